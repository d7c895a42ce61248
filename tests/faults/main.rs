//! Deployments that `grantlog init` writes, on real servers: what their accounts allow, and how they bear faults.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod cluster;
mod deployment;
mod fault;
mod history;
mod node;
mod proxy;
mod run;
mod site;
mod workload;

fn setting<T: std::str::FromStr<Err: std::fmt::Debug>>(variable: &str, default: T) -> T {
    std::env::var(variable).map_or(default, |text| text.parse().unwrap())
}

/// The seed fixes the faults, their order and their lengths. What each one interrupts is up to the scheduler.
#[test]
fn promises_hold_under_faults() {
    let mut run = run::Run::start(setting("SEED", 1));
    // The default is one fault of each kind.
    run.inject(setting("FAULTS", 16));
    run.judge();
}
