//! Making a log from entries that exist, for `recover` and `restore`.
//!
//! A part of a log would verify, and give old answers. So the stream is filled under another subject, by which
//! [`Log::find`] does not see it, and takes the log's own once it is whole.

use bytes::Bytes;
use grantlog_model::{Code, Result};
use serde_json::json;

use super::Log;
use crate::stream;

/// What one append carries, unless a single entry is larger.
const APPEND_BYTES: usize = 4 << 20;

impl Log {
    /// Creates its stream, out of sight, with these entries. A draft that was abandoned is replaced.
    pub(crate) async fn draft(&self, entries: &[Bytes], replicas: usize) -> Result<()> {
        let subject = format!("grantlog.draft.{}.{}", self.org, self.generation);
        if stream::names(&self.stream.nats, &subject).await?.contains(&self.stream.name) {
            self.stream.delete().await?;
        }
        self.stream.create(json!({"subjects": [subject], "discard": "new", "allow_atomic": true}), replicas).await?;
        self.fill_on(&subject, 0, entries).await
    }

    /// Makes the draft the log.
    pub(crate) async fn adopt(&self) -> Result<()> {
        self.stream.update(self.settings()).await
    }

    /// Has NATS refuse every further write, for good.
    pub(crate) async fn seal(&self) -> Result<()> {
        self.stream.update(json!({"sealed": true})).await
    }

    /// Appends any number of entries after position `after`.
    pub(crate) async fn fill(&self, after: u64, entries: &[Bytes]) -> Result<()> {
        self.fill_on(&self.subject(), after, entries).await
    }

    async fn fill_on(&self, subject: &str, mut after: u64, mut entries: &[Bytes]) -> Result<()> {
        while !entries.is_empty() {
            let mut bytes = 0;
            let fitting = entries.iter().take_while(|entry| {
                bytes += entry.len();
                bytes <= APPEND_BYTES
            });
            let (now, later) = entries.split_at(fitting.count().max(1));
            let raced = || Code::Conflict.error(format!("{} grew meanwhile: run this again", self.name()));
            (after, entries) = (self.append_on(subject, after, now).await?.ok_or_else(raced)?.end, later);
        }
        Ok(())
    }
}
