//! The OU tree, open along the path to one OU.

use askama::Template;
use askama::filters::HtmlSafe;
use grantlog_model::record::{Entity, Group, Ou, Rel};
use grantlog_model::{Result, Uid};

use super::{Section, bindings_card};
use crate::paging::{ROWS, Search};
use crate::scene::{Right, Scene};
use crate::ui::{Card, Cell, Facts, Icon, Link, Page, Table, Tone, words};
use crate::visit::Visit;

/// How many levels above the chosen OU are drawn, and how many siblings at each.
const LEVELS: usize = 8;
const SIBLINGS: usize = 12;

#[derive(Template)]
#[template(path = "pages/tree.html")]
struct Node {
    link: Link,
    icon: Icon,
    note: String,
    children: Vec<Node>,
}

impl HtmlSafe for Node {}

#[derive(Template)]
#[template(
    ext = "html",
    source = r#"<nav aria-label="OUs"><ul class="tree">{% for node in self.0 %}{{ node }}{% endfor %}</ul></nav>"#
)]
struct Tree(Vec<Node>);

pub async fn tree(visit: Visit) -> Result<Page> {
    visit.look(|scene| page(scene, None)).await
}

pub fn page(scene: &Scene<'_>, chosen: Option<Uid>) -> Result<Page> {
    let (page, search) = (Section::Ous.page(scene)?, Search::of(scene));
    let finder = Card::default().with(scene.search_box("Part of a path"));
    if !search.is_empty() {
        let paths = scene.readable::<Ou>().map(|(uid, _)| (scene.view.label(uid), uid));
        let (found, pager) = scene.page("page", paths.filter(|(path, _)| search.finds(|| path)).collect(), ROWS)?;
        let rows = found.into_iter().map(|(_, uid)| vec![scene.chip(uid), contents(scene, uid).into()]);
        return Ok(page.main(finder.with(Table::new("OUs", &["OU", "Holds"], rows).or(search.or("")).paged(pager))));
    }
    // Someone who reads only parts of the tree sees each part as a tree of its own.
    let tops = scene.readable::<Ou>().filter(|(_, ou)| ou.parent.is_none_or(|parent| !scene.reads(parent)));
    let (tops, _) = scene.page("tops", tops.map(|(uid, ou)| (&ou.name, uid)).collect(), ROWS)?;
    let Some(chosen) = chosen.or(tops.first().map(|(_, uid)| *uid)) else {
        return Ok(page.main(finder.with(Table::new("OUs", &[], []).or("There was no OU at this moment."))));
    };
    let below = children(scene, chosen);
    let (below, pager) = scene.page("page", below, ROWS)?;
    let mut branch = node(scene, chosen, below.into_iter().map(|(_, uid)| node(scene, uid, Vec::new())).collect());
    branch.link.current = true;
    let mut top = chosen;
    for _ in 0..LEVELS {
        let Some(parent) = scene.view.get::<Ou>(top).and_then(|ou| ou.parent).filter(|it| scene.reads(*it)) else {
            break;
        };
        (branch, top) = (among_siblings(scene, parent, top, branch), parent);
    }
    let others =
        tops.iter().filter(|(_, uid)| !scene.view.within(top, *uid)).map(|(_, uid)| node(scene, *uid, Vec::new()));
    let tree = Tree(std::iter::once(branch).chain(others).collect());
    let bindings = scene.view.referrers(Rel::Scope, chosen);
    let page =
        page.main(finder.with(tree).with(pager)).main(bindings_card(scene, "Bindings at this OU", "scoped", bindings)?);
    Ok(page.side(summary(scene, chosen)))
}

fn children<'a>(scene: &Scene<'a>, parent: Uid) -> Vec<(&'a str, Uid)> {
    let children = scene.view.referrers(Rel::Parent, parent).filter(|uid| scene.reads(*uid));
    children.filter_map(|uid| Some((scene.view.get::<Ou>(uid)?.name.as_str(), uid))).collect()
}

fn among_siblings(scene: &Scene<'_>, parent: Uid, open: Uid, branch: Node) -> Node {
    let mut siblings = children(scene, parent);
    siblings.sort_unstable();
    let at = siblings.iter().position(|(_, uid)| *uid == open).unwrap_or_default();
    let first = at.saturating_sub(SIBLINGS / 2).min(siblings.len().saturating_sub(SIBLINGS));
    let mut branch = Some(branch);
    let shown = siblings.iter().skip(first).take(SIBLINGS);
    let mut nodes: Vec<_> = shown
        .map(|(_, uid)| branch.take_if(|_| *uid == open).unwrap_or_else(|| node(scene, *uid, Vec::new())))
        .collect();
    if siblings.len() > SIBLINGS {
        let link = Link::new(format!("{} more", words::number(siblings.len() - SIBLINGS)), scene.href_of(parent, ""));
        nodes.push(Node { link, icon: Icon::Right, note: String::new(), children: Vec::new() });
    }
    node(scene, parent, nodes)
}

fn node(scene: &Scene<'_>, uid: Uid, children: Vec<Node>) -> Node {
    let name = scene.view.get::<Ou>(uid).map(|ou| ou.name.as_str()).unwrap_or_default();
    Node { link: Link::new(name, scene.href_of(uid, "")), icon: Icon::Ou, note: contents(scene, uid), children }
}

/// How many OUs, principals, groups and resources are directly in an OU.
fn counts(scene: &Scene<'_>, ou: Uid) -> [(Section, usize); 4] {
    let view = scene.view;
    let located = || view.referrers(Rel::Location, ou);
    [
        (Section::Ous, view.referrers(Rel::Parent, ou).count()),
        (Section::Principals, view.referrers(Rel::Home, ou).count()),
        (Section::Groups, located().filter(|uid| view.get::<Group>(*uid).is_some()).count()),
        (Section::Resources, located().filter(|uid| view.get::<Entity>(*uid).is_some()).count()),
    ]
}

fn contents(scene: &Scene<'_>, ou: Uid) -> String {
    let held = counts(scene, ou).into_iter().filter(|(_, count)| *count > 0);
    held.map(|(section, count)| words::count(count, section.about().noun)).collect::<Vec<_>>().join(" · ")
}

fn summary(scene: &Scene<'_>, ou: Uid) -> Card {
    let path = scene.view.label(ou);
    let facts = counts(scene, ou).into_iter().skip(1).fold(Facts::default(), |facts, (section, count)| {
        let all = scene.href_with(&section.path(), &[("in", &path)]);
        facts.fact(
            section.about().title,
            Cell::new().text(format!("{} here ·", words::number(count))).link("List all within", all),
        )
    });
    let who = scene.href_with("/explorer/subjects", &[("resource", &path)]);
    let facts = facts
        .fact("In groups", scene.chips(scene.view.groups_of(ou)))
        .fact("Access", Cell::new().link("Who can reach this?", who));
    let actions = Cell::new().when(scene.edits(Right::Ous, ou) && ou != Uid::ROOT, |cell| {
        cell.button(Tone::Plain, "Move or rename", scene.href_of(ou, "/edit")).button(
            Tone::Bad,
            "Remove",
            scene.href_of(ou, "/remove"),
        )
    });
    Card::new(path).actions(actions).with(super::detail::provenance(scene, ou, facts))
}
