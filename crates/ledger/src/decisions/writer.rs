//! The task that stores one projector's decisions for one organization.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use async_nats::Subscriber;
use bytes::Bytes;
use chrono::TimeDelta;
use futures_util::StreamExt;
use grantlog_client::wire::{self, Gap, GapCause};
use grantlog_entry::SecretKey;
use grantlog_model::{Code, Result};
use serde_json::json;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_util::sync::CancellationToken;

use super::batch::{self, Batch, Rows};
use super::{Queue, Waiting, runs, widen};
use crate::alerts::Bursts;
use crate::service::cannot_listen;
use crate::stream::Stream;
use crate::vault::Owner;
use crate::{Org, blocking_if_large};

const RETRY: Duration = Duration::from_secs(2);
/// How long a projector that is stopping tries to store the last of them.
const LAST_WORDS: Duration = Duration::from_secs(10);
/// What a batch needs besides its rows.
const ENVELOPE_BYTES: usize = 1024;

struct Run {
    id: String,
    signer: SecretKey,
    /// Readers ask here for what has not been stored yet.
    requests: Subscriber,
    /// Where its last batch is in the stream.
    position: u64,
    written: Instant,
}

pub(crate) struct Writer {
    org: Arc<Org>,
    queue: Arc<Queue>,
    retention: Duration,
    stream: Stream,
    run: Option<Run>,
    /// Signed batches, each with its number of decisions.
    outbox: VecDeque<(Bytes, u32)>,
    bursts: Bursts,
}

impl Writer {
    pub fn new(org: Arc<Org>, queue: Arc<Queue>, retention: Duration) -> Self {
        let stream = batch::stream(&org.context.config.nats, org.name());
        Self { org, queue, retention, stream, run: None, outbox: VecDeque::new(), bursts: Bursts::default() }
    }

    /// Begins a run. It comes before the first answer, so that no crash goes unseen.
    pub async fn begin(&mut self) -> Result<()> {
        let (config, name) = (&self.org.context.config, self.org.name());
        // With the key store in sight, a stream that is not is really missing, and may be created.
        let (signer, logged) = self.org.vault().keys(None).await.map(|it| (it.signer(), it.has_sealed_decisions()))?;
        let max_age = u64::try_from(self.retention.as_nanos()).unwrap_or(u64::MAX).min(i64::MAX as u64);
        let settings = json!({"subjects": [batch::subject(name, ">")], "max_age": max_age});
        if self.stream.provide(settings, config.replicas).await? && (logged || self.run.is_some()) {
            let (founded, now) = (self.org.lock().await?.stamp(1).map(|stamp| stamp.at), self.org.now());
            let gap =
                Gap { from: founded.map_or(now, |at| at.min(now)), to: now, count: None, cause: GapCause::Damaged };
            self.outbox.push_front((Batch::marker(now, Some(gap)).sign(&signer)?, 0));
        }
        let id = format!("{:016x}", rand::random::<u64>());
        let requests = config.nats.subscribe(runs::writer_subject(name, &id)).await.map_err(cannot_listen)?;
        self.outbox.push_front((Batch::marker(self.org.now(), None).sign(&signer)?, 0));
        self.run = Some(Run { id, signer, requests, position: 0, written: Instant::now() });
        self.send().await
    }

    pub async fn run(mut self, stop: CancellationToken) {
        if let Some(run) = &self.run {
            let (org, signer, own) = (self.org.clone(), run.signer.clone(), run.id.clone());
            let settle = async move { drop(runs::settle(&org, &signer, Some(&own)).await) };
            tokio::spawn(stop.clone().run_until_cancelled_owned(settle));
        }
        // A run that is idle must not pass out of retention, or its crash would leave no trace.
        let idle = (self.retention / 2).clamp(RETRY, Duration::from_secs(86_400));
        let (queue, mut failing) = (self.queue.clone(), false);
        let (mut due, mut turn) = (Instant::now() + RETRY, Instant::now());
        loop {
            let asked = async {
                match &mut self.run {
                    Some(run) => run.requests.next().await,
                    None => std::future::pending().await,
                }
            };
            let reply = tokio::select! {
                () = stop.cancelled() => break,
                () = queue.filled.notified() => {
                    let now = Instant::now();
                    if turn <= now {
                        turn = self.org.context.turns.book(now);
                    }
                    due = due.min(if failing { now + RETRY } else { turn });
                    continue;
                }
                () = sleep_until(due) => None,
                Some(request) = asked => crate::service::inbox(&request),
            };
            let stored = self.store(idle).await;
            if let (Err(error), false) = (&stored, failing) {
                tracing::warn!(org = self.org.name(), cause = ?error.message, "decisions cannot be stored");
            }
            failing = stored.is_err();
            due = Instant::now() + if failing { RETRY } else { idle };
            if let Some(reply) = reply {
                self.stream.nats.publish(reply, if failing { "failed" } else { "" }.into()).await.ok();
            }
        }
        if !matches!(timeout(LAST_WORDS, self.end(idle)).await, Ok(Ok(()))) {
            tracing::warn!(org = self.org.name(), "the decision log was not closed, and will show a gap");
        }
    }

    async fn end(&mut self, idle: Duration) -> Result<()> {
        self.store(idle).await?;
        let Some(run) = &self.run else { return Ok(()) };
        runs::end(&self.stream, self.org.name(), &run.id, &Batch::marker(self.org.now(), None), &run.signer).await
    }

    /// Stores all that waits.
    async fn store(&mut self, idle: Duration) -> Result<()> {
        let ended = match &self.run {
            // A writer that was cut off may have been taken for dead, and NATS may have lost the stream.
            Some(run) => {
                let end = format!("{}.end", batch::subject(self.org.name(), &run.id));
                self.stream.contents(Some(&end)).await?.is_none_or(|contents| contents.subjects.contains_key(&end))
            }
            None => true,
        };
        if ended {
            self.begin().await?;
        }
        self.send().await?;
        self.gather().await?;
        self.bursts.raise(&self.org).await;
        if let Some(run) = self.run.as_ref().filter(|run| self.outbox.is_empty() && run.written.elapsed() >= idle) {
            self.outbox.push_back((Batch::marker(self.org.now(), None).sign(&run.signer)?, 0));
        }
        self.send().await
    }

    /// Turns the queue into signed batches.
    async fn gather(&mut self) -> Result<()> {
        if self.queue.is_empty() {
            return Ok(());
        }
        let (vault, now) = (self.org.vault(), self.org.now());
        let expires = now.plus(TimeDelta::from_std(self.retention).unwrap_or(TimeDelta::MAX));
        let Waiting { mut rows, bytes, mut dropped } = self.queue.take();
        // Taken first, so that the keys are no older than any row.
        let keys = match vault.keys(Some(expires)).await {
            Ok(keys) => keys,
            Err(error) => {
                self.queue.put_back(Waiting { rows, bytes, dropped });
                return Err(error);
            }
        };
        let (signer, room) = (keys.signer(), wire::part_bytes(self.stream.nats.max_payload()) - ENVELOPE_BYTES);
        blocking_if_large(bytes, || {
            let mut all = vec![Rows::new()];
            for row in &mut rows {
                self.bursts.count(&self.org, row);
                row.seal(&keys);
                if !all.last_mut().is_some_and(|rows| rows.push(row, room)) {
                    let mut next = Rows::new();
                    if next.push(row, room) {
                        all.push(next);
                    } else {
                        widen(&mut dropped, row.at(), 1);
                        self.queue.dropped.inc();
                    }
                }
            }
            for rows in all.into_iter().filter(|rows| rows.count > 0) {
                let count = rows.count;
                self.outbox.push_back((Batch::of(rows, now, &keys, Owner::expiring(expires))?.sign(&signer)?, count));
            }
            if let Some(gap) = dropped {
                self.outbox.push_back((Batch::marker(self.org.now(), Some(gap)).sign(&signer)?, 0));
            }
            Ok(())
        })
    }

    /// Each batch follows the run's last by compare-and-set, so one that is sent again is not stored again.
    async fn send(&mut self) -> Result<()> {
        let Some(run) = &mut self.run else { return Ok(()) };
        let subject = batch::subject(self.org.name(), &run.id);
        while let Some((batch, count)) = self.outbox.front() {
            if let Some(position) = self.stream.publish_after(&subject, run.position, batch.clone()).await? {
                run.position = position;
            } else {
                let last = self.stream.last(&subject).await?;
                run.position = last.as_ref().map_or(0, |last| last.position);
                if last.is_none_or(|last| last.payload != batch) {
                    return Err(Code::Unavailable.error("the run's last batch is not where it was"));
                }
            }
            run.written = Instant::now();
            self.org.context.metrics.decisions_logged.inc_by((*count).into());
            self.outbox.pop_front();
        }
        Ok(())
    }
}
