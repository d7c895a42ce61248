//! What only the holder of the ledger's key can do to a stored log: back it up, restore it, and recover it.
//!
//! This works on the streams themselves, so it needs no service to be running, and none to be stopped.

mod backup;
mod history;
mod recover;
mod rotate;

use grantlog_model::{Bytes32, Code, Result};

pub use self::backup::Backup;
pub use self::recover::Mended;
use crate::log::Log;
use crate::vault::Vault;
use crate::{Clock, Keyring};

/// The services' connection and keys, in an operator's hands.
#[derive(Clone)]
pub struct Custodian {
    /// A connection that may use JetStream.
    pub nats: async_nats::Client,
    /// The ledger's keys.
    pub ledger: Keyring,
    /// The one of them that every log should be under by now, if that is known. A later one may only be staged.
    pub announced: Option<Bytes32>,
    /// The master keys.
    pub master: Keyring,
    /// How many copies NATS keeps of a new stream.
    pub replicas: usize,
    /// The time of new entries and checkpoints.
    pub clock: Clock,
}

impl Custodian {
    /// The organizations that have a log, sorted.
    pub async fn orgs(&self) -> Result<Vec<String>> {
        Log::orgs(&self.nats).await
    }

    /// An organization's vault.
    pub fn vault(&self, org: &str) -> Vault {
        Vault::new(&self.nats, org, self.master.clone())
    }

    async fn log(&self, org: &str) -> Result<Log> {
        let missing = || Code::NotFound.error(format!("NATS has no log of {org}: `grantlog restore` brings one back"));
        Log::find(&self.nats, org).await?.ok_or_else(missing)
    }
}
