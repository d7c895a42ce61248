//! A change in the making: what the document has said so far, laid over the state.

use hashbrown::{HashMap, HashSet};

use crate::document::Field;
use crate::record::{Entity, Kind, OnRemove, Record, Rel, Stored};
use crate::{Bytes32, Code, Event, Result, Text, Time, Uid, View, limits};

/// Where in the document an item is.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub list: &'static str,
    pub index: Option<usize>,
    pub piece: Option<usize>,
}

impl std::fmt::Display for Origin {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.list)?;
        self.index.map_or(Ok(()), |index| write!(f, "[{index}]"))?;
        self.piece.map_or(Ok(()), |index| write!(f, ".pieces[{index}]"))
    }
}

pub(super) struct Draft<'a> {
    pub view: View<'a>,
    pub author: Uid,
    pub now: Time,
    random: &'a mut dyn FnMut() -> u64,
    names: HashMap<(Kind, Text), Option<Uid>>,
    records: HashMap<Uid, Option<Record>>,
    order: Vec<Uid>,
    memberships: Vec<(Uid, Uid, bool)>,
    /// The item being read, and the one that each record came from.
    pub origin: Option<Origin>,
    pub origins: HashMap<Uid, Origin>,
    pub profiles: Vec<(Uid, Vec<u8>)>,
    /// Events that follow the records.
    pub steps: Vec<Event>,
}

impl<T> Field<T> {
    /// The field's new value, read by `read` if one was given. An error gets the field's name.
    pub(super) fn resolve<U>(
        &self,
        name: &str,
        old: Option<U>,
        read: impl FnOnce(&T) -> Result<U>,
    ) -> Result<Option<U>> {
        match self {
            Self::Keep => Ok(old),
            Self::Clear => Ok(None),
            Self::Set(value) => read(value).map(Some).map_err(|error| error.within(name)),
        }
    }

    /// The field's new value, where it needs no reading.
    pub(super) fn over(&self, old: Option<&T>) -> Option<T>
    where
        T: Clone,
    {
        if self.is_keep() { old.cloned() } else { self.get().cloned() }
    }
}

pub(super) fn needed<T>(name: &str, value: Option<T>) -> Result<T> {
    value.ok_or_else(|| Code::Invalid.error(format!("`{name}` is needed")))
}

impl<'a> Draft<'a> {
    pub fn new(view: View<'a>, author: Uid, now: Time, random: &'a mut dyn FnMut() -> u64) -> Self {
        let (names, records, order, memberships, origins, profiles, steps) = Default::default();
        Self { view, author, now, random, names, records, order, memberships, origin: None, origins, profiles, steps }
    }

    pub fn fresh(&mut self) -> Uid {
        Uid((self.random)().max(Uid::FIRST_FREE.0))
    }

    pub fn salt(&mut self) -> Bytes32 {
        let mut salt = [0; 32];
        salt.chunks_mut(8).for_each(|chunk| chunk.copy_from_slice(&(self.random)().to_le_bytes()));
        Bytes32(salt)
    }

    pub fn find(&self, kind: Kind, key: &Text) -> Option<Uid> {
        match self.names.get(&(kind, key.clone())) {
            Some(drafted) => *drafted,
            None => self.view.named(kind, key).map(|ix| self.view.uid(ix)),
        }
    }

    pub fn name(&mut self, kind: Kind, key: Text, uid: Option<Uid>) {
        self.names.insert((kind, key), uid);
    }

    /// The thing with this name, which is given an id if it is new. Items can then name it in any order.
    pub fn declare(&mut self, kind: Kind, key: &Text) -> Uid {
        self.find(kind, key).unwrap_or_else(|| {
            let uid = self.fresh();
            self.name(kind, key.clone(), Some(uid));
            uid
        })
    }

    pub fn record(&self, uid: Uid) -> Option<&Record> {
        self.records.get(&uid).map_or_else(|| self.view.record(uid), Option::as_ref)
    }

    pub fn get<T: Stored>(&self, uid: Uid) -> Option<&T> {
        T::of(self.record(uid)?)
    }

    /// Puts the record with this name, made from the one that there was.
    pub fn edit<T: Stored>(&mut self, key: &Text, make: impl FnOnce(&Self, Option<&T>) -> Result<T>) -> Result<Uid> {
        let uid = self.declare(T::KIND, key);
        let record = make(self, self.get(uid))?;
        self.put(uid, record);
        Ok(uid)
    }

    pub fn put(&mut self, uid: Uid, record: impl Into<Record>) {
        self.write(uid, Some(record.into()));
    }

    fn write(&mut self, uid: Uid, record: Option<Record>) {
        if self.records.insert(uid, record).is_none() {
            self.order.push(uid);
        }
        self.origins.extend(self.origin.map(|origin| (uid, origin)));
    }

    /// The records that this draft has put.
    pub fn drafted<T: Stored + 'static>(&self) -> impl Iterator<Item = (Uid, &T)> {
        self.order.iter().filter_map(|uid| Some((*uid, self.get(*uid)?)))
    }

    pub fn set_member(&mut self, group: Uid, member: Uid, wanted: bool) {
        if self.view.joined(group, member).is_some() != wanted {
            self.memberships.push((group, member, wanted));
        }
    }

    /// Runs `read` on each item of a list, with its place at hand for errors.
    pub fn each<'i, T>(
        &mut self,
        list: &'static str,
        items: &'i [T],
        mut read: impl FnMut(&mut Self, &'i T) -> Result<()>,
    ) -> Result<()> {
        for (index, item) in items.iter().enumerate() {
            self.origin = Some(Origin { list, index: Some(index), piece: None });
            let done = read(self, item).and_then(|()| self.check_size());
            done.map_err(|error| self.origin.into_iter().fold(error, crate::Error::within))?;
        }
        self.origin = None;
        Ok(())
    }

    fn check_size(&self) -> Result<()> {
        if self.order.len() + self.memberships.len() > limits::EVENTS {
            return Err(Code::Limit.error(format!("a change has at most {} events: split it", limits::EVENTS)));
        }
        Ok(())
    }

    /// Removes one record. What names it is seen to when the draft is finished.
    pub fn remove(&mut self, uid: Uid) {
        self.write(uid, None);
    }

    /// Takes out what goes with the removed records. What may not go stays, for the judge to refuse.
    fn cascade(&mut self) {
        let removed: Vec<_> = self.order.iter().copied().filter(|uid| self.record(*uid).is_none()).collect();
        if removed.is_empty() {
            return;
        }
        let gone: HashSet<_> = removed.iter().copied().collect();
        let view = self.view;
        let stored = removed.iter().flat_map(|uid| Rel::ALL.into_iter().flat_map(|rel| view.referrers(rel, *uid)));
        let mut seen = HashSet::new();
        for uid in self.order.clone().into_iter().chain(stored).filter(|uid| seen.insert(*uid)) {
            let Some(record) = self.record(uid) else { continue };
            let fate = |(rel, to): (Rel, Uid)| {
                gone.contains(&to).then(|| rel.on_remove(view.record(to).map_or(Kind::Entity, Record::kind)))
            };
            let fates: Vec<_> = record.links().into_iter().filter_map(fate).collect();
            if fates.contains(&OnRemove::Cascade) {
                self.remove(uid);
            } else if let Some(entity) = Entity::of(record).filter(|_| fates.contains(&OnRemove::Detach)) {
                let detached =
                    entity.detached(|it| gone.contains(&it) && view.get::<crate::record::Role>(it).is_none());
                self.put(uid, detached);
            }
        }
        self.memberships.retain(|(group, member, _)| !gone.contains(group) && !gone.contains(member));
        for uid in removed {
            self.memberships.extend(view.members(uid).map(|member| (uid, member, false)));
            self.memberships
                .extend(view.groups_of(uid).filter(|it| !gone.contains(it)).map(|group| (group, uid, false)));
        }
    }

    /// The events, with nothing in them that changes nothing.
    pub fn events(&mut self) -> Vec<Event> {
        self.cascade();
        let mut events = Vec::with_capacity(self.order.len() + self.memberships.len() + self.steps.len());
        for uid in self.order.drain(..) {
            match self.records.remove(&uid).flatten() {
                record if record.as_ref() == self.view.record(uid) => {}
                Some(record) => events.push(Event::Put { uid, record }),
                None => events.push(Event::Remove { uid }),
            }
        }
        let committed: HashSet<_> = events.iter().filter_map(Event::commitment).map(|(person, _)| person).collect();
        self.profiles.retain(|(person, _)| committed.contains(person));
        events.extend(self.memberships.drain(..).map(|(group, member, wanted)| match wanted {
            true => Event::Join { group, member },
            false => Event::Leave { group, member },
        }));
        events.append(&mut self.steps);
        events
    }
}
