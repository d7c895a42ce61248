//! The few things that the vault asks of a JetStream stream.

use std::fmt::Display;

use async_nats::jetstream::context::PublishErrorKind;
use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::response::Response;
use async_nats::jetstream::stream::{Config, DiscardPolicy, LastRawMessageErrorKind};
use async_nats::jetstream::{Context, ErrorCode};
use bytes::Bytes;
use futures_util::future::try_join_all;
use grantlog_model::{Code, Error, Result};
use serde::de::IgnoredAny;

/// How much goes into one message: well under NATS's 1 MiB, which a single profile may come near.
pub(super) const MESSAGE_BYTES: usize = 384 << 10;
/// The most messages that are asked for at once.
const WINDOW: u64 = 32;

#[derive(Clone)]
pub(super) struct Stream {
    pub js: Context,
    pub name: String,
    /// Its messages' subjects are this and one more token.
    pub prefix: String,
}

/// What a read found.
pub(super) enum Found<T> {
    Some(T),
    Nothing,
    NoStream,
}

impl Stream {
    pub async fn create(&self, replicas: usize) -> Result<()> {
        let config = Config {
            name: self.name.clone(),
            subjects: vec![format!("{}.*", self.prefix)],
            num_replicas: replicas,
            discard: DiscardPolicy::New,
            deny_delete: true,
            deny_purge: true,
            ..Config::default()
        };
        self.js.create_stream(config).await.map(drop).map_err(|error| self.failed("create", error))
    }

    pub async fn replicas(&self) -> Result<usize> {
        let stream = self.js.get_stream(&self.name).await.map_err(|error| self.failed("find", error))?;
        Ok(stream.cached_info().config.num_replicas)
    }

    /// Deletes it, with all its files on every server.
    pub async fn delete(&self) -> Result<()> {
        let response = self.js.request::<_, _, Response<IgnoredAny>>(format!("STREAM.DELETE.{}", self.name), &());
        match response.await.map_err(|error| self.failed("delete", error))? {
            Response::Err { error } if error.error_code() != ErrorCode::STREAM_NOT_FOUND => {
                Err(self.failed("delete", error))
            }
            Response::Err { .. } | Response::Ok(_) => Ok(()),
        }
    }

    /// Stores a message. With `after`, only as the next after that one: false if it is not, or the stream is gone.
    pub async fn append(&self, token: &str, after: Option<u64>, payload: Bytes) -> Result<bool> {
        let mut message = PublishMessage::build().payload(payload);
        if let Some(after) = after {
            message = message.expected_last_sequence(after);
        }
        let stored = async { self.js.send_publish(format!("{}.{token}", self.prefix), message).await?.await };
        match stored.await {
            Ok(_) => Ok(true),
            Err(error) if after.is_some() && is_lost_race(&error) => Ok(false),
            Err(error) => Err(self.failed("write to", error)),
        }
    }

    /// Whether it exists and holds a message with this last token.
    pub async fn holds(&self, token: &str) -> Result<bool> {
        Ok(matches!(self.get(Err(token)).await?, Found::Some(_)))
    }

    /// Some of the messages that follow `after`. A reader passes the count of its last page as `had`, so that a
    /// stream with nothing new costs one request, and a long one few round trips.
    pub async fn page(&self, after: u64, had: usize) -> Result<Found<Vec<Bytes>>> {
        let count = (had as u64 * 2).clamp(1, WINDOW);
        let mut page = Vec::new();
        for found in try_join_all((1..=count).map(|ahead| self.get(Ok(after + ahead)))).await? {
            match found {
                Found::Some(payload) => page.push(payload),
                Found::Nothing => break,
                Found::NoStream => return Ok(Found::NoStream),
            }
        }
        Ok(if page.is_empty() { Found::Nothing } else { Found::Some(page) })
    }

    async fn get(&self, sequence_or_token: Result<u64, &str>) -> Result<Found<Bytes>> {
        let stream = self.js.get_stream_no_info(&self.name).await.map_err(|error| self.failed("find", error))?;
        let message = match sequence_or_token {
            Ok(sequence) => stream.get_raw_message(sequence).await,
            Err(token) => stream.get_last_raw_message_by_subject(&format!("{}.{token}", self.prefix)).await,
        };
        match message {
            Ok(message) => Ok(Found::Some(message.payload)),
            Err(error) => match error.kind() {
                LastRawMessageErrorKind::NoMessageFound => Ok(Found::Nothing),
                LastRawMessageErrorKind::JetStream(cause) if cause.error_code() == ErrorCode::STREAM_NOT_FOUND => {
                    Ok(Found::NoStream)
                }
                _ => Err(self.failed("read", error)),
            },
        }
    }

    fn failed(&self, verb: &str, cause: impl Display) -> Error {
        Code::Unavailable.error(format!("cannot {verb} the stream {}: {cause}", self.name))
    }
}

fn is_lost_race(error: &async_nats::jetstream::context::PublishError) -> bool {
    use std::error::Error as _;
    // A cluster gives a code of its own while the message that won is still being replicated.
    const WRONG_LAST_SEQUENCE_IN_FLIGHT: ErrorCode = ErrorCode::STREAM_WRONG_LAST_SEQUENCE_CONSTANT;
    let cause = error.source().and_then(|cause| cause.downcast_ref::<async_nats::jetstream::Error>());
    matches!(error.kind(), PublishErrorKind::WrongLastSequence | PublishErrorKind::StreamNotFound)
        || cause.is_some_and(|cause| cause.error_code() == WRONG_LAST_SEQUENCE_IN_FLIGHT)
}
