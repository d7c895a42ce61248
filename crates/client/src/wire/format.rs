//! The two encodings of a body.

use std::borrow::Cow;
use std::fmt;

use async_nats::HeaderMap;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use grantlog_model::{Code, Error, Result};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::header;

/// How a body is encoded. A reply is encoded as its request was.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Format {
    /// `application/json`.
    #[default]
    Json,
    /// `application/msgpack`, with named fields.
    MessagePack,
}

impl Format {
    /// The format that a message's `Content-Type` names.
    pub fn of(headers: Option<&HeaderMap>) -> Result<Self> {
        let mut all = headers.into_iter().flat_map(HeaderMap::iter);
        let named = all.find(|(name, _)| AsRef::<str>::as_ref(name).eq_ignore_ascii_case(header::CONTENT_TYPE));
        let Some(value) = named.and_then(|(_, values)| values.first()) else { return Ok(Self::Json) };
        let media = value.as_str().split(';').next().unwrap_or_default().trim();
        let is = |names: &[&str]| names.iter().any(|name| media.eq_ignore_ascii_case(name));
        if is(&["application/json"]) {
            Ok(Self::Json)
        } else if is(&["application/msgpack", "application/x-msgpack", "application/vnd.msgpack"]) {
            Ok(Self::MessagePack)
        } else {
            Err(Code::Invalid.error(format!("Content-Type {media:?} is not application/json or application/msgpack")))
        }
    }

    /// Its `Content-Type`.
    pub const fn content_type(self) -> &'static str {
        match self {
            Self::Json => "application/json",
            Self::MessagePack => "application/msgpack",
        }
    }

    /// A value as a body.
    pub fn encode<T: Serialize + ?Sized>(self, value: &T) -> Result<Vec<u8>> {
        let mut body = Vec::with_capacity(256);
        let outcome = match self {
            Self::Json => serde_json::to_writer(&mut body, value).map_err(|error| error.to_string()),
            Self::MessagePack => rmp_serde::encode::write_named(&mut body, value).map_err(|error| error.to_string()),
        };
        outcome.map(|()| body).map_err(|cause| Code::Invalid.error(format!("the body cannot be encoded: {cause}")))
    }

    /// Whether a body is a list.
    pub fn is_list(self, body: &[u8]) -> bool {
        match self {
            Self::Json => body.trim_ascii_start().starts_with(b"["),
            Self::MessagePack => matches!(body.first(), Some(0x90..=0x9f | 0xdc | 0xdd)),
        }
    }

    /// Reads a request's body, which is a map: serde alone would also take a list of its values.
    pub fn decode_request<T: DeserializeOwned>(self, body: &[u8]) -> Result<T> {
        if self.is_list(body) {
            return Err(Code::Invalid.error("the body is a list, and must be a map"));
        }
        self.decode(body)
    }

    /// Reads a body. An error names the place.
    pub fn decode<T: DeserializeOwned>(self, body: &[u8]) -> Result<T> {
        match self {
            Self::MessagePack => grantlog_entry::decode("the body", body),
            Self::Json => serde_json::from_slice(body).map_err(|cause| {
                let mut error = Error::from_serde(cause);
                error.message = format!("the body is malformed: {}", error.message);
                // Tracking the path is slow, so only a body that has failed is read that way.
                let again = serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_slice(body));
                error.path = again.err().map(|it| it.path().to_string()).filter(|path| path != "." && path != "?");
                error
            }),
        }
    }
}

/// Opaque bytes: base64 in JSON, `bin` in MessagePack.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Blob(pub Bytes);

impl Serialize for Blob {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.serialize_str(&STANDARD.encode(&self.0))
        } else {
            serializer.serialize_bytes(&self.0)
        }
    }
}

impl<'de> Deserialize<'de> for Blob {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;
        impl de::Visitor<'_> for Visitor {
            type Value = Blob;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("bytes, in base64")
            }

            fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Blob, E> {
                Ok(Blob(Bytes::copy_from_slice(bytes)))
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Blob, E> {
                let bytes = STANDARD.decode(text).map_err(|cause| E::custom(format!("not base64: {cause}")))?;
                Ok(Blob(bytes.into()))
            }
        }
        deserializer.deserialize_any(Visitor)
    }
}

impl JsonSchema for Blob {
    fn schema_name() -> Cow<'static, str> {
        "Blob".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "description": "Bytes: padded base64 in JSON, `bin` in MessagePack.",
            "type": "string",
            "contentEncoding": "base64",
        })
    }
}
