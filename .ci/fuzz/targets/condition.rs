//! A condition and, after a `---` line, the attributes that it meets. It and its negation never both allow.
#![no_main]

use grantlog_document::{Sandbox, Source};
use grantlog_fuzz::{interrogate, now, sandbox};
use grantlog_model::record::Attributes;
use grantlog_model::{Condition, Properties, Query};
use serde_json::json;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (condition, attributes) = text.split_once("\n---\n").unwrap_or((text, "{}"));
    let source = |text: &str| Source::from_bytes("input", text.as_bytes());
    let Ok(condition) = source(condition).and_then(|it| it.parse::<Condition>()) else { return };
    let Ok(context) = source(attributes).and_then(|it| it.parse::<Attributes>()) else { return };
    let patterns =
        json!([{"permission": "is:so", "when": condition}, {"permission": "is:not", "when": {"not": condition}}]);
    let Ok(document) =
        serde_json::from_value(json!({"bindings": [{"principal": "everyone", "permissions": patterns}]}))
    else {
        return;
    };
    let mut sandbox = sandbox();
    if sandbox.apply(Sandbox::OPERATOR, document, now()).is_err() {
        return;
    }
    let properties = Properties { subject: context.clone(), resource: context.clone(), action: context.clone() };
    for resource in ["doc:1", "doc:unregistered"] {
        let allows = |permission| {
            let (context, properties) = (context.clone(), properties.clone());
            let query = Query { context, properties, ..Query::new("agent:a", permission).on(resource) };
            sandbox.state().check(&query, now()).is_ok_and(|answer| answer.allowed)
        };
        assert!(!(allows("is:so") && allows("is:not")));
    }
    interrogate(sandbox.state());
});
