//! The first page: what needs someone's attention, and what has just happened.

use askama::Template;
use grantlog_model::record::{Binding, Effect, Entity, Group, Rel, Request, Role};
use grantlog_model::{Result, Uid};

use super::audit::{alert_rows, chain_card, entries, recent_alerts};
use super::directory::bindings_card;
use super::requests;
use crate::scene::{Right, Scene};
use crate::ui::{Card, Cell, Icon, Link, Page, Prose, Table, words};
use crate::visit::Visit;

const RECENT: usize = 8;
const SHORT: usize = 5;

#[derive(Template)]
#[template(
    ext = "html",
    source = r#"<div class="tiles">{% for (icon, link, count) in self.0 -%}
        <a class="card" href="{{ link.href }}"><span>{{ icon }}{{ link.text }}</span><b>{{ count }}</b></a>{% endfor %}</div>"#
)]
struct Tiles(Vec<(Icon, Link, String)>);

pub async fn page(visit: Visit) -> Result<Page> {
    let audits = visit.look(|scene| Ok(scene.may(Right::Audit, Uid::ROOT))).await?;
    let alerts = if audits { Some(recent_alerts(&visit, SHORT).await) } else { None };
    visit
        .look(|scene| {
            let all = |text: &str, path: &str| Cell::new().link(text, scene.href(path));
            let mut page = Page::new("Overview", "")
                .main(waiting(scene)?.actions(all("All requests", "/requests")))
                .main(live(scene)?);
            if scene.may_somewhere(Right::Read) {
                page.top.push(tiles(scene).into());
            }
            if let Some(alerts) = alerts {
                let card = Card::new("Alerts").actions(all("All alerts", "/audit/alerts"));
                page = page.side(match alerts {
                    Ok(alerts) => card.with(alert_rows(scene, &alerts.items)),
                    Err(error) => card.with(Prose(Cell::new().soft(error.message))),
                });
            }
            if !scene.reads_log() {
                let held =
                    scene.view.effective(scene.me()).into_iter().flat_map(|it| scene.view.referrers(Rel::Holder, it));
                return Ok(page.main(bindings_card(scene, "Your access", "held", held)?));
            }
            let recent = entries(scene, (1..=scene.moment.seq).rev().take(RECENT), false).or("The log had not begun.");
            Ok(page
                .main(Card::new("Recent changes").actions(all("The whole log", "/audit")).with(recent))
                .side(chain_card(scene)))
        })
        .await
}

fn tiles(scene: &Scene<'_>) -> Tiles {
    let (mut principals, mut resources) = (0, 0);
    for (_, entity) in scene.readable::<Entity>() {
        *(if entity.principal { &mut principals } else { &mut resources }) += 1;
    }
    let tiles = [
        (Icon::Person, "Principals", "/directory/principals", principals),
        (Icon::Group, "Groups", "/directory/groups", scene.readable::<Group>().count()),
        (Icon::Resource, "Resources", "/directory/resources", resources),
        (Icon::Role, "Roles", "/roles", scene.readable::<Role>().count()),
        (Icon::Binding, "Bindings", "/directory/bindings", scene.readable::<Binding>().count()),
    ];
    Tiles(tiles.map(|(icon, text, path, count)| (icon, Link::new(text, scene.href(path)), words::number(count))).into())
}

fn waiting(scene: &Scene<'_>) -> Result<Card> {
    let waiting: Vec<_> = requests::visible(scene).into_iter().filter(|(_, it)| requests::waits(scene, it)).collect();
    let (page, pager) = scene.page("waiting", (0..waiting.len()).collect(), SHORT)?;
    let rows = page.into_iter().filter_map(|at| waiting.get(at)).map(|(uid, request)| {
        let wish =
            scene.chip(request.asked.by).soft(if request.terms.break_glass { "broke glass for" } else { "asks for" });
        let why = Cell::new().text(&request.reason).text("·").since(request.asked.at, scene.clock);
        vec![wish.and(requests::what(scene, request)).note(why), requests::answers(scene, *uid, request)]
    });
    Ok(Card::new("Waiting for approval")
        .with(Table::new("Waiting for approval", &[], rows).or("Nothing is waiting.").paged(pager)))
}

/// Every grant with an end that is in force, whether it was requested or written.
fn live(scene: &Scene<'_>) -> Result<Card> {
    let (view, mine) = (scene.view, scene.view.effective(scene.me()));
    let open = view.all::<Binding>().filter(|(_, it)| it.effect == Effect::Allow && it.is_open(scene.clock));
    let temporary = open.filter_map(|(uid, binding)| Some((binding.valid_until?, uid, binding.principal)));
    let shown = temporary.filter(|(_, uid, holder)| {
        mine.contains(holder)
            || [Right::Read, Right::Approve, Right::Audit].into_iter().any(|right| scene.may_on(right, *uid))
    });
    let (page, pager) = scene.page("live", shown.collect(), SHORT)?;
    let rows = page.into_iter().filter_map(|(until, uid, holder)| {
        let binding = view.get::<Binding>(uid)?;
        let written = || Some(scene.state.stamp(view.modified(uid)?)?.at);
        let seconds = |since: grantlog_model::Time| (until.0 - since.0).num_seconds();
        let left = Cell::new().left(until, scene.clock, scene.moment.is_present());
        let left = left.meter(
            seconds(scene.clock),
            seconds(binding.valid_from.or_else(written)?),
            "Share of its time that is left",
        );
        let reason = binding
            .request
            .and_then(|it| view.get::<Request>(it))
            .map(|it| it.reason.clone())
            .or(binding.reason.clone());
        let what = scene.chip(holder).soft("holds").and(scene.grant(binding)).soft("at").and(scene.chip(binding.scope));
        Some(vec![what.note(&reason), left])
    });
    Ok(Card::new("Live elevations")
        .with(Table::new("Live elevations", &[], rows).or("Nobody holds temporary access.").paged(pager)))
}
