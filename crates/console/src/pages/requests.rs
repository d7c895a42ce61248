//! Requests: asking for an elevation, breaking glass, asking to be erased, and answering each.

use std::cmp::Reverse;

use grantlog_model::record::{Elevation, ErasureRequest, Request, RequestState};
use grantlog_model::{Code, Intent, Result, Text, Uid};

use crate::edit::Edit;
use crate::paging::ROWS;
use crate::scene::{Right, Scene};
use crate::ui::{Card, Cell, Facts, Field, Form, Notice, Page, Table, Tone, words};
use crate::visit::{Reply, Visit};

pub fn policy_terms(policy: &Elevation) -> Cell {
    let approvals = match policy.approvals {
        0 => "no approval".into(),
        count => words::count(count as usize, "approval"),
    };
    Cell::new()
        .text(format!("Up to {}, {approvals}", policy.max))
        .when(policy.break_glass, |cell| cell.badge(Tone::Bad, "Break-glass"))
}

/// The requests that the viewer made, or may read, approve or audit. The newest come first.
pub fn visible<'a>(scene: &Scene<'a>) -> Vec<(Uid, &'a Request)> {
    let shown = |(uid, request): &(Uid, &Request)| {
        request.asked.by == scene.me()
            || [Right::Read, Right::Approve, Right::Audit].into_iter().any(|right| scene.may_on(right, *uid))
    };
    let mut requests: Vec<_> = scene.view.all::<Request>().filter(shown).collect();
    requests.sort_by_key(|(_, request)| Reverse(request.asked.seq));
    requests
}

/// Whether someone has yet to approve it or sign it off.
pub fn waits(scene: &Scene<'_>, request: &Request) -> bool {
    request.state(scene.clock) == RequestState::Pending || request.awaits_sign_off()
}

pub fn what(scene: &Scene<'_>, request: &Request) -> Cell {
    scene.chip(request.terms.role).soft("at").and(scene.chip(request.terms.scope))
}

fn state(scene: &Scene<'_>, request: &Request) -> Cell {
    let cell = match (request.state(scene.clock), request.until()) {
        (RequestState::Pending, _) => Cell::new().badge(Tone::Warn, "Waiting").soft(format!(
            "{} of {}",
            request.approvals.len(),
            request.terms.approvals
        )),
        (RequestState::Active, until) => Cell::new().badge(Tone::Good, "Active").left(
            until.unwrap_or(scene.clock),
            scene.clock,
            scene.moment.is_present(),
        ),
        (RequestState::Expired, _) => Cell::new().badge(Tone::Plain, "Expired"),
        (RequestState::Ended, _) => Cell::new().badge(Tone::Plain, "Ended"),
        (RequestState::Rejected, _) => Cell::new().badge(Tone::Bad, "Rejected"),
    };
    let glass = if request.awaits_sign_off() { (Tone::Bad, "Not signed off") } else { (Tone::Plain, "Break-glass") };
    let answered =
        request.approvals.iter().chain(&request.rejected).chain(&request.signed_off).map(|act| scene.chip(act.by));
    let answered: Cell = answered.collect();
    let by = Cell::new().when(!answered.is_empty(), |cell| cell.text("by").and(answered));
    cell.when(request.terms.break_glass, |cell| cell.badge(glass.0, glass.1)).note(by)
}

pub fn answers(scene: &Scene<'_>, uid: Uid, request: &Request) -> Cell {
    let (mine, state) = (request.asked.by == scene.me(), request.state(scene.clock));
    let approver = !mine && scene.edits(Right::Approve, uid);
    let (pending, approved) =
        (state == RequestState::Pending, request.approvals.iter().any(|act| act.by == scene.me()));
    let offers = [
        (approver && pending && !approved, Tone::Info, "Approve", "approve"),
        (approver && pending, Tone::Bad, "Reject", "reject"),
        (approver && request.awaits_sign_off(), Tone::Info, "Sign off", "approve"),
        (mine && pending, Tone::Plain, "Withdraw", "end"),
        ((mine || approver) && state == RequestState::Active, Tone::Plain, "End", "end"),
    ];
    let offers = offers.into_iter().filter(|(offered, ..)| *offered && scene.moment.is_present());
    offers.map(|(_, tone, text, act)| Cell::new().button(tone, text, format!("/requests/{uid}/{act}"))).collect()
}

fn table(scene: &Scene<'_>, name: &'static str, requests: &[(Uid, &Request)]) -> Result<Table> {
    let (page, pager) = scene.page(name, (0..requests.len()).collect(), ROWS)?;
    let rows = page.into_iter().filter_map(|at| requests.get(at)).map(|(uid, request)| {
        let who = scene.chip(request.asked.by).note(Cell::new().since(request.asked.at, scene.clock));
        let wish = what(scene, request).soft(format!("for {}", request.duration)).note(request.reason.as_str());
        vec![who, wish, state(scene, request), answers(scene, *uid, request)]
    });
    Ok(Table::new("Requests", &["Who", "Asks for", "State", ""], rows).paged(pager))
}

fn eligible<'a>(scene: &Scene<'a>) -> impl Iterator<Item = (Uid, &'a Elevation)> {
    let mine = scene.view.effective(scene.me());
    scene.view.all::<Elevation>().filter(move |(_, policy)| mine.contains(&policy.eligible))
}

fn policies(scene: &Scene<'_>) -> Result<Card> {
    let (page, pager) =
        scene.page("policies", eligible(scene).map(|(uid, it)| (it.break_glass, &it.id, uid)).collect(), 10)?;
    let rows = page.into_iter().filter_map(|(.., uid)| {
        let policy = scene.view.get::<Elevation>(uid)?;
        let (tone, text) = if policy.break_glass { (Tone::Bad, "Break glass") } else { (Tone::Plain, "Request") };
        let ask = Cell::new()
            .when(scene.moment.is_present(), |cell| cell.button(tone, text, format!("/requests/new/~{uid}")));
        let grant = scene.chip(policy.role).soft("at").and(scene.chip(policy.scope));
        Some(vec![scene.chip(uid).note(&policy.description), grant, policy_terms(policy), ask])
    });
    let table =
        Table::new("Policies", &["Policy", "Gives", "Terms", ""], rows).or("No elevation policy makes you eligible.");
    let all = Cell::new()
        .when(scene.may_somewhere(Right::Read), |cell| cell.link("All policies", scene.href("/directory/policies")));
    Ok(Card::new("You may ask for").actions(all).with(table.paged(pager)))
}

fn erasures(scene: &Scene<'_>) -> Option<Card> {
    let open = scene
        .view
        .all::<ErasureRequest>()
        .filter(|(_, it)| it.person == scene.me() || scene.may_on(Right::Erase, it.person));
    let rows = open.take(ROWS).map(|(uid, request)| {
        let act = |cell: Cell, tone, text, act| cell.button(tone, text, format!("/requests/{uid}/{act}"));
        let actions = Cell::new().when(scene.moment.is_present(), |cell| match request.person == scene.me() {
            true => act(cell, Tone::Plain, "Withdraw", "end"),
            false => act(act(cell, Tone::Bad, "Erase", "approve"), Tone::Plain, "Reject", "reject"),
        });
        vec![scene.chip(request.person), request.reason.as_str().into(), actions]
    });
    let rows: Vec<_> = rows.collect();
    (!rows.is_empty())
        .then(|| Card::new("Requests to be erased").with(Table::new("Erasures", &["Who", "Reason", ""], rows)))
}

pub async fn list(visit: Visit) -> Result<Page> {
    visit
        .look(|scene| {
            let is_open = |(_, it): &(Uid, &Request)| waits(scene, it) || it.state(scene.clock) == RequestState::Active;
            let (open, closed): (Vec<_>, Vec<_>) = visible(scene).into_iter().partition(is_open);
            let mut page = Page::new(
                "Requests",
                "More access for a while: asked for, approved by someone else, and gone by itself.",
            )
            .main(Card::new("Open").with(table(scene, "open", &open)?.or("Nothing is waiting or active.")));
            page.main.extend(erasures(scene).map(Into::into));
            Ok(page
                .main(policies(scene)?)
                .main(Card::new("Earlier").with(table(scene, "page", &closed)?.or("No earlier requests."))))
        })
        .await
}

pub async fn ask(visit: Visit) -> Result<Reply> {
    let (page, edit, policy) = visit
        .look(|scene| {
            let known = |(uid, _): &(Uid, &Elevation)| scene.reads(*uid) || eligible(scene).any(|(it, _)| it == *uid);
            let (_, policy) = scene.named::<Elevation>().filter(known).ok_or_else(|| scene.absent("policy"))?;
            let fields = vec![
                Field::text("duration", "For how long").value(policy.max).hint("Such as 30m or 2h.").required(),
                Field::text("reason", "Reason").hint("It is kept for good, so leave out personal data.").required(),
            ];
            let verb = if policy.break_glass { "Break glass" } else { "Request" };
            let lead =
                scene.chip(policy.role).soft("at").and(scene.chip(policy.scope)).soft("·").and(policy_terms(policy));
            let mut page = Page::new(format!("{verb}: {}", policy.id), lead).under("Requests", scene.href("/requests"));
            if policy.break_glass {
                let warning = "It raises an alert, and stays open until someone else signs it off.";
                page.top.push(Notice::new(Tone::Warn, "For emergencies.", warning).into());
            }
            let remark = if policy.approvals > 0 {
                "Nothing is granted yet. The window opens with the last approval."
            } else {
                ""
            };
            let edit =
                Edit::new(Form::new(fields), verb, scene.href("/requests")).remark(remark.into()).without_reason();
            Ok((page, edit, policy.id.clone()))
        })
        .await?;
    edit.page(&visit, page, |form, _, now| {
        Ok(Intent::Request { policy, duration: form.get("duration", now)?, reason: form.get("reason", now)? })
    })
    .await
}

pub async fn act(visit: Visit) -> Result<Reply> {
    let request: Text = visit.segment("id").unwrap_or_default();
    let uid = request.parse::<Uid>()?;
    let (verb, intent) = match visit.segment("act").unwrap_or_default().as_str() {
        "approve" => ("Approve", Intent::Approve { request }),
        "reject" => ("Reject", Intent::Reject { request }),
        "end" => ("End", Intent::End { request }),
        other => {
            return Err(Code::NotFound
                .error(format!("A request is approved, rejected or ended, and `{other}` is none of those.")));
        }
    };
    let (verb, facts, remark) = visit
        .look(|scene| {
            let erasure = scene.view.get::<ErasureRequest>(uid);
            if let Some(it) = erasure.filter(|it| it.person == scene.me() || scene.may_on(Right::Erase, it.person)) {
                let remark = if verb == "Approve" {
                    "Their name and attributes are destroyed. This cannot be undone."
                } else {
                    ""
                };
                return Ok((
                    verb,
                    Facts::default().fact("Erase", scene.chip(it.person)).fact("Reason", it.reason.as_str()),
                    remark,
                ));
            }
            let (_, request) =
                visible(scene).into_iter().find(|(it, _)| *it == uid).ok_or_else(|| scene.absent("request"))?;
            let facts = Facts::default()
                .fact("Who", scene.chip(request.asked.by))
                .fact("Asks for", what(scene, request))
                .fact("For", request.duration.to_string())
                .fact("Reason", request.reason.as_str())
                .fact("Asked", Cell::new().time(request.asked.at))
                .fact("State", state(scene, request));
            Ok((if verb == "Approve" && request.awaits_sign_off() { "Sign off" } else { verb }, facts, ""))
        })
        .await?;
    let page = Page::new(format!("{verb} a request"), "")
        .under("Requests", visit.href("/requests"))
        .side(Card::new("The request").with(facts));
    Edit::at_once(verb, visit.href("/requests"), remark.into()).page(&visit, page, |_, _, _| Ok(intent)).await
}

pub async fn erase_me(visit: Visit) -> Result<Reply> {
    let reason = Field::text("reason", "Reason").hint("It is kept for good, so leave out personal data.").required();
    let (person, at_once) =
        visit.look(|scene| Ok((scene.head.label(scene.me()), scene.may_on(Right::Erase, scene.me())))).await?;
    let (verb, remark) = match at_once {
        true => ("Erase me", "You may erase people, so this happens at once. It cannot be undone."),
        false => ("Ask", "An administrator decides. Once they approve, it cannot be undone."),
    };
    let lead = "Erasure ends your access, and destroys your name and attributes. The log keeps a pseudonym.";
    let page = Page::new("Ask to be erased", lead).under("Back", visit.href("/me"));
    let edit = Edit::new(Form::new(vec![reason]), verb, visit.href("/me"))
        .then("/requests".into())
        .remark(remark.into())
        .without_reason();
    edit.page(&visit, page, |form, _, now| Ok(Intent::Erase { person, reason: form.get("reason", now)? })).await
}
