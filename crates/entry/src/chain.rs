//! The head of one organization's chain, and the rules for what may follow it.

use bytes::Bytes;
use grantlog_model::{Bytes32, Code, Error, Result, Seq, Stamp, Text, Time};
use serde::{Deserialize, Serialize};

use crate::{Change, SecretKey, SignedChange, SignedEntry};

/// The first bad entry, and what is wrong with it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}: {problem}", if *seq == 0 { "the header".to_owned() } else { format!("entry {seq}") })]
pub struct Fault {
    /// The place at which the log stops being good. For an export's header it is 0.
    pub seq: Seq,
    /// What is wrong.
    pub problem: String,
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Code::Unavailable.error(format!("the log is broken at {fault}"))
    }
}

/// An entry that a chain has taken, with its change decoded.
#[derive(Clone, Debug)]
pub struct Linked {
    /// The entry.
    pub entry: SignedEntry,
    /// Its change.
    pub change: Change,
}

impl Linked {
    /// What the state keeps of it besides its events.
    pub fn stamp(&self) -> Stamp {
        Stamp { at: self.entry.at, author: self.change.author, reason: self.change.reason.clone() }
    }
}

/// The verified head of a chain. It is small: clone it to go back, and serialize it to go on after a restart.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Chain {
    org: Text,
    seq: Seq,
    hash: Bytes32,
    at: Option<Time>,
    /// The keys that may sign the next entry: any pinned one for the first, and exactly one from then on.
    keys: Vec<Bytes32>,
}

impl Chain {
    /// An empty chain, whose first entry must be signed by one of the `pinned` keys.
    pub fn new(org: &str, pinned: &[Bytes32]) -> Self {
        Self { org: org.into(), seq: 0, hash: Bytes32::default(), at: None, keys: pinned.to_vec() }
    }

    /// The organization.
    pub fn org(&self) -> &str {
        &self.org
    }

    /// The newest entry's place, or 0.
    pub fn seq(&self) -> Seq {
        self.seq
    }

    /// The newest entry's hash, or zeros.
    pub fn hash(&self) -> Bytes32 {
        self.hash
    }

    /// The newest entry's time.
    pub fn at(&self) -> Option<Time> {
        self.at
    }

    /// The ledger key that signs the next entry. For the first, it is the last of the pinned ones.
    pub fn key(&self) -> Bytes32 {
        self.keys.last().copied().unwrap_or_default()
    }

    /// The time that an entry made at `now` gets: it never goes back.
    pub fn next_time(&self, now: Time) -> Time {
        self.at.map_or(now, |at| at.max(now))
    }

    /// Makes the next entry and moves on to it. `change` is `signed`, decoded; `key` is that of [`Chain::key`].
    pub fn append(&mut self, at: Time, signed: &SignedChange, change: &Change, key: &SecretKey) -> Result<SignedEntry> {
        let entry = SignedEntry::sign(self.seq + 1, at, self.hash, signed, key)?;
        if let Some(problem) = self.misfit(&entry, change) {
            return Err(Code::Invalid.error(format!("entry {} cannot be made: {problem}", entry.seq)));
        }
        self.advance(&entry, change);
        Ok(entry)
    }

    /// Takes the next entry if its link and both its signatures hold. Otherwise the chain stays as it is.
    pub fn push(&mut self, bytes: Bytes) -> Result<Linked, Fault> {
        let linked = self.link(bytes, true)?;
        if !linked.entry.change.is_signed_by(linked.change.key) {
            return Err(self.fault("the author's signature is not valid"));
        }
        self.advance(&linked.entry, &linked.change);
        Ok(linked)
    }

    /// Takes a run of entries, as far as they are good, and gives the fault that ended it early.
    ///
    /// It checks every link, but the ledger's signature only on the last entry and on each rotation: through the
    /// hashes, those cover all before them.
    pub fn extend(&mut self, run: &[Bytes]) -> (Vec<Linked>, Option<Fault>) {
        let mut ahead = self.clone();
        let quick = run.iter().enumerate().map(|(index, bytes)| {
            let linked = ahead.link(bytes.clone(), index + 1 == run.len())?;
            ahead.advance(&linked.entry, &linked.change);
            Ok(linked)
        });
        if let Ok(taken) = quick.collect::<Result<_, Fault>>() {
            *self = ahead;
            return (taken, None);
        }
        // An altered entry first shows in its successor's link, so only each one's own signature can name it.
        let mut taken = Vec::new();
        for bytes in run {
            match self.push(bytes.clone()) {
                Ok(linked) => taken.push(linked),
                Err(fault) => return (taken, Some(fault)),
            }
        }
        (taken, None)
    }

    /// A fault in the entry that should come next.
    pub fn fault(&self, problem: impl Into<String>) -> Fault {
        Fault { seq: self.seq + 1, problem: problem.into() }
    }

    fn link(&self, bytes: Bytes, check_signature: bool) -> Result<Linked, Fault> {
        let check = |entry: &SignedEntry| match entry.is_signed() {
            true => Ok(()),
            false => Err(self.fault("the ledger's signature is not valid: the entry was altered or forged")),
        };
        let entry = SignedEntry::decode(bytes).map_err(|error| self.fault(error.message))?;
        if check_signature {
            check(&entry)?;
        }
        let change = Change::decode(&entry.change.bytes).map_err(|error| self.fault(error.message))?;
        if !check_signature && change.next_ledger_key().is_some() {
            check(&entry)?;
        }
        match self.misfit(&entry, &change) {
            Some(problem) => Err(self.fault(problem)),
            None => Ok(Linked { entry, change }),
        }
    }

    fn misfit(&self, entry: &SignedEntry, change: &Change) -> Option<String> {
        Some(if entry.seq != self.seq + 1 {
            format!("it is missing or out of order: entry {} stands in its place", entry.seq)
        } else if !self.keys.contains(&entry.key) {
            format!("it is signed by the key {}, and the ledger's key is {}", entry.key, self.key())
        } else if change.org != self.org {
            format!("it belongs to the organization {:?}, not to {:?}", change.org.as_str(), self.org())
        } else if entry.prev != self.hash {
            "it does not link to the entry before it: the two come from different histories".into()
        } else if self.at.is_some_and(|at| entry.at < at) {
            "its time is earlier than that of the entry before it".into()
        } else {
            return None;
        })
    }

    fn advance(&mut self, entry: &SignedEntry, change: &Change) {
        (self.seq, self.hash, self.at) = (entry.seq, entry.hash, Some(entry.at));
        self.keys.clear();
        self.keys.push(change.next_ledger_key().unwrap_or(entry.key));
    }
}
