//! The records that governance events make. They take the entry's author and time, which no author can sign beforehand.

use super::View;
use crate::record::{Act, Binding, Decision, Record, Request, RequestState, Review, Stored};
use crate::{Event, Uid};

impl View<'_> {
    /// What `event`, in this view's entry, puts and removes. `None` if it names nothing that exists.
    pub(super) fn records_of(self, event: &Event) -> Option<Vec<(Uid, Option<Record>)>> {
        let stamp = self.state.stamp(self.seq())?;
        let act = Act { by: stamp.author, seq: self.seq(), at: stamp.at };
        let request_with = |uid: &Uid, edit: &dyn Fn(&mut Request)| {
            let mut request = self.get::<Request>(*uid)?.clone();
            edit(&mut request);
            Some((*uid, Some(Record::from(request))))
        };
        Some(match event {
            Event::Request { uid, policy, duration, reason } => {
                let request = Request {
                    policy: *policy,
                    terms: self.get(*policy).cloned()?,
                    duration: *duration,
                    reason: reason.clone(),
                    asked: act,
                    approvals: Vec::new(),
                    started: None,
                    binding: None,
                    rejected: None,
                    ended: None,
                    signed_off: None,
                };
                vec![(*uid, Some(request.into()))]
            }
            Event::Approve { request } => vec![request_with(request, &|it| it.approvals.push(act))?],
            Event::Reject { request } => vec![request_with(request, &|it| it.rejected = Some(act))?],
            Event::SignOff { request } => vec![request_with(request, &|it| it.signed_off = Some(act))?],
            Event::Start { request, binding } => {
                let asked = self.get::<Request>(*request)?;
                let made = Binding {
                    id: format!("elevation-{request}").into(),
                    valid_from: Some(act.at),
                    valid_until: Some(act.at.plus(asked.duration.delta())),
                    reason: Some(asked.reason.clone()),
                    request: Some(*request),
                    ..Binding::of_role(asked.asked.by, asked.terms.role, asked.terms.scope)
                };
                let started = request_with(request, &|it| (it.started, it.binding) = (Some(act), Some(*binding)))?;
                vec![started, (*binding, Some(made.into()))]
            }
            Event::End { request } => {
                let binding = self.get::<Request>(*request)?.binding.map(|binding| (binding, None));
                [request_with(request, &|it| it.ended = Some(act))?].into_iter().chain(binding).collect()
            }
            Event::OpenReview { uid, id, scope, due } => {
                vec![(
                    *uid,
                    Some(Review { id: id.clone(), scope: *scope, due: *due, opened: act, closed: None }.into()),
                )]
            }
            Event::Decide { uid, review, binding, keep } => {
                let decision = Decision { review: *review, binding: *binding, keep: *keep, decided: act };
                [(*uid, Some(decision.into()))].into_iter().chain((!keep).then_some((*binding, None))).collect()
            }
            Event::CloseReview { review } => {
                vec![(*review, Some(Review { closed: Some(act), ..self.get::<Review>(*review)?.clone() }.into()))]
            }
            Event::Put { .. }
            | Event::Remove { .. }
            | Event::Join { .. }
            | Event::Leave { .. }
            | Event::Erase { .. }
            | Event::RotateLedgerKey { .. }
            | Event::Recovered { .. } => Vec::new(),
        })
    }

    /// The request whose running elevation this entry has removed, marked as ended.
    pub(super) fn ended_by_removal(self, removed: &Record) -> Option<(Uid, Record)> {
        let (uid, stamp) = (Binding::of(removed)?.request?, self.state.stamp(self.seq())?);
        let request = self.get::<Request>(uid).filter(|request| request.state(stamp.at) == RequestState::Active)?;
        let ended = Some(Act { by: stamp.author, seq: self.seq(), at: stamp.at });
        Some((uid, Request { ended, ..request.clone() }.into()))
    }
}
