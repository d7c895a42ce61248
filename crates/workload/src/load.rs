//! Keeps a number of requests in flight, and times each.

use std::cell::Cell;
use std::time::{Duration, Instant};

use futures_util::future::try_join_all;

/// How a run of requests went.
pub struct Timing {
    elapsed: Duration,
    latencies: Vec<Duration>,
}

impl Timing {
    /// From the time of each request, and of them all.
    pub fn new(mut latencies: Vec<Duration>, elapsed: Duration) -> Self {
        latencies.sort_unstable();
        Self { elapsed, latencies }
    }

    /// Requests a second.
    pub fn rate(&self) -> f64 {
        self.latencies.len() as f64 / self.elapsed.as_secs_f64()
    }

    /// The seconds within which this percentage of them was answered.
    pub fn percentile(&self, percent: usize) -> f64 {
        let rank = (self.latencies.len() * percent).div_ceil(100).saturating_sub(1);
        self.latencies.get(rank).map_or(0.0, Duration::as_secs_f64)
    }
}

/// Makes requests `0..count`, each worker one at a time, and gives their results in order. The first error ends it.
pub async fn drive<W, T, E>(
    workers: impl IntoIterator<Item = W>,
    count: usize,
    request: impl AsyncFn(&mut W, usize) -> Result<T, E>,
) -> Result<(Timing, Vec<T>), E> {
    let (next, start) = (Cell::new(0), Instant::now());
    let work = async |mut worker: W| {
        let mut done = Vec::new();
        while next.get() < count {
            let (index, sent) = (next.replace(next.get() + 1), Instant::now());
            let result = request(&mut worker, index).await?;
            done.push((index, sent.elapsed(), result));
        }
        Ok::<_, E>(done)
    };
    let done = try_join_all(workers.into_iter().map(&work)).await?;
    let elapsed = start.elapsed();
    let mut done: Vec<_> = done.into_iter().flatten().collect();
    done.sort_unstable_by_key(|(index, ..)| *index);
    let (latencies, results) = done.into_iter().map(|(_, latency, result)| (latency, result)).unzip();
    Ok((Timing::new(latencies, elapsed), results))
}
