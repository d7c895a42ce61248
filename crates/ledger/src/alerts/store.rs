//! The alerts' stream. Besides alerts it holds two bookmarks: how far entries were looked at, and alerts delivered.

use std::collections::HashSet;

use async_nats::HeaderMap;
use grantlog_client::wire::{Alert, AlertPage, AlertQuery, Format};
use grantlog_model::{Code, Result, Seq, Text};
use serde_json::json;

use super::rules;
use crate::Org;
use crate::projector::page_rows;
use crate::stream::Stream;

const DEFAULT_ROWS: usize = 1000;
/// How many messages are read at a time.
const STRIDE: u64 = 256;

pub(super) struct Store<'a> {
    org: &'a Org,
    stream: Stream,
}

impl<'a> Store<'a> {
    pub fn new(org: &'a Org) -> Self {
        Self {
            org,
            stream: Stream { nats: org.context.config.nats.clone(), name: format!("GRANTLOG_ALERTS_{}", org.name()) },
        }
    }

    fn subject(&self, rest: &str) -> String {
        format!("grantlog.alerts.{}.{rest}", self.org.name())
    }

    /// Where subscribers hear of alerts.
    pub fn events_subject(&self) -> String {
        format!("grantlog.events.{}.alerts", self.org.name())
    }

    /// The position of its last message.
    pub async fn end(&self) -> Result<u64> {
        Ok(self.stream.contents(None).await?.map_or(0, |contents| contents.last_seq))
    }

    async fn provide(&self) -> Result<()> {
        // Only with the log in sight is a stream that is not really missing.
        self.org.log().head().await?.ok_or_else(|| Code::Unavailable.error("the log's stream is gone"))?;
        self.stream.provide(json!({"subjects": [self.subject(">")]}), self.org.context.config.replicas).await.map(drop)
    }

    /// Stores an alert, and publishes it if no other projector had.
    pub async fn raise(&self, alert: &Alert, raised: &mut HashSet<Text>) -> Result<()> {
        if raised.contains(&alert.id) {
            return Ok(());
        }
        self.provide().await?;
        let subject = self.subject(&format!("raised.{}", alert.id));
        if self.stream.publish_after(&subject, 0, Format::Json.encode(alert)?.into()).await?.is_some() {
            tracing::warn!(org = self.org.name(), kind = alert.kind.as_str(), seq = alert.seq, id = %alert.id, "alert");
            self.org.context.metrics.alerts.get_or_create(&[("kind", alert.kind.as_str())]).inc();
            self.publish(alert).await;
        }
        raised.insert(alert.id.clone());
        Ok(())
    }

    pub async fn publish(&self, alert: &Alert) {
        if let Ok(body) = Format::Json.encode(alert) {
            self.stream.nats.publish(self.events_subject(), body.into()).await.ok();
        }
    }

    async fn bookmark(&self, name: &str) -> Result<u64> {
        let last = self.stream.last(&self.subject(name)).await?;
        Ok(last.and_then(|last| Format::Json.decode(&last.payload).ok()).unwrap_or(0))
    }

    async fn set_bookmark(&self, name: &str, value: u64) -> Result<()> {
        self.provide().await?;
        self.stream.publish(&self.subject(name), HeaderMap::new(), value.to_string().into(), 1).await.map(drop)
    }

    pub async fn scanned(&self, generation: u32) -> Result<Seq> {
        self.bookmark(&format!("scanned.{generation}")).await
    }

    pub async fn set_scanned(&self, generation: u32, seq: Seq) -> Result<()> {
        self.set_bookmark(&format!("scanned.{generation}"), seq).await
    }

    pub async fn delivered(&self) -> Result<u64> {
        self.bookmark("delivered").await
    }

    pub async fn set_delivered(&self, position: u64) -> Result<()> {
        self.set_bookmark("delivered", position).await
    }

    /// The alerts from position `first`, up to `last` or one stride, and the position that the reading got to.
    pub async fn read(&self, first: u64, last: u64) -> Result<(Vec<(u64, Alert)>, u64)> {
        let (mut alerts, mut next, last) = (Vec::new(), first, last.min(first + STRIDE - 1));
        while next <= last {
            let messages = self.stream.read(next, last).await?;
            next += messages.len().max(1) as u64;
            alerts.extend(
                messages.iter().filter_map(|it| Some((it.position, serde_json::from_slice(&it.payload).ok()?))),
            );
        }
        Ok((alerts, last))
    }
}

impl Org {
    /// A page of its alerts, with every one that is due by now.
    pub async fn alerts(&self, asked: &AlertQuery) -> Result<AlertPage> {
        let (rows, store) = (page_rows(asked.limit, DEFAULT_ROWS)?, Store::new(self));
        if asked.after.is_none() {
            self.flush_decisions().await;
            self.scan_for_alerts().await?;
        }
        let (mut first, mut last) = (1, store.end().await?);
        match asked.after {
            Some(after) if asked.newest_first => last = last.min(after.saturating_sub(1)),
            Some(after) => first = after.saturating_add(1),
            None => {}
        }
        let wanted = |(_, alert): &(u64, Alert)| {
            let timely = asked.from.is_none_or(|from| from <= alert.at) && asked.to.is_none_or(|to| alert.at <= to);
            timely && asked.kind.is_none_or(|kind| kind == alert.kind)
        };
        let mut found = Vec::new();
        while first <= last && found.len() <= rows {
            if asked.newest_first {
                let from = first.max((last + 1).saturating_sub(STRIDE));
                found.extend(store.read(from, last).await?.0.into_iter().rev().filter(wanted));
                last = from - 1;
            } else {
                let (alerts, reached) = store.read(first, last).await?;
                found.extend(alerts.into_iter().filter(wanted));
                first = reached + 1;
            }
        }
        let next = (found.len() > rows).then(|| found[rows - 1].0);
        let state = self.lock().await?;
        Ok(AlertPage {
            items: found.into_iter().take(rows).map(|(_, it)| rules::for_reader(state.latest(), it)).collect(),
            next,
        })
    }
}
