//! The grantlog client: decisions, changes and middleware over NATS.

mod change;
mod client;
mod transport;
pub mod wire;

pub use change::ChangeOptions;
pub use client::Client;
pub use grantlog_entry::{Delegation, SecretKey};
pub use grantlog_model::{
    Answer, Bytes32, Code, Consistency, Document, Error, Intent, Query, Result, Seq, Text, Time, Uid,
};
pub use wire::Receipt;
