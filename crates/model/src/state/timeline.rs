//! A set that remembers what it held after every entry.

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::{Ix, Tick};

const OPEN: Tick = Tick::MAX;
/// Closed edges that an epoch may hold beyond its live ones.
const SLACK: usize = 4;
/// Past this many edges, a removal finds its edge by hash.
const SCAN: usize = 32;

/// An item of a [`Timeline`]. At most one item with a key is live at a time.
pub(crate) trait Keyed: Copy {
    fn key(&self) -> Ix;
}

impl Keyed for Ix {
    fn key(&self) -> Ix {
        *self
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Edge<T> {
    pub from: Tick,
    until: Tick,
    pub item: T,
}

/// Edges are appended and closed, never moved. Once most are closed, the live ones are copied to a new epoch, so a read
/// at any entry scans about as many edges as were live around it, however long the history, for twice the space.
pub(crate) struct Timeline<T, const N: usize = 1> {
    start: Tick,
    edges: SmallVec<[Edge<T>; N]>,
    past: Option<Box<Past<T>>>,
}

struct Past<T> {
    /// Positions in the current epoch, in the order that they were closed.
    closed: Vec<u32>,
    positions: Option<HashMap<Ix, u32>>,
    starts: Vec<Tick>,
    epochs: Vec<Box<[Edge<T>]>>,
}

impl<T> Default for Past<T> {
    fn default() -> Self {
        Self { closed: Vec::new(), positions: None, starts: Vec::new(), epochs: Vec::new() }
    }
}

impl<T, const N: usize> Default for Timeline<T, N> {
    fn default() -> Self {
        Self { start: 0, edges: SmallVec::new(), past: None }
    }
}

impl<T: Keyed, const N: usize> Timeline<T, N> {
    /// The edges that were live after entry `tick`, oldest first.
    #[inline]
    pub fn at(&self, tick: Tick) -> impl Iterator<Item = &Edge<T>> + use<'_, T, N> {
        let edges = if tick >= self.start { self.edges.as_slice() } else { self.epoch(tick) };
        edges.iter().take_while(move |edge| edge.from <= tick).filter(move |edge| tick < edge.until)
    }

    fn epoch(&self, tick: Tick) -> &[Edge<T>] {
        let Some(past) = &self.past else { return &[] };
        past.starts.partition_point(|start| *start <= tick).checked_sub(1).map_or(&[], |found| &past.epochs[found])
    }

    /// How many edges a read at the head scans.
    pub fn span(&self) -> usize {
        self.edges.len()
    }

    pub fn is_unused(&self) -> bool {
        self.start == 0 && self.edges.is_empty()
    }

    pub fn add(&mut self, item: T, tick: Tick) {
        self.compact(tick);
        if let Some(positions) = self.past.as_mut().and_then(|past| past.positions.as_mut()) {
            positions.insert(item.key(), self.edges.len() as u32);
        }
        self.edges.push(Edge { from: tick, until: OPEN, item });
    }

    pub fn remove(&mut self, key: Ix, tick: Tick) {
        self.compact(tick);
        let past = self.past.get_or_insert_default();
        let mut live =
            (0..).zip(&self.edges).filter(|(_, edge)| edge.until == OPEN).map(|(at, it)| (it.item.key(), at));
        let found = if past.positions.is_some() || self.edges.len() > SCAN {
            past.positions.get_or_insert_with(|| live.collect()).remove(&key)
        } else {
            live.find(|(other, _)| *other == key).map(|(_, at)| at)
        };
        if let Some(at) = found {
            self.edges[at as usize].until = tick;
            past.closed.push(at);
        }
    }

    /// An epoch starts only at an entry's first touch, so that undoing the entry can drop the epoch whole.
    fn compact(&mut self, tick: Tick) {
        let Some(past) = &mut self.past else { return };
        let touched = self.edges.last().is_some_and(|edge| edge.from == tick)
            || past.closed.last().is_some_and(|at| self.edges[*at as usize].until == tick);
        if touched || past.closed.len() <= self.edges.len() - past.closed.len() + SLACK {
            return;
        }
        let live = self.edges.iter().filter(|edge| edge.until == OPEN).copied().collect();
        past.starts.push(std::mem::replace(&mut self.start, tick));
        past.epochs.push(std::mem::replace(&mut self.edges, live).into_boxed_slice());
        past.closed.clear();
        past.positions = None;
    }

    /// Takes back all that the newest entry, `tick`, did here. Calling it again does nothing.
    pub fn undo(&mut self, tick: Tick) {
        if let Some(past) = &mut self.past {
            if self.start == tick
                && let (Some(start), Some(edges)) = (past.starts.pop(), past.epochs.pop())
            {
                past.closed = (0..).zip(&edges).filter(|(_, edge)| edge.until != OPEN).map(|(at, _)| at).collect();
                past.closed.sort_by_key(|at| edges[*at as usize].until);
                past.positions = None;
                (self.start, self.edges) = (start, SmallVec::from_vec(edges.into_vec()));
            }
            while let Some(at) = past.closed.pop_if(|at| self.edges[*at as usize].until == tick) {
                let edge = &mut self.edges[at as usize];
                edge.until = OPEN;
                if let Some(positions) = &mut past.positions {
                    positions.insert(edge.item.key(), at);
                }
            }
        }
        while let Some(edge) = self.edges.last().filter(|edge| edge.from == tick).copied() {
            self.edges.pop();
            if let Some(positions) = self.past.as_mut().and_then(|past| past.positions.as_mut())
                && positions.get(&edge.item.key()) == Some(&(self.edges.len() as u32))
            {
                positions.remove(&edge.item.key());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn agrees_with_a_set_copied_after_every_entry() {
        for (mut seed, keys) in [(1u64, 6), (2, 40), (3, 200)] {
            let mut next = |below: u32| {
                seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
                (seed >> 33) as u32 % below
            };
            let (mut timeline, mut copies) = (Timeline::<Ix>::default(), vec![BTreeSet::new()]);
            for _ in 0..1500 {
                if copies.len() > 1 && next(3) == 0 {
                    copies.pop();
                    timeline.undo(copies.len() as Tick);
                    continue;
                }
                let (tick, mut set) = (copies.len() as Tick, copies.last().unwrap().clone());
                for _ in 0..next(9) {
                    let key = Ix(next(keys));
                    if set.remove(&key) {
                        timeline.remove(key, tick);
                    } else {
                        set.insert(key);
                        timeline.add(key, tick);
                    }
                }
                copies.push(set);
            }
            for (tick, set) in (0..).zip(&copies) {
                let mut held: Vec<_> = timeline.at(tick).map(|edge| edge.item).collect();
                held.sort();
                assert_eq!(held, Vec::from_iter(set.iter().copied()), "after entry {tick}");
            }
            assert!(timeline.edges.len() < 2 * keys as usize + 32, "closed edges pile up in the current epoch");
        }
    }
}
