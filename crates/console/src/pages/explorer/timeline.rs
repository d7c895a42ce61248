//! When a question's answer was yes.

use askama::Template;
use chrono::TimeDelta;
use grantlog_model::access::{Edge, HistoryQuery, Interval, Trigger, history};
use grantlog_model::{Query, Result, Time};

use crate::scene::Scene;
use crate::ui::{Card, Cell, Prose, Table, Tone, words};

const INTERVALS: usize = 10;
/// The newest spans that are drawn. Office hours make one for each working day.
const SPANS: usize = 1000;
/// In hundredths of the width, so that a grant of five minutes in a year can still be seen.
const NARROWEST: f64 = 0.4;

struct Span {
    tone: Tone,
    x: f64,
    width: f64,
    title: String,
}

#[derive(Template)]
#[template(path = "pages/timeline.html")]
struct Timeline {
    description: String,
    spans: Vec<Span>,
    ticks: Vec<(i32, String)>,
    cursor: f64,
}

type Labelled<'a> = (&'a Interval, Tone, &'static str);

pub fn card(scene: &Scene<'_>, query: &Query) -> Card {
    let card = || Card::new("When it was allowed");
    fill(scene, query, card()).unwrap_or_else(|error| card().with(Prose(Cell::new().soft(error.message))))
}

fn fill(scene: &Scene<'_>, query: &Query, card: Card) -> Result<Card> {
    let end = scene.moment.now.max(scene.clock);
    let asked = HistoryQuery {
        subject: query.subject.clone(),
        permission: query.permission.clone(),
        resource: query.resource.clone(),
        to: Some(end),
    };
    let found = history(scene.state, &asked, scene.moment.now)?;
    let kinds = [
        (&found.intervals, Tone::Good, "Allowed"),
        (&found.conditional, Tone::Warn, "Conditional"),
        (&found.indeterminate, Tone::Plain, "Cannot be told"),
    ];
    let mut all: Vec<Labelled<'_>> =
        kinds.iter().flat_map(|(list, tone, word)| list.iter().map(|it| (it, *tone, *word))).collect();
    all.sort_by_key(|(interval, ..)| std::cmp::Reverse((interval.from, interval.from_seq)));
    let (page, pager) = scene.page("page", (0..all.len()).collect(), INTERVALS)?;
    let rows = page.into_iter().filter_map(|at| all.get(at)).map(|(interval, tone, word)| {
        let conditions = Cell::some(&interval.conditions, 3, |condition| Cell::new().code(words::condition(condition)));
        let until = interval.until.zip(interval.closed_by.as_ref()).zip(interval.until_seq);
        vec![
            Cell::new().badge(*tone, word).note(conditions),
            edge(scene, interval.from, interval.from_seq, &interval.opened_by),
            until.map(|((until, closed), seq)| edge(scene, until, seq, closed)).unwrap_or_default().or("Still open"),
        ]
    });
    let table = Table::new("Periods", &["Answer", "From", "Until"], rows).or("At no time so far.").paged(pager);
    let aside = Cell::new().when(query.on_behalf_of.is_some(), |cell| cell.soft("For the subject alone"));
    Ok(card.actions(aside).with(draw(scene, &all, end)).with(table))
}

/// An instant that leads to the page at that instant, and what happened then.
fn edge(scene: &Scene<'_>, at: Time, seq: u64, edge: &Edge) -> Cell {
    let there = scene.query.without(&["seq", "at", "page"]);
    let (there, cause) = match edge.trigger {
        Trigger::Entry => {
            let by = format!("entry {seq}, by {}", edge.author.as_deref().unwrap_or_default());
            (there.with("seq", seq), edge.reason.iter().fold(by, |by, reason| format!("{by}: {reason}")))
        }
        Trigger::Clock => (there.with("at", at), "by the clock, with no entry".into()),
    };
    Cell::new().link(words::instant(at), there.on(&scene.path)).note(cause)
}

fn draw(scene: &Scene<'_>, intervals: &[Labelled<'_>], end: Time) -> Timeline {
    let founded = scene.state.stamp(1).map_or(end, |stamp| stamp.at);
    let start = intervals.get(SPANS).map_or(founded, |(oldest, ..)| oldest.from);
    let length = (end.0 - start.0).max(TimeDelta::seconds(1));
    let x = |time: Time| ((time.0 - start.0).as_seconds_f64() / length.as_seconds_f64() * 100.0).clamp(0.0, 100.0);
    let spans = intervals.iter().take(SPANS).map(|(interval, tone, word)| {
        let left = x(interval.from).min(100.0 - NARROWEST);
        let until = interval.until.map_or_else(|| "now".into(), words::instant);
        let title = format!("{word} from {} until {until}", words::instant(interval.from));
        Span { tone: *tone, x: left, width: (x(interval.until.unwrap_or(end)) - left).max(NARROWEST), title }
    });
    let format = match length.num_hours() {
        ..12 => "%H:%M:%S",
        12..120 => "%-d %b %H:%M",
        _ => "%-d %b %Y",
    };
    Timeline {
        description: format!(
            "{} of access since {}, listed below",
            words::count(intervals.len(), "period"),
            words::instant(start)
        ),
        spans: spans.collect(),
        ticks: (0..=4).map(|step| (step * 25, start.plus(length * step / 4).0.format(format).to_string())).collect(),
        cursor: x(scene.clock),
    }
}
