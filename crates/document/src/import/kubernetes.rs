//! Kubernetes' Role, ClusterRole and their bindings. A namespace becomes an OU.

use std::collections::BTreeSet;

use grantlog_model::document::{BindingItem, ConditionalPattern, Field, PatternItem, RoleItem};
use grantlog_model::{Code, Condition, Result, Text};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Draft, Imported, spend};
use crate::Source;
use crate::source::Origin;
use crate::tree::{self, Node, unknown};

const API_GROUP: &str = "rbac.authorization.k8s.io";
const KINDS: [&str; 4] = ["Role", "ClusterRole", "RoleBinding", "ClusterRoleBinding"];
/// A cluster's dump has many refusals, and they are best mended in one go.
const REFUSALS_SHOWN: usize = 20;

/// Unknown keys are refused: a misspelt `resourceNames` would open every object of the kind.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
struct Rule {
    api_groups: Vec<Text>,
    resources: Vec<Text>,
    resource_names: Vec<Text>,
    #[serde(rename = "nonResourceURLs")]
    urls: Vec<Text>,
    verbs: Vec<Text>,
}

/// A subject, or a binding's `roleRef`.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Reference {
    kind: Text,
    name: Text,
    namespace: Option<Text>,
    api_group: Option<Text>,
}

struct Object<'a> {
    origin: &'a Origin,
    node: Node,
    kind: Text,
}

struct Importer<'a> {
    draft: Draft,
    org: Option<&'a str>,
    default_namespace: Option<&'a str>,
    roles: BTreeSet<Text>,
    bindings: BTreeSet<Text>,
    spent: usize,
}

/// Takes manifests and lists, and passes over objects that are not RBAC.
///
/// `org` is needed only if a namespace needs an OU. `namespace` is for objects that name none.
pub fn kubernetes(sources: &[Source], org: Option<&str>, namespace: Option<&str>) -> Result<Imported> {
    let mut objects = Vec::new();
    for source in sources {
        for node in tree::documents(source)? {
            collect(&source.origin, node, &mut objects)?;
        }
    }
    if objects.is_empty() {
        return Err(Code::Invalid.error(format!("the files hold no {}", KINDS.join(", "))));
    }
    objects.sort_by_key(|object| object.kind.ends_with("Binding"));
    let (draft, roles, bindings) = Default::default();
    let mut importer = Importer { draft, org, default_namespace: namespace, roles, bindings, spent: 0 };
    let mut refusals = objects.iter().filter_map(|object| importer.take(object).err());
    if let Some(mut first) = refusals.next() {
        refusals.take(REFUSALS_SHOWN - 1).for_each(|next| first.message += &format!("; {}", next.message));
        return Err(first);
    }
    let notes = vec![
        "can-i VERB RESOURCE.GROUP -n NS is: check SUBJECT RESOURCE.GROUP:VERB /ORG/NS (no namespace: the root).",
        "For one object, ask about RESOURCE.GROUP:NAME with the property resource.ou. For a URL: url:VERB url:PATH.",
        "A cluster does not record who is in a Group, so groups come without members.",
    ];
    Ok(Imported { document: importer.draft.document, notes })
}

fn collect<'a>(origin: &'a Origin, node: Node, objects: &mut Vec<Object<'a>>) -> Result<()> {
    let kind = node.required(origin, "kind")?.read::<Text>(origin)?;
    if kind.ends_with("List") {
        for item in node.list_at(origin, "items")? {
            // The items of a RoleList, straight from the API, do not repeat their kind.
            match kind.strip_suffix("List").filter(|kind| KINDS.contains(kind) && item.get("kind").is_none()) {
                Some(kind) => objects.push(Object { origin, node: item.clone(), kind: kind.into() }),
                None => collect(origin, item.clone(), objects)?,
            }
        }
        return Ok(());
    }
    let version = node.required(origin, "apiVersion")?.read::<Text>(origin)?;
    match (version.split('/').next() == Some(API_GROUP), KINDS.contains(&kind.as_str())) {
        (true, true) => objects.push(Object { origin, node, kind }),
        (true, false) => return Err(origin.invalid(node.line_of("kind"), unknown("kind", &kind, &KINDS))),
        (false, true) => {
            return Err(origin.invalid(node.line_of("apiVersion"), format!("this {kind} is not one of {API_GROUP}")));
        }
        (false, false) => {}
    }
    Ok(())
}

/// The prefix keeps the cluster's `admin` from replacing, and inheriting from, a role of that name that is here already.
fn qualified(namespace: Option<&Text>, name: &str) -> Text {
    namespace.map_or_else(|| format!("k8s/{name}"), |namespace| format!("k8s/{namespace}/{name}")).into()
}

/// A name or a namespace, which Kubernetes never lets hold a slash.
fn segment(origin: &Origin, line: u32, name: Text) -> Result<Text> {
    if name.is_empty() || name.contains('/') {
        return Err(origin.invalid(line, format!("`{name}` is no name in Kubernetes")));
    }
    Ok(name)
}

impl Importer<'_> {
    fn take(&mut self, object: &Object<'_>) -> Result<()> {
        let Object { origin, node, kind } = object;
        let metadata = node.required(origin, "metadata")?;
        let name = segment(origin, metadata.line, metadata.required(origin, "name")?.read(origin)?)?;
        let namespace = match (kind.starts_with("Cluster"), metadata.get("namespace"), self.default_namespace) {
            (true, _, _) => None,
            (false, Some(given), _) => Some(segment(origin, given.line, given.read(origin)?)?),
            (false, None, Some(default)) => Some(segment(origin, metadata.line, default.into())?),
            (false, None, None) => {
                return Err(origin.invalid(metadata.line, format!("this {kind} names no namespace: give --namespace")));
            }
        };
        let (id, is_binding) = (qualified(namespace.as_ref(), &name), kind.ends_with("Binding"));
        // In a cluster the later one would replace the earlier, where here they would add up.
        if !if is_binding { &mut self.bindings } else { &mut self.roles }.insert(id.clone()) {
            return Err(origin.invalid(metadata.line, format!("the {kind} `{name}` is defined twice")));
        }
        if is_binding { self.binding(origin, node, namespace.as_ref()) } else { self.role(origin, node, id) }
    }

    fn role(&mut self, origin: &Origin, node: &Node, id: Text) -> Result<()> {
        node.only(origin, &["apiVersion", "kind", "metadata", "rules", "aggregationRule"])?;
        if node.get("aggregationRule").is_some_and(|rule| !rule.is_null()) {
            let message = "an aggregationRule goes on gathering roles in the cluster: write out its rules instead";
            return Err(origin.invalid(node.line_of("aggregationRule"), message));
        }
        let mut permissions = Vec::new();
        for written in node.list_at(origin, "rules")? {
            let rule: Rule = written.read(origin)?;
            let sizes = [&rule.api_groups, &rule.resources, &rule.resource_names, &rule.urls, &rule.verbs];
            let size = sizes.iter().fold(1usize, |size, list| size.saturating_mul(list.len().max(1)));
            spend(origin, written.line, &mut self.spent, size)?;
            rule.add_to(&mut permissions)
                .map_err(|error| origin.at(written.line_of(error.path.as_deref().unwrap_or("")), error))?;
        }
        self.draft.document.roles.push(RoleItem { id, permissions: permissions.into(), ..RoleItem::default() });
        Ok(())
    }

    fn binding(&mut self, origin: &Origin, node: &Node, namespace: Option<&Text>) -> Result<()> {
        node.only(origin, &["apiVersion", "kind", "metadata", "roleRef", "subjects"])?;
        let written = node.required(origin, "roleRef")?;
        let Reference { kind, name, .. } = written.read(origin)?;
        let name = segment(origin, written.line, name)?;
        let role = match (kind.as_str(), namespace) {
            ("ClusterRole", _) => qualified(None, &name),
            ("Role", Some(_)) => qualified(namespace, &name),
            _ => return Err(origin.invalid(written.line, format!("this binding cannot name a {kind}"))),
        };
        if !self.roles.contains(&role) {
            return Err(origin.invalid(written.line, format!("the {kind} `{name}` is in none of the files")));
        }
        let scope: Option<Text> = match (namespace, self.org) {
            (None, _) => None,
            (Some(namespace), Some(org)) => Some(format!("/{org}/{namespace}").into()),
            (Some(namespace), None) => {
                return Err(
                    origin.invalid(node.line, format!("its namespace becomes the OU /ORG/{namespace}: give --org"))
                );
            }
        };
        if let Some(ou) = scope.as_ref().filter(|ou| self.draft.declared.insert(Text::clone(ou))) {
            self.draft.document.ous.push(ou.clone());
        }
        for written in node.list_at(origin, "subjects")? {
            let principal =
                principal(written.read(origin)?, namespace).map_err(|cause| origin.invalid(written.line, cause))?;
            self.draft.holder(&principal);
            let (role, scope) = (role.clone().into(), Field::given(scope.clone()));
            self.draft.document.bindings.push(BindingItem {
                principal: principal.into(),
                role,
                scope,
                ..BindingItem::default()
            });
        }
        Ok(())
    }
}

fn principal(subject: Reference, namespace: Option<&Text>) -> Result<Text, String> {
    let Reference { kind, name, namespace: its_own, api_group } = subject;
    if let Some(group) = api_group.filter(|group| !group.is_empty() && *group != API_GROUP) {
        return Err(format!("a subject of `{group}` cannot be carried over"));
    }
    let id = match (kind.as_str(), name.as_str()) {
        (_, "") => return Err("a subject's name is empty".into()),
        ("Group", "system:authenticated") => "everyone".into(),
        ("Group", "system:unauthenticated") | ("User", "system:anonymous") => {
            return Err(format!("`{name}` cannot be carried over: an unknown subject is always refused here"));
        }
        ("Group", _) if name.starts_with("system:serviceaccounts") => {
            return Err(format!("`{name}` gains members as the cluster runs: name the service accounts instead"));
        }
        ("Group", _) => format!("group:{name}"),
        ("User", _) => match name.strip_prefix("system:serviceaccount:").and_then(|rest| rest.split_once(':')) {
            Some((namespace, name)) => format!("serviceaccount:{namespace}/{name}"),
            None => format!("user:{name}"),
        },
        ("ServiceAccount", _) => match its_own.as_ref().filter(|it| !it.is_empty()).or(namespace) {
            Some(namespace) => format!("serviceaccount:{namespace}/{name}"),
            None => return Err("a ServiceAccount in a ClusterRoleBinding needs its namespace".into()),
        },
        _ => return Err(unknown("kind", &kind, &["User", "Group", "ServiceAccount"])),
    };
    Ok(id.into())
}

impl Rule {
    fn add_to(&self, permissions: &mut Vec<PatternItem>) -> Result<()> {
        let refuse = |key: &str, message: String| Err(Code::Invalid.error(message).within(key));
        let names_resources = !self.api_groups.is_empty() && !self.resources.is_empty();
        if self.verbs.is_empty()
            || names_resources != self.urls.is_empty()
            || self.verbs.iter().any(|verb| verb.is_empty())
        {
            return refuse(
                "verbs",
                "a rule needs verbs, and either apiGroups with resources or nonResourceURLs".into(),
            );
        }
        for (key, names) in [("apiGroups", &self.api_groups), ("resources", &self.resources)] {
            if let Some(name) = names.iter().find(|name| name.contains(['*', ':'])) {
                return refuse(key, format!("`{name}` in {key} has no exact equal here: spell out what it covers"));
            }
        }
        let mut add = |kind: &str, test: Option<Value>| -> Result<()> {
            let when = test.map(|test| Condition::parse(json!({"resource.id": test}))).transpose()?;
            permissions.extend(self.verbs.iter().map(|verb| {
                let permission = format!("{kind}:{verb}").into();
                match when.clone() {
                    Some(when) => PatternItem::Item(Box::new(ConditionalPattern { permission, when: when.into() })),
                    None => PatternItem::Name(permission),
                }
            }));
            Ok(())
        };
        for url in &self.urls {
            let test = match url.ends_with('*') {
                true => json!({"starts_with": format!("url:{}", url.trim_end_matches('*'))}),
                false => json!({"equals": format!("url:{url}")}),
            };
            add("url", Some(test))?;
        }
        for (group, resource) in
            self.api_groups.iter().flat_map(|group| self.resources.iter().map(move |it| (group, it)))
        {
            let (plural, subresource) = resource.split_at(resource.find('/').unwrap_or(resource.len()));
            // The core group's resources are all plurals, which also keeps them off `ledger:`, `tool:` and `url:`.
            if plural.is_empty()
                || plural.contains('.')
                || group.contains('/')
                || group.is_empty() && !plural.ends_with('s')
            {
                return refuse("resources", format!("`{resource}` is no resource of the group `{group}`"));
            }
            let kind = if group.is_empty() { plural.to_owned() } else { format!("{plural}.{group}") };
            let ids: Vec<String> = self.resource_names.iter().map(|name| format!("{kind}:{name}")).collect();
            add(&format!("{kind}{subresource}"), (!ids.is_empty()).then(|| json!({"in": {"value": ids}})))?;
        }
        Ok(())
    }
}
