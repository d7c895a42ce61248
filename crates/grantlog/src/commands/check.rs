//! `grantlog check`.

use std::path::PathBuf;

use grantlog_model::{Query, Result, Text};

use crate::context::Context;
use crate::question::{QuestionFlags, print_answer};
use crate::{Exit, batch};

/// Ask whether a subject may do something, now or in the past
///
/// Exits with 0 for allow and 1 for deny. With --batch, 0 means that every query was answered.
#[derive(clap::Args)]
pub struct Check {
    /// A principal, as in user:ada
    #[arg(required_unless_present = "batch")]
    subject: Option<Text>,
    /// type:action, or an alias
    #[arg(required_unless_present = "batch")]
    permission: Option<Text>,
    /// An id or an OU path [default: the root]
    resource: Option<Text>,
    /// Read a JSON query a line, and print a JSON answer or error a line; the other flags fill each query's gaps
    #[arg(long, value_name = "FILE", conflicts_with = "subject")]
    batch: Option<PathBuf>,
    #[command(flatten)]
    flags: QuestionFlags,
}

impl Check {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let template = self.flags.template()?;
        if let Some(file) = self.batch {
            return batch::run(context, &file, template).await;
        }
        let (subject, permission) = self.subject.zip(self.permission).unwrap_or_default();
        let query = Query { subject, permission, resource: self.resource, ..template };
        let answer = context.reader().await?.check(&query).await?;
        context.out.either(&answer, || {
            let who = query.on_behalf_of.as_ref().filter(|_| answer.because.on_behalf_of).unwrap_or(&query.subject);
            let resource = query.resource.as_deref().unwrap_or("the root");
            print_answer(&context.out, &answer, &answer.summary(who, &query.permission, resource))
        })?;
        Ok(Exit::success_if(answer.allowed))
    }
}
