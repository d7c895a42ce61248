//! `grantlog verify`, of a report or an evidence folder.

use std::path::Path;

use grantlog_audit::report::{Refuted, is_report, verify_folder, verify_report};
use grantlog_entry::Checkpoint;
use grantlog_model::{Bytes32, Code, Result};
use serde_json::json;

use crate::Exit;
use crate::output::{Output, Style};

/// Whether `path` is evidence, rather than an export.
pub fn takes(path: &Path) -> bool {
    path.is_dir() || is_report(path)
}

pub fn run(out: &Output, path: &Path, trusted: &[Bytes32], kept: &[Checkpoint]) -> Result<Exit> {
    let progress = out.progress("verifying");
    let outcome = if path.is_dir() {
        verify_folder(path, trusted, kept).map(|(log, files)| {
            let words = format!(" {}, {} entries, and the {files} files that go with them", log.org, log.entries);
            (json!({"ok": true, "entries": log.entries, "org": log.org, "root": log.root(), "head": log.head, "files": files}), words)
        })
    } else if kept.is_empty() {
        verify_report(path, trusted).map(|it| {
            let words =
                format!(" the report {} of {}, {} rows, up to entry {}", it.kind, it.org, it.row_count, it.to_seq);
            (json!({"ok": true, "manifest": it}), words)
        })
    } else {
        return Err(
            Code::Invalid.error("one report holds no log to test a checkpoint against: give an export or a folder")
        );
    };
    drop(progress);
    match &outcome {
        Ok((fields, words)) => {
            out.either(fields, || out.styled(&[(Style::Good, "verified"), (Style::Plain, words)]))?
        }
        Err(Refuted { file, problem, first_bad_seq }) => {
            let entry = first_bad_seq.map(|seq| format!(", entry {seq}")).unwrap_or_default();
            out.either(
                &json!({"ok": false, "file": file, "first_bad_seq": first_bad_seq, "problem": problem}),
                || out.styled(&[(Style::Bad, "failed"), (Style::Plain, &format!(" at {file}{entry}: {problem}"))]),
            )?;
        }
    }
    Ok(Exit::success_if(outcome.is_ok()))
}
