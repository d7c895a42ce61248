//! `check --batch`: lines are answered as they come, many to a request and several requests at a time.

use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use grantlog_client::Client;
use grantlog_client::wire::Outcome;
use grantlog_document::Source;
use grantlog_model::{Code, Consistency, Error, Query, Result, limits};
use tokio::sync::mpsc;

use crate::context::Context;
use crate::{Exit, files};

const REQUEST_QUERIES: usize = 2_000;
const REQUEST_BYTES: usize = 512 << 10;
const REQUESTS_IN_FLIGHT: usize = 4;
const TIMEOUT: Duration = Duration::from_secs(60);

/// A query, or why its line is none, with the line's number.
type Line = (usize, Result<Query>);

pub async fn run(context: &Context, path: &Path, template: Query) -> Result<Exit> {
    let (input, name) = (files::open(path)?, files::name(path));
    let client = context.reader().await?.with_timeout(TIMEOUT);
    let (sender, mut receiver) = mpsc::channel(REQUESTS_IN_FLIGHT);
    let reading = tokio::task::spawn_blocking(move || read(input, &template, &sender));
    let mut replies = stream::poll_fn(|waker| receiver.poll_recv(waker))
        .map(|lines| tokio::spawn(answer(client.clone(), lines, name.clone())))
        .buffered(REQUESTS_IN_FLIGHT);
    let lost = |_| Code::Unavailable.error("a task of the batch ended early");
    let mut exit = Exit::Success;
    while let Some(reply) = replies.next().await {
        let (text, all_answered) = reply.map_err(lost)??;
        context.out.raw(&text)?;
        if !all_answered {
            exit = Exit::Error;
        }
    }
    reading.await.map_err(lost)?.map_err(|error| files::failure("read", path, &error))?;
    Ok(exit)
}

fn read(input: impl Read + 'static, template: &Query, batches: &mpsc::Sender<Vec<Line>>) -> io::Result<()> {
    let mut input = BufReader::with_capacity(REQUEST_BYTES, narrow(input)?);
    let (mut batch, mut batch_bytes, mut line) = (Vec::new(), 0, Vec::new());
    for number in 1.. {
        line.clear();
        let read = input.by_ref().take(limits::QUERY_LINE_BYTES as u64 + 1).read_until(b'\n', &mut line)?;
        if read > limits::QUERY_LINE_BYTES && !line.ends_with(b"\n") {
            input.skip_until(b'\n')?;
            let limit = limits::QUERY_LINE_BYTES;
            batch.push((number, Err(Code::Limit.error(format!("a query is at most {limit} bytes")))));
        } else if let Some(query) = parse(&line).transpose() {
            batch.push((number, query.map(|query| filled(query, template))));
        }
        batch_bytes += read;
        // What has come is sent before waiting for more, so that a program can ask one line at a time.
        let due = input.buffer().is_empty() || batch.len() >= REQUEST_QUERIES || batch_bytes >= REQUEST_BYTES;
        if due && !batch.is_empty() {
            batch_bytes = 0;
            if batches.blocking_send(std::mem::take(&mut batch)).is_err() {
                break;
            }
        }
        if read == 0 {
            break;
        }
    }
    Ok(())
}

/// UTF-16 cannot be split at a byte, so it is decoded whole.
fn narrow(input: impl Read + 'static) -> io::Result<Box<dyn Read>> {
    let mut input = BufReader::with_capacity(REQUEST_BYTES, input);
    if !matches!(input.fill_buf()?, [0xfe | 0xff | 0, ..] | [_, 0, ..]) {
        return Ok(Box::new(input));
    }
    let mut bytes = Vec::new();
    input.take(limits::CHANGE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    let source = Source::from_bytes("as UTF-16", &bytes);
    let source = source.map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error.message))?;
    Ok(Box::new(Cursor::new(source.text().to_owned())))
}

fn parse(line: &[u8]) -> Result<Option<Query>> {
    let decoded;
    let text = match str::from_utf8(line) {
        Ok(text) => text,
        Err(_) => {
            decoded = Source::from_bytes("its text", line)?;
            decoded.text()
        }
    };
    let text = text.trim_start_matches('\u{feff}').trim();
    if text.is_empty() {
        return Ok(None);
    }
    if !text.starts_with('{') {
        return Err(
            Code::Invalid.error(r#"a query is a JSON object: {"subject": "user:ada", "permission": "doc:read"}"#)
        );
    }
    let unreadable = |error: serde_json::Error| Error::from_serde(error.to_string().replace(" at line 1 ", " at "));
    serde_json::from_str(text).map(Some).map_err(unreadable)
}

fn filled(mut query: Query, template: &Query) -> Query {
    if query.at.is_none() && query.seq.is_none() {
        (query.at, query.seq) = (template.at, template.seq);
    }
    query.min_seq = query.min_seq.max(template.min_seq);
    query.on_behalf_of = query.on_behalf_of.or_else(|| template.on_behalf_of.clone());
    if template.consistency == Consistency::Latest {
        query.consistency = Consistency::Latest;
    }
    for (own, defaults) in [
        (&mut query.context, &template.context),
        (&mut query.properties.subject, &template.properties.subject),
        (&mut query.properties.resource, &template.properties.resource),
        (&mut query.properties.action, &template.properties.action),
    ] {
        for (key, value) in defaults.iter() {
            own.entry(key.clone()).or_insert_with(|| value.clone());
        }
    }
    query
}

/// A line of output for each line of input, and whether all are answers.
async fn answer(client: Client, lines: Vec<Line>, file: String) -> Result<(Vec<u8>, bool)> {
    let mut queries = Vec::with_capacity(lines.len());
    let slots: Vec<_> = lines.into_iter().map(|(number, query)| (number, query.map(|it| queries.push(it)))).collect();
    let answers = client.checks(&queries).await.unwrap_or_else(|error| vec![Err(error); queries.len()]);
    let mut answers = answers.into_iter();
    let (mut text, mut all_answered) = (Vec::new(), true);
    for (number, slot) in slots {
        let answer = slot.and_then(|()| answers.next().ok_or_else(|| Code::Unavailable.error("no answer came"))?);
        let answer = answer.map_err(|mut error| {
            all_answered = false;
            error.message = format!("{file}:{number}: {}", error.message);
            error
        });
        serde_json::to_writer(&mut text, &Outcome::from(answer)).map_err(Error::from_serde)?;
        text.push(b'\n');
    }
    Ok((text, all_answered))
}
