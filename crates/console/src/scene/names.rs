//! How things are named and linked on a page.

use grantlog_model::record::{Binding, Effect, Pattern, Record};
use grantlog_model::{Uid, View};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::Scene;
use crate::ui::{Cell, Icon, Tone};

const SEGMENT: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

/// A thing's page, if it has one. A person's is by uid, which keeps their name out of histories and proxies' logs.
pub fn path_of(view: View<'_>, uid: Uid) -> Option<String> {
    let by_id = |section: &str, id: &str| match id {
        _ if matches!(id, "new" | "." | "..") || id.starts_with('~') || id.contains('/') => {
            format!("/{section}/~{uid}")
        }
        _ => format!("/{section}/{}", utf8_percent_encode(id, SEGMENT)),
    };
    let by_uid = |section: &str| format!("/directory/{section}/~{uid}");
    Some(match view.record(uid)? {
        Record::Ou(_) => by_uid("ous"),
        Record::Entity(entity) => by_uid(if entity.principal { "principals" } else { "resources" }),
        Record::Group(_) => by_uid("groups"),
        Record::Binding(_) => by_uid("bindings"),
        Record::Rule(_) => by_uid("rules"),
        Record::Elevation(_) => by_uid("policies"),
        Record::Role(role) => by_id("roles", &role.id),
        Record::Board(board) => by_id("boards", &board.id),
        Record::Review(review) => by_id("reviews", &review.id),
        _ => return None,
    })
}

pub fn icon(view: View<'_>, uid: Uid) -> Icon {
    match view.last_record(uid).map(|(_, record)| record) {
        Some(Record::Ou(_)) => Icon::Ou,
        Some(Record::Entity(entity)) if entity.is_person() || entity.type_name() == "operator" => Icon::Person,
        Some(Record::Entity(entity)) if entity.principal => Icon::Agent,
        Some(Record::Entity(entity)) if entity.type_name() == "tool" => Icon::Tool,
        Some(Record::Group(_)) => Icon::Group,
        Some(Record::Role(_)) => Icon::Role,
        Some(Record::Binding(_)) => Icon::Binding,
        Some(Record::Rule(_)) => Icon::Rule,
        Some(Record::Board(_)) => Icon::Board,
        Some(Record::Tool(_)) => Icon::Tool,
        Some(Record::Workflow(_) | Record::Run(_)) => Icon::Workflow,
        Some(Record::Elevation(_)) => Icon::Request,
        Some(Record::Review(_)) => Icon::Review,
        None if uid == Uid::EVERYONE => Icon::Group,
        None if uid == Uid::LEDGER => Icon::Logo,
        Some(_) | None => Icon::Resource,
    }
}

impl Scene<'_> {
    /// A thing's page at this moment, or below it with `rest`.
    pub fn href_of(&self, uid: Uid, rest: &str) -> String {
        self.href(&format!("{}{rest}", path_of(self.view, uid).unwrap_or_default()))
    }

    /// A thing's name with its icon, linked if the viewer may follow.
    pub fn chip(&self, uid: Uid) -> Cell {
        let (label, icon) = (self.view.label(uid), icon(self.view, uid));
        let text = if matches!(icon, Icon::Role) { label.strip_prefix("role:").unwrap_or(&label) } else { &label };
        let there = self.state.view(self.moment.seq);
        Cell::new().chip(icon, text, path_of(there, uid).filter(|_| self.reads(uid)).map(|path| self.href(&path)))
    }

    /// The same for a principal or a place that an answer gives by name.
    pub fn chip_named(&self, name: &str) -> Cell {
        self.view.place(name).map_or_else(|| Cell::new().chip(Icon::Resource, name, None), |uid| self.chip(uid))
    }

    pub fn chips(&self, uids: impl IntoIterator<Item = Uid>) -> Cell {
        Cell::some(uids, 20, |uid| self.chip(uid))
    }

    pub fn patterns<'p>(&self, patterns: impl IntoIterator<Item = &'p Pattern>, most: usize) -> Cell {
        Cell::some(patterns, most, |pattern| match &pattern.when {
            Some(when) => Cell::new().code(format!("{} when {when}", pattern.permission)),
            None => Cell::new().code(&pattern.permission),
        })
    }

    /// The role or the permissions that a binding gives or denies.
    pub fn grant(&self, binding: &Binding) -> Cell {
        let denial = Cell::new().when(binding.effect == Effect::Deny, |cell| cell.badge(Tone::Bad, "Deny"));
        denial.and(self.chips(binding.role)).and(self.patterns(&binding.permissions, 3))
    }

    /// When, and under what condition, a binding holds.
    pub fn terms(&self, binding: &Binding) -> Cell {
        let window = match (binding.valid_from, binding.valid_until) {
            (_, Some(until)) if until <= self.clock => {
                Cell::new().badge(Tone::Plain, "Expired").since(until, self.clock)
            }
            (Some(from), _) if self.clock < from => Cell::new().badge(Tone::Plain, "Starts").since(from, self.clock),
            (_, Some(until)) => {
                Cell::new().badge(Tone::Warn, "Temporary").left(until, self.clock, self.moment.is_present())
            }
            (_, None) => Cell::new(),
        };
        window.when(binding.when.is_some(), |cell| cell.badge(Tone::Info, "Conditional")).or("Standing")
    }
}
