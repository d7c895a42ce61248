//! The reports find what was planted in a quarter, and its evidence verifies with no server.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use crate::company::{self, APPROVER, ERASED, FLASH, FROM, IDLE, LINGERER, ON_CALL, TO, Tally};
use crate::ledger::Ledger;
use crate::{column, only, with};

fn report(ledger: &Ledger, words: &[&str]) -> Value {
    ledger.json(&[&["report"], words, &["--from", FROM, "--to", TO]].concat())
}

/// One test, because telling the story takes most of its time.
#[test]
fn the_reports_of_a_quarter() {
    let (mut ledger, tally) = company::quarter();
    leavers(&ledger, &tally);
    five_minute_administrator(&ledger);
    assert_eq!(column(&report(&ledger, &["unused"])["rows"], "grant"), [IDLE]);
    changes(&ledger, &tally);
    governance(&ledger, &tally);
    a_closed_period_stays_the_same(&ledger);
    let replayed = ledger.json(&["decisions", "replay"]);
    assert!(replayed["disagreements"] == json!([]) && replayed["replayed"].as_u64() > Some(300), "{replayed}");
    evidence(&mut ledger);
}

fn leavers(ledger: &Ledger, tally: &Tally) {
    let rows = &report(ledger, &["leavers", "--hr", "hr.csv"])["rows"];
    let lingerer = only(rows, "finding", "access remains");
    assert_eq!(lingerer["principal"], LINGERER);
    assert_eq!(
        lingerer["remaining"],
        json!(["Payer at /acme/finance through group:month-end > group:billing-systems"])
    );
    assert_eq!((&lingerer["uses_since"], &lingerer["last_use"]), (&json!(1), &json!("2031-01-27T18:05:00Z")));
    assert_eq!(only(rows, "finding", "no match")["leaver"], "contractor@elsewhere.example");
    assert_eq!(column(&json!(with(rows, "finding", "ended in time")), "principal"), tally.leavers);
    assert_eq!(rows[0]["access_ended"], "2031-01-06T17:00:00Z");

    // As a German spreadsheet saves it.
    let mut export = "Austritte Q1\r\n\r\n E-Mail ;Abteilung;END DATE\r\n".to_owned();
    for (email, date) in
        fs::read_to_string(ledger.path("hr.csv")).unwrap().lines().skip(1).filter_map(|it| it.split_once(','))
    {
        export += &format!("{email};Büro;{}.{}.{}\r\n", &date[8..], &date[5..7], &date[..4]);
    }
    let utf16: Vec<u8> = "\u{feff}".encode_utf16().chain(export.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    fs::write(ledger.path("export.csv"), utf16).unwrap();
    assert_eq!(report(ledger, &["leavers", "--hr", "export.csv"])["rows"], *rows);

    fs::write(ledger.path("unclear.csv"), "email,end date\np013@acme.example,03/04/2031\n").unwrap();
    let message = ledger.run(&["report", "leavers", "--hr", "unclear.csv"]).refused("INVALID");
    assert!(message.starts_with("unclear.csv:2: end date: `03/04/2031` is ambiguous"), "{message}");
}

fn five_minute_administrator(ledger: &Ledger) {
    let rows = &report(ledger, &["privileged"])["rows"];
    let flash = only(rows, "subject", FLASH);
    assert_eq!(
        [&flash["role"], &flash["from"], &flash["until"]],
        ["OrgAdmin", "2031-01-27T18:00:00Z", "2031-01-27T18:05:00Z"]
    );
    assert_eq!(
        column(&ledger.json(&["report", "privileged", "--at", TO])["rows"], "subject"),
        ["operator:root", APPROVER]
    );
    let during = ledger.json(&["list", "subjects", "ledger:bind", "--during", &format!("{FROM}..{TO}")]);
    assert_eq!(during["items"], json!(["operator:root", ON_CALL[1], FLASH]));
}

fn changes(ledger: &Ledger, tally: &Tally) {
    let changes = report(ledger, &["changes"]);
    let (rows, totals) = (&changes["rows"], &changes["manifest"]["totals"]);
    let Tally { granted, removed, expired, joined, left, .. } = *tally;
    for (action, count) in
        [("granted", granted), ("removed", removed), ("expired", expired), ("joined", joined), ("left", left)]
    {
        assert_eq!((with(rows, "action", action).len() as u64, &totals[action]), (count, &json!(count)), "{action}");
    }
    // Each row moves the grants that `access` shows at the start towards those that it shows at the end.
    let standing = |at| {
        let mut grants: Vec<String> = column(&ledger.json(&["report", "access", "--at", at])["rows"], "grant")
            .into_iter()
            .map(Into::into)
            .collect();
        grants.sort();
        grants.dedup();
        grants
    };
    let mut grants = standing(FROM);
    assert_eq!(totals["opening"], grants.len());
    for row in rows.as_array().unwrap() {
        let id = row["id"].as_str().unwrap();
        match row["action"].as_str().unwrap() {
            "granted" => grants.push(id.into()),
            "removed" | "expired" => drop(grants.remove(grants.iter().position(|it| it == id).unwrap())),
            _ => {}
        }
        assert_eq!(row["balance"], grants.len(), "{row}");
    }
    grants.sort();
    assert_eq!((json!(grants.len()), grants), (totals["closing"].clone(), standing(TO)));
    assert_eq!(totals["memberships_opening"].as_u64().unwrap() + joined - left, totals["memberships_closing"]);
    assert!(column(rows, "at").is_sorted());
    assert_eq!(changes["manifest"]["erased_people"], 1);
    assert!(!changes.to_string().contains(ERASED));
}

fn governance(ledger: &Ledger, tally: &Tally) {
    let rows = &report(ledger, &["elevations"])["rows"];
    let on_call = with(rows, "policy", "oncall");
    assert_eq!(on_call.len() as u64, tally.elevations);
    let first = on_call[0];
    assert_eq!([&first["from"], &first["until"]], ["2031-01-06T22:05:00Z", "2031-01-06T23:05:00Z"]);
    assert_eq!(first["approved_by"], json!([APPROVER]));
    assert_eq!(first["actions"], json!(["app:logs on app:engineering (2 times)", "app:restart on app:engineering"]));
    let glass = only(rows, "policy", "glass");
    assert_eq!(glass["break_glass"], format!("signed off by {APPROVER} at 2031-02-10T20:00:00Z"));
    assert!(
        matches!(glass["changes"].as_array().unwrap().as_slice(), [one] if one.to_string().contains("app:failover")),
        "{glass}"
    );

    let rows = &report(ledger, &["reviews"])["rows"];
    let revoked = only(rows, "outcome", "revoked");
    assert_eq!(
        [&revoked["binding"], &revoked["decided_by"], &revoked["reason"]],
        ["legacy", APPROVER, "Moved on long ago"]
    );
    assert_eq!(with(rows, "outcome", "kept").len(), 3);

    let separation = report(ledger, &["separation"]);
    assert_eq!(only(&separation["rows"], "subject", "user:p017")["finding"], "different times");
    assert_eq!(separation["manifest"]["totals"]["conflicts"], 0);
}

fn a_closed_period_stays_the_same(ledger: &Ledger) {
    let hashes = || {
        let kinds = ["access", "privileged", "changes", "reviews", "separation", "unused", "elevations"];
        kinds.map(|kind| report(ledger, &[kind])["manifest"]["rows_sha256"].clone())
    };
    let before = hashes();
    assert_eq!(ledger.ask(&[format!("{LINGERER} app:pay app:finance")]), [true]);
    ledger.apply(json!({"move": [{"ou": "/acme/finance", "to": "/acme/money"}], "remove": {"bindings": [IDLE], "groups": ["sre"]}}), &[]);
    ledger.set_time("2031-04-03T09:00:00Z");
    assert_eq!(hashes(), before);
}

fn evidence(ledger: &mut Ledger) {
    ledger.json(&["report", "soc2", "--from", FROM, "--to", TO, "--hr", "hr.csv", "--out", "evidence"]);
    ledger.run(&["report", "soc2", "--out", "evidence"]).refused("CONFLICT");
    ledger.go_offline();
    let folder = ledger.path("evidence");
    // For whoever changes the pages, and wants to look at them.
    if let Some(copy) = std::env::var_os("GRANTLOG_KEEP_EVIDENCE") {
        assert!(Command::new("cp").arg("-r").arg(&folder).arg(copy).status().unwrap().success());
    }
    let verify = |target: &str| ledger.run(&["verify", target, "--key", &ledger.key]);
    assert_eq!(verify("evidence").success().json()["ok"], true);
    ledger.run(&["verify", "evidence", "--key", &grantlog_client::SecretKey::generate().public().to_string()]).exits(1);

    for name in [
        "leavers.html",
        "access.csv",
        "access.csv.manifest.json",
        "changes.json",
        "index.html",
        "manifest.json",
        "checkpoint.txt",
        "log.jsonl",
    ] {
        let (path, alone) =
            (folder.join(name), name.starts_with("leavers") || name == "access.csv" || name == "changes.json");
        let bytes = fs::read(&path).unwrap();
        alone.then(|| verify(&format!("evidence/{name}")).success());
        let mut altered = bytes.clone();
        altered[bytes.len() / 2] ^= 1;
        fs::write(&path, altered).unwrap();
        assert_eq!(verify("evidence").exits(1).json()["file"], name);
        alone.then(|| verify(&format!("evidence/{name}")).exits(1));
        fs::remove_file(&path).unwrap();
        verify("evidence").exits(1);
        fs::write(&path, bytes).unwrap();
    }
    fs::write(folder.join("extra.html"), "").unwrap();
    assert_eq!(verify("evidence").exits(1).json()["file"], "extra.html");
    prints(&folder.join("leavers.html"));
}

/// A real browser prints the page, and the paper has the finding on it.
fn prints(page: &Path) {
    grantlog_testkit::set_up("tests/audit");
    let pdf = page.with_extension("pdf");
    let mut browser = Command::new("chromium");
    browser.args(["--headless", "--no-sandbox", "--disable-background-networking", "--no-pdf-header-footer"]);
    browser.arg(format!("--user-data-dir={}", page.with_extension("profile").display()));
    grantlog_testkit::run(browser.arg(format!("--print-to-pdf={}", pdf.display())).arg(page), "").success();
    let text = grantlog_testkit::run(Command::new("pdftotext").arg(&pdf).arg("-"), "").success().stdout;
    for words in [LINGERER, "SOC 2 CC6.2", "How to read it", "Page 1 of"] {
        assert!(text.contains(words), "{words} is not in:\n{text}");
    }
}
