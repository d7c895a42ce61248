//! A request's body, query and path, gathered into one value.

use std::collections::BTreeSet;
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::http::{HeaderMap, header};
use futures_util::StreamExt;
use grantlog_document::Source;
use grantlog_ledger::blocking_if_large;
use grantlog_model::{Code, Error, Result, limits};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use tokio::sync::{Semaphore, SemaphorePermit};

use super::Call;

const BODY_WAIT: Duration = Duration::from_secs(120);

/// A header's value. Two of one name are refused, since a proxy might go by the other.
pub(crate) fn single<'a>(headers: &'a HeaderMap, name: &str) -> Result<Option<&'a str>> {
    let mut values = headers.get_all(name).into_iter();
    match (values.next(), values.next()) {
        (None, _) => Ok(None),
        (Some(value), None) => match std::str::from_utf8(value.as_bytes()) {
            Ok(text) => Ok(Some(text)),
            Err(_) => Err(Code::Invalid.error(format!("the header `{name}` is not UTF-8"))),
        },
        (Some(_), Some(_)) => Err(Code::Invalid.error(format!("the header `{name}` is given twice"))),
    }
}

/// Whether `Content-Type` says JSON.
pub(crate) fn is_json(headers: &HeaderMap) -> bool {
    let kind = headers.get(header::CONTENT_TYPE).and_then(|it| it.to_str().ok()?.split(';').next());
    kind.is_some_and(|kind| kind.trim().eq_ignore_ascii_case("application/json"))
}

/// Reads at most `most` bytes. A large body waits for a place, which bounds the memory that all of them take.
pub(super) async fn body(body: Body, most: usize, places: &Semaphore) -> Result<(Bytes, Option<SemaphorePermit<'_>>)> {
    let too_large = || Code::Limit.error(format!("this request's body has at most {most} bytes"));
    if axum::body::HttpBody::size_hint(&body).lower() > most as u64 {
        return Err(too_large());
    }
    let read = async {
        let (mut chunks, mut bytes, mut place) = (body.into_data_stream(), Vec::new(), None);
        while let Some(chunk) = chunks.next().await {
            let chunk = chunk.map_err(|_| Code::Invalid.error("the body was cut short"))?;
            if bytes.len() + chunk.len() > most {
                return Err(too_large());
            }
            if bytes.len() + chunk.len() > limits::HTTP_BODY_BYTES && place.is_none() {
                place = places.acquire().await.ok();
            }
            bytes.extend_from_slice(&chunk);
        }
        Ok((bytes.into(), place))
    };
    tokio::time::timeout(BODY_WAIT, read).await.map_err(|_| Code::Invalid.error("the body took too long to arrive"))?
}

/// Reads a JSON object straight into `T`.
pub(crate) fn object<T: DeserializeOwned>(body: &[u8]) -> Result<T> {
    let body = body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body);
    // Serde would also fill a struct from a list, by position.
    if !body.trim_ascii_start().starts_with(b"{") {
        return Err(Code::Invalid.error("the body must be a JSON object"));
    }
    serde_json::from_slice(body).map_err(|plain| {
        // Keeping track of the place is slow, so it is done only once there is an error to place.
        let again = serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_slice(body));
        again.err().map_or_else(|| Error::from_serde(plain), placed)
    })
}

fn placed(error: serde_path_to_error::Error<serde_json::Error>) -> Error {
    let (path, mut refusal) = (error.path().to_string(), Error::from_serde(error.inner()));
    if path != "." {
        refusal.message = format!("{path}: {}", refusal.message);
        refusal = refusal.within(path);
    }
    refusal
}

impl Call {
    /// The query's parameters, in order.
    pub(crate) fn parameters(&self) -> impl Iterator<Item = (String, String)> {
        url::form_urlencoded::parse(self.head.uri.query().unwrap_or_default().as_bytes()).into_owned()
    }

    /// The request as one `T`, whose fields come from the body, the path and the query.
    pub(crate) fn input<T: DeserializeOwned>(&self) -> Result<T> {
        let only_body = self.head.uri.query().is_none() && self.path.is_empty() && !self.operation.writes;
        if only_body && !self.body.is_empty() {
            return blocking_if_large(self.body.len(), || object(&self.body));
        }
        serde_path_to_error::deserialize(self.fields()?).map_err(placed)
    }

    pub(crate) fn fields(&self) -> Result<Value> {
        let body = match self.body.trim_ascii() {
            [] => Value::Object(Map::new()),
            _ => (self.operation.reshape)(blocking_if_large(self.body.len(), || {
                Source::from_bytes("body", &self.body)?.parse()
            })?),
        };
        let Value::Object(mut fields) = body else {
            return Err(Code::Invalid.error("the body must be a JSON object"));
        };
        let options: &[&str] = if self.operation.writes { &crate::api::OPTIONS } else { &[] };
        let query = self.parameters().filter(|(name, _)| !options.contains(&name.as_str()));
        for (name, text) in self.path.iter().cloned().chain(query) {
            let value = if self.operation.literals.contains(&name) {
                serde_json::from_str(&text).map_err(|error| Code::Invalid.error(format!("{name}: {error}")))?
            } else {
                Value::String(text)
            };
            if fields.get(&name).is_some_and(|given| *given != value) {
                return Err(Code::Invalid.error(format!("`{name}` is given twice, with different values")));
            }
            fields.insert(name, value);
        }
        Ok(Value::Object(fields))
    }
}

/// The fields of a schema that are not text, and so are written as JSON in a query.
pub(super) fn literals(schema: &Value) -> BTreeSet<String> {
    fn is_text(schema: &Value) -> bool {
        let kinds = &schema["type"];
        let choices = ["anyOf", "oneOf"].into_iter().filter_map(|key| schema[key].as_array()).flatten();
        kinds == "string"
            || kinds.as_array().is_some_and(|kinds| kinds.contains(&"string".into()))
            || choices.into_iter().any(is_text)
    }
    let fields = schema["properties"].as_object().into_iter().flatten();
    fields.filter(|(_, schema)| !is_text(schema)).map(|(name, _)| name.clone()).collect()
}
