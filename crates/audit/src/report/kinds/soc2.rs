//! `soc2`: the signed index of an evidence folder.

use grantlog_model::{Bytes32, State, Text};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Report, Sheet};
use crate::report::Manifest;
use crate::report::sheet::row;

row! {
    Indexed {
        /// The file in this folder.
        file: Text,
        /// What it holds.
        contents: &'static str,
        /// The SOC 2 criteria for which it is evidence.
        controls: Vec<Text>,
        /// How many rows it has.
        rows: Option<u64>,
        /// Its totals, and anything that limits it.
        summary: Vec<String>,
        /// The SHA-256 of the file.
        sha256: Bytes32,
    }
}

pub(in crate::report) const TOTALS: &[&str] = &["files"];

/// One file of an evidence folder.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FolderFile {
    /// Its name in the folder.
    pub name: Text,
    pub sha256: Bytes32,
    /// A report's manifest, which must bear the ledger's signature.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub manifest: Option<Manifest>,
}

pub(in crate::report) struct Index(pub Vec<FolderFile>);

impl Report for Index {
    fn parts(&self) -> usize {
        self.0.len()
    }

    fn write(&mut self, _: &State, part: usize, sheet: &mut Sheet) {
        let FolderFile { name, sha256, manifest } = &self.0[part];
        let contents = match name.as_str() {
            crate::report::EXPORT_FILE => "The whole ledger, entry by entry, with its signatures",
            crate::report::CHECKPOINT_FILE => "The ledger's signed checkpoint: keep it, to test later exports against",
            crate::report::INDEX_PAGE => "This index, as a page",
            _ => manifest.as_ref().map_or("", |it| it.kind.title()),
        };
        let summary = manifest.iter().flat_map(|it| [it.summary(), it.cautions()].concat()).collect();
        sheet.count("files", 1);
        sheet.push(Indexed {
            file: name.clone(),
            contents,
            controls: manifest.as_ref().map(|it| it.controls.clone()).unwrap_or_default(),
            rows: manifest.as_ref().map(|it| it.row_count),
            summary,
            sha256: *sha256,
        });
    }
}
