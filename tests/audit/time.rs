//! `plan`, `diff`, `history` and `--during` on the command line. The model's own tests hold them to brute force.

use serde_json::{Value, json};

use crate::ledger::Ledger;

fn triple(subject: &str, permission: &str, resource: &str) -> Value {
    json!({"subject": subject, "permission": permission, "resource": resource})
}

#[test]
fn plan_diff_history_and_during() {
    let ledger = Ledger::start("2031-01-06T09:00:00Z");
    let first = ledger.apply(
        r#"
principals: [{id: "user:ada"}, {id: "user:bo"}, {id: "user:cy"}]
resources: [{id: "doc:a"}]
bindings: [{id: old, principal: "user:ada", permissions: [doc:read], scope: "doc:a"}]
"#,
        &[],
    );
    ledger.ask(&["user:ada doc:read doc:a", "user:ada doc:read doc:a", "user:cy doc:read doc:a"]);
    let change = r#"
bindings:
  - {principal: "user:bo", permissions: [doc:read], scope: "doc:a", valid_until: "2031-01-07T00:00:00Z"}
  - {principal: "user:cy", permissions: [doc:read], scope: "doc:a", when: {ip_address: {cidr: 192.0.2.0/24}}}
remove: {bindings: [old]}
"#;
    let plan = |document: &str, flags: &[&str]| ledger.pipe(&[&["--json", "plan", "-"], flags].concat(), document);
    let planned = plan(change, &["--traffic", "36500d"]).success().json();
    assert_eq!(planned["gained"], json!([triple("user:bo", "doc:read", "doc:a")]));
    assert_eq!(planned["lost"], json!([triple("user:ada", "doc:read", "doc:a")]));
    assert_eq!(planned["conditional"][0]["conditions"], json!([{"ip_address": {"cidr": "192.0.2.0/24"}}]));
    let turned = &planned["traffic"]["turned"];
    assert_eq!((&turned[0]["subject"], &turned[0]["count"], turned.get(1)), (&json!("user:ada"), &json!(2), None));
    let message = plan("\nbindings: [{principal: \"user:bo\", role: Nobody}]", &[]).refused("ROLE_NOT_FOUND");
    assert!(message.contains(":2:"), "{message}");

    ledger.set_time("2031-01-06T12:00:00Z");
    assert_eq!(ledger.apply(change, &["--reason", "Handover"]), first + 1, "planning appended something");
    let diff = ledger.json(&["diff", "--from-seq", &first.to_string(), "--to-seq", &(first + 1).to_string()]);
    for key in ["gained", "lost", "conditional"] {
        assert_eq!(diff[key], planned[key]);
    }
    ledger.set_time("2031-01-08T00:00:00Z");
    let by_clock = ledger.json(&["diff", "--from", "2031-01-06T13:00:00Z"]);
    assert_eq!((&by_clock["gained"], &by_clock["lost"]), (&json!([]), &planned["gained"]));

    let interval = &ledger.json(&["history", "user:bo", "doc:read", "doc:a"])["intervals"][0];
    assert_eq!([&interval["from"], &interval["until"]], ["2031-01-06T12:00:00Z", "2031-01-07T00:00:00Z"]);
    assert_eq!([&interval["opened_by"]["reason"], &interval["closed_by"]["trigger"]], ["Handover", "clock"]);
    let during = ledger.json(&[
        "list",
        "subjects",
        "doc:read",
        "doc:a",
        "--during",
        "2031-01-06T11:00:00Z..2031-01-08",
        "--type",
        "user",
    ]);
    assert_eq!(
        (&during["items"], &during["conditional"][0]["subject"]),
        (&json!(["user:ada", "user:bo"]), &json!("user:cy"))
    );
    ledger.run(&["list", "subjects", "doc:read", "--during", "2031-02-01..2031-01-01"]).refused("INVALID");

    ledger.give_keys(&["user:bo"]);
    ledger.json(&["history", "user:bo", "doc:read", "--as", "user:bo"]);
    for words in [
        &["history", "user:ada", "doc:read"][..],
        &["diff", "--from-seq", "1"],
        &["list", "subjects", "doc:read", "--during", "2031-01-01.."],
    ] {
        ledger.run(&[words, &["--as", "user:bo"]].concat()).refused("FORBIDDEN");
    }
    plan(change, &["--as", "user:bo"]).exits(2);

    let events = ledger.pipe(&["log", "--format", "ocsf", "--after", &first.to_string()], "").success().lines();
    let of_type = |uid: u64| events.iter().filter(|it| it["type_uid"] == uid).collect::<Vec<_>>();
    let (assigned, revoked) = (of_type(300_501), of_type(300_502));
    assert_eq!(
        (assigned.len(), &revoked[0]["user"]["name"], &revoked[0]["privileges"]),
        (2, &json!("user:ada"), &json!(["doc:read"]))
    );
    assert_eq!(
        (&revoked[0]["actor"]["user"]["name"], &revoked[0]["time"]),
        (&json!("operator:root"), &json!(1_925_467_200_000_u64))
    );
}
