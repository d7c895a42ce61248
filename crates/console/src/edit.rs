//! The one road of every edit: the form, then who gains and who loses, then the change.

use grantlog_client::ChangeOptions;
use grantlog_client::wire::{Plan, Planned};
use grantlog_model::{Code, Document, Error, Intent, Result, Seq, Time};
use serde_json::Value;

use crate::preview::{Effect, Preview};
use crate::scene::Scene;
use crate::ui::{Card, Cell, Form, Html, Notice, Page, Prose, Tone};
use crate::visit::{Reply, Visit};

/// The most gains and losses that are worked out for a preview.
const PREVIEW_ROWS: usize = 20_000;

pub struct Edit {
    pub form: Form,
    /// The words on the button that confirms.
    verb: &'static str,
    /// Where cancelling leads, and by default where success does.
    back: String,
    done: Option<String>,
    remark: Cell,
    at_once: bool,
    asks_reason: bool,
}

/// An edit that is not yet made: its form, and the preview or the refusal that goes beside it.
pub struct Open {
    pub form: Form,
    pub outcome: Option<Html>,
    pub refusal: Option<Code>,
}

pub enum Step {
    Open(Box<Open>),
    Done(Reply),
}

/// A document from JSON, with errors that name their field.
pub fn document(json: Value) -> Result<Intent> {
    let document: Document = serde_path_to_error::deserialize(json)
        .map_err(|error| Error::from_serde(error.inner()).within(error.path()))?;
    Ok(document.into())
}

impl Visit {
    /// The entry from which a form was first filled.
    pub fn base(&self) -> Result<Seq> {
        let posted = self.posted.as_ref().map(|posted| posted.number("base")).transpose()?;
        Ok(posted.flatten().map_or(self.moment.seq, |base: Seq| base.min(self.moment.seq)))
    }
}

impl Edit {
    pub fn new(form: Form, verb: &'static str, back: String) -> Self {
        Self { form, verb, back, done: None, remark: Cell::new(), at_once: false, asks_reason: true }
    }

    /// An edit with nothing to type, whose page opens on its preview.
    pub fn at_once(verb: &'static str, back: String, remark: Cell) -> Self {
        Self { remark, at_once: true, ..Self::new(Form::default(), verb, back) }
    }

    pub fn then(self, done: String) -> Self {
        Self { done: Some(done), ..self }
    }

    pub fn remark(self, remark: Cell) -> Self {
        Self { remark, ..self }
    }

    /// For a form that asks for its own reason.
    pub fn without_reason(self) -> Self {
        Self { asks_reason: false, ..self }
    }

    /// Takes the edit one step. `intent` reads the form, and times like `in 2h` against the instant that it is given.
    pub async fn step(
        mut self,
        visit: &Visit,
        intent: impl FnOnce(&Form, &Scene<'_>, Time) -> Result<Intent>,
    ) -> Result<Step> {
        match &visit.posted {
            Some(posted) => self.form.fill(posted, posted.raw("base").is_some()),
            None => self.form.fill(&visit.query, false),
        }
        self.form.action = visit.query.on(&visit.path);
        self.form.hidden.add("csrf", visit.session.csrf);
        self.form.hidden.add("base", visit.base()?);
        self.form.locked |= !visit.moment.is_present();
        self.form.actions = Cell::new().button(Tone::Plain, "Cancel", self.back.clone()).and(self.form.actions);
        let mut open = Open { form: Form::default(), outcome: None, refusal: None };
        if visit.posted.is_some() || self.at_once {
            match self.advance(visit, intent).await {
                Ok(None) => return Ok(Step::Done(Reply::redirect(&self.done.unwrap_or(self.back)))),
                Ok(Some(preview)) => (self.form.previewed, open.outcome) = (true, Some(preview.into())),
                Err(error) => {
                    self.form.blame(&error);
                    (open.refusal, open.outcome) = (Some(error.code), Some(Notice::refusal("Refused:", &error).into()));
                }
            }
        }
        Ok(Step::Open(Box::new(Open { form: self.form, ..open })))
    }

    /// The same, laid out as a page of its own.
    pub async fn page(
        self,
        visit: &Visit,
        page: Page,
        intent: impl FnOnce(&Form, &Scene<'_>, Time) -> Result<Intent>,
    ) -> Result<Reply> {
        let at_once = self.at_once;
        let Open { form, outcome, refusal } = match self.step(visit, intent).await? {
            Step::Done(reply) => return Ok(reply),
            Step::Open(open) => *open,
        };
        let mut page = page;
        if at_once {
            page.main.splice(0..0, outcome);
            page.main.push(form.into());
        } else {
            let awaited = Prose(Cell::new().soft("Who gains and who loses appears here, before anything changes."));
            page.side
                .splice(0..0, outcome.or_else(|| (!form.locked).then(|| Card::new("Preview").with(awaited).into())));
            page.main.insert(0, Card::default().with(form).into());
        }
        Ok(reply(page, refusal))
    }

    /// Makes the change if the very effect that it would have now is the one that was confirmed, or else previews it.
    async fn advance(
        &self,
        visit: &Visit,
        intent: impl FnOnce(&Form, &Scene<'_>, Time) -> Result<Intent>,
    ) -> Result<Option<Preview>> {
        if !visit.moment.is_present() {
            return Err(Code::Invalid.error("Only the present can be changed. Go back to now first."));
        }
        let confirmed = visit.posted.as_ref().and_then(|posted| posted.raw("confirm"));
        let asked = confirmed.and_then(|seal| seal.split_once('/')?.0.parse().ok()).unwrap_or(visit.moment.now);
        let intent = visit.look(|scene| intent(&self.form, scene, asked)).await?;
        let (gateway, caller) = (&visit.console.gateway, &visit.session.caller);
        let plan = Plan { intent, limit: Some(PREVIEW_ROWS), focus: Default::default(), queries: Vec::new() };
        let planned: Planned = gateway.client(caller)?.call("plan", &plan).await?;
        let shown = serde_json::to_vec(&(&plan.intent, &planned.diff)).map_err(Error::from_serde)?;
        let seal = format!("{asked}/{}", blake3::keyed_hash(&visit.session.csrf.0, &shown));
        let why = visit.posted.as_ref().and_then(|posted| posted.text("why"));
        if confirmed == Some(&seal) {
            let options = ChangeOptions { reason: why, expect_seq: None, idempotency_key: Some(seal) };
            let receipt = gateway.change(caller, plan.intent, options).await?;
            *visit.session.receipt.lock() = Some(receipt);
            return Ok(None);
        }
        Ok(Some(Preview {
            moved: confirmed.is_some(),
            remark: self.remark.clone(),
            effect: Effect::of(&planned),
            asks_reason: self.asks_reason,
            why: why.unwrap_or_default().to_string(),
            seal,
            verb: self.verb,
            back: self.back.clone(),
        }))
    }
}

pub fn reply(page: Page, refusal: Option<Code>) -> Reply {
    match refusal {
        Some(code) => Reply::Refused(code, Box::new(page)),
        None => page.into(),
    }
}
