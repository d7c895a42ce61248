//! The time control: which moment a page is at, and the bar that moves it.

use askama::Template;
use askama::filters::HtmlSafe;
use grantlog_model::{Result, Seq, State, Time};

use crate::params::Params;
use crate::ui::{Hidden, Icon, words};
use crate::visit::Visit;

/// Parameters that name a moment, or that hold only at one.
const OF_A_MOMENT: [&str; 4] = ["seq", "at", "when", "after"];

pub struct Moment {
    /// `seq` and `at` as the URL has them. The present has neither.
    pub params: Params,
    pub seq: Seq,
    pub clock: Time,
    pub head: Seq,
    pub now: Time,
}

impl Moment {
    pub fn present(state: &State, now: Time) -> Self {
        let head = state.head();
        let now = state.stamp(head).map_or(now, |stamp| stamp.at.max(now));
        Self { params: Params::default(), seq: head, clock: now, head, now }
    }

    pub fn asked(state: &State, query: &Params, now: Time) -> Result<Self> {
        let (seq, at) = (query.number("seq")?, query.time("at", now)?);
        let (view, clock) = state.moment(at, seq, now)?;
        let named = [("seq", seq.map(|seq| seq.to_string())), ("at", at.map(|at| at.to_string()))];
        let params = Params(named.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect());
        Ok(Self { params, seq: view.seq(), clock, ..Self::present(state, now) })
    }

    /// The query for what was typed in the control. It is absolute, so that a shared link shows the same.
    pub fn typed(query: &Params, head: Seq, now: Time) -> Result<Option<Params>> {
        let Some(when) = query.text("when") else { return Ok(None) };
        let rest = query.without(&OF_A_MOMENT);
        Ok(Some(match when.trim().trim_start_matches('#').parse::<Seq>() {
            Ok(seq) if seq == head => rest,
            Ok(seq) => rest.with("seq", seq),
            Err(_) if when.trim() == "now" => rest,
            Err(_) => rest.with("at", Time::parse_relative(&when, now)?),
        }))
    }

    /// Whether the page follows the ledger. Only then can it be edited.
    pub fn is_present(&self) -> bool {
        self.params.0.is_empty()
    }
}

#[derive(Template)]
#[template(path = "ui/clock.html")]
pub struct Control {
    pub past: bool,
    pub seq: Seq,
    head: Seq,
    label: &'static str,
    time: String,
    path: String,
    kept: Hidden,
    earlier: Option<String>,
    later: Option<String>,
    present: String,
}

impl HtmlSafe for Control {}

impl Control {
    pub fn new(visit: &Visit) -> Self {
        let Moment { seq, head, clock, now, .. } = visit.moment;
        let (past, rest) = (!visit.moment.is_present(), visit.query.without(&OF_A_MOMENT));
        let at_entry = |seq: Seq| rest.with("seq", seq).on(&visit.path);
        Self {
            past,
            seq,
            head,
            label: match past {
                false => "Now",
                true if clock > now => "The future, read-only",
                true => "The past, read-only",
            },
            time: words::instant(clock),
            path: visit.path.clone(),
            earlier: (seq > 1).then(|| at_entry(seq - 1)),
            later: (seq < head).then(|| at_entry(seq + 1)),
            present: rest.on(&visit.path),
            kept: Hidden(rest.0),
        }
    }
}
