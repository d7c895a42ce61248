//! The MCP server, as a child process.

use std::ffi::OsString;
use std::process::{ExitStatus, Stdio};
use std::time::Duration;

use grantlog_model::{Code, Result};
use rustix::process::{Pid, Signal, kill_process};
use tokio::process::{Child, ChildStdin, ChildStdout, Command};
use tokio::time::timeout;

use crate::lines::Lines;

/// How long a server gets after its input closes, and again after SIGTERM.
const GRACE: Duration = Duration::from_secs(3);

pub(crate) struct Server(Child);

impl Server {
    pub(crate) fn start(command: &[OsString]) -> Result<(Self, ChildStdin, Lines<ChildStdout>)> {
        let (program, arguments) =
            command.split_first().ok_or_else(|| Code::Invalid.error("give the MCP server's command after `--`"))?;
        let mut command = Command::new(program);
        command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).kill_on_drop(true);
        // The gate's settings may hold credentials, which a tool could otherwise read back to the agent.
        for (name, _) in std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"GRANTLOG_")) {
            command.env_remove(name);
        }
        let failed = |cause: &dyn std::fmt::Display| {
            Code::Invalid.error(format!("cannot start the MCP server `{}`: {cause}", program.display()))
        };
        let mut child = command.spawn().map_err(|cause| failed(&cause))?;
        match (child.stdin.take(), child.stdout.take()) {
            (Some(input), Some(output)) => Ok((Self(child), input, Lines::new(output))),
            _ => Err(failed(&"it has no pipes")),
        }
    }

    /// Waits for it to end, insisting twice. Close its input first.
    pub(crate) async fn stop(mut self) -> Option<ExitStatus> {
        for signal in [Signal::TERM, Signal::KILL] {
            if let Ok(status) = timeout(GRACE, self.0.wait()).await {
                return status.ok();
            }
            let pid = Pid::from_raw(self.0.id()?.try_into().ok()?)?;
            kill_process(pid, signal).ok()?;
        }
        self.0.wait().await.ok()
    }
}
