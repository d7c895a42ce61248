//! One decision as it is stored. A person is an id in it, and what was said of them is under their own key.

use chrono::DateTime;
use grantlog_client::wire::Decision;
use grantlog_model::record::{Attributes, is_default};
use grantlog_model::{Answer, Because, Cause, Properties, Query, Result, Seq, State, Text, Time, Uid, limits};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use serde_json::Value;

use crate::vault::{Keys, Owner};

/// The most people whose keys one decision's inputs are sealed under.
const PEOPLE: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Named {
    Person(Uid),
    Text(Text),
}

#[derive(Serialize, Deserialize)]
struct Inputs {
    context: Attributes,
    properties: Properties,
}

/// The fields have short names because there are so many rows.
#[derive(Serialize, Deserialize)]
pub(crate) struct Row {
    #[serde(rename = "t")]
    micros: i64,
    #[serde(rename = "s")]
    pub subject: Named,
    #[serde(rename = "p")]
    permission: Text,
    #[serde(rename = "r", default, skip_serializing_if = "is_default")]
    resource: Option<Named>,
    #[serde(rename = "for", default, skip_serializing_if = "is_default")]
    on_behalf_of: Option<Named>,
    #[serde(default, skip_serializing_if = "is_default")]
    asked_at: Option<Time>,
    #[serde(default, skip_serializing_if = "is_default")]
    asked_seq: Option<Seq>,
    #[serde(rename = "a")]
    pub allowed: bool,
    #[serde(rename = "n")]
    pub seq: Seq,
    #[serde(rename = "c", default, skip_serializing_if = "is_default")]
    code: Option<Text>,
    #[serde(rename = "b")]
    because: Because,
    #[serde(default, skip_serializing_if = "is_default")]
    unregistered: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    indeterminate: bool,
    /// Whose keys `inputs` is sealed under, innermost first.
    #[serde(default, skip_serializing_if = "is_default")]
    people: Vec<Uid>,
    #[serde(default, skip_serializing_if = "is_default")]
    inputs: Option<ByteBuf>,
    #[serde(default, skip_serializing_if = "is_default")]
    truncated: bool,
}

/// The person who had this name then, or failing that, has had it since.
fn person(state: &State, seq: Seq, name: &str) -> Option<Uid> {
    if !name.starts_with("user:") || Uid::from_pseudonym(name).is_some() {
        return None;
    }
    state.view(seq).person(name).or_else(|| state.latest().person(name))
}

fn each_text(value: &Value, found: &mut impl FnMut(&str)) {
    match value {
        Value::String(text) => found(text),
        Value::Array(items) => items.iter().for_each(|item| each_text(item, found)),
        Value::Object(fields) => fields.iter().for_each(|(key, item)| {
            found(key);
            each_text(item, found);
        }),
        Value::Null | Value::Bool(_) | Value::Number(_) => {}
    }
}

impl Row {
    /// The row, with its inputs not yet sealed, and about how much memory it takes.
    pub(super) fn new(state: &State, at: Time, query: &Query, answer: &Answer) -> (Self, usize) {
        let named =
            |name: &Text| person(state, answer.seq, name).map_or_else(|| Named::Text(name.clone()), Named::Person);
        let mut row = Self {
            micros: at.0.timestamp_micros(),
            subject: named(&query.subject),
            permission: query.permission.clone(),
            resource: query.resource.as_ref().map(named),
            on_behalf_of: query.on_behalf_of.as_ref().map(named),
            asked_at: query.at,
            asked_seq: query.seq,
            allowed: answer.allowed,
            seq: answer.seq,
            code: answer.code.clone(),
            because: answer.because.clone(),
            unregistered: answer.unregistered,
            indeterminate: answer.indeterminate,
            people: Vec::new(),
            inputs: None,
            truncated: false,
        };
        if !query.context.is_empty() || !is_default(&query.properties) {
            row.take_inputs(state, query);
        }
        let texts = [&query.subject, &query.permission].into_iter().chain(&query.resource).chain(&query.on_behalf_of);
        let bytes = size_of::<Self>()
            + texts.map(|text| text.len()).sum::<usize>()
            + row.inputs.as_ref().map_or(0, |it| it.len());
        (row, bytes)
    }

    fn take_inputs(&mut self, state: &State, Query { context, properties, .. }: &Query) {
        let mut people: Vec<Uid> = self.named_people().collect();
        let all = [context, &properties.subject, &properties.resource, &properties.action];
        for (key, value) in all.into_iter().flatten() {
            let mut found = |text: &str| people.extend(person(state, self.seq, &Text::from(text)));
            found(key);
            each_text(value, &mut found);
        }
        people.sort_unstable();
        people.dedup();
        match grantlog_entry::encode(&Inputs { context: context.clone(), properties: properties.clone() }) {
            Ok(inputs) if inputs.len() <= limits::ATTRIBUTE_BYTES && people.len() <= PEOPLE => {
                (self.inputs, self.people) = (Some(inputs.into()), people);
            }
            _ => self.truncated = true,
        }
    }

    fn named_people(&self) -> impl Iterator<Item = Uid> {
        let names = [&self.subject].into_iter().chain(&self.resource).chain(&self.on_behalf_of);
        names.filter_map(|name| if let Named::Person(uid) = name { Some(*uid) } else { None })
    }

    pub fn at(&self) -> Time {
        DateTime::from_timestamp_micros(self.micros).map_or(Time::MIN, Time)
    }

    /// Whether someone was refused something now, as opposed to being asked about in the past.
    pub fn is_live_denial(&self) -> bool {
        !self.allowed && self.asked_at.is_none() && self.asked_seq.is_none()
    }

    pub fn is_about_stranger(&self) -> bool {
        self.because.kind == Cause::UnknownSubject && !self.because.on_behalf_of
    }

    /// Seals the inputs so that the erasure of any of their people destroys them. If one is erased already, they go now.
    pub(super) fn seal(&mut self, keys: &Keys) {
        for person in &self.people {
            self.inputs =
                self.inputs.take().and_then(|inputs| keys.seal(Owner::Person(*person), &inputs)).map(Into::into);
        }
    }

    pub(super) fn open(mut self, state: &State, keys: &Keys) -> Result<Decision> {
        let latest = state.latest();
        let mut erased = self.named_people().chain(self.people.iter().copied()).any(|person| state.is_erased(person));
        let mut inputs = self.inputs.take().filter(|_| !erased).map(ByteBuf::into_vec);
        for person in self.people.iter().rev() {
            inputs = inputs.map(|sealed| keys.open(Owner::Person(*person), &sealed)).transpose()?.flatten();
            erased |= inputs.is_none();
        }
        let (at, subject_uid) = match &self.subject {
            Named::Person(uid) => (self.at(), Some(*uid)),
            Named::Text(name) => (self.at(), state.view(self.seq.min(state.head())).principal(name)),
        };
        let name = |named| match named {
            Named::Person(uid) if latest.last_record(uid).is_none() => uid.pseudonym(),
            Named::Person(uid) => latest.label(uid),
            Named::Text(text) => text,
        };
        let mut query = Query::new(name(self.subject), self.permission);
        (query.resource, query.on_behalf_of) = (self.resource.map(name), self.on_behalf_of.map(name));
        (query.at, query.seq) = (self.asked_at, self.asked_seq);
        if let Some(inputs) = inputs {
            let Inputs { context, properties } = grantlog_entry::decode("a decision's inputs", &inputs)?;
            (query.context, query.properties) = (context, properties);
        }
        let mut answer = Answer::default();
        (answer.allowed, answer.seq, answer.code, answer.because) = (self.allowed, self.seq, self.code, self.because);
        (answer.unregistered, answer.indeterminate) = (self.unregistered, self.indeterminate);
        Ok(Decision { at, subject_uid, query, answer, erased, truncated: self.truncated })
    }
}
