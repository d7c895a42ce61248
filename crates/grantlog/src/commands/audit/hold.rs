//! `grantlog hold`.

use grantlog_audit::verbs::{HoldItem, Holds};
use grantlog_client::wire::Empty;
use grantlog_model::{Code, Document, Result, Text, document};

use crate::Exit;
use crate::change::ChangeFlags;
use crate::context::Context;

/// Place or release a legal hold, which blocks a person's erasure; with no person, list the holds
#[derive(clap::Args)]
pub struct Hold {
    /// A `user:` principal, present or past
    person: Option<Text>,
    /// Lift the hold
    #[arg(long, requires = "person")]
    release: bool,
    #[command(flatten)]
    flags: ChangeFlags,
}

impl Hold {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let Some(person) = self.person else { return list(context).await };
        let mut change = Document::default();
        if self.release {
            change.remove.holds.push(person);
        } else {
            let reason =
                self.flags.reason.clone().ok_or_else(|| Code::Invalid.error("a hold needs a reason: give --reason"))?;
            change.holds.push(document::HoldItem { person, reason });
        }
        self.flags.submit(context, change).await
    }
}

async fn list(context: &Context) -> Result<Exit> {
    let found: Holds = context.client().await?.call("holds", &Empty {}).await?;
    let row = |it: &HoldItem| {
        [it.person.to_string(), super::short(it.placed_at), it.placed_by.to_string(), it.reason.to_string()]
    };
    context.out.either(&found, || match found.items.is_empty() {
        true => context.out.line("There are no legal holds."),
        false => context.out.table(&["person", "since (UTC)", "placed by", "reason"], found.items.iter().map(row)),
    })?;
    Ok(Exit::Success)
}
