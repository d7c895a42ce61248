//! AuthZEN, on the policy of the search example.

use grantlog_testkit::{Dev, repo};
use serde_json::{Value, json};

use crate::client::{Http, column};

#[test]
fn evaluations_and_searches_agree() {
    let dev = Dev::with_org("acme", "none");
    dev.apply(std::fs::read_to_string(repo("docs/examples/authzen/search.yaml")).unwrap());
    dev.apply(
        "aliases: {look: 'record:view', 'record:drop': 'record:delete', drop: 'record:view'}
principals:
  - {id: 'user:ada', attributes: {role: staff, department: north}}
  - {id: 'user:bo', attributes: {role: staff, department: north}}
  - {id: 'user:cy', attributes: {role: staff, department: south}}
resources: [{id: 'record:1', owner: 'user:ada', attributes: {department: north}}]",
    );
    let http = Http::of(&dev, "operator:root");
    let ask = |user: &str, action: &str| json!({"subject": {"type": "user", "id": user}, "action": {"name": action}, "resource": {"type": "record", "id": "1"}});
    let post = |endpoint: &str, body: &Value| http.post(&format!("/access/v1/{endpoint}"), body);

    let actions = ["delete", "drop", "edit", "look", "view"];
    for (user, expected) in [("ada", &actions[..]), ("bo", &["look", "view"]), ("cy", &[])] {
        assert_eq!(column(&post("search/action", &ask(user, "")).is(200)["results"], "name"), expected);
        for action in actions {
            assert_eq!(post("evaluation", &ask(user, action)).is(200)["decision"], expected.contains(&action));
        }
    }
    assert_eq!(post("search/resource", &ask("bo", "look")).is(200)["results"], json!([{"type": "record", "id": "1"}]));

    let mut search = ask("", "view");
    search["page"] = json!({"limit": 1});
    let first = post("search/subject", &search).is(200);
    search["page"] = json!({"token": first["page"]["next_token"]});
    let second = post("search/subject", &search).is(200);
    assert_eq!([column(&first["results"], "id"), column(&second["results"], "id")], [["ada"], ["bo"]]);
    assert_eq!(second["page"]["next_token"], "");
    search["action"]["name"] = "edit".into();
    post("search/subject", &search).is(400);

    let mut batch = ask("bo", "view");
    batch["evaluations"] = json!([{}, {"action": {}}, {"subject": {"id": "ada"}}]);
    let decisions = |batch: &Value| -> Vec<Value> {
        post("evaluations", batch).is(200)["evaluations"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it["decision"].clone())
            .collect()
    };
    assert_eq!(decisions(&batch), [true, false, true]);
    batch["options"] = json!({"evaluations_semantic": "deny_on_first_deny"});
    assert_eq!(decisions(&batch), [true, false]);

    for subject in [json!(["user", "ada", {}]), json!({"type": "user:a", "id": "da"}), json!({"type": "user"})] {
        let mut request = ask("ada", "view");
        request["subject"] = subject;
        post("evaluation", &request).refused(400, "INVALID");
    }
    let plain = http
        .with("Content-Type", "text/plain")
        .with("X-Request-ID", "r 1")
        .post("/access/v1/evaluation", ask("ada", "view"));
    assert_eq!((plain.status, plain.header("X-Request-ID")), (400, Some("r 1")));
    let metadata = Http::anonymous(&dev).get("/.well-known/authzen-configuration").is(200);
    assert_eq!(metadata["search_action_endpoint"], format!("{}/access/v1/search/action", dev.setting("http_url")));
}
