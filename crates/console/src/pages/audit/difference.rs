//! Who gained and who lost access between two moments.

use grantlog_audit::verbs::{DiffQuery, Difference};
use grantlog_model::access::{Shift, Triple};
use grantlog_model::{Condition, Result, Seq, Time};

use super::audit;
use crate::paging::ROWS;
use crate::params::Params;
use crate::scene::Scene;
use crate::ui::{Card, Cell, Field, Notice, Table, Tone, words};
use crate::visit::{Reply, Visit};

/// The most rows that are worked out for one page. Past it, the page asks for a narrower question.
const MOST: usize = 5000;

/// An entry's number or a time.
fn end(text: &str, clock: Time) -> Result<(Option<Time>, Option<Seq>)> {
    match text.trim().parse() {
        Ok(seq) => Ok((None, Some(seq))),
        Err(_) => Ok((Some(Time::parse_relative(text, clock)?), None)),
    }
}

pub async fn difference(visit: Visit) -> Result<Reply> {
    let fields = vec![
        Field::text("from", "From").example("An entry, a date or 7d ago").required(),
        Field::text("to", "To").example("The moment shown"),
        Field::text("subject", "Subject").suggest("principals").example("Everyone"),
        Field::text("permission", "Permission").suggest("permissions").example("All"),
        Field::text("resource", "Resource or OU").suggest("places").example("Everywhere"),
    ];
    let page =
        audit(&visit, "/audit/diff").await?.main(Card::default().with(visit.filters(fields, "Compare").primary()));
    let Some(from) = visit.query.text("from") else {
        return Ok(Reply::prompt(page, "Name two moments to see who gained and who lost access between them."));
    };
    let parts = async {
        let (clock, given) = (visit.moment.clock, &visit.query);
        let (from, from_seq) = end(&from, clock)?;
        let (to, to_seq) = given.text("to").map_or(Ok((Some(clock), Some(visit.moment.seq))), |to| end(&to, clock))?;
        let (subject, permission, resource) = (given.text("subject"), given.text("permission"), given.text("resource"));
        let query = DiffQuery { from, from_seq, to, to_seq, subject, permission, resource, limit: Some(MOST) };
        let found: Difference = visit.call("diff", &query).await?;
        let advice = "The difference is larger than is listed: narrow it to a subject, a permission or a place.";
        let cut = found.diff.truncated.then(|| Notice::new(Tone::Warn, "Cut short.", advice));
        let card = visit.look(|scene| card(scene, &found)).await?;
        Ok(cut.into_iter().map(Into::into).chain([card.into()]).collect())
    };
    Ok(Reply::answer(page, parts.await))
}

fn card(scene: &Scene<'_>, found: &Difference) -> Result<Card> {
    let (diff, none): (_, &[Condition]) = (&found.diff, &[]);
    let plain = [(&diff.gained, Some(Shift::Gained)), (&diff.lost, Some(Shift::Lost)), (&diff.indeterminate, None)];
    let plain = plain.into_iter().flat_map(|(triples, shift)| triples.iter().map(move |triple| (triple, shift, none)));
    let conditional = diff.conditional.iter().map(|it| (&it.triple, Some(it.change), it.conditions.as_slice()));
    let all: Vec<(&Triple, Option<Shift>, &[Condition])> = plain.chain(conditional).collect();
    let (page, pager) =
        scene.page("page", all.iter().enumerate().map(|(at, (triple, ..))| (*triple, at)).collect(), ROWS)?;
    let rows = page.into_iter().filter_map(|(_, at)| all.get(at)).map(|(triple, shift, conditions)| {
        let (tone, word, seq, at) = match shift {
            Some(Shift::Gained) => (Tone::Good, "Gained", found.to_seq, found.to),
            Some(Shift::Lost) => (Tone::Bad, "Lost", found.from_seq, found.from),
            None => (Tone::Warn, "Cannot be told", found.to_seq, found.to),
        };
        let question = Params::default().with("subject", &triple.subject).with("permission", &triple.permission);
        let question = question.with("resource", &triple.resource).with("seq", seq).with("at", at);
        vec![
            Cell::new().badge(tone, word),
            scene.chip_named(&triple.subject),
            Cell::new()
                .code(&triple.permission)
                .note(Cell::some(*conditions, 3, |when| Cell::new().text("when").code(words::condition(when)))),
            scene.chip_named(&triple.resource),
            Cell::new().button(Tone::Plain, "Why?", question.on("/explorer")),
        ]
    });
    let count = |wanted| words::number(all.iter().filter(|(_, shift, _)| *shift == Some(wanted)).count());
    let totals = Cell::new()
        .badge(Tone::Good, format!("{} gained", count(Shift::Gained)))
        .badge(Tone::Bad, format!("{} lost", count(Shift::Lost)));
    let table = Table::new("Difference", &["Change", "Subject", "Permission", "Resource", ""], rows)
        .or("Nobody's access differs.");
    Ok(Card::new(format!("From entry {} to entry {}", found.from_seq, found.to_seq))
        .actions(totals)
        .with(table.paged(pager)))
}
