//! The chain, exports, checkpoints and the tree, with no server.
#![allow(clippy::unwrap_used)]

mod chain;
mod export;
mod golden;
mod log;
mod tree;
