//! Users' files, through the crate's public functions.
#![allow(clippy::expect_used, clippy::unwrap_used, clippy::panic, reason = "helpers of tests")]

mod documents;
mod imports;
mod scenarios;
mod shapes;
mod tables;

use grantlog_document::Source;
use grantlog_model::{Result, Time};
use serde_json::Value;

fn now() -> Time {
    "2030-01-01".parse().unwrap()
}

fn source(text: &str) -> Source {
    Source::from_bytes("f", text.as_bytes()).unwrap()
}

fn document(text: &str) -> Result<Value> {
    Ok(serde_json::to_value(source(text).document("acme")?.document).unwrap())
}

/// Each text must be refused with an error that starts as given.
#[track_caller]
fn refusals<T: std::fmt::Debug>(read: impl Fn(&str) -> Result<T>, cases: &[(&str, &str)]) {
    for (text, wanted) in cases {
        let error = read(text).expect_err(text).to_string();
        assert!(error.starts_with(wanted), "{text}\nwanted {wanted}\n   got {error}");
    }
}

/// The text as editors and spreadsheets save it.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let mut all = Vec::new();
    for end in ["\n", "\r\n", "\r"] {
        let text = text.replace('\n', end);
        all.push(encoding_rs::WINDOWS_1252.encode(&text).0.into_owned());
        for text in [format!("\u{feff}{text}"), text] {
            all.extend([utf16(&text, u16::to_le_bytes), utf16(&text, u16::to_be_bytes), text.into_bytes()]);
        }
    }
    all
}
