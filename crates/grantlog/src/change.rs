//! What every command that makes a change shares.

use grantlog_client::{ChangeOptions, Intent, Receipt};
use grantlog_model::{Result, Seq, Text};

use crate::Exit;
use crate::context::Context;
use crate::output::{Output, Style};

#[derive(Clone, clap::Args)]
pub struct ChangeFlags {
    /// Why; it stays on the log for good, so name no person
    #[arg(long, value_name = "TEXT")]
    pub reason: Option<Text>,
    /// Refuse the change unless this is the newest entry
    #[arg(long, value_name = "N")]
    pub expect_seq: Option<Seq>,
    /// A command that is run again with the same key lands once
    #[arg(long, value_name = "KEY")]
    pub idempotency_key: Option<String>,
}

impl ChangeFlags {
    pub fn options(self) -> ChangeOptions {
        ChangeOptions { reason: self.reason, expect_seq: self.expect_seq, idempotency_key: self.idempotency_key }
    }

    /// Makes the change as `--as`, and prints its receipt.
    pub async fn submit(self, context: &Context, intent: impl Into<Intent>) -> Result<Exit> {
        let receipt = context.client().await?.change(intent, self.options()).await?;
        print_receipt(&context.out, &receipt, "")?;
        Ok(Exit::Success)
    }
}

/// Prints a receipt, with `label` before it if it is for people.
pub fn print_receipt(out: &Output, receipt: &Receipt, label: &str) -> Result<()> {
    if out.is_json() {
        out.json(receipt)
    } else if receipt.changed {
        let (seq, at) = (format!("entry {}", receipt.seq), format!(" at {}", receipt.at));
        out.styled(&[(Style::Plain, label), (Style::Good, &seq), (Style::Dim, &at)])
    } else {
        out.line(format!("{label}nothing changed; the newest entry is {}", receipt.seq))
    }
}
