//! `grantlog review`.

use grantlog_audit::verbs::{
    Outcome, ReviewItem, ReviewPage, ReviewQuery, ReviewState, ReviewSummary, Reviews, ReviewsQuery,
};
use grantlog_client::Intent;
use grantlog_model::record::Effect;
use grantlog_model::{Result, Text, Time};

use super::{cell, short};
use crate::Exit;
use crate::change::ChangeFlags;
use crate::context::{Context, time};

/// How many of the principals that a binding reaches a table names.
const NAMED: usize = 3;

/// Review access: freeze the bindings in a scope, then keep or revoke each
#[derive(clap::Args)]
pub struct Review {
    #[command(subcommand)]
    step: Step,
}

#[derive(clap::Subcommand)]
enum Step {
    /// Freeze the bindings in a scope for review
    Open {
        /// The review's name
        name: Text,
        /// An OU path [default: the root]
        #[arg(long, value_name = "OU")]
        scope: Option<Text>,
        /// When it must be finished: a date, RFC 3339 or `in 14d`
        #[arg(long, value_name = "TIME", value_parser = time)]
        due: Time,
        #[command(flatten)]
        flags: ChangeFlags,
    },
    /// List the reviews
    List,
    /// Show each binding, whom it reaches, its last use and the decision on it
    Show {
        /// The review's name
        name: Text,
    },
    /// Keep bindings. Nobody decides on their own access
    Keep(Decide),
    /// Revoke bindings, which removes them in the same entry
    Revoke(Decide),
    /// Close a review in which every binding is decided
    Close {
        /// The review's name
        name: Text,
        /// Revoke the bindings that are still undecided
        #[arg(long)]
        revoke_undecided: bool,
        #[command(flatten)]
        flags: ChangeFlags,
    },
}

#[derive(clap::Args)]
struct Decide {
    /// The review's name
    name: Text,
    /// Their ids, as `review show` gives them
    #[arg(required = true, value_name = "BINDING")]
    bindings: Vec<Text>,
    #[command(flatten)]
    flags: ChangeFlags,
}

impl Decide {
    async fn run(self, context: &Context, keep: bool) -> Result<Exit> {
        self.flags.submit(context, Intent::Decide { review: self.name, bindings: self.bindings, keep }).await
    }
}

impl Review {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        match self.step {
            Step::Open { name, scope, due, flags } => {
                flags.submit(context, Intent::OpenReview { review: name, scope, due }).await
            }
            Step::List => list(context).await,
            Step::Show { name } => show(context, name).await,
            Step::Keep(decide) => decide.run(context, true).await,
            Step::Revoke(decide) => decide.run(context, false).await,
            Step::Close { name, revoke_undecided, flags } => {
                flags.submit(context, Intent::CloseReview { review: name, revoke_undecided }).await
            }
        }
    }
}

fn summary(review: &ReviewSummary) -> [String; 5] {
    let state = match review.state {
        ReviewState::Open => "open",
        ReviewState::Overdue => "overdue",
        ReviewState::Closed => "closed",
        ReviewState::ClosedLate => "closed late",
    };
    let progress = format!("{} of {}", review.undecided, review.bindings);
    [review.id.to_string(), state.into(), review.scope.to_string(), short(review.due), progress]
}

async fn list(context: &Context) -> Result<Exit> {
    let found: Reviews = context.client().await?.call("reviews", &ReviewsQuery::default()).await?;
    context.out.either(&found, || match found.items.is_empty() {
        true => context.out.line("There are no reviews."),
        false => {
            context.out.table(&["review", "state", "scope", "due (UTC)", "undecided"], found.items.iter().map(summary))
        }
    })?;
    Ok(Exit::Success)
}

fn row(item: &ReviewItem) -> [String; 7] {
    let deny = if item.effect == Effect::Deny { "deny " } else { "" };
    let when = item.when.as_ref().map(|it| format!(" when {it}")).unwrap_or_default();
    let more = item.reach_count.checked_sub(NAMED).filter(|it| *it > 0).map(|it| format!(" and {it} more"));
    let outcome = match item.outcome {
        Outcome::Kept => format!("kept by {}", cell(&item.decided_by)),
        Outcome::Revoked => format!("revoked by {}", cell(&item.decided_by)),
        Outcome::Removed => "removed since".into(),
        Outcome::Undecided if item.own => "undecided (your own)".into(),
        Outcome::Undecided => "undecided".into(),
    };
    [
        item.id.to_string(),
        item.principal.to_string(),
        format!("{deny}{}{}{when}", cell(&item.role), item.permissions.join(", ")),
        item.scope.to_string(),
        item.reaches[..item.reaches.len().min(NAMED)].join(", ") + &more.unwrap_or_default(),
        item.last_use.map_or("none".into(), short),
        outcome,
    ]
}

async fn show(context: &Context, id: Text) -> Result<Exit> {
    let (client, out) = (context.client().await?, &context.out);
    let mut query = ReviewQuery { id, ..ReviewQuery::default() };
    let mut all: ReviewPage = client.call("review", &query).await?;
    while let Some(next) = all.next {
        (query.seq, query.at, query.after) = (Some(all.seq), Some(crate::context::now()), Some(next));
        let page: ReviewPage = client.call("review", &query).await?;
        all.items.extend(page.items);
        (all.next, all.uses_known_from) = (page.next, all.uses_known_from.max(page.uses_known_from));
    }
    out.either(&all, || {
        let header = ["binding", "principal", "access", "scope", "reaches", "last use (UTC)", "decision"];
        out.table(&header, all.items.iter().map(row))?;
        all.uses_known_from.inspect(|from| out.note(format!("Use before {} UTC is not known.", short(*from))));
        let [id, state, scope, due, undecided] = summary(&all.review);
        out.line(format!("{id}, of {scope}, is {state} and due {due} UTC; {undecided} undecided"))
    })?;
    Ok(Exit::Success)
}
