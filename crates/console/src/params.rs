//! The pairs of a query string or a posted form.

use std::str::FromStr;

use grantlog_model::{Code, Result, Text, Time};
use url::form_urlencoded;

#[derive(Clone, Default)]
pub struct Params(pub Vec<(String, String)>);

impl Params {
    pub fn parse(encoded: &[u8]) -> Self {
        Self(form_urlencoded::parse(encoded).into_owned().collect())
    }

    /// A value as it was sent.
    pub fn raw(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// A value that is not blank. Spaces at its ends stay, since they may be part of a name.
    pub fn text(&self, name: &str) -> Option<Text> {
        self.raw(name).filter(|value| !value.trim().is_empty()).map(Text::from)
    }

    pub fn all(&self, name: &str) -> Vec<Text> {
        self.0.iter().filter(|(key, _)| key == name).map(|(_, value)| value.into()).collect()
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        let parse = |text: Text| {
            text.trim().parse().map_err(|_| Code::Invalid.error(format!("`{name}` takes a whole number, not `{text}`")))
        };
        self.text(name).map(parse).transpose()
    }

    pub fn time(&self, name: &str, now: Time) -> Result<Option<Time>> {
        self.text(name).map(|text| Time::parse_relative(&text, now)).transpose()
    }

    pub fn without(&self, names: &[&str]) -> Self {
        Self(self.0.iter().filter(|(key, _)| !names.contains(&key.as_str())).cloned().collect())
    }

    pub fn with(&self, name: &str, value: impl ToString) -> Self {
        let mut params = self.without(&[name]);
        params.0.push((name.into(), value.to_string()));
        params
    }

    /// `path` with these as its query.
    pub fn on(&self, path: &str) -> String {
        let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(&self.0).finish();
        if query.is_empty() { path.into() } else { format!("{path}?{query}") }
    }
}
