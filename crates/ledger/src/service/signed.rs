//! Who signed a request.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use chrono::Utc;
use grantlog_entry::SignedRequest;
use grantlog_model::record::Entity;
use grantlog_model::{Bytes32, Code, Result, Time, Uid, View, limits};
use parking_lot::Mutex;

use super::Request;

/// A request is valid for this long, from the earliest moment to the latest.
const NONCE_LIFE: Duration = Duration::from_secs(2 * limits::SIGNATURE_AGE_SECONDS as u64);
const NONCES: usize = 1 << 19;

/// The nonces seen lately, in a newer and an older set.
pub(super) struct Nonces(Mutex<(Instant, [HashSet<u128>; 2])>);

impl Default for Nonces {
    fn default() -> Self {
        Self(Mutex::new((Instant::now(), Default::default())))
    }
}

impl Nonces {
    fn is_new(&self, nonce: u128) -> bool {
        let (since, [newer, older]) = &mut *self.0.lock();
        if since.elapsed() > NONCE_LIFE || newer.len() >= NONCES {
            (*since, *older) = (Instant::now(), std::mem::take(newer));
        }
        !older.contains(&nonce) && newer.insert(nonce)
    }
}

impl Request {
    /// The claims of its signature, if that is valid, recent and not a replay.
    pub fn signer(&self) -> Result<SignedRequest> {
        let unsigned = || Code::Unauthorized.error(format!("this request needs the header {}", SignedRequest::HEADER));
        let header = self.signature.as_deref().ok_or_else(unsigned)?;
        let signer =
            crate::blocking_if_large(self.body.len(), || SignedRequest::verify(header, &self.subject, &self.body))?;
        // The caller signs by the system's clock, whichever the ledger keeps its time by.
        check_age("request", signer.issued, Time(Utc::now()))?;
        if !self.nonces.is_new(signer.nonce) {
            return Err(Code::Unauthorized.error("this request has been sent before: sign it anew"));
        }
        Ok(signer)
    }
}

pub(crate) fn check_age(what: &str, issued: Time, now: Time) -> Result<()> {
    if (now.0 - issued.0).num_seconds().abs() > limits::SIGNATURE_AGE_SECONDS {
        let most = limits::SIGNATURE_AGE_SECONDS;
        return Err(Code::Unauthorized.error(format!(
            "the {what} was issued at {issued}, more than {most} seconds from the ledger's time, {now}"
        )));
    }
    Ok(())
}

/// The principal whose key this is or, for a delegate's key, the one that it `speaks_for`.
pub(crate) fn principal(view: View, key: Bytes32, speaks_for: Option<Uid>) -> Result<Uid> {
    let unknown = |what| Code::Unauthorized.error(format!("the key {key} is not {what}: it is unknown or revoked"));
    match speaks_for {
        None => view.signer(key).ok_or_else(|| unknown("an enabled principal's")),
        Some(principal) => {
            view.delegate(key).ok_or_else(|| unknown("a registered delegate's"))?;
            require_enabled(view, principal).map(|()| principal)
        }
    }
}

fn require_enabled(view: View, principal: Uid) -> Result<()> {
    match view.get::<Entity>(principal) {
        Some(entity) if entity.principal && !entity.disabled => Ok(()),
        _ => Err(Code::Unauthorized.error("the caller is not an enabled principal")),
    }
}
