//! Which changes have landed, so that each lands once.

use std::collections::HashMap;

use grantlog_client::Receipt;
use grantlog_entry::Change;
use grantlog_model::record::Record;
use grantlog_model::{Bytes32, Event, Seq, State, Text, Uid};

/// The entry of every change ever made, by a digest of its author and id.
#[derive(Default)]
pub(crate) struct Receipts {
    landed: HashMap<[u8; 16], (Seq, [u8; 8])>,
    requests: HashMap<Seq, Uid>,
}

fn digest(author: Uid, id: Bytes32) -> [u8; 16] {
    let mut digest = [0; 16];
    blake3::Hasher::new().update(&author.0.to_be_bytes()).update(&id.0).finalize_xof().fill(&mut digest);
    digest
}

fn fingerprint(key: Bytes32) -> [u8; 8] {
    key.0.first_chunk().copied().unwrap_or_default()
}

/// The request for elevation or erasure that a change makes.
fn request(change: &Change) -> Option<Uid> {
    change.events.iter().find_map(|event| {
        let (Event::Request { uid, .. } | Event::Put { uid, record: Record::ErasureRequest(_) }) = event else {
            return None;
        };
        Some(*uid)
    })
}

impl Receipts {
    pub fn insert(&mut self, seq: Seq, change: &Change) {
        self.landed.entry(digest(change.author, change.id)).or_insert((seq, fingerprint(change.key)));
        self.requests.extend(request(change).map(|uid| (seq, uid)));
    }

    /// The receipt of the author's change with this id, and whether it was `key` that signed it.
    pub fn get(&self, state: &State, author: Uid, id: Bytes32, key: Bytes32) -> Option<(Receipt, bool)> {
        let &(seq, signer) = self.landed.get(&digest(author, id))?;
        let id = self.requests.get(&seq).map(|uid| Text::from(uid.to_string()));
        Some((Receipt { seq, at: state.stamp(seq)?.at, changed: true, id }, signer == fingerprint(key)))
    }
}
