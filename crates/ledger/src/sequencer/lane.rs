//! One organization's queue of jobs. It has one append in flight, and all that waited meanwhile go into the next.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use grantlog_client::wire::{Plan, Planned, Prepare, Prepared, Receipt};
use grantlog_entry::{Chain, SignedEntry, SignedRequest};
use grantlog_model::{Code, Error, Event, Result, State, limits};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep_until};

use super::judge::{Authority, Judge, Submission, Verdict};
use crate::blocking;
use crate::log::Page;
use crate::notary::{Notarized, Notary, Question};
use crate::replica::{Context, Receipts, Replica};
use crate::vault::Vault;

/// Jobs that are taken together.
const ROUND_JOBS: usize = 256;
/// Changes go into one append until they have this many bytes.
const APPEND_BYTES: usize = 512 << 10;
/// How often an append is tried, when other sequencers keep getting there first.
const ATTEMPTS: u32 = 12;
/// How often a lane looks for keys that are due to be destroyed, and how soon again if that fails.
const SWEEP: Duration = Duration::from_secs(3600);
const SWEEP_RETRY: Duration = Duration::from_secs(15);

type Reply<T> = oneshot::Sender<Result<T>>;

pub(super) enum Job {
    Prepare(SignedRequest, Box<Prepare>, Reply<Prepared>),
    Plan(SignedRequest, Box<Plan>, Reply<Planned>),
    Submit(Box<Submission>, Reply<Receipt>),
    Notarize(Question, Reply<Notarized>),
}

impl Job {
    fn refuse(self, error: Error) {
        match self {
            Self::Prepare(.., reply) => drop(reply.send(Err(error))),
            Self::Plan(.., reply) => drop(reply.send(Err(error))),
            Self::Notarize(_, reply) => drop(reply.send(Err(error))),
            Self::Submit(_, reply) => drop(reply.send(Err(error))),
        }
    }
}

pub(super) struct Lane {
    replica: Replica,
    authority: Arc<Authority>,
    jobs: mpsc::Receiver<Job>,
    next_sweep: Instant,
    notary: Notary,
}

impl Lane {
    pub fn new(context: Arc<Context>, authority: Arc<Authority>, org: &str) -> (mpsc::Sender<Job>, Self) {
        let (sender, jobs) = mpsc::channel(limits::WAITING_REQUESTS);
        let replica = Replica::new(context, org, Some(Receipts::default()));
        (sender, Self { replica, authority, jobs, next_sweep: Instant::now(), notary: Notary::default() })
    }

    pub async fn run(mut self) {
        loop {
            let mut jobs = Vec::new();
            tokio::select! {
                taken = self.jobs.recv_many(&mut jobs, ROUND_JOBS) => match taken {
                    0 => return,
                    _ => self.round(jobs).await,
                },
                () = sleep_until(self.next_sweep) => drop(self.sweep().await),
            }
        }
    }

    fn judge<'a>(&'a self, state: &'a mut State) -> Judge<'a> {
        Judge {
            authority: &self.authority,
            state,
            chain: self.replica.chain.clone(),
            receipts: (self.replica.receipts.as_ref(), Receipts::default()),
            now: self.replica.context.config.clock.now(),
        }
    }

    async fn round(&mut self, jobs: Vec<Job>) {
        // An append proves by itself that the state was the newest. Every other answer needs the log's word for it.
        let synced = !self.replica.is_anchored() || jobs.iter().any(|job| !matches!(job, Job::Submit(..)));
        if synced && let Err(trouble) = self.replica.sync().await {
            return jobs.into_iter().for_each(|job| job.refuse(trouble.clone().into()));
        }
        let (mut submissions, mut questions) = (Vec::new(), Vec::new());
        let mut state = self.replica.folded.state.clone().write_owned().await;
        let mut judge = self.judge(&mut state);
        let sort = |job| match job {
            Job::Prepare(.., reply) if reply.is_closed() => {}
            Job::Prepare(signer, asked, reply) => drop(reply.send(judge.prepare(signer, *asked))),
            Job::Plan(.., reply) if reply.is_closed() => {}
            Job::Plan(signer, asked, reply) => drop(reply.send(judge.plan(signer, &asked))),
            Job::Notarize(question, reply) => questions.push((question, reply)),
            Job::Submit(submission, reply) => submissions.push((*submission, reply)),
        };
        if synced {
            blocking(|| jobs.into_iter().for_each(sort))
        } else {
            jobs.into_iter().for_each(sort)
        }
        drop(state);
        for (question, reply) in questions {
            reply.send(blocking(|| self.notary.answer(&self.replica, &self.authority.ledger, &question))).ok();
        }
        while !submissions.is_empty() {
            let mut bytes = 0;
            let fitting = submissions.iter().take_while(|(submission, _)| {
                bytes += submission.signed.bytes.len();
                bytes <= APPEND_BYTES
            });
            let (batch, replies) = submissions.drain(..fitting.count().max(1)).unzip();
            self.settle(batch, replies, synced).await;
        }
        if self.replica.erased {
            self.next_sweep = self.next_sweep.min(Instant::now() + SWEEP_RETRY);
        }
    }

    async fn settle(&mut self, mut batch: Vec<Submission>, replies: Vec<Reply<Receipt>>, synced: bool) {
        let erases = |it: &Submission| it.change.events.iter().any(|event| matches!(event, Event::Erase { .. }));
        let erasing: Vec<bool> = batch.iter().map(erases).collect();
        let outcomes = self.append(&mut batch, synced).await.unwrap_or_else(|error| vec![Err(error); replies.len()]);
        let destroyed = if self.replica.erased && erasing.contains(&true) { self.sweep().await } else { Ok(()) };
        for ((outcome, reply), erasing) in outcomes.into_iter().zip(replies).zip(erasing) {
            let outcome = match &destroyed {
                Err(error) if erasing && outcome.is_ok() => Err(Code::Unavailable
                    .error(format!("the erasure is in the log, but the key is not yet destroyed: {}", error.message))),
                _ => outcome,
            };
            reply.send(outcome).ok();
        }
    }

    /// Judges a batch on the newest state and stores what is admitted. No verdict stands unless that state was the
    /// newest, so a refusal that hung on an entry which then lost its race is judged again too.
    async fn append(&mut self, batch: &mut [Submission], mut synced: bool) -> Result<Vec<Result<Receipt>>> {
        let mut failure = None;
        for attempt in 0..ATTEMPTS {
            if attempt > 0 {
                self.replica.sync().await?;
                synced = true;
            }
            let mut state = self.replica.folded.state.clone().write_owned().await;
            let mut judge = self.judge(&mut state);
            let mut entries = Vec::new();
            let outcomes = blocking(|| {
                let outcome = |(index, submission): (usize, &mut Submission)| match judge.admit(submission)? {
                    Verdict::Settled(receipt) => Ok(receipt),
                    Verdict::Admitted(entry) => {
                        entries.push((index, *entry));
                        let (change, lost) = (&submission.change, || Code::Unavailable.error("the receipt was lost"));
                        Ok(judge.receipt(change.author, change.id, change.key).ok_or_else(lost)?.0)
                    }
                };
                batch.iter_mut().enumerate().map(outcome).collect()
            });
            let chain = judge.chain;
            if entries.is_empty() {
                if synced {
                    return Ok(outcomes);
                }
                continue;
            }
            let stored = self.store(batch, &entries, &chain).await;
            if let Ok(Some(page)) = stored {
                self.commit(&mut state, batch, entries, chain, page);
                return Ok(outcomes);
            }
            blocking(|| entries.iter().for_each(|_| state.undo()));
            drop(state);
            // After a time-out the entries may be stored all the same, and then the next attempt finds their receipts.
            if let Err(error) = stored
                && failure.replace(error).is_some()
            {
                break;
            }
            if attempt > 2 {
                tokio::time::sleep(Duration::from_millis(rand::random_range(0..10))).await;
            }
        }
        Err(failure.unwrap_or_else(|| Code::Unavailable.error("other sequencers keep appending first: try again")))
    }

    async fn store(
        &self,
        batch: &[Submission],
        entries: &[(usize, SignedEntry)],
        chain: &Chain,
    ) -> Result<Option<Page>> {
        let (context, log) = (&self.replica.context, self.replica.log());
        if self.replica.chain.seq() == 0 {
            Vault::create(&context.config.nats, chain.org(), self.authority.master.clone(), context.config.replicas)
                .await?;
            log.create(context.config.replicas).await?;
        }
        let profiles: Vec<_> = entries.iter().map(|(index, _)| &batch[*index].profiles).collect();
        self.replica.vault().store(chain.seq(), &profiles).await?;
        let bytes: Vec<Bytes> = entries.iter().map(|(_, entry)| entry.bytes.clone()).collect();
        log.append(self.replica.position(), &bytes).await
    }

    fn commit(
        &mut self,
        state: &mut State,
        batch: &[Submission],
        entries: Vec<(usize, SignedEntry)>,
        chain: Chain,
        page: Page,
    ) {
        for ((index, entry), stored) in entries.iter().zip(&page.entries) {
            let change = &batch[*index].change;
            self.replica.note(entry, change, stored.position);
            for event in &change.events {
                if let Event::Erase { person } = event {
                    state.forget(*person);
                }
            }
        }
        self.replica.chain = chain;
        self.replica.keep(page);
    }

    /// Destroys the keys of erased people, and those of the decision log that have expired.
    async fn sweep(&mut self) -> Result<()> {
        self.next_sweep = Instant::now() + SWEEP_RETRY;
        self.replica.sync().await?;
        if self.replica.chain.seq() > 0 {
            let (vault, now) = (self.replica.vault(), self.replica.context.config.clock.now());
            let survey = vault.survey().await?;
            let due = survey.against(&*self.replica.folded.state.read().await, now);
            vault.destroy(due).await?;
        }
        (self.replica.erased, self.next_sweep) = (false, Instant::now() + SWEEP);
        Ok(())
    }
}
