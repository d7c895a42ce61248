//! One organization in a projector, and the rule for when it may answer.

use std::ops::{Deref, RangeInclusive};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use grantlog_entry::{Fault, SignedEntry};
use grantlog_model::{Answer, Bytes32, Code, Consistency, Error, Query, Result, Seq, State, Time};
use tokio::sync::{OwnedRwLockReadGuard, watch};
use tokio::time::{Instant, timeout};

use super::ProjectorOptions;
use super::follower::{Progress, Requests};
use crate::alerts::Alerts;
use crate::decisions::Queue;
use crate::log::Log;
use crate::replica::{Context, Folded, Replica, Trouble, no_such_org};
use crate::vault::Vault;

/// How long a request waits for a projector that is at work on the log.
const CATCH_UP: Duration = Duration::from_secs(120);
/// How long `min_seq` waits for an entry that the log does not have yet.
const FUTURE_ENTRY: Duration = Duration::from_secs(1);

/// An organization's state, held still. Folding waits for it, and checks wait for folding: keep it briefly, and never
/// while waiting for anything else of the organization.
pub struct Snapshot(OwnedRwLockReadGuard<State>);

impl Deref for Snapshot {
    type Target = State;

    fn deref(&self) -> &State {
        &self.0
    }
}

/// One organization, as a projector has verified it.
pub struct Org {
    name: String,
    pub(crate) context: Arc<Context>,
    pub(crate) folded: Arc<Folded>,
    pub(crate) alerts: Alerts,
    pub(super) decisions: Option<Arc<Queue>>,
    pub(super) requests: Requests,
    progress: watch::Receiver<Progress>,
    head: watch::Receiver<Seq>,
    max_staleness: Duration,
    born: Instant,
    /// Nanoseconds from `born` to the start of the last look that reached the head, or 0 before the first.
    saw_head: AtomicU64,
}

fn busy() -> Error {
    Code::Unavailable.error("the projector is still catching up with the log")
}

fn stopped() -> Error {
    Code::Unavailable.error("the projector has stopped")
}

pub(super) fn not_come(min_seq: Seq, head: Seq) -> Error {
    Code::Unavailable.error(format!("entry {min_seq} has not come: the newest is {head}")).within("min_seq")
}

impl Org {
    pub(super) fn new(
        replica: &Replica,
        options: &ProjectorOptions,
        progress: watch::Receiver<Progress>,
        head: watch::Receiver<Seq>,
    ) -> Self {
        Self {
            name: replica.org.clone(),
            context: replica.context.clone(),
            folded: replica.folded.clone(),
            alerts: Alerts::default(),
            decisions: options
                .decision_retention
                .map(|_| Arc::new(Queue::new(replica.context.metrics.decisions_dropped.clone()))),
            requests: Requests::default(),
            progress,
            head,
            max_staleness: options.max_staleness,
            born: Instant::now(),
            saw_head: AtomicU64::new(0),
        }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The time by the projector's clock.
    pub fn now(&self) -> Time {
        self.context.config.clock.now()
    }

    /// Its newest entry, as that changes.
    pub fn watch(&self) -> watch::Receiver<Seq> {
        self.head.clone()
    }

    /// A chain under the pinned keys, with which to verify its entries again from the first.
    pub fn empty_chain(&self) -> grantlog_entry::Chain {
        grantlog_entry::Chain::new(&self.name, &self.context.pinned())
    }

    /// The stream that it follows.
    pub fn log(&self) -> Log {
        self.folded.index.read().log.clone()
    }

    pub(crate) fn vault(&self) -> Arc<Vault> {
        self.folded.index.read().vault.clone()
    }

    /// The entry at which it has stopped, if it has.
    pub fn fault(&self) -> Option<Fault> {
        match &self.progress.borrow().trouble {
            Some(Trouble::Broken(fault)) => Some(fault.clone()),
            Some(Trouble::CutOff(_)) | None => None,
        }
    }

    pub(super) fn is_followed(&self) -> bool {
        self.progress.has_changed().is_ok()
    }

    pub(super) fn announce(&self, generation: u32, position: u64) {
        let mut announced = self.requests.announced.lock();
        *announced = announced.max(Some((generation, position)));
        self.requests.wake.notify_one();
    }

    pub(super) fn saw_head(&self, began: Instant) {
        self.saw_head.store(((began - self.born).as_nanos() as u64).max(1), Ordering::Release);
    }

    fn ask_for_head(&self) -> u64 {
        let ticket = self.requests.tickets.fetch_add(1, Ordering::SeqCst) + 1;
        self.requests.wake.notify_one();
        ticket
    }

    /// Returns once everything that was acknowledged before this call is folded.
    pub(super) async fn catch_up(&self) -> Result<()> {
        let (ticket, mut progress) = (self.ask_for_head(), self.progress.clone());
        let served = timeout(CATCH_UP, progress.wait_for(|progress| progress.ticket >= ticket)).await;
        served.map_err(|_| busy())?.map_err(|_| stopped())?.trouble.clone().map_or(Ok(()), |it| Err(it.into()))
    }

    /// Whether the log is sound, and its head was seen within the bound. Well before the bound runs out, it has the
    /// head looked up again.
    fn is_fit(&self) -> bool {
        let saw_head = self.saw_head.load(Ordering::Acquire);
        if saw_head == 0 || !self.folded.index.read().sound {
            return false;
        }
        let age = self.born.elapsed().saturating_sub(Duration::from_nanos(saw_head));
        if age > self.max_staleness / 4
            && self.requests.tickets.load(Ordering::Relaxed) == self.progress.borrow().ticket
        {
            self.ask_for_head();
        }
        age <= self.max_staleness
    }

    /// The state, if it may answer with no wait.
    fn read_now(&self, min_seq: Option<Seq>) -> Option<Snapshot> {
        let state = self.folded.state.clone().try_read_owned().ok()?;
        // Asked with the lock held: a replica is marked unsound before it is emptied.
        (state.head() >= min_seq.unwrap_or(0).max(1) && self.is_fit()).then_some(Snapshot(state))
    }

    /// The state, with at least entry `min_seq`, and as fresh as `consistency` asks.
    pub async fn read(&self, min_seq: Option<Seq>, consistency: Consistency) -> Result<Snapshot> {
        if consistency == Consistency::Bounded
            && let Some(state) = self.read_now(min_seq)
        {
            return Ok(state);
        }
        let has = |seq: Seq| *self.head.borrow() >= seq;
        let only_locked = has(min_seq.unwrap_or(0).max(1)) && self.is_fit();
        if consistency == Consistency::Latest || !only_locked {
            self.catch_up().await?;
        }
        if !has(1) {
            return Err(no_such_org(&self.name));
        }
        if let Some(min_seq) = min_seq.filter(|seq| !has(*seq)) {
            timeout(FUTURE_ENTRY, self.watch().wait_for(|head| *head >= min_seq)).await.ok();
        }
        let state = self.lock().await?;
        if !self.folded.index.read().sound {
            return Err(self.fault().map_or_else(busy, Into::into));
        }
        match (min_seq, state.head()) {
            (Some(min_seq), head) if head < min_seq => Err(not_come(min_seq, head)),
            _ => Ok(state),
        }
    }

    /// The latest state or, if the log is broken, whatever was verified before that. No decision may come from it.
    pub async fn read_even_if_broken(&self) -> Result<Snapshot> {
        match self.read(None, Consistency::Latest).await {
            Err(error) if self.fault().is_some() => {
                self.lock().await.ok().filter(|state| state.head() > 0).ok_or(error)
            }
            outcome => outcome,
        }
    }

    pub(crate) async fn lock(&self) -> Result<Snapshot> {
        timeout(CATCH_UP, self.folded.state.clone().read_owned()).await.map(Snapshot).map_err(|_| busy())
    }

    /// The same as [`Org::read`], for a request that asks about entry `seq`, which another projector may have named.
    pub async fn read_at(&self, seq: Option<Seq>, min_seq: Option<Seq>, consistency: Consistency) -> Result<Snapshot> {
        let ahead = seq.is_some_and(|seq| seq > *self.head.borrow());
        self.read(min_seq, if ahead { Consistency::Latest } else { consistency }).await
    }

    /// Decides, and logs the decision.
    pub async fn check(&self, query: &Query) -> Result<Answer> {
        let state = self.read_at(query.seq, query.min_seq, query.consistency).await?;
        self.decide(&state, query)
    }

    /// The same, if it needs no wait.
    pub(super) fn check_now(&self, query: &Query) -> Option<Result<Answer>> {
        let state =
            self.read_now(query.min_seq.max(query.seq)).filter(|_| query.consistency == Consistency::Bounded)?;
        Some(self.decide(&state, query))
    }

    /// Decides on a state that has been read as the query asks, and logs the decision.
    pub(super) fn decide(&self, state: &State, query: &Query) -> Result<Answer> {
        let now = self.now();
        let answer = state.check(query, now)?;
        if let Some(decisions) = &self.decisions {
            decisions.push(state, now, query, &answer);
        }
        Ok(answer)
    }

    /// The hashes of those of these entries that it has.
    pub fn hashes(&self, seqs: RangeInclusive<Seq>) -> Vec<Bytes32> {
        let index = self.folded.index.read();
        let marks = index.marks.iter().take(*seqs.end() as usize).skip(seqs.start().saturating_sub(1) as usize);
        marks.map(|mark| mark.hash).collect()
    }

    /// The first of these entries, about 8 MB of them, read from the log and known to be the ones that were verified.
    pub async fn entries(&self, seqs: RangeInclusive<Seq>) -> Result<Vec<SignedEntry>> {
        let first = (*seqs.start()).max(1);
        let (log, from, to, skip) = {
            let index = self.folded.index.read();
            let marks = &index.marks[..index.marks.len().min(*seqs.end() as usize)];
            let (Some(from), Some(to)) = (marks.get(first as usize - 1), marks.last()) else { return Ok(Vec::new()) };
            let skip = first as usize - 1 - marks.partition_point(|mark| mark.position < from.position);
            (index.log.clone(), from.position, to.position, skip)
        };
        let page = log.read(from - 1, to).await?;
        let stored = page.entries.get(skip..).unwrap_or_default();
        let hashes = self.hashes(first..=(*seqs.end()).min(first - 1 + stored.len() as u64));
        let changed =
            |seq| Error::from(Fault { seq, problem: "the log no longer holds the entry that was verified".into() });
        if hashes.is_empty() {
            return Err(changed(first));
        }
        crate::blocking_if_large(stored.iter().map(|it| it.bytes.len()).sum(), || {
            let entries = stored.iter().zip(hashes).zip(first..).map(|((stored, hash), seq)| {
                SignedEntry::decode(stored.bytes.clone())
                    .ok()
                    .filter(|entry| entry.hash == hash)
                    .ok_or_else(|| changed(seq))
            });
            entries.collect()
        })
    }
}
