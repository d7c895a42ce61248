//! The stretch of the ledger's history that a report is about.

use std::ops::RangeInclusive;

use grantlog_model::{Seq, State, Time};

/// All that happened after `from`, up to and including `to`. So it opens on what a check at `from` sees, closes on what
/// one at `to` sees, and periods that meet count nothing twice.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Period {
    /// [`Time::MIN`] for all of history.
    pub from: Time,
    pub to: Time,
    /// The last entry before it.
    pub from_seq: Seq,
    /// Its last entry.
    pub to_seq: Seq,
}

impl Period {
    /// One instant.
    pub fn at(seq: Seq, clock: Time) -> Self {
        Self { from: clock, to: clock, from_seq: seq, to_seq: seq }
    }

    /// The period with the same end that begins at `from`.
    pub fn since(self, state: &State, from: Time) -> Self {
        Self { from, from_seq: state.seq_at(from).min(self.to_seq), ..self }
    }

    pub fn entries(&self) -> RangeInclusive<Seq> {
        self.from_seq + 1..=self.to_seq
    }
}

/// An entry's time. Before the first entry it is the beginning of time.
pub(crate) fn time_of(state: &State, seq: Seq) -> Time {
    state.stamp(seq).map_or(Time::MIN, |stamp| stamp.at)
}
