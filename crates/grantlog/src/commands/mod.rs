//! The subcommands. Each is a `clap::Args` with `async fn run(self, &Context) -> Result<Exit>`.

mod alerts;
mod apply;
pub mod audit;
mod bench;
mod check;
mod completions;
mod custody;
mod demo;
mod dev;
mod doctor;
mod erase;
mod import;
mod init;
mod key;
mod list;
mod log;
mod mcp;
mod org;
mod preset;
pub mod proof;
mod serve;
mod shorthands;
mod show;
mod test;
mod token;
mod tools;
mod why;

use grantlog_model::Result;

use crate::Exit;
use crate::context::Context;

macro_rules! commands {
    ($($variant:ident($arguments:ty),)*) => {
        #[derive(clap::Subcommand)]
        pub enum Command {
            $($variant($arguments),)*
        }

        impl Command {
            pub async fn run(self, context: &Context) -> Result<Exit> {
                match self {
                    $(Self::$variant(arguments) => Box::pin(arguments.run(context)).await,)*
                }
            }
        }
    };
}

// In the order of `--help`, which takes each command's summary from its arguments' doc comment.
commands! {
    // Running it
    Demo(demo::Demo),
    Dev(dev::Dev),
    Serve(serve::Serve),
    Org(org::Org),

    // Changes
    Apply(apply::Apply),
    Grant(shorthands::Grant),
    Revoke(shorthands::Revoke),
    Elevate(shorthands::Elevate),
    Move(shorthands::Move),

    // Questions
    Check(check::Check),
    Why(why::Why),
    List(list::List),
    Show(show::Show),
    Log(log::Log),

    // Governance and audit
    Alerts(alerts::Alerts),
    Plan(audit::plan::Plan),
    Diff(audit::diff::Diff),
    History(audit::history::History),
    Report(audit::report::Report),
    Decisions(audit::decisions::Decisions),
    Request(audit::requests::Request),
    Approve(audit::requests::Approve),
    Reject(audit::requests::Reject),
    End(audit::requests::End),
    Requests(audit::requests::Requests),
    Review(audit::review::Review),
    Hold(audit::hold::Hold),

    // Proof and privacy
    Export(proof::export::Export),
    Checkpoint(proof::checkpoint::Checkpoint),
    Prove(proof::prove::Prove),
    Verify(proof::verify::Verify),
    Erase(erase::Erase),

    // Policy files
    Test(test::Test),
    Import(import::Import),
    Preset(preset::Preset),

    // Keys, tokens and tools
    Key(key::Key),
    Token(token::Token),
    Tools(tools::Tools),
    Mcp(mcp::Mcp),

    // Operations
    Backup(custody::backup::Backup),
    Restore(custody::backup::Restore),
    Recover(custody::recover::Recover),
    Init(init::Init),
    Doctor(doctor::Doctor),
    Bench(bench::Bench),
    Completions(completions::Completions),
}
