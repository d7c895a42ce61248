//! Delivering alerts over HTTP, signed as Standard Webhooks specifies.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use chrono::{TimeDelta, Utc};
use futures_util::StreamExt;
use grantlog_client::wire::{Alert, Format};
use grantlog_model::{Code, Result};
use hmac::{Hmac, KeyInit, Mac};
use reqwest::Url;
use sha2::Sha256;

use super::store::Store;
use super::{IDLE, rules};
use crate::Org;

/// The seconds before each attempt.
const PAUSES: [u64; 6] = [0, 1, 2, 5, 15, 60];
const TIMEOUT: Duration = Duration::from_secs(10);
/// A webhook that is new, or was long away, is not sent the whole past.
const STALE: TimeDelta = TimeDelta::days(3);
const SECRET_BYTES: usize = 16;

/// Where alerts are posted.
#[derive(Clone)]
pub struct Webhook {
    url: Url,
    key: Hmac<Sha256>,
    http: reqwest::Client,
}

impl std::fmt::Debug for Webhook {
    /// The URL may hold a secret too.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Webhook(..)")
    }
}

impl Webhook {
    /// The secret is `whsec_` and the key in base64, or else is itself the key.
    pub fn new(url: &str, secret: &str) -> Result<Self> {
        let url = Url::parse(url).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.ok_or_else(|| Code::Invalid.error("the webhook's URL must begin with https:// or http://"))?;
        let key = match secret.trim().strip_prefix("whsec_") {
            Some(encoded) => {
                STANDARD.decode(encoded).map_err(|_| Code::Invalid.error("`whsec_` must be followed by base64"))?
            }
            None => secret.trim().into(),
        };
        let key = Hmac::new_from_slice(&key).ok().filter(|_| key.len() >= SECRET_BYTES);
        let key = key
            .ok_or_else(|| Code::Invalid.error(format!("the webhook's secret needs at least {SECRET_BYTES} bytes")))?;
        #[allow(deprecated, reason = "ring is the provider that NATS's TLS uses too")]
        rustls::crypto::ring::default_provider().install_default().ok();
        let http = reqwest::Client::builder().timeout(TIMEOUT).redirect(reqwest::redirect::Policy::none()).build();
        Ok(Self {
            url,
            key,
            http: http.map_err(|error| Code::Unavailable.error(format!("cannot set up HTTP: {error}")))?,
        })
    }

    fn signature(&self, id: &str, timestamp: i64, body: &[u8]) -> String {
        let mac = self.key.clone().chain_update(format!("{id}.{timestamp}.")).chain_update(body).finalize();
        format!("v1,{}", STANDARD.encode(mac.into_bytes()))
    }

    /// Delivers each stored alert at least once, whichever projector raised it.
    pub(super) async fn follow(&self, org: &Org) {
        let store = Store::new(org);
        let mut raised =
            org.context.config.nats.queue_subscribe(store.events_subject(), "grantlog-webhook".into()).await.ok();
        loop {
            self.catch_up(org, &store).await.ok();
            // At odd times, so that projectors seldom take up the same alert together.
            let idle = tokio::time::sleep(IDLE + IDLE.mul_f32(rand::random::<f32>() * 4.0));
            tokio::select! {
                Some(_) = async { raised.as_mut()?.next().await } => {}
                () = idle => {}
            }
        }
    }

    async fn catch_up(&self, org: &Org, store: &Store<'_>) -> Result<()> {
        let (mut next, last) = (store.delivered().await? + 1, store.end().await?);
        while next <= last {
            let (alerts, reached) = store.read(next, last).await?;
            for (position, alert) in alerts {
                if alert.at >= org.now().plus(-STALE) {
                    self.deliver(org, &alert).await;
                }
                store.set_delivered(position).await?;
            }
            next = reached + 1;
        }
        Ok(())
    }

    /// Tries until the receiver takes it, or a bounded number of times.
    pub(super) async fn deliver(&self, org: &Org, alert: &Alert) {
        let mut cause = String::new();
        for pause in PAUSES {
            tokio::time::sleep(Duration::from_secs(pause)).await;
            match self.post(org, alert).await {
                Ok(()) => return,
                Err(error) => cause = error.message,
            }
        }
        org.context.metrics.webhook_failures.inc();
        tracing::error!(org = org.name(), id = %alert.id, cause, "the webhook did not take an alert");
    }

    async fn post(&self, org: &Org, alert: &Alert) -> Result<()> {
        let named = match org.read_even_if_broken().await {
            Ok(state) => rules::for_reader(state.latest(), alert.clone()),
            Err(_) => alert.clone(),
        };
        let (body, timestamp) = (Format::Json.encode(&named)?, Utc::now().timestamp());
        let request = self.http.post(self.url.clone()).header("content-type", Format::Json.content_type());
        let request = request.header("webhook-id", alert.id.as_str()).header("webhook-timestamp", timestamp);
        let request = request.header("webhook-signature", self.signature(&alert.id, timestamp, &body));
        match request.body(body).send().await {
            Ok(response) if response.status().is_success() => Ok(()),
            Ok(response) => Err(Code::Unavailable.error(format!("it answered {}", response.status()))),
            Err(error) => Err(Code::Unavailable.error(error.without_url().to_string())),
        }
    }
}
