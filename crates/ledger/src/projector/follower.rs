//! The task that keeps one organization up with its log.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use grantlog_model::Seq;
use parking_lot::Mutex;
use tokio::sync::{Notify, watch};
use tokio::time::Instant;

use super::{Org, ProjectorOptions};
use crate::decisions::Writer;
use crate::replica::{Context, Replica, Trouble};
use crate::tasks::Tasks;

/// How often an organization that nobody asks about looks at its log.
const IDLE: Duration = Duration::from_secs(30);
/// How soon one that is in trouble looks again by itself, and how soon at the earliest when asked.
const RETRY: Duration = Duration::from_secs(3);
const PAUSE: Duration = Duration::from_millis(100);

/// What readers and NATS ask of a follower.
#[derive(Default)]
pub(super) struct Requests {
    pub wake: Notify,
    /// Each reader that wants the head takes the next ticket, and one look at the log serves all who have one.
    pub tickets: AtomicU64,
    /// The newest generation and position that NATS has announced.
    pub announced: Mutex<Option<(u32, u64)>>,
}

/// How the follower's last look at the log went.
#[derive(Clone, Default)]
pub(super) struct Progress {
    /// It served the tickets up to this one.
    pub ticket: u64,
    pub trouble: Option<Trouble>,
}

pub(super) struct Follower {
    org: Arc<Org>,
    replica: Replica,
    progress: watch::Sender<Progress>,
    head: watch::Sender<Seq>,
    /// Until the organization is known to exist.
    writer: Option<Writer>,
    tasks: Tasks,
}

impl Follower {
    pub fn new(context: Arc<Context>, options: &ProjectorOptions, tasks: Tasks, name: &str) -> (Arc<Org>, Self) {
        let replica = Replica::new(context, name, None);
        let (progress, head) = (watch::Sender::default(), watch::Sender::default());
        let org = Arc::new(Org::new(&replica, options, progress.subscribe(), head.subscribe()));
        let logging = org.decisions.clone().zip(options.decision_retention);
        let writer = logging.map(|(queue, retention)| Writer::new(org.clone(), queue, retention));
        tasks.spawn(org.clone().keep_watch(options.webhook.clone()));
        (org.clone(), Self { org, replica, progress, head, writer, tasks })
    }

    pub async fn run(mut self) {
        let mut due = Instant::now();
        loop {
            tokio::time::timeout_at(due, self.org.requests.wake.notified()).await.ok();
            let announced = self.org.requests.announced.lock().take();
            let advanced = match announced {
                Some((generation, _)) if generation != self.replica.log().generation() => {
                    self.replica.unanchor();
                    false
                }
                Some((_, position)) => self.replica.advance(position).await,
                None => true,
            };
            let ticket = self.org.requests.tickets.load(Ordering::SeqCst);
            if !advanced || ticket > self.progress.borrow().ticket || Instant::now() >= due {
                due = Instant::now() + if self.sync(ticket).await { IDLE } else { RETRY };
            } else {
                self.publish_head();
            }
        }
    }

    fn publish_head(&self) {
        let seq = self.replica.chain.seq();
        self.head.send_if_modified(|head| std::mem::replace(head, seq) != seq);
    }

    async fn sync(&mut self, ticket: u64) -> bool {
        let began = Instant::now();
        let Err(trouble) = self.replica.sync().await else {
            if let Some(mut writer) = self.writer.take_if(|_| self.replica.chain.seq() > 0) {
                // Trouble with the decision log stops no check: the writer tries again by itself.
                tokio::time::timeout(RETRY, writer.begin()).await.ok();
                self.tasks.spawn_graceful(|stop| writer.run(stop));
            }
            if self.replica.chain.seq() > 0 {
                self.org.saw_head(began);
            }
            self.publish_head();
            self.progress.send_replace(Progress { ticket, trouble: None });
            return true;
        };
        if let Trouble::Broken(fault) = &trouble {
            self.org.alert_failed_verification(fault);
        }
        // Those who came meanwhile would only wait for the same failure again.
        let ticket = self.org.requests.tickets.load(Ordering::SeqCst);
        self.progress.send_replace(Progress { ticket, trouble: Some(trouble) });
        tokio::time::sleep(PAUSE).await;
        false
    }
}
