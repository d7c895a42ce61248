//! From what an author asks for to the events that they sign.

mod apply;
mod bindings;
mod directory;
mod draft;
mod governance;
mod names;
mod policy;
mod tools;

use self::draft::Draft;
use crate::judge::Refusal;
use crate::record::{Key, Kind, Token};
use crate::{Event, Intent, Result, Seq, Stamp, State, Text, Uid};

/// A change that is ready to sign.
#[derive(Debug)]
pub struct Prepared {
    /// The entry that it was prepared against.
    pub base: Seq,
    /// Its events, with people's profiles attached. There are none if it would change nothing.
    pub events: Vec<Event>,
    /// The stored bytes of each profile that the events newly commit to.
    pub profiles: Vec<(Uid, Vec<u8>)>,
    /// The id of the request that it makes or acts on.
    pub id: Option<Text>,
}

impl State {
    /// Turns an intent into events and judges them, leaving the state as it was.
    ///
    /// `random` makes ids and salts, and must be a cryptographic source.
    pub fn prepare(&mut self, mut stamp: Stamp, intent: &Intent, random: &mut dyn FnMut() -> u64) -> Result<Prepared> {
        let base = self.head();
        stamp.at = self.stamp(base).map_or(stamp.at, |last| last.at.max(stamp.at));
        let mut draft = Draft::new(self.latest(), stamp.author, stamp.at, random);
        let id = draft.read(intent)?.map(|uid| uid.to_string().into());
        let events = draft.events();
        let Draft { origins, profiles, .. } = draft;
        if !events.is_empty() {
            self.judge(stamp, base, &events).map_err(|Refusal { mut error, about }| {
                match about.and_then(|uid| origins.get(&uid)) {
                    Some(origin) => error = error.within(origin),
                    None => error.path = None,
                }
                error
            })?;
            self.undo();
        }
        Ok(Prepared { base, events, profiles, id })
    }
}

impl Draft<'_> {
    /// Returns the request that the intent makes or acts on.
    fn read(&mut self, intent: &Intent) -> Result<Option<Uid>> {
        match intent {
            Intent::Apply(document) => self.apply(document)?,
            Intent::Found { operator, public, document } => self.found(operator, *public, document)?,
            Intent::AddKey { principal, public, replace } => self.add_key(principal, *public, *replace)?,
            Intent::RevokeKeys { principal, public } => {
                self.revoke(principal, |key: &Key| public.is_none_or(|public| public == key.public))?;
            }
            Intent::IssueToken { principal, digest, expires } => {
                let token = Token { principal: self.principal(principal)?, digest: *digest, expires: *expires };
                self.edit(&digest.to_string().into(), |_, _| Ok(token))?;
            }
            Intent::RevokeTokens { principal } => self.revoke(principal, |_: &Token| true)?,
            Intent::Request { policy, duration, reason } => return self.request(policy, *duration, reason).map(Some),
            Intent::Approve { request } | Intent::Reject { request } | Intent::End { request } => {
                let request = self.asked(request)?;
                match intent {
                    Intent::Approve { .. } => self.approve(request)?,
                    Intent::Reject { .. } => self.close_request(request, Event::Reject { request }),
                    _ => self.close_request(request, Event::End { request }),
                }
                return Ok(Some(request));
            }
            Intent::OpenReview { review, scope, due } => {
                let (scope, uid) = (scope.as_ref().map_or(Ok(Uid::ROOT), |path| self.ou(path))?, self.fresh());
                self.steps.push(Event::OpenReview { uid, id: review.clone(), scope, due: *due });
            }
            Intent::Decide { review, bindings, keep } => {
                let review = self.named(Kind::Review, review)?;
                self.decide(review, self.reviewed(review, bindings)?, *keep);
            }
            Intent::CloseReview { review, revoke_undecided } => {
                let review = self.named(Kind::Review, review)?;
                if *revoke_undecided {
                    self.decide(review, self.view.undecided(review), false);
                }
                self.steps.push(Event::CloseReview { review });
            }
            Intent::Erase { person, reason } => return self.erase_or_ask(person, reason),
        }
        Ok(None)
    }
}
