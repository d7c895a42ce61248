//! `grantlog tools sync`.

use std::ffi::OsString;
use std::path::PathBuf;

use grantlog_client::ChangeOptions;
use grantlog_client::wire::{Show, Shown};
use grantlog_document::{Source, Turnover, reconcile};
use grantlog_model::{Consistency, Document, Result, Text};
use serde_json::json;

use crate::Exit;
use crate::context::Context;

/// Keep the catalogue of tools
#[derive(clap::Args)]
pub struct Tools {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Take the catalogue from an index file or a live MCP server, and retire the tools that are gone
    Sync(Sync),
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("source").required(true).args(["file", "command"]))]
struct Sync {
    /// An index of tools, in YAML or JSON
    file: Option<PathBuf>,
    /// Put the tools in this category, and retire none outside it: one category for each server
    #[arg(long)]
    category: Option<Text>,
    /// Why; it stays on the log for good
    #[arg(long)]
    reason: Option<Text>,
    /// A stdio MCP server
    #[arg(last = true)]
    command: Vec<OsString>,
}

impl Tools {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let Action::Sync(sync) = self.action;
        let client = context.client().await?;
        let (mut document, places) = match &sync.file {
            Some(file) => Source::read(file)?.document(client.org()).map(|it| (it.document, Some(it.places)))?,
            None => (Document { tools: grantlog_mcp::tools_of(&sync.command).await?, ..Document::default() }, None),
        };
        let request = Show { kind: Some("tools".into()), consistency: Consistency::Latest, ..Show::default() };
        let before = client.call::<_, Shown>("show", &request).await?.document.tools;
        let Turnover { added, restored, retired } = reconcile(&mut document, &before, sync.category.as_ref())?;

        let options = ChangeOptions { reason: sync.reason, ..ChangeOptions::default() };
        let receipt = client.change(document, options).await.map_err(|error| match &places {
            Some(places) => places.locate(error),
            None => error,
        })?;
        let outcome =
            json!({"seq": receipt.seq, "at": receipt.at, "added": added, "restored": restored, "retired": retired});
        context.out.either(&outcome, || {
            for (what, tools) in [("Added", &added), ("Restored", &restored), ("Retired", &retired)] {
                if !tools.is_empty() {
                    let names: Vec<_> = tools.iter().map(Text::as_str).collect();
                    context.out.line(format!("{what}: {}", names.join(", ")))?;
                }
            }
            let state = if receipt.changed { "is synced by" } else { "was already in step at" };
            context.out.line(format!("The catalogue {state} entry {}.", receipt.seq))
        })?;
        Ok(Exit::Success)
    }
}
