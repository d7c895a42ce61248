//! A Casbin model file, read only as far as its meaning is one that bindings have.

use std::collections::BTreeMap;

use grantlog_model::{Code, Result};

use crate::Source;

const ALLOW: &str = "some(where(p.eft==allow))";
const DENY_OVERRIDE: &str = "some(where(p.eft==allow))&&!some(where(p.eft==deny))";

/// What a model says.
pub(super) struct Model {
    /// The fields of a `p` line, in order.
    pub fields: Vec<String>,
    /// Each of `g`, `g2` and so on, with the number of its fields.
    pub relations: BTreeMap<String, usize>,
    /// The relation that puts subjects in roles.
    pub subject_roles: Option<String>,
    /// The relation that puts objects in groups.
    pub object_roles: Option<String>,
    pub deny_overrides: bool,
    /// Subjects that the matcher lets do anything.
    pub superusers: Vec<String>,
}

/// A `key = value` line.
struct Setting {
    line: u32,
    value: String,
}

impl Model {
    pub fn read(source: &Source) -> Result<Self> {
        let origin = &source.origin;
        let mut settings = settings(source)?;
        let mut take = |key: &str| {
            let missing = || origin.whole(Code::Invalid.error(format!("the model has no `{key} =` line")));
            settings.remove(key).ok_or_else(missing)
        };
        let (request, policy, effect, matcher) = (take("r")?, take("p")?, take("e")?, take("m")?);

        let asked = sorted(request.value.split(','));
        if asked != ["act", "obj", "sub"] && asked != ["act", "dom", "obj", "sub"] {
            return Err(
                origin.invalid(request.line, "only requests of sub, obj, act and perhaps dom can be carried over")
            );
        }
        let fields: Vec<String> = policy.value.split(',').map(String::from).collect();
        if sorted(policy.value.split(',').filter(|field| *field != "eft")) != asked || fields.len() > asked.len() + 1 {
            return Err(origin.invalid(policy.line, "a policy must have the request's fields, and perhaps eft"));
        }

        let deny_overrides = sorted(effect.value.split("&&")) == sorted(DENY_OVERRIDE.split("&&"));
        if !deny_overrides && effect.value != ALLOW {
            let message =
                "only allow, and allow unless denied, can be carried over: whatever is unknown is refused here";
            return Err(origin.invalid(effect.line, message));
        }
        let mut relations = BTreeMap::new();
        for (key, Setting { line, value }) in settings {
            let width = match (key.starts_with('g'), value.as_str()) {
                (true, "_,_") => 2,
                (true, "_,_,_") => 3,
                (true, _) => {
                    return Err(origin.invalid(line, "what a link's parameters mean is in the application's code"));
                }
                (false, _) => {
                    return Err(origin.invalid(line, format!("a second definition, `{key}`, cannot be carried over")));
                }
            };
            relations.insert(key, width);
        }
        let mut model =
            Self { fields, relations, subject_roles: None, object_roles: None, deny_overrides, superusers: Vec::new() };
        model.take_matcher(&matcher.value, &asked).map_err(|message| origin.invalid(matcher.line, message))?;
        Ok(model)
    }

    pub fn has(&self, field: &str) -> bool {
        self.fields.iter().any(|it| it == field)
    }

    fn take_matcher(&mut self, matcher: &str, asked: &[&str]) -> Result<(), String> {
        let mut compared = None;
        for branch in matcher.split("||") {
            let quoted = branch
                .strip_prefix("r.sub==")
                .and_then(|name| ['"', '\''].iter().find_map(|quote| name.strip_prefix(*quote)?.strip_suffix(*quote)));
            match quoted.filter(|name| !name.contains(['"', '\'', '\\'])) {
                // Such a subject matches every line of the policy, and so every deny.
                Some(_) if self.has("eft") => return Err("a superuser beside eft cannot be carried over".into()),
                Some(name) => self.superusers.push(name.into()),
                None if compared.is_some() => return Err(format!("`|| {branch}` cannot be carried over")),
                None => {
                    compared = Some(branch.split("&&").map(|term| self.take_term(term)).collect::<Result<Vec<_>, _>>()?)
                }
            }
        }
        if sorted(compared.into_iter().flatten()) != asked {
            return Err(format!("the matcher must compare each of {} once", asked.join(", ")));
        }
        Ok(())
    }

    /// The field that the term compares.
    fn take_term(&mut self, term: &str) -> Result<&'static str, String> {
        let term = term.strip_prefix('(').and_then(|inner| inner.strip_suffix(')')).unwrap_or(term);
        let equates = |field: &&str| term == format!("r.{field}==p.{field}") || term == format!("p.{field}==r.{field}");
        if let Some(field) = ["sub", "obj", "act", "dom"].into_iter().find(equates) {
            return Ok(field);
        }
        let (function, arguments) = term.split_once('(').unwrap_or_default();
        match (self.relations.get(function), arguments) {
            (Some(2), "r.sub,p.sub)") => self.subject_roles = Some(function.into()),
            (Some(3), "r.sub,p.sub,r.dom)" | "r.sub,p.sub,p.dom)") if self.has("dom") => {
                self.subject_roles = Some(function.into());
            }
            (Some(2), "r.obj,p.obj)") => {
                self.object_roles = Some(function.into());
                return Ok("obj");
            }
            _ => return Err(format!("`{term}` cannot be carried over: only == and role links can")),
        }
        Ok("sub")
    }
}

fn sorted<'a>(words: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut words: Vec<&str> = words.collect();
    words.sort_unstable();
    words
}

/// The `key = value` lines, without comments and without the spaces outside quotes.
fn settings(source: &Source) -> Result<BTreeMap<String, Setting>> {
    let (mut settings, mut pending) = (BTreeMap::new(), None::<Setting>);
    for (line, text) in (1..).zip(source.text().lines().chain([""])) {
        let text = squeezed(text);
        let mut setting = pending.take().unwrap_or(Setting { line, value: String::new() });
        setting.value += text.trim_end_matches('\\');
        if text.ends_with('\\') {
            pending = Some(setting);
        } else if let Some((key, value)) = setting.value.split_once('=') {
            if settings.insert(key.to_owned(), Setting { line: setting.line, value: value.into() }).is_some() {
                return Err(source.origin.invalid(setting.line, format!("`{key}` is defined twice")));
            }
        } else if !setting.value.is_empty() && !setting.value.starts_with('[') {
            return Err(source.origin.invalid(line, "a Casbin model has `[section]` and `key = value` lines"));
        }
    }
    Ok(settings)
}

fn squeezed(line: &str) -> String {
    let mut quote = None;
    let kept = line.chars().take_while(|it| !matches!(it, '#' | ';')).filter(|it| {
        if matches!(it, '"' | '\'') && quote.is_none_or(|open| open == *it) {
            quote = quote.xor(Some(*it));
        }
        quote.is_some() || !it.is_whitespace()
    });
    kept.collect()
}
