//! Policy files through the binary: `test`, `preset`, `import`, the limits on input, and the manual's examples.
#![allow(clippy::unwrap_used, clippy::panic, reason = "helpers of tests")]

mod commands;
mod limits;
mod pages;
