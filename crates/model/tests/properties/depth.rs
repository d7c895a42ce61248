//! Deep groups, OUs and roles, on a stack far smaller than a service's.

use grantlog_document::Sandbox;
use grantlog_model::{Code, Document, ListQuery, Listing, Query, Result, Seq};
use serde_json::{Value, json};

use crate::dice::hour;

struct Deep(Sandbox);

impl Deep {
    fn run(test: fn(&mut Self)) {
        let found = || Self(Sandbox::found("acme", Document::default(), hour(0).into()).unwrap());
        std::thread::Builder::new().stack_size(256 << 10).spawn(move || test(&mut found())).unwrap().join().unwrap();
    }

    fn apply(&mut self, document: Value) -> Result<Seq> {
        self.0.apply(Sandbox::OPERATOR, serde_json::from_value(document).unwrap(), hour(1).into())
    }

    /// Who may read the resource, by the list, which the check must agree with.
    fn readers(&self, resource: &str, seq: Seq) -> Vec<String> {
        let (state, now) = (self.0.state(), hour(2).into());
        let of = Listing::Subjects {
            permission: "doc:read".into(),
            resource: Some(resource.into()),
            r#type: Some("user".into()),
        };
        let mut listed = state.list(&ListQuery { seq: Some(seq), ..of.into() }, now).unwrap().items;
        for user in ["user:deep", "user:middle", "user:outside"] {
            let query = Query { seq: Some(seq), ..Query::new(user, "doc:read").on(resource) };
            assert_eq!(state.check(&query, now).unwrap().allowed, listed.contains(&user.into()), "{user} {resource}");
            state.why(&query, now).unwrap();
        }
        listed.sort();
        listed.iter().map(|id| id.replace("user:", "")).collect()
    }
}

#[test]
fn groups_1000_deep() {
    Deep::run(|org| {
        let members = |n| match n {
            999 => json!(["user:deep"]),
            400 => json!(["group:g401", "user:middle"]),
            _ => json!([format!("group:g{}", n + 1)]),
        };
        let groups: Vec<_> = (0..1000).map(|n| json!({"id": format!("g{n}"), "members": members(n)})).collect();
        let principals = json!([{"id": "user:deep"}, {"id": "user:middle"}, {"id": "user:outside"}]);
        let bindings = json!([{"principal": "group:g0", "permissions": ["doc:read"]}]);
        let whole = org.apply(json!({"principals": principals, "groups": groups, "bindings": bindings})).unwrap();
        let circle = org.apply(json!({"groups": [{"id": "g999", "members": ["group:g0"]}]}));
        assert_eq!(circle.unwrap_err().code, Code::Cycle);
        let deny = json!({"id": "no", "principal": "group:g401", "permissions": ["doc:*"], "effect": "deny"});
        let denied = org.apply(json!({"bindings": [deny]})).unwrap();
        let cut = org.apply(json!({"remove": {"bindings": ["no"], "groups": ["g200"]}})).unwrap();
        assert_eq!(org.readers("/acme", whole), ["deep", "middle"]);
        assert_eq!(org.readers("/acme", denied), ["middle"]);
        assert_eq!(org.readers("/acme", cut), [""; 0]);
    });
}

#[test]
fn ous_200_deep() {
    Deep::run(|org| {
        let path = |depth| format!("/acme{}", "/x".repeat(depth));
        let whole = org.apply(json!({
            "ous": [path(200)],
            "principals": [{"id": "user:deep", "ou": path(200)}, {"id": "user:middle", "ou": path(100)}, {"id": "user:outside"}],
            "resources": [{"id": "doc:low", "ou": path(200)}, {"id": "doc:high", "ou": path(120)}],
            "bindings": [
                {"principal": "ou:/acme/x", "permissions": ["doc:read"], "scope": path(2)},
                {"principal": format!("ou:{}", path(101)), "permissions": ["doc:read"], "scope": path(150), "effect": "deny"},
            ],
        }));
        let circle = org.apply(json!({"move": [{"ou": path(1), "to": path(201)}]}));
        assert_eq!(circle.unwrap_err().code, Code::Cycle);
        let (whole, moved) =
            (whole.unwrap(), org.apply(json!({"move": [{"ou": path(130), "to": "/acme/y"}]})).unwrap());
        assert_eq!(org.readers("doc:low", whole), ["middle"]);
        assert_eq!(org.readers("doc:high", whole), ["deep", "middle"]);
        assert_eq!(org.readers(&path(1), whole), [""; 0]);
        assert_eq!(org.readers("doc:low", moved), [""; 0]);
        assert_eq!(org.readers("doc:high", moved), ["middle"]);
    });
}

#[test]
fn roles_1000_deep_with_two_ways_down_at_each_step() {
    Deep::run(|org| {
        let role =
            |n: usize| json!({"id": format!("r{n}"), "inherits": [format!("r{}", n + 1), format!("r{}", n + 2)]});
        let mut roles: Vec<_> = (0..1000).map(role).collect();
        roles.extend([json!({"id": "r1000"}), json!({"id": "r1001", "permissions": ["doc:read"]})]);
        let bindings = json!([{"principal": "user:deep", "role": "r0"}, {"principal": "user:middle", "role": "r1000"}]);
        let principals = json!([{"id": "user:deep"}, {"id": "user:middle"}]);
        let seq = org.apply(json!({"principals": principals, "roles": roles, "bindings": bindings})).unwrap();
        assert_eq!(org.readers("/acme", seq), ["deep"]);
        assert_eq!(org.apply(json!({"roles": [{"id": "r1001", "inherits": ["r0"]}]})).unwrap_err().code, Code::Cycle);
    });
}
