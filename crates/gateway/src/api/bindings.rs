//! Role bindings.

use axum::http::Method;
use grantlog_client::Receipt;
use grantlog_model::document::{BindingItem, NameOr, Removals};
use grantlog_model::record::{Binding, Record};
use grantlog_model::{Change, Document, Result, Text, Uid};

use super::read::{List, Named, One, READ, Sight, reading};
use super::write::Written;
use crate::table::{Call, Operation};

const BIND: &str = "ledger:bind";

pub(crate) fn operations() -> Vec<Operation> {
    let (all, one) = ("/api/v1/role-bindings", "/api/v1/role-bindings/{id}");
    vec![
        Operation::typed(Method::GET, all, "List bindings", list),
        Operation::typed(Method::POST, all, "Create a binding that allows or denies", create).creates(),
        Operation::typed(Method::GET, one, "Read a binding", read),
        Operation::typed(Method::DELETE, one, "Delete a binding", delete).writes(),
    ]
}

/// With its defaults spelt out, which a document leaves unsaid.
fn show(sight: Sight<'_>, uid: Uid) -> Result<BindingItem> {
    let mut item = sight.item(uid, |document| document.bindings)?;
    if let Some(binding) = sight.view.get::<Binding>(uid) {
        item.id = binding.id.clone().into();
        item.scope = sight.view.label(binding.scope).into();
        item.effect = binding.effect.into();
    }
    Ok(item)
}

reading!(paged Bindings {
    /// Only the bindings that name this principal, `group:NAME`, `ou:PATH`, `role:ID` or `everyone`.
    principal: Option<Text>,
    /// Only the bindings of this role.
    role: Option<Text>,
});

async fn list(call: Call, query: Bindings) -> Result<List<BindingItem>> {
    let paging = query.paging()?;
    call.look(paging.moment, READ, |sight| {
        let view = sight.view;
        let wanted = |binding: &Binding| {
            query.principal.as_ref().is_none_or(|it| view.holder_label(binding.principal) == *it)
                && query.role.as_ref().is_none_or(|it| binding.role.is_some_and(|role| view.id(role) == *it))
        };
        let mut found = sight.visible(view.all::<Binding>().map(|(uid, _)| uid))?;
        found.retain(|uid| view.get(*uid).is_some_and(wanted));
        sight.page(&paging, &found, show)
    })
    .await
}

async fn read(call: Call, query: One) -> Result<BindingItem> {
    call.look(query.moment(), READ, |sight| show(sight, sight.find::<Binding>(&query.id)?.0)).await
}

async fn create(call: Call, item: BindingItem) -> Result<Written<BindingItem>> {
    let scope = |sight: Sight<'_>| item.scope.get().and_then(|it| sight.view.place(it)).unwrap_or(Uid::ROOT);
    let build = |sight: Sight<'_>| {
        sight.see(scope(sight))?;
        sight.vacant(item.id.get().and_then(|id| Some(sight.view.find::<Binding>(id)?.0)))?;
        Ok(Document { bindings: vec![item.clone()], ..Document::default() })
    };
    let receipt = call.edit(BIND, build).await?;
    let changed = receipt.changed;
    call.written(receipt, BIND, |sight| {
        let uid = if changed { made(sight) } else { sight.view.binding_like(&item) };
        show(sight, uid?).ok()
    })
    .await
}

fn made(sight: Sight<'_>) -> Option<Uid> {
    sight.view.state().changes(sight.view.seq()).into_iter().find_map(|change| match change {
        Change::Record { uid, after: Some(Record::Binding(_)), .. } => Some(uid),
        Change::Record { .. } | Change::Joined { .. } | Change::Left { .. } => None,
    })
}

async fn delete(call: Call, Named { id }: Named) -> Result<Receipt> {
    call.edit("ledger:unbind", |sight: Sight<'_>| {
        let bindings = vec![NameOr::Name(sight.find::<Binding>(&id)?.1.id.clone())];
        Ok(Document { remove: Removals { bindings, ..Removals::default() }, ..Document::default() })
    })
    .await
}
