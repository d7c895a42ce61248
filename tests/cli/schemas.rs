//! `schemas/` is generated here, from the types.

use grantlog_audit::{report, verbs};
use grantlog_client::wire;
use grantlog_entry::Change;
use grantlog_model::{Answer, Document, Event, Explanation, Page, Query, access};
use grantlog_testkit::{python, repo, run, set_up, snapshot};
use schemars::{SchemaGenerator, schema_for};
use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::{company, words};

fn keep(name: &str, schema: impl Serialize) {
    snapshot(&format!("schemas/{name}.schema.json"), &format!("{}\n", serde_json::to_string_pretty(&schema).unwrap()));
}

#[test]
fn the_files_match_the_types() {
    keep("document", schema_for!(Document));
    keep("query", schema_for!(Query));
    keep("answer", schema_for!(Answer));
    keep("event", schema_for!(Event));
    keep("nats", nats());
}

fn nats() -> Value {
    let (mut generator, mut verbs) = (SchemaGenerator::default(), Map::new());
    macro_rules! verbs {
        ($signed:literal; $($verb:expr, $request:ty, $reply:ty;)*) => {$(
            let (request, reply) = (generator.subschema_for::<$request>(), generator.subschema_for::<$reply>());
            verbs.insert($verb.into(), json!({"signed": $signed, "request": request, "reply": reply}));
        )*};
    }
    verbs! { false;
        "check", Query, Answer;
        "checks", wire::Checks, wire::Answers;
        "keys", wire::KeysQuery, wire::Keys;
        "submit", wire::Submit, wire::Receipt;
    }
    verbs! { true;
        "prepare", wire::Prepare, wire::Prepared;
        "plan", wire::Plan, wire::Planned;
        "orgs", wire::Empty, wire::Orgs;
        "list.subjects", wire::ListSubjects, Page;
        "list.resources", wire::ListResources, Page;
        "list.permissions", wire::ListPermissions, Page;
        "filter", wire::Filter, Page;
        "why", Query, Explanation;
        "show", wire::Show, wire::Shown;
        "log", wire::LogQuery, wire::LogPage;
        "log.ocsf", verbs::OcsfQuery, verbs::OcsfEvents;
        "decisions", wire::DecisionQuery, wire::DecisionPage;
        "decisions.replay", wire::DecisionQuery, verbs::Replayed;
        "alerts", wire::AlertQuery, wire::AlertPage;
        "diff", verbs::DiffQuery, verbs::Difference;
        "history", access::HistoryQuery, access::History;
        "list.during", access::DuringQuery, access::During;
        "requests", verbs::RequestsQuery, verbs::Requests;
        "holds", wire::Empty, verbs::Holds;
        "reviews", verbs::ReviewsQuery, verbs::Reviews;
        "review", verbs::ReviewQuery, verbs::ReviewPage;
        "export", wire::ExportQuery, wire::ExportPage;
        "checkpoint", wire::Empty, wire::SignedCheckpoint;
        "proof.inclusion", wire::InclusionQuery, wire::InclusionProof;
        "proof.consistency", wire::ConsistencyQuery, wire::ConsistencyProof;
        "proof.failed", wire::FailedVerification, wire::Empty;
    }
    for kind in report::Kind::ALL {
        verbs! { true; kind.verb(), report::ReportRequest, report::ReportPage; }
    }
    json!({
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "grantlog on NATS",
        "description": "`x-verbs` has the request and the reply of each subject grantlog.v1.<org>.<verb>.",
        "x-verbs": verbs,
        "x-error": generator.subschema_for::<wire::Failure>(),
        "x-change": generator.subschema_for::<Change>(),
        "x-events": {"alerts": generator.subschema_for::<wire::Alert>()},
        "$defs": generator.take_definitions(true),
    })
}

#[test]
fn every_verb_of_a_projector_has_a_schema() {
    let (mut served, described) = (grantlog_ledger::Verbs::standard(), nats());
    grantlog_audit::add_verbs(&mut served);
    let missing: Vec<_> = served.names().filter(|verb| described["x-verbs"].get(verb).is_none()).collect();
    assert!(missing.is_empty(), "add {missing:?} to this file");
}

#[test]
fn real_messages_conform_and_a_misspelt_one_does_not() {
    set_up("tests/cli");
    let dev = company();
    let reply = |verb: &str, line: &str| json!([verb, "reply", dev.run(&words(&format!("--json {line}"))).json()]);
    let prepare = |document: Value| json!(["prepare", "request", {"intent": {"apply": document}}]);
    let messages = [
        reply("submit", "grant group:researchers AgentOperator --until 2099-01-01"),
        reply("check", "check user:ada agent:invoke"),
        reply("check", "check user:bo agent:invoke"),
        reply("why", "why user:ada agent:invoke agent:tagger"),
        reply("list.subjects", "list subjects agent:invoke"),
        json!(["log", "reply", {"seq": 3, "items": dev.run(&words("--json log")).lines()}]),
        prepare(dev.json(&["show"])),
        prepare(json!({"bindings": [{"principal": "user:bo", "role": "OUAdmin", "efect": "deny"}]})),
    ];
    let input: String = messages.iter().map(|message| format!("{message}\n")).collect();
    let verdicts = run(python().arg(repo("tests/cli/conform.py")), input).success().stdout;
    let last = verdicts.strip_prefix(&"ok\n".repeat(messages.len() - 1)).unwrap_or_else(|| panic!("{verdicts}"));
    assert!(last.starts_with("prepare: "), "{last}");
}
