//! Any bytes as a document, a table or a manifest. What is read is written back the same, and can be judged.
#![no_main]

use grantlog_document::{Sandbox, Source, import, read_time, to_yaml};
use grantlog_fuzz::{interrogate, now, sandbox};
use serde_json::Value;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(source) = Source::from_bytes("input", bytes) else { return };
    let sources = std::slice::from_ref(&source);
    let _ = (read_time(source.text()), import::csv(sources, &[]), import::kubernetes(sources, Some("acme"), None));
    if let Some((model, policy)) = source.text().split_once("\n---\n") {
        let files: Result<Vec<_>, _> = [model, policy].iter().map(|it| Source::from_bytes("", it.as_bytes())).collect();
        let _ = files.and_then(|files| import::casbin(&files));
    }
    if let Ok(value) = source.parse::<Value>() {
        let yaml = to_yaml(&value).unwrap();
        assert_eq!(Source::from_bytes("output", yaml.as_bytes()).unwrap().parse::<Value>().unwrap(), value);
    }
    if let Ok(loaded) = source.document("acme") {
        let mut sandbox = sandbox();
        match sandbox.apply(Sandbox::OPERATOR, loaded.document, now()) {
            Ok(_) => interrogate(sandbox.state()),
            Err(error) => drop(loaded.places.locate(error)),
        }
    }
});
