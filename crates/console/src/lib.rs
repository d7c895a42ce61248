//! The web console: pages rendered on the server from a projector's state, at any entry or instant.
//!
//! It has no rights of its own. A page shows what the signed-in principal may read, and an edit is a change in their
//! name, which the sequencer judges like any other.

mod assets;
mod clock;
mod edit;
mod frame;
mod pages;
mod paging;
mod params;
mod preview;
mod scene;
mod session;
mod sign_in;
mod ui;
mod visit;

use std::sync::Arc;

use axum::Router;
use axum::routing::{get, post};
use grantlog_gateway::Gateway;
use grantlog_model::{Code, Result};
use url::Url;

use crate::pages::Verifications;
use crate::session::Sessions;
pub use crate::sign_in::DevLink;

/// How a console is reached and signed in to.
pub struct Config {
    public_url: Option<Url>,
    https: bool,
    dev_link: Option<DevLink>,
}

impl Config {
    /// `public_url` is the address that browsers use. Without it, a request's `Host` is taken, and `tls` says whether
    /// the gateway itself speaks TLS. A `dev_link` also lets `/login?token=` sign in, which is for `dev` alone: a token
    /// in a URL ends up in histories and logs.
    pub fn new(public_url: Option<&str>, tls: bool, dev_link: Option<DevLink>) -> Result<Self> {
        let parse = |text: &str| {
            let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
            url.ok_or_else(|| {
                Code::Invalid.error(format!("the public URL `{text}` must begin with https:// or http://"))
            })
        };
        let public_url = public_url.map(parse).transpose()?;
        Ok(Self { https: public_url.as_ref().map_or(tls, |url| url.scheme() == "https"), public_url, dev_link })
    }
}

#[derive(Clone)]
struct Console {
    gateway: Gateway,
    config: Arc<Config>,
    sessions: Arc<Sessions>,
    verifications: Arc<Verifications>,
}

/// The console's routes, for a gateway to serve beside its own.
pub fn router(gateway: Gateway, config: Config) -> Router {
    pages::routes()
        .route("/login", get(sign_in::page))
        .route("/login/start", get(sign_in::start))
        .route("/login/callback", get(sign_in::callback))
        .route("/logout", post(sign_in::leave))
        .route("/assets/{name}", get(assets::serve))
        .layer(axum::middleware::map_response(assets::harden))
        .with_state(Console {
            gateway,
            config: Arc::new(config),
            sessions: Arc::default(),
            verifications: Arc::default(),
        })
}
