//! What one principal held, and from when until when, over a period.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, VecDeque};

use grantlog_model::access::{Grant, Terms};
use grantlog_model::record::{Entity, Ou, Piece, Record, Rel, Role, Run};
use grantlog_model::{Change, Seq, State, Text, Time, Uid, View};

use crate::period::{Period, time_of};

/// One grant or deny, for one unbroken span in which it reached a principal.
#[derive(Clone, Debug)]
pub(crate) struct Held {
    /// The binding, run, consent or piece.
    pub source: Uid,
    pub scope: Uid,
    pub role: Option<Uid>,
    pub allows: bool,
    /// An entry after which it was held, at which its records can be read.
    pub seq: Seq,
    /// The groups, OU or role by which it reached the principal, nearest first.
    pub through: Vec<Uid>,
    /// What a place on a board gave.
    pub operations: Vec<Text>,
    /// When it began, or the period's start if that is later.
    pub from: Time,
    /// When it ended or is due to.
    pub until: Option<Time>,
    /// The entry that last wrote its source.
    version: Option<Seq>,
}

impl Held {
    fn key(&self) -> (Uid, Option<Seq>, Uid, Option<Uid>, &[Text]) {
        (self.source, self.version, self.scope, self.role, &self.operations)
    }

    pub fn is_open(&self, clock: Time) -> bool {
        self.from <= clock && self.until.is_none_or(|until| clock < until)
    }
}

/// A period's entries, by the holders whose grants they changed. With it, following one principal costs only the
/// entries that concern them.
pub(crate) struct Timeline {
    period: Period,
    entries: HashMap<Uid, Vec<Seq>>,
    /// Everyone who was a principal at some time in the period, by name.
    pub principals: Vec<Uid>,
}

impl Timeline {
    pub fn new(state: &State, period: Period) -> Self {
        let opening = state.view(period.from_seq);
        let mut principals: Vec<Uid> = opening.principals().collect();
        let mut entries: HashMap<Uid, Vec<Seq>> = HashMap::new();
        for seq in period.entries() {
            for change in state.changes(seq) {
                let holders = match change {
                    Change::Joined { member, .. } | Change::Left { member, .. } => vec![member],
                    Change::Record { uid, before, after } => {
                        if matches!(after, Some(Record::Entity(it)) if it.principal) {
                            principals.push(uid);
                        }
                        before.into_iter().chain(after).flat_map(|it| holders(state.view(seq), uid, it)).collect()
                    }
                };
                for holder in holders {
                    let list = entries.entry(holder).or_default();
                    if list.last() != Some(&seq) {
                        list.push(seq);
                    }
                }
            }
        }
        let closing = state.view(period.to_seq);
        principals.sort_by_cached_key(|uid| (closing.label(*uid), *uid));
        principals.dedup();
        Self { period, entries, principals }
    }

    /// What `subject` held at any instant of the period, or is due to hold after it, of the grants that are `wanted`.
    pub fn held(&self, state: &State, subject: Uid, wanted: &mut dyn FnMut(View<'_>, &Grant<'_>) -> bool) -> Vec<Held> {
        let (mut done, mut running): (Vec<Held>, Vec<Held>) = (Vec::new(), Vec::new());
        let (mut seq, mut start) = (self.period.from_seq, self.period.from);
        loop {
            let view = state.view(seq);
            let (mut current, watched) = standing(view, subject, wanted, !self.entries.is_empty());
            current.retain(|held| held.until.is_none_or(|until| start < until));
            current.sort_by(|a, b| a.key().cmp(&b.key()));
            let opened: Vec<bool> = current.iter().map(|held| held.from <= start).collect();
            current.iter_mut().for_each(|held| held.from = held.from.max(start));
            let mut taken = vec![false; current.len()];
            for earlier in running {
                let first = current.partition_point(|held| held.key() < earlier.key());
                let mut same = (first..current.len()).take_while(|it| current[*it].key() == earlier.key());
                match same.find(|it| opened[*it] && !taken[*it]) {
                    Some(index) => {
                        taken[index] = true;
                        current[index] = Held { until: current[index].until, ..earlier };
                    }
                    None => done.push(Held { until: Some(start), ..earlier }),
                }
            }
            let later = |uid| self.entries.get(uid).and_then(|list| list.get(list.partition_point(|it| *it <= seq)));
            let Some(next) = watched.iter().filter_map(later).min().copied() else {
                done.extend(current);
                done.sort_by_key(|held| (held.from, held.version, held.source, held.scope));
                return done;
            };
            let end = time_of(state, next);
            // What opened at `start` was held, even if the next entry bears the same time.
            current.retain(|held| held.from == start || held.from < end);
            let (lasting, expired) = current.into_iter().partition(|held| held.until.is_none_or(|until| end < until));
            running = lasting;
            done.extend::<Vec<Held>>(expired);
            (seq, start) = (next, end);
        }
    }
}

/// The holders under which a change to `record` is filed.
fn holders(view: View<'_>, uid: Uid, record: &Record) -> Vec<Uid> {
    match record {
        Record::Binding(it) => vec![it.principal],
        Record::Run(it) => vec![it.agent],
        Record::Consent(it) => vec![it.to],
        Record::Piece(it) => vec![it.board, it.entity],
        Record::Workflow(_) => view.referring::<Run>(Rel::Workflow, uid).map(|(_, it)| it.agent).collect(),
        Record::ToolKind(_) => view.referring::<Piece>(Rel::ToolKind, uid).map(|(_, it)| it.board).collect(),
        _ => vec![uid],
    }
}

/// What one view gives `subject`, each with its own window, and, if `watch`, the holders whose changes could alter that.
fn standing(
    view: View<'_>,
    subject: Uid,
    wanted: &mut dyn FnMut(View<'_>, &Grant<'_>) -> bool,
    watch: bool,
) -> (Vec<Held>, Vec<Uid>) {
    if !view.get::<Entity>(subject).is_some_and(|it| it.principal && !it.disabled) {
        return (Vec::new(), vec![subject]);
    }
    let (grants, steps) = (view.grants(subject), steps(view, subject));
    let (mut held, mut watched) = (Vec::new(), Vec::new());
    if watch {
        watched.extend(steps.keys());
        watched.extend(grants.iter().filter_map(Grant::role).flat_map(|role| view.role_closure(role)));
        watched.extend(view.pieces_of(subject).map(|(_, it)| it.board));
    }
    let path = |holder| {
        let mut path: Vec<Uid> = std::iter::successors(Some(holder), |it| steps.get(it).copied().flatten()).collect();
        path.pop();
        path.reverse();
        path
    };
    let is_role = |uid| view.get::<Role>(uid).is_some();
    for grant in grants.iter().filter(|grant| wanted(view, grant)) {
        let (from, until) = window(grant);
        let plain = Held {
            source: grant.source,
            scope: grant.scope,
            role: grant.role(),
            allows: grant.allows(),
            seq: view.seq(),
            through: path(grant.holder),
            operations: if let Terms::Board(operations) = &grant.terms { operations.clone() } else { Vec::new() },
            from,
            until,
            version: view.modified(grant.source),
        };
        if !is_role(grant.holder) {
            held.push(plain);
            continue;
        }
        // A binding to a role's holders reaches as far, and lasts as long, as the subject holds that role.
        let unconditional = |it: &&Grant<'_>| it.allows() && it.binding().is_none_or(|it| it.when.is_none());
        let confers = |it: &&Grant<'_>| it.role().is_some_and(|role| view.role_closure(role).contains(&grant.holder));
        for giver in grants.iter().filter(|it| !is_role(it.holder)).filter(unconditional).filter(confers) {
            watched.extend([giver.scope, grant.scope].into_iter().flat_map(|it| view.ancestors(it)));
            let (giver_from, giver_until) = window(giver);
            let (from, until) = (from.max(giver_from), until.into_iter().chain(giver_until).min());
            if let Some(scope) = view.meet(giver.scope, grant.scope)
                && until.is_none_or(|until| from < until)
            {
                let through = path(giver.holder).into_iter().chain([grant.holder]).collect();
                held.push(Held { scope, through, from, until, ..plain.clone() });
            }
        }
    }
    (held, watched)
}

fn window(grant: &Grant<'_>) -> (Time, Option<Time>) {
    let binding = grant.binding();
    (binding.and_then(|it| it.valid_from).unwrap_or(Time::MIN), binding.and_then(|it| it.valid_until))
}

/// For each holder that stands for `subject`, the one before it on a shortest way there.
fn steps(view: View<'_>, subject: Uid) -> HashMap<Uid, Option<Uid>> {
    let mut steps = HashMap::from([(subject, None)]);
    let home = view.get::<Entity>(subject).map(|it| it.ou);
    let mut waiting = VecDeque::from([subject]);
    for direct in std::iter::successors(home, |ou| view.get::<Ou>(*ou)?.parent).chain([Uid::EVERYONE]) {
        steps.insert(direct, Some(subject));
        waiting.push_back(direct);
    }
    while let Some(member) = waiting.pop_front() {
        // Sorted, so that the way that is shown does not hang on the order of an index.
        let mut groups: Vec<Uid> = view.groups_of(member).collect();
        groups.sort_unstable();
        for group in groups {
            if let Entry::Vacant(slot) = steps.entry(group) {
                slot.insert(Some(member));
                waiting.push_back(group);
            }
        }
    }
    steps
}
