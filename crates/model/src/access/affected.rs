//! Whose access may differ between two views, found from the records that changed.
//!
//! The answer may name too many, never too few.

use std::collections::BTreeSet;

use hashbrown::HashSet;

use super::reads::Reads;
use crate::record::{Binding, Consent, Effect, Entity, Ou, Piece, Record, Rel, Role, Rule, Run};
use crate::{Change, Time, Uid, View};

/// What the entries between two views changed.
#[derive(Default)]
pub(super) struct Delta {
    records: HashSet<Uid>,
    /// Those who joined or left a group.
    members: HashSet<Uid>,
    /// Resources and OUs that came, went or changed.
    pub places: HashSet<Uid>,
    /// The time zone or a list of levels changed.
    pub settings: bool,
}

impl Delta {
    pub fn between(views: [View<'_>; 2]) -> Self {
        let mut delta = Self::default();
        let [first, second] = views.map(|view| view.seq());
        for seq in first.min(second) + 1..=first.max(second) {
            for change in views[0].state().changes(seq) {
                match change {
                    Change::Record { uid, .. } => delta.note(views, uid),
                    Change::Joined { member, .. } | Change::Left { member, .. } => {
                        delta.members.insert(member);
                    }
                }
            }
        }
        delta
    }

    fn note(&mut self, views: [View<'_>; 2], uid: Uid) {
        let [before, after] = views.map(|view| view.record(uid));
        if before == after {
            return;
        }
        self.records.insert(uid);
        if matches!(before.or(after), Some(Record::Entity(_) | Record::Ou(_))) {
            self.places.insert(uid);
        }
        self.settings |= matches!(before.or(after), Some(Record::Settings(_) | Record::Levels(_)));
    }
}

/// Gathers principals in one view. Each group, OU and role is opened once, however often it is named.
pub(super) struct Crowd<'a> {
    view: View<'a>,
    /// If only one place matters: it and the OUs above it.
    only: Option<&'a [Uid]>,
    holders: HashSet<Uid>,
    scopes: HashSet<Uid>,
    subtrees: HashSet<Uid>,
    boards: HashSet<Uid>,
}

impl<'a> Crowd<'a> {
    pub fn new(view: View<'a>, only: Option<&'a [Uid]>) -> Self {
        let [holders, scopes, subtrees, boards] = std::array::from_fn(|_| HashSet::new());
        Self { view, only, holders, scopes, subtrees, boards }
    }

    /// Adds those whom the changed records, as this view has them, bear on.
    pub fn add_touched_by(&mut self, delta: &Delta, other: View<'_>) {
        self.holders.extend(&delta.members);
        for uid in &delta.records {
            if let Some(record) = self.view.record(*uid) {
                self.add_touched_by_record(*uid, record, other);
            }
        }
    }

    fn add_touched_by_record(&mut self, uid: Uid, record: &Record, other: View<'_>) {
        let view = self.view;
        match record {
            Record::Binding(binding) => self.add_holder_of(binding),
            Record::Run(run) => self.add(run.agent),
            Record::Consent(consent) => self.add(consent.to),
            Record::Workflow(_) => view.referring::<Run>(Rel::Workflow, uid).for_each(|(_, run)| self.add(run.agent)),
            Record::Role(_) => self.add_bound_to(uid),
            Record::Piece(piece) if piece.tool.is_some() => self.add_board(piece.board),
            Record::Piece(piece) => self.add(piece.entity),
            Record::ToolKind(_) => {
                for (_, piece) in view.referring::<Piece>(Rel::ToolKind, uid) {
                    self.add_board(piece.board);
                }
            }
            Record::Rule(rule) => self.add_around(rule.scope),
            Record::Entity(_) => {
                self.add(uid);
                self.add_around(uid);
            }
            Record::Ou(ou) => {
                if other.get::<Ou>(uid).is_none_or(|it| it.parent != ou.parent) {
                    self.add(uid);
                }
                self.add_around(uid);
            }
            Record::Tool(tool) if !tool.retired => {}
            Record::Tool(_) | Record::Settings(_) | Record::Levels(_) | Record::Alias(_) => self.add_around(Uid::ROOT),
            Record::Group(_)
            | Record::Separation(_)
            | Record::Route(_)
            | Record::Category(_)
            | Record::Board(_)
            | Record::Key(_)
            | Record::Token(_)
            | Record::Delegate(_)
            | Record::Issuer(_)
            | Record::Elevation(_)
            | Record::Request(_)
            | Record::Review(_)
            | Record::Decision(_)
            | Record::Hold(_)
            | Record::ErasureRequest(_) => {}
        }
    }

    /// Adds those whose access the clock alone may turn.
    pub fn add_touched_by_clock(&mut self, [first, second]: [Time; 2]) {
        let view = self.view;
        let timed = |when| Reads::of(when).meets(Reads::CLOCK);
        for (_, binding) in view.all::<Binding>() {
            if binding.is_open(first) != binding.is_open(second)
                || timed(binding.when.as_ref())
                || binding.permissions.iter().any(|pattern| timed(pattern.when.as_ref()))
            {
                self.add_holder_of(binding);
            }
        }
        for (uid, role) in view.all::<Role>() {
            if role.patterns().any(|pattern| timed(pattern.when.as_ref())) {
                self.add_bound_to(uid);
            }
        }
        for (_, rule) in view.all::<Rule>().filter(|(_, rule)| timed(Some(&rule.conditions))) {
            self.add_around(rule.scope);
        }
    }

    /// Adds everyone who is given anything at `place`, above it or under it.
    pub fn add_around(&mut self, place: Uid) {
        if let Some(only) = self.only {
            if only.contains(&place) {
                only.iter().for_each(|scope| self.add_given_at(*scope));
            }
            return;
        }
        if place == Uid::ROOT {
            return self.add(Uid::EVERYONE);
        }
        for scope in self.view.ancestors(place) {
            self.add_given_at(scope);
        }
        let mut waiting = vec![place];
        while let Some(scope) = waiting.pop() {
            if self.subtrees.insert(scope) {
                self.add_given_at(scope);
                waiting.extend(children(self.view, scope));
            }
        }
    }

    fn add_given_at(&mut self, scope: Uid) {
        let view = self.view;
        if !self.scopes.insert(scope) {
            return;
        }
        for uid in view.referrers(Rel::Scope, scope) {
            let allowing = view.get::<Binding>(uid).filter(|it| it.effect == Effect::Allow).map(|it| it.principal);
            let running = || view.get::<Run>(uid).map(|it| it.agent);
            if let Some(holder) = allowing.or_else(running).or_else(|| view.get::<Consent>(uid).map(|it| it.to)) {
                self.add(holder);
            }
        }
        for (_, piece) in view.pieces_of(scope) {
            if piece.tool.is_some() {
                self.add_board(piece.board);
            }
        }
    }

    fn add_holder_of(&mut self, binding: &Binding) {
        if self.only.is_none_or(|only| only.contains(&binding.scope)) {
            self.add(binding.principal);
        }
    }

    fn add_board(&mut self, board: Uid) {
        let view = self.view;
        if self.boards.insert(board) {
            for (_, piece) in view.referring::<Piece>(Rel::Board, board) {
                self.add(piece.entity);
            }
        }
    }

    /// Adds those whom a binding or a run of `role`, or of a role that inherits it, gives or denies anything.
    fn add_bound_to(&mut self, role: Uid) {
        let view = self.view;
        self.add(role);
        for heir in view.role_heirs([role]) {
            view.referring(Rel::Role, heir).for_each(|(_, binding)| self.add_holder_of(binding));
        }
    }

    fn add(&mut self, holder: Uid) {
        self.holders.insert(holder);
    }

    pub fn principals(self) -> BTreeSet<Uid> {
        self.view.principals_under_any(self.holders).into_iter().collect()
    }
}

/// The resources and OUs directly in `place`.
pub(super) fn children(view: View<'_>, place: Uid) -> impl Iterator<Item = Uid> {
    let located = view.referrers(Rel::Location, place).filter(move |uid| view.get::<Entity>(*uid).is_some());
    view.referrers(Rel::Parent, place).chain(view.referrers(Rel::Home, place)).chain(located)
}
