//! Closures over OUs, groups and roles. None recurses, and each ends even if a change on trial has made a cycle.

use std::collections::BTreeSet;

use super::{Ix, Set, View};
use crate::record::*;
use crate::{Text, Uid, limits};

impl<'a> View<'a> {
    /// A thing, then each OU above it.
    #[inline]
    pub(crate) fn chain(self, from: Ix) -> impl Iterator<Item = Ix> + use<'a> {
        std::iter::successors(Some(from), move |ix| self.node(*ix).up.some()).take(limits::OU_DEPTH + 2)
    }

    /// A group's own OU says who administers it, and gives its members nothing.
    pub(crate) fn effective_at(self, holder: Ix) -> Set<Ix> {
        self.above(holder, !matches!(self.version(holder).record, Some(Record::Group(_))))
    }

    /// The same for a principal, without its OUs if none of them can lead to a grant.
    #[inline]
    pub(crate) fn holders_for(self, principal: Ix) -> Set<Ix> {
        self.above(principal, self.state.ous_hold)
    }

    #[inline]
    fn above(self, holder: Ix, with_ous: bool) -> Set<Ix> {
        let mut set = Set::new();
        set.add(holder);
        let mut ou = if with_ous { self.node(holder).up } else { Ix::NONE };
        while ou != Ix::NONE && set.add(ou) {
            ou = self.node(ou).up;
        }
        set.add(Ix::EVERYONE);
        set.close(|ix, set| {
            self.each_group(ix, |group| {
                set.add(group);
            });
        });
        set
    }

    /// The effective principals of a principal, an OU or a group, `role:` ones aside: itself first.
    pub fn effective(self, holder: Uid) -> Vec<Uid> {
        let Some(ix) = self.state.ix(holder) else { return Vec::new() };
        self.effective_at(ix).iter().map(|ix| self.uid(*ix)).collect()
    }

    /// The principals, enabled or not, for whom `holder` is effective. For a role, those who hold it anywhere.
    pub fn principals_under(self, holder: Uid) -> Vec<Uid> {
        self.principals_under_any([holder])
    }

    /// The same for many holders, each principal once.
    pub fn principals_under_any(self, holders: impl IntoIterator<Item = Uid>) -> Vec<Uid> {
        let reached = Set::closure(holders, |uid, set| match self.record(uid) {
            Some(Record::Group(_)) => set.extend(self.members(uid)),
            Some(Record::Ou(_)) => set.extend(self.referrers(Rel::Parent, uid).chain(self.referrers(Rel::Home, uid))),
            Some(Record::Role(_)) => {
                let bindings = self.referring::<Binding>(Rel::Role, uid).map(|(_, binding)| binding);
                set.extend(bindings.filter(|it| it.effect == Effect::Allow).map(|it| it.principal));
                set.extend(self.runs_with(uid).map(|(_, run)| run.agent).chain(self.referrers(Rel::Inherits, uid)));
            }
            None if uid == Uid::EVERYONE => set.extend(self.principals()),
            _ => {}
        });
        reached.iter().copied().filter(|uid| self.get::<Entity>(*uid).is_some_and(|it| it.principal)).collect()
    }

    /// The runs whose stage has this role.
    pub fn runs_with(self, role: Uid) -> impl Iterator<Item = (Uid, &'a Run)> + use<'a> {
        let runs =
            self.referring::<Workflow>(Rel::Role, role).flat_map(move |(it, _)| self.referring(Rel::Workflow, it));
        runs.filter(move |(_, run)| self.stage_role(run) == Some(role))
    }

    /// The role of a run's stage.
    pub fn stage_role(self, run: &Run) -> Option<Uid> {
        Some(self.get::<Workflow>(run.workflow)?.stages.iter().find(|stage| stage.id == run.stage)?.role)
    }

    /// An OU or a resource, then each OU above it.
    pub fn ancestors(self, place: Uid) -> Vec<Uid> {
        self.state.ix(place).into_iter().flat_map(|ix| self.chain(ix)).map(|ix| self.uid(ix)).collect()
    }

    /// Whether `place` is `scope` or lies under it.
    pub fn within(self, place: Uid, scope: Uid) -> bool {
        self.state.ix(place).is_some_and(|ix| self.chain(ix).any(|ix| self.uid(ix) == scope))
    }

    /// The narrower of two scopes, if one lies within the other.
    pub fn meet(self, one: Uid, other: Uid) -> Option<Uid> {
        if self.within(one, other) { Some(one) } else { self.within(other, one).then_some(other) }
    }

    /// A scope, and every OU and resource under it.
    pub fn resources_under(self, scope: Uid) -> Vec<Uid> {
        self.places_under([scope]).into_iter().map(|ix| self.uid(ix)).collect()
    }

    pub(crate) fn places_under(self, scopes: impl IntoIterator<Item = Uid>) -> Vec<Ix> {
        let scopes = Set::closure(scopes, |uid, set| set.extend(self.referrers(Rel::Parent, uid)));
        let mut places = Vec::new();
        for ix in scopes.iter().filter_map(|uid| self.state.ix(*uid)) {
            let version = self.version(ix);
            if matches!(version.record, Some(Record::Ou(_))) {
                let inside = [Rel::Home, Rel::Location].map(|rel| self.indexed(&super::Index::Link(rel, self.uid(ix))));
                places.push(ix);
                places.extend(inside.into_iter().flatten().filter(|ix| self.at::<Entity>(*ix).is_some()));
            } else if !version.up.some().is_some_and(|ou| scopes.has(self.uid(ou))) {
                places.push(ix);
            }
        }
        places
    }

    /// Roles, and all that they inherit.
    pub(crate) fn inherited_at(self, roles: impl Iterator<Item = Ix>) -> Set<Ix> {
        let inherits = |role| self.at::<Role>(role).into_iter().flat_map(|role| &role.inherits);
        Set::closure(roles, |role, set| set.extend(inherits(role).filter_map(|uid| self.state.ix(*uid))))
    }

    /// The same for one role: itself first.
    pub fn role_closure(self, role: Uid) -> Vec<Uid> {
        let inherited = self.inherited_at(self.state.ix(role).into_iter());
        std::iter::once(role).chain(inherited.iter().skip(1).map(|ix| self.uid(*ix))).collect()
    }

    /// Roles, and all that inherit from them.
    pub fn role_heirs(self, roles: impl IntoIterator<Item = Uid>) -> Vec<Uid> {
        Set::closure(roles, |uid, set| set.extend(self.referrers(Rel::Inherits, uid))).to_vec()
    }

    /// A role's patterns, inherited ones included.
    pub fn role_patterns(self, role: Uid) -> Vec<&'a Pattern> {
        self.role_closure(role).into_iter().filter_map(|uid| self.get::<Role>(uid)).flat_map(Role::patterns).collect()
    }

    /// A binding's patterns: its role's, or its own list.
    pub fn binding_patterns(self, binding: &'a Binding) -> Vec<&'a Pattern> {
        binding.role.map_or_else(|| binding.permissions.iter().collect(), |role| self.role_patterns(role))
    }

    /// Every permission and pattern that the organization names anywhere.
    pub fn vocabulary(self) -> BTreeSet<Text> {
        let tool = |id: &Text| Text::from(format!("tool:{id}"));
        let in_roles = self.all::<Role>().flat_map(|(_, role)| role.patterns());
        let in_bindings = self.all::<Binding>().flat_map(|(_, binding)| &binding.permissions);
        let mut named: BTreeSet<_> = in_roles.chain(in_bindings).map(|it| it.permission.clone()).collect();
        named.extend(self.all::<Rule>().flat_map(|(_, rule)| rule.permissions.clone()));
        named.extend(self.all::<Alias>().map(|(_, alias)| alias.permission.clone()));
        named.extend(self.all::<Route>().filter_map(|(_, route)| route.permission.clone()));
        named.extend(self.all::<Tool>().map(|(_, it)| tool(&it.id)));
        named.extend(self.all::<ToolKind>().flat_map(|(_, kind)| kind.operations()).map(|(_, it)| tool(it)));
        named.extend(self.all::<Consent>().map(|(_, consent)| consent.permission()));
        named
    }

    /// The bindings that a review froze, as they were then, each with the decision on it so far.
    pub fn review_items(self, review: Uid) -> Vec<(Uid, &'a Binding, Option<&'a Decision>)> {
        let Some(Review { scope, opened, .. }) = self.get(review) else { return Vec::new() };
        let then = self.state.view(opened.seq);
        let frozen = then.all::<Binding>().filter(|(_, binding)| then.is_reviewed(binding, *scope, opened.at));
        frozen.map(|(uid, binding)| (uid, binding, self.find(&pair(review, uid)).map(|(_, it)| it))).collect()
    }

    /// A review's items that have no decision, and have not been removed since.
    pub fn undecided(self, review: Uid) -> Vec<Uid> {
        let items = self.review_items(review).into_iter();
        items
            .filter(|(uid, _, decision)| decision.is_none() && self.record(*uid).is_some())
            .map(|(uid, ..)| uid)
            .collect()
    }

    pub(crate) fn is_reviewed(self, binding: &Binding, scope: Uid, opened: crate::Time) -> bool {
        self.within(binding.scope, scope) && binding.valid_until.is_none_or(|until| opened < until)
    }
}
