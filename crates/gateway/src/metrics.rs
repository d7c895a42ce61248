//! Counts and times requests. No label holds anything of an organization's.

use std::time::Duration;

use axum::http::StatusCode;
use prometheus_client::encoding::EncodeLabelSet;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Outcome {
    route: String,
    status: u16,
}

type Times = Family<[(&'static str, String); 1], Histogram, fn() -> Histogram>;

pub(crate) struct Metrics {
    requests: Family<Outcome, Counter>,
    times: Times,
}

impl Metrics {
    pub(crate) fn new(registry: &mut Registry) -> Self {
        let registry = registry.sub_registry_with_prefix("grantlog_http");
        let requests = Family::default();
        let times = Times::new_with_constructor(|| Histogram::new(exponential_buckets(0.000_1, 4.0, 9)));
        registry.register("requests", "Requests, by route and status", requests.clone());
        registry.register("request_seconds", "Time from a request's head to its reply", times.clone());
        Self { requests, times }
    }

    pub(crate) fn meter(&self, route: String) -> Meter {
        Meter { route, requests: self.requests.clone(), times: self.times.clone(), usual: Default::default() }
    }
}

/// One route's series.
pub(crate) struct Meter {
    route: String,
    requests: Family<Outcome, Counter>,
    times: Times,
    /// Looked up at the first request, so that a route nobody takes has no series and a check hashes no labels.
    usual: std::sync::OnceLock<(Counter, Histogram)>,
}

impl Meter {
    pub(crate) fn record(&self, status: StatusCode, took: Duration) {
        let counter = |status: StatusCode| {
            self.requests.get_or_create_owned(&Outcome { route: self.route.clone(), status: status.as_u16() })
        };
        let series = || (counter(StatusCode::OK), self.times.get_or_create_owned(&[("route", self.route.clone())]));
        let (successes, times) = self.usual.get_or_init(series);
        times.observe(took.as_secs_f64());
        if status == StatusCode::OK {
            successes.inc()
        } else {
            counter(status).inc()
        };
    }
}
