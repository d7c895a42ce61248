//! The sequencer: it judges changes and appends them. Any number may run at once.

mod judge;
mod lane;
mod plan;

use std::collections::HashMap;
use std::sync::Arc;

use grantlog_client::wire::{self, Empty, Orgs};
use grantlog_entry::SignedChange;
use grantlog_model::{Bytes32, Code, Intent, Result};
use parking_lot::Mutex;
use prometheus_client::registry::Registry;
use tokio::sync::{mpsc, oneshot};

use self::judge::{Authority, Submission};
use self::lane::{Job, Lane};
use crate::log::Log;
use crate::replica::{Context, no_such_org};
use crate::service::{Request, Service};
use crate::tasks::Tasks;
use crate::vault::Profiles;
use crate::{Config, Keyring, blocking, blocking_if_large};

struct Inner {
    context: Arc<Context>,
    authority: Arc<Authority>,
    service: Arc<Service>,
    lanes: Mutex<HashMap<String, mpsc::Sender<Job>>>,
    tasks: Tasks,
}

/// A running sequencer.
#[derive(Clone)]
pub struct Sequencer(Arc<Inner>);

impl Sequencer {
    /// Starts one that signs with the `ledger` keys, and lets the holders of the `operators` keys found organizations.
    pub async fn start(config: Config, ledger: Keyring, operators: Vec<Bytes32>) -> Result<Self> {
        let context = Context::open(config, "sequencer")?;
        let sequencer = Self(Arc::new(Inner {
            service: Service::new(&context.config, "sequencer", context.metrics.clone()),
            authority: Arc::new(Authority { ledger, operators, master: context.config.master.clone() }),
            context,
            lanes: Mutex::default(),
            tasks: Tasks::default(),
        }));
        for org in sequencer.0.context.orgs().await? {
            sequencer.open(&org);
        }
        let service = &sequencer.0.service;
        macro_rules! listen {
            ($orgs:expr, $verb:literal, $method:ident) => {
                let this = sequencer.clone();
                service.listen($orgs, $verb, move |request| this.clone().$method(request)).await?;
            };
        }
        listen!(&[], "prepare", prepare);
        listen!(&[], "submit", submit);
        listen!(&[], "plan", plan);
        listen!(&[], "notary", notarize);
        listen!(&[wire::INSTALLATION.into()], "orgs", orgs);
        service.announce("Judges changes and appends them to the log").await?;
        tokio::spawn(sequencer.clone().wind_down());
        Ok(sequencer)
    }

    /// Adds its metrics to a registry.
    pub fn register(&self, registry: &mut Registry) {
        self.0.context.metrics.register(registry);
    }

    /// Whether it is connected and taking requests.
    pub fn is_ready(&self) -> bool {
        self.0.service.is_ready()
    }

    /// Returns once it has been shut down and has drained.
    pub async fn stopped(&self) {
        self.0.tasks.stopped().await;
    }

    async fn wind_down(self) {
        self.0.service.drained().await;
        self.0.tasks.stop(&self.0.context).await;
    }

    fn open(&self, org: &str) -> mpsc::Sender<Job> {
        let mut lanes = self.0.lanes.lock();
        if let Some(lane) = lanes.get(org).filter(|lane| !lane.is_closed()) {
            return lane.clone();
        }
        let (sender, lane) = Lane::new(self.0.context.clone(), self.0.authority.clone(), org);
        self.0.tasks.spawn(lane.run());
        lanes.insert(org.to_owned(), sender.clone());
        sender
    }

    /// Has the organization's lane do a job. Only an operator who is `founding` it can make a lane for a new name.
    async fn queue<T>(
        &self,
        org: &str,
        founding: bool,
        job: impl FnOnce(oneshot::Sender<Result<T>>) -> Job,
    ) -> Result<T> {
        let known = founding || self.0.lanes.lock().contains_key(org);
        if !known && Log::find(&self.0.context.config.nats, org).await?.is_none() {
            return Err(no_such_org(org));
        }
        let (reply, outcome) = oneshot::channel();
        let stopped = || Code::Unavailable.error("the sequencer stopped before it had answered");
        self.open(org).send(job(reply)).await.map_err(|_| stopped())?;
        outcome.await.map_err(|_| stopped())?
    }

    async fn prepare(self, request: Request) -> Result<Vec<u8>> {
        let (signer, asked) = (request.signer()?, request.decode::<wire::Prepare>()?);
        let founding = matches!(asked.intent, Intent::Found { .. });
        if founding {
            self.0.authority.require_operator(signer.key)?;
        }
        let prepared = self.queue(&request.org, founding, |reply| Job::Prepare(signer, Box::new(asked), reply)).await?;
        request.format.encode(&prepared)
    }

    async fn plan(self, request: Request) -> Result<Vec<u8>> {
        let (signer, asked) = (request.signer()?, request.decode::<wire::Plan>()?);
        let planned = self.queue(&request.org, false, |reply| Job::Plan(signer, Box::new(asked), reply)).await?;
        blocking(|| request.format.encode(&planned))
    }

    async fn submit(self, request: Request) -> Result<Vec<u8>> {
        let wire::Submit { change, signature, profiles } = request.decode()?;
        let (org, signed) = (&request.org, SignedChange { bytes: change.0, signature });
        let submission = blocking_if_large(request.body.len(), || {
            let change = signed.open()?;
            if change.org != org.as_str() {
                return Err(Code::Unauthorized.error("the change was signed for another organization"));
            }
            let profiles = Profiles::from_parcel(&self.0.authority.master, org, &profiles.unwrap_or_default().0)?;
            Ok(Submission { signed, change, profiles })
        })?;
        let founding = submission.is_founding() && self.0.authority.require_operator(submission.change.key).is_ok();
        request.format.encode(&self.queue(org, founding, |reply| Job::Submit(Box::new(submission), reply)).await?)
    }

    async fn notarize(self, request: Request) -> Result<Vec<u8>> {
        if self.0.authority.master.get(request.signer()?.key).is_err() {
            return Err(Code::Unauthorized.error("only the ledger's own services may ask the notary"));
        }
        let question = request.decode()?;
        request.format.encode(&self.queue(&request.org, false, |reply| Job::Notarize(question, reply)).await?)
    }

    async fn orgs(self, request: Request) -> Result<Vec<u8>> {
        self.0.authority.require_operator(request.signer()?.key)?;
        let Empty {} = request.decode()?;
        request.format.encode(&Orgs { items: Log::orgs(&self.0.context.config.nats).await? })
    }
}
