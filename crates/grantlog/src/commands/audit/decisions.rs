//! `grantlog decisions`.

use grantlog_audit::verbs::{Disagreement, Replayed};
use grantlog_client::Client;
use grantlog_client::wire::{Decision, DecisionPage, DecisionQuery, Gap};
use grantlog_model::{Result, Text, Time, limits};
use serde_json::json;

use super::{cause, cell, short};
use crate::Exit;
use crate::context::{Context, time};
use crate::output::{Output, Style, counted};
use crate::question::verdict;

/// Read the decision log, oldest first: who asked what, and the answer
#[derive(clap::Args)]
pub struct Decisions {
    #[command(subcommand)]
    action: Option<Action>,
    /// Only decisions about this principal
    #[arg(long, global = true, value_name = "PRINCIPAL")]
    subject: Option<Text>,
    /// Only denials
    #[arg(long, global = true)]
    denied: bool,
    /// Only decisions at or after this time
    #[arg(long, global = true, value_name = "TIME", value_parser = time)]
    from: Option<Time>,
    /// Only decisions at or before this time
    #[arg(long, global = true, value_name = "TIME", value_parser = time)]
    to: Option<Time>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Make each decision again at its entry, and exit with 1 if any comes out otherwise
    Replay,
}

impl Decisions {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let Self { action, subject, denied, from, to } = self;
        let query =
            DecisionQuery { subject, denied, from, to, limit: Some(limits::PAGE_ROWS), ..DecisionQuery::default() };
        match action {
            None => list(&context.client().await?, &context.out, query).await,
            Some(Action::Replay) => replay(&context.client().await?, &context.out, query).await,
        }
    }
}

pub(super) fn note_gaps(out: &Output, gaps: &[Gap]) {
    for gap in gaps {
        let count = gap.count.map_or("an unknown number of".into(), |count| count.to_string());
        out.note(format!(
            "Gap: {count} decisions from {} to {} UTC went unrecorded ({})",
            short(gap.from),
            short(gap.to),
            format!("{:?}", gap.cause).to_lowercase()
        ));
    }
}

fn row(it: &Decision) -> [String; 7] {
    let served = it.query.on_behalf_of.as_ref().map(|it| format!(" for {it}")).unwrap_or_default();
    let about = it.query.at.map(short).or(it.query.seq.map(|seq| format!("entry {seq}")));
    [
        short(it.at),
        verdict(&it.answer).1.into(),
        format!("{}{served}", it.query.subject),
        it.query.permission.to_string(),
        cell(&it.query.resource) + &about.map(|it| format!(" as of {it}")).unwrap_or_default(),
        cause(&it.answer.because),
        it.answer.seq.to_string(),
    ]
}

async fn list(client: &Client, out: &Output, mut query: DecisionQuery) -> Result<Exit> {
    let mut count = 0;
    loop {
        let page: DecisionPage = client.call("decisions", &query).await?;
        if out.is_json() {
            page.items.iter().try_for_each(|it| out.json(&flat(it)))?;
            page.gaps.iter().try_for_each(|gap| out.json(&json!({"gap": gap})))?;
        } else {
            let header = ["at (UTC)", "answer", "subject", "permission", "resource", "because", "entry"];
            (!page.items.is_empty()).then(|| out.table(&header, page.items.iter().map(row))).transpose()?;
            note_gaps(out, &page.gaps);
        }
        (count, query.after) = (count + page.items.len(), page.next);
        if query.after.is_none() {
            (!out.is_json()).then(|| out.note(counted(count as u64, "decision")));
            return Ok(Exit::Success);
        }
    }
}

/// A decision with its main fields at the top, where `jq` and a SIEM look for them.
fn flat(it: &Decision) -> serde_json::Value {
    json!({
        "at": it.at,
        "subject": it.query.subject,
        "permission": it.query.permission,
        "resource": it.query.resource,
        "allowed": it.answer.allowed,
        "seq": it.answer.seq,
        "erased": it.erased,
        "query": it.query,
        "answer": it.answer,
    })
}

async fn replay(client: &Client, out: &Output, mut query: DecisionQuery) -> Result<Exit> {
    let (mut all, progress) = (Replayed::default(), out.progress("replaying"));
    loop {
        let page: Replayed = client.call("decisions.replay", &query).await?;
        (all.replayed, all.skipped, query.after) =
            (all.replayed + page.replayed, all.skipped + page.skipped, page.next);
        all.disagreements.extend(page.disagreements);
        all.gaps.extend(page.gaps);
        progress.set_position(all.replayed);
        if query.after.is_none() {
            break;
        }
    }
    drop(progress);
    let agreed = all.disagreements.is_empty();
    out.either(&all, || {
        let row = |it: &Disagreement| {
            let asked = format!("{} {} {}", it.query.subject, it.query.permission, cell(&it.query.resource));
            [
                short(it.at),
                it.logged.seq.to_string(),
                asked,
                verdict(&it.logged).1.into(),
                verdict(&it.replayed).1.into(),
            ]
        };
        let header = ["at (UTC)", "entry", "question", "logged", "replayed"];
        (!agreed).then(|| out.table(&header, all.disagreements.iter().map(row))).transpose()?;
        note_gaps(out, &all.gaps);
        out.styled(&[
            (if agreed { Style::Good } else { Style::Bad }, &format!("{} disagreements", all.disagreements.len())),
            (Style::Plain, &format!(" in {} decisions; {} more lack their inputs", all.replayed, all.skipped)),
        ])
    })?;
    Ok(Exit::success_if(agreed))
}
