//! What every write shares: its options, and a condition that holds at the very state that it changes.

use grantlog_client::{ChangeOptions, Client, Receipt};
use grantlog_model::{Bytes32, Code, Document, Error, Intent, Result, Seq, Text, Time, limits, suggestion};
use schemars::JsonSchema;
use serde::Serialize;
use sha2::{Digest, Sha256};

use super::read::{Moment, Sight};
use crate::table::Call;
use crate::table::input::single;

/// The query parameters of every write.
pub(crate) const OPTIONS: [&str; 2] = ["expect_seq", "reason"];
/// How often an edit is worked out again because others changed what it touches.
const ATTEMPTS: u64 = 40;

/// A thing as a change left it, and the change's receipt.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Written{T}")]
pub(super) struct Written<T> {
    #[serde(flatten)]
    item: T,
    /// The change's entry, or the newest one if it changed nothing.
    seq: Seq,
    at: Time,
    changed: bool,
}

fn key_reused() -> Error {
    Code::Conflict.error("this idempotency key was used for another request")
}

fn hash(parts: &[&[u8]]) -> Bytes32 {
    let digest = parts.iter().fold(Sha256::new(), |hasher, part| hasher.chain_update(Sha256::digest(part)));
    Bytes32(digest.finalize().into())
}

impl Call {
    /// Refuses any other query parameter: a misspelt `expect_seq` must not pass for none.
    pub(super) fn only_options(&self) -> Result<()> {
        match self.parameters().find(|(name, _)| !OPTIONS.contains(&name.as_str())) {
            Some((name, _)) => {
                Err(Code::Invalid.error(format!("unknown parameter `{name}`{}", suggestion(&name, OPTIONS))))
            }
            None => Ok(()),
        }
    }

    fn options(&self) -> Result<ChangeOptions> {
        let given = |wanted: &'static str| self.parameters().filter(move |(name, _)| name == wanted).map(|(_, it)| it);
        let tagged = single(&self.head.headers, "If-Match")?.map(|tag| tag.trim_matches('"').to_owned());
        let mut expect_seq = None;
        for text in given("expect_seq").chain(tagged) {
            let seq =
                text.parse().map_err(|_| Code::Invalid.error(format!("the expected seq `{text}` is no number")))?;
            if expect_seq.replace(seq).is_some_and(|other| other != seq) {
                return Err(Code::Invalid.error("the request expects two different entries"));
            }
        }
        let key = single(&self.head.headers, "Idempotency-Key")?;
        if key.is_some_and(|key| key.is_empty() || key.len() > limits::NAME_BYTES) {
            return Err(Code::Invalid.error(format!("an idempotency key has 1 to {} bytes", limits::NAME_BYTES)));
        }
        Ok(ChangeOptions {
            reason: given("reason").last().map(Text::from),
            expect_seq,
            idempotency_key: key.map(Into::into),
        })
    }

    /// The ledger answers a key that it has seen with the first receipt, whatever comes with it. The log cannot keep a
    /// hash of the request, which would let a guess at an erased name be tested, so the gateway keeps one in memory.
    async fn once<F: Future<Output = Result<Receipt>>>(
        &self,
        write: impl FnOnce(ChangeOptions) -> F,
    ) -> Result<Receipt> {
        let options = self.options()?;
        let Some(key) = &options.idempotency_key else { return write(options).await };
        let name = hash(&[self.caller.org.name().as_bytes(), &self.caller.uid.0.to_be_bytes(), key.as_bytes()]);
        let request = hash(&[self.head.method.as_str().as_bytes(), self.head.uri.path().as_bytes(), &self.body]);
        let requests = &self.gateway.0.requests;
        if requests.get(&name).is_some_and(|first| first != request) {
            return Err(key_reused());
        }
        let receipt = write(options).await?;
        if receipt.changed {
            requests.insert(name, request);
        }
        Ok(receipt)
    }

    /// Makes a change as the caller.
    pub(super) async fn change(&self, intent: Intent) -> Result<Receipt> {
        self.once(|options| self.gateway.change(&self.caller, intent, options)).await
    }

    /// Applies the document that `build` makes of the state. If the state moves on and it would make another, or
    /// refuse, that counts instead: of two requests that create one group, the second gets `CONFLICT`.
    pub(super) async fn edit(&self, permission: &'static str, build: impl Build) -> Result<Receipt> {
        let client = self.gateway.client(&self.caller)?;
        let (client, build) = (&client, &build);
        self.once(|options| async move {
            for attempt in 0..ATTEMPTS {
                match self.attempt(client, permission, build, &options).await {
                    Err(error) if error.code == Code::Stale => {}
                    outcome => return outcome,
                }
                tokio::time::sleep(std::time::Duration::from_millis(rand::random_range(0..=attempt * attempt))).await;
            }
            Err(Code::Stale.error("others keep changing what this touches: send it again"))
        })
        .await
    }

    async fn attempt(
        &self,
        client: &Client,
        permission: &'static str,
        build: &impl Build,
        options: &ChangeOptions,
    ) -> Result<Receipt> {
        let document = match self.look(Moment::default(), permission, build).await {
            Ok(document) => document,
            // What refuses it may be its own first landing.
            Err(refusal) if options.idempotency_key.is_some() => {
                let probe = client.prepare(Document::default(), options.clone()).await;
                return probe.ok().and_then(|it| it.receipt).filter(|first| first.changed).ok_or(refusal);
            }
            Err(refusal) => return Err(refusal),
        };
        let prepared = client.prepare(document.clone(), options.clone()).await?;
        let landed = prepared.receipt.as_ref().is_some_and(|first| first.changed);
        if !landed && self.look(Moment::after(prepared.base), permission, build).await.ok() != Some(document) {
            return Err(Code::Stale.error("the state has moved on"));
        }
        client.submit(prepared).await
    }

    /// Shows a thing as a change left it.
    pub(super) async fn written<T>(
        &self,
        receipt: Receipt,
        permission: &'static str,
        show: impl FnOnce(Sight<'_>) -> Option<T>,
    ) -> Result<Written<T>> {
        let Receipt { seq, at, changed, .. } = receipt;
        let shown = self.look(Moment::after(seq), permission, |sight| Ok(show(sight))).await;
        let lagging =
            |error: Error| error.code.error(format!("the change landed as entry {seq}, but {}", error.message));
        Ok(Written { item: shown.map_err(lagging)?.ok_or_else(key_reused)?, seq, at, changed })
    }
}

pub(super) trait Build: Fn(Sight<'_>) -> Result<Document> + Sync {}

impl<F: Fn(Sight<'_>) -> Result<Document> + Sync> Build for F {}

/// Reads a body that is bare text as an object with that one field.
pub(super) fn bare(body: serde_json::Value, field: &str) -> serde_json::Value {
    if body.is_string() { serde_json::json!({field: body}) } else { body }
}
