//! CSV as spreadsheets and HR systems write it.

use std::sync::Arc;

use grantlog_model::{Code, Error, Result, Time, limits};

use crate::read_time;
use crate::rows::{Cells, Rows, SEPARATORS};
use crate::source::{Origin, Source};
use crate::tree::unknown;

/// How many rows of titles and notes may stand above the header.
const PREAMBLE: usize = 50;

/// A column that a reader wants. Its header is matched whatever its case, spaces and punctuation.
#[derive(Clone, Copy, Debug)]
pub struct Column {
    name: &'static str,
    synonyms: &'static [&'static str],
    required: bool,
}

impl Column {
    /// A column that the file must have, under its name or else one of the synonyms, the earlier the better.
    pub const fn required(name: &'static str, synonyms: &'static [&'static str]) -> Self {
        Self { name, synonyms, required: true }
    }

    /// A column that the file may have.
    pub const fn optional(name: &'static str, synonyms: &'static [&'static str]) -> Self {
        Self { name, synonyms, required: false }
    }

    fn position(&self, headers: &[String]) -> Option<usize> {
        let mut names = [&self.name].into_iter().chain(self.synonyms).map(|name| folded(name));
        names.find_map(|name| headers.iter().position(|header| *header == name))
    }
}

/// The rows of a CSV file, below its header and without the empty ones.
#[derive(Debug)]
pub struct Table {
    header: Arc<Header>,
    rows: Vec<Row>,
}

#[derive(Debug)]
struct Header {
    origin: Origin,
    cells: Cells,
    positions: Vec<(&'static str, usize)>,
}

/// One row.
#[derive(Debug)]
pub struct Row {
    header: Arc<Header>,
    cells: Cells,
}

impl Table {
    /// Finds the separator and the header row by the columns that are wanted. Other columns are ignored.
    pub fn read(source: &Source, columns: &[Column]) -> Result<Self> {
        let (below, header) = find_header(source, columns)?;
        let (header, origin, mut rows) = (Arc::new(header), &source.origin, Vec::new());
        for cells in below {
            let cells = cells?;
            let line = cells.line;
            // Exports that were joined end to end repeat their header.
            if cells.iter().eq(header.cells.iter()) {
                continue;
            }
            if cells.iter().skip(header.cells.len()).any(|cell| !cell.is_empty()) {
                let (found, wanted) = (cells.len(), header.cells.len());
                let message =
                    format!("{found} cells under {wanted} headers: a cell that holds the separator needs quotes");
                return Err(origin.invalid(line, message));
            }
            if rows.len() == limits::TABLE_ROWS {
                return Err(
                    origin.at(line, Code::Limit.error(format!("a table has at most {} rows", limits::TABLE_ROWS)))
                );
            }
            rows.push(Row { header: header.clone(), cells });
        }
        Ok(Self { header, rows })
    }

    /// The rows, in the file's order.
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// Whether the file has this column.
    pub fn has(&self, column: &str) -> bool {
        self.header.position(column).is_some()
    }

    /// Refuses a column that has something in it and is neither wanted nor to be ignored.
    pub(crate) fn refuse_others(&self, columns: &[Column], ignored: &[String]) -> Result<()> {
        let Header { origin, cells, positions } = &*self.header;
        let is_other = |index: &usize| {
            positions.iter().all(|(_, position)| position != index)
                && ignored.iter().all(|name| folded(name) != folded(cells.get(*index)))
        };
        let others: Vec<usize> = (0..cells.len()).filter(is_other).collect();
        let filled = |row: &Row| {
            let mut within = others.iter().copied().take_while(|index| *index < row.cells.len());
            within.find(|index| !row.cells.get(*index).is_empty())
        };
        match self.rows.iter().find_map(|row| Some((row, cells.get(filled(row)?)))) {
            Some((row, "")) => Err(row.error("a cell stands in a column that has no header")),
            Some((_, header)) => {
                let known: Vec<&str> = columns.iter().map(|column| column.name).collect();
                Err(origin.invalid(cells.line, unknown("column", header, &known) + "; --ignore passes over a column"))
            }
            None => Ok(()),
        }
    }
}

impl Header {
    fn position(&self, column: &str) -> Option<usize> {
        self.positions.iter().find(|(name, _)| *name == column).map(|(_, position)| *position)
    }
}

impl Row {
    /// The line on which it starts.
    pub fn line(&self) -> u32 {
        self.cells.line
    }

    /// A cell without the spaces around it, unless it is empty.
    pub fn get(&self, column: &str) -> Option<&str> {
        Some(self.cells.get(self.header.position(column)?)).filter(|cell| !cell.is_empty())
    }

    /// A cell as a date or an instant, unless it is empty.
    pub fn time(&self, column: &str) -> Result<Option<Time>> {
        self.get(column).map(read_time).transpose().map_err(|error| self.error(format!("{column}: {}", error.message)))
    }

    /// `INVALID`, at this row.
    pub fn error(&self, message: impl Into<String>) -> Error {
        self.header.origin.invalid(self.line(), message)
    }
}

fn folded(header: &str) -> String {
    header.chars().filter(|it| it.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The first row, under any separator, that names the most of the columns, and the rows below it.
fn find_header<'a>(source: &'a Source, columns: &[Column]) -> Result<(Rows<'a>, Header)> {
    let mut best: Option<(Rows<'a>, Header)> = None;
    for separator in SEPARATORS {
        let mut rows = Rows::new(source, separator);
        for _ in 0..PREAMBLE {
            // A title need not be well formed, and neither need a row under the wrong separator.
            let Some(Ok(cells)) = rows.next() else { continue };
            let headers: Vec<String> = cells.iter().map(folded).collect();
            let positions: Vec<_> = columns.iter().filter_map(|it| Some((it.name, it.position(&headers)?))).collect();
            if positions.len() > best.as_ref().map_or(0, |(_, header)| header.positions.len()) {
                best = Some((rows.clone(), Header { origin: source.origin.clone(), cells, positions }));
            }
        }
    }
    let Some((below, header)) = best else {
        Rows::new(source, ',').take(PREAMBLE).try_for_each(|row| row.map(drop))?;
        let names = columns.iter().map(|column| column.name).collect::<Vec<_>>().join(", ");
        return Err(source.origin.whole(Code::Invalid.error(format!("it has no header row; the columns are {names}"))));
    };
    if let Some(missing) = columns.iter().find(|it| it.required && header.position(it.name).is_none()) {
        return Err(source.origin.invalid(header.cells.line, format!("the header has no column `{}`", missing.name)));
    }
    for (name, position) in &header.positions {
        let spelling = folded(header.cells.get(*position));
        if header.cells.iter().filter(|cell| folded(cell) == spelling).count() > 1 {
            return Err(source.origin.invalid(header.cells.line, format!("the header has the column `{name}` twice")));
        }
    }
    Ok((below, header))
}
