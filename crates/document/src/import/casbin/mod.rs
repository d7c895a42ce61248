//! A Casbin model and its policy. Roles become groups, and rules become direct grants.

mod model;

use std::collections::{BTreeMap, BTreeSet};

use grantlog_model::document::{BindingItem, EntityItem, Field, GroupItem, PatternItem};
use grantlog_model::record::Effect;
use grantlog_model::{Code, Result, Text};

use self::model::Model;
use super::{Draft, Imported, exact, spend};
use crate::Source;
use crate::rows::{Cells, Rows, SEPARATORS};
use crate::source::Origin;

/// Casbin follows this many links and no more, where groups would go on.
const LINKS_FOLLOWED: usize = 10;

/// A role or an object, with its domain if it has one.
type Name = (Option<Text>, Text);

struct Rule {
    line: u32,
    subject: Text,
    domain: Option<Text>,
    object: Text,
    action: Text,
    effect: Effect,
}

/// For each role, its members, with the line of each link.
#[derive(Default)]
struct Links(BTreeMap<Name, BTreeMap<Text, u32>>);

#[derive(Default)]
struct Policy {
    rules: Vec<Rule>,
    subjects: Links,
    objects: Links,
}

/// Takes the model and the policy, in either order.
pub fn casbin(sources: &[Source]) -> Result<Imported> {
    let (model, policy) = match sources {
        [policy, model] if model.text().contains("[request_definition]") => (model, policy),
        [model, policy] => (model, policy),
        _ => return Err(Code::Invalid.error("Casbin takes two files: the model, then the policy")),
    };
    let (model, origin) = (Model::read(model)?, &policy.origin);
    let policy = Policy::read(&model, policy)?;
    policy.subjects.check_depth(origin)?;
    policy.objects.check_depth(origin)?;

    let mut draft = Draft::default();
    add_groups(&mut draft, &policy.subjects);
    add_bindings(&mut draft, &model, &policy, origin)?;
    for name in &model.superusers {
        let principal = user(&mut draft, name);
        let permissions = vec!["object:*".into()].into();
        draft.document.bindings.push(BindingItem {
            principal: principal.into(),
            permissions,
            ..BindingItem::default()
        });
    }
    let question = match model.has("dom") {
        true => {
            "enforce(SUB, DOM, OBJ, ACT) is: check user:SUB object:ACT object:DOM/OBJ (in DOM, % is %25 and / is %2F)"
        }
        false => "enforce(SUB, OBJ, ACT) is: check user:SUB object:ACT object:OBJ",
    };
    let namesakes = "Casbin does not tell users from roles, so each role is also a user. Remove those that are nobody.";
    let notes = [question].into_iter().chain((!policy.subjects.0.is_empty()).then_some(namesakes)).collect();
    Ok(Imported { document: draft.document, notes })
}

fn qualified((domain, name): &Name) -> String {
    match domain {
        Some(domain) => format!("{}/{name}", domain.replace('%', "%25").replace('/', "%2F")),
        None => name.to_string(),
    }
}

fn user(draft: &mut Draft, name: &str) -> Text {
    let id = format!("user:{name}").into();
    draft.holder(&id);
    id
}

/// The prefix keeps a role from taking over a group of the same name, and that group's bindings with it.
fn group(role: &Name) -> String {
    format!("casbin/{}", qualified(role))
}

fn holder(draft: &mut Draft, links: &Links, name: &Name) -> Text {
    if links.0.contains_key(name) { format!("group:{}", group(name)).into() } else { user(draft, &name.1) }
}

fn add_groups(draft: &mut Draft, links: &Links) {
    for (role, members) in &links.0 {
        let mut all = vec![user(draft, &role.1)];
        all.extend(members.keys().map(|member| holder(draft, links, &(role.0.clone(), member.clone()))));
        draft.document.groups.push(GroupItem { id: group(role).into(), members: all.into(), ..GroupItem::default() });
    }
}

fn add_bindings(draft: &mut Draft, model: &Model, policy: &Policy, origin: &Origin) -> Result<()> {
    let roles_have_domains = model.subject_roles.as_ref().and_then(|name| model.relations.get(name)) == Some(&3);
    let (mut grants, mut spent) = (BTreeMap::<_, BTreeSet<&Text>>::new(), 0);
    // Unless denies override, Casbin passes over a line that says deny.
    for rule in policy.rules.iter().filter(|rule| rule.effect == Effect::Allow || model.deny_overrides) {
        let subject = (rule.domain.clone().filter(|_| roles_have_domains), rule.subject.clone());
        let principal = holder(draft, &policy.subjects, &subject);
        let (objects, steps) = policy.objects.under(&rule.object);
        spend(origin, rule.line, &mut spent, steps)?;
        for object in objects {
            let scope = Text::from(format!("object:{}", qualified(&(rule.domain.clone(), object.clone()))));
            grants.entry((principal.clone(), scope, rule.effect == Effect::Deny)).or_default().insert(&rule.action);
        }
    }
    for ((principal, scope, denies), actions) in grants {
        if draft.declared.insert(scope.clone()) {
            draft.document.resources.push(EntityItem { id: scope.clone(), ..EntityItem::default() });
        }
        let permissions: Vec<_> =
            actions.iter().map(|action| PatternItem::Name(format!("object:{action}").into())).collect();
        draft.document.bindings.push(BindingItem {
            principal: principal.into(),
            permissions: permissions.into(),
            scope: scope.into(),
            effect: Field::given(denies.then_some(Effect::Deny)),
            ..BindingItem::default()
        });
    }
    Ok(())
}

impl Policy {
    fn read(model: &Model, source: &Source) -> Result<Self> {
        let rows = |separator| Rows::new(source, separator).with_comments();
        let is_line = |cells: Cells| cells.get(0) == "p" || model.relations.contains_key(cells.get(0));
        let separator = SEPARATORS.into_iter().find(|it| rows(*it).next().is_some_and(|row| row.is_ok_and(is_line)));
        let (origin, mut policy) = (&source.origin, Self::default());
        let mut spent = 0;
        for cells in rows(separator.unwrap_or(',')) {
            let cells = cells?;
            let (line, kind) = (cells.line, cells.get(0));
            spend(origin, line, &mut spent, 1)?;
            let Some(width) = model.relations.get(kind).copied().or((kind == "p").then_some(model.fields.len())) else {
                return Err(origin.invalid(line, format!("the model defines no `{kind}`")));
            };
            let given = (1..cells.len()).rfind(|index| !cells.get(*index).is_empty()).unwrap_or(0);
            if given != width {
                return Err(
                    origin.invalid(line, format!("the model gives `{kind}` {width} fields, and this has {given}"))
                );
            }
            let names =
                cells.iter().skip(1).take(width).map(|name| exact(origin, line, name)).collect::<Result<Vec<_>>>()?;
            let taken = if kind == "p" {
                policy.take_rule(model, line, &names)
            } else {
                policy.take_link(model, line, kind, &names)
            };
            taken.map_err(|message| origin.invalid(line, message))?;
        }
        Ok(policy)
    }

    fn take_rule(&mut self, model: &Model, line: u32, names: &[Text]) -> Result<(), String> {
        let field =
            |wanted: &str| model.fields.iter().zip(names).find(|(it, _)| *it == wanted).map(|(_, name)| name.clone());
        let effect = match field("eft").as_deref() {
            None | Some("allow") => Effect::Allow,
            Some("deny") => Effect::Deny,
            Some(other) => return Err(format!("eft is allow or deny, not `{other}`")),
        };
        let [subject, object, action] = ["sub", "obj", "act"].map(|name| field(name).unwrap_or_default());
        let domain = field("dom");
        refuse_stars(domain.iter().chain([&action]))?;
        self.rules.push(Rule { line, subject, domain, object, action, effect });
        Ok(())
    }

    fn take_link(&mut self, model: &Model, line: u32, relation: &str, names: &[Text]) -> Result<(), String> {
        refuse_stars(names.iter())?;
        let [member, role, domain @ ..] = names else { return Ok(()) };
        for (used, links) in [(&model.subject_roles, &mut self.subjects), (&model.object_roles, &mut self.objects)] {
            if used.as_deref() == Some(relation) && member != role {
                links.0.entry((domain.first().cloned(), role.clone())).or_default().insert(member.clone(), line);
            }
        }
        Ok(())
    }
}

fn refuse_stars<'a>(mut names: impl Iterator<Item = &'a Text>) -> Result<(), String> {
    match names.find(|name| name.contains('*')) {
        Some(name) => {
            Err(format!("whether `{name}` is a name or a pattern is not in the model: spell out what it covers"))
        }
        None => Ok(()),
    }
}

impl Links {
    /// The object and all that are in it, with the number of links that it took to find them.
    fn under<'a>(&'a self, top: &'a Text) -> (BTreeSet<&'a Text>, usize) {
        let (mut found, mut waiting, mut steps) = (BTreeSet::new(), vec![top], 0);
        while let Some(name) = waiting.pop() {
            steps += 1;
            if found.insert(name) {
                waiting.extend(self.0.get(&(None, name.clone())).into_iter().flat_map(BTreeMap::keys));
            }
        }
        (found, steps)
    }

    /// Refuses a chain that is longer than Casbin follows, which a circle is too.
    fn check_depth(&self, origin: &Origin) -> Result<()> {
        // After round n, these are the roles with a chain of n + 1 links below them, and the line of its first link.
        let mut deep: BTreeMap<&Name, u32> = self.0.keys().map(|role| (role, 0)).collect();
        for _ in 0..LINKS_FOLLOWED {
            let deeper = deep.keys().filter_map(|role| {
                let mut members = self.0.get(*role)?.iter();
                let (_, line) =
                    members.find(|(member, _)| deep.contains_key(&(role.0.clone(), Text::clone(member))))?;
                Some((*role, *line))
            });
            deep = deeper.collect();
        }
        match deep.values().min() {
            Some(line) => {
                let message = format!(
                    "this link closes a circle, or a chain of more than the {LINKS_FOLLOWED} that Casbin follows"
                );
                Err(origin.invalid(*line, message))
            }
            None => Ok(()),
        }
    }
}
