//! The auditor's pages: the log, decisions, differences, alerts and reports.

mod chain;
mod difference;
mod log;
mod monitoring;
mod reports;

use grantlog_model::{Result, Time, Uid};

pub use self::chain::{Verifications, chain_card, verify};
pub use self::difference::difference;
pub use self::log::{entries, entry, log};
pub use self::monitoring::{alert_rows, alerts, decisions, recent_alerts};
pub use self::reports::{download, reports};
use crate::scene::Right;
use crate::ui::{Field, Page};
use crate::visit::Visit;

/// The section's page, open at one tab. Those who read the whole ledger have the first two.
async fn audit(visit: &Visit, current: &str) -> Result<Page> {
    let tabs = [
        ("Log", "/audit"),
        ("Difference", "/audit/diff"),
        ("Decisions", "/audit/decisions"),
        ("Alerts", "/audit/alerts"),
        ("Reports", "/audit/reports"),
    ];
    let shown = visit
        .look(|scene| match scene.require(Right::Audit, Uid::ROOT) {
            Ok(()) => Ok(&tabs[..]),
            Err(_) if scene.reads_log() && tabs[..2].iter().any(|(_, path)| *path == current) => Ok(&tabs[..2]),
            Err(refusal) => Err(refusal),
        })
        .await?;
    Ok(Page {
        tabs: super::tabs(visit, current, shown),
        ..Page::new("Audit", "What changed, what was decided, and the evidence.")
    })
}

fn period_fields(default_start: &'static str) -> [Field; 2] {
    [Field::text("from", "From").example(default_start), Field::text("to", "To").example("A date, or 2h ago")]
}

/// The period that was typed, read against the visit's moment and never ending after it.
fn period(visit: &Visit) -> Result<(Option<Time>, Option<Time>)> {
    let clock = visit.moment.clock;
    let end = (!visit.moment.is_present()).then_some(clock);
    Ok((visit.query.time("from", clock)?, visit.query.time("to", clock)?.into_iter().chain(end).min()))
}
