//! `grantlog why`.

use grantlog_model::{Explanation, Hop, Query, Result, Text};

use crate::Exit;
use crate::context::Context;
use crate::output::{Output, Style};
use crate::question::{QuestionFlags, print_answer};

/// Explain an answer: the path to it and who made each link, or what was missing
///
/// Exits as `check` does.
#[derive(clap::Args)]
pub struct Why {
    /// A principal, as in user:ada
    subject: Text,
    /// type:action, or an alias
    permission: Text,
    /// An id or an OU path [default: the root]
    resource: Option<Text>,
    #[command(flatten)]
    flags: QuestionFlags,
}

impl Why {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let Self { subject, permission, resource, flags } = self;
        let (query, out) = (Query { subject, permission, resource, ..flags.template()? }, &context.out);
        let explanation: Explanation = context.client().await?.call("why", &query).await?;
        out.either(&explanation, || {
            print_answer(out, &explanation.answer, &explanation.summary)?;
            print_path(out, &explanation.path)?;
            explanation.near_misses.iter().try_for_each(|miss| {
                out.styled(&[(Style::Bold, "nearly"), (Style::Plain, &format!(": {}", miss.summary))])?;
                print_path(out, &miss.path)
            })
        })?;
        Ok(Exit::success_if(explanation.answer.allowed))
    }
}

fn print_path(out: &Output, path: &[Hop]) -> Result<()> {
    for hop in path {
        let when = hop.when.as_ref().map(|it| format!(", when {}", it.source())).unwrap_or_default();
        let until = hop.valid_until.map(|it| format!(", until {it}")).unwrap_or_default();
        let reason = hop.reason.as_ref().map(|it| format!(": {it}")).unwrap_or_default();
        out.line(format!("  {} {} {}{when}{until}", hop.from, hop.relation, hop.to))?;
        out.styled(&[(Style::Dim, &format!("      by {} in entry {}, {}{reason}", hop.by, hop.seq, hop.at))])?;
    }
    Ok(())
}
