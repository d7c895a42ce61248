//! A service's own tasks, which outlive its last request.

use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::blocking;
use crate::replica::Context;

#[derive(Clone, Default)]
pub(crate) struct Tasks {
    running: TaskTracker,
    stop: CancellationToken,
    stopped: CancellationToken,
}

impl Tasks {
    /// Runs a task that can be dropped at any point.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.running.spawn(self.stop.clone().run_until_cancelled_owned(task));
    }

    /// Runs one that ends by itself, soon after the token is cancelled.
    pub fn spawn_graceful<F: Future<Output = ()> + Send + 'static>(&self, task: impl FnOnce(CancellationToken) -> F) {
        self.running.spawn(task(self.stop.clone()));
    }

    /// Ends them all, and then closes the views.
    pub async fn stop(&self, context: &Context) {
        self.stop.cancel();
        self.running.close();
        self.running.wait().await;
        blocking(|| context.views.close());
        self.stopped.cancel();
    }

    pub fn is_stopping(&self) -> bool {
        self.stop.is_cancelled()
    }

    pub async fn stopped(&self) {
        self.stopped.cancelled().await;
    }
}
