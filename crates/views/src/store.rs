//! The keys and values. An organization's entries are one run of bytes, cut into checksummed chunks.
//!
//! | Key | Value, after its checksum |
//! |---|---|
//! | `c` ORG | the cursor, and the number of chunks |
//! | `e` ORG `\0` NUMBER | a chunk of: position (8 bytes), length (4), entry; and so on |

use std::panic::{AssertUnwindSafe, catch_unwind};

use bytes::{Buf, BytesMut};
use grantlog_model::{Bytes32, Seq};
use serde::{Deserialize, Serialize};

use crate::Stored;
use crate::folder::Folder;

/// A page of 17 of these stays under the 128 KiB at which sled gives it a file of its own. If sled fails to write such
/// a file, as on a full disk, its next flush never returns, and holds up every database in the process.
const CHUNK_BYTES: usize = 6 << 10;
const FRAME_BYTES: usize = 12;

/// A view cannot be used, and must be rebuilt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Damaged;

/// Where a view ends.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cursor {
    /// Which of the organization's streams it was made from.
    pub generation: u32,
    /// The last message of that stream that it holds.
    pub position: u64,
    /// Its last entry.
    pub seq: Seq,
    /// That entry's hash.
    pub hash: Bytes32,
}

#[derive(Serialize, Deserialize)]
struct End {
    cursor: Cursor,
    chunks: u64,
}

/// sled panics on some kinds of damage.
pub(crate) fn guarded<T>(work: impl FnOnce() -> sled::Result<T>) -> Result<T, Damaged> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|_| Damaged)?.map_err(|_| Damaged)
}

fn end_key(org: &str) -> Vec<u8> {
    [b"c", org.as_bytes()].concat()
}

fn chunk_key(org: &str, number: u64) -> Vec<u8> {
    [b"e", org.as_bytes(), b"\0", &number.to_be_bytes()].concat()
}

fn checksum(key: &[u8], value: &[u8]) -> blake3::Hash {
    blake3::Hasher::new_derive_key("grantlog v1 view checksum").update(key).update(value).finalize()
}

fn put(batch: &mut sled::Batch, key: Vec<u8>, value: &[u8]) {
    let value = [checksum(&key, value).as_bytes(), value].concat();
    batch.insert(key, value);
}

fn get(db: &sled::Db, key: &[u8]) -> Result<Option<sled::IVec>, Damaged> {
    let Some(stored) = guarded(|| db.get(key))? else { return Ok(None) };
    match stored.split_first_chunk::<32>() {
        Some((sum, value)) if checksum(key, value) == *sum => Ok(Some(stored.subslice(sum.len(), value.len()))),
        _ => Err(Damaged),
    }
}

fn end(db: &sled::Db, org: &str) -> Result<Option<End>, Damaged> {
    get(db, &end_key(org))?.map(|value| grantlog_entry::decode("the cursor", &value).map_err(|_| Damaged)).transpose()
}

pub(crate) struct Store {
    folder: Folder,
    db: Option<sled::Db>,
}

impl Store {
    pub fn open(folder: Folder) -> Self {
        Self { db: folder.open(), folder }
    }

    pub fn orgs(&self) -> Vec<String> {
        let keys = self.db.as_ref().and_then(|db| guarded(|| db.scan_prefix(b"c").keys().collect()).ok());
        let keys: Vec<sled::IVec> = keys.unwrap_or_default();
        keys.iter().filter_map(|key| str::from_utf8(key.strip_prefix(b"c")?).ok()).map(str::to_owned).collect()
    }

    pub fn read(&self, org: &str) -> Result<Option<Reader>, Damaged> {
        let Some(db) = &self.db else { return Ok(None) };
        Ok(end(db, org)?.map(|end| Reader { db: db.clone(), org: org.into(), end, next: 0, rest: BytesMut::new() }))
    }

    /// Writes entries and their cursor in one batch, if they begin the view or follow on from it.
    pub fn extend(&mut self, org: &str, first: Seq, entries: &[Stored], cursor: Cursor) {
        let Some(db) = &self.db else { return };
        let mut chunks = match end(db, org) {
            _ if first == 1 => 0,
            Ok(Some(end)) if end.cursor.seq + 1 == first && end.cursor.generation == cursor.generation => end.chunks,
            _ => return,
        };
        let mut run = Vec::with_capacity(entries.iter().map(|entry| FRAME_BYTES + entry.bytes.len()).sum());
        for Stored { position, bytes } in entries {
            run.extend_from_slice(&position.to_be_bytes());
            run.extend_from_slice(&(bytes.len() as u32).to_be_bytes());
            run.extend_from_slice(bytes);
        }
        let mut batch = sled::Batch::default();
        for chunk in run.chunks(CHUNK_BYTES) {
            put(&mut batch, chunk_key(org, chunks), chunk);
            chunks += 1;
        }
        let Ok(end) = grantlog_entry::encode(&End { cursor, chunks }) else { return };
        put(&mut batch, end_key(org), &end);
        let written = guarded(|| {
            for replaced in db.range(chunk_key(org, chunks)..chunk_key(org, u64::MAX)).keys() {
                batch.remove(replaced?);
            }
            db.apply_batch(batch)
        });
        if written.is_err() {
            self.replace();
        }
    }

    pub fn flush(&mut self) {
        if self.db.as_ref().is_some_and(|db| guarded(|| db.flush()).is_err()) {
            self.replace();
        }
    }

    pub fn close(&mut self) {
        self.drop_db();
        self.folder.release();
    }

    fn replace(&mut self) {
        self.drop_db();
        self.db = self.folder.replace();
    }

    fn drop_db(&mut self) {
        let db = self.db.take();
        catch_unwind(AssertUnwindSafe(|| drop(db))).ok();
    }
}

/// Reads one view from its first entry. The caller verifies the entries, and that they end at the cursor.
pub struct Reader {
    db: sled::Db,
    org: String,
    end: End,
    next: u64,
    rest: BytesMut,
}

impl Reader {
    /// Where the view ends.
    pub fn cursor(&self) -> &Cursor {
        &self.end.cursor
    }

    /// The next entries: about `bytes` of them, and none at the end.
    pub fn page(&mut self, bytes: usize) -> Result<Vec<Stored>, Damaged> {
        let (mut entries, mut size) = (Vec::new(), 0);
        while size < bytes {
            if let Some(entry) = self.take() {
                size += entry.bytes.len() + FRAME_BYTES;
                entries.push(entry);
            } else if self.next < self.end.chunks {
                self.rest.extend_from_slice(&get(&self.db, &chunk_key(&self.org, self.next))?.ok_or(Damaged)?);
                self.next += 1;
            } else if self.rest.is_empty() {
                break;
            } else {
                return Err(Damaged);
            }
        }
        Ok(entries)
    }

    fn take(&mut self) -> Option<Stored> {
        let mut frame = self.rest.get(..FRAME_BYTES)?;
        let (position, length) = (frame.get_u64(), frame.get_u32() as usize);
        (self.rest.len() - FRAME_BYTES >= length).then(|| {
            self.rest.advance(FRAME_BYTES);
            Stored { position, bytes: self.rest.split_to(length).freeze() }
        })
    }
}
