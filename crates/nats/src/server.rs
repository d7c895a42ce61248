//! A nats-server as a child that never outlives its parent.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

/// Becomes the server, and leaves behind a watcher that kills it if standard input closes without a line. That is what
/// the parent's death does, even by SIGKILL.
const WATCHED: &str =
    r#"exec 3<&0; (trap '' INT TERM HUP; read -r _ <&3 || kill -KILL $$) & exec "$@" 3<&- </dev/null"#;
const START: Duration = Duration::from_secs(120);
const STOP: Duration = Duration::from_secs(10);
const HANDOVER: Duration = Duration::from_secs(3);

/// A running nats-server on loopback, with JetStream and an fsync for each write. Dropping it stops it.
pub struct Server {
    child: Child,
    port: u16,
    log: PathBuf,
}

impl Server {
    /// Starts a server whose store, log and configuration are in `folder`, and waits until it listens.
    ///
    /// Port 0 picks a free one. `settings` is added to its configuration file.
    pub fn start(folder: &Path, port: u16, settings: &str) -> io::Result<Self> {
        let program = crate::find()?;
        let folder = std::path::absolute(folder)?;
        fs::create_dir_all(&folder)?;
        let log = folder.join("nats.log");
        let output = claim(&log)?;
        let ports = folder.join("ports");
        if ports.exists() {
            fs::remove_dir_all(&ports)?;
        }
        fs::create_dir(&ports)?;
        let config = folder.join("nats.conf");
        let mut file = OpenOptions::new().create(true).write(true).truncate(true).mode(0o600).open(&config)?;
        let port = if port == 0 { -1 } else { i32::from(port) };
        write!(file, "host: 127.0.0.1\nport: {port}\njetstream {{ sync_interval: always }}\n{settings}\n")?;
        let child = Command::new("/bin/sh")
            .args(["-c", WATCHED, "sh"])
            .arg(program)
            .args([Path::new("--config"), &config, Path::new("--store_dir"), &folder])
            .args([Path::new("--ports_file_dir"), &ports])
            .stdin(Stdio::piped())
            .stdout(output.try_clone()?)
            .stderr(output)
            .spawn()?;
        let mut server = Self { child, port: 0, log };
        let listening = wait(START, || match listening_port(&ports) {
            Some(port) => Some(Some(port)),
            None => server.has_stopped().then_some(None),
        });
        let failed = || io::Error::other(format!("nats-server did not start: {}", server.last_words()));
        server.port = listening.flatten().ok_or_else(failed)?;
        Ok(server)
    }

    /// The port for clients.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// Whether the process has ended.
    pub fn has_stopped(&mut self) -> bool {
        let stopped = !matches!(self.child.try_wait(), Ok(None));
        if stopped {
            self.dismiss_watcher();
        }
        stopped
    }

    /// The last line of its log.
    pub fn last_words(&self) -> String {
        let log = fs::read_to_string(&self.log).unwrap_or_default();
        format!("{} (see {})", log.lines().next_back().unwrap_or("it said nothing"), self.log.display())
    }

    /// Once the server is reaped its process id may be another's.
    fn dismiss_watcher(&mut self) {
        if let Some(mut watcher) = self.child.stdin.take() {
            let _ = watcher.write_all(b"\n");
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if !self.has_stopped() {
            let _ = kill_process(Pid::from_child(&self.child), Signal::TERM);
        }
        if wait(STOP, || self.has_stopped().then_some(())).is_none() {
            let _ = self.child.kill();
            self.dismiss_watcher();
            let _ = self.child.wait();
        }
    }
}

/// Two servers on one store would ruin it. The log is the server's output, so this lock lasts exactly as long as it does.
fn claim(log: &Path) -> io::Result<File> {
    let file = OpenOptions::new().create(true).append(true).open(log)?;
    let locked = wait(HANDOVER, || match file.try_lock() {
        Ok(()) => Some(Ok(())),
        Err(TryLockError::Error(error)) => Some(Err(error)),
        Err(TryLockError::WouldBlock) => None,
    });
    let busy = || format!("another nats-server is running on {}", log.parent().unwrap_or(log).display());
    locked.ok_or_else(|| io::Error::new(io::ErrorKind::ResourceBusy, busy()))??;
    file.set_len(0)?;
    Ok(file)
}

fn listening_port(ports: &Path) -> Option<u16> {
    let file = fs::read_dir(ports).ok()?.next()?.ok()?.path();
    let ports: serde_json::Value = serde_json::from_slice(&fs::read(file).ok()?).ok()?;
    ports["nats"][0].as_str()?.rsplit(':').next()?.parse().ok()
}

fn wait<T>(bound: Duration, mut probe: impl FnMut() -> Option<T>) -> Option<T> {
    let deadline = Instant::now() + bound;
    loop {
        let found = probe();
        if found.is_some() || Instant::now() > deadline {
            return found;
        }
        sleep(Duration::from_millis(10));
    }
}
