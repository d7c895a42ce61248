//! The record of every operation, and the judge of it. The judge knows nothing of the product but the log's order.

use std::collections::{BTreeMap, HashMap};

use serde::Serialize;

/// A change. Its number is its reason, so that it can be found in the log.
#[derive(Clone, Debug, Serialize)]
pub struct Write {
    pub org: &'static str,
    pub number: u64,
    /// It leaves this person with the one permission `doc:v<number>`.
    pub person: Option<u64>,
    pub outcome: Outcome,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub enum Outcome {
    Acknowledged(u64),
    Refused(String),
    /// The ledger was unavailable, so it may have landed or not.
    Unknown,
}

/// An answered check.
#[derive(Clone, Debug, Serialize)]
pub struct Read {
    pub org: &'static str,
    pub question: Question,
    pub demand: Demand,
    pub seq: u64,
    pub allowed: bool,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub enum Question {
    /// Has this person the permission that this write gave?
    Holds { person: u64, number: u64 },
    /// Does an elevation hold that ran out before the faults began?
    Lapsed,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub enum Demand {
    None,
    /// `consistency: latest`, asked when this entry was known to exist.
    Latest(u64),
    MinSeq(u64),
    Past(u64),
}

#[derive(Default, Serialize)]
pub struct History {
    pub writes: Vec<Write>,
    pub reads: Vec<Read>,
    /// Checks that got an error, by its code.
    pub unanswered: BTreeMap<String, u64>,
}

impl History {
    /// All that is wrong with one organization's history. `log` has, for each entry, the number of its write.
    pub fn violations(&self, org: &str, log: &[Option<u64>]) -> Vec<String> {
        let mut found = Vec::new();
        let mut places: HashMap<u64, Vec<u64>> = HashMap::new();
        for (seq, number) in (1..).zip(log) {
            number.inspect(|number| places.entry(*number).or_default().push(seq));
        }
        let mut holdings: HashMap<u64, BTreeMap<u64, u64>> = HashMap::new();
        for write in self.writes.iter().filter(|write| write.org == org) {
            let seqs = places.remove(&write.number).unwrap_or_default();
            let fault = match (&write.outcome, seqs.as_slice()) {
                (_, [_, _, ..]) => Some("landed twice"),
                (Outcome::Acknowledged(_), []) => Some("was lost"),
                (Outcome::Acknowledged(told), [seq]) if told != seq => Some("is not where its receipt says"),
                (Outcome::Refused(_), [_]) => Some("was refused, and landed"),
                (Outcome::Acknowledged(_), [_]) | (Outcome::Refused(_), []) | (Outcome::Unknown, _) => None,
            };
            found.extend(fault.map(|fault| format!("a change {fault}: {write:?} is at {seqs:?}")));
            if let Some(person) = write.person {
                holdings.entry(person).or_default().extend(seqs.iter().map(|seq| (*seq, write.number)));
            }
        }
        found.extend(places.iter().map(|(number, seqs)| format!("nobody sent change {number}, which is at {seqs:?}")));

        for read in self.reads.iter().filter(|read| read.org == org) {
            let right = match read.question {
                Question::Holds { person, number } => {
                    let last = holdings.get(&person).and_then(|writes| writes.range(..=read.seq).next_back());
                    last.is_some_and(|(_, held)| *held == number)
                }
                Question::Lapsed => false,
            };
            let fault = match read.demand {
                _ if read.seq > log.len() as u64 => Some("names an entry that is not in the log"),
                _ if read.allowed != right => Some("is wrong"),
                Demand::Latest(floor) | Demand::MinSeq(floor) if read.seq < floor => Some("is stale"),
                Demand::Past(seq) if read.seq != seq => Some("is of another entry"),
                Demand::None | Demand::Latest(_) | Demand::MinSeq(_) | Demand::Past(_) => None,
            };
            found.extend(fault.map(|fault| format!("an answer {fault}: {read:?}")));
        }
        found
    }
}

#[test]
fn the_judge_finds_each_kind_of_violation() {
    let write = |number, outcome| Write { org: "acme", number, person: Some(0), outcome };
    let writes =
        vec![write(1, Outcome::Acknowledged(2)), write(2, Outcome::Unknown), write(3, Outcome::Refused("".into()))];
    let judge = |log: &[Option<u64>], reads: &[(Demand, u64, bool)]| {
        let question = Question::Holds { person: 0, number: 1 };
        let reads = reads.iter().map(|&(demand, seq, allowed)| Read { org: "acme", question, demand, seq, allowed });
        History { writes: writes.clone(), reads: reads.collect(), ..History::default() }
            .violations("acme", log)
            .join("\n")
    };
    let log = [None, Some(1), Some(2)];
    assert_eq!(judge(&log, &[(Demand::Past(2), 2, true), (Demand::Latest(3), 3, false), (Demand::None, 1, false)]), "");
    for (found, expected) in [
        (judge(&[None], &[]), "was lost"),
        (judge(&[None, Some(2), Some(1)], &[]), "not where its receipt says"),
        (judge(&[None, Some(1), Some(2), Some(2)], &[]), "landed twice"),
        (judge(&[None, Some(1), Some(3)], &[]), "was refused, and landed"),
        (judge(&[None, Some(1), Some(9)], &[]), "nobody sent"),
        (judge(&log, &[(Demand::None, 3, true)]), "is wrong"),
        (judge(&log, &[(Demand::Latest(3), 2, true)]), "is stale"),
        (judge(&log, &[(Demand::Past(1), 2, true)]), "another entry"),
        (judge(&log, &[(Demand::None, 4, false)]), "not in the log"),
    ] {
        assert!(found.contains(expected), "{expected}: {found}");
    }
}
