//! The projector: it verifies and folds the log, and answers from it.

mod checks;
mod follower;
mod org;
mod verbs;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use grantlog_client::wire::Format;
use grantlog_model::{Code, Result, Time, Uid, check_org_name};
use parking_lot::RwLock;
use prometheus_client::registry::Registry;
use serde::Serialize;
use serde::de::DeserializeOwned;

use self::follower::Follower;
pub use self::org::{Org, Snapshot};
pub(crate) use self::verbs::page_rows;
pub use self::verbs::{Call, Verbs};
use crate::log::{ANNOUNCED, Log};
use crate::replica::{Context, no_such_org};
use crate::service::{Service, cannot_listen};
use crate::tasks::Tasks;
use crate::{Config, Webhook};

/// How many organizations are loaded at once at the start.
const LOADING: usize = 16;

/// What only a projector is started with.
#[derive(Clone, Debug)]
pub struct ProjectorOptions {
    /// Its share of the organizations, or none for all of them.
    pub orgs: Vec<String>,
    /// It answers `UNAVAILABLE` once it has not seen the log's head for this long.
    pub max_staleness: Duration,
    /// Whether it answers on NATS, or only in this process.
    pub serve_nats: bool,
    /// How long the decision log keeps a decision. With `None`, none is logged.
    pub decision_retention: Option<Duration>,
    /// Where it posts alerts.
    pub webhook: Option<Webhook>,
}

impl Default for ProjectorOptions {
    fn default() -> Self {
        Self {
            orgs: Vec::new(),
            max_staleness: Duration::from_secs(5),
            serve_nats: true,
            decision_retention: Some(Duration::from_secs(100 * 86_400)),
            webhook: None,
        }
    }
}

struct Inner {
    context: Arc<Context>,
    options: ProjectorOptions,
    verbs: Verbs,
    service: Arc<Service>,
    orgs: RwLock<HashMap<String, Arc<Org>>>,
    tasks: Tasks,
}

/// A running projector.
#[derive(Clone)]
pub struct Projector(Arc<Inner>);

impl Projector {
    /// Starts one, and returns when it has caught up with each organization whose log lets it.
    pub async fn start(config: Config, options: ProjectorOptions, verbs: Verbs) -> Result<Self> {
        options.orgs.iter().try_for_each(|org| check_org_name(org))?;
        let context = Context::open(config, "projector")?;
        let projector = Self(Arc::new(Inner {
            service: Service::new(&context.config, "projector", context.metrics.clone()),
            context,
            options,
            verbs,
            orgs: RwLock::default(),
            tasks: Tasks::default(),
        }));
        let started = projector.begin().await;
        if started.is_err() {
            projector.stop().await;
        } else {
            let projector = projector.clone();
            tokio::spawn(async move {
                projector.0.service.drained().await;
                projector.stop().await;
            });
        }
        started.map(|()| projector)
    }

    async fn begin(&self) -> Result<()> {
        let Inner { context, options, service, .. } = &*self.0;
        self.hear_announcements().await?;
        let orgs = context.orgs().await?.into_iter().filter(|org| self.serves(org));
        let load = |name: String| async move { drop(self.open(&name).catch_up().await) };
        let loaded = futures_util::stream::iter(orgs).for_each_concurrent(LOADING, load);
        context.config.shutdown.run_until_cancelled(loaded).await;
        if options.serve_nats {
            self.serve_checks().await?;
            self.serve_verbs().await?;
            service.announce("Answers checks, lists and reports from the verified log").await?;
        }
        Ok(())
    }

    async fn stop(&self) {
        self.0.tasks.stop(&self.0.context).await;
    }

    /// NATS announces each append. It is only a hint to read the log: if it is lost, the bound on staleness holds.
    async fn hear_announcements(&self) -> Result<()> {
        let nats = &self.0.context.config.nats;
        let mut announcements = nats.subscribe(format!("{ANNOUNCED}.*.*")).await.map_err(cannot_listen)?;
        let projector = self.clone();
        self.0.tasks.spawn(async move {
            while let Some(message) = announcements.next().await {
                let mut tokens = message.subject.rsplit('.');
                let (generation, org) = (tokens.next().and_then(|it| it.parse().ok()), tokens.next());
                let position =
                    message.headers.as_ref().and_then(|it| it.get_last("Nats-Sequence")?.as_str().parse().ok());
                if let (Some(org), Some(generation), Some(position)) = (org, generation, position)
                    && projector.serves(org)
                    && check_org_name(org).is_ok()
                {
                    projector.open(org).announce(generation, position);
                }
            }
        });
        Ok(())
    }

    fn serves(&self, org: &str) -> bool {
        self.0.options.orgs.is_empty() || self.0.options.orgs.iter().any(|it| it == org)
    }

    fn known(&self, name: &str) -> Option<Arc<Org>> {
        self.0.orgs.read().get(name).cloned()
    }

    fn open(&self, name: &str) -> Arc<Org> {
        let mut orgs = self.0.orgs.write();
        if let Some(org) = orgs.get(name).filter(|org| org.is_followed() || self.0.tasks.is_stopping()) {
            return org.clone();
        }
        let (org, follower) = Follower::new(self.0.context.clone(), &self.0.options, self.0.tasks.clone(), name);
        self.0.tasks.spawn(follower.run());
        orgs.insert(name.to_owned(), org.clone());
        org
    }

    /// One of its organizations.
    pub async fn org(&self, name: &str) -> Result<Arc<Org>> {
        match self.known(name) {
            Some(org) if org.is_followed() => return Ok(org),
            Some(_) => return Ok(self.open(name)),
            None => check_org_name(name)?,
        }
        if !self.serves(name) {
            return Err(Code::Unavailable.error(format!("this projector does not serve the organization `{name}`")));
        }
        Log::find(&self.0.context.config.nats, name).await?.ok_or_else(|| no_such_org(name))?;
        Ok(self.open(name))
    }

    /// The names of the organizations that it follows, sorted.
    pub fn orgs(&self) -> Vec<String> {
        let mut names: Vec<_> = self.0.orgs.read().keys().cloned().collect();
        names.sort_unstable();
        names
    }

    /// The time by its clock.
    pub fn now(&self) -> Time {
        self.0.context.config.clock.now()
    }

    /// Runs a verb in this process, for a caller that has been authenticated. The verb checks the caller's rights.
    pub async fn call<Req: Serialize + ?Sized, Res: DeserializeOwned>(
        &self,
        org: &str,
        caller: Uid,
        verb: &str,
        request: &Req,
    ) -> Result<Res> {
        let (verb, org) = (self.0.verbs.get(verb)?, self.org(org).await?);
        let reply =
            verb.run(Call { now: org.now(), org, caller }, Format::Json, Format::Json.encode(request)?.into()).await?;
        crate::blocking_if_large(reply.len(), || Format::Json.decode(&reply))
    }

    /// Adds its metrics to a registry.
    pub fn register(&self, registry: &mut Registry) {
        self.0.context.metrics.register(registry);
    }

    /// Whether it is connected and taking requests. One organization's trouble does not change that.
    pub fn is_ready(&self) -> bool {
        self.0.service.is_ready()
    }

    /// Returns once it has been shut down and has drained.
    pub async fn stopped(&self) {
        self.0.tasks.stopped().await;
    }
}
