//! The auditor's check of a whole log: every link, both signatures of every entry, and checkpoints.

use std::collections::{HashMap, HashSet};

use bytes::Bytes;
use grantlog_model::record::Record;
use grantlog_model::{Bytes32, Event, Seq, Time, Uid};

use crate::{Chain, Change, Checkpoint, Fault, Linked, SignedEntry, Tree};

/// Takes a log from its first entry on.
///
/// Any key that the ledger has had will do as the trusted one: an earlier key vouches for later ones by its
/// rotation, and a later key for all earlier entries through their hashes.
#[derive(Clone)]
pub struct Verifier {
    chain: Chain,
    trusted: Vec<Bytes32>,
    /// Whether a trusted key has signed anything so far.
    anchored: bool,
    keys: Vec<Bytes32>,
    authors: Authors,
    tree: Tree,
}

/// A log that verified.
#[derive(Clone, Debug)]
pub struct Verified {
    /// The organization.
    pub org: String,
    /// How many entries it has.
    pub entries: Seq,
    /// The newest one's hash.
    pub head: Bytes32,
    /// The newest one's time.
    pub at: Time,
    /// Every key that the ledger has had, oldest first.
    pub keys: Vec<Bytes32>,
    /// The tree over the entries' hashes.
    pub tree: Tree,
}

impl Verifier {
    /// Starts on the log of `org`.
    pub fn new(org: &str, trusted: &[Bytes32]) -> Self {
        Self {
            chain: Chain::new(org, trusted),
            trusted: trusted.to_vec(),
            anchored: false,
            keys: Vec::new(),
            authors: Authors::default(),
            tree: Tree::default(),
        }
    }

    /// The chain so far.
    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    /// Takes the next entry's stored bytes. After a fault, it stays at the last good entry.
    pub fn push(&mut self, bytes: Bytes) -> Result<Linked, Fault> {
        let mut chain = self.chain.clone();
        if chain.seq() == 0
            && let Ok(first) = SignedEntry::decode(bytes.clone())
        {
            chain = Chain::new(chain.org(), &[first.key]);
        }
        let linked = chain.push(bytes.clone()).map_err(|fault| self.blame(fault, bytes))?;
        let Linked { entry, change } = &linked;
        if !self.authors.admit(entry, change) {
            return Err(self.chain.fault("the key that signs its change was not its author's at the time"));
        }
        self.anchored |= self.trusted.contains(&entry.key);
        self.keys.extend((entry.seq == 1).then_some(entry.key).into_iter().chain(change.next_ledger_key()));
        self.tree.push(&entry.hash.0);
        self.chain = chain;
        Ok(linked)
    }

    /// Ends the log. `own` is the checkpoint that came with it, which the key of the day must have signed.
    pub fn finish(self, own: Option<&Checkpoint>) -> Result<Verified, Fault> {
        let Some(at) = self.chain.at() else { return Err(self.chain.fault("it is missing: the log is empty")) };
        let key = self.chain.key();
        let sealed = own.is_some_and(|own| own.size() == self.chain.seq() && own.is_signed_by(key));
        if !(self.anchored || sealed && self.trusted.contains(&key)) {
            return Err(self.untrusted());
        }
        let (org, entries, head) = (self.chain.org().into(), self.chain.seq(), self.chain.hash());
        let verified = Verified { org, entries, head, at, keys: self.keys, tree: self.tree };
        if let Some(own) = own {
            verified.check(own)?;
            if own.size() == entries && !sealed {
                return Err(self.chain.fault("the log's own checkpoint is signed by a key that had been retired"));
            }
        }
        Ok(verified)
    }

    /// If a trusted key signed the entry that does not fit, and none signed those before it, they are the forgery.
    fn blame(&self, fault: Fault, bytes: Bytes) -> Fault {
        let genuine = |entry: SignedEntry| {
            self.trusted.contains(&entry.key) && entry.key != self.chain.key() && entry.is_signed()
        };
        let foreign = !self.anchored && self.keys.len() == 1 && SignedEntry::decode(bytes).is_ok_and(genuine);
        if foreign { self.untrusted() } else { fault }
    }

    fn untrusted(&self) -> Fault {
        let signer = self.keys.first().copied().unwrap_or_default();
        let problem = format!("it is signed by the key {signer}, which is not the ledger's key that was given");
        Fault { seq: 1, problem }
    }
}

impl Verified {
    /// The root of the tree over all its entries.
    pub fn root(&self) -> Bytes32 {
        self.tree.root(self.entries).unwrap_or_default()
    }

    /// Whether the log holds all that a checkpoint was signed for.
    pub fn check(&self, checkpoint: &Checkpoint) -> Result<(), Fault> {
        let (size, at) = (checkpoint.size(), checkpoint.at());
        let fault = |seq, problem| Err(Fault { seq, problem });
        if checkpoint.org() != self.org {
            return fault(1, format!("the checkpoint is of {}, and the log of {}", checkpoint.org(), self.org));
        }
        let signed = self.keys.iter().any(|key| checkpoint.is_signed_by(*key));
        let unsigned = "the checkpoint is not signed by any key that this log has had";
        match self.tree.root(size) {
            None if signed => fault(
                self.entries + 1,
                format!("it is missing: the log had {size} entries at {at}, so it was cut or rolled back"),
            ),
            None => fault(self.entries + 1, format!("it is missing if the checkpoint is true, but {unsigned}")),
            Some(_) if !signed => fault(size.max(1), format!("{unsigned}: one of the two was altered")),
            Some(root) if root != checkpoint.root() => fault(
                size.max(1),
                format!("it, or one before it, is not what the ledger signed for at {at}: the history was forked"),
            ),
            Some(_) => Ok(()),
        }
    }
}

/// The keys that may sign changes, as the entries so far have registered and revoked them.
#[derive(Clone, Default)]
struct Authors {
    /// Each key's record: its principal, or none for a delegate's, and its public half.
    records: HashMap<Uid, (Option<Uid>, Bytes32)>,
    /// The same, by what a change names.
    grants: HashMap<(Option<Uid>, Bytes32), HashSet<Uid>>,
}

impl Authors {
    fn admit(&mut self, entry: &SignedEntry, change: &Change) -> bool {
        // The founder's key is registered by the entry that it signs.
        if entry.seq == 1 {
            self.fold(&change.events);
        }
        let signer = (change.delegate.is_none().then_some(change.author), change.key);
        let known = match change.author {
            Uid::LEDGER => change.key == entry.key,
            _ => self.grants.get(&signer).is_some_and(|records| !records.is_empty()),
        };
        if known {
            self.fold(&change.events);
        }
        known
    }

    fn fold(&mut self, events: &[Event]) {
        for event in events {
            if let Event::Put { uid, record: Record::Key(key) } = event {
                self.set(*uid, Some((Some(key.principal), key.public)));
            } else if let Event::Put { uid, record: Record::Delegate(delegate) } = event {
                self.set(*uid, Some((None, delegate.public)));
            } else if let Event::Remove { uid } = event {
                self.set(*uid, None);
            }
        }
    }

    fn set(&mut self, record: Uid, signer: Option<(Option<Uid>, Bytes32)>) {
        if let Some(records) = self.records.remove(&record).and_then(|old| self.grants.get_mut(&old)) {
            records.remove(&record);
        }
        if let Some(signer) = signer {
            self.records.insert(record, signer);
            self.grants.entry(signer).or_default().insert(record);
        }
    }
}
