//! The log as JSON Lines: a [`Header`], then a [`Line`] an entry. Nothing in it goes unchecked.

use std::io::{BufRead, Read};

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use grantlog_model::{Bytes32, Code, Result, Seq, limits};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Checkpoint, FORMAT, Fault, Linked, SignedEntry, Verified, Verifier, check_format};

const KIND: &str = "grantlog export";
/// The largest entry in base64, and what surrounds it.
const LINE_BYTES: u64 = limits::CHANGE_BYTES as u64 / 3 * 4 + 4096;

/// An export's first line.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Header {
    /// Always `grantlog export`.
    pub kind: String,
    /// The format version.
    pub format: u32,
    /// The organization.
    pub org: String,
    /// How many entries follow.
    pub entries: Seq,
    /// The signed checkpoint of exactly those entries, by which a cut tail shows.
    pub checkpoint: String,
}

/// Each later line.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Line {
    /// The entry's place in the log.
    pub seq: Seq,
    /// The entry's hash.
    pub hash: Bytes32,
    /// The entry's stored bytes, in base64.
    pub entry: String,
}

/// The first line of the export that ends at `checkpoint`, with its line end. Like the others, it is ASCII.
pub fn header_line(checkpoint: &Checkpoint) -> String {
    let header = Header {
        kind: KIND.into(),
        format: FORMAT,
        org: checkpoint.org().into(),
        entries: checkpoint.size(),
        checkpoint: checkpoint.to_string(),
    };
    format!("{}\n", serde_json::json!(header)).replace('\u{2014}', "\\u2014")
}

/// The line for an entry's stored bytes, with its line end.
pub fn entry_line(seq: Seq, bytes: &[u8]) -> String {
    format!("{{\"seq\":{seq},\"hash\":\"{}\",\"entry\":\"{}\"}}\n", SignedEntry::hash_of(bytes), BASE64.encode(bytes))
}

/// Verifies an export under any of the `trusted` ledger keys, and against checkpoints that were kept from earlier.
pub fn verify_export(reader: impl BufRead, trusted: &[Bytes32], kept: &[Checkpoint]) -> Result<Verified, Fault> {
    let mut reader = Reader::new(reader, trusted)?;
    while reader.next_entry()?.is_some() {}
    let verified = reader.finish()?;
    kept.iter().try_for_each(|checkpoint| verified.check(checkpoint))?;
    Ok(verified)
}

/// Reads an export an entry at a time. None is to be trusted until [`Reader::finish`] succeeds.
pub struct Reader<R> {
    source: R,
    checkpoint: Checkpoint,
    verifier: Verifier,
}

impl<R: BufRead> Reader<R> {
    /// Reads the header. A fault in it is one at entry 0.
    pub fn new(mut source: R, trusted: &[Bytes32]) -> Result<Self, Fault> {
        let checkpoint = read_header(&mut source).map_err(|error| Fault { seq: 0, problem: error.message })?;
        Ok(Self { source, verifier: Verifier::new(checkpoint.org(), trusted), checkpoint })
    }

    /// The checkpoint in the header.
    pub fn checkpoint(&self) -> &Checkpoint {
        &self.checkpoint
    }

    /// The next entry, or nothing at the end.
    pub fn next_entry(&mut self) -> Result<Option<Linked>, Fault> {
        let seq = self.verifier.chain().seq() + 1;
        let fault = |problem: String| Fault { seq, problem };
        let Some(text) = read_line(&mut self.source).map_err(|error| fault(error.message))? else { return Ok(None) };
        let line: Line =
            serde_json::from_slice(&text).map_err(|error| fault(format!("its line is malformed: {error}")))?;
        let bytes = BASE64.decode(&line.entry).map_err(|error| fault(format!("its base64 is malformed: {error}")))?;
        let linked = self.verifier.push(bytes.into())?;
        if (line.seq, line.hash) != (seq, linked.entry.hash) {
            return Err(fault("the `seq` or `hash` on its line is not the entry's own".into()));
        }
        if seq > self.checkpoint.size() {
            return Err(fault(format!("it is past the {} entries of the export's header", self.checkpoint.size())));
        }
        Ok(Some(linked))
    }

    /// Checks the entries that were read against the header's checkpoint.
    pub fn finish(self) -> Result<Verified, Fault> {
        self.verifier.finish(Some(&self.checkpoint))
    }
}

fn read_header(source: &mut impl BufRead) -> Result<Checkpoint> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }
    let bad = |what: &dyn std::fmt::Display| Code::Invalid.error(format!("it is not that of an export: {what}"));
    let line = read_line(source)?.ok_or_else(|| bad(&"the file is empty"))?;
    let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line);
    if let Ok(Versioned { format }) = serde_json::from_slice(line) {
        check_format("the export", format)?;
    }
    let header: Header = serde_json::from_slice(line).map_err(|error| bad(&error))?;
    let checkpoint: Checkpoint = header.checkpoint.parse()?;
    if header.kind != KIND {
        return Err(bad(&format_args!("its `kind` is not `{KIND}`")));
    }
    if (header.org.as_str(), header.entries) != (checkpoint.org(), checkpoint.size())
        || header.checkpoint != checkpoint.to_string()
    {
        return Err(Code::Invalid.error("it does not agree with the checkpoint in it"));
    }
    Ok(checkpoint)
}

/// The next line that is not empty.
fn read_line(source: &mut impl BufRead) -> Result<Option<Vec<u8>>> {
    loop {
        let mut line = Vec::new();
        let read = source.take(LINE_BYTES).read_until(b'\n', &mut line);
        match read.map_err(|error| Code::Invalid.error(format!("it cannot be read: {error}")))? as u64 {
            0 => return Ok(None),
            LINE_BYTES => return Err(Code::Limit.error("its line is longer than any entry's")),
            _ if line.iter().all(|byte| b" \t\r\n".contains(byte)) => {}
            _ => return Ok(Some(line)),
        }
    }
}
