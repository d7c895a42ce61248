//! A seeded quarter in the life of a company of 200, with three faults planted in it.

use std::fmt::Write;
use std::fs;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::ledger::Ledger;

pub const FROM: &str = "2031-01-01";
pub const TO: &str = "2031-04-01";
/// Left, and was taken out of their team, but stayed in a group inside a group.
pub const LINGERER: &str = "user:p013";
/// Was an administrator for five minutes.
pub const FLASH: &str = "user:p077";
/// A grant that nobody ever uses.
pub const IDLE: &str = "payroll-export";
pub const ERASED: &str = "user:p042";
pub const ON_CALL: [&str; 2] = ["user:p004", "user:p008"];
pub const APPROVER: &str = "user:p001";
const TEAMS: [&str; 4] = ["engineering", "finance", "sales", "support"];

/// What the story did in the quarter, counted as it was told.
#[derive(Default)]
pub struct Tally {
    pub granted: u64,
    pub removed: u64,
    pub expired: u64,
    pub joined: u64,
    pub left: u64,
    pub leavers: Vec<String>,
    pub elevations: u64,
}

struct Company<'a> {
    ledger: &'a Ledger,
    /// Each present employee, and their team.
    staff: Vec<(String, &'static str)>,
    dice: StdRng,
    hr: String,
    tally: Tally,
}

fn person(number: usize, team: &str) -> Value {
    let personal = json!({"name": format!("Zoë Person {number}"), "email": format!("p{number:03}@acme.example")});
    json!({"id": format!("user:p{number:03}"), "ou": format!("/acme/{team}"), "attributes": {"team": team}, "personal": personal})
}

impl Company<'_> {
    fn found(&mut self) {
        self.staff = (0..200).map(|number| (format!("user:p{number:03}"), TEAMS[number % 4])).collect();
        let members = |team| self.staff.iter().filter(|(_, it)| *it == team).map(|(id, _)| id).collect::<Vec<_>>();
        let mut groups = TEAMS.map(|team| json!({"id": team, "members": members(team)})).to_vec();
        groups.extend([
            json!({"id": "sre", "members": ON_CALL}),
            json!({"id": "month-end", "members": [LINGERER, "user:p005"]}),
            json!({"id": "billing-systems", "members": ["group:month-end"]}),
        ]);
        let of_team = |team| json!({"id": team, "principal": format!("group:{team}"), "role": "Member", "scope": format!("/acme/{team}")});
        let mut bindings = TEAMS.map(of_team).to_vec();
        bindings.extend([
            json!({"id": "billing", "principal": "group:billing-systems", "role": "Payer", "scope": "/acme/finance"}),
            json!({"id": "security", "principal": APPROVER, "role": "Security"}),
            json!({"id": IDLE, "principal": "user:p009", "permissions": ["app:export"], "scope": "app:finance", "reason": "Year-end payroll"}),
            json!({"id": "legacy", "principal": "user:p017", "role": "Payer", "scope": "/acme/finance"}),
            json!({"id": "trial", "principal": "user:p002", "role": "Member", "scope": "/acme/support", "valid_until": "2031-02-15"}),
        ]);
        let document = json!({
            "ous": TEAMS.map(|team| format!("/acme/{team}")),
            "principals": (0..200).map(|number| person(number, TEAMS[number % 4])).collect::<Vec<_>>(),
            "resources": TEAMS.map(|team| json!({"id": format!("app:{team}"), "ou": format!("/acme/{team}")})),
            "roles": [
                {"id": "Member", "permissions": ["app:use"]},
                {"id": "Payer", "permissions": ["app:pay"]},
                {"id": "Checker", "permissions": ["app:audit"]},
                {"id": "OnCall", "permissions": ["app:restart", "app:logs"]},
                {"id": "Security", "permissions": ["ledger:approve", "ledger:review", "ledger:audit", "ledger:unbind"]},
            ],
            "rules": [{"rule_id": "office-network", "effect": "allow", "permissions": ["app:export"], "conditions": {"ip_address": {"cidr": "192.0.2.0/24"}}}],
            "separations": [{"id": "pay-and-check", "roles": ["Payer", "Checker"]}],
            "elevations": [
                {"id": "oncall", "eligible": "group:sre", "role": "OnCall", "scope": "/acme/engineering", "max": "4h", "approvals": 1},
                {"id": "glass", "eligible": "group:sre", "role": "OrgAdmin", "max": "1h", "approvals": 0, "break_glass": true},
            ],
            "groups": groups,
            "bindings": bindings,
        });
        self.ledger.apply(document, &["--reason", "Move the directory into the ledger"]);
        self.ledger.give_keys(&[APPROVER, ON_CALL[0], ON_CALL[1]]);
    }

    /// Someone with no part in the plot.
    fn extra(&mut self) -> (String, &'static str) {
        let free: Vec<usize> = (0..self.staff.len()).filter(|it| self.staff[*it].0.as_str() > "user:p100").collect();
        self.staff.remove(free[self.dice.random_range(0..free.len())])
    }

    /// A joiner, a mover, a leaver, and a day's work.
    fn week(&mut self, week: usize, day: &str) {
        self.ledger.set_time(&format!("{day}T09:00:00Z"));
        let [(leaver, left), (mover, from)] = [self.extra(), self.extra()];
        let (joiner, team) = (format!("user:p{}", 200 + week), TEAMS[self.dice.random_range(0..4)]);
        let to = *TEAMS.iter().cycle().skip_while(|it| **it != from).nth(1).unwrap();
        let joins =
            json!({"principals": [person(200 + week, team)], "groups": [{"id": team, "add_members": [joiner]}]});
        self.ledger.apply(joins, &["--reason", "Joiner"]);
        let groups = json!([{"id": from, "remove_members": [mover]}, {"id": to, "add_members": [mover]}]);
        self.ledger.apply(
            json!({"principals": [{"id": mover, "ou": format!("/acme/{to}")}], "groups": groups}),
            &["--reason", "Mover"],
        );
        self.staff.extend([(joiner, team), (mover, to)]);

        let mut work: Vec<String> =
            self.staff.iter().step_by(7).map(|(id, team)| format!("{id} app:use app:{team}")).collect();
        work.push("user:p005 app:pay app:finance".into());
        assert!(self.ledger.ask(&work).into_iter().all(|allowed| allowed));

        self.ledger.set_time(&format!("{day}T17:00:00Z"));
        let leaves = json!({"principals": [{"id": leaver, "disabled": true}], "groups": [{"id": left, "remove_members": [leaver]}]});
        self.ledger.apply(leaves, &["--reason", "Leaver"]);
        writeln!(self.hr, "{}@acme.example,{day}", &leaver["user:".len()..]).unwrap();
        (self.tally.joined, self.tally.left) = (self.tally.joined + 2, self.tally.left + 2);
        self.tally.leavers.push(leaver);
    }

    fn on_call(&mut self, who: &str, day: &str) {
        self.ledger.set_time(&format!("{day}T22:00:00Z"));
        let asked =
            self.ledger.json(&["request", "oncall", "--for", "1h", "--reason", "The queue is backing up", "--as", who]);
        self.ledger.set_time(&format!("{day}T22:05:00Z"));
        self.ledger.json(&["approve", asked["id"].as_str().unwrap(), "--as", APPROVER]);
        self.ledger.set_time(&format!("{day}T22:10:00Z"));
        let work = ["logs", "logs", "restart"].map(|action| format!("{who} app:{action} app:engineering"));
        assert_eq!(self.ledger.ask(&work), [true; 3]);
        (self.tally.granted, self.tally.expired) = (self.tally.granted + 1, self.tally.expired + 1);
        self.tally.elevations += 1;
    }

    /// What happens only once, on the evening of a week's day.
    fn incident(&mut self, week: usize, day: &str) {
        let (ledger, at) = (self.ledger, |time: &str| self.ledger.set_time(&format!("{day}T{time}:00Z")));
        match week {
            1 => {
                ledger.apply(
                    json!({"groups": [{"id": "finance", "remove_members": [LINGERER]}]}),
                    &["--reason", "Leaver"],
                );
                self.staff.retain(|(id, _)| id != LINGERER);
                writeln!(self.hr, "P013@Acme.example,{day}\ncontractor@elsewhere.example,{day}").unwrap();
                self.tally.left += 1;
            }
            3 => {
                at("18:00");
                ledger.apply(json!({"bindings": [{"id": "quick-fix", "principal": FLASH, "role": "OrgAdmin"}]}), &[]);
                at("18:05");
                ledger.apply(json!({"remove": {"bindings": ["quick-fix"]}}), &[]);
                (self.tally.granted, self.tally.removed) = (self.tally.granted + 1, self.tally.removed + 1);
                assert_eq!(
                    ledger.ask(&[format!("{LINGERER} app:pay app:finance"), "user:p002 app:use app:support".into()]),
                    [true; 2]
                );
            }
            5 => {
                at("19:00");
                let glass = ledger.json(&[
                    "request",
                    "glass",
                    "--for",
                    "30m",
                    "--reason",
                    "Payments are down",
                    "--as",
                    ON_CALL[1],
                ]);
                let id = glass["id"].as_str().unwrap();
                at("19:10");
                ledger.apply(
                    json!({"resources": [{"id": "app:failover", "ou": "/acme/finance"}]}),
                    &["--as", ON_CALL[1]],
                );
                at("19:20");
                ledger.json(&["end", id, "--as", ON_CALL[1]]);
                at("20:00");
                ledger.json(&["approve", id, "--as", APPROVER]);
                (self.tally.granted, self.tally.removed) = (self.tally.granted + 1, self.tally.removed + 1);
            }
            7 => {
                ledger.json(&["review", "open", "finance-q1", "--scope", "/acme/finance", "--due", "2031-03-31"]);
                at("18:00");
                ledger.json(&[
                    "review",
                    "revoke",
                    "finance-q1",
                    "legacy",
                    "--reason",
                    "Moved on long ago",
                    "--as",
                    APPROVER,
                ]);
                ledger.json(&["review", "keep", "finance-q1", "billing", IDLE, "--as", APPROVER]);
                ledger.json(&["review", "keep", "finance-q1", "finance"]);
                ledger.json(&["review", "close", "finance-q1"]);
                ledger.apply(json!({"bindings": [{"id": "checker", "principal": "user:p017", "role": "Checker", "scope": "/acme/finance"}]}), &[]);
                assert_eq!(ledger.ask(&["user:p017 app:audit app:finance"]), [true]);
                (self.tally.granted, self.tally.removed) = (self.tally.granted + 1, self.tally.removed + 1);
            }
            9 => {
                ledger.json(&["erase", ERASED, "--reason", "Asked for under Article 17"]);
                self.staff.retain(|(id, _)| id != ERASED);
                self.tally.left += 1;
            }
            _ => self.on_call(ON_CALL[week / 2 % 2], day),
        }
    }
}

/// Tells the story, and leaves HR's list of leavers as `hr.csv`.
pub fn quarter() -> (Ledger, Tally) {
    let ledger = Ledger::start("2030-12-20T09:00:00Z");
    let (dice, hr) = (StdRng::seed_from_u64(4), "Email,End date\n".into());
    // The trial runs out by itself.
    let tally = Tally { expired: 1, ..Tally::default() };
    let mut company = Company { ledger: &ledger, staff: Vec::new(), dice, hr, tally };
    company.found();
    let monday = chrono::NaiveDate::from_ymd_opt(2031, 1, 6).unwrap();
    for (week, day) in monday.iter_weeks().take(12).enumerate() {
        company.week(week, &day.to_string());
        company.incident(week, &day.to_string());
    }
    fs::write(ledger.path("hr.csv"), &company.hr).unwrap();
    ledger.set_time("2031-04-02T09:00:00Z");
    let tally = company.tally;
    (ledger, tally)
}
