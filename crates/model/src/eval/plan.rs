//! A permission, compiled against the roles, rules and settings of one moment.
//!
//! A plan knows no subject and no resource, so it is no cached answer. It holds for every entry with the same policy.

use std::hash::Hash;
use std::sync::{Arc, OnceLock};

use chrono_tz::Tz;
use hashbrown::{HashMap, HashSet};
use quick_cache::Equivalent;
use quick_cache::sync::Cache;

use crate::permission::{is_wildcard, overlaps, type_of};
use crate::record::{Alias, Record, Role, Rule, Settings, Tool};
use crate::state::{Index, Ix, fingerprint};
use crate::{Condition, Text, Uid, View, limits};

pub(crate) struct Plan {
    /// With any alias resolved.
    pub permission: Text,
    /// It is `*` or `type:*`, which is allowed only if all that it covers is.
    pub wildcard: bool,
    pub retired: bool,
    /// The patterns that cover it, and their fingerprints.
    pub patterns: Vec<Text>,
    pub fingerprints: Vec<u32>,
    /// The roles with such a pattern, inherited or not, in order, each with its patterns' conditions.
    pub roles: Vec<(Ix, Vec<Option<Condition>>)>,
    /// The rules that cover it, each after its scope.
    pub rules: Vec<(Ix, Arc<Rule>)>,
    /// Some binding names a `role:` principal, so a check must work out which roles are held.
    pub role_principals: bool,
    pub zone: Tz,
    required_role: OnceLock<Option<Text>>,
}

#[derive(Hash)]
struct Key<'a>(u64, &'a str);

impl Equivalent<(u64, Box<str>)> for Key<'_> {
    fn equivalent(&self, key: &(u64, Box<str>)) -> bool {
        self.0 == key.0 && self.1 == &*key.1
    }
}

/// What compiling needs of a role, which may have many thousands of patterns.
#[derive(Clone, Copy)]
struct Outline {
    /// Whether any of its own patterns has a condition.
    conditional: bool,
    /// Of its patterns, inherited ones included: 1 if one is `type:*`, 2 if one is `*`; and how many there are.
    width: u8,
    count: usize,
}

pub(crate) struct Plans {
    permissions: Cache<(u64, Box<str>), Arc<Plan>>,
    roles: Cache<(u64, Uid), Outline>,
}

/// Few shards and no room taken up front: an installation may have thousands of idle organizations.
fn cache<K: Eq + Hash, V: Clone>() -> Cache<K, V> {
    let mut options = quick_cache::OptionsBuilder::new();
    options.shards(4).estimated_items_capacity(256).weight_capacity(limits::CACHED_PERMISSIONS as u64);
    match options.build() {
        Ok(options) => Cache::with_options(options, Default::default(), Default::default(), Default::default()),
        Err(_) => Cache::new(limits::CACHED_PERMISSIONS),
    }
}

impl Plans {
    pub fn new() -> Self {
        Self { permissions: cache(), roles: cache() }
    }
}

impl View<'_> {
    /// The plan for a permission or an alias.
    #[inline]
    pub(crate) fn plan(self, asked: &str) -> Arc<Plan> {
        let policy = self.policy();
        self.state.plans.permissions.get(&Key(policy, asked)).unwrap_or_else(|| {
            let plan = Arc::new(self.compile(self.find::<Alias>(asked).map_or(asked, |(_, alias)| &alias.permission)));
            self.state.plans.permissions.insert((policy, asked.into()), Arc::clone(&plan));
            plan
        })
    }

    fn compile(self, permission: &str) -> Plan {
        // A word that is neither a permission nor an alias is unknown, and not even `*` covers it.
        let mut patterns: Vec<Text> = match permission.split_once(':') {
            None if permission == "*" => vec!["*".into()],
            None | Some(("", _) | (_, "")) => Vec::new(),
            Some((type_name, _)) => vec![permission.into(), format!("{type_name}:*").into(), "*".into()],
        };
        patterns.dedup();

        let mut roles = HashMap::<Ix, Vec<Option<Condition>>>::new();
        let listing = patterns.iter().flat_map(|pattern| self.uids(&Index::RolesWith(pattern.clone())));
        for uid in listing.collect::<HashSet<_>>() {
            let own = self.get::<Role>(uid).into_iter().flat_map(Role::patterns);
            let own = match self.outline(uid).conditional {
                true => own.filter(|it| patterns.contains(&it.permission)).map(|it| it.when.clone()).collect(),
                false => vec![None],
            };
            for heir in self.role_heirs([uid]).into_iter().filter_map(|heir| self.state.ix(heir)) {
                roles.entry(heir).or_default().extend(own.iter().cloned());
            }
        }
        let mut roles = Vec::from_iter(roles);
        roles.sort_unstable_by_key(|(role, _)| *role);
        for (_, conditions) in roles.iter_mut().filter(|(_, conditions)| conditions.contains(&None)) {
            *conditions = vec![None];
        }

        let restricts = |rule: &Rule| rule.permissions.iter().any(|pattern| overlaps(pattern, permission));
        let rules = self.all::<Rule>().filter(|(_, rule)| type_of(permission) != Some("ledger") && restricts(rule));
        let rules = rules.filter_map(|(uid, rule)| match self.record(uid)? {
            Record::Rule(shared) => Some((self.state.ix(rule.scope)?, Arc::clone(shared))),
            _ => None,
        });
        let tool = permission.strip_prefix("tool:").and_then(|id| self.find::<Tool>(id));
        Plan {
            permission: permission.into(),
            wildcard: is_wildcard(permission),
            retired: tool.is_some_and(|(_, tool)| tool.retired),
            fingerprints: patterns.iter().map(|pattern| fingerprint(pattern)).collect(),
            patterns,
            roles,
            rules: rules.collect(),
            role_principals: self.indexed(&Index::ToRoles).next().is_some(),
            zone: self.timezone(),
            required_role: OnceLock::new(),
        }
    }

    fn outline(self, role: Uid) -> Outline {
        let key = (self.policy(), role);
        self.state.plans.roles.get(&key).unwrap_or_else(|| {
            let patterns = self.role_patterns(role);
            let width = |pattern: &str| u8::from(is_wildcard(pattern)) + u8::from(pattern == "*");
            let spelt = patterns.iter().map(|it| (&it.permission, it.when.as_ref().map(Condition::to_string)));
            let outline = Outline {
                conditional: self.get::<Role>(role).is_some_and(|role| role.patterns().any(|it| it.when.is_some())),
                width: patterns.iter().map(|pattern| width(&pattern.permission)).max().unwrap_or(0),
                count: spelt.collect::<HashSet<_>>().len(),
            };
            self.state.plans.roles.insert(key, outline);
            outline
        })
    }

    /// The organization's time zone.
    pub fn timezone(self) -> Tz {
        self.get::<Settings>(Uid::SETTINGS).and_then(|settings| settings.timezone.parse().ok()).unwrap_or(Tz::UTC)
    }
}

impl Plan {
    #[inline]
    pub fn conditions_of(&self, role: Ix) -> &[Option<Condition>] {
        self.roles.binary_search_by_key(&role, |(role, _)| *role).map_or(&[], |found| &self.roles[found].1)
    }

    /// The smallest role with a pattern for the permission: those with `type:*` come after those with no wildcard, and
    /// those with `*` last; then by the number of patterns, then by id.
    pub fn required_role(&self, view: View<'_>) -> Option<Text> {
        let size = |role: Ix| {
            let Outline { width, count, .. } = view.outline(view.uid(role));
            Some((width, count, &view.at::<Role>(role)?.id))
        };
        let smallest = || self.roles.iter().filter_map(|(role, _)| size(*role)).min().map(|(_, _, id)| id.clone());
        self.required_role.get_or_init(smallest).clone()
    }
}
