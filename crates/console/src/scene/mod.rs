//! The state as one visit sees it. What is shown is at the visit's moment; what may be shown is judged at the head.

mod changes;
mod names;

use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::Deref;

use grantlog_model::record::{Ou, Record, Rel, Stored};
use grantlog_model::{Code, Result, State, Time, Uid, View};

pub use self::names::{icon, path_of};
use crate::visit::Visit;

/// The `ledger:` permissions that decide what a page shows and offers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Right {
    Read,
    Check,
    Audit,
    Ous,
    Groups,
    Principals,
    Resources,
    Roles,
    Bind,
    Unbind,
    Rules,
    Boards,
    Approve,
    Review,
    Erase,
}

impl Right {
    fn permission(self) -> String {
        format!("ledger:{self:?}").to_lowercase()
    }
}

pub struct Scene<'a> {
    visit: &'a Visit,
    pub state: &'a State,
    pub view: View<'a>,
    pub head: View<'a>,
    pub clock: Time,
    judged: RefCell<HashMap<(Right, Uid), bool>>,
    judged_anywhere: RefCell<HashMap<Right, bool>>,
}

impl Deref for Scene<'_> {
    type Target = Visit;

    fn deref(&self) -> &Visit {
        self.visit
    }
}

/// The OU or resource at which rights over a thing are asked. Roles, tools and the like have none.
fn place(view: View<'_>, uid: Uid) -> Option<Uid> {
    match view.record(uid)? {
        Record::Ou(_) => Some(uid),
        // Most entities have no binding or rule of their own, and share one answer with all of their OU.
        Record::Entity(entity) if view.referrers(Rel::Scope, uid).next().is_none() => Some(entity.ou),
        Record::Entity(_) => Some(uid),
        Record::Group(group) => Some(group.ou),
        Record::Board(board) => Some(board.ou),
        Record::Binding(binding) => Some(binding.scope),
        Record::Rule(rule) => Some(rule.scope),
        Record::Run(run) => Some(run.scope),
        Record::Elevation(policy) => Some(policy.scope),
        Record::Request(request) => Some(request.terms.scope),
        Record::Review(review) => Some(review.scope),
        _ => None,
    }
}

impl<'a> Scene<'a> {
    pub fn new(visit: &'a Visit, state: &'a State) -> Self {
        let (view, head, clock) = (state.view(visit.moment.seq), state.latest(), visit.moment.clock);
        Self { visit, state, view, head, clock, judged: RefCell::default(), judged_anywhere: RefCell::default() }
    }

    /// The same visit, looking at another entry.
    pub fn at(&self, view: View<'a>) -> Self {
        Self { view, ..Self::new(self.visit, self.state) }
    }

    /// Refuses unless the viewer holds a right at a place today. A place that is gone is the root's.
    pub fn require(&self, right: Right, place: Uid) -> Result<()> {
        let place = if self.head.record(place).is_some() { place } else { Uid::ROOT };
        self.head.require(self.me(), &right.permission(), place, self.moment.now)
    }

    pub fn may(&self, right: Right, place: Uid) -> bool {
        *self.judged.borrow_mut().entry((right, place)).or_insert_with(|| self.require(right, place).is_ok())
    }

    pub fn may_somewhere(&self, right: Right) -> bool {
        let anywhere = || self.may(right, Uid::ROOT) || self.head.all::<Ou>().any(|(ou, _)| self.may(right, ou));
        *self.judged_anywhere.borrow_mut().entry(right).or_insert_with(anywhere)
    }

    pub fn require_somewhere(&self, right: Right) -> Result<()> {
        if self.may_somewhere(right) { Ok(()) } else { self.require(right, Uid::ROOT) }
    }

    /// Whether the viewer holds a right over a thing, both where it was then and where it is now.
    pub fn may_on(&self, right: Right, uid: Uid) -> bool {
        let moved = || place(self.head, uid).filter(|_| self.view.seq() != self.head.seq());
        match place(self.view, uid) {
            Some(then) => self.may(right, then) && moved().is_none_or(|now| self.may(right, now)),
            None => self.may_somewhere(right),
        }
    }

    pub fn reads(&self, uid: Uid) -> bool {
        uid == self.me() || self.may_on(Right::Read, uid)
    }

    /// Whether the viewer may read the log, which tells of everything.
    pub fn reads_log(&self) -> bool {
        self.may(Right::Audit, Uid::ROOT) || self.may(Right::Read, Uid::ROOT)
    }

    /// Whether to offer an edit of a thing. The sequencer has the last word.
    pub fn edits(&self, right: Right, uid: Uid) -> bool {
        self.moment.is_present() && self.may_on(right, uid)
    }

    /// Whether to offer to make something new.
    pub fn creates(&self, right: Right) -> bool {
        self.moment.is_present() && self.may_somewhere(right)
    }

    /// All that the viewer may read of one kind.
    pub fn readable<T: Stored + 'a>(&self) -> impl Iterator<Item = (Uid, &'a T)> {
        self.view.all::<T>().filter(|(uid, _)| self.reads(*uid))
    }

    /// What the route's `{id}` names: a thing's id, or `~` and its uid where the id would not do in a path.
    pub fn named<T: Stored + 'a>(&self) -> Option<(Uid, &'a T)> {
        let id = self.segment("id")?;
        match id.strip_prefix('~').and_then(|uid| uid.parse().ok()) {
            Some(uid) => Some((uid, self.view.get(uid)?)),
            None => self.view.find(&id),
        }
    }

    /// The same, if the viewer may read it. What they may not read is not told apart from what is not there.
    pub fn subject<T: Stored + 'a>(&self) -> Result<(Uid, &'a T)> {
        self.named().filter(|(uid, _)| self.reads(*uid)).ok_or_else(|| self.absent(T::KIND.noun()))
    }

    pub fn absent(&self, noun: &str) -> grantlog_model::Error {
        let when = if self.moment.is_present() { "is no" } else { "was at this moment no" };
        Code::NotFound.error(format!("There {when} such {noun} that you may read."))
    }
}
