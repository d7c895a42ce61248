//! What a condition's truth depends on, so that it is asked again only when one of those things has changed.

use std::ops::BitOr;

use crate::Condition;
use crate::condition::{Attribute, Node, Operand, Side, Test, Word};

/// A set of inputs.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Reads(u8);

impl Reads {
    pub const NOTHING: Self = Self(0);
    /// The subject's own record.
    pub const SUBJECT: Self = Self(1);
    /// The resource's own record, so that two resources of one OU may get different answers.
    pub const RESOURCE: Self = Self(2);
    /// The roles that the subject holds.
    pub const ROLES: Self = Self(4);
    /// Whether the resource's audience names the subject's groups or roles.
    pub const AUDIENCE: Self = Self(8);
    pub const CLOCK: Self = Self(16);
    /// The time zone and the `levels`. Any condition is taken to read them.
    pub const SETTINGS: Self = Self(32);

    /// What only a request can say.
    const REQUEST: Self = Self(64);

    pub fn of(condition: Option<&Condition>) -> Self {
        condition.map_or(Self::NOTHING, |it| Self::SETTINGS | node(it.tree()))
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// This set if `changed`, and otherwise nothing.
    pub fn only_if(self, changed: bool) -> Self {
        if changed { self } else { Self::NOTHING }
    }
}

impl Condition {
    /// Whether it reads the clock, or something that only a request can say.
    pub fn reads_request(&self) -> bool {
        node(self.tree()).meets(Reads::REQUEST | Reads::CLOCK)
    }
}

impl BitOr for Reads {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

fn node(tree: &Node) -> Reads {
    match tree {
        Node::Word(Word::Own | Word::Public) => Reads::RESOURCE,
        Node::Word(Word::Member | Word::Visible) => Reads::RESOURCE | Reads::AUDIENCE,
        Node::All(parts) | Node::Any(parts) => parts.iter().map(node).fold(Reads::NOTHING, BitOr::bitor),
        Node::Not(part) => node(part),
        Node::Test(tested, test) => {
            attribute(tested)
                | match test {
                    Test::Compare(_, other) => operand(other),
                    Test::Between(low, high) => operand(low) | operand(high),
                    Test::Exists(_) | Test::Networks(_) => Reads::NOTHING,
                    Test::NetworksOf(other) => attribute(other),
                }
        }
    }
}

fn operand(value: &Operand) -> Reads {
    match value {
        Operand::Value(_) => Reads::NOTHING,
        Operand::Attribute(it) => attribute(it),
        Operand::List(items) => items.iter().map(operand).fold(Reads::NOTHING, BitOr::bitor),
    }
}

fn attribute(it: &Attribute) -> Reads {
    match it.side {
        Side::Subject if it.name == "roles" => Reads::ROLES,
        Side::Subject => Reads::SUBJECT,
        Side::Resource => Reads::RESOURCE,
        Side::Env if matches!(it.name.as_str(), "now" | "time_of_day" | "day_of_week") => Reads::CLOCK,
        Side::Env | Side::Action => Reads::REQUEST,
    }
}
