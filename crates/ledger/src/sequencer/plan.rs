//! `plan`: what a change would do, tried on the state and taken back.

use grantlog_client::wire::Plan;
use grantlog_entry::SignedRequest;
use grantlog_model::{Result, Seq};
use serde::Serialize;

use super::judge::Judge;

#[derive(Serialize)]
pub(super) struct Planned {
    seq: Seq,
    events: usize,
}

impl Judge<'_> {
    pub fn plan(&mut self, signer: SignedRequest, asked: &Plan) -> Result<Planned> {
        let stamp = self.stamp(self.author(signer.key, signer.principal)?, None);
        let prepared = self.state.prepare(stamp, &asked.intent, &mut rand::random)?;
        Ok(Planned { seq: prepared.base, events: prepared.events.len() })
    }
}
