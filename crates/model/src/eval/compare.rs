//! The operators. None coerces: a mismatch of types is unknown.

use std::cmp::Ordering;
use std::net::IpAddr;

use chrono::{DateTime, TimeDelta};
use ipnet::IpNet;
use serde_json::Number;

use super::decide::{Evaluation, Mode};
use super::values::Val;
use crate::Time;
use crate::condition::{Attribute, Operand, Operator, Side, Test, Truth, network, second_of_day};
use crate::record::Levels;

const BUILT_IN_LEVELS: [[&str; 4]; 2] =
    [["public", "internal", "confidential", "secret"], ["low", "medium", "high", "critical"]];

fn numbers(left: &Number, right: &Number) -> Option<Ordering> {
    match (left.as_i128(), right.as_i128()) {
        (Some(left), Some(right)) => Some(left.cmp(&right)),
        _ => left.as_f64()?.partial_cmp(&right.as_f64()?),
    }
}

fn instant(text: &str) -> Option<Time> {
    DateTime::parse_from_rfc3339(text).ok().map(|instant| Time(instant.to_utc()))
}

fn in_network(address: &Val<'_>, net: &IpNet) -> Truth {
    let address = address.text().and_then(|text| text.parse::<IpAddr>().ok());
    address.map(|address| net.contains(&address.to_canonical())).into()
}

impl Evaluation<'_> {
    pub fn test(&self, attribute: &Attribute, test: &Test) -> Truth {
        if let Test::Between(start, end) = test
            && attribute.is(Side::Env, "time_of_day")
            && self.inputs.mode != Mode::AnyOccasion
        {
            let [start, end] = [start, end].map(|operand| {
                let value = self.operand(operand);
                value.text().and_then(second_of_day).ok_or_else(|| self.blame(attribute, operand, &value))
            });
            return start.and_then(|start| Ok(self.is_between(start, end?).into())).unwrap_or_else(|doubt| doubt);
        }
        let left = self.read(attribute);
        let against = |operator, operand| self.compare(attribute, &left, operator, operand);
        let truth = match (test, &left) {
            (Test::Exists(_), Val::Hidden) => return Truth::EITHER,
            (Test::Exists(wanted), _) => return (matches!(left, Val::Missing) != *wanted).into(),
            (Test::Compare(operator, operand), _) => return against(*operator, operand),
            (Test::Between(low, high), _) => return against(Operator::Gte, low).and(against(Operator::Lte, high)),
            (_, Val::Missing | Val::Hidden) => Truth::UNKNOWN,
            (Test::Networks(networks), _) => Truth::any(networks.iter().map(|net| in_network(&left, net))),
            (Test::NetworksOf(holder), _) => {
                let within =
                    |it: &Val<'_>| it.text().and_then(network).map_or(Truth::UNKNOWN, |net| in_network(&left, &net));
                match self.read(holder) {
                    Val::List(items) => Truth::any(items.iter().map(within)),
                    absent @ (Val::Missing | Val::Hidden) => return self.doubt(holder, &absent),
                    one => within(&one),
                }
            }
        };
        if truth == Truth::UNKNOWN { self.doubt(attribute, &left) } else { truth }
    }

    /// Names the operand if it is an attribute, and otherwise the attribute that it was held against.
    fn blame(&self, attribute: &Attribute, operand: &Operand, value: &Val<'_>) -> Truth {
        self.doubt(if let Operand::Attribute(other) = operand { other } else { attribute }, value)
    }

    fn compare(&self, attribute: &Attribute, left: &Val<'_>, operator: Operator, operand: &Operand) -> Truth {
        let right = self.operand(operand);
        let among = |one: &Val<'_>, items: &[Val<'_>]| Truth::any(items.iter().map(|item| self.equal(one, item)));
        let ordered = |test: fn(Ordering) -> bool| self.order(left, &right).map(test).into();
        let truth = match (operator, left, &right) {
            (_, Val::Missing, Val::Missing) => {
                return self.doubt(attribute, left).and(self.blame(attribute, operand, &right));
            }
            (_, Val::Missing, _) => return self.doubt(attribute, left),
            (_, _, Val::Missing | Val::Hidden) => return self.blame(attribute, operand, &right),
            (_, Val::Hidden, _) => return self.doubt(attribute, left),
            (Operator::Equals, ..) => self.equal(left, &right),
            (Operator::NotEquals, ..) => self.equal(left, &right).not(),
            (Operator::In, _, Val::List(items)) => among(left, items),
            (Operator::NotIn, _, Val::List(items)) => among(left, items).not(),
            (Operator::Contains, Val::List(items), _) => among(&right, items),
            // The letters of an erased name are gone, and those of its pseudonym say nothing.
            (Operator::Contains | Operator::StartsWith, Val::Text(text), Val::Text(part))
                if self.is_erased(text) && !"user:".starts_with(&**part) =>
            {
                return self.doubt(attribute, &Val::Hidden);
            }
            (Operator::Contains, Val::Text(text), Val::Text(part)) => text.contains(&**part).into(),
            (Operator::StartsWith, Val::Text(text), Val::Text(start)) => text.starts_with(&**start).into(),
            (Operator::In | Operator::NotIn | Operator::Contains | Operator::StartsWith, ..) => Truth::UNKNOWN,
            (Operator::Gt, ..) => ordered(Ordering::is_gt),
            (Operator::Gte, ..) => ordered(Ordering::is_ge),
            (Operator::Lt, ..) => ordered(Ordering::is_lt),
            (Operator::Lte, ..) => ordered(Ordering::is_le),
        };
        if truth == Truth::UNKNOWN { self.doubt(attribute, left) } else { truth }
    }

    fn is_erased(&self, text: &str) -> bool {
        crate::Uid::from_pseudonym(text).is_some_and(|person| self.view.state.is_erased(person))
    }

    fn equal(&self, left: &Val<'_>, right: &Val<'_>) -> Truth {
        match (left, right) {
            (Val::Hidden, _) | (_, Val::Hidden) => Truth::ANY,
            (Val::Bool(left), Val::Bool(right)) => (left == right).into(),
            (Val::Text(left), Val::Text(right)) => (left == right).into(),
            (Val::List(left), Val::List(right)) if left.len() != right.len() => Truth::FALSE,
            (Val::List(left), Val::List(right)) => Truth::all(left.iter().zip(right).map(|(a, b)| self.equal(a, b))),
            _ => self.order(left, right).map(Ordering::is_eq).into(),
        }
    }

    fn order(&self, left: &Val<'_>, right: &Val<'_>) -> Option<Ordering> {
        match (left, right) {
            (Val::Number(left), Val::Number(right)) => numbers(left, right),
            (Val::Now(_), Val::Now(_)) => Some(Ordering::Equal),
            (Val::Text(_), Val::Now(_)) => self.order(right, left).map(Ordering::reverse),
            (Val::Now(now), Val::Text(text)) => {
                let edge = instant(text)?;
                self.turns_at(edge);
                self.turns_at(edge.plus(TimeDelta::nanoseconds(1)));
                Some(now.cmp(&edge))
            }
            (Val::Text(left), Val::Text(right)) => match (instant(left), instant(right)) {
                (Some(left), Some(right)) => Some(left.cmp(&right)),
                _ => self.rank(left, right),
            },
            _ => None,
        }
    }

    /// The order of two words. Lists that have both must agree, and the organization's own come before the built-in.
    fn rank(&self, left: &str, right: &str) -> Option<Ordering> {
        fn within(words: &[impl AsRef<str>], left: &str, right: &str) -> Option<Ordering> {
            let place = |word| words.iter().position(|it| it.as_ref() == word);
            Some(place(left)?.cmp(&place(right)?))
        }
        let mut own = self.view.all::<Levels>().filter_map(|(_, levels)| within(&levels.words, left, right));
        match own.next() {
            Some(first) => own.all(|other| other == first).then_some(first),
            None => BUILT_IN_LEVELS.iter().find_map(|words| within(words, left, right)),
        }
    }
}
