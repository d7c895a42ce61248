//! Finds, installs and runs a local nats-server, for `dev`, `demo` and the tests.

mod find;
mod server;

pub use find::find;
pub use server::Server;
