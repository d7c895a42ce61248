//! What a service exports to Prometheus. No label names an organization or a person.

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

type Labels<const N: usize> = [(&'static str, &'static str); N];

fn seconds() -> Histogram {
    Histogram::new(exponential_buckets(0.000_025, 4.0, 11))
}

pub(crate) struct Metrics {
    service: &'static str,
    pub requests: Family<Labels<1>, Counter>,
    pub refusals: Family<Labels<2>, Counter>,
    pub request_seconds: Family<Labels<1>, Histogram, fn() -> Histogram>,
    pub entries: Counter,
    pub lag_seconds: Histogram,
    pub orgs_unavailable: Gauge,
    pub decisions_logged: Counter,
    pub decisions_dropped: Counter,
    pub alerts: Family<Labels<1>, Counter>,
    pub webhook_failures: Counter,
}

impl Metrics {
    pub fn new(service: &'static str) -> Self {
        Self {
            service,
            requests: Family::default(),
            refusals: Family::default(),
            request_seconds: Family::new_with_constructor(seconds),
            entries: Counter::default(),
            lag_seconds: seconds(),
            orgs_unavailable: Gauge::default(),
            decisions_logged: Counter::default(),
            decisions_dropped: Counter::default(),
            alerts: Family::default(),
            webhook_failures: Counter::default(),
        }
    }

    pub fn register(&self, registry: &mut Registry) {
        let ours = registry.sub_registry_with_label(("service".into(), self.service.into()));
        macro_rules! register {
            ($($name:ident $help:literal,)*) => {
                $(ours.register(concat!("grantlog_", stringify!($name)), $help, self.$name.clone());)*
            };
        }
        register! {
            requests "Requests over NATS",
            refusals "Requests over NATS that got an error",
            request_seconds "From taking a request to its reply",
            entries "Entries folded",
            lag_seconds "From the time of a new entry until it was folded",
            orgs_unavailable "Organizations whose log is broken or out of reach",
            decisions_logged "Decisions stored in the decision log",
            decisions_dropped "Decisions that the decision log had no room for",
            alerts "Alerts raised",
            webhook_failures "Alerts that the webhook never took",
        }
    }
}
