//! `grantlog diff`.

use std::collections::BTreeMap;

use grantlog_audit::verbs::{DiffQuery, Difference};
use grantlog_model::access::{self, Shift, Triple};
use grantlog_model::{Result, Seq, Text, Time};

use crate::Exit;
use crate::context::{Context, time};
use crate::output::{Output, Style};

/// How many resources one line names for people.
const NAMED: usize = 4;

/// Show who gained and lost which access between two moments
#[derive(clap::Args)]
pub struct Diff {
    /// Start at this time
    #[arg(long, value_name = "TIME", value_parser = time, required_unless_present = "from_seq")]
    from: Option<Time>,
    /// Start at the state after this entry
    #[arg(long, value_name = "N")]
    from_seq: Option<Seq>,
    /// End at this time [default: now]
    #[arg(long, value_name = "TIME", value_parser = time)]
    to: Option<Time>,
    /// End at the state after this entry
    #[arg(long, value_name = "N")]
    to_seq: Option<Seq>,
    #[command(flatten)]
    focus: FocusFlags,
}

#[derive(clap::Args)]
pub struct FocusFlags {
    /// Only this principal's access
    #[arg(long, value_name = "PRINCIPAL")]
    pub subject: Option<Text>,
    /// Only this permission
    #[arg(long)]
    pub permission: Option<Text>,
    /// Only this resource, or this OU and all that is under it
    #[arg(long)]
    pub resource: Option<Text>,
    /// Stop at this many rows, where a very large difference would be refused
    #[arg(long, value_name = "ROWS")]
    pub limit: Option<usize>,
}

impl Diff {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let Self { from, from_seq, to, to_seq, focus: FocusFlags { subject, permission, resource, limit } } = self;
        let query = DiffQuery { from, from_seq, to, to_seq, subject, permission, resource, limit };
        let (client, out) = (context.client().await?, &context.out);
        let progress = out.progress("comparing");
        let found: Difference = client.call("diff", &query).await?;
        drop(progress);
        out.either(&found, || {
            let (from, to) = (super::short(found.from), super::short(found.to));
            out.styled(&[(
                Style::Dim,
                &format!("entry {} at {from}, to entry {} at {to} UTC", found.from_seq, found.to_seq),
            )])?;
            print(out, &found.diff)
        })?;
        Ok(Exit::Success)
    }
}

/// Prints a difference for people: a line for each subject and the permissions that changed on the same resources.
pub fn print(out: &Output, diff: &access::Diff) -> Result<()> {
    let plain = |sign, list: &'_ [Triple]| list.iter().map(|it| (sign, it.clone(), String::new())).collect::<Vec<_>>();
    let mut rows = [plain("+", &diff.gained), plain("-", &diff.lost), plain("?", &diff.indeterminate)].concat();
    rows.extend(diff.conditional.iter().map(|it| {
        let sign = if it.change == Shift::Gained { "+" } else { "-" };
        (sign, it.triple.clone(), format!("  only when {}", super::conditions(&it.conditions)))
    }));
    let mut resources: BTreeMap<_, Vec<Text>> = BTreeMap::new();
    for (sign, Triple { subject, permission, resource }, when) in rows {
        resources.entry((subject, sign, when, permission)).or_default().push(resource);
    }
    let mut lines: BTreeMap<_, Vec<Text>> = BTreeMap::new();
    for ((subject, sign, when, permission), resources) in resources {
        lines.entry((subject, sign, when, resources)).or_default().push(permission);
    }
    for ((subject, sign, when, resources), permissions) in lines {
        let more = resources.len().checked_sub(NAMED).filter(|it| *it > 0).map(|it| format!(" and {it} more"));
        out.styled(&[
            (if sign == "+" { Style::Good } else { Style::Bad }, sign),
            (Style::Bold, &format!(" {subject}")),
            (Style::Plain, &format!("  {}", permissions.join(", "))),
            (Style::Dim, "  on "),
            (
                Style::Plain,
                &format!("{}{}", resources[..resources.len().min(NAMED)].join(", "), more.unwrap_or_default()),
            ),
            (Style::Dim, &when),
        ])?;
    }
    if diff.is_empty() && !diff.truncated {
        return out.line("Nobody's access changes.");
    }
    let mut totals =
        format!("{} gained, {} lost, {} conditional", diff.gained.len(), diff.lost.len(), diff.conditional.len());
    if !diff.indeterminate.is_empty() {
        totals += &format!(", {} unknown (?) because of an erasure", diff.indeterminate.len());
    }
    out.line(totals + if diff.truncated { "; there is more than is listed" } else { "" })
}
