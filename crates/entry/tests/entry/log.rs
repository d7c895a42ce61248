//! A small log with fixed keys and times, so that it has the same bytes on every run.

use bytes::Bytes;
use grantlog_entry::export::{entry_line, header_line};
use grantlog_entry::{Chain, Change, Checkpoint, FORMAT, SecretKey, SignedEntry, Tree};
use grantlog_model::record::Key;
use grantlog_model::{Bytes32, Duration, Event, Time, Uid};

pub const LEDGER: u8 = 1;
pub const NEXT_LEDGER: u8 = 2;
pub const FOUNDER: u8 = 3;
pub const STRANGER: u8 = 4;
pub const FOUNDERS_KEY: Uid = Uid(300);

pub fn key(seed: u8) -> SecretKey {
    SecretKey::from_seed(&[seed; 32])
}

pub fn minute(count: u64) -> Time {
    "2031-01-16T09:00:00Z".parse::<Time>().unwrap().plus(Duration(60 * count as u32).delta())
}

#[derive(Clone)]
pub struct Log {
    pub chain: Chain,
    pub ledger: SecretKey,
    pub entries: Vec<SignedEntry>,
}

impl Log {
    /// The founding entry, with `events` after the founder's key.
    pub fn founded(ledger: u8, events: Vec<Event>) -> Self {
        let mut log = Self { chain: Chain::new("acme", &[key(ledger).public()]), ledger: key(ledger), entries: vec![] };
        let record = Key { principal: Uid::FOUNDER, public: key(FOUNDER).public() }.into();
        log.add([vec![Event::Put { uid: FOUNDERS_KEY, record }], events].concat());
        log
    }

    pub fn of(entries: u64) -> Self {
        Self::founded(LEDGER, vec![]).grown(entries - 1, 0)
    }

    /// Logs that grow on different branches differ from there on.
    pub fn grown(mut self, entries: u64, branch: u64) -> Self {
        for _ in 0..entries {
            self.add(vec![Event::Join { group: Uid(1000 + branch), member: Uid(2000 + self.chain.seq()) }]);
        }
        self
    }

    pub fn rotated(mut self, to: u8) -> Self {
        let change = self.change(Uid::LEDGER, &self.ledger, vec![Event::RotateLedgerKey { public: key(to).public() }]);
        self.append(&change, &self.ledger.clone());
        self.ledger = key(to);
        self
    }

    pub fn add(&mut self, events: Vec<Event>) {
        self.append(&self.change(Uid::FOUNDER, &key(FOUNDER), events), &key(FOUNDER));
    }

    pub fn change(&self, author: Uid, signer: &SecretKey, events: Vec<Event>) -> Change {
        let base = self.chain.seq();
        Change {
            v: FORMAT,
            org: "acme".into(),
            id: Bytes32([base as u8; 32]),
            issued: minute(base),
            author,
            key: signer.public(),
            delegate: None,
            base,
            expect_seq: None,
            reason: None,
            events,
        }
    }

    pub fn append(&mut self, change: &Change, signer: &SecretKey) {
        let at = minute(self.chain.seq() + 1);
        self.entries.push(self.chain.append(at, &change.sign(signer).unwrap(), change, &self.ledger).unwrap());
    }

    pub fn stored(&self) -> Vec<Bytes> {
        self.entries.iter().map(|entry| entry.bytes.clone()).collect()
    }

    pub fn checkpoint(&self) -> Checkpoint {
        let mut tree = Tree::default();
        self.entries.iter().for_each(|entry| tree.push(&entry.hash.0));
        Checkpoint::sign("acme", tree.size(), tree.root(tree.size()).unwrap(), minute(100), &self.ledger)
    }

    /// The export's lines: line `n` is entry `n`.
    pub fn lines(&self) -> Vec<String> {
        let entries = self.entries.iter().map(|entry| entry_line(entry.seq, &entry.bytes));
        [header_line(&self.checkpoint())].into_iter().chain(entries).collect()
    }
}
