//! What reaches a principal anywhere and at any time from now on, read from bindings and runs.

use crate::record::{Binding, Effect, Rel, Run};
use crate::{Time, Uid, View};

/// A place and a stretch of time.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Extent {
    pub scope: Uid,
    pub from: Time,
    pub until: Time,
}

impl Extent {
    pub fn for_good(scope: Uid, now: Time) -> Self {
        Self { scope, from: now, until: Time::MAX }
    }

    /// What is left of a binding's window.
    pub fn of(binding: &Binding, now: Time) -> Option<Self> {
        let (from, until) = binding.window();
        Some(Self { scope: binding.scope, from: from.max(now), until }).filter(|it| it.from < it.until)
    }

    /// What the two have in common.
    pub fn meet(self, other: Self, view: View<'_>) -> Option<Self> {
        let (from, until) = (self.from.max(other.from), self.until.min(other.until));
        Some(Self { scope: (from < until).then(|| view.meet(self.scope, other.scope))??, from, until })
    }
}

/// A binding or a run, as far as it reaches one principal.
pub(super) struct Source<'a> {
    pub uid: Uid,
    pub extent: Extent,
    pub role: Option<Uid>,
    /// A run has none.
    pub binding: Option<&'a Binding>,
    /// It reaches the principal through a role that only a run gives.
    pub by_run: bool,
}

impl Source<'_> {
    pub fn denies(&self) -> bool {
        self.binding.is_some_and(|binding| binding.effect == Effect::Deny)
    }
}

impl<'a> View<'a> {
    /// The role that a binding makes its principals hold, in the sense of `role:` principals and `subject.roles`.
    pub(super) fn held_role(self, binding: &Binding) -> Option<Uid> {
        let direct = self.get::<crate::record::Role>(binding.principal).is_none();
        binding.role.filter(|_| direct && binding.effect == Effect::Allow && binding.when.is_none())
    }

    pub(super) fn sources(self, principal: Uid, now: Time) -> Vec<Source<'a>> {
        let bound = |holder| {
            self.referring::<Binding>(Rel::Holder, holder).filter_map(move |(uid, binding)| {
                let extent = Extent::of(binding, now)?;
                Some(Source { uid, extent, role: binding.role, binding: Some(binding), by_run: false })
            })
        };
        let runs = self.referring::<Run>(Rel::Principal, principal).map(|(uid, run)| Source {
            uid,
            extent: Extent::for_good(run.scope, now),
            role: self.stage_role(run),
            binding: None,
            by_run: true,
        });
        let mut sources: Vec<_> = self.effective(principal).into_iter().flat_map(bound).chain(runs).collect();
        let mut derived = Vec::new();
        for held in &sources {
            let role = held.binding.map_or(held.role, |binding| self.held_role(binding));
            for source in role.into_iter().flat_map(|role| self.role_closure(role)).flat_map(bound) {
                let extent = source.extent.meet(held.extent, self);
                derived.extend(extent.map(|extent| Source { extent, by_run: held.by_run, ..source }));
            }
        }
        sources.extend(derived);
        sources
    }
}
