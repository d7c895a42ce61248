//! What an auditor asks of the ledger: reports under signed manifests, questions about time, and the state of
//! requests, reviews and holds.
//!
//! [`add_verbs`] serves them from a projector. The rest is what a caller needs to ask, and to check the answer offline.

mod describe;
mod holdings;
mod hr;
mod ocsf;
mod period;
pub mod report;
mod usage;
pub mod verbs;

pub use hr::{Leaver, read_leavers};
pub use verbs::add_verbs;
