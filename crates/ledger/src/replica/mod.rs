//! One service's verified copy of one organization: from its view at first, and from the log ever after.

mod context;
mod load;
mod receipts;

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use bytes::Bytes;
use grantlog_entry::{Chain, Change, Fault, SignedEntry};
use grantlog_model::{Bytes32, Code, Error, Event, Result, State};
use grantlog_views::{Cursor, Stored};
use tokio::sync::RwLock;

pub(crate) use self::context::Context;
pub(crate) use self::receipts::Receipts;
use crate::log::{Log, Page};
use crate::vault::{self, Vault};
use crate::{blocking, blocking_if_large};

/// An entry ends with its signature, which is enough to recognize it by.
const ENDING_BYTES: usize = 64;
/// What seems to be missing may be on its way: a stream whose server is starting, or the parts of a large entry.
const SECOND_LOOK: Duration = Duration::from_millis(500);

pub(crate) fn no_such_org(org: &str) -> Error {
    Code::NotFound.error(format!("there is no organization `{org}`"))
}

/// Why a replica could not reach the log's head.
#[derive(Clone, Debug)]
pub(crate) enum Trouble {
    /// The log is not what was verified, or cannot be verified. Nothing may be answered.
    Broken(Fault),
    /// What the replica has is still good, but may be old.
    CutOff(Error),
}

impl From<Error> for Trouble {
    fn from(error: Error) -> Self {
        Self::CutOff(error)
    }
}

impl From<Trouble> for Error {
    fn from(trouble: Trouble) -> Self {
        match trouble {
            Trouble::Broken(fault) => fault.into(),
            Trouble::CutOff(error) => Code::Unavailable.error(error.message),
        }
    }
}

/// What is kept of each entry, to find it in the log and know it again.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    pub hash: Bytes32,
    pub position: u64,
}

/// Where the entries are. It is never behind the state.
pub(crate) struct Index {
    pub log: Log,
    pub marks: Vec<Mark>,
    /// The position of the last message that has been folded.
    pub position: u64,
    /// The state is that of the whole of some acknowledged history, and nothing is known to be wrong with it.
    pub sound: bool,
    pub vault: Arc<Vault>,
}

/// The parts of a replica that others read while it is kept up.
pub(crate) struct Folded {
    pub state: Arc<RwLock<State>>,
    pub index: parking_lot::RwLock<Index>,
}

pub(crate) struct Replica {
    pub context: Arc<Context>,
    pub org: String,
    pub folded: Arc<Folded>,
    pub chain: Chain,
    /// Only a sequencer keeps them.
    pub receipts: Option<Receipts>,
    /// An erasure has been folded, and whoever destroys keys has yet to look.
    pub erased: bool,
    ending: Bytes,
    /// A successor stream begins with a copy of old entries, and is not the log until it says that it is.
    succeeds: bool,
    bad_entry: Option<Fault>,
    loaded: bool,
    /// NATS's count of connections when the log was last seen to hold our newest entry.
    anchored: Option<u64>,
    troubled: bool,
}

impl Replica {
    /// An empty one. The first [`Replica::sync`] fills it.
    pub fn new(context: Arc<Context>, org: &str, receipts: Option<Receipts>) -> Self {
        let index = Self::empty_index(&context, org, 1).into();
        Self {
            folded: Arc::new(Folded { state: Arc::new(State::new(org).into()), index }),
            chain: Chain::new(org, &context.pinned()),
            org: org.into(),
            context,
            receipts,
            erased: false,
            ending: Bytes::new(),
            succeeds: false,
            bad_entry: None,
            loaded: false,
            anchored: None,
            troubled: false,
        }
    }

    fn empty_index(context: &Context, org: &str, generation: u32) -> Index {
        let vault = Arc::new(Vault::new(&context.config.nats, org, context.config.master.clone()));
        Index {
            log: Log::new(&context.config.nats, org, generation),
            marks: Vec::new(),
            position: 0,
            sound: false,
            vault,
        }
    }

    async fn start_over(&mut self, generation: u32) {
        *self.folded.index.write() = Self::empty_index(&self.context, &self.org, generation);
        let old = std::mem::replace(&mut *self.folded.state.write().await, State::new(&self.org));
        blocking(|| drop(old));
        self.chain = Chain::new(&self.org, &self.context.pinned());
        self.receipts = self.receipts.as_ref().map(|_| Receipts::default());
        (self.succeeds, self.bad_entry) = (false, None);
    }

    pub fn log(&self) -> Log {
        self.folded.index.read().log.clone()
    }

    pub fn position(&self) -> u64 {
        self.folded.index.read().position
    }

    pub fn vault(&self) -> Arc<Vault> {
        self.folded.index.read().vault.clone()
    }

    fn connections(&self) -> u64 {
        self.context.config.nats.statistics().connects.load(Ordering::Relaxed)
    }

    /// Has the next sync look for a successor to the stream.
    pub fn unanchor(&mut self) {
        self.anchored = None;
    }

    /// Whether the last sync went well, over the connection that is still in use.
    pub fn is_anchored(&self) -> bool {
        self.anchored == Some(self.connections())
    }

    /// Folds everything that was acknowledged before this call. With no log, the replica stays empty.
    pub async fn sync(&mut self) -> Result<(), Trouble> {
        let connections = self.connections();
        let mut outcome = self.reach_head().await;
        if matches!(outcome, Err(Trouble::Broken(_))) && self.bad_entry.is_none() && self.folded.index.read().sound {
            (self.folded.index.write().sound, self.anchored) = (false, None);
            tokio::time::sleep(SECOND_LOOK).await;
            outcome = self.reach_head().await;
        }
        self.anchored = outcome.as_ref().ok().filter(|()| self.chain.seq() > 0).map(|()| connections);
        match &outcome {
            Ok(()) => self.folded.index.write().sound = true,
            Err(Trouble::Broken(_)) => self.folded.index.write().sound = false,
            Err(Trouble::CutOff(_)) => {}
        }
        self.report(outcome.as_ref().err());
        outcome
    }

    fn report(&mut self, trouble: Option<&Trouble>) {
        if std::mem::replace(&mut self.troubled, trouble.is_some()) == trouble.is_some() {
            return;
        }
        self.context.metrics.orgs_unavailable.inc_by(if self.troubled { 1 } else { -1 });
        // These texts come from JetStream, the chain and the vault, none of which knows a person's name.
        match trouble {
            None => tracing::info!(org = self.org, seq = self.chain.seq(), "the log is in reach again"),
            Some(Trouble::Broken(fault)) => {
                tracing::error!(org = self.org, seq = fault.seq, problem = ?fault.problem, "stopped: the log is broken");
            }
            Some(Trouble::CutOff(error)) => {
                tracing::warn!(org = self.org, cause = ?error.message, "cut off from the log")
            }
        }
    }

    async fn reach_head(&mut self) -> Result<(), Trouble> {
        let usual = if self.is_anchored() { self.log().head().await?.filter(|head| !head.sealed) } else { None };
        if usual.is_none() {
            if self.chain.seq() == 0 {
                self.chain = Chain::new(&self.org, &self.context.pinned());
            }
            let found = Log::find(&self.context.config.nats, &self.org).await?.map(|log| log.generation());
            if !self.loaded {
                self.load(found).await?;
            }
            if let Some(generation) = found.filter(|generation| *generation > self.log().generation()) {
                self.start_over(generation).await;
            }
        }
        if let Some(fault) = &self.bad_entry {
            return Err(Trouble::Broken(fault.clone()));
        }
        let (log, position) = (self.log(), self.position());
        let Some(head) = (if usual.is_some() { usual } else { log.head().await? }) else {
            let gone = "is gone: it was deleted, or NATS runs under the wrong encryption key";
            return if position == 0 { Ok(()) } else { Err(self.disowned(0, gone)) };
        };
        if let Some(lost) = head.lost.filter(|lost| *lost <= position) {
            return Err(self.disowned(lost, "has lost it"));
        }
        if head.position < position {
            return Err(self.disowned(head.position + 1, "ends before it: NATS was rolled back"));
        }
        if usual.is_none() && position > 0 && !log.has_ending(position, &self.ending).await? {
            return Err(self.disowned(position, "holds another entry in its place"));
        }
        self.follow(head.position).await?;
        if log.generation() > 1 && !self.succeeds {
            let problem = format!("{} lacks the entry that makes it the log: run `grantlog recover` again", log.name());
            return Err(Trouble::Broken(self.chain.fault(problem)));
        }
        self.vouch().await
    }

    /// The log no longer has the entry that was verified at `position`.
    fn disowned(&self, position: u64, problem: &str) -> Trouble {
        let index = self.folded.index.read();
        let before = index.marks.partition_point(|mark| mark.position < position);
        let begins_here = index.marks.get(before).is_some_and(|mark| mark.position == position);
        let seq = (before + usize::from(begins_here)).max(1) as u64;
        let problem = format!(
            "this service has verified it, but the stream {} {problem}. If an older log was restored on purpose, \
             stop the service and delete its views",
            index.log.name()
        );
        Trouble::Broken(Fault { seq, problem })
    }

    async fn vouch(&mut self) -> Result<(), Trouble> {
        let vouched = self.vault().vouch(&*self.folded.state.read().await);
        vouched.map_err(|error| Trouble::Broken(self.chain.fault(error.message)))
    }

    /// Folds what NATS has announced, without asking for the head. If that fails, a [`Replica::sync`] is due.
    pub async fn advance(&mut self, position: u64) -> bool {
        self.is_anchored() && self.follow(position).await.is_ok() && self.vouch().await.is_ok()
    }

    async fn follow(&mut self, last: u64) -> Result<(), Trouble> {
        while self.position() < last {
            let mut page = self.log().read(self.position(), last).await?;
            if page.entries.is_empty() {
                tokio::time::sleep(SECOND_LOOK).await;
                page = self.log().read(self.position(), last).await?;
            }
            if page.entries.is_empty() {
                return Err(Trouble::Broken(self.chain.fault(page.problem.unwrap_or_default())));
            }
            if let Some(fault) = self.fold(&page.entries).await? {
                return Err(Trouble::Broken(self.bad_entry.insert(fault).clone()));
            }
            if let Some(at) = self.chain.at().filter(|_| self.anchored.is_some()) {
                self.context
                    .metrics
                    .lag_seconds
                    .observe((self.context.config.clock.now().0 - at.0).as_seconds_f64().max(0.0));
            }
            self.keep(page);
        }
        Ok(())
    }

    /// Verifies and folds entries, up to the first bad one. After an error nothing has been folded.
    async fn fold(&mut self, entries: &[Stored]) -> Result<Option<Fault>> {
        let run: Vec<Bytes> = entries.iter().map(|entry| entry.bytes.clone()).collect();
        let (size, mut chain) = (run.iter().map(Bytes::len).sum(), self.chain.clone());
        let (mut linked, fault) = blocking_if_large(size, || chain.extend(&run));
        let folded = self.folded.clone();
        let wanted = vault::wanted(&*folded.state.read().await, linked.iter().flat_map(|it| &it.change.events));
        let profiles = self.vault().fetch(self.chain.seq() + 1, wanted).await?;
        let mut state = folded.state.write().await;
        let opened = blocking_if_large(size, || {
            linked.iter_mut().zip(entries).try_for_each(|(linked, stored)| {
                profiles.open(&state, &mut linked.change.events)?;
                self.note(&linked.entry, &linked.change, stored.position);
                state.fold(linked.stamp(), &std::mem::take(&mut linked.change.events));
                Ok(())
            })
        });
        self.chain = chain;
        Ok(opened.err().map(|error: Error| Fault { seq: state.head() + 1, problem: error.message }).or(fault))
    }

    /// Records all but the state of an entry that is in the log for good.
    pub fn note(&mut self, entry: &SignedEntry, change: &Change, position: u64) {
        let mut index = self.folded.index.write();
        index.marks.push(Mark { hash: entry.hash, position });
        for event in &change.events {
            if let Event::Recovered { old_stream, .. } = event {
                let before = Log::new(&self.context.config.nats, &self.org, index.log.generation().saturating_sub(1));
                self.succeeds |= *old_stream == before.name();
            }
            self.erased |= matches!(event, Event::Erase { .. });
        }
        if let Some(receipts) = &mut self.receipts {
            receipts.insert(entry.seq, change);
        }
        self.ending = Bytes::copy_from_slice(&entry.bytes[entry.bytes.len().saturating_sub(ENDING_BYTES)..]);
        self.context.metrics.entries.inc();
    }

    /// Moves past a page whose entries have all been noted, and has the view take them.
    pub fn keep(&mut self, page: Page) {
        self.folded.index.write().position = page.end;
        let (generation, seq, hash) = (self.log().generation(), self.chain.seq(), self.chain.hash());
        self.context.views.append(&self.org, page.entries, Cursor { generation, position: page.end, seq, hash });
    }
}

impl Drop for Replica {
    fn drop(&mut self) {
        self.folded.index.write().sound = false;
        self.context.metrics.orgs_unavailable.dec_by(self.troubled.into());
    }
}
