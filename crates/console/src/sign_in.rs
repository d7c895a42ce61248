//! Signing in and out: OpenID Connect's authorization code flow with PKCE, and `dev`'s link.

use askama::Template;
use axum::extract::{RawQuery, Request, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{AppendHeaders, IntoResponse, Redirect, Response};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use grantlog_client::{ChangeOptions, Client, SecretKey};
use grantlog_gateway::{Caller, issue_token};
use grantlog_model::record::Issuer;
use grantlog_model::{Bytes32, Code, Consistency, Duration, Error, Result, Text, limits};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use url::Url;

use crate::params::Params;
use crate::session::{Cookie, same, secret};
use crate::ui::{Icon, Link, Notice, Tone};
use crate::{Console, frame, visit};

#[derive(Template)]
#[template(path = "pages/login.html")]
struct Login {
    org: Option<Text>,
    ways: Vec<Link>,
    next: String,
    notice: Option<Notice>,
    token_login: bool,
}

/// What the browser keeps while it is at the provider, so that a stranger's attempts cost the server nothing.
#[derive(Serialize, Deserialize)]
struct Attempt {
    org: Text,
    issuer: Text,
    state: String,
    nonce: String,
    verifier: String,
    next: String,
}

/// The link that `dev` prints. The operator's token is issued only once it is opened, so that starting appends nothing.
pub struct DevLink {
    secret: Bytes32,
    operator: Text,
    key: SecretKey,
    nats: async_nats::Client,
}

impl DevLink {
    /// A link for the operator, whose `nats` reaches every organization.
    pub fn new(operator: Text, key: SecretKey, nats: async_nats::Client) -> Self {
        Self { secret: secret(), operator, key, nats }
    }

    /// The link, for a gateway at `origin`.
    pub fn url(&self, origin: &str) -> String {
        format!("{origin}/login?token={}", self.secret)
    }
}

fn parse(query: Option<String>) -> Params {
    Params::parse(query.unwrap_or_default().as_bytes())
}

/// Where to go after signing in: a path of this site, or else the overview.
fn local(next: Option<&str>) -> String {
    let plain = |next: &&str| next.len() < 2000 && next.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\');
    next.filter(plain).filter(|next| next.starts_with('/') && !next.starts_with("//")).unwrap_or("/").into()
}

fn refused(cause: impl Into<String>) -> Error {
    Code::Unauthorized.error(cause)
}

pub async fn page(State(console): State<Console>, headers: HeaderMap, RawQuery(query): RawQuery) -> Response {
    let query = parse(query);
    let (org, next) = (query.text("org"), local(query.raw("next")));
    let signed_in = match (query.text("token"), &console.config.dev_link) {
        (None, _) => return console.login(org, next, None).await,
        (Some(_), None) => Err(refused("only a development server takes a token in a link")),
        (Some(token), Some(link)) if same(Some(&token), &link.secret.to_string()) => {
            match (&org, console.gateway.projector().orgs().as_slice()) {
                (Some(org), _) => console.as_operator(link, org).await,
                (None, [only]) => console.as_operator(link, only).await,
                (None, []) => Err(refused("there is no organization yet: run `grantlog org create NAME`, then reload")),
                (None, orgs) => return choose_org(orgs, &query),
            }
        }
        (Some(token), Some(_)) => console.gateway.authenticate(token.trim(), org.as_deref()).await,
    };
    match signed_in {
        Ok(caller) => console.admit(caller, &headers, &next),
        Err(error) => console.login(org, next, Some(error)).await,
    }
}

fn choose_org(orgs: &[String], query: &Params) -> Response {
    let ways = orgs.iter().map(|org| Link::new(format!("Open {org}"), query.with("org", org).on("/login"))).collect();
    frame::html(StatusCode::OK, &Login { org: None, ways, next: String::new(), notice: None, token_login: false })
}

pub async fn start(State(console): State<Console>, headers: HeaderMap, RawQuery(query): RawQuery) -> Response {
    let query = parse(query);
    let attempt = Attempt {
        org: query.text("org").unwrap_or_default(),
        issuer: query.text("issuer").unwrap_or_default(),
        state: secret().to_string(),
        nonce: secret().to_string(),
        verifier: secret().to_string(),
        next: local(query.raw("next")),
    };
    match console.send_off(&attempt, &headers).await {
        Ok(response) => response,
        Err(error) => console.login(Some(attempt.org), attempt.next, Some(error)).await,
    }
}

pub async fn callback(State(console): State<Console>, headers: HeaderMap, RawQuery(query): RawQuery) -> Response {
    let query = parse(query);
    let kept = console.cookie(Cookie::Attempt, &headers).and_then(|text| URL_SAFE_NO_PAD.decode(text).ok());
    let attempt = kept.and_then(|json| serde_json::from_slice::<Attempt>(&json).ok());
    let Some(attempt) = attempt.filter(|attempt| same(query.raw("state"), &attempt.state)) else {
        let error = refused("this sign-in began in another browser, or too long ago: start again");
        return console.login(None, "/".into(), Some(error)).await;
    };
    let next = local(Some(&attempt.next));
    let response = match console.redeem(&attempt, &query, &headers).await {
        Ok(caller) => console.admit(caller, &headers, &next),
        Err(error) => console.login(Some(attempt.org), next, Some(error)).await,
    };
    (AppendHeaders([console.set_cookie(Cookie::Attempt, None)]), response).into_response()
}

pub async fn leave(State(console): State<Console>, request: Request) -> Response {
    if let Some(session) = console.session(request.headers()) {
        if let Err(error) = visit::read_form(&session, request).await {
            return frame::bare(&error);
        }
        console.sessions.close(session.id);
    }
    ([console.set_cookie(Cookie::Session, None)], Redirect::to("/login")).into_response()
}

impl Console {
    fn admit(&self, caller: Caller, headers: &HeaderMap, next: &str) -> Response {
        if let Some(earlier) = self.session(headers) {
            self.sessions.close(earlier.id);
        }
        let id = self.sessions.open(caller).to_string();
        ([self.set_cookie(Cookie::Session, Some(&id))], Redirect::to(next)).into_response()
    }

    async fn as_operator(&self, link: &DevLink, org: &str) -> Result<Caller> {
        let client = Client::new(link.nats.clone(), org)?.with_key(link.key.clone());
        let lifetime = Duration(limits::CONSOLE_SESSION_SECONDS as u32);
        let token = issue_token(&client, &link.operator, lifetime, ChangeOptions::default()).await?;
        self.gateway.authenticate(&token, Some(org)).await
    }

    /// With several organizations it asks for a name, and an unknown one looks like one with no provider.
    async fn login(&self, org: Option<Text>, next: String, error: Option<Error>) -> Response {
        let org = org.or_else(|| match self.gateway.projector().orgs().as_slice() {
            [only] => Some(only.as_str().into()),
            _ => None,
        });
        let mut ways = Vec::new();
        if let Some(org) = &org {
            let start = Params::default().with("org", org).with("next", &next);
            for (issuer, _) in self.issuers(org).await.unwrap_or_default() {
                ways.push(Link::new(
                    format!("Continue with {}", issuer.id),
                    start.with("issuer", &issuer.id).on("/login/start"),
                ));
            }
        }
        let status = error.as_ref().map_or(StatusCode::OK, |error| frame::status(error.code));
        let notice = error.map(|error| Notice::new(Tone::Bad, "Not signed in:", error.message));
        frame::html(status, &Login { org, ways, next, notice, token_login: self.config.dev_link.is_some() })
    }

    /// The issuers that people sign in through, each with the console's client id there.
    async fn issuers(&self, org: &str) -> Result<Vec<(Issuer, Text)>> {
        let org = self.gateway.projector().org(org).await?;
        let state = org.read(None, Consistency::Latest).await?;
        let issuers = state.latest().all::<Issuer>();
        let mut issuers: Vec<_> = issuers.filter_map(|(_, it)| Some((it.clone(), it.client_id.clone()?))).collect();
        issuers.sort_by(|a, b| a.0.id.cmp(&b.0.id));
        Ok(issuers)
    }

    async fn issuer(&self, attempt: &Attempt) -> Result<(Issuer, Text)> {
        let mut issuers = self.issuers(&attempt.org).await.unwrap_or_default().into_iter();
        issuers.find(|(it, _)| it.id == attempt.issuer).ok_or_else(|| refused("there is no such identity provider"))
    }

    /// A forged `Host` gains nothing: the provider redirects only to addresses that are registered with it.
    fn redirect_uri(&self, headers: &HeaderMap) -> Result<String> {
        let origin = match (&self.config.public_url, headers.get(header::HOST).and_then(|host| host.to_str().ok())) {
            (Some(url), _) => url.origin().ascii_serialization(),
            (None, Some(host)) => format!("{}://{host}", if self.config.https { "https" } else { "http" }),
            (None, None) => return Err(Code::Invalid.error("the request names no host")),
        };
        Ok(format!("{origin}/login/callback"))
    }

    async fn send_off(&self, attempt: &Attempt, headers: &HeaderMap) -> Result<Response> {
        let (issuer, client) = self.issuer(attempt).await?;
        let endpoint = self.gateway.discover(&issuer).await?.authorization_endpoint;
        let mut url = Url::parse(&endpoint).map_err(|_| refused("the provider has no authorization endpoint"))?;
        let scope = match issuer.subject_claim.as_str() {
            "sub" => "openid",
            "email" => "openid email",
            _ => "openid email profile",
        };
        url.query_pairs_mut().extend_pairs([
            ("response_type", "code"),
            ("client_id", &client),
            ("redirect_uri", &self.redirect_uri(headers)?),
            ("scope", scope),
            ("state", &attempt.state),
            ("nonce", &attempt.nonce),
            ("code_challenge", &URL_SAFE_NO_PAD.encode(Sha256::digest(&attempt.verifier))),
            ("code_challenge_method", "S256"),
        ]);
        let kept = URL_SAFE_NO_PAD.encode(serde_json::to_vec(attempt).map_err(Error::from_serde)?);
        Ok(([self.set_cookie(Cookie::Attempt, Some(&kept))], Redirect::to(url.as_str())).into_response())
    }

    async fn redeem(&self, attempt: &Attempt, answer: &Params, headers: &HeaderMap) -> Result<Caller> {
        #[derive(Deserialize)]
        struct Tokens {
            id_token: Option<String>,
            error: Option<String>,
        }
        let declined = |error: Option<&str>| refused(format!("the provider answered `{}`", error.unwrap_or("nothing")));
        let (issuer, client) = self.issuer(attempt).await?;
        if answer.raw("iss").is_some_and(|named| issuer.issuer != named) {
            return Err(refused("the answer comes from another provider than was asked"));
        }
        let code = answer.raw("code").ok_or_else(|| declined(answer.raw("error")))?;
        let form = [
            ("grant_type", "authorization_code"),
            ("code", code),
            ("client_id", &client),
            ("redirect_uri", &self.redirect_uri(headers)?),
            ("code_verifier", &attempt.verifier),
        ];
        let silent = || Code::Unavailable.error("the provider gave no readable answer to the code");
        let endpoint = self.gateway.discover(&issuer).await?.token_endpoint;
        let mut reply = self.gateway.http().post(endpoint).form(&form).send().await.map_err(|_| silent())?;
        let mut body = Vec::new();
        while let Some(chunk) = reply.chunk().await.map_err(|_| silent())? {
            body.extend_from_slice(&chunk);
            if body.len() > limits::ISSUER_REPLY_BYTES {
                return Err(silent());
            }
        }
        let tokens: Tokens = serde_json::from_slice(&body).map_err(|_| silent())?;
        let token = tokens.id_token.ok_or_else(|| declined(tokens.error.as_deref()))?;
        self.gateway.sign_in(&attempt.org, &attempt.issuer, &token, &attempt.nonce).await
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn signing_in_leads_to_no_other_site() {
        for next in ["//example.org", "/\\example.org", "https://example.org", "/\t/example.org", ""] {
            assert_eq!(super::local(Some(next)), "/", "{next}");
        }
        assert_eq!(super::local(Some("/roles?seq=3")), "/roles?seq=3");
    }
}
