//! Views in sled: every version of every record, from which a service loads its state without replaying NATS.
//!
//! An entry's events put whole records, so the versions are kept as the signed entries that made them. A view is
//! thus checked against the ledger's key whenever it is loaded, and whoever can edit its files gains nothing.
//! Nothing waits for a view to be written, and one that is behind, damaged or gone only makes the next start slower.

mod folder;
mod store;

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;

use bytes::Bytes;
use grantlog_model::{Code, Result, Seq};
use parking_lot::Mutex;

use crate::store::Store;
pub use crate::store::{Cursor, Damaged, Reader};

/// Writing seldom fills whole chunks, and takes few flushes.
const WRITE_INTERVAL: Duration = Duration::from_millis(500);
/// What may wait to be written, for one organization. Past it, the view stays where it is until the next start.
const WAITING_BYTES: usize = 512 << 20;

/// One entry, and where the log's stream has it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stored {
    /// The first message that holds any of it.
    pub position: u64,
    /// The entry.
    pub bytes: Bytes,
}

/// Consecutive entries that wait to be written.
struct Waiting {
    first: Seq,
    entries: Vec<Stored>,
    bytes: usize,
    cursor: Cursor,
}

struct Shared {
    store: Mutex<Store>,
    waiting: Mutex<HashMap<String, Waiting>>,
}

impl Shared {
    fn write(&self) {
        let mut store = self.store.lock();
        let waiting = std::mem::take(&mut *self.waiting.lock());
        if waiting.is_empty() {
            return;
        }
        for (org, Waiting { first, entries, cursor, .. }) in waiting {
            store.extend(&org, first, &entries, cursor);
        }
        store.flush();
    }
}

/// One service's views of all its organizations.
pub struct Views {
    shared: Arc<Shared>,
    writer: Mutex<Option<(mpsc::Sender<()>, JoinHandle<()>)>>,
}

impl Views {
    /// Opens a folder under `root` that no other process uses. One that cannot be read is emptied.
    pub fn open(root: &Path, service: &str) -> Result<Self> {
        let fault = |cause| Code::Unavailable.error(format!("cannot keep views in {}: {cause}", root.display()));
        let store = folder::Folder::claim(root, service).map(Store::open).map_err(fault)?;
        let shared = Arc::new(Shared { store: Mutex::new(store), waiting: Mutex::default() });
        let (stop, stopped) = mpsc::channel();
        let theirs = shared.clone();
        let thread = std::thread::Builder::new().name("views".into()).spawn(move || {
            while stopped.recv_timeout(WRITE_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                theirs.write();
            }
            theirs.write();
            theirs.store.lock().close();
        });
        Ok(Self { shared, writer: Mutex::new(Some((stop, thread.map_err(fault)?))) })
    }

    /// The organizations that have a view.
    pub fn orgs(&self) -> Vec<String> {
        self.shared.store.lock().orgs()
    }

    /// Begins to read an organization's view, if it has one.
    pub fn read(&self, org: &str) -> Result<Option<Reader>, Damaged> {
        self.shared.write();
        self.shared.store.lock().read(org)
    }

    /// Queues verified entries, the last of which `cursor` describes. Those from the first entry on replace the view.
    pub fn append(&self, org: &str, entries: Vec<Stored>, cursor: Cursor) {
        let first = (cursor.seq + 1).saturating_sub(entries.len() as u64);
        let bytes = entries.iter().map(|entry| entry.bytes.len()).sum();
        let mut all = self.shared.waiting.lock();
        match all.get_mut(org) {
            Some(waiting) if first > 1 => {
                if waiting.cursor.seq + 1 == first && waiting.bytes + bytes <= WAITING_BYTES {
                    waiting.entries.extend(entries);
                    waiting.bytes += bytes;
                    waiting.cursor = cursor;
                }
            }
            _ => drop(all.insert(org.to_owned(), Waiting { first, entries, bytes, cursor })),
        }
    }

    /// Writes what waits, and gives the folder up.
    pub fn close(&self) {
        if let Some((stop, thread)) = self.writer.lock().take() {
            drop(stop);
            if thread.join().is_err() {
                tracing::warn!("the views were not closed cleanly");
            }
        }
    }
}

impl Drop for Views {
    fn drop(&mut self) {
        self.close();
    }
}

#[cfg(test)]
mod tests;
