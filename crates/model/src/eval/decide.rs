//! The five steps of a check. Checks, lists, explanations, audits and the ledger's own rights all run this.

use std::cell::{Cell, OnceCell, RefCell};

use smallvec::SmallVec;

use super::parties::{Site, Subject};
use super::plan::Plan;
use crate::condition::Truth;
use crate::permission::overlaps;
use crate::record::{Attributes, Binding, Consent, Effect, Piece, Rule, Run, Visibility};
use crate::state::{Gives, Grant, Ix, Set};
use crate::{Cause, Code, Condition, Properties, Text, Time, View};

/// What a request brings besides its subject, permission and resource.
#[derive(Clone, Copy)]
pub(crate) struct Inputs<'a> {
    pub context: &'a Attributes,
    pub properties: &'a Properties,
    pub clock: Time,
    pub mode: Mode,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    /// What is not given is missing.
    Check,
    /// What a request could give may be anything.
    AnyRequest,
    /// So may the resource, the roles held and the time: only the subject is known.
    AnyOccasion,
}

impl Inputs<'static> {
    pub fn bare(clock: Time, mode: Mode) -> Self {
        static NONE: Properties =
            Properties { subject: Attributes::new(), resource: Attributes::new(), action: Attributes::new() };
        Self { context: &NONE.subject, properties: &NONE, clock, mode }
    }
}

/// A grant whose principal is effective, whose scope covers the resource and whose window is open.
#[derive(Clone, Copy)]
pub(crate) struct Cover {
    pub grant: Grant,
    pub role: Option<Ix>,
    /// It names a `role:` principal.
    pub derived: bool,
}

impl Cover {
    /// Whether the subject counts as holding its role, if it has one.
    pub fn confers_its_role(&self) -> bool {
        !self.grant.deny && !self.grant.conditional && !self.derived
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    Allow,
    Deny,
    /// It hangs on an input that is out of reach.
    Maybe,
}

#[derive(Clone, Copy)]
pub(crate) struct Ruling<'a> {
    pub outcome: Outcome,
    pub cause: Cause,
    pub code: Code,
    /// The binding, run, consent or tool piece that decided.
    pub source: Option<Ix>,
    pub role: Option<Ix>,
    pub rule: Option<&'a Rule>,
}

impl Ruling<'_> {
    pub fn denial(cause: Cause) -> Self {
        Self { outcome: Outcome::Deny, cause, code: Code::Forbidden, source: None, role: None, rule: None }
    }

    fn by(outcome: Outcome, cause: Cause, cover: &Cover) -> Self {
        Self { outcome, source: Some(cover.grant.source), role: cover.role, ..Self::denial(cause) }
    }
}

/// One question in the middle of being answered.
pub(crate) struct Evaluation<'a> {
    pub view: View<'a>,
    pub plan: &'a Plan,
    pub subject: &'a Subject,
    pub site: &'a Site<'a>,
    pub inputs: Inputs<'a>,
    pub covers: SmallVec<[Cover; 8]>,
    held: OnceCell<Box<Set<Ix>>>,
    /// While set, `own`, `public`, `member` and `visible` are taken as true.
    pub waived: Cell<bool>,
    /// The next instant at which something that was read from the clock turns.
    pub turns: Cell<Time>,
    pub missing: RefCell<Vec<Text>>,
    /// The conditions that left the outcome open, each with whether it must be true or false to allow.
    pub doubts: RefCell<Vec<(&'a Condition, bool)>>,
}

impl<'a> Evaluation<'a> {
    #[inline]
    pub fn new(view: View<'a>, plan: &'a Plan, subject: &'a Subject, site: &'a Site<'a>, inputs: Inputs<'a>) -> Self {
        Self {
            view,
            plan,
            subject,
            site,
            inputs,
            covers: SmallVec::new(),
            held: OnceCell::new(),
            waived: Cell::new(false),
            turns: Cell::new(Time::MAX),
            missing: RefCell::default(),
            doubts: RefCell::default(),
        }
    }

    pub fn turns_at(&self, instant: Time) {
        if instant > self.inputs.clock {
            self.turns.set(self.turns.get().min(instant));
        }
    }

    #[inline]
    fn gather(&mut self, holder: Ix, derived: bool) {
        let view = self.view;
        for edge in view.state.slot(holder).grants.at(view.tick) {
            let grant = edge.item;
            if !self.site.is_under(grant.scope) || (grant.windowed && !self.is_open(grant.source)) {
                continue;
            }
            let role = match grant.gives {
                Gives::Role(role) => Some(role),
                Gives::Stage => view.at::<Run>(grant.source).and_then(|run| view.state.ix(view.stage_role(run)?)),
                Gives::Pattern(print) if !self.plan.wildcard && !self.plan.fingerprints.contains(&print) => continue,
                Gives::Pattern(_) | Gives::Patterns | Gives::Consent => None,
            };
            self.covers.push(Cover { grant, role, derived });
        }
    }

    fn is_open(&self, binding: Ix) -> bool {
        self.view.at::<Binding>(binding).is_some_and(|binding| {
            binding.valid_from.into_iter().chain(binding.valid_until).for_each(|edge| self.turns_at(edge));
            binding.is_open(self.inputs.clock)
        })
    }

    fn holding(&self) -> impl Iterator<Item = Ix> {
        self.covers.iter().filter(|cover| cover.confers_its_role()).filter_map(|cover| cover.role)
    }

    /// The roles that the subject holds at the resource.
    pub fn held(&self) -> &Set<Ix> {
        self.held.get_or_init(|| Box::new(self.view.inherited_at(self.holding())))
    }

    #[inline]
    pub fn decide(&mut self) -> Ruling<'a> {
        for holders in self.subject.holders.chunks(u64::BITS as usize) {
            // Sifted with no branch, as none could be predicted, and so that the reads from memory overlap.
            let sift = |kept: u64, holder: &Ix| kept << 1 | u64::from(self.view.may_hold(*holder, self.site.blur));
            let mut kept = holders.iter().rev().fold(0, sift);
            while let Some(holder) = holders.get(kept.trailing_zeros() as usize) {
                self.gather(*holder, false);
                kept &= kept - 1;
            }
        }
        if self.plan.role_principals && self.holding().next().is_some() {
            for role in self.held().to_vec() {
                self.gather(role, true);
            }
        }
        if self.plan.retired {
            return Ruling::denial(Cause::RetiredTool);
        }
        let mut certain = true;
        for cover in self.covers.iter().filter(|cover| cover.grant.deny) {
            let applies = self.matches(cover, false);
            if !applies.may_be(Truth::FALSE) {
                return Ruling::by(Outcome::Deny, Cause::DenyBinding, cover);
            }
            certain &= applies == Truth::FALSE;
        }
        for (_, rule) in self.plan.rules.iter().filter(|(scope, _)| self.site.is_under(*scope)) {
            let wanted = rule.effect == Effect::Allow;
            let truth = self.weigh(&rule.conditions, wanted);
            if !truth.may_be(wanted.into()) {
                return Ruling { rule: Some(rule), ..Ruling::denial(Cause::Rule) };
            }
            certain &= truth == wanted.into();
        }
        let mut ruling = self.grants();
        if ruling.outcome == Outcome::Allow && !certain {
            ruling.outcome = Outcome::Maybe;
        }
        ruling
    }

    /// Steps 4 and 5.
    #[inline]
    fn grants(&self) -> Ruling<'a> {
        // Not even `*` stands in for a person's consent.
        let consent_only = self.plan.permission.starts_with("consent:")
            && self.site.entity(self.view).is_some_and(|entity| entity.is_person());
        let allows = |cover: &&Cover| !cover.grant.deny && (!consent_only || cover.grant.gives == Gives::Consent);
        let cause = |cover: &Cover| match cover.grant.gives {
            Gives::Stage => Cause::Run,
            Gives::Consent => Cause::Consent,
            Gives::Role(_) | Gives::Pattern(_) | Gives::Patterns => Cause::Binding,
        };
        let (restrictions, mut maybe) = (self.doubts.borrow().len(), None);
        let sure = |ruling| {
            self.doubts.borrow_mut().truncate(restrictions);
            ruling
        };
        for cover in self.covers.iter().filter(allows) {
            let truth = self.matches(cover, true);
            if truth == Truth::TRUE {
                return sure(Ruling::by(Outcome::Allow, cause(cover), cover));
            } else if truth.may_be(Truth::TRUE) {
                maybe = maybe.or(Some(Ruling::by(Outcome::Maybe, cause(cover), cover)));
            }
        }
        if let Some(piece) = self.plan.permission.strip_prefix("tool:").and_then(|operation| self.zone(operation)) {
            return sure(Ruling { outcome: Outcome::Allow, source: Some(piece), ..Ruling::denial(Cause::Board) });
        }
        maybe.unwrap_or_else(|| self.near_miss(self.covers.iter().filter(allows)))
    }

    /// The tool piece whose zone opens this operation to the subject.
    fn zone(&self, operation: &str) -> Option<Ix> {
        let view = self.view;
        let opens = |tool: &Piece| {
            let mut pieces = view.pieces_of(view.uid(self.subject.ix));
            pieces.any(|(_, piece)| view.operations(tool, piece).iter().any(|open| **open == *operation))
        };
        view.pieces_of(view.uid(self.site.ix()?)).find(|(_, tool)| opens(tool)).and_then(|(uid, _)| view.state.ix(uid))
    }

    /// The denial of step 5, which says whether only the resource's owner, members or visibility stood in the way.
    fn near_miss<'c>(&self, allows: impl Iterator<Item = &'c Cover>) -> Ruling<'a> {
        let rank =
            |code| [Code::Forbidden, Code::ResourceNotAccessible, Code::RoleRequired].iter().position(|it| *it == code);
        let mut nearest = Ruling::denial(Cause::NoGrant);
        for cover in allows.filter(|cover| self.plainly_matches(cover).is_none()) {
            let (own, patterns) = self.conditions(cover);
            for when in patterns {
                let conditions = || own.into_iter().chain(when);
                self.waived.set(true);
                let but_for_words = conditions().all(|condition| self.holds(condition.tree()) == Truth::TRUE);
                self.waived.set(false);
                let code = if !but_for_words {
                    Code::Forbidden
                } else if conditions().any(Condition::says_visible) && self.visibility() == Ok(Visibility::Role) {
                    Code::RoleRequired
                } else {
                    Code::ResourceNotAccessible
                };
                if nearest.cause == Cause::NoGrant || rank(code) > rank(nearest.code) {
                    nearest = Ruling { code, ..Ruling::by(Outcome::Deny, Cause::Condition, cover) };
                }
            }
        }
        nearest
    }

    /// The grant's own condition, and that of each of its patterns for the permission.
    pub fn conditions(&self, cover: &Cover) -> (Option<&'a Condition>, SmallVec<[Option<&'a Condition>; 2]>) {
        let (view, plan, grant) = (self.view, self.plan, &cover.grant);
        let binding = || view.at::<Binding>(grant.source);
        let patterns = match (grant.gives, cover.role) {
            _ if plan.wildcard && grant.deny => {
                let all = binding().into_iter().flat_map(|binding| view.binding_patterns(binding));
                all.filter(|it| overlaps(&it.permission, &plan.permission)).map(|it| it.when.as_ref()).collect()
            }
            (_, Some(role)) => plan.conditions_of(role).iter().map(Option::as_ref).collect(),
            (Gives::Consent, None) => {
                let consent = view.at::<Consent>(grant.source).filter(|it| it.permission() == plan.permission);
                consent.map(|_| None).into_iter().collect()
            }
            (Gives::Role(_) | Gives::Pattern(_) | Gives::Patterns | Gives::Stage, None) => {
                let all = binding().into_iter().flat_map(|binding| &binding.permissions);
                all.filter(|it| plan.patterns.contains(&it.permission)).map(|it| it.when.as_ref()).collect()
            }
        };
        (if grant.conditional { binding().and_then(|binding| binding.when.as_ref()) } else { None }, patterns)
    }

    /// Whether the grant has a pattern for the permission, where its role says so with no condition to weigh.
    #[inline]
    fn plainly_matches(&self, cover: &Cover) -> Option<bool> {
        match self.plan.conditions_of(cover.role.filter(|_| !self.plan.wildcard)?) {
            [] => Some(false),
            [None] if !cover.grant.conditional => Some(true),
            _ => None,
        }
    }

    /// Whether the grant has a pattern for the permission, and its conditions hold.
    #[inline]
    fn matches(&self, cover: &Cover, wanted: bool) -> Truth {
        self.plainly_matches(cover).map_or_else(|| self.weigh_grant(cover, wanted), Truth::from)
    }

    fn weigh_grant(&self, cover: &Cover, wanted: bool) -> Truth {
        let (own, patterns) = self.conditions(cover);
        if patterns.is_empty() {
            return Truth::FALSE;
        }
        let doubts = self.doubts.borrow().len();
        let weigh = |when: Option<&'a Condition>| when.map_or(Truth::TRUE, |when| self.weigh(when, wanted));
        let truth = weigh(own).and(Truth::any(patterns.into_iter().map(weigh)));
        if !truth.may_be(wanted.into()) || truth == wanted.into() {
            self.doubts.borrow_mut().truncate(doubts);
        }
        truth
    }

    /// Evaluates a condition, and notes it if it leaves open whether it is as `wanted`.
    fn weigh(&self, condition: &'a Condition, wanted: bool) -> Truth {
        let truth = self.holds(condition.tree());
        if truth.may_be(wanted.into()) && truth != wanted.into() {
            self.doubts.borrow_mut().push((condition, wanted));
        }
        truth
    }
}
