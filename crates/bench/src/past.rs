//! Checks in the past, beside the same at the head.

use grantlog_model::{Document, Query};
use grantlog_workload::Workload;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use crate::engine::{Engine, time_each};
use crate::in_process::ours;
use crate::table::Figure::Seconds;
use crate::table::{Goal, Table, in_turns, median};
use crate::{ORG, Scale};

/// Larger than a processor's caches.
const SWEEP_BYTES: usize = 128 << 20;
/// The entries of one history at which every query is asked.
const VISITS: usize = 5;

/// Queries of past entries, and the answers that they got when those were the head.
type Past = (Vec<Query>, Vec<bool>);

struct History {
    engine: Engine,
    /// All the queries at each of a few entries, one entry after the other, as audits ask.
    visits: Past,
    /// Each query at an entry of its own, in a random order.
    scattered: Past,
}

/// S after `entries` changes, each of which revokes one binding and makes another.
fn churned(workload: &Workload, entries: usize) -> History {
    let (mut engine, mut random) = (Engine::new(workload), Xoshiro256PlusPlus::seed_from_u64(2));
    let (queries, live) = (workload.queries(), workload.size.bindings);
    let (mut scattered, mut visits) = (Vec::new(), Vec::new());
    for entry in 0..entries {
        let binding = workload.binding(ORG, &format!("b{}", entry + live), workload.grant(&mut random));
        let mut change = Document { bindings: vec![binding], ..Document::default() };
        change.remove.bindings.push(format!("b{entry}").as_str().into());
        let seq = engine.apply(change);
        let ask = |query: &Query| (Query { seq: Some(seq), ..query.clone() }, engine.allows(query));
        scattered.extend(queries[scattered.len()..queries.len() * (entry + 1) / entries].iter().map(ask));
        if entry % (entries / VISITS) == entries / VISITS / 2 {
            visits.extend(queries.iter().map(ask));
        }
    }
    rand::seq::SliceRandom::shuffle(scattered.as_mut_slice(), &mut random);
    History { engine, visits: visits.into_iter().unzip(), scattered: scattered.into_iter().unzip() }
}

pub fn history(scale: &Scale, table: &mut Table) {
    let histories = scale.histories.map(|entries| churned(&scale.small, entries));
    for (History { engine, visits, scattered }, entries) in histories.iter().zip(scale.histories) {
        let present = scale.small.queries();
        let expected = engine.answers(&present);
        let time = |(past, answers): &Past| time_each("grantlog, in the past", past, answers, |it| ours(engine, it));
        let [warm, anywhere, today] = in_turns(
            scale.rounds,
            [&mut || time(visits), &mut || time(scattered), &mut || {
                time_each("grantlog", &present, &expected, |query| ours(engine, query))
            }],
        );
        for (how, then, goal) in [("warm", warm, Goal::Within(3.0)), ("each at another entry", anywhere, Goal::Shown)] {
            let what = format!("A past check, {entries} entries, {how}");
            table.row(&what, Seconds(then), "ours at the head", Seconds(today), goal);
        }
    }

    // All history is in memory, so cold means that nothing of it is in the processor's caches.
    let mut sweep = vec![0u8; SWEEP_BYTES / 25 * scale.rounds.pow(2)];
    let mut times = [Vec::new(), Vec::new()];
    for index in 0..scale.rounds.pow(2) * 6 {
        for (History { engine, scattered: (past, answers), .. }, times) in histories.iter().zip(&mut times) {
            std::hint::black_box(&mut sweep).iter_mut().step_by(64).for_each(|byte| *byte = byte.wrapping_add(1));
            times.push(time_each("grantlog, cold", &past[index..=index], &answers[index..], |query| {
                ours(engine, query)
            }));
        }
    }
    let ([short, long], [few, many]) = (times.map(median), scale.histories);
    table.row(
        &format!("A past check, {many} entries, cold"),
        Seconds(long),
        &format!("the same, {few} entries"),
        Seconds(short),
        Goal::Within(1.5),
    );
}
