//! The chain's verification. A projector checks entries as it folds them; this reads the stored log again.

use std::collections::HashMap;

use grantlog_ledger::blocking;
use grantlog_model::{Code, Result, Seq, Time, Uid};
use parking_lot::Mutex;

use crate::scene::{Right, Scene};
use crate::ui::{Card, Cell, Facts, Form, Tone};
use crate::visit::{Reply, Visit};

#[derive(Clone)]
struct Verification {
    at: Time,
    by: Uid,
    outcome: Result<Seq>,
}

/// The last full verification of each organization that this process made.
#[derive(Default)]
pub struct Verifications {
    last: Mutex<HashMap<String, Verification>>,
    running: tokio::sync::Mutex<()>,
}

pub async fn verify(visit: Visit) -> Result<Reply> {
    visit.look(|scene| scene.require(Right::Audit, Uid::ROOT)).await?;
    if visit.posted.is_some() {
        let (verifications, org) = (&visit.console.verifications, &visit.session.caller.org);
        let busy = |_| Code::Unavailable.error("Another verification is running. Try again in a moment.");
        let _alone = verifications.running.try_lock().map_err(busy)?;
        let outcome = async {
            let mut chain = org.empty_chain();
            while chain.seq() < visit.moment.head {
                let entries = org.entries(chain.seq() + 1..=visit.moment.head).await?;
                if entries.is_empty() {
                    return Err(Code::Unavailable.error("the log is being rebuilt"));
                }
                let pushed = blocking(|| entries.into_iter().try_for_each(|entry| chain.push(entry.bytes).map(drop)));
                pushed.map_err(|fault| Code::Invalid.error(format!("entry {}: {}", fault.seq, fault.problem)))?;
            }
            Ok(chain.seq())
        };
        let verification = Verification { at: visit.moment.now, by: visit.me(), outcome: outcome.await };
        verifications.last.lock().insert(org.name().into(), verification);
    }
    Ok(Reply::redirect("/"))
}

pub fn chain_card(scene: &Scene<'_>) -> Card {
    let (org, seq) = (&scene.session.caller.org, scene.moment.seq);
    let last = scene.console.verifications.last.lock().get(org.name()).cloned();
    let last = last.map(|Verification { at, by, outcome }| {
        let result = match outcome {
            Ok(entries) => Cell::new().badge(Tone::Good, "Passed").text(format!("entries 1 to {entries}")),
            Err(error) => Cell::new().badge(Tone::Bad, "Failed").text(error.message),
        };
        result.note(Cell::new().since(at, scene.moment.now).text("by").and(scene.chip(by)))
    });
    let hash = org.hashes(seq..=seq).pop().map(|hash| Cell::new().code(format!("{:.24}…", hash.to_string())));
    let linked = Cell::new().badge(Tone::Good, "Intact").text(format!("through entry {seq}"));
    let facts = Facts::default()
        .fact("On arrival", linked.note("Each link, under the ledger's signature"))
        .fact("Hash", hash.unwrap_or_default())
        .fact("Read again", last.unwrap_or_default().or("Not since this gateway started"));
    let card = Card::new("The chain").with(facts);
    if !scene.edits(Right::Audit, Uid::ROOT) {
        return card;
    }
    let mut form = Form::new(Vec::new());
    (form.action, form.submit, form.quiet) = ("/audit/verify".into(), "Verify every signature now", true);
    form.hidden.add("csrf", scene.session.csrf);
    card.with(form)
}
