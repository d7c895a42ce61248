//! `show`: the state, or a part of it, as a document.

use grantlog_client::wire::{Show, Shown};
use grantlog_model::{Code, Document, Error, Result, Uid, suggestion};
use serde_json::{Map, Value};

use super::Call;
use crate::blocking;

/// The keys of a document that hold state.
const KINDS: [&str; 23] = [
    "timezone",
    "levels",
    "aliases",
    "ous",
    "principals",
    "resources",
    "groups",
    "roles",
    "bindings",
    "rules",
    "separations",
    "categories",
    "tools",
    "workflows",
    "runs",
    "kinds",
    "boards",
    "routes",
    "consents",
    "elevations",
    "holds",
    "delegates",
    "issuers",
];

pub(super) async fn show(call: Call, asked: Show) -> Result<Shown> {
    let state = call.org.read_at(asked.seq, asked.min_seq, asked.consistency).await?;
    state.latest().require(call.caller, "ledger:read", Uid::ROOT, call.now)?;
    let kind = asked.kind.as_deref().map(kind).transpose()?;
    blocking(move || {
        let (view, _) = state.moment(asked.at, asked.seq, call.now)?;
        let (seq, whole) = (view.seq(), view.show());
        drop(state);
        let document = match (kind, asked.id) {
            (Some(kind), id) => part(&whole, kind, id.as_deref())?,
            (None, None) => whole,
            (None, Some(_)) => return Err(Code::Invalid.error("an `id` needs its `kind`")),
        };
        Ok(Shown { seq, document })
    })
}

/// The key that a word names, in the singular or the plural.
fn kind(word: &str) -> Result<&'static str> {
    let word = word.to_lowercase();
    let plurals = [word.clone(), format!("{word}s"), format!("{word}es"), format!("{}ies", word.trim_end_matches('y'))];
    KINDS.into_iter().find(|kind| plurals.iter().any(|plural| plural == kind)).ok_or_else(|| {
        let (near, all) = (suggestion(&word, KINDS), KINDS.join(", "));
        Code::Invalid.error(format!("`{word}` is not a kind{near}; the kinds are {all}"))
    })
}

fn part(whole: &Document, kind: &str, id: Option<&str>) -> Result<Document> {
    let mut items = serde_json::to_value(whole).map_err(Error::from_serde)?[kind].take();
    if let Some(id) = id {
        // A group or a role may be written as it is in a binding.
        let bare =
            id.split_once(':').filter(|(prefix, _)| kind.strip_suffix('s') == Some(prefix)).map(|(_, name)| name);
        let is_named = |name: &str| name == id || Some(name) == bare;
        let names = |item: &Value| {
            let keys = ["id", "rule_id", "path", "person"].map(|key| &item[key]);
            keys.into_iter().chain([item]).filter_map(Value::as_str).any(is_named)
        };
        items = match items {
            Value::Array(items) => items.into_iter().filter(names).collect(),
            Value::Object(items) => Value::Object(items.into_iter().filter(|(key, _)| is_named(key)).collect()),
            _ => Value::Null,
        };
        if items.as_array().is_none_or(Vec::is_empty) && items.as_object().is_none_or(Map::is_empty) {
            let code = if kind == "roles" { Code::RoleNotFound } else { Code::NotFound };
            return Err(code.error(format!("there is no `{id}` among the {kind}")));
        }
    }
    let document = Map::from_iter((!items.is_null()).then(|| (kind.to_owned(), items)));
    serde_json::from_value(document.into()).map_err(Error::from_serde)
}
