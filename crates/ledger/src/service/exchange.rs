//! One request and its reply, in as many messages as they need.
//!
//! A caller that sends `Grantlog-Size` goes on for as long as a reply has `Grantlog-Next`: it sends the next part of
//! its body there, or nothing once that is all sent, and joins the replies' bodies.

use std::time::Duration;

use async_nats::{HeaderMap, HeaderValue, Message, Subject, Subscriber};
use bytes::{Bytes, BytesMut};
use futures_util::StreamExt;
use grantlog_client::wire::{self, Failure, Format, header};
use grantlog_entry::SignedRequest;
use grantlog_model::{Code, Error, Result, limits};
use tokio_util::task::AbortOnDropHandle;

use super::{Handler, Request, Service, cannot_listen, inbox};

/// How often a caller hears that its request is still at work.
const KEEP_ALIVE: Duration = Duration::from_secs(2);
/// How long a caller may take over its next message.
const CALLER_TIMEOUT: Duration = Duration::from_secs(30);
/// A refusal may quote what was sent, and must still fit one message.
const MESSAGE_BYTES: usize = 16 << 10;

pub(super) struct Exchange {
    pub format: Format,
    reply: Subject,
    size: Option<usize>,
    next: Option<(String, Subscriber)>,
}

fn header<'a>(message: &'a Message, name: &str) -> Option<&'a str> {
    message.headers.as_ref()?.get(name).map(HeaderValue::as_str)
}

impl Exchange {
    /// `None` if there is nobody to answer.
    pub fn begin(message: &Message) -> Option<Self> {
        Some(Self { format: Format::Json, reply: inbox(message)?, size: None, next: None })
    }

    pub fn read_headers(&mut self, message: &Message) -> Result<()> {
        self.format = Format::of(message.headers.as_ref())?;
        if let Some(size) = header(message, header::SIZE) {
            let size = size.parse().map_err(|_| Code::Invalid.error(format!("{} is not a number", header::SIZE)))?;
            if size > limits::REQUEST_BYTES {
                let most = limits::REQUEST_BYTES;
                return Err(Code::Limit.error(format!("the request has {size} bytes, and may have {most}")));
            }
            self.size = Some(size);
        }
        Ok(())
    }

    pub fn takes_parts(&self) -> bool {
        self.size.is_some()
    }

    /// Takes the rest of the request, and has it answered.
    pub async fn work(
        &mut self,
        service: &Service,
        org: &str,
        first: Message,
        handler: &impl Handler,
    ) -> Result<Vec<u8>> {
        let (nats, signature) = (&service.nats, header(&first, SignedRequest::HEADER).map(str::to_owned));
        let (mut body, mut room) = (first.payload, Vec::new());
        if let Some(size) = self.size.filter(|size| *size != body.len()) {
            let mut whole = BytesMut::from(body);
            while whole.len() < size {
                let part = self.go_on(nats, org, Bytes::new()).await?;
                let busy = |_| Code::Unavailable.error("too many large requests are under way: try again");
                room.push(service.uploads.try_acquire_many(part.len() as u32).map_err(busy)?);
                whole.extend_from_slice(&part);
                if part.is_empty() {
                    break;
                }
            }
            if whole.len() != size {
                return Err(
                    Code::Invalid.error(format!("the body has {} bytes, not the {size} announced", whole.len()))
                );
            }
            body = whole.freeze();
        }
        let (format, subject, nonces) = (self.format, first.subject, service.nonces.clone());
        let answer = handler.answer(Request { org: org.to_owned(), format, body, subject, signature, nonces });
        if !self.takes_parts() {
            return answer.await;
        }
        // In a task of its own, since it may keep its thread busy.
        let mut answer = AbortOnDropHandle::new(tokio::spawn(answer));
        loop {
            match tokio::time::timeout(KEEP_ALIVE, &mut answer).await {
                Ok(done) => return done.map_err(|_| Code::Unavailable.error("the service failed on this request"))?,
                Err(_) => drop(self.go_on(nats, org, Bytes::new()).await?),
            }
        }
    }

    /// Sends a reply that is not the last, and gives the body of the caller's next message.
    async fn go_on(&mut self, nats: &async_nats::Client, org: &str, part: Bytes) -> Result<Bytes> {
        let (subject, messages) = match &mut self.next {
            Some(next) => next,
            next @ None => {
                let subject = wire::subject(org, &format!("part.{:032x}", rand::random::<u128>()));
                next.insert((subject.clone(), nats.subscribe(subject).await.map_err(cannot_listen)?))
            }
        };
        let mut headers = HeaderMap::new();
        headers.insert(header::NEXT, subject.as_str());
        let gone = || Code::Unavailable.error("the caller did not go on with the request");
        nats.publish_with_headers(self.reply.clone(), headers, part).await.map_err(|_| gone())?;
        let message = tokio::time::timeout(CALLER_TIMEOUT, messages.next()).await.ok().flatten().ok_or_else(gone)?;
        self.reply = inbox(&message).ok_or_else(gone)?;
        Ok(message.payload)
    }

    /// Ends the exchange with a reply of any size.
    pub async fn reply_in_parts(mut self, nats: &async_nats::Client, org: &str, outcome: Result<Vec<u8>>) {
        let room = wire::part_bytes(nats.max_payload());
        match outcome {
            Ok(body) if self.takes_parts() && (room..=limits::REPLY_BYTES).contains(&body.len()) => {
                let mut body = Bytes::from(body);
                while body.len() > room {
                    if self.go_on(nats, org, body.split_to(room)).await.is_err() {
                        return;
                    }
                }
                self.send(nats, None, body).await;
            }
            outcome => self.reply(nats, outcome).await,
        }
    }

    /// Ends the exchange with one message.
    pub async fn reply(self, nats: &async_nats::Client, outcome: Result<Vec<u8>>) {
        let mut error: Error = match outcome {
            Ok(body) if body.len() <= wire::part_bytes(nats.max_payload()) => {
                return self.send(nats, None, body.into()).await;
            }
            Ok(body) => Code::Limit.error(format!(
                "the reply has {} bytes: ask for less, or send {} to take it in parts",
                body.len(),
                header::SIZE
            )),
            Err(error) => error,
        };
        for text in [Some(&mut error.message), error.path.as_mut()].into_iter().flatten() {
            text.truncate(text.floor_char_boundary(MESSAGE_BYTES));
        }
        let code = error.code;
        let body = self.format.encode(&Failure { error }).unwrap_or_default();
        self.send(nats, Some(code), body.into()).await;
    }

    async fn send(self, nats: &async_nats::Client, refusal: Option<Code>, body: Bytes) {
        let sent = if refusal.is_none() && self.format == Format::Json {
            nats.publish(self.reply, body).await
        } else {
            let mut headers = HeaderMap::new();
            headers.insert(header::CONTENT_TYPE, self.format.content_type());
            if let Some(code) = refusal {
                headers.insert(header::ERROR, code.as_str());
                headers.insert(header::ERROR_STATUS, code.http_status().to_string());
            }
            nats.publish_with_headers(self.reply, headers, body).await
        };
        if let Err(error) = sent {
            tracing::debug!(%error, "a reply was not sent");
        }
    }
}
