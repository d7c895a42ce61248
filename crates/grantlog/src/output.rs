//! What the command line prints. Text for people passes through here, so that no name can drive a terminal.

use std::borrow::Cow;
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use comfy_table::{Attribute, Cell, ContentArrangement, Table};
use grantlog_model::{Code, Error, Result};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;

/// How a span of text looks on a terminal.
#[derive(Clone, Copy)]
pub enum Style {
    Plain,
    Bold,
    Dim,
    Good,
    Bad,
}

/// Standard output, in the form that the flags and the terminal call for.
pub struct Output {
    json: bool,
    colour: bool,
    closed: AtomicBool,
}

impl Output {
    pub fn new(json: bool) -> Self {
        Self { json, colour: has_colour(&io::stdout()), closed: AtomicBool::new(false) }
    }

    /// How text looks in a file.
    pub fn plain() -> Self {
        Self { colour: false, ..Self::new(false) }
    }

    /// Whether `--json` was given.
    pub fn is_json(&self) -> bool {
        self.json
    }

    /// Prints `value` under `--json`, and otherwise runs `for_people`.
    pub fn either(&self, value: &impl Serialize, for_people: impl FnOnce() -> Result<()>) -> Result<()> {
        if self.json { self.json(value) } else { for_people() }
    }

    /// Prints a value as one line of JSON.
    pub fn json(&self, value: &impl Serialize) -> Result<()> {
        let mut line = serde_json::to_vec(value).map_err(Error::from_serde)?;
        line.push(b'\n');
        self.raw(&line)
    }

    /// Prints one line, escaped.
    pub fn line(&self, text: impl AsRef<str>) -> Result<()> {
        self.styled(&[(Style::Plain, text.as_ref())])
    }

    /// Prints one line of spans, escaped.
    pub fn styled(&self, spans: &[(Style, &str)]) -> Result<()> {
        self.raw(self.paint(spans).as_bytes())
    }

    /// The text that [`Output::styled`] prints.
    pub fn paint(&self, spans: &[(Style, &str)]) -> String {
        paint(spans, self.colour)
    }

    /// Prints rows in columns under a header, escaped, and wrapped to the terminal.
    pub fn table<Row>(&self, header: &[&str], rows: impl IntoIterator<Item = Row>) -> Result<()>
    where
        Row: IntoIterator<Item: AsRef<str>>,
    {
        self.raw(self.tabulate(header, rows).as_bytes())
    }

    /// The text that [`Output::table`] prints.
    pub fn tabulate<Row>(&self, header: &[&str], rows: impl IntoIterator<Item = Row>) -> String
    where
        Row: IntoIterator<Item: AsRef<str>>,
    {
        let mut table = Table::new();
        table.load_style(comfy_table::presets::NOTHING).set_content_arrangement(ContentArrangement::Dynamic);
        if !self.colour {
            table.set_content_arrangement(ContentArrangement::Disabled).force_no_tty();
        }
        table.set_header(header.iter().map(|it| Cell::new(escape(&it.to_uppercase())).add_attribute(Attribute::Bold)));
        table.add_rows(rows.into_iter().map(|row| row.into_iter().map(|it| Cell::new(escape(it.as_ref())))));
        for column in table.column_iter_mut() {
            column.set_padding((0, 2));
        }
        format!("{}\n", table.trim_fmt())
    }

    /// Prints bytes as they are: for formats that do their own escaping.
    pub fn raw(&self, bytes: &[u8]) -> Result<()> {
        let mut stdout = io::stdout().lock();
        stdout.write_all(bytes).and_then(|()| stdout.flush()).map_err(|error| {
            self.closed.store(error.kind() == io::ErrorKind::BrokenPipe, Ordering::Relaxed);
            Code::Unavailable.error(format!("cannot write to standard output: {error}"))
        })
    }

    /// Prints a remark on standard error, escaped.
    pub fn note(&self, text: impl AsRef<str>) {
        remark(&[(Style::Dim, text.as_ref())]);
    }

    /// Shows on a terminal that work goes on, until the result is dropped. Its position is for the caller to count.
    pub fn progress(&self, what: impl AsRef<str>) -> ProgressBar {
        if self.json || !io::stderr().is_terminal() {
            return ProgressBar::hidden();
        }
        let count = |state: &indicatif::ProgressState, to: &mut dyn std::fmt::Write| {
            if state.pos() > 0 {
                let _ = write!(to, "{} ", indicatif::HumanCount(state.pos()));
            }
        };
        let style = ProgressStyle::with_template("{spinner} {msg} {count}({elapsed})");
        let bar = ProgressBar::new_spinner()
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()).with_key("count", count))
            .with_message(escape(what.as_ref()).into_owned())
            .with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(Duration::from_millis(120));
        bar
    }

    /// Prints an error: as JSON on standard output, or for people on standard error.
    pub fn error(&self, error: &Error) {
        // A reader that has gone, as `head` does, wants nothing more.
        if self.closed.load(Ordering::Relaxed) || self.json && self.json(&serde_json::json!({"error": error})).is_ok() {
            return;
        }
        remark(&[(Style::Bad, "error"), (Style::Dim, &format!(" [{}] ", error.code)), (Style::Plain, &error.message)]);
        if let Some(role) = &error.required_role {
            self.note(format!("The smallest role with that permission is {role}."));
        }
    }
}

fn has_colour(stream: &impl IsTerminal) -> bool {
    let unwanted = std::env::var_os("NO_COLOR").is_some_and(|it| !it.is_empty());
    stream.is_terminal() && !unwanted && std::env::var_os("TERM").is_none_or(|it| it != "dumb")
}

fn remark(spans: &[(Style, &str)]) {
    let _ = io::stderr().write_all(paint(spans, has_colour(&io::stderr())).as_bytes());
}

fn paint(spans: &[(Style, &str)], colour: bool) -> String {
    let mut line = String::new();
    for (style, text) in spans {
        let code = match style {
            Style::Plain => None,
            Style::Bold => Some("1"),
            Style::Dim => Some("2"),
            Style::Good => Some("1;32"),
            Style::Bad => Some("1;31"),
        };
        match code.filter(|_| colour) {
            Some(code) => line += &format!("\x1b[{code}m{}\x1b[0m", escape(text)),
            None => line += &escape(text),
        }
    }
    line + "\n"
}

/// `1 row`, `2 rows`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// `text` with its control characters, line breaks and direction overrides written as escapes.
pub fn escape(text: &str) -> Cow<'_, str> {
    let unsafe_to_show = |it: char| it.is_control() || matches!(it, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(unsafe_to_show) {
        return Cow::Borrowed(text);
    }
    text.chars().map(|it| if unsafe_to_show(it) { it.escape_default().to_string() } else { it.to_string() }).collect()
}
