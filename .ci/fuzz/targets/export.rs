//! Any bytes as an export and as a checkpoint. Under the golden entries' key, only their own log verifies.
#![no_main]

use std::sync::LazyLock;

use grantlog_entry::{Checkpoint, verify_export};
use grantlog_model::Bytes32;
use serde_json::Value;

/// The ledger's first key, and the hash of the last entry.
static GOLDEN: LazyLock<[Bytes32; 2]> = LazyLock::new(|| {
    let golden: Value = serde_json::from_str(include_str!("../../../schemas/golden-entries.json")).unwrap();
    let last = golden["entries"].as_array().unwrap().last().unwrap();
    [&golden["keys"]["ledger"]["public"], &last["hash"]].map(|it| serde_json::from_value(it.clone()).unwrap())
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let [key, head] = *GOLDEN;
    if let Ok(verified) = verify_export(bytes, &[key], &[]) {
        assert_eq!(verified.head, head);
    }
    if let Ok(checkpoint) = String::from_utf8_lossy(bytes).parse::<Checkpoint>() {
        assert_eq!(checkpoint.to_string().parse::<Checkpoint>().unwrap().root(), checkpoint.root());
    }
});
