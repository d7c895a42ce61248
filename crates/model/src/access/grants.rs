//! The bindings, runs, consents and board positions that bear on one principal.

use std::collections::BTreeSet;

use crate::record::{Binding, Consent, Effect, Rel, Run};
use crate::{Text, Uid, View};

/// Something that gives or denies a principal access under a scope. Its window may be closed.
#[derive(Clone, Debug)]
pub struct Grant<'a> {
    /// The binding, the run, the consent, or the principal's piece.
    pub source: Uid,
    /// Whom it names: the principal, or a group, an OU, a role or `everyone`.
    pub holder: Uid,
    pub scope: Uid,
    pub terms: Terms<'a>,
}

/// What a [`Grant`] says.
#[derive(Clone, Debug)]
pub enum Terms<'a> {
    Binding(&'a Binding),
    /// A workflow run, with its stage's role.
    Run(Uid),
    Consent(&'a Consent),
    /// A place on a board, with the permissions that it gives on one tool.
    Board(Vec<Text>),
}

impl<'a> Grant<'a> {
    /// The role that it gives or denies.
    pub fn role(&self) -> Option<Uid> {
        match &self.terms {
            Terms::Binding(binding) => binding.role,
            Terms::Run(role) => Some(*role),
            Terms::Consent(_) | Terms::Board(..) => None,
        }
    }

    /// The binding, if it is one.
    pub fn binding(&self) -> Option<&'a Binding> {
        if let Terms::Binding(binding) = self.terms { Some(binding) } else { None }
    }

    /// Whether it gives rather than denies.
    pub fn allows(&self) -> bool {
        self.binding().is_none_or(|binding| binding.effect == Effect::Allow)
    }
}

impl<'a> View<'a> {
    /// What names `holder` itself.
    fn grants_naming(self, holder: Uid) -> Vec<Grant<'a>> {
        let grant = |source, scope, terms| Grant { source, holder, scope, terms };
        let bindings = self.referring::<Binding>(Rel::Holder, holder);
        let mut grants: Vec<_> = bindings.map(|(uid, it)| grant(uid, it.scope, Terms::Binding(it))).collect();
        let consents = self.referring::<Consent>(Rel::Principal, holder);
        grants.extend(consents.map(|(uid, it)| grant(uid, it.person, Terms::Consent(it))));
        let runs = self.referring::<Run>(Rel::Principal, holder);
        grants.extend(runs.filter_map(|(uid, it)| Some(grant(uid, it.scope, Terms::Run(self.stage_role(it)?)))));
        for (uid, piece) in self.pieces_of(holder) {
            for (_, tool) in self.partners(piece) {
                let open: Vec<Text> =
                    self.operations(tool, piece).iter().map(|it| format!("tool:{it}").into()).collect();
                grants.extend((!open.is_empty()).then(|| grant(uid, tool.entity, Terms::Board(open))));
            }
        }
        grants
    }

    /// All that may bear on a principal. A binding to a role's holders is there if the principal is given that role
    /// anywhere, at any time.
    pub fn grants(self, subject: Uid) -> Vec<Grant<'a>> {
        let mut grants: Vec<_> = self.effective(subject).into_iter().flat_map(|it| self.grants_naming(it)).collect();
        let given: BTreeSet<Uid> = grants.iter().filter(|it| it.allows()).filter_map(Grant::role).collect();
        let roles: BTreeSet<Uid> = given.into_iter().flat_map(|role| self.role_closure(role)).collect();
        grants.extend(roles.into_iter().flat_map(|role| self.grants_naming(role)));
        grants
    }
}
