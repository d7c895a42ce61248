//! `grantlog backup` and `grantlog restore`.
//!
//! | File | Holds |
//! |---|---|
//! | `BACKUP/ORG/log.jsonl` | the log, as `export` writes it |
//! | `BACKUP/ORG/vault.jsonl` | the sealed profiles |
//! | `KEYS/ORG.keys.jsonl` | the key store, under the master key |

use std::io::BufRead;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use grantlog_client::wire::Blob;
use grantlog_entry::export::{self, entry_line, header_line};
use grantlog_entry::{FORMAT, Fault, Tree, check_format};
use grantlog_model::{Bytes32, Code, Error, Result, Text, check_org_name};
use serde::Deserialize;
use serde_json::json;

use super::{Access, print_mended};
use crate::commands::proof::verify::open_export;
use crate::context::Context;
use crate::sink::Sink;
use crate::{Exit, files};

const LOG: &str = "log.jsonl";
const VAULT: &str = "vault.jsonl";
const VAULT_KIND: &str = "grantlog vault";
const KEYS_KIND: &str = "grantlog keys";

/// Back up the log, the vault and its keys, of every organization or of --org
///
/// It runs beside the services and verifies what it copies. It does not copy ledger.key and master.key, which a
/// restore needs too.
#[derive(clap::Args)]
pub struct Backup {
    /// The folder for the logs and vaults, which may be kept for good
    #[arg(long, value_name = "FOLDER")]
    out: PathBuf,
    /// The folder for the people's keys. Keep only its newest state: an older copy undoes erasures
    #[arg(long, value_name = "FOLDER")]
    keys: PathBuf,
    #[command(flatten)]
    access: Access,
}

/// Verify a backup and put back what NATS lacks of it; every erasure is applied again
#[derive(clap::Args)]
pub struct Restore {
    /// The --out of `backup`
    folder: PathBuf,
    /// The --keys of the newest backup, even if the log's is older
    #[arg(long, value_name = "FOLDER")]
    keys: PathBuf,
    /// Why, for any entry that has to be added
    #[arg(long, value_name = "TEXT", default_value = "Restored from a backup")]
    reason: Text,
    /// Give up entries of the live log that do not follow from the backup; their stream is kept as evidence
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    access: Access,
}

fn keys_file(folder: &Path, org: &str) -> PathBuf {
    folder.join(format!("{org}.keys.jsonl"))
}

impl Backup {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let custodian = self.access.custodian(&context.dir).await?;
        let real = |folder: &Path| {
            files::private_folder(folder)?;
            folder.canonicalize().map_err(|error| files::failure("find", folder, &error))
        };
        if real(&self.keys)?.starts_with(real(&self.out)?) {
            return Err(Code::Invalid.error("--keys must be outside --out: keys that are kept for good undo erasures"));
        }
        let orgs = if let Some(org) = &context.org { vec![org.clone()] } else { custodian.orgs().await? };
        each(context, &orgs, async |org| {
            let (folder, progress) = (self.out.join(org), context.out.progress(format!("backing up {org}")));
            let header = open_export(&folder.join(LOG)).ok().and_then(|log| export::Reader::new(log, &[]).ok());
            let backup = custodian.backup(org, header.as_ref().map(export::Reader::checkpoint)).await?;
            files::private_folder(&folder)?;
            // The log goes last, so that a backup that is cut short leaves the one before it whole.
            write_messages(&keys_file(&self.keys, org), KEYS_KIND, org, &backup.keys)?;
            write_messages(&folder.join(VAULT), VAULT_KIND, org, &backup.values)?;
            let mut log = Sink::create(&folder.join(LOG))?;
            log.write(header_line(&backup.checkpoint).as_bytes())?;
            (1..).zip(&backup.entries).try_for_each(|(seq, entry)| log.write(entry_line(seq, entry).as_bytes()))?;
            log.finish()?;
            drop(progress);
            let entries = backup.entries.len();
            context.out.either(&json!({"org": org, "entries": entries}), || {
                context.out.line(format!("{org}: verified and backed up, to entry {entries}"))
            })
        })
        .await
    }
}

impl Restore {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let orgs = if let Some(org) = &context.org { vec![org.clone()] } else { orgs_in(&self.folder)? };
        let custodian = self.access.custodian(&context.dir).await?;
        each(context, &orgs, async |org| {
            let progress = context.out.progress(format!("restoring {org}"));
            let backup = self.read(org, &custodian.ledger.publics())?;
            let mended = custodian.restore(backup, &self.reason, self.force).await?;
            drop(progress);
            print_mended(&context.out, &mended)
        })
        .await
    }

    fn read(&self, org: &str, trusted: &[Bytes32]) -> Result<grantlog_ledger::Backup> {
        let log = self.folder.join(org).join(LOG);
        let damaged = |fault: Fault| Code::Invalid.error(format!("{} fails at {fault}", log.display()));
        let mut reader = export::Reader::new(open_export(&log)?, trusted).map_err(damaged)?;
        let (checkpoint, mut entries) = (reader.checkpoint().clone(), Vec::new());
        if checkpoint.org() != org {
            return Err(Code::Invalid.error(format!("{} is the log of {}", log.display(), checkpoint.org())));
        }
        while let Some(linked) = reader.next_entry().map_err(damaged)? {
            entries.push(linked.entry.bytes);
        }
        reader.finish().map_err(damaged)?;
        Ok(grantlog_ledger::Backup {
            checkpoint,
            entries,
            values: read_messages(&self.folder.join(org).join(VAULT), VAULT_KIND, org)?,
            keys: read_messages(&keys_file(&self.keys, org), KEYS_KIND, org)?,
        })
    }
}

/// One organization's failure stops no other's turn.
async fn each(context: &Context, orgs: &[String], work: impl AsyncFn(&str) -> Result<()>) -> Result<Exit> {
    if orgs.is_empty() {
        return Err(Code::NotFound.error("there is no organization"));
    }
    let mut exit = Exit::Success;
    for org in orgs {
        check_org_name(org)?;
        if let Err(error) = work(org).await {
            context.out.error(&error.code.error(format!("{org}: {}", error.message)));
            exit = Exit::Error;
        }
    }
    Ok(exit)
}

fn orgs_in(folder: &Path) -> Result<Vec<String>> {
    let listed = std::fs::read_dir(folder).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let listed = listed.map_err(|error| files::failure("read", folder, &error))?;
    let backed_up = listed.iter().filter(|it| it.path().join(LOG).exists());
    let mut orgs: Vec<_> = backed_up.map(|it| it.file_name().to_string_lossy().into_owned()).collect();
    if orgs.is_empty() {
        return Err(Code::NotFound.error(format!("{} holds no backup: it has no ORG/{LOG}", folder.display())));
    }
    orgs.sort();
    Ok(orgs)
}

/// Shows damage to a file before any of it is restored.
fn root(messages: &[Bytes]) -> Option<Bytes32> {
    let mut tree = Tree::default();
    messages.iter().for_each(|message| tree.push(message));
    tree.root(tree.size())
}

/// A header, then a message a line, in base64.
fn write_messages(path: &Path, kind: &str, org: &str, messages: &[Bytes]) -> Result<()> {
    let mut sink = Sink::create(path)?;
    let header =
        json!({"kind": kind, "format": FORMAT, "org": org, "messages": messages.len(), "root": root(messages)});
    let lines = [header].into_iter().chain(messages.iter().map(|message| json!(Blob(message.clone()))));
    lines.into_iter().try_for_each(|line| sink.write(format!("{line}\n").as_bytes()))?;
    sink.finish()
}

fn read_messages(path: &Path, kind: &str, org: &str) -> Result<Vec<Bytes>> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }
    let bad = |cause: &dyn std::fmt::Display| -> Error { Code::Invalid.error(format!("{}: {cause}", path.display())) };
    let (mut file, mut first) = (open_export(path)?, String::new());
    file.read_line(&mut first).map_err(|error| bad(&error))?;
    let header: serde_json::Value =
        serde_json::from_str(first.trim_start_matches('\u{feff}')).map_err(|it| bad(&it))?;
    check_format(&path.display().to_string(), Versioned::deserialize(&header).map_err(|it| bad(&it))?.format)?;
    if header["kind"] != kind || header["org"] != org {
        return Err(bad(&format_args!("it is not the `{kind}` of {org}")));
    }
    let messages = serde_json::Deserializer::from_reader(file).into_iter().map(|it| it.map(|Blob(bytes)| bytes));
    let messages =
        messages.collect::<Result<Vec<_>, _>>().map_err(|error| bad(&format_args!("after the header, {error}")))?;
    if header["messages"] != messages.len() {
        return Err(bad(&format_args!("it has {} of its {} messages", messages.len(), header["messages"])));
    }
    if header["root"] != json!(root(&messages)) {
        return Err(bad(&"it is damaged: its messages do not have the hash in its header"));
    }
    Ok(messages)
}
