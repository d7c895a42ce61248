//! A board's page: the picture, the decisions that it leads to, and the form of the piece that is selected.

use grantlog_model::board::{PATTERNS, distance};
use grantlog_model::document::PieceItem;
use grantlog_model::record::{Board, Linking, Piece, Rel, ToolKind, ToolPiece};
use grantlog_model::{Code, Error, Intent, Query, Result, Text, Time, Uid, limits};
use serde_json::{Map, Value, json};

use super::picture::{Grant, Layout, Standing};
use crate::edit::{Edit, Open, Step, document, reply};
use crate::pages::directory::stored_item;
use crate::paging::Search;
use crate::scene::{Right, Scene, icon, path_of};
use crate::ui::{Card, Cell, Field, Form, Hidden, Icon, Page, Prose, Shape, Table, Tone, words};
use crate::visit::{Reply, Visit};

const AGENTS: usize = 20;

/// What the side panel is doing.
#[derive(Clone)]
enum Task {
    Add { tool: bool },
    Change(Standing),
    Remove(Standing),
}

fn pieces(scene: &Scene<'_>, board: Uid) -> Vec<Standing> {
    let view = scene.view;
    let pieces = view.referrers(Rel::Board, board).filter_map(|piece| view.get::<Piece>(piece));
    let standing = pieces.map(|piece| Standing {
        id: view.label(piece.entity),
        icon: if piece.tool.is_some() { Icon::Tool } else { icon(view, piece.entity) },
        at: piece.at,
        tool: piece.tool.clone(),
    });
    let mut standing: Vec<_> = standing.collect();
    standing.sort_by(|a, b| a.id.cmp(&b.id));
    standing
}

impl Task {
    fn asked(scene: &Scene<'_>, pieces: &[Standing]) -> Option<Self> {
        let piece = |name| scene.given(name).and_then(|id| pieces.iter().find(|piece| piece.id == id).cloned());
        let add = scene.query.text("add").map(|what| Self::Add { tool: what == "tool" });
        add.or_else(|| piece("remove").map(Self::Remove)).or_else(|| piece("piece").map(Self::Change))
    }

    fn fields(scene: &Scene<'_>, tool: bool) -> Vec<Field> {
        let place = |name, label| Field::new(name, label, Shape::Number).required().half();
        let mut fields = vec![place("q", "Column q"), place("r", "Row r")];
        if tool {
            let mut kinds: Vec<_> = scene.view.all::<ToolKind>().map(|(_, kind)| (&kind.id, &kind.id)).collect();
            kinds.sort();
            fields.extend([
                Field::choice("pattern", "Pattern", PATTERNS.iter().map(|name| (name, name))).value("full-access"),
                Field::choice("kind", "Kind", kinds).required().half(),
                Field::new("range", "Range", Shape::Number).example("1").half(),
                Field::new("zones", "Zones of its own", Shape::Yaml)
                    .example("W: [read, execute]")
                    .hint("They replace the pattern."),
                Field::choice(
                    "linking",
                    "Serves",
                    [("range", "Hexes within its range"), ("explicit", "Linked hexes only")],
                ),
                Field::new("links", "Links", Shape::List).example("{at: [5, 0], grants: [read]}").hint("One a line."),
            ]);
        }
        fields
    }

    fn edit(&self, scene: &Scene<'_>, board: Uid) -> Result<Edit> {
        let path = path_of(scene.view, board).unwrap_or_default();
        let back = scene.query.without(&["add", "remove", "piece"]).on(&path);
        Ok(match self {
            Self::Remove(piece) => {
                Edit::at_once("Take off", back, Cell::new().text(&piece.id).text("leaves the board."))
            }
            Self::Add { tool } => {
                let id = match tool {
                    true => Field::text("id", "Tool").example("tool:repo"),
                    false => Field::text("id", "Principal").suggest("principals").example("agent:scout"),
                };
                let mut fields = Self::fields(scene, *tool);
                fields.insert(0, id.hint("Click a hex to choose its place.").required());
                Edit::new(Form::new(fields), "Add", back)
            }
            Self::Change(piece) => {
                let mut form = Form::new(Self::fields(scene, piece.tool.is_some()));
                let stored = stored_item(scene, board, "boards")?;
                let mut items = stored.get("pieces").and_then(Value::as_array).into_iter().flatten();
                if let Some(item) = items.find(|item| item["id"] == piece.id.as_str()) {
                    form.load(item);
                    form.load(&json!({"q": item["at"][0], "r": item["at"][1]}));
                }
                form.hidden.add("piece", &piece.id);
                form.locked = !scene.edits(Right::Boards, board);
                form.actions =
                    Cell::new().button(Tone::Bad, "Take off", scene.href_with(&path, &[("remove", &piece.id)]));
                let stay = scene.query.with("piece", &piece.id).on(&path);
                Edit::new(form, "Confirm", back).then(stay)
            }
        })
    }

    /// The piece as an item of a document.
    fn item(&self, form: &Form, now: Time) -> Result<Map<String, Value>> {
        let mut item = form.changes(now)?;
        if item.remove("q").is_some() | item.remove("r").is_some() {
            item.insert("at".into(), json!([form.get::<i32>("q", now)?, form.get::<i32>("r", now)?]));
        }
        if let Self::Change(piece) = self {
            item.insert("id".into(), piece.id.as_str().into());
            // Zones win over a pattern, so picking a pattern would otherwise do nothing.
            if item.contains_key("pattern")
                && form.get::<Text>("pattern", now)?
                    != piece.tool.as_ref().map(|it| it.pattern.clone()).unwrap_or_default()
            {
                item.entry("zones").or_insert(Value::Null);
            }
        }
        Ok(item)
    }

    fn intent(&self, form: &Form, now: Time, board: &Text, pieces: &[Standing]) -> Result<Intent> {
        if let Self::Remove(piece) = self {
            return document(json!({"remove": {"pieces": [{"board": board, "id": piece.id}]}}));
        }
        if let Some(id) = form.get::<Option<Text>>("id", now)?.filter(|id| pieces.iter().any(|piece| piece.id == *id)) {
            return Err(Code::Conflict.error(format!("`{id}` is on the board already")).within("id"));
        }
        document(json!({"boards": [{"id": board, "pieces": [self.item(form, now)?]}]}))
    }

    /// The piece as the form would have it, to draw while the change is previewed.
    fn draft(&self, form: &Form, now: Time) -> Result<Standing> {
        let item: PieceItem = serde_json::from_value(self.item(form, now)?.into()).map_err(Error::from_serde)?;
        let mut piece = match self {
            Self::Change(piece) | Self::Remove(piece) => piece.clone(),
            Self::Add { tool } => {
                let (pattern, zones, linking, links) = Default::default();
                let piece = tool.then_some(ToolPiece { kind: Uid::LEDGER, range: 1, pattern, zones, linking, links });
                Standing { id: item.id, icon: if *tool { Icon::Tool } else { Icon::Agent }, at: [0, 0], tool: piece }
            }
        };
        let bounded = |at: i32| at.clamp(-limits::BOARD_RADIUS, limits::BOARD_RADIUS);
        piece.at = item.at.get().map_or(piece.at, |at| at.map(bounded));
        if let Some(tool) = &mut piece.tool {
            tool.pattern = form.get("pattern", now)?;
            tool.range = form.get::<Option<u32>>("range", now)?.unwrap_or(1);
            tool.linking = form.get::<Option<_>>("linking", now)?.unwrap_or_default();
            tool.links = form.get::<Option<_>>("links", now)?.unwrap_or_default();
            tool.zones = if item.zones.is_keep() { tool.zones.take() } else { item.zones.get().cloned() };
        }
        Ok(piece)
    }
}

pub async fn page(visit: Visit) -> Result<Reply> {
    let (id, stored, task) = visit
        .look(|scene| {
            let (uid, board) = scene.subject::<Board>()?;
            let pieces = pieces(scene, uid);
            let task = Task::asked(scene, &pieces).map(|task| task.edit(scene, uid).map(|edit| (task, edit)));
            Ok((board.id.clone(), pieces, task.transpose()?))
        })
        .await?;
    let open = match task {
        None => None,
        Some((task, edit)) => match edit.step(&visit, |form, _, now| task.intent(form, now, &id, &stored)).await? {
            Step::Done(reply) => return Ok(reply),
            Step::Open(open) => Some((task, *open)),
        },
    };
    visit.look(|scene| lay_out(scene, &stored, open)).await
}

fn lay_out(scene: &Scene<'_>, stored: &[Standing], open: Option<(Task, Open)>) -> Result<Reply> {
    let (uid, board) = scene.subject::<Board>()?;
    let (path, edits) = (path_of(scene.view, uid).unwrap_or_default(), scene.edits(Right::Boards, uid));
    let was = open.as_ref().and_then(|(task, _)| match task {
        Task::Change(piece) | Task::Remove(piece) => Some(piece.clone()),
        Task::Add { .. } => None,
    });
    let previewed = open.as_ref().filter(|(task, open)| open.form.previewed && !matches!(task, Task::Remove(_)));
    let draft = previewed.map(|(task, open)| task.draft(&open.form, scene.moment.now)).transpose()?;
    let others = stored.iter().filter(|piece| draft.as_ref().is_none_or(|draft| draft.id != piece.id));
    let pieces: Vec<_> = others.chain(&draft).cloned().collect();
    let selected = draft.as_ref().or(was.as_ref());
    let tools = || pieces.iter().filter(|piece| piece.tool.is_some());
    let named = scene.query.text("tool").and_then(|id| tools().find(|tool| tool.id == id));
    let nearest = || tools().min_by_key(|tool| selected.map_or(0, |piece| distance(piece.at, tool.at)));
    let focus = selected.filter(|piece| piece.tool.is_some()).or(named).or_else(nearest);

    let href = |piece: &Standing| match named.filter(|_| piece.tool.is_none()) {
        Some(tool) => scene.href_with(&path, &[("piece", &piece.id), ("tool", &tool.id)]),
        None if piece.tool.is_some() => scene.href_with(&path, &[("piece", &piece.id), ("tool", &piece.id)]),
        None => scene.href_with(&path, &[("piece", &piece.id)]),
    };
    let layout = Layout { pieces: &pieces, focus, selected, origin: was.as_ref().map(|piece| piece.at) };
    let mut picture = layout.draw(href);
    if edits {
        let mut hidden = Hidden(["piece", "q", "r"].map(|name| (name.into(), String::new())).into());
        hidden.add("csrf", scene.session.csrf);
        picture.mover = Some((scene.query.without(&["add", "remove", "piece"]).on(&path), hidden));
    }
    let actions = Cell::new().when(edits, |cell| {
        cell.button(Tone::Plain, "Add an agent", scene.href_with(&path, &[("add", "agent")]))
            .button(Tone::Plain, "Add a tool", scene.href_with(&path, &[("add", "tool")]))
            .button(Tone::Plain, "Settings", scene.href_of(uid, "/edit"))
    });
    let caption = focus.and_then(|focus| Some((focus, focus.tool.as_ref()?))).map(|(focus, tool)| {
        let zones = if tool.zones.is_some() { "zones of its own" } else { &tool.pattern };
        let reach = match tool.linking {
            Linking::Range => format!("range {}", tool.range),
            Linking::Explicit => words::count(tool.links.len(), "link"),
        };
        (format!("Zones of {}", focus.id), Cell::new().badge(Tone::Plain, zones).badge(Tone::Plain, reach))
    });
    let (title, badges) = caption.unwrap_or_else(|| ("No tool stands here yet".into(), Cell::new()));
    let badges = Cell::new().when(draft.is_some(), |cell| cell.badge(Tone::Info, "Preview")).and(badges);
    let page =
        Page::new(board.name.as_ref().unwrap_or(&board.id), &board.description).under("Boards", scene.href("/boards"));
    let mut page = page.actions(actions).main(Card::new(title).actions(badges).with(picture));
    page = page.main(decisions(scene, stored, &href)?);

    let Some((task, Open { form, outcome, refusal })) = open else {
        let hint =
            Cell::new().soft("Select a tool to see its zones and pick its pattern, or an agent to see what it may do.");
        let list = Cell::some(&pieces, 100, |piece| {
            Cell::new().note(Cell::new().chip(piece.icon, &piece.id, Some(href(piece))))
        });
        return Ok(page.side(Card::new("Pieces").with(Prose(hint.and(list)))).into());
    };
    page.side.extend(outcome);
    page = match task {
        Task::Add { tool } => page.side(Card::new(if tool { "Add a tool" } else { "Add an agent" }).with(form)),
        Task::Change(piece) => page.side(Card::new(&piece.id).with(form)),
        Task::Remove(_) => page.side(form),
    };
    Ok(reply(page, refusal))
}

/// What the ledger answers for each agent that a tool serves. A deny or a rule beats a position, and shows here.
fn decisions(scene: &Scene<'_>, pieces: &[Standing], href: &dyn Fn(&Standing) -> String) -> Result<Card> {
    let search = Search::named(scene, "find");
    let agents = pieces.iter().enumerate().filter(|(_, piece)| piece.tool.is_none() && search.finds(|| &piece.id));
    let agents: Vec<_> = agents.map(|(at, _)| at).collect();
    let crowded = agents.len() > AGENTS || !search.is_empty();
    let (agents, pager) = scene.page("page", agents, AGENTS)?;
    let mut rows = Vec::new();
    for agent in agents.into_iter().filter_map(|at| pieces.get(at)) {
        let name = Cell::new()
            .chip(agent.icon, &agent.id, Some(href(agent)))
            .note(format!("at {}, {}", agent.at[0], agent.at[1]));
        let served: Vec<_> = pieces.iter().filter(|tool| !Grant::of(tool, agent.at).is_none()).take(AGENTS).collect();
        if served.is_empty() {
            rows.push(vec![
                name.clone(),
                Cell::new().soft("None in reach"),
                Cell::new().soft("no access"),
                Cell::new(),
            ]);
        }
        for tool in served {
            let level = Grant::of(tool, agent.at).words().into();
            rows.push(vec![
                name.clone(),
                Cell::new().chip(tool.icon, &tool.id, Some(href(tool))),
                level,
                operations(scene, agent, tool)?,
            ]);
        }
    }
    let table = Table::new("Decisions", &["Agent", "Tool", "Its zone gives", "The ledger allows"], rows);
    let mut card = Card::new("Decisions");
    if crowded {
        card = card.with(scene.filters(vec![Field::text("find", "Search").example("An agent's name")], "Search"));
    }
    Ok(card.with(table.or(search.or("No agent stands here yet.")).paged(pager)))
}

fn operations(scene: &Scene<'_>, agent: &Standing, tool: &Standing) -> Result<Cell> {
    let kind = tool.tool.as_ref().and_then(|tool| scene.view.get::<ToolKind>(tool.kind));
    let mut allowed = Vec::new();
    for operation in kind.iter().flat_map(|kind| kind.read.iter().chain(&kind.write).chain(&kind.execute)) {
        if scene.view.check(&Query::new(&agent.id, format!("tool:{operation}")).on(&tool.id), scene.clock)?.allowed {
            allowed.push(operation);
        }
    }
    let cell = Cell::some(&allowed, 30, |operation| Cell::new().code(operation));
    Ok(cell.when(allowed.is_empty(), |cell| cell.badge(Tone::Bad, "Nothing")))
}
