//! Copying the vault and the key store out of NATS, and merging a copy back in.

use std::collections::{BTreeSet, HashSet};

use bytes::Bytes;
use grantlog_model::{Code, Result, Uid};

use super::keys::{Keys, Record};
use super::{Vault, values};

impl Vault {
    /// Every message of sealed profiles.
    pub(crate) async fn copy_values(&self) -> Result<Vec<Bytes>> {
        let mut all = Vec::new();
        while let Some(page) = self.values.page(all.len() as u64).await?.filter(|page| !page.is_empty()) {
            all.extend(page);
        }
        Ok(all)
    }

    /// The key store, under the master key that it is under now.
    pub(crate) async fn copy_keys(&self) -> Result<Vec<Bytes>> {
        let mut store = self.store.lock().await;
        store.refresh().await?;
        let master = store.master()?;
        store.keys.records().iter().map(|record| Ok(store.wrap(master, record)?.into())).collect()
    }

    /// Adds the messages that the vault lacks.
    pub(crate) async fn restore_values(&self, copy: &[Bytes], replicas: usize) -> Result<()> {
        self.values.create(replicas).await?;
        let held: HashSet<_> = self.copy_values().await?.into_iter().collect();
        for message in copy.iter().filter(|message| !held.contains(*message)) {
            self.values.append(values::TOKEN, None, message.clone()).await?;
        }
        Ok(())
    }

    /// Adds the keys that the key store lacks. Whoever is erased in the copy, in the store or by the log stays so.
    pub(crate) async fn restore_keys(&self, copy: &[Bytes], erased: BTreeSet<Uid>, replicas: usize) -> Result<()> {
        let mut store = self.store.lock().await;
        let records = copy.iter().map(|message| Ok(store.unwrap(message)?.0)).collect::<Result<Vec<_>>>()?;
        let Some(first @ Record::Signer(_)) = records.first() else {
            return Err(Code::Invalid.error("the backup of keys does not begin as a key store does"));
        };
        store.create(replicas, first).await?;
        let merge = |keys: &mut Keys| {
            records.iter().skip(1).for_each(|record| keys.apply(record));
            keys.apply(&Record::Erased(erased.iter().copied().collect()));
        };
        store.rewrite(None, merge).await
    }
}
