//! Checks and lists agree with the naive model, at the head and again at every past `seq`.

use std::collections::BTreeSet;

use chrono::{DateTime, TimeDelta, Utc};
use grantlog_model::{ListQuery, Listing, Query, Seq, State, Time};

use crate::dice::Dice;
use crate::naive::{Ask, OPERATOR, Scene, Verdict, World, covers};
use crate::twins::{Twins, query};
use crate::{Tally, seeds};

const CHANGES: usize = 45;
const CHECKS_AT_EACH_SEQ: usize = 24;

/// A question, and what the naive model answered.
enum Expected {
    Check(Verdict, Option<String>),
    List(Listing, BTreeSet<String>),
    /// The permissions that must be listed, and the wildcards that may be.
    Permissions(BTreeSet<String>, BTreeSet<String>),
}

/// How a question says when it is asked.
#[derive(Clone, Copy, Debug)]
struct When {
    seq: Option<Seq>,
    at: Option<Time>,
    now: Time,
}

#[test]
fn random_histories_agree_with_the_naive_model_at_every_seq() {
    let mut tally = Tally::default();
    seeds(12).for_each(|seed| history(seed, &mut tally));
    tally.assert_saw(&[
        "binding",
        "run",
        "board",
        "consent",
        "subject",
        "retired",
        "deny",
        "rule",
        "words",
        "condition",
    ]);
    tally.assert_saw(&["CYCLE", "CONFLICT", "NOT_EMPTY", "IN_USE", "LAST_ADMIN", "long list"]);
}

fn history(seed: u64, tally: &mut Tally) {
    let mut dice = Dice::new(seed);
    let (mut twins, mut asked) = (Twins::new(seed, &mut dice), Vec::new());
    for _ in 0..CHANGES {
        twins.now += TimeDelta::hours(7);
        let (head, consent) = (twins.head(), dice.consent(&twins.world).filter(|_| dice.chance(3)));
        let (author, document) = consent.unwrap_or_else(|| (OPERATOR.into(), dice.document(&twins.world, true)));
        if let Err(code) = twins.apply(&author, &document) {
            tally.count(code);
        }
        if twins.head() == head {
            continue;
        }
        tally.count("entries");
        for (ask, expected) in questions(&mut dice, &twins.world, twins.now, tally) {
            compare(twins.real.state(), &ask, &expected, When { seq: None, at: None, now: ask.clock.into() });
            asked.push((twins.head(), twins.now, ask, expected));
        }
    }
    let now = (twins.now + TimeDelta::days(400)).into();
    for (seq, landed, ask, expected) in asked {
        let (seq, at) = match (ask.clock == landed, dice.chance(50)) {
            (true, true) => (Some(seq), None),
            (true, false) => (None, Some(landed.into())),
            (false, _) => (Some(seq), Some(ask.clock.into())),
        };
        compare(twins.real.state(), &ask, &expected, When { seq, at, now });
    }
}

fn questions(dice: &mut Dice, world: &World, now: DateTime<Utc>, tally: &mut Tally) -> Vec<(Ask, Expected)> {
    let mut questions = Vec::new();
    for number in 0..CHECKS_AT_EACH_SEQ + 4 {
        let clock = if dice.chance(40) { now } else { dice.instant().max(now) };
        let ask = dice.ask(world, clock);
        let expected = match number {
            0..4 => listing(dice, world, &ask, number),
            _ => Expected::Check(world.check(&ask), world.required_role(&ask.permission).map(String::from)),
        };
        match &expected {
            Expected::Check(Verdict::Allowed(cause), _) => tally.count(cause),
            Expected::Check(Verdict::Denied(codes, step), _) => {
                [&codes[0], *step].iter().for_each(|it| tally.count(it))
            }
            Expected::List(_, items) | Expected::Permissions(items, _) => {
                tally.count(if items.len() > 2 { "long list" } else { "short list" });
            }
        }
        questions.push((ask, expected));
    }
    questions
}

fn listing(dice: &mut Dice, world: &World, ask: &Ask, which: usize) -> Expected {
    let allowed = |candidates: Vec<&str>, vary: fn(&mut Ask) -> &mut String| {
        let allows = |id: &&str| {
            let mut ask = ask.clone();
            *vary(&mut ask) = id.to_string();
            world.check(&ask).is_allowed()
        };
        candidates.into_iter().filter(allows).map(String::from).collect()
    };
    let (subject, permission) = ((&ask.subject).into(), (&ask.permission).into());
    match which {
        0 => {
            let of = Listing::Subjects { permission, resource: Some((&ask.resource).into()), r#type: None };
            Expected::List(of, allowed(world.ids("principals"), |ask| &mut ask.subject))
        }
        1 => {
            let kind = dice.pick(&["doc", "doc", "user", "tool"]);
            let candidates = world.entities().into_iter().filter(|id| id.starts_with(kind)).collect();
            Expected::List(
                Listing::Resources { subject, permission, r#type: kind.into() },
                allowed(candidates, |ask| &mut ask.resource),
            )
        }
        2 => {
            let candidates = vec!["doc:2", "doc:unregistered", "user:bo", "/acme/a"];
            let of =
                Listing::Filter { subject, permission, resources: candidates.iter().map(|it| (*it).into()).collect() };
            Expected::List(of, allowed(candidates, |ask| &mut ask.resource))
        }
        _ => {
            let scene = Scene::new(world, ask);
            let held = scene.in_force("allow").flat_map(|binding| world.patterns(binding)).map(|(pattern, _)| pattern);
            let named = world.vocabulary();
            Expected::Permissions(
                allowed(named.iter().map(String::as_str).collect(), |ask| &mut ask.permission),
                held.collect(),
            )
        }
    }
}

fn compare(state: &State, ask: &Ask, expected: &Expected, when: When) {
    let check = |ask: &Ask| state.check(&Query { seq: when.seq, at: when.at, ..query(ask) }, when.now).unwrap();
    match expected {
        Expected::Check(verdict, required_role) => {
            let answer = check(ask);

            let told = || format!("{ask:?}\n{when:?}\nnaive: {verdict:?}\nreal: {answer:?}");
            assert_eq!(answer.allowed, verdict.is_allowed(), "{}", told());
            if let Verdict::Denied(codes, _) = verdict {
                assert!(answer.code.as_ref().is_some_and(|code| codes.contains(&code.to_string())), "{}", told());
            }
            if let Some(role) = &answer.required_role {
                assert_eq!(Some(role.as_str()), required_role.as_deref(), "{}", told());
            }
        }
        Expected::List(of, wanted) => assert_eq!(&pages(state, of, ask, when), wanted, "{of:?}\n{ask:?}\n{when:?}"),
        Expected::Permissions(wanted, held) => {
            let of = Listing::Permissions { subject: (&ask.subject).into(), resource: Some((&ask.resource).into()) };
            let listed = pages(state, &of, ask, when);
            assert!(listed.is_superset(wanted), "{listed:?} lacks some of {wanted:?}\n{ask:?}\n{when:?}");
            // The rest are wildcards, and the ledger's own permissions, which need no naming.
            for extra in listed.difference(wanted) {
                let instance = Ask { permission: extra.replace('*', "unnamed:unnamed"), ..ask.clone() };
                let is_held = held.iter().any(|pattern| covers(pattern, extra));
                let is_expected = extra.ends_with('*') || extra.starts_with("ledger:");
                assert!(is_expected && is_held && check(&instance).allowed, "{extra} is listed\n{ask:?}\n{when:?}");
            }
        }
    }
}

/// A whole list, two items a page.
fn pages(state: &State, of: &Listing, ask: &Ask, when: When) -> BTreeSet<String> {
    let Query { context, properties, on_behalf_of, .. } = query(ask);
    let mut query = ListQuery { context, properties, on_behalf_of, seq: when.seq, at: when.at, ..of.clone().into() };
    query.limit = Some(2);
    let mut items = BTreeSet::new();
    loop {
        let page = state.list(&query, when.now).unwrap();
        assert!(page.items.iter().all(|item| items.insert(item.to_string())), "{page:?} repeats an item");
        query.after = page.next;
        if query.after.is_none() {
            return items;
        }
    }
}
