//! The tool catalogue, and the workflows whose stages hand its tools to agents.

use std::collections::BTreeMap;

use askama::Template;
use grantlog_model::record::{Category, Rel, Run, Tool, Workflow};
use grantlog_model::{Result, Text, Uid, View};
use serde_json::Value;

use crate::paging::Search;
use crate::scene::{Right, Scene};
use crate::ui::{Card, Cell, Icon, Page, Table, Tone, words};
use crate::visit::Visit;

const TOOLS: usize = 200;
const WORKFLOWS: usize = 10;

#[derive(Template)]
#[template(
    ext = "html",
    source = r#"<details class="card catalogue" open><summary>{{ Icon::Right }}<h2><bdi>{{ name }}</bdi></h2>{{ about }}</summary>{{ table }}</details>"#
)]
struct Shelf {
    name: Text,
    about: Cell,
    table: Table,
}

struct Stage {
    name: Text,
    role: Cell,
    tools: Cell,
    runs: Cell,
}

#[derive(Template)]
#[template(path = "pages/stages.html")]
struct Stages {
    stages: Vec<Stage>,
}

/// A tool with its category. They sort as the catalogue is shown.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Shelved<'a> {
    order: i64,
    pub category: &'a str,
    category_about: &'a str,
    pub id: &'a str,
    uid: Uid,
}

impl<'a> Shelved<'a> {
    pub fn all(view: View<'a>) -> impl Iterator<Item = (Self, &'a Tool)> {
        view.all::<Tool>().map(move |(uid, tool)| {
            let category = tool.category.and_then(|category| view.get::<Category>(category));
            let shelved = Self {
                order: category.map_or(i64::MAX, |category| category.order),
                category: category.map_or("Other", |category| category.name.as_ref().unwrap_or(&category.id)),
                category_about: category.and_then(|category| category.description.as_deref()).unwrap_or_default(),
                id: &tool.id,
                uid,
            };
            (shelved, tool)
        })
    }
}

pub fn badges(tool: &Tool) -> Cell {
    let mutates = Cell::new().when(tool.mutates, |cell| cell.badge(Tone::Warn, "Mutates"));
    mutates.when(tool.retired, |cell| cell.badge(Tone::Plain, "Retired"))
}

/// The catalogue's tools that a role gives, by name, by inheritance or through a wildcard.
pub fn tools_of<'a>(view: View<'a>, role: Uid) -> BTreeMap<&'a str, &'a Tool> {
    let mut tools = BTreeMap::new();
    for pattern in view.role_patterns(role) {
        if matches!(pattern.permission.as_str(), "*" | "tool:*") {
            tools.extend(view.all::<Tool>().map(|(_, tool)| (tool.id.as_str(), tool)));
        } else if let Some((_, tool)) = pattern.permission.strip_prefix("tool:").and_then(|id| view.find::<Tool>(id)) {
            tools.insert(tool.id.as_str(), tool);
        }
    }
    tools.retain(|_, tool| !tool.retired);
    tools
}

fn parameters(schema: Option<&Value>) -> Cell {
    let required =
        |name: &str| schema.and_then(|it| it.get("required")?.as_array()).is_some_and(|it| it.contains(&name.into()));
    let properties = schema.and_then(|schema| schema.get("properties")?.as_object()).into_iter().flatten();
    let cell = Cell::some(properties, 30, |(name, property)| {
        let said = |key: &str| property.get(key).and_then(Value::as_str).unwrap_or_default();
        let line =
            Cell::new().code(name).text(said("type")).when(required(name), |cell| cell.badge(Tone::Info, "required"));
        Cell::new().note(line.when(!said("description").is_empty(), |line| line.text("·").text(said("description"))))
    });
    cell.or("None")
}

pub async fn catalogue(visit: Visit) -> Result<Page> {
    visit
        .look(|scene| {
            scene.require_somewhere(Right::Read)?;
            let search = Search::of(scene);
            let found = Shelved::all(scene.view).filter(|(shelved, tool)| {
                search.finds(|| {
                    tool.name
                        .iter()
                        .chain(&tool.description)
                        .fold(format!("{} {}", tool.id, shelved.category), |all, it| all + " " + it)
                })
            });
            let (found, pager) = scene.page("page", found.map(|(shelved, _)| shelved).collect(), TOOLS)?;
            let mut finder = Card::default().with(scene.search_box("A tool, a category or a word of a description"));
            if found.is_empty() {
                finder = finder.with(
                    Table::new("Tools", &[], [])
                        .or(search.or("No tools yet. The command “grantlog tools sync” fills the catalogue.")),
                );
            }
            let mut page =
                Page::new("Tools", "The catalogue from which roles take their tools.").main(finder.with(pager));
            for shelf in found.chunk_by(|a, b| a.category == b.category) {
                let Some(first) = shelf.first() else { continue };
                let rows = shelf.iter().filter_map(|it| scene.view.get::<Tool>(it.uid)).map(|tool| {
                    let who = scene.href_with("/explorer/subjects", &[("permission", &format!("tool:{}", tool.id))]);
                    let name = Cell::new().chip(Icon::Tool, tool.name.as_ref().unwrap_or(&tool.id), Some(who));
                    vec![
                        name.and(badges(tool)).note(tool.id.as_str()),
                        (&tool.description).into(),
                        parameters(tool.parameters.as_ref()),
                    ]
                });
                page = page.main(Shelf {
                    name: first.category.into(),
                    about: Cell::new().badge(Tone::Plain, shelf.len()).soft(first.category_about),
                    table: Table::new("Tools", &["Tool", "Description", "Parameters"], rows),
                });
            }
            Ok(page)
        })
        .await
}

pub async fn workflows(visit: Visit) -> Result<Page> {
    visit
        .look(|scene| {
            scene.require_somewhere(Right::Read)?;
            let search = Search::of(scene);
            let found = scene
                .view
                .all::<Workflow>()
                .filter(|(_, it)| search.finds(|| format!("{} {}", it.id, it.name.as_deref().unwrap_or_default())));
            let (found, pager) = scene.page("page", found.map(|(uid, it)| (&it.id, uid)).collect(), WORKFLOWS)?;
            let mut finder = Card::default().with(scene.search_box("A workflow's name"));
            if found.is_empty() {
                finder = finder.with(
                    Table::new("Workflows", &[], [])
                        .or(search.or("No workflows yet. They are added by applying a document.")),
                );
            }
            let page = Page::new("Workflows", "An agent has the tools of the stage that its run is at.")
                .main(finder.with(pager));
            let cards = found.into_iter().filter_map(|(_, uid)| Some(workflow(scene, uid, scene.view.get(uid)?)));
            Ok(cards.fold(page, Page::main))
        })
        .await
}

fn workflow(scene: &Scene<'_>, uid: Uid, workflow: &Workflow) -> Card {
    let runs = scene.view.referrers(Rel::Workflow, uid).filter(|run| scene.reads(*run));
    let runs: Vec<_> = runs.filter_map(|run| scene.view.get::<Run>(run)).collect();
    let stages = workflow.stages.iter().map(|stage| {
        let tools = tools_of(scene.view, stage.role);
        let here = runs.iter().filter(|run| run.stage == stage.id);
        Stage {
            name: stage.name.as_ref().unwrap_or(&stage.id).clone(),
            role: scene.chip(stage.role).soft(words::count(tools.len(), "tool")),
            tools: Cell::some(tools.values(), 40, |tool| match tool.mutates {
                true => Cell::new().badge(Tone::Warn, format!("{} ✎", tool.id)),
                false => Cell::new().badge(Tone::Plain, &tool.id),
            }),
            runs: Cell::some(here, 5, |run| {
                Cell::new().note(Cell::new().badge(Tone::Good, &run.id).and(scene.chip(run.agent)))
            }),
        }
    });
    let about = Cell::new().soft(workflow.description.as_deref().unwrap_or_default()).badge(Tone::Warn, "✎ mutates");
    Card::new(workflow.name.as_ref().unwrap_or(&workflow.id)).actions(about).with(Stages { stages: stages.collect() })
}
