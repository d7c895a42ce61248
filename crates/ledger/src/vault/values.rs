//! The sealed profiles: a stream that is only appended to, in about the order of the log.

use std::collections::{HashSet, VecDeque};

use bytes::Bytes;
use grantlog_entry::{FORMAT, check_format, decode, encode};
use grantlog_model::record::Profile;
use grantlog_model::{Bytes32, Code, Result, Seq, Uid};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::cipher;
use super::keys::{Keys, Owner};
use super::profiles::Profiles;
use super::shelf::{MESSAGE_BYTES, Shelf};
use crate::stream::Stream;

/// The token that ends its subject.
pub(super) const TOKEN: &str = "profiles";

/// One message.
#[derive(Serialize, Deserialize)]
struct Batch {
    v: u32,
    /// The latest entry that may need it.
    upto: Seq,
    /// Each with its person and its commitment.
    profiles: Vec<(Uid, Bytes32, ByteBuf)>,
}

pub(super) fn shelf(nats: &async_nats::Client, org: &str) -> Shelf {
    let stream = Stream { nats: nats.clone(), name: format!("GRANTLOG_VAULT_{org}") };
    Shelf { stream, prefix: format!("grantlog.vault.{org}") }
}

/// Seals each profile under its person's key, and stores them. An erased person's is left out.
pub(super) async fn write(shelf: &Shelf, keys: &Keys, upto: Seq, all: &[&Profiles]) -> Result<()> {
    let mut batch = Batch { v: FORMAT, upto, profiles: Vec::new() };
    let mut size = 0;
    for (&(person, commitment), plain) in all.iter().flat_map(|profiles| &profiles.plain) {
        if keys.erased.contains(&person) {
            continue;
        }
        let key = keys.key(Owner::Person(person)).ok_or_else(|| super::keys::lost(person))?;
        let sealed = cipher::seal(&key.0, &commitment.0, plain)?;
        let more = sealed.len() + 50;
        if size > 0 && size + more > MESSAGE_BYTES {
            shelf.append(TOKEN, None, encode(&batch)?.into()).await?;
            batch.profiles.clear();
            size = 0;
        }
        size += more;
        batch.profiles.push((person, commitment, ByteBuf::from(sealed)));
    }
    if size > 0 {
        shelf.append(TOKEN, None, encode(&batch)?.into()).await?;
    }
    Ok(())
}

/// Reads the stream in step with the log, so that only the batches near the entry at hand are in memory.
#[derive(Default)]
pub(super) struct Reader {
    last: u64,
    near: VecDeque<Batch>,
}

impl Reader {
    /// Opens the `wanted` profiles, which entries from `first` on commit to.
    pub async fn find(
        &mut self,
        shelf: &Shelf,
        keys: &Keys,
        first: Seq,
        mut wanted: HashSet<(Uid, Bytes32)>,
        into: &mut Profiles,
    ) -> Result<()> {
        let mut search = |batch: &Batch| {
            for (person, commitment, sealed) in &batch.profiles {
                let id = (*person, *commitment);
                if wanted.contains(&id)
                    && let Some(key) = keys.key(Owner::Person(*person))
                    && let Some(plain) = cipher::open(&key.0, &commitment.0, sealed)
                    && Profile::commitment(*person, &plain) == *commitment
                {
                    wanted.remove(&id);
                    into.plain.insert(id, plain);
                }
            }
            wanted.iter().next().map(|(person, _)| *person)
        };
        self.near.retain(|batch| batch.upto >= first);
        if self.near.iter().any(|batch| search(batch).is_none()) {
            return Ok(());
        }
        let mut from_start = self.last == 0;
        let mut lacking = search(&Batch { v: FORMAT, upto: 0, profiles: Vec::new() });
        while let Some(person) = lacking {
            match shelf.page(self.last).await?.filter(|page| !page.is_empty()) {
                Some(page) => {
                    for message in page {
                        self.last += 1;
                        let Some(batch) = read(&message)? else { continue };
                        lacking = search(&batch);
                        self.near.extend((batch.upto >= first).then_some(batch));
                    }
                }
                None if !from_start => (*self, from_start) = (Self::default(), true),
                None => {
                    let (name, person) = (&shelf.stream.name, person.pseudonym());
                    return Err(Code::Unavailable
                        .error(format!("the vault {name} lacks a profile of {person} that the log commits to")));
                }
            }
        }
        Ok(())
    }
}

/// A damaged message is passed over: it matters only if a profile is missed, and that is reported.
fn read(message: &Bytes) -> Result<Option<Batch>> {
    let Ok(batch) = decode::<Batch>("a batch", message) else { return Ok(None) };
    check_format("the vault", batch.v).map_err(|error| Code::Unavailable.error(error.message))?;
    Ok(Some(batch))
}
