//! Random documents and questions over a few names, so that they meet often.

use chrono::{DateTime, TimeDelta, Utc};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::naive::{Ask, OPERATOR, ROOT, World, field, list};

pub const PRINCIPALS: [&str; 5] = ["user:ada", "user:bo", "user:Ada", "agent:x", "agent:y"];
pub const PERMISSIONS: [&str; 9] =
    ["doc:read", "doc:write", "agent:read", "tool:cat", "tool:rm", "tool:run", "ledger:read", "consent:news", "OPEN"];
const ROLES: [&str; 4] = ["r0", "r1", "r2", "r3"];

pub struct Dice(StdRng);

/// Entries are 7 hours apart from day 0, and windows open and close on even days, across a change of daylight saving.
pub fn hour(hours: i64) -> DateTime<Utc> {
    "2031-03-01T00:00:00Z".parse::<DateTime<Utc>>().unwrap() + TimeDelta::hours(hours)
}

/// What every history starts from.
pub fn opening() -> Value {
    json!({
        "ous": ["/acme/a/b", "/acme/ab"],
        "aliases": {"OPEN": "doc:read"},
        "principals": PRINCIPALS.map(|id| json!({"id": id})),
        "resources": [{"id": "doc:1", "ou": "/acme/a"}, {"id": "doc:2", "ou": "/acme/a/b"}],
        "groups": [{"id": "g0"}, {"id": "g1"}],
        "roles": [{"id": "r0", "permissions": ["doc:read"]}, {"id": "r1", "permissions": ["doc:write"]}],
        "tools": [{"id": "cat"}, {"id": "rm"}],
        "kinds": [{"id": "shell", "read": ["cat"], "write": ["rm"], "execute": ["run"]}],
        "workflows": [{"id": "w", "stages": [{"id": "s0", "roleId": "r0"}, {"id": "s1", "roleId": "r1"}]}],
        "boards": [{"id": "main", "pieces": [
            {"id": "tool:sh", "at": [0, 0], "kind": "shell", "range": 2}, {"id": "agent:x", "at": [1, 0]},
        ]}],
    })
}

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(StdRng::seed_from_u64(seed))
    }

    pub fn below(&mut self, bound: usize) -> usize {
        self.0.random_range(0..bound)
    }

    pub fn chance(&mut self, percent: usize) -> bool {
        self.below(100) < percent
    }

    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())].clone()
    }

    fn one_of(&mut self, items: Value) -> Value {
        self.pick(list(&items))
    }

    /// Up to `most` different values.
    fn some(&mut self, least: usize, most: usize, mut make: impl FnMut(&mut Self) -> Value) -> Value {
        let mut values = Vec::new();
        for _ in 0..least + self.below(most - least + 1) {
            let value = make(self);
            if !value.is_null() && !values.contains(&value) {
                values.push(value);
            }
        }
        values.into()
    }

    /// Leaves each of the fields out, with the chance that it does not have.
    fn thinned(&mut self, mut item: Value, chances: &[(&str, usize)]) -> Value {
        for (key, percent) in chances {
            if !self.chance(*percent) {
                item.as_object_mut().unwrap().remove(*key);
            }
        }
        item
    }

    /// An id of the section, or null if it has none. What the founding made is left alone.
    fn existing(&mut self, world: &World, section: &str) -> Value {
        let ids: Vec<_> =
            world.ids(section).into_iter().filter(|id| ![OPERATOR, "OrgAdmin", "founder"].contains(id)).collect();
        if ids.is_empty() { Value::Null } else { self.pick(&ids).into() }
    }

    pub fn ou(&mut self, world: &World) -> String {
        self.pick(&world.ous.iter().cloned().collect::<Vec<_>>())
    }

    fn scope(&mut self, world: &World) -> String {
        match self.below(10) {
            0..4 => ROOT.into(),
            4..8 => self.ou(world),
            _ => self.pick(&world.entities()).into(),
        }
    }

    fn member(&mut self, world: &World) -> Value {
        match (self.below(10), self.existing(world, "groups")) {
            (0..3, Value::String(group)) => format!("group:{group}").into(),
            (3..5, _) => format!("ou:{}", self.ou(world)).into(),
            _ => self.principal(world).into(),
        }
    }

    /// Now and then, one that does not exist.
    fn principal(&mut self, world: &World) -> String {
        let existing = self.existing(world, "principals");
        existing.as_str().filter(|_| self.chance(95)).unwrap_or(self.pick(&PRINCIPALS)).into()
    }

    pub fn instant(&mut self) -> DateTime<Utc> {
        let edge = hour(48 * self.below(12) as i64);
        match self.below(4) {
            0 => edge,
            1 => edge - TimeDelta::seconds(1),
            _ => edge + TimeDelta::hours(self.below(48) as i64),
        }
    }

    fn attributes(&mut self) -> Value {
        let all = json!({
            "grade": self.one_of(json!([1, 2, 3, 2.0, "2", true])),
            "team": self.one_of(json!(["hr", "hr", "ops", 7])),
            "level": self.one_of(json!(["public", "secret", "internal", "high", "gold", "tin"])),
            "tags": self.one_of(json!([["a"], ["a", "b"], ["b"], [], 3])),
            "ends": self.one_of(json!(["2031-03-09T01:00:00+01:00", "2031-03-15T00:00:00Z", "soon"])),
        });
        self.thinned(all, &[("grade", 70), ("team", 70), ("level", 70), ("tags", 70), ("ends", 70)])
    }

    fn condition(&mut self, world: &World, depth: usize) -> Value {
        let order = self.pick(&["gt", "gte", "lt", "lte"]);
        let sameness = self.pick(&["equals", "not_equals"]);
        let inner = |dice: &mut Self| dice.condition(world, depth + 1);
        match self.below(if depth < 2 { 26 } else { 21 }) {
            0..6 => self.pick(&["own", "public", "member", "visible", "visible"]).into(),
            6 => json!({"user.grade": {order: self.one_of(json!([2, "resource.grade"]))}}),
            7 => {
                json!({"subject.team": {sameness: self.one_of(json!(["hr", "resource.team", {"value": "user.team"}]))}})
            }
            8 => json!({"user.level": {order: self.one_of(json!(["internal", "resource.level", "tin"]))}}),
            9 => json!({"resource.team": {self.pick(&["in", "not_in"]): self.one_of(json!([["hr"], ["ops", "qa"]]))}}),
            10 => json!({"resource.tags": {"contains": "a"}, "user.grade": {"between": [2, 3]}}),
            11 => json!({self.pick(&["resource.grade", "user.team", "device"]): {"exists": self.chance(50)}}),
            12 => json!({"resource.ends": {order: "env.now"}}),
            13 => json!({"time_of_day": {"between": self.one_of(json!([["09:00", "18:00"], ["22:00", "06:00"]]))}}),
            14 => json!({"env.day_of_week": {"in": ["monday", "wednesday", "friday", "sunday"]}}),
            15 => {
                json!({"context.ip": {"cidr": self.one_of(json!(["192.0.2.0/25", ["192.0.2.128/25", "2001:db8::/32"]]))}})
            }
            16 => json!({self.pick(&["device", "action.via"]): {sameness: "phone"}}),
            17 | 18 => {
                json!({"subject.roles": {"contains": self.existing(world, "roles").as_str().unwrap_or("OrgAdmin")}})
            }
            19 => json!({self.pick(&["subject.id", "resource.owner_id"]): {"starts_with": "user:"}}),
            20 => json!({"resource.visibility": {"in": ["personal", "role"]}}),
            21 | 22 => json!({"not": inner(self)}),
            _ => json!({self.pick(&["all", "any", "any"]): [inner(self), inner(self)]}),
        }
    }

    fn pattern(&mut self) -> Value {
        match self.below(10) {
            0..2 => self.pick(&["doc:*", "doc:*", "tool:*", "*"]).into(),
            2..6 => self.pick(&PERMISSIONS[..2]).into(),
            _ => self.pick(&PERMISSIONS[..7]).into(),
        }
    }

    fn patterns(&mut self, world: &World) -> Value {
        self.some(1, 3, |dice| match dice.below(12) {
            0 => "OPEN".into(),
            1..5 => json!({"permission": dice.pattern(), "when": dice.condition(world, 0)}),
            _ => dice.pattern(),
        })
    }

    fn entity(&mut self, world: &World, id: &str) -> Value {
        let all = json!({
            "id": id,
            "ou": self.ou(world),
            "owner": self.existing(world, "principals"),
            "visibility": self.pick(&["public", "role", "role", "team", "private", "personal", "draft"]),
            "allowed_roles": self.some(0, 2, |dice| dice.existing(world, "roles")),
            "allowed_teams": self.some(0, 2, |dice| dice.existing(world, "groups")),
            "allowed_users": self.some(0, 2, |dice| dice.existing(world, "principals")),
            "members": self.some(0, 2, |dice| dice.member(world)),
            "attributes": self.attributes(),
        });
        self.thinned(all, &[("ou", 60), ("owner", 50), ("visibility", 70), ("members", 50), ("attributes", 80)])
    }

    fn binding(&mut self, world: &World) -> Value {
        let principal = match (self.below(10), self.existing(world, "roles")) {
            (0, _) => "everyone".into(),
            (1, Value::String(role)) => format!("role:{role}").into(),
            _ => self.member(world),
        };
        let role = if self.chance(3) { self.pick(&ROLES).into() } else { self.existing(world, "roles") };
        let role = if self.chance(60) { role } else { Value::Null };
        let opens = self.below(8) as i64;
        json!({"bindings": [{
            "id": format!("b{}", self.below(16)),
            "principal": principal,
            "permissions": role.is_null().then(|| self.patterns(world)),
            "role": role,
            "scope": self.scope(world),
            "effect": if self.chance(22) { "deny" } else { "allow" },
            "when": self.chance(25).then(|| self.condition(world, 0)),
            "valid_from": self.chance(15).then(|| hour(48 * opens)),
            "valid_until": self.chance(20).then(|| hour(48 * (opens + 1 + self.below(4) as i64))),
        }]})
    }

    fn piece(&mut self, world: &World) -> Value {
        let hex = |dice: &mut Self| json!([dice.below(5) as i64 - 2, dice.below(5) as i64 - 2]);
        if self.chance(50) {
            return json!({"id": self.existing(world, "principals").as_str().unwrap_or(OPERATOR), "at": hex(self)});
        }
        let levels = |dice: &mut Self| dice.some(1, 2, |dice| dice.pick(&["read", "write", "execute"]).into());
        let taken: Vec<_> = world.all("pieces").filter(|it| it["kind"].is_null()).map(|it| it["at"].clone()).collect();
        let linked = if taken.is_empty() { json!([3, 0]) } else { self.pick(&taken) };
        let explicit = self.chance(25);
        let link = json!({"at": linked, "grants": levels(self)});
        json!({
            "id": "tool:sh",
            "kind": "shell",
            "at": if self.chance(70) { json!([0, 0]) } else { hex(self) },
            "range": 1 + self.below(3),
            "pattern": self.pick(&grantlog_model::board::PATTERNS),
            "zones": self.chance(15).then(|| json!({"E": levels(self), "W": levels(self), "NE": levels(self)})),
            "linking": explicit.then_some("explicit"),
            "links": explicit.then(|| [self.thinned(link, &[("grants", 50)])]),
        })
    }

    fn removal(&mut self, world: &World) -> Value {
        let sections =
            ["bindings", "bindings", "rules", "groups", "roles", "runs", "principals", "resources", "pieces", "ous"];
        let section = self.pick(&sections);
        let name = match (section, self.existing(world, section)) {
            ("ous", _) => Some(self.ou(world)).filter(|ou| ou != ROOT).map(Value::from),
            (_, Value::Null) => None,
            ("pieces", id) => {
                world.get(section, id.as_str().unwrap()).map(|it| json!({"board": it["board"], "id": it["id"]}))
            }
            (_, id) => Some(id),
        };
        json!({"remove": {section: name.as_slice()}})
    }

    /// A document that fills a young organization, so that most questions about it have something to weigh.
    pub fn furnishing(&mut self, world: &World) -> Value {
        let roll = self.below(63);
        self.one_change(world, true, roll)
    }

    /// A document of one to three changes. Without `entrusted`, it leaves alone what the escalation check exempts.
    pub fn document(&mut self, world: &World, entrusted: bool) -> Value {
        let mut document = json!({});
        for _ in 0..self.pick(&[1, 1, 1, 2, 3]) {
            let (mut so_far, roll) = (world.clone(), self.below(100));
            if !so_far.apply(&document).is_empty() || document.get("remove").is_some() {
                break;
            }
            let more = self.one_change(&so_far, entrusted, roll);
            // A move happens first, so what is written already would name the wrong paths.
            if document == json!({}) || more.get("move").is_none() {
                for (section, items) in more.as_object().unwrap() {
                    document.as_object_mut().unwrap().entry(section).or_insert(items.clone());
                }
            }
        }
        document
    }

    fn one_change(&mut self, world: &World, entrusted: bool, roll: usize) -> Value {
        let roles = |dice: &mut Self| dice.some(0, 2, |dice| dice.existing(world, "roles"));
        let path = format!("{}/{}", self.ou(world), self.pick(&["a", "b", "ab"]));
        match roll {
            0..27 => self.binding(world),
            27..42 => {
                let id = self.pick(&[&PRINCIPALS[..], &["doc:1", "doc:2", "doc:3", "doc:1", "doc:2"]].concat());
                let mut item = if entrusted { self.entity(world, id) } else { json!({"id": id, "ou": self.ou(world)}) };
                if id.starts_with("doc:") {
                    return json!({"resources": [item]});
                }
                item["disabled"] = self.chance(10).into();
                json!({"principals": [item]})
            }
            42..50 => {
                json!({"groups": [{"id": format!("g{}", self.below(4)), "members": self.some(0, 3, |it| it.member(world))}]})
            }
            50..59 => {
                let tools = self.some(0, 1, |dice| dice.existing(world, "tools"));
                let role = json!({"id": self.pick(&ROLES), "permissions": self.patterns(world), "inherits": roles(self), "toolIds": tools});
                json!({"roles": [self.thinned(role, &[("permissions", 80), ("inherits", 50), ("toolIds", 30)])]})
            }
            59..63 => {
                let id = format!("u{}", self.below(2));
                json!({"rules": [{
                    "code": self.chance(50).then(|| id.to_uppercase()),
                    "rule_id": id,
                    "effect": self.pick(&["allow", "deny"]),
                    "permissions": self.chance(80).then(|| [self.pattern()]),
                    "scope": self.ou(world),
                    "conditions": self.condition(world, 0),
                }]})
            }
            63..70 => json!({"boards": [{"id": "main", "pieces": [self.piece(world)]}]}),
            70..73 => json!({"runs": [{
                "id": format!("n{}", self.below(2)),
                "workflow": "w",
                "stage": self.pick(&["s0", "s1"]),
                "agent": self.existing(world, "principals").as_str().unwrap_or(OPERATOR),
                "scope": self.ou(world),
            }]}),
            73 => {
                let stages = ["s0", "s1"].map(|id| json!({"id": id, "roleId": self.pick(&ROLES)}));
                json!({"workflows": [{"id": "w", "stages": stages}]})
            }
            74..76 => json!({"ous": [path]}),
            76..80 => Some(self.ou(world))
                .filter(|ou| ou != ROOT)
                .map_or(json!({}), |ou| json!({"move": [{"ou": ou, "to": path}]})),
            80..82 => json!({"tools": [{"id": "rm", "retired": self.chance(50)}]}),
            82 => json!({"aliases": {"OPEN": self.pick(&PERMISSIONS[..4])}}),
            83 => json!({"timezone": self.one_of(json!([null, "America/New_York", "Asia/Kolkata"]))}),
            84 => json!({"levels": {"metal": self.one_of(json!([["tin", "gold"], ["gold", "tin"]]))}}),
            85 => {
                json!({"kinds": [{"id": "shell", "read": ["cat"], "write": [], "execute": [], self.pick(&["write", "execute"]): ["rm", "run"]}]})
            }
            86 => json!({"separations": [{"id": "apart", "roles": ["r1", self.pick(&ROLES[2..])]}]}),
            _ => self.removal(world),
        }
    }

    /// A consent given or withdrawn, and the person who may do that.
    pub fn consent(&mut self, world: &World) -> Option<(String, Value)> {
        if let Some(given) = world.all("consents").next().filter(|_| self.chance(40)) {
            return Some((field(given, "person", "").into(), json!({"remove": {"consents": [given]}})));
        }
        let (person, to) = (self.pick(&PRINCIPALS[..2]), self.pick(&PRINCIPALS[3..]));
        world.get("principals", to)?;
        Some((person.into(), json!({"consents": [{"person": person, "to": to, "purpose": "news"}]})))
    }

    pub fn ask(&mut self, world: &World, clock: DateTime<Utc>) -> Ask {
        let permission = self.pick(&[&PERMISSIONS[..], &PERMISSIONS[..2].repeat(3), &["doc:unnamed"]].concat());
        let resource = match self.below(10) {
            0..6 if permission.starts_with("tool:") => "tool:sh".into(),
            0..8 if permission.starts_with("consent:") => self.pick(&PRINCIPALS[..2]).into(),
            0 => self.pick(&["doc:unregistered", "doc:unregistered", "doc:3", "/acme/b"]).into(),
            1..3 => self.ou(world),
            3..7 => self.pick(&["doc:1", "doc:2"]).into(),
            _ => self.pick(&world.entities()).into(),
        };
        let context = json!({
            "device": self.one_of(json!(["phone", "desk", 1])),
            "ip": self.pick(&["192.0.2.7", "192.0.2.200", "::ffff:192.0.2.7", "2001:db8::1", "office"]),
            "day_of_week": "monday",
            "time_of_day": "12:00",
        });
        let mut claims = self.attributes();
        claims["ou"] = self.ou(world).into();
        claims["owner"] = self.pick(&PRINCIPALS).into();
        claims["visibility"] = self.pick(&["public", "personal"]).into();
        let claims = self.thinned(claims, &[("ou", 80), ("owner", 50), ("visibility", 50)]);
        let properties = json!({"subject": self.attributes(), "resource": claims, "action": {"via": "phone"}});
        Ask {
            subject: self.principal(world),
            permission: permission.into(),
            resource,
            context: self.thinned(context, &[("device", 70), ("ip", 70), ("day_of_week", 10), ("time_of_day", 10)]),
            properties: self.thinned(properties, &[("subject", 20), ("resource", 30), ("action", 40)]),
            on_behalf_of: self.chance(10).then(|| self.pick(&PRINCIPALS).into()),
            clock,
        }
    }
}
