//! Bursts of denials, as one projector sees them.

use std::collections::{HashMap, HashSet};

use chrono::TimeDelta;
use grantlog_client::wire::{Alert, AlertKind};
use grantlog_model::Time;

use super::alert;
use super::store::Store;
use crate::Org;
use crate::decisions::{Named, Row};

/// So many denials of one subject, within so long of the first, are a burst.
const DENIALS: u32 = 50;
const WINDOW: TimeDelta = TimeDelta::minutes(1);
/// A subject gets one alert in each period of this many seconds, and the organization a bounded number.
const QUIET_SECONDS: i64 = 900;
const ALERTS_IN_A_PERIOD: usize = 20;
/// Subjects that are counted at once.
const SUBJECTS: usize = 100_000;

/// Unknown subjects are counted together, as `None`: their names may not be stored, and are a guesser's to choose.
#[derive(Default)]
pub(crate) struct Bursts {
    denials: HashMap<Option<Named>, (Time, u32)>,
    period: i64,
    alerted: HashSet<Option<Named>>,
    found: Vec<Alert>,
}

impl Bursts {
    pub fn count(&mut self, org: &Org, row: &Row) {
        if !row.is_live_denial() {
            return;
        }
        let at = row.at();
        let period = at.0.timestamp().div_euclid(QUIET_SECONDS);
        if period > self.period {
            self.period = period;
            self.alerted.clear();
            self.denials.retain(|_, (first, _)| at.0 - first.0 <= WINDOW);
        } else if self.denials.len() >= SUBJECTS {
            self.denials.clear();
        }
        let who = (!row.is_about_stranger()).then(|| row.subject.clone());
        let (first, count) = self.denials.entry(who.clone()).or_insert((at, 0));
        (*first, *count) = if at.0 - first.0 > WINDOW { (at, 1) } else { (*first, count.saturating_add(1)) };
        if *count != DENIALS || self.alerted.len() >= ALERTS_IN_A_PERIOD || !self.alerted.insert(who.clone()) {
            return;
        }
        let subject = who.map(|who| match who {
            Named::Person(uid) => uid.pseudonym(),
            Named::Text(name) => name,
        });
        let name = subject.as_deref().unwrap_or("unknown subjects");
        let message = format!("{name} had {DENIALS} denials within a minute");
        let alert =
            alert(org.name(), AlertKind::DenialBurst, &[name.as_bytes(), &period.to_be_bytes()], at, row.seq, message);
        self.found.push(Alert { subject, ..alert });
    }

    /// Raises what has been found. It is done here and now, so that a reader at another projector finds it stored.
    pub async fn raise(&mut self, org: &Org) {
        for alert in std::mem::take(&mut self.found) {
            if Store::new(org).raise(&alert, &mut HashSet::new()).await.is_err() {
                org.alerts.queue(alert);
            }
        }
    }
}
