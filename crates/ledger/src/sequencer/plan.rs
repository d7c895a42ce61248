//! `plan`: what a change would do, tried on the state and taken back.

use grantlog_client::wire::{Plan, Planned, Turn};
use grantlog_entry::SignedRequest;
use grantlog_model::access::diff;
use grantlog_model::{Code, Result, Seq, State, Time, Uid, limits};

use super::judge::Judge;

impl Judge<'_> {
    /// Whoever may make a change may see what it would do.
    pub fn plan(&mut self, signer: SignedRequest, asked: &Plan) -> Result<Planned> {
        let stamp = self.stamp(self.author(signer.key, signer.principal)?, None);
        let (clock, author) = (stamp.at, stamp.author);
        if asked.queries.len() > limits::BATCH_QUERIES {
            return Err(Code::Limit.error(format!("a plan takes at most {} queries", limits::BATCH_QUERIES)));
        }
        if !asked.queries.is_empty() {
            let holds = |permission| self.state.latest().require(author, permission, Uid::ROOT, clock);
            holds("ledger:audit").or_else(|refusal| holds("ledger:check").map_err(|_| refusal))?;
        }
        let prepared = self.state.prepare(stamp.clone(), &asked.intent, &mut rand::random)?;
        if prepared.events.is_empty() {
            return Ok(Planned { seq: prepared.base, changed: false, diff: Default::default(), turned: Vec::new() });
        }
        self.state.admit(stamp, prepared.base, &prepared.events)?;
        let planned = compare(self.state, prepared.base, clock, asked);
        self.state.undo();
        planned
    }
}

fn compare(state: &State, base: Seq, clock: Time, asked: &Plan) -> Result<Planned> {
    let (before, after) = (state.view(base), state.latest());
    let mut turned = Vec::new();
    for (index, query) in asked.queries.iter().enumerate() {
        let at = query.at.unwrap_or(clock);
        let allowed = after.check(query, at)?.allowed;
        turned.extend((before.check(query, at)?.allowed != allowed).then_some(Turn { index, allowed }));
    }
    let diff = diff((before, clock), (after, clock), &asked.focus, asked.limit)?;
    Ok(Planned { seq: base, changed: true, diff, turned })
}
