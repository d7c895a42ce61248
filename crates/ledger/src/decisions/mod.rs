//! The decision log: every decision, in signed batches, in a stream of its own, off the answering path.
//!
//! Each projector writes a *run* of batches for each organization, and says when the run begins and when it ends. A
//! run that has no end and no living writer ended in a crash, and whoever notices that records the gap.

mod batch;
mod read;
mod row;
mod runs;
mod turns;
mod writer;

use grantlog_client::wire::{Gap, GapCause};
use grantlog_model::{Answer, Query, State, Time};
use parking_lot::Mutex;
use prometheus_client::metrics::counter::Counter;
use tokio::sync::Notify;

pub(crate) use self::row::{Named, Row};
pub(crate) use self::turns::Turns;
pub(crate) use self::writer::Writer;

/// What may wait to be stored, for one organization. Past it, decisions are counted and dropped.
const WAITING_BYTES: usize = 64 << 20;

#[derive(Default)]
struct Waiting {
    rows: Vec<Row>,
    bytes: usize,
    dropped: Option<Gap>,
}

/// Where the answering path leaves decisions.
pub(crate) struct Queue {
    waiting: Mutex<Waiting>,
    filled: Notify,
    dropped: Counter,
}

fn widen(gap: &mut Option<Gap>, at: Time, count: u64) {
    let gap = gap.get_or_insert(Gap { from: at, to: at, count: None, cause: GapCause::Overload });
    (gap.from, gap.to, gap.count) = (gap.from.min(at), gap.to.max(at), Some(gap.count.unwrap_or(0) + count));
}

impl Queue {
    pub fn new(dropped: Counter) -> Self {
        Self { waiting: Mutex::default(), filled: Notify::new(), dropped }
    }

    /// Never waits. Names become ids here: once a person's erasure is folded, their name would pass for a stranger's.
    pub fn push(&self, state: &State, now: Time, query: &Query, answer: &Answer) {
        let at = state.stamp(state.head()).map_or(now, |stamp| stamp.at.max(now));
        let (row, bytes) = Row::new(state, at, query, answer);
        let mut waiting = self.waiting.lock();
        if waiting.bytes + bytes > WAITING_BYTES {
            widen(&mut waiting.dropped, at, 1);
            self.dropped.inc();
        } else {
            waiting.bytes += bytes;
            waiting.rows.push(row);
            if waiting.rows.len() > 1 {
                return;
            }
        }
        self.filled.notify_one();
    }

    fn is_empty(&self) -> bool {
        let waiting = self.waiting.lock();
        waiting.rows.is_empty() && waiting.dropped.is_none()
    }

    /// Puts what was taken before what has come since.
    fn put_back(&self, earlier: Waiting) {
        let mut waiting = self.waiting.lock();
        let later = std::mem::replace(&mut *waiting, earlier);
        waiting.rows.extend(later.rows);
        waiting.bytes += later.bytes;
        if let Some(gap) = later.dropped {
            widen(&mut waiting.dropped, gap.from, 0);
            widen(&mut waiting.dropped, gap.to, gap.count.unwrap_or(0));
        }
    }

    fn take(&self) -> Waiting {
        std::mem::take(&mut self.waiting.lock())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_has_no_room_is_counted_in_a_gap() {
        let (queue, state) = (Queue::new(Counter::default()), State::new("acme"));
        let mut query = Query::new("agent:a", "doc:read");
        query.context.insert("note".into(), "x".repeat(100_000).into());
        let times: Vec<Time> =
            (0..1000).map(|second| Time(chrono::DateTime::from_timestamp(second, 0).unwrap())).collect();
        times.iter().for_each(|at| queue.push(&state, *at, &query, &Answer::default()));
        let Waiting { rows, dropped, .. } = queue.take();
        let count = 1000 - rows.len() as u64;
        assert_eq!(
            dropped,
            Some(Gap { from: times[rows.len()], to: times[999], count: Some(count), cause: GapCause::Overload })
        );
        assert_eq!(queue.dropped.get(), count);
    }
}
