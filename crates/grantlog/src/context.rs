//! The global flags, and what they select.

use std::path::PathBuf;

use grantlog_model::{Text, Time};

use crate::output::Output;

/// The principal who founds organizations, and who acts unless `--as` names another.
pub const OPERATOR: &str = "operator:root";

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub struct Globals {
    /// The folder with client.json and the keys
    #[arg(long, global = true, env = "GRANTLOG_DIR", default_value = ".grantlog")]
    dir: PathBuf,
    /// The organization; needless when there is only one
    #[arg(long, global = true, env = "GRANTLOG_ORG")]
    org: Option<String>,
    /// Who acts; their key must be in the folder
    #[arg(long = "as", global = true, id = "as", value_name = "PRINCIPAL", default_value = OPERATOR)]
    actor: Text,
    /// Print JSON, errors included
    #[arg(long, global = true)]
    json: bool,
}

/// What every command is given.
pub struct Context {
    pub out: Output,
    /// `--dir`.
    pub dir: PathBuf,
    /// `--as`.
    pub actor: Text,
    org: Option<String>,
}

impl Context {
    pub fn new(globals: Globals) -> Self {
        let org = globals.org.filter(|it| !it.is_empty());
        Self { out: Output::new(globals.json), dir: globals.dir, actor: globals.actor, org }
    }
}

/// This machine's clock.
pub fn now() -> Time {
    chrono::Utc::now().into()
}

/// A `value_parser` for RFC 3339, a date, `2h ago` or `in 2h`.
pub fn time(text: &str) -> Result<Time, String> {
    Time::parse_relative(text, now()).map_err(|error| error.message)
}
