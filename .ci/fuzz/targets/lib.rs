//! What the targets share: a small organization, and the questions that are asked of it after a change.

use grantlog_document::{Sandbox, Source};
use grantlog_model::{Document, ListQuery, Listing, Query, State, Time};

/// Agents only, since a person's events need the vault.
const ORGANIZATION: &str = r#"
ous: [/acme/a/b]
principals: [{id: "agent:a", ou: /acme/a, attributes: {grade: 3, tags: [x]}}, {id: "agent:b"}]
resources: [{id: "doc:1", ou: /acme/a/b, owner: "agent:a", visibility: role, allowed_roles: [reader]}]
groups: [{id: team, members: ["agent:a", "ou:/acme/a"]}]
roles: [{id: reader, permissions: [doc:read, {permission: "doc:*", when: own}]}, {id: lead, inherits: [reader]}]
bindings: [{id: b, principal: "group:team", role: lead, valid_until: 2032-01-01}]
rules: [{rule_id: r, effect: allow, permissions: [doc:write], conditions: {user.grade: {gte: 3}}}]
tools: [{id: cat}]
kinds: [{id: shell, read: [cat]}]
workflows: [{id: w, stages: [{id: s, roleId: reader}]}]
runs: [{id: n, workflow: w, stage: s, agent: "agent:b"}]
boards: [{id: main, pieces: [{id: "tool:sh", at: [0, 0], kind: shell}, {id: "agent:a", at: [1, 0]}]}]
elevations: [{id: e, eligible: "group:team", role: lead, max: 1h}]
routes: [{method: GET, path: "/docs/{id}", permission: doc:read, resource: "doc:{id}"}]
"#;

pub fn now() -> Time {
    "2031-01-16T09:00:00Z".parse().unwrap()
}

pub fn organization() -> Document {
    Source::from_bytes("organization", ORGANIZATION.as_bytes()).unwrap().parse().unwrap()
}

pub fn sandbox() -> Sandbox {
    thread_local!(static DOCUMENT: Document = organization());
    Sandbox::found("acme", DOCUMENT.with(Document::clone), now()).unwrap()
}

/// Whatever was admitted, the state still answers, explains and shows itself, and its lists agree with its checks.
pub fn interrogate(state: &State) {
    for (permission, resource) in [("doc:read", "doc:1"), ("doc:write", "/acme/a"), ("tool:cat", "tool:sh")] {
        let of = Listing::Subjects { permission: permission.into(), resource: Some(resource.into()), r#type: None };
        let listed = state.list(&ListQuery::from(of), now()).unwrap().items;
        for subject in ["agent:a", "agent:b"] {
            let query = Query::new(subject, permission).on(resource);
            assert_eq!(state.check(&query, now()).unwrap().allowed, listed.contains(&subject.into()), "{query:?}");
            state.why(&query, now()).unwrap();
        }
    }
    state.latest().show();
}
