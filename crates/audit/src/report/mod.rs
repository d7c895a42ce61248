//! Reports: rows from the ledger, in pages, under a manifest that the ledger signs.

mod fetch;
pub(crate) mod kinds;
mod manifest;
mod plan;
mod render;
mod session;
mod sheet;
mod verify;

use grantlog_model::{Seq, Text, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

pub use self::fetch::Download;
pub use self::kinds::Kind;
pub use self::kinds::soc2::FolderFile;
pub use self::manifest::{Coverage, Manifest, Parameters};
pub use self::render::Format;
pub(crate) use self::session::Sessions;
pub use self::sheet::Column;
pub use self::verify::{Refuted, file_sha256, is_report, manifest_beside, verify_folder, verify_report};
use crate::Leaver;

/// The export in an evidence folder.
pub const EXPORT_FILE: &str = "log.jsonl";
/// The checkpoint in an evidence folder.
pub const CHECKPOINT_FILE: &str = "checkpoint.txt";
/// An evidence folder's front page.
pub const INDEX_PAGE: &str = "index.html";
/// The signed list of an evidence folder's other files.
pub const INDEX_FILE: &str = "manifest.json";

/// The request of each `report.KIND`. Send it again with `after` for as long as the reply has a `next`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ReportRequest {
    /// The instant to report on or, for a report on a period, its end. The default is now.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<Time>,
    /// Leaves out the entries after this one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seq: Option<Seq>,
    /// The period begins after this instant. The default is the ledger's beginning.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub from: Option<Time>,
    /// The period ends with this instant. The default is now.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub to: Option<Time>,
    /// For `person`: their id or pseudonym. The default is the caller.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub person: Option<Text>,
    /// For `leavers`: who left, and when.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub leavers: Option<Vec<Leaver>>,
    /// For `soc2`: the files to index.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub files: Vec<FolderFile>,
    /// With a format, pages have `text` instead of `rows`. Joined, it is the file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub format: Option<Format>,
    /// The `next` of the page before.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub after: Option<Text>,
}

/// One page of a report. While the report is being worked out, a page may be empty.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ReportPage {
    /// On the last page.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub manifest: Option<Manifest>,
    pub rows: Vec<Map<String, Value>>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub text: String,
    /// How many rows this page and those before it hold.
    pub row_count: u64,
    /// Roughly how much of the work is done, from 0 to 100.
    pub percent: u8,
    /// On every page but the last.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next: Option<Text>,
}
