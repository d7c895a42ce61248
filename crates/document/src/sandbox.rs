//! An organization that lives in memory, with the judge and the evaluator of a real one.

use grantlog_model::{Bytes32, Code, Document, Intent, Result, Seq, Stamp, State, Time, Uid, check_org_name};

/// An organization with no log, keys or server.
pub struct Sandbox {
    state: State,
    /// Ids need only differ, since nothing leaves the process; counted ones make every run the same.
    drawn: u64,
}

impl Sandbox {
    /// The principal who founds it.
    pub const OPERATOR: &str = "operator:root";

    /// Founds an organization, as `org create` does.
    pub fn found(org: &str, presets: Document, at: Time) -> Result<Self> {
        check_org_name(org)?;
        let mut sandbox = Self { state: State::new(org), drawn: 0 };
        let intent =
            Intent::Found { operator: Self::OPERATOR.into(), public: Bytes32([1; 32]), document: presets.into() };
        sandbox.change(Uid::FOUNDER, &intent, at)?;
        Ok(sandbox)
    }

    /// Applies a document as `author`, and gives the head after it.
    pub fn apply(&mut self, author: &str, document: Document, at: Time) -> Result<Seq> {
        let unknown = || Code::Unauthorized.error(format!("there is no principal `{author}` to act as"));
        let author = self.state.latest().principal(author).ok_or_else(unknown)?;
        self.change(author, &document.into(), at)
    }

    /// Its whole history.
    pub fn state(&self) -> &State {
        &self.state
    }

    fn change(&mut self, author: Uid, intent: &Intent, at: Time) -> Result<Seq> {
        let stamp = Stamp { at, author, reason: None };
        let mut random = || {
            self.drawn += 1;
            self.drawn.wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        let prepared = self.state.prepare(stamp.clone(), intent, &mut random)?;
        if prepared.events.is_empty() {
            return Ok(self.state.head());
        }
        self.state.admit(stamp, prepared.base, &prepared.events)
    }
}
