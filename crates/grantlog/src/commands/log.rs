//! `grantlog log`.

use futures_util::TryStreamExt;
use grantlog_client::wire::{LogEntry, LogEvent, LogQuery};
use grantlog_model::{Consistency, Result, Seq, Text, Time};
use serde_json::Value;

use crate::Exit;
use crate::context::{Context, time};
use crate::output::{Output, Style};

/// How many of an entry's events people are shown, unless they ask for all.
const EVENTS_SHOWN: usize = 12;

/// Print the log's entries, oldest first
#[derive(clap::Args)]
pub struct Log {
    /// Only entries that this principal made, or that name them
    #[arg(long, value_name = "PRINCIPAL")]
    subject: Option<Text>,
    /// Only entries at or after this time
    #[arg(long, value_name = "TIME", value_parser = time)]
    from: Option<Time>,
    /// Only entries at or before this time
    #[arg(long, value_name = "TIME", value_parser = time)]
    to: Option<Time>,
    /// Only entries beyond this one
    #[arg(long, value_name = "N")]
    after: Option<Seq>,
    /// Keep printing entries as they land
    #[arg(long, short, conflicts_with = "to")]
    follow: bool,
    /// Show every event of a large entry, as --json always does
    #[arg(long)]
    full: bool,
    /// `ocsf` prints an OCSF event a line, for a SIEM
    #[arg(long, value_parser = ["ocsf"])]
    format: Option<String>,
}

impl Log {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let out = &context.out;
        let Self { subject, from, to, after, follow, full, format } = self;
        let max_events = (!full && !out.is_json()).then_some(EVENTS_SHOWN);
        let consistency = Consistency::Latest;
        let query = LogQuery { subject, from, to, after, max_events, wait: follow, consistency, ..LogQuery::default() };
        if format.is_some() {
            return super::audit::ocsf::print(context, query).await;
        }
        let mut entries = std::pin::pin!(context.client().await?.log(query));
        while let Some(entry) = entries.try_next().await? {
            out.either(&entry, || print(out, &entry))?;
        }
        Ok(Exit::Success)
    }
}

fn print(out: &Output, entry: &LogEntry) -> Result<()> {
    let through = entry.delegate.as_ref().map(|it| format!(" through {}", it.id)).unwrap_or_default();
    let reason = entry.reason.as_ref().map(|reason| format!("  {reason}")).unwrap_or_default();
    out.styled(&[
        (Style::Bold, &format!("entry {}", entry.seq)),
        (Style::Dim, &format!("  {}  {:.12}  ", entry.at, entry.hash.to_string())),
        (Style::Plain, &format!("{}{through}", entry.author)),
        (Style::Bold, &reason),
    ])?;
    for LogEvent { op, kind, id, fields } in &entry.events {
        let what: Vec<_> = [Some(op), kind.as_ref(), id.as_ref()].into_iter().flatten().map(Text::as_str).collect();
        let fields: String =
            fields.iter().filter(|(key, _)| *key != "id").map(|(key, value)| field(key, value)).collect();
        out.styled(&[(Style::Plain, &format!("  {}", what.join(" "))), (Style::Dim, &fields)])?;
    }
    if entry.omitted > 0 {
        out.styled(&[(Style::Dim, &format!("  and {} more (--full shows them)", entry.omitted))])?;
    }
    Ok(())
}

fn field(key: &str, value: &Value) -> String {
    match value.as_str() {
        Some(word) if !word.contains(char::is_whitespace) => format!("  {key}={word}"),
        _ => format!("  {key}={value}"),
    }
}
