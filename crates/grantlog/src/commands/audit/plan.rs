//! `grantlog plan`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use grantlog_client::Client;
use grantlog_client::wire::{self, DecisionPage, DecisionQuery, Gap, Planned};
use grantlog_document::{Loaded, Source};
use grantlog_model::access::Focus;
use grantlog_model::{Duration, Query, Result, Text, Time, limits};
use serde::Serialize;

use super::diff::FocusFlags;
use crate::Exit;
use crate::context::{Context, now};
use crate::output::Output;

/// Show who would gain and lose what if a document were applied, or why it would be refused
#[derive(clap::Args)]
pub struct Plan {
    /// YAML or JSON; `-` is standard input
    file: PathBuf,
    /// Also ask again the real requests of this long a time, as in 7d, and list those that the change would turn
    #[arg(long, value_name = "DURATION")]
    traffic: Option<Duration>,
    #[command(flatten)]
    focus: FocusFlags,
}

#[derive(Serialize)]
struct Outcome {
    #[serde(flatten)]
    planned: Planned,
    #[serde(skip_serializing_if = "Option::is_none")]
    traffic: Option<Traffic>,
}

#[derive(Default, Serialize)]
struct Traffic {
    /// How many requests were asked again.
    decisions: usize,
    turned: Vec<Turned>,
    gaps: Vec<Gap>,
}

/// Requests that are alike, and that the change would answer otherwise.
#[derive(Serialize)]
struct Turned {
    subject: Text,
    permission: Text,
    resource: Option<Text>,
    /// The answer with the change.
    allowed: bool,
    count: u64,
    last: Option<Time>,
}

impl Plan {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let (client, out) = (context.client().await?, &context.out);
        let Loaded { document, places } = Source::read(&self.file)?.document(client.org())?;
        let FocusFlags { subject, permission, resource, limit } = self.focus;
        let focus = Focus { subject, permission, resource };
        let asked = wire::Plan { intent: document.into(), limit, focus, queries: Vec::new() };
        let progress = out.progress("planning");
        let planned = client.call("plan", &asked).await.map_err(|error| places.locate(error))?;
        let traffic = match self.traffic {
            Some(span) => Some(traffic(&client, asked, span, |more| progress.inc(more)).await?),
            None => None,
        };
        drop(progress);
        let outcome = Outcome { planned, traffic };
        out.either(&outcome, || {
            super::diff::print(out, &outcome.planned.diff)?;
            outcome.traffic.iter().try_for_each(|traffic| print(out, traffic))
        })?;
        Ok(Exit::Success)
    }
}

async fn traffic(client: &Client, mut plan: wire::Plan, span: Duration, advance: impl Fn(u64)) -> Result<Traffic> {
    let (from, subject) = (Some(now().plus(-span.delta())), plan.focus.subject.clone());
    let mut query = DecisionQuery { from, subject, limit: Some(limits::BATCH_QUERIES), ..DecisionQuery::default() };
    let (mut traffic, mut turned) = (Traffic::default(), BTreeMap::<_, (u64, Option<Time>)>::new());
    plan.limit = Some(0);
    loop {
        let page: DecisionPage = client.call("decisions", &query).await?;
        traffic.gaps.extend(page.gaps);
        let live = page
            .items
            .into_iter()
            .filter(|it| !it.erased && !it.truncated && it.query.at.is_none() && it.query.seq.is_none());
        // Each is asked at its own time of day, of today's state.
        plan.queries = live.map(|it| Query { at: Some(it.at), ..it.query }).collect();
        if !plan.queries.is_empty() {
            let planned: Planned = client.call("plan", &plan).await?;
            for (asked, allowed) in
                planned.turned.iter().filter_map(|it| Some((plan.queries.get(it.index)?, it.allowed)))
            {
                let key = (asked.subject.clone(), asked.permission.clone(), asked.resource.clone(), allowed);
                let (count, last) = turned.entry(key).or_default();
                (*count, *last) = (*count + 1, asked.at.max(*last));
            }
        }
        traffic.decisions += plan.queries.len();
        advance(plan.queries.len() as u64);
        query.after = page.next;
        if query.after.is_none() {
            break;
        }
    }
    let row = |((subject, permission, resource, allowed), (count, last))| Turned {
        subject,
        permission,
        resource,
        allowed,
        count,
        last,
    };
    Ok(Traffic { turned: turned.into_iter().map(row).collect(), ..traffic })
}

fn print(out: &Output, traffic: &Traffic) -> Result<()> {
    out.line("")?;
    if !traffic.turned.is_empty() {
        let row = |it: &Turned| {
            let turn = if it.allowed { "allowed" } else { "denied" };
            let last = it.last.map(super::short).unwrap_or_default();
            [
                turn.into(),
                it.subject.to_string(),
                it.permission.to_string(),
                super::cell(&it.resource),
                it.count.to_string(),
                last,
            ]
        };
        out.table(
            &["would be", "subject", "permission", "resource", "requests", "last"],
            traffic.turned.iter().map(row),
        )?;
    }
    super::decisions::note_gaps(out, &traffic.gaps);
    let turned: u64 = traffic.turned.iter().map(|it| it.count).sum();
    out.line(format!("{turned} of {} real requests would get another answer.", traffic.decisions))
}
