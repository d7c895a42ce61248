//! Who is an administrator, and that one always remains.

use super::{Judged, Trial};
use crate::permission::overlaps;
use crate::record::{Binding, Effect, Entity, Rel};
use crate::{Code, Time, Uid, View};

fn makes_administrators(binding: &Binding, clock: Time) -> bool {
    (binding.role, binding.scope, binding.effect) == (Some(Uid::ORG_ADMIN), Uid::ROOT, Effect::Allow)
        && binding.when.is_none()
        && binding.valid_until.is_none()
        && binding.is_open(clock)
}

impl<'a> View<'a> {
    /// Whether an enabled principal has a permanent, unconditional `OrgAdmin` at the root, and no deny, anywhere or at
    /// any time to come, cuts into `ledger:`.
    pub fn is_administrator(self, principal: Uid, clock: Time) -> bool {
        let effective = self.effective(principal);
        let mut founding = self.referring::<Binding>(Rel::Role, Uid::ORG_ADMIN).map(|(_, binding)| binding);
        let cuts = |binding| self.binding_patterns(binding).iter().any(|it| overlaps(&it.permission, "ledger:*"));
        self.get::<Entity>(principal).is_some_and(|entity| entity.principal && !entity.disabled)
            && founding.any(|binding| makes_administrators(binding, clock) && effective.contains(&binding.principal))
            && !self.sources(principal, clock).iter().any(|source| source.denies() && source.binding.is_some_and(cuts))
    }

    /// Every administrator.
    pub fn administrators(self, clock: Time) -> Vec<Uid> {
        let mut all: Vec<_> = self.each_administrator(clock).collect();
        all.sort_unstable();
        all.dedup();
        all
    }

    fn each_administrator(self, clock: Time) -> impl Iterator<Item = Uid> + use<'a> {
        let bindings = self.referring::<Binding>(Rel::Role, Uid::ORG_ADMIN).map(|(_, binding)| binding);
        let holders = bindings.filter(move |binding| makes_administrators(binding, clock)).map(|it| it.principal);
        holders
            .flat_map(move |holder| self.principals_under(holder))
            .filter(move |it| self.is_administrator(*it, clock))
    }
}

impl Trial<'_> {
    pub(super) fn check_last_administrator(&self) -> Judged {
        if self.author == Uid::LEDGER || self.after.each_administrator(self.now).next().is_some() {
            return Ok(());
        }
        let message =
            "nobody would be left with a permanent, unconditional OrgAdmin at the root that no deny cuts into";
        Err(Code::LastAdmin.error(message).into())
    }
}
