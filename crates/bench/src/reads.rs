//! Checks as they ship: over NATS, from the command line and over HTTP, with the decision log on.

use std::time::Instant;

use bytes::Bytes;
use grantlog_model::Query;
use grantlog_workload::{Timing, drive};

use crate::deployment::{Deployment, Loaded};
use crate::engine::agree;
use crate::peers::cerbos::Cerbos;
use crate::table::Figure::{PerSecond, Seconds};
use crate::table::{Goal, Table, in_turns, median};
use crate::{ORG, Scale, floors, http};

const IN_FLIGHT: usize = 64;

fn json(queries: &[Query]) -> Vec<String> {
    queries.iter().map(|query| serde_json::to_string(query).unwrap()).collect()
}

fn verdicts<'a>(answers: impl IntoIterator<Item = &'a [u8]>) -> Vec<bool> {
    let verdict =
        |answer: serde_json::Value| answer["allowed"].as_bool().unwrap_or_else(|| panic!("no answer: {answer}"));
    answers.into_iter().map(|answer| verdict(serde_json::from_slice(answer).unwrap())).collect()
}

async fn request_all(nats: &async_nats::Client, subjects: &[String], queries: &[Query]) -> (Timing, Vec<Bytes>) {
    let subjects: Vec<_> = subjects.iter().map(|subject| async_nats::Subject::from(subject.as_str())).collect();
    let bodies: Vec<_> = json(queries).into_iter().map(Bytes::from).collect();
    let request = async |(): &mut (), index: usize| {
        nats.request(subjects[index % subjects.len()].clone(), bodies[index].clone()).await.map(|reply| reply.payload)
    };
    drive([(); IN_FLIGHT], bodies.len(), request).await.unwrap()
}

/// Asks the organizations in turn, and gives the timing and the mean size of an answer.
pub async fn check_all(
    nats: &async_nats::Client,
    orgs: &[String],
    queries: &[Query],
    expected: &[bool],
) -> (Timing, usize) {
    let subjects: Vec<_> = orgs.iter().map(|org| format!("grantlog.v1.{org}.check")).collect();
    let (timing, answers) = request_all(nats, &subjects, queries).await;
    agree("the projector", &verdicts(answers.iter().map(AsRef::as_ref)), expected);
    (timing, answers.iter().map(Bytes::len).sum::<usize>() / answers.len())
}

pub async fn over_nats(scale: &Scale, loaded: &Loaded, table: &mut Table) {
    let (medium, expected) = &loaded.medium;
    let check = async || check_all(&medium.nats, &[ORG.into()], &medium.queries, expected).await;
    let _echo = floors::start_echo(&medium.service_url(), check().await.1);
    let mut rounds = Vec::new();
    for _ in 0..scale.rounds {
        rounds.push([check().await.0, request_all(&medium.nats, &[floors::ECHO.into()], &medium.queries).await.0]);
    }
    let [ours, echo] = [0, 1].map(|side| PerSecond(median(rounds.iter().map(|round| round[side].rate()))));
    table.row("Request-reply on M, 64 in flight", ours, "a bare NATS echo", echo, Goal::Within(1.0 / 0.7));
    let [ours, echo] = [0, 1].map(|side| Seconds(median(rounds.iter().map(|round| round[side].percentile(99)))));
    table.row("Request-reply on M, p99", ours, "a bare NATS echo", echo, Goal::Within(1.5));

    let batch = |(deployment, expected): &(Deployment, Vec<bool>)| {
        let (input, start) = (json(&deployment.queries).join("\n"), Instant::now());
        let output = deployment.dev.pipe(&["--json", "check", "--batch", "-"], input).success().stdout;
        let seconds = start.elapsed().as_secs_f64();
        agree("check --batch", &verdicts(output.lines().map(str::as_bytes)), expected);
        seconds
    };
    let [medium, small] = in_turns(scale.rounds, [&mut || batch(&loaded.medium), &mut || batch(&loaded.small)]);
    table.row(
        "`check --batch` of all the checks, M",
        Seconds(medium),
        "the same on S",
        Seconds(small),
        Goal::Within(2.0),
    );
}

pub async fn over_http(scale: &Scale, loaded: &Loaded, table: &mut Table) {
    let ((small, expected), cerbos) = (&loaded.small, Cerbos::start(&scale.small));
    let token = small.dev.run(&["token", "operator:root"]).success().stdout;
    let headers = format!("authorization: Bearer {}\r\nx-organization-id: {ORG}\r\n", token.trim());
    let (url, ours, theirs) = (small.dev.setting("http_url"), json(&small.queries), Cerbos::bodies(&scale.small));
    let (_gateway, bounded) = small.dev.gateway(&["--consistency", "bounded"]);
    let our_rate = async |address: &str| {
        let (timing, answers) = http::post_all(address, "/api/v1/check", &headers, &ours).await;
        agree("the gateway", &verdicts(answers.iter().map(String::as_bytes)), expected);
        timing.rate()
    };
    let mut rounds = Vec::new();
    for _ in 0..scale.rounds {
        let (latest, bounded) = (our_rate(url.trim_start_matches("http://")).await, our_rate(&bounded).await);
        let (their, answers) =
            http::post_all(&cerbos.address, "/api/check/resources", "", &theirs[..theirs.len().min(3_000)]).await;
        agree("Cerbos", &Vec::from_iter(answers.iter().map(|answer| answer.contains("EFFECT_ALLOW"))), expected);
        rounds.push([latest, bounded, their.rate()]);
    }
    let [latest, bounded, theirs] = [0, 1, 2].map(|side| PerSecond(median(rounds.iter().map(|round| round[side]))));
    table.row("HTTP on S, 32 in flight, token checked", latest, "Cerbos", theirs, Goal::Better(10.0));
    table.row("HTTP on S, with `--consistency bounded`", bounded, "Cerbos", theirs, Goal::Better(10.0));
}
