//! `grantlog token`.

use grantlog_client::{ChangeOptions, Intent};
use grantlog_model::{Duration, Result, Text};

use crate::Exit;
use crate::change::ChangeFlags;
use crate::context::Context;

/// Print a bearer token for the gateway, or revoke a principal's tokens
#[derive(clap::Args)]
pub struct Token {
    /// Whose token it is; only an administrator may name someone else
    principal: Text,
    /// How long it lasts
    #[arg(long = "for", value_name = "DURATION", default_value = "24h")]
    lifetime: Duration,
    /// Revoke all of the principal's tokens instead
    #[arg(long, conflicts_with = "lifetime")]
    revoke: bool,
    /// Why; it stays on the log for good, so name no person
    #[arg(long, value_name = "TEXT")]
    reason: Option<Text>,
}

impl Token {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let Self { principal, lifetime, revoke, reason } = self;
        if revoke {
            let flags = ChangeFlags { reason, expect_seq: None, idempotency_key: None };
            return flags.submit(context, Intent::RevokeTokens { principal }).await;
        }
        let options = ChangeOptions { reason, ..ChangeOptions::default() };
        // Plain text under `--json` too, so that `$(grantlog token ..)` always works.
        context
            .out
            .line(grantlog_gateway::issue_token(&context.client().await?, &principal, lifetime, options).await?)?;
        Ok(Exit::Success)
    }
}
