//! Who is signed in. A cookie holds only a random id: the token stays in this process's memory.

use std::sync::Arc;
use std::time::Instant;

use axum::http::{HeaderMap, HeaderName, header};
use grantlog_client::wire::Receipt;
use grantlog_gateway::Caller;
use grantlog_model::{Bytes32, limits};
use parking_lot::Mutex;
use quick_cache::sync::Cache;

use crate::Console;

pub struct Session {
    pub id: Bytes32,
    pub caller: Caller,
    /// What each of its forms must carry, which another site cannot know.
    pub csrf: Bytes32,
    /// The last change, until a page has told of it.
    pub receipt: Mutex<Option<Receipt>>,
    began: Instant,
}

pub struct Sessions(Cache<Bytes32, Arc<Session>>);

impl Default for Sessions {
    fn default() -> Self {
        Self(Cache::new(limits::CONSOLE_SESSIONS))
    }
}

pub fn secret() -> Bytes32 {
    Bytes32(rand::random())
}

/// Compares in constant time, as BLAKE3's hashes do.
pub fn same(sent: Option<&str>, secret: &str) -> bool {
    sent.is_some_and(|sent| blake3::hash(sent.as_bytes()) == blake3::hash(secret.as_bytes()))
}

impl Sessions {
    pub fn open(&self, caller: Caller) -> Bytes32 {
        let id = secret();
        let session = Session { id, caller, csrf: secret(), receipt: Mutex::default(), began: Instant::now() };
        self.0.insert(id, Arc::new(session));
        id
    }

    pub fn close(&self, id: Bytes32) {
        self.0.remove(&id);
    }
}

#[derive(Clone, Copy)]
pub enum Cookie {
    Session,
    /// A sign-in that has gone to the identity provider and not yet come back.
    Attempt,
}

impl Console {
    pub(crate) fn session(&self, headers: &HeaderMap) -> Option<Arc<Session>> {
        let session = self.sessions.0.get(&self.cookie(Cookie::Session, headers)?.parse::<Bytes32>().ok()?)?;
        (session.began.elapsed().as_secs() < limits::CONSOLE_SESSION_SECONDS).then_some(session)
    }

    /// Over TLS the prefix keeps a sibling domain from setting the cookie.
    fn cookie_name(&self, cookie: Cookie) -> String {
        let name = match cookie {
            Cookie::Session => "grantlog_session",
            Cookie::Attempt => "grantlog_sign_in",
        };
        format!("{}{name}", if self.config.https { "__Host-" } else { "" })
    }

    pub(crate) fn cookie<'a>(&self, cookie: Cookie, headers: &'a HeaderMap) -> Option<&'a str> {
        let name = self.cookie_name(cookie);
        let lines = headers.get_all(header::COOKIE).into_iter().filter_map(|line| line.to_str().ok());
        lines.flat_map(|line| line.split(';')).find_map(|pair| pair.trim().strip_prefix(&name)?.strip_prefix('='))
    }

    /// Sets a cookie, or with `None` removes it. `Lax` lets it arrive with the provider's redirect, and with no post.
    pub(crate) fn set_cookie(&self, cookie: Cookie, value: Option<&str>) -> (HeaderName, String) {
        let life = match (value, cookie) {
            (None, _) => "; Max-Age=0",
            (Some(_), Cookie::Attempt) => "; Max-Age=600",
            (Some(_), Cookie::Session) => "",
        };
        let (name, secure) = (self.cookie_name(cookie), if self.config.https { "; Secure" } else { "" });
        let value = value.unwrap_or_default();
        (header::SET_COOKIE, format!("{name}={value}; Path=/; HttpOnly; SameSite=Lax{life}{secure}"))
    }
}
