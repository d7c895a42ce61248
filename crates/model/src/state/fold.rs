//! Folding an entry, and taking it back. Folding is total: it judges nothing, and ignores what makes no sense.

use std::sync::Arc;

use hashbrown::HashSet;

use super::{Entry, Grant, Index, Ix, State, Step, Tick, Version};
use crate::record::{Binding, Entity, Identity, Kind, Record, Role, Stored};
use crate::{Event, Seq, Stamp, Uid};

impl State {
    /// Adds an entry that the log holds, and returns its `seq`.
    pub fn fold(&mut self, stamp: Stamp, events: &[Event]) -> Seq {
        let seq = self.fold_on_trial(stamp, events);
        for event in events {
            if let Event::Erase { person } = event {
                self.forget(*person);
            }
        }
        seq
    }

    /// Adds an entry in a way that [`undo`](Self::undo) can take back: nobody is forgotten.
    pub(crate) fn fold_on_trial(&mut self, stamp: Stamp, events: &[Event]) -> Seq {
        let policy = self.entries.last().map_or(0, |entry| entry.policy);
        self.entries.push(Entry { stamp, first_step: self.journal.len(), slots: self.slots.len() as u32, policy });
        for event in events {
            match event {
                Event::Put { uid, record } => self.write(*uid, Some(self.with_profile(*uid, record))),
                Event::Remove { uid } => self.write(*uid, None),
                Event::Join { group, member } => self.set_member(*group, *member, true),
                Event::Leave { group, member } => self.set_member(*group, *member, false),
                Event::Request { .. }
                | Event::Approve { .. }
                | Event::Start { .. }
                | Event::Reject { .. }
                | Event::End { .. }
                | Event::SignOff { .. }
                | Event::OpenReview { .. }
                | Event::Decide { .. }
                | Event::CloseReview { .. } => {
                    for (uid, record) in self.latest().records_of(event).unwrap_or_default() {
                        self.write(uid, record);
                    }
                }
                Event::Erase { .. } | Event::RotateLedgerKey { .. } | Event::Recovered { .. } => {}
            }
        }
        self.index_role_principals();
        self.head()
    }

    /// Whether a binding's principal is a role is known only once all the entry's events are in.
    fn index_role_principals(&mut self) {
        let (seq, tick) = (self.head(), self.tick());
        let to_role = |seq, ix| {
            let view = self.view(seq);
            view.at::<Binding>(ix).is_some_and(|binding| view.get::<Role>(binding.principal).is_some())
        };
        let steps = &self.journal[self.entries.last().map_or(0, |entry| entry.first_step)..];
        let written = steps.iter().filter_map(|step| if let Step::Version(ix) = step { Some(*ix) } else { None });
        let states = written.map(|ix| (ix, to_role(seq - 1, ix), to_role(seq, ix)));
        for (ix, _, is) in states.filter(|(_, was, is)| was != is).collect::<Vec<_>>() {
            let timeline = self.indexes.entry(Index::ToRoles).or_default();
            if is {
                timeline.add(ix, tick)
            } else {
                timeline.remove(ix, tick)
            }
            self.touch_policy();
        }
    }

    fn touch_policy(&mut self) {
        self.policies += 1;
        if let Some(entry) = self.entries.last_mut() {
            entry.policy = self.policies;
        }
    }

    fn tick(&self) -> Tick {
        self.entries.len() as Tick
    }

    /// A person who comes unopened with their last commitment keeps their last profile.
    fn with_profile(&self, uid: Uid, record: &Record) -> Record {
        if let Record::Entity(entity) = record
            && let Identity::Person(person) = &entity.id
            && person.profile.is_none()
            && let Some(last) = self.latest().get::<Entity>(uid).filter(|last| last.id == entity.id)
        {
            return Entity { id: last.id.clone(), ..Entity::clone(entity) }.into();
        }
        record.clone()
    }

    fn write(&mut self, uid: Uid, record: Option<Record>) {
        let (ix, tick) = (self.intern(uid), self.tick());
        if record.is_none() && self.slot(ix).now.record.is_none() {
            return;
        }
        let entity = record.as_ref().and_then(Entity::of);
        let version = Version {
            since: tick,
            up: record.as_ref().and_then(Record::ou).map_or(Ix::NONE, |ou| self.intern(ou)),
            principal: entity.is_some_and(|entity| entity.principal),
            disabled: entity.is_some_and(|entity| entity.disabled),
            record: record.clone(),
        };
        let old = std::mem::replace(&mut self.slot_mut(ix).now, version);
        self.refresh(ix);
        self.reindex(uid, ix, old.record.as_ref(), record.as_ref());
        let removed = old.record.as_ref().filter(|_| record.is_none());
        if let Some((request, ended)) = removed.and_then(|removed| self.latest().ended_by_removal(removed)) {
            self.write(request, Some(ended));
        }
        if old.since == tick {
            return;
        }
        self.journal.push(Step::Version(ix));
        if old.since > 0 {
            self.slot_mut(ix).before.push(old);
        }
    }

    fn reindex(&mut self, uid: Uid, ix: Ix, old: Option<&Record>, new: Option<&Record>) {
        let tick = self.tick();
        let [old_name, new_name] = [old, new].map(|record| record.map(|it| (it.kind(), it.key(uid))));
        if old_name != new_name {
            if let Some((kind, name)) = old_name {
                self.names.take(kind, name, ix, tick);
            }
            if let Some((kind, name)) = new_name {
                self.names.give(kind, name, ix, tick);
            }
        }

        let [was, is] =
            [old, new].map(|record| HashSet::<Index>::from_iter(record.iter().flat_map(|it| it.indexes(uid))));
        for index in was.difference(&is) {
            self.indexes.entry(index.clone()).or_default().remove(ix, tick);
        }
        for index in is.difference(&was) {
            self.indexes.entry(index.clone()).or_default().add(ix, tick);
        }

        let [was, is] = [old, new].map(|record| Grant::of(record?, ix, |uid| self.intern(uid)));
        if was != is {
            if let Some((holder, _)) = was {
                self.slot_mut(holder).grants.remove(ix, tick);
                self.refresh(holder);
            }
            if let Some((holder, grant)) = is {
                self.slot_mut(holder).grants.add(grant, tick);
                self.refresh(holder);
            }
        }

        if old.into_iter().chain(new).any(|record| record.kind().shapes_plans()) {
            self.touch_policy();
        }
    }

    fn set_member(&mut self, group_uid: Uid, member: Uid, wanted: bool) {
        let (group, member, tick) = (self.intern(group_uid), self.intern(member), self.tick());
        if self.latest().joined_at(group, member).is_some() == wanted {
            return;
        }
        let groups = &mut self.slots[member.0 as usize].groups;
        let members = self.indexes.entry(Index::Members(group_uid)).or_default();
        if wanted {
            groups.add(group, tick);
            members.add(member, tick);
            self.journal.push(Step::Join { group, member });
        } else {
            groups.remove(group, tick);
            members.remove(member, tick);
            self.journal.push(Step::Leave { group, member });
        }
        self.refresh(member);
    }

    /// Takes back the newest entry. A person whom it made the state forget stays forgotten.
    pub fn undo(&mut self) {
        let tick = self.tick();
        let Some(entry) = self.entries.pop() else { return };
        for step in self.journal.split_off(entry.first_step) {
            match step {
                Step::Version(ix) => self.undo_version(ix, tick),
                Step::Join { group, member } | Step::Leave { group, member } => {
                    self.slot_mut(member).groups.undo(tick);
                    self.refresh(member);
                    self.undo_index(&Index::Members(self.slot(group).uid), tick);
                }
            }
        }
        self.undo_index(&Index::ToRoles, tick);
        self.nodes.truncate(entry.slots as usize);
        for slot in self.slots.drain(entry.slots as usize..) {
            self.ixs.remove(&slot.uid);
        }
    }

    fn undo_version(&mut self, ix: Ix, tick: Tick) {
        let slot = self.slot_mut(ix);
        let earlier = slot.before.pop().unwrap_or(Version::ABSENT);
        let (uid, restored) = (slot.uid, earlier.record.clone());
        let undone = std::mem::replace(&mut slot.now, earlier).record;
        self.refresh(ix);
        for record in undone.iter().chain(&restored) {
            self.names.undo(record.kind(), &record.key(uid), tick);
            for index in record.indexes(uid) {
                self.undo_index(&index, tick);
            }
            if let Some((holder, _)) = Grant::of(record, ix, |uid| self.intern(uid)) {
                self.slot_mut(holder).grants.undo(tick);
                self.refresh(holder);
            }
        }
    }

    fn undo_index(&mut self, index: &Index, tick: Tick) {
        if let Some(timeline) = self.indexes.get_mut(index) {
            timeline.undo(tick);
            if timeline.is_unused() {
                self.indexes.remove(index);
            }
        }
    }

    /// Drops a person's name and attributes from every version. Their pseudonym takes the name's place.
    pub fn forget(&mut self, person: Uid) {
        let Some(ix) = self.ix(person) else { return };
        self.erased.insert(person);
        let slot = &mut self.slots[ix.0 as usize];
        for version in slot.before.iter_mut().chain([&mut slot.now]) {
            if let Some(Record::Entity(entity)) = &mut version.record
                && let Identity::Person(known) = &mut Arc::make_mut(entity).id
                && let Some(profile) = known.profile.take()
            {
                self.names.wipe(Kind::Entity, &profile.id, ix);
            }
        }
        self.names.wipe(Kind::Entity, &person.pseudonym(), ix);
        for version in slot.versions() {
            let holder = if version.record.is_some() { ix } else { Ix::NONE };
            self.names.give(Kind::Entity, person.pseudonym(), holder, version.since);
        }
    }
}

impl Kind {
    /// Whether a compiled permission reads records of this kind.
    fn shapes_plans(self) -> bool {
        matches!(self, Self::Settings | Self::Levels | Self::Alias | Self::Role | Self::Rule | Self::Tool)
    }
}
