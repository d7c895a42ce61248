//! The HR system's list of leavers.

use grantlog_document::{Column, Source, Table};
use grantlog_model::{Code, Result, Text, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Someone who has left, as HR knows them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Leaver {
    /// Principal ids, e-mail addresses, staff numbers or names, the surest first. The first that matches counts.
    pub names: Vec<Text>,
    /// An instant, or a date for their last working day.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub end_date: Option<Time>,
}

const NAMES: [(&str, &[&str]); 6] = [
    ("principal", &["subject", "user", "username", "user id", "login", "account", "person", "leaver", "upn"]),
    ("email", &["work email", "email address", "business email", "primary email", "mail"]),
    ("id", &["employee id", "employee number", "employee no", "staff id", "staff number", "worker id"]),
    ("name", &["full name", "employee name", "employee", "display name", "worker"]),
    ("first name", &["given name", "forename"]),
    ("last name", &["family name", "surname"]),
];

const END_DATE: Column = Column::required(
    "end date",
    &[
        "termination date",
        "leave date",
        "leaving date",
        "last working day",
        "last day of work",
        "last day",
        "exit date",
        "separation date",
        "departure date",
        "employment end date",
        "date of termination",
        "date of leaving",
        "term date",
        "date left",
        "left on",
        "left at",
        "left",
        "terminated at",
        "terminated on",
        "terminated",
        "ended",
        "end",
        "date",
    ],
);

/// Reads a CSV export: a column `end date`, and at least one of `principal`, `email`, `id` and `name`.
pub fn read_leavers(source: &Source) -> Result<Vec<Leaver>> {
    let mut columns = NAMES.map(|(name, synonyms)| Column::optional(name, synonyms)).to_vec();
    columns.push(END_DATE);
    let table = Table::read(source, &columns)?;
    if !NAMES.iter().any(|(name, _)| table.has(name)) {
        let message = "no column says who left: call one `principal`, `email`, `id` or `name`";
        return Err(Code::Invalid.error(format!("{}: {message}", source.name())));
    }
    let leaver = |row: &grantlog_document::Row| {
        let [principal, email, id, name, first, last] = NAMES.map(|(column, _)| row.get(column));
        let joined = first.into_iter().chain(last).collect::<Vec<_>>().join(" ");
        let given = [principal, email, id, name, Some(joined.as_str()).filter(|it| !it.is_empty())];
        let (names, end_date) =
            (given.into_iter().flatten().map(Text::from).collect::<Vec<_>>(), row.time("end date")?);
        if names.is_empty() && end_date.is_some() {
            return Err(row.error("the row has an end date, but does not say whose"));
        }
        Ok((!names.is_empty()).then_some(Leaver { names, end_date }))
    };
    table.rows().iter().filter_map(|row| leaver(row).transpose()).collect()
}
