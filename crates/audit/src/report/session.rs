//! Serving a report page by page.
//!
//! A cursor says only where the report was pinned and how many rows the caller has. A projector keeps its place between
//! pages to save work; one that has not, or whose page went to another in the queue group, makes the missing rows again.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use grantlog_client::wire::DecisionQuery;
use grantlog_ledger::{Call, blocking};
use grantlog_model::{Bytes32, Code, Consistency, Error, Result, Text, Time, Uid, limits};
use parking_lot::Mutex;
use sha2::{Digest, Sha256};

use super::plan::{Pin, Planned, person_of, plan};
use super::render::Renderer;
use super::sheet::Row;
use super::{Coverage, Format, Kind, ReportPage, ReportRequest};

/// How long one request works before it answers with what it has.
const SLICE: Duration = Duration::from_secs(2);
/// How long the state is held at a time, since that keeps new entries waiting.
const HOLD: Duration = Duration::from_millis(5);
/// How long a place is kept for a caller who asks for no further page.
const IDLE: Duration = Duration::from_secs(60);

/// The reports that one projector is in the middle of.
#[derive(Default)]
pub(crate) struct Sessions(Mutex<VecDeque<(Bytes32, Instant, Session)>>);

enum Scan {
    Waiting(Box<DecisionQuery>),
    Done,
}

struct Session {
    planned: Planned,
    renderer: Option<Renderer>,
    part: usize,
    scan: Scan,
    rows: Sha256,
    file: Sha256,
}

fn cursor(pin: Pin, rows: u64) -> Text {
    format!("{}/{rows}/{}", pin.head, pin.now).into()
}

fn read_cursor(text: &str) -> Option<(Pin, u64)> {
    let mut parts = text.splitn(3, '/');
    let (head, rows) = (parts.next()?.parse::<u32>().ok()?.into(), parts.next()?.parse().ok()?);
    Some((Pin { head, now: parts.next()?.parse().ok()? }, rows))
}

impl Sessions {
    pub async fn page(self: Arc<Self>, kind: Kind, call: Call, mut request: ReportRequest) -> Result<ReportPage> {
        let unreadable = || Code::Invalid.error("`after` is not the `next` of a page of a report");
        let resumed = request.after.take().map(|it| read_cursor(&it).ok_or_else(unreadable)).transpose()?;
        let state = call.org.read(resumed.map(|(pin, _)| pin.head), Consistency::Bounded).await?;
        let (view, now) = state.moment(None, None, call.now)?;
        if !(kind == Kind::Person && person_of(&state, &request, call.caller) == Ok(call.caller)) {
            view.require(call.caller, "ledger:audit", Uid::ROOT, now)?;
        }
        let (pin, delivered) = resumed.unwrap_or((Pin { head: state.head(), now }, 0));
        pin.check(&state, call.now)?;

        let asked = serde_json::to_vec(&(state.org(), kind, call.caller, cursor(pin, 0), &request))
            .map_err(Error::from_serde)?;
        let key = Bytes32(Sha256::digest(asked).into());
        let mut session = match self.take(key).filter(|it| it.planned.manifest.row_count <= delivered) {
            Some(session) => session,
            None => Session::new(blocking(|| plan(&state, kind, &request, call.caller, pin))?, request.format),
        };
        drop(state);

        let mut page = session.page(&call, delivered).await?;
        if page.manifest.is_none() {
            page.next = Some(cursor(pin, page.row_count));
            self.keep(key, session);
        }
        Ok(page)
    }

    fn take(&self, key: Bytes32) -> Option<Session> {
        let mut kept = self.0.lock();
        let index = kept.iter().position(|(it, ..)| *it == key)?;
        kept.remove(index).map(|(.., session)| session)
    }

    fn keep(self: Arc<Self>, key: Bytes32, session: Session) {
        let mut kept = self.0.lock();
        if kept.len() == limits::OPEN_REPORTS {
            kept.pop_front();
        }
        kept.push_back((key, Instant::now(), session));
        // Waiting rows hold names, which an erasure must not leave in memory for long.
        let sessions = Arc::downgrade(&self);
        tokio::spawn(async move {
            tokio::time::sleep(IDLE).await;
            sessions.upgrade().inspect(|it| it.0.lock().retain(|(_, used, _)| used.elapsed() < IDLE));
        });
    }
}

impl Session {
    fn new(mut planned: Planned, format: Option<Format>) -> Self {
        let from = planned.report.decisions_from();
        planned.manifest.decisions = from.map(|_| Coverage::default());
        planned.manifest.file_sha256 = format.filter(|it| *it != Format::Json).map(|_| Bytes32::default());
        let scan = from.filter(|from| *from <= planned.period.to).map_or(Scan::Done, |from| {
            let from = (from > Time::MIN).then(|| from.plus(chrono::TimeDelta::nanoseconds(1)));
            let to = Some(planned.period.to.min(planned.manifest.generated_at));
            Scan::Waiting(Box::new(DecisionQuery {
                from,
                to,
                limit: Some(limits::PAGE_ROWS),
                ..DecisionQuery::default()
            }))
        });
        let renderer = format.map(|format| Renderer::new(format, planned.manifest.kind));
        Self { planned, renderer, part: 0, scan, rows: Sha256::new(), file: Sha256::new() }
    }

    fn is_written(&self) -> bool {
        self.part == self.planned.report.parts() && matches!(self.scan, Scan::Done)
    }

    fn is_full(&self) -> bool {
        let (rows, bytes) = self.planned.sheet.waiting();
        rows > limits::PAGE_ROWS || bytes > limits::REPORT_PAGE_BYTES
    }

    /// Works until more than a page of rows waits, or all are written. False if the time ran out first.
    async fn fill(&mut self, call: &Call, began: Instant) -> Result<bool> {
        while !self.is_written() && !self.is_full() {
            let parts_first = self.planned.report.observes_last() && self.part < self.planned.report.parts();
            if parts_first || matches!(self.scan, Scan::Done) {
                let (state, held) = (call.org.read(None, Consistency::Bounded).await?, Instant::now());
                blocking(|| {
                    while self.part < self.planned.report.parts() && !self.is_full() && held.elapsed() < HOLD {
                        self.planned.report.write(&state, self.part, &mut self.planned.sheet);
                        self.part += 1;
                    }
                });
            } else {
                self.read_decisions(call).await?;
            }
            if began.elapsed() > SLICE {
                return Ok(self.is_written() || self.is_full());
            }
        }
        Ok(true)
    }

    async fn read_decisions(&mut self, call: &Call) -> Result<()> {
        let Scan::Waiting(query) = &mut self.scan else { return Ok(()) };
        let page = call.org.decisions(query).await?;
        let Planned { report, sheet, manifest, .. } = &mut self.planned;
        let newest = page.items.iter().map(|it| it.answer.seq).max();
        let state = call.org.read(newest, Consistency::Bounded).await?;
        let needed = query.from.max(state.stamp(1).map(|first| first.at));
        let coverage = manifest.decisions.get_or_insert_default();
        coverage.retained_from = coverage.retained_from.or(page.retained_from.filter(|from| Some(*from) > needed));
        coverage.gaps += page.gaps.len() as u64;
        coverage.dropped += page.gaps.iter().filter_map(|gap| gap.count).sum::<u64>();
        blocking(|| {
            for used in page.items {
                coverage.read += 1;
                coverage.erased += u64::from(used.erased);
                report.observe(&state, &used, sheet);
            }
        });
        match page.next {
            Some(next) => query.after = Some(next),
            None => self.scan = Scan::Done,
        }
        Ok(())
    }

    /// Takes up to a page of rows, and no more than `most`.
    fn take_rows(&mut self, most: u64) -> Vec<Row> {
        let (mut rows, mut bytes) = (Vec::new(), 0);
        while (rows.len() as u64) < most.min(limits::PAGE_ROWS as u64) && bytes <= limits::REPORT_PAGE_BYTES {
            let Some(row) = self.planned.sheet.pop() else { break };
            bytes += row.json.len();
            self.rows.update(&row.json);
            self.rows.update("\n");
            rows.push(row);
        }
        self.planned.manifest.row_count += rows.len() as u64;
        rows
    }

    /// The page that follows the first `delivered` rows.
    async fn page(&mut self, call: &Call, delivered: u64) -> Result<ReportPage> {
        let began = Instant::now();
        loop {
            let ready = self.fill(call, began).await?;
            let percent = (self.part * 100 / self.planned.report.parts().max(1)).min(99) as u8;
            let mut page = ReportPage { row_count: delivered, percent, ..ReportPage::default() };
            if !ready {
                return Ok(page);
            }
            let behind = delivered - self.planned.manifest.row_count;
            let (first, fits) = (self.planned.manifest.row_count == 0, !self.is_full());
            let rows = self.take_rows(if behind > 0 { behind } else { u64::MAX });
            let last = self.is_written() && self.planned.sheet.waiting().0 == 0;
            if behind > 0 && last {
                return Err(
                    Code::Conflict.error("the report has fewer rows than before: ask for it again from the start")
                );
            }
            if last {
                self.conclude(call).await?;
            }
            if let Some(renderer) = &mut self.renderer {
                let manifest = &self.planned.manifest;
                if first {
                    page.text = renderer.head(manifest, (last && fits).then_some(&rows))?;
                }
                blocking(|| rows.iter().try_for_each(|row| renderer.row(row, &mut page.text)))?;
                if last {
                    page.text += &renderer.tail(manifest)?;
                }
                self.file.update(&page.text);
            } else {
                page.rows = rows.into_iter().map(|row| row.into_object(self.planned.manifest.kind.columns())).collect();
            }
            if last {
                self.sign(call, &mut page).await?;
            }
            if behind == 0 {
                return Ok(ReportPage { row_count: self.planned.manifest.row_count, ..page });
            }
        }
    }

    async fn conclude(&mut self, call: &Call) -> Result<()> {
        let Planned { sheet, manifest, .. } = &mut self.planned;
        manifest.checkpoint = call.org.checkpoint().await?;
        manifest.rows_sha256 = Bytes32(self.rows.finalize_reset().into());
        manifest.totals = std::mem::take(&mut sheet.totals);
        manifest.erased_people = sheet.erased.len() as u64;
        Ok(())
    }

    async fn sign(&mut self, call: &Call, page: &mut ReportPage) -> Result<()> {
        let manifest = &mut self.planned.manifest;
        manifest.file_sha256 = manifest.file_sha256.map(|_| Bytes32(self.file.finalize_reset().into()));
        let attestation = call.org.attest(&manifest.signed_bytes()?).await?;
        (manifest.key, manifest.signature) = (attestation.key, attestation.signature);
        if let Some(renderer) = &self.renderer {
            page.text += &renderer.seal(manifest)?;
        }
        (page.manifest, page.percent) = (Some(manifest.clone()), 100);
        Ok(())
    }
}
