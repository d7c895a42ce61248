//! No accepted change by a non-administrator confers what its author lacked.
//!
//! The test knows nothing of roads. It asks who is allowed what before and after, and then whether the author held it.

use chrono::TimeDelta;
use grantlog_model::{ListQuery, Listing, Query, Seq};
use serde_json::{Value, json};

use crate::dice::{Dice, PERMISSIONS};
use crate::naive::{Ask, OPERATOR, Scene, World};
use crate::twins::{Twins, query};
use crate::{Tally, seeds};

const AUTHOR: &str = "user:ada";

#[test]
fn no_accepted_change_confers_what_its_author_lacked() {
    let mut tally = Tally::default();
    seeds(12).for_each(|seed| attempts(seed, &mut tally));
    tally.assert_saw(&[
        "ASSIGNMENT_FAILED",
        "gain by bindings",
        "gain by groups",
        "gain by roles",
        "gain by principals",
    ]);
}

fn attempts(seed: u64, tally: &mut Tally) {
    let mut dice = Dice::new(seed);
    let mut twins = Twins::new(seed, &mut dice);
    for round in 0..70 {
        twins.now += TimeDelta::hours(3);
        if round % 10 != 0 && dice.chance(15) {
            let _ = twins.apply(OPERATOR, &dice.document(&twins.world, true));
            continue;
        }
        if round % 10 == 0 {
            let _ = twins.apply(OPERATOR, &appointment(&mut dice, &twins.world));
        }
        let (before, seq, document) = (twins.world.clone(), twins.head(), dice.document(&twins.world, false));
        match twins.apply(AUTHOR, &document) {
            Err(code) => tally.count(code),
            Ok(()) if twins.head() == seq => {}
            Ok(()) => {
                let gains = gains(&mut dice, &twins, &before, seq, &document);
                for (then, now) in &gains {
                    assert!(held(&before, then, &twins.world, now), "{AUTHOR} conferred what they lacked: {now:?}");
                }
                for section in document.as_object().unwrap().keys() {
                    tally.count(if gains.is_empty() { "no gain".into() } else { format!("gain by {section}") });
                }
            }
        }
    }
}

/// Lets the author try any change, and gives them a part of what there is to confer.
fn appointment(dice: &mut Dice, world: &World) -> Value {
    let share: Vec<_> =
        ["doc:read", "doc:write", "doc:*", "agent:read", "tool:*"].into_iter().filter(|_| dice.chance(60)).collect();
    json!({
        "principals": [{"id": AUTHOR, "disabled": false}],
        "bindings": [{"id": "desk", "principal": AUTHOR, "permissions": ["ledger:*"]}, {
            "id": "share",
            "principal": AUTHOR,
            "permissions": ([&share[..], &["tool:cat"]].concat()),
            "scope": dice.chance(30).then(|| dice.ou(world)),
            "valid_until": dice.chance(20).then(|| dice.instant()),
            "when": dice.chance(15).then_some("own"),
        }],
    })
}

/// Questions that the change turned into an allow, each as it is asked before and after. A moved OU has two paths.
fn gains(dice: &mut Dice, twins: &Twins, before: &World, seq: Seq, document: &Value) -> Vec<(Ask, Ask)> {
    let (state, after) = (twins.real.state(), &twins.world);
    let places = before.entities().into_iter().chain(before.ous.iter().map(String::as_str));
    let places = places.map(|it| (it.to_owned(), World::moved(document, it)));
    let places: Vec<_> = places.filter(|(_, it)| after.entity(it).is_some() || after.ous.contains(it)).collect();
    let mut gains = Vec::new();
    for ((was, is), permission) in places.iter().flat_map(|place| PERMISSIONS.map(|permission| (place, permission))) {
        let clock = dice.instant().max(twins.now);
        let (permission, resource) = (permission.to_owned(), is.clone());
        let ask = Ask { permission, resource, properties: json!({}), on_behalf_of: None, ..dice.ask(after, clock) };
        let of = Listing::Subjects { permission: (&ask.permission).into(), resource: Some(is.into()), r#type: None };
        let allowed = state.list(&ListQuery { context: query(&ask).context, ..of.into() }, clock.into()).unwrap();
        for subject in allowed.items.iter().filter(|it| **it != OPERATOR) {
            let now = Ask { subject: subject.to_string(), ..ask.clone() };
            let then = Ask { resource: was.clone(), ..now.clone() };
            if !state
                .check(&Query { seq: Some(seq), at: Some(clock.into()), ..query(&then) }, clock.into())
                .unwrap()
                .allowed
            {
                gains.push((then, now));
            }
        }
    }
    gains
}

/// Whether one of the author's bindings would give the gainer this, and no deny plainly took it from the author.
fn held(before: &World, then: &Ask, after: &World, now: &Ask) -> bool {
    let authors = Ask { subject: AUTHOR.into(), permission: after.resolve(&now.permission).into(), ..then.clone() };
    let (author, gainer) = (Scene::new(before, &authors), Scene::new(after, now));
    author.matches("allow").iter().any(|(_, conditions)| gainer.all(conditions, false) == Some(true))
        && author.matches("deny").iter().all(|(_, conditions)| !conditions.is_empty())
}
