//! `grantlog prove`, and the checking of what it writes.

use std::path::{Path, PathBuf};

use grantlog_client::wire::{ConsistencyProof, ConsistencyQuery, InclusionProof, InclusionQuery};
use grantlog_document::Source;
use grantlog_entry::{Checkpoint, Fault, SignedEntry, proves_consistency, proves_inclusion};
use grantlog_model::{Bytes32, Code, Error, Result, Seq};
use serde::{Deserialize, Serialize};

use super::read_checkpoint;
use super::verify::{Passed, Verdict};
use crate::Exit;
use crate::context::Context;
use crate::sink::Sink;

/// Write a short proof that one entry is in the log, or that the log has only grown
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("claim").required(true))]
pub struct Prove {
    /// Prove that this entry is in the log
    #[arg(long, value_name = "N", group = "claim")]
    seq: Option<Seq>,
    /// Prove that the log has only grown since this checkpoint
    #[arg(long, value_name = "FILE", group = "claim")]
    since: Option<PathBuf>,
    /// Where to write it, for `verify --proof`
    #[arg(long, value_name = "FILE", default_value = "-")]
    out: PathBuf,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "it is not what `grantlog prove` writes")]
enum Proof {
    Inclusion(InclusionProof),
    Consistency(ConsistencyProof),
}

impl Prove {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let since = self.since.as_deref().map(read_checkpoint).transpose()?;
        let client = context.client().await?;
        let proof = match since.map(|checkpoint| checkpoint.size()) {
            Some(from) => Proof::Consistency(client.call("proof.consistency", &ConsistencyQuery { from }).await?),
            None => {
                let query = InclusionQuery { seq: self.seq.unwrap_or_default() };
                Proof::Inclusion(client.call("proof.inclusion", &query).await?)
            }
        };
        let text = serde_json::to_string(&proof).map_err(Error::from_serde)?;
        Sink::write_whole(&self.out, format!("{text}\n").as_bytes())?;
        if self.out != *"-" {
            let file = self.out.display().to_string();
            context
                .out
                .either(&serde_json::json!({"file": file}), || context.out.line(format!("{file} holds the proof")))?;
        }
        Ok(Exit::Success)
    }
}

/// Checks the proof in a file. One of consistency is a claim about the one checkpoint that was `kept`.
pub(super) fn verify(file: &Path, trusted: &[Bytes32], kept: &[Checkpoint]) -> Result<Verdict> {
    let source = Source::read(file)?;
    let proof = serde_json::from_str(source.text());
    let proof = proof.map_err(|error| Code::Invalid.error(format!("{}: {error}", source.name())))?;
    let (new, seq, holds, claim): (Checkpoint, _, _, _) = match (proof, kept) {
        (Proof::Inclusion(InclusionProof { seq, entry, path, checkpoint }), []) => {
            let (new, leaf): (Checkpoint, _) = (checkpoint.parse()?, SignedEntry::hash_of(&entry.0));
            let holds = seq > 0 && proves_inclusion(&path, &leaf.0, seq - 1, (new.size(), new.root()));
            (new, seq, holds, format!("entry {seq}, with the hash {leaf}, is in the log"))
        }
        (Proof::Consistency(ConsistencyProof { from, path, checkpoint }), [old]) if old.size() == from => {
            let new: Checkpoint = checkpoint.parse()?;
            let holds =
                old.org() == new.org() && proves_consistency(&path, (from, old.root()), (new.size(), new.root()));
            (new, from, holds, format!("the log has only grown since entry {from}"))
        }
        (Proof::Inclusion(_), _) => {
            return Err(Code::Invalid.error("a proof of one entry carries its own checkpoint: leave out --checkpoint"));
        }
        (Proof::Consistency(ConsistencyProof { from, .. }), _) => {
            return Err(Code::Invalid.error(format!("give --checkpoint, once: the one at entry {from} that you kept")));
        }
    };
    Ok(if !trusted.iter().any(|key| new.is_signed_by(*key)) {
        Err(Fault { seq, problem: "the proof's checkpoint is not signed by the key that was given".into() })
    } else if !holds {
        Err(Fault { seq: seq.min(new.size() + 1), problem: format!("the proof does not show that {claim}") })
    } else {
        Ok(Passed { org: new.org().into(), entries: new.size(), root: new.root(), head: None, claims: vec![claim] })
    })
}
