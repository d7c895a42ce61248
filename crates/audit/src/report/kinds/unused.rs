//! `unused`: grants that nothing relied on.

use std::collections::HashMap;

use grantlog_client::wire::Decision;
use grantlog_model::record::Binding;
use grantlog_model::{Seq, State, Text, Time, Uid};

use super::access::granting_entry;
use super::{Report, Sheet};
use crate::describe::{access, stands};
use crate::period::Period;
use crate::report::sheet::row;
use crate::usage::{LastUse, reached};

row! {
    Idle {
        /// Whom the grant names.
        principal: Text,
        /// Its role or permissions.
        access: Vec<Text>,
        /// Where it applies.
        scope: Text,
        /// How many enabled principals it reaches. None of them was allowed anything by it in the period.
        reaches: usize,
        /// Who made it.
        granted_by: Option<Text>,
        /// When it was made.
        granted_at: Option<Time>,
        /// When it ends. Empty if it has no end.
        until: Option<Time>,
        /// The binding's id.
        grant: Text,
        /// The ledger entry that made it.
        seq: Seq,
        /// The reason that was given.
        reason: Option<Text>,
    }
}

pub(in crate::report) const TOTALS: &[&str] = &["grants", "used", "unused"];

pub(in crate::report) struct Unused {
    period: Period,
    /// Those in force at the period's end.
    grants: Vec<Uid>,
    last_use: LastUse,
    reaches: HashMap<Uid, usize>,
}

impl Unused {
    pub fn new(state: &State, period: Period) -> Self {
        let view = state.view(period.to_seq);
        let mut grants: Vec<_> =
            view.all::<Binding>().filter(|(_, it)| stands(it, period.to) && it.is_open(period.to)).collect();
        grants.sort_by_cached_key(|(_, binding)| (view.holder_label(binding.principal), binding.id.clone()));
        let mut last_use = LastUse::default();
        last_use.add_entries(state, period.entries());
        Self { period, grants: grants.into_iter().map(|(uid, _)| uid).collect(), last_use, reaches: HashMap::new() }
    }
}

impl Report for Unused {
    fn decisions_from(&self) -> Option<Time> {
        Some(self.period.from)
    }

    fn observe(&mut self, state: &State, used: &Decision, _: &mut Sheet) {
        self.last_use.add_decision(state, used);
    }

    fn parts(&self) -> usize {
        self.grants.len()
    }

    fn write(&mut self, state: &State, part: usize, sheet: &mut Sheet) {
        let (uid, view) = (self.grants[part], state.view(self.period.to_seq));
        sheet.count("grants", 1);
        let Some(binding) = view.get::<Binding>(uid).filter(|_| self.last_use.get(uid).is_none()) else {
            return sheet.count("used", 1);
        };
        sheet.count("unused", 1);
        let seq = granting_entry(view, uid);
        let stamp = state.stamp(seq);
        let row = Idle {
            principal: sheet.name(view, binding.principal),
            access: access(view, binding),
            scope: view.label(binding.scope),
            reaches: *self.reaches.entry(binding.principal).or_insert_with(|| reached(view, binding.principal).len()),
            granted_by: stamp.map(|it| sheet.name(view, it.author)),
            granted_at: stamp.map(|it| it.at),
            until: binding.valid_until,
            grant: binding.id.clone(),
            seq,
            reason: binding.reason.clone().or_else(|| stamp?.reason.clone()),
        };
        sheet.push(row);
    }
}
