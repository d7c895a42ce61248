//! Reading the decision log.

use chrono::TimeDelta;
use grantlog_client::wire::{DecisionPage, DecisionQuery, Gap, GapCause};
use grantlog_model::{Bytes32, Code, Consistency, Result, State, Time, Uid};

use super::batch::{self, Batch};
use super::{Named, Row, runs};
use crate::projector::page_rows;
use crate::stream::{PAGE_BYTES, Stored, Stream};
use crate::vault::Keys;
use crate::{Org, blocking};

const DEFAULT_ROWS: usize = 1000;
/// Projectors' clocks differ, so batches are only nearly in the order of their times.
const CLOCK_SLACK: TimeDelta = TimeDelta::hours(1);
/// What one page reads at most, however few decisions it finds.
const SCAN_BYTES: usize = 4 * PAGE_BYTES;

/// Where a page begins, and where the reading ends: a reading does not chase new decisions.
#[derive(Clone, Copy)]
struct Cursor {
    position: u64,
    row: usize,
    last: u64,
}

impl Cursor {
    fn parse(text: &str) -> Result<Self> {
        let mut numbers = text.splitn(3, '-').map(|number| number.parse::<u64>().ok());
        let mut next =
            || numbers.next().flatten().ok_or_else(|| Code::Invalid.error("`after` is not the `next` of a page"));
        Ok(Self { position: next()?, row: next()? as usize, last: next()? })
    }
}

struct Reading<'a> {
    asked: &'a DecisionQuery,
    rows: usize,
    cursor: Cursor,
    page: DecisionPage,
    /// The time of the last good batch, and whether anything after it is missing.
    written: Time,
    damaged: bool,
}

impl Reading<'_> {
    fn overlaps(&self, from: Time, to: Time) -> bool {
        self.asked.from.is_none_or(|asked| asked <= to) && self.asked.to.is_none_or(|asked| from <= asked)
    }

    fn add_gap(&mut self, gap: Gap) {
        if self.overlaps(gap.from, gap.to) {
            self.page.gaps.push(gap);
        }
    }

    fn close_damage(&mut self, to: Time) {
        if std::mem::take(&mut self.damaged) {
            self.add_gap(Gap { from: self.written.min(to), to, count: None, cause: GapCause::Damaged });
        }
        self.written = to;
    }

    fn wants(&self, state: &State, row: &Row) -> bool {
        let is_subject = |name: &grantlog_model::Text| match &row.subject {
            Named::Person(uid) => Uid::from_pseudonym(name) == Some(*uid) || state.latest().label(*uid) == *name,
            Named::Text(text) => text == name,
        };
        !(self.asked.denied && row.allowed)
            && self.overlaps(row.at(), row.at())
            && self.asked.subject.as_ref().is_none_or(is_subject)
    }

    /// Reads one batch from the cursor on, until the page is full.
    fn take(&mut self, state: &State, keys: &Keys, message: &Stored) -> Result<()> {
        if let Some(batch) = Batch::verify(message, keys.signer().public())? {
            self.close_damage(batch.written);
            let rows = if self.overlaps(batch.from, batch.to) { batch.rows(keys)? } else { Some(Vec::new()) };
            if rows.is_none() {
                self.page.retained_from = self.page.retained_from.max(Some(batch.to));
            }
            for row in rows.into_iter().flatten().skip(self.cursor.row) {
                if self.wants(state, &row) {
                    if self.page.items.len() == self.rows {
                        return Ok(());
                    }
                    self.page.items.push(row.open(state, keys)?);
                }
                self.cursor.row += 1;
            }
            batch.gap.into_iter().for_each(|gap| self.add_gap(gap));
        } else {
            self.damaged = true;
        }
        (self.cursor.position, self.cursor.row) = (message.position + 1, 0);
        Ok(())
    }
}

async fn batch_at(stream: &Stream, position: u64, signer: Bytes32) -> Result<Option<Batch>> {
    stream.read(position, position).await?.first().map_or(Ok(None), |message| Batch::verify(message, signer))
}

/// A position before which no batch has a decision from `from` on.
async fn seek(stream: &Stream, (mut low, mut high): (u64, u64), from: Time, signer: Bytes32) -> Result<u64> {
    while high > low + 1 {
        let middle = low.midpoint(high);
        let early =
            batch_at(stream, middle, signer).await?.is_some_and(|batch| batch.written < from.plus(-CLOCK_SLACK));
        (low, high) = if early { (middle, high) } else { (low, middle) };
    }
    Ok(low)
}

impl Org {
    /// A page of the decision log. The first page has every projector store what it holds, so the reading has each
    /// decision that was made before it began, or a gap that says otherwise.
    pub async fn decisions(&self, asked: &DecisionQuery) -> Result<DecisionPage> {
        let rows = page_rows(asked.limit, DEFAULT_ROWS)?;
        let cursor = asked.after.as_deref().map(Cursor::parse).transpose()?;
        let (stream, vault) = (batch::stream(&self.context.config.nats, self.name()), self.vault());
        let signer = vault.keys(None).await?.signer();
        let unreachable = if cursor.is_none() { runs::settle(self, &signer, None).await? } else { Vec::new() };
        let Some(contents) = stream.contents(None).await? else { return Ok(DecisionPage::default()) };
        let state = self.read(None, Consistency::Latest).await?;
        let founded = state.stamp(1).map_or(Time::MIN, |stamp| stamp.at);
        drop(state);

        let (first, last) = (contents.first_seq.max(1), contents.last_seq);
        let mut page = DecisionPage::default();
        if first > 1 {
            page.retained_from =
                Some(batch_at(&stream, first, signer.public()).await?.map_or(self.now(), |batch| batch.from));
        }
        let cursor = match (cursor, asked.from) {
            (Some(cursor), _) if cursor.position < first => {
                Cursor { position: first, row: 0, last: cursor.last.min(last) }
            }
            (Some(cursor), _) => Cursor { last: cursor.last.min(last), ..cursor },
            (None, Some(from)) => {
                Cursor { position: seek(&stream, (first, last), from, signer.public()).await?, row: 0, last }
            }
            (None, None) => Cursor { position: first, row: 0, last },
        };
        let mut reading =
            Reading { asked, rows, cursor, written: page.retained_from.unwrap_or(founded), damaged: false, page };
        unreachable.into_iter().for_each(|gap| reading.add_gap(gap));

        let (mut scanned, mut wanted) = (0, 4);
        while reading.cursor.position <= cursor.last && reading.page.items.len() < rows && scanned < SCAN_BYTES {
            let position = reading.cursor.position;
            let messages = stream.read(position, cursor.last.min(position + wanted)).await?;
            wanted = (wanted * 4).min(4096);
            if messages.is_empty() {
                (reading.damaged, reading.cursor.position, reading.cursor.row) = (true, position + 1, 0);
                scanned += SCAN_BYTES / 1000;
            }
            // The vault before the state, as folding takes them.
            let keys = vault.keys(None).await?;
            for message in &messages {
                if reading.page.items.len() < rows {
                    let state = self.lock().await?;
                    blocking(|| reading.take(&state, &keys, message))?;
                    scanned += message.payload.len();
                }
            }
        }
        reading.close_damage(self.now());
        let Cursor { position, row, last } = reading.cursor;
        Ok(DecisionPage { next: (position <= last).then(|| format!("{position}-{row}-{last}").into()), ..reading.page })
    }
}
