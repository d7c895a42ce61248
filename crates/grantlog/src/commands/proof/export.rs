//! `grantlog export`.

use std::path::{Path, PathBuf};

use grantlog_client::Client;
use grantlog_entry::export::{entry_line, header_line};
use grantlog_entry::{Checkpoint, SignedEntry, Tree};
use grantlog_model::{Bytes32, Code, Result};
use serde_json::json;

use super::LiveLog;
use crate::Exit;
use crate::context::Context;
use crate::output::Output;
use crate::sink::Sink;

/// Write the whole log as JSON Lines, which `verify` checks with no server
#[derive(clap::Args)]
pub struct Export {
    /// Where to write it
    #[arg(long, value_name = "FILE", default_value = "-")]
    out: PathBuf,
}

impl Export {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let (client, out) = (context.client().await?, &context.out);
        let (checkpoint, key) = write(&client, out, &self.out).await?;
        if self.out != *"-" {
            let (entries, file) = (checkpoint.size(), self.out.display().to_string());
            out.either(&json!({"entries": entries, "file": file, "key": key}), || {
                out.line(format!("{file} holds the log up to entry {entries}. Anyone can check it with:"))?;
                out.line(format!("  grantlog verify {file} --key {key}"))
            })?;
        }
        Ok(Exit::Success)
    }
}

/// Writes the export. Gives the checkpoint at which it ends, and the key that signed that.
pub async fn write(client: &Client, out: &Output, path: &Path) -> Result<(Checkpoint, Bytes32)> {
    let (checkpoint, key) = super::fresh_checkpoint(client).await?;
    let (mut log, mut tree, mut sink) = (LiveLog::new(client), Tree::default(), Sink::create(path)?);
    let progress = out.progress("exporting");
    sink.write(header_line(&checkpoint).as_bytes())?;
    while tree.size() < checkpoint.size()
        && let Some(entry) = log.next().await?
    {
        tree.push(&SignedEntry::hash_of(&entry.0).0);
        sink.write(entry_line(tree.size(), &entry.0).as_bytes())?;
        progress.inc(1);
    }
    drop(progress);
    if tree.root(checkpoint.size()) != Some(checkpoint.root()) {
        return Err(Code::Unavailable.error("the log does not agree with its checkpoint: run `grantlog verify`"));
    }
    sink.finish()?;
    Ok((checkpoint, key))
}
