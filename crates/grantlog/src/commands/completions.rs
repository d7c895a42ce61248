//! `grantlog completions`.

use clap::CommandFactory;
use clap_complete::Shell;
use grantlog_model::Result;

use crate::context::Context;
use crate::{Cli, Exit};

/// Print a completion script for a shell
#[derive(clap::Args)]
pub struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "grantlog", &mut script);
        context.out.raw(&script)?;
        Ok(Exit::Success)
    }
}
