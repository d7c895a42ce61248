//! One process of the deployment, and the small disk that it writes to.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, ErrorKind};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use grantlog_testkit::eventually;
use rustix::fs::{FallocateFlags, fallocate, statvfs};
use rustix::process::{Pid, Signal, kill_process};

/// A file system in memory that can really be filled. It is mounted in a namespace of its own, which needs no privilege.
pub struct Disk {
    holder: Child,
    pub path: PathBuf,
}

impl Disk {
    pub fn mount(at: &Path) -> Self {
        fs::create_dir_all(at).unwrap();
        let script = r#"mount -t tmpfs -o size=256m disk "$0" && echo mounted && exec cat"#;
        let mut command = Command::new("unshare");
        command.args(["--map-root-user", "--mount", "sh", "-c", script]).arg(at);
        let mut holder = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let said = BufReader::new(holder.stdout.take().unwrap()).lines().next();
        assert!(said.is_some(), "the fault harness needs Linux with user namespaces: `unshare -rm true` must work");
        Self { path: PathBuf::from(format!("/proc/{}/root{}", holder.id(), at.display())), holder }
    }

    pub fn fill(&self) {
        let filler = File::create(self.path.join("filler")).unwrap();
        let mut size = 0;
        eventually("a full disk", || {
            let free = statvfs(&self.path).map(|disk| disk.f_bavail * disk.f_frsize).unwrap();
            // It fails if the process has written meanwhile.
            size += fallocate(&filler, FallocateFlags::empty(), size, free).map_or(0, |()| free);
            (free == 0).then_some(())
        });
    }

    pub fn free(&self) {
        fs::remove_file(self.path.join("filler")).unwrap();
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        self.holder.wait().unwrap();
    }
}

pub struct Node {
    pub name: String,
    command: Command,
    log: PathBuf,
    child: Option<Child>,
}

impl Node {
    /// Not yet started. Its output is appended to `log`, and it dies with the thread that starts it.
    pub fn new(name: String, wanted: &Command, log: PathBuf) -> Self {
        let mut command = Command::new("setpriv");
        command.args(["--pdeathsig", "KILL"]).arg(wanted.get_program()).args(wanted.get_args());
        command.current_dir(wanted.get_current_dir().unwrap()).stdin(Stdio::null());
        for (variable, value) in wanted.get_envs() {
            match value {
                Some(value) => command.env(variable, value),
                None => command.env_remove(variable),
            };
        }
        Self { name, command, log, child: None }
    }

    pub fn start(&mut self) {
        self.kill();
        let log = || File::options().create(true).append(true).open(&self.log).unwrap();
        self.child = Some(self.command.stdout(log()).stderr(log()).spawn().unwrap());
    }

    pub fn kill(&mut self) {
        if let Some(mut child) = self.child.take() {
            child.kill().unwrap();
            child.wait().unwrap();
            // libfaketime leaves these behind, and would fail in a later process with the same id.
            for leftover in ["faketime_shm", "sem.faketime_sem"] {
                fs::remove_file(format!("/dev/shm/{leftover}_{}", child.id())).ok();
            }
        }
    }

    /// Sends SIGTERM, and says whether it then ended well.
    pub fn terminate(&mut self) -> bool {
        self.signal(Signal::TERM);
        let child = self.child.as_mut().unwrap();
        eventually("the process to drain", || child.try_wait().unwrap()).success()
    }

    pub fn signal(&mut self, signal: Signal) {
        if !self.has_died() {
            kill_process(Pid::from_child(self.child.as_ref().unwrap()), signal).unwrap();
        }
    }

    /// Whether it ended without being killed.
    pub fn has_died(&mut self) -> bool {
        self.child.as_mut().is_some_and(|child| child.try_wait().unwrap().is_some())
    }

    /// The exit code and the last line of one that has died.
    pub fn last_words(&mut self) -> (Option<i32>, String) {
        let code = self.child.as_mut().and_then(|child| child.try_wait().unwrap()?.code());
        (code, self.output().lines().last().unwrap_or_default().to_owned())
    }

    pub fn output(&self) -> String {
        match fs::read(&self.log) {
            Err(error) if error.kind() == ErrorKind::NotFound => String::new(),
            read => String::from_utf8_lossy(&read.unwrap()).into_owned(),
        }
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.kill();
    }
}
