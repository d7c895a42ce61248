//! `grantlog erase`.

use grantlog_client::{ChangeOptions, Intent};
use grantlog_model::{Result, Text};

use crate::Exit;
use crate::change::print_receipt;
use crate::context::Context;

/// End a person's access, and destroy their name and attributes for good
///
/// It needs `ledger:erase`. From the person themselves, without that permission, it is a request for an administrator
/// to `approve`. A legal hold blocks it.
#[derive(clap::Args)]
pub struct Erase {
    /// A `user:` principal, present or past
    principal: Text,
    /// Why; it stays on the log for good, so name no person
    #[arg(long, value_name = "TEXT")]
    reason: Text,
}

impl Erase {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let options = ChangeOptions { reason: Some(self.reason.clone()), ..ChangeOptions::default() };
        let intent = Intent::Erase { person: self.principal, reason: self.reason };
        let receipt = context.client().await?.change(intent, options).await?;
        let label = match &receipt.id {
            Some(id) => format!("Asked. An administrator erases with `grantlog approve {id}`: "),
            None => "Erased: ".into(),
        };
        print_receipt(&context.out, &receipt, &label)?;
        Ok(Exit::Success)
    }
}
