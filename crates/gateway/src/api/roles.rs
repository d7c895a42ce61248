//! Roles.

use axum::http::Method;
use grantlog_client::Receipt;
use grantlog_model::document::{Field, Removals, RoleItem};
use grantlog_model::record::Role;
use grantlog_model::{Document, Result, Time, Uid};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;

use super::read::{All, List, Named, One, READ, Sight};
use super::write::Written;
use crate::table::{Call, Operation};

const EDIT: &str = "ledger:roles";

pub(crate) fn operations() -> Vec<Operation> {
    let (all, one) = ("/api/v1/roles", "/api/v1/roles/{id}");
    vec![
        Operation::typed(Method::GET, all, "List roles", list),
        Operation::typed(Method::POST, all, "Create a role", create).creates().reshape(undated),
        Operation::typed(Method::GET, one, "Read a role", read),
        Operation::typed(Method::PATCH, one, "Change the fields given of a role", update).writes().reshape(undated),
        Operation::typed(Method::PUT, one, "Replace a role: fields left out are cleared", replace)
            .writes()
            .reshape(undated),
        Operation::typed(Method::DELETE, one, "Delete a role that nothing names", delete).writes(),
    ]
}

/// The times are the ledger's, and are dropped so that a role that was read can be sent back.
fn undated(mut body: Value) -> Value {
    if let Some(fields) = body.as_object_mut() {
        fields.retain(|name, _| name != "createdAt" && name != "updatedAt");
    }
    body
}

/// A role, and when it was written.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct DatedRole {
    #[serde(flatten)]
    role: RoleItem,
    created_at: Option<Time>,
    updated_at: Option<Time>,
}

fn show(sight: Sight<'_>, uid: Uid) -> Result<DatedRole> {
    let (view, state) = (sight.view, sight.view.state());
    let mut role = sight.item(uid, |document| document.roles)?;
    fn or_empty<T: Clone>(list: &mut Field<Vec<T>>) {
        *list = list.get().cloned().unwrap_or_default().into();
    }
    or_empty(&mut role.inherits);
    or_empty(&mut role.permissions);
    or_empty(&mut role.tool_ids);
    let time = |seq| Some(state.stamp(seq?)?.at);
    let first = state.versions(uid).into_iter().find_map(|(seq, record)| record.map(|_| seq));
    Ok(DatedRole { role, created_at: time(first), updated_at: time(view.modified(uid)) })
}

async fn list(call: Call, query: All) -> Result<List<DatedRole>> {
    let paging = query.paging()?;
    call.look(paging.moment, READ, |sight| sight.list::<Role, _>(&paging, show)).await
}

async fn read(call: Call, query: One) -> Result<DatedRole> {
    call.look(query.moment(), READ, |sight| show(sight, sight.find::<Role>(&query.id)?.0)).await
}

async fn put(call: Call, item: RoleItem, exists: bool) -> Result<Written<DatedRole>> {
    let build = |sight: Sight<'_>| {
        if exists {
            sight.find::<Role>(&item.id)?;
        } else {
            sight.vacant(sight.view.find::<Role>(&item.id).map(|(uid, _)| uid))?;
        }
        Ok(Document { roles: vec![item.clone()], ..Document::default() })
    };
    let receipt = call.edit(EDIT, build).await?;
    call.written(receipt, EDIT, |sight| show(sight, sight.view.find::<Role>(&item.id)?.0).ok()).await
}

async fn create(call: Call, item: RoleItem) -> Result<Written<DatedRole>> {
    put(call, item, false).await
}

async fn update(call: Call, item: RoleItem) -> Result<Written<DatedRole>> {
    put(call, item, true).await
}

async fn replace(call: Call, item: RoleItem) -> Result<Written<DatedRole>> {
    fn cleared<T>(field: Field<T>) -> Field<T> {
        if field.is_keep() { Field::Clear } else { field }
    }
    let RoleItem { id, name, description, inherits, permissions, tool_ids } = item;
    let (name, description, inherits) = (cleared(name), cleared(description), cleared(inherits));
    let (permissions, tool_ids) = (cleared(permissions), cleared(tool_ids));
    update(call, RoleItem { id, name, description, inherits, permissions, tool_ids }).await
}

async fn delete(call: Call, Named { id }: Named) -> Result<Receipt> {
    call.edit(EDIT, |sight: Sight<'_>| {
        let roles = vec![sight.find::<Role>(&id)?.1.id.clone()];
        Ok(Document { remove: Removals { roles, ..Removals::default() }, ..Document::default() })
    })
    .await
}
