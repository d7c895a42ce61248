//! Personal data, off the log.
//!
//! The log holds a salted commitment to each of a person's profiles. The profiles are in the vault's stream, sealed
//! under a random key of that person's own. Those keys are in the key store, under the master key. To erase a person
//! is to destroy their key.

mod backup;
mod cipher;
mod erasure;
mod keys;
mod profiles;
mod shelf;
mod store;
mod values;

use std::collections::{BTreeSet, HashSet};

use grantlog_model::{Bytes32, Code, Result, Seq, State, Time, Uid};
use tokio::sync::{MappedMutexGuard, Mutex, MutexGuard};

pub use self::erasure::{Due, Survey};
pub use self::keys::{Keys, Owner};
use self::keys::{PEOPLE_PER_RECORD, Record};
pub use self::profiles::{Profiles, seal_parcel, wanted};
use self::shelf::Shelf;
use self::store::KeyStore;
use crate::Keyring;

/// One organization's vault and key store, as one [`State`] needs them.
pub struct Vault {
    values: Shelf,
    store: Mutex<KeyStore>,
    reader: Mutex<values::Reader>,
    /// People who were folded without a profile, and whose erasure the log has yet to show.
    unexplained: parking_lot::Mutex<BTreeSet<Uid>>,
}

impl Vault {
    /// A handle. It touches nothing yet, and never makes a stream that is missing.
    pub fn new(nats: &async_nats::Client, org: &str, masters: Keyring) -> Self {
        Self {
            values: values::shelf(nats, org),
            store: KeyStore::new(nats, org, masters).into(),
            reader: Mutex::default(),
            unexplained: parking_lot::Mutex::default(),
        }
    }

    /// Makes the streams of an organization that is being founded. Doing it twice does no harm.
    pub async fn create(nats: &async_nats::Client, org: &str, masters: Keyring, replicas: usize) -> Result<Self> {
        let mut vault = Self::new(nats, org, masters);
        vault.values.create(replicas).await?;
        vault.store.get_mut().create(replicas, &Record::Signer(Bytes32(rand::random()))).await?;
        Ok(vault)
    }

    /// Makes profiles durable for entries that are about to be appended, the last of them as `upto`.
    ///
    /// Call it again before any attempt to append them later in the log than that.
    pub async fn store(&self, upto: Seq, all: &[&Profiles]) -> Result<()> {
        let people: BTreeSet<Uid> = all.iter().flat_map(|it| it.plain.keys()).map(|(person, _)| *person).collect();
        if people.is_empty() {
            return Ok(());
        }
        let mut store = self.store.lock().await;
        for chunk in Vec::from_iter(people).chunks(PEOPLE_PER_RECORD) {
            let record = |keys: &Keys| {
                let key = |person: &Uid| match keys.people.get(person) {
                    Some((_, latest)) if *latest >= upto => None,
                    Some((key, _)) => Some((*person, *key, upto)),
                    None => (!keys.erased.contains(person)).then(|| (*person, Bytes32(rand::random()), upto)),
                };
                let people: Vec<_> = chunk.iter().filter_map(key).collect();
                (!people.is_empty()).then_some(Record::People(people))
            };
            store.append(record).await?;
        }
        store.refresh().await?;
        values::write(&self.values, &store.keys, upto, all).await
    }

    /// The profiles that entries from `first` on commit to. `UNAVAILABLE` if one is neither there nor destroyed.
    pub async fn fetch(&self, first: Seq, wanted: Vec<(Uid, Bytes32)>) -> Result<Profiles> {
        let mut profiles = Profiles::default();
        if wanted.is_empty() {
            return Ok(profiles);
        }
        let keys = self.keys(None).await?;
        let mut sealed = HashSet::with_capacity(wanted.len());
        for (person, commitment) in wanted {
            if keys.people.contains_key(&person) {
                sealed.insert((person, commitment));
            } else if keys.erased.contains(&person) {
                profiles.destroyed.insert(person);
            } else {
                return Err(keys::lost(person));
            }
        }
        self.reader.lock().await.find(&self.values, &keys, first, sealed, &mut profiles).await?;
        self.unexplained.lock().extend(&profiles.destroyed);
        Ok(profiles)
    }

    /// Refuses while `state` holds someone whose key was destroyed, and not yet the entry that erased them.
    ///
    /// Only the signed log says who is erased. Until it does, their name and attributes are just missing.
    pub fn vouch(&self, state: &State) -> Result<()> {
        let mut unexplained = self.unexplained.lock();
        while let Some(&person) = unexplained.first() {
            if !state.is_erased(person) {
                let (person, head) = (person.pseudonym(), state.head());
                return Err(Code::Unavailable.error(format!(
                    "the key of {person} was destroyed, but no entry up to {head} erases them: \
                     if the log is an older copy, `grantlog recover` applies the erasure again"
                )));
            }
            unexplained.pop_first();
        }
        Ok(())
    }

    /// The newest keys, with one that lasts until `expires` among them. The guard holds up the vault: drop it soon.
    pub async fn keys(&self, expires: Option<Time>) -> Result<MappedMutexGuard<'_, Keys>> {
        let mut store = self.store.lock().await;
        store.refresh().await?;
        if let Some(day) = expires.map(keys::last_day).filter(|day| !store.keys.expiring.contains_key(day)) {
            let record = |keys: &Keys| {
                (!keys.expiring.contains_key(&day)).then(|| Record::Expiring { day, key: Bytes32(rand::random()) })
            };
            store.append(record).await?;
            store.refresh().await?;
        }
        Ok(MutexGuard::map(store, |store| &mut store.keys))
    }
}
