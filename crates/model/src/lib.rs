//! The decision model: records, versioned state, the evaluator and the judge of changes.
//!
//! The crate is pure. It knows no runtime, transport, store, clock or source of randomness: callers pass those in.

mod condition;
pub mod document;
mod error;
mod event;
mod ids;
mod intent;
pub mod limits;
mod query;
pub mod record;
mod text;
mod time;

pub use condition::Condition;
pub use document::Document;
pub use error::{Code, Error, Result, suggestion};
pub use event::{Event, Stamp};
pub use ids::{Bytes32, Seq, Uid, check_org_name};
pub use intent::Intent;
pub use query::{Answer, Because, Cause, Consistency, Properties, Query};
pub use text::Text;
pub use time::{Duration, Time};
