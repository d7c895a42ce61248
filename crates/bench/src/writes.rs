//! Durable changes, beside what NATS needs for a bare publish.

use std::time::Instant;

use grantlog_client::{ChangeOptions, Client, SecretKey};
use grantlog_model::{Intent, Query};
use grantlog_workload::{Timing, drive};
use serde_json::json;

use crate::Scale;
use crate::deployment::Loaded;
use crate::floors::BareStream;
use crate::in_process::document;
use crate::table::Figure::{PerSecond, Seconds};
use crate::table::{Goal, Table, median};

const AUTHORS: usize = 64;

pub async fn measure(scale: &Scale, loaded: &Loaded, table: &mut Table) {
    let (operator, bare) = (&loaded.small.0.client, BareStream::new().await);
    let authors = authors(operator).await;
    let grant = |round: usize, index: usize| {
        let binding = json!({"id": format!("w{round}-{index}"), "principal": format!("service:w{}", index % AUTHORS), "permissions": ["doc:read"]});
        document(json!({"bindings": [binding]}))
    };
    let mut rounds = Vec::new();
    for round in 0..scale.rounds {
        let change =
            async |author: &mut &Client, index| author.change(grant(round, index), ChangeOptions::default()).await;
        let (ours, receipts) = drive(&authors, scale.changes, change).await.unwrap();
        assert!(receipts.iter().all(|receipt| receipt.changed));
        let start = Instant::now();
        for _ in 0..scale.changes / AUTHORS {
            bare.publish(AUTHORS).await;
        }
        rounds.push([ours.rate(), scale.changes as f64 / start.elapsed().as_secs_f64()]);
        let made: Vec<_> = (0..scale.changes).map(|index| format!("w{round}-{index}")).collect();
        operator.change(document(json!({"remove": {"bindings": made}})), ChangeOptions::default()).await.unwrap();
    }
    let [ours, floor] = [0, 1].map(|side| PerSecond(median(rounds.iter().map(|round| round[side]))));
    table.row("Durable changes from 64 authors", ours, "bare atomic batches of 64", floor, Goal::Within(2.0));

    let (mut revocations, mut publishes) = (Vec::new(), Vec::new());
    for index in 0..scale.changes / 4 {
        let (id, query) = (format!("r{index}"), Query::new("service:w0", "doc:edit"));
        let granted =
            document(json!({"bindings": [{"id": id, "principal": "service:w0", "permissions": ["doc:edit"]}]}));
        let min_seq = Some(operator.change(granted, ChangeOptions::default()).await.unwrap().seq);
        assert!(operator.check(&Query { min_seq, ..query.clone() }).await.unwrap().allowed);
        let revocation =
            operator.prepare(document(json!({"remove": {"bindings": [id]}})), ChangeOptions::default()).await.unwrap();

        // The check names the entry to come, and so is answered the moment that a projector has it.
        let (next, start) = (Query { min_seq: Some(revocation.base + 1), ..query }, Instant::now());
        let denial = async { (operator.check(&next).await.unwrap().allowed, start.elapsed()) };
        let (receipt, (allowed, elapsed)) = tokio::join!(operator.submit(revocation), denial);
        assert!(receipt.is_ok() && !allowed, "a revoked permission was allowed");
        revocations.push(elapsed);

        let start = Instant::now();
        bare.publish(1).await;
        publishes.push(start.elapsed());
    }
    let [ours, floor] =
        [revocations, publishes].map(|times| Seconds(Timing::new(times, Default::default()).percentile(99)));
    table.row(
        "From submitting a revocation to its deny, p99",
        ours,
        "one bare durable publish",
        floor,
        Goal::Within(3.0),
    );
}

/// Principals who are no administrators, each with a key of their own.
async fn authors(operator: &Client) -> Vec<Client> {
    let ids: Vec<_> = (0..AUTHORS).map(|index| format!("service:w{index}")).collect();
    let principals: Vec<_> = ids.iter().map(|id| json!({"id": id})).collect();
    let rights = json!({"principal": "group:authors", "permissions": ["ledger:bind", "doc:read"]});
    let founding =
        json!({"principals": principals, "groups": [{"id": "authors", "members": ids}], "bindings": [rights]});
    operator.change(document(founding), ChangeOptions::default()).await.unwrap();
    let mut authors = Vec::new();
    for id in ids {
        let key = SecretKey::generate();
        let add = Intent::AddKey { principal: id.into(), public: key.public(), replace: false };
        operator.change(add, ChangeOptions::default()).await.unwrap();
        authors.push(operator.clone().with_key(key));
    }
    authors
}
