//! From a bearer token to a principal.
//!
//! What a token says is worked out once and remembered. Whether it still counts is asked of the ledger at each use.

mod issuers;
mod oidc;
mod own;

use std::sync::Arc;
use std::time::Instant;

use grantlog_entry::Delegation;
use grantlog_ledger::Org;
use grantlog_model::record::{Entity, Issuer};
use grantlog_model::{Bytes32, Code, Consistency, Error, Result, Text, Time, Uid, View, limits};
use serde_json::Value;
use sha2::{Digest, Sha256};

pub use self::issuers::Discovery;
pub(crate) use self::issuers::Issuers;
use self::oidc::Registered;
pub use self::own::issue_token;
use crate::Gateway;

/// Up to this many organizations are each asked for their head when a token names none, so that an issuer counts as
/// soon as it is registered. With more, a stranger could cause too many round trips, and it counts when it arrives.
const FEW_ORGS: usize = 16;

/// What a token says.
pub(crate) struct Verified {
    org: Text,
    subject: Text,
    digest: Bytes32,
    expires: Time,
    origin: Origin,
}

enum Origin {
    Ledger,
    Issuer { uid: Uid, issuer: Box<Issuer>, checked: Instant },
}

/// A principal whose token was accepted.
#[derive(Clone)]
pub struct Caller {
    pub org: Arc<Org>,
    pub uid: Uid,
    /// Their `type:name`.
    pub id: Text,
    /// When the token ends.
    pub expires: Time,
    token: Arc<Verified>,
}

impl Caller {
    pub(crate) fn delegation(&self) -> Delegation {
        let issuer = match &self.token.origin {
            Origin::Ledger => own::ISSUER.into(),
            Origin::Issuer { issuer, .. } => issuer.issuer.clone(),
        };
        Delegation { issuer, token: self.token.digest }
    }
}

fn digest(token: &str) -> Bytes32 {
    Bytes32(Sha256::digest(token).into())
}

fn invalid(what: &str) -> Error {
    Code::Unauthorized.error(format!("the token {what}"))
}

/// One message for an organization that is not there and one that does not know the token, so that a stranger
/// cannot tell them apart.
fn unknown() -> Error {
    invalid("is not known to this organization, or was revoked, or its principal is disabled")
}

fn instant(seconds: i64) -> Result<Time> {
    chrono::DateTime::from_timestamp(seconds, 0).map(Time).ok_or_else(|| invalid("has a malformed time"))
}

impl Verified {
    /// The principal that it stands for in this state, if any.
    fn principal(&self, view: View<'_>, now: Time) -> Option<Uid> {
        let principal = view.principal(&self.subject)?;
        let entity = view.get::<Entity>(principal)?;
        let vouched = match &self.origin {
            // Anyone may record any hash as a token of their own, so the record alone does not say whose it is.
            Origin::Ledger => view.token(self.digest, now) == Some(principal),
            Origin::Issuer { uid, issuer, .. } => {
                view.get::<Issuer>(*uid) == Some(issuer) && entity.name() == Some(&self.subject)
            }
        };
        (vouched && !entity.disabled).then_some(principal)
    }

    fn is_fresh(&self) -> bool {
        match &self.origin {
            Origin::Ledger => true,
            Origin::Issuer { checked, .. } => checked.elapsed() < issuers::FRESH,
        }
    }
}

impl Gateway {
    /// The principal that a bearer token stands for now. Without `org`, the token must point to just one.
    pub async fn authenticate(&self, token: &str, org: Option<&str>) -> Result<Caller> {
        self.authenticate_at(token, org, Consistency::Latest).await
    }

    pub(crate) async fn authenticate_at(&self, token: &str, org: Option<&str>, how: Consistency) -> Result<Caller> {
        if token.len() > limits::TOKEN_BYTES {
            return Err(invalid(&format!("has more than {} bytes", limits::TOKEN_BYTES)));
        }
        let name = (digest(token), org.map(Text::from));
        if let Some(remembered) = self.0.tokens.get(&name).filter(|it| it.is_fresh()) {
            match self.admit(remembered, how).await {
                // The issuer's record may have changed in a way that the token still meets.
                Err(error) if error.code == Code::Unauthorized => drop(self.0.tokens.remove(&name)),
                outcome => return outcome,
            }
        }
        let verified = Arc::new(self.verify(token, org).await?);
        let caller = self.admit(Arc::clone(&verified), Consistency::Latest).await?;
        self.0.tokens.insert(name, verified);
        Ok(caller)
    }

    /// The principal that an ID token stands for, which the issuer with this id gave to its `client_id`.
    pub async fn sign_in(&self, org: &str, issuer_id: &str, id_token: &str, nonce: &str) -> Result<Caller> {
        let found = self.registered(org, Consistency::Latest, |issuer| issuer.id == issuer_id).await?.pop();
        let registered = found.ok_or_else(unknown)?;
        let client =
            registered.issuer.client_id.clone().ok_or_else(|| invalid("is of an issuer with no `client_id`"))?;
        let (verified, claims) = oidc::verify(&self.0.issuers, registered, &client, id_token, self.now()).await?;
        if claims["nonce"] != nonce || claims.get("azp").is_some_and(|party| party != client.as_str()) {
            return Err(invalid("was issued for another sign-in"));
        }
        self.admit(Arc::new(verified), Consistency::Latest).await
    }

    /// Refuses a caller whose token would no longer be accepted.
    pub async fn confirm(&self, caller: &Caller) -> Result<()> {
        let now = self.admit(Arc::clone(&caller.token), Consistency::Latest).await?;
        if now.uid == caller.uid { Ok(()) } else { Err(unknown()) }
    }

    /// An issuer's endpoints.
    pub async fn discover(&self, issuer: &Issuer) -> Result<Discovery> {
        self.0.issuers.discover(issuer).await
    }

    /// The client for requests to issuers. It follows no redirect, and its waits are bounded.
    pub fn http(&self) -> &reqwest::Client {
        &self.0.issuers.http
    }

    async fn admit(&self, token: Arc<Verified>, consistency: Consistency) -> Result<Caller> {
        let org = self.org_of_token(&token.org).await?;
        let state = org.read(None, consistency).await?;
        let now = self.now();
        if token.expires <= now {
            return Err(invalid("has expired"));
        }
        let uid = token.principal(state.latest(), now).ok_or_else(unknown)?;
        drop(state);
        Ok(Caller { org, uid, id: token.subject.clone(), expires: token.expires, token })
    }

    async fn org_of_token(&self, name: &str) -> Result<Arc<Org>> {
        let hide = |error: Error| if error.code == Code::Unavailable { error } else { unknown() };
        self.projector().org(name).await.map_err(hide)
    }

    async fn verify(&self, token: &str, org: Option<&str>) -> Result<Verified> {
        let claims: Value =
            jsonwebtoken::dangerous::insecure_decode_claims(token).map_err(|_| invalid("is not a JSON Web Token"))?;
        if claims.get("iss").is_some_and(|issuer| issuer == own::ISSUER) {
            return Some(own::read(token)?).filter(|it| org.is_none_or(|org| it.org == org)).ok_or_else(unknown);
        }
        let claimed =
            |issuer: &Issuer| claims["iss"] == issuer.issuer.as_str() && oidc::is_for(&claims, &issuer.audience);
        let mut found = Vec::new();
        match org {
            Some(org) => found = self.registered(org, Consistency::Latest, claimed).await?,
            None => {
                let orgs = self.projector().orgs();
                let how = if orgs.len() <= FEW_ORGS { Consistency::Latest } else { Consistency::Bounded };
                // An organization that cannot answer must not stop the others.
                for org in orgs {
                    found.extend(self.registered(&org, how, claimed).await.unwrap_or_default());
                }
            }
        }
        if found.windows(2).any(|pair| pair[0].org != pair[1].org) {
            return Err(invalid("could be for several organizations: name one in `X-Organization-Id`"));
        }
        let mut outcome = Err(unknown());
        for registered in found {
            let audience = registered.issuer.audience.clone();
            outcome = oidc::verify(&self.0.issuers, registered, &audience, token, self.now()).await;
            if outcome.is_ok() {
                break;
            }
        }
        outcome.map(|(verified, _)| verified)
    }

    async fn registered(
        &self,
        org: &str,
        how: Consistency,
        wanted: impl Fn(&Issuer) -> bool,
    ) -> Result<Vec<Registered>> {
        let held = self.org_of_token(org).await?;
        let state = held.read(None, how).await?;
        let issuers = state.latest().all::<Issuer>().filter(|(_, issuer)| wanted(issuer));
        Ok(issuers.map(|(uid, issuer)| Registered { org: org.into(), uid, issuer: issuer.clone() }).collect())
    }
}
