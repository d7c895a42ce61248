//! `grantlog demo`.

mod history;
mod tour;

use grantlog_audit::report::{Kind, ReportRequest};
use grantlog_client::{ChangeOptions, Client};
use grantlog_document::{Source, presets};
use grantlog_model::{Code, Duration, Result};
use indicatif::ProgressBar;
use serde_json::json;

use self::history::Lag;
use crate::Exit;
use crate::commands::proof::verify;
use crate::commands::{audit, org};
use crate::context::{Context, OPERATOR};
use crate::directory::ClientFile;
use crate::output::{Output, Style};
use crate::services::local::{Local, LocalOptions};
use crate::services::shutdown_on_signal;

const ORG: &str = "acme";

/// See it all work: real services in a temporary folder, four changes, the past, a report and the proof
#[derive(clap::Args)]
pub struct Demo {
    /// Give the company a quarter's history, and keep running so that you can explore it in the console
    #[arg(long)]
    keep: bool,
}

impl Demo {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let shutdown = shutdown_on_signal()?;
        let folder = tempfile::Builder::new().prefix("grantlog-demo-").tempdir();
        let folder = folder.map_err(|error| Code::Unavailable.error(format!("cannot make a folder: {error}")))?;
        let (context, lag) = (context.elsewhere(folder.path().into(), ORG), Lag::default());
        if self.keep {
            lag.set(history::AGE);
        }
        let local = Local::start(&context.dir, LocalOptions { clock: lag.clock(), ..LocalOptions::default() }).await?;
        let shown = shutdown.run_until_cancelled(self.show(&context, &local, &lag)).await;
        if self.keep && shown == Some(Ok(Exit::Success)) {
            let folder = folder.keep();
            local.run_until(&shutdown).await?;
            context.out.note(format!("To go on: grantlog dev --dir {}", folder.display()));
        } else {
            local.stop().await;
        }
        shown.unwrap_or(Ok(Exit::Error))
    }

    async fn show(&self, context: &Context, local: &Local, lag: &Lag) -> Result<Exit> {
        let out = &context.out;
        let progress = out.progress("founding the company");
        org::create(context, ORG, presets::document(&presets::DEFAULT)?).await?;
        let client = context.client().await?;
        let company = Source::from_bytes("company.yaml", include_bytes!("company.yaml"))?.document(ORG)?.document;
        client.change(company, ChangeOptions::default()).await?;
        if self.keep {
            history::play(context, lag).await?;
        }
        drop(progress);

        let turns = tour::take(&client).await?;
        if !out.is_json() {
            let running = format!("NATS, a sequencer and a projector are up, with the company {ORG}.");
            out.styled(&[(Style::Bold, "grantlog demo. "), (Style::Plain, &running)])?;
            tour::print(out, &turns)?;
            heading(out, "An audit report")?;
            audit::report::print(&client, out, Kind::Access, ReportRequest::default()).await?;
        }
        let trusted = [ClientFile::read(&context.dir)?.ledger_key];
        let verified = verify::live(&client, &trusted, out, &ProgressBar::hidden()).await??;
        let passed = turns.iter().all(tour::Turn::holds);
        let console = if self.keep { Some(console_link(&client, &local.http_url).await?) } else { None };
        let dir = self.keep.then(|| context.dir.display().to_string());
        let result =
            json!({"ok": passed, "changes": turns, "entries": verified.entries, "console": console, "dir": dir});
        out.either(&result, || {
            heading(out, "The chain: every link, and both signatures of every entry")?;
            let extent = format!(" {ORG}, {} entries, head {:.16}", verified.entries, verified.head.to_string());
            out.styled(&[(Style::Good, "verified"), (Style::Plain, &extent)])?;
            let Some((console, dir)) = console.as_ref().zip(dir.as_ref()) else {
                out.line("")?;
                return out.line("Next: `grantlog demo --keep` for the console, or `grantlog dev` to start your own.");
            };
            heading(out, "It is running until Ctrl-C")?;
            out.line(format!("Commands: export GRANTLOG_DIR={dir}"))?;
            out.line(format!("Console:  {console}"))
        })?;
        Ok(Exit::success_if(passed))
    }
}

async fn console_link(client: &Client, http_url: &str) -> Result<String> {
    let token = grantlog_gateway::issue_token(client, OPERATOR, Duration(86_400), ChangeOptions::default()).await?;
    Ok(format!("{http_url}/login?token={token}"))
}

fn heading(out: &Output, text: &str) -> Result<()> {
    out.line("")?;
    out.styled(&[(Style::Bold, text)])
}
