//! The folder that one process has to itself.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

/// In the folder's name, because sled opens another format's files without an error, as empty.
const FORMAT: u32 = 1;
/// How many services of one kind may share a root.
const SLOTS: u32 = 64;

pub(crate) struct Folder {
    path: PathBuf,
    lock: Option<File>,
}

impl Folder {
    /// Takes the first of `SERVICE-v1-1`, `SERVICE-v1-2`, ... that is free. The lock is our own, so that an error
    /// from sled always means damage and never another process.
    pub fn claim(root: &Path, service: &str) -> io::Result<Self> {
        for slot in 1..=SLOTS {
            let path = root.join(format!("{service}-v{FORMAT}-{slot}"));
            fs::create_dir_all(&path)?;
            let lock = File::create(path.join("lock"))?;
            match lock.try_lock() {
                Ok(()) => return Ok(Self { path, lock: Some(lock) }),
                Err(TryLockError::WouldBlock) => {}
                Err(TryLockError::Error(error)) => return Err(error),
            }
        }
        Err(io::Error::other(format!("{SLOTS} other services use it")))
    }

    /// Opens the database, or a new one in its place.
    pub fn open(&self) -> Option<sled::Db> {
        // Damage can make sled end the process, which no handler catches. The next start then finds this file.
        let marker = self.path.join("opening");
        let ended_while_opening = marker.exists();
        File::create(&marker).ok();
        let opened = if ended_while_opening { None } else { self.try_open() };
        let opened = opened.or_else(|| self.replace());
        fs::remove_file(&marker).ok();
        opened
    }

    /// Deletes the database and opens an empty one.
    pub fn replace(&self) -> Option<sled::Db> {
        tracing::warn!(folder = %self.path.display(), "the views are damaged, and will be rebuilt from the log");
        let files = self.path.join("sled");
        fs::remove_dir_all(&files).or_else(|_| fs::remove_file(&files)).ok();
        let opened = self.try_open();
        if opened.is_none() {
            tracing::error!(folder = %self.path.display(), "views cannot be written: the next start replays the log");
        }
        opened
    }

    pub fn release(&mut self) {
        self.lock = None;
    }

    fn try_open(&self) -> Option<sled::Db> {
        let config = sled::Config::new().path(self.path.join("sled")).cache_capacity(4 << 20).flush_every_ms(None);
        crate::store::guarded(|| config.open()).ok()
    }
}
