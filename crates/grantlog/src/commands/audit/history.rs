//! `grantlog history`, and `list subjects --during`.

use grantlog_model::access::{self, During, DuringQuery, Edge, HistoryQuery, Interval, Trigger};
use grantlog_model::{Result, Seq, Text, Time};

use super::{cause, conditions, short};
use crate::Exit;
use crate::context::{Context, time};

/// Show every span in which a subject had a permission, and what opened and closed it
#[derive(clap::Args)]
pub struct History {
    /// A principal, as in user:ada
    subject: Text,
    /// type:action, or an alias
    permission: Text,
    /// An id or an OU path [default: the root]
    resource: Option<Text>,
    /// Look as far as this time, which may be in the future [default: now]
    #[arg(long, value_name = "TIME", value_parser = time)]
    to: Option<Time>,
}

fn edge(edge: &Edge, seq: Seq) -> String {
    let reason = edge.reason.as_ref().map(|it| format!(" ({it})")).unwrap_or_default();
    let trigger = match edge.trigger {
        Trigger::Entry => format!("entry {seq} by {}{reason}", super::cell(&edge.author)),
        Trigger::Clock => "the clock".into(),
    };
    format!("{trigger}: {}", cause(&edge.because))
}

impl History {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let Self { subject, permission, resource, to } = self;
        let query = HistoryQuery { subject, permission, resource, to };
        let found: access::History = context.client().await?.call("history", &query).await?;
        context.out.either(&found, || {
            let kinds = [
                ("allowed", &found.intervals),
                ("only when ", &found.conditional),
                ("unknown: erased", &found.indeterminate),
            ];
            let mut all: Vec<(&str, &Interval)> =
                kinds.iter().flat_map(|(word, list)| list.iter().map(|it| (*word, it))).collect();
            if all.is_empty() {
                return context.out.line(format!("{} never had it, up to entry {}.", query.subject, found.seq));
            }
            all.sort_by_key(|(_, it)| (it.from, it.from_seq));
            let row = |(word, it): (&str, &Interval)| {
                [
                    short(it.from),
                    it.until.map_or("still open".into(), short),
                    format!("{word}{}", conditions(&it.conditions)),
                    edge(&it.opened_by, it.from_seq),
                    it.closed_by.as_ref().zip(it.until_seq).map(|(by, seq)| edge(by, seq)).unwrap_or_default(),
                ]
            };
            context.out.table(&["from (UTC)", "until", "access", "opened by", "closed by"], all.into_iter().map(row))
        })?;
        Ok(Exit::Success)
    }
}

/// A `value_parser` for `FROM..TO`. Without FROM it starts with the ledger; without TO it ends now.
pub fn period(text: &str) -> Result<(Time, Time), String> {
    let (from, to) = text.split_once("..").ok_or("write it as FROM..TO, as in 2031-01-01..2031-04-01")?;
    let or = |end: &str, default| time(if end.trim().is_empty() { default } else { end });
    Ok((or(from, "0000-01-01")?, or(to, "now")?))
}

/// Lists who could at any instant of a period.
pub async fn during(context: &Context, query: DuringQuery, type_name: Option<Text>) -> Result<Exit> {
    let mut found: During = context.client().await?.call("list.during", &query).await?;
    let wanted = |id: &Text| type_name.as_ref().is_none_or(|it| id.split(':').next() == Some(it));
    found.items.retain(wanted);
    found.conditional.retain(|it| wanted(&it.subject));
    found.indeterminate.retain(wanted);
    let out = &context.out;
    out.either(&found, || {
        found.items.iter().try_for_each(|item| out.line(item))?;
        found
            .conditional
            .iter()
            .try_for_each(|it| out.line(format!("{}  only when {}", it.subject, conditions(&it.conditions))))?;
        found
            .indeterminate
            .iter()
            .try_for_each(|it| out.line(format!("{it}  unknown: it hung on an erased attribute")))?;
        out.note(format!(
            "{} in all, and {} under conditions, up to entry {}",
            found.items.len(),
            found.conditional.len(),
            found.seq
        ));
        Ok(())
    })?;
    Ok(Exit::Success)
}
