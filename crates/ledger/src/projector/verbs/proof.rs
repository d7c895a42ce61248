//! `export`, `checkpoint` and `proof.*`.

use grantlog_client::wire::{
    Blob, ConsistencyProof, ConsistencyQuery, Empty, ExportPage, ExportQuery, FailedVerification, InclusionProof,
    InclusionQuery, SignedCheckpoint,
};
use grantlog_entry::{Attestation, Fault};
use grantlog_model::{Code, Consistency, Result, Uid};

use super::Call;
use crate::Org;
use crate::notary::{self, Notarized, Question};

impl Org {
    /// The ledger's checkpoint of its newest entry, as a signed note. It needs a sequencer.
    pub async fn checkpoint(&self) -> Result<String> {
        Ok(self.notarize(&Question::Checkpoint {}).await?.checkpoint)
    }

    /// The ledger's signature on a report's manifest. It needs a sequencer.
    pub async fn attest(&self, manifest: &[u8]) -> Result<Attestation> {
        let notarized = self.notarize(&Question::Attest { manifest: Blob(manifest.to_vec().into()) }).await?;
        notarized.attestation.ok_or_else(|| Code::Unavailable.error("the sequencer did not sign the manifest"))
    }

    async fn notarize(&self, question: &Question) -> Result<Notarized> {
        notary::ask(&self.context.config.nats, &self.context.config.master, self.name(), question).await
    }
}

async fn require_auditor(call: &Call) -> Result<()> {
    let state = call.org.read_even_if_broken().await?;
    let require = |permission| state.latest().require(call.caller, permission, Uid::ROOT, call.now);
    require("ledger:audit").or_else(|_| require("ledger:read"))
}

/// Reads the stream and not the view, since it is the stream that is to be verified.
pub(super) async fn export(call: Call, query: ExportQuery) -> Result<ExportPage> {
    require_auditor(&call).await?;
    let log = call.org.log();
    let after = match query.after.as_deref().map(|cursor| cursor.split_once('.')) {
        None => 0,
        Some(Some((generation, _))) if generation.parse().is_ok_and(|it: u32| it < log.generation()) => {
            return Err(Code::Conflict.error("the log has moved to a new stream: start again"));
        }
        Some(cursor) => {
            let position = cursor.and_then(|(_, position)| position.parse().ok());
            position.ok_or_else(|| Code::Invalid.error("`after` is not the `next` of a page"))?
        }
    };
    let last = log.head().await?.map_or(0, |head| head.position);
    if after >= last {
        return Ok(ExportPage { problem: call.org.fault().map(|fault| fault.problem), ..ExportPage::default() });
    }
    let page = log.read(after, last).await?;
    let more = page.problem.is_none() && (page.end < last || call.org.fault().is_some());
    Ok(ExportPage {
        entries: page.entries.into_iter().map(|stored| Blob(stored.bytes)).collect(),
        next: more.then(|| format!("{}.{}", log.generation(), page.end)),
        problem: page.problem,
    })
}

pub(super) async fn checkpoint(call: Call, _: Empty) -> Result<SignedCheckpoint> {
    require_auditor(&call).await?;
    let Notarized { checkpoint, key, .. } = call.org.notarize(&Question::Checkpoint {}).await?;
    Ok(SignedCheckpoint { checkpoint, key })
}

pub(super) async fn inclusion(call: Call, InclusionQuery { seq }: InclusionQuery) -> Result<InclusionProof> {
    require_auditor(&call).await?;
    let Notarized { checkpoint, path, .. } = call.org.notarize(&Question::Inclusion { seq }).await?;
    drop(call.org.read(Some(seq), Consistency::Bounded).await?);
    let entry = call.org.entries(seq..=seq).await?.pop();
    let entry = entry.ok_or_else(|| Code::Unavailable.error(format!("entry {seq} cannot be read now")))?;
    Ok(InclusionProof { seq, entry: Blob(entry.bytes), path, checkpoint })
}

pub(super) async fn consistency(call: Call, ConsistencyQuery { from }: ConsistencyQuery) -> Result<ConsistencyProof> {
    require_auditor(&call).await?;
    let Notarized { checkpoint, path, .. } = call.org.notarize(&Question::Consistency { from }).await?;
    Ok(ConsistencyProof { from, path, checkpoint })
}

/// Only an auditor's own checkpoint shows a rollback or a fork, so the alert rests on their word.
pub(super) async fn failed(call: Call, FailedVerification { seq }: FailedVerification) -> Result<Empty> {
    require_auditor(&call).await?;
    let seq = seq.min(call.org.read_even_if_broken().await?.head() + 1);
    let reported = || Fault { seq, problem: "a run of `grantlog verify` has reported so".into() };
    call.org.alert_failed_verification(&call.org.fault().unwrap_or_else(reported));
    Ok(Empty {})
}
