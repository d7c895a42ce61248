//! The gateway, over real HTTP.
#![allow(clippy::panic, clippy::unwrap_used, reason = "a panic is how a test fails")]

mod authzen;
mod client;
mod nginx;
mod oidc;
mod rest;
mod serve;
mod tokens;
mod walk;
