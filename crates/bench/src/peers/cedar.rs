//! Cedar, in three encodings.

use std::collections::{HashMap, HashSet};
use std::time::Instant;

use cedar_policy::*;
use grantlog_model::Query;
use grantlog_workload::{Grant, Holder, PERMISSIONS, ROLES, Size, Workload};

use super::parents;

/// What every encoding shares: turning string ids into a request, and asking.
struct Base {
    types: HashMap<&'static str, EntityTypeName>,
    entities: Entities,
    authorizer: Authorizer,
}

fn types() -> HashMap<&'static str, EntityTypeName> {
    ["user", "group", "ou", "agent", "Action"].into_iter().map(|name| (name, name.parse().unwrap())).collect()
}

fn uid(types: &HashMap<&str, EntityTypeName>, id: &str) -> EntityUid {
    let (type_name, name) = id.split_once(':').unwrap();
    EntityUid::from_type_name_and_id(types[type_name].clone(), EntityId::new(name))
}

fn action(permission: &str) -> &str {
    permission.split_once(':').unwrap().1
}

impl Base {
    fn new(workload: &Workload, places: impl FnOnce(&dyn Fn(&str) -> EntityUid) -> Vec<Entity>) -> Self {
        let (types, parents) = (types(), parents(workload));
        let holders = (0..workload.size.users).map(Holder::User).chain((0..workload.size.groups).map(Holder::Group));
        let people = holders.map(|holder| {
            let groups =
                parents.get(&holder).into_iter().flatten().map(|group| uid(&types, &Holder::Group(*group).id()));
            Entity::new_no_attrs(uid(&types, &holder.id()), groups.collect())
        });
        let entities = Entities::from_entities(people.chain(places(&|id| uid(&types, id))), None).unwrap();
        Self { types, entities, authorizer: Authorizer::new() }
    }

    fn ids(&self, query: &Query) -> (EntityUid, EntityUid) {
        (uid(&self.types, &query.subject), uid(&self.types, query.resource.as_ref().unwrap()))
    }

    fn ask(&self, (principal, resource): (EntityUid, EntityUid), query: &Query, policies: &PolicySet) -> bool {
        let action =
            EntityUid::from_type_name_and_id(self.types["Action"].clone(), EntityId::new(action(&query.permission)));
        let request = Request::new(principal, action, resource, Context::empty(), None).unwrap();
        self.authorizer.is_authorized(&request, policies, &self.entities).decision() == Decision::Allow
    }
}

/// Each OU lists, for each action, who is allowed and who denied there or above. There are two policies an action.
pub struct Static {
    base: Base,
    all: PolicySet,
    by_action: HashMap<&'static str, PolicySet>,
}

impl Static {
    pub fn new(workload: &Workload) -> Self {
        let mut at = vec![Vec::<&Grant>::new(); workload.size.ous];
        workload.grants.iter().for_each(|grant| at[grant.ou].push(grant));
        let base = Base::new(workload, |uid| {
            let entity = |id: &str| RestrictedExpression::new_entity_uid(uid(id));
            let ous = workload.chains.iter().enumerate().map(|(ou, chain)| {
                let lists =
                    (0..PERMISSIONS.len()).flat_map(|it| [(it, false), (it, true)]).map(|(permission, deny)| {
                        let grants = chain.iter().flat_map(|ou| &at[*ou]);
                        let holders = grants.filter(|it| it.deny == deny && ROLES[it.role].1.contains(&permission));
                        let name =
                            format!("{}_{}", if deny { "deny" } else { "allow" }, action(PERMISSIONS[permission]));
                        (name, RestrictedExpression::new_set(holders.map(|grant| entity(&grant.holder.id()))))
                    });
                Entity::new(uid(&format!("ou:{ou}")), lists.collect(), HashSet::new()).unwrap()
            });
            let agents = workload.places.iter().enumerate().map(|(agent, ou)| {
                let attributes = HashMap::from([("ou".to_owned(), entity(&format!("ou:{ou}")))]);
                Entity::new(uid(&format!("agent:a{agent}")), attributes, HashSet::new()).unwrap()
            });
            ous.chain(agents).collect()
        });
        let text = |permission: &str| {
            let action = action(permission);
            let policy = |effect, list| {
                format!(
                    "{effect}(principal, action == Action::\"{action}\", resource) when {{ principal in resource.ou.{list}_{action} }};"
                )
            };
            [policy("permit", "allow"), policy("forbid", "deny")].concat()
        };
        let by_action =
            PERMISSIONS.into_iter().map(|permission| (permission, text(permission).parse().unwrap())).collect();
        Self { base, all: PERMISSIONS.map(text).concat().parse().unwrap(), by_action }
    }

    pub fn allows(&self, query: &Query) -> bool {
        self.base.ask(self.base.ids(query), query, &self.all)
    }

    /// The caller hands Cedar only the two policies of the action.
    pub fn allows_by_action(&self, query: &Query) -> bool {
        self.base.ask(self.base.ids(query), query, &self.by_action[query.permission.as_str()])
    }
}

/// A policy a binding. The caller indexes them by principal, and hands Cedar those whose scope covers the resource.
pub struct Sliced {
    base: Base,
    by_principal: HashMap<EntityUid, Vec<(EntityUid, Policy)>>,
}

impl Sliced {
    pub fn new(workload: &Workload) -> Self {
        let base = Base::new(workload, |uid| {
            let inside = |id: String, ou: Option<&usize>| {
                Entity::new_no_attrs(uid(&id), ou.map(|ou| uid(&format!("ou:{ou}"))).into_iter().collect())
            };
            let ous = workload.chains.iter().enumerate().map(|(ou, chain)| inside(format!("ou:{ou}"), chain.get(1)));
            ous.chain(workload.places.iter().enumerate().map(|(agent, ou)| inside(format!("agent:a{agent}"), Some(ou))))
                .collect()
        });
        let mut by_principal = HashMap::<_, Vec<_>>::new();
        for (index, grant) in workload.grants.iter().enumerate() {
            let (holder, scope) = (uid(&base.types, &grant.holder.id()), uid(&base.types, &format!("ou:{}", grant.ou)));
            let actions: Vec<_> =
                ROLES[grant.role].1.iter().map(|it| format!("Action::\"{}\"", action(PERMISSIONS[*it]))).collect();
            let effect = if grant.deny { "forbid" } else { "permit" };
            let text =
                format!("{effect}(principal in {holder}, action in [{}], resource in {scope});", actions.join(","));
            let policy = Policy::parse(Some(PolicyId::new(index.to_string())), text).unwrap();
            by_principal.entry(holder).or_default().push((scope, policy));
        }
        Self { base, by_principal }
    }

    pub fn allows(&self, query: &Query) -> bool {
        let (principal, resource) = self.base.ids(query);
        let scopes: Vec<_> = self.base.entities.ancestors(&resource).unwrap().collect();
        let holders = self.base.entities.ancestors(&principal).unwrap().chain([&principal]);
        let bound = holders.filter_map(|holder| self.by_principal.get(holder)).flatten();
        let slice = bound.filter(|(scope, _)| scopes.contains(&scope)).map(|(_, policy)| policy.clone());
        let policies = PolicySet::from_policies(slice).unwrap();
        self.base.ask((principal, resource), query, &policies)
    }
}

/// Prints the seconds that loading takes and the bytes that it adds. It is run as a process of its own.
pub fn weigh(size: Size) {
    let workload = Workload::new(size, 1);
    let (before, start) = (crate::deployment::resident(std::process::id()), Instant::now());
    let cedar = Static::new(&workload);
    std::hint::black_box(cedar.allows(&workload.questions[0].query()));
    println!(
        "{} {}",
        start.elapsed().as_secs_f64(),
        (crate::deployment::resident(std::process::id()) - before).max(1.0)
    );
}
