//! Whether a change may be appended. It is judged once, here, on its events: whoever signed them may have made them by hand.

mod administrators;
mod escalation;
mod form;
mod governance;
mod holdings;
mod integrity;
mod references;
mod rights;
mod separation;

pub use self::separation::Clash;
use crate::record::{Entity, Record};
use crate::{Change, Code, Error, Event, Result, Seq, Stamp, State, Time, Uid, View, limits};

/// A refusal, with the record that it is about.
pub(crate) struct Refusal {
    pub error: Error,
    pub about: Option<Uid>,
}

type Judged<T = ()> = Result<T, Refusal>;

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self { error, about: None }
    }
}

impl Error {
    fn about(self, uid: Uid) -> Refusal {
        Refusal { error: self, about: Some(uid) }
    }
}

/// A change that has been folded and may yet be taken back.
struct Trial<'a> {
    before: View<'a>,
    after: View<'a>,
    author: Uid,
    now: Time,
    events: &'a [Event],
    changes: Vec<Change<'a>>,
}

impl State {
    /// Judges a change that was prepared against entry `base`, and folds it if it may stand.
    ///
    /// [`undo`](Self::undo) takes it back, so a person whom it erases is kept until [`forget`](Self::forget).
    /// A refusal leaves the state untouched.
    pub fn admit(&mut self, stamp: Stamp, base: Seq, events: &[Event]) -> Result<Seq> {
        let behind = base < self.head();
        self.judge(stamp, base, events).map_err(|Refusal { error, .. }| match error.code {
            // The events spell out a cascade and a choice of ids that were right at `base`. Preparing again tells
            // whether the author's wish can still be met.
            Code::NotFound | Code::RoleNotFound | Code::Conflict | Code::InUse | Code::NotEmpty if behind => {
                Code::Stale.error(format!("prepared at seq {base}, and since then: {}", error.message))
            }
            _ => error,
        })
    }

    pub(crate) fn judge(&mut self, stamp: Stamp, base: Seq, events: &[Event]) -> Judged<Seq> {
        self.check_entry(&stamp, base, events)?;
        form::check(self.latest(), base, events)?;
        let (author, now) = (stamp.author, stamp.at);
        let seq = self.fold_on_trial(stamp, events);
        let (before, after, changes) = (self.view(seq - 1), self.latest(), self.changes(seq));
        let verdict = Trial { before, after, author, now, events, changes }.run(base);
        if verdict.is_err() {
            self.undo();
        }
        verdict.map(|()| seq)
    }

    fn check_entry(&self, stamp: &Stamp, base: Seq, events: &[Event]) -> Result<()> {
        let enabled = self.latest().get::<Entity>(stamp.author).is_some_and(|it| it.principal && !it.disabled);
        let known =
            if self.head() == 0 { stamp.author == Uid::FOUNDER } else { enabled || stamp.author == Uid::LEDGER };
        if !known {
            return Err(Code::Unauthorized.error("the author is no enabled principal of this organization"));
        }
        if self.stamp(self.head()).is_some_and(|last| stamp.at < last.at) {
            return Err(Code::Unavailable.error("the entry's time is before the head's"));
        }
        if events.len() > limits::EVENTS {
            return Err(Code::Limit.error(format!("a change has at most {} events: split it", limits::EVENTS)));
        }
        if self.head() >= limits::ENTRIES {
            return Err(Code::Limit.error(format!("a log has at most {} entries", limits::ENTRIES)));
        }
        if events.is_empty() || base > self.head() {
            return Err(Code::Invalid.error("a change needs an event, and a base that is not past the head"));
        }
        form::text("reason", stamp.reason.as_ref())
    }
}

impl<'a> Trial<'a> {
    /// References, rights, escalation, the rest: in the order in which the model ranks refusals.
    fn run(&self, base: Seq) -> Judged {
        self.check_references()?;
        let founding = self.before.seq() == 0;
        let under_policy = self.events.iter().any(|event| matches!(event, Event::Start { .. } | Event::End { .. }));
        if self.author == Uid::LEDGER {
            self.check_own_entry()?;
        } else if !founding {
            self.check_rights()?;
        }
        self.check_governance(base)?;
        self.check_tree()?;
        if !founding && !under_policy && self.author != Uid::LEDGER && !self.is_administrator() {
            self.check_escalation()?;
        }
        self.check_integrity()?;
        self.check_separations()?;
        self.check_last_administrator()
    }

    fn is_administrator(&self) -> bool {
        self.before.is_administrator(self.author, self.now)
    }

    /// Each record that the entry wrote, before and after.
    fn records(&self) -> impl Iterator<Item = (Uid, Option<&'a Record>, Option<&'a Record>)> {
        self.changes.iter().filter_map(|change| match *change {
            Change::Record { uid, before, after } => Some((uid, before, after)),
            Change::Joined { .. } | Change::Left { .. } => None,
        })
    }

    fn is_removed(&self, uid: Uid) -> bool {
        self.before.record(uid).is_some() && self.after.record(uid).is_none()
    }

    /// A place as the state before the entry knows it: itself or, if it is new, the nearest OU above that is not.
    fn anchor(&self, place: Uid) -> Uid {
        let known = |uid: &Uid| self.before.record(*uid).is_some();
        if known(&place) { place } else { self.after.ancestors(place).into_iter().find(known).unwrap_or(Uid::ROOT) }
    }

    fn require(&self, permission: &str, place: Uid) -> Result<()> {
        self.before.require(self.author, permission, self.anchor(place), self.now)
    }

    /// A record's kind and name, for a message.
    fn name(&self, uid: Uid) -> String {
        match self.after.last_record(uid) {
            Some((_, Record::Entity(_) | Record::Group(_) | Record::Role(_))) | None => {
                self.after.label(uid).to_string()
            }
            Some((_, record)) => format!("{} {}", record.kind().noun(), self.after.label(uid)),
        }
    }
}
