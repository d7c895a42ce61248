//! Seeded random histories, held against Cedar. Nothing here is timed.

use grantlog_model::{Document, Query};
use grantlog_workload::{Holder, Size, Workload};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use crate::ORG;
use crate::engine::{Engine, agree};
use crate::in_process::document;
use crate::peers::cedar;

const SEEDS: u64 = 3;
const ENTRIES: usize = 30;

/// Changes the workload in one way, and gives the document that does the same to the ledger.
fn change(workload: &mut Workload, random: &mut Xoshiro256PlusPlus) -> Document {
    let size = workload.size;
    match random.random_range(0..3) {
        0 => {
            let (index, mut grant) = (random.random_range(0..size.bindings), workload.grant(random));
            grant.deny = random.random_bool(0.3);
            workload.grants[index] = grant;
            Document { bindings: vec![workload.binding(ORG, &format!("b{index}"), grant)], ..Document::default() }
        }
        1 => {
            let (resource, ou) = (random.random_range(0..size.resources), random.random_range(0..size.ous));
            workload.places[resource] = ou;
            document(json!({"resources": [{"id": format!("agent:a{resource}"), "ou": workload.path(ORG, ou)}]}))
        }
        _ => {
            let group = random.random_range(1..size.groups);
            let joining =
                [Holder::Group(random.random_range(0..group)), Holder::User(random.random_range(0..size.users))];
            let members = &mut workload.members[group];
            members.retain(|member| !joining.contains(member) && random.random_bool(0.7));
            members.extend(joining);
            let members: Vec<_> = members.iter().map(|member| member.id()).collect();
            document(json!({"groups": [{"id": format!("g{group}"), "members": members}]}))
        }
    }
}

/// Cedar, loaded afresh after each entry, must answer as we do then, and as we do of that entry once all is over.
pub fn agree_with_cedar() {
    for seed in 0..SEEDS {
        let (mut workload, mut random) = (Workload::new(Size::TINY, seed), Xoshiro256PlusPlus::seed_from_u64(seed));
        let (mut engine, queries, mut past) = (Engine::new(&workload), workload.queries(), Vec::new());
        for _ in 0..ENTRIES {
            let seq = engine.apply(change(&mut workload, &mut random));
            let cedar = cedar::Static::new(&workload);
            let theirs: Vec<_> = queries.iter().map(|query| cedar.allows_by_action(query)).collect();
            agree(&format!("Cedar, with seed {seed} at entry {seq},"), &theirs, &engine.answers(&queries));
            past.push((seq, theirs));
        }
        assert!(past.windows(2).any(|pair| pair[0].1 != pair[1].1), "seed {seed} changes no answer");
        for (seq, theirs) in past {
            let then: Vec<_> = queries.iter().map(|query| Query { seq: Some(seq), ..query.clone() }).collect();
            agree(&format!("Cedar, with seed {seed} of past entry {seq},"), &theirs, &engine.answers(&then));
        }
    }
}
