use std::path::Path;

use grantlog_document::scenario::{Outcome, play};
use grantlog_model::Result;

use crate::{now, refusals, source};

/// The steps given start on line 4.
fn outcome(steps: &str) -> Result<Outcome> {
    let opening = "org: acme\nsteps:\n- apply: {principals: [{id: user:a}], bindings: [{id: b, principal: user:a, role: viewer}]}";
    play(&source(&format!("{opening}\n{steps}")), Path::new("."), now())
}

#[test]
fn each_kind_of_expectation_can_fail_at_its_own_line() {
    let steps = "- deny:
  - user:a chat:send
  - operator:root chat:send
- for: [user:a, operator:root]
  matrix:
    chat:send: .Y
    rag:access: YY
- {deny: [user:a chat:send], code: ROLE_REQUIRED}
- {deny: [user:a chat:send], required_role: admin}
- {subjects: chat:send, are: [user:a]}
- {resources: operator:root chat:send user, are: []}
- {deny: [{subject: user:a, permission: chat:send, seq: 99}]}
- {apply: {remove: {roles: [viewer]}}, refused: CYCLE}
- {apply: {ous: [/acme/x]}, refused: FORBIDDEN}
- allow: [user:a chat:send]";
    let wanted = [
        "6: operator:root chat:send: wanted deny, got allow (binding",
        "10: user:a rag:access: wanted allow, got deny (no grant)",
        "11: user:a chat:send: wanted code ROLE_REQUIRED, got FORBIDDEN",
        "12: user:a chat:send: wanted required_role admin, got user",
        "13: subjects chat:send: missing user:a",
        "14: resources operator:root chat:send user: unexpected user:a",
        "15: user:a chat:send: wanted an answer, got",
        "16: wanted CYCLE, got IN_USE",
        "17: wanted FORBIDDEN, but the change landed",
    ];
    let Outcome { passed, failures } = outcome(steps).unwrap();
    assert_eq!((passed, failures.len()), (5, wanted.len()), "{failures:#?}");
    for (failure, wanted) in failures.iter().zip(wanted) {
        assert!(format!("{}: {}", failure.line, failure.message).starts_with(wanted), "{failure:?}");
    }
}

#[test]
fn a_refused_change_names_the_line_of_its_cause() {
    let failures = outcome("- apply:\n    bindings:\n    - principal: user:a\n      role: wizard").unwrap().failures;
    assert!(failures[0].message.contains("ROLE_NOT_FOUND: f:7: "), "{failures:?}");
}

#[test]
fn a_step_that_would_test_nothing_is_refused() {
    refusals(
        outcome,
        &[
            ("- alow: [user:a a:b]", "INVALID: f:4: unknown key `alow` (did you mean `allow`?)"),
            ("- allow: []", "INVALID: f:4: this step changes nothing and asks nothing"),
            ("- allow: [user:a]", "INVALID: f:4: a question is SUBJECT"),
            ("- apply: {}\n  allow: [user:a a:b]", "INVALID: f:5: `allow` does not go in a step with a change"),
            ("- {allow: [user:a a:b], code: FORBIDDEN}", "INVALID: f:4: `code` goes with `deny`"),
            ("- {for: [user:a], matrix: {a:b: YY}}", "INVALID: f:4: a row has 1 letters"),
            ("- {for: [user:a], matrix: {a:b: y}}", "INVALID: f:4: a row has 1 letters"),
            ("- subjects: a:b", "INVALID: f:4: `are` is missing"),
            ("- {deny: [user:a a:b], as_of: start}", "INVALID: f:4: no earlier step has `mark: start`"),
            ("- {file: absent.yaml, refused: INVALID}", "NOT_FOUND: f:4: there is no file"),
        ],
    );
}
