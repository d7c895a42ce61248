//! `grantlog log --format ocsf`.

use futures_util::StreamExt;
use grantlog_audit::verbs::{OcsfEvents, OcsfQuery};
use grantlog_client::wire::LogQuery;
use grantlog_model::Result;

use crate::Exit;
use crate::context::Context;

/// How many entries are asked for at a time.
const ENTRIES: usize = 500;

/// Prints the events of the entries that `query` finds.
pub async fn print(context: &Context, query: LogQuery) -> Result<Exit> {
    let client = context.client().await?;
    let mut found = std::pin::pin!(client.log(LogQuery { max_events: Some(0), ..query }).ready_chunks(ENTRIES));
    while let Some(entries) = found.next().await {
        let mut seqs = entries.into_iter().map(|entry| Ok(entry?.seq)).collect::<Result<Vec<_>>>()?;
        while !seqs.is_empty() {
            let events: OcsfEvents = client.call("log.ocsf", &OcsfQuery { seqs }).await?;
            events.items.iter().try_for_each(|event| context.out.json(event))?;
            seqs = events.rest;
        }
    }
    Ok(Exit::Success)
}
