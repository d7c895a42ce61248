//! `grantlog bench`.

use std::time::Instant;

use grantlog_client::{ChangeOptions, Client};
use grantlog_model::document::NameOr;
use grantlog_model::{Code, Document, Query, Result, limits};
use grantlog_workload::{Size, Timing, Workload, drive};
use serde_json::json;

use crate::Exit;
use crate::context::Context;

const CHANGES: usize = 500;

/// Measure this deployment, in a scratch organization
///
/// It founds an organization `bench-...` and fills it with made-up people. No log is ever deleted, so that one stays.
#[derive(clap::Args)]
pub struct Bench {
    /// The organization's size: 60, 1,000, 100,000 or 1,000,000 people
    #[arg(long, default_value = "s", ignore_case = true)]
    size: Scale,
    /// Requests in flight at once
    #[arg(long, default_value_t = 64, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=512))]
    in_flight: u16,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Scale {
    Tiny,
    S,
    M,
    L,
}

struct Row {
    what: &'static str,
    timing: Timing,
    /// Checks or changes in one request.
    each: usize,
}

impl Bench {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let size = match self.size {
            Scale::Tiny => Size::TINY,
            Scale::S => Size::S,
            Scale::M => Size::M,
            Scale::L => Size::L,
        };
        let (workload, org) = (Workload::new(size, 1), format!("bench-{}", crate::context::now().0.timestamp_micros()));
        super::org::create(context, &org, Document::default()).await?;
        let client = Client::new(context.nats().await?, &org)?.with_key(context.operator_key()?);

        let (progress, start) = (context.out.progress(format!("Filling {org}")), Instant::now());
        let mut loaded = 0;
        for document in workload.documents(&org) {
            loaded = client.change(document, ChangeOptions::default()).await?.seq;
            progress.inc(1);
        }
        let load_seconds = start.elapsed().as_secs_f64();
        progress.set_message("Measuring");
        // The driver's futures are not `Send`, so they stay on this thread.
        let measured = || tokio::runtime::Handle::current().block_on(self.measure(&client, &workload, loaded));
        let rows = tokio::task::block_in_place(measured)?;
        drop(progress);

        let figures = |row: &Row| {
            (row.timing.rate() * row.each as f64, row.timing.percentile(50) * 1e3, row.timing.percentile(99) * 1e3)
        };
        let items = rows.iter().map(|row| {
            let (rate, p50, p99) = figures(row);
            json!({"what": row.what, "per_second": rate, "p50_ms": p50, "p99_ms": p99})
        });
        let report =
            json!({"org": org, "people": size.users, "load_seconds": load_seconds, "items": items.collect::<Vec<_>>()});
        context.out.either(&report, || {
            context.out.line(format!(
                "{org}: {} people and {} resources, loaded in {load_seconds:.1} s",
                size.users, size.resources
            ))?;
            let cells = rows.iter().map(|row| {
                let (rate, p50, p99) = figures(row);
                [row.what.to_owned(), format!("{rate:.0}"), format!("{p50:.2}"), format!("{p99:.2}")]
            });
            context.out.table(&["what", "a second", "p50 ms", "p99 ms"], cells)
        })?;
        Ok(Exit::Success)
    }

    async fn measure(&self, client: &Client, workload: &Workload, loaded: u64) -> Result<Vec<Row>> {
        let workers = |count: u16| (0..count).map(|_| ());
        let queries: Vec<_> = workload.queries().into_iter().map(|it| Query { min_seq: Some(loaded), ..it }).collect();
        let past: Vec<_> = queries.iter().map(|it| Query { seq: Some(loaded), ..it.clone() }).collect();
        let ask = async |queries: &[Query], in_flight| {
            drive(workers(in_flight), queries.len(), async |(), index| {
                client.check(&queries[index]).await.map(|it| it.allowed)
            })
            .await
        };
        ask(&queries[..1], 1).await?;
        let (alone, _) = ask(&queries[..queries.len() / 10], 1).await?;
        let (together, answers) = ask(&queries, self.in_flight).await?;

        let batches: Vec<_> = queries.chunks_exact(limits::BATCH_QUERIES.min(100)).collect();
        let (batched, _) =
            drive(workers(4), batches.len(), async |(), index| client.checks(batches[index]).await).await?;

        let revoke = async |(): &mut (), index: usize| {
            let mut document = Document::default();
            document.remove.bindings.push(NameOr::Name(format!("b{index}").into()));
            client.change(document, ChangeOptions::default()).await
        };
        let (changes, _) = drive(workers(self.in_flight), CHANGES.min(workload.grants.len()), revoke).await?;
        let (earlier, replayed): (_, Vec<bool>) = ask(&past, self.in_flight).await?;
        if replayed != answers {
            return Err(
                Code::Unavailable.error(format!("the answers at seq {loaded} are not those that were given then"))
            );
        }
        Ok(vec![
            Row { what: "checks, one at a time", timing: alone, each: 1 },
            Row { what: "checks, many in flight", timing: together, each: 1 },
            Row { what: "checks of the past", timing: earlier, each: 1 },
            Row { what: "checks, in batches", timing: batched, each: batches.first().map_or(0, |batch| batch.len()) },
            Row { what: "durable changes", timing: changes, each: 1 },
        ])
    }
}
