//! `grantlog verify`.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use encoding_rs_io::DecodeReaderBytesBuilder;
use grantlog_client::Client;
use grantlog_client::wire::{Empty, FailedVerification};
use grantlog_entry::{Checkpoint, Fault, Verified, Verifier, export};
use grantlog_model::{Bytes32, Code, Result, Seq};
use indicatif::ProgressBar;
use serde_json::json;

use super::{LiveLog, prove, read_checkpoint};
use crate::commands::audit;
use crate::context::Context;
use crate::directory::ClientFile;
use crate::output::{Output, Style};
use crate::{Exit, files};

/// Check every link and signature of the live log, or of an export with no server
#[derive(clap::Args)]
pub struct Verify {
    /// An export, a report, or the folder of `report soc2` [default: the live log]
    file: Option<PathBuf>,
    /// The ledger's public key, in hexadecimal or in a file; any that it has had will do [default: client.json's]
    #[arg(long, value_name = "KEY")]
    key: Vec<String>,
    /// A checkpoint that was kept from earlier, all of which the log must still hold
    #[arg(long, value_name = "FILE")]
    checkpoint: Vec<PathBuf>,
    /// Check what `prove` wrote, in place of a log
    #[arg(long, value_name = "FILE", conflicts_with = "file")]
    proof: Option<PathBuf>,
}

/// What a verification that passed has shown.
pub struct Passed {
    pub org: String,
    pub entries: Seq,
    pub root: Bytes32,
    pub head: Option<Bytes32>,
    pub claims: Vec<String>,
}

/// The outcome of a verification that could be carried out.
pub type Verdict = Result<Passed, Fault>;

impl Verify {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let trusted = trusted_keys(&self.key, &context.dir)?;
        let kept = self.checkpoint.iter().map(|path| read_checkpoint(path)).collect::<Result<Vec<_>>>()?;
        if let Some(path) = self.file.as_deref().filter(|path| audit::verify::takes(path)) {
            return audit::verify::run(&context.out, path, &trusted, &kept);
        }
        let progress = context.out.progress("verifying");
        let verdict = match (&self.proof, &self.file) {
            (Some(proof), _) => prove::verify(proof, &trusted, &kept)?,
            (None, Some(file)) => against(offline(open_export(file)?, &trusted, &progress), &kept),
            (None, None) => {
                let client = context.client().await?;
                let verdict = against(live(&client, &trusted, &context.out, &progress).await?, &kept);
                if let Err(Fault { seq, .. }) = verdict
                    && let Err(error) = client.call::<_, Empty>("proof.failed", &FailedVerification { seq }).await
                {
                    context.out.note(format!("No alert was raised: {}", error.message));
                }
                verdict
            }
        };
        drop(progress);
        print(&context.out, &verdict)?;
        Ok(Exit::success_if(verdict.is_ok()))
    }
}

fn trusted_keys(given: &[String], dir: &Path) -> Result<Vec<Bytes32>> {
    if given.is_empty() {
        let unnamed = |_| Code::Invalid.error("give the ledger's public key with --key");
        return Ok(vec![ClientFile::read(dir).map_err(unnamed)?.ledger_key]);
    }
    given.iter().map(|word| public_key(word)).collect()
}

/// A key in hexadecimal, or a file that holds one, alone or as the `ledger_key` of a client.json.
fn public_key(word: &str) -> Result<Bytes32> {
    let hexadecimal = |text: &str| text.trim().to_ascii_lowercase().parse().ok();
    let in_file = || {
        let source = grantlog_document::Source::read(Path::new(word)).ok()?;
        hexadecimal(source.text()).or_else(|| Some(serde_json::from_str::<ClientFile>(source.text()).ok()?.ledger_key))
    };
    hexadecimal(word).or_else(in_file).ok_or_else(|| {
        Code::Invalid.error(format!("--key {word} is neither 64 hexadecimal digits nor a file with the ledger's key"))
    })
}

/// An export in UTF-8, or in UTF-16 with its byte-order mark.
pub fn open_export(file: &Path) -> Result<impl BufRead + use<>> {
    let mut reader = BufReader::new(DecodeReaderBytesBuilder::new().utf8_passthru(true).build(files::open(file)?));
    reader.fill_buf().map_err(|error| files::failure("read", file, &error))?;
    Ok(reader)
}

fn offline(file: impl BufRead, trusted: &[Bytes32], progress: &ProgressBar) -> Result<Verified, Fault> {
    let mut reader = export::Reader::new(file, trusted)?;
    while reader.next_entry()?.is_some() {
        progress.inc(1);
    }
    reader.finish()
}

/// Verifies the log as its stream holds it.
pub async fn live(
    client: &Client,
    trusted: &[Bytes32],
    out: &Output,
    progress: &ProgressBar,
) -> Result<Result<Verified, Fault>> {
    let own = match super::fresh_checkpoint(client).await {
        Ok((checkpoint, _)) => Some(checkpoint),
        Err(error) if error.code == Code::Unavailable => {
            out.note(format!("Going on without a fresh checkpoint: {}", error.message));
            None
        }
        Err(error) => return Err(error),
    };
    let (mut log, mut verifier) = (LiveLog::new(client), Verifier::new(client.org(), trusted));
    while let Some(entry) = log.next().await? {
        if let Err(fault) = verifier.push(entry.0) {
            return Ok(Err(fault));
        }
        progress.inc(1);
    }
    Ok(match log.problem {
        Some(problem) => Err(verifier.chain().fault(problem)),
        None => verifier.finish(own.as_ref()),
    })
}

fn against(verified: Result<Verified, Fault>, kept: &[Checkpoint]) -> Verdict {
    let verified = verified?;
    let mut claims = vec!["every link and both signatures of every entry hold".to_owned()];
    for checkpoint in kept {
        verified.check(checkpoint)?;
        claims.push(format!("it agrees with the checkpoint at entry {}, of {}", checkpoint.size(), checkpoint.at()));
    }
    let root = verified.root();
    Ok(Passed { org: verified.org, entries: verified.entries, root, head: Some(verified.head), claims })
}

fn print(out: &Output, verdict: &Verdict) -> Result<()> {
    match verdict {
        Ok(Passed { org, entries, root, head, claims }) => {
            out.either(&json!({"ok": true, "entries": entries, "org": org, "root": root, "head": head}), || {
                let count = if *entries == 1 { "1 entry".into() } else { format!("{entries} entries") };
                out.styled(&[(Style::Good, "verified"), (Style::Plain, &format!(" {org}, {count}"))])?;
                claims.iter().try_for_each(|claim| out.line(format!("  {claim}")))
            })
        }
        Err(fault) => {
            let good = fault.seq.saturating_sub(1);
            out.either(
                &json!({"ok": false, "entries": good, "first_bad_seq": fault.seq, "problem": fault.problem}),
                || out.styled(&[(Style::Bad, "failed"), (Style::Plain, &format!(" at {fault}"))]),
            )
        }
    }
}
