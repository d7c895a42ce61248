//! The sequencer, the projector, the vault and the decision log.

mod alerts;
mod config;
mod custody;
mod decisions;
mod keyring;
pub mod log;
mod metrics;
mod notary;
mod projector;
mod replica;
mod sequencer;
mod service;
mod stream;
mod tasks;
pub mod vault;

pub use alerts::Webhook;
pub use config::{Clock, Config};
pub use custody::{Backup, Custodian, Mended};
pub use keyring::Keyring;
pub use projector::{Call, Org, Projector, ProjectorOptions, Snapshot, Verbs};
pub use sequencer::Sequencer;
use tokio::runtime::{Handle, RuntimeFlavor};

/// Runs long work without holding up the other tasks of this thread.
pub fn blocking<T>(work: impl FnOnce() -> T) -> T {
    match Handle::try_current().map(|runtime| runtime.runtime_flavor()) {
        Ok(RuntimeFlavor::MultiThread) => tokio::task::block_in_place(work),
        _ => work(),
    }
}

/// Handing a thread's tasks to another costs more than work on a few bytes does.
pub fn blocking_if_large<T>(bytes: usize, work: impl FnOnce() -> T) -> T {
    if bytes > 64 << 10 { blocking(work) } else { work() }
}
