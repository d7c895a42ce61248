//! An answer, with its path drawn from the subject to the resource.

use askama::Template;
use grantlog_model::record::{Binding, Group, Role, Rule};
use grantlog_model::{Cause, Explanation, Hop, Query, Uid};

use crate::scene::Scene;
use crate::ui::{Card, Cell, Icon, Table, Tone, words};

/// A path through a thousand nested groups is drawn by its ends. The table below it has every link.
const DRAWN_AT_EACH_END: usize = 4;

struct Step {
    relation: String,
    origin: Cell,
    broken: bool,
    kind: &'static str,
    node: Cell,
}

#[derive(Template)]
#[template(path = "pages/answer.html")]
pub struct Picture {
    tone: Tone,
    icon: Icon,
    verdict: &'static str,
    summary: Cell,
    path: Vec<Step>,
}

/// What a name in a path stands for.
fn node(scene: &Scene<'_>, name: &str) -> (&'static str, Cell) {
    let view = scene.view;
    let found = match name.split_once(':') {
        None if name == "everyone" => Some(("Group", Uid::EVERYONE)),
        Some(("group", id)) => view.find::<Group>(id).map(|(uid, _)| ("Group", uid)),
        Some(("role", id)) => view.find::<Role>(id).map(|(uid, _)| ("Role", uid)),
        Some(("rule", id)) => view.find::<Rule>(id).map(|(uid, _)| ("Rule", uid)),
        Some(("ou", path)) => view.ou(path).map(|uid| ("OU", uid)),
        _ => view.place(name).map(|uid| (if view.principal(name).is_some() { "Principal" } else { "Resource" }, uid)),
    };
    found.map_or_else(|| ("Permission", Cell::new().code(name)), |(kind, uid)| (kind, scene.chip(uid)))
}

/// A relation in a word or two, to fit on an arrow.
fn brief(hop: &Hop) -> String {
    let short = [
        ("is a member", "member of"),
        ("is granted", "is granted"),
        ("is denied", "is denied"),
        ("is at stage", "runs as"),
        ("stands at", "stands by"),
        ("at ", "zone gives"),
        ("is allowed", "only under"),
    ];
    short
        .iter()
        .find(|(start, _)| hop.relation.starts_with(start))
        .map_or(hop.relation.as_str(), |(_, word)| word)
        .into()
}

fn path(scene: &Scene<'_>, query: &Query, hops: &[Hop], allowed: bool) -> Vec<Step> {
    let plain = |relation: &str, (kind, node), broken| Step {
        relation: relation.into(),
        origin: Cell::new(),
        broken,
        kind,
        node,
    };
    let mut steps = vec![plain("", ("Subject", scene.chip_named(&query.subject)), false)];
    match hops.first() {
        None => steps.push(plain("has no path to", ("Permission", Cell::new().code(&query.permission)), true)),
        Some(first) if Some(&first.from) == query.on_behalf_of.as_ref() => {
            steps.push(plain("acts for", node(scene, &first.from), false))
        }
        Some(_) => {}
    }
    let hidden = hops.len().saturating_sub(2 * DRAWN_AT_EACH_END);
    for (index, hop) in hops.iter().enumerate() {
        if hidden > 1 && (DRAWN_AT_EACH_END..DRAWN_AT_EACH_END + hidden).contains(&index) {
            if index == DRAWN_AT_EACH_END {
                steps.push(plain("through", ("Further", words::count(hidden, "link").into()), false));
            }
            continue;
        }
        let mut step = plain(&brief(hop), node(scene, &hop.to), false);
        step.origin = Cell::new().text(format!("entry {}", hop.seq));
        let binding =
            hop.id.as_ref().filter(|_| hop.relation.contains(", at ")).and_then(|id| scene.view.find::<Binding>(id));
        let scope = binding.map(|(_, binding)| format!("at {}", scene.view.label(binding.scope)));
        step.node = step
            .node
            .note(scope.unwrap_or_default())
            .note(Cell::new().when(hop.when.is_some(), |cell| cell.text("under a condition")));
        steps.push(step);
    }
    let resource = query.resource.as_ref().map_or_else(|| scene.chip(Uid::ROOT), |name| scene.chip_named(name));
    steps.push(plain("on", ("Resource", resource), !allowed));
    steps
}

pub fn picture(scene: &Scene<'_>, query: &Query, explanation: &Explanation) -> Picture {
    let answer = &explanation.answer;
    let (tone, icon, verdict) = match (answer.allowed, answer.indeterminate) {
        (true, _) => (Tone::Good, Icon::Yes, "Allowed"),
        (false, true) => (Tone::Warn, Icon::Alert, "Cannot be told"),
        (false, false) => (Tone::Bad, Icon::No, "Denied"),
    };
    let wanted = answer.required_role.iter().filter(|_| answer.because.kind == Cause::NoGrant);
    let remarks = answer.code.iter().map(|code| Cell::new().code(code));
    let remarks: Cell =
        remarks.chain(wanted.map(|role| Cell::new().text("The smallest role that has it is").code(role))).collect();
    let remarks = remarks.when(answer.unregistered, |cell| cell.text("The ledger does not know this resource."));
    Picture {
        tone,
        icon,
        verdict,
        summary: Cell::new().text(format!("Because {}.", explanation.summary)).note(remarks),
        path: path(scene, query, &explanation.path, answer.allowed),
    }
}

/// Who made each link and when, or else the bindings that nearly grant.
pub fn links(scene: &Scene<'_>, explanation: &Explanation) -> Option<Card> {
    let row = |hop: &Hop| {
        let link = node(scene, &hop.from).1.soft(&hop.relation).and(node(scene, &hop.to).1);
        let condition = hop.when.iter().map(|when| Cell::new().text("when").code(words::condition(when)));
        let until = hop.valid_until.iter().map(|until| Cell::new().text("until").time(*until));
        let binding = hop.id.as_ref().and_then(|id| scene.view.find::<Binding>(id)).map(|(uid, _)| scene.chip(uid));
        let made = Cell::new().time(hop.at).note(format!("entry {}", hop.seq));
        vec![
            link.note(condition.chain(until).chain(binding).collect::<Cell>()),
            scene.chip_named(&hop.by),
            made,
            (&hop.reason).into(),
        ]
    };
    if !explanation.path.is_empty() {
        let table = Table::new("Links", &["Link", "Made by", "When", "Reason"], explanation.path.iter().map(row));
        return Some(Card::new("Who made each link").with(table));
    }
    let misses = explanation.near_misses.iter().map(|miss| vec![miss.summary.as_str().into()]);
    (!explanation.near_misses.is_empty())
        .then(|| Card::new("What comes near").with(Table::new("Near misses", &[], misses)))
}
