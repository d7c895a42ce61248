//! `grantlog checkpoint`.

use std::path::PathBuf;

use grantlog_model::Result;
use serde_json::json;

use crate::Exit;
use crate::context::Context;
use crate::sink::Sink;

/// Write the signed checkpoint, which every later log or export must agree with
#[derive(clap::Args)]
pub struct Checkpoint {
    /// Where to write it; keep it where the ledger's operators cannot reach
    #[arg(long, value_name = "FILE", default_value = "-")]
    out: PathBuf,
}

impl Checkpoint {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let (checkpoint, key) = super::fresh_checkpoint(&context.client().await?).await?;
        let (note, out) = (checkpoint.to_string(), &context.out);
        if self.out != *"-" || !out.is_json() {
            Sink::write_whole(&self.out, note.as_bytes())?;
        }
        if out.is_json() {
            out.json(&json!({
                "org": checkpoint.org(),
                "entries": checkpoint.size(),
                "root": checkpoint.root(),
                "at": checkpoint.at(),
                "key": key,
                "verifier_key": checkpoint.verifier_key(key),
                "checkpoint": note,
            }))?;
        } else if self.out != *"-" {
            out.line(format!("{} holds the checkpoint at entry {}", self.out.display(), checkpoint.size()))?;
        }
        Ok(Exit::Success)
    }
}
