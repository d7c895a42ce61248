//! What a condition reads that a change elsewhere can alter. The escalation check follows these roads.

use serde_json::Value;

use super::{Attribute, Condition, Node, Operand, Operator, Side, Test, Word};
use crate::Text;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Mention {
    /// Whether the subject holds this role.
    Role(Text),
    /// The subject's roles, in a way that no one name captures.
    AnyRole,
    /// Whether the resource's audience or members admit the subject.
    Audience,
    /// The organization's time zone.
    Zone,
    /// The order of words.
    Levels,
    /// The path of the resource, or of its OU.
    Path,
}

/// Which way the condition goes when the subject gains what is mentioned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Polarity {
    Truer,
    Falser,
    Either,
}

impl Condition {
    pub(crate) fn mentions(&self) -> Vec<(Mention, Polarity)> {
        let mut found = Vec::new();
        collect(self.tree(), true, &mut found);
        found
    }

    pub(crate) fn says_visible(&self) -> bool {
        fn says(node: &Node) -> bool {
            match node {
                Node::Word(word) => *word == Word::Visible,
                Node::All(nodes) | Node::Any(nodes) => nodes.iter().any(says),
                Node::Not(_) | Node::Test(..) => false,
            }
        }
        says(self.tree())
    }
}

fn collect(node: &Node, upright: bool, found: &mut Vec<(Mention, Polarity)>) {
    let polarity = if upright { Polarity::Truer } else { Polarity::Falser };
    match node {
        Node::Word(Word::Member | Word::Visible) => found.push((Mention::Audience, polarity)),
        Node::Word(Word::Own | Word::Public) => {}
        Node::All(nodes) | Node::Any(nodes) => nodes.iter().for_each(|node| collect(node, upright, found)),
        Node::Not(node) => collect(node, !upright, found),
        Node::Test(attribute, Test::Compare(Operator::Contains, Operand::Value(Value::String(role))))
            if attribute.is(Side::Subject, "roles") =>
        {
            found.push((Mention::Role(role.into()), polarity));
        }
        Node::Test(attribute, test) => {
            reads(attribute, found);
            let (operands, ordered) = match test {
                Test::Compare(operator, operand) => {
                    (vec![operand], matches!(operator, Operator::Gt | Operator::Gte | Operator::Lt | Operator::Lte))
                }
                Test::Between(low, high) => (vec![low, high], !attribute.is(Side::Env, "time_of_day")),
                Test::Exists(_) | Test::Networks(_) | Test::NetworksOf(_) => (Vec::new(), false),
            };
            let numeric = operands.iter().any(|operand| matches!(operand, Operand::Value(Value::Number(_))));
            if ordered && !numeric {
                found.push((Mention::Levels, Polarity::Either));
            }
            operands.into_iter().for_each(|operand| operand_reads(operand, found));
        }
    }
}

fn operand_reads(operand: &Operand, found: &mut Vec<(Mention, Polarity)>) {
    match operand {
        Operand::Attribute(attribute) => reads(attribute, found),
        Operand::List(items) => items.iter().for_each(|item| operand_reads(item, found)),
        Operand::Value(_) => {}
    }
}

fn reads(attribute: &Attribute, found: &mut Vec<(Mention, Polarity)>) {
    if attribute.is(Side::Subject, "roles") {
        found.push((Mention::AnyRole, Polarity::Either));
    } else if attribute.is(Side::Env, "time_of_day") || attribute.is(Side::Env, "day_of_week") {
        found.push((Mention::Zone, Polarity::Either));
    } else if attribute.is(Side::Resource, "ou") || attribute.is(Side::Resource, "id") {
        found.push((Mention::Path, Polarity::Either));
    }
}
