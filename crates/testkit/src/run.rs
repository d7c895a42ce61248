//! Running programs, and reading what they said.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::{env, fs, thread};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::NamedTempFile;

use crate::eventually;

/// The `grantlog` that cargo built for the running test.
pub fn binary() -> PathBuf {
    let beside = || env::current_exe().unwrap().ancestors().nth(2).unwrap().join("grantlog");
    env::var_os("CARGO_BIN_EXE_grantlog").map_or_else(beside, PathBuf::from)
}

/// `grantlog WORDS`, free of the settings in the developer's environment.
pub fn grantlog(words: &[&str]) -> Command {
    let mut command = Command::new(binary());
    for (name, _) in env::vars_os() {
        if name.to_string_lossy().starts_with("GRANTLOG_") && name != "GRANTLOG_NATS_SERVER" {
            command.env_remove(name);
        }
    }
    command.args(words);
    command
}

/// Runs a command to its end, with `input` on its standard input.
#[track_caller]
pub fn run(command: &mut Command, input: impl AsRef<[u8]>) -> Outcome {
    let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child = spawned.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
    let output = thread::scope(|scope| {
        // A program may end without reading its input.
        scope.spawn(move || stdin.write_all(input).ok());
        child.wait_with_output().unwrap()
    });
    Outcome {
        command: format!("{:?}", command.get_args().collect::<Vec<_>>()),
        code: output.status.code().unwrap_or(-1),
        stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
        stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
    }
}

/// How a command ended.
#[derive(Debug)]
pub struct Outcome {
    command: String,
    /// The exit code, or -1 after a signal.
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    /// Fails unless the exit code is `code`.
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{}\n{}{}", self.command, self.stdout, self.stderr);
        self
    }

    /// Fails unless the exit code is 0.
    #[track_caller]
    pub fn success(self) -> Self {
        self.exits(0)
    }

    /// The output, as one JSON value.
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    /// The output, as a JSON value a line.
    #[track_caller]
    pub fn lines(&self) -> Vec<Value> {
        let parse = |line| serde_json::from_str(line).unwrap_or_else(|error| panic!("{error}: {self:?}"));
        self.stdout.lines().map(parse).collect()
    }

    /// Fails unless a command run with `--json` was refused with `code`. Returns the message.
    #[track_caller]
    pub fn refused(self, code: &str) -> String {
        let error = &self.exits(2).json()["error"];
        assert_eq!(error["code"], code, "{error}");
        error["message"].as_str().unwrap().to_owned()
    }
}

/// A program in the background. Dropping it kills it, and shows its output if the test is failing.
pub struct Process {
    child: Child,
    output: NamedTempFile,
}

impl Process {
    /// Starts a command, and collects both its outputs.
    #[track_caller]
    pub fn spawn(command: &mut Command) -> Self {
        let output = NamedTempFile::new().unwrap();
        let sink = || output.as_file().try_clone().unwrap();
        let spawned = command.stdin(Stdio::null()).stdout(sink()).stderr(sink()).spawn();
        Self { child: spawned.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}")), output }
    }

    /// All that it has printed.
    pub fn output(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.output.path()).unwrap()).into_owned()
    }

    /// Waits until it has printed `text`, and fails if it ends first.
    #[track_caller]
    pub fn wait_for(&mut self, text: &str) {
        eventually(text, || {
            let ended = self.child.try_wait().unwrap();
            let found = self.output().contains(text);
            assert!(found || ended.is_none(), "it ended ({ended:?}) without printing `{text}`");
            found.then_some(())
        });
    }

    /// Its process id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Sends SIGTERM, and returns the exit code.
    #[track_caller]
    pub fn terminate(&mut self) -> i32 {
        if self.child.try_wait().unwrap().is_none() {
            kill_process(Pid::from_child(&self.child), Signal::TERM).unwrap();
        }
        eventually("the process to end", || self.child.try_wait().unwrap()).code().unwrap_or(-1)
    }

    /// Sends SIGKILL, and waits.
    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if thread::panicking() {
            eprintln!("--- output of process {}\n{}", self.id(), self.output());
        }
    }
}
