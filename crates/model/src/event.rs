//! What an author signs and a projector folds.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::record::{Identity, Profile, Record};
use crate::{Bytes32, Duration, Result, Seq, Text, Time, Uid};

/// One step of a change. A change is judged on the state that all its events leave.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Event {
    /// Creates a record, or replaces it whole.
    Put { uid: Uid, record: Record },
    /// Removes a record for good.
    Remove { uid: Uid },
    /// Adds a principal, a group or an OU to a group.
    Join { group: Uid, member: Uid },
    /// Takes one out.
    Leave { group: Uid, member: Uid },
    /// The author asks for an elevation.
    Request { uid: Uid, policy: Uid, duration: Duration, reason: Text },
    /// The author approves a request.
    Approve { request: Uid },
    /// A request's window opens at this entry's time, as a new binding.
    Start { request: Uid, binding: Uid },
    /// The author refuses a request.
    Reject { request: Uid },
    /// A request is withdrawn or ends early. Its binding goes with it.
    End { request: Uid },
    /// The author signs off someone else's break-glass.
    SignOff { request: Uid },
    /// Freezes the bindings under a scope for review.
    OpenReview { uid: Uid, id: Text, scope: Uid, due: Time },
    /// The author keeps or revokes one binding of a review. A revoked binding is removed.
    Decide { uid: Uid, review: Uid, binding: Uid, keep: bool },
    /// Ends a review.
    CloseReview { review: Uid },
    /// A person's key is to be destroyed, and their name and attributes with it.
    Erase { person: Uid },
    /// Entries after this one are signed with another ledger key.
    RotateLedgerKey { public: Bytes32 },
    /// The log goes on in a successor stream, after the last entry that verified. The entry's reason says why.
    Recovered { first_bad_seq: Seq, old_stream: Text },
}

impl Event {
    /// The person that this event puts, and the commitment to their profile.
    pub fn commitment(&self) -> Option<(Uid, Bytes32)> {
        if let Self::Put { uid, record: Record::Entity(entity) } = self
            && let Identity::Person(person) = &entity.id
        {
            return Some((*uid, person.commitment));
        }
        None
    }

    /// Attaches a profile from the vault, if its bytes are the ones that the event commits to.
    ///
    /// A person's event that is folded unopened keeps the profile of their previous version if the commitment is the
    /// same, and otherwise stands for an erased person.
    pub fn open(&mut self, bytes: &[u8]) -> Result<()> {
        if let Self::Put { uid, record: Record::Entity(entity) } = self
            && let Identity::Person(person) = &mut Arc::make_mut(entity).id
        {
            person.profile = Some(Arc::new(Profile::open(*uid, person.commitment, bytes)?));
        }
        Ok(())
    }
}

/// What the state keeps of an entry besides its events.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stamp {
    /// The ledger's time. It never goes back.
    pub at: Time,
    /// The principal who made the change, or [`Uid::LEDGER`].
    pub author: Uid,
    /// Why, in the author's words.
    pub reason: Option<Text>,
}
