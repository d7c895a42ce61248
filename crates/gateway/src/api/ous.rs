//! Organizational units.

use std::collections::HashSet;

use axum::http::Method;
use grantlog_client::Receipt;
use grantlog_model::document::{MoveItem, Removals};
use grantlog_model::record::{Ou, Rel};
use grantlog_model::{Code, Document, Result, Seq, Text, Uid};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::read::{All, List, Named, One, READ, Sight, find_ou, reading};
use super::write::{Written, bare};
use crate::table::{Call, Operation};

const EDIT: &str = "ledger:ous";

pub(crate) fn operations() -> Vec<Operation> {
    let (all, one) = ("/api/v1/ous", "/api/v1/ous/{*id}");
    vec![
        Operation::typed(Method::GET, all, "List OUs", list),
        Operation::typed(Method::POST, all, "Create an OU", create).creates().reshape(|body| bare(body, "path")),
        Operation::typed(Method::GET, "/api/v1/ous/tree", "The OUs as a tree", tree),
        Operation::typed(Method::GET, one, "Read an OU, by id or path", read),
        Operation::typed(Method::PATCH, one, "Rename an OU, reparent it, or both", update).writes(),
        Operation::typed(Method::DELETE, one, "Delete an empty OU", delete).writes(),
    ]
}

/// An organizational unit.
#[derive(Serialize, JsonSchema)]
struct Unit {
    /// It stays the same when the OU moves.
    id: Uid,
    path: Text,
    name: Text,
    parent_id: Option<Uid>,
}

fn show(sight: Sight<'_>, id: Uid) -> Result<Unit> {
    let ou = sight.view.get::<Ou>(id).ok_or_else(|| Code::NotFound.error("there is no such OU"))?;
    Ok(Unit { id, path: sight.view.label(id), name: ou.name.clone(), parent_id: ou.parent })
}

async fn list(call: Call, query: All) -> Result<List<Unit>> {
    let paging = query.paging()?;
    call.look(paging.moment, READ, |sight| sight.list::<Ou, _>(&paging, show)).await
}

async fn read(call: Call, query: One) -> Result<Unit> {
    call.look(query.moment(), READ, |sight| show(sight, sight.ou(&query.id)?)).await
}

reading!(Whole {
    /// The top of the tree. The default is the root.
    ou_id: Option<Text>,
});

/// An OU and all that is under it.
#[derive(Serialize, JsonSchema)]
struct Tree {
    #[serde(flatten)]
    unit: Unit,
    children: Vec<Tree>,
    /// The tree is cut here, because it is too deep: ask for it again with this OU as `ou_id`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    truncated: bool,
    /// On the top OU, the entry after which the tree holds.
    #[serde(skip_serializing_if = "Option::is_none")]
    seq: Option<Seq>,
}

async fn tree(call: Call, query: Whole) -> Result<Tree> {
    call.look(query.moment(), READ, |sight| {
        let top = query.ou_id.as_ref().map_or_else(|| sight.see(Uid::ROOT).map(|()| Uid::ROOT), |id| sight.ou(id))?;
        let visible = sight.visible(sight.view.all::<Ou>().map(|(uid, _)| uid))?.into_iter().collect();
        Ok(Tree { seq: Some(sight.view.seq()), ..grow(sight, &visible, top, 0)? })
    })
    .await
}

fn grow(sight: Sight<'_>, visible: &HashSet<Uid>, top: Uid, depth: usize) -> Result<Tree> {
    let mut below = sight.view.referrers(Rel::Parent, top).filter(|uid| visible.contains(uid)).peekable();
    let truncated = depth == grantlog_model::limits::HTTP_TREE_DEPTH && below.peek().is_some();
    let grown = below.filter(|_| !truncated).map(|child| grow(sight, visible, child, depth + 1));
    let mut children = grown.collect::<Result<Vec<_>>>()?;
    children.sort_by(|one, other| one.unit.name.cmp(&other.unit.name));
    Ok(Tree { unit: show(sight, top)?, children, truncated, seq: None })
}

/// A new OU: give `path`, or `name`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct NewUnit {
    /// Missing parents are created.
    #[serde(alias = "id", alias = "ou")]
    path: Option<Text>,
    name: Option<Text>,
    /// An id or a path, to go with `name`. The default is the root.
    #[serde(alias = "parent")]
    parent_id: Option<Text>,
}

fn join(sight: Sight<'_>, parent: Uid, name: &str) -> Result<Text> {
    if name.is_empty() || name.contains('/') {
        return Err(Code::Invalid.error("an OU's name is not empty, and has no `/`"));
    }
    Ok(format!("{}/{name}", sight.view.label(parent)).into())
}

impl NewUnit {
    fn path(&self, sight: Sight<'_>) -> Result<Text> {
        match (&self.path, &self.name, &self.parent_id) {
            (Some(path), None, None) => Ok(path.clone()),
            (None, Some(name), parent) => join(sight, parent.as_ref().map_or(Ok(Uid::ROOT), |it| sight.ou(it))?, name),
            _ => Err(Code::Invalid.error("give either `path`, or `name` and `parent_id`")),
        }
    }
}

async fn create(call: Call, new: NewUnit) -> Result<Written<Unit>> {
    let build = |sight: Sight<'_>| {
        let path = new.path(sight)?;
        sight.vacant(sight.view.ou(&path))?;
        Ok(Document { ous: vec![path], ..Document::default() })
    };
    let receipt = call.edit(EDIT, build).await?;
    call.written(receipt, EDIT, |sight| show(sight, sight.view.ou(&new.path(sight).ok()?)?).ok()).await
}

/// Where an OU is to be: give `to`, or either or both of `name` and `parent_id`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Move {
    id: Text,
    /// Its present path, as in a document's `move`.
    ou: Option<Text>,
    /// Its new path.
    #[serde(alias = "path")]
    to: Option<Text>,
    name: Option<Text>,
    /// An id or a path.
    #[serde(alias = "parent")]
    parent_id: Option<Text>,
}

impl Move {
    fn document(&self, sight: Sight<'_>) -> Result<Document> {
        let unit = show(sight, sight.ou(&self.id)?)?;
        if self.ou.as_ref().is_some_and(|ou| sight.view.ou(ou) != Some(unit.id)) {
            return Err(Code::Invalid.error("`ou` names another OU than the path does"));
        }
        let to = match (&self.to, &self.name, &self.parent_id) {
            (Some(to), None, None) => to.clone(),
            (None, None, None) | (Some(_), _, _) => {
                return Err(Code::Invalid.error("give either `to`, or one or both of `name` and `parent_id`"));
            }
            (None, name, parent) => {
                let parent = parent.as_ref().map(|it| sight.ou(it)).transpose()?.or(unit.parent_id);
                let parent = parent.ok_or_else(|| Code::Invalid.error("the root has the organization's name"))?;
                join(sight, parent, name.as_ref().unwrap_or(&unit.name))?
            }
        };
        let moves = (to != unit.path).then_some(MoveItem { ou: unit.path, to });
        Ok(Document { moves: moves.into_iter().collect(), ..Document::default() })
    }
}

async fn update(call: Call, change: Move) -> Result<Written<Unit>> {
    let receipt = call.edit(EDIT, |sight: Sight<'_>| change.document(sight)).await?;
    let before = receipt.seq.saturating_sub(receipt.changed.into());
    call.written(receipt, EDIT, |sight| show(sight, find_ou(sight.view.state().view(before), &change.id)?).ok()).await
}

async fn delete(call: Call, Named { id }: Named) -> Result<Receipt> {
    call.edit(EDIT, |sight: Sight<'_>| {
        let remove = Removals { ous: vec![sight.view.label(sight.ou(&id)?)], ..Removals::default() };
        Ok(Document { remove, ..Document::default() })
    })
    .await
}
