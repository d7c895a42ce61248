//! From an index of tools to the change that makes it the catalogue.

use std::collections::HashSet;

use grantlog_model::document::{CategoryItem, Field, ToolItem};
use grantlog_model::{Code, Document, Result, Text};

/// The tools that a sync brings in, brings back and retires.
#[derive(Default)]
pub struct Turnover {
    pub added: Vec<Text>,
    pub restored: Vec<Text>,
    pub retired: Vec<Text>,
}

/// Completes a document that lists tools, so that they become the catalogue, or that category of it.
pub fn reconcile(document: &mut Document, before: &[ToolItem], category: Option<&Text>) -> Result<Turnover> {
    if document.tools.is_empty() {
        return Err(Code::Invalid.error("the source lists no tools, and a sync would retire them all"));
    }
    if *document
        != (Document { tools: document.tools.clone(), categories: document.categories.clone(), ..Document::default() })
    {
        return Err(Code::Invalid.error("an index holds only tools and categories: give this file to `apply`"));
    }
    let is_retired = |tool: &ToolItem| tool.retired == Field::Set(true);
    let known: HashSet<_> = before.iter().map(|tool| &tool.id).collect();
    let out_of_use: HashSet<_> = before.iter().filter(|tool| is_retired(tool)).map(|tool| &tool.id).collect();
    let mut turnover = Turnover::default();
    for tool in &mut document.tools {
        if let Some(category) = category {
            tool.category = category.clone().into();
        }
        if !known.contains(&tool.id) {
            turnover.added.push(tool.id.clone());
        } else if out_of_use.contains(&tool.id) && !is_retired(tool) {
            tool.retired = false.into();
            turnover.restored.push(tool.id.clone());
        }
    }
    if let Some(id) = category.filter(|id| document.categories.iter().all(|it| it.id != **id)) {
        document.categories.push(CategoryItem { id: id.clone(), ..CategoryItem::default() });
    }
    let listed: HashSet<_> = document.tools.iter().map(|tool| &tool.id).collect();
    let in_scope =
        before.iter().filter(|tool| !is_retired(tool) && category.is_none_or(|it| tool.category.get() == Some(it)));
    turnover.retired = in_scope.map(|tool| &tool.id).filter(|id| !listed.contains(id)).cloned().collect();
    let retire = |id: &Text| ToolItem { id: id.clone(), retired: true.into(), ..ToolItem::default() };
    document.tools.extend(turnover.retired.iter().map(retire));
    Ok(turnover)
}
