//! Whether each organization gets answers.

use async_nats::RequestErrorKind;
use futures_util::{StreamExt, stream};
use grantlog_client::wire::{Failure, Format, subject};
use grantlog_ledger::log::Log;
use grantlog_model::Result;

use super::{Findings, Verdict};
use crate::nats::NatsSettings;

const AT_ONCE: usize = 32;

pub(super) async fn examine(service: &NatsSettings, findings: &mut Findings) {
    match unanswered(service).await {
        Ok(faults) => findings.judge("answers", Verdict::Fail, faults, "every organization gets answers"),
        Err(error) => findings.add("answers", Verdict::Warn, format!("not examined: {}", error.message)),
    }
}

async fn unanswered(service: &NatsSettings) -> Result<Vec<String>> {
    let nats = service.connect("grantlog doctor").await?;
    let fault = async |org: String| {
        // An empty batch needs a sound and current state as any check does, and leaves no decision in the log.
        let cause = match nats.request(subject(&org, "checks"), "[]".into()).await {
            Ok(reply) => Format::Json.decode::<Failure>(&reply.payload).ok()?.error.message,
            Err(error) if error.kind() == RequestErrorKind::NoResponders => "no projector serves it".into(),
            Err(error) => error.to_string(),
        };
        Some(format!("{org} gets none: {cause}"))
    };
    let faults: Vec<_> = stream::iter(Log::orgs(&nats).await?).map(fault).buffered(AT_ONCE).collect().await;
    Ok(faults.into_iter().flatten().collect())
}
