//! `grantlog key`.

use std::path::Path;

use grantlog_client::{ChangeOptions, Client, Intent, Receipt, SecretKey};
use grantlog_model::{Bytes32, Code, Result, Text};
use serde_json::json;

use super::custody::keys::{Recover, Rotate};
use crate::change::{ChangeFlags, print_receipt};
use crate::context::Context;
use crate::{Exit, directory, files};

/// Make, list and revoke the keys that principals sign with
#[derive(clap::Args)]
pub struct Key {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Make a key: its private half stays in the folder, for --as, and its public half goes in the ledger
    New {
        /// Whose key it is
        principal: Text,
        /// Revoke the principal's other keys in the same entry
        #[arg(long)]
        replace: bool,
        /// Why; it stays on the log for good, so name no person
        #[arg(long, value_name = "TEXT")]
        reason: Option<Text>,
    },
    /// Register a key that was made elsewhere
    Add {
        /// Whose key it is
        principal: Text,
        /// The Ed25519 public key, in hexadecimal
        public: Bytes32,
        /// Revoke the principal's other keys in the same entry
        #[arg(long)]
        replace: bool,
        #[command(flatten)]
        flags: ChangeFlags,
    },
    /// List a principal's public keys
    List {
        /// Whose keys
        principal: Text,
    },
    /// Revoke a principal's keys
    Revoke {
        /// Whose keys
        principal: Text,
        /// Only this public key [default: all of them]
        public: Option<Bytes32>,
        #[command(flatten)]
        flags: ChangeFlags,
    },
    /// Replace an administrator's lost keys on the strength of the ledger's own; it raises an alert
    Recover(Recover),
    /// Replace the ledger's key or the master key, in every organization
    Rotate(Rotate),
}

impl Key {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let out = &context.out;
        match self.action {
            Action::New { principal, replace, reason } => {
                let options = ChangeOptions { reason, ..ChangeOptions::default() };
                let issued = issue(&context.client().await?, &context.dir, &principal, replace, options).await?;
                print_issued(context, &principal, issued)
            }
            Action::Recover(recover) => recover.run(context).await,
            Action::Rotate(rotate) => rotate.run(context).await,
            Action::Add { principal, public, replace, flags } => {
                flags.submit(context, Intent::AddKey { principal, public, replace }).await
            }
            Action::List { principal } => {
                let keys = context.reader().await?.keys(&principal).await?;
                out.either(&json!({"items": keys}), || keys.iter().try_for_each(|key| out.line(key.to_string())))?;
                Ok(Exit::Success)
            }
            Action::Revoke { principal, public, flags } => {
                flags.submit(context, Intent::RevokeKeys { principal, public }).await
            }
        }
    }
}

/// Makes a key, keeps it in `dir` and registers it.
pub async fn issue(
    client: &Client,
    dir: &Path,
    principal: &str,
    replace: bool,
    options: ChangeOptions,
) -> Result<(Bytes32, Receipt)> {
    let key = SecretKey::generate();
    let (public, file) = (key.public(), directory::key_path(dir, key.public()));
    // On disk first: a replacement that landed without its private half would lock its holder out.
    directory::write_key(&file, &key)?;
    let outcome = client.change(Intent::AddKey { principal: principal.into(), public, replace }, options).await;
    if outcome.as_ref().is_err_and(|error| error.code != Code::Unavailable) {
        files::remove(&file)?;
    }
    Ok((public, outcome?))
}

/// Prints what [`issue`] gave.
pub fn print_issued(context: &Context, principal: &str, (public, receipt): (Bytes32, Receipt)) -> Result<Exit> {
    let (out, file) = (&context.out, directory::key_path(&context.dir, public).display().to_string());
    out.either(&json!({"seq": receipt.seq, "at": receipt.at, "public": public, "file": file}), || {
        print_receipt(out, &receipt, &format!("{principal} has a new key: "))?;
        out.line(format!("Its private half is in {file}"))
    })?;
    Ok(Exit::Success)
}
