//! One request and its reply, in as many messages as they need.

use std::time::Duration;

use async_nats::{HeaderMap, Message, Request, RequestErrorKind};
use bytes::Bytes;
use grantlog_model::{Code, Result, limits};

use crate::wire::{self, Failure, Format, header};

/// One message out and one back.
pub(crate) async fn round_trip(
    nats: &async_nats::Client,
    subject: &str,
    headers: Option<HeaderMap>,
    body: Bytes,
    timeout: Duration,
) -> Result<Message> {
    let mut request = Request::new().payload(body).timeout(None);
    request.headers = headers;
    // Our own time-out also covers the wait for room in the connection's queue.
    let cause = match tokio::time::timeout(timeout, nats.send_request(subject.to_owned(), request)).await {
        Ok(Ok(reply)) => return Ok(reply),
        Ok(Err(error)) if error.kind() == RequestErrorKind::NoResponders => "no service is listening".to_owned(),
        Ok(Err(error)) => error.to_string(),
        Err(_) if nats.connection_state() != async_nats::connection::State::Connected => {
            "the connection to NATS is down".to_owned()
        }
        Err(_) => format!("nothing came within {timeout:?}"),
    };
    Err(Code::Unavailable.error(format!("no answer on {subject}: {cause}")))
}

/// Sends a body of any size, and gives the reply's, or the refusal. `timeout` is for each message: a service that
/// needs longer says so in time.
pub(crate) async fn exchange(
    nats: &async_nats::Client,
    mut subject: String,
    format: Format,
    mut headers: HeaderMap,
    mut body: Bytes,
    timeout: Duration,
) -> Result<Bytes> {
    if body.len() > limits::REQUEST_BYTES {
        let (size, most) = (body.len(), limits::REQUEST_BYTES);
        return Err(Code::Limit.error(format!("the request has {size} bytes, and may have {most}")));
    }
    headers.insert(header::SIZE, async_nats::HeaderValue::from(body.len()));
    headers.insert(header::CONTENT_TYPE, format.content_type());
    let (mut headers, mut whole) = (Some(headers), Vec::new());
    loop {
        let part = body.split_to(body.len().min(wire::part_bytes(nats.max_payload())));
        let reply = round_trip(nats, &subject, headers.take(), part, timeout).await?;
        if whole.len() + reply.payload.len() > limits::REPLY_BYTES {
            return Err(Code::Limit.error(format!("the reply has more than {} bytes", limits::REPLY_BYTES)));
        }
        let Some(next) = reply.headers.as_ref().and_then(|headers| headers.get(header::NEXT)) else {
            return conclude(format, whole, reply);
        };
        subject = next.to_string();
        whole.extend_from_slice(&reply.payload);
    }
}

/// The whole body of which `last` is the end, or the refusal that it is.
pub(crate) fn conclude(format: Format, mut before: Vec<u8>, last: Message) -> Result<Bytes> {
    let body = if before.is_empty() {
        last.payload
    } else {
        before.extend_from_slice(&last.payload);
        before.into()
    };
    match last.headers.as_ref().and_then(|headers| headers.get(header::ERROR)) {
        Some(_) => Err(format.decode::<Failure>(&body)?.error),
        None => Ok(body),
    }
}
