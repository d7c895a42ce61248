//! The company's past, written through the real sequencer while its clock is set back.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use grantlog_client::{ChangeOptions, Intent};
use grantlog_document::Source;
use grantlog_ledger::Clock;
use grantlog_model::{Consistency, Duration, Error, Query, Result, Text};
use serde::Deserialize;
use serde_json::Value;

use crate::commands::key;
use crate::context::{Context, OPERATOR, now};

const DAY: u32 = 86_400;
/// How long ago the company was founded.
pub const AGE: Duration = Duration(90 * DAY);

/// How far the ledger's clock is behind this machine's.
#[derive(Clone, Default)]
pub struct Lag(Arc<AtomicU32>);

impl Lag {
    pub fn set(&self, lag: Duration) {
        self.0.store(lag.0, Ordering::Relaxed);
    }

    pub fn clock(&self) -> Clock {
        let lag = self.0.clone();
        Clock::new(move || now().plus(-Duration(lag.load(Ordering::Relaxed)).delta()))
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Step {
    ago: Duration,
    #[serde(rename = "as")]
    author: Option<Text>,
    reason: Option<Text>,
    change: Option<Value>,
    #[serde(default)]
    ask: Vec<Query>,
}

/// Plays the quarter, and leaves the clock at the present.
pub async fn play(context: &Context, lag: &Lag) -> Result<()> {
    let steps: Vec<Step> = Source::from_bytes("history.yaml", include_bytes!("history.yaml"))?.parse()?;
    let (operator, mut request) = (context.client().await?, Text::default());
    for Step { ago, author, reason, change, ask } in steps {
        lag.set(ago);
        let ask: Vec<_> = ask.into_iter().map(|query| Query { consistency: Consistency::Latest, ..query }).collect();
        operator.checks(&ask).await?.into_iter().try_for_each(|answer| answer.map(drop))?;
        let Some(change) = change else { continue };
        let author = author.as_deref().unwrap_or(OPERATOR);
        if operator.keys(author).await?.is_empty() {
            key::issue(&operator, &context.dir, author, false, ChangeOptions::default()).await?;
        }
        let due = now().plus(Duration(21 * DAY).delta() - ago.delta());
        let change = change.to_string().replace("{request}", &request).replace("{due}", &due.to_string());
        let intent: Intent = serde_json::from_str(&change).map_err(Error::from_serde)?;
        let client = context.signing(operator.clone(), author).await?;
        request =
            client.change(intent, ChangeOptions { reason, ..ChangeOptions::default() }).await?.id.unwrap_or(request);
    }
    lag.set(Duration(0));
    Ok(())
}
