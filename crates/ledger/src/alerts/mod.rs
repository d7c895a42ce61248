//! Alerts: found by every projector, stored once, then sent on NATS and to the webhook.
//!
//! An alert's id follows from its cause, and it is stored by compare-and-set on a subject of that id. A stored alert
//! names a person by their pseudonym alone.

mod bursts;
mod rules;
mod store;
mod webhook;

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use grantlog_client::wire::{Alert, AlertKind};
use grantlog_entry::Fault;
use grantlog_model::{Result, Seq, Text, Time};
use parking_lot::Mutex;
use tokio::sync::Notify;

pub(crate) use self::bursts::Bursts;
use self::store::Store;
pub use self::webhook::Webhook;
use crate::{Org, blocking};

/// How often an organization is looked at when nothing happens, since a review falls due by the clock alone.
const IDLE: Duration = Duration::from_secs(30);
/// Entries that come together are looked at together.
const GATHER: Duration = Duration::from_millis(100);
/// How many entries are looked at under one lock, and after how many the place is stored.
const STRIDE: Seq = 1000;
/// Alerts that may wait to be stored, and ids that are remembered.
const REMEMBERED: usize = 4096;

fn alert(org: &str, kind: AlertKind, cause: &[&[u8]], at: Time, seq: Seq, message: String) -> Alert {
    let mut hasher = blake3::Hasher::new_derive_key("grantlog v1 alert id");
    for part in [org.as_bytes(), kind.as_str().as_bytes()].iter().chain(cause) {
        hasher.update(&part.len().to_be_bytes()).update(part);
    }
    let id = hasher.finalize().to_hex()[..24].into();
    Alert { id, org: org.into(), kind, at, seq, subject: None, request: None, message, open: false }
}

/// How far the entries of one generation of the log have been looked at, and how far the stream says so.
#[derive(Clone, Copy)]
struct Place {
    generation: u32,
    seq: Seq,
    stored: Seq,
}

#[derive(Default)]
struct Scan {
    place: Option<Place>,
    raised: HashSet<Text>,
}

/// One organization's alerts, in one projector.
#[derive(Default)]
pub(crate) struct Alerts {
    waiting: Mutex<Vec<Alert>>,
    wake: Notify,
    scan: tokio::sync::Mutex<Scan>,
}

impl Alerts {
    fn queue(&self, alert: Alert) {
        let mut waiting = self.waiting.lock();
        if waiting.len() < REMEMBERED && waiting.iter().all(|other| other.id != alert.id) {
            waiting.push(alert);
        }
        self.wake.notify_one();
    }
}

impl Org {
    /// Raises the alert that the log does not verify.
    pub fn alert_failed_verification(&self, fault: &Fault) {
        let cause = [&self.log().generation().to_be_bytes()[..], &fault.seq.to_be_bytes()];
        let message = format!("the log does not verify at {fault}");
        self.alerts.queue(alert(self.name(), AlertKind::VerificationFailed, &cause, self.now(), fault.seq, message));
    }

    /// Raises every alert that is due.
    async fn scan_for_alerts(&self) -> Result<()> {
        let (mut scan, store) = (self.alerts.scan.lock().await, Store::new(self));
        if scan.raised.len() > REMEMBERED {
            scan.raised.clear();
        }
        let waiting = self.alerts.waiting.lock().clone();
        for alert in waiting {
            store.raise(&alert, &mut scan.raised).await?;
            self.alerts.waiting.lock().retain(|other| other.id != alert.id);
        }
        let generation = self.log().generation();
        let mut place = match scan.place.filter(|place| place.generation == generation) {
            Some(place) => place,
            None => store.scanned(generation).await.map(|seq| Place { generation, seq, stored: seq })?,
        };
        loop {
            let state = self.lock().await?;
            let (first, last) = (place.seq + 1, state.head().min(place.seq + STRIDE));
            let entries = (first..=last).zip(self.hashes(first..=last));
            let mut found: Vec<_> =
                blocking(|| entries.flat_map(|(seq, hash)| rules::of_entry(&state, seq, hash)).collect());
            let done = last == state.head();
            // A state that is half loaded would show reviews as open that have long been closed.
            if done && self.folded.index.read().sound {
                found.extend(rules::overdue(state.latest(), self.now()));
            }
            drop(state);
            for alert in &found {
                store.raise(alert, &mut scan.raised).await?;
            }
            place.seq = place.seq.max(last);
            if place.seq >= place.stored + STRIDE {
                store.set_scanned(generation, place.seq).await?;
                place.stored = place.seq;
            }
            scan.place = Some(place);
            if done {
                return Ok(());
            }
        }
    }

    /// Raises and delivers alerts for as long as the organization is followed.
    pub(crate) async fn keep_watch(self: Arc<Self>, webhook: Option<Webhook>) {
        let raise = async {
            let (mut head, mut shouted) = (self.watch(), HashSet::new());
            loop {
                tokio::select! {
                    changed = head.changed() => if changed.is_err() { return },
                    () = self.alerts.wake.notified() => {}
                    () = tokio::time::sleep(IDLE) => {}
                }
                tokio::time::sleep(GATHER).await;
                if self.scan_for_alerts().await.is_err() {
                    self.shout(&mut shouted, webhook.as_ref()).await;
                }
            }
        };
        match &webhook {
            Some(webhook) => tokio::select! { () = raise => {}, () = webhook.follow(&self) => {} },
            None => raise.await,
        }
    }

    /// A log that is gone may have taken the alerts' stream with it, and that alert matters most of all.
    async fn shout(&self, shouted: &mut HashSet<Text>, webhook: Option<&Webhook>) {
        let waiting = self.alerts.waiting.lock().clone();
        for alert in waiting.iter().filter(|alert| alert.kind == AlertKind::VerificationFailed) {
            if shouted.insert(alert.id.clone()) {
                Store::new(self).publish(alert).await;
                if let Some(webhook) = webhook {
                    webhook.deliver(self, alert).await;
                }
            }
        }
    }
}
