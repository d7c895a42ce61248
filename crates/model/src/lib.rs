//! The decision model: records, versioned state, the evaluator and the judge of changes.
//!
//! The crate is pure. It knows no runtime, transport, store, clock or source of randomness: callers pass those in.

pub mod access;
pub mod board;
mod condition;
pub mod document;
mod error;
mod eval;
mod event;
mod ids;
mod intent;
mod judge;
pub mod limits;
mod lists;
pub mod permission;
mod prepare;
mod query;
pub mod record;
mod show;
mod state;
mod text;
mod time;

pub use condition::Condition;
pub use document::Document;
pub use error::{Code, Error, Result, suggestion};
pub use eval::{Explanation, Hop, ListQuery, Listing, Page, Path, Reach, Target, Verdict};
pub use event::{Event, Stamp};
pub use ids::{Bytes32, Seq, Uid, check_org_name};
pub use intent::Intent;
pub use judge::Clash;
pub use prepare::Prepared;
pub use query::{Answer, Because, Cause, Consistency, Properties, Query};
pub use state::{Change, State, View};
pub use text::Text;
pub use time::{Duration, Time};
