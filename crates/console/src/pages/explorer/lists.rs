//! Who can reach this, and what can they reach. Without a permission, each gives a summary that leads on.

use std::collections::BTreeSet;

use grantlog_client::wire::{ListPermissions, ListResources, ListSubjects};
use grantlog_model::permission::{is_wildcard, type_of};
use grantlog_model::record::{Binding, Effect, Entity, Rel, Run};
use grantlog_model::{Page as Listed, Result, Text, Uid};

use super::{context, context_field, explorer, permission_field, pinned, resource_field, subject_field};
use crate::paging::ROWS;
use crate::scene::{Right, Scene};
use crate::ui::{Card, Cell, Field, Html, Table, Tone};
use crate::visit::{Reply, Visit};

/// Rows of a summary, each of which is a list of its own, and the names in each.
const SUMMARY_ROWS: usize = 12;
const SAMPLE: usize = 5;

/// The same question with some parts changed, on one of the explorer's pages.
fn ask(visit: &Visit, path: &str, parts: &[(&str, &str)]) -> String {
    let question = visit.query.without(&["after", "page", "type"]);
    parts.iter().fold(question, |question, (name, value)| question.with(name, value)).on(path)
}

/// A page of names, each with a way to ask why it is there as the question's `part`.
fn named(scene: &Scene<'_>, heading: &'static str, part: &str, listed: Listed, nothing: &str) -> Table {
    let rows = listed.items.iter().map(|name| {
        let entity =
            scene.view.place(name).filter(|uid| scene.reads(*uid)).and_then(|uid| scene.view.get::<Entity>(uid));
        let why = Cell::new().button(Tone::Plain, "Why?", ask(scene, "/explorer", &[(part, name)]));
        vec![scene.chip_named(name), scene.chips(entity.map(|entity| entity.ou)), why]
    });
    Table::new(heading, &[heading, "OU", ""], rows).or(nothing).paged(scene.cursor("after", listed.next))
}

pub async fn subjects(visit: Visit) -> Result<Reply> {
    let type_name = Field::text("type", "Only of the type").example("user");
    let page = explorer(
        &visit,
        vec![resource_field(), permission_field().example("Each of them"), type_name, context_field()],
    );
    let (permission, resource) = (visit.query.text("permission"), visit.query.text("resource"));
    if permission.is_none() && visit.query.raw("resource").is_none() {
        return Ok(Reply::prompt(page, "Name a resource, a permission or both to see who has it."));
    }
    let parts = async {
        let ((at, seq), type_name) = (pinned(&visit), visit.query.text("type"));
        let request = ListSubjects { resource, type_name, context: context(&visit)?, at, seq, ..Default::default() };
        let Some(permission) = permission else { return by_permission(&visit, request).await };
        let request = ListSubjects { permission, after: visit.query.text("after"), limit: Some(ROWS), ..request };
        let listed = visit.call("list.subjects", &request).await?;
        let table = visit.look(|scene| Ok(named(scene, "Principal", "subject", listed, "Nobody."))).await?;
        Ok(vec![Card::default().with(table).into()])
    };
    Ok(Reply::answer(page, parts.await))
}

async fn by_permission(visit: &Visit, request: ListSubjects) -> Result<Vec<Html>> {
    let (permissions, pager) = visit
        .look(|scene| {
            scene
                .require_somewhere(Right::Check)
                .or_else(|refusal| scene.require(Right::Read, Uid::ROOT).map_err(|_| refusal))?;
            let own_type = request.resource.as_deref().filter(|name| !name.starts_with('/')).and_then(type_of);
            let vocabulary = scene.view.vocabulary().into_iter().filter(|it| !is_wildcard(it));
            let (own, others): (Vec<_>, Vec<_>) =
                vocabulary.partition(|it| own_type.is_some() && type_of(it) == own_type);
            scene.page("page", if own.is_empty() { others } else { own }, SUMMARY_ROWS)
        })
        .await?;
    let mut lists = Vec::new();
    for permission in permissions {
        let request = ListSubjects { permission, limit: Some(SAMPLE), ..request.clone() };
        lists.push((visit.call::<Listed>("list.subjects", &request).await?, request.permission));
    }
    visit
        .look(|scene| {
            let rows = lists.iter().map(|(listed, permission)| {
                let names: Cell = listed.items.iter().map(|name| scene.chip_named(name)).collect();
                let all =
                    Cell::new().button(Tone::Plain, "List all", ask(scene, &scene.path, &[("permission", permission)]));
                vec![
                    Cell::new().code(permission),
                    names.when(listed.next.is_some(), |cell| cell.soft("and more")).or("Nobody"),
                    all,
                ]
            });
            let table = Table::new("Permissions", &["Permission", "Who has it", ""], rows)
                .or("No role or binding names a permission yet.");
            Ok(vec![Card::default().with(table.paged(pager)).into()])
        })
        .await
}

pub async fn resources(visit: Visit) -> Result<Reply> {
    let type_name = Field::text("type", "Resources of the type").example("The permission's; or ou");
    let page =
        explorer(&visit, vec![subject_field(), permission_field().example("Each of them"), type_name, context_field()]);
    let Some(subject) = visit.query.text("subject") else {
        return Ok(Reply::prompt(page, "Name a subject to see what they may do, and where."));
    };
    let parts = async {
        let ((at, seq), context) = (pinned(&visit), context(&visit)?);
        let Some(permission) = visit.query.text("permission") else {
            return by_place(
                &visit,
                ListPermissions { subject, context, at, seq, limit: Some(ROWS), ..Default::default() },
            )
            .await;
        };
        let own_type = type_of(&permission).filter(|it| *it != "ledger").unwrap_or("ou");
        let type_name = visit.query.text("type").unwrap_or_else(|| own_type.into());
        let nothing = format!("No registered resource of the type {type_name}.");
        let (after, limit) = (visit.query.text("after"), Some(ROWS));
        let request =
            ListResources { subject, permission, type_name, context, at, seq, after, limit, ..Default::default() };
        let listed = visit.call("list.resources", &request).await?;
        let table = visit.look(|scene| Ok(named(scene, "Resource", "resource", listed, &nothing))).await?;
        Ok(vec![Card::default().with(table).into()])
    };
    Ok(Reply::answer(page, parts.await))
}

/// The root, and each place at which a binding, a run or a board gives a subject something.
fn places(scene: &Scene<'_>, subject: &str) -> Vec<Text> {
    let (view, mut places) = (scene.view, BTreeSet::from([Uid::ROOT]));
    if let Some(subject) = view.principal(subject) {
        let bindings =
            view.effective(subject).into_iter().flat_map(|holder| view.referring::<Binding>(Rel::Holder, holder));
        places.extend(
            bindings.filter(|(_, it)| it.effect == Effect::Allow && it.is_open(scene.clock)).map(|(_, it)| it.scope),
        );
        places.extend(view.referring::<Run>(Rel::Principal, subject).map(|(_, run)| run.scope));
        places.extend(view.neighbours(subject).filter(|piece| piece.tool.is_some()).map(|piece| piece.entity));
    }
    places.into_iter().map(|place| view.label(place)).collect()
}

async fn by_place(visit: &Visit, request: ListPermissions) -> Result<Vec<Html>> {
    let (places, pager) = visit.look(|scene| scene.page("page", places(scene, &request.subject), SUMMARY_ROWS)).await?;
    let mut lists = Vec::new();
    for place in places {
        let request = ListPermissions { resource: Some(place.clone()), ..request.clone() };
        lists.push((place, visit.call::<Listed>("list.permissions", &request).await?));
    }
    visit
        .look(|scene| {
            let rows = lists.iter().filter(|(_, listed)| !listed.items.is_empty()).map(|(place, listed)| {
                let link = |permission: &Text| match is_wildcard(permission) {
                    true => Cell::new().code(permission),
                    false => Cell::new().code_link(permission, ask(scene, &scene.path, &[("permission", permission)])),
                };
                let permissions: Cell = listed.items.iter().map(link).collect();
                vec![scene.chip_named(place), permissions.when(listed.next.is_some(), |cell| cell.soft("and more"))]
            });
            let table = Table::new("Places", &["At", "May"], rows).or("Nothing, whatever the resource.").paged(pager);
            let hint = Cell::new().soft("Choose a permission to list its resources, those under a condition included");
            Ok(vec![Card::new("By place").actions(hint).with(table).into()])
        })
        .await
}
