//! The commands that give and check evidence: `export`, `checkpoint`, `prove` and `verify`.

pub mod checkpoint;
pub mod export;
pub mod prove;
pub mod verify;

use std::path::Path;

use grantlog_client::Client;
use grantlog_client::wire::{Blob, Empty, ExportPage, ExportQuery, SignedCheckpoint};
use grantlog_document::Source;
use grantlog_entry::Checkpoint;
use grantlog_model::{Bytes32, Error, Result};

/// A checkpoint of the log as it is now, and the key that is said to have signed it.
async fn fresh_checkpoint(client: &Client) -> Result<(Checkpoint, Bytes32)> {
    let signed: SignedCheckpoint = client.call("checkpoint", &Empty {}).await?;
    Ok((signed.checkpoint.parse()?, signed.key))
}

pub fn read_checkpoint(path: &Path) -> Result<Checkpoint> {
    let source = Source::read(path)?;
    source.text().parse().map_err(|error: Error| error.code.error(format!("{}: {}", source.name(), error.message)))
}

/// The live log's entries, unverified.
struct LiveLog<'a> {
    client: &'a Client,
    page: std::vec::IntoIter<Blob>,
    query: Option<ExportQuery>,
    /// Why the entries ended early, if they did.
    problem: Option<String>,
}

impl<'a> LiveLog<'a> {
    fn new(client: &'a Client) -> Self {
        Self { client, page: Vec::new().into_iter(), query: Some(ExportQuery::default()), problem: None }
    }

    async fn next(&mut self) -> Result<Option<Blob>> {
        loop {
            if let Some(entry) = self.page.next() {
                return Ok(Some(entry));
            }
            let Some(query) = self.query.take() else { return Ok(None) };
            let ExportPage { entries, next, problem } = self.client.call("export", &query).await?;
            (self.page, self.problem) = (entries.into_iter(), problem);
            self.query = next.map(|next| ExportQuery { after: Some(next) });
        }
    }
}
