//! The key store: a small stream that is only ever appended to, or replaced whole.
//!
//! NATS does not overwrite what it deletes, and a cluster keeps a second copy in its Raft log. Only deleting a stream
//! removes every file. So a key is destroyed thus:
//!
//! 1. All other keys are copied to a new stream, which nobody reads yet.
//! 2. `Moved` is appended to the old one, by compare-and-set as every write is. That commits it.
//! 3. Whoever first follows `Moved` appends `Live` to the new one.
//! 4. The old one is deleted.
//!
//! A crash at any step leaves exactly one store to be found, and a stream that the next sweep deletes.

use std::time::Duration;

use bytes::Bytes;
use grantlog_model::{Bytes32, Code, Error, Result};

use super::cipher;
use super::keys::{Keys, Record};
use super::shelf::Shelf;
use crate::Keyring;
use crate::stream::{self, Stream};

/// How often a write is tried while other services get theirs in first.
const ATTEMPTS: u64 = 40;
const FIRST_COPY: &str = "00000000";
const LIVE: &str = "live";

pub(super) struct KeyStore {
    nats: async_nats::Client,
    org: String,
    masters: Keyring,
    place: Option<Place>,
    /// Whole only after a [`KeyStore::refresh`] that succeeded.
    pub keys: Keys,
}

/// How far one copy of the store has been read, or written.
struct Place {
    /// The generation in eight digits; after the first, a random part too.
    copy: String,
    last: u64,
    master: Bytes32,
    live: bool,
}

impl Place {
    fn start(copy: String) -> Self {
        Self { copy, last: 0, master: Bytes32::default(), live: false }
    }
}

fn generation(copy: &str) -> u32 {
    copy.split('-').next().and_then(|digits| digits.parse().ok()).unwrap_or(0)
}

impl KeyStore {
    pub fn new(nats: &async_nats::Client, org: &str, masters: Keyring) -> Self {
        Self { nats: nats.clone(), org: org.into(), masters, place: None, keys: Keys::default() }
    }

    /// Makes the store with its `first` record, unless there is one.
    pub async fn create(&mut self, replicas: usize, first: &Record) -> Result<()> {
        if self.copies().await?.iter().all(|copy| copy == FIRST_COPY) {
            let mut place = Place { master: self.masters.newest()?.public(), ..Place::start(FIRST_COPY.into()) };
            self.shelf(FIRST_COPY).create(replicas).await?;
            self.write(&mut place, first).await?;
            self.start_on(FIRST_COPY.into());
        }
        self.refresh().await
    }

    /// Reads what is new, following the store to where it has moved.
    pub async fn refresh(&mut self) -> Result<()> {
        self.read_on(&mut |_| ()).await
    }

    /// Appends what `next` makes of the newest keys, if anything.
    pub async fn append(&mut self, next: impl Fn(&Keys) -> Option<Record>) -> Result<()> {
        for attempt in 0..ATTEMPTS {
            self.refresh().await?;
            let Some(record) = next(&self.keys) else { return Ok(()) };
            if self.write_here(&record).await? {
                return Ok(());
            }
            back_off(attempt).await;
        }
        Err(self.busy())
    }

    /// Replaces the store by a copy that `edit` has changed, under another master key if one is given.
    pub async fn rewrite(&mut self, master: Option<Bytes32>, edit: impl Fn(&mut Keys)) -> Result<()> {
        for attempt in 0..ATTEMPTS {
            self.refresh().await?;
            let Some(old) = &self.place else { break };
            let copy = format!("{:08}-{:08x}", generation(&old.copy) + 1, rand::random::<u32>());
            let mut new = Place { master: master.unwrap_or(old.master), ..Place::start(copy) };
            self.shelf(&new.copy).create(self.shelf(&old.copy).stream.replicas().await?).await?;
            let mut keys = self.keys.clone();
            edit(&mut keys);
            let moved = self.move_to(&mut new, keys).await?;
            self.refresh().await?;
            self.sweep().await?;
            if moved {
                return Ok(());
            }
            back_off(attempt).await;
        }
        Err(self.busy())
    }

    /// Deletes the copies that are not the store and never will be. Call it after a refresh.
    pub async fn sweep(&self) -> Result<()> {
        let Some(place) = self.place.as_ref().filter(|place| place.live) else { return Ok(()) };
        for copy in self.copies().await? {
            if copy != place.copy && generation(&copy) <= generation(&place.copy) {
                self.shelf(&copy).stream.delete().await?;
            }
        }
        Ok(())
    }

    /// The master key that the store is under. Call it after a refresh.
    pub fn master(&self) -> Result<Bytes32> {
        self.place.as_ref().map(|place| place.master).ok_or_else(|| self.missing())
    }

    /// A record as it is stored.
    pub fn wrap(&self, master: Bytes32, record: &Record) -> Result<Vec<u8>> {
        cipher::wrap(&self.masters.get(master)?, &self.what(), record)
    }

    /// A stored record, and the master key that it is under.
    pub fn unwrap(&self, bytes: &[u8]) -> Result<(Record, Bytes32)> {
        cipher::unwrap(&self.masters, &self.what(), bytes).map_err(|error| Code::Unavailable.error(error.message))
    }

    /// Fills `new` and commits it. What others append meanwhile is carried over, so that they cannot starve it.
    async fn move_to(&mut self, new: &mut Place, keys: Keys) -> Result<bool> {
        let old = self.place.as_ref().map(|place| place.copy.clone());
        let mut records = keys.records();
        for _ in 0..ATTEMPTS {
            for mut record in records.drain(..) {
                if let Record::People(people) = &mut record {
                    people.retain(|(person, ..)| !keys.erased.contains(person));
                }
                if !matches!(record, Record::Live) && !self.write(new, &record).await? {
                    return Ok(false);
                }
            }
            if self.write_here(&Record::Moved(new.copy.clone())).await? {
                return Ok(true);
            }
            self.read_on(&mut |record| records.push(record)).await?;
            if self.place.as_ref().map(|place| &place.copy) != old.as_ref() {
                return Ok(false);
            }
        }
        Err(self.busy())
    }

    async fn read_on(&mut self, seen: &mut (dyn FnMut(Record) + Send)) -> Result<()> {
        let mut setbacks = 0;
        while setbacks < ATTEMPTS {
            let Some(place) = &self.place else {
                // A copy may be listed, then replaced and deleted before it is looked into.
                let found = match self.locate().await? {
                    None => self.locate().await?,
                    found => found,
                };
                self.start_on(found.ok_or_else(|| self.missing())?);
                continue;
            };
            match self.shelf(&place.copy).page(place.last).await? {
                Some(page) if !page.is_empty() => self.take(&page, seen)?,
                Some(_) if place.live => return Ok(()),
                Some(_) => {
                    self.write_here(&Record::Live).await?;
                    setbacks += 1;
                }
                None => {
                    self.place = None;
                    setbacks += 1;
                }
            }
        }
        Err(self.busy())
    }

    fn take(&mut self, page: &[Bytes], seen: &mut (dyn FnMut(Record) + Send)) -> Result<()> {
        for message in page {
            let (record, master) = self.unwrap(message)?;
            if let Record::Moved(copy) = record {
                self.start_on(copy);
                break;
            }
            if let Some(place) = &mut self.place {
                (place.last, place.master) = (place.last + 1, master);
                place.live |= matches!(record, Record::Live);
            }
            self.keys.apply(&record);
            seen(record);
        }
        Ok(())
    }

    fn start_on(&mut self, copy: String) {
        self.place = Some(Place::start(copy));
        self.keys = Keys::default();
    }

    /// Appends to the copy that is being read, unless something unread is there. The next refresh reads it back.
    async fn write_here(&self, record: &Record) -> Result<bool> {
        let place = self.place.as_ref().ok_or_else(|| self.missing())?;
        self.write(&mut Place { copy: place.copy.clone(), ..*place }, record).await
    }

    async fn write(&self, place: &mut Place, record: &Record) -> Result<bool> {
        let token = if matches!(record, Record::Live) { LIVE } else { "record" };
        let payload = self.wrap(place.master, record)?;
        let stored = self.shelf(&place.copy).append(token, Some(place.last), payload.into()).await?;
        place.last += u64::from(stored);
        Ok(stored)
    }

    /// The newest copy that is live.
    async fn locate(&self) -> Result<Option<String>> {
        for copy in self.copies().await?.into_iter().rev() {
            if self.shelf(&copy).holds(LIVE).await? {
                return Ok(Some(copy));
            }
        }
        Ok(None)
    }

    /// Every copy, oldest first.
    async fn copies(&self) -> Result<Vec<String>> {
        let names = stream::names(&self.nats, &format!("grantlog.keys.{}.>", self.org)).await?;
        let prefix = self.shelf("").stream.name;
        let mut copies: Vec<_> = names.iter().filter_map(|name| Some(name.strip_prefix(&prefix)?.to_owned())).collect();
        copies.sort();
        Ok(copies)
    }

    fn shelf(&self, copy: &str) -> Shelf {
        let stream = Stream { nats: self.nats.clone(), name: format!("GRANTLOG_KEYS_{}_{copy}", self.org) };
        Shelf { stream, prefix: format!("grantlog.keys.{}.{copy}", self.org) }
    }

    /// Also the context that its records are sealed in: it is part of the stored format.
    fn what(&self) -> String {
        format!("the key store of {}", self.org)
    }

    fn missing(&self) -> Error {
        Code::Unavailable.error(format!("{} is not in NATS: restore it from the newest backup of keys", self.what()))
    }

    fn busy(&self) -> Error {
        Code::Unavailable.error(format!("{} keeps changing: try again", self.what()))
    }
}

async fn back_off(attempt: u64) {
    tokio::time::sleep(Duration::from_millis(rand::random_range(0..=5 * attempt))).await;
}
