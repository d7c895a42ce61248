//! One organization's state after every entry of its log.
//!
//! Nothing is overwritten: a record keeps its versions and an index its timeline. So the head, the past and a change on
//! trial are all read through one [`View`], at the same cost.

mod fold;
mod happenings;
mod index;
mod lookup;
mod names;
mod node;
mod set;
mod timeline;
mod view;
mod walk;

use hashbrown::{HashMap, HashSet};

pub(crate) use self::index::{Gives, Grant, Index, fingerprint};
use self::names::Names;
pub(crate) use self::node::Blur;
use self::node::Node;
pub(crate) use self::set::Set;
use self::timeline::Timeline;
pub use self::view::View;
use crate::eval::Plans;
use crate::record::{Entity, Identity, Record, Stored};
use crate::{Bytes32, Code, Result, Seq, Stamp, Text, Time, Uid};

/// A `seq`, narrowed for the indexes.
pub(crate) type Tick = u32;

/// A thing's position in memory. Unlike its [`Uid`], it means nothing outside this process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Ix(u32);

impl Ix {
    pub const NONE: Self = Self(u32::MAX);
    pub const EVERYONE: Self = Self(0);
    pub const ROOT: Self = Self(1);

    #[inline]
    pub fn some(self) -> Option<Self> {
        (self != Self::NONE).then_some(self)
    }
}

/// A record from one entry on, with what a check needs of it copied out.
#[derive(Clone)]
pub(crate) struct Version {
    pub since: Tick,
    /// The OU that it is in.
    pub up: Ix,
    pub principal: bool,
    pub disabled: bool,
    pub record: Option<Record>,
}

impl Version {
    const ABSENT: Self = Self { since: 0, up: Ix::NONE, principal: false, disabled: false, record: None };
}

pub(crate) struct Slot {
    now: Version,
    pub groups: Timeline<Ix, 3>,
    pub grants: Timeline<Grant, 0>,
    pub uid: Uid,
    before: Vec<Version>,
}

impl Slot {
    #[inline]
    pub fn at(&self, tick: Tick) -> &Version {
        static ABSENT: Version = Version::ABSENT;
        if self.now.since <= tick {
            return &self.now;
        }
        self.before[..self.before.partition_point(|version| version.since <= tick)].last().unwrap_or(&ABSENT)
    }

    fn versions(&self) -> impl DoubleEndedIterator<Item = &Version> {
        self.before.iter().chain([&self.now]).filter(|version| version.since > 0)
    }
}

#[derive(Clone, Copy)]
enum Step {
    Version(Ix),
    Join { group: Ix, member: Ix },
    Leave { group: Ix, member: Ix },
}

struct Entry {
    stamp: Stamp,
    /// Where its steps start in the journal.
    first_step: usize,
    /// How many slots there were before it.
    slots: u32,
    /// Differs between two entries if a compiled permission might.
    policy: u64,
}

/// One thing that an entry did.
#[derive(Clone, Copy, Debug)]
pub enum Change<'a> {
    /// A record was created, replaced or removed.
    Record { uid: Uid, before: Option<&'a Record>, after: Option<&'a Record> },
    /// A member was added to a group.
    Joined { group: Uid, member: Uid },
    /// A member was taken out of a group.
    Left { group: Uid, member: Uid },
}

/// One organization's whole history.
pub struct State {
    org: Text,
    slots: Vec<Slot>,
    /// One for each slot.
    nodes: Vec<Node>,
    /// Some OU has had a grant or been in a group, at some time.
    ous_hold: bool,
    ixs: HashMap<Uid, Ix>,
    names: Names,
    indexes: HashMap<Index, Timeline<Ix>>,
    entries: Vec<Entry>,
    journal: Vec<Step>,
    erased: HashSet<Uid>,
    /// Never goes back, so that a policy that was undone is not mistaken for a later one.
    policies: u64,
    pub(crate) plans: Plans,
}

impl State {
    /// The state before an organization's first entry.
    pub fn new(org: &str) -> Self {
        let mut state = Self {
            org: org.into(),
            slots: Vec::new(),
            nodes: Vec::new(),
            ous_hold: false,
            ixs: HashMap::new(),
            names: Names::default(),
            indexes: HashMap::new(),
            entries: Vec::new(),
            journal: Vec::new(),
            erased: HashSet::new(),
            policies: 0,
            plans: Plans::new(),
        };
        state.intern(Uid::EVERYONE);
        state.intern(Uid::ROOT);
        state
    }

    /// The organization's name.
    pub fn org(&self) -> &str {
        &self.org
    }

    /// The newest entry's `seq`.
    pub fn head(&self) -> Seq {
        self.entries.len() as Seq
    }

    /// The state after entry `seq`, or after the head if `seq` is past it.
    pub fn view(&self, seq: Seq) -> View<'_> {
        View { state: self, tick: seq.min(self.head()) as Tick }
    }

    /// The state after the newest entry.
    pub fn latest(&self) -> View<'_> {
        self.view(self.head())
    }

    /// The state and the clock that a question's `at` and `seq` pick.
    #[inline]
    pub fn moment(&self, at: Option<Time>, seq: Option<Seq>, now: Time) -> Result<(View<'_>, Time)> {
        let time_of = |seq| self.stamp(seq).map(|stamp| stamp.at);
        match (at, seq) {
            (_, Some(seq)) if seq > self.head() => {
                Err(Code::Invalid.error(format!("seq {seq} is past the head, which is {}", self.head())))
            }
            (_, Some(seq)) => Ok((self.view(seq), at.or_else(|| time_of(seq)).unwrap_or(now))),
            (Some(at), None) => Ok((self.view(self.seq_at(at)), at)),
            // A clock behind the ledger's must not reopen a window that the ledger has seen close.
            (None, None) => Ok((self.latest(), time_of(self.head()).map_or(now, |at| at.max(now)))),
        }
    }

    fn entry(&self, seq: Seq) -> Option<&Entry> {
        self.entries.get(usize::try_from(seq.checked_sub(1)?).ok()?)
    }

    /// When an entry was made, by whom and why.
    pub fn stamp(&self, seq: Seq) -> Option<&Stamp> {
        self.entry(seq).map(|entry| &entry.stamp)
    }

    /// The last entry at or before `time`, or 0.
    pub fn seq_at(&self, time: Time) -> Seq {
        self.entries.partition_point(|entry| entry.stamp.at <= time) as Seq
    }

    /// What an entry did.
    pub fn changes(&self, seq: Seq) -> Vec<Change<'_>> {
        let Some(entry) = self.entry(seq) else { return Vec::new() };
        let end = self.entry(seq + 1).map_or(self.journal.len(), |next| next.first_step);
        let uid = |ix| self.slot(ix).uid;
        let record = |ix, seq| self.slot(ix).at(seq as Tick).record.as_ref();
        let change = |step: &Step| match *step {
            Step::Version(ix) => Change::Record { uid: uid(ix), before: record(ix, seq - 1), after: record(ix, seq) },
            Step::Join { group, member } => Change::Joined { group: uid(group), member: uid(member) },
            Step::Leave { group, member } => Change::Left { group: uid(group), member: uid(member) },
        };
        self.journal[entry.first_step..end].iter().map(change).collect()
    }

    /// Every version of a record, oldest first. The last is `None` if it was removed.
    pub fn versions(&self, uid: Uid) -> Vec<(Seq, Option<&Record>)> {
        let versions = self.slot_of(uid).into_iter().flat_map(Slot::versions);
        versions.map(|version| (version.since.into(), version.record.as_ref())).collect()
    }

    /// Whether the person has been erased.
    pub fn is_erased(&self, person: Uid) -> bool {
        self.erased.contains(&person)
    }

    /// Whether the person's newest version has this commitment, so that an event repeating it needs no opening.
    pub fn has_profile(&self, person: Uid, commitment: Bytes32) -> bool {
        let entity = self.slot_of(person).and_then(|slot| Entity::of(slot.now.record.as_ref()?));
        matches!(entity, Some(Entity { id: Identity::Person(known), .. }) if known.commitment == commitment)
    }

    #[inline]
    pub(crate) fn slot(&self, ix: Ix) -> &Slot {
        &self.slots[ix.0 as usize]
    }

    fn slot_mut(&mut self, ix: Ix) -> &mut Slot {
        &mut self.slots[ix.0 as usize]
    }

    pub(crate) fn ix(&self, uid: Uid) -> Option<Ix> {
        self.ixs.get(&uid).copied()
    }

    pub(crate) fn slot_of(&self, uid: Uid) -> Option<&Slot> {
        self.ix(uid).map(|ix| self.slot(ix))
    }

    fn intern(&mut self, uid: Uid) -> Ix {
        *self.ixs.entry(uid).or_insert_with(|| {
            let (groups, grants) = Default::default();
            let slot = Slot { now: Version::ABSENT, groups, grants, uid, before: Vec::new() };
            self.nodes.push(Node::of(&slot, 0));
            self.slots.push(slot);
            Ix(self.slots.len() as u32 - 1)
        })
    }
}
