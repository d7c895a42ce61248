//! MessagePack with named fields, and the format version that everything stored carries.

use grantlog_model::{Code, Error, Result};
use rmp_serde::decode::Error as DecodeError;
use serde::{Deserialize, Serialize};

/// The format that this release writes, and the newest that it reads.
pub const FORMAT: u32 = 1;

/// Above what a condition of the deepest allowed nesting needs, and far below what the stack can take.
const DEPTH: usize = 160;

/// Refuses, by name, a format that this release does not know.
pub fn check_format(what: &str, format: u32) -> Result<()> {
    if format == FORMAT {
        return Ok(());
    }
    let advice = if format > FORMAT { ": upgrade grantlog" } else { "" };
    Err(Code::Invalid.error(format!("{what} has format {format}, and this grantlog reads format {FORMAT}{advice}")))
}

/// MessagePack with named fields.
pub fn encode<T: Serialize + ?Sized>(value: &T) -> Result<Vec<u8>> {
    rmp_serde::to_vec_named(value).map_err(|error| Code::Invalid.error(format!("cannot be encoded: {error}")))
}

/// Reads exactly one MessagePack value, of bounded depth. `what` names it in an error.
pub fn decode<'a, T: Deserialize<'a>>(what: &str, bytes: &'a [u8]) -> Result<T> {
    let mut reader = rmp_serde::Deserializer::from_read_ref(bytes);
    reader.set_max_depth(DEPTH);
    let value = T::deserialize(&mut reader).map_err(|error| {
        let mut error = Error::from_serde(error);
        error.message = format!("{what} is malformed: {}", error.message);
        error
    })?;
    match <()>::deserialize(&mut reader) {
        Err(DecodeError::InvalidMarkerRead(_)) => Ok(value),
        _ => Err(Code::Invalid.error(format!("{what} is malformed: bytes follow its end"))),
    }
}

/// Like [`decode`], for a map with a field `v`. A newer format is named as such even if it has fields unknown here.
pub(crate) fn decode_versioned<'a, T: Deserialize<'a>>(what: &str, bytes: &'a [u8], v: fn(&T) -> u32) -> Result<T> {
    #[derive(Deserialize)]
    struct Versioned {
        v: u32,
    }
    match decode(what, bytes) {
        Ok(value) => check_format(what, v(&value)).map(|()| value),
        Err(error) => {
            if let Ok(Versioned { v }) = decode(what, bytes) {
                check_format(what, v)?;
            }
            Err(error)
        }
    }
}
