//! `grantlog dev`.

use std::net::{Ipv4Addr, TcpListener};

use grantlog_model::{Code, Result};
use serde_json::json;

use crate::Exit;
use crate::context::{Context, OPERATOR};
use crate::directory::CLIENT_FILE;
use crate::output::Style;
use crate::services::gateway::GatewayFlags;
use crate::services::local::{Local, LocalOptions};
use crate::services::projector::ProjectorFlags;
use crate::services::{LogFlags, shutdown_on_signal};

/// Run NATS, a sequencer, a projector and the gateway on loopback, with their data in --dir
///
/// It makes its own keys and passwords, and writes client.json once it can answer. Started again, it goes on.
#[derive(clap::Args)]
pub struct Dev {
    /// NATS's port; 0 picks a free one [default: 4222 if it is free]
    #[arg(long, value_name = "N")]
    nats_port: Option<u16>,
    /// The port of the API and the console; 0 picks a free one [default: 8080 if it is free]
    #[arg(long, value_name = "N")]
    http_port: Option<u16>,
    #[command(flatten)]
    projector: ProjectorFlags,
    #[command(flatten)]
    gateway: GatewayFlags,
    #[command(flatten)]
    logs: LogFlags,
}

impl Dev {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        self.logs.install("warn");
        let shutdown = shutdown_on_signal()?;
        if self.nats_port.is_some_and(|port| port != 0 && self.http_port == Some(port)) {
            return Err(Code::Invalid.error("--nats-port and --http-port must differ"));
        }
        let usual = |port| if TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok() { port } else { 0 };
        let options = LocalOptions {
            nats_port: self.nats_port.unwrap_or_else(|| usual(4222)),
            http_port: self.http_port.unwrap_or_else(|| usual(8080)),
            projector: self.projector,
            gateway: self.gateway,
            ..LocalOptions::default()
        };
        let Some(local) = shutdown.run_until_cancelled(Local::start(&context.dir, options)).await.transpose()? else {
            return Ok(Exit::Success);
        };
        let (out, settings) = (&context.out, context.dir.join(CLIENT_FILE).display().to_string());
        out.either(&json!({"ready": true, "http_url": local.http_url, "settings": settings}), || {
            out.styled(&[(Style::Good, "grantlog dev is ready"), (Style::Dim, " (Ctrl-C stops it)")])?;
            out.line(format!("  NATS     {}, with the credentials in {settings}", local.nats_address))?;
            out.line(format!("  API      {}/api/v1", local.http_url))?;
            out.line(format!("  Console  {}, which signs in as {OPERATOR}", local.console_link))?;
            out.line("  To begin, in another terminal: grantlog org create NAME")
        })?;
        local.run_until(&shutdown).await?;
        Ok(Exit::Success)
    }
}
