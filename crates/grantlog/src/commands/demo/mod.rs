//! `grantlog demo`.

mod history;
mod tour;

use grantlog_audit::report::{Kind, ReportPage, ReportRequest};
use grantlog_client::{ChangeOptions, Client};
use grantlog_document::{Source, presets};
use grantlog_model::{Code, Result, Seq};
use indicatif::ProgressBar;
use serde_json::{Value, json};

use self::history::Lag;
use crate::Exit;
use crate::commands::proof::verify;
use crate::commands::{audit, org};
use crate::context::Context;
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
            print_report(&client, out, turns.first().map_or(0, |it| it.seq)).await?;
        }
        let trusted = [ClientFile::read(&context.dir)?.ledger_key];
        let verified = verify::live(&client, &trusted, out, &ProgressBar::hidden()).await??;
        let passed = turns.iter().all(tour::Turn::holds);
        let console = self.keep.then_some(&local.console_link);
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

/// As much of `report access` as fits the screen: the grants made since an entry, in the main columns.
async fn print_report(client: &Client, out: &Output, since: Seq) -> Result<()> {
    let mut rows = Vec::new();
    let recent = |page: &ReportPage| {
        rows.extend(page.rows.iter().filter(|row| row.get("seq").and_then(Value::as_u64) >= Some(since)).cloned());
        Ok(())
    };
    let manifest = audit::report::fetch(client, out, Kind::Access, ReportRequest::default(), recent).await?;
    let shown = ["subject", "role", "scope", "through", "until", "seq"];
    let columns: Vec<_> = Kind::Access.columns().iter().filter(|it| shown.contains(&it.key)).collect();
    let cells = rows
        .iter()
        .map(|row| columns.iter().map(|it| row.get(it.key).map(|cell| it.lines(cell).join("; ")).unwrap_or_default()));
    heading(out, "From the audit report `access`: who holds what")?;
    out.table(&columns.iter().map(|it| it.key).collect::<Vec<_>>(), cells)?;
    let (count, hash) = (manifest.row_count, manifest.rows_sha256.to_string());
    let extent = format!("{} of its {count} rows; the ledger signs their hash, {hash:.16}", rows.len());
    out.styled(&[(Style::Dim, &extent)])
}

fn heading(out: &Output, text: &str) -> Result<()> {
    out.line("")?;
    out.styled(&[(Style::Bold, text)])
}
