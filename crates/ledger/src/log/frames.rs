//! How entries lie in the stream's messages.
//!
//! | Header | The message is |
//! |---|---|
//! | none | one entry |
//! | `Grantlog-Entries: 412,398` | entries of these sizes, end to end: changes that waited together share one fsync |
//! | `Grantlog-Part: 2/5` | one part of a large entry, whose parts are stored as one atomic batch |

use async_nats::HeaderMap;
use bytes::{Bytes, BytesMut};
use grantlog_model::limits;
use grantlog_views::Stored;

use crate::stream;

const ENTRIES: &str = "Grantlog-Entries";
const PART: &str = "Grantlog-Part";
/// So that their sizes fit the room that a message leaves for headers.
const ENTRIES_IN_A_MESSAGE: usize = 256;
/// A change of the largest size, with the entry's own fields.
const ENTRY_BYTES: usize = limits::CHANGE_BYTES + 4096;

/// The messages that hold `entries` after position `after`, and where each entry then begins.
pub(super) fn cut(after: u64, mut entries: &[Bytes], room: usize) -> (Vec<(HeaderMap, Bytes)>, Vec<Stored>) {
    let (mut messages, mut placed) = (Vec::new(), Vec::new());
    while let Some(first) = entries.first() {
        let mut size = 0;
        let fitting = entries.iter().take(ENTRIES_IN_A_MESSAGE).take_while(|entry| {
            size += entry.len();
            size <= room
        });
        let (together, rest) = entries.split_at(fitting.count().max(1));
        let position = after + 1 + messages.len() as u64;
        placed.extend(together.iter().map(|bytes| Stored { position, bytes: bytes.clone() }));
        if first.len() > room {
            // Even parts, so that the last is never shorter than the signature by which a log's end is recognized.
            let parts = first.len().div_ceil(room);
            messages.extend((0..parts).map(|part| {
                let range = first.len() * part / parts..first.len() * (part + 1) / parts;
                (header(PART, &format!("{}/{parts}", part + 1)), first.slice(range))
            }));
        } else if together.len() > 1 {
            let sizes: Vec<_> = together.iter().map(|entry| entry.len().to_string()).collect();
            messages.push((header(ENTRIES, &sizes.join(",")), together.concat().into()));
        } else {
            messages.push((HeaderMap::new(), first.clone()));
        }
        entries = rest;
    }
    (messages, placed)
}

fn header(name: &'static str, value: &str) -> HeaderMap {
    let mut headers = HeaderMap::new();
    headers.insert(name, value);
    headers
}

/// Turns consecutive messages back into entries.
#[derive(Default)]
pub(super) struct Joiner {
    bytes: BytesMut,
    seen: u64,
    parts: u64,
}

impl Joiner {
    /// How many parts of a large entry are still to come.
    pub fn parts_left(&self) -> u64 {
        self.parts - self.seen
    }

    pub fn push(&mut self, message: &stream::Stored, entries: &mut Vec<Stored>) -> Result<(), &'static str> {
        let position = message.position;
        if let Some(part) = message.header(PART) {
            let numbers = part.split_once('/').and_then(|(part, of)| Some((part.parse().ok()?, of.parse().ok()?)));
            let (part, parts): (u64, u64) = numbers.ok_or("has a malformed part number")?;
            if part != self.seen + 1 || part > parts || parts > u16::MAX.into() || (part > 1 && parts != self.parts) {
                return Err("is not the part of an entry that should come next");
            }
            if self.bytes.len() + message.payload.len() > ENTRY_BYTES {
                return Err("makes an entry larger than any can be");
            }
            self.bytes.extend_from_slice(&message.payload);
            (self.seen, self.parts) = (part, parts);
            if part == parts {
                entries.push(Stored { position: position + 1 - parts, bytes: std::mem::take(self).bytes.freeze() });
            }
        } else if self.parts_left() > 0 {
            return Err("stands where a part of an entry should");
        } else if let Some(sizes) = message.header(ENTRIES) {
            let mut rest = message.payload.clone();
            let split = sizes.split(',').map(|size| {
                let size = size.parse().ok().filter(|size| *size <= rest.len())?;
                Some(Stored { position, bytes: rest.split_to(size) })
            });
            let split: Option<Vec<_>> = split.collect();
            entries.extend(split.filter(|_| rest.is_empty()).ok_or("does not have the sizes that its header gives")?);
        } else {
            entries.push(Stored { position, bytes: message.payload.clone() });
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stored(position: u64, (headers, payload): (HeaderMap, Bytes)) -> stream::Stored {
        stream::Stored { position, headers, payload }
    }

    #[test]
    fn entries_of_every_size_come_back_with_their_positions() {
        let sizes = [10, 60, 31, 100, 101, 5, 350, 100, 1];
        let entries: Vec<Bytes> = sizes.iter().map(|size| (0..*size).map(|byte| byte as u8).collect()).collect();
        let (messages, placed) = cut(7, &entries, 100);
        assert!(messages.iter().all(|(_, payload)| payload.len() <= 100));
        assert_eq!(placed.iter().map(|it| it.position).collect::<Vec<_>>(), [8, 8, 9, 10, 11, 13, 14, 18, 19]);
        let (mut joiner, mut joined) = (Joiner::default(), Vec::new());
        for (message, position) in messages.into_iter().zip(8..) {
            joiner.push(&stored(position, message), &mut joined).unwrap();
        }
        assert_eq!(joined, placed);
        assert!(joined.iter().map(|it| &it.bytes).eq(&entries));
    }

    #[test]
    fn headers_that_lie_give_no_entry() {
        let lies = [(ENTRIES, "2,1"), (ENTRIES, "2,3"), (ENTRIES, "x"), (PART, "2/2"), (PART, "1/0"), (PART, "1")];
        for (name, value) in lies {
            let (message, mut entries) = (stored(1, (header(name, value), "abcd".into())), Vec::new());
            assert!(Joiner::default().push(&message, &mut entries).is_err(), "{name}: {value}");
            assert!(entries.is_empty());
        }
    }
}
