//! Who gains and who loses by an edit, as it is shown before the edit is confirmed.

use std::collections::BTreeMap;

use askama::Template;
use grantlog_client::wire::Planned;
use grantlog_model::Text;
use grantlog_model::access::{Shift, Triple};

use crate::ui::{Cell, Table, Tone, words};

/// The principals that one side names, and the lines and places that it gives for each.
const PRINCIPALS: usize = 100;
const LINES: usize = 6;
const PLACES: usize = 3;

#[derive(Template)]
#[template(path = "ui/preview.html")]
pub struct Preview {
    /// What was confirmed is no longer what would happen.
    pub moved: bool,
    pub remark: Cell,
    pub effect: Effect,
    pub asks_reason: bool,
    pub why: String,
    /// Stands for this very change and effect.
    pub seal: String,
    pub verb: &'static str,
    pub back: String,
}

pub struct Effect {
    sides: Vec<Side>,
    caveat: Cell,
}

struct Side {
    name: &'static str,
    tone: Tone,
    count: String,
    table: Table,
}

/// A resource, and whether the access to it is conditional.
type Place<'a> = (&'a Text, bool);

impl Effect {
    pub fn of(Planned { diff, changed, .. }: &Planned) -> Self {
        let side = |name, tone, shift: Option<Shift>, plain: &[Triple]| {
            let conditional = diff.conditional.iter().filter(|it| Some(it.change) == shift);
            let triples = plain.iter().map(|it| (it, false)).chain(conditional.map(|it| (&it.triple, true)));
            Side::new(name, tone, triples, diff.truncated)
        };
        let mut sides = vec![
            side("Gains", Tone::Good, Some(Shift::Gained), &diff.gained),
            side("Loses", Tone::Bad, Some(Shift::Lost), &diff.lost),
        ];
        if !diff.indeterminate.is_empty() {
            sides.push(side("Cannot be told", Tone::Warn, None, &diff.indeterminate));
        }
        let caveat = if diff.truncated {
            Cell::new()
                .badge(Tone::Warn, "Cut short")
                .text("The effect is larger than is listed, and may reach others.")
        } else if !changed {
            Cell::new().soft("This changes nothing.")
        } else {
            Cell::new().note("As of now. A window that opens or closes later is not shown.")
        };
        Self { sides, caveat }
    }
}

impl Side {
    fn new<'a>(name: &'static str, tone: Tone, triples: impl Iterator<Item = (&'a Triple, bool)>, cut: bool) -> Self {
        let mut subjects: BTreeMap<&Text, BTreeMap<Place<'_>, Vec<&Text>>> = BTreeMap::new();
        for (triple, conditional) in triples {
            let places = subjects.entry(&triple.subject).or_default();
            places.entry((&triple.resource, conditional)).or_default().push(&triple.permission);
        }
        let rows =
            subjects.iter().take(PRINCIPALS).map(|(subject, places)| vec![Cell::new().text(subject), access(places)]);
        let unnamed = subjects.len().checked_sub(PRINCIPALS).filter(|more| *more > 0);
        let rows = rows.chain(
            unnamed.map(|more| vec![Cell::new().soft(format!("and {} more", words::number(more))), Cell::new()]),
        );
        let table = Table::new(name, &[], rows).or(if cut { "Nobody among those listed." } else { "Nobody." });
        let count = format!("{}{}", if cut { "at least " } else { "" }, words::count(subjects.len(), "principal"));
        Self { name, tone: if subjects.is_empty() { Tone::Plain } else { tone }, count, table }
    }
}

/// One line for all the places at which the same permissions come or go.
fn access(places: &BTreeMap<Place<'_>, Vec<&Text>>) -> Cell {
    let mut lines: BTreeMap<(&[&Text], bool), Vec<&str>> = BTreeMap::new();
    for ((resource, conditional), permissions) in places {
        lines.entry((permissions, *conditional)).or_default().push(resource);
    }
    Cell::some(lines, LINES, |((permissions, conditional), resources)| {
        let named = resources.iter().take(PLACES).copied().collect::<Vec<_>>().join(", ");
        let more = resources.len().saturating_sub(PLACES);
        let places = Cell::new()
            .text(format!("on {named}"))
            .when(more > 0, |cell| cell.text(format!("and {} more", words::number(more))));
        let permissions = Cell::some(permissions, 12, |permission| Cell::new().code(permission));
        permissions.when(conditional, |cell| cell.badge(Tone::Info, "Conditional")).note(places)
    })
}
