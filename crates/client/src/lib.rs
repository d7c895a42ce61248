//! The grantlog client: decisions, changes and middleware over NATS.
//!
//! A [`Client`] serves one organization. The NATS credentials are enough for checks; changes, lists and the log need a
//! principal's key as well. No error is ever an allow.
//!
//! ```no_run
//! use grantlog_client::{ChangeOptions, Client, Document, Query};
//!
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! let options = async_nats::ConnectOptions::with_user_and_password("org-acme".into(), std::env::var("PASSWORD")?);
//! let key = std::fs::read_to_string("app.key")?.parse()?;
//! let client = Client::new(options.connect("127.0.0.1:4222").await?, "acme")?.with_key(key);
//!
//! let grant: Document = serde_json::from_str(r#"{"bindings": [{"principal": "user:ada", "role": "AgentOperator"}]}"#)?;
//! let receipt = client.change(grant, ChangeOptions::default()).await?;
//! assert!(client.can_access("user:ada", "agent:invoke", "agent:triage").await?);
//!
//! let before = Query { seq: Some(receipt.seq - 1), ..Query::new("user:ada", "agent:invoke").on("agent:triage") };
//! assert!(!client.check(&before).await?.allowed);
//! # Ok(()) }
//! ```

mod change;
mod client;
pub mod middleware;
mod questions;
mod transport;
pub mod wire;

pub use change::ChangeOptions;
pub use client::Client;
pub use grantlog_entry::{Delegation, SecretKey};
pub use grantlog_model::{
    Answer, Bytes32, Code, Consistency, Document, Error, Explanation, Intent, Page, Query, Result, Seq, Text, Time, Uid,
};
pub use questions::ListRequest;
pub use wire::Receipt;
