//! `grantlog request`, `approve`, `reject`, `end` and `requests`.

use grantlog_audit::verbs::{self, RequestItem, RequestsQuery};
use grantlog_client::Intent;
use grantlog_model::record::RequestState;
use grantlog_model::{Code, Duration, Result, Text, Time};
use serde_json::json;

use super::{cell, short};
use crate::Exit;
use crate::change::ChangeFlags;
use crate::context::{Context, time};
use crate::output::Style;

/// Ask for an elevation under a policy, or break the glass
#[derive(clap::Args)]
pub struct Request {
    /// The id of a policy under `elevations`
    policy: Text,
    /// How long, as in 2h; the window starts with the last approval
    #[arg(long = "for", value_name = "DURATION")]
    duration: Duration,
    #[command(flatten)]
    flags: ChangeFlags,
}

/// Approve a request for elevation or erasure, or sign off someone's break-glass
#[derive(clap::Args)]
pub struct Approve {
    #[command(flatten)]
    step: Step,
}

/// Refuse a request for elevation or erasure
#[derive(clap::Args)]
pub struct Reject {
    #[command(flatten)]
    step: Step,
}

/// End an elevation early, or withdraw a request
#[derive(clap::Args)]
pub struct End {
    #[command(flatten)]
    step: Step,
}

#[derive(clap::Args)]
struct Step {
    /// The request's id
    id: Text,
    #[command(flatten)]
    flags: ChangeFlags,
}

/// List requests for elevation and erasure: your own, those that you could approve or, for an auditor, all
#[derive(clap::Args)]
pub struct Requests {
    /// Only those that wait, are active, or broke glass and are not signed off
    #[arg(long)]
    open: bool,
    /// As they stood at this time
    #[arg(long, value_name = "TIME", value_parser = time)]
    at: Option<Time>,
}

impl Request {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let missing = || Code::Invalid.error("an elevation needs a reason: give --reason");
        let reason = self.flags.reason.clone().ok_or_else(missing)?;
        act(
            context,
            Intent::Request { policy: self.policy, duration: self.duration, reason },
            None,
            self.flags,
            "pending",
        )
        .await
    }
}

impl Approve {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let Step { id, flags } = self.step;
        act(context, Intent::Approve { request: id.clone() }, Some(id), flags, "erased").await
    }
}

impl Reject {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let Step { id, flags } = self.step;
        act(context, Intent::Reject { request: id.clone() }, Some(id), flags, "rejected").await
    }
}

impl End {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let Step { id, flags } = self.step;
        act(context, Intent::End { request: id.clone() }, Some(id), flags, "ended").await
    }
}

/// Makes the change and prints where it left the request. A settled request for erasure is no more, and is `gone`.
async fn act(context: &Context, intent: Intent, id: Option<Text>, flags: ChangeFlags, gone: &str) -> Result<Exit> {
    let (client, out) = (context.client().await?, &context.out);
    let receipt = client.change(intent, flags.options()).await?;
    let id = id.or(receipt.id).unwrap_or_default();
    let query = RequestsQuery { id: Some(id.clone()), seq: Some(receipt.seq), ..RequestsQuery::default() };
    let item = match client.call::<_, verbs::Requests>("requests", &query).await {
        Ok(mut found) => found.items.pop(),
        Err(error) if error.code == Code::NotFound => None,
        Err(error) => {
            let landed = format!("request {id} landed as entry {}, but its state cannot be read", receipt.seq);
            return Err(error.code.error(format!("{landed}: {}", error.message)));
        }
    };
    let state = item.as_ref().map_or(json!(gone), |it| json!(it.state));
    let until = item.as_ref().and_then(|it| it.until);
    out.either(&json!({"id": id, "state": state, "until": until, "seq": receipt.seq, "at": receipt.at}), || {
        let standing = item.as_ref().map_or(gone.into(), standing);
        out.styled(&[
            (Style::Bold, &id),
            (Style::Plain, &format!(" {standing}")),
            (Style::Dim, &format!(" (entry {})", receipt.seq)),
        ])
    })?;
    Ok(Exit::Success)
}

fn standing(item: &RequestItem) -> String {
    let until = item.until.map(short).unwrap_or_default();
    let state = match item.state {
        RequestState::Pending => format!("pending, {} of {} approvals", item.approved_by.len(), item.approvals_needed),
        RequestState::Active => format!("active until {until} UTC"),
        RequestState::Expired => format!("expired at {until} UTC"),
        RequestState::Ended => "ended".into(),
        RequestState::Rejected => "rejected".into(),
    };
    match (&item.held, &item.signed_off_by) {
        (Some(reason), _) => format!("{state}; blocked by a legal hold: {reason}"),
        (None, Some(by)) => format!("{state}; break-glass, signed off by {by}"),
        (None, None) if item.break_glass && item.from.is_some() => format!("{state}; break-glass, awaits sign-off"),
        (None, None) => state,
    }
}

impl Requests {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let (client, out) = (context.client().await?, &context.out);
        let mut query = RequestsQuery { open: self.open, at: self.at, ..RequestsQuery::default() };
        let mut all: verbs::Requests = client.call("requests", &query).await?;
        while let Some(next) = all.next {
            (query.seq, query.at, query.after) = (Some(all.seq), Some(all.at), Some(next));
            let page: verbs::Requests = client.call("requests", &query).await?;
            all.items.extend(page.items);
            all.next = page.next;
        }
        let row = |it: &RequestItem| {
            let asked = match it.duration {
                Some(duration) => format!("{} at {} for {duration}", cell(&it.role), cell(&it.scope)),
                None => "erasure".into(),
            };
            [
                it.id.to_string(),
                short(it.requested_at),
                it.subject.to_string(),
                asked,
                standing(it),
                it.reason.to_string(),
            ]
        };
        out.either(&all, || match all.items.is_empty() {
            true => out.line("There are no requests."),
            false => out.table(&["id", "asked (UTC)", "by", "for", "state", "reason"], all.items.iter().map(row)),
        })?;
        Ok(Exit::Success)
    }
}
