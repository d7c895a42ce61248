//! Requests, approvals, reviews and erasure: who may take each step, and when.

use hashbrown::HashSet;

use super::{Judged, Trial};
use crate::record::*;
use crate::{Code, Error, Event, Result, Seq, Uid};

fn forbidden(message: impl Into<String>) -> Result<()> {
    Err(Code::Forbidden.error(message))
}

fn conflict(message: impl Into<String>) -> Result<()> {
    Err(Code::Conflict.error(message))
}

fn malformed() -> Error {
    Code::Invalid
        .error("a step of a request or a review is a change of its own, and starts an elevation exactly when due")
}

impl<'a> Trial<'a> {
    pub(super) fn check_governance(&self, base: Seq) -> Judged {
        let (steps, start) = match self.events {
            [steps @ .., Event::Start { request, .. }] => (steps, Some(*request)),
            steps => (steps, None),
        };
        let due = match steps {
            [Event::Request { uid, policy, .. }] => self.may_ask(*uid, *policy, base)?,
            [Event::Approve { request }] => self.may_approve(*request, base)?,
            [Event::Reject { request }] => self.may_reject(*request).map(|()| None)?,
            [Event::End { request }] => self.may_end(*request).map(|()| None)?,
            [Event::SignOff { request }] => self.may_sign_off(*request).map(|()| None)?,
            [Event::OpenReview { scope, .. }] => self.may_open(*scope).map(|()| None)?,
            [Event::Decide { review, .. } | Event::CloseReview { review }, ..] => {
                self.may_review(*review).map(|()| None)?
            }
            _ => steps.iter().try_for_each(|event| self.may_stand_among_others(event)).map(|()| None)?,
        };
        if due == start { Ok(()) } else { Err(malformed().into()) }
    }

    fn may_stand_among_others(&self, event: &Event) -> Result<()> {
        match event {
            Event::Erase { person } => self.may_erase(*person),
            Event::Put { .. }
            | Event::Remove { .. }
            | Event::Join { .. }
            | Event::Leave { .. }
            | Event::RotateLedgerKey { .. }
            | Event::Recovered { .. } => Ok(()),
            Event::Request { .. }
            | Event::Approve { .. }
            | Event::Start { .. }
            | Event::Reject { .. }
            | Event::End { .. }
            | Event::SignOff { .. }
            | Event::OpenReview { .. }
            | Event::Decide { .. }
            | Event::CloseReview { .. } => Err(malformed()),
        }
    }

    fn may_erase(&self, person: Uid) -> Result<()> {
        if self.after.record(person).is_some() || !self.erases(person) {
            return Err(Code::Invalid.error("an erasure removes its person, and stands last in its change"));
        }
        let hold = [self.before, self.after].into_iter().find_map(|view| view.find::<Hold>(&person.to_string()));
        match hold.filter(|_| self.author != Uid::LEDGER) {
            Some((_, hold)) => {
                conflict(format!("{} is under a legal hold: {}", self.before.label(person), hold.reason))
            }
            None => Ok(()),
        }
    }

    fn request(&self, uid: Uid) -> Result<&'a Request> {
        self.before.get(uid).ok_or_else(|| Code::NotFound.error(format!("there is no request {uid}")))
    }

    fn unchanged(&self, uid: Uid, base: Seq) -> Result<()> {
        if self.before.modified(uid).is_some_and(|seq| seq > base) {
            return Err(Code::Stale.error(format!("{} was changed after this was prepared", self.name(uid))));
        }
        Ok(())
    }

    fn eligible(&self, principal: Uid, policy: &Elevation) -> Result<()> {
        let enabled = self.before.get::<Entity>(principal).is_some_and(|it| !it.disabled);
        if enabled && self.before.effective(principal).contains(&policy.eligible) {
            return Ok(());
        }
        forbidden(format!("{} is not eligible under policy {}", self.before.label(principal), policy.id))
    }

    /// Returns the request if it starts now.
    fn may_ask(&self, uid: Uid, policy: Uid, base: Seq) -> Result<Option<Uid>> {
        self.unchanged(policy, base)?;
        let request = self.after.get::<Request>(uid).ok_or_else(|| Code::NotFound.error("there is no such policy"))?;
        let terms = &request.terms;
        if request.reason.trim().is_empty() {
            return Err(Code::Invalid.error("a request needs a reason"));
        }
        if request.duration.0 == 0 || request.duration > terms.max {
            let (id, max, asked) = (&terms.id, terms.max, request.duration);
            return Err(Code::Invalid.error(format!("policy {id} gives from 1s to {max}, not {asked}")));
        }
        self.eligible(self.author, terms)?;
        Ok((terms.approvals == 0).then_some(uid))
    }

    fn may_decide(&self, request: &Request) -> Result<()> {
        if request.asked.by == self.author {
            return forbidden("nobody decides on their own request");
        }
        self.require("ledger:approve", request.terms.scope)
    }

    fn pending(&self, request: &Request) -> Result<()> {
        if request.state(self.now) == RequestState::Pending {
            Ok(())
        } else {
            conflict("the request is no longer pending")
        }
    }

    /// Returns the request if it starts now.
    fn may_approve(&self, uid: Uid, base: Seq) -> Result<Option<Uid>> {
        self.unchanged(uid, base)?;
        let request = self.request(uid)?;
        self.may_decide(request)?;
        if request.approvals.iter().any(|approval| approval.by == self.author) {
            forbidden("each approval must come from someone else")?;
        }
        self.pending(request)?;
        let Some(policy) = self.before.get::<Elevation>(request.policy) else {
            return Err(Code::NotFound.error(format!("policy {} has been removed", request.terms.id)));
        };
        self.eligible(request.asked.by, policy)?;
        if (policy.role, policy.scope) != (request.terms.role, request.terms.scope) || request.duration > policy.max {
            conflict(format!("policy {} has changed since the request: ask again", policy.id))?;
        }
        let own = self.before.referring::<Binding>(Rel::Holder, self.author);
        if own.into_iter().any(|(_, binding)| binding.request.is_some() && binding.is_open(self.now)) {
            let end = self.now.plus(request.duration.delta());
            if self.before.require(self.author, "ledger:approve", policy.scope, end).is_err() {
                return Err(Code::AssignmentFailed.error("that would outlast the elevation by which you approve it"));
            }
        }
        Ok((request.approvals.len() + 1 >= policy.approvals as usize).then_some(uid))
    }

    fn may_reject(&self, uid: Uid) -> Result<()> {
        let request = self.request(uid)?;
        self.may_decide(request)?;
        self.pending(request)
    }

    fn may_end(&self, uid: Uid) -> Result<()> {
        let request = self.request(uid)?;
        if request.asked.by != self.author && self.require("ledger:unbind", request.terms.scope).is_err() {
            self.require("ledger:approve", request.terms.scope)?;
        }
        match request.state(self.now) {
            RequestState::Pending | RequestState::Active => Ok(()),
            RequestState::Expired | RequestState::Ended | RequestState::Rejected => {
                conflict("the request is already over")
            }
        }
    }

    fn may_sign_off(&self, uid: Uid) -> Result<()> {
        let request = self.request(uid)?;
        self.may_decide(request)?;
        if request.awaits_sign_off() { Ok(()) } else { conflict("the request awaits no sign-off") }
    }

    fn may_open(&self, scope: Uid) -> Result<()> {
        if self.before.get::<Ou>(scope).is_none() {
            return Err(Code::NotFound.error("a review's scope must be an OU"));
        }
        self.require("ledger:review", scope)
    }

    fn may_review(&self, uid: Uid) -> Result<()> {
        let review = self.before.get::<Review>(uid).ok_or_else(|| Code::NotFound.error("there is no such review"))?;
        self.require("ledger:review", review.scope)?;
        if review.closed.is_some() {
            return conflict(format!("review {} is closed", review.id));
        }
        let then = self.before.state().view(review.opened.seq);
        let held = self.before.sources(self.author, self.now);
        let own: HashSet<_> = held.iter().map(|source| source.uid).collect();
        for event in self.events {
            match event {
                Event::Decide { review: of, binding, .. } if *of == uid => {
                    let id = then.id(*binding);
                    if !then.get(*binding).is_some_and(|it| then.is_reviewed(it, review.scope, review.opened.at)) {
                        return Err(Code::NotFound.error(format!("review {} has no item {id}", review.id)));
                    }
                    if own.contains(binding) {
                        return forbidden(format!("binding {id} is your own access: someone else must decide on it"));
                    }
                    if self.before.find::<Decision>(&pair(uid, binding)).is_some() {
                        return conflict(format!("binding {id} has been decided"));
                    }
                    // It may have been moved out of the review's scope since.
                    self.before
                        .get::<Binding>(*binding)
                        .map_or(Ok(()), |it| self.require("ledger:review", it.scope))?;
                }
                Event::CloseReview { review: of } if *of == uid => {
                    let open = self.after.undecided(uid).len();
                    if open > 0 {
                        return conflict(format!(
                            "review {} has {open} undecided: decide them, or revoke them all",
                            review.id
                        ));
                    }
                }
                _ => return Err(malformed()),
            }
        }
        Ok(())
    }
}
