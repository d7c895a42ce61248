//! From a file's bytes to its text.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use grantlog_model::{Code, Error, Result, limits};

/// A user's file as UTF-8 with `\n` for line ends, whatever it was saved as.
#[derive(Clone, Debug)]
pub struct Source {
    pub(crate) origin: Origin,
    text: String,
}

/// A file's name, for messages.
#[derive(Clone, Debug)]
pub(crate) struct Origin(Arc<str>);

impl Origin {
    /// Puts the file and the line before the error's message.
    pub(crate) fn at(&self, line: u32, mut error: Error) -> Error {
        error.message = format!("{}:{line}: {}", self.0, error.message);
        error
    }

    pub(crate) fn invalid(&self, line: u32, message: impl Into<String>) -> Error {
        self.at(line, Code::Invalid.error(message))
    }

    /// Puts the file before the message of an error that has no line.
    pub(crate) fn whole(&self, mut error: Error) -> Error {
        error.message = format!("{}: {}", self.0, error.message);
        error
    }
}

impl Source {
    /// Reads a file, or standard input for `-`, and stops at the limit on a document's size.
    pub fn read(path: &Path) -> Result<Self> {
        let piped = path == Path::new("-");
        let name = if piped { "<stdin>".into() } else { path.display().to_string() };
        let read = if piped { bounded(io::stdin().lock()) } else { File::open(path).and_then(bounded) };
        match read {
            Ok(bytes) => Self::from_bytes(&name, &bytes),
            Err(error) => Err(Code::Invalid.error(format!("{name}: cannot be read: {error}"))),
        }
    }

    /// Decodes UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark.
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Self> {
        let origin = Origin(name.into());
        if bytes.len() > limits::CHANGE_BYTES {
            let message = format!("a file is at most {} MiB: split it", limits::CHANGE_BYTES >> 20);
            return Err(origin.whole(Code::Limit.error(message)));
        }
        let mut text = decode(bytes).map_err(|error| origin.whole(error))?;
        if text.contains('\r') {
            text = text.replace("\r\n", "\n").replace('\r', "\n");
        }
        if let Some(offset) = text.find('\0') {
            let line = 1 + newlines(&text.as_bytes()[..offset]);
            return Err(origin.invalid(line, "this is not a text file: it has a NUL byte"));
        }
        Ok(Self { origin, text })
    }

    /// The name that messages give it.
    pub fn name(&self) -> &str {
        &self.origin.0
    }

    /// The text.
    pub fn text(&self) -> &str {
        &self.text
    }
}

pub(crate) fn newlines(bytes: &[u8]) -> u32 {
    bytes.iter().map(|byte| u32::from(*byte == b'\n')).sum()
}

/// Reads one byte more than is allowed, so that an endless stream ends in `LIMIT`.
fn bounded(reader: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(limits::CHANGE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn decode(bytes: &[u8]) -> Result<String> {
    if bytes.starts_with(b"PK\x03\x04") {
        return Err(Code::Invalid.error("it is a workbook or an archive, not text: save the sheet as CSV"));
    }
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess(bytes), 0));
    let Some(text) = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]) else {
        let name = encoding.name();
        return Err(Code::Invalid.error(format!("it is {name} only in part: save it again as UTF-8")));
    };
    // A file that was converted with its mark in place has two; DOS tools end a file with Ctrl-Z.
    Ok(text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').to_owned())
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    let head = &bytes[..bytes.len().min(1024)];
    let zeros = |first| head.iter().skip(first).step_by(2).filter(|byte| **byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    if even.max(odd) * 8 > head.len() && even.min(odd) * 8 < even.max(odd) {
        return if odd > even { UTF_16LE } else { UTF_16BE };
    }
    if std::str::from_utf8(bytes).is_ok() {
        return UTF_8;
    }
    // Damaged UTF-8, read as a code page, would silently turn every accented name into another name.
    let (mut sound, mut broken) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        sound += chunk.valid().chars().filter(|it| !it.is_ascii()).count();
        broken += chunk.invalid().len().min(1);
    }
    if sound >= broken { UTF_8 } else { WINDOWS_1252 }
}
