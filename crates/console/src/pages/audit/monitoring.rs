//! The decision log and alerts.

use chrono::TimeDelta;
use grantlog_client::wire::{Alert, AlertKind, AlertPage, AlertQuery, Decision, DecisionPage, DecisionQuery};
use grantlog_model::{Result, Uid};

use super::{audit, period, period_fields};
use crate::paging::ROWS;
use crate::params::Params;
use crate::scene::Scene;
use crate::ui::{Card, Cell, Field, Html, Notice, Table, Tone, words};
use crate::visit::{Reply, Visit};

/// The gaps that one page names.
const GAPS: usize = 5;

pub async fn decisions(visit: Visit) -> Result<Reply> {
    let mut fields = vec![
        Field::text("subject", "Subject").suggest("principals").example("Everyone"),
        Field::choice("denied", "Answer", [("", "Allowed and denied"), ("on", "Denied only")]),
    ];
    fields.extend(period_fields("24h ago"));
    let page = audit(&visit, "/audit/decisions").await?.main(Card::default().with(visit.filters(fields, "Filter")));
    let parts = async {
        let (from, to) = period(&visit)?;
        let from = from.unwrap_or(to.unwrap_or(visit.moment.clock).plus(-TimeDelta::days(1)));
        let (subject, after, denied) =
            (visit.query.text("subject"), visit.query.text("after"), visit.query.text("denied").is_some());
        let query = DecisionQuery { subject, denied, from: Some(from), to, after, limit: Some(ROWS) };
        let found: DecisionPage = visit.call("decisions", &query).await?;
        let gaps = found.gaps.iter().take(GAPS).map(|gap| {
            let period = Cell::new().text("From").time(gap.from).text("to").time(gap.to);
            Notice::new(Tone::Warn, "Decisions may be missing.", period.badge(Tone::Warn, format!("{:?}", gap.cause)))
        });
        let expired = found.retained_from.filter(|kept| from < *kept).map(|kept| {
            Notice::new(Tone::Info, "Past retention.", Cell::new().text("Decisions are kept from").time(kept))
        });
        let mut parts: Vec<Html> = gaps.chain(expired).map(Into::into).collect();
        let rows = visit.look(|scene| Ok(found.items.iter().map(|it| decision(scene, it)).collect::<Vec<_>>())).await?;
        let table = Table::new("Decisions", &["Answer", "Subject", "Permission", "Resource", "When", ""], rows);
        let card = Card::new(format!("Since {}", words::instant(from))).actions(Cell::new().soft("Oldest first"));
        parts.push(card.with(table.or("No decision matches.").paged(visit.cursor("after", found.next))).into());
        Ok(parts)
    };
    Ok(Reply::answer(page, parts.await))
}

fn decision(scene: &Scene<'_>, Decision { at, query, answer, .. }: &Decision) -> Vec<Cell> {
    let context: Vec<_> = query.context.iter().map(|(name, value)| format!("{name}={value}")).collect();
    let question = Params::default()
        .with("subject", &query.subject)
        .with("permission", &query.permission)
        .with("resource", query.resource.as_deref().unwrap_or_default())
        .with("on_behalf_of", query.on_behalf_of.as_deref().unwrap_or_default())
        .with("context", context.join(" "))
        .with("seq", answer.seq)
        .with("at", query.at.or_else(|| Some(scene.state.stamp(query.seq?)?.at)).unwrap_or(*at));
    let served = query.on_behalf_of.iter().map(|name| Cell::new().text("for").and(scene.chip_named(name)));
    vec![
        if answer.allowed { Cell::new().badge(Tone::Good, "Allowed") } else { Cell::new().badge(Tone::Bad, "Denied") },
        scene.chip_named(&query.subject).note(served.collect::<Cell>()),
        Cell::new().code(&query.permission),
        query.resource.as_ref().map_or_else(|| scene.chip(Uid::ROOT), |name| scene.chip_named(name)),
        Cell::new().time(*at),
        Cell::new().button(Tone::Plain, "Why?", question.on("/explorer")),
    ]
}

/// Alerts up to the visit's moment, newest first.
pub async fn recent_alerts(visit: &Visit, limit: usize) -> Result<AlertPage> {
    let (from, to) = period(visit)?;
    let query = AlertQuery {
        from,
        to,
        after: visit.query.number("after")?,
        limit: Some(limit),
        newest_first: true,
        kind: None,
    };
    visit.call("alerts", &query).await
}

pub fn alert_rows(scene: &Scene<'_>, alerts: &[Alert]) -> Table {
    let rows = alerts.iter().map(|alert| {
        let grave = alert.open || matches!(alert.kind, AlertKind::VerificationFailed | AlertKind::KeyRecovered);
        let kind = Cell::new().badge(if grave { Tone::Bad } else { Tone::Warn }, words::sentence(alert.kind.as_str()));
        let what =
            kind.and(alert.subject.iter().map(|name| scene.chip_named(name)).collect()).note(alert.message.as_str());
        let entry =
            Cell::new().link(format!("entry {}", alert.seq), scene.href(&format!("/audit/entries/{}", alert.seq)));
        vec![what, Cell::new().since(alert.at, scene.clock).note(entry)]
    });
    Table::new("Alerts", &[], rows).or("No alerts.")
}

pub async fn alerts(visit: Visit) -> Result<Reply> {
    let filters = visit.filters(period_fields("The beginning").into(), "Filter");
    let page = audit(&visit, "/audit/alerts").await?.main(Card::default().with(filters));
    let parts = async {
        let found = recent_alerts(&visit, ROWS).await?;
        let table = visit.look(|scene| Ok(alert_rows(scene, &found.items))).await?;
        Ok(vec![Card::default().with(table.paged(visit.cursor("after", found.next))).into()])
    };
    Ok(Reply::answer(page, parts.await))
}
