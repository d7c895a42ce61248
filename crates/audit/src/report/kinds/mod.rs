//! The kinds of report.

pub(super) mod access;
pub(super) mod changes;
pub(super) mod elevations;
pub(super) mod leavers;
pub(super) mod person;
pub(crate) mod reviews;
pub(super) mod separation;
pub(super) mod soc2;
pub(super) mod unused;

use std::fmt;
use std::str::FromStr;

use grantlog_client::wire::Decision;
use grantlog_model::{Code, Error, Result, State, Time, suggestion};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Column;
use super::sheet::Sheet;

/// Makes one report's rows, a part at a time, so that the state need not be held between parts.
pub(super) trait Report: Send {
    /// The time after which it needs the decision log, if it does.
    fn decisions_from(&self) -> Option<Time> {
        None
    }

    /// Whether it is shown the decisions after its parts are written, rather than before.
    fn observes_last(&self) -> bool {
        false
    }

    fn observe(&mut self, _state: &State, _used: &Decision, _sheet: &mut Sheet) {}

    fn parts(&self) -> usize;

    fn write(&mut self, state: &State, part: usize, sheet: &mut Sheet);
}

/// What a report is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "ReportKind")]
pub enum Kind {
    Access,
    Privileged,
    Changes,
    Leavers,
    Reviews,
    Separation,
    Unused,
    Elevations,
    Person,
    /// The index of an evidence folder.
    Soc2,
}

struct About {
    name: &'static str,
    verb: &'static str,
    title: &'static str,
    question: &'static str,
    controls: &'static [&'static str],
    columns: &'static [Column],
    totals: &'static [&'static str],
}

impl Kind {
    /// Every kind.
    pub const ALL: [Self; 10] = [
        Self::Access,
        Self::Privileged,
        Self::Changes,
        Self::Leavers,
        Self::Reviews,
        Self::Separation,
        Self::Unused,
        Self::Elevations,
        Self::Person,
        Self::Soc2,
    ];

    const fn about(self) -> About {
        macro_rules! about {
            ($name:literal, $module:ident, $title:literal, $controls:expr, $question:literal) => {
                About {
                    name: $name,
                    verb: concat!("report.", $name),
                    title: $title,
                    question: $question,
                    controls: &$controls,
                    columns: $module::COLUMNS,
                    totals: $module::TOTALS,
                }
            };
        }
        match self {
            Self::Access => about!(
                "access",
                access,
                "Access",
                ["SOC 2 CC6.1"],
                "Who holds which role or permission, where, through which group, granted by whom and until when. \
                 Disabled accounts hold nothing."
            ),
            Self::Privileged => about!(
                "privileged",
                access,
                "Privileged access",
                ["SOC 2 CC6.1"],
                "Who holds every permission, or the right to change who may do what. \
                 Over a period it lists everyone who did, however briefly."
            ),
            Self::Changes => about!(
                "changes",
                changes,
                "Changes to access",
                ["SOC 2 CC6.2", "SOC 2 CC8.1"],
                "Every grant, removal, expiry and change of policy, in order, with who signed it and why."
            ),
            Self::Leavers => about!(
                "leavers",
                leavers,
                "Leavers",
                ["SOC 2 CC6.2", "SOC 2 CC6.3"],
                "For each leaver in the HR file: when their access really ended, what remains, and any use since."
            ),
            Self::Reviews => about!(
                "reviews",
                reviews,
                "Access reviews",
                ["SOC 2 CC6.3"],
                "Each binding of each review that was open in the period, and who kept or revoked it."
            ),
            Self::Separation => about!(
                "separation",
                separation,
                "Separation of duties",
                ["SOC 2 CC6.3"],
                "Everyone who held two roles that are to be kept apart, and whether they held them together."
            ),
            Self::Unused => about!(
                "unused",
                unused,
                "Unused grants",
                ["SOC 2 CC6.3"],
                "Grants in force at the end of the period that allowed no request, and no change, during it."
            ),
            Self::Elevations => about!(
                "elevations",
                elevations,
                "Temporary and emergency access",
                ["SOC 2 CC6.3", "SOC 2 CC7.2"],
                "Each request for more access and each grant with an end: why, who approved it, \
                 and what was done while it lasted."
            ),
            Self::Person => about!(
                "person",
                person,
                "Data held on one person",
                ["GDPR Art. 15", "GDPR Art. 20"],
                "Every version of the person's profile, every record that names them, the access that they held, \
                 and the decisions made about them."
            ),
            Self::Soc2 => about!(
                "soc2",
                soc2,
                "Access control evidence",
                ["SOC 2 CC6.1", "SOC 2 CC6.2", "SOC 2 CC6.3", "SOC 2 CC7.2", "SOC 2 CC8.1"],
                "The reports in this folder, and the ledger that they were made from. \
                 Each report is also there as CSV, for a spreadsheet, and as JSON."
            ),
        }
    }

    /// Its name in commands and verbs.
    pub const fn name(self) -> &'static str {
        self.about().name
    }

    /// Its heading.
    pub const fn title(self) -> &'static str {
        self.about().title
    }

    /// What it answers, in a sentence or two.
    pub const fn question(self) -> &'static str {
        self.about().question
    }

    /// The controls for which it is evidence.
    pub const fn controls(self) -> &'static [&'static str] {
        self.about().controls
    }

    /// Its columns, in order.
    pub const fn columns(self) -> &'static [Column] {
        self.about().columns
    }

    pub(super) const fn totals(self) -> &'static [&'static str] {
        self.about().totals
    }

    /// The verb that serves it.
    pub const fn verb(self) -> &'static str {
        self.about().verb
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Kind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == name).ok_or_else(|| {
            Code::Invalid.error(format!("`{name}` is no report{}", suggestion(name, Self::ALL.map(Self::name))))
        })
    }
}
