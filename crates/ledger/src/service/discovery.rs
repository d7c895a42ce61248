//! The NATS service API, by which `nats micro` sees a service.
//!
//! async-nats has its own, whose refusals cannot carry a body and whose endpoints answer on any reply subject.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use chrono::Utc;
use futures_util::StreamExt;
use grantlog_model::{Error, Result, Time};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::histogram::Histogram;
use serde_json::{Value, json};

use super::{Service, cannot_listen, inbox};
use crate::metrics::Metrics;

/// One subscription, and its counts.
pub(super) struct Endpoint {
    pub verb: &'static str,
    subject: String,
    metrics: Arc<Metrics>,
    verb_requests: Counter,
    verb_seconds: Histogram,
    requests: AtomicU64,
    errors: AtomicU64,
    nanos: AtomicU64,
}

impl Endpoint {
    pub fn new(verb: &'static str, subject: String, metrics: Arc<Metrics>) -> Self {
        let verb_requests = metrics.requests.get_or_create_owned(&[("verb", verb)]);
        let verb_seconds = metrics.request_seconds.get_or_create_owned(&[("verb", verb)]);
        Self {
            verb,
            subject,
            metrics,
            verb_requests,
            verb_seconds,
            requests: 0.into(),
            errors: 0.into(),
            nanos: 0.into(),
        }
    }

    pub fn count(&self, started: Instant, refusal: Option<&Error>) {
        let took = started.elapsed();
        self.verb_requests.inc();
        self.verb_seconds.observe(took.as_secs_f64());
        self.requests.fetch_add(1, Ordering::Relaxed);
        self.nanos.fetch_add(took.as_nanos() as u64, Ordering::Relaxed);
        if let Some(error) = refusal {
            self.errors.fetch_add(1, Ordering::Relaxed);
            self.metrics.refusals.get_or_create(&[("verb", self.verb), ("code", error.code.as_str())]).inc();
        }
    }

    fn describe(&self, queue_group: &str, with_counts: bool) -> Value {
        let name = self.verb.replace('.', "-");
        if !with_counts {
            return json!({"name": name, "subject": self.subject, "queue_group": queue_group, "metadata": {}});
        }
        let [requests, errors, nanos] =
            [&self.requests, &self.errors, &self.nanos].map(|it| it.load(Ordering::Relaxed));
        json!({
            "name": name, "subject": self.subject, "queue_group": queue_group,
            "num_requests": requests, "num_errors": errors, "last_error": "",
            "processing_time": nanos, "average_processing_time": nanos / requests.max(1),
        })
    }
}

impl Service {
    /// Answers `$SRV.PING`, `INFO` and `STATS`, and returns once NATS has all the service's subscriptions.
    pub async fn announce(self: &Arc<Self>, description: &'static str) -> Result<()> {
        let (id, started) = (format!("{:022X}", rand::random::<u128>() >> 40), Time(Utc::now()));
        let mut subscriptions = Vec::new();
        for verb in ["PING", "INFO", "STATS"] {
            for whom in [String::new(), format!(".{}", self.name), format!(".{}.{id}", self.name)] {
                subscriptions.push(self.nats.subscribe(format!("$SRV.{verb}{whom}")).await.map_err(cannot_listen)?);
            }
        }
        let requests = futures_util::stream::select_all(subscriptions);
        let mut requests = Box::pin(requests.take_until(self.shutdown.clone().cancelled_owned()));
        let service = self.clone();
        self.tasks.spawn(async move {
            while let Some(message) = requests.next().await {
                let verb = message.subject.split('.').nth(1).unwrap_or_default().to_lowercase();
                let mut body = json!({
                    "type": format!("io.nats.micro.v1.{verb}_response"),
                    "name": service.name, "id": id, "version": env!("CARGO_PKG_VERSION"), "metadata": {},
                });
                let endpoints = |with_counts| -> Value {
                    service.endpoints.lock().iter().map(|it| it.describe(&service.name, with_counts)).collect()
                };
                match verb.as_str() {
                    "info" => (body["description"], body["endpoints"]) = (description.into(), endpoints(false)),
                    "stats" => (body["started"], body["endpoints"]) = (started.to_string().into(), endpoints(true)),
                    _ => {}
                }
                if let Some(reply) = inbox(&message) {
                    service.nats.publish(reply, body.to_string().into()).await.ok();
                }
            }
        });
        // `flush` only writes. A request that nobody takes is answered once the server has read all before it.
        self.nats.request(self.nats.new_inbox(), "".into()).await.ok();
        Ok(())
    }
}
