//! One check, step by step.

use std::collections::BTreeSet;

use chrono::{DateTime, Utc};
use serde_json::{Value, json};

use super::{ROOT, World, covers, field, list, texts, under};

#[derive(Clone, Debug)]
pub struct Ask {
    pub subject: String,
    pub permission: String,
    pub resource: String,
    pub context: Value,
    pub properties: Value,
    pub on_behalf_of: Option<String>,
    pub clock: DateTime<Utc>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Verdict {
    /// With what granted it.
    Allowed(&'static str),
    /// With the step that denied, and its code: one of several, if several rules fail.
    Denied(Vec<String>, &'static str),
}

/// A question, with who the subject is at the resource.
pub struct Scene<'a> {
    pub world: &'a World,
    pub ask: &'a Ask,
    pub effective: BTreeSet<String>,
    pub roles: BTreeSet<String>,
    /// Bindings, and runs as bindings.
    bindings: Vec<std::borrow::Cow<'a, Value>>,
}

impl Verdict {
    pub fn is_allowed(&self) -> bool {
        matches!(self, Self::Allowed(_))
    }
}

impl World {
    pub fn check(&self, ask: &Ask) -> Verdict {
        let own = Scene::new(self, ask).decide();
        match &ask.on_behalf_of {
            Some(served) if own.is_allowed() => {
                let mut theirs = Ask { subject: served.clone(), ..ask.clone() };
                theirs.properties["subject"] = json!({});
                Scene::new(self, &theirs).decide()
            }
            _ => own,
        }
    }

    pub fn required_role(&self, permission: &str) -> Option<&str> {
        let candidates = self.ids("roles").into_iter().filter_map(|role| {
            let patterns: BTreeSet<_> =
                self.patterns_of_role(role).into_iter().map(|(it, when)| (it, when.to_string())).collect();
            let has = |test: fn(&str) -> bool| patterns.iter().any(|(it, _)| test(it));
            let size = (has(|it| it == "*"), has(|it| it.ends_with('*')), patterns.len(), role);
            patterns.iter().any(|(it, _)| covers(it, self.resolve(permission))).then_some(size)
        });
        candidates.min().map(|(.., role)| role)
    }
}

impl<'a> Scene<'a> {
    pub fn new(world: &'a World, ask: &'a Ask) -> Self {
        let home = world.get("principals", &ask.subject).map_or(ROOT, |it| field(it, "ou", ROOT));
        let ous = world.ous.iter().filter(|ou| under(home, ou)).map(|ou| format!("ou:{ou}"));
        let effective = world.with_groups(ous.chain([ask.subject.clone(), "everyone".into()]).collect());
        let runs = world.all("runs").map(|run| {
            let stages = list(&world.get("workflows", field(run, "workflow", "")).unwrap()["stages"]);
            let role = &stages.iter().find(|stage| stage["id"] == run["stage"]).unwrap()["roleId"];
            std::borrow::Cow::Owned(
                json!({"principal": run["agent"], "role": role, "scope": run["scope"], "run": true}),
            )
        });
        let bindings = world.all("bindings").map(std::borrow::Cow::Borrowed).chain(runs).collect();
        let mut scene = Self { world, ask, effective, roles: BTreeSet::new(), bindings };
        let held = scene.in_force("allow").filter(|it| it["when"].is_null()).filter_map(|it| it["role"].as_str());
        scene.roles = held.flat_map(|role| world.lineage(role)).map(String::from).collect();
        scene.effective.extend(scene.roles.iter().map(|role| format!("role:{role}")));
        scene
    }

    fn covers_resource(&self, item: &Value) -> bool {
        let (scope, resource) = (field(item, "scope", ROOT), self.ask.resource.as_str());
        let ou = match self.world.entity(resource) {
            Some(entity) => field(entity, "ou", ROOT),
            None if resource.starts_with('/') => resource,
            None => field(&self.ask.properties["resource"], "ou", ROOT),
        };
        scope == resource || under(ou, scope)
    }

    /// The bindings that name the subject, cover the resource and are in their window.
    pub fn in_force(&self, effect: &'static str) -> impl Iterator<Item = &Value> {
        let instant = |it: &Value| it.as_str().map(|text| text.parse::<DateTime<Utc>>().unwrap());
        self.bindings.iter().map(AsRef::as_ref).filter(move |binding| {
            self.effective.contains(field(binding, "principal", ""))
                && field(binding, "effect", "allow") == effect
                && self.covers_resource(binding)
                && instant(&binding["valid_from"]).is_none_or(|from| from <= self.ask.clock)
                && instant(&binding["valid_until"]).is_none_or(|until| self.ask.clock < until)
        })
    }

    /// Each way in which a binding matches: the binding, and the conditions that must all hold.
    pub fn matches(&self, effect: &'static str) -> Vec<(&Value, Vec<&Value>)> {
        let permission = self.world.resolve(&self.ask.permission);
        let ways = self.in_force(effect).flat_map(|binding| {
            let patterns = self.world.patterns(binding).into_iter().filter(|(pattern, _)| covers(pattern, permission));
            patterns.map(move |(_, when)| {
                (binding, [&binding["when"], when].into_iter().filter(|it| !it.is_null()).collect())
            })
        });
        ways.collect()
    }

    fn decide(&self) -> Verdict {
        let (world, ask) = (self.world, self.ask);
        let permission = world.resolve(&ask.permission);
        let forbidden = |step| Verdict::Denied(vec!["FORBIDDEN".into()], step);
        let tool = permission.strip_prefix("tool:").and_then(|id| world.get("tools", id));
        if world.get("principals", &ask.subject).is_none_or(|it| it["disabled"] == true) {
            return forbidden("subject");
        }
        if tool.is_some_and(|tool| tool["retired"] == true) {
            return forbidden("retired");
        }
        if ask.resource.starts_with('/') && !world.ous.contains(&ask.resource) {
            return forbidden("unknown ou");
        }
        if self.matches("deny").iter().any(|(_, conditions)| self.all(conditions, false) != Some(false)) {
            return forbidden("deny");
        }
        let codes: Vec<String> = self.failing_rules().map(|rule| field(rule, "code", "FORBIDDEN").into()).collect();
        if !codes.is_empty() {
            return Verdict::Denied(codes, "rule");
        }
        // No binding, not even one of `*`, stands in for a person's consent.
        let is_person = ask.resource.starts_with("user:") && world.entity(&ask.resource).is_some();
        let allows = if is_person && permission.starts_with("consent:") { Vec::new() } else { self.matches("allow") };
        if let Some((binding, _)) = allows.iter().find(|(_, conditions)| self.all(conditions, false) == Some(true)) {
            return Verdict::Allowed(if binding["run"] == true { "run" } else { "binding" });
        }
        if world.board_grants(&ask.subject, permission, &ask.resource) {
            return Verdict::Allowed("board");
        }
        let consents = |it: &Value| permission.strip_prefix("consent:") == it["purpose"].as_str();
        if world.all("consents").any(|it| it["person"] == ask.resource && it["to"] == ask.subject && consents(it)) {
            return Verdict::Allowed("consent");
        }
        let but_for_words: Vec<_> =
            allows.iter().filter(|(_, conditions)| self.all(conditions, true) == Some(true)).collect();
        let by_role = self.resource_attribute("visibility").is_some_and(|it| it == "role");
        match but_for_words.iter().any(|(_, conditions)| json!(conditions).to_string().contains("\"visible\"")) {
            true if by_role => Verdict::Denied(vec!["ROLE_REQUIRED".into()], "words"),
            _ if !but_for_words.is_empty() => Verdict::Denied(vec!["RESOURCE_NOT_ACCESSIBLE".into()], "words"),
            _ => forbidden(if allows.is_empty() { "no grant" } else { "condition" }),
        }
    }

    fn failing_rules(&self) -> impl Iterator<Item = &Value> {
        let permission = self.world.resolve(&self.ask.permission);
        self.world.all("rules").filter(move |rule| {
            (rule["permissions"].is_null() || texts(&rule["permissions"]).any(|it| covers(it, permission)))
                && !permission.starts_with("ledger:")
                && self.covers_resource(rule)
                && self.truth(&rule["conditions"], false) != Some(rule["effect"] == "allow")
        })
    }
}
