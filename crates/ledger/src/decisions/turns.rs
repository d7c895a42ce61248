//! When each of a projector's organizations stores its decisions.

use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

/// How long decisions gather at the least.
const GATHER: Duration = Duration::from_millis(200);
/// Each batch costs NATS an fsync, so with many busy organizations they are made fewer and larger.
const APART: Duration = Duration::from_millis(5);

/// The last turn that was booked.
#[derive(Default)]
pub(crate) struct Turns(Mutex<Option<Instant>>);

impl Turns {
    /// When to store a decision that was made `now`. A crash before then loses it.
    pub(super) fn book(&self, now: Instant) -> Instant {
        let mut last = self.0.lock();
        let turn = last.map_or(now, |last| last + APART).max(now + GATHER);
        *last.insert(turn)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crowd_is_spread_out_and_leaves_no_debt() {
        let (turns, now) = (Turns::default(), Instant::now());
        let crowd: Vec<_> = (0..1000).map(|_| turns.book(now) - now).collect();
        assert_eq!([crowd[0], crowd[1], crowd[999]], [200, 205, 5195].map(Duration::from_millis));
        let later = now + Duration::from_secs(5);
        assert_eq!(turns.book(later), later + GATHER);
    }
}
