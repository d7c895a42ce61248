//! Plays the stories in `cases/` against a real `dev`.
//!
//! Each question is asked live, again at its old `seq` once the story is over, and a third time after a SIGKILL with
//! the views deleted.
#![allow(clippy::unwrap_used, clippy::panic, reason = "helpers of tests")]

use std::collections::{HashMap, HashSet};

use grantlog_document::Source;
use grantlog_testkit::{Dev, repo};
use serde_json::{Map, Value, json};

type Object = Map<String, Value>;

fn texts(list: &Value) -> Vec<&str> {
    list.as_array().into_iter().flatten().map(|it| it.as_str().unwrap()).collect()
}

fn only(step: &Value, keys: &[&str]) -> Object {
    keys.iter().filter_map(|key| Some(((*key).to_owned(), step.get(key)?.clone()))).collect()
}

struct Question {
    number: usize,
    step: Value,
    options: Object,
}

impl Question {
    /// Each query of the step, with the fields that its answer must have.
    fn checks(&self) -> Vec<(Value, Object)> {
        let step = &self.step;
        let check = |asked: &Value, allowed: bool| {
            let mut query = self.options.clone();
            match asked {
                Value::String(words) => {
                    let keys = ["subject", "permission", "resource"].map(String::from);
                    query.extend(keys.into_iter().zip(words.split_whitespace().map(Value::from)));
                }
                object => query.extend(object.as_object().unwrap().clone()),
            }
            let mut wanted = if allowed { Object::new() } else { only(step, &["code", "required_role"]) };
            wanted.insert("allowed".into(), allowed.into());
            (Value::Object(query), wanted)
        };
        let mut checks = Vec::new();
        for (key, allowed) in [("allow", true), ("deny", false)] {
            checks.extend(step[key].as_array().into_iter().flatten().map(|asked| check(asked, allowed)));
        }
        for (row, letters) in step["matrix"].as_object().into_iter().flatten() {
            let (subjects, letters) = (texts(&step["for"]), letters.as_str().unwrap());
            assert_eq!(subjects.len(), letters.len(), "step {}: {row}", self.number);
            let cells = subjects.iter().zip(letters.chars());
            checks.extend(cells.map(|(who, letter)| check(&json!(format!("{who} {row}")), letter == 'Y')));
        }
        checks
    }

    /// The words of the step's `list` command, if it has one.
    fn listing(&self) -> Option<Vec<String>> {
        let (kind, words) = ["subjects", "resources"].iter().find_map(|it| Some((*it, self.step[it].as_str()?)))?;
        let mut words: Vec<_> = ["list", kind].into_iter().chain(words.split_whitespace()).map(String::from).collect();
        for (key, value) in &self.options {
            match value {
                Value::Object(context) => words.extend(context.iter().map(|(k, v)| format!("--{key}={k}={v}"))),
                Value::String(text) => words.push(format!("--{}={text}", key.replace('_', "-"))),
                number => words.push(format!("--{key}={number}")),
            }
        }
        Some(words)
    }
}

fn ask(dev: &Dev, phase: &str, questions: &[Question]) {
    let mut checks = Vec::new();
    for question in questions {
        let place = format!("step {}, {phase}", question.number);
        if let Some(words) = question.listing() {
            let page = dev.json(&words.iter().map(String::as_str).collect::<Vec<_>>());
            let (mut listed, mut wanted) = (texts(&page["items"]), texts(&question.step["are"]));
            listed.retain(|id| !id.starts_with("operator:"));
            listed.sort_unstable();
            wanted.sort_unstable();
            assert_eq!(listed, wanted, "{place}");
        } else {
            assert!(!question.checks().is_empty(), "{place} asks nothing");
            checks.extend(question.checks().into_iter().map(|(query, wanted)| (place.clone(), query, wanted)));
        }
    }
    let queries: Vec<_> = checks.iter().map(|(_, query, _)| query.clone()).collect();
    for ((place, query, wanted), answer) in checks.iter().zip(dev.checks(&queries)) {
        assert!(
            wanted.iter().all(|(key, value)| answer[key] == *value),
            "{place}: {query} gave {answer}, not {wanted:?}"
        );
    }
}

fn play(name: &str) {
    let folder = repo("tests/scenarios/cases");
    let scenario: Value = Source::read(&folder.join(name)).unwrap().parse().unwrap();
    let presets = texts(&scenario["presets"]).join(",");
    let mut dev = Dev::with_org(scenario["org"].as_str().unwrap(), if presets.is_empty() { "none" } else { &presets });
    let (mut head, mut marks, mut keyed, mut again) = (1, HashMap::new(), HashSet::new(), Vec::new());
    for (number, step) in (1..).zip(scenario["steps"].as_array().unwrap()) {
        if step.get("apply").is_some() || step.get("file").is_some() {
            let author = step["as"].as_str().unwrap_or("operator:root");
            if step.get("as").is_some() && keyed.insert(author) {
                head = dev.json(&["key", "new", author])["seq"].as_u64().unwrap();
            }
            let outcome = match step["file"].as_str() {
                Some(file) => dev.run(&["--json", "apply", folder.join(file).to_str().unwrap(), "--as", author]),
                None => dev.try_apply(&step["apply"], &["--as", author]),
            };
            let reply = outcome.json();
            assert_eq!(reply["error"]["code"], step["refused"], "step {number}: {reply}");
            match reply["seq"].as_u64() {
                Some(seq) => head = seq,
                None => assert_eq!(dev.head(), head, "step {number} was refused, and moved the head"),
            }
        } else {
            let mut options = only(step, &["at", "context", "properties", "on_behalf_of"]);
            options.extend(step["as_of"].as_str().map(|mark| ("seq".to_owned(), json!(marks[mark]))));
            let mut question = Question { number, step: step.clone(), options };
            ask(&dev, "live", std::slice::from_ref(&question));
            question.options.entry("seq").or_insert(head.into());
            again.push(question);
        }
        marks.extend(step["mark"].as_str().map(|mark| (mark, head)));
    }
    ask(&dev, "replayed", &again);
    dev.rebuild();
    ask(&dev, "rebuilt", &again);
}

macro_rules! scenarios {
    ($($test:ident $file:literal,)*) => {
        $(#[test] fn $test() { play($file); })*

        #[test]
        fn every_file_is_played() {
            let names = repo("tests/scenarios/cases").read_dir().unwrap().map(|it| it.unwrap().file_name());
            let mut files: Vec<_> = names.filter(|it| it.to_string_lossy().ends_with(".yaml")).collect();
            files.sort();
            assert_eq!(files, [$($file),*]);
        }
    };
}

scenarios! {
    first_run "01-first-run.yaml",
    fleet "10-fleet.yaml",
    team "11-team.yaml",
    attributes "12-attributes.yaml",
    platform "13-platform.yaml",
    tools "14-tools.yaml",
    boards "15-boards.yaml",
    administration "20-administration.yaml",
    history "21-history.yaml",
    known_faults "22-known-faults.yaml",
    side_roads "23-side-roads.yaml",
}
