//! The read verbs of governance and audit, and their messages.

mod replay;
mod requests;
mod reviews;
mod time;

use std::sync::Arc;

use grantlog_ledger::{Call, Verbs};
use grantlog_model::{Result, Uid, View};

pub use self::replay::{Disagreement, Replayed};
pub use self::requests::{HoldItem, Holds, RequestItem, Requests, RequestsQuery};
pub use self::reviews::{ReviewItem, ReviewPage, ReviewQuery, ReviewSummary, Reviews, ReviewsQuery};
pub use self::time::{DiffQuery, Difference, OcsfEvents, OcsfQuery};
pub use crate::report::kinds::reviews::{Outcome, ReviewState};
use crate::report::{Kind, Sessions};

/// Adds `diff`, `history`, `list.during`, `log.ocsf`, `decisions.replay`, `requests`, `holds`, `reviews`, `review` and
/// each `report.KIND`.
pub fn add_verbs(verbs: &mut Verbs) {
    verbs.add("diff", time::diff);
    verbs.add("history", time::history);
    verbs.add("list.during", time::during);
    verbs.add("log.ocsf", time::ocsf);
    verbs.add("decisions.replay", replay::replay);
    verbs.add("requests", requests::requests);
    verbs.add("holds", requests::holds);
    verbs.add("reviews", reviews::reviews);
    verbs.add("review", reviews::review);
    let sessions = Arc::new(Sessions::default());
    for kind in Kind::ALL {
        let sessions = Arc::clone(&sessions);
        verbs.add(kind.verb(), move |call, request| Arc::clone(&sessions).page(kind, call, request));
    }
}

/// Who may read the whole ledger could work these answers out, so `ledger:read` does as well as `ledger:audit`.
fn auditor(call: &Call, view: View<'_>) -> Result<()> {
    let holds = |permission| view.require(call.caller, permission, Uid::ROOT, call.now);
    holds("ledger:audit").or_else(|refusal| holds("ledger:read").map_err(|_| refusal))
}
