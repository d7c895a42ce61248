//! The steps of a scenario. A step that could pass without testing anything is refused.

use grantlog_model::record::Attributes;
use grantlog_model::{Code, Listing, Properties, Query, Result, Text, Time};
use serde::Deserialize;

use crate::source::Origin;
use crate::tree::{Node, Value};

pub(super) struct Step<'a> {
    pub line: u32,
    pub mark: Option<Text>,
    pub action: Action<'a>,
}

pub(super) enum Action<'a> {
    Change { written: Written<'a>, author: Option<Text>, refused: Option<Code> },
    Ask { setting: Setting, questions: Vec<(u32, Question)> },
}

pub(super) enum Written<'a> {
    Inline(&'a Node),
    File(Text),
}

/// What a step's questions share.
#[derive(Deserialize)]
pub(super) struct Setting {
    pub at: Option<Time>,
    #[serde(default)]
    pub context: Attributes,
    #[serde(default)]
    pub properties: Properties,
    pub on_behalf_of: Option<Text>,
    pub as_of: Option<Text>,
}

pub(super) enum Question {
    Check { query: Box<Query>, wanted: Wanted },
    List { words: String, of: Listing, are: Vec<Text> },
}

#[derive(Clone, Default, Deserialize)]
pub(super) struct Wanted {
    #[serde(skip)]
    pub allowed: bool,
    pub code: Option<Text>,
    pub required_role: Option<Text>,
}

const SETTING: [&str; 6] = ["mark", "at", "context", "properties", "on_behalf_of", "as_of"];
const CHANGE: [&str; 5] = ["apply", "file", "as", "refused", "mark"];
const CHECKS: [&str; 6] = ["allow", "deny", "matrix", "for", "code", "required_role"];
const LISTS: [&str; 3] = ["subjects", "resources", "permissions"];

pub(super) fn step<'a>(origin: &Origin, node: &'a Node) -> Result<Step<'a>> {
    node.only(origin, &[&CHANGE[..], &CHECKS, &LISTS, &["are"], &SETTING[1..]].concat())?;
    let optional = |key| node.get(key).map(|it| it.read::<Text>(origin)).transpose();
    let is_change = node.get("apply").or(node.get("file")).is_some();
    let list = LISTS.into_iter().find(|key| node.get(key).is_some());
    let (fitting, kind) = match list {
        _ if is_change => (CHANGE.to_vec(), "a change"),
        Some(key) => ([&[key, "are"][..], &SETTING].concat(), "a list"),
        None => ([&CHECKS[..], &SETTING].concat(), "checks"),
    };
    if let Some(stray) = node.entries().iter().find(|entry| !fitting.contains(&entry.key.as_str())) {
        return Err(origin.invalid(stray.line, format!("`{}` does not go in a step with {kind}", stray.key)));
    }
    let action = if is_change {
        let written = match (node.get("apply"), optional("file")?) {
            (Some(document), None) => Written::Inline(document),
            (None, Some(path)) => Written::File(path),
            _ => return Err(origin.invalid(node.line, "a step has `apply` or `file`, not both")),
        };
        let refused = node.get("refused").map(|code| code.read(origin)).transpose()?;
        Action::Change { written, author: optional("as")?, refused }
    } else {
        let questions = match list {
            Some(key) => vec![(node.line_of(key), listing(origin, node, key)?)],
            None => checks(origin, node)?,
        };
        Action::Ask { setting: node.read(origin)?, questions }
    };
    Ok(Step { line: node.line, mark: optional("mark")?, action })
}

fn listing(origin: &Origin, step: &Node, key: &str) -> Result<Question> {
    let text: Text = step.required(origin, key)?.read(origin)?;
    let words: Vec<Text> = text.split_whitespace().map(Text::from).collect();
    let of = match (key, words.as_slice()) {
        ("subjects", [permission, resource @ ..]) if resource.len() < 2 => {
            Listing::Subjects { permission: permission.clone(), resource: resource.first().cloned(), r#type: None }
        }
        ("resources", [subject, permission, kind]) => {
            Listing::Resources { subject: subject.clone(), permission: permission.clone(), r#type: kind.clone() }
        }
        ("permissions", [subject, resource @ ..]) if resource.len() < 2 => {
            Listing::Permissions { subject: subject.clone(), resource: resource.first().cloned() }
        }
        _ => {
            let forms =
                "subjects: PERMISSION [RESOURCE], resources: SUBJECT PERMISSION TYPE, permissions: SUBJECT [RESOURCE]";
            return Err(origin.invalid(step.line_of(key), format!("`{text}` fits none of {forms}")));
        }
    };
    Ok(Question::List { words: format!("{key} {text}"), of, are: step.required(origin, "are")?.read(origin)? })
}

fn checks(origin: &Origin, step: &Node) -> Result<Vec<(u32, Question)>> {
    for (key, needs) in [("code", "deny"), ("required_role", "deny"), ("for", "matrix"), ("matrix", "for")] {
        if step.get(key).is_some() && step.get(needs).is_none() {
            return Err(origin.invalid(step.line_of(key), format!("`{key}` goes with `{needs}`")));
        }
    }
    let plain = |allowed| Wanted { allowed, ..Wanted::default() };
    let mut questions = Vec::new();
    for (key, wanted) in [("allow", plain(true)), ("deny", step.read(origin)?)] {
        for node in step.list_at(origin, key)? {
            let query = match node.value {
                Value::Map(_) => node.read(origin)?,
                _ => query(origin, node.line, node.read::<Text>(origin)?.split_whitespace())?,
            };
            questions.push((node.line, Question::Check { query: Box::new(query), wanted: wanted.clone() }));
        }
    }
    if let Some(matrix) = step.get("matrix") {
        matrix.read::<std::collections::BTreeMap<Text, Text>>(origin)?;
        let subjects: Vec<Text> = step.required(origin, "for")?.read(origin)?;
        for row in matrix.entries() {
            let letters: Text = row.node.read(origin)?;
            if letters.len() != subjects.len() || letters.contains(|letter| !matches!(letter, 'Y' | '.')) {
                return Err(origin.invalid(row.line, format!("a row has {} letters, each `Y` or `.`", subjects.len())));
            }
            for (subject, letter) in subjects.iter().zip(letters.chars()) {
                let query = query(origin, row.line, [subject.as_str()].into_iter().chain(row.key.split_whitespace()))?;
                questions.push((row.line, Question::Check { query: Box::new(query), wanted: plain(letter == 'Y') }));
            }
            if questions.len() > grantlog_model::limits::STEP_QUESTIONS {
                let message = format!("a step asks at most {} questions", grantlog_model::limits::STEP_QUESTIONS);
                return Err(origin.at(row.line, Code::Limit.error(message)));
            }
        }
    }
    if questions.is_empty() {
        return Err(origin.invalid(step.line, "this step changes nothing and asks nothing"));
    }
    Ok(questions)
}

fn query<'a>(origin: &Origin, line: u32, words: impl Iterator<Item = &'a str>) -> Result<Query> {
    match words.collect::<Vec<_>>()[..] {
        [subject, permission] => Ok(Query::new(subject, permission)),
        [subject, permission, resource] => Ok(Query::new(subject, permission).on(resource)),
        _ => {
            Err(origin
                .invalid(line, "a question is SUBJECT PERMISSION [RESOURCE]; for a name with spaces, write a map"))
        }
    }
}
