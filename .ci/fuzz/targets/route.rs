//! Any text as a forwarded address. The spelling that is passed on means what the one that came did.
#![no_main]

// By its path, so that the rest of the gateway need not be built.
#[path = "../../../crates/gateway/src/routes/mod.rs"]
#[allow(unused_imports)]
mod routes;

use std::sync::LazyLock;

use grantlog_model::record::Route;
use serde_json::json;

static ROUTES: LazyLock<Vec<Route>> = LazyLock::new(|| {
    let routes = json!([
        {"method": "GET", "path": "/public/{file}", "access": "anyone"},
        {"method": "GET", "path": "/users/admin", "permission": "admin:read"},
        {"method": "GET", "path": "/users/{id}", "permission": "user:read", "resource": "user:{id}", "query": ["level"]},
        {"method": "GET", "path": "/{type}/{id}/x", "permission": "any:read", "resource": "{type}:{id}"},
    ]);
    serde_json::from_value(routes).unwrap()
});

libfuzzer_sys::fuzz_target!(|uri: &str| {
    let Ok(address) = routes::normalize(uri) else { return };
    assert_eq!(routes::normalize(&address.canonical()).unwrap(), address);
    assert!(address.segments.iter().all(|it| !matches!(it.as_str(), "" | "." | "..") && !it.contains(['/', '\\'])));
    if let Ok(resolved) = routes::resolve(ROUTES.iter(), "GET", uri) {
        assert_eq!(routes::resolve(ROUTES.iter(), "GET", &resolved.uri).unwrap(), resolved);
    }
});
