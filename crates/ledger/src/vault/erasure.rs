//! Which keys are due to be destroyed, and destroying them.

use std::collections::BTreeSet;

use grantlog_model::{Bytes32, Result, Seq, State, Time, Uid};

use super::Vault;
use super::keys::{Record, day};

/// Who has a key. It is taken first, so that no lock on the state is held while the store is read.
pub struct Survey {
    people: Vec<Uid>,
    first_expiry: Option<i64>,
}

/// The keys that are due to be destroyed.
pub struct Due {
    erased: Vec<Uid>,
    /// Keys of people that the log does not know at `head`.
    strays: Vec<Uid>,
    head: Seq,
    today: i64,
    expired: bool,
}

impl Survey {
    /// What is due, by the entries that `state` holds for good.
    pub fn against(self, state: &State, now: Time) -> Due {
        let (erased, mut strays): (Vec<_>, Vec<_>) = self.people.iter().partition(|person| state.is_erased(**person));
        // A change that lost its race may have left an erased person's name under another id.
        strays.retain(|person| !erased.is_empty() && state.versions(*person).is_empty());
        let today = day(now);
        Due { erased, strays, head: state.head(), today, expired: self.first_expiry.is_some_and(|day| day <= today) }
    }
}

impl Vault {
    /// Who has a key now.
    pub async fn survey(&self) -> Result<Survey> {
        let keys = self.keys(None).await?;
        Ok(Survey { people: keys.people.keys().copied().collect(), first_expiry: keys.expiring.keys().next().copied() })
    }

    /// Destroys keys, so that no live file holds them, and finishes any earlier destruction that was cut short.
    pub async fn destroy(&self, due: Due) -> Result<()> {
        let mut store = self.store.lock().await;
        if due.erased.is_empty() && !due.expired {
            store.refresh().await?;
            return store.sweep().await;
        }
        let erased = Record::Erased(due.erased);
        let edit = |keys: &mut super::Keys| {
            keys.apply(&erased);
            keys.expiring.retain(|day, _| *day > due.today);
            for stray in &due.strays {
                if keys.people.get(stray).is_some_and(|(_, upto)| *upto <= due.head) {
                    keys.people.remove(stray);
                }
            }
        };
        store.rewrite(None, edit).await
    }

    /// Puts the key store under another master key, and deletes its copy under the old one.
    pub async fn rewrap(&self, master: Bytes32) -> Result<()> {
        let mut store = self.store.lock().await;
        store.refresh().await?;
        if store.master()? == master { store.sweep().await } else { store.rewrite(Some(master), |_| ()).await }
    }

    /// The people whose keys were destroyed on purpose.
    pub async fn erased(&self) -> Result<BTreeSet<Uid>> {
        Ok(self.keys(None).await?.erased.clone())
    }
}
