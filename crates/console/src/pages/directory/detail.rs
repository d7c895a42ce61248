//! The page of one thing in the directory.

use grantlog_model::record::{Attributes, Binding, Elevation, Entity, Group, Hold, Piece, Record, Rel, Rule};
use grantlog_model::{Result, Uid};

use super::lists::{SHORT, display_name, rule_effect, standing};
use super::{Section, bindings_card};
use crate::paging::Search;
use crate::scene::{Right, Scene};
use crate::ui::{Card, Cell, Facts, Page, Table, Tone, words};
use crate::visit::Visit;

pub async fn detail(visit: Visit) -> Result<Page> {
    let section = Section::of(&visit)?;
    visit.look(|scene| page(scene, section, section.subject(scene)?)).await
}

/// The signed-in principal's own page, which needs no right.
pub async fn me(visit: Visit) -> Result<Page> {
    visit.look(|scene| Ok(Page { crumb: None, ..page(scene, Section::Principals, scene.me())? })).await
}

fn page(scene: &Scene<'_>, section: Section, uid: Uid) -> Result<Page> {
    let about = section.about();
    let removal = if section == Section::Bindings { Right::Unbind } else { about.right };
    let actions = Cell::new()
        .when(scene.edits(about.right, uid), |cell| cell.button(Tone::Plain, "Edit", scene.href_of(uid, "/edit")))
        .when(scene.edits(removal, uid), |cell| cell.button(Tone::Bad, "Remove", scene.href_of(uid, "/remove")));
    let page = Page::new(scene.view.label(uid), "").under(about.title, scene.href(&section.path())).actions(actions);
    match scene.view.record(uid) {
        Some(Record::Ou(_)) => super::tree::page(scene, Some(uid)),
        Some(Record::Entity(it)) => entity(scene, page, uid, it),
        Some(Record::Group(it)) => group(scene, page, uid, it),
        Some(Record::Binding(it)) => binding(scene, page, uid, it),
        Some(Record::Rule(it)) => Ok(page.main(details(scene, uid, rule(scene, it)))),
        Some(Record::Elevation(it)) => Ok(page.main(details(scene, uid, policy(scene, it)))),
        _ => Err(scene.absent(about.noun)),
    }
}

/// Adds who made a thing and who last changed it.
pub fn provenance(scene: &Scene<'_>, uid: Uid, facts: Facts) -> Facts {
    let act = |seq: Option<u64>| {
        let (seq, stamp) = seq.and_then(|seq| Some((seq, scene.state.stamp(seq)?)))?;
        let entry = match scene.reads_log() {
            true => Cell::new().link(format!("entry {seq}"), scene.href(&format!("/audit/entries/{seq}"))),
            false => Cell::new().text(format!("entry {seq}")),
        };
        Some(scene.chip(stamp.author).note(Cell::new().since(stamp.at, scene.clock).text("·").and(entry)))
    };
    let (made, changed) = (scene.state.versions(uid).first().map(|(seq, _)| *seq), scene.view.modified(uid));
    let facts = facts.fact("Created by", act(made).unwrap_or_default());
    facts.fact("Changed by", act(changed.filter(|_| changed != made)).unwrap_or_default())
}

fn details(scene: &Scene<'_>, uid: Uid, facts: Facts) -> Card {
    Card::new("Details").with(provenance(scene, uid, facts))
}

fn attributes(title: &str, attributes: Option<&Attributes>) -> Option<Card> {
    let facts = attributes.filter(|it| !it.is_empty())?.iter().fold(Facts::default(), |facts, (name, value)| {
        facts.fact(name, value.as_str().map_or_else(|| Cell::new().code(value), |text| Cell::new().text(text)))
    });
    Some(Card::new(title).with(facts))
}

/// The bindings that name a holder, or a group or OU that it is in.
fn held(scene: &Scene<'_>, holder: Uid) -> Result<Card> {
    let bindings = scene.view.effective(holder).into_iter().flat_map(|it| scene.view.referrers(Rel::Holder, it));
    let shown = bindings.filter(|binding| holder == scene.me() || scene.reads(*binding));
    let bind = scene.href_with("/directory/bindings/new", &[("principal", &scene.view.label(holder))]);
    let add = Cell::new().when(scene.creates(Right::Bind), |cell| cell.button(Tone::Plain, "New binding", bind));
    Ok(bindings_card(scene, "Holds, directly or through groups and OUs", "held", shown)?.actions(add))
}

fn entity(scene: &Scene<'_>, mut page: Page, uid: Uid, entity: &Entity) -> Result<Page> {
    let (view, more, id) = (scene.view, entity.details(), scene.view.label(uid));
    let boards = view.referrers(Rel::Piece, uid).filter_map(|piece| Some(view.get::<Piece>(piece)?.board));
    let on_hold = scene.may(Right::Audit, Uid::ROOT) && view.all::<Hold>().any(|(_, hold)| hold.person == uid);
    let status = Cell::new().when(entity.principal, |_| standing(entity));
    let facts = Facts::default()
        .fact("Status", status.when(on_hold, |cell| cell.badge(Tone::Warn, "Legal hold")))
        .fact("Description", &more.description)
        .fact("OU", scene.chip(entity.ou))
        .fact("Groups", scene.chips(view.groups_of(uid)))
        .fact("Owner", scene.chips(entity.owner.filter(|owner| *owner != uid)))
        .fact("Visibility", Cell::new().badge(Tone::Plain, entity.visibility.as_str()))
        .fact("Allowed roles", scene.chips(more.allowed_roles.iter().copied()))
        .fact("Allowed teams", scene.chips(more.allowed_teams.iter().copied()))
        .fact("Allowed users", scene.chips(more.allowed_users.iter().copied()))
        .fact("Members", scene.chips(more.members.iter().copied()))
        .fact("Boards", scene.chips(boards.filter(|board| scene.reads(*board))));
    page.lead = display_name(entity).into();
    let question = match entity.principal {
        true => ("What can they reach?", scene.href_with("/explorer/resources", &[("subject", &id)])),
        false => ("Who can reach this?", scene.href_with("/explorer/subjects", &[("resource", &id)])),
    };
    page.actions = Cell::new().button(Tone::Plain, question.0, question.1).and(page.actions);
    if entity.principal {
        page = page.main(held(scene, uid)?);
    }
    let scopes = if entity.principal { vec![uid] } else { view.ancestors(uid) };
    let over = scopes.into_iter().flat_map(|scope| view.referrers(Rel::Scope, scope)).filter(|it| scene.reads(*it));
    let mut over = over.peekable();
    if !entity.principal || over.peek().is_some() {
        page = page.main(bindings_card(scene, "Bindings that cover it", "scoped", over)?);
    }
    page = page.side(details(scene, uid, facts));
    page.side.extend(attributes("Attributes", entity.attributes()).map(Into::into));
    page.side.extend(attributes("Personal data", entity.profile().map(|profile| &profile.personal)).map(Into::into));
    if entity.is_person() && (uid == scene.me() || scene.may(Right::Audit, Uid::ROOT)) {
        page = page.side(own_data(scene, uid));
    }
    Ok(page)
}

fn own_data(scene: &Scene<'_>, person: Uid) -> Card {
    let pseudonym = person.pseudonym();
    let download = |format| {
        scene.href_with("/audit/reports/download", &[("kind", "person"), ("person", &pseudonym), ("format", format)])
    };
    let mine = person == scene.me();
    let files = Cell::new().button(Tone::Plain, "JSON", download("json")).button(Tone::Plain, "HTML", download("html"));
    let erasure =
        Cell::new().when(mine && scene.moment.is_present(), |cell| cell.link("Ask to be erased", "/me/erase".into()));
    let facts = Facts::default().fact("Download", files).fact("Erasure", erasure);
    Card::new(if mine { "Your data" } else { "Their data" }).with(facts)
}

fn group(scene: &Scene<'_>, mut page: Page, uid: Uid, group: &Group) -> Result<Page> {
    let (search, edits) = (Search::of(scene), scene.edits(Right::Groups, uid));
    let members = scene.view.members(uid).map(|member| (scene.view.holder_label(member), member));
    let (members, pager) = scene.page("page", members.filter(|(name, _)| search.finds(|| name)).collect(), SHORT)?;
    let editor = format!("{}/~{uid}/members", Section::Groups.path());
    let rows = members.into_iter().map(|(_, member)| {
        let out = scene.href_with(&editor, &[("leave", &member.to_string())]);
        vec![scene.chip(member), Cell::new().when(edits, |cell| cell.button(Tone::Plain, "Take out", out))]
    });
    let table = Table::new("Members", &[], rows).or(search.or("No members yet.")).paged(pager);
    let add = Cell::new().when(edits, |cell| cell.button(Tone::Plain, "Add a member", editor.clone()));
    let facts = Facts::default()
        .fact("Description", &group.description)
        .fact("OU", scene.chip(group.ou))
        .fact("In groups", scene.chips(scene.view.groups_of(uid)));
    page.lead = (&group.name).into();
    let members = Card::new("Members").actions(add).with(scene.search_box("A member's name")).with(table);
    Ok(page.main(members).main(held(scene, uid)?).side(details(scene, uid, facts)))
}

fn binding(scene: &Scene<'_>, mut page: Page, uid: Uid, binding: &Binding) -> Result<Page> {
    let time = |time: Option<_>| time.map(|time| Cell::new().time(time)).unwrap_or_default();
    let facts = Facts::default()
        .fact("Principal", scene.chip(binding.principal))
        .fact("Grant", scene.grant(binding))
        .fact("Scope", scene.chip(binding.scope))
        .fact("Terms", scene.terms(binding))
        .fact("When", binding.when.iter().map(|when| Cell::new().code(words::condition(when))).collect::<Cell>())
        .fact("From", time(binding.valid_from))
        .fact("Until", time(binding.valid_until))
        .fact("Reason", &binding.reason);
    let reached = scene.view.principals_under(binding.principal).into_iter().filter(|it| scene.reads(*it));
    let (reached, pager) = scene.page("page", reached.map(|it| (scene.view.label(it), it)).collect(), SHORT)?;
    let reached = Table::new("Principals", &[], reached.into_iter().map(|(_, it)| vec![scene.chip(it)]));
    let permissions = binding.role.map(|role| scene.view.role_patterns(role)).unwrap_or_default();
    let facts = facts.fact("Permissions", scene.patterns(permissions.into_iter().chain(&binding.permissions), 200));
    page.title = format!("Binding {}", binding.id);
    Ok(page.main(details(scene, uid, facts)).side(Card::new("Who it reaches").with(reached.or("Nobody.").paged(pager))))
}

fn rule(scene: &Scene<'_>, rule: &Rule) -> Facts {
    Facts::default()
        .fact("Description", &rule.description)
        .fact("Covers", Cell::some(&rule.permissions, 200, |permission| Cell::new().code(permission)))
        .fact("Scope", scene.chip(rule.scope))
        .fact("Condition", rule_effect(rule).code(words::condition(&rule.conditions)))
        .fact("Denial code", &rule.code)
}

fn policy(scene: &Scene<'_>, policy: &Elevation) -> Facts {
    Facts::default()
        .fact("Description", &policy.description)
        .fact("Eligible", scene.chip(policy.eligible))
        .fact("Role", scene.chip(policy.role))
        .fact("Scope", scene.chip(policy.scope))
        .fact("Terms", crate::pages::requests::policy_terms(policy))
}
