//! The ledger's own tokens.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use grantlog_testkit::{Dev, eventually};
use serde_json::json;

use crate::client::{Http, token};

const OWN: &str = "/api/v1/check?subject=user:ada&permission=agent:read";

#[test]
fn a_token_ends_at_once_with_its_principal_its_record_or_its_time() {
    let dev = Dev::with_org("acme", "none");
    dev.apply("principals: [{id: 'user:ada'}, {id: 'user:bo'}]");
    let ada = Http::of(&dev, "user:ada");
    for disabled in [false, true, false] {
        dev.apply(json!({"principals": [{"id": "user:ada", "disabled": disabled}]}));
        assert_eq!(ada.get(OWN).status, if disabled { 401 } else { 200 });
    }
    dev.run(&["token", "user:ada", "--revoke"]).success();
    let refusal = ada.get(OWN);
    refusal.refused(401, "UNAUTHORIZED");
    assert!(refusal.header("WWW-Authenticate").unwrap().starts_with("Bearer"));

    let ada = Http::of(&dev, "user:ada");
    ada.get(OWN).is(200);
    dev.apply("remove: {principals: ['user:ada']}");
    dev.apply("principals: [{id: 'user:ada'}]");
    ada.get(OWN).is(401);

    let brief = ada.bearing(&token(&dev, &["user:ada", "--for", "3s"]));
    eventually("the token to expire", || brief.get(OWN).text.contains("expired").then_some(()));

    dev.run(&["key", "new", "user:bo"]).success();
    dev.run(&["--json", "--as", "user:bo", "token", "user:ada"]).refused("FORBIDDEN");

    let genuine = token(&dev, &["user:ada"]);
    ada.bearing(&genuine).get(OWN).is(200);
    let [head, claims, signature] = genuine.split('.').collect::<Vec<_>>()[..] else { panic!("{genuine}") };
    let renamed =
        String::from_utf8(URL_SAFE_NO_PAD.decode(claims).unwrap()).unwrap().replace("user:ada", "operator:root");
    let (renamed, unsigned) = (URL_SAFE_NO_PAD.encode(renamed), URL_SAFE_NO_PAD.encode(r#"{"alg":"none"}"#));
    for parts in [[head, &renamed, signature], [&unsigned, claims, ""], [head, claims, "AAAA"], ["a", "b", "c"]] {
        ada.bearing(&parts.join(".")).get(OWN).refused(401, "UNAUTHORIZED");
    }
}
