//! The `grantlog` binary.

mod batch;
mod change;
mod commands;
mod context;
mod deployment;
mod directory;
mod files;
mod nats;
mod output;
mod question;
mod services;
mod sink;

use std::process::ExitCode;

use clap::Parser;
use grantlog_model::Code;

use crate::commands::Command;
use crate::context::{Context, Globals};
use crate::output::Output;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// An authorization ledger: signed changes, decisions now and in the past, and proof that nobody edited the record
#[derive(Parser)]
#[command(name = "grantlog", version, max_term_width = 120)]
#[command(after_help = "Exit codes: 0 success or allow; 1 deny, or a failed verification or test; 2 an error.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    globals: Globals,
}

/// How a command ended, short of an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Exit {
    /// Success, or allow.
    Success = 0,
    /// Deny, or a failed verification or test.
    Failure = 1,
    /// An error that the command has printed itself.
    Error = 2,
}

impl Exit {
    fn success_if(passed: bool) -> Self {
        if passed { Self::Success } else { Self::Failure }
    }
}

fn main() -> ExitCode {
    let exit = match Cli::try_parse() {
        Ok(cli) => run(cli),
        Err(error) => misuse(&error),
    };
    ExitCode::from(exit as u8)
}

fn run(cli: Cli) -> Exit {
    let context = Context::new(cli.globals);
    let outcome = match tokio::runtime::Runtime::new() {
        Ok(runtime) => {
            let outcome = runtime.block_on(cli.command.run(&context));
            // A read of standard input cannot be cancelled, and must not hold up the exit.
            runtime.shutdown_background();
            outcome
        }
        Err(error) => Err(Code::Unavailable.error(format!("cannot start threads: {error}"))),
    };
    outcome.unwrap_or_else(|error| {
        context.out.error(&error);
        Exit::Error
    })
}

/// Help, the version, or a mistake on the command line, which is in JSON like any other error if that was asked for.
fn misuse(error: &clap::Error) -> Exit {
    let json = std::env::args_os().take_while(|word| word != "--").any(|word| word == "--json");
    if json && error.use_stderr() {
        let text = error.to_string();
        let cause: Vec<_> = text.lines().take_while(|line| !line.is_empty()).map(str::trim).collect();
        Output::new(true).error(&Code::Invalid.error(cause.join(" ").trim_start_matches("error: ")));
    } else {
        let _ = error.print();
    }
    if error.use_stderr() { Exit::Error } else { Exit::Success }
}
