//! One message of the decision log: a signature of 64 bytes, then the batch that it covers, in MessagePack.

use bytes::Bytes;
use grantlog_client::wire::Gap;
use grantlog_entry::{FORMAT, Purpose, SecretKey, Signature, check_format, decode, encode};
use grantlog_model::{Bytes32, Code, Result, Time};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::Row;
use crate::stream::{Stored, Stream};
use crate::vault::{Keys, Owner};

pub(super) fn stream(nats: &async_nats::Client, org: &str) -> Stream {
    Stream { nats: nats.clone(), name: format!("GRANTLOG_DECISIONS_{org}") }
}

/// A run's batches are on this subject, and its end on the same with `.end`.
pub(super) fn subject(org: &str, run: &str) -> String {
    format!("grantlog.decisions.{org}.{run}")
}

#[derive(Serialize, Deserialize)]
pub(super) struct Batch {
    v: u32,
    /// Random, so that no two are the same.
    nonce: u64,
    /// When it was made: no earlier than any of its decisions.
    pub written: Time,
    /// The times of its earliest and latest decisions, or `written` if it has none.
    pub from: Time,
    pub to: Time,
    /// A list of rows, sealed under a key that expires with them. So no stranger's name or address outlives them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    rows: Option<(Owner, ByteBuf)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gap: Option<Gap>,
}

/// Rows, encoded one by one so that a batch can be cut at a size.
pub(super) struct Rows {
    bytes: Vec<u8>,
    pub count: u32,
    from: Time,
    to: Time,
}

/// MessagePack's marker of a list, and room for its length.
const LIST: [u8; 5] = [0xdd, 0, 0, 0, 0];

impl Rows {
    pub fn new() -> Self {
        Self { bytes: LIST.to_vec(), count: 0, from: Time::MAX, to: Time::MIN }
    }

    /// Adds a row, if all of them then fit `room`.
    pub fn push(&mut self, row: &Row, room: usize) -> bool {
        let before = self.bytes.len();
        if rmp_serde::encode::write_named(&mut self.bytes, row).is_err() || self.bytes.len() > room {
            self.bytes.truncate(before);
            return false;
        }
        let at = row.at();
        (self.count, self.from, self.to) = (self.count + 1, self.from.min(at), self.to.max(at));
        true
    }
}

impl Batch {
    /// One with no decisions: the beginning or the end of a run, or a gap.
    pub fn marker(now: Time, gap: Option<Gap>) -> Self {
        Self { v: FORMAT, nonce: rand::random(), written: now, from: now, to: now, rows: None, gap }
    }

    pub fn of(mut rows: Rows, now: Time, keys: &Keys, owner: Owner) -> Result<Self> {
        rows.bytes[1..LIST.len()].copy_from_slice(&rows.count.to_be_bytes());
        let sealed =
            keys.seal(owner, &rows.bytes).ok_or_else(|| Code::Unavailable.error("the day's key is missing"))?;
        Ok(Self {
            from: rows.from,
            to: rows.to,
            rows: Some((owner, sealed.into())),
            ..Self::marker(now.max(rows.to), None)
        })
    }

    pub fn sign(&self, key: &SecretKey) -> Result<Bytes> {
        let body = encode(self)?;
        Ok([&key.sign(Purpose::Decisions, &[&body]).0[..], &body].concat().into())
    }

    /// The batch, if the organization's key signed it. One of a newer format is an error.
    pub fn verify(message: &Stored, key: Bytes32) -> Result<Option<Self>> {
        let signed = message.payload.split_first_chunk();
        let Some((_, body)) =
            signed.filter(|(signature, body)| Signature(**signature).holds(key, Purpose::Decisions, &[body]))
        else {
            return Ok(None);
        };
        let batch: Self = decode("a batch of decisions", body)?;
        check_format("a batch of decisions", batch.v).map(|()| Some(batch))
    }

    /// Its rows, or `None` if they have expired.
    pub fn rows(&self, keys: &Keys) -> Result<Option<Vec<Row>>> {
        let Some((owner, sealed)) = &self.rows else { return Ok(Some(Vec::new())) };
        keys.open(*owner, sealed)?.map(|rows| decode("a batch of decisions", &rows)).transpose()
    }
}
