//! How often one principal may call.

use std::num::NonZeroU32;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

/// A principal may spend this much of their rate at once.
const BURST: Duration = Duration::from_secs(4);

/// Each principal's requests a second, at one gateway.
#[derive(Clone, Copy, Debug)]
pub struct Rates {
    /// Checks, lists, filters, AuthZEN and `/forward-auth`.
    pub checks: NonZeroU32,
    /// Everything else.
    pub calls: NonZeroU32,
}

impl Default for Rates {
    fn default() -> Self {
        Self { checks: grantlog_model::limits::CHECKS_A_SECOND, calls: grantlog_model::limits::CALLS_A_SECOND }
    }
}

/// Which of a principal's two allowances a request draws on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    Check,
    Call,
}

/// One principal's use: for each class, the instant in nanoseconds until which their past requests are paid for.
#[derive(Clone, Default)]
pub(crate) struct Allowance(Arc<[AtomicU64; 2]>);

impl Allowance {
    /// Admits one request at `now` on a clock that never steps back, or says how long to wait.
    pub(crate) fn spend(&self, rates: Rates, class: Class, now: Duration) -> Result<(), Duration> {
        let (paid, rate) = match class {
            Class::Check => (&self.0[0], rates.checks),
            Class::Call => (&self.0[1], rates.calls),
        };
        let nanos = |span: Duration| u64::try_from(span.as_nanos()).unwrap_or(u64::MAX);
        let (now, horizon, cost) = (nanos(now), nanos(now + BURST), nanos(Duration::from_secs(1) / rate.get()));
        let after = |paid: u64| paid.max(now).saturating_add(cost);
        paid.try_update(Ordering::Relaxed, Ordering::Relaxed, |paid| Some(after(paid)).filter(|it| *it <= horizon))
            .map(drop)
            .map_err(|paid| Duration::from_nanos(after(paid) - horizon))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_is_followed_by_the_steady_rate() {
        let rates = Rates { calls: NonZeroU32::new(2).unwrap(), ..Rates::default() };
        let allowance = Allowance::default();
        let spend = |class, millis| allowance.spend(rates, class, Duration::from_millis(millis));
        assert_eq!((0..20).filter(|_| spend(Class::Call, 0).is_ok()).count(), 8);
        assert_eq!(spend(Class::Call, 100), Err(Duration::from_millis(400)));
        assert_eq!(spend(Class::Check, 100), Ok(()));
        assert_eq!(spend(Class::Call, 500), Ok(()));
        assert!(spend(Class::Call, 500).is_err());
    }
}
