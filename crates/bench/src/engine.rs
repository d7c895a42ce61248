//! grantlog's state in this process, built by the same preparing and judging as the sequencer's.

use std::time::Instant;

use grantlog_model::{Bytes32, Document, Intent, Query, Seq, Stamp, State, Time, Uid};
use grantlog_workload::Workload;

use crate::ORG;

pub struct Engine {
    pub state: State,
}

pub fn now() -> Time {
    chrono::Utc::now().into()
}

impl Engine {
    pub fn empty() -> Self {
        let mut engine = Self { state: State::new(ORG) };
        let found =
            Intent::Found { operator: "operator:root".into(), public: Bytes32([1; 32]), document: Box::default() };
        engine.change(Uid::FOUNDER, &found);
        engine
    }

    pub fn new(workload: &Workload) -> Self {
        let mut engine = Self::empty();
        for document in workload.documents(ORG) {
            engine.apply(document);
        }
        engine
    }

    pub fn apply(&mut self, document: Document) -> Seq {
        self.change(Uid::FOUNDER, &document.into())
    }

    pub fn change(&mut self, author: Uid, intent: &Intent) -> Seq {
        let stamp = Stamp { at: self.state.moment(None, None, now()).unwrap().1, author, reason: None };
        let prepared = self.state.prepare(stamp.clone(), intent, &mut rand::random).unwrap();
        if prepared.events.is_empty() {
            prepared.base
        } else {
            self.state.admit(stamp, prepared.base, &prepared.events).unwrap()
        }
    }

    /// A whole answer is made, and all but its verdict dropped.
    pub fn allows(&self, query: &Query) -> bool {
        std::hint::black_box(self.state.check(query, now()).unwrap()).allowed
    }

    pub fn answers(&self, queries: &[Query]) -> Vec<bool> {
        queries.iter().map(|query| self.allows(query)).collect()
    }
}

/// The seconds that one question takes, over all of them. Each answer must be the expected one.
pub fn time_each<Q>(who: &str, questions: &[Q], expected: &[bool], mut ask: impl FnMut(&Q) -> bool) -> f64 {
    let start = Instant::now();
    let answers: Vec<_> = questions.iter().map(&mut ask).collect();
    let seconds = start.elapsed().as_secs_f64() / questions.len() as f64;
    agree(who, &answers, expected);
    seconds
}

/// Fails the run at the first answer that differs.
pub fn agree(who: &str, answers: &[bool], expected: &[bool]) {
    assert!(!answers.is_empty() && answers.len() <= expected.len(), "{who} gave {} answers", answers.len());
    if let Some(index) = answers.iter().zip(expected).position(|(one, other)| one != other) {
        panic!("{who} answers {} to check {index}, and grantlog {}", answers[index], expected[index]);
    }
}
