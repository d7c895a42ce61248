//! The model against a naive one, on seeded random histories.
//!
//! `GRANTLOG_SEEDS=100..5000` runs other seeds, or more of them. A failure prints its seed and its history.
#![allow(clippy::unwrap_used, clippy::panic, reason = "helpers of tests")]

mod agreement;
mod depth;
mod dice;
mod escalation;
mod naive;
mod twins;

use std::collections::BTreeMap;
use std::ops::Range;

fn seeds(count: u64) -> Range<u64> {
    let Ok(range) = std::env::var("GRANTLOG_SEEDS") else { return 0..count };
    let (first, end) = range.split_once("..").unwrap();
    first.parse().unwrap()..end.parse().unwrap()
}

/// Counts what the random cases came to, so that a generator that has stopped reaching something fails the test.
#[derive(Debug, Default)]
struct Tally(BTreeMap<String, usize>);

impl Tally {
    fn count(&mut self, what: impl ToString) {
        *self.0.entry(what.to_string()).or_default() += 1;
    }

    #[track_caller]
    fn assert_saw(&self, wanted: &[&str]) {
        println!("{:?}", self.0);
        let unseen: Vec<_> = wanted.iter().filter(|it| !self.0.contains_key(**it)).collect();
        assert!(unseen.is_empty(), "no case came to {unseen:?}");
    }
}
