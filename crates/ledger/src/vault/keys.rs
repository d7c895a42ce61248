//! What the key store holds, in memory, and the records that it is written as.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use grantlog_entry::SecretKey;
use grantlog_model::{Bytes32, Code, Error, Result, Seq, Time, Uid};
use serde::{Deserialize, Serialize};

use super::cipher;

/// People in one record, which keeps it within a message.
pub(super) const PEOPLE_PER_RECORD: usize = 6_000;
const DAY: i64 = 86_400;

/// Whose key something is sealed under.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Owner {
    /// A person's, which their erasure destroys.
    Person(Uid),
    /// One that is destroyed when this day, counted from 1970, begins.
    Until(i64),
}

impl Owner {
    /// The key that lasts until `expires`, and less than a day longer.
    pub fn expiring(expires: Time) -> Self {
        Self::Until(last_day(expires))
    }

    fn context(self) -> Vec<u8> {
        match self {
            Self::Person(person) => format!("sealed for {person}").into(),
            Self::Until(day) => format!("sealed until {day}").into(),
        }
    }
}

pub(super) fn day(time: Time) -> i64 {
    time.0.timestamp().div_euclid(DAY)
}

pub(super) fn last_day(expires: Time) -> i64 {
    day(expires) + 1
}

/// A person, their key, and the latest entry that it was stored for.
///
/// A key is stored before the entry that needs it. If the log has reached that entry and does not know the person,
/// the change was never appended, and the key can go.
pub(super) type PersonKey = (Uid, Bytes32, Seq);

/// One message of the key store.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Record {
    /// The seed of the key that signs the decision log. Every copy of the store begins with it.
    Signer(Bytes32),
    People(Vec<PersonKey>),
    /// People whose keys were destroyed on purpose.
    Erased(Vec<Uid>),
    Expiring {
        day: i64,
        key: Bytes32,
    },
    /// This copy is whole, and is the store.
    Live,
    /// The store goes on in the copy of this name.
    Moved(String),
}

/// An organization's keys.
#[derive(Clone, Default)]
pub struct Keys {
    signer: Bytes32,
    pub(super) people: HashMap<Uid, (Bytes32, Seq)>,
    pub(super) erased: BTreeSet<Uid>,
    pub(super) expiring: BTreeMap<i64, Bytes32>,
}

impl Keys {
    /// The key that signs the organization's decision log. It outlasts rotations.
    pub fn signer(&self) -> SecretKey {
        SecretKey::from_seed(&self.signer.0)
    }

    /// Whether decisions were logged that are still to be kept.
    pub fn has_sealed_decisions(&self) -> bool {
        !self.expiring.is_empty()
    }

    /// Seals bytes, if the owner has a key.
    pub fn seal(&self, owner: Owner, plain: &[u8]) -> Option<Vec<u8>> {
        cipher::seal(&self.key(owner)?.0, &owner.context(), plain).ok()
    }

    /// What was sealed, or nothing if the person is erased or the key has expired.
    pub fn open(&self, owner: Owner, sealed: &[u8]) -> Result<Option<Vec<u8>>> {
        let plain = self.key(owner).and_then(|key| cipher::open(&key.0, &owner.context(), sealed));
        match owner {
            Owner::Person(person) if plain.is_none() && !self.erased.contains(&person) => Err(lost(person)),
            Owner::Person(_) | Owner::Until(_) => Ok(plain),
        }
    }

    pub(super) fn key(&self, owner: Owner) -> Option<&Bytes32> {
        match owner {
            Owner::Person(person) => self.people.get(&person).map(|(key, _)| key),
            Owner::Until(day) => self.expiring.get(&day),
        }
    }

    pub(super) fn apply(&mut self, record: &Record) {
        match record {
            Record::Signer(seed) => self.signer = *seed,
            Record::People(people) => {
                for &(person, key, upto) in people.iter().filter(|(person, ..)| !self.erased.contains(person)) {
                    let (_, latest) = self.people.entry(person).or_insert((key, upto));
                    *latest = upto.max(*latest);
                }
            }
            Record::Erased(people) => {
                for person in people {
                    self.people.remove(person);
                    self.erased.insert(*person);
                }
            }
            Record::Expiring { day, key } => drop(self.expiring.entry(*day).or_insert(*key)),
            Record::Live | Record::Moved(_) => {}
        }
    }

    /// The records that make these keys again.
    pub(super) fn records(&self) -> Vec<Record> {
        let people: Vec<_> = self.people.iter().map(|(person, (key, upto))| (*person, *key, *upto)).collect();
        let erased: Vec<_> = self.erased.iter().copied().collect();
        let mut records = vec![Record::Signer(self.signer)];
        records.extend(erased.chunks(PEOPLE_PER_RECORD).map(|chunk| Record::Erased(chunk.to_vec())));
        records.extend(people.chunks(PEOPLE_PER_RECORD).map(|chunk| Record::People(chunk.to_vec())));
        records.extend(self.expiring.iter().map(|(&day, &key)| Record::Expiring { day, key }));
        records
    }
}

/// A key that is gone without a record of its destruction is an accident, and never an erasure.
pub(super) fn lost(person: Uid) -> Error {
    let person = person.pseudonym();
    Code::Unavailable.error(format!(
        "the key store has no usable key for {person}, who was not erased: restore the newest key store"
    ))
}
