//! A run of inline content: what goes in a table's cell, a fact or a row of buttons.

use std::fmt::Display;

use askama::Template;
use askama::filters::HtmlSafe;
use grantlog_model::Time;

use super::{Icon, Link, Tone, words};

#[derive(Clone)]
enum Bit {
    Text(String),
    Soft(String),
    Note(Cell),
    Code(String, Option<String>),
    Badge(Tone, String),
    Link(Link),
    Button(Tone, Link),
    Chip(Icon, String, Option<String>),
    Time(Time, String),
    Countdown(i64, String),
    Meter(i64, i64, &'static str),
    Tick(String, String, bool),
}

#[derive(Clone, Default, Template)]
#[template(path = "ui/cell.html")]
pub struct Cell {
    bits: Vec<Bit>,
}

impl HtmlSafe for Cell {}

impl Cell {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn is_empty(&self) -> bool {
        self.bits.is_empty()
    }

    fn with(mut self, bit: Bit) -> Self {
        self.bits.push(bit);
        self
    }

    pub fn and(mut self, other: Self) -> Self {
        self.bits.extend(other.bits);
        self
    }

    /// Adds to it only if `wanted`.
    pub fn when(self, wanted: bool, add: impl FnOnce(Self) -> Self) -> Self {
        if wanted { add(self) } else { self }
    }

    pub fn text(self, text: impl Display) -> Self {
        self.with(Bit::Text(text.to_string()))
    }

    pub fn soft(self, text: impl Display) -> Self {
        self.with(Bit::Soft(text.to_string()))
    }

    /// A quieter second line, if there is anything to put on it.
    pub fn note(self, note: impl Into<Self>) -> Self {
        let note = note.into();
        if note.is_empty() { self } else { self.with(Bit::Note(note)) }
    }

    pub fn code(self, text: impl Display) -> Self {
        self.with(Bit::Code(text.to_string(), None))
    }

    pub fn code_link(self, text: impl Display, href: String) -> Self {
        self.with(Bit::Code(text.to_string(), Some(href)))
    }

    pub fn badge(self, tone: Tone, text: impl Display) -> Self {
        self.with(Bit::Badge(tone, text.to_string()))
    }

    pub fn link(self, text: impl Display, href: String) -> Self {
        self.with(Bit::Link(Link::new(text, href)))
    }

    pub fn button(self, tone: Tone, text: &str, href: String) -> Self {
        self.with(Bit::Button(tone, Link::new(text, href)))
    }

    pub fn chip(self, icon: Icon, text: impl Display, href: Option<String>) -> Self {
        self.with(Bit::Chip(icon, text.to_string(), href))
    }

    pub fn time(self, time: Time) -> Self {
        self.with(Bit::Time(time, words::instant(time)))
    }

    /// `time` as its distance from `clock`.
    pub fn since(self, time: Time, clock: Time) -> Self {
        self.with(Bit::Time(time, words::relative(time, clock)))
    }

    /// The time left until `end`, which runs down in the browser if `ticking`.
    pub fn left(self, end: Time, clock: Time, ticking: bool) -> Self {
        let seconds = (end.0 - clock.0).num_seconds();
        let text = format!("{} left", words::span(seconds));
        self.with(if ticking { Bit::Countdown(seconds, text) } else { Bit::Time(end, text) })
    }

    pub fn meter(self, value: i64, max: i64, label: &'static str) -> Self {
        self.with(Bit::Meter(value, max.max(1), label))
    }

    /// A checkbox named `item`.
    pub fn tick(self, value: impl Display, label: String, ticked: bool) -> Self {
        self.with(Bit::Tick(value.to_string(), label, ticked))
    }

    /// The first `most` items, and how many more there are.
    pub fn some<T>(items: impl IntoIterator<Item = T>, most: usize, show: impl Fn(T) -> Self) -> Self {
        let mut items = items.into_iter();
        let shown: Self = items.by_ref().take(most).map(show).collect();
        let more = items.count();
        shown.when(more > 0, |cell| cell.soft(format!("and {} more", words::number(more))))
    }

    /// Itself, or `text` if it is empty.
    pub fn or(self, text: &str) -> Self {
        if self.is_empty() { self.soft(text) } else { self }
    }
}

impl FromIterator<Self> for Cell {
    fn from_iter<I: IntoIterator<Item = Self>>(cells: I) -> Self {
        cells.into_iter().fold(Self::new(), Self::and)
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Self::new().when(!text.is_empty(), |cell| cell.text(text))
    }
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        text.as_str().into()
    }
}

impl From<&Option<grantlog_model::Text>> for Cell {
    fn from(text: &Option<grantlog_model::Text>) -> Self {
        text.as_deref().unwrap_or_default().into()
    }
}
