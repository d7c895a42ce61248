//! Replacing the ledger's key or the master key, and signing in the ledger's own name. These need a sequencer.

use grantlog_client::wire::{Blob, Prepared};
use grantlog_client::{Client, Receipt};
use grantlog_entry::{Change, Checkpoint};
use grantlog_model::{Bytes32, Code, Error, Event, Result, Text};

use super::Custodian;
use crate::notary::{self, Question};

impl Custodian {
    /// The key that signs an organization's next entry, and the checkpoint of those before it.
    pub async fn current(&self, org: &str) -> Result<(Bytes32, Checkpoint)> {
        let notarized = notary::ask(&self.nats, &self.master, org, &Question::Checkpoint {}).await?;
        Ok((notarized.key, notarized.checkpoint.parse()?))
    }

    /// A client whose changes are the ledger's own.
    pub async fn client(&self, org: &str) -> Result<Client> {
        Ok(Client::new(self.nats.clone(), org)?.with_key(self.ledger.get(self.current(org).await?.0)?))
    }

    /// Appends the entry after which `public` signs, unless it does already.
    pub async fn rotate_ledger_key(&self, org: &str, public: Bytes32, reason: Option<Text>) -> Result<Option<Receipt>> {
        let (key, checkpoint) = self.current(org).await?;
        if key == public {
            return Ok(None);
        }
        // The sequencer judges a change's age by its own clock, which the checkpoint tells.
        let (base, events) = (checkpoint.size(), vec![Event::RotateLedgerKey { public }]);
        let change = Change::by_ledger(org, key, checkpoint.at(), base, reason, events).encode()?;
        let prepared = Prepared { base, change: Some(Blob(change.into())), profiles: None, receipt: None };
        Client::new(self.nats.clone(), org)?.with_key(self.ledger.get(key)?).submit(prepared).await.map(Some)
    }

    /// Puts an organization's key store under the master key `public`, if the sequencer can still open it then.
    pub async fn rotate_master_key(&self, org: &str, public: Bytes32) -> Result<()> {
        let probe = notary::ask_as(&self.nats, &self.master, public, org, &Question::Checkpoint {}).await;
        if let Err(Error { code: Code::Unauthorized, .. }) = probe {
            return Err(Code::Conflict.error(
                "the sequencer does not have the new master key: give every service the file, and run this again",
            ));
        }
        self.vault(org).rewrap(public).await
    }
}
