//! Separated values, split into rows and cells.
//!
//! The `csv` crate would take a quote that is never closed, and with it every later row, as one cell, and would keep
//! the quotes of `a, "b,c"` while splitting at its comma. Either could lose a deny without a word.

use grantlog_model::{Code, Result, limits};

use crate::source::{Source, newlines};

/// What may stand between cells.
pub(crate) const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];

/// A row's cells, without the spaces around them.
#[derive(Debug)]
pub(crate) struct Cells {
    pub line: u32,
    text: String,
    ends: Vec<usize>,
}

impl Cells {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The cell, which is empty past the row's end.
    pub fn get(&self, index: usize) -> &str {
        let start = index.checked_sub(1).and_then(|before| self.ends.get(before)).map_or(0, |end| *end);
        self.ends.get(index).map_or("", |end| &self.text[start..*end])
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|index| self.get(index))
    }
}

/// The rows that have something in them.
#[derive(Clone)]
pub(crate) struct Rows<'a> {
    source: &'a Source,
    rest: &'a str,
    line: u32,
    separator: char,
    comments: bool,
}

impl<'a> Rows<'a> {
    pub fn new(source: &'a Source, separator: char) -> Self {
        Self { source, rest: source.text(), line: 1, separator, comments: false }
    }

    /// Lines that start with `#` are passed over.
    pub fn with_comments(self) -> Self {
        Self { comments: true, ..self }
    }

    fn skip_line(&mut self) {
        self.rest = self.rest.split_once('\n').map_or("", |(_, rest)| rest);
        self.line += 1;
    }

    fn row(&mut self) -> Result<Cells> {
        let mut cells = Cells { line: self.line, text: String::new(), ends: Vec::new() };
        loop {
            if cells.len() == limits::TABLE_COLUMNS {
                let error = Code::Limit.error(format!("a table has at most {} columns", limits::TABLE_COLUMNS));
                return Err(self.source.origin.at(cells.line, error));
            }
            self.cell(&mut cells.text)?;
            cells.ends.push(cells.text.len());
            match self.rest.strip_prefix(self.separator) {
                Some(rest) => self.rest = rest,
                None => {
                    self.skip_line();
                    return Ok(cells);
                }
            }
        }
    }

    fn cell(&mut self, out: &mut String) -> Result<()> {
        let Some(mut inside) = self.rest.trim_start_matches(' ').strip_prefix('"') else {
            out.push_str(self.bare());
            return Ok(());
        };
        let (source, line, mut quoted) = (self.source, self.line, String::new());
        loop {
            let Some((part, after)) = inside.split_once('"') else {
                return Err(source.origin.invalid(line, "a quote opens here and never closes"));
            };
            quoted.push_str(part);
            self.rest = after;
            let Some(more) = after.strip_prefix('"') else { break };
            quoted.push('"');
            inside = more;
        }
        self.line += newlines(quoted.as_bytes());
        out.push_str(quoted.trim());
        match self.bare() {
            "" => Ok(()),
            _ => Err(source
                .origin
                .invalid(line, "text follows a closing quote: inside quotes, a quote is written twice")),
        }
    }

    fn bare(&mut self) -> &'a str {
        let (cell, rest) = self.rest.split_at(self.rest.find([self.separator, '\n']).unwrap_or(self.rest.len()));
        self.rest = rest;
        cell.trim()
    }
}

impl Iterator for Rows<'_> {
    type Item = Result<Cells>;

    /// After an error it goes on at the next line.
    fn next(&mut self) -> Option<Self::Item> {
        while !self.rest.is_empty() {
            if self.comments && self.rest.trim_start_matches([' ', '\t']).starts_with('#') {
                self.skip_line();
                continue;
            }
            match self.row() {
                Ok(cells) if cells.text.is_empty() => {}
                Ok(cells) => return Some(Ok(cells)),
                Err(error) => {
                    self.skip_line();
                    return Some(Err(error));
                }
            }
        }
        None
    }
}
