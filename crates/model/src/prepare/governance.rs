//! Intents that are no document: founding, keys, requests, reviews and erasure.

use super::draft::Draft;
use crate::document::EntityItem;
use crate::record::*;
use crate::{Bytes32, Code, Document, Duration, Event, Result, Text, Uid};

impl Draft<'_> {
    pub fn found(&mut self, operator: &Text, public: Bytes32, document: &Document) -> Result<()> {
        let org = self.view.state().org();
        if self.view.seq() > 0 {
            return Err(Code::Conflict.error(format!("the organization {org} already exists")));
        }
        crate::check_org_name(org)?;
        self.put(Uid::ROOT, Ou { name: org.into(), parent: None });
        self.name(Kind::Role, Role::org_admin().id, Some(Uid::ORG_ADMIN));
        self.put(Uid::ORG_ADMIN, Role::org_admin());
        self.name(Kind::Entity, operator.clone(), Some(Uid::FOUNDER));
        self.entity(&EntityItem { id: operator.clone(), ..EntityItem::default() }, true)?;
        self.add_key(operator, public, false)?;
        let binding = self.fresh();
        self.add_binding(binding, Binding::of_role(Uid::FOUNDER, Uid::ORG_ADMIN, Uid::ROOT));
        self.apply(document)
    }

    pub fn add_key(&mut self, principal: &Text, public: Bytes32, replace: bool) -> Result<()> {
        let principal = self.principal(principal)?;
        let uid = self.edit(&public.to_string().into(), |_, old: Option<&Key>| match old {
            Some(old) if old.principal != principal => Err(Code::Conflict.error("that key signs for someone else")),
            _ => Ok(Key { principal, public }),
        })?;
        let others =
            self.view.referring::<Key>(Rel::Principal, principal).filter(|(other, _)| replace && *other != uid);
        others.for_each(|(other, _)| self.remove(other));
        Ok(())
    }

    /// Revokes those of a principal's keys or tokens that are `wanted`.
    pub fn revoke<T: Stored + 'static>(&mut self, principal: &Text, wanted: impl Fn(&T) -> bool) -> Result<()> {
        let held = self.view.referring::<T>(Rel::Principal, self.principal(principal)?);
        let held: Vec<_> = held.filter(|(_, it)| wanted(it)).map(|(uid, _)| uid).collect();
        if held.is_empty() {
            return Err(Code::NotFound.error(format!("{principal} has no such {}", T::KIND.noun())));
        }
        held.into_iter().for_each(|uid| self.remove(uid));
        Ok(())
    }

    pub fn request(&mut self, policy: &Text, duration: Duration, reason: &Text) -> Result<Uid> {
        let (policy, uid) = (self.named(Kind::Elevation, policy)?, self.fresh());
        self.steps.push(Event::Request { uid, policy, duration, reason: reason.clone() });
        self.start_if_due(uid, policy, 0);
        Ok(uid)
    }

    fn start_if_due(&mut self, request: Uid, policy: Uid, approvals: usize) {
        if self.view.get::<Elevation>(policy).is_some_and(|policy| approvals >= policy.approvals as usize) {
            let binding = self.fresh();
            self.steps.push(Event::Start { request, binding });
        }
    }

    /// A request for an elevation or for an erasure.
    pub fn asked(&self, id: &Text) -> Result<Uid> {
        let is_request =
            |uid: &Uid| matches!(self.view.record(*uid), Some(Record::Request(_) | Record::ErasureRequest(_)));
        id.parse().ok().filter(is_request).ok_or_else(|| Code::NotFound.error(format!("there is no request `{id}`")))
    }

    pub fn approve(&mut self, uid: Uid) -> Result<()> {
        match self.view.record(uid) {
            Some(Record::Request(request)) if request.awaits_sign_off() => {
                self.steps.push(Event::SignOff { request: uid })
            }
            Some(Record::Request(request)) => {
                self.steps.push(Event::Approve { request: uid });
                self.start_if_due(uid, request.policy, request.approvals.len() + 1);
            }
            Some(Record::ErasureRequest(request)) => self.erase(request.person),
            _ => {}
        }
        Ok(())
    }

    /// Rejects or ends a request. One for erasure is simply removed.
    pub fn close_request(&mut self, uid: Uid, step: Event) {
        if self.view.get::<ErasureRequest>(uid).is_some() { self.remove(uid) } else { self.steps.push(step) }
    }

    pub fn decide(&mut self, review: Uid, bindings: impl IntoIterator<Item = Uid>, keep: bool) {
        for binding in bindings {
            let uid = self.fresh();
            self.steps.push(Event::Decide { uid, review, binding, keep });
        }
    }

    /// Bindings by the ids that they had when the review opened.
    pub fn reviewed(&self, review: Uid, ids: &[Text]) -> Result<Vec<Uid>> {
        let then = self.view.state().view(self.view.get::<Review>(review).map_or(0, |review| review.opened.seq));
        let absent = |id: &Text| Code::NotFound.error(format!("review {} has no item {id}", self.view.id(review)));
        self.list(ids, |_, id| then.find::<Binding>(id).map(|(uid, _)| uid).ok_or_else(|| absent(id)))
    }

    /// Returns the request's id, if all that the author may do is ask.
    pub fn erase_or_ask(&mut self, person: &Text, reason: &Text) -> Result<Option<Uid>> {
        if reason.trim().is_empty() {
            return Err(Code::Invalid.error("an erasure needs a reason"));
        }
        let person = self.person(person)?;
        if person == self.author && self.view.require(person, "ledger:erase", person, self.now).is_err() {
            return self
                .edit(&person.to_string().into(), |_, _| Ok(ErasureRequest { person, reason: reason.clone() }))
                .map(Some);
        }
        self.erase(person);
        Ok(None)
    }

    fn erase(&mut self, person: Uid) {
        let key = person.to_string().into();
        let hold = self.find(Kind::Hold, &key).filter(|_| self.author == Uid::LEDGER);
        for uid in self.find(Kind::ErasureRequest, &key).into_iter().chain(hold).chain([person]) {
            self.remove(uid);
        }
        self.steps.push(Event::Erase { person });
    }
}
