//! The directory's searchable lists.

use grantlog_model::record::{Binding, Effect, Elevation, Entity, Group, Rel, Rule, Stored};
use grantlog_model::{Result, Text, Uid};

use super::Section;
use crate::paging::{ROWS, Search};
use crate::scene::Scene;
use crate::ui::{Card, Cell, Field, Page, Pager, Table, Tone, words};
use crate::visit::Visit;

/// Rows of a list that shares its page with others.
pub const SHORT: usize = 15;

pub async fn list(visit: Visit) -> Result<Page> {
    let section = Section::of(&visit)?;
    visit
        .look(|scene| {
            let page = section.page(scene)?;
            let search = Search::of(scene);
            let within = within(scene)?;
            let inside = |place: Uid| within.is_none_or(|ou| scene.view.within(place, ou));
            let (example, table) = match section {
                Section::Ous => return super::tree::page(scene, None),
                Section::Groups => ("A group's name", groups(scene, &search, inside)?),
                Section::Principals => ("A name, or a type such as agent:", entities(scene, &search, true, inside)?),
                Section::Resources => ("A name, or a type such as skill:", entities(scene, &search, false, inside)?),
                Section::Bindings => {
                    ("A principal, a role, a permission or a scope", bindings(scene, &search, inside)?)
                }
                Section::Rules => ("A rule or a permission", rules(scene, &search, inside)?),
                Section::Policies => ("A policy's name", policies(scene, &search, inside)?),
            };
            let nothing = format!("No {} here yet.", section.about().title.to_lowercase());
            let fields =
                vec![Field::text("q", "Search").example(example), Field::text("in", "Within the OU").suggest("ous")];
            Ok(page.main(Card::default().with(scene.filters(fields, "Search")).with(table.or(search.or(&nothing)))))
        })
        .await
}

fn within(scene: &Scene<'_>) -> Result<Option<Uid>> {
    let find = |path: Text| scene.view.ou(path.trim()).filter(|ou| scene.reads(*ou)).ok_or_else(|| scene.absent("OU"));
    scene.query.text("in").map(find).transpose()
}

/// One page of the readable things that `wanted` keeps, in the order of the names that it gives them.
fn found<'a, T: Stored + 'a>(
    scene: &Scene<'a>,
    wanted: impl Fn(Uid, &'a T) -> Option<Text>,
) -> Result<(Vec<(Uid, &'a T)>, Pager)> {
    let named = scene.view.all::<T>().filter_map(|(uid, it)| Some((wanted(uid, it)?, uid)));
    let (page, pager) = scene.page("page", named.filter(|(_, uid)| scene.reads(*uid)).collect(), ROWS)?;
    Ok((page.into_iter().filter_map(|(_, uid)| Some((uid, scene.view.get(uid)?))).collect(), pager))
}

/// What an entity is called besides its id.
pub fn display_name(entity: &Entity) -> &str {
    let personal = entity.profile().and_then(|profile| profile.personal.get("name")?.as_str());
    personal.or(entity.details().name.as_deref()).unwrap_or_default()
}

fn entities(scene: &Scene<'_>, search: &Search, principals: bool, inside: impl Fn(Uid) -> bool) -> Result<Table> {
    let (page, pager) = found::<Entity>(scene, |uid, entity| {
        let id = (entity.principal == principals).then(|| entity.name().cloned().unwrap_or_else(|| uid.pseudonym()))?;
        (search.finds(|| format!("{id} {}", display_name(entity))) && inside(entity.ou)).then_some(id)
    })?;
    let rows = page.into_iter().map(|(uid, entity)| {
        let mut row = vec![scene.chip(uid).soft(display_name(entity)), scene.chip(entity.ou)];
        row.extend(match principals {
            true => [Cell::some(scene.view.groups_of(uid), 3, |group| scene.chip(group)), standing(entity)],
            false => [scene.chips(entity.owner), Cell::new().badge(Tone::Plain, entity.visibility.as_str())],
        });
        row
    });
    let columns =
        if principals { ["Principal", "OU", "Groups", "Status"] } else { ["Resource", "OU", "Owner", "Visibility"] };
    Ok(Table::new(columns[0], &columns, rows).paged(pager))
}

pub fn standing(entity: &Entity) -> Cell {
    if entity.disabled { Cell::new().badge(Tone::Bad, "Disabled") } else { Cell::new().soft("Enabled") }
}

fn groups(scene: &Scene<'_>, search: &Search, inside: impl Fn(Uid) -> bool) -> Result<Table> {
    let (page, pager) = found::<Group>(scene, |_, group| {
        let text = || format!("group:{} {}", group.id, group.name.as_deref().unwrap_or_default());
        (search.finds(text) && inside(group.ou)).then(|| group.id.clone())
    })?;
    let rows = page.into_iter().map(|(uid, group)| {
        let counts = [
            scene.view.members(uid).count(),
            scene.view.referrers(Rel::Holder, uid).filter(|it| scene.view.get::<Binding>(*it).is_some()).count(),
        ];
        let [members, bindings] = counts.map(|count| Cell::from(words::number(count)));
        vec![scene.chip(uid).note(&group.description), scene.chip(group.ou), members, bindings]
    });
    Ok(Table::new("Groups", &["Group", "OU", "Direct members", "Bindings"], rows).paged(pager))
}

fn bindings(scene: &Scene<'_>, search: &Search, inside: impl Fn(Uid) -> bool) -> Result<Table> {
    let view = scene.view;
    let (page, pager) = found::<Binding>(scene, |_, binding| {
        let text = || {
            let labels = [binding.principal, binding.scope].into_iter().chain(binding.role).map(|uid| view.label(uid));
            let permissions = binding.permissions.iter().map(|pattern| pattern.permission.clone());
            labels.chain(permissions).fold(binding.id.to_string(), |text, word| text + " " + &word)
        };
        (search.finds(text) && inside(binding.scope)).then(|| view.label(binding.principal))
    })?;
    Ok(binding_table(scene, page).paged(pager))
}

fn binding_table<'a>(scene: &Scene<'a>, bindings: impl IntoIterator<Item = (Uid, &'a Binding)>) -> Table {
    let rows = bindings.into_iter().map(|(uid, binding)| {
        let open = Cell::new().when(scene.reads(uid), |cell| cell.button(Tone::Plain, "Open", scene.href_of(uid, "")));
        vec![scene.chip(binding.principal), scene.grant(binding), scene.chip(binding.scope), scene.terms(binding), open]
    });
    Table::new("Bindings", &["Principal", "Grant", "Scope", "Terms", ""], rows)
}

/// A short, paged list of those among `uids` that are bindings. `name` is its page's parameter.
pub fn bindings_card(scene: &Scene<'_>, title: &str, name: &str, uids: impl Iterator<Item = Uid>) -> Result<Card> {
    let bindings = uids.filter_map(|uid| Some((scene.view.get::<Binding>(uid)?, uid)));
    let (page, pager) = scene.page(name, bindings.map(|(binding, uid)| (&binding.id, uid)).collect(), SHORT)?;
    let page = page.into_iter().filter_map(|(_, uid)| Some((uid, scene.view.get(uid)?)));
    Ok(Card::new(title).with(binding_table(scene, page).paged(pager)))
}

pub fn rule_effect(rule: &Rule) -> Cell {
    match rule.effect {
        Effect::Allow => Cell::new().badge(Tone::Info, "Only when"),
        Effect::Deny => Cell::new().badge(Tone::Bad, "Never when"),
    }
}

fn rules(scene: &Scene<'_>, search: &Search, inside: impl Fn(Uid) -> bool) -> Result<Table> {
    let (page, pager) = found::<Rule>(scene, |_, rule| {
        let text =
            || rule.permissions.iter().chain(&rule.description).fold(rule.id.to_string(), |all, it| all + " " + it);
        (search.finds(text) && inside(rule.scope)).then(|| rule.id.clone())
    })?;
    let rows = page.into_iter().map(|(uid, rule)| {
        let covered = Cell::some(&rule.permissions, 3, |permission| Cell::new().code(permission));
        let condition: String = words::condition(&rule.conditions).chars().take(200).collect();
        vec![
            scene.chip(uid).note(&rule.description),
            covered,
            scene.chip(rule.scope),
            rule_effect(rule).code(condition),
        ]
    });
    Ok(Table::new("Rules", &["Rule", "Covers", "Scope", "Condition"], rows).paged(pager))
}

fn policies(scene: &Scene<'_>, search: &Search, inside: impl Fn(Uid) -> bool) -> Result<Table> {
    let (page, pager) =
        found::<Elevation>(scene, |_, it| (search.finds(|| &it.id) && inside(it.scope)).then(|| it.id.clone()))?;
    let rows = page.into_iter().map(|(uid, policy)| {
        let name = scene.chip(uid).note(&policy.description);
        let terms = crate::pages::requests::policy_terms(policy);
        vec![name, scene.chip(policy.eligible), scene.chip(policy.role), scene.chip(policy.scope), terms]
    });
    Ok(Table::new("Policies", &["Policy", "Eligible", "Role", "Scope", "Terms"], rows).paged(pager))
}
