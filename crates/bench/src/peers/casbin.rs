//! Casbin: role graphs for groups and for permissions, and a prefix match on an OU path that the caller supplies.

use std::sync::Arc;

use casbin::{CoreApi, DefaultModel, DefaultRoleManager, Enforcer, MemoryAdapter, MgmtApi};
use grantlog_workload::{Holder, PERMISSIONS, Question, ROLES, Workload};
use parking_lot::RwLock;

use crate::ORG;

const MODEL: &str = "
[request_definition]
r = sub, path, act
[policy_definition]
p = sub, path, role, eft
[role_definition]
g = _, _
[policy_effect]
e = some(where (p.eft == allow)) && !some(where (p.eft == deny))
[matchers]
m = keyMatch(r.path, p.path) && g(r.act, p.role) && g(r.sub, p.sub)
";

pub struct Casbin<'a>(Enforcer, &'a Workload);

impl<'a> Casbin<'a> {
    pub async fn new(workload: &'a Workload) -> Self {
        let mut enforcer =
            Enforcer::new(DefaultModel::from_str(MODEL).await.unwrap(), MemoryAdapter::default()).await.unwrap();
        // Its default stops following groups at a depth of 10.
        let roles: Arc<RwLock<_>> = Arc::new(DefaultRoleManager::new(64).into());
        enforcer.set_role_manager(roles).unwrap();
        let policies = workload.grants.iter().map(|grant| {
            let (path, effect) =
                (format!("{}/*", workload.path(ORG, grant.ou)), if grant.deny { "deny" } else { "allow" });
            vec![grant.holder.id(), path, ROLES[grant.role].0.into(), effect.into()]
        });
        let policies: std::collections::BTreeSet<_> = policies.collect();
        enforcer.add_policies(policies.into_iter().collect()).await.unwrap();
        let groups = workload.members.iter().enumerate();
        let members =
            groups.flat_map(|(group, members)| members.iter().map(move |it| vec![it.id(), Holder::Group(group).id()]));
        let roles = ROLES
            .iter()
            .flat_map(|(role, permissions)| permissions.iter().map(|it| vec![PERMISSIONS[*it].into(), (*role).into()]));
        enforcer.add_grouping_policies(members.chain(roles).collect()).await.unwrap();
        Self(enforcer, workload)
    }

    pub fn allows(&self, question: &Question) -> bool {
        let path = format!("{}/", self.1.path(ORG, self.1.places[question.resource]));
        self.0.enforce((Holder::User(question.user).id(), path, PERMISSIONS[question.permission])).unwrap()
    }
}
