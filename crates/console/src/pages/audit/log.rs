//! The log, and one entry of it.

use grantlog_client::wire::{LogEntry, LogPage, LogQuery};
use grantlog_model::{Code, Result, Seq};

use super::{audit, period, period_fields};
use crate::paging::ROWS;
use crate::scene::Scene;
use crate::ui::{Card, Cell, Facts, Field, Notice, Page, Table, Tone, words};
use crate::visit::{Reply, Visit};

/// The most changes that an entry's page lists.
const CHANGES: usize = 200;

/// Entries as a table, a line each.
pub fn entries(scene: &Scene<'_>, seqs: impl Iterator<Item = Seq>, exact_times: bool) -> Table {
    let rows = seqs.filter_map(|seq| {
        let stamp = scene.state.stamp(seq)?;
        let number = Cell::new().link(seq, scene.href(&format!("/audit/entries/{seq}")));
        let when = if exact_times { Cell::new().time(stamp.at) } else { Cell::new().since(stamp.at, scene.clock) };
        Some(vec![number, scene.summary(seq), scene.chip(stamp.author), when])
    });
    Table::new("Entries", &["Entry", "Change", "By", "When"], rows)
}

pub async fn log(visit: Visit) -> Result<Reply> {
    let subject =
        Field::text("subject", "Made by, or naming").suggest("holders").example("A principal, a group or a role");
    let filters = visit.filters([subject].into_iter().chain(period_fields("The beginning")).collect(), "Filter");
    let page = audit(&visit, "/audit").await?.main(Card::default().with(filters));
    let parts = async {
        let (from, to) = period(&visit)?;
        let query = LogQuery {
            subject: visit.query.text("subject"),
            from,
            to,
            seq: Some(visit.moment.seq),
            after: visit.query.number("after")?,
            limit: Some(ROWS),
            max_events: Some(0),
            newest_first: true,
            ..Default::default()
        };
        let found: LogPage = visit.call("log", &query).await?;
        let table = visit.look(|scene| Ok(entries(scene, found.items.iter().map(|entry| entry.seq), true))).await?;
        Ok(vec![Card::default().with(table.or("No entry matches.").paged(visit.cursor("after", found.next))).into()])
    };
    Ok(Reply::answer(page, parts.await))
}

pub async fn entry(visit: Visit) -> Result<Page> {
    let missing = || Code::NotFound.error("The log has no such entry at this moment.");
    let seq =
        visit.segment("entry").and_then(|seq| seq.parse::<Seq>().ok()).filter(|seq| *seq > 0).ok_or_else(missing)?;
    let (after, last) = (Some(seq - 1), Some(visit.moment.seq));
    let query = LogQuery { after, seq: last, limit: Some(1), max_events: Some(CHANGES), ..Default::default() };
    let entry = visit.call::<LogPage>("log", &query).await?.items.pop().ok_or_else(missing)?;
    visit.look(|scene| Ok(entry_page(scene, &entry))).await
}

fn entry_page(scene: &Scene<'_>, entry: &LogEntry) -> Page {
    let seq = entry.seq;
    let delegate =
        entry.delegate.iter().map(|it| Cell::new().text(&it.id).note(format!("for a token of {}", it.issuer)));
    let facts = Facts::default()
        .fact("Author", scene.chips(scene.state.stamp(seq).map(|stamp| stamp.author)))
        .fact("Signed by", delegate.collect::<Cell>().or("The author's own key"))
        .fact("Time", Cell::new().time(entry.at))
        .fact("Reason", &entry.reason)
        .fact("Hash", Cell::new().code(entry.hash));
    let (changes, count) = scene.changes(seq, CHANGES);
    let events = entry.events.iter().map(|event| {
        let fields = event.fields.iter().map(|(name, value)| {
            let value: String =
                value.as_str().map_or_else(|| value.to_string(), str::to_owned).chars().take(300).collect();
            Cell::new().code(format!("{name}: {value}"))
        });
        let what =
            Cell::new().text(format!("{} {}", event.op, event.kind.as_deref().unwrap_or_default())).note(&event.id);
        vec![what, fields.collect()]
    });
    let (before, this) = ((seq - 1).to_string(), seq.to_string());
    let actions = Cell::new()
        .button(
            Tone::Plain,
            "Who gained and who lost",
            scene.href_with("/audit/diff", &[("from", &before), ("to", &this)]),
        )
        .button(Tone::Plain, "Go to this moment", format!("/?seq={seq}"));
    let mut page = Page::new(format!("Entry {seq}"), "").under("Log", scene.href("/audit")).actions(actions);
    if count > CHANGES || entry.omitted > 0 {
        let whole = Cell::new().text(format!("It makes {}, and", words::count(count, "change"))).code("grantlog log");
        page.top.push(
            Notice::new(Tone::Info, format!("Only the first {CHANGES} are listed."), whole.text("prints them all."))
                .into(),
        );
    }
    page.main(
        Card::new("Changes")
            .with(Table::new("Changes", &[], changes.into_iter().map(|line| vec![line])).or("It changes no record.")),
    )
    .main(Card::new("Events").with(Table::new("Events", &["Event", "Fields"], events)))
    .side(Card::new("Details").with(facts))
}
