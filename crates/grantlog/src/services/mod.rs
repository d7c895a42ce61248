//! Starting and stopping the services, for `serve`, `dev` and `demo`.

pub mod gateway;
pub mod local;
pub mod probes;
pub mod projector;

use std::io::{self, IsTerminal};
use std::net::SocketAddr;

use grantlog_model::{Code, Result};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;
use tracing_subscriber::EnvFilter;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

#[derive(clap::Args)]
pub struct LogFlags {
    /// How the service's own log is written to standard error
    #[arg(long, env = "GRANTLOG_LOG_FORMAT", default_value = "text")]
    pub log_format: LogFormat,
    /// What it logs: error, warn, info or debug [default: info; under dev, warn]
    #[arg(long, env = "GRANTLOG_LOG", value_name = "LEVEL", value_parser = ["error", "warn", "info", "debug"])]
    log_level: Option<String>,
}

impl LogFlags {
    /// Sends traces to standard error.
    pub fn install(&self, default_level: &str) {
        let level = self.log_level.as_deref().unwrap_or(default_level);
        // Libraries get no say below a warning: they would trace bodies and addresses, with names and passwords.
        let libraries = if level == "error" { "error" } else { "warn" };
        let logs = tracing_subscriber::fmt().with_env_filter(EnvFilter::new(format!("{libraries},grantlog={level}")));
        match self.log_format {
            LogFormat::Text => logs.with_ansi(io::stderr().is_terminal()).with_writer(io::stderr).init(),
            LogFormat::Json => logs.json().flatten_event(true).with_writer(io::stderr).init(),
        }
    }
}

/// A token that SIGTERM or SIGINT cancels. A second signal ends the process at once.
pub fn shutdown_on_signal() -> Result<CancellationToken> {
    let listen = |kind| signal(kind).map_err(|error| Code::Unavailable.error(format!("cannot hear signals: {error}")));
    let (mut terminate, mut interrupt) = (listen(SignalKind::terminate())?, listen(SignalKind::interrupt())?);
    let shutdown = CancellationToken::new();
    let token = shutdown.clone();
    tokio::spawn(async move {
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
        tracing::info!("draining");
        token.cancel();
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
        std::process::exit(crate::Exit::Error as i32);
    });
    Ok(shutdown)
}

/// Each organization's streams and each connection hold files open, and the usual soft limit is 1,024.
pub fn raise_file_limit() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }) {
        tracing::debug!(%error, "the limit on open files stays as it is");
    }
}

/// Listens for HTTP, and gives the address that it got.
pub async fn listen(address: &str) -> Result<(TcpListener, SocketAddr)> {
    let failed = |error| Code::Unavailable.error(format!("cannot listen on {address}: {error}"));
    let listener = TcpListener::bind(address).await.map_err(failed)?;
    let bound = listener.local_addr().map_err(failed)?;
    Ok((listener, bound))
}
