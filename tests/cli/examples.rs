//! The Python and TypeScript clients of `docs/examples/`.

use std::process::Command;

use grantlog_testkit::{Dev, python, run, set_up};

fn plays(mut example: Command, person: &str) {
    let dev = Dev::with_org("acme", "fleet");
    example.args([dev.dir().join("client.json"), dev.dir().join("operator.key")]).arg("acme");
    let printed = run(&mut example, "").success().stdout;
    let report = printed.strip_prefix("entry 2\nnow: allow\nat entry 1: deny\n").unwrap_or_else(|| panic!("{printed}"));
    assert!(report.lines().any(|row| row.contains(person) && row.contains("AgentViewer")), "{report}");
    assert!(dev.allowed(&[person, "agent:read"]));
    dev.run(&["verify"]).success();
}

#[test]
fn python_changes_asks_and_reports() {
    let script = set_up("docs/examples/python").join("example.py");
    let mut example = python();
    example.arg(script);
    plays(example, "user:py");
}

#[test]
fn typescript_changes_asks_and_reports() {
    let folder = set_up("docs/examples/typescript");
    let mut example = Command::new(folder.join("node_modules/.bin/tsx"));
    example.arg(folder.join("example.ts"));
    plays(example, "user:ts");
}
