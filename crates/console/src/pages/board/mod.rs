//! Boards: the list, a board's own settings, and the board itself.

mod picture;
mod play;

use grantlog_model::record::{Board, Piece, Rel};
use grantlog_model::{Code, Result, Text};
use serde_json::json;

pub use self::play::page;
use super::directory::stored_item;
use crate::edit::{Edit, document};
use crate::paging::{ROWS, Search};
use crate::scene::Right;
use crate::ui::{Card, Cell, Field, Form, Icon, Page, Table, Tone, words};
use crate::visit::{Reply, Visit};

pub async fn list(visit: Visit) -> Result<Page> {
    visit
        .look(|scene| {
            scene.require_somewhere(Right::Read)?;
            let (view, search) = (scene.view, Search::of(scene));
            let found = scene
                .readable::<Board>()
                .filter(|(_, it)| search.finds(|| format!("{} {}", it.id, it.name.as_deref().unwrap_or_default())));
            let (found, pager) = scene.page("page", found.map(|(uid, board)| (&board.id, uid)).collect(), ROWS)?;
            let rows = found.into_iter().filter_map(|(id, uid)| {
                let board = view.get::<Board>(uid)?;
                let pieces = view.referrers(Rel::Board, uid).filter_map(|piece| view.get::<Piece>(piece));
                let (tools, agents): (Vec<_>, Vec<_>) = pieces.partition(|piece| piece.tool.is_some());
                let name =
                    Cell::new().chip(Icon::Board, board.name.as_ref().unwrap_or(id), Some(scene.href_of(uid, "")));
                let [tools, agents] = [tools, agents].map(|pieces| Cell::from(words::number(pieces.len())));
                Some(vec![name.note(&board.description), scene.chip(board.ou), tools, agents])
            });
            let table = Table::new("Boards", &["Board", "OU", "Tools", "Agents"], rows)
                .or(search.or("No boards yet."))
                .paged(pager);
            let create = Cell::new()
                .when(scene.creates(Right::Boards), |cell| cell.button(Tone::Info, "New board", "/boards/new".into()));
            let page = Page::new("Boards", "Where an agent stands, next to a tool, decides what it may do with it.")
                .actions(create);
            Ok(page.main(Card::default().with(scene.search_box("A board's name")).with(table)))
        })
        .await
}

pub async fn settings(visit: Visit) -> Result<Reply> {
    let (page, edit, existing) = visit
        .look(|scene| {
            let mut fields = vec![
                Field::text("name", "Name").half(),
                Field::text("ou", "OU").suggest("ous").example("The root").half(),
                Field::text("description", "Description"),
            ];
            if scene.segment("id").is_none() {
                scene.require_somewhere(Right::Boards)?;
                fields.insert(0, Field::text("id", "Id").example("main").required());
                let back = scene.href("/boards");
                return Ok((
                    Page::new("New board", "").under("Boards", back.clone()),
                    Edit::new(Form::new(fields), "Create", back),
                    None,
                ));
            }
            let (uid, board) = scene.subject::<Board>()?;
            let (mut form, back) = (Form::new(fields), scene.href_of(uid, ""));
            form.load(&stored_item(scene, uid, "boards")?);
            let remove = Cell::new().when(scene.edits(Right::Boards, uid), |cell| {
                cell.button(Tone::Bad, "Remove", scene.href_of(uid, "/remove"))
            });
            let page = Page::new(format!("Edit board {}", board.id), "").under("Back", back.clone()).actions(remove);
            Ok((page, Edit::new(form, "Save", back), Some(board.id.clone())))
        })
        .await?;
    edit.page(&visit, page, |form, scene, now| {
        if let Some(id) = form.get::<Option<Text>>("id", now)?.filter(|id| scene.head.find::<Board>(id).is_some()) {
            return Err(Code::Conflict.error(format!("the board `{id}` exists already")).within("id"));
        }
        let mut item = form.changes(now)?;
        item.extend(existing.map(|id| ("id".to_owned(), id.as_str().into())));
        document(json!({"boards": [item]}))
    })
    .await
}

pub async fn remove(visit: Visit) -> Result<Reply> {
    let (id, back) = visit
        .look(|scene| scene.subject::<Board>().map(|(uid, board)| (board.id.clone(), scene.href_of(uid, ""))))
        .await?;
    let page = Page::new(format!("Remove board {id}"), "").under("Back", back.clone());
    let edit = Edit::at_once("Remove", back, "Its pieces go with it.".into()).then("/boards".into());
    edit.page(&visit, page, |_, _, _| document(json!({"remove": {"boards": [id]}}))).await
}
