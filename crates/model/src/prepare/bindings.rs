//! A document's bindings, which are matched by id or else by what they say.

use hashbrown::{HashMap, HashSet};

use super::draft::{Draft, needed};
use crate::document::{BindingItem, EntityItem, Field};
use crate::lists::includes;
use crate::record::{Binding, Kind, Rel};
use crate::{Code, Result, Text, Time, Uid, View};

/// Bindings by principal and scope, read from the state one principal at a time.
#[derive(Default)]
pub(super) struct Lookalikes {
    loaded: HashSet<Uid>,
    found: HashMap<Likeness, Vec<Uid>>,
}

/// Principal, scope, and the role or the least pattern.
type Likeness = (Uid, Uid, Option<Uid>, Option<Text>);

fn likeness(binding: &Binding) -> Likeness {
    (binding.principal, binding.scope, binding.role, binding.permissions.iter().map(|it| &it.permission).min().cloned())
}

fn same_patterns(one: &Binding, other: &Binding) -> bool {
    let (one, other) = (&one.permissions, &other.permissions);
    one.len() == other.len() && includes(other, one)
}

fn same(one: &Binding, other: &Binding) -> bool {
    (one.principal, one.role, one.scope, one.effect) == (other.principal, other.role, other.scope, other.effect)
        && (&one.when, one.valid_from, one.valid_until, &one.reason)
            == (&other.when, other.valid_from, other.valid_until, &other.reason)
        && same_patterns(one, other)
}

impl View<'_> {
    /// The binding that an item with no `id` is matched with, if there is one.
    pub fn binding_like(self, item: &BindingItem) -> Option<Uid> {
        // Reading an item makes no record, so neither the author, the clock nor a random number is used.
        let wanted = Draft::new(self, Uid::LEDGER, Time::MIN, &mut || 0).binding(item, None).ok()?;
        let mut stored = self.referring::<Binding>(Rel::Holder, wanted.principal);
        stored.find(|(_, binding)| same(&wanted, binding)).map(|(uid, _)| uid)
    }
}

impl Lookalikes {
    fn add(&mut self, uid: Uid, binding: &Binding) {
        self.found.entry(likeness(binding)).or_default().push(uid);
    }

    /// Starts from the bindings that the draft has put by id.
    pub fn new(draft: &Draft<'_>) -> Self {
        let mut all = Self::default();
        draft.drafted::<Binding>().for_each(|(uid, binding)| all.add(uid, binding));
        all
    }

    fn of(&mut self, draft: &Draft<'_>, binding: &Binding) -> &[Uid] {
        if self.loaded.insert(binding.principal) {
            draft.view.referring(Rel::Holder, binding.principal).for_each(|(uid, stored)| self.add(uid, stored));
        }
        self.found.get(&likeness(binding)).map_or(&[], Vec::as_slice)
    }
}

impl Draft<'_> {
    fn binding(&self, item: &BindingItem, old: Option<&Binding>) -> Result<Binding> {
        let principal = item.principal.resolve("principal", old.map(|it| it.principal), |name| self.holder(name))?;
        let permissions = old.map(|it| it.permissions.clone());
        Ok(Binding {
            id: item.id.get().cloned().unwrap_or_default(),
            principal: needed("principal", principal)?,
            role: item.role.resolve("role", old.and_then(|it| it.role), |id| self.role(id))?,
            permissions: item
                .permissions
                .resolve("permissions", permissions, |it| self.patterns(it))?
                .unwrap_or_default(),
            scope: item.scope.resolve("scope", old.map(|it| it.scope), |it| self.scope(it))?.unwrap_or(Uid::ROOT),
            effect: item.effect.over(old.map(|it| &it.effect)).unwrap_or_default(),
            when: item.when.resolve("when", old.and_then(|it| it.when.clone()), |it| self.condition(it))?,
            valid_from: item.valid_from.over(old.and_then(|it| it.valid_from.as_ref())),
            valid_until: item.valid_until.over(old.and_then(|it| it.valid_until.as_ref())),
            reason: item.reason.over(old.and_then(|it| it.reason.as_ref())),
            inline: old.is_some_and(|it| it.inline),
            request: old.and_then(|it| it.request),
        })
    }

    pub fn named_binding(&mut self, item: &BindingItem) -> Result<()> {
        item.id.get().map_or(Ok(()), |id| self.edit(id, |draft, old| draft.binding(item, old)).map(drop))
    }

    pub fn unnamed_binding(&mut self, item: &BindingItem, lookalikes: &mut Lookalikes) -> Result<()> {
        if item.id.get().is_some() {
            return Ok(());
        }
        let binding = self.binding(item, None)?;
        if !lookalikes.of(self, &binding).iter().any(|uid| self.get(*uid).is_some_and(|other| same(&binding, other))) {
            let uid = self.fresh();
            lookalikes.add(uid, &binding);
            self.add_binding(uid, binding);
        }
        Ok(())
    }

    pub fn add_binding(&mut self, uid: Uid, binding: Binding) {
        self.put(uid, Binding { id: format!("b-{uid}").into(), ..binding });
    }

    /// A principal's `grants` replace those that it was given so before, and leave its other bindings alone.
    pub fn inline_grants(&mut self, item: &EntityItem) -> Result<()> {
        if item.grants.is_keep() {
            return Ok(());
        }
        let stored = self.view.referring::<Binding>(Rel::Holder, self.principal(&item.id)?);
        let mut replaced: Vec<_> = stored.filter(|(_, binding)| binding.inline).collect();
        for grant in item.grants.get().into_iter().flatten() {
            let (principal, permissions) = (item.id.clone().into(), grant.permissions.clone().into());
            let wanted = BindingItem { principal, permissions, scope: grant.scope.clone(), ..BindingItem::default() };
            let wanted = self.binding(&wanted, None).map_err(|error| error.within("grants"))?;
            match replaced.iter().position(|(_, stored)| same(stored, &wanted)) {
                Some(kept) => drop(replaced.swap_remove(kept)),
                None => {
                    let uid = self.fresh();
                    self.add_binding(uid, Binding { inline: true, ..wanted });
                }
            }
        }
        replaced.into_iter().for_each(|(uid, _)| self.remove(uid));
        Ok(())
    }

    /// Every binding that has the fields given, where scope and effect default as usual.
    pub fn described_bindings(&self, item: &BindingItem, lookalikes: &mut Lookalikes) -> Result<Vec<Uid>> {
        if *item == BindingItem::default() {
            return Err(Code::Invalid.error("say which bindings to remove"));
        }
        let by_id = item.id.get().map(|id| self.named(Kind::Binding, id)).transpose()?;
        let anyone = BindingItem { principal: Field::Set("everyone".into()), ..item.clone() };
        let wanted = self.binding(
            if item.principal.get().is_some() { item } else { &anyone },
            by_id.and_then(|uid| self.get(uid)),
        )?;
        let candidates: Vec<_> =
            match (by_id, item.principal.get(), wanted.role.is_some() || !wanted.permissions.is_empty()) {
                (Some(uid), ..) => vec![uid],
                (None, Some(_), true) => lookalikes.of(self, &wanted).to_vec(),
                (None, Some(_), false) => self.view.referrers(Rel::Holder, wanted.principal).collect(),
                (None, None, _) => self.view.referrers(Rel::Scope, wanted.scope).collect(),
            };
        let fits = |it: &Binding| {
            (it.scope, it.effect) == (wanted.scope, wanted.effect)
                && (item.principal.is_keep() || it.principal == wanted.principal)
                && (item.role.is_keep() || it.role == wanted.role)
                && (item.permissions.is_keep() || same_patterns(it, &wanted))
                && (item.when.is_keep() || it.when == wanted.when)
                && (item.valid_from.is_keep() || it.valid_from == wanted.valid_from)
                && (item.valid_until.is_keep() || it.valid_until == wanted.valid_until)
                && (item.reason.is_keep() || it.reason == wanted.reason)
        };
        let found: Vec<_> = candidates.into_iter().filter(|uid| self.get(*uid).is_some_and(fits)).collect();
        if found.is_empty() {
            return Err(Code::NotFound
                .error("no binding has those fields (the scope defaults to the root, the effect to allow)"));
        }
        Ok(found)
    }
}
