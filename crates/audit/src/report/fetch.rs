//! The caller's side of a report: asking for page after page, and checking that they add up.

use grantlog_model::{Bytes32, Code, Result};
use sha2::{Digest, Sha256};

use super::render::SEAL;
use super::{Format, Manifest, ReportPage, ReportRequest};

/// A report on its way. Send [`request`](Self::request) to the report's verb, give the reply to
/// [`accept`](Self::accept), and go on until that returns the manifest.
pub struct Download {
    request: ReportRequest,
    hash: Sha256,
}

impl Download {
    /// Starts at the first page.
    pub fn new(request: ReportRequest) -> Self {
        Self { request: ReportRequest { after: None, ..request }, hash: Sha256::new() }
    }

    /// The request for the next page.
    pub fn request(&self) -> &ReportRequest {
        &self.request
    }

    /// Takes a page. After the last, it fails unless what came is what the manifest was signed for.
    pub fn accept(&mut self, page: &ReportPage) -> Result<Option<Manifest>> {
        match self.request.format {
            None => page.rows.iter().for_each(|row| self.add_row(&serde_json::json!(row).to_string())),
            Some(Format::Json) => self.add_json(page),
            Some(Format::Csv) => self.hash.update(&page.text),
            Some(Format::Html) => {
                self.hash.update(page.text.rsplit_once(SEAL[0]).map_or(&*page.text, |(body, _)| body))
            }
        }
        self.request.after.clone_from(&page.next);
        if page.next.is_some() {
            return Ok(None);
        }
        let received = Bytes32(self.hash.finalize_reset().into());
        match &page.manifest {
            Some(manifest) if manifest.file_sha256.unwrap_or(manifest.rows_sha256) == received => {
                Ok(Some(manifest.clone()))
            }
            _ => Err(Code::Conflict
                .error("someone was erased, or decisions expired, while the report was made: run it again")),
        }
    }

    fn add_row(&mut self, json: &str) {
        self.hash.update(json);
        self.hash.update("\n");
    }

    /// A page of JSON is whole rows with commas before them, and perhaps the file's head and tail.
    fn add_json(&mut self, page: &ReportPage) {
        let mut rest = page.text.strip_prefix("{\"rows\":[").unwrap_or(&page.text);
        loop {
            rest = rest.strip_prefix(',').unwrap_or(rest);
            let mut values = serde_json::Deserializer::from_str(rest).into_iter::<serde::de::IgnoredAny>();
            let Some(Ok(_)) = values.next() else { return };
            let (row, after) = rest.split_at(values.byte_offset());
            self.add_row(row);
            rest = after;
        }
    }
}
