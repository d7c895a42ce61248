//! Where an attribute's value comes from: the clock, then the ledger, and only then the request.

use std::borrow::Cow;

use chrono::Timelike;
use serde_json::{Number, Value};

use super::decide::{Evaluation, Mode};
use super::parties::What;
use crate::condition::{Attribute, Operand, Side};
use crate::record::{Attributes, Entity, Visibility};
use crate::state::Ix;
use crate::text::nfc;
use crate::{Text, Time};

pub(crate) enum Val<'a> {
    Missing,
    /// It may be anything: it was erased, or the mode leaves it open.
    Hidden,
    Bool(bool),
    Number(&'a Number),
    Text(Cow<'a, str>),
    Now(Time),
    List(Vec<Val<'a>>),
    Map,
}

impl Val<'_> {
    pub fn text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    fn owned(text: &str) -> Self {
        Self::Text(Cow::Owned(text.to_owned()))
    }

    fn or(self, otherwise: impl FnOnce() -> Self) -> Self {
        if matches!(self, Self::Missing) { otherwise() } else { self }
    }
}

/// A key as it is spelt or, failing that, as a path through nested maps.
fn lookup<'v>(attributes: &'v Attributes, name: &str) -> Option<&'v Value> {
    attributes.get(name).or_else(|| {
        let (first, rest) = name.split_once('.')?;
        rest.split('.').try_fold(attributes.get(first)?, |value, key| value.get(key))
    })
}

impl<'a> Evaluation<'a> {
    fn value<'v>(&self, value: &'v Value) -> Val<'v>
    where
        'a: 'v,
    {
        match value {
            Value::Null => Val::Missing,
            Value::Bool(value) => Val::Bool(*value),
            Value::Number(number) => Val::Number(number),
            Value::String(text) if text.is_ascii() => Val::Text(self.view.reveal(text)),
            Value::String(text) => Val::Text(nfc(text)),
            Value::Array(items) => Val::List(items.iter().map(|item| self.value(item)).collect()),
            Value::Object(_) => Val::Map,
        }
    }

    pub fn operand<'v>(&self, operand: &'v Operand) -> Val<'v>
    where
        'a: 'v,
    {
        match operand {
            Operand::Value(value) => self.value(value),
            Operand::Attribute(attribute) => self.read(attribute),
            Operand::List(items) => Val::List(items.iter().map(|item| self.operand(item)).collect()),
        }
    }

    pub fn subject_id(&self) -> Text {
        self.label(self.subject.ix)
    }

    fn label(&self, ix: Ix) -> Text {
        self.view.label(self.view.uid(ix))
    }

    fn given(&self, attributes: &'a Attributes, name: &str) -> Val<'a> {
        lookup(attributes, name).map_or(Val::Missing, |value| self.value(value))
    }

    fn stored(&self, entity: Option<&'a Entity>, name: &str) -> Val<'a> {
        entity.map_or(Val::Missing, |it| it.attributes().map_or(Val::Hidden, |attributes| self.given(attributes, name)))
    }

    fn requested(&self, attributes: &'a Attributes, name: &str) -> Val<'a> {
        if self.inputs.mode == Mode::Check { self.given(attributes, name) } else { Val::Hidden }
    }

    pub fn read(&self, attribute: &Attribute) -> Val<'a> {
        let (name, properties) = (attribute.name.as_str(), self.inputs.properties);
        let timeless = self.inputs.mode == Mode::AnyOccasion;
        match (attribute.side, name) {
            (Side::Resource | Side::Env, _) | (Side::Subject, "roles") if timeless => Val::Hidden,
            (Side::Subject, "id") => Val::owned(&self.subject_id()),
            (Side::Subject, "roles") => {
                let mut roles: Vec<_> = self.held().iter().map(|role| self.view.id(self.view.uid(*role))).collect();
                roles.sort();
                Val::List(roles.iter().map(|role| Val::owned(role)).collect())
            }
            (Side::Subject, _) => {
                self.stored(self.view.at(self.subject.ix), name).or(|| self.given(&properties.subject, name))
            }
            (Side::Resource, _) => self.of_resource(name),
            (Side::Env, "now") => Val::Now(self.inputs.clock),
            (Side::Env, "time_of_day") => {
                let local = self.local();
                self.turns_at_second((i64::from(local.num_seconds_from_midnight()) / 60 + 1) * 60);
                Val::owned(&format!("{:02}:{:02}", local.hour(), local.minute()))
            }
            (Side::Env, "day_of_week") => Val::Text(self.day_of_week().into()),
            (Side::Env, _) => self.requested(self.inputs.context, name),
            (Side::Action, _) => self.requested(&properties.action, name),
        }
    }

    fn of_resource(&self, name: &str) -> Val<'a> {
        let (entity, properties) = (self.site.entity(self.view), &self.inputs.properties.resource);
        let plain = |name| match self.site.what {
            What::Known(_) => self.stored(entity, name).or(|| self.given(properties, name)),
            What::Unregistered(_) => self.requested(properties, name),
        };
        match (name, self.site.what, entity) {
            ("id", What::Known(ix), _) => Val::owned(&self.label(ix)),
            ("id", What::Unregistered(id), _) => Val::Text(id.into()),
            ("ou", What::Known(ix), Some(_)) => self
                .stored(entity, name)
                .or(|| self.view.version(ix).up.some().map_or(Val::Missing, |ou| Val::owned(&self.label(ou)))),
            ("owner" | "owner_id", _, Some(Entity { owner: Some(owner), .. })) => Val::owned(&self.view.label(*owner)),
            ("owner", ..) => plain("owner").or(|| plain("owner_id")),
            ("owner_id", ..) => plain("owner_id").or(|| plain("owner")),
            ("visibility", _, Some(entity)) => Val::Text(entity.visibility.as_str().into()),
            ("visibility", What::Known(_), None) => plain(name).or(|| Val::Text(Visibility::default().as_str().into())),
            _ => plain(name),
        }
    }
}
