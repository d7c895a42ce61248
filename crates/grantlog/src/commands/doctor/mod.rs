//! `grantlog doctor`. It changes nothing.

mod disk;
mod isolation;
mod organizations;
mod servers;
mod streams;

use std::path::PathBuf;

use grantlog_model::Result;
use serde::Serialize;
use serde_json::json;

use crate::Exit;
use crate::context::Context;
use crate::deployment::Deployment;
use crate::deployment::accounts::User;
use crate::directory::{ClientFile, ServiceFile};
use crate::nats::NatsSettings;
use crate::output::Style;

/// Examine the running deployment of --dir, and name what is unsafe; exit 1 if anything is
#[derive(clap::Args)]
pub struct Doctor {
    /// A user of NATS's system account, who may ask the servers for their settings; needless after `init`
    #[arg(long, env = "GRANTLOG_SYSTEM_URL", value_name = "URLS", hide_env_values = true)]
    system_url: Option<String>,
    /// A NATS store on this machine, to see whether it is encrypted; those inside --dir are found
    #[arg(long, value_name = "FOLDER")]
    store: Vec<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
enum Verdict {
    Ok,
    /// Worth a look, or not examined.
    Warn,
    /// A promise of the ledger does not hold.
    Fail,
}

#[derive(Serialize)]
struct Finding {
    check: &'static str,
    verdict: Verdict,
    detail: String,
}

#[derive(Default)]
struct Findings(Vec<Finding>);

impl Findings {
    fn add(&mut self, check: &'static str, verdict: Verdict, detail: impl Into<String>) {
        self.0.push(Finding { check, verdict, detail: detail.into() });
    }

    /// Adds each fault with `verdict`, or else says that all is well.
    fn judge(&mut self, check: &'static str, verdict: Verdict, faults: impl IntoIterator<Item = String>, well: &str) {
        let before = self.0.len();
        faults.into_iter().for_each(|fault| self.add(check, verdict, fault));
        if self.0.len() == before {
            self.add(check, Verdict::Ok, well);
        }
    }

    fn count(&self, verdict: Verdict) -> usize {
        self.0.iter().filter(|finding| finding.verdict == verdict).count()
    }
}

impl Doctor {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let dir = &context.dir;
        let located = |settings| NatsSettings::default().or(settings, dir);
        let client = located(ClientFile::read(dir)?.nats);
        let service = Some(located(ServiceFile::read(dir)?.nats)).filter(|it| it.nats_url.is_some());
        let system = match self.system_url {
            Some(url) => Some(NatsSettings { nats_url: Some(url), nats_creds: None, ..client.clone() }),
            None => Deployment::find(dir)?.map(|deployment| located(deployment.nats(User::Doctor))),
        };

        let mut findings = Findings::default();
        disk::examine(dir, &self.store, &mut findings);
        if let Some(reached) = servers::examine(&client, &mut findings).await {
            servers::examine_settings(system, reached.count, &mut findings).await;
            servers::examine_services(&reached.connection, &mut findings).await;
            match service {
                Some(service) => {
                    streams::examine(&service, &mut findings).await;
                    organizations::examine(&service, &mut findings).await;
                    isolation::examine(dir, &service, &mut findings).await;
                }
                None => findings.add(
                    "streams",
                    Verdict::Warn,
                    "streams and accounts not examined: there is no service.json",
                ),
            }
        }

        let (failures, warnings) = (findings.count(Verdict::Fail), findings.count(Verdict::Warn));
        context.out.either(&json!({"ok": failures == 0, "findings": findings.0}), || {
            for Finding { check, verdict, detail } in &findings.0 {
                let mark = match verdict {
                    Verdict::Ok => (Style::Good, "ok  "),
                    Verdict::Warn => (Style::Bold, "warn"),
                    Verdict::Fail => (Style::Bad, "FAIL"),
                };
                context.out.styled(&[mark, (Style::Dim, &format!("  {check:<13}")), (Style::Plain, detail)])?;
            }
            context.out.line(format!("Unsafe: {failures}. Warnings: {warnings}."))
        })?;
        Ok(Exit::success_if(failures == 0))
    }
}
