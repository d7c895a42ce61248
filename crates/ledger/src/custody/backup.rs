//! Taking a backup, and restoring one. Both verify the log, and that the vault opens for it.

use bytes::Bytes;
use grantlog_entry::{Checkpoint, Fault};
use grantlog_model::{Code, Error, Result, Text};

use super::history::History;
use super::{Custodian, Mended};
use crate::log::Log;

/// All that is stored of one organization, but its decision log.
pub struct Backup {
    /// Of exactly these entries.
    pub checkpoint: Checkpoint,
    /// The log.
    pub entries: Vec<Bytes>,
    /// The vault's messages.
    pub values: Vec<Bytes>,
    /// The key store's, under the master key. They are kept apart from the rest, and only briefly.
    pub keys: Vec<Bytes>,
}

impl Custodian {
    /// Takes a backup while changes go on. It refuses a log that does not hold all of the `earlier` one.
    pub async fn backup(&self, org: &str, earlier: Option<&Checkpoint>) -> Result<Backup> {
        // The log comes first: whatever an entry needs was in the vault before it.
        let found = self.read(org, self.log(org).await?).await?;
        if let Some(fault) = found.fault {
            return Err(fault.into());
        }
        let (history, vault) = (found.history, self.vault(org));
        history.fold(&vault).await?;
        let (entries, key) = (history.stored_after(0), self.ledger.get(history.verifier.chain().key())?);
        let verified = history.verifier.finish(None)?;
        if let Some(Err(fault)) = earlier.map(|earlier| verified.check(earlier)) {
            return Err(Code::Conflict.error(format!(
                "the log of {org} does not continue the backup that is there, at {fault}: use a new folder"
            )));
        }
        Ok(Backup {
            checkpoint: Checkpoint::sign(org, verified.entries, verified.root(), self.clock.now(), &key),
            entries,
            values: vault.copy_values().await?,
            keys: vault.copy_keys().await?,
        })
    }

    /// Puts back what NATS lacks of a backup, and takes nothing away: a longer log stays, and so does every erasure.
    ///
    /// With `force` the backup replaces a log that has gone another way.
    pub async fn restore(&self, backup: Backup, reason: &Text, force: bool) -> Result<Mended> {
        let (org, trusted) = (backup.checkpoint.org(), self.ledger.publics());
        let damaged = |fault: Fault| -> Error { Code::Invalid.error(format!("the backup of {org} fails at {fault}")) };
        let mut history = History::new(org, &trusted);
        backup.entries.into_iter().try_for_each(|bytes| history.push(bytes)).map_err(damaged)?;
        history.verifier.clone().finish(Some(&backup.checkpoint)).map_err(damaged)?;

        let mut live = match Log::find(&self.nats, org).await? {
            Some(log) => Some(self.read(org, log).await?),
            None => None,
        };
        let mut erased = history.erased();
        let mut shared = 0;
        if let Some(live) = &mut live {
            let pairs = live.history.entries.iter().zip(&history.entries);
            shared = pairs.take_while(|(ours, theirs)| ours.entry.hash == theirs.entry.hash).count() as u64;
            if shared < live.history.head().min(history.head()) && !force {
                return Err(Code::Conflict.error(format!(
                    "the log of {org} and the backup differ from entry {}: --force gives up the log's",
                    shared + 1
                )));
            }
            erased.extend(live.history.erased());
            if shared == history.head() {
                std::mem::swap(&mut history, &mut live.history);
                shared = history.head();
            }
        }

        let vault = self.vault(org);
        vault.restore_keys(&backup.keys, erased, self.replicas).await?;
        vault.restore_values(&backup.values, self.replicas).await?;
        history.fold(&vault).await?;

        match live {
            Some(live) if live.fault.is_none() && shared == history.head() => {
                self.complete(history, &live, reason).await
            }
            Some(live) => {
                let given_up = if shared < history.head() { (live.history.head() - shared) as usize } else { 0 };
                let mended = self.succeed(history, live, shared + 1, reason, force).await?;
                Ok(Mended { lost: mended.lost + given_up, ..mended })
            }
            None => {
                let ((rotated, erased), log) =
                    (self.make_up(&mut history, reason).await?, Log::new(&self.nats, org, 1));
                log.draft(&history.stored_after(0), self.replicas).await?;
                log.adopt().await?;
                Ok(Mended { erased, rotated, ..Mended::of(&history, &log) })
            }
        }
    }
}
