//! A table of bindings, one a row.

use std::collections::HashSet;

use grantlog_model::document::{BindingItem, Field, PatternItem};
use grantlog_model::record::Effect;
use grantlog_model::{Code, Result, Text};
use serde::de::DeserializeOwned;

use super::{Draft, Imported};
use crate::{Column, Row, Source, Table};

const COLUMNS: [Column; 11] = [
    Column::required("principal", &["subject", "user"]),
    Column::optional("role", &[]),
    Column::optional("permission", &[]),
    Column::optional("permissions", &[]),
    Column::optional("scope", &[]),
    Column::optional("effect", &[]),
    Column::optional("when", &[]),
    Column::optional("valid_from", &[]),
    Column::optional("valid_until", &[]),
    Column::optional("reason", &[]),
    Column::optional("id", &[]),
];

/// A binding for each row, and the principals and groups that the rows name. The `ignored` columns are passed over.
pub fn csv(sources: &[Source], ignored: &[String]) -> Result<Imported> {
    let (mut draft, mut ids) = (Draft::default(), HashSet::new());
    for source in sources {
        let table = Table::read(source, &COLUMNS)?;
        // A column that is passed over could be a misspelt `effect`, or an end date under another name.
        table.refuse_others(&COLUMNS, ignored)?;
        if !["role", "permission", "permissions"].iter().any(|column| table.has(column)) {
            return Err(source.origin.whole(Code::Invalid.error("the header has no column `role` or `permission`")));
        }
        for row in table.rows() {
            let binding = binding(row)?;
            if let Some(id) = binding.id.get().filter(|id| !ids.insert(Text::clone(id))) {
                return Err(row.error(format!("an earlier row has the id `{id}` too")));
            }
            binding.principal.get().into_iter().for_each(|principal| draft.holder(principal));
            draft.document.bindings.push(binding);
        }
    }
    Ok(Imported { document: draft.document, notes: Vec::new() })
}

fn binding(row: &Row) -> Result<BindingItem> {
    let broken = |column: &&str| row.get(column).is_some_and(|cell| cell.contains(char::is_control));
    if let Some(column) = ["principal", "role", "permission", "scope", "id"].into_iter().find(broken) {
        return Err(
            row.error(format!("the {column} has a line break or a control character in it: write one to a row"))
        );
    }
    let text = |column| Field::given(row.get(column).map(Text::from));
    let permissions = permissions(row)?;
    if row.get("role").is_some() == permissions.is_some() {
        return Err(row.error("a row needs either a role or a permission"));
    }
    let (from, until) = (row.time("valid_from")?, row.time("valid_until")?);
    if from.zip(until).is_some_and(|(from, until)| until <= from) {
        return Err(row.error("valid_until must come after valid_from"));
    }
    Ok(BindingItem {
        id: text("id"),
        principal: principal(row)?.into(),
        role: text("role"),
        permissions: Field::given(permissions),
        scope: text("scope"),
        effect: Field::given(effect(row)?),
        when: Field::given(row.get("when").map(|cell| yaml(row, "when", cell)).transpose()?),
        valid_from: Field::given(from),
        valid_until: Field::given(until),
        reason: text("reason"),
    })
}

fn principal(row: &Row) -> Result<Text> {
    let cell = row.get("principal").ok_or_else(|| row.error("the principal is missing"))?;
    match cell.split_once(':') {
        None if cell == "everyone" => Ok(cell.into()),
        None if cell == "*" || cell.eq_ignore_ascii_case("everyone") => {
            Err(row.error(format!("`{cell}` could be one user or all: write `everyone` or `user:{cell}`")))
        }
        None => Ok(format!("user:{cell}").into()),
        Some(("", _) | (_, "")) => Err(row.error(format!("`{cell}` is no principal: write type:name"))),
        Some(_) => Ok(cell.into()),
    }
}

fn permissions(row: &Row) -> Result<Option<Vec<PatternItem>>> {
    let parts = |cell| str::split(cell, [',', ';', '|', ' ', '\n']).filter(|part| !part.is_empty());
    match (row.get("permission"), row.get("permissions")) {
        (None, None) => Ok(None),
        (Some(_), Some(_)) => Err(row.error("a row has `permission` or `permissions`, not both")),
        (Some(cell), None) | (None, Some(cell)) if cell.starts_with('[') => yaml(row, "permissions", cell).map(Some),
        (Some(cell), None) if parts(cell).skip(1).any(|part| part.contains(':')) => {
            Err(row.error(format!("`{cell}` looks like several permissions: name the column `permissions`")))
        }
        (Some(cell), None) => Ok(Some(vec![cell.into()])),
        (None, Some(cell)) => Ok(Some(parts(cell).map(PatternItem::from).collect())),
    }
}

fn effect(row: &Row) -> Result<Option<Effect>> {
    match row.get("effect") {
        None => Ok(None),
        Some(cell) if cell.eq_ignore_ascii_case("allow") => Ok(Some(Effect::Allow)),
        Some(cell) if cell.eq_ignore_ascii_case("deny") => Ok(Some(Effect::Deny)),
        Some(cell) => Err(row.error(format!("the effect is allow or deny, not `{cell}`"))),
    }
}

fn yaml<T: DeserializeOwned>(row: &Row, column: &str, cell: &str) -> Result<T> {
    Source::from_bytes(column, cell.as_bytes())?.parse().map_err(|error| {
        let mut located = row.error(error.message.replacen(":1: ", ": ", 1));
        located.code = error.code;
        located
    })
}
