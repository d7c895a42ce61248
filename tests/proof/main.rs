//! Tamper evidence, erasure, keys and backups, through the command line of a real `dev`.
#![allow(clippy::unwrap_used)]

mod backup;
mod compatibility;
mod erasure;
mod evidence;
mod keys;
mod recover;
mod support;
mod vault;
