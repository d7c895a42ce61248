//! The directory, and the ledger's own verbs.

use grantlog_testkit::Dev;
use serde_json::json;

use crate::client::{Http, column};

fn start() -> (Dev, Http) {
    let dev = Dev::with_org("acme", "fleet,tools");
    dev.apply("{ous: [/acme/sales], principals: [{id: 'user:ada'}, {id: 'user:bo'}]}");
    let root = Http::of(&dev, "operator:root");
    (dev, root)
}

#[test]
fn ous_groups_and_bindings_are_made_read_changed_and_removed() {
    let (_dev, root) = start();
    let eng = root.post("/api/v1/ous", json!({"path": "/acme/eng"})).is(201);
    let (eng_path, born) = (format!("/api/v1/ous/{}", eng["id"].as_str().unwrap()), &eng["seq"]);
    root.post("/api/v1/ous", json!("/acme/eng")).refused(409, "CONFLICT");
    let web = root.post("/api/v1/ous", json!({"name": "web", "parent_id": eng["id"]})).is(201);
    assert_eq!(web["path"], "/acme/eng/web");
    assert_eq!(root.send("PATCH", &eng_path, json!({"name": "dev"})).is(200)["path"], "/acme/dev");
    assert_eq!(root.get("/api/v1/ous/acme/dev/web").is(200)["id"], web["id"]);
    assert_eq!(root.get(&format!("{eng_path}?seq={born}")).is(200)["path"], "/acme/eng");
    root.send("PATCH", &eng_path, json!({"parent_id": web["id"]})).refused(409, "CYCLE");
    assert_eq!(root.get("/api/v1/ous/tree").is(200)["children"][0]["children"][0]["path"], "/acme/dev/web");
    root.delete(&eng_path).refused(409, "NOT_EMPTY");
    root.delete("/api/v1/ous/%2Facme%2Fdev%2Fweb").is(200);
    assert_eq!(column(&root.get("/api/v1/ous").is(200)["items"], "path"), ["/acme", "/acme/sales", "/acme/dev"]);

    root.post("/api/v1/groups", json!({"id": "a/b", "ou": "/acme/dev"})).is(201);
    root.post("/api/v1/groups", json!({"id": "sre"})).is(201);
    root.post("/api/v1/groups", json!({"id": "sre", "members": ["user:bo"]})).refused(409, "CONFLICT");
    root.send("PATCH", "/api/v1/groups/none", json!({"name": "None"})).refused(404, "NOT_FOUND");
    assert_eq!(root.send("PATCH", "/api/v1/groups/sre", json!({"name": "SRE"})).is(200)["name"], "SRE");
    root.post("/api/v1/groups/sre/users", json!({"user_id": "ada"})).is(201);
    root.post("/api/v1/groups/a%2Fb/groups", json!({"member": "sre"})).is(201);
    root.post("/api/v1/groups/sre/groups", json!({"member": "a/b"})).refused(409, "CYCLE");
    assert_eq!(root.get("/api/v1/groups/a%2Fb").is(200)["members"], json!(["group:sre"]));
    assert_eq!(column(&root.get("/api/v1/groups?ou_id=/acme/dev").is(200)["items"], "id"), ["a/b"]);

    let allowed = || root.get("/api/v1/check?subject=user:ada&permission=agent:invoke").is(200)["allowed"] == true;
    let binding = json!({"principal": "group:a/b", "role": "AgentOperator"});
    assert!(!allowed());
    let made = root.post("/api/v1/role-bindings", &binding).is(201);
    assert!(allowed());
    let again = root.post("/api/v1/role-bindings", &binding).is(201);
    assert_eq!((&again["id"], &again["changed"]), (&made["id"], &json!(false)));
    assert_eq!(root.get("/api/v1/role-bindings?role=AgentOperator").is(200)["items"][0]["id"], made["id"]);
    root.post("/api/v1/role-bindings", json!({"principal": "user:bo", "role": "Nope"})).refused(404, "ROLE_NOT_FOUND");
    root.post("/api/v1/role-bindings", json!({"principal": "user:bo", "role": "OUAdmin", "efect": "deny"}))
        .refused(400, "INVALID");
    root.post(
        "/api/v1/role-bindings",
        r#"{"principal": "user:bo", "role": "OUAdmin", "effect": "deny", "effect": "allow"}"#,
    )
    .is(400);
    let founding = &column(&root.get("/api/v1/role-bindings?principal=operator:root").is(200)["items"], "id")[0];
    root.delete(&format!("/api/v1/role-bindings/{founding}")).refused(409, "LAST_ADMIN");

    root.delete("/api/v1/groups/a%2Fb/users/ada").refused(404, "NOT_FOUND");
    root.delete("/api/v1/groups/sre/users/user:ada").is(200);
    assert!(!allowed());
    root.delete("/api/v1/groups/a%2Fb/groups/sre").is(200);
    root.delete(&format!("/api/v1/role-bindings/{}", made["id"].as_str().unwrap())).is(200);
    root.delete("/api/v1/groups/sre").is(200);
    root.get("/api/v1/groups/sre").refused(404, "NOT_FOUND");
}

#[test]
fn roles_take_tools_from_a_catalogue_that_is_synced() {
    let (_dev, root) = start();
    let made = root.post("/api/v1/roles", json!({"id": "scribe", "name": "Scribe", "toolIds": ["read_file"]})).is(201);
    assert_eq!(made["createdAt"], made["at"]);
    let changed = root.send("PATCH", "/api/v1/roles/scribe", json!({"toolIds": ["write_file"]})).is(200);
    assert_eq!((&changed["name"], &changed["toolIds"]), (&json!("Scribe"), &json!(["write_file"])));
    assert_eq!((&changed["createdAt"], &changed["updatedAt"]), (&made["at"], &changed["at"]));
    let mut read = root.get("/api/v1/roles/scribe").is(200);
    read.as_object_mut().unwrap().remove("name");
    assert_eq!(root.send("PUT", "/api/v1/roles/scribe", read).is(200).get("name"), None);
    root.send("PATCH", "/api/v1/roles/OrgAdmin", json!({"permissions": []})).refused(400, "INVALID");
    assert_eq!(root.get("/api/v1/roles/OrgAdmin").is(200)["permissions"], json!(["*"]));
    root.delete("/api/v1/roles/AgentViewer").refused(409, "IN_USE");

    let first = root.get("/api/v1/roles?limit=2").is(200);
    let all = column(&root.get("/api/v1/roles").is(200)["items"], "id");
    root.delete("/api/v1/roles/scribe").is(200);
    let rest = root.get(&format!("/api/v1/roles?after={}", first["next"].as_str().unwrap())).is(200);
    assert_eq!([column(&first["items"], "id"), column(&rest["items"], "id")].concat(), all, "pages are of one moment");
    assert!(rest["next"].is_null());

    assert_eq!(root.get("/api/v1/tools/categories").is(200)["items"][0]["id"], "filesystem");
    let index = "generatedAt: 2031-01-16\ntools:\n  - {id: read_file}\n  - {id: render, category: filesystem}\n";
    let synced = root.with("Content-Type", "application/yaml").post("/api/v1/tools/sync", index).is(200);
    assert_eq!(synced["added"], json!(["render"]));
    assert!(synced["retired"].as_array().unwrap().contains(&json!("write_file")));
    let mut tools = root.get("/api/v1/tools").is(200)["items"].clone();
    tools.as_array_mut().unwrap().retain(|tool| tool["retired"] == false);
    assert_eq!(column(&tools, "id"), ["read_file", "render"]);
    root.post("/api/v1/tools/sync", json!({"tools": []})).refused(400, "INVALID");
}

#[test]
fn a_write_lands_once_on_the_state_that_was_expected() {
    let (dev, root) = start();
    let keyed = root.with("Idempotency-Key", "one");
    let first = keyed.post("/api/v1/groups?reason=On+call", json!({"id": "sre"})).is(201);
    assert_eq!(keyed.post("/api/v1/groups?reason=On+call", json!({"id": "sre"})).is(201), first);
    keyed.post("/api/v1/groups", json!({"id": "other"})).refused(409, "CONFLICT");
    let seq = first["seq"].as_u64().unwrap();
    let entry = &root.get(&format!("/api/v1/log?after={}", seq - 1)).is(200)["items"][0];
    assert_eq!((&entry["author"], &entry["reason"]), (&json!("operator:root"), &json!("On call")));
    assert_eq!((&entry["delegate"]["id"], &entry["delegate"]["issuer"]), (&json!("gateway"), &json!("grantlog")));

    root.delete(&format!("/api/v1/groups/sre?expect_seq={}", seq - 1)).refused(409, "CONFLICT");
    root.delete(&format!("/api/v1/groups/sre?expect_sq={seq}")).refused(400, "INVALID");
    root.post("/api/v1/apply?expect_sq=1", "ous: [/acme/x]").refused(400, "INVALID");
    let keyed = root.with("Idempotency-Key", "two").with("If-Match", &format!("\"{seq}\""));
    assert_eq!(keyed.delete("/api/v1/groups/sre").is(200), keyed.delete("/api/v1/groups/sre").is(200));
    assert_eq!(dev.head(), seq + 1);

    let create = |n| root.post("/api/v1/groups", json!({"id": "raced", "name": format!("{n}")})).status;
    let mut statuses =
        std::thread::scope(|scope| [0, 1, 2, 3].map(|n| scope.spawn(move || create(n))).map(|it| it.join().unwrap()));
    statuses.sort_unstable();
    assert_eq!(statuses, [201, 409, 409, 409]);

    dev.apply("remove: {delegates: [gateway]}");
    root.post("/api/v1/groups", json!({"id": "late"})).refused(401, "UNAUTHORIZED");
}

#[test]
fn a_token_has_its_principals_rights_and_no_more() {
    let (dev, root) = start();
    let document = json!({
        "groups": [{"id": "sellers", "ou": "/acme/sales"}, {"id": "board"}],
        "resources": [{"id": "agent:pitch", "ou": "/acme/sales"}],
        "bindings": [{"principal": "user:ada", "role": "OUAdmin", "scope": "/acme/sales"}],
    });
    let gained = json!({"subject": "user:ada", "permission": "agent:invoke", "resource": "agent:pitch"});
    assert!(root.post("/api/v1/plan", &document).is(200)["gained"].as_array().unwrap().contains(&gained));
    let seq = root.post("/api/v1/apply", &document).is(200)["seq"].as_u64().unwrap();
    let (ada, bo) = (Http::of(&dev, "user:ada"), Http::of(&dev, "user:bo"));

    assert_eq!(column(&ada.get("/api/v1/groups").is(200)["items"], "id"), ["sellers"]);
    ada.get("/api/v1/groups/board").refused(403, "FORBIDDEN");
    ada.post("/api/v1/groups/sellers/users", json!("user:bo")).is(201);
    ada.post("/api/v1/role-bindings", json!({"principal": "user:ada", "role": "OrgAdmin"})).refused(403, "FORBIDDEN");
    let error = bo.get("/api/v1/groups").refused(403, "FORBIDDEN");
    assert_eq!((&error["requiredRole"], &error["currentRoles"]), (&json!("AgentBuilder"), &json!([])));
    bo.send("PATCH", "/api/v1/groups/board", json!({})).refused(403, "FORBIDDEN");

    assert_eq!(ada.post("/api/v1/check", &gained).is(200)["allowed"], true);
    assert_eq!(ada.post(&format!("/api/v1/check?seq={}", seq - 1), &gained).is(200)["allowed"], false);
    bo.post("/api/v1/check", &gained).refused(403, "FORBIDDEN");
    let own = json!({"subject": "user:bo", "permission": "agent:invoke"});
    assert_eq!(bo.post("/api/v1/check", &own).is(200)["allowed"], false);
    bo.post("/api/v1/check?on_behalf_of=user:ada", &own).refused(403, "FORBIDDEN");
    assert_eq!(root.post("/api/v1/checks", json!([gained, own])).is(200)[0]["allowed"], true);
    let listed = ada.get("/api/v1/list/resources?subject=user:ada&permission=agent:invoke&type=agent").is(200);
    assert_eq!(listed["items"], json!(["agent:pitch"]));
    let candidates =
        json!({"subject": "user:ada", "permission": "agent:invoke", "resources": ["agent:x", "agent:pitch"]});
    assert_eq!(ada.post("/api/v1/filter", candidates).is(200)["items"], json!(["agent:pitch"]));

    for body in ["", "[]", "{", r#"{"subject": "user:ada", "permission": "a:b", "resorce": "a:c"}"#] {
        ada.post("/api/v1/check", body).refused(400, "INVALID");
    }
    crate::client::Reply::read(ada.begin("POST", "/api/v1/check", 2 << 20)).refused(413, "LIMIT");
    ada.get("/api/v1/groups?min_seq=1000").refused(409, "UNAVAILABLE");
    ada.get("/api/v1/nothing").refused(404, "NOT_FOUND");
    assert!(ada.delete("/api/v1/check").is(405)["error"].is_object());
}
