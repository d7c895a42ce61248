//! The model as its reference describes it, with no index, cache or id: JSON items by name, scanned for every answer.
//!
//! Nothing here calls the crate under test.

mod board;
mod change;
mod check;
mod condition;

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

pub use self::check::{Ask, Scene, Verdict};

pub const ROOT: &str = "/acme";
pub const OPERATOR: &str = "operator:root";

/// An organization at one `seq`. A past state is a copy.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct World {
    pub ous: BTreeSet<String>,
    /// By section (`roles`, `bindings`), then by id. A piece's id is `board/piece`.
    items: BTreeMap<String, BTreeMap<String, Value>>,
    pub aliases: BTreeMap<String, String>,
    levels: BTreeMap<String, Value>,
    timezone: Option<String>,
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub fn texts(value: &Value) -> impl Iterator<Item = &str> {
    list(value).iter().filter_map(Value::as_str)
}

/// A text field, or its default.
pub fn field<'a>(item: &'a Value, key: &str, default: &'a str) -> &'a str {
    item[key].as_str().unwrap_or(default)
}

/// Whether `path` is the OU `top` or one under it.
pub fn under(path: &str, top: &str) -> bool {
    path.strip_prefix(top).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// Whether a permission, `type:*` or `*` covers a permission.
pub fn covers(pattern: &str, permission: &str) -> bool {
    let kind = permission.split(':').next();
    pattern == "*" || pattern == permission || pattern.strip_suffix(":*").is_some_and(|it| Some(it) == kind)
}

impl World {
    pub fn founded() -> Self {
        let mut world = Self { ous: [ROOT.into()].into(), ..Self::default() };
        world.apply(&json!({
            "principals": [{"id": OPERATOR}],
            "roles": [{"id": "OrgAdmin", "permissions": ["*"]}],
            "bindings": [{"id": "founder", "principal": OPERATOR, "role": "OrgAdmin"}],
        }));
        world
    }

    pub fn section(&self, name: &str) -> impl Iterator<Item = (&str, &Value)> {
        self.items.get(name).into_iter().flatten().map(|(id, item)| (id.as_str(), item))
    }

    pub fn all(&self, section: &str) -> impl Iterator<Item = &Value> {
        self.section(section).map(|(_, item)| item)
    }

    pub fn ids(&self, section: &str) -> Vec<&str> {
        self.section(section).map(|(id, _)| id).collect()
    }

    pub fn get(&self, section: &str, id: &str) -> Option<&Value> {
        self.items.get(section)?.get(id)
    }

    pub fn entity(&self, id: &str) -> Option<&Value> {
        self.get("principals", id).or(self.get("resources", id))
    }

    /// Every principal and resource.
    pub fn entities(&self) -> Vec<&str> {
        [self.ids("principals"), self.ids("resources")].concat()
    }

    pub fn resolve<'a>(&'a self, permission: &'a str) -> &'a str {
        self.aliases.get(permission).map_or(permission, String::as_str)
    }

    /// A role and all that it inherits.
    pub fn lineage<'a>(&'a self, role: &'a str) -> BTreeSet<&'a str> {
        let (mut found, mut waiting) = (BTreeSet::new(), vec![role]);
        while let Some(role) = waiting.pop() {
            if found.insert(role) {
                waiting.extend(self.get("roles", role).into_iter().flat_map(|role| texts(&role["inherits"])));
            }
        }
        found
    }

    /// The patterns of a role, each with its condition or null.
    pub fn patterns_of_role(&self, role: &str) -> Vec<(String, &Value)> {
        self.lineage(role).into_iter().filter_map(|role| self.get("roles", role)).flat_map(written_patterns).collect()
    }

    /// The patterns of a binding's role, or of its own list.
    pub fn patterns<'a>(&'a self, binding: &'a Value) -> Vec<(String, &'a Value)> {
        binding["role"].as_str().map_or_else(|| written_patterns(binding), |role| self.patterns_of_role(role))
    }

    /// The groups that hold any of these, to any depth, and these themselves.
    pub fn with_groups(&self, mut found: BTreeSet<String>) -> BTreeSet<String> {
        loop {
            let holding =
                self.section("groups").filter(|(_, group)| texts(&group["members"]).any(|it| found.contains(it)));
            let (more, before): (Vec<_>, _) = (holding.map(|(id, _)| format!("group:{id}")).collect(), found.len());
            found.extend(more);
            if found.len() == before {
                return found;
            }
        }
    }

    /// The permissions that are named anywhere.
    pub fn vocabulary(&self) -> BTreeSet<String> {
        let written = ["roles", "bindings", "rules"].into_iter().flat_map(|it| self.all(it)).flat_map(written_patterns);
        let mut names: BTreeSet<String> = written.map(|(pattern, _)| pattern).collect();
        names.extend(self.aliases.values().cloned());
        let operations = self.all("kinds").flat_map(|kind| board::LEVELS.into_iter().flat_map(|it| texts(&kind[it])));
        names.extend(operations.chain(self.ids("tools")).map(|name| format!("tool:{name}")));
        names.extend(self.all("consents").map(|it| format!("consent:{}", field(it, "purpose", ""))));
        names.retain(|name| !name.ends_with('*'));
        names
    }
}

fn written_patterns(item: &Value) -> Vec<(String, &Value)> {
    let listed = list(&item["permissions"])
        .iter()
        .map(|it| (it.as_str().unwrap_or(field(it, "permission", "")).into(), &it["when"]));
    listed.chain(texts(&item["toolIds"]).map(|id| (format!("tool:{id}"), &Value::Null))).collect()
}
