//! How the services grow: memory, restarts, a second projector, many organizations, a million people.

use std::process::{Command, Stdio};
use std::time::Instant;

use grantlog_client::{ChangeOptions, Client};
use grantlog_model::{Document, Intent, Query};
use grantlog_testkit::run;
use grantlog_workload::{Size, Workload, drive};

use crate::deployment::{Deployment, Loaded, operator_key, resident};
use crate::engine::Engine;
use crate::reads::check_all;
use crate::table::Figure::{Bytes, PerSecond, Seconds};
use crate::table::{Goal, Table, median};
use crate::{ORG, Scale};

pub async fn services(scale: &Scale, loaded: &Loaded, table: &mut Table) {
    let (medium, expected) = &loaded.medium;
    let rate = async || check_all(&medium.nats, &[ORG.into()], &medium.queries, expected).await.0.rate();
    medium.projector().0.terminate();
    let mut rounds = Vec::new();
    for _ in 0..scale.rounds.min(3) {
        let one = rate().await;
        let (mut projector, restart) = medium.projector();
        let (two, memory) = (rate().await, resident(projector.id()));
        projector.terminate();
        let cedar =
            run(Command::new(std::env::current_exe().unwrap()).args(["--weigh-cedar", scale.medium.size.name]), "");
        let cedar: Vec<f64> = cedar.success().stdout.split_whitespace().map(|it| it.parse().unwrap()).collect();
        rounds.push([memory, cedar[1], restart, cedar[0], two, one]);
    }
    let [memory, cedar_memory, restart, cedar_load, two, one] =
        std::array::from_fn(|side| median(rounds.iter().map(|it| it[side])));
    table.row("A projector's memory, M", Bytes(memory), "Cedar's", Bytes(cedar_memory), Goal::Better(3.0));
    table.row("From restart to ready, M", Seconds(restart), "Cedar's load", Seconds(cedar_load), Goal::Within(1.0));
    table.row(
        "Request-reply on M, two projectors",
        PerSecond(two),
        "one, on the same cores",
        PerSecond(one),
        Goal::Shown,
    );
    organizations(scale, table).await;
}

async fn organizations(scale: &Scale, table: &mut Table) {
    let workload = Workload::new(Size { checks: scale.small.size.checks, ..Size::TINY }, 1);
    let (deployment, queries) = (Deployment::new(&workload).await, workload.queries());
    let (expected, alone) = (Engine::new(&workload).answers(&queries), resident(deployment.dev.process.id()));
    let orgs: Vec<_> = (0..scale.organizations).map(|index| format!("o{index}")).collect();
    let found = async |(): &mut (), index: usize| {
        let (key, mut document) = (operator_key(&deployment.dev), Document::default());
        workload.documents(&orgs[index]).for_each(|part| document.merge(part));
        let intent =
            Intent::Found { operator: "operator:root".into(), public: key.public(), document: document.into() };
        let client = Client::new(deployment.nats.clone(), &orgs[index])?.with_key(key);
        client.change(intent, ChangeOptions::default()).await?;
        client.check(&Query { min_seq: Some(1), ..queries[0].clone() }).await
    };
    drive([(); 4], orgs.len(), found).await.unwrap();
    let mut rounds = Vec::new();
    for _ in 0..scale.rounds.min(3) {
        let many = check_all(&deployment.nats, &orgs, &queries, &expected).await.0.rate();
        rounds.push([many, check_all(&deployment.nats, &orgs[..1], &queries, &expected).await.0.rate()]);
    }
    let [many, one] = [0, 1].map(|side| PerSecond(median(rounds.iter().map(|round| round[side]))));
    let (count, memory) = (orgs.len(), resident(deployment.dev.process.id()));
    table.row(
        &format!("Request-reply across {count} organizations of 60 people"),
        many,
        "to one of them",
        one,
        Goal::Shown,
    );
    table.row(
        &format!("The memory of `dev` with {count} of them"),
        Bytes(memory),
        "with one",
        Bytes(alone),
        Goal::Shown,
    );
}

/// Once each, as L takes minutes.
pub async fn large(scale: &Scale, loaded: Option<Loaded>, table: &mut Table) {
    let medium = match loaded {
        Some(loaded) => loaded.medium.0,
        None => Deployment::new(&scale.medium).await,
    };
    let large = Deployment::new(&Workload::new(scale.large, 1)).await;
    let rebuild = |deployment: &Deployment| {
        std::fs::remove_dir_all(deployment.dev.scratch().join("other-views")).ok();
        deployment.projector().1
    };
    let report = |deployment: &Deployment| {
        let (mut command, start) = (deployment.dev.command(&["report", "access", "--format", "csv"]), Instant::now());
        assert!(command.stdout(Stdio::null()).status().unwrap().success(), "the report failed");
        start.elapsed().as_secs_f64()
    };
    let mut row = |what: &str, seconds: &dyn Fn(&Deployment) -> f64| {
        table.row(
            &format!("{what}, L"),
            Seconds(seconds(&large)),
            "the same on M",
            Seconds(seconds(&medium)),
            Goal::Within(12.0),
        );
    };
    row("Loading", &|deployment| deployment.load_seconds);
    row("Rebuilding a view", &rebuild);
    row("`report access`", &report);
}
