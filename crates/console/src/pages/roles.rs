//! Roles: the list, and the editor that gives a role its tools.

use std::collections::BTreeSet;

use askama::Template;
use grantlog_model::record::{Binding, Rel, Role};
use grantlog_model::{Code, Result, Text, Uid};
use serde_json::{Value, json};

use super::directory::{bindings_card, stored_item};
use super::tools::{Shelved, badges, tools_of};
use crate::edit::{Edit, document};
use crate::paging::{ROWS, Search};
use crate::scene::{Right, Scene};
use crate::ui::{Card, Cell, Field, Form, Icon, Page, Shape, Table, Tone, words};
use crate::visit::{Reply, Visit};

#[derive(Clone)]
struct Offer {
    id: Text,
    name: Text,
    description: Text,
    badges: Cell,
    chosen: bool,
    inherited: bool,
}

#[derive(Template)]
#[template(path = "pages/picker.html")]
struct Picker {
    categories: Vec<(Text, Vec<Offer>)>,
}

#[derive(Template)]
#[template(path = "pages/picked.html")]
struct Picked {
    tools: Vec<Offer>,
}

fn editable(scene: &Scene<'_>, role: Option<Uid>) -> bool {
    role != Some(Uid::ORG_ADMIN) && scene.edits(Right::Roles, Uid::ROOT)
}

pub async fn list(visit: Visit) -> Result<Page> {
    visit
        .look(|scene| {
            scene.require_somewhere(Right::Read)?;
            let (view, search) = (scene.view, Search::of(scene));
            let found = view.all::<Role>().filter(|(_, role)| {
                search.finds(|| {
                    role.name.iter().chain(&role.description).fold(role.id.to_string(), |all, it| all + " " + it)
                })
            });
            let (found, pager) =
                scene.page("page", found.map(|(uid, role)| (role.id.to_lowercase(), uid)).collect(), ROWS)?;
            let rows = found.into_iter().filter_map(|(_, uid)| Some(row(scene, uid, view.get(uid)?)));
            let table = Table::new("Roles", &["Name", "Description", "Tools", "Permissions", "Bindings", ""], rows);
            let create = Cell::new()
                .when(editable(scene, None), |cell| cell.button(Tone::Info, "Create role", "/roles/new".into()));
            let card = Card::default().with(scene.search_box("A name or a word of a description"));
            let page = Page::new("Roles", "Named sets of permissions and tools.").actions(create);
            Ok(page.main(card.with(table.or(search.or("No roles yet.")).paged(pager))))
        })
        .await
}

fn row(scene: &Scene<'_>, uid: Uid, role: &Role) -> Vec<Cell> {
    let view = scene.view;
    let name = Cell::new().chip(Icon::Role, role.name.as_ref().unwrap_or(&role.id), Some(scene.href_of(uid, "")));
    let name = name.when(role.name.as_ref().is_some_and(|name| !name.eq_ignore_ascii_case(&role.id)), |cell| {
        cell.note(role.id.as_str())
    });
    let permissions: BTreeSet<_> = view.role_patterns(uid).into_iter().map(|it| it.permission.as_str()).collect();
    let permissions = match permissions.contains("*") {
        true => "All".into(),
        false => words::number(permissions.iter().filter(|it| !it.starts_with("tool:")).count()),
    };
    let bindings = view.referrers(Rel::Role, uid).filter(|it| view.get::<Binding>(*it).is_some() && scene.reads(*it));
    let actions = match editable(scene, Some(uid)) {
        true => Cell::new().button(Tone::Plain, "Edit", scene.href_of(uid, "")).button(
            Tone::Bad,
            "Delete",
            scene.href_of(uid, "/remove"),
        ),
        false => Cell::new().button(Tone::Plain, "View", scene.href_of(uid, "")),
    };
    let parents = Cell::some(&role.inherits, 3, |parent| scene.chip(*parent));
    let inherits = Cell::new().when(!parents.is_empty(), |cell| cell.text("Inherits").and(parents));
    vec![
        name.when(uid == Uid::ORG_ADMIN, |cell| cell.badge(Tone::Plain, "Built in")),
        Cell::from(&role.description).note(inherits),
        words::number(tools_of(view, uid).len()).into(),
        permissions.into(),
        words::number(bindings.count()).into(),
        actions,
    ]
}

/// The picker and its preview. A retired tool is offered only to a role that has it, so that it can be dropped.
fn offers(scene: &Scene<'_>, role: Option<(Uid, &Role)>, chosen: &BTreeSet<Text>) -> (Picker, Picked) {
    let own = |id: &str| {
        role.is_some_and(|(_, role)| role.tools.iter().any(|it| it.permission.strip_prefix("tool:") == Some(id)))
    };
    let given = role.map(|(uid, _)| tools_of(scene.view, uid)).unwrap_or_default();
    let mut tools: Vec<_> =
        Shelved::all(scene.view).filter(|(_, tool)| !tool.retired || chosen.contains(&tool.id)).collect();
    tools.sort_by(|a, b| a.0.cmp(&b.0));
    let shelves = tools.chunk_by(|a, b| a.0.category == b.0.category).filter_map(|shelf| {
        let offers = shelf.iter().map(|(shelved, tool)| {
            let inherited = given.contains_key(shelved.id) && !own(shelved.id);
            Offer {
                id: tool.id.clone(),
                name: tool.name.as_ref().unwrap_or(&tool.id).clone(),
                description: tool.description.clone().unwrap_or_default(),
                badges: badges(tool).when(inherited, |cell| cell.badge(Tone::Info, "Inherited")),
                chosen: chosen.contains(&tool.id),
                inherited,
            }
        });
        Some((shelf.first()?.0.category.into(), offers.collect::<Vec<_>>()))
    });
    let categories: Vec<(Text, Vec<Offer>)> = shelves.collect();
    let tools = categories.iter().flat_map(|(_, offers)| offers).cloned().collect();
    (Picker { categories }, Picked { tools })
}

pub async fn editor(visit: Visit) -> Result<Reply> {
    let (page, edit, existing, tools) = visit.look(prepare).await?;
    edit.page(&visit, page, |form, scene, now| {
        let mut item = form.changes(now)?;
        if let Some(id) = form.get::<Option<Text>>("id", now)?.filter(|id| scene.head.find::<Role>(id).is_some()) {
            return Err(Code::Conflict.error(format!("the role `{id}` exists already")).within("id"));
        }
        item.extend(existing.map(|id| ("id".to_owned(), id.as_str().into())));
        item.extend(tools.map(|tools| ("toolIds".to_owned(), json!(tools))));
        document(json!({"roles": [item]}))
    })
    .await
}

/// The page, its edit, the role's id if it exists, and its tools if they were changed.
type Prepared = (Page, Edit, Option<Text>, Option<BTreeSet<Text>>);

fn prepare(scene: &Scene<'_>) -> Result<Prepared> {
    scene.require_somewhere(Right::Read)?;
    let role = scene.segment("id").map(|_| scene.subject::<Role>()).transpose()?;
    let mut fields = vec![
        Field::text("name", "Name").half(),
        Field::text("description", "Description").half(),
        Field::new("inherits", "Inherits", Shape::List).hint("Roles, one a line.").half(),
        Field::new("permissions", "Permissions", Shape::List)
            .hint("One a line, or {permission: agent:update, when: own}.")
            .half(),
    ];
    fields.splice(
        0..0,
        role.is_none().then(|| {
            Field::text("id", "Id").example("researcher").hint("Bindings and workflows name it by this.").required()
        }),
    );
    let mut form = Form::new(fields);
    let item = role.map(|(uid, _)| stored_item(scene, uid, "roles")).transpose()?.unwrap_or_default();
    form.load(&item);
    form.locked = !editable(scene, role.map(|(uid, _)| uid));
    let stored = item.get("toolIds").and_then(Value::as_array).into_iter().flatten();
    let stored: BTreeSet<Text> = stored.filter_map(|id| Some(id.as_str()?.into())).collect();
    let chosen =
        scene.posted.as_ref().map_or_else(|| stored.clone(), |posted| posted.all("tool").into_iter().collect());
    let (picker, picked) = offers(scene, role, &chosen);
    form.parts.push(picker.into());

    let mut page =
        Page::new("New role", "").under("Roles", scene.href("/roles")).side(Card::new("Its tools").with(picked));
    if let Some((uid, role)) = role {
        page.title = role.name.as_ref().unwrap_or(&role.id).to_string();
        page.lead = Cell::new()
            .code(&role.id)
            .when(uid == Uid::ORG_ADMIN, |cell| cell.text("Built in: it allows everything, and cannot be edited."));
        page.actions =
            Cell::new().when(!form.locked, |cell| cell.button(Tone::Bad, "Delete", scene.href_of(uid, "/remove")));
        let bindings = scene.view.referrers(Rel::Role, uid).filter(|binding| scene.reads(*binding));
        page = page.main(bindings_card(scene, "Bindings of this role", "page", bindings)?);
    }
    let edit = Edit::new(form, if role.is_some() { "Save" } else { "Create" }, scene.href("/roles"));
    Ok((page, edit, role.map(|(_, role)| role.id.clone()), Some(chosen).filter(|chosen| *chosen != stored)))
}

pub async fn remove(visit: Visit) -> Result<Reply> {
    let id = visit.look(|scene| Ok(scene.subject::<Role>()?.1.id.clone())).await?;
    let page = Page::new(format!("Delete role {id}"), "").under("Roles", visit.href("/roles"));
    let edit = Edit::at_once("Delete", visit.href("/roles"), "Its history stays on the log.".into());
    edit.page(&visit, page, |_, _, _| document(json!({"remove": {"roles": [id]}}))).await
}
