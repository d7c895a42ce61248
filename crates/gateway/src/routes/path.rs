//! The one reading of a request's address.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use grantlog_model::{Code, Error, Result, Text, limits};

/// What is escaped in a segment that we write: all but the characters that no server gives a meaning.
pub(crate) const SEGMENT: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b':').remove(b'@');

/// A path with its escapes decoded and its empty and dot segments gone, and the query as it came.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    /// None is empty, `.` or `..`, and none holds a slash.
    pub segments: Vec<Text>,
    pub(super) trailing_slash: bool,
    pub(super) query: Option<String>,
}

impl Address {
    /// The spelling to hand to the application. It normalizes to itself.
    pub fn canonical(&self) -> String {
        let mut uri = String::new();
        for segment in &self.segments {
            uri.push('/');
            uri.extend(utf8_percent_encode(segment, SEGMENT));
        }
        if self.trailing_slash {
            uri.push('/');
        }
        if let Some(query) = &self.query {
            uri.push('?');
            uri.push_str(query);
        }
        uri
    }
}

pub(super) fn ambiguous(what: impl std::fmt::Display) -> Error {
    Code::Forbidden.error(format!("the address is refused, since applications disagree on what it means: {what}"))
}

/// Reads `/path?query`. A spelling that two servers might take for different resources is refused.
pub fn normalize(uri: &str) -> Result<Address> {
    if uri.len() > limits::URI_BYTES {
        return Err(Code::Forbidden.error(format!("an address has at most {} bytes", limits::URI_BYTES)));
    }
    if uri.contains(|it: char| it.is_control() || it == ' ' || it == '#') {
        return Err(ambiguous("it holds a space, a control character or `#`"));
    }
    let (path, query) = uri.split_once('?').map_or((uri, None), |(path, query)| (path, Some(query.to_owned())));
    let rest = path.strip_prefix('/').ok_or_else(|| ambiguous("it does not begin with `/`"))?;
    let mut segments = Vec::new();
    let (mut doubled, mut trailing_slash) = (false, false);
    for raw in rest.split('/') {
        trailing_slash = matches!(raw, "" | "." | "..");
        match raw {
            "" => doubled = true,
            "." => {}
            // `/a//../b` is `/b` where slashes are merged first, and `/a/b` where they are not.
            ".." if doubled => return Err(ambiguous("`..` follows a doubled slash")),
            ".." => drop(segments.pop().ok_or_else(|| ambiguous("`..` climbs above the root"))?),
            _ => segments.push(decode(raw)?),
        }
    }
    let address = Address { segments, trailing_slash, query };
    if address.canonical().len() > limits::URI_BYTES {
        return Err(Code::Forbidden.error(format!("an address has at most {} bytes once escaped", limits::URI_BYTES)));
    }
    Ok(address)
}

fn decode(raw: &str) -> Result<Text> {
    if raw.contains(';') {
        return Err(ambiguous("a segment holds `;`"));
    }
    if raw.matches('%').count() != escapes(raw) {
        return Err(ambiguous("`%` is not followed by two hexadecimal digits"));
    }
    let bytes = percent_decode_str(raw).decode_utf8().map_err(|_| ambiguous("its escapes are not UTF-8"))?;
    let segment = Text::from(&*bytes);
    if segment.contains(|it: char| it.is_control() || it == '/' || it == '\\') {
        Err(ambiguous("a segment holds an escaped slash, a backslash or a control character"))
    } else if segment == "." || segment == ".." {
        Err(ambiguous("a dot segment is escaped"))
    } else if escapes(&segment) > 0 {
        Err(ambiguous("a segment is escaped twice"))
    } else if segment.trim() != segment.as_str() {
        Err(ambiguous("a segment begins or ends with a space"))
    } else {
        Ok(segment)
    }
}

fn escapes(text: &str) -> usize {
    text.as_bytes().windows(3).filter(|it| it[0] == b'%' && it[1..].iter().all(u8::is_ascii_hexdigit)).count()
}
