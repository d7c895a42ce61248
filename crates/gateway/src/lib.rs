//! HTTP: REST, AuthZEN and the proxy hook.
//!
//! The gateway decides nothing itself. It reads from a projector in its own process, and it writes as a delegate:
//! it signs a change for the principal whose token it has checked, and the sequencer judges that principal's rights.

mod api;
mod auth;
mod authzen;
mod forward;
mod gateway;
mod metrics;
mod probes;
mod rate;
mod refusal;
pub mod routes;
mod server;
mod table;

pub use auth::{Caller, Discovery, issue_token};
pub use gateway::{Config, Gateway};
pub use rate::Rates;
pub use server::Tls;
pub use table::openapi;
