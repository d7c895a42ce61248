//! What a document does to a world, and which refusals it has earned.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::{ROOT, World, field, list, texts, under};

const SECTIONS: [&str; 11] = [
    "principals",
    "resources",
    "groups",
    "roles",
    "bindings",
    "rules",
    "separations",
    "tools",
    "workflows",
    "runs",
    "kinds",
];

/// Rewrites every text in a value.
fn rewrite(value: &mut Value, change: &impl Fn(&str) -> String) {
    match value {
        Value::String(text) => *text = change(text),
        Value::Array(items) => items.iter_mut().for_each(|it| rewrite(it, change)),
        Value::Object(entries) => entries.values_mut().for_each(|it| rewrite(it, change)),
        _ => {}
    }
}

impl World {
    /// Applies the document whatever its faults, and gives the codes with which it may be refused.
    pub fn apply(&mut self, document: &Value) -> BTreeSet<&'static str> {
        let mut faults = BTreeSet::new();
        for step in list(&document["move"]).iter().filter(|step| step["ou"] != step["to"]) {
            faults.extend(self.move_ou(field(step, "ou", ""), field(step, "to", "")));
        }
        texts(&document["ous"]).for_each(|path| self.add_ou(path));
        self.settings(document);
        for section in SECTIONS {
            for item in list(&document[section]) {
                self.put(section, field(item, "id", field(item, "rule_id", "")), item);
            }
        }
        for board in list(&document["boards"]) {
            for mut piece in list(&board["pieces"]).iter().cloned() {
                piece["board"] = board["id"].clone();
                let id = field(&piece, "id", "");
                if !piece["kind"].is_null() && self.entity(id).is_none() {
                    self.put("resources", id, &json!({"id": id}));
                }
                self.put("pieces", &format!("{}/{id}", field(board, "id", "")), &piece);
            }
        }
        list(&document["consents"]).iter().for_each(|it| self.put("consents", &it.to_string(), it));
        for (section, names) in document["remove"].as_object().into_iter().flatten() {
            faults.extend(list(names).iter().filter_map(|name| self.remove(section, name)));
        }
        faults.extend(self.faults(&document["remove"]));
        faults
    }

    /// Where a path, or an `ou:` principal, is after the document's moves.
    pub fn moved(document: &Value, name: &str) -> String {
        list(&document["move"]).iter().fold(name.into(), |name: String, step| {
            let from = field(step, "ou", "");
            let is_moved = under(name.strip_prefix("ou:").unwrap_or(&name), from);
            if is_moved { name.replacen(from, field(step, "to", ""), 1) } else { name }
        })
    }

    fn add_ou(&mut self, path: &str) {
        self.ous.extend(path.match_indices('/').skip(1).map(|(end, _)| path[..end].into()).chain([path.into()]));
    }

    fn move_ou(&mut self, from: &str, to: &str) -> Vec<&'static str> {
        let faults = [("CONFLICT", self.ous.contains(to)), ("CYCLE", under(to, from))];
        let document = json!({"move": [{"ou": from, "to": to}]});
        self.ous = self.ous.iter().map(|ou| Self::moved(&document, ou)).collect();
        self.add_ou(to);
        self.items
            .values_mut()
            .flat_map(BTreeMap::values_mut)
            .for_each(|it| rewrite(it, &|it| Self::moved(&document, it)));
        faults.into_iter().filter(|(_, found)| *found).map(|(code, _)| code).collect()
    }

    fn settings(&mut self, document: &Value) {
        if let Some(zone) = document.get("timezone") {
            self.timezone = zone.as_str().map(String::from);
        }
        self.levels
            .extend(document["levels"].as_object().into_iter().flatten().map(|(name, it)| (name.clone(), it.clone())));
        for (alias, permission) in document["aliases"].as_object().into_iter().flatten() {
            self.aliases.insert(alias.clone(), permission.as_str().unwrap().into());
        }
    }

    fn put(&mut self, section: &str, id: &str, item: &Value) {
        let mut item = item.clone();
        if let Some(permissions) = item.get_mut("permissions") {
            rewrite(permissions, &|it| self.resolve(it).into());
        }
        let fresh = || if section == "principals" { json!({"owner": id}) } else { json!({}) };
        let held = self.items.entry(section.into()).or_default().entry(id.into()).or_insert_with(fresh);
        for (key, value) in item.as_object().unwrap() {
            held[key] = value.clone();
        }
    }

    fn remove(&mut self, section: &str, name: &Value) -> Option<&'static str> {
        let id = match section {
            "pieces" => format!("{}/{}", field(name, "board", ""), field(name, "id", "")),
            "consents" => name.to_string(),
            _ => name.as_str().unwrap().into(),
        };
        let existed = self.ous.remove(&id) || self.items.get_mut(section).and_then(|it| it.remove(&id)).is_some();
        let names = match section {
            "ous" => vec![format!("ou:{id}"), id],
            "groups" => vec![format!("group:{id}"), id],
            "principals" | "resources" => vec![id],
            _ => Vec::new(),
        };
        let gone = |it: &Value| names.iter().any(|name| it == name);
        for (section, items) in &mut self.items {
            let keys: &[&str] = match section.as_str() {
                "bindings" | "runs" | "rules" | "consents" => &["principal", "agent", "scope", "person", "to"],
                "pieces" => &["id"],
                _ => &[],
            };
            items.retain(|_, item| !keys.iter().any(|key| gone(&item[key])));
            for item in items.values_mut() {
                for key in ["members", "allowed_users", "allowed_teams"] {
                    item.get_mut(key)
                        .and_then(Value::as_array_mut)
                        .into_iter()
                        .for_each(|it| it.retain(|it| !gone(it)));
                }
                item.get_mut("owner").filter(|it| gone(it)).map(Value::take);
            }
        }
        (!existed).then_some("NOT_FOUND")
    }

    fn faults(&self, removed: &Value) -> BTreeSet<&'static str> {
        let mut faults = BTreeSet::new();
        let everything = || self.items.values().flat_map(BTreeMap::values);
        let roles = everything().flat_map(|item| {
            let stages = list(&item["stages"]).iter().filter_map(|stage| stage["roleId"].as_str());
            let listed = ["inherits", "allowed_roles", "roles"].into_iter().flat_map(|key| texts(&item[key]));
            listed.chain(stages).chain(item["role"].as_str()).chain(field(item, "principal", "").strip_prefix("role:"))
        });
        for role in roles.filter(|role| self.get("roles", role).is_none()) {
            faults.insert(if texts(&removed["roles"]).any(|it| it == role) { "IN_USE" } else { "ROLE_NOT_FOUND" });
        }
        for ou in texts(&removed["ous"]) {
            if self.ous.iter().any(|it| under(it, ou)) || everything().any(|item| item["ou"] == ou) {
                faults.insert("NOT_EMPTY");
            }
        }
        let is_principal = |id: &str| match id.split_once(':') {
            Some(("group", name)) => self.get("groups", name).is_some(),
            Some(("ou", path)) => self.ous.contains(path),
            Some(("role", _)) | None => true,
            Some(_) => self.get("principals", id).is_some(),
        };
        for item in everything() {
            let scope = field(item, "scope", ROOT);
            let mut principals = texts(&item["members"]).chain(item["principal"].as_str());
            if !principals.all(is_principal) || !self.ous.contains(scope) && self.entity(scope).is_none() {
                faults.insert("NOT_FOUND");
            }
        }
        let inherits_itself =
            |(id, role): (&str, &Value)| texts(&role["inherits"]).any(|it| self.lineage(it).contains(id));
        let holds_itself = |(id, group): (&str, &Value)| {
            let above = self.with_groups([format!("group:{id}")].into());
            texts(&group["members"]).any(|member| above.contains(member))
        };
        if self.section("roles").any(inherits_itself) || self.section("groups").any(holds_itself) {
            faults.insert("CYCLE");
        }
        let hexes: BTreeSet<_> =
            self.all("pieces").map(|piece| format!("{} {}", piece["board"], piece["at"])).collect();
        if hexes.len() < self.all("pieces").count() {
            faults.insert("CONFLICT");
        }
        faults
    }
}
