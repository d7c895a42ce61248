//! Which thing each name stood for, after every entry.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::{Ix, Tick};
use crate::Text;
use crate::record::Kind;

type Holding = (Tick, Ix);

struct Name {
    text: Text,
    kind: Kind,
    now: Holding,
    #[expect(clippy::box_collection, reason = "few names have a past, and the table is on every check's path")]
    before: Option<Box<Vec<Holding>>>,
}

impl Name {
    fn before(&self) -> &[Holding] {
        self.before.as_deref().map_or(&[], Vec::as_slice)
    }
}

#[derive(Default)]
pub(crate) struct Names {
    table: HashTable<Name>,
    hasher: RandomState,
}

impl Names {
    #[inline]
    fn get(&self, kind: Kind, text: &str) -> Option<&Name> {
        self.table.find(self.hasher.hash_one((kind, text)), |name| name.kind == kind && name.text == *text)
    }

    fn entry(&mut self, kind: Kind, text: &str) -> Option<hashbrown::hash_table::OccupiedEntry<'_, Name>> {
        self.table.find_entry(self.hasher.hash_one((kind, text)), |name| name.kind == kind && name.text == *text).ok()
    }

    #[inline]
    pub fn find(&self, kind: Kind, text: &str, tick: Tick) -> Option<Ix> {
        let name = self.get(kind, text)?;
        if name.now.0 <= tick {
            return name.now.1.some();
        }
        let before = name.before();
        before[..before.partition_point(|(since, _)| *since <= tick)].last()?.1.some()
    }

    /// The last thing to have had the name, at or before `tick`.
    pub fn last(&self, kind: Kind, text: &str, tick: Tick) -> Option<Ix> {
        let name = self.get(kind, text)?;
        name.before().iter().chain([&name.now]).rev().filter(|(since, _)| *since <= tick).find_map(|(_, ix)| ix.some())
    }

    pub fn give(&mut self, kind: Kind, text: Text, ix: Ix, tick: Tick) {
        if let Some(entry) = self.entry(kind, &text) {
            let name = entry.into_mut();
            name.before.get_or_insert_default().push(std::mem::replace(&mut name.now, (tick, ix)));
            return;
        }
        let hash = |name: &Name| self.hasher.hash_one((name.kind, name.text.as_str()));
        let name = Name { text, kind, now: (tick, ix), before: None };
        self.table.insert_unique(hash(&name), name, hash);
    }

    /// Frees the name, unless the same entry has already given it to another.
    pub fn take(&mut self, kind: Kind, text: Text, ix: Ix, tick: Tick) {
        if self.find(kind, &text, tick) == Some(ix) {
            self.give(kind, text, Ix::NONE, tick);
        }
    }

    pub fn undo(&mut self, kind: Kind, text: &str, tick: Tick) {
        let Some(mut entry) = self.entry(kind, text) else { return };
        while entry.get().now.0 == tick {
            let name = entry.get_mut();
            let Some(earlier) = name.before.as_mut().and_then(|before| before.pop()) else {
                entry.remove();
                return;
            };
            name.now = earlier;
        }
    }

    /// Leaves no trace that `ix` ever had the name.
    pub fn wipe(&mut self, kind: Kind, text: &str, ix: Ix) {
        let Some(mut entry) = self.entry(kind, text) else { return };
        let name = entry.get_mut();
        let mut others = false;
        for (_, holder) in name.before.iter_mut().flat_map(|before| before.iter_mut()).chain([&mut name.now]) {
            if *holder == ix {
                *holder = Ix::NONE;
            }
            others |= *holder != Ix::NONE;
        }
        if !others {
            entry.remove();
        }
    }
}
