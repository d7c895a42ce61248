//! The programs and packages that `tests/setup` installs.

use std::path::PathBuf;
use std::process::Command;

use crate::{repo, run};

/// Installs what a folder of the repository lists as its needs, unless that is done, and returns the folder.
#[track_caller]
pub fn set_up(folder: &str) -> PathBuf {
    run(Command::new(repo("tests/setup")).arg(folder), "").success();
    repo(folder)
}

/// A program of the tests' Python environment.
pub fn venv(program: &str) -> PathBuf {
    repo("target/test-tools/venv/bin").join(program)
}

/// The Python that has the packages of each `requirements.txt` that was set up.
pub fn python() -> Command {
    Command::new(venv("python"))
}
