//! AuthZEN's messages. Unknown fields are ignored, as the standard demands.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;

use grantlog_model::record::Attributes;
use grantlog_model::{Code, Result, Text};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, de};

/// A `T` that was written as a JSON object. Serde alone would also fill a struct from a list.
#[derive(Clone, Debug, JsonSchema)]
#[schemars(transparent, inline)]
pub(super) struct Object<T>(pub(super) T);

impl<T> Deref for Object<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Object<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> de::Visitor<'de> for Visitor<T> {
            type Value = T;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: de::MapAccess<'de>>(self, map: A) -> Result<T, A::Error> {
                T::deserialize(de::value::MapAccessDeserializer::new(map))
            }
        }
        deserializer.deserialize_map(Visitor(PhantomData)).map(Self)
    }
}

/// A subject or a resource. The ledger knows it as `type:id`.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[schemars(rename = "AuthzenEntity")]
pub(super) struct Entity {
    /// Required, but an item of a batch may take it from the default.
    pub(super) r#type: Option<Text>,
    /// Required, but for what a search looks for.
    pub(super) id: Option<Text>,
    pub(super) properties: Option<Attributes>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[schemars(rename = "AuthzenAction")]
pub(super) struct Action {
    /// Required.
    pub(super) name: Option<Text>,
    pub(super) properties: Option<Attributes>,
}

/// A request of any endpoint: each reads the fields that it needs.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[schemars(rename = "AuthzenQuestion")]
pub(super) struct Question {
    pub(super) subject: Option<Object<Entity>>,
    pub(super) action: Option<Object<Action>>,
    pub(super) resource: Option<Object<Entity>>,
    pub(super) context: Option<Attributes>,
}

/// One of a question's two entities.
#[derive(Clone, Copy)]
pub(super) enum Side {
    Subject,
    Resource,
}

fn needed<'a>(text: Option<&'a Text>, part: &str, field: &str) -> Result<&'a Text> {
    text.filter(|it| !it.is_empty()).ok_or_else(|| Code::Invalid.error(format!("`{part}.{field}` is missing")))
}

impl Question {
    fn entity(&self, side: Side) -> (Option<&Entity>, &'static str) {
        match side {
            Side::Subject => (self.subject.as_deref(), "subject"),
            Side::Resource => (self.resource.as_deref(), "resource"),
        }
    }

    pub(super) fn type_of(&self, side: Side) -> Result<&Text> {
        let (entity, part) = self.entity(side);
        let name = needed(entity.and_then(|it| it.r#type.as_ref()), part, "type")?;
        // Either would make `type:id` the name of something else.
        if name.contains(':') || name.starts_with('/') {
            return Err(Code::Invalid.error(format!("`{part}.type` may hold no `:`, and may not begin with `/`")));
        }
        Ok(name)
    }

    /// `type:id`.
    pub(super) fn id_of(&self, side: Side) -> Result<Text> {
        let (entity, part) = self.entity(side);
        Ok([self.type_of(side)?, ":", needed(entity.and_then(|it| it.id.as_ref()), part, "id")?].concat().into())
    }

    pub(super) fn action_name(&self) -> Result<&Text> {
        needed(self.action.as_ref().and_then(|it| it.name.as_ref()), "action", "name")
    }

    pub(super) fn properties(&self) -> grantlog_model::Properties {
        let of = |side| self.entity(side).0.and_then(|it| it.properties.clone()).unwrap_or_default();
        let action = self.action.as_ref().and_then(|it| it.properties.clone()).unwrap_or_default();
        grantlog_model::Properties { subject: of(Side::Subject), resource: of(Side::Resource), action }
    }

    /// An item of a batch, whose parts replace the defaults whole. Only a missing `type` is filled in.
    pub(super) fn or(self, defaults: &Self) -> Self {
        let entity = |own: Option<Object<Entity>>, default: &Option<Object<Entity>>| match own {
            Some(Object(own)) => {
                Some(Object(Entity { r#type: own.r#type.or_else(|| default.as_ref()?.r#type.clone()), ..own }))
            }
            None => default.clone(),
        };
        Self {
            subject: entity(self.subject, &defaults.subject),
            action: self.action.or_else(|| defaults.action.clone()),
            resource: entity(self.resource, &defaults.resource),
            context: self.context.or_else(|| defaults.context.clone()),
        }
    }
}

/// A decision. Its `context` has the ledger's whole answer or, for an item that could not be asked, an `error`.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "AuthzenDecision")]
pub(super) struct Decision {
    pub(super) decision: bool,
    pub(super) context: grantlog_client::wire::Outcome,
}
