//! The decision log.

use chrono::TimeDelta;
use grantlog_client::wire::{Decision, DecisionPage, DecisionQuery, Gap, GapCause};
use grantlog_ledger::{Projector, ProjectorOptions, Verbs};
use grantlog_model::{Intent, Query};
use serde_json::json;

use crate::rig::{Rig, eventually, latest, reader};

async fn read(rig: &Rig, mut asked: DecisionQuery) -> (Vec<Decision>, Vec<Gap>) {
    let (mut items, mut gaps) = (Vec::new(), Vec::new());
    loop {
        let page: DecisionPage = rig.root.call("decisions", &asked).await.unwrap();
        items.extend(page.items);
        gaps.extend(page.gaps);
        asked.after = page.next;
        if asked.after.is_none() {
            return (items, gaps);
        }
    }
}

fn from(address: &str, subject: &str) -> Query {
    Query { context: [("ip_address".into(), json!(address))].into(), ..latest(subject) }
}

#[tokio::test(flavor = "multi_thread")]
async fn every_decision_is_read_back_from_every_projector_and_none_is_on_disk_in_the_clear() {
    let mut rig = Rig::start().await;
    let second = Projector::start(rig.config().await, Default::default(), Verbs::standard()).await.unwrap();
    rig.apply(reader("user:ada")).await;
    let (ada, stranger) = (from("192.0.2.77", "user:ada"), from("198.51.100.9", "user:mallory"));
    second.org("acme").await.unwrap().check(&ada).await.unwrap();
    rig.root.checks(&[stranger.clone(), ada.clone(), latest("agent:x")]).await.unwrap();

    let (all, gaps) = read(&rig, DecisionQuery { limit: Some(3), ..Default::default() }).await;
    assert_eq!((all.len(), gaps), (4, vec![]));
    let (hers, _) = read(&rig, DecisionQuery { subject: Some("user:ada".into()), ..Default::default() }).await;
    assert_eq!(hers.len(), 2);
    assert!(hers.iter().all(|it| it.query.context == ada.context && it.answer.allowed && it.answer.seq == 2));
    let (denied, _) = read(&rig, DecisionQuery { denied: true, limit: Some(1), ..Default::default() }).await;
    assert_eq!(denied.iter().map(|it| it.query.subject.as_str()).collect::<Vec<_>>(), ["user:mallory", "agent:x"]);
    assert_eq!((&denied[0].query.context, denied[0].subject_uid), (&stranger.context, None));
    for secret in ["user:ada", "mallory", "192.0.2.77", "198.51.100.9"] {
        assert!(!rig.on_disk(secret), "{secret}");
    }

    let filter = json!({"subject": "user:ada", "permission": "doc:read", "resources": ["doc:a"]});
    rig.root.call::<_, serde_json::Value>("filter", &filter).await.unwrap();
    let (all, _) = read(&rig, Default::default()).await;
    assert_eq!(all.last().unwrap().query, Query::new("user:ada", "doc:read").on("doc:a"));

    // A projector that stops in good order stores the last of its decisions, and leaves no gap.
    rig.projector().org("acme").await.unwrap().check(&ada).await.unwrap();
    rig.stop_projector().await;
    let (all, gaps) = read(&rig, Default::default()).await;
    assert_eq!((all.len(), gaps), (6, vec![]));
}

#[tokio::test(flavor = "multi_thread")]
async fn erasure_takes_the_name_and_the_inputs_of_every_decision_that_names_the_person() {
    let rig = Rig::start().await;
    rig.apply(reader("user:ada")).await;
    rig.apply(reader("user:bo")).await;
    let mut naming = latest("user:bo");
    naming.properties.resource.insert("owner".into(), json!("user:ada"));
    let queries =
        [from("192.0.2.77", "user:ada"), latest("user:bo").on("user:ada"), naming, from("192.0.2.1", "user:bo")];
    rig.root.checks(&queries).await.unwrap();
    read(&rig, Default::default()).await;
    // These are still in the projector's memory when the erasure comes.
    rig.root.checks(&queries).await.unwrap();
    rig.change(Intent::Erase { person: "user:ada".into(), reason: "asked".into() }).await;

    let (all, _) = read(&rig, Default::default()).await;
    assert_eq!(all.iter().map(|it| it.erased).collect::<Vec<_>>(), [true, true, true, false].repeat(2));
    let text = serde_json::to_string(&all).unwrap();
    assert!(!text.contains("user:ada") && !text.contains("192.0.2.77") && text.contains("192.0.2.1"), "{text}");
    assert_eq!(all[0].query.subject, all[0].subject_uid.unwrap().pseudonym());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_crash_and_a_forged_batch_each_leave_a_gap() {
    let rig = Rig::start().await;
    let (url, config) = (rig.server.url(), rig.config().await);
    let crash = move || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async {
            let config = grantlog_ledger::Config { nats: async_nats::connect(url).await.unwrap(), ..config };
            let options = ProjectorOptions { serve_nats: false, ..Default::default() };
            let projector = Projector::start(config, options, Verbs::standard()).await.unwrap();
            let org = projector.org("acme").await.unwrap();
            let before = org.now();
            org.check(&latest("agent:lost")).await.unwrap();
            before
        })
    };
    let lost_at = tokio::task::spawn_blocking(crash).await.unwrap();
    let crashed = |gaps: &[Gap]| gaps.iter().any(|gap| gap.cause == GapCause::Crash);
    let gaps =
        eventually("the gap", async || Some(read(&rig, Default::default()).await.1).filter(|it| crashed(it))).await;
    assert!(gaps.len() == 1 && gaps[0].from <= lost_at && lost_at <= gaps[0].to, "{gaps:?}");

    rig.nats.request("grantlog.decisions.acme.forged.end", vec![7; 200].into()).await.unwrap();
    let causes: Vec<_> = read(&rig, Default::default()).await.1.iter().map(|gap| gap.cause).collect();
    assert_eq!(causes, [GapCause::Crash, GapCause::Damaged]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_stream_that_is_lost_under_a_writer_begins_again_with_a_gap() {
    let rig = Rig::start().await;
    rig.check("agent:before").await;
    assert_eq!(read(&rig, Default::default()).await.0.len(), 1);
    rig.nats.request("$JS.API.STREAM.DELETE.GRANTLOG_DECISIONS_acme", "".into()).await.unwrap();
    rig.check("agent:after").await;
    let found = async || Some(read(&rig, Default::default()).await).filter(|(found, _)| !found.is_empty());
    let (decisions, gaps) = eventually("the decision", found).await;
    assert_eq!(Vec::from_iter(decisions.iter().map(|it| it.query.subject.as_str())), ["agent:after"]);
    assert_eq!(Vec::from_iter(gaps.iter().map(|gap| gap.cause)), [GapCause::Damaged]);
}

#[tokio::test(flavor = "multi_thread")]
async fn decisions_are_found_by_time_and_end_with_their_key() {
    let rig = Rig::start().await;
    let mut times = Vec::new();
    for day in 0..6 {
        rig.check(&format!("user:day{day}")).await;
        times.push(read(&rig, Default::default()).await.0.last().unwrap().at);
        rig.advance(TimeDelta::days(10));
    }
    let days = |found: Vec<Decision>| {
        found.iter().map(|it| it.query.subject["user:day".len()..].to_owned()).collect::<String>()
    };
    assert_eq!(
        days(read(&rig, DecisionQuery { from: Some(times[3]), to: Some(times[4]), ..Default::default() }).await.0),
        "34"
    );

    // 115 days after the first. A sequencer destroys the keys that are due when it starts, and hourly.
    rig.advance(TimeDelta::days(55));
    rig.sequencer().await;
    eventually("the keys to expire", async || (days(read(&rig, Default::default()).await.0) == "2345").then_some(()))
        .await;
    let page: DecisionPage = rig.root.call("decisions", &DecisionQuery::default()).await.unwrap();
    assert_eq!(page.retained_from, Some(times[1]));
}
