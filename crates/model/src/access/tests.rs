//! On random histories, `diff`, `history` and `during` agree with plain checks at every entry and every boundary.
//!
//! Every window, office hour and expiry falls on a whole hour, so the entries and the hours are all the boundaries.

use std::collections::{BTreeMap, BTreeSet};

use chrono::TimeDelta;
use serde_json::{Value, json};

use super::*;
use crate::record::{Entity, Ou};
use crate::{Bytes32, Code, Document, Intent, Query, Seq, Stamp, State, Uid};

const PEOPLE: [&str; 4] = ["user:ada", "user:bo", "user:cy", "agent:bot"];
const DOCS: [&str; 3] = ["doc:a", "doc:b", "doc:c"];
const PATTERNS: [&str; 6] = ["doc:read", "doc:read", "doc:edit", "doc:*", "tool:look", "*"];
const ROLES: [&str; 3] = ["low", "mid", "top"];

struct Dice(u64);

impl Dice {
    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb) >> 1
    }

    fn below(&mut self, bound: usize) -> usize {
        (self.next() >> 16) as usize % bound
    }

    fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())].clone()
    }
}

fn hour(count: i64) -> Time {
    "2031-01-17T00:00:00Z".parse::<Time>().unwrap().plus(TimeDelta::hours(count))
}

struct Story {
    state: State,
    dice: Dice,
    hours: i64,
}

impl Story {
    fn new() -> Self {
        let mut story = Self { state: State::new("o"), dice: Dice(0), hours: 0 };
        let document = json!({
            "ous": ["/o/x/y", "/o/z"],
            "principals": PEOPLE.map(|id| json!({"id": id, "ou": "/o/x"})),
            "resources": DOCS.map(|id| json!({"id": id, "ou": "/o/x/y"})),
            "groups": [{"id": "g"}, {"id": "h"}],
            "roles": ROLES.map(|id| json!({"id": id, "permissions": ["doc:read"]})),
            "tools": [{"id": "look"}],
            "kinds": [{"id": "lens", "read": ["look"]}],
            "boards": [{"id": "b", "pieces": [{"id": "tool:t", "at": [0, 0], "kind": "lens"}]}],
            "workflows": [{"id": "w", "stages": [{"id": "one", "roleId": "low"}, {"id": "two", "roleId": "top"}]}],
        });
        let document = Box::new(serde_json::from_value(document).unwrap());
        assert!(
            story
                .land(hour(0), &Intent::Found { operator: "operator:root".into(), public: Bytes32([7; 32]), document })
        );
        story
    }

    fn land(&mut self, at: Time, intent: &Intent) -> bool {
        let stamp = Stamp { at, author: Uid::FOUNDER, reason: None };
        let Ok(prepared) = self.state.prepare(stamp.clone(), intent, &mut || self.dice.next()) else { return false };
        !prepared.events.is_empty() && self.state.fold(stamp, &prepared.events) > 0
    }

    fn apply(&mut self, at: Time, document: Value) -> bool {
        self.land(at, &serde_json::from_value::<Document>(document).unwrap().into())
    }

    fn random(seed: u64) -> Self {
        let mut story = Self::new();
        story.dice = Dice(seed.wrapping_mul(0x2545_f491_4f6c_dd1d) ^ 0x5eed);
        let mut halves = 0;
        while story.state.head() < 32 {
            let document = story.change();
            let at = hour(0).plus(TimeDelta::minutes(30 * halves));
            if story.apply(at, document) {
                halves += story.dice.pick(&[0, 1, 2, 3]);
            }
            story.hours = halves / 2;
        }
        story.hours += 6;
        story
    }

    fn condition(&mut self, restricts: bool) -> Value {
        let (start, role) = (self.dice.below(24), self.dice.pick(&ROLES));
        // The context in `see` passes every test of the request that can be passed.
        let of_request =
            if restricts { json!({"device": {"equals": "phone"}}) } else { json!({"net": {"equals": "office"}}) };
        self.dice.pick(&[
            json!("own"),
            json!("member"),
            json!("visible"),
            json!({"user.grade": {"gte": 2}}),
            json!({"subject.roles": {"contains": role}}),
            json!({"resource.expires": {"gt": "env.now"}}),
            json!({"time_of_day": {"between": [format!("{start:02}:00"), format!("{:02}:00", (start + 7) % 24)]}}),
            json!({"day_of_week": {"equals": "friday"}}),
            of_request.clone(),
            of_request.clone(),
            json!({"any": [of_request.clone(), "member"]}),
            json!({"all": [of_request, "own"]}),
        ])
    }

    fn change(&mut self) -> Value {
        let view = self.state.latest();
        let ous: Vec<Text> = view.all::<Ou>().map(|(uid, _)| view.label(uid)).collect();
        let (seq, deny, now) = (view.seq(), self.dice.below(4) == 0, self.hours);
        let (when, other) = (self.condition(deny), self.condition(true));
        let dice = &mut self.dice;
        let (ou, to, who, doc, role) =
            (dice.pick(&ous), dice.pick(&ous), dice.pick(&PEOPLE), dice.pick(&DOCS), dice.pick(&ROLES));
        let (pattern, group, id) = (dice.pick(&PATTERNS), dice.pick(&["g", "h"]), format!("b{}", dice.below(10)));
        let member = dice.pick(&[who.to_owned(), who.to_owned(), format!("ou:{ou}"), "group:h".into()]);
        let holder = dice.pick(&[member.clone(), format!("group:{group}"), format!("role:{role}"), "everyone".into()]);
        let soon = |dice: &mut Dice| hour(now + dice.below(8) as i64 - 1);
        match dice.below(28).saturating_sub(4) {
            0..=7 => {
                let by_role = dice.below(2) == 0;
                json!({"bindings": [{
                    "id": id, "principal": holder, "effect": if deny { "deny" } else { "allow" },
                    "role": by_role.then(|| dice.pick(&ROLES)), "permissions": (!by_role).then_some([pattern]),
                    "scope": dice.pick(&[to.as_str(), to.as_str(), "/o", doc]),
                    "when": (dice.below(2) == 0).then_some(when),
                    "valid_from": (dice.below(4) == 0).then(|| soon(dice)),
                    "valid_until": (dice.below(3) == 0).then(|| soon(dice)),
                }]})
            }
            8 => json!({"remove": {"bindings": [id]}}),
            9 | 10 => {
                json!({"groups": [{"id": group, dice.pick(&["add_members", "add_members", "remove_members"]): [member]}]})
            }
            11 => {
                json!({"principals": [{"id": who, "ou": ou, "attributes": {"grade": dice.below(4)}, "disabled": dice.below(6) == 0}]})
            }
            12 | 13 => json!({"resources": [{
                "id": doc, "ou": ou, "owner": who, "members": [member], "attributes": {"expires": soon(dice)},
                "visibility": dice.pick(&["public", "role", "team", "private"]), "allowed_roles": [role], "allowed_teams": [group],
            }]}),
            14 => json!({"roles": [{
                "id": role, "inherits": if deny { vec![] } else { vec![dice.pick(&ROLES)] },
                "permissions": [pattern, {"permission": "doc:edit", "when": dice.pick(&["own", "visible"])}],
            }]}),
            15 if deny => json!({"remove": {"rules": ["r"]}}),
            15 => {
                json!({"rules": [{"rule_id": "r", "effect": "deny", "permissions": [pattern], "scope": ou, "conditions": other}]})
            }
            16 => json!({"move": [{"ou": ou, "to": format!("{to}/n{seq}")}]}),
            17 => json!({"boards": [{"id": "b", "pieces": [{"id": who, "at": [dice.below(3), 1 - dice.below(2)]}]}]}),
            18 => {
                json!({"runs": [{"id": "r", "workflow": "w", "stage": dice.pick(&["one", "two"]), "agent": "agent:bot", "scope": ou}]})
            }
            19 if deny => json!({"remove": {"principals": [who]}}),
            19 => json!({"remove": {"resources": [dice.pick(&DOCS[1..])]}}),
            20 => json!({"timezone": dice.pick(&["UTC", "Asia/Tokyo", "America/New_York"])}),
            21 => {
                json!({"tools": [{"id": "look", "retired": deny}], "aliases": {"doc:edit": deny.then_some("doc:read")}})
            }
            22 => json!({"ous": [format!("{ou}/n{seq}")]}),
            _ => json!({"consents": [{"person": "user:ada", "to": who, "purpose": "news"}]}),
        }
    }

    /// Every entry at its own time, and every whole hour between entries, in order.
    fn boundaries(&self) -> Vec<(Time, Seq)> {
        let entries = (1..=self.state.head()).map(|seq| (self.state.stamp(seq).unwrap().at, seq));
        let hours = (0..=self.hours).map(|count| (hour(count), self.state.seq_at(hour(count))));
        entries.chain(hours).collect::<BTreeSet<_>>().into_iter().collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Seen {
    Denied,
    Conditional,
    Allowed,
}

fn see((view, clock): Moment<'_>, subject: &str, permission: &str, resource: &str) -> Seen {
    let mut query = Query::new(subject, permission).on(resource);
    if view.check(&query, clock).unwrap().allowed {
        return Seen::Allowed;
    }
    query.context = [("net".into(), json!("office")), ("device".into(), json!("desk"))].into();
    if view.check(&query, clock).unwrap().allowed { Seen::Conditional } else { Seen::Denied }
}

/// What each place is called at each moment. An OU is itself wherever it moves, and anything else is its name.
fn places(views: [View<'_>; 2]) -> Vec<[Option<Text>; 2]> {
    let ous: BTreeSet<Uid> = views.iter().flat_map(|view| view.all::<Ou>()).map(|(uid, _)| uid).collect();
    let names: BTreeSet<Text> =
        views.iter().flat_map(|view| view.all::<Entity>().map(|(uid, _)| view.label(uid))).collect();
    let paths = ous.into_iter().map(|uid| views.map(|view| view.get::<Ou>(uid).map(|_| view.label(uid))));
    paths.chain(names.into_iter().map(|name| [Some(name.clone()), Some(name)])).collect()
}

fn assert_diff(moments: [Moment<'_>; 2], label: &str) -> usize {
    let views = moments.map(|(view, _)| view);
    let [mut lost, mut gained]: [BTreeSet<Triple>; 2] = Default::default();
    let (mut must, mut may) = (BTreeSet::new(), BTreeSet::new());
    let vocabulary: BTreeSet<Text> = views.iter().flat_map(|view| view.vocabulary()).collect();
    for (place, subject) in places(views).iter().flat_map(|place| PEOPLE.map(|subject| (place, subject))) {
        for permission in &vocabulary {
            let seen = [0, 1].map(|side| match &place[side] {
                Some(name) => match see(moments[side], subject, permission, name) {
                    Seen::Conditional if views[side].place(name).is_none() => Seen::Denied,
                    seen => seen,
                },
                None => Seen::Denied,
            });
            for (side, change, list) in [(0, Shift::Lost, &mut lost), (1, Shift::Gained, &mut gained)] {
                let resource = place[side].clone().unwrap_or_default();
                let triple = Triple { subject: subject.into(), permission: permission.clone(), resource };
                match (seen[side], seen[0] != seen[1]) {
                    (Seen::Allowed, true) => drop(list.insert(triple)),
                    (Seen::Conditional, true) => drop(must.insert((triple, change))),
                    (Seen::Conditional, false) => drop(may.insert((triple, change))),
                    (Seen::Allowed, false) | (Seen::Denied, _) => {}
                }
            }
        }
    }
    let found = diff(moments[0], moments[1], &Focus::default(), None).unwrap();
    let of_people = |it: &Triple| PEOPLE.contains(&it.subject.as_str());
    let set = |list: &[Triple]| list.iter().filter(|it| of_people(it)).cloned().collect::<BTreeSet<_>>();
    let nothing: Vec<&Triple> = Vec::new();
    assert_eq!(set(&found.gained).symmetric_difference(&gained).collect::<Vec<_>>(), nothing, "gained, {label}");
    assert_eq!(set(&found.lost).symmetric_difference(&lost).collect::<Vec<_>>(), nothing, "lost, {label}");
    let listed: BTreeSet<_> =
        found.conditional.iter().filter(|it| of_people(&it.triple)).map(|it| (it.triple.clone(), it.change)).collect();
    assert_eq!(must.difference(&listed).next(), None, "conditional access was dropped, {label}");
    assert_eq!(listed.difference(&must).find(|it| !may.contains(it)), None, "conditional access was made up, {label}");

    let focus = Focus {
        subject: Some("operator:root".into()),
        permission: Some("doc:read".into()),
        resource: Some("/o".into()),
    };
    let narrowed = diff(moments[0], moments[1], &focus, None).unwrap();
    let kept = found.gained.iter().filter(|it| it.subject == "operator:root" && it.permission == "doc:read");
    assert_eq!(narrowed.gained, kept.cloned().collect::<Vec<_>>(), "narrowed, {label}");
    found.len()
}

fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("GRANTLOG_SEEDS").map_or(usual, |count| count.parse().unwrap())
}

#[test]
fn diff_agrees_with_checks() {
    let mut rows = 0;
    for seed in seeds(3) {
        let mut story = Story::random(seed);
        let boundaries = story.boundaries();
        let mut pairs: Vec<_> = boundaries.windows(2).map(|pair| [pair[0], pair[1]]).collect();
        pairs.extend((0..8).map(|_| [story.dice.pick(&boundaries), story.dice.pick(&boundaries)]));
        for pair in pairs {
            rows +=
                assert_diff(pair.map(|(clock, seq)| (story.state.view(seq), clock)), &format!("seed {seed}, {pair:?}"));
        }
    }
    assert!(rows > 500, "the histories changed too little to test anything: {rows}");
}

#[test]
fn history_and_during_agree_with_checks() {
    let (mut by_clock, mut instants, mut conditional) = (0, 0, 0);
    for seed in seeds(12) {
        let mut story = Story::random(seed);
        let (boundaries, end) = (story.boundaries(), hour(story.hours));
        for (permission, resource) in [
            ("doc:read", "doc:a"),
            ("doc:edit", "doc:a"),
            ("doc:read", "doc:b"),
            ("tool:look", "tool:t"),
            ("doc:read", "/o/x/y"),
        ] {
            // Once `doc:b` is removed, a request may say anything of it, and `see` does not try everything.
            let exact = resource != "doc:b";
            let mut timelines = BTreeMap::new();
            for subject in PEOPLE {
                let seen =
                    |(clock, seq): &(Time, Seq)| see((story.state.view(*seq), *clock), subject, permission, resource);
                let timeline: Vec<Seen> = boundaries.iter().map(seen).collect();
                let query = HistoryQuery {
                    subject: subject.into(),
                    permission: permission.into(),
                    resource: Some(resource.into()),
                    to: None,
                };
                let found = history(&story.state, &query, end).unwrap();
                let holds = |list: &[Interval], moment: &(Time, Seq)| {
                    list.iter().any(|it| {
                        (it.from, it.from_seq) <= *moment
                            && it.until.zip(it.until_seq).is_none_or(|until| *moment < until)
                    })
                };
                for (moment, seen) in boundaries.iter().zip(&timeline) {
                    let told = (
                        holds(&found.intervals, moment),
                        holds(&found.conditional, moment) && (exact || *seen == Seen::Conditional),
                    );
                    assert_eq!(
                        told,
                        (*seen == Seen::Allowed, *seen == Seen::Conditional),
                        "seed {seed}, {query:?}, {moment:?}"
                    );
                }
                let edges = found
                    .intervals
                    .iter()
                    .flat_map(|it| [Some((it.from, it.from_seq)), it.until.zip(it.until_seq)])
                    .flatten();
                edges.for_each(|edge| {
                    assert!(boundaries.contains(&edge), "seed {seed}, {query:?}: {edge:?} is no boundary")
                });
                by_clock += found.intervals.iter().filter(|it| it.opened_by.trigger == Trigger::Clock).count();
                instants += found.intervals.iter().filter(|it| it.until == Some(it.from)).count();
                conditional += found.conditional.len();
                timelines.insert(subject, timeline);
            }
            for _ in 0..12 {
                let ends = [story.dice.pick(&boundaries).0, story.dice.pick(&boundaries).0];
                let (from, to) = (ends[0].min(ends[1]), ends[0].max(ends[1]));
                let best = |timeline: &[Seen]| {
                    boundaries
                        .iter()
                        .zip(timeline)
                        .filter(|((at, _), _)| (from..=to).contains(at))
                        .map(|(_, seen)| *seen)
                        .max()
                };
                let those = |wanted| {
                    timelines
                        .iter()
                        .filter(|(_, it)| best(it) == Some(wanted))
                        .map(|(name, _)| *name)
                        .collect::<Vec<_>>()
                };
                let query = DuringQuery { permission: permission.into(), resource: Some(resource.into()), from, to };
                let found = during(&story.state, &query, end).unwrap();
                let people = |names: Vec<&Text>| {
                    names.into_iter().filter(|it| **it != "operator:root").cloned().collect::<Vec<_>>()
                };
                assert_eq!(people(found.items.iter().collect()), those(Seen::Allowed), "seed {seed}, {query:?}");
                let mut listed = people(found.conditional.iter().map(|it| &it.subject).collect());
                listed.retain(|name| exact || those(Seen::Conditional).contains(&name.as_str()));
                assert_eq!(listed, those(Seen::Conditional), "seed {seed}, {query:?}");
            }
        }
    }
    assert!(by_clock > 0 && instants > 0 && conditional > 0, "{by_clock}, {instants}, {conditional}");
}

#[test]
fn a_small_change_to_a_large_organization_takes_few_steps() {
    let mut story = Story::new();
    let many =
        |type_name| (0..1500).map(|n| json!({"id": format!("{type_name}:{n}"), "ou": "/o/z"})).collect::<Vec<_>>();
    let everyone = |id, role| json!({"id": id, "principal": "everyone", "role": role});
    assert!(story.apply(
        hour(1),
        json!({"principals": many("agent"), "resources": many("doc"), "bindings": [everyone("first", "low")]})
    ));
    // Everyone is touched on every resource, and one person gains one thing.
    let direct = json!({"principal": "user:ada", "permissions": ["doc:edit"], "scope": "doc:7"});
    assert!(story.apply(hour(1), json!({"bindings": [everyone("second", "mid"), direct]})));
    let [founded, before, after] = [1, 2, 3].map(|seq| (story.state.view(seq), hour(1)));

    let found = diff::compare([before, after], &Focus::default(), 10, 15_000).unwrap();
    let only = Triple { subject: "user:ada".into(), permission: "doc:edit".into(), resource: "doc:7".into() };
    assert_eq!(found, Diff { gained: vec![only], ..Diff::default() });

    let preview = diff(founded, before, &Focus::default(), Some(10)).unwrap();
    assert_eq!((preview.len(), preview.truncated), (10, true));
    let unknown = Focus { subject: Some("user:nobody".into()), ..Focus::default() };
    assert_eq!(diff(before, after, &unknown, None).unwrap_err().code, Code::NotFound);
}
