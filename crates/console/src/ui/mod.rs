//! The parts that pages are built from. Each is a template, so users' text is escaped wherever it goes.

mod cell;
mod form;
mod layout;
pub mod words;

use std::fmt::{self, Display};

use askama::Template;
use askama::filters::HtmlSafe;

pub use self::cell::Cell;
pub use self::form::{Field, Filters, Form, Hidden, Shape};
pub use self::layout::{Card, Facts, Notice, Page, Pager, Prose, Table};

/// Any template, as a part of another. No string converts to it.
pub struct Html(Box<dyn Display + Send + Sync>);

impl<T: Template + Send + Sync + 'static> From<T> for Html {
    fn from(template: T) -> Self {
        Self(Box::new(template))
    }
}

impl Display for Html {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl HtmlSafe for Html {}

/// A link, which may be to where the reader already is.
#[derive(Clone)]
pub struct Link {
    pub text: String,
    pub href: String,
    pub current: bool,
}

impl Link {
    pub fn new(text: impl Display, href: String) -> Self {
        Self { text: text.to_string(), href, current: false }
    }

    pub fn current(self, current: bool) -> Self {
        Self { current, ..self }
    }
}

/// What a colour says. It displays as its CSS class.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tone {
    Plain,
    Info,
    Good,
    Warn,
    Bad,
}

impl Display for Tone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Plain => "plain",
            Self::Info => "info",
            Self::Good => "good",
            Self::Warn => "warn",
            Self::Bad => "bad",
        })
    }
}

/// A symbol of `ui/sprite.html`.
#[derive(Clone, Copy, Debug, Template)]
#[template(ext = "html", source = r##"<svg class="icon" aria-hidden="true"><use href="#i-{{ self.name() }}"/></svg>"##)]
pub enum Icon {
    Agent,
    Alert,
    Binding,
    Board,
    Clock,
    Group,
    Inherit,
    Leave,
    Left,
    Log,
    Logo,
    No,
    Ou,
    Overview,
    Person,
    Request,
    Resource,
    Review,
    Right,
    Role,
    Rule,
    Search,
    Theme,
    Tool,
    Workflow,
    Yes,
}

impl Icon {
    pub fn name(&self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

impl HtmlSafe for Icon {}
