//! `grantlog recover`.

use grantlog_model::{Result, Text};

use super::{Access, chosen_org, print_mended};
use crate::Exit;
use crate::context::Context;

/// Go on after a bad entry: copy the good ones to a new stream, and keep the old one as evidence
///
/// To a log that verifies it only adds the erasures and the rotation that an older copy lacks.
#[derive(clap::Args)]
pub struct Recover {
    /// Why; it stays on the log for good, so name no person
    #[arg(long, value_name = "TEXT")]
    reason: Text,
    /// Accept a loss: of signed entries beyond the bad one, or of those that a rolled-back server forgot
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    access: Access,
}

impl Recover {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let custodian = self.access.custodian(&context.dir).await?;
        let org = chosen_org(context, &custodian).await?;
        let progress = context.out.progress(format!("recovering {org}"));
        let mended = custodian.recover(&org, &self.reason, self.force).await?;
        drop(progress);
        print_mended(&context.out, &mended)?;
        if mended.old_stream.is_none() && !context.out.is_json() {
            context
                .out
                .note("If the services have seen later entries, restore a backup, or give those up with --force.");
        }
        Ok(Exit::Success)
    }
}
