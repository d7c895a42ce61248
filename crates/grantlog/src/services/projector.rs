//! A projector's flags and verbs.

use grantlog_ledger::{Config, Projector, ProjectorOptions, Verbs, Webhook};
use grantlog_model::{Code, Duration, Result};

#[derive(Clone, Default, clap::Args)]
pub struct ProjectorFlags {
    /// Serve only these organizations [default: all]
    #[arg(long, env = "GRANTLOG_ORGS", value_delimiter = ',', value_name = "NAMES")]
    orgs: Vec<String>,
    /// Answer UNAVAILABLE after this long without a sight of the log's head [default: 5s]
    #[arg(long, env = "GRANTLOG_MAX_STALENESS", value_name = "DURATION", value_parser = positive)]
    max_staleness: Option<Duration>,
    /// How long the decision log keeps a decision [default: 100d]
    #[arg(long, env = "GRANTLOG_DECISION_RETENTION", value_name = "DURATION", value_parser = positive)]
    decision_retention: Option<Duration>,
    /// Log no decisions
    #[arg(long, env = "GRANTLOG_NO_DECISION_LOG", conflicts_with = "decision_retention")]
    no_decision_log: bool,
    /// Post alerts here, signed with the secret in GRANTLOG_WEBHOOK_SECRET
    #[arg(long, env = "GRANTLOG_WEBHOOK_URL", value_name = "URL", hide_env_values = true)]
    webhook_url: Option<String>,
}

fn positive(text: &str) -> Result<Duration, String> {
    match text.parse::<Duration>().map_err(|error| error.message)? {
        Duration(0) => Err("it must be longer than 0s".into()),
        duration => Ok(duration),
    }
}

impl ProjectorFlags {
    /// Starts a projector, which answers on NATS unless it is only a gateway's.
    pub async fn start(self, config: Config, serve_nats: bool) -> Result<Projector> {
        let span = |duration: Duration| std::time::Duration::from_secs(duration.0.into());
        let defaults = ProjectorOptions::default();
        let retention = self.decision_retention.map(span).or(defaults.decision_retention);
        let options = ProjectorOptions {
            orgs: self.orgs,
            max_staleness: self.max_staleness.map_or(defaults.max_staleness, span),
            serve_nats,
            decision_retention: retention.filter(|_| !self.no_decision_log),
            webhook: self.webhook_url.as_deref().map(webhook).transpose()?,
        };
        Projector::start(config, options, verbs()).await
    }
}

fn webhook(url: &str) -> Result<Webhook> {
    let unsigned = |_| Code::Invalid.error("--webhook-url needs a secret to sign with, in GRANTLOG_WEBHOOK_SECRET");
    Webhook::new(url, &std::env::var("GRANTLOG_WEBHOOK_SECRET").map_err(unsigned)?)
}

fn verbs() -> Verbs {
    let mut verbs = Verbs::standard();
    grantlog_audit::add_verbs(&mut verbs);
    verbs
}
