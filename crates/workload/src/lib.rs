//! A seeded organization to measure with, and a load driver. `grantlog bench` and the benchmark share them.

mod load;
mod organization;

pub use load::{Timing, drive};
pub use organization::{Grant, Holder, PERMISSIONS, Question, ROLES, Size, Workload};
