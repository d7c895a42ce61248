//! A gate before any stdio MCP server, and the tool catalogue of a live one.
//!
//! Both eras of the protocol are served: the one with an `initialize` handshake, and the one in which each request
//! names its version.

mod catalogue;
mod gate;
mod lines;
mod policy;
mod request;
mod server;
mod session;

pub use catalogue::tools_of;
pub use gate::Gate;
pub use policy::Policy;
