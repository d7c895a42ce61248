//! An OpenID Connect issuer's tokens.

use std::sync::{Arc, Mutex};

use grantlog_testkit::Dev;
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::{Value, json};

use crate::client::{Http, mock};

const OWN: &str = "/api/v1/check?subject=user:ada&permission=agent:read";

struct Signer(&'static str, EncodingKey);

impl Signer {
    fn new(kid: &'static str) -> Self {
        Self(
            kid,
            EncodingKey::from_ec_der(
                &rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap().serialize_der(),
            ),
        )
    }

    fn published(&self) -> Value {
        let mut key = json!(Jwk::from_encoding_key(&self.1, Algorithm::ES256).unwrap());
        key["kid"] = self.0.into();
        json!({"keys": [{"kty": "unheard-of"}, key]})
    }

    fn sign(&self, claims: &Value) -> String {
        jsonwebtoken::encode(&Header { kid: Some(self.0.into()), ..Header::new(Algorithm::ES256) }, claims, &self.1)
            .unwrap()
    }
}

#[test]
fn an_issuers_token_is_checked_in_every_claim_and_follows_its_keys() {
    let (old, new) = (Signer::new("old"), Signer::new("new"));
    let keys = Arc::new(Mutex::new(old.published()));
    let published = Arc::clone(&keys);
    let issuer = mock(move |head| {
        let url = format!("http://{}", head.lines().find_map(|line| line.strip_prefix("host: ")).unwrap());
        let discovery = json!({"issuer": url, "jwks_uri": format!("{url}/keys")});
        if head.starts_with("GET /keys") { published.lock().unwrap().to_string() } else { discovery.to_string() }
    });
    let issuer = format!("http://{issuer}");
    let mut dev = Dev::start();
    for org in ["other", "acme"] {
        dev.create_org(org, "none");
        dev.apply(json!({
            "principals": [{"id": "user:ada", "grants": [{"permissions": ["ledger:groups"]}]}],
            "issuers": [{"id": "sso", "issuer": issuer, "audience": org}],
        }));
    }
    let now = chrono::Utc::now().timestamp();
    let claims = json!({"iss": issuer, "aud": ["acme", "mail"], "sub": "ada", "exp": now + 3600});
    let http = Http::anonymous(&dev);
    let ada = http.bearing(&old.sign(&claims));
    ada.get(OWN).is(200);
    ada.with("X-Organization-Id", "acme").get(OWN).is(200);
    ada.with("X-Organization-Id", "other").get(OWN).is(401);

    let faults = [
        ("iss", json!(format!("{issuer}/other"))),
        ("aud", json!("mail")),
        ("aud", Value::Null),
        ("exp", json!(now - 1)),
        ("exp", Value::Null),
        ("nbf", json!(now + 3600)),
        ("sub", json!("nobody")),
        ("sub", json!(7)),
    ];
    for (claim, value) in faults {
        let mut claims = claims.clone();
        claims[claim] = value;
        claims.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        assert_eq!(http.bearing(&old.sign(&claims)).get(OWN).status, 401, "{claims}");
    }
    http.bearing(&Signer::new("old").sign(&claims)).get(OWN).is(401);
    let secret = EncodingKey::from_secret(old.published().to_string().as_bytes()).unwrap();
    http.bearing(&jsonwebtoken::encode(&Header::new(Algorithm::HS256), &claims, &secret).unwrap()).get(OWN).is(401);

    let seq = ada.post("/api/v1/groups", json!({"id": "sre"})).is(201)["seq"].clone();
    let entry = dev.run(&["--json", "log"]).success().lines().into_iter().find(|entry| entry["seq"] == seq).unwrap();
    assert_eq!((&entry["author"], &entry["delegate"]["issuer"]), (&json!("user:ada"), &json!(issuer)));

    *keys.lock().unwrap() = new.published();
    let ada = http.bearing(&new.sign(&claims));
    ada.get(OWN).is(200);
    let mut later = claims.clone();
    later["jti"] = "later".into();
    http.bearing(&old.sign(&later)).get(OWN).is(401);

    for (change, status) in [
        ("principals: [{id: 'user:ada', disabled: true}]", 401),
        ("principals: [{id: 'user:ada', disabled: false}]", 200),
        ("issuers: [{id: sso, algorithms: [RS256]}]", 401),
        ("issuers: [{id: sso, algorithms: [ES256]}]", 200),
        ("remove: {issuers: [sso]}", 401),
    ] {
        dev.apply(change);
        assert_eq!(ada.get(OWN).status, status, "{change}");
    }
}
