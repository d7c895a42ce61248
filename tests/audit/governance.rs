//! Requests, reviews and holds, as the people in them see them.

use serde_json::json;

use crate::ledger::Ledger;
use crate::{column, only};

const COMPANY: &str = r#"
ous: [/acme/eng]
roles: [{id: Fixer, permissions: [app:fix]}, {id: Boss, permissions: ["ledger:approve", "ledger:review", "ledger:unbind"]}]
principals: [{id: "user:ada"}, {id: "user:bo"}, {id: "user:cy"}, {id: "user:dee"}]
groups: [{id: sre, members: ["user:ada", "user:bo"]}]
bindings:
  - {id: bo-boss, principal: "user:bo", role: Boss, scope: /acme/eng}
  - {id: cy-boss, principal: "user:cy", role: Boss, scope: /acme/eng}
  - {id: reading, principal: "group:sre", permissions: [app:read], scope: /acme/eng}
elevations:
  - {id: oncall, eligible: "group:sre", role: Fixer, scope: /acme/eng, max: 4h, approvals: 2}
  - {id: glass, eligible: "group:sre", role: Fixer, scope: /acme/eng, max: 1h, approvals: 0, break_glass: true}
"#;

fn company() -> Ledger {
    let ledger = Ledger::start("2031-01-06T09:00:00Z");
    ledger.apply(COMPANY, &[]);
    ledger.give_keys(&["user:ada", "user:bo", "user:cy", "user:dee"]);
    ledger
}

#[test]
fn an_elevation_needs_distinct_approvers_and_starts_with_the_last() {
    let ledger = company();
    let request =
        |policy, who, span| ledger.run(&["request", policy, "--for", span, "--reason", "Outage", "--as", who]);
    let act = |verb, id: &str, who| ledger.run(&[verb, id, "--as", who]);
    let id = |asked: grantlog_testkit::Outcome| asked.success().json()["id"].as_str().unwrap().to_owned();
    request("oncall", "user:dee", "1h").refused("FORBIDDEN");
    request("oncall", "user:ada", "5h").refused("INVALID");
    ledger.run(&["request", "oncall", "--for", "1h", "--as", "user:ada"]).refused("INVALID");

    let own = id(request("oncall", "user:bo", "1h"));
    act("approve", &own, "user:bo").refused("FORBIDDEN");
    assert_eq!(act("reject", &own, "user:cy").success().json()["state"], "rejected");

    let asked = id(request("oncall", "user:ada", "2h"));
    act("approve", &asked, "user:dee").refused("FORBIDDEN");
    assert_eq!(act("approve", &asked, "user:bo").success().json()["state"], "pending");
    act("approve", &asked, "user:bo").exits(2);
    assert_eq!(ledger.ask(&["user:ada app:fix /acme/eng"]), [false]);
    ledger.set_time("2031-01-06T10:00:00Z");
    let started = act("approve", &asked, "user:cy").success().json();
    assert_eq!([&started["state"], &started["until"]], ["active", "2031-01-06T12:00:00Z"]);
    assert_eq!(ledger.ask(&["user:ada app:fix /acme/eng"]), [true]);
    assert_eq!(act("end", &asked, "user:ada").success().json()["state"], "ended");
    assert_eq!(ledger.ask(&["user:ada app:fix /acme/eng"]), [false]);

    let glass = id(request("glass", "user:ada", "30m"));
    ledger.set_time("2031-01-07T10:00:00Z");
    let open = |who| ledger.json(&["requests", "--open", "--as", who])["items"].clone();
    assert_eq!(only(&open("user:cy"), "id", &*glass)["state"], "expired");
    assert_eq!(open("user:dee"), json!([]));
    assert!(ledger.text(&["requests"]).contains("break-glass, awaits sign-off"));
    act("approve", &glass, "user:cy").success();
    assert_eq!(open("user:cy"), json!([]));
}

#[test]
fn a_review_shows_reach_and_last_use_and_nobody_decides_their_own() {
    let ledger = company();
    ledger.set_time("2031-01-07T09:00:00Z");
    ledger.ask(&["user:ada app:read /acme/eng"]);
    ledger.set_time("2031-02-01T09:00:00Z");
    ledger.json(&["review", "open", "q1", "--scope", "/acme/eng", "--due", "2031-03-01", "--as", "user:cy"]);
    let shown = ledger.json(&["review", "show", "q1", "--as", "user:bo"]);
    let reading = only(&shown["items"], "id", "reading");
    assert_eq!((&reading["reaches"], &reading["own"]), (&json!(["user:ada", "user:bo"]), &json!(true)));
    assert_eq!(reading["last_use"], "2031-01-07T09:00:00Z");
    assert_eq!(only(&shown["items"], "id", "bo-boss")["last_use"], json!(null));
    ledger.run(&["review", "show", "q1", "--as", "user:dee"]).refused("FORBIDDEN");

    ledger.run(&["review", "keep", "q1", "reading", "--as", "user:bo"]).refused("FORBIDDEN");
    ledger.json(&["review", "revoke", "q1", "reading", "--as", "user:cy"]);
    assert_eq!(ledger.ask(&["user:ada app:read /acme/eng"]), [false]);
    ledger.run(&["review", "close", "q1"]).exits(2);
    ledger.set_time("2031-03-02T09:00:00Z");
    assert_eq!(ledger.json(&["review", "list"])["items"][0]["state"], "overdue");
    ledger.json(&["review", "close", "q1", "--revoke-undecided"]);
    assert_eq!(column(&ledger.json(&["review", "show", "q1"])["items"], "outcome"), ["revoked"; 3]);
}

#[test]
fn a_person_gets_their_own_data_and_a_hold_blocks_their_erasure_visibly() {
    let ledger = company();
    ledger.apply(r#"principals: [{id: "user:ada", personal: {email: old@acme.example}}]"#, &[]);
    ledger.apply(r#"principals: [{id: "user:ada", personal: {email: new@acme.example}}, {id: "user:bo", personal: {email: bo@acme.example}}]"#, &[]);
    ledger.ask(&["user:ada app:read /acme/eng", "user:bo app:read /acme/eng"]);
    let own = ledger.json(&["report", "person", "user:ada", "--as", "user:ada"]);
    let text = own["rows"].to_string();
    assert!(
        ["old@acme.example", "new@acme.example", "group:sre"].iter().all(|it| text.contains(it))
            && !text.contains("bo@"),
        "{text}"
    );
    assert_eq!(only(&own["rows"], "category", "decision")["data"]["query"]["permission"], "app:read");
    for words in [
        &["report", "person", "user:bo"][..],
        &["report", "person", "user:nobody"],
        &["report", "access"],
        &["decisions", "replay"],
    ] {
        ledger.run(&[words, &["--as", "user:ada"]].concat()).refused("FORBIDDEN");
    }

    let asked = ledger.json(&["erase", "user:ada", "--reason", "Leaving", "--as", "user:ada"]);
    let id = asked["id"].as_str().unwrap();
    ledger.json(&["hold", "user:ada", "--reason", "Case 12"]);
    assert_eq!(ledger.json(&["hold", "--as", "user:ada"])["items"][0]["reason"], "Case 12");
    assert_eq!(ledger.json(&["hold", "--as", "user:dee"])["items"], json!([]));
    assert_eq!(ledger.json(&["requests", "--as", "user:ada"])["items"][0]["held"], "Case 12");
    ledger.run(&["approve", id]).exits(2);
    ledger.json(&["hold", "user:ada", "--release"]);
    assert_eq!(ledger.json(&["approve", id])["state"], "erased");
    ledger.run(&["report", "person", "user:ada"]).refused("NOT_FOUND");
    let pseudonym = own["rows"][0]["data"]["pseudonym"].as_str().unwrap();
    let text = ledger.json(&["report", "person", pseudonym]).to_string();
    assert!(!text.contains("user:ada") && !text.contains("acme.example"), "{text}");
}
