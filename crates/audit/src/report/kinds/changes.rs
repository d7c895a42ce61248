//! `changes`: every change of a period, reconciled.

use std::collections::BTreeSet;

use grantlog_model::record::{Binding, Group};
use grantlog_model::{Seq, State, Text, Time, Uid, View};

use super::{Report, Sheet};
use crate::describe::{Action, Described, describe, of_binding, stands};
use crate::period::Period;
use crate::report::sheet::row;

row! {
    Changed {
        /// The ledger entry. An expiry needs none.
        seq: Option<Seq>,
        /// When it happened.
        at: Option<Time>,
        /// Granted adds one to the balance; removed and expired take one off.
        action: Option<Action>,
        /// What kind of thing changed.
        kind: &'static str,
        /// Its id.
        id: Text,
        /// Whom it is about.
        subject: Option<Text>,
        /// The role or the permissions.
        access: Vec<Text>,
        /// Where.
        scope: Option<Text>,
        /// When it ends.
        until: Option<Time>,
        /// What else it says, or what is different.
        detail: Vec<String>,
        /// Who signed the change.
        author: Option<Text>,
        /// The reason that they gave.
        reason: Option<Text>,
        /// How many grants stand after this row. A grant is a binding that allows and has not run out.
        balance: u64,
    }
}

pub(in crate::report) const TOTALS: &[&str] = &[
    "opening",
    "granted",
    "removed",
    "expired",
    "closing",
    "memberships_opening",
    "joined",
    "left",
    "memberships_closing",
    "other_changes",
];

pub(in crate::report) struct Changes {
    period: Period,
    balance: u64,
    /// Ends that standing grants have or had. One that an edit has overtaken is passed over.
    due: BTreeSet<(Time, Uid)>,
}

fn standing(view: View<'_>, clock: Time) -> impl Iterator<Item = (Uid, &Binding)> {
    view.all::<Binding>().filter(move |(_, binding)| stands(binding, clock))
}

fn memberships(view: View<'_>) -> usize {
    view.all::<Group>().map(|(uid, _)| view.members(uid).count()).sum()
}

impl Changes {
    /// The two balances are counted in the ledger's state, apart from the rows, so that the sum is a real check.
    pub fn new(state: &State, period: Period, sheet: &mut Sheet) -> Self {
        let (opening, closing) = (state.view(period.from_seq), state.view(period.to_seq));
        let balance = standing(opening, period.from).count();
        sheet.count("opening", balance);
        sheet.count("closing", standing(closing, period.to).count());
        sheet.count("memberships_opening", memberships(opening));
        sheet.count("memberships_closing", memberships(closing));
        let due = standing(opening, period.from).filter_map(|(uid, it)| Some((it.valid_until?, uid))).collect();
        Self { period, balance: balance as u64, due }
    }

    fn expire(&mut self, view: View<'_>, clock: Time, sheet: &mut Sheet) {
        while let Some((until, uid)) = self.due.first().copied().filter(|(until, _)| *until <= clock) {
            self.due.pop_first();
            let ends_then = |it: &&Binding| it.valid_until == Some(until) && stands(it, Time::MIN);
            if let Some(binding) = view.get::<Binding>(uid).filter(ends_then) {
                let row =
                    self.row(view, Described { action: Action::Expired, ..of_binding(view, uid, binding) }, sheet);
                sheet.push(Changed { at: Some(until), ..row });
            }
        }
    }

    fn row(&mut self, view: View<'_>, it: Described, sheet: &mut Sheet) -> Changed {
        let (total, step) = match it.action {
            Action::Granted => ("granted", 1),
            Action::Removed => ("removed", -1),
            Action::Expired => ("expired", -1),
            Action::Joined => ("joined", 0),
            Action::Left => ("left", 0),
            Action::Created | Action::Changed | Action::Deleted | Action::Disabled | Action::Enabled => {
                ("other_changes", 0)
            }
        };
        sheet.count(total, 1);
        self.balance = self.balance.saturating_add_signed(step);
        let subject = it.subject.map(|uid| sheet.name(view, uid));
        Changed {
            action: Some(it.action),
            kind: it.kind,
            id: it.id,
            subject,
            access: it.access,
            scope: it.scope,
            until: it.until,
            detail: it.detail,
            balance: self.balance,
            ..Changed::default()
        }
    }
}

impl Report for Changes {
    /// One for each entry, and one for what expires after the last.
    fn parts(&self) -> usize {
        self.period.entries().count() + 1
    }

    fn write(&mut self, state: &State, part: usize, sheet: &mut Sheet) {
        let seq = self.period.from_seq + 1 + part as Seq;
        let Some(stamp) = state.stamp(seq).filter(|_| seq <= self.period.to_seq) else {
            return self.expire(state.view(self.period.to_seq), self.period.to, sheet);
        };
        self.expire(state.view(seq - 1), stamp.at, sheet);
        let view = state.view(seq);
        let author = sheet.name(view, stamp.author);
        let signed = |row| Changed {
            seq: Some(seq),
            at: Some(stamp.at),
            author: Some(author.clone()),
            reason: stamp.reason.clone(),
            ..row
        };
        for change in describe(state, seq) {
            let binding = view.get::<Binding>(change.uid).filter(|it| stands(it, stamp.at));
            self.due.extend(binding.and_then(|it| Some((it.valid_until?, change.uid))));
            let row = self.row(view, change, sheet);
            sheet.push(signed(row));
        }
    }
}
