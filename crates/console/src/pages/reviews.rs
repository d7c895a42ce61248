//! Reviews of access: opening one, keeping or revoking each binding, and closing it.

use grantlog_audit::verbs::{
    Outcome, ReviewItem, ReviewPage, ReviewQuery, ReviewState, ReviewSummary, Reviews, ReviewsQuery,
};
use grantlog_model::record::{Effect, Review};
use grantlog_model::{Code, Intent, Result, Text};

use crate::edit::{Edit, Open, Step, reply};
use crate::paging::ROWS;
use crate::scene::{Right, Scene};
use crate::ui::{Card, Cell, Field, Form, Icon, Page, Shape, Table, Tone, words};
use crate::visit::{Reply, Visit};

fn state(review: &ReviewSummary) -> Cell {
    match review.state {
        ReviewState::Open => Cell::new().badge(Tone::Info, "Open"),
        ReviewState::Overdue => Cell::new().badge(Tone::Bad, "Overdue"),
        ReviewState::Closed => Cell::new().badge(Tone::Plain, "Closed"),
        ReviewState::ClosedLate => Cell::new().badge(Tone::Warn, "Closed late"),
    }
}

fn progress(review: &ReviewSummary) -> String {
    format!("{} of {} decided", words::number(review.bindings - review.undecided), words::number(review.bindings))
}

pub async fn list(visit: Visit) -> Result<Page> {
    let query = ReviewsQuery { at: Some(visit.moment.clock), seq: Some(visit.moment.seq) };
    let mut reviews = visit.call::<Reviews>("reviews", &query).await?.items;
    reviews.reverse();
    visit
        .look(|scene| {
            if !scene.reads_log() {
                scene.require_somewhere(Right::Review)?;
            }
            let (page, pager) = scene.page("page", (0..reviews.len()).collect(), ROWS)?;
            let rows = page.into_iter().filter_map(|at| reviews.get(at)).filter_map(|review| {
                let href = scene.href_of(scene.view.find::<Review>(&review.id)?.0, "");
                let decided = (review.bindings - review.undecided) as i64;
                Some(vec![
                    Cell::new().chip(Icon::Review, &review.id, Some(href)),
                    state(review),
                    scene.chip_named(&review.scope),
                    Cell::from(progress(review)).meter(decided, review.bindings as i64, "Share that is decided"),
                    Cell::new().since(review.due, scene.clock),
                    scene.chip_named(&review.opened_by),
                ])
            });
            let table = Table::new("Reviews", &["Review", "State", "Scope", "Progress", "Due", "Opened by"], rows);
            let create = Cell::new().when(scene.creates(Right::Review), |cell| {
                cell.button(Tone::Info, "Open a review", "/reviews/new".into())
            });
            let page =
                Page::new("Reviews", "Each binding in a scope is kept or revoked by someone whom it does not reach.");
            Ok(page.actions(create).main(Card::default().with(table.or("No reviews yet.").paged(pager))))
        })
        .await
}

pub async fn open(visit: Visit) -> Result<Reply> {
    visit.look(|scene| scene.require_somewhere(Right::Review)).await?;
    let fields = vec![
        Field::text("review", "Name").example("2031-q1").required(),
        Field::text("scope", "Scope").suggest("ous").example("The root").half(),
        Field::new("due", "Due", Shape::Time).example("A date, or in 14d").required().half(),
    ];
    let page = Page::new("Open a review", "It freezes the bindings that are in its scope now.")
        .under("Reviews", visit.href("/reviews"));
    let edit = Edit::new(Form::new(fields), "Open", visit.href("/reviews"));
    edit.page(&visit, page, |form, _, now| {
        Ok(Intent::OpenReview {
            review: form.get("review", now)?,
            scope: form.get("scope", now)?,
            due: form.get("due", now)?,
        })
    })
    .await
}

/// The review that the route names, with a page of its items. The verb refuses someone who may not see it.
async fn fetch(visit: &Visit, limit: usize) -> Result<ReviewPage> {
    let id =
        visit.look(|scene| Ok(scene.named::<Review>().ok_or_else(|| scene.absent("review"))?.1.id.clone())).await?;
    let (at, seq) = (Some(visit.moment.clock), Some(visit.moment.seq));
    visit.call("review", &ReviewQuery { id, at, seq, after: visit.query.number("after")?, limit: Some(limit) }).await
}

fn row(scene: &Scene<'_>, item: &ReviewItem, ticked: Option<&[Text]>) -> Vec<Cell> {
    let grant = Cell::new().when(item.effect == Effect::Deny, |cell| cell.badge(Tone::Bad, "Deny"));
    let grant = grant.and(item.role.iter().map(|role| Cell::new().chip(Icon::Role, role, None)).collect());
    let grant = grant.and(Cell::some(&item.permissions, 3, |permission| Cell::new().code(permission)));
    let when = item.when.iter().map(|when| Cell::new().text("when").code(words::condition(when)));
    let terms = Cell::new().text(format!("at {}", item.scope)).and(when.collect());
    let terms = terms.and(item.until.iter().map(|until| Cell::new().text("until").time(*until)).collect());
    let sample: Vec<_> = item.reaches.iter().take(3).map(Text::as_str).collect();
    let reach = match item.reach_count {
        _ if item.reaches == [item.principal.clone()] => String::new(),
        0 => "Reaches nobody".into(),
        count => {
            format!("Reaches {}: {}{}", words::number(count), sample.join(", "), if count > 3 { ", …" } else { "" })
        }
    };
    let outcome = match item.outcome {
        Outcome::Undecided if item.own => Cell::new().badge(Tone::Plain, "Your own").note("Someone else decides"),
        Outcome::Undecided => Cell::new().badge(Tone::Warn, "Undecided"),
        Outcome::Kept => Cell::new().badge(Tone::Good, "Kept"),
        Outcome::Revoked => Cell::new().badge(Tone::Bad, "Revoked"),
        Outcome::Removed => Cell::new().badge(Tone::Plain, "Removed meanwhile"),
    };
    let label = format!("Select binding {} of {}", item.id, item.principal);
    let open = item.outcome == Outcome::Undecided && !item.own;
    let tick =
        ticked.map(|ticked| Cell::new().when(open, |cell| cell.tick(&item.id, label, ticked.contains(&item.id))));
    let used = item.last_use.map(|at| Cell::new().since(at, scene.clock)).unwrap_or_default().or("None seen");
    let cells =
        [Cell::new().text(&item.principal).note(reach), grant.note(terms), used, outcome.note(&item.decided_by)];
    tick.into_iter().chain(cells).collect()
}

pub async fn work(visit: Visit) -> Result<Reply> {
    let ReviewPage { review, items, uses_known_from, next, .. } = fetch(&visit, ROWS).await?;
    let ticked = visit.posted.as_ref().map(|posted| posted.all("item")).unwrap_or_default();
    // The last `keep` is a button's if one was pressed, and else the hidden one that a preview left.
    let keep = visit.posted.as_ref().and_then(|posted| posted.all("keep").pop()).is_some_and(|keep| keep == "yes");
    let (mut page, table, decides) = visit
        .look(|scene| {
            let (uid, _) = scene.named::<Review>().ok_or_else(|| scene.absent("review"))?;
            let decides =
                matches!(review.state, ReviewState::Open | ReviewState::Overdue) && scene.edits(Right::Review, uid);
            let rows = items.iter().map(|item| row(scene, item, decides.then_some(&ticked)));
            let columns = &["Select", "Principal", "Grant", "Last use", "Outcome"][usize::from(!decides)..];
            let mut pager = scene.cursor("after", next);
            pager.summary =
                uses_known_from.map(|from| format!("Uses are known from {}", words::instant(from))).unwrap_or_default();
            let lead = state(&review).text(progress(&review)).text("at").and(scene.chip_named(&review.scope));
            let close = Cell::new()
                .when(decides, |cell| cell.button(Tone::Plain, "Close the review", scene.href_of(uid, "/close")));
            let page = Page::new(&review.id, lead.text("· due").since(review.due, scene.clock))
                .under("Reviews", scene.href("/reviews"));
            Ok((
                page.actions(close),
                Table::new("Bindings", columns, rows).or("Its scope held no bindings.").paged(pager),
                decides,
            ))
        })
        .await?;
    if !decides && visit.posted.is_none() {
        return Ok(page.main(Card::default().with(table)).into());
    }
    let mut form = Form::new(Vec::new());
    form.parts.push(table.into());
    form.hidden.add("keep", if keep { "yes" } else { "no" });
    form.choices = vec![("keep", "yes", "Keep selected"), ("keep", "no", "Revoke selected")];
    let remark = format!("{} to be {}.", words::count(ticked.len(), "binding"), if keep { "kept" } else { "revoked" });
    let edit = Edit::new(form, if keep { "Keep" } else { "Revoke" }, visit.query.on(&visit.path)).remark(remark.into());
    let step = edit.step(&visit, |_, _, _| match ticked.is_empty() {
        true => Err(Code::Invalid.error("Select at least one binding.")),
        false => Ok(Intent::Decide { review: review.id.clone(), bindings: ticked, keep }),
    });
    Ok(match step.await? {
        Step::Done(reply) => reply,
        Step::Open(open) => {
            let Open { form, outcome, refusal } = *open;
            page.side.extend(outcome);
            reply(page.main(Card::default().with(form)), refusal)
        }
    })
}

pub async fn close(visit: Visit) -> Result<Reply> {
    let review = fetch(&visit, 1).await?.review;
    let back = visit.href(visit.path.trim_end_matches("/close"));
    let page = Page::new(format!("Close review {}", review.id), progress(&review)).under("Back", back.clone());
    let revoke = Field::new("revoke_undecided", "Revoke every binding that is still undecided", Shape::Flag);
    let edit = match review.undecided {
        0 => Edit::at_once("Close", back, "Every binding is decided.".into()),
        _ => Edit::new(Form::new(vec![revoke]), "Close", back),
    };
    edit.page(&visit, page, |form, _, now| {
        Ok(Intent::CloseReview {
            review: review.id,
            revoke_undecided: form.get::<Option<bool>>("revoke_undecided", now)?.unwrap_or_default(),
        })
    })
    .await
}
