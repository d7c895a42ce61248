//! `grantlog key rotate` and `grantlog key recover`.

use std::path::Path;

use grantlog_client::{ChangeOptions, SecretKey};
use grantlog_ledger::{Custodian, Keyring};
use grantlog_model::{Bytes32, Code, Result, Text};
use serde_json::json;
use zeroize::Zeroizing;

use super::{Access, chosen_org};
use crate::commands::key::{issue, print_issued};
use crate::context::Context;
use crate::directory::{CLIENT_FILE, ClientFile, SERVICE_FILE, ServiceFile, read_json, write_json};
use crate::{Exit, files};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Which {
    /// The key that signs entries and checkpoints
    Ledger,
    /// The key that people's keys are sealed under
    Master,
}

#[derive(clap::Args)]
pub struct Rotate {
    /// Which key
    which: Which,
    /// Only add the new key to its file, to be handed to the services before it is used
    #[arg(long)]
    stage: bool,
    /// Why the ledger's key is replaced; it stays on the log for good
    #[arg(long, value_name = "TEXT")]
    reason: Option<Text>,
    #[command(flatten)]
    access: Access,
}

#[derive(clap::Args)]
pub struct Recover {
    /// An administrator
    principal: Text,
    /// Why; it stays on the log for good, so name no person
    #[arg(long, value_name = "TEXT", default_value = "An administrator's key was lost")]
    reason: Text,
    #[command(flatten)]
    access: Access,
}

impl Recover {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let custodian = self.access.custodian(&context.dir).await?;
        let client = custodian.client(&chosen_org(context, &custodian).await?).await?;
        let options = ChangeOptions { reason: Some(self.reason), ..ChangeOptions::default() };
        let issued = issue(&client, &context.dir, &self.principal, true, options).await?;
        print_issued(context, &self.principal, issued)
    }
}

impl Rotate {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let custodian = self.access.custodian(&context.dir).await?;
        let (file, key, advice) = match self.which {
            Which::Ledger => {
                let file = self.access.ledger_file(&context.dir);
                let key = self.ledger(&custodian, &file, &context.dir).await?;
                (file, key, "Every log goes on under it. Give it to auditors, and to other copies of client.json.")
            }
            Which::Master => {
                let from_environment =
                    |_| Code::Invalid.error("a key in the environment cannot be replaced: name a file");
                let file = self.access.master(&context.dir).map_err(from_environment)?;
                let key = self.master(&custodian, &file).await?;
                (
                    file,
                    key,
                    "Take a new backup, then destroy every copy of the old key: it opens the old backups of keys.",
                )
            }
        };
        let advice = if self.stage { "Hand it to the services, then run this again without --stage." } else { advice };
        context.out.either(&json!({"key": key, "file": file.to_string_lossy(), "staged": self.stage}), || {
            context.out.line(format!("The newest key in {} is known as {key}", file.display()))?;
            context.out.line(advice)
        })?;
        Ok(Exit::Success)
    }

    /// Retired keys stay in the file: their public halves are what a log's first entry is verified under.
    async fn ledger(&self, custodian: &Custodian, file: &Path, dir: &Path) -> Result<Bytes32> {
        let newest = custodian.ledger.newest()?.public();
        let mut staged = ServiceFile::read(dir)?.ledger_key.is_some_and(|announced| announced != newest);
        for org in custodian.orgs().await? {
            staged |= custodian.current(&org).await?.0 != newest;
        }
        let key = if staged { newest } else { add_key(file, &custodian.ledger)? };
        edit(&dir.join(SERVICE_FILE), |service: &mut ServiceFile| service.ledger_keys = custodian.ledger.publics())?;
        if !self.stage {
            for org in custodian.orgs().await? {
                custodian.rotate_ledger_key(&org, key, self.reason.clone()).await?;
            }
            edit(&dir.join(CLIENT_FILE), |client: &mut ClientFile| client.ledger_key = key)?;
            edit(&dir.join(SERVICE_FILE), |service: &mut ServiceFile| service.ledger_key = Some(key))?;
        }
        Ok(key)
    }

    /// A second key in the file is one that was staged, or whose rotation was cut short.
    async fn master(&self, custodian: &Custodian, file: &Path) -> Result<Bytes32> {
        let key = match custodian.master.publics().as_slice() {
            [_, .., newest] => *newest,
            _ => add_key(file, &custodian.master)?,
        };
        if !self.stage {
            // The second round finds an organization that was being founded under the old key during the first.
            for _ in 0..2 {
                for org in custodian.orgs().await? {
                    custodian.rotate_master_key(&org, key).await?;
                }
            }
            write_keys(file, &[custodian.master.get(key)?])?;
        }
        Ok(key)
    }
}

fn add_key(file: &Path, ring: &Keyring) -> Result<Bytes32> {
    let (new, old) = (SecretKey::generate(), ring.publics().into_iter().map(|public| ring.get(public)));
    write_keys(file, &old.chain([Ok(new.clone())]).collect::<Result<Vec<_>>>()?)?;
    Ok(new.public())
}

fn write_keys(file: &Path, keys: &[SecretKey]) -> Result<()> {
    let lines = keys.iter().map(SecretKey::to_text);
    let text = lines.fold(Zeroizing::new(String::new()), |mut text, line| {
        text.extend([line.as_str(), "\n"]);
        text
    });
    // Through a link, so that the file that the services read is the one that changes.
    files::write_private(&file.canonicalize().map_err(|error| files::failure("find", file, &error))?, text.as_bytes())
}

/// Changes a file of settings, if it is there.
fn edit<T: serde::Serialize + serde::de::DeserializeOwned>(path: &Path, change: impl FnOnce(&mut T)) -> Result<()> {
    let Some(mut settings) = read_json(path)? else { return Ok(()) };
    change(&mut settings);
    write_json(path, &settings)
}
