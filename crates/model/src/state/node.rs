//! What a check reads of each thing that it passes, in half a cache line.
//!
//! A node repeats what its slot says, and is made again from the slot whenever that changes.

use super::{Ix, Slot, State, Tick, View};
use crate::record::Record;

/// The groups that a node lists itself.
const GROUPS: usize = 3;
/// With more grants than this, a holder is taken to have one at every scope.
const GRANTS: usize = 32;

/// A set of scopes, blurred to 64 bits. Two that do not meet have no scope in common.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Blur(u64);

impl Blur {
    pub const NONE: Self = Self(0);
    const ALL: Self = Self(u64::MAX);

    #[inline]
    pub fn with(self, scope: Ix) -> Self {
        Self(self.0 | 1 << (scope.0 % 64))
    }

    #[inline]
    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(align(32))]
pub(crate) struct Node {
    /// It holds from this entry on.
    since: Tick,
    /// The OU that it is in.
    pub up: Ix,
    groups: [Ix; GROUPS],
    /// Past `GROUPS`, only the slot has them.
    group_count: u8,
    pub principal: bool,
    pub disabled: bool,
    /// At least the scopes of its grants.
    scopes: Blur,
}

impl Node {
    /// One that leaves groups and grants to the slot.
    #[inline]
    fn bare(slot: &Slot, tick: Tick) -> Self {
        let version = slot.at(tick);
        Self {
            since: tick,
            up: version.up,
            groups: [Ix::NONE; GROUPS],
            group_count: u8::MAX,
            principal: version.principal,
            disabled: version.disabled,
            scopes: Blur::ALL,
        }
    }

    pub(super) fn of(slot: &Slot, head: Tick) -> Self {
        let mut node = Self { group_count: 0, ..Self::bare(slot, head) };
        for (place, edge) in slot.groups.at(head).take(GROUPS + 1).enumerate() {
            node.group_count += 1;
            if let Some(group) = node.groups.get_mut(place) {
                *group = edge.item;
            }
        }
        if slot.grants.span() <= GRANTS {
            node.scopes = slot.grants.at(head).fold(Blur::NONE, |scopes, edge| scopes.with(edge.item.scope));
        }
        node
    }
}

impl State {
    /// Brings a node up to date with its slot.
    pub(super) fn refresh(&mut self, ix: Ix) {
        let slot = self.slot(ix);
        let node = Node::of(slot, self.head() as Tick);
        let holds = node.group_count > 0 || node.scopes != Blur::NONE;
        self.ous_hold |= holds && matches!(slot.now.record, Some(Record::Ou(_)));
        self.nodes[ix.0 as usize] = node;
    }
}

impl View<'_> {
    #[inline(always)]
    pub(crate) fn node(self, ix: Ix) -> Node {
        let node = self.state.nodes[ix.0 as usize];
        if node.since <= self.tick { node } else { Node::bare(self.state.slot(ix), self.tick) }
    }

    /// False only if none of the holder's grants is at one of these scopes.
    #[inline(always)]
    pub(crate) fn may_hold(self, holder: Ix, scopes: Blur) -> bool {
        let node = &self.state.nodes[holder.0 as usize];
        (node.since > self.tick) | node.scopes.meets(scopes)
    }

    /// Meets the groups that a thing is directly in, oldest membership first.
    #[inline(always)]
    pub(super) fn each_group(self, ix: Ix, mut meet: impl FnMut(Ix)) {
        let node = &self.state.nodes[ix.0 as usize];
        match node.groups.get(..node.group_count.into()) {
            Some(groups) if node.since <= self.tick => groups.iter().copied().for_each(meet),
            _ => self.state.slot(ix).groups.at(self.tick).for_each(|edge| meet(edge.item)),
        }
    }
}
