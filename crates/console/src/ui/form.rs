//! Forms: their fields, what was typed in them, and the part of a document that they stand for.

use askama::Template;
use askama::filters::HtmlSafe;
use grantlog_model::{Code, Error, Result, Time};
use serde_json::{Map, Value};

use super::{Cell, Html};
use crate::params::Params;

/// How a field's text becomes a document's value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Text,
    Number,
    Flag,
    /// An instant, a date or `in 2h`.
    Time,
    /// An item a line. One that begins with a brace is YAML.
    List,
    Yaml,
}

enum Control {
    Line,
    Lines,
    Tick,
    Choice(Vec<(String, String)>),
}

#[derive(Template)]
#[template(path = "ui/field.html")]
pub struct Field {
    name: &'static str,
    label: &'static str,
    shape: Shape,
    control: Control,
    value: String,
    /// What the ledger held when the form was opened.
    stored: String,
    example: &'static str,
    hint: &'static str,
    suggest: Option<String>,
    fault: Option<String>,
    required: bool,
    half: bool,
}

impl HtmlSafe for Field {}

impl Field {
    pub fn new(name: &'static str, label: &'static str, shape: Shape) -> Self {
        let control = match shape {
            Shape::Text | Shape::Number | Shape::Time => Control::Line,
            Shape::List | Shape::Yaml => Control::Lines,
            Shape::Flag => Control::Tick,
        };
        let (value, stored, example, hint) = Default::default();
        Self {
            name,
            label,
            shape,
            control,
            value,
            stored,
            example,
            hint,
            suggest: None,
            fault: None,
            required: false,
            half: false,
        }
    }

    pub fn text(name: &'static str, label: &'static str) -> Self {
        Self::new(name, label, Shape::Text)
    }

    /// Options are pairs of a value and its label.
    pub fn choice<A: ToString, B: ToString>(
        name: &'static str,
        label: &'static str,
        options: impl IntoIterator<Item = (A, B)>,
    ) -> Self {
        let options = options.into_iter().map(|(value, text)| (value.to_string(), text.to_string())).collect();
        Self { control: Control::Choice(options), ..Self::text(name, label) }
    }

    /// Offers the names of a source of `pages::suggest`.
    pub fn suggest(self, source: &str) -> Self {
        Self { suggest: Some(format!("/suggest/{source}")), ..self }
    }

    pub fn example(self, example: &'static str) -> Self {
        Self { example, ..self }
    }

    pub fn hint(self, hint: &'static str) -> Self {
        Self { hint, ..self }
    }

    /// What it holds at first, when the ledger holds nothing for it.
    pub fn value(self, value: impl ToString) -> Self {
        Self { value: value.to_string(), ..self }
    }

    pub fn required(self) -> Self {
        Self { required: true, ..self }
    }

    pub fn half(self) -> Self {
        Self { half: true, ..self }
    }

    fn load(&mut self, value: &Value) {
        let line = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        self.stored = match (self.shape, value) {
            (_, Value::Null | Value::Bool(false)) => String::new(),
            (Shape::Flag, _) => "on".into(),
            (Shape::List, Value::Array(items)) => items.iter().map(line).collect::<Vec<_>>().join("\n"),
            (Shape::Yaml, Value::Object(map)) => {
                let entries = map.iter().map(|(key, value)| format!("{}: {value}", yaml_key(key)));
                entries.collect::<Vec<_>>().join("\n")
            }
            _ => line(value),
        };
        self.value.clone_from(&self.stored);
    }

    /// A browser rewrites line ends, and drops them from a one-line input, without the user's touching it.
    fn is_untouched(&self) -> bool {
        let breaks = if matches!(self.control, Control::Lines) { &['\r'][..] } else { &['\r', '\n'][..] };
        self.value.replace(breaks, "") == self.stored.replace(breaks, "")
    }

    fn parsed(&self, now: Time) -> Result<Value> {
        let text = self.value.trim();
        let item = |line: &str| if line.starts_with('{') { yaml(line) } else { Ok(line.into()) };
        match self.shape {
            Shape::Flag => Ok((!text.is_empty()).into()),
            _ if text.is_empty() && self.required => Err(Code::Invalid.error(format!("{} is needed", self.label))),
            _ if text.is_empty() => Ok(Value::Null),
            Shape::Text => Ok(text.into()),
            Shape::Number => text
                .parse::<i32>()
                .map(Value::from)
                .map_err(|_| Code::Invalid.error(format!("`{text}` is no whole number"))),
            Shape::Time => Ok(Time::parse_relative(text, now)?.to_string().into()),
            Shape::List => text.lines().map(str::trim).filter(|line| !line.is_empty()).map(item).collect(),
            Shape::Yaml => yaml(text),
        }
    }
}

fn yaml(text: &str) -> Result<Value> {
    grantlog_document::Source::from_bytes("line", text.as_bytes())?.parse()
}

fn yaml_key(key: &str) -> String {
    let plain = key.starts_with(char::is_alphabetic) && key.chars().all(|it| it.is_alphanumeric() || "._".contains(it));
    if plain { key.into() } else { Value::from(key).to_string() }
}

#[derive(Default, Template)]
#[template(
    ext = "html",
    source = r#"{% for (name, value) in self.0 %}<input type="hidden" name="{{ name }}" value="{{ value }}">{% endfor %}"#
)]
pub struct Hidden(pub Vec<(String, String)>);

impl HtmlSafe for Hidden {}

impl Hidden {
    pub fn add(&mut self, name: &str, value: impl ToString) {
        self.0.push((name.into(), value.to_string()));
    }
}

/// A form that posts a change.
#[derive(Default, Template)]
#[template(path = "ui/form.html")]
pub struct Form {
    pub action: String,
    pub hidden: Hidden,
    fields: Vec<Field>,
    /// Controls of a page's own, after the fields.
    pub parts: Vec<Html>,
    /// Empty when the preview's button is the only one.
    pub submit: &'static str,
    /// Buttons in its place that each send a name and a value: those two, then their words.
    pub choices: Vec<(&'static str, &'static str, &'static str)>,
    /// Its button is not the page's main one.
    pub quiet: bool,
    pub actions: Cell,
    pub locked: bool,
    pub previewed: bool,
}

impl Form {
    pub fn new(fields: Vec<Field>) -> Self {
        Self { fields, submit: "Preview", ..Self::default() }
    }

    /// Fills it from a document's item.
    pub fn load(&mut self, item: &Value) {
        for field in &mut self.fields {
            if let Some(value) = item.get(field.name) {
                field.load(value);
            }
        }
    }

    /// Takes what was typed. A browser leaves an unticked box out, which means something only in a `whole` form.
    pub fn fill(&mut self, typed: &Params, whole: bool) {
        for field in &mut self.fields {
            match typed.raw(field.name) {
                Some(value) => field.value = value.into(),
                None if whole && field.shape == Shape::Flag => field.value.clear(),
                None => {}
            }
        }
    }

    /// One field's value, touched or not.
    pub fn get<T: serde::de::DeserializeOwned>(&self, name: &str, now: Time) -> Result<T> {
        let field = self.fields.iter().find(|field| field.name == name);
        let value = field.map_or(Ok(Value::Null), |field| field.parsed(now));
        value
            .and_then(|value| serde_json::from_value(value).map_err(Error::from_serde))
            .map_err(|error| error.within(name))
    }

    /// The fields that the user changed, as a document's item, so that someone else's edit of another field stands.
    pub fn changes(&self, now: Time) -> Result<Map<String, Value>> {
        let touched = |field: &&Field| !field.is_untouched() || (field.required && field.value.is_empty());
        self.fields.iter().filter(touched).map(|field| Ok((field.name.into(), self.get(field.name, now)?))).collect()
    }

    /// Marks the field that an error's path names.
    pub fn blame(&mut self, error: &Error) {
        let mut steps = error.path.iter().flat_map(|path| path.split(['.', '[']));
        let at = steps.find_map(|step| self.fields.iter().position(|field| field.name == step));
        if let Some(field) = at.and_then(|at| self.fields.get_mut(at)) {
            field.fault = Some(error.message.clone());
        }
    }
}

/// A form that only reads: a search, a filter or a question.
#[derive(Template)]
#[template(
    ext = "html",
    source = r#"<form class="filters" method="get" action="{{ action }}">{{ hidden }}
        {%- for field in fields %}{{ field }}{% endfor %}<button class="button{% if primary %} info{% endif %}">{{ submit }}</button></form>"#
)]
pub struct Filters {
    action: String,
    hidden: Hidden,
    fields: Vec<Field>,
    submit: &'static str,
    primary: bool,
}

impl Filters {
    pub fn new(action: String, hidden: Hidden, mut fields: Vec<Field>, typed: &Params, submit: &'static str) -> Self {
        for field in &mut fields {
            if let Some(value) = typed.raw(field.name) {
                field.value = value.into();
            }
        }
        Self { action, hidden, fields, submit, primary: false }
    }

    /// For a form that is what its page is for.
    pub fn primary(self) -> Self {
        Self { primary: true, ..self }
    }
}
