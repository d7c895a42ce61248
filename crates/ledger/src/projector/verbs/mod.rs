//! The registry of read verbs. Each is served on NATS, to signed requests, and in this process.

mod lists;
mod log;
mod proof;
mod show;

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use grantlog_client::wire::{AlertPage, AlertQuery, DecisionPage, DecisionQuery, Format};
use grantlog_model::{Code, Consistency, Result, Time, Uid, limits, suggestion};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Org, Projector};
use crate::service::{Request, principal};
use crate::{blocking, blocking_if_large};

/// Who asks, of which organization, and when.
#[derive(Clone)]
pub struct Call {
    pub org: Arc<Org>,
    /// Authenticated. Their rights are for the verb to check.
    pub caller: Uid,
    pub now: Time,
}

impl Call {
    /// Refuses a caller who does not hold `permission` at the root now.
    pub async fn require(&self, permission: &str) -> Result<()> {
        self.org.read(None, Consistency::Bounded).await?.latest().require(self.caller, permission, Uid::ROOT, self.now)
    }
}

/// The rows of a page, as a request asks for them.
pub(crate) fn page_rows(limit: Option<usize>, default: usize) -> Result<usize> {
    match limit.unwrap_or(default) {
        0 => Err(Code::Invalid.error("`limit` must be at least 1")),
        rows => Ok(rows.min(limits::PAGE_ROWS)),
    }
}

/// Where a verb is served.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Served {
    Always,
    EvenIfBroken,
    /// NATS has a verb of this name that needs no signature.
    InProcess,
}

type Run = dyn Fn(Call, Format, Bytes) -> BoxFuture<'static, Result<Vec<u8>>> + Send + Sync;

#[derive(Clone)]
pub(super) struct Verb(Arc<Run>, Served);

impl Verb {
    pub async fn run(&self, call: Call, format: Format, body: Bytes) -> Result<Vec<u8>> {
        (self.0)(call, format, body).await
    }
}

/// The verbs that a projector serves.
#[derive(Clone)]
pub struct Verbs(BTreeMap<&'static str, Verb>);

impl Verbs {
    /// Those of the ledger itself.
    pub fn standard() -> Self {
        let mut verbs = Self(BTreeMap::new());
        verbs.insert("check", Served::InProcess, lists::check);
        verbs.insert("checks", Served::InProcess, lists::checks);
        verbs.add("list.subjects", lists::subjects);
        verbs.add("list.resources", lists::resources);
        verbs.add("list.permissions", lists::permissions);
        verbs.add("filter", lists::filter);
        verbs.add("why", lists::why);
        verbs.add("show", show::show);
        verbs.add("log", log::log);
        verbs.add_even_if_broken("export", proof::export);
        verbs.add("checkpoint", proof::checkpoint);
        verbs.add("proof.inclusion", proof::inclusion);
        verbs.add("proof.consistency", proof::consistency);
        verbs.add_even_if_broken("proof.failed", proof::failed);
        verbs.add("decisions", decisions);
        verbs.add_even_if_broken("alerts", alerts);
        verbs
    }

    /// Adds a verb. Its handler must check the caller's `ledger:` right.
    pub fn add<Req, Res, F>(&mut self, name: &'static str, handler: impl Fn(Call, Req) -> F + Send + Sync + 'static)
    where
        Req: DeserializeOwned,
        Res: Serialize,
        F: Future<Output = Result<Res>> + Send + 'static,
    {
        self.insert(name, Served::Always, handler);
    }

    /// Adds a verb that is also served while the log is broken, to callers whom the verified entries know.
    pub fn add_even_if_broken<Req, Res, F>(
        &mut self,
        name: &'static str,
        handler: impl Fn(Call, Req) -> F + Send + Sync + 'static,
    ) where
        Req: DeserializeOwned,
        Res: Serialize,
        F: Future<Output = Result<Res>> + Send + 'static,
    {
        self.insert(name, Served::EvenIfBroken, handler);
    }

    fn insert<Req, Res, F>(
        &mut self,
        name: &'static str,
        served: Served,
        handler: impl Fn(Call, Req) -> F + Send + Sync + 'static,
    ) where
        Req: DeserializeOwned,
        Res: Serialize,
        F: Future<Output = Result<Res>> + Send + 'static,
    {
        let run = move |call, format: Format, body: Bytes| -> BoxFuture<'static, _> {
            let work =
                blocking_if_large(body.len(), || format.decode_request(&body)).map(|request| handler(call, request));
            Box::pin(async move {
                let reply = work?.await?;
                if served == Served::InProcess { format.encode(&reply) } else { blocking(|| format.encode(&reply)) }
            })
        };
        self.0.insert(name, Verb(Arc::new(run), served));
    }

    /// The verbs that are served on NATS.
    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.0.iter().filter(|(_, verb)| verb.1 != Served::InProcess).map(|(name, _)| *name)
    }

    pub(super) fn get(&self, name: &str) -> Result<&Verb> {
        let unknown = || format!("there is no verb `{name}`{}", suggestion(name, self.0.keys().copied()));
        self.0.get(name).ok_or_else(|| Code::NotFound.error(unknown()))
    }
}

async fn decisions(call: Call, asked: DecisionQuery) -> Result<DecisionPage> {
    call.require("ledger:audit").await?;
    call.org.decisions(&asked).await
}

async fn alerts(call: Call, asked: AlertQuery) -> Result<AlertPage> {
    call.org.read_even_if_broken().await?.latest().require(call.caller, "ledger:audit", Uid::ROOT, call.now)?;
    call.org.alerts(&asked).await
}

/// The caller is looked up in the latest state, so that a key stops working as soon as it is revoked.
async fn signed(verb: Verb, org: Result<Arc<Org>>, request: Request) -> Result<Vec<u8>> {
    let (signer, org) = (request.signer()?, org?);
    let state = match verb.1 {
        Served::EvenIfBroken => org.read_even_if_broken().await?,
        Served::Always | Served::InProcess => org.read(None, Consistency::Latest).await?,
    };
    let caller = principal(state.latest(), signer.key, signer.principal)?;
    drop(state);
    verb.run(Call { now: org.now(), org, caller }, request.format, request.body).await
}

impl Projector {
    pub(super) async fn serve_verbs(&self) -> Result<()> {
        for (name, verb) in self.0.verbs.0.clone().into_iter().filter(|(_, verb)| verb.1 != Served::InProcess) {
            self.serve(name, move |org, request| signed(verb.clone(), org, request)).await?;
        }
        Ok(())
    }
}
