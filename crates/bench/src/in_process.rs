//! What is measured with no server: the evaluator and the judge, beside Cedar and Casbin.

use std::collections::BTreeMap;
use std::process::Command;
use std::time::Instant;

use grantlog_model::{Document, ListQuery, Listing, Query};
use grantlog_testkit::run;
use grantlog_workload::{Holder, PERMISSIONS, Question, Workload};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::engine::{Engine, agree, now, time_each};
use crate::peers::{casbin::Casbin, cedar};
use crate::table::Figure::Seconds;
use crate::table::{Goal, Table, in_turns, median};
use crate::{ORG, Scale};

/// Names a file of `user permission` pairs, gzipped.
const REAL_DATA: &str = "GRANTLOG_BENCH_PAIRS";

pub fn document(value: Value) -> Document {
    serde_json::from_value(value).unwrap()
}

/// From string ids, as the peers start.
pub fn ours(engine: &Engine, query: &Query) -> bool {
    let mut asked = Query::new(query.subject.as_str(), query.permission.as_str());
    (asked.resource, asked.seq) = (query.resource.as_deref().map(Into::into), query.seq);
    engine.allows(&asked)
}

pub async fn checks(scale: &Scale, table: &mut Table) {
    let mut changes = Vec::new();
    for workload in [&scale.small, &scale.medium] {
        let (mut engine, queries, size) = (Engine::new(workload), workload.queries(), workload.size.name);
        let expected = engine.answers(&queries);
        assert!(expected.contains(&true) && expected.contains(&false), "the workload must have both answers");
        let (fixed, sliced, casbin) =
            (cedar::Static::new(workload), cedar::Sliced::new(workload), Casbin::new(workload).await);
        let few = &workload.questions[..(200_000 / workload.size.bindings).min(queries.len())];
        let [our, whole, slice, by_action, theirs] = in_turns(
            scale.rounds,
            [
                &mut || time_each("grantlog", &queries, &expected, |query| ours(&engine, query)),
                &mut || time_each("Cedar, static", &queries, &expected, |query| fixed.allows(query)),
                &mut || time_each("Cedar, sliced", &queries, &expected, |query| sliced.allows(query)),
                &mut || time_each("Cedar, by action", &queries, &expected, |query| fixed.allows_by_action(query)),
                &mut || time_each("Casbin", few, &expected, |question| casbin.allows(question)),
            ],
        );
        let mut encodings = [("static", whole), ("sliced", slice), ("static by action", by_action)];
        encodings.sort_by(|one, other| one.1.total_cmp(&other.1));
        let what = format!("A check in process, {size}");
        for (rank, (name, time)) in encodings.into_iter().enumerate() {
            let goal = if rank == 0 { Goal::Better(15.0) } else { Goal::Shown };
            table.row(&what, Seconds(our), &format!("Cedar, {name}"), Seconds(time), goal);
        }
        table.row(&what, Seconds(our), "Casbin", Seconds(theirs), Goal::Shown);
        if std::ptr::eq(workload, &scale.medium) {
            let cedar =
                |query: &Query| if slice < by_action { sliced.allows(query) } else { fixed.allows_by_action(query) };
            lists(workload, &engine, cedar, table);
            conditions(scale, &queries, &expected, &engine, table);
        }
        changes.push(delegated_change(workload, &mut engine, scale.changes));
    }
    table.row(
        "A non-administrator's change, judged, M",
        Seconds(changes[1]),
        "the same on S",
        Seconds(changes[0]),
        Goal::Within(3.0),
    );
}

/// Ours is the mean over many people, as some reach far more than others. Cedar's time is the same for anyone.
fn lists(workload: &Workload, engine: &Engine, cedar: impl Fn(&Query) -> bool, table: &mut Table) {
    let list = |question: &Question| {
        let (subject, permission) = (Holder::User(question.user).id().into(), PERMISSIONS[question.permission].into());
        engine
            .state
            .list(&ListQuery::from(Listing::Resources { subject, permission, r#type: "agent".into() }), now())
            .unwrap()
            .items
    };
    let (sample, start) = (&workload.questions[..200], Instant::now());
    let longest = sample.iter().max_by_key(|question| list(question).len()).unwrap();
    let our = start.elapsed().as_secs_f64() / sample.len() as f64;

    let listed = list(longest);
    let each: Vec<_> = (0..workload.size.resources).map(|resource| Question { resource, ..*longest }.query()).collect();
    let expected: Vec<_> =
        each.iter().map(|query| listed.binary_search(query.resource.as_ref().unwrap()).is_ok()).collect();
    let theirs = time_each("Cedar, listing", &each, &expected, cedar) * each.len() as f64;
    table.row(
        "`list resources` for one person, M",
        Seconds(our),
        "Cedar, checking each",
        Seconds(theirs),
        Goal::Better(100.0),
    );
}

/// Every binding gets a condition and every check two rules, all of which pass, so the answers stay comparable.
fn conditions(scale: &Scale, queries: &[Query], expected: &[bool], plain: &Engine, table: &mut Table) {
    let mut engine = Engine::new(&scale.medium);
    let when = json!({"any": ["own", {"env.device": {"in": ["laptop", "desktop"]}}]});
    let bindings: Vec<_> =
        (0..scale.medium.size.bindings).map(|it| json!({"id": format!("b{it}"), "when": when})).collect();
    engine.apply(document(json!({"bindings": bindings, "rules": [
        {"rule_id": "office", "effect": "allow", "conditions": {"ip_address": {"cidr": ["192.0.2.0/24"]}}},
        {"rule_id": "drafts", "effect": "deny", "conditions": {"resource.visibility": {"equals": "draft"}}},
    ]})));
    let context = BTreeMap::from([("device".into(), json!("desktop")), ("ip_address".into(), json!("192.0.2.7"))]);
    let asked: Vec<_> = queries.iter().map(|query| Query { context: context.clone(), ..query.clone() }).collect();
    let [with, without] = in_turns(
        scale.rounds,
        [&mut || time_each("grantlog, with conditions", &asked, expected, |query| engine.allows(query)), &mut || {
            time_each("grantlog", queries, expected, |query| plain.allows(query))
        }],
    );
    table.row(
        "A check with conditions and two rules, M",
        Seconds(with),
        "the same without",
        Seconds(without),
        Goal::Shown,
    );
}

/// Prepares and admits bindings and memberships as someone who holds every permission that they confer.
fn delegated_change(workload: &Workload, engine: &mut Engine, count: usize) -> f64 {
    let rights = ["agent:*", "ledger:bind", "ledger:groups"];
    engine.apply(document(
        json!({"principals": [{"id": "user:desk"}], "bindings": [{"principal": "user:desk", "permissions": rights}]}),
    ));
    let (author, mut random) =
        (engine.state.latest().principal("user:desk").unwrap(), Xoshiro256PlusPlus::seed_from_u64(3));
    let times = (0..count).map(|index| {
        let grant = workload.grant(&mut random);
        let mut change =
            Document { bindings: vec![workload.binding(ORG, &format!("d{index}"), grant)], ..Document::default() };
        let (group, user) = (random.random_range(0..workload.size.groups), random.random_range(0..workload.size.users));
        change.merge(document(
            json!({"groups": [{"id": format!("g{group}"), "add_members": [Holder::User(user).id()]}]}),
        ));
        let (intent, start) = (change.into(), Instant::now());
        engine.change(author, &intent);
        start.elapsed().as_secs_f64()
    });
    median(times)
}

/// A real organization, with a role for each distinct set of permissions.
pub fn real(scale: &Scale, table: &mut Table) {
    let Some(path) = std::env::var_os(REAL_DATA) else {
        return eprintln!("{REAL_DATA} names no file of pairs, so there is no row for a real organization");
    };
    let mut held = BTreeMap::<String, Vec<String>>::new();
    for line in run(Command::new("gzip").arg("-dc").arg(path), "").success().stdout.lines() {
        let (user, permission) = line.split_once(' ').unwrap();
        held.entry(format!("user:{user}")).or_default().push(format!("app:{permission}"));
    }
    let mut roles = BTreeMap::new();
    let bindings = held.iter().map(|(user, permissions)| {
        let next = format!("r{}", roles.len());
        json!({"principal": user, "role": roles.entry(permissions).or_insert(next)})
    });
    let bindings: Vec<_> = bindings.collect();
    let roles: Vec<_> = roles.iter().map(|(permissions, id)| json!({"id": id, "permissions": permissions})).collect();
    let people: Vec<_> = held.keys().map(|id| json!({"id": id})).collect();
    let mut engine = Engine::empty();
    engine.apply(document(json!({"principals": people, "roles": roles, "bindings": bindings})));

    let (held, mut random) = (Vec::from_iter(&held), Xoshiro256PlusPlus::seed_from_u64(4));
    let ask = |index: usize| {
        let ((user, own), (_, other)) =
            (held[random.random_range(0..held.len())], held[random.random_range(0..held.len())]);
        let from = if index.is_multiple_of(2) { own } else { other };
        let permission = &from[random.random_range(0..from.len())];
        (Query::new(user, permission), own.contains(permission))
    };
    let (queries, expected): (Vec<_>, Vec<_>) = (0..scale.small.size.checks).map(ask).unzip();
    agree("the file", &expected, &engine.answers(&queries));
    let (small, made_up) = (Engine::new(&scale.small), scale.small.queries());
    let answers = small.answers(&made_up);
    let [real, generated] = in_turns(
        scale.rounds,
        [&mut || time_each("grantlog, on real data", &queries, &expected, |query| engine.allows(query)), &mut || {
            time_each("grantlog", &made_up, &answers, |query| small.allows(query))
        }],
    );
    table.row(
        &format!("A check in a real organization of {} people", held.len()),
        Seconds(real),
        "ours on S",
        Seconds(generated),
        Goal::Shown,
    );
}
