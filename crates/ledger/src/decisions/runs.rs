//! Finding the runs that have not ended: the living store what they hold, and the dead get their gap.

use std::time::Duration;

use async_nats::{Request, RequestErrorKind};
use futures_util::future::try_join_all;
use grantlog_client::wire::{Gap, GapCause};
use grantlog_entry::SecretKey;
use grantlog_model::Result;

use super::batch::{self, Batch};
use crate::Org;
use crate::stream::Stream;

/// How long a living writer gets to store what it holds.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(10);

/// Where a run's writer listens for as long as it lives.
pub(super) fn writer_subject(org: &str, run: &str) -> String {
    format!("grantlog.writers.{org}.{run}")
}

/// Ends a run, unless it has ended.
pub(super) async fn end(stream: &Stream, org: &str, run: &str, marker: &Batch, signer: &SecretKey) -> Result<()> {
    stream.publish_after(&format!("{}.end", batch::subject(org, run)), 0, marker.sign(signer)?).await.map(drop)
}

/// Sees to every open run but `own`, and gives a gap for each whose writer neither answers nor is gone.
pub(super) async fn settle(org: &Org, signer: &SecretKey, own: Option<&str>) -> Result<Vec<Gap>> {
    let (stream, all) = (batch::stream(&org.context.config.nats, org.name()), batch::subject(org.name(), ">"));
    let subjects = stream.contents(Some(&all)).await?.unwrap_or_default().subjects;
    let open = subjects
        .keys()
        .filter(|subject| !subject.ends_with(".end") && !subjects.contains_key(&format!("{subject}.end")));
    let runs = open.filter_map(|subject| subject.rsplit('.').next()).filter(|run| Some(*run) != own);
    Ok(try_join_all(runs.map(|run| settle_run(org, &stream, signer, run))).await?.into_iter().flatten().collect())
}

impl Org {
    /// Has every projector store the decisions that it holds, and so count their denials.
    pub(crate) async fn flush_decisions(&self) {
        let signer = self.vault().keys(None).await.map(|keys| keys.signer());
        if let Ok(signer) = signer {
            settle(self, &signer, None).await.ok();
        }
    }
}

async fn settle_run(org: &Org, stream: &Stream, signer: &SecretKey, run: &str) -> Result<Option<Gap>> {
    let request = Request::new().timeout(Some(FLUSH_TIMEOUT));
    let cause = match stream.nats.send_request(writer_subject(org.name(), run), request).await {
        Ok(reply) if reply.payload.is_empty() => return Ok(None),
        Err(error) if error.kind() == RequestErrorKind::NoResponders => GapCause::Crash,
        Ok(_) | Err(_) => GapCause::Unreachable,
    };
    let Some(last) = stream.last(&batch::subject(org.name(), run)).await? else { return Ok(None) };
    let now = org.now();
    let from = Batch::verify(&last, signer.public())?.map_or(now, |batch| batch.from.min(now));
    let gap = Gap { from, to: now, count: None, cause };
    if cause == GapCause::Unreachable {
        return Ok(Some(gap));
    }
    end(stream, org.name(), run, &Batch::marker(now, Some(gap)), signer).await.map(|()| None)
}
