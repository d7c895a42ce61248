//! Where a report's rows gather until a page takes them.

use std::collections::{HashSet, VecDeque};

use grantlog_model::{Text, Time, Uid, View};
use serde::ser::{Serialize, SerializeMap, Serializer};
use serde_json::{Map, Value};

use crate::describe::words;

/// One column of a report.
#[derive(Clone, Copy, Debug)]
pub struct Column {
    /// Its key in JSON, and its header in CSV.
    pub key: &'static str,
    /// What it means, in a sentence.
    pub meaning: &'static str,
    pub(crate) type_name: &'static str,
}

impl Column {
    /// Its header, for people.
    pub fn heading(&self) -> String {
        match self.key {
            "seq" => "Entry".into(),
            "sha256" => "SHA-256".into(),
            key => heading(key),
        }
    }

    /// A cell for people, a line for each item. Times are in UTC, to the second.
    pub fn lines(&self, cell: &Value) -> Vec<String> {
        match cell {
            Value::Null => Vec::new(),
            Value::String(text) if self.type_name.contains("Time") => {
                vec![text.parse().map_or_else(|_| text.clone(), short)]
            }
            Value::Array(items) if self.key == "through" && !items.is_empty() => {
                vec![items.iter().map(words).collect::<Vec<_>>().join(" > ")]
            }
            Value::Array(items) => items.iter().map(words).collect(),
            Value::Object(fields) => {
                let given = fields.iter().filter(|(_, value)| !value.is_null());
                given.map(|(key, value)| format!("{key}: {}", words(value))).collect()
            }
            other => vec![words(other)],
        }
    }
}

/// `granted_by` as `Granted by`.
pub(crate) fn heading(key: &str) -> String {
    let (first, rest) = key.split_at_checked(1).unwrap_or((key, ""));
    first.to_uppercase() + &rest.replace('_', " ")
}

pub(crate) fn short(time: Time) -> String {
    time.to_string().replacen('T', " ", 1).chars().take("2031-01-16 09:00:00".len()).collect()
}

/// A struct that `row!` declared.
pub(crate) trait IntoCells {
    fn into_cells(self) -> Vec<Value>;
}

/// Declares a report's row. A field's doc comment is what the report tells its reader about that column.
macro_rules! row {
    ($name:ident { $(#[doc = $meaning:literal] $field:ident: $type:ty,)* }) => {
        #[derive(Clone, Default)]
        struct $name {
            $($field: $type,)*
        }

        pub(in crate::report) const COLUMNS: &[crate::report::Column] =
            &[$(crate::report::Column { key: stringify!($field), meaning: $meaning.trim_ascii(), type_name: stringify!($type) },)*];

        impl crate::report::sheet::IntoCells for $name {
            fn into_cells(self) -> Vec<serde_json::Value> {
                vec![$(serde_json::to_value(self.$field).unwrap_or_default(),)*]
            }
        }
    };
}
pub(crate) use row;

pub(crate) struct Row {
    pub cells: Vec<Value>,
    /// The row as one line of JSON, which is what the manifest's hash covers.
    pub json: String,
}

impl Row {
    pub fn into_object(self, columns: &[Column]) -> Map<String, Value> {
        columns.iter().map(|column| column.key.to_owned()).zip(self.cells).collect()
    }
}

struct Keyed<'a>(&'a [Column], &'a [Value]);

impl Serialize for Keyed<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(Some(self.0.len()))?;
        self.0.iter().zip(self.1).try_for_each(|(column, cell)| map.serialize_entry(column.key, cell))?;
        map.end()
    }
}

pub(crate) struct Sheet {
    columns: &'static [Column],
    rows: VecDeque<Row>,
    bytes: usize,
    pub totals: Map<String, Value>,
    pub erased: HashSet<Uid>,
}

impl Sheet {
    /// `totals` are the names of its counts, in the order in which they are shown.
    pub fn new(columns: &'static [Column], totals: &[&str]) -> Self {
        let totals = totals.iter().map(|name| ((*name).to_owned(), Value::from(0))).collect();
        Self { columns, rows: VecDeque::new(), bytes: 0, totals, erased: HashSet::new() }
    }

    pub fn push(&mut self, row: impl IntoCells) {
        let cells = row.into_cells();
        // Rows are much alike in size, and a buffer that grows is copied.
        let mut json = Vec::with_capacity(self.rows.back().map_or(512, |last| last.json.len() + 64));
        serde_json::to_writer(&mut json, &Keyed(self.columns, &cells)).ok();
        let json = String::from_utf8(json).unwrap_or_default();
        self.bytes += json.len();
        self.rows.push_back(Row { cells, json });
    }

    pub fn pop(&mut self) -> Option<Row> {
        self.rows.pop_front().inspect(|row| self.bytes -= row.json.len())
    }

    /// How many rows wait, and their size.
    pub fn waiting(&self) -> (usize, usize) {
        (self.rows.len(), self.bytes)
    }

    pub fn count(&mut self, total: &str, more: impl TryInto<u64>) {
        if let Some(value) = self.totals.get_mut(total) {
            *value = (value.as_u64().unwrap_or(0) + more.try_into().unwrap_or(0)).into();
        }
    }

    /// What a row calls a principal, a group or an OU. Erased people are counted for the manifest.
    pub fn name(&mut self, view: View<'_>, uid: Uid) -> Text {
        if view.state().is_erased(uid) {
            self.erased.insert(uid);
        }
        view.holder_label(uid)
    }
}
