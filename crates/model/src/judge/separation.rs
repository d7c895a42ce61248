//! Separation of duties. It binds administrators too.

use hashbrown::HashSet;

use super::holdings::Extent;
use super::{Judged, Trial};
use crate::record::*;
use crate::{Change, Code, Time, Uid, View};

/// A principal who has two separated roles in overlapping scope and time.
pub struct Clash {
    /// The separation.
    pub separation: Uid,
    /// Two of its roles.
    pub roles: [Uid; 2],
    /// The bindings or runs that give them.
    pub sources: [Uid; 2],
    /// Where they overlap.
    pub scope: Uid,
}

impl View<'_> {
    /// A separation that the principal breaks at or after `clock`. A conditional binding counts, as it gives the role's
    /// permissions all the same.
    pub fn clash(self, principal: Uid, clock: Time) -> Option<Clash> {
        let sources = self.sources(principal, clock);
        let allows = sources.iter().filter(|source| !source.denies());
        let held: Vec<(Uid, Uid, Extent)> = allows
            .flat_map(|it| {
                it.role.into_iter().flat_map(|role| self.role_closure(role)).map(|role| (role, it.uid, it.extent))
            })
            .collect();
        self.all::<Separation>().find_map(|(separation, Separation { roles, .. })| {
            let held: Vec<_> = held.iter().filter(|(role, ..)| roles.contains(role)).collect();
            let mut pairs =
                held.iter().flat_map(|one| held.iter().filter(|other| one.0 < other.0).map(move |other| (one, other)));
            pairs.find_map(|(one, other)| {
                let scope = one.2.meet(other.2, self)?.scope;
                Some(Clash { separation, roles: [one.0, other.0], sources: [one.1, other.1], scope })
            })
        })
    }
}

impl Trial<'_> {
    pub(super) fn check_separations(&self) -> Judged {
        let after = self.after;
        let separated: Vec<_> = after.all::<Separation>().flat_map(|(_, it)| it.roles.iter().copied()).collect();
        if separated.is_empty() {
            return Ok(());
        }
        // Roles that lead to a separated one: by inheritance, or as the principal of a binding that gives it.
        let mut leading: HashSet<_> = after.role_heirs(separated).into_iter().collect();
        let to_roles = after.indexed(&crate::state::Index::ToRoles).filter_map(|ix| after.at::<Binding>(ix));
        let giving: Vec<_> = to_roles.filter(|it| it.role.is_some_and(|role| leading.contains(&role))).collect();
        leading.extend(after.role_heirs(giving.iter().map(|binding| binding.principal)));

        let leads = |role: Option<Uid>| role.is_some_and(|role| leading.contains(&role));
        let holder = |uid| match after.record(uid)? {
            Record::Binding(binding) if leads(binding.role) => Some(binding.principal),
            Record::Run(run) if leads(after.stage_role(run)) => Some(run.agent),
            _ => None,
        };
        let brings = |uid| {
            let mut bindings = after.effective(uid).into_iter().flat_map(|it| after.referrers(Rel::Holder, it));
            bindings.any(|binding| holder(binding).is_some())
        };
        let (mut touched, mut groups) = (Vec::new(), hashbrown::HashMap::new());
        for change in &self.changes {
            match *change {
                Change::Joined { group, member } if *groups.entry(group).or_insert_with(|| brings(group)) => {
                    touched.push(member);
                }
                Change::Record { uid, before, after: Some(record) } => match record {
                    Record::Separation(separation) => touched.extend(&separation.roles),
                    Record::Role(_) if leads(Some(uid)) => touched.push(uid),
                    Record::Workflow(_) => touched.extend(after.referrers(Rel::Workflow, uid).filter_map(holder)),
                    Record::Ou(_) | Record::Entity(_) if before.map(Record::links) != Some(record.links()) => {
                        touched.push(uid);
                        let scopes = after.resources_under(uid).into_iter().filter(|_| before.is_some());
                        touched.extend(scopes.flat_map(|scope| after.referrers(Rel::Scope, scope)).filter_map(holder));
                    }
                    _ => touched.extend(holder(uid)),
                },
                Change::Record { after: None, .. } | Change::Joined { .. } | Change::Left { .. } => {}
            }
        }
        for principal in after.principals_under_any(touched) {
            if let Some(Clash { separation, roles: [one, other], sources, scope }) = after.clash(principal, self.now) {
                let [who, scope] = [principal, scope].map(|uid| after.label(uid));
                let [one, other, separation] = [one, other, separation].map(|uid| after.id(uid));
                let message =
                    format!("{who} would hold both {one} and {other} at {scope}, which {separation} keeps apart");
                let newest = sources.into_iter().max_by_key(|source| after.modified(*source)).unwrap_or(principal);
                return Err(Code::AssignmentFailed.error(message).about(newest));
            }
        }
        Ok(())
    }
}
