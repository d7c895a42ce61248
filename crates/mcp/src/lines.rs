//! One message a line, of bounded length.

use std::io;

use grantlog_model::limits::MCP_MESSAGE_BYTES;
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncWrite, AsyncWriteExt, BufReader};

pub(crate) enum Line {
    Text(Vec<u8>),
    /// It was skipped, never held whole.
    TooLong,
}

pub(crate) struct Lines<R> {
    reader: BufReader<R>,
    limit: usize,
}

impl<R: AsyncRead + Unpin> Lines<R> {
    pub(crate) fn new(reader: R) -> Self {
        Self { reader: BufReader::with_capacity(64 << 10, reader), limit: MCP_MESSAGE_BYTES }
    }

    /// The next line that is not blank, or `None` at the end.
    pub(crate) async fn next(&mut self) -> io::Result<Option<Line>> {
        let mut line = Vec::new();
        let mut too_long = false;
        loop {
            let buffer = self.reader.fill_buf().await?;
            let at_end = buffer.is_empty();
            let newline = buffer.iter().position(|&byte| byte == b'\n');
            let piece = &buffer[..newline.unwrap_or(buffer.len())];
            too_long |= line.len() + piece.len() > self.limit;
            if !too_long {
                line.extend_from_slice(piece);
            }
            let used = piece.len() + usize::from(newline.is_some());
            self.reader.consume(used);
            if newline.is_none() && !at_end {
                continue;
            }
            if too_long {
                return Ok(Some(Line::TooLong));
            }
            if !line.trim_ascii().is_empty() {
                return Ok(Some(Line::Text(line)));
            }
            if at_end {
                return Ok(None);
            }
            line.clear();
        }
    }
}

pub(crate) async fn write(writer: &mut (impl AsyncWrite + Unpin), mut line: Vec<u8>) -> io::Result<()> {
    line.push(b'\n');
    writer.write_all(&line).await?;
    writer.flush().await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_long_line_is_skipped_and_the_next_is_read() {
        let input = &b"one\n \r\n0123456789abcdef\nlast"[..];
        let mut lines = Lines { reader: BufReader::with_capacity(4, input), limit: 8 };
        let mut seen = Vec::new();
        while let Some(line) = lines.next().await.unwrap() {
            seen.push(match line {
                Line::Text(text) => String::from_utf8(text).unwrap(),
                Line::TooLong => "too long".into(),
            });
        }
        assert_eq!(seen, ["one", "too long", "last"]);
    }
}
