//! Signed changes and entries, the chain that links them, and the proofs that nobody edited it.
//!
//! The crate knows no runtime, transport or clock. Signed bytes are kept and verified as they came, never encoded again.

mod chain;
mod change;
mod entry;
mod format;
mod key;
mod request;

pub use chain::{Chain, Fault, Linked};
pub use change::{Change, Delegation, SignedChange};
pub use entry::SignedEntry;
pub use format::{FORMAT, check_format, decode, encode};
pub use key::{Purpose, SecretKey, Signature};
pub use request::SignedRequest;
