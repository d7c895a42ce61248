//! Pages, and the blocks that fill them.

use std::fmt::Display;

use askama::Template;
use askama::filters::HtmlSafe;
use grantlog_model::Error;

use super::{Cell, Html, Icon, Link, Tone};

/// What a handler puts inside the frame.
#[derive(Default)]
pub struct Page {
    pub title: String,
    pub lead: Cell,
    pub crumb: Option<Link>,
    pub actions: Cell,
    pub tabs: Vec<Link>,
    /// Across both columns.
    pub top: Vec<Html>,
    pub main: Vec<Html>,
    pub side: Vec<Html>,
}

impl Page {
    pub fn new(title: impl Display, lead: impl Into<Cell>) -> Self {
        Self { title: title.to_string(), lead: lead.into(), ..Self::default() }
    }

    pub fn under(self, parent: &str, href: String) -> Self {
        Self { crumb: Some(Link::new(parent, href)), ..self }
    }

    pub fn actions(self, actions: Cell) -> Self {
        Self { actions, ..self }
    }

    pub fn main(mut self, part: impl Into<Html>) -> Self {
        self.main.push(part.into());
        self
    }

    pub fn side(mut self, part: impl Into<Html>) -> Self {
        self.side.push(part.into());
        self
    }
}

#[derive(Default, Template)]
#[template(path = "ui/card.html")]
pub struct Card {
    title: String,
    actions: Cell,
    parts: Vec<Html>,
}

impl Card {
    pub fn new(title: impl Display) -> Self {
        Self { title: title.to_string(), ..Self::default() }
    }

    pub fn actions(self, actions: Cell) -> Self {
        Self { actions, ..self }
    }

    pub fn with(mut self, part: impl Into<Html>) -> Self {
        self.parts.push(part.into());
        self
    }
}

#[derive(Template)]
#[template(ext = "html", source = r#"<div class="prose">{{ self.0 }}</div>"#)]
pub struct Prose(pub Cell);

#[derive(Template)]
#[template(path = "ui/table.html")]
pub struct Table {
    label: &'static str,
    columns: Vec<&'static str>,
    rows: Vec<Vec<Cell>>,
    empty: String,
    pager: Pager,
}

impl HtmlSafe for Table {}

impl Table {
    /// `label` names it for a screen reader. A column with no name holds buttons.
    pub fn new(label: &'static str, columns: &[&'static str], rows: impl IntoIterator<Item = Vec<Cell>>) -> Self {
        let (columns, rows) = (columns.to_vec(), rows.into_iter().collect());
        Self { label, columns, rows, empty: "None.".into(), pager: Pager::default() }
    }

    /// What to say when it has no rows.
    pub fn or(self, empty: impl Into<String>) -> Self {
        Self { empty: empty.into(), ..self }
    }

    pub fn paged(self, pager: Pager) -> Self {
        Self { pager, ..self }
    }
}

#[derive(Default, Template)]
#[template(path = "ui/pager.html")]
pub struct Pager {
    pub summary: String,
    pub previous: Option<Link>,
    pub next: Option<Link>,
}

impl HtmlSafe for Pager {}

#[derive(Default, Template)]
#[template(
    ext = "html",
    source = r#"<dl class="facts">{% for (name, value) in facts %}<dt><bdi>{{ name }}</bdi></dt><dd>{{ value }}</dd>{% endfor %}</dl>"#
)]
pub struct Facts {
    facts: Vec<(String, Cell)>,
}

impl Facts {
    /// Adds a fact, unless it is empty.
    pub fn fact(mut self, name: impl Display, value: impl Into<Cell>) -> Self {
        let value = value.into();
        if !value.is_empty() {
            self.facts.push((name.to_string(), value));
        }
        self
    }
}

#[derive(Template)]
#[template(
    ext = "html",
    source = r#"<div class="notice {{ tone }}" {% if tone == Tone::Bad %}role="alert" tabindex="-1" data-outcome{% else %}role="status"{% endif %}>
        {{- icon }}<div><strong>{{ title }}</strong> {{ body }}</div></div>"#
)]
pub struct Notice {
    tone: Tone,
    icon: Icon,
    title: String,
    body: Cell,
}

impl HtmlSafe for Notice {}

impl Notice {
    pub fn new(tone: Tone, title: impl Display, body: impl Into<Cell>) -> Self {
        let icon = if tone == Tone::Good { Icon::Yes } else { Icon::Alert };
        Self { tone, icon, title: title.to_string(), body: body.into() }
    }

    pub fn refusal(title: &str, error: &Error) -> Self {
        let role =
            error.required_role.iter().map(|role| Cell::new().text("The smallest role that allows it:").code(role));
        Self::new(
            Tone::Bad,
            title,
            Cell::new().text(&error.message).note(Cell::new().text(error.code).and(role.collect())),
        )
    }
}
