//! Every route of the OpenAPI document, with no token, without the right, from another organization, and rightly.

use std::collections::BTreeSet;

use grantlog_testkit::{Dev, snapshot};
use serde_json::{Value, json};

use crate::client::{Http, Reply, token};

const PUBLIC: [&str; 5] = ["/healthz", "/readyz", "/metrics", "/openapi.json", "/.well-known/authzen-configuration"];
/// Anyone may ask these, and is shown only what is their own.
const FILTERED: [&str; 3] = ["GET /api/v1/requests", "GET /api/v1/reviews", "GET /api/v1/holds"];

const WORLD: &str = "
ous: [/acme/vault, /acme/spare]
principals: [{id: 'user:ada'}, {id: 'user:bo'}, {id: 'user:held'}, {id: 'user:nobody'}]
groups: [{id: sre, members: ['user:ada', 'operator:root']}, {id: inner}, {id: spare}]
roles: [{id: Reader, permissions: ['doc:read']}, {id: Spare}]
tools: [{id: grep}]
bindings:
  - {id: b1, principal: 'user:ada', role: Reader}
  - {id: b2, principal: 'user:bo', role: Reader}
  - {id: b3, principal: 'user:held', role: Reader}
elevations: [{id: oncall, eligible: 'group:sre', role: Reader, max: 1h}]
holds: [{person: 'user:held', reason: Litigation}]
routes: [{method: GET, path: /docs, permission: 'doc:read'}]";

/// A request that an administrator may make of each route, in an order in which all succeed. Its fields go in the
/// path where that has their name, and otherwise in the body or the query.
fn samples(requests: &[Value]) -> Vec<(&'static str, &'static str, Value)> {
    let (query, roles) =
        (json!({"subject": "user:ada", "permission": "doc:read"}), json!({"id": "Spare", "name": "x"}));
    let question = json!({"subject": {"type": "user", "id": "ada"}, "action": {"name": "read"}, "resource": {"type": "doc", "id": "1"}});
    let none = || json!({});
    vec![
        ("GET POST", "/api/v1/check", query.clone()),
        ("POST", "/api/v1/checks", json!({"queries": [query]})),
        ("GET POST", "/api/v1/why", query.clone()),
        ("GET POST", "/api/v1/history", query),
        ("GET POST", "/api/v1/list/subjects", json!({"permission": "doc:read"})),
        (
            "GET POST",
            "/api/v1/list/during",
            json!({"permission": "doc:read", "from": "2020-01-01", "to": "2021-01-01"}),
        ),
        ("GET POST", "/api/v1/list/resources", json!({"subject": "user:ada", "permission": "doc:read", "type": "doc"})),
        ("GET POST", "/api/v1/list/permissions", json!({"subject": "user:ada"})),
        (
            "GET POST",
            "/api/v1/filter",
            json!({"subject": "user:ada", "permission": "doc:read", "resources": ["doc:1"]}),
        ),
        ("POST", "/access/v1/evaluation", question.clone()),
        ("POST", "/access/v1/evaluations", json!({"evaluations": [question]})),
        ("POST", "/access/v1/search/subject", question.clone()),
        ("POST", "/access/v1/search/resource", question.clone()),
        ("POST", "/access/v1/search/action", question),
        ("GET", "/forward-auth", none()),
        ("GET POST", "/api/v1/show", none()),
        ("GET POST", "/api/v1/log", none()),
        ("GET POST", "/api/v1/log/ocsf", json!({"seqs": [1]})),
        ("GET POST", "/api/v1/decisions", none()),
        ("GET POST", "/api/v1/decisions/replay", none()),
        ("GET POST", "/api/v1/alerts", none()),
        ("GET POST", "/api/v1/checkpoint", none()),
        ("GET POST", "/api/v1/proof/inclusion", json!({"seq": 1})),
        ("GET POST", "/api/v1/proof/consistency", json!({"from": 1})),
        ("GET POST", "/api/v1/diff", json!({"from_seq": 1})),
        ("GET POST", "/api/v1/reports/{kind}", json!({"kind": "access"})),
        ("GET", "/api/v1/holds", none()),
        ("GET", "/api/v1/requests", none()),
        ("POST", "/api/v1/requests", json!({"policy": "oncall", "duration": "1h", "reason": "Paged"})),
        ("POST", "/api/v1/requests/{id}/approve", json!({"id": requests[0]})),
        ("POST", "/api/v1/requests/{id}/end", json!({"id": requests[0]})),
        ("POST", "/api/v1/requests/{id}/reject", json!({"id": requests[1]})),
        ("POST", "/api/v1/reviews", json!({"id": "q1", "due": "2099-01-01"})),
        ("GET", "/api/v1/reviews", none()),
        ("GET", "/api/v1/reviews/{id}", json!({"id": "q1"})),
        ("POST", "/api/v1/reviews/{id}/keep", json!({"id": "q1", "bindings": ["b1"]})),
        ("POST", "/api/v1/reviews/{id}/revoke", json!({"id": "q1", "bindings": ["b2"]})),
        ("POST", "/api/v1/reviews", json!({"id": "q2", "scope": "/acme/vault", "due": "2099-01-01"})),
        ("POST", "/api/v1/reviews/{id}/close", json!({"id": "q2"})),
        ("POST", "/api/v1/plan", json!({"ous": ["/acme/new"]})),
        ("POST", "/api/v1/apply", json!({"ous": ["/acme/new"]})),
        ("GET", "/api/v1/ous", none()),
        ("GET", "/api/v1/ous/tree", none()),
        ("POST", "/api/v1/ous", json!({"path": "/acme/newer"})),
        ("PATCH", "/api/v1/ous/{id}", json!({"id": "acme/new", "name": "old"})),
        ("GET DELETE", "/api/v1/ous/{id}", json!({"id": "acme/spare"})),
        ("GET", "/api/v1/groups", none()),
        ("POST", "/api/v1/groups", json!({"id": "new"})),
        ("PATCH", "/api/v1/groups/{id}", json!({"id": "spare", "name": "x"})),
        ("POST", "/api/v1/groups/{parent}/users", json!({"parent": "spare", "member": "bo"})),
        ("DELETE", "/api/v1/groups/{parent}/users/{member}", json!({"parent": "spare", "member": "bo"})),
        ("POST", "/api/v1/groups/{parent}/groups", json!({"parent": "spare", "member": "inner"})),
        ("DELETE", "/api/v1/groups/{parent}/groups/{member}", json!({"parent": "spare", "member": "inner"})),
        ("GET DELETE", "/api/v1/groups/{id}", json!({"id": "spare"})),
        ("GET", "/api/v1/role-bindings", none()),
        ("POST", "/api/v1/role-bindings", json!({"principal": "group:sre", "role": "Reader"})),
        ("GET DELETE", "/api/v1/role-bindings/{id}", json!({"id": "b3"})),
        ("GET", "/api/v1/roles", none()),
        ("POST", "/api/v1/roles", json!({"id": "New"})),
        ("PATCH PUT", "/api/v1/roles/{id}", roles),
        ("GET DELETE", "/api/v1/roles/{id}", json!({"id": "Spare"})),
        ("GET", "/api/v1/tools", none()),
        ("GET", "/api/v1/tools/categories", none()),
        ("POST", "/api/v1/tools/sync", json!({"tools": [{"id": "sed"}]})),
        ("DELETE", "/api/v1/tokens/{principal}", json!({"principal": "user:ada"})),
        ("POST", "/api/v1/erase", json!({"person": "user:bo", "reason": "Asked"})),
    ]
}

fn send(http: &Http, method: &str, template: &str, fields: &Value) -> Reply {
    let (mut path, mut rest) = (template.to_owned(), serde_json::Map::new());
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    for (name, value) in fields.as_object().unwrap() {
        if path.contains(&format!("{{{name}}}")) {
            path = path.replace(&format!("{{{name}}}"), &text(value));
        } else {
            rest.insert(name.clone(), value.clone());
        }
    }
    if !matches!(method, "GET" | "DELETE") {
        return http.send(method, &path, Value::from(rest));
    }
    let query: Vec<_> =
        rest.iter().map(|(name, value)| format!("{name}={}", text(value).replace('"', "%22"))).collect();
    http.send(method, &format!("{path}?{}", query.join("&")), "")
}

#[test]
fn every_route_refuses_no_token_no_right_and_another_organizations_token() {
    let mut dev = Dev::with_org("other", "none");
    let outsider = token(&dev, &["operator:root"]);
    dev.create_org("acme", "none");
    dev.apply(WORLD);
    let stranger = Http::anonymous(&dev).with("X-Organization-Id", "acme");
    let stranger = stranger.with("X-Forwarded-Method", "GET").with("X-Forwarded-Uri", "/docs");
    let [root, ada, nobody] =
        ["operator:root", "user:ada", "user:nobody"].map(|it| stranger.bearing(&token(&dev, &[it])));
    let ask = |hours| ada.post("/api/v1/requests", json!({"policy": "oncall", "duration": hours, "reason": "Paged"}));
    let requests = ["1h", "30m"].map(|hours| ask(hours).is(201)["id"].clone());
    let head = || root.get("/api/v1/roles").is(200)["seq"].clone();

    let mut walked = BTreeSet::new();
    for (methods, path, fields) in samples(&requests) {
        for method in methods.split(' ') {
            let (route, before) = (format!("{method} {path}"), head());
            let status = |http: &Http| send(http, method, path, &fields).status;
            assert_eq!((status(&stranger), status(&stranger.bearing(&outsider))), (401, 401), "{route}");
            let powerless = send(&nobody, method, path, &fields);
            let allowed = send(&root, method, path, &fields);
            assert!(matches!(allowed.status, 200 | 201), "{route}: {allowed:?}");
            if FILTERED.contains(&route.as_str()) {
                assert_eq!(powerless.is(200)["items"], json!([]), "{route}");
                assert_ne!(allowed.is(200)["items"], json!([]), "{route}");
            } else {
                assert_eq!(powerless.status, 403, "{route}: {powerless:?}");
            }
            let entries = head().as_u64().unwrap() - before.as_u64().unwrap();
            let wrote = allowed.is(allowed.status)["changed"] == true && path != "/api/v1/plan";
            assert_eq!(entries, u64::from(wrote), "{route}");
            walked.insert(route);
        }
    }
    for path in PUBLIC {
        let reply = Http::anonymous(&dev).get(path);
        assert_eq!(reply.status, 200, "{path}");
        assert!(
            ["held", "nobody", "oncall", "\"acme\""]
                .iter()
                .all(|name| path == "/openapi.json" || !reply.text.contains(name))
        );
        walked.insert(format!("GET {path}"));
    }

    let document = stranger.get("/openapi.json").is(200);
    let paths = document["paths"].as_object().unwrap();
    let methods = |item: &Value| item.as_object().unwrap().keys().map(|it| it.to_uppercase()).collect::<Vec<_>>();
    let served = paths.iter().flat_map(|(path, item)| methods(item).into_iter().map(move |it| format!("{it} {path}")));
    assert_eq!(served.collect::<BTreeSet<_>>().symmetric_difference(&walked).collect::<Vec<_>>(), [""; 0]);
    assert_eq!(document, grantlog_gateway::openapi());
}

#[test]
fn the_kept_openapi_document_is_the_generated_one() {
    snapshot("schemas/openapi.json", &format!("{:#}\n", grantlog_gateway::openapi()));
}
