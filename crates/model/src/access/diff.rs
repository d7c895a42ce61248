//! The difference in effective access between two moments.
//!
//! For one subject and one permission, the scopes of the lines that match, and the places that changed, cut the tree
//! into cells. A cell is asked about only if something that bears on it differs, and is asked about once unless a
//! condition there reads the resource. So the work follows what changed and what comes out.

use std::collections::BTreeSet;
use std::ops::Bound;
use std::rc::Rc;

use hashbrown::{HashMap, HashSet};

use super::affected::{Crowd, Delta, children};
use super::reads::Reads;
use super::standing::{Line, Lines, Standing};
use super::{ConditionalTriple, Diff, Focus, Moment, Shift, Triple, same};
use crate::permission::is_wildcard;
use crate::record::{Alias, Entity, Rel};
use crate::{Code, Result, Target, Text, Uid, Verdict, View, limits};

/// All that differs between two moments of one organization, or `LIMIT` if that is too much to list.
///
/// With `rows` it is a preview instead: it stops at that many, or after a short search, and says so with `truncated`.
pub fn diff(from: Moment<'_>, to: Moment<'_>, focus: &Focus, rows: Option<usize>) -> Result<Diff> {
    if let Some(rows) = rows {
        return compare([from, to], focus, rows.min(limits::DIFF_ROWS), limits::PREVIEW_STEPS);
    }
    let found = compare([from, to], focus, limits::DIFF_ROWS, limits::DIFF_STEPS)?;
    if found.truncated {
        return Err(Code::Limit.error(format!(
            "the difference has more than {} rows, or takes more than {} steps to find: \
             narrow it to a subject, a permission or a resource, or set a limit",
            limits::DIFF_ROWS,
            limits::DIFF_STEPS
        )));
    }
    Ok(found)
}

/// The rows or the steps have run out.
struct Spent;

struct Comparison<'a> {
    moments: [Moment<'a>; 2],
    restrictions: [Lines<'a>; 2],
    /// The inputs that differ for every subject.
    changed: Reads,
    /// The places that differ for every subject.
    places: HashSet<Uid>,
    /// Those places, by each OU that is above them at either moment.
    places_under: HashMap<Uid, Vec<Uid>>,
    /// Words of the vocabulary that stand for another permission at either moment.
    aliases: Vec<Text>,
    within: Option<Uid>,
    chains: HashMap<Uid, Rc<[Uid]>>,
    found: Diff,
    rows: usize,
    steps: usize,
}

/// One subject, as both moments know it, and one permission.
struct Question<'a> {
    subjects: [Option<Uid>; 2],
    permission: &'a Text,
}

pub(super) fn compare(moments: [Moment<'_>; 2], focus: &Focus, rows: usize, steps: usize) -> Result<Diff> {
    let (views, clocks) = (moments.map(|(view, _)| view), moments.map(|(_, clock)| clock));
    let find = |name: &Text, what: &str, lookup: &dyn Fn(View<'_>, &str) -> Option<Uid>| {
        let found = lookup(views[1], name).or_else(|| lookup(views[0], name));
        found.ok_or_else(|| Code::NotFound.error(format!("neither moment has the {what} `{name}`")))
    };
    let within = focus.resource.as_ref().map(|it| find(it, "resource", &|view, name| view.place(name))).transpose()?;
    let delta = Delta::between(views);
    let mut subjects = BTreeSet::new();
    if let Some(name) = &focus.subject {
        subjects.insert(find(name, "principal", &|view, name| view.principal(name))?);
    } else {
        for (view, other) in [(views[0], views[1]), (views[1], views[0])] {
            let mut crowd = Crowd::new(view, None);
            crowd.add_touched_by(&delta, other);
            if clocks[0] != clocks[1] {
                crowd.add_touched_by_clock(clocks);
            }
            subjects.append(&mut crowd.principals());
        }
    }
    let vocabulary = match &focus.permission {
        _ if subjects.is_empty() => BTreeSet::new(),
        Some(word) => BTreeSet::from([resolve(views[1], word).clone()]),
        None => views.into_iter().flat_map(|view| view.vocabulary()).collect(),
    };
    let mut comparison = Comparison {
        moments,
        restrictions: views.map(Lines::restrictions),
        changed: Reads::CLOCK.only_if(clocks[0] != clocks[1]) | Reads::SETTINGS.only_if(delta.settings),
        places: HashSet::new(),
        places_under: HashMap::new(),
        aliases: vocabulary
            .iter()
            .filter(|word| views.iter().any(|view| resolve(*view, word) != *word))
            .cloned()
            .collect(),
        within,
        chains: HashMap::new(),
        found: Diff::default(),
        rows,
        steps,
    };
    for place in delta.places.iter().copied().collect::<BTreeSet<_>>() {
        for above in comparison.chain(place).iter() {
            comparison.places_under.entry(*above).or_default().push(place);
        }
    }
    comparison.places = delta.places;
    let truncated = subjects.into_iter().try_for_each(|it| comparison.subject(it, &vocabulary)).is_err();

    // Namesakes are reached from both sides.
    let mut found = Diff { truncated, ..comparison.found };
    for list in [&mut found.gained, &mut found.lost, &mut found.indeterminate] {
        list.sort_unstable();
        list.dedup();
    }
    found.conditional.sort_by(|a, b| (&a.triple, a.change).cmp(&(&b.triple, b.change)));
    found.conditional.dedup();
    Ok(found)
}

impl Comparison<'_> {
    fn spend(&mut self, steps: usize) -> Result<(), Spent> {
        self.steps = self.steps.checked_sub(steps).ok_or(Spent)?;
        Ok(())
    }

    /// `place`, and every OU that is above it at either moment.
    fn chain(&mut self, place: Uid) -> Rc<[Uid]> {
        let moments = self.moments;
        let chain = self.chains.entry(place).or_insert_with(|| {
            let above = moments.into_iter().flat_map(|(view, _)| view.ancestors(place));
            above.collect::<BTreeSet<_>>().into_iter().collect()
        });
        Rc::clone(chain)
    }

    /// What each moment has for `uid`: itself or, where it was removed and made again, its namesake.
    fn counterparts(&self, uid: Uid) -> [Option<Uid>; 2] {
        let views = self.moments.map(|(view, _)| view);
        [(views[0], views[1]), (views[1], views[0])].map(|(view, other)| match view.record(uid) {
            Some(_) => Some(uid),
            None => view.place(&other.label(uid)).filter(|namesake| other.record(*namesake).is_none()),
        })
    }

    fn subject(&mut self, uid: Uid, vocabulary: &BTreeSet<Text>) -> Result<(), Spent> {
        let subjects = self.counterparts(uid);
        let [before, after] = [0, 1].map(|side| Standing::of(subjects[side], self.moments[side]));
        let changed = self.changed
            | Reads::SUBJECT.only_if(before.record != after.record)
            | Reads::ROLES.only_if(before.holdings != after.holdings)
            | Reads::RESOURCE.only_if(subjects[0] != subjects[1]);
        let roles = before.holdings.symmetric_difference(&after.holdings).map(|holding| holding.role);
        let audiences =
            self.audiences_naming(before.effective.symmetric_difference(&after.effective).copied().chain(roles));

        let patterns: BTreeSet<&str> = before.lines.allowed().chain(after.lines.allowed()).collect();
        let mut permissions: BTreeSet<&Text> = patterns.into_iter().flat_map(|it| expand(it, vocabulary)).collect();
        permissions.extend(self.aliases.iter().filter_map(|word| vocabulary.get(word)));
        self.spend(1 + permissions.len() + audiences.len())?;
        for permission in permissions {
            let [old, new] = [(&before, 0), (&after, 1)].map(|(standing, side)| {
                let (mut lines, meant) = (HashSet::new(), resolve(self.moments[side].0, permission));
                standing.lines.bearing_on(meant, &mut lines);
                self.restrictions[side].bearing_on(meant, &mut lines);
                lines
            });
            let lines = || old.union(&new);
            let scopes = |test: &dyn Fn(&Line) -> bool| lines().filter(|it| test(it)).map(|it| it.scope).collect();
            let mut stale: HashSet<Uid> = scopes(&|line| line.reads.meets(changed));
            stale.extend(old.symmetric_difference(&new).map(|line| line.scope));
            if lines().any(|line| line.reads.meets(Reads::AUDIENCE)) {
                stale.extend(&audiences);
            }
            if stale.is_empty() && self.places.is_empty() {
                continue;
            }
            let mut cuts: BTreeSet<Uid> = lines().map(|it| it.scope).chain(stale.iter().copied()).collect();
            cuts.extend(self.within);
            if lines().any(|line| line.reads.meets(Reads::ROLES)) {
                cuts.extend(before.holdings.union(&after.holdings).map(|holding| holding.scope));
            }
            let cells = Cells {
                cuts,
                stale,
                granted: scopes(&Line::allows),
                // Only a person's own consent counts on a person, so even `*` treats resources unalike.
                particular: scopes(&|line| line.reads.meets(Reads::RESOURCE) || permission.starts_with("consent:")),
            };
            self.cells(&Question { subjects, permission }, cells)?;
        }
        Ok(())
    }

    /// The resources whose audience names any of `holders`.
    fn audiences_naming(&self, holders: impl Iterator<Item = Uid>) -> HashSet<Uid> {
        let mut resources = HashSet::new();
        for holder in holders {
            for (view, _) in self.moments {
                let rels = [Rel::Member, Rel::AllowedTeam, Rel::AllowedRole, Rel::AllowedUser];
                resources.extend(rels.into_iter().flat_map(|rel| view.referrers(rel, holder)));
            }
        }
        resources
    }

    fn cells(&mut self, question: &Question<'_>, mut cells: Cells) -> Result<(), Spent> {
        cells.cuts.extend(cells.granted.iter().filter_map(|scope| self.places_under.get(scope)).flatten());
        self.spend(cells.cuts.len())?;
        for top in &cells.cuts {
            let chain = self.chain(*top);
            let under = |scopes: &HashSet<Uid>| chain.iter().any(|scope| scopes.contains(scope));
            let wanted = self.within.is_none_or(|scope| chain.contains(&scope));
            if !(wanted && under(&cells.granted) && (under(&cells.stale) || under(&self.places))) {
                continue;
            }
            let uniform = !under(&cells.particular);
            let at_top = self.verdicts(question, *top)?;
            if uniform && same(&at_top[0], &at_top[1]) {
                continue;
            }
            self.record(question, *top, &at_top)?;
            // What is no cut lies in the same OU at both moments, so either tree will do.
            let view = self.moments[1].0;
            let mut waiting: Vec<Uid> = children(view, *top).collect();
            while let Some(place) = waiting.pop() {
                self.spend(1)?;
                if cells.cuts.contains(&place) || self.places.contains(&place) {
                    continue;
                }
                let own = if uniform { None } else { Some(self.verdicts(question, place)?) };
                self.record(question, place, own.as_ref().unwrap_or(&at_top))?;
                waiting.extend(children(view, place));
            }
        }
        Ok(())
    }

    fn verdicts(&mut self, question: &Question<'_>, place: Uid) -> Result<[Verdict; 2], Spent> {
        self.spend(2)?;
        let places = self.counterparts(place);
        Ok([0, 1].map(|side| {
            let ((view, clock), (other, _)) = (self.moments[side], self.moments[1 - side]);
            let Some(subject) = question.subjects[side] else { return Verdict::Denied };
            let reach = |target| view.reach(subject, question.permission, target, clock).verdict;
            match places[side] {
                Some(place) => reach(Target::Place(place)),
                // An id that the ledger does not know still gets an answer, and registering it may change nothing.
                None if other.get::<Entity>(place).is_some() => match reach(Target::Name(&other.label(place))) {
                    Verdict::Allowed => Verdict::Allowed,
                    Verdict::Conditional(_) | Verdict::Indeterminate | Verdict::Denied => Verdict::Denied,
                },
                None => Verdict::Denied,
            }
        }))
    }

    fn record(&mut self, question: &Question<'_>, place: Uid, verdicts: &[Verdict; 2]) -> Result<(), Spent> {
        if same(&verdicts[0], &verdicts[1]) {
            return Ok(());
        }
        let unknown = verdicts.contains(&Verdict::Indeterminate);
        for (side, change) in [(0, Shift::Lost), (1, Shift::Gained)] {
            let (view, _) = self.moments[side];
            let Some(subject) = question.subjects[side] else { continue };
            let triple = || Triple {
                subject: view.label(subject),
                permission: question.permission.clone(),
                resource: if view.record(place).is_some() { view } else { self.moments[1 - side].0 }.label(place),
            };
            let full = self.found.len() >= self.rows;
            match (&verdicts[side], change) {
                (Verdict::Denied, _) => {}
                _ if full => return Err(Spent),
                (Verdict::Indeterminate, _) => self.found.indeterminate.push(triple()),
                _ if unknown => {}
                (Verdict::Allowed, Shift::Lost) => self.found.lost.push(triple()),
                (Verdict::Allowed, Shift::Gained) => self.found.gained.push(triple()),
                (Verdict::Conditional(conditions), _) => {
                    self.found.conditional.push(ConditionalTriple {
                        triple: triple(),
                        change,
                        conditions: conditions.clone(),
                    });
                }
            }
        }
        Ok(())
    }
}

/// How the tree falls apart for one question.
struct Cells {
    /// Each is the top of a cell, which reaches down to the next ones.
    cuts: BTreeSet<Uid>,
    /// Under these, something differs.
    stale: HashSet<Uid>,
    /// Outside these, nothing allows.
    granted: HashSet<Uid>,
    /// Under these, a condition reads the resource.
    particular: HashSet<Uid>,
}

fn resolve<'a>(view: View<'a>, word: &'a Text) -> &'a Text {
    view.find::<Alias>(word).map_or(word, |(_, alias)| &alias.permission)
}

/// The words of `vocabulary` that `pattern` matches.
fn expand<'a>(pattern: &str, vocabulary: &'a BTreeSet<Text>) -> Vec<&'a Text> {
    match pattern.strip_suffix('*').filter(|_| is_wildcard(pattern)) {
        Some(prefix) => {
            let from = vocabulary.range::<str, _>((Bound::Included(prefix), Bound::Unbounded));
            from.take_while(|word| word.starts_with(prefix)).collect()
        }
        None => vocabulary.get(pattern).into_iter().collect(),
    }
}
