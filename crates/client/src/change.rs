//! Making a change: prepare, sign, submit, and again where that is safe.

use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use grantlog_entry::{Change, SignedChange};
use grantlog_model::{Bytes32, Code, Intent, Result, Seq, Text};

use crate::Client;
use crate::wire::{Format, Prepare, Prepared, Receipt, Submit};

/// How often a change is prepared again because others changed what it touches.
const STALE_RETRIES: u64 = 40;

/// What goes with a change.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ChangeOptions {
    /// Why. It stays on the log for good, so it should name no person.
    pub reason: Option<Text>,
    /// Refuses with `CONFLICT` unless this is the newest entry.
    pub expect_seq: Option<Seq>,
    /// Of an author's changes under one key, the first lands and the others get its receipt.
    pub idempotency_key: Option<String>,
}

impl Client {
    /// Makes a change, as one entry. It lands once, however often it has to be sent.
    ///
    /// After `UNAVAILABLE` it may have landed or not. To be sure, send it again with the same idempotency key.
    pub async fn change(&self, intent: impl Into<Intent>, options: ChangeOptions) -> Result<Receipt> {
        let request = self.preparation(intent.into(), options)?;
        let mut retries = 0;
        loop {
            match self.submit(self.prepare_as_asked(&request).await?).await {
                Err(error) if error.code == Code::Stale && retries < STALE_RETRIES => retries += 1,
                outcome => return outcome,
            }
            tokio::time::sleep(Duration::from_millis(rand::random_range(0..=retries * retries))).await;
        }
    }

    /// The first half of [`Client::change`]: has the change judged and turned into events. Nothing is stored.
    pub async fn prepare(&self, intent: impl Into<Intent>, options: ChangeOptions) -> Result<Prepared> {
        self.prepare_as_asked(&self.preparation(intent.into(), options)?).await
    }

    /// The second half: signs and submits. `STALE` means that it must be prepared again.
    pub async fn submit(&self, prepared: Prepared) -> Result<Receipt> {
        let Some(change) = prepared.change else {
            return prepared.receipt.ok_or_else(|| Code::Invalid.error("there is no prepared change to submit"));
        };
        let signature = SignedChange::sign(change.0.clone(), &self.identity()?.key).signature;
        let request = Submit { change, signature, profiles: prepared.profiles };
        let attempts = AtomicU32::new(0);
        let attempt = || {
            attempts.fetch_add(1, Ordering::Relaxed);
            self.send("submit", Format::MessagePack, None, &request)
        };
        self.persist(attempt).await.map_err(|error| match error.code {
            // These hold for every copy of the change, now and later.
            Code::Stale | Code::Conflict => error,
            code if code != Code::Unavailable && attempts.load(Ordering::Relaxed) == 1 => error,
            // An earlier attempt may still be with a sequencer that judges otherwise, by its own clock for one.
            _ => Code::Unavailable.error(format!("{}; the change may have landed or not", error.message)),
        })
    }

    fn preparation(&self, intent: Intent, options: ChangeOptions) -> Result<Prepare> {
        let id = match options.idempotency_key {
            Some(key) => blake3::derive_key("grantlog v1 idempotency key", key.as_bytes()),
            None => rand::random(),
        };
        let delegate = self.identity()?.speaks_for.as_ref().map(|(_, token)| token.clone());
        Ok(Prepare { intent, id: Some(Bytes32(id)), reason: options.reason, expect_seq: options.expect_seq, delegate })
    }

    async fn prepare_as_asked(&self, request: &Prepare) -> Result<Prepared> {
        let identity = self.identity()?;
        let prepared: Prepared =
            self.persist(|| self.send("prepare", Format::MessagePack, Some(identity), request)).await?;
        if let Some(bytes) = &prepared.change {
            let change = Change::decode(&bytes.0)?;
            let asked = (self.org(), request.id, identity.key.public(), &request.reason, request.expect_seq);
            if asked != (change.org.as_str(), Some(change.id), change.key, &change.reason, change.expect_seq) {
                return Err(Code::Unavailable.error("the sequencer prepared another change than the one asked for"));
            }
        }
        Ok(prepared)
    }

    /// Tries again while the ledger is unavailable, for as long as the time-out after the first failure.
    async fn persist<T, F: Future<Output = Result<T>>>(&self, attempt: impl Fn() -> F) -> Result<T> {
        let (mut first_failure, mut pause) = (None, Duration::from_millis(20));
        loop {
            match attempt().await {
                Err(error)
                    if error.code == Code::Unavailable
                        && first_failure.get_or_insert_with(Instant::now).elapsed() + pause < self.timeout => {}
                outcome => return outcome,
            }
            tokio::time::sleep(pause).await;
            pause *= 2;
        }
    }
}
