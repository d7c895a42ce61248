//! The tool catalogue.

use axum::http::Method;
use axum::response::IntoResponse;
use grantlog_client::Receipt;
use grantlog_document::{Turnover, reconcile};
use grantlog_model::document::{CategoryItem, ToolItem};
use grantlog_model::record::{Category, Tool};
use grantlog_model::{Document, Result, Text, Uid};
use schemars::JsonSchema;
use serde::Serialize;

use super::changes::located;
use super::read::{All, List, Moment, READ, Sight, reading};
use crate::table::{Call, Operation, Reply};

const EDIT: &str = "ledger:tools";

pub(crate) fn operations() -> Vec<Operation> {
    let summary = "Take the catalogue from an index, and retire the tools that it lacks";
    vec![
        Operation::typed(Method::GET, "/api/v1/tools", "List tools, retired ones included", list),
        Operation::typed(Method::GET, "/api/v1/tools/categories", "List categories, in their order", categories),
        Operation::raw(Method::POST, "/api/v1/tools/sync", summary, sync)
            .takes::<Index>()
            .gives::<Synced>()
            .writes()
            .large(),
    ]
}

fn show(sight: Sight<'_>, uid: Uid) -> Result<ToolItem> {
    let item = sight.item(uid, |document| document.tools)?;
    let (mutates, retired) = (item.mutates.get() == Some(&true), item.retired.get() == Some(&true));
    Ok(ToolItem { mutates: mutates.into(), retired: retired.into(), ..item })
}

reading!(paged Tools {
    /// Only the tools of this category.
    category: Option<Text>,
});

async fn list(call: Call, query: Tools) -> Result<List<ToolItem>> {
    let paging = query.paging()?;
    call.look(paging.moment, READ, |sight| {
        let category = query.category.as_ref().map(|id| sight.find::<Category>(id)).transpose()?;
        let tools =
            sight.view.all::<Tool>().filter(|(_, tool)| category.is_none_or(|(uid, _)| tool.category == Some(uid)));
        sight.page(&paging, &sight.visible(tools.map(|(uid, _)| uid))?, show)
    })
    .await
}

async fn categories(call: Call, query: All) -> Result<List<CategoryItem>> {
    let paging = query.paging()?;
    call.look(paging.moment, READ, |sight| {
        let mut all: Vec<_> = sight.view.all::<Category>().collect();
        all.sort_by_key(|(_, category)| (category.order, &category.id));
        sight.page(&paging, &sight.visible(all.into_iter().map(|(uid, _)| uid))?, |sight, uid| {
            let item = sight.item(uid, |document| document.categories)?;
            Ok(CategoryItem { order: item.order.get().copied().unwrap_or_default().into(), ..item })
        })
    })
    .await
}

/// An index of tools, in JSON or YAML, as `tools sync` takes it.
#[derive(JsonSchema)]
#[expect(dead_code, reason = "it describes a body that is read as a document")]
struct Index {
    tools: Vec<ToolItem>,
    #[serde(default)]
    categories: Vec<CategoryItem>,
}

/// What a sync did.
#[derive(Serialize, JsonSchema)]
struct Synced {
    #[serde(flatten)]
    receipt: Receipt,
    added: Vec<Text>,
    restored: Vec<Text>,
    retired: Vec<Text>,
}

async fn sync(call: Call) -> Reply {
    let index = call.document()?;
    let complete = |sight: Sight<'_>| -> Result<(Document, Turnover)> {
        let before = sight.view.all::<Tool>().map(|(uid, _)| show(sight, uid)).collect::<Result<Vec<_>>>()?;
        let mut document = index.document.clone();
        reconcile(&mut document, &before, None).map(|turnover| (document, turnover))
    };
    let build = |sight: Sight<'_>| sight.see(Uid::ROOT).and_then(|()| Ok(complete(sight)?.0));
    let receipt = call.edit(EDIT, build).await.map_err(located(&index.places))?;
    let before = Moment::after(receipt.seq.saturating_sub(receipt.changed.into()));
    let (_, Turnover { added, restored, retired }) = call.look(before, EDIT, complete).await?;
    Ok(axum::Json(Synced { receipt, added, restored, retired }).into_response())
}
