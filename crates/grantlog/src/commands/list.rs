//! `grantlog list`.

use grantlog_client::wire::{ListPermissions, ListResources, ListSubjects};
use grantlog_model::access::DuringQuery;
use grantlog_model::{Query, Result, Text, Time};

use super::audit::history;
use crate::Exit;
use crate::context::Context;
use crate::question::QuestionFlags;

/// List who may, on what, or what: complete, and in agreement with `check`
#[derive(clap::Args)]
pub struct List {
    #[command(subcommand)]
    listing: Listing,
}

#[derive(clap::Subcommand)]
enum Listing {
    /// Who has a permission on a resource
    Subjects {
        /// type:action, or an alias
        permission: Text,
        /// An id or an OU path [default: the root]
        resource: Option<Text>,
        /// Only subjects of this type, as in user
        #[arg(long = "type", value_name = "TYPE")]
        type_name: Option<Text>,
        /// Everyone who could at any instant of a period, both ends included, as in 2031-01-01..2031-04-01
        #[arg(long, value_name = "FROM..TO", value_parser = history::period)]
        #[arg(conflicts_with_all = ["at", "seq", "context", "property", "on_behalf_of"])]
        during: Option<(Time, Time)>,
        #[command(flatten)]
        flags: QuestionFlags,
    },
    /// The resources of one type on which a subject has a permission
    Resources {
        /// A principal, as in user:ada
        subject: Text,
        /// type:action, or an alias
        permission: Text,
        /// The resources' type, as in agent
        #[arg(value_name = "TYPE")]
        type_name: Text,
        #[command(flatten)]
        flags: QuestionFlags,
    },
    /// What a subject may do to a resource
    Permissions {
        /// A principal, as in user:ada
        subject: Text,
        /// An id or an OU path [default: the root]
        resource: Option<Text>,
        #[command(flatten)]
        flags: QuestionFlags,
    },
}

/// A list's request, from its own fields and the flags of a question.
macro_rules! request {
    ($request:ident { $($field:ident),* }, $flags:expr) => {{
        let Query { context, properties, on_behalf_of, at, seq, min_seq, consistency, .. } = $flags.template()?;
        let (after, limit) = (None, None);
        $request { $($field,)* context, properties, on_behalf_of, at, seq, min_seq, consistency, after, limit }
    }};
}

impl List {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let (client, out) = (context.client().await?, &context.out);
        let page = match self.listing {
            Listing::Subjects { permission, resource, type_name, during: Some((from, to)), .. } => {
                return history::during(context, DuringQuery { permission, resource, from, to }, type_name).await;
            }
            Listing::Subjects { permission, resource, type_name, during: None, flags } => {
                client.list(request!(ListSubjects { permission, resource, type_name }, flags)).await?
            }
            Listing::Resources { subject, permission, type_name, flags } => {
                client.list(request!(ListResources { subject, permission, type_name }, flags)).await?
            }
            Listing::Permissions { subject, resource, flags } => {
                client.list(request!(ListPermissions { subject, resource }, flags)).await?
            }
        };
        out.either(&page, || {
            page.items.iter().try_for_each(|item| out.line(item))?;
            out.note(format!("{} in all, at entry {}", page.items.len(), page.seq));
            Ok(())
        })?;
        Ok(Exit::Success)
    }
}
