//! Past a limit comes a quick `LIMIT`, and below it the cost follows the size. Both are tried under a cap on memory
//! and on processor time, which other work on the machine does not use up.

use std::fs;
use std::process::Command;

use grantlog_model::limits;
use grantlog_testkit::{Dev, Outcome, binary, repo, run, snapshot};
use serde_json::{Value, json};

/// `grantlog WORDS --json` with 768 MiB of data and 30 seconds of processor time. Past either, it dies by a signal.
fn capped(words: &[&str], input: impl AsRef<[u8]>) -> Outcome {
    let mut shell = Command::new("sh");
    shell.args(["-c", "ulimit -d 786432 && ulimit -t 30 && exec \"$@\" --json", "sh"]).arg(binary()).args(words);
    run(shell.env_remove("GRANTLOG_ORG"), input)
}

fn nested(depth: usize, innermost: Value) -> Value {
    (0..depth).fold(innermost, |inner, _| json!({"not": inner}))
}

#[test]
fn a_document_past_a_limit_is_refused_and_nothing_is_appended() {
    let dev = Dev::with_org("acme", "none");
    let laughs: String = (1..40).map(|n| format!("l{n}: &l{n} [{}]\n", format!("*l{}, ", n - 1).repeat(9))).collect();
    let merges: String = (1..40).map(|n| format!("m{n}: &m{n} {{<<: [*m{0}, *m{0}]}}\n", n - 1)).collect();
    let principal = |key: &str, value: Value| json!({"principals": [{"id": "agent:a", key: value}]}).to_string();
    let rule =
        |condition: Value| json!({"rules": [{"rule_id": "r", "effect": "deny", "conditions": condition}]}).to_string();
    let cases = [
        (format!("l0: &l0 ha\n{laughs}"), "aliases expand"),
        (format!("m0: &m0 {{a: b}}\n{merges}"), "aliases expand"),
        (format!("a: &a {}\nb: [{}]", "x".repeat(100_000), "*a, ".repeat(100_000)), "aliases expand"),
        ("[".repeat(1_000_000), "nests"),
        (format!("a: {}", "{b: ".repeat(100_000)), "nests"),
        ("- ".repeat(1_000_000), "nests"),
        (format!("- [{}", "a,".repeat(8_000_000)), "in brackets"),
        (format!("[{}0]", "0,".repeat(limits::DOCUMENT_VALUES)), "keys and values"),
        (" ".repeat(limits::CHANGE_BYTES + 1), "MiB"),
        (rule(nested(limits::NESTING + 1, json!("own"))), "nests"),
        (rule(json!({"x": {"in": vec![0; limits::CONDITION_PARTS]}})), "parts"),
        (principal("id", json!(format!("agent:{}", "a".repeat(limits::NAME_BYTES)))), "bytes"),
        (principal("description", json!("a".repeat(limits::TEXT_BYTES + 1))), "bytes"),
        (principal("attributes", json!({"a": "a".repeat(limits::ATTRIBUTE_BYTES)})), "bytes"),
        (principal("attributes", nested(limits::NESTING + 2, json!(1))), "nest"),
        (json!({"ous": [format!("/acme{}", "/a".repeat(limits::OU_DEPTH + 1))]}).to_string(), "deep"),
    ];
    let (dir, head) = (dev.dir(), dev.head());
    let apply = |file, input: &str| capped(&["apply", file, "--dir", dir.to_str().unwrap()], input).refused("LIMIT");
    for (document, cause) in cases {
        let message = apply("-", &document);
        assert!(message.contains(cause), "{}: {message}", &document[..40]);
    }
    assert!(apply("/dev/zero", "").contains("MiB"));
    assert_eq!(dev.head(), head);
}

#[test]
fn an_import_past_a_limit_is_refused() {
    let names = (0..200).map(|n| format!("r{n}s")).collect::<Vec<_>>();
    let role = json!({
        "kind": "ClusterRole", "apiVersion": "rbac.authorization.k8s.io/v1", "metadata": {"name": "r"},
        "rules": [{"apiGroups": names, "resources": names, "verbs": names}],
    });
    let cases = [
        ("csv", format!("principal,role\na,b{}", ",".repeat(1_000_000)), "columns"),
        ("csv", format!("principal\n{}", "a\n".repeat(limits::TABLE_ROWS + 1)), "rows"),
        ("kubernetes", role.to_string(), "grants"),
    ];
    for (format, input, cause) in cases {
        let message = capped(&["import", format, "-"], input).refused("LIMIT");
        assert!(message.contains(cause), "{message}");
    }
}

/// At this size, work that grew with the square of any one list would run into the cap.
#[test]
fn wide_documents_fit_under_the_cap() {
    let each = |make: fn(usize) -> Value| (0..10_000).map(make).collect::<Vec<_>>();
    let aliases: serde_json::Map<_, _> = (0..10_000).map(|n| (format!("A{n}"), json!("a:b"))).collect();
    let document = json!({
        "aliases": aliases,
        "ous": each(|n| json!(format!("/acme/{n}"))),
        "principals": each(|n| json!({"id": format!("agent:{n}")})),
        "groups": [{"id": "all", "members": each(|n| json!(format!("agent:{n}")))}],
        "roles": [{"id": "wide", "permissions": each(|n| json!(format!("a:{n}")))}],
        "bindings": each(|n| json!({"principal": "group:all", "role": "wide", "scope": format!("/acme/{n}")})),
    });
    let steps = json!([{"apply": document}, {"allow": ["agent:9999 a:9999 /acme/9999"], "deny": ["agent:1 a:1"]}]);
    let scenario = json!({"org": "acme", "presets": [], "steps": steps});
    assert_eq!(capped(&["test", "-"], scenario.to_string()).success().json()["passed"], 3);
}

/// The manual's table is made from the module: each constant's comment, and its value.
#[test]
fn the_manual_has_every_limit() {
    let module = fs::read_to_string(repo("crates/model/src/limits.rs")).unwrap();
    let (mut table, mut comment) = (String::from("| Of | At most |\n|---|---:|\n"), Vec::new());
    for line in module.lines() {
        if let Some(words) = line.strip_prefix("/// ") {
            comment.push(words.replace("[`CHANGE_BYTES`]", "the size of one change"));
        } else if let Some((name, expression)) = line.strip_prefix("pub const ").and_then(|it| it.split_once(" = ")) {
            table += &format!("| {} | {} |\n", std::mem::take(&mut comment).join(" "), amount(name, expression));
        }
    }
    let page = fs::read_to_string(repo("docs/limits.md")).unwrap();
    snapshot("docs/limits.md", &format!("{}{table}", page.split("| Of |").next().unwrap()));
}

fn amount(name: &str, expression: &str) -> String {
    let expression = expression.trim_start_matches("std::num::NonZeroU32::new(").trim_end_matches(';');
    let expression = expression.trim_end_matches(").unwrap()").replace("u32::MAX as u64", &u32::MAX.to_string());
    let number = |word: &str| word.replace('_', "").parse::<u64>().unwrap_or_else(|_| panic!("{name} = {expression}"));
    let value = match expression.split(' ').collect::<Vec<_>>()[..] {
        [one, "<<", other] => number(one) << number(other),
        [one, "*", other] => number(one) * number(other),
        [one, "-", other] => number(one) - number(other),
        _ => number(&expression),
    };
    let units: &[(u64, &str)] = match name {
        _ if name.contains("BYTES") => &[(1 << 30, " GiB"), (1 << 20, " MiB"), (1 << 10, " KiB"), (1, " bytes")],
        _ if name.contains("SECONDS") => &[(86_400, " days"), (60, " min"), (1, " s")],
        _ => &[(1, "")],
    };
    let (size, unit) = units.iter().find(|(size, _)| value % size == 0).unwrap();
    let digits = (value / size).to_string();
    digits.as_bytes().rchunks(3).rev().map(|it| str::from_utf8(it).unwrap()).collect::<Vec<_>>().join(",") + unit
}
