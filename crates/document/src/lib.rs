//! Users' files in: YAML, JSON and CSV with places, presets, imports and scenarios.
//!
//! Every file goes through [`Source`], so encodings and line ends are settled once. Every error's message starts with
//! the file and, where there is one, the line.

mod catalogue;
mod date;
pub mod import;
mod load;
pub mod presets;
mod rows;
mod sandbox;
pub mod scenario;
mod shapes;
mod source;
mod table;
mod tree;
mod yaml_out;

pub use catalogue::{Turnover, reconcile};
pub use date::read_time;
pub use load::{Loaded, Places};
pub use sandbox::Sandbox;
pub use source::Source;
pub use table::{Column, Row, Table};
pub use yaml_out::to_yaml;
