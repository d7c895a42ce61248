//! The three searches.

use std::collections::{BTreeSet, HashSet};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use grantlog_model::record::Alias;
use grantlog_model::{Bytes32, Code, Consistency, Error, ListQuery, Listing, Page, Result, Seq, Text, Time, limits};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::permission;
use super::wire::{Object, Question, Side};
use crate::table::Call;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Search {
    #[serde(flatten)]
    question: Question,
    page: Option<Object<PageWanted>>,
}

#[derive(Deserialize, JsonSchema)]
#[schemars(rename = "AuthzenPageWanted")]
struct PageWanted {
    /// The `next_token` of the page before.
    token: Option<String>,
    limit: Option<usize>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Authzen{T}Results")]
pub(super) struct Results<T> {
    page: PageGiven,
    results: Vec<T>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "AuthzenPage")]
struct PageGiven {
    /// Empty on the last page.
    next_token: String,
    count: usize,
}

#[derive(Serialize, JsonSchema)]
#[schemars(inline)]
pub(super) struct Entity {
    r#type: Text,
    id: Text,
}

#[derive(Serialize, JsonSchema)]
#[schemars(inline)]
pub(super) struct Action {
    name: Text,
}

/// What a `next_token` holds. All pages of a search are of one moment.
#[derive(Serialize, Deserialize)]
struct Cursor {
    search: Bytes32,
    seq: Option<Seq>,
    at: Option<Time>,
    after: Option<Text>,
    limit: usize,
}

impl Search {
    /// The list to ask for, at its first page, and where this request goes on from.
    fn resume(&self, of: Listing) -> Result<(ListQuery, Cursor)> {
        let context = self.question.context.clone().unwrap_or_default();
        let query = ListQuery { context, properties: self.question.properties(), ..of.into() };
        let search = Bytes32(Sha256::digest(serde_json::to_vec(&query).map_err(Error::from_serde)?).into());
        let mut cursor = match self.page.as_ref().and_then(|page| page.token.as_deref()).filter(|it| !it.is_empty()) {
            Some(token) => (URL_SAFE_NO_PAD.decode(token).ok())
                .and_then(|bytes| serde_json::from_slice::<Cursor>(&bytes).ok())
                .filter(|cursor| cursor.search == search)
                .ok_or_else(|| Code::Invalid.error("`page.token` is not a `next_token` of this search"))?,
            None => Cursor { search, seq: None, at: None, after: None, limit: usize::MAX },
        };
        cursor.limit =
            self.page.as_ref().and_then(|page| page.limit).unwrap_or(cursor.limit).min(limits::HTTP_PAGE_ITEMS);
        Ok((ListQuery { seq: cursor.seq, at: cursor.at, ..query }, cursor))
    }
}

impl Cursor {
    /// `page` may hold more than the limit, which may be 0.
    fn results<T>(self, mut page: Page, result: impl Fn(Text) -> T) -> Result<Results<T>> {
        let more = page.next.is_some() || page.items.len() > self.limit;
        page.items.truncate(self.limit);
        let next =
            Self { seq: Some(page.seq), at: Some(page.at), after: page.items.last().cloned().or(self.after), ..self };
        let token = serde_json::to_vec(&next).map_err(Error::from_serde)?;
        let next_token = if more { URL_SAFE_NO_PAD.encode(token) } else { String::new() };
        Ok(Results {
            page: PageGiven { next_token, count: page.items.len() },
            results: page.items.into_iter().map(result).collect(),
        })
    }
}

async fn list(call: &Call, query: &ListQuery) -> Result<Page> {
    let state = call.caller.org.read_at(query.seq, None, Consistency::Bounded).await?;
    let (subject, resource) = query.of.parties();
    call.may_ask(state.latest(), subject, None, resource)?;
    grantlog_ledger::blocking(|| state.list(query, call.gateway.now()))
}

async fn entities(call: Call, search: Search, side: Side, of: Listing) -> Result<Results<Entity>> {
    let (query, cursor) = search.resume(of)?;
    let query = ListQuery { after: cursor.after.clone(), limit: Some(cursor.limit.max(1)), ..query };
    let page = list(&call, &query).await?;
    let type_name = search.question.type_of(side)?;
    let name = |id: &Text| id.strip_prefix(type_name.as_str()).and_then(|it| it.strip_prefix(':')).unwrap_or(id).into();
    cursor.results(page, |id| Entity { r#type: type_name.clone(), id: name(&id) })
}

pub(super) async fn subjects(call: Call, search: Search) -> Result<Results<Entity>> {
    let question = &search.question;
    let (r#type, resource) = (Some(question.type_of(Side::Subject)?.clone()), Some(question.id_of(Side::Resource)?));
    let of = Listing::Subjects { permission: call.permission(question).await?, resource, r#type };
    entities(call, search, Side::Subject, of).await
}

pub(super) async fn resources(call: Call, search: Search) -> Result<Results<Entity>> {
    let question = &search.question;
    let (subject, r#type) = (question.id_of(Side::Subject)?, question.type_of(Side::Resource)?.clone());
    let of = Listing::Resources { subject, permission: call.permission(question).await?, r#type };
    entities(call, search, Side::Resource, of).await
}

/// Every name that an evaluation would turn into a permission which the subject has there.
pub(super) async fn actions(call: Call, mut search: Search) -> Result<Results<Action>> {
    search.question.action = None;
    let question = &search.question;
    let (subject, resource) = (question.id_of(Side::Subject)?, Some(question.id_of(Side::Resource)?));
    let (query, cursor) = search.resume(Listing::Permissions { subject, resource })?;
    let held = list(&call, &query).await?;
    let state = call.caller.org.read(Some(held.seq), Consistency::Bounded).await?;
    let (view, type_name) = (state.view(held.seq), question.type_of(Side::Resource)?);

    let of_type = |name: &Text| Some(Text::from(name.strip_prefix(type_name.as_str())?.strip_prefix(':')?));
    let bare = |name: &Text| (!name.contains(':')).then(|| name.clone());
    let aliases = view.all::<Alias>().filter_map(|(_, alias)| of_type(&alias.id).or_else(|| bare(&alias.id)));
    let names: BTreeSet<_> = held.items.iter().filter_map(of_type).chain(aliases).collect();
    let permissions: HashSet<_> = held.items.iter().collect();
    let allowed = |name: &Text| {
        let asked = permission(view, type_name, name);
        name != "*" && permissions.contains(view.find::<Alias>(&asked).map_or(&asked, |(_, alias)| &alias.permission))
    };
    let items =
        names.into_iter().filter(|name| cursor.after.as_ref().is_none_or(|it| name > it) && allowed(name)).collect();
    cursor.results(Page { items, next: None, ..held }, |name| Action { name })
}
