//! The organization's wall clock, and when a reading of it next turns.

use chrono::{DateTime, Datelike, Offset, TimeDelta, Timelike};
use chrono_tz::Tz;

use super::decide::Evaluation;
use crate::Time;
use crate::condition::DAYS;

const DAY: i64 = 86_400;

impl Evaluation<'_> {
    pub fn local(&self) -> DateTime<Tz> {
        self.inputs.clock.0.with_timezone(&self.plan.zone)
    }

    pub fn day_of_week(&self) -> &'static str {
        self.turns_at_second(0);
        DAYS[self.local().weekday().num_days_from_monday() as usize]
    }

    /// `[start, end)` in seconds of the day, across midnight if `start` is the later.
    pub fn is_between(&self, start: i64, end: i64) -> bool {
        self.turns_at_second(start);
        self.turns_at_second(end);
        let now = i64::from(self.local().num_seconds_from_midnight());
        if start <= end { start <= now && now < end } else { start <= now || now < end }
    }

    /// Notes the next instant at which the wall clock reaches `second`, or jumps.
    pub fn turns_at_second(&self, second: i64) {
        let local = self.local();
        let whole = self.inputs.clock.plus(-TimeDelta::nanoseconds(local.nanosecond().into()));
        let after = |seconds| whole.plus(TimeDelta::seconds(seconds));
        let offset = |time: Time| time.0.with_timezone(&self.plan.zone).offset().fix();
        let wait = (second - i64::from(local.num_seconds_from_midnight()) - 1).rem_euclid(DAY) + 1;
        let (mut same, mut changed) = (0, wait);
        if offset(after(wait)) != offset(whole) {
            while changed - same > 1 {
                let middle = same.midpoint(changed);
                *(if offset(after(middle)) == offset(whole) { &mut same } else { &mut changed }) = middle;
            }
        }
        self.turns_at(after(changed));
    }
}
