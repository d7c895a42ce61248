//! Signed changes and entries, the chain that links them, and the proofs that nobody edited it.
//!
//! The crate knows no runtime, transport or clock. Signed bytes are kept and verified as they came, never encoded again.

mod chain;
mod change;
mod checkpoint;
mod entry;
pub mod export;
mod format;
mod key;
mod request;
mod tree;
mod verify;

pub use chain::{Chain, Fault, Linked};
pub use change::{Change, Delegation, SignedChange};
pub use checkpoint::Checkpoint;
pub use entry::SignedEntry;
pub use export::verify_export;
pub use format::{FORMAT, check_format, decode, encode};
pub use key::{Attestation, Purpose, SecretKey, Signature};
pub use request::SignedRequest;
pub use tree::{Tree, proves_consistency, proves_inclusion};
pub use verify::{Verified, Verifier};
