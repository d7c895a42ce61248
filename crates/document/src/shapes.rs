//! The file shapes of other systems, rewritten as documents. Nodes keep their lines, so errors still point into the file.

use grantlog_model::{Result, Text};
use serde::Deserialize;

use crate::read_time;
use crate::source::Origin;
use crate::tree::{Entry, Node, Value};

/// Generated files carry these. The ledger has its own times and hashes.
const FILE_STAMPS: [&str; 2] = ["generatedAt", "sourceHash"];
const ITEM_STAMPS: [&str; 2] = ["createdAt", "updatedAt"];

#[derive(Clone, Copy)]
enum Shape {
    Binding,
    Rule,
    TemporaryPermission,
    Agent,
    DataSource,
}

impl Shape {
    /// Several keys mark each shape, so that a misspelt one is still reported against the right set of keys.
    fn of(node: &Node) -> Option<Self> {
        let marks: [(Self, &[&str]); 5] = [
            (Self::Rule, &["rule_id", "conditions"]),
            (Self::TemporaryPermission, &["user_id", "temporary_permissions"]),
            (Self::Agent, &["creatorId", "dataSources", "status"]),
            (Self::DataSource, &["ownerId", "allowedTeams"]),
            (Self::Binding, &["effect", "scope", "valid_until"]),
        ];
        let marked = marks.iter().find(|(_, keys)| keys.iter().any(|key| node.get(key).is_some()));
        let names_a_principal = node.get("principal").is_some_and(|it| !matches!(it.value, Value::List(_)));
        marked.map(|(shape, _)| *shape).or(names_a_principal.then_some(Self::Binding))
    }
}

pub(crate) fn as_document(origin: &Origin, written: &Node, org: &str) -> Result<Node> {
    replacing(&sections(origin, written, org)?, &["bindings"], |bindings| {
        let Value::List(items) = &bindings.value else { return Ok(bindings.clone()) };
        let items = items.iter().map(|item| replacing(item, &["valid_from", "valid_until"], |it| time(origin, it)));
        Ok(Node::list(bindings.line, items.collect::<Result<Vec<_>>>()?))
    })
}

/// The map with the values under these keys changed.
fn replacing(map: &Node, keys: &[&str], change: impl Fn(&Node) -> Result<Node>) -> Result<Node> {
    if keys.iter().all(|key| map.get(key).is_none()) {
        return Ok(map.clone());
    }
    let mut entries = map.entries().to_vec();
    for entry in entries.iter_mut().filter(|entry| keys.contains(&entry.key.as_str())) {
        entry.node = change(&entry.node)?;
    }
    Ok(Node { line: map.line, value: Value::Map(entries.into()) })
}

/// A date is read here as it is in a table.
fn time(origin: &Origin, node: &Node) -> Result<Node> {
    let Some(text) = node.read::<Option<Text>>(origin)? else { return Ok(node.clone()) };
    let time = read_time(&text).map_err(|error| origin.at(node.line, error))?;
    Ok(Node::text(node.line, time.to_string()))
}

fn sections(origin: &Origin, written: &Node, org: &str) -> Result<Node> {
    let objects = match &written.value {
        Value::List(items) => items,
        Value::Map(_) if Shape::of(written).is_some() && !has_sections(written) => std::slice::from_ref(written),
        Value::Map(_) => return Ok(without_stamps(written)),
        Value::Plain(_) | Value::Text(_) => {
            return Err(
                origin.invalid(written.line, "a document is a map, with keys such as `principals` and `bindings`")
            );
        }
    };
    let (mut principals, mut resources, mut bindings, mut rules) = (vec![], vec![], vec![], vec![]);
    for node in objects {
        let object = Object { origin, node };
        match Shape::of(node).unwrap_or(Shape::Binding) {
            Shape::Binding => bindings.push(node.clone()),
            Shape::Rule => rules.push(node.clone()),
            Shape::TemporaryPermission => bindings.push(object.temporary_permission()?),
            Shape::Agent => principals.push(object.agent(org)?),
            Shape::DataSource => resources.push(object.data_source(org)?),
        }
    }
    let sections = [("principals", principals), ("resources", resources), ("bindings", bindings), ("rules", rules)];
    Ok(Node::map(written.line, sections.map(|(key, items)| (key, Node::list(written.line, items)))))
}

/// A document with one line indented wrongly should be told of that line, not be taken for another shape.
fn has_sections(node: &Node) -> bool {
    ["principals", "resources", "groups", "roles", "bindings", "rules", "remove"]
        .iter()
        .any(|key| node.get(key).is_some())
}

fn without(node: &Node, keys: &[&str], each: impl Fn(&Entry) -> Node) -> Node {
    let Value::Map(entries) = &node.value else { return node.clone() };
    let kept = entries.iter().filter(|entry| !keys.contains(&entry.key.as_str()));
    let entries = kept.map(|entry| Entry { key: entry.key.clone(), line: entry.line, node: each(entry) });
    Node { line: node.line, value: Value::Map(entries.collect()) }
}

fn without_stamps(document: &Node) -> Node {
    without(document, &FILE_STAMPS, |Entry { key, node, .. }| match &node.value {
        Value::List(items) if ["roles", "tools", "categories"].contains(&key.as_str()) => {
            Node::list(node.line, items.iter().map(|item| without(item, &ITEM_STAMPS, |entry| entry.node.clone())))
        }
        Value::List(_) | Value::Map(_) | Value::Plain(_) | Value::Text(_) => node.clone(),
    })
}

/// Checked here because rules compare it as text: a misspelt `disabled` would leave the agent running.
#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum AgentStatus {
    Draft,
    Deployed,
    Disabled,
}

#[derive(Clone, Copy)]
struct Object<'a> {
    origin: &'a Origin,
    node: &'a Node,
}

impl Object<'_> {
    fn temporary_permission(self) -> Result<Node> {
        self.node.only(self.origin, &["user_id", "temporary_permissions", "valid_from", "valid_until", "reason"])?;
        let mut fields = vec![
            ("principal", self.typed("user", self.node.required(self.origin, "user_id")?)?),
            ("permissions", self.node.required(self.origin, "temporary_permissions")?.clone()),
            ("valid_until", self.node.required(self.origin, "valid_until")?.clone()),
        ];
        fields.extend(self.given(&["valid_from", "reason"]));
        Ok(Node::map(self.node.line, fields))
    }

    fn data_source(self, org: &str) -> Result<Node> {
        Ok(Node::map(self.node.line, self.entity("data_source", org, "ownerId", &[])?))
    }

    fn agent(self, org: &str) -> Result<Node> {
        let mut fields = self.entity("agent", org, "creatorId", &["status", "tools", "dataSources"])?;
        if let Some(status) = self.node.get("status") {
            status.read::<AgentStatus>(self.origin)?;
            fields.push(("attributes", Node::map(status.line, [("status", status.clone())])));
        }
        let grant = |permission: Node, scope: Option<Node>| {
            let permissions = ("permissions", Node::list(permission.line, [permission.clone()]));
            Node::map(permission.line, [permissions].into_iter().chain(scope.map(|scope| ("scope", scope))))
        };
        let mut grants = Vec::new();
        for tool in self.node.list_at(self.origin, "tools")? {
            match tool.read::<Text>(self.origin)?.as_str() {
                "*" => return Err(self.origin.invalid(tool.line, "a tool named `*` would be read as every tool")),
                id => grants.push(grant(Node::text(tool.line, format!("tool:{id}")), None)),
            }
        }
        for source in self.node.list_at(self.origin, "dataSources")? {
            grants.push(grant(Node::text(source.line, "data_source:query"), Some(self.typed("data_source", source)?)));
        }
        fields.push(("grants", Node::list(self.node.line, grants)));
        Ok(Node::map(self.node.line, fields))
    }

    /// What agents and data sources share. Such an object is a whole version, so an audience that it leaves out is cleared.
    fn entity(self, kind: &str, org: &str, owner: &str, more: &[&str]) -> Result<Vec<(&'static str, Node)>> {
        let names = ["id", "name", "description", "organizationId", owner];
        let audience = ["visibility", "allowedRoles", "allowedTeams", "allowedUsers"];
        self.node.only(self.origin, &[&names[..], &audience, &ITEM_STAMPS, more].concat())?;
        if let Some(node) = self.node.get("organizationId") {
            let named = node.read::<Text>(self.origin)?;
            if named != org {
                return Err(self
                    .origin
                    .invalid(node.line, format!("its organizationId is `{named}`, but this is `{org}`")));
            }
        }
        let whole = |key| self.node.get(key).cloned().unwrap_or_else(|| Node::null(self.node.line));
        let users = self
            .node
            .list_at(self.origin, "allowedUsers")?
            .iter()
            .map(|user| self.principal(user))
            .collect::<Result<Vec<_>>>()?;
        let mut fields = vec![
            ("id", self.typed(kind, self.node.required(self.origin, "id")?)?),
            ("owner", self.principal(self.node.required(self.origin, owner)?)?),
            ("visibility", whole("visibility")),
            ("allowed_roles", whole("allowedRoles")),
            ("allowed_teams", whole("allowedTeams")),
            ("allowed_users", Node::list(whole("allowedUsers").line, users)),
        ];
        fields.extend(self.given(&["name", "description"]));
        Ok(fields)
    }

    fn given(self, keys: &'static [&'static str]) -> impl Iterator<Item = (&'static str, Node)> {
        keys.iter().filter_map(move |key| Some((*key, self.node.get(key)?.clone())))
    }

    /// `kind:name`, from a name with or without that prefix.
    fn typed(self, kind: &str, node: &Node) -> Result<Node> {
        let (name, prefix) = (node.read::<Text>(self.origin)?, format!("{kind}:"));
        Ok(Node::text(node.line, if name.starts_with(&prefix) { name } else { (prefix + &name).into() }))
    }

    /// A bare id is a user's.
    fn principal(self, node: &Node) -> Result<Node> {
        if node.read::<Text>(self.origin)?.contains(':') { Ok(node.clone()) } else { self.typed("user", node) }
    }
}
