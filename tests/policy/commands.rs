use std::fs;

use grantlog_testkit::{Dev, grantlog, repo, run};

#[test]
fn every_scenario_passes_in_memory() {
    let files = fs::read_dir(repo("tests/scenarios/cases")).unwrap().map(|entry| entry.unwrap().path());
    let report = run(grantlog(&["test", "--json"]).args(files.filter(|path| path.is_file())), "").success().json();
    assert!(report["passed"].as_u64().unwrap() > 900, "{report}");
}

#[test]
fn a_failure_exits_1_at_its_line_and_a_malformed_scenario_2() {
    let scenario = "org: acme\nsteps:\n- allow:\n  - operator:root a:b\n  - user:ada a:b\n";
    let printed = run(&mut grantlog(&["test", "-"]), scenario).exits(1).stdout;
    assert_eq!(printed, "<stdin>:5: user:ada a:b: wanted allow, got deny (unknown subject)\n1 passed, 1 failed\n");
    let message = run(&mut grantlog(&["test", "-", "--json"]), scenario.replace("allow", "alow")).refused("INVALID");
    assert!(message.starts_with("<stdin>:3: "), "{message}");
}

#[test]
fn a_shown_preset_is_what_an_organization_was_founded_with() {
    let mut dev = Dev::start();
    for preset in dev.json(&["preset", "list"])["items"].as_array().unwrap() {
        let name = preset["name"].as_str().unwrap();
        dev.create_org(name, name);
        let head = dev.head();
        assert_eq!(dev.apply(dev.run(&["preset", "show", name]).success().stdout), head);
        assert_eq!(dev.apply(dev.json(&["preset", "show", name])), head);
    }
    dev.run(&["preset", "show", "flet", "--json"]).refused("NOT_FOUND");
}

#[test]
fn a_namespace_needs_the_organizations_name_and_no_server() {
    let manifests = "kind: RoleBinding
apiVersion: rbac.authorization.k8s.io/v1
metadata: {name: b}
roleRef: {kind: Role, name: r}
---
{kind: Role, apiVersion: rbac.authorization.k8s.io/v1, metadata: {name: r}}";
    let import =
        |flags: &[&str]| run(grantlog(&["import", "kubernetes", "-", "-n", "web", "--json"]).args(flags), manifests);
    assert!(import(&[]).refused("INVALID").ends_with("give --org"));
    assert_eq!(import(&["--org", "acme"]).success().json()["ous"][0], "/acme/web");
}
