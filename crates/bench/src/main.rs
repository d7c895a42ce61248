//! grantlog beside its peers and its floors. `docs/benchmarks.md` has the method.
//!
//! `cargo bench -p grantlog-bench [-- SECTION...]` prints the table. Under `cargo test` it runs at a tiny size, where
//! all that counts is that every engine gives the same answers.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used, reason = "a panic is how the benchmark fails")]

mod deployment;
mod engine;
mod floors;
mod growth;
mod histories;
mod http;
mod in_process;
mod past;
mod peers;
mod reads;
mod table;
mod writes;

use grantlog_workload::{Size, Workload};

use crate::table::Table;

/// The product's allocator, for the peers too.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The organization that every workload is loaded into.
const ORG: &str = "bench";
const SECTIONS: [&str; 8] = ["check", "history", "real", "wire", "http", "writes", "growth", "large"];

/// The sizes and counts of one run.
struct Scale {
    small: Workload,
    medium: Workload,
    large: Size,
    /// How often each side of a ratio is measured, in turns. The median stands.
    rounds: usize,
    histories: [usize; 2],
    changes: usize,
    organizations: usize,
}

impl Scale {
    fn full() -> Self {
        let [small, medium] = [Size::S, Size::M].map(|size| Workload::new(size, 1));
        Self {
            small,
            medium,
            large: Size::L,
            rounds: 5,
            histories: [10_000, 1_000_000],
            changes: 1_920,
            organizations: 1_000,
        }
    }

    fn tiny() -> Self {
        let [small, medium] = [1, 2].map(|seed| Workload::new(Size::TINY, seed));
        Self { small, medium, large: Size::TINY, rounds: 1, histories: [50, 400], changes: 64, organizations: 3 }
    }
}

fn main() {
    let words: Vec<_> = std::env::args().skip(1).collect();
    let words: Vec<_> = words.iter().map(String::as_str).collect();
    let runtime = tokio::runtime::Runtime::new().unwrap();
    match words.as_slice() {
        ["--echo", url, bytes] => return runtime.block_on(floors::serve_echo(url, bytes.parse().unwrap())),
        ["--weigh-cedar", size] => {
            return peers::cedar::weigh(if *size == Size::M.name { Size::M } else { Size::TINY });
        }
        _ => {}
    }
    let measuring = words.contains(&"--bench");
    let named: Vec<_> = words.iter().filter(|word| measuring && !word.starts_with('-')).collect();
    assert!(named.iter().all(|word| SECTIONS.contains(word)), "the sections are {SECTIONS:?}");
    let (scale, mut table) = (if measuring { Scale::full() } else { Scale::tiny() }, Table::new(measuring));
    histories::agree_with_cedar();
    let mut loaded = None;
    for section in SECTIONS.iter().filter(|section| named.is_empty() || named.contains(section)) {
        eprintln!("running: {section}");
        runtime.block_on(async {
            match *section {
                "check" => in_process::checks(&scale, &mut table).await,
                "history" => past::history(&scale, &mut table),
                "real" => in_process::real(&scale, &mut table),
                "wire" => reads::over_nats(&scale, deployment::loaded(&mut loaded, &scale).await, &mut table).await,
                "http" => reads::over_http(&scale, deployment::loaded(&mut loaded, &scale).await, &mut table).await,
                "writes" => writes::measure(&scale, deployment::loaded(&mut loaded, &scale).await, &mut table).await,
                "growth" => growth::services(&scale, deployment::loaded(&mut loaded, &scale).await, &mut table).await,
                _ => growth::large(&scale, loaded.take(), &mut table).await,
            }
        });
    }
    table.finish();
}
