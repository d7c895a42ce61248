//! The explorer: one question with its path and its history, and the two questions whose answers are lists.

mod answer;
mod lists;
mod timeline;

use grantlog_model::record::Attributes;
use grantlog_model::{Code, Explanation, Query, Result, Seq, Time};
use serde_json::Value;

pub use self::lists::{resources, subjects};
use crate::ui::{Card, Field, Page};
use crate::visit::{Reply, Visit};

fn explorer(visit: &Visit, fields: Vec<Field>) -> Page {
    let tabs = [
        ("Is it allowed?", "/explorer"),
        ("Who can reach this?", "/explorer/subjects"),
        ("What can they reach?", "/explorer/resources"),
    ];
    // The question's parts go along to the other tabs.
    let carried = visit.query.without(&["after", "page", "type"]);
    let mut tabs = super::tabs(visit, &visit.path, &tabs);
    for tab in &mut tabs {
        tab.href = carried.on(tab.href.split('?').next().unwrap_or_default());
    }
    let page = Page::new("Explorer", "Ask the ledger, and see why it answers as it does.");
    Page { tabs, ..page }.main(Card::default().with(visit.filters(fields, "Ask").primary()))
}

fn subject_field() -> Field {
    Field::text("subject", "Subject").suggest("principals").example("user:ada").required()
}

fn permission_field() -> Field {
    Field::text("permission", "Permission").suggest("permissions").example("agent:invoke")
}

fn resource_field() -> Field {
    Field::text("resource", "Resource or OU").suggest("places").example("The root")
}

fn context_field() -> Field {
    Field::text("context", "Context").example("ip_address=192.0.2.7")
}

/// `name=value` pairs, apart by spaces. A value that reads as JSON is taken so.
fn context(visit: &Visit) -> Result<Attributes> {
    let pair = |pair: &str| {
        let (name, value) =
            pair.split_once('=').ok_or_else(|| Code::Invalid.error(format!("write `{pair}` as name=value")))?;
        Ok((name.into(), serde_json::from_str(value).unwrap_or_else(|_| Value::from(value))))
    };
    visit.query.text("context").unwrap_or_default().split_whitespace().map(pair).collect()
}

/// The visit's moment, as a question pins it.
fn pinned(visit: &Visit) -> (Option<Time>, Option<Seq>) {
    (Some(visit.moment.clock), Some(visit.moment.seq))
}

pub async fn check(visit: Visit) -> Result<Reply> {
    let served = Field::text("on_behalf_of", "On behalf of").suggest("principals").example("Nobody");
    let page = explorer(
        &visit,
        vec![subject_field(), permission_field().required(), resource_field(), served, context_field()],
    );
    let (Some(subject), Some(permission)) = (visit.query.text("subject"), visit.query.text("permission")) else {
        return Ok(Reply::prompt(page, "Name a subject and a permission to see the answer, its path and its history."));
    };
    let parts = async {
        let (at, seq) = pinned(&visit);
        let (resource, on_behalf_of) = (visit.query.text("resource"), visit.query.text("on_behalf_of"));
        let query =
            Query { resource, on_behalf_of, context: context(&visit)?, at, seq, ..Query::new(subject, permission) };
        // The verb refuses someone who may not ask this. Whoever may ask it of any moment may see its history.
        let explanation: Explanation = visit.call("why", &query).await?;
        visit
            .look(|scene| {
                let mut parts =
                    vec![answer::picture(scene, &query, &explanation).into(), timeline::card(scene, &query).into()];
                parts.extend(answer::links(scene, &explanation).map(Into::into));
                Ok(parts)
            })
            .await
    };
    Ok(Reply::answer(page, parts.await))
}
