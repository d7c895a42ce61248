use grantlog_model::Code;
use serde_json::json;

use crate::{document, refusals, source};

#[test]
fn an_agent_is_a_principal_whose_audience_and_grants_are_replaced_whole() {
    let agent = "{id: a, creatorId: ada, organizationId: acme, status: draft, tools: [task:add], dataSources: [wiki]}";
    let wanted = json!({"principals": [{
        "id": "agent:a", "owner": "user:ada", "attributes": {"status": "draft"},
        "visibility": null, "allowed_roles": null, "allowed_teams": null, "allowed_users": [],
        "grants": [{"permissions": ["tool:task:add"]}, {"permissions": ["data_source:query"], "scope": "data_source:wiki"}],
    }]});
    assert_eq!(document(agent).unwrap(), wanted);
}

#[test]
fn a_list_may_mix_shapes_and_keeps_their_lines() {
    let text = "- {principal: group:g, role: r}
- {rule_id: x, conditions: own}
- {user_id: 17, temporary_permissions: [VIEW], valid_until: 2031-01-17}
- id: s
  ownerId: service:etl
  createdAt: 2031-01-01
  allowedUsers:
    - ada
    - bo";
    let read = document(text).unwrap();
    assert_eq!(read["rules"], json!([{"rule_id": "x", "conditions": "own"}]));
    assert_eq!(
        read["bindings"][1],
        json!({"principal": "user:17", "permissions": ["VIEW"], "valid_until": "2031-01-17T00:00:00Z"})
    );
    assert_eq!(read["resources"][0]["owner"], "service:etl");
    assert_eq!(read["resources"][0]["allowed_users"], json!(["user:ada", "user:bo"]));
    let refusal = Code::NotFound.error("no").within("resources[0].allowed_users[1]");
    assert_eq!(source(text).document("acme").unwrap().places.locate(refusal).message, "f:9: no");
}

#[test]
fn a_generated_files_stamps_are_dropped() {
    let text = "generatedAt: x\nsourceHash: 5e1f07\nroles: [{id: r, createdAt: x, updatedAt: y}]";
    assert_eq!(document(text).unwrap(), json!({"roles": [{"id": "r"}]}));
}

#[test]
fn a_shape_is_never_read_more_widely_than_it_was_meant() {
    refusals(
        document,
        &[
            ("id: a\ncreatorId: b\norganizationId: other", "INVALID: f:3: its organizationId is `other`"),
            ("id: a\nownerId: b\norganizationId: other", "INVALID: f:3: its organizationId is `other`"),
            (
                "id: a\ncreatorId: b\nstatus: disbled",
                "INVALID: f:3: unknown value `disbled` (did you mean `disabled`?)",
            ),
            ("id: a\ncreatorId: b\ntools: ['*']", "INVALID: f:3: a tool named `*`"),
            ("id: a\ncreatorId: b\ntools: read_file", "INVALID: f:3: expected a list"),
            (
                "id: a\ncreatorID: b\ndataSources: []",
                "INVALID: f:2: unknown key `creatorID` (did you mean `creatorId`?)",
            ),
            ("user_id: a\ntemporary_permissions: [x]", "INVALID: f:1: `valid_until` is missing"),
            ("user_id: a\ntemporary_permissions: [x]\nvalid_until:", "INVALID: f:1: `valid_until` is missing"),
            ("- principal: a\n  efect: deny", "INVALID: f:2: unknown key `efect`"),
            ("ruleid: a\nconditions: own", "INVALID: f:1: unknown key `ruleid` (did you mean `rule_id`?)"),
            ("bindings:\n- principal: a\neffect: deny", "INVALID: f:3: unknown key `effect`"),
        ],
    );
}
