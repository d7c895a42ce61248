//! The command line, the client crate and the examples, against a real `dev`.
#![allow(clippy::unwrap_used, clippy::panic, reason = "helpers of tests")]

mod bench;
mod changes;
mod client;
mod demo;
mod examples;
mod lifecycle;
mod manual;
mod questions;
mod schemas;
mod surface;

use grantlog_testkit::Dev;

/// A `dev` whose organization, `acme`, has two people, two agents and a board, and grants them nothing.
fn company() -> Dev {
    let dev = Dev::with_org("acme", "fleet,platform,tools");
    dev.apply(
        r#"
ous: [/acme/research, /acme/finance]
principals: [{id: "user:ada", ou: /acme/research}, {id: "user:bo"}, {id: "agent:scout"}]
resources: [{id: "agent:tagger", ou: /acme/research}, {id: "agent:payroll", ou: /acme/finance}]
groups: [{id: researchers, members: ["user:ada"]}]
boards:
  - id: main
    pieces:
      - {id: "tool:repo", at: [0, 0], kind: filesystem, pattern: left-read-right-write}
      - {id: "agent:scout", at: [1, 0]}
"#,
    );
    dev
}

/// The words of a command line with no quoting in it.
fn words(line: &str) -> Vec<&str> {
    line.split_whitespace().collect()
}
