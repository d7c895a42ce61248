//! One principal's position at one moment, laid out so that two can be compared permission by permission.

use std::borrow::Cow;

use hashbrown::{HashMap, HashSet};

use super::Moment;
use super::grants::{Grant, Terms};
use super::reads::Reads;
use crate::permission::{covers, is_wildcard, type_of};
use crate::record::{Effect, Entity, Pattern, Role, Rule, Tool};
use crate::{Condition, Uid, View};

/// What a line does to the permissions that it matches.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Force {
    Binding(Effect),
    Rule(Effect),
}

/// One pattern's worth of a grant or a rule. Equal lines have the same bearing on a check, given the same inputs.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Line {
    pub scope: Uid,
    pub force: Force,
    pub reads: Reads,
    /// It counts only where the subject holds this role.
    for_holders_of: Option<Uid>,
    /// The addresses of its conditions, which the state keeps alive and never alters.
    conditions: [usize; 2],
}

impl Line {
    fn new(scope: Uid, force: Force, for_holders_of: Option<Uid>, conditions: [Option<&Condition>; 2]) -> Self {
        Self {
            scope,
            force,
            reads: Reads::of(conditions[0]) | Reads::of(conditions[1]) | Reads::ROLES.only_if(for_holders_of.is_some()),
            for_holders_of,
            conditions: conditions.map(|it| it.map_or(0, |it| std::ptr::from_ref(it.source()).addr())),
        }
    }

    pub fn allows(&self) -> bool {
        self.force == Force::Binding(Effect::Allow)
    }
}

/// Lines by their pattern.
#[derive(Default)]
pub(super) struct Lines<'a>(HashMap<Cow<'a, str>, Vec<Line>>);

impl<'a> Lines<'a> {
    /// What restricts every subject: rules and retired tools.
    pub fn restrictions(view: View<'a>) -> Self {
        let mut lines = Self::default();
        for (_, rule) in view.all::<Rule>() {
            let line = Line::new(rule.scope, Force::Rule(rule.effect), None, [Some(&rule.conditions), None]);
            rule.permissions.iter().for_each(|pattern| lines.push(pattern.as_str(), line));
        }
        for (_, tool) in view.all::<Tool>().filter(|(_, tool)| tool.retired) {
            lines.push(format!("tool:{}", tool.id), Line::new(Uid::ROOT, Force::Rule(Effect::Deny), None, [None; 2]));
        }
        lines
    }

    fn push(&mut self, pattern: impl Into<Cow<'a, str>>, line: Line) {
        self.0.entry(pattern.into()).or_default().push(line);
    }

    /// The lines that bear on a permission. A wildcard is held only if nothing that it covers is restricted.
    pub fn bearing_on(&self, permission: &str, into: &mut HashSet<Line>) {
        let of_type = format!("{}:*", type_of(permission).unwrap_or_default());
        into.extend([permission, &of_type, "*"].into_iter().filter_map(|pattern| self.0.get(pattern)).flatten());
        if is_wildcard(permission) {
            let narrower = self.0.iter().filter(|(pattern, _)| covers(permission, pattern));
            into.extend(narrower.flat_map(|(_, lines)| lines).filter(|line| !line.allows()));
        }
    }

    /// The patterns that something allows.
    pub fn allowed(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter(|(_, lines)| lines.iter().any(Line::allows)).map(|(pattern, _)| pattern.as_ref())
    }
}

/// A role that something gives the subject.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Holding {
    pub role: Uid,
    pub scope: Uid,
    by_run: bool,
}

/// An unknown or disabled principal's is empty.
#[derive(Default)]
pub(super) struct Standing<'a> {
    pub record: Option<&'a Entity>,
    pub effective: HashSet<Uid>,
    pub holdings: HashSet<Holding>,
    pub lines: Lines<'a>,
}

impl<'a> Standing<'a> {
    pub fn of(subject: Option<Uid>, (view, clock): Moment<'a>) -> Self {
        let record = subject.and_then(|uid| view.get::<Entity>(uid)).filter(|it| it.principal && !it.disabled);
        let (Some(subject), Some(_)) = (subject, record) else { return Self::default() };
        let mut standing = Self { record, effective: view.effective(subject).into_iter().collect(), ..Self::default() };
        for grant in view.grants(subject) {
            if grant.binding().is_none_or(|binding| binding.is_open(clock)) {
                standing.add(view, grant);
            }
        }
        standing
    }

    fn add(&mut self, view: View<'a>, grant: Grant<'a>) {
        let (scope, role) = (grant.scope, grant.role());
        let for_holders_of = view.get::<Role>(grant.holder).map(|_| grant.holder);
        let plain = Line::new(scope, Force::Binding(Effect::Allow), None, [None; 2]);
        let (effect, when, listed, by_run): (_, _, &[Pattern], _) = match grant.terms {
            Terms::Binding(binding) => (binding.effect, binding.when.as_ref(), &binding.permissions, false),
            Terms::Run(..) => (Effect::Allow, None, &[], true),
            Terms::Consent(consent) => return self.lines.push(consent.permission().to_string(), plain),
            Terms::Board(permissions) => {
                return permissions.iter().for_each(|permission| self.lines.push(permission.to_string(), plain));
            }
        };
        for pattern in role.into_iter().flat_map(|role| view.role_patterns(role)).chain(listed) {
            let line = Line::new(scope, Force::Binding(effect), for_holders_of, [when, pattern.when.as_ref()]);
            self.lines.push(pattern.permission.as_str(), line);
        }
        if effect == Effect::Allow && when.is_none() && for_holders_of.is_none() {
            let held = role.into_iter().flat_map(|role| view.role_closure(role));
            self.holdings.extend(held.map(|role| Holding { role, scope, by_run }));
        }
    }
}
