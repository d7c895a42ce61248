//! The sequencer and the projector in this process, against a real nats-server.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used, reason = "a panic is how a test fails")]

mod alerts;
mod bad_input;
mod decisions;
mod reads;
mod rig;
mod sequencing;
mod trust;
