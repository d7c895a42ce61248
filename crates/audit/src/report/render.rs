//! Reports as files: JSON, CSV and HTML, written a page at a time.

use std::borrow::Cow;

use askama::Template;
use grantlog_model::{Code, Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::sheet::{Row, heading, short};
use super::{Column, Kind, Manifest};
use crate::describe::words;

/// What an HTML report ends with, around its signed manifest.
pub(super) const SEAL: [&str; 2] =
    ["<script type=\"application/json\" id=\"manifest\">", "</script>\n</body>\n</html>\n"];

/// The form of a report's file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "ReportFormat")]
pub enum Format {
    /// `{"rows", "manifest"}`.
    Json,
    /// For a spreadsheet. The manifest comes apart from it.
    Csv,
    /// One page that prints, with the manifest inside.
    Html,
}

impl Format {
    /// Its files' extension.
    pub const fn extension(self) -> &'static str {
        match self {
            Self::Json => "json",
            Self::Csv => "csv",
            Self::Html => "html",
        }
    }

    /// Its media type.
    pub const fn content_type(self) -> &'static str {
        match self {
            Self::Json => "application/json",
            Self::Csv => "text/csv; charset=utf-8",
            Self::Html => "text/html; charset=utf-8",
        }
    }
}

pub(super) struct Renderer {
    format: Format,
    kind: Kind,
    /// The positions of the columns that HTML shows.
    shown: Vec<usize>,
    /// Whether the head had the totals, which are known only at the end.
    summarized: bool,
    started: bool,
}

#[derive(Template)]
#[template(path = "head.html")]
struct Head<'a> {
    manifest: &'a Manifest,
    summarized: bool,
    columns: Vec<&'a Column>,
}

#[derive(Template)]
#[template(path = "row.html")]
struct Line {
    cells: Vec<Cell>,
}

struct Cell {
    class: &'static str,
    lines: Vec<String>,
    link: bool,
}

#[derive(Template)]
#[template(path = "tail.html")]
struct Tail<'a> {
    manifest: &'a Manifest,
    summarized: bool,
    columns: Vec<&'a Column>,
    empty: Vec<String>,
}

/// Words that an auditor should not be able to overlook.
const FINDINGS: [&str; 9] = [
    "access remains",
    "ended late",
    "no match",
    "conflict",
    "not signed off",
    "undecided",
    "overdue",
    "closed_late",
    "deny",
];

fn class(column: &Column, cell: &Value) -> &'static str {
    let judged = matches!(column.key, "finding" | "break_glass" | "outcome" | "state" | "effect");
    match cell {
        Value::String(word) if judged && FINDINGS.contains(&word.as_str()) => "finding",
        Value::Number(_) => "number",
        _ if column.type_name.contains("Time") => "time",
        _ if matches!(column.key, "grant" | "grants" | "binding" | "id") => "id",
        _ if column.key == "sha256" => "hash",
        _ => "",
    }
}

fn is_blank(cell: &Value) -> bool {
    cell.is_null() || cell.as_array().is_some_and(Vec::is_empty)
}

fn failed(error: askama::Error) -> Error {
    Code::Unavailable.error(format!("cannot write the page: {error}"))
}

/// A spreadsheet runs a cell that starts with one of these as a formula.
fn starts_formula(text: &str) -> bool {
    text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

/// A cell as CSV text. Where the list separator is a semicolon, a spreadsheet starts a new cell after each one too.
fn inert(cell: &Value) -> Cow<'_, str> {
    let text: Cow<'_, str> = match cell {
        Value::Number(number) => return number.to_string().into(),
        Value::String(text) => text.into(),
        Value::Array(items) => items.iter().map(words).collect::<Vec<_>>().join("; ").into(),
        other => words(other).into(),
    };
    if !text.split(';').any(starts_formula) {
        return text;
    }
    let defused = |part: &str| if starts_formula(part) { format!("'{part}") } else { part.to_owned() };
    text.split(';').map(defused).collect::<Vec<_>>().join(";").into()
}

fn csv_line<'a>(cells: impl IntoIterator<Item = Cow<'a, str>>, line: &mut String) {
    for (index, cell) in cells.into_iter().enumerate() {
        line.extend((index > 0).then_some(','));
        if cell.bytes().any(|byte| matches!(byte, b',' | b';' | b'"' | b'\r' | b'\n' | b'\t')) {
            line.extend(["\"", &cell.replace('"', "\"\""), "\""]);
        } else {
            line.push_str(&cell);
        }
    }
    line.push_str("\r\n");
}

impl Renderer {
    pub fn new(format: Format, kind: Kind) -> Self {
        Self { format, kind, shown: (0..kind.columns().len()).collect(), summarized: false, started: false }
    }

    fn columns(&self) -> Vec<&'static Column> {
        self.shown.iter().map(|index| &self.kind.columns()[*index]).collect()
    }

    /// `all` is every row, if one page has them. Then the totals lead, and columns with nothing in them are left out.
    pub fn head(&mut self, manifest: &Manifest, all: Option<&[Row]>) -> Result<String> {
        match self.format {
            Format::Json => Ok("{\"rows\":[".into()),
            Format::Csv => {
                // Without the byte-order mark, Excel reads UTF-8 as its own code page.
                let mut head = String::from("\u{feff}");
                csv_line(self.kind.columns().iter().map(|it| it.key.into()), &mut head);
                Ok(head)
            }
            Format::Html => {
                self.summarized = all.is_some();
                self.shown.retain(|index| all.is_none_or(|rows| rows.iter().any(|row| !is_blank(&row.cells[*index]))));
                Head { manifest, summarized: self.summarized, columns: self.columns() }.render().map_err(failed)
            }
        }
    }

    pub fn row(&mut self, row: &Row, text: &mut String) -> Result<()> {
        match self.format {
            Format::Json => text.extend([if std::mem::replace(&mut self.started, true) { "," } else { "" }, &row.json]),
            Format::Csv => csv_line(row.cells.iter().map(inert), text),
            // The index's page leaves the other forms of each report to its JSON.
            Format::Html if self.kind == Kind::Soc2 && is_other_form(&words(&row.cells[0])) => {}
            Format::Html => {
                let cell = |index: &usize| {
                    let (column, value) = (&self.kind.columns()[*index], &row.cells[*index]);
                    let (class, mut lines) = (class(column, value), column.lines(value));
                    if class == "time" {
                        // The date above the time of day, and neither broken. Midnight is the plain date.
                        let parts = lines.iter().flat_map(|it| it.split(' ')).filter(|it| *it != "00:00:00");
                        lines = parts.map(Into::into).collect();
                    }
                    Cell { class, lines, link: column.key == "file" }
                };
                Line { cells: self.shown.iter().map(cell).collect() }.render_into(text).map_err(failed)?;
            }
        }
        Ok(())
    }

    /// What follows the rows and is covered by the file's hash.
    pub fn tail(&self, manifest: &Manifest) -> Result<String> {
        if self.format != Format::Html {
            return Ok(String::new());
        }
        let hidden = self.kind.columns().iter().enumerate().filter(|(index, _)| !self.shown.contains(index));
        let empty = hidden.map(|(_, column)| column.heading()).collect();
        Tail { manifest, summarized: self.summarized, columns: self.columns(), empty }.render().map_err(failed)
    }

    /// The file's last bytes, which hold the signed manifest.
    pub fn seal(&self, manifest: &Manifest) -> Result<String> {
        let json = serde_json::to_string(manifest).map_err(Error::from_serde)?;
        Ok(match self.format {
            Format::Json => format!("],\"manifest\":{json}}}\n"),
            Format::Csv => String::new(),
            Format::Html => [SEAL[0], &json.replace('<', "\\u003c"), SEAL[1]].concat(),
        })
    }
}

fn is_other_form(file: &str) -> bool {
    file.ends_with(".json") || file.ends_with(".csv")
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn no_cell_starts_a_formula() {
        let cells = [json!("=1+1"), json!(" @x"), json!("a;=b"), json!(["ok", "-2"]), json!(-2), json!("Zoë, \"Z\"")];
        let mut line = String::new();
        csv_line(cells.iter().map(inert), &mut line);
        assert_eq!(line, "'=1+1,' @x,\"a;'=b\",\"ok;' -2\",-2,\"Zoë, \"\"Z\"\"\"\r\n");
    }
}
