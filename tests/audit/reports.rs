//! Reports as files: long ones, and ones with hostile text in them.

use std::fs;

use serde_json::json;

use crate::ledger::Ledger;
use crate::only;

#[test]
fn users_text_stays_text() {
    let ledger = Ledger::start("2031-01-06T09:00:00Z");
    let (name, reason) = ("user:Zoë </script><img src=x>\u{1b}[2J", "=HYPERLINK(\"x\"),\n2");
    ledger.apply(json!({"principals": [{"id": name}], "bindings": [{"principal": name, "permissions": ["doc:read"], "reason": reason}]}), &[]);
    assert_eq!(only(&ledger.json(&["report", "access"])["rows"], "subject", name)["reason"], reason);
    assert!(!ledger.text(&["report", "access"]).contains('\u{1b}'));

    let csv = ledger.text(&["report", "access", "--format", "csv"]);
    assert!(csv.starts_with("\u{feff}subject,effect,") && csv.contains("\"'=HYPERLINK(\"\"x\"\"),\n2\"\r\n"), "{csv}");
    ledger.json(&["report", "person", name, "--out", "person.html"]);
    let html = fs::read_to_string(ledger.path("person.html")).unwrap();
    assert!(
        html.contains("Zoë &#60;/script&#62;") && !html.contains("<img") && html.matches("</script>").count() == 1,
        "{html}"
    );
    ledger.json(&["verify", "person.html"]);
}

#[test]
fn pages_from_several_projectors_make_one_report() {
    let ledger = Ledger::start("2031-01-06T09:00:00Z");
    let principals: Vec<_> = (0..400).map(|n| json!({"id": format!("agent:{n}")})).collect();
    let bindings: Vec<_> =
        (0..55).map(|n| json!({"principal": "everyone", "permissions": [format!("app:{n}")]})).collect();
    ledger.apply(json!({"principals": principals, "bindings": bindings}), &[]);
    let alone = ledger.json(&["report", "access", "--out", "alone.json"])["manifest"].clone();
    assert_eq!(alone["row_count"], 401 * 55 + 1);

    (0..2).for_each(|_| ledger.add_projector());
    let shared = ledger.json(&["report", "access", "--out", "shared.csv"])["manifest"].clone();
    assert_eq!(shared["rows_sha256"], alone["rows_sha256"]);
    assert_eq!(fs::read_to_string(ledger.path("shared.csv")).unwrap().lines().count(), 401 * 55 + 2);
    for file in ["alone.json", "shared.csv"] {
        assert_eq!(ledger.json(&["verify", file])["ok"], true);
    }
}
