//! Scenarios: a story of changes, and the answers that must follow.

mod parse;

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use grantlog_model::{Answer, Code, ListQuery, Listing, Query, Result, Seq, Text, Time};
use serde::Serialize;

use self::parse::{Action, Question, Setting, Step, Wanted, Written};
use crate::source::Origin;
use crate::{Loaded, Sandbox, Source, presets, tree};

/// How a scenario went. A change counts as one, and so does each question.
#[derive(Debug, Default)]
pub struct Outcome {
    pub passed: usize,
    pub failures: Vec<Failure>,
}

/// An expectation that did not hold.
#[derive(Debug, Serialize)]
pub struct Failure {
    pub file: String,
    pub line: u32,
    pub message: String,
}

/// Plays a scenario in memory, with the clock stopped at `now`. Its `file` steps are relative to `folder`.
///
/// An error means that the scenario itself is malformed.
pub fn play(source: &Source, folder: &Path, now: Time) -> Result<Outcome> {
    let (origin, root) = (&source.origin, tree::document(source)?);
    root.only(origin, &["org", "presets", "steps"])?;
    let org: Text = root.required(origin, "org")?.read(origin)?;
    let presets = match root.get("presets") {
        Some(names) => presets::document(&names.read::<Vec<Text>>(origin)?),
        None => presets::document(&presets::DEFAULT),
    };
    let presets = presets.map_err(|error| origin.at(root.line_of("presets"), error))?;
    let steps = root.list_at(origin, "steps")?;
    if steps.is_empty() {
        return Err(origin.invalid(root.line_of("steps"), "a scenario needs `steps`"));
    }
    let sandbox = Sandbox::found(&org, presets, now).map_err(|error| origin.at(root.line_of("org"), error))?;
    let mut player = Player { origin, folder, now, sandbox, marks: HashMap::new() };
    let mut outcome = Outcome::default();
    for node in steps {
        let (faults, derailed) = player.step(parse::step(origin, node)?)?;
        for (line, fault) in faults {
            match fault {
                Some(message) => outcome.failures.push(Failure { file: source.name().into(), line, message }),
                None => outcome.passed += 1,
            }
        }
        if derailed {
            break;
        }
    }
    Ok(outcome)
}

/// An expectation's line, and what went wrong with it, if anything.
type Verdict = (u32, Option<String>);

struct Player<'a> {
    origin: &'a Origin,
    folder: &'a Path,
    now: Time,
    sandbox: Sandbox,
    marks: HashMap<Text, Seq>,
}

impl Player<'_> {
    /// The verdicts, and whether the state is now not the one that the later steps were written for.
    fn step(&mut self, Step { line, mark, action }: Step<'_>) -> Result<(Vec<Verdict>, bool)> {
        let played = match action {
            Action::Change { written, author, refused } => {
                let (fault, derailed) = match (self.change(line, written, author.as_deref())?, refused) {
                    (Ok(_), None) => (None, false),
                    (Ok(_), Some(code)) => (Some(format!("wanted {code}, but the change landed")), true),
                    (Err(error), None) => (Some(format!("wanted the change to land, got {error}")), true),
                    (Err(error), Some(code)) => {
                        ((error.code != code).then(|| format!("wanted {code}, got {error}")), false)
                    }
                };
                (
                    vec![(line, fault.map(|it| if derailed { it + " (the later steps were not run)" } else { it }))],
                    derailed,
                )
            }
            Action::Ask { setting, questions } => {
                let unmarked = |name| self.origin.invalid(line, format!("no earlier step has `mark: {name}`"));
                let seq = setting.as_of.as_ref().map(|name| self.marks.get(name).ok_or_else(|| unmarked(name)));
                let seq = seq.transpose()?.copied();
                let ask = |(line, question)| match question {
                    Question::Check { query, wanted } => (line, self.check(*query, &wanted, &setting, seq)),
                    Question::List { words, of, are } => {
                        (line, self.list(of, &are, &setting, seq).map(|fault| format!("{words}: {fault}")))
                    }
                };
                (questions.into_iter().map(ask).collect(), false)
            }
        };
        self.marks.extend(mark.map(|name| (name, self.sandbox.state().head())));
        Ok(played)
    }

    /// The inner error is the change's refusal, which a step may expect. A file that is not there is none.
    fn change(&mut self, line: u32, written: Written<'_>, author: Option<&str>) -> Result<Result<Seq>> {
        let org = self.sandbox.state().org();
        let loaded = match written {
            Written::Inline(node) => Loaded::from_tree(self.origin, node, org),
            Written::File(path) => {
                let path = self.folder.join(path.as_str());
                if !path.is_file() {
                    return Err(self
                        .origin
                        .at(line, Code::NotFound.error(format!("there is no file {}", path.display()))));
                }
                Source::read(&path).and_then(|source| source.document(org))
            }
        };
        Ok(loaded.and_then(|Loaded { document, places }| {
            let applied = self.sandbox.apply(author.unwrap_or(Sandbox::OPERATOR), document, self.now);
            applied.map_err(|error| if error.path.is_some() { places.locate(error) } else { error })
        }))
    }

    fn check(&self, own: Query, wanted: &Wanted, setting: &Setting, seq: Option<Seq>) -> Option<String> {
        let query = Query {
            at: own.at.or(setting.at),
            seq: own.seq.or(seq),
            on_behalf_of: own.on_behalf_of.or_else(|| setting.on_behalf_of.clone()),
            context: if own.context.is_empty() { setting.context.clone() } else { own.context },
            properties: if own.properties == Default::default() { setting.properties.clone() } else { own.properties },
            ..own
        };
        let fault = match self.sandbox.state().check(&query, self.now) {
            Ok(answer) => wanted.fault(&answer)?,
            Err(error) => format!("wanted an answer, got {error}"),
        };
        let words = format!("{} {} {}", query.subject, query.permission, query.resource.unwrap_or_default());
        Some(format!("{}: {fault}", words.trim_end()))
    }

    fn list(&self, of: Listing, are: &[Text], setting: &Setting, seq: Option<Seq>) -> Option<String> {
        let (context, properties) = (setting.context.clone(), setting.properties.clone());
        let on_behalf_of = setting.on_behalf_of.clone();
        let mut query = ListQuery { context, properties, on_behalf_of, at: setting.at, seq, ..of.into() };
        let mut got = BTreeSet::new();
        loop {
            let page = match self.sandbox.state().list(&query, self.now) {
                Ok(page) => page,
                Err(error) => return Some(format!("wanted a list, got {error}")),
            };
            // Operators are in every list of subjects, and are no part of a policy unless it names them.
            got.extend(page.items.into_iter().filter(|id| !id.starts_with("operator:") || are.contains(id)));
            query.after = page.next;
            if query.after.is_none() {
                break;
            }
        }
        let wanted: BTreeSet<Text> = are.iter().cloned().collect();
        let differences = [("missing", &wanted - &got), ("unexpected", &got - &wanted)];
        let told = differences.iter().filter(|(_, ids)| !ids.is_empty());
        let told: Vec<_> = told.map(|(how, ids)| format!("{how} {}", joined(ids))).collect();
        (!told.is_empty()).then(|| told.join("; "))
    }
}

fn joined<'a>(texts: impl IntoIterator<Item = &'a Text>) -> String {
    texts.into_iter().map(Text::as_str).collect::<Vec<_>>().join(", ")
}

impl Wanted {
    fn fault(&self, answer: &Answer) -> Option<String> {
        if answer.allowed != self.allowed {
            let (wanted, got) = if self.allowed { ("allow", "deny") } else { ("deny", "allow") };
            return Some(format!("wanted {wanted}, got {got} ({})", cause(answer)));
        }
        let details =
            [("code", &self.code, &answer.code), ("required_role", &self.required_role, &answer.required_role)];
        details.into_iter().find_map(|(key, wanted, got)| {
            let wanted = wanted.as_ref().filter(|wanted| Some(*wanted) != got.as_ref())?;
            Some(format!("wanted {key} {wanted}, got {}", got.as_deref().unwrap_or("none")))
        })
    }
}

fn cause(answer: &Answer) -> String {
    let kind = serde_json::json!(answer.because.kind);
    let mut cause = kind.as_str().unwrap_or_default().replace('_', " ");
    cause.extend(answer.because.id.iter().map(|id| format!(" {id}")));
    cause.extend(answer.because.role.iter().map(|role| format!(", role {role}")));
    if !answer.missing.is_empty() {
        cause += &format!(", missing {}", joined(&answer.missing));
    }
    cause
}
