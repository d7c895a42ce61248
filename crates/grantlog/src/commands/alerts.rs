//! `grantlog alerts`.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use grantlog_client::wire::{AlertKind, AlertPage, AlertQuery};
use grantlog_model::{Result, Time};

use crate::Exit;
use crate::context::{Context, time};

/// List alerts: break-glass, new administrators, bursts of denials, overdue reviews, failed verifications
#[derive(clap::Args)]
pub struct Alerts {
    /// Only alerts of this kind
    #[arg(long, value_parser = kind())]
    kind: Option<AlertKind>,
    /// Only a break-glass that is not signed off, or an overdue review that is not closed
    #[arg(long)]
    open: bool,
    /// Only alerts at or after this time
    #[arg(long, value_name = "TIME", value_parser = time)]
    from: Option<Time>,
    /// Only alerts at or before this time
    #[arg(long, value_name = "TIME", value_parser = time)]
    to: Option<Time>,
}

fn kind() -> impl TypedValueParser<Value = AlertKind> {
    PossibleValuesParser::new(AlertKind::ALL.map(AlertKind::as_str)).try_map(|word| serde_json::from_value(word.into()))
}

impl Alerts {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let (client, out) = (context.client().await?, &context.out);
        let mut query = AlertQuery { kind: self.kind, from: self.from, to: self.to, ..AlertQuery::default() };
        let mut all = AlertPage::default();
        loop {
            let page: AlertPage = client.call("alerts", &query).await?;
            all.items.extend(page.items.into_iter().filter(|alert| alert.open || !self.open));
            query.after = page.next;
            if page.next.is_none() {
                break;
            }
        }
        out.either(&all, || {
            if all.items.is_empty() {
                return out.line("No alerts.");
            }
            let rows = all.items.iter().map(|alert| {
                let open = match (alert.open, &alert.request) {
                    (true, Some(request)) => format!("until `grantlog approve {request}`"),
                    (true, None) => "yes".into(),
                    (false, _) => String::new(),
                };
                let at = alert.at.0.format("%Y-%m-%dT%H:%M:%SZ").to_string();
                [at, alert.kind.as_str().into(), alert.seq.to_string(), alert.message.clone(), open]
            });
            out.table(&["time", "kind", "entry", "what", "open"], rows)
        })?;
        Ok(Exit::Success)
    }
}
