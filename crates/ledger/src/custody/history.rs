//! A log that has been verified, held in memory to be copied or continued.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use grantlog_entry::{Change, Fault, Linked, SignedEntry, Verifier};
use grantlog_model::{Bytes32, Code, Event, Result, Seq, Stamp, State, Text, Uid};

use super::Custodian;
use crate::log::Log;
use crate::vault::{self, Vault};

/// Entries whose profiles are fetched together.
const RUN: usize = 1024;

pub(super) struct History {
    pub verifier: Verifier,
    pub entries: Vec<Linked>,
}

/// A stored log, as far as it is good, and what else its stream holds.
pub(super) struct Found {
    pub log: Log,
    /// The position of the stream's last message.
    pub end: u64,
    pub history: History,
    pub fault: Option<Fault>,
    /// The entries beyond the fault that the ledger did sign: acknowledged changes, which must not be lost lightly.
    pub beyond: BTreeMap<Seq, Bytes>,
}

impl History {
    pub fn new(org: &str, trusted: &[Bytes32]) -> Self {
        Self { verifier: Verifier::new(org, trusted), entries: Vec::new() }
    }

    pub fn org(&self) -> &str {
        self.verifier.chain().org()
    }

    pub fn head(&self) -> Seq {
        self.verifier.chain().seq()
    }

    pub fn push(&mut self, bytes: Bytes) -> Result<(), Fault> {
        self.entries.push(self.verifier.push(bytes)?);
        Ok(())
    }

    /// The stored bytes of the entries after `seq`.
    pub fn stored_after(&self, seq: Seq) -> Vec<Bytes> {
        self.entries.iter().skip(seq as usize).map(|linked| linked.entry.bytes.clone()).collect()
    }

    fn events(&self) -> impl Iterator<Item = &Event> {
        self.entries.iter().flat_map(|linked| &linked.change.events)
    }

    /// The people that it erases.
    pub fn erased(&self) -> BTreeSet<Uid> {
        self.events().filter_map(|it| if let Event::Erase { person } = it { Some(*person) } else { None }).collect()
    }

    /// Of the people whose keys were `destroyed`, those that it knows and does not erase.
    pub fn unerased(&self, destroyed: &BTreeSet<Uid>) -> BTreeSet<Uid> {
        let known = self.events().filter_map(Event::commitment).map(|(person, _)| person);
        &known.filter(|person| destroyed.contains(person)).collect() - &self.erased()
    }

    /// Folds it all, which shows that the vault opens every profile that it commits to.
    pub async fn fold(&self, vault: &Vault) -> Result<State> {
        let mut state = State::new(self.org());
        for run in self.entries.chunks(RUN) {
            let wanted = vault::wanted(&state, run.iter().flat_map(|linked| &linked.change.events));
            let profiles = vault.fetch(state.head() + 1, wanted).await?;
            for linked in run {
                let mut events = linked.change.events.clone();
                profiles.open(&state, &mut events)?;
                state.fold(linked.stamp(), &events);
            }
        }
        Ok(state)
    }
}

impl Custodian {
    /// Reads a log's whole stream.
    pub(super) async fn read(&self, org: &str, log: Log) -> Result<Found> {
        let gone = || Code::Unavailable.error(format!("the stream {} has gone", log.name()));
        let (end, trusted) = (log.head().await?.ok_or_else(gone)?.position, self.ledger.publics());
        let mut found = Found { log, end, history: History::new(org, &trusted), fault: None, beyond: BTreeMap::new() };
        let mut after = 0;
        while after < end {
            let page = found.log.read(after, end).await?;
            page.entries.into_iter().for_each(|stored| found.take(stored.bytes, &trusted));
            after = page.end + u64::from(page.problem.is_some());
            found.fault = found.fault.or(page.problem.map(|problem| found.history.verifier.chain().fault(problem)));
        }
        Ok(found)
    }

    /// Who and when, for an entry that the ledger adds to `history` in its own name.
    pub(super) fn stamp(&self, history: &History, reason: &Text) -> Stamp {
        let at = history.verifier.chain().next_time(self.clock.now());
        Stamp { at, author: Uid::LEDGER, reason: Some(reason.clone()) }
    }

    /// Adds such an entry.
    pub(super) fn add(&self, history: &mut History, stamp: &Stamp, events: Vec<Event>) -> Result<()> {
        let chain = history.verifier.chain();
        let key = self.ledger.get(chain.key())?;
        let change = Change::by_ledger(chain.org(), key.public(), stamp.at, chain.seq(), stamp.reason.clone(), events);
        let entry = SignedEntry::sign(chain.seq() + 1, stamp.at, chain.hash(), &change.sign(&key)?, &key)?;
        Ok(history.push(entry.bytes)?)
    }
}

impl Found {
    fn take(&mut self, bytes: Bytes, trusted: &[Bytes32]) {
        let genuine = |entry: &SignedEntry| trusted.contains(&entry.key) && entry.is_signed();
        if self.fault.is_none() {
            // The verifier would take a stranger's first entry on trust, until a later one bears it out.
            let founded = self.history.head() > 0 || SignedEntry::decode(bytes.clone()).is_ok_and(|it| genuine(&it));
            self.fault = match founded {
                true => self.history.push(bytes.clone()).err(),
                false => Some(self.history.verifier.chain().fault("it is not signed by any of the ledger's keys")),
            };
        }
        if self.fault.is_some()
            && let Some(entry) = SignedEntry::decode(bytes).ok().filter(genuine)
        {
            self.beyond.insert(entry.seq, entry.bytes);
        }
    }
}
