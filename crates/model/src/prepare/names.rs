//! From the names in a document to ids.

use hashbrown::HashSet;
use serde_json::Value;

use super::draft::Draft;
use crate::document::{NameOr, PatternItem};
use crate::record::{Alias, Attributes, Entity, Kind, Pattern, pair};
use crate::state::Index;
use crate::{Code, Condition, Result, Text, Uid, suggestion};

/// A suggestion is looked for among at most this many names.
const SUGGESTIONS: usize = 5_000;

impl Draft<'_> {
    /// A thing that must exist.
    pub fn named(&self, kind: Kind, key: &Text) -> Result<Uid> {
        self.find(kind, key).ok_or_else(|| {
            // People's names are not offered: whoever may prepare a change need not be allowed to read them.
            let readable =
                kind != Kind::Entity && self.view.require(self.author, "ledger:read", Uid::ROOT, self.now).is_ok();
            let known = self.view.uids(&Index::Kind(kind)).take(if readable { SUGGESTIONS } else { 0 });
            let known: Vec<_> = known.map(|uid| self.view.id(uid)).collect();
            let code = if kind == Kind::Role { Code::RoleNotFound } else { Code::NotFound };
            code.error(format!(
                "there is no {} `{key}`{}",
                kind.noun(),
                suggestion(key, known.iter().map(Text::as_str))
            ))
        })
    }

    pub fn role(&self, id: &Text) -> Result<Uid> {
        self.named(Kind::Role, id)
    }

    pub fn group(&self, name: &Text) -> Result<Uid> {
        let bare = name.strip_prefix("group:").map(Text::from).filter(|_| self.find(Kind::Group, name).is_none());
        self.named(Kind::Group, bare.as_ref().unwrap_or(name))
    }

    pub fn principal(&self, id: &Text) -> Result<Uid> {
        match self.find(Kind::Entity, id) {
            // Principals are drafted first, so one with no record yet is a principal still to come.
            Some(uid) if self.get::<Entity>(uid).is_none_or(|entity| entity.principal) => Ok(uid),
            Some(_) => {
                Err(Code::NotFound.error(format!("`{id}` is a resource and no principal: list it under `principals`")))
            }
            None if id.contains(':') => Err(Code::NotFound.error(format!("there is no principal `{id}`"))),
            None => Err(Code::Invalid.error(format!("`{id}` is no id: write `type:name`, as in `user:{id}`"))),
        }
    }

    /// A person, present or past.
    pub fn person(&self, id: &Text) -> Result<Uid> {
        let present = self.find(Kind::Entity, id).filter(|_| id.starts_with("user:"));
        present
            .or_else(|| self.view.person(id))
            .ok_or_else(|| Code::NotFound.error(format!("there is no person `{id}`")))
    }

    /// Anything that can stand as a principal.
    pub fn holder(&self, name: &Text) -> Result<Uid> {
        match name.split_once(':') {
            None if name == "everyone" => Ok(Uid::EVERYONE),
            Some(("group", group)) => self.named(Kind::Group, &group.into()),
            Some(("role", role)) => self.role(&role.into()),
            Some(("ou", _)) => self.ou(name),
            _ => self.principal(name),
        }
    }

    /// The segments of a path below the root.
    pub fn segments<'p>(&self, path: &'p str) -> Result<Vec<&'p str>> {
        let (org, bare) = (self.view.state().org(), path.strip_prefix("ou:").unwrap_or(path));
        let Some(rest) = bare.strip_prefix('/') else {
            return Err(Code::Invalid.error(format!("`{path}` is no path: write `/{org}/...`")));
        };
        let segments: Vec<_> = rest.strip_suffix('/').unwrap_or(rest).split('/').collect();
        match segments.split_first() {
            Some((root, below)) if *root == org && !below.contains(&"") => Ok(below.to_vec()),
            Some((root, _)) if *root == org => Err(Code::Invalid.error(format!("`{path}` has an empty segment"))),
            _ => Err(Code::NotFound.error(format!("there is no OU `{path}`: every path starts with `/{org}`"))),
        }
    }

    pub fn ou_below(&self, segments: &[&str]) -> Option<Uid> {
        segments.iter().try_fold(Uid::ROOT, |parent, segment| self.find(Kind::Ou, &pair(parent, segment)))
    }

    pub fn ou(&self, path: &Text) -> Result<Uid> {
        self.ou_below(&self.segments(path)?).ok_or_else(|| Code::NotFound.error(format!("there is no OU `{path}`")))
    }

    /// An OU or a resource.
    pub fn scope(&self, scope: &Text) -> Result<Uid> {
        if scope.starts_with('/') || scope.starts_with("ou:") || !scope.contains(':') {
            self.ou(scope)
        } else {
            self.named(Kind::Entity, scope)
        }
    }

    /// Each of a list, once.
    pub fn list(&self, names: &[Text], read: impl Fn(&Self, &Text) -> Result<Uid>) -> Result<Vec<Uid>> {
        let mut seen = HashSet::new();
        names
            .iter()
            .map(|name| read(self, name))
            .filter(|it| it.as_ref().map_or(true, |uid| seen.insert(*uid)))
            .collect()
    }

    /// An alias is resolved as it is written, so that changing it later rewrites no grant.
    pub fn permission(&self, name: &Text) -> Text {
        let alias = self.find(Kind::Alias, name).and_then(|uid| self.get::<Alias>(uid));
        alias.map_or(name, |alias| &alias.permission).clone()
    }

    pub fn patterns(&self, items: &[PatternItem]) -> Result<Vec<Pattern>> {
        let (mut patterns, mut seen) = (Vec::with_capacity(items.len()), HashSet::new());
        for item in items {
            let (permission, when) = match item {
                NameOr::Name(permission) => (permission, None),
                NameOr::Item(item) => (&item.permission, item.when.get().map(|when| self.condition(when)).transpose()?),
            };
            let permission = self.permission(permission);
            if seen.insert((permission.clone(), when.as_ref().map(Condition::to_string))) {
                patterns.push(Pattern { permission, when });
            }
        }
        Ok(patterns)
    }

    pub fn condition(&self, condition: &Condition) -> Result<Condition> {
        Condition::parse(self.conceal(condition.source(), true, 0)?)
    }

    /// Attributes with no `null` in them and no person's name. What goes on the log is `strict`.
    pub fn attributes(&self, attributes: &Attributes, strict: bool) -> Result<Attributes> {
        let given = attributes.iter().filter(|(_, value)| !value.is_null());
        given.map(|(key, value)| Ok((key.clone(), self.conceal(value, strict, 0)?))).collect()
    }

    /// Swaps each `user:` id in a value for its pseudonym, which the evaluator swaps back. If `strict`, the id of nobody
    /// is refused: it might be somebody's later, and could never be erased.
    fn conceal(&self, value: &Value, strict: bool, depth: usize) -> Result<Value> {
        if depth > crate::limits::NESTING {
            return Err(Code::Limit.error(format!("a value nests at most {} deep", crate::limits::NESTING)));
        }
        Ok(match value {
            Value::String(text) if text.strip_prefix("user:").is_some_and(|name| !name.is_empty()) => {
                match self.person(&text.into()) {
                    Ok(person) => person.pseudonym().as_str().into(),
                    Err(unknown) if strict => return Err(unknown),
                    Err(_) => value.clone(),
                }
            }
            Value::Array(items) => {
                items.iter().map(|item| self.conceal(item, strict, depth + 1)).collect::<Result<_>>()?
            }
            Value::Object(entries) => {
                let entry = |(key, item): (&String, _)| {
                    Ok((key.clone(), self.conceal(item, strict && key != "starts_with", depth + 1)?))
                };
                Value::Object(entries.iter().map(entry).collect::<Result<_>>()?)
            }
            Value::Null | Value::Bool(_) | Value::Number(_) | Value::String(_) => value.clone(),
        })
    }
}
