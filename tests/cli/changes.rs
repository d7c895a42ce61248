//! `org`, `apply`, its shorthands and `key`.

use std::fs;

use grantlog_testkit::Dev;
use serde_json::json;

use crate::{company, words};

#[test]
fn the_organization_is_needless_only_while_there_is_one() {
    let dev = Dev::start();
    let ask = words("--json check operator:root ledger:read");
    assert!(dev.run(&ask).refused("NOT_FOUND").contains("org create"));
    dev.run(&words("--json org create Acme")).refused("INVALID");
    let misspelt = dev.run(&words("--json org create acme --presets flet")).exits(2);
    assert!(misspelt.stdout.contains("fleet"), "{misspelt:?}");

    assert_eq!(dev.json(&words("org create acme"))["seq"], 1);
    dev.run(&ask).success();
    dev.run(&words("--json org create acme")).refused("CONFLICT");

    dev.json(&words("org create beta --presets none"));
    assert_eq!(dev.json(&words("org list")), json!({"items": ["acme", "beta"]}));
    assert!(dev.run(&ask).refused("INVALID").contains("--org"));
    dev.json(&words("show roles AgentViewer --org acme"));
    dev.run(&words("--json --org beta show roles AgentViewer")).exits(2);
    dev.run(&words("--json --org gamma check operator:root ledger:read")).refused("NOT_FOUND");
}

#[test]
fn files_land_in_order_and_a_malformed_one_stops_them_all() {
    let dev = company();
    let write = |name, text| fs::write(dev.scratch().join(name), text).unwrap();
    write("a.yaml", "principals: [{id: 'user:cy'}]");
    write("b.yaml", "bindings: [{principal: 'user:cy', role: AgentViewer}]");
    write("typo.yaml", "bindings:\n  - principal: user:cy\n    role: OUAdmin\n    efect: deny\n");
    write("role.yaml", "bindings:\n  - principal: user:cy\n    role: Wizard\n");
    let message = dev.run(&words("--json apply a.yaml typo.yaml")).refused("INVALID");
    assert!(message.starts_with("typo.yaml:4:") && message.contains("effect"), "{message}");
    dev.run(&words("--json apply a.yaml --expect-seq 1")).refused("CONFLICT");
    assert_eq!(dev.head(), 2);

    let receipts = dev.run(&words("--json apply a.yaml b.yaml b.yaml --expect-seq 2")).success().lines();
    assert_eq!(receipts.iter().map(|it| &it["seq"]).collect::<Vec<_>>(), [3, 4, 4]);
    assert_eq!(receipts[2]["at"], receipts[1]["at"]);
    assert!(dev.run(&words("--json apply role.yaml")).refused("ROLE_NOT_FOUND").starts_with("role.yaml:3:"));

    let revoke = words("revoke user:cy AgentViewer --idempotency-key once");
    assert_eq!([&dev.json(&revoke)["seq"], &dev.json(&revoke)["seq"]], [5, 5]);
}

#[test]
fn each_shorthand_turns_a_decision() {
    let dev = company();
    let turns = |change: &str, question: &str, allowed: bool| {
        assert_eq!(dev.allowed(&words(question)), !allowed, "before {change}");
        dev.json(&words(change));
        assert_eq!(dev.allowed(&words(question)), allowed, "after {change}");
    };
    let invoke = "user:ada agent:invoke agent:tagger";
    turns("grant group:researchers AgentOperator --scope /acme/research", invoke, true);
    turns("grant user:ada --permission agent:invoke --deny --id stop", invoke, false);
    turns("revoke --id stop", invoke, true);
    turns("move /acme/finance /acme/research/finance", "user:ada agent:invoke agent:payroll", true);
    turns("revoke group:researchers AgentOperator --scope /acme/research", invoke, false);
    turns("move agent:scout -1,0", "agent:scout tool:read_file tool:repo", true);
    turns("elevate user:bo OUAdmin --for 2h --reason audit --id temp", "user:bo agent:delete", true);
    let later = ["user:bo", "agent:delete", "--at", "in 121m"];
    assert!(!dev.allowed(&later));
    dev.json(&words("grant user:bo OUAdmin --id temp"));
    assert!(dev.allowed(&later), "a named grant keeps nothing of the binding that it replaces");

    let refused = |line: &str, code| dev.run(&words(&format!("--json {line}"))).refused(code);
    assert!(refused("grant user:bo agent:read --deny", "ROLE_NOT_FOUND").contains("--permission agent:read"));
    assert!(refused("move agent:scout 2,0 --board mian", "NOT_FOUND").contains("`main`"));
    assert!(refused("elevate user:bo OUAdmin --for 2h", "INVALID").contains("--reason"));
    refused("revoke user:ada", "INVALID");
}

#[test]
fn a_key_signs_for_its_principal_until_it_is_replaced_or_revoked() {
    let dev = company();
    dev.json(&words("grant user:ada OUAdmin --scope /acme/research"));
    let as_ada = |scope| dev.run(&["--json", "grant", "user:bo", "AgentViewer", "--scope", scope, "--as", "user:ada"]);
    assert!(as_ada("/acme/research").refused("UNAUTHORIZED").contains("key new user:ada"));
    dev.json(&words("key new user:ada"));
    as_ada("/acme/research").success();
    as_ada("/acme/finance").refused("FORBIDDEN");

    dev.run(&words("--json key new user:bo --as user:ada")).exits(2);
    assert_eq!(dev.dir().join("keys").read_dir().unwrap().count(), 1, "a refused key is not kept");
    let second = dev.json(&words("key new user:ada --replace --as user:ada"));
    assert_eq!(dev.json(&words("key list user:ada"))["items"], json!([second["public"]]));
    as_ada("agent:tagger").success();
    dev.json(&words("key revoke user:ada"));
    as_ada("agent:tagger").refused("UNAUTHORIZED");
}
