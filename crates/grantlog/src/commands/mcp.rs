//! `grantlog mcp`.

use std::ffi::OsString;

use grantlog_mcp::{Gate, Policy};
use grantlog_model::{Query, Result, Text};
use serde_json::Value;

use crate::Exit;
use crate::context::Context;
use crate::question::pair;
use crate::services::shutdown_on_signal;

/// Stand before a stdio MCP server: list only the allowed tools, check every call, and announce changes
#[derive(clap::Args)]
pub struct Mcp {
    /// The agent whose tools these are
    #[arg(long, value_name = "PRINCIPAL")]
    subject: Text,
    /// A principal who must be allowed each tool as well
    #[arg(long, value_name = "PRINCIPAL")]
    on_behalf_of: Option<Text>,
    /// What the tools act on, such as a tool's piece on a board [default: the root]
    #[arg(long, value_name = "TOOL")]
    resource: Option<Text>,
    /// What conditions read as env.K; V is JSON, or else text
    #[arg(long, value_name = "K=V", value_parser = pair)]
    context: Vec<(Text, Value)>,
    /// Refuse the server's resources and prompts, which otherwise pass unchecked
    #[arg(long)]
    tools_only: bool,
    /// The server
    #[arg(last = true, required = true)]
    command: Vec<OsString>,
}

impl Mcp {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let Self { subject, on_behalf_of, resource, tools_only, command, .. } = self;
        let query =
            Query { subject, on_behalf_of, resource, context: self.context.into_iter().collect(), ..Query::default() };
        let gate = Gate::new(Policy::new(context.client().await?, query), tools_only);
        gate.run(&command, shutdown_on_signal()?.cancelled()).await?;
        Ok(Exit::Success)
    }
}
