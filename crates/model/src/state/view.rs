//! Reading the state after one entry.

use super::{Index, Ix, State, Tick, Version};
use crate::record::{Kind, Record, Rel, Stored};
use crate::{Seq, Uid};

/// The state after one entry.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub(crate) state: &'a State,
    pub(crate) tick: Tick,
}

impl<'a> View<'a> {
    /// The entry after which this holds.
    pub fn seq(self) -> Seq {
        self.tick.into()
    }

    /// The history that it is a part of.
    pub fn state(self) -> &'a State {
        self.state
    }

    /// A record of any kind.
    pub fn record(self, uid: Uid) -> Option<&'a Record> {
        self.state.slot_of(uid)?.at(self.tick).record.as_ref()
    }

    /// A record, if it is of this type.
    pub fn get<T: Stored>(self, uid: Uid) -> Option<&'a T> {
        T::of(self.record(uid)?)
    }

    /// Every record of a type, oldest first.
    pub fn all<T: Stored + 'a>(self) -> impl Iterator<Item = (Uid, &'a T)> + use<'a, T> {
        self.indexed(&Index::Kind(T::KIND)).filter_map(move |ix| Some((self.uid(ix), self.at(ix)?)))
    }

    /// How many records of a kind there are.
    pub fn count(self, kind: Kind) -> usize {
        self.indexed(&Index::Kind(kind)).count()
    }

    /// A record by its id, which must be in NFC. A group's is without `group:`.
    pub fn find<T: Stored>(self, id: &str) -> Option<(Uid, &'a T)> {
        let ix = self.named(T::KIND, id)?;
        Some((self.uid(ix), self.at(ix)?))
    }

    /// The entry that last put or removed a record.
    pub fn modified(self, uid: Uid) -> Option<Seq> {
        Some(self.state.slot_of(uid)?.at(self.tick).since.into()).filter(|seq| *seq > 0)
    }

    /// The records that name `uid` by this relation, a principal's ownership of itself aside.
    pub fn referrers(self, rel: Rel, uid: Uid) -> impl Iterator<Item = Uid> + use<'a> {
        self.uids(&Index::Link(rel, uid))
    }

    /// Those of them that are of one type.
    pub fn referring<T: Stored + 'a>(self, rel: Rel, uid: Uid) -> impl Iterator<Item = (Uid, &'a T)> + use<'a, T> {
        self.indexed(&Index::Link(rel, uid)).filter_map(move |ix| Some((self.uid(ix), self.at(ix)?)))
    }

    /// Every principal, enabled or not.
    pub fn principals(self) -> impl Iterator<Item = Uid> + use<'a> {
        self.uids(&Index::Principals)
    }

    /// A group's direct members.
    pub fn members(self, group: Uid) -> impl Iterator<Item = Uid> + use<'a> {
        self.uids(&Index::Members(group))
    }

    /// The groups that a principal, a group or an OU is directly in.
    pub fn groups_of(self, member: Uid) -> impl Iterator<Item = Uid> + use<'a> {
        let edges = self.state.slot_of(member).into_iter().flat_map(move |slot| slot.groups.at(self.tick));
        edges.map(move |edge| self.uid(edge.item))
    }

    /// The entry that put `member` directly in `group`, if it is there.
    pub fn joined(self, group: Uid, member: Uid) -> Option<Seq> {
        self.joined_at(self.state.ix(group)?, self.state.ix(member)?).map(Into::into)
    }

    /// A membership is kept on both sides, and the side with fewer is searched.
    pub(super) fn joined_at(self, group: Ix, member: Ix) -> Option<Tick> {
        let (groups, members) =
            (&self.state.slot(member).groups, self.state.indexes.get(&Index::Members(self.uid(group)))?);
        let found = match groups.span() <= members.span() {
            true => groups.at(self.tick).find(|edge| edge.item == group),
            false => members.at(self.tick).find(|edge| edge.item == member),
        };
        found.map(|edge| edge.from)
    }

    #[inline]
    pub(crate) fn uid(self, ix: Ix) -> Uid {
        self.state.slot(ix).uid
    }

    #[inline]
    pub(crate) fn version(self, ix: Ix) -> &'a Version {
        self.state.slot(ix).at(self.tick)
    }

    #[inline]
    pub(crate) fn at<T: Stored>(self, ix: Ix) -> Option<&'a T> {
        T::of(self.version(ix).record.as_ref()?)
    }

    #[inline]
    pub(crate) fn named(self, kind: Kind, key: &str) -> Option<Ix> {
        self.state.names.find(kind, key, self.tick)
    }

    pub(crate) fn indexed(self, index: &Index) -> impl Iterator<Item = Ix> + use<'a> {
        let timeline = self.state.indexes.get(index);
        timeline.into_iter().flat_map(move |timeline| timeline.at(self.tick)).map(|edge| edge.item)
    }

    pub(crate) fn uids(self, index: &Index) -> impl Iterator<Item = Uid> + use<'a> {
        self.indexed(index).map(move |ix| self.uid(ix))
    }

    /// Equal in two views whose roles, rules, aliases, tools and settings are the same.
    #[inline]
    pub(crate) fn policy(self) -> u64 {
        self.state.entry(self.seq()).map_or(0, |entry| entry.policy)
    }
}
