//! What can be seen in files: who may read the secrets, where keys lie, and whether a store is encrypted.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::{Findings, Verdict};
use crate::deployment::DEPLOYMENT_FILE;
use crate::deployment::certificates::{AUTHORITY_KEY, CERTIFICATE_KEY};
use crate::directory::{CLIENT_FILE, GATEWAY_KEY, LEDGER_KEY, MASTER_KEY, OPERATOR_KEY, SERVICE_FILE, VIEWS};

/// What nats-server calls the top of its store.
const STORE: &str = "jetstream";

pub(super) fn examine(dir: &Path, stores: &[PathBuf], findings: &mut Findings) {
    let paths = walk(dir, 3);
    let exposed = paths.iter().filter(|path| is_secret(path) && is_exposed(path));
    let exposed = exposed.map(|path| format!("any user may read or write {}: chmod 600 it", path.display()));
    findings.judge("files", Verdict::Fail, exposed, "no key or password is open to other users");

    let stray = paths.iter().filter(|path| path.strip_prefix(dir).is_ok_and(is_stray_key));
    let stray = stray.map(|path| format!("{} does not belong with that service: remove it", path.display()));
    findings.judge("keys", Verdict::Fail, stray, "no service's folder holds a key that it must not");

    let mut streams = Vec::new();
    for store in paths.iter().filter(|path| path.ends_with(STORE)).chain(stores) {
        let top = if store.join(STORE).is_dir() { store.join(STORE) } else { store.clone() };
        let is_ours = |path: &PathBuf| path.is_dir() && name(path).starts_with("GRANTLOG_");
        streams.extend(walk(&top, 3).into_iter().filter(is_ours).map(|stream| (store, stream)));
    }
    if streams.is_empty() {
        let advice = "not examined: NATS does not say whether it encrypts, so run this on a server with --store";
        return findings.add("encryption", Verdict::Warn, advice);
    }
    // NATS writes a stream's key before its description, so one that is being created counts for neither.
    let is_plain = |stream: &Path| stream.join("meta.inf").exists() && !stream.join("meta.key").exists();
    let mut plain: Vec<_> = streams.iter().filter(|(_, stream)| is_plain(stream)).map(|it| it.0).collect();
    plain.dedup();
    let plain = plain.iter().map(|store| {
        format!("{} is not encrypted by NATS: set jetstream's `key`, or encrypt the disk", store.display())
    });
    findings.judge("encryption", Verdict::Warn, plain, "the stores on this machine are encrypted");
}

/// The paths under `folder`, but not those inside a store or a view.
fn walk(folder: &Path, depth: usize) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.sort();
    let inner = paths.iter().filter(|path| depth > 1 && ![STORE, VIEWS].contains(&name(path)));
    let inner: Vec<_> = inner.flat_map(|path| walk(path, depth - 1)).collect();
    [paths, inner].concat()
}

fn name(path: &Path) -> &str {
    path.file_name().and_then(|name| name.to_str()).unwrap_or_default()
}

fn is_secret(path: &Path) -> bool {
    let named = [CLIENT_FILE, SERVICE_FILE, DEPLOYMENT_FILE, CERTIFICATE_KEY, "node.conf", "accounts.conf"];
    named.contains(&name(path)) || path.extension().is_some_and(|it| it == "key" || it == "creds")
}

/// A group is left to the operator, who may have made one for the service.
fn is_exposed(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|about| about.permissions().mode() & 0o006 != 0)
}

fn is_stray_key(relative: &Path) -> bool {
    let allowed: &[&str] = match relative.parent().and_then(Path::to_str).unwrap_or_default() {
        "sequencer" => &[LEDGER_KEY, MASTER_KEY],
        "projector" => &[MASTER_KEY],
        "gateway" => &[MASTER_KEY, GATEWAY_KEY],
        folder if folder.starts_with("nats") || folder.starts_with("clients") => &[],
        _ => return false,
    };
    let key = name(relative);
    [LEDGER_KEY, MASTER_KEY, OPERATOR_KEY, GATEWAY_KEY, AUTHORITY_KEY].contains(&key) && !allowed.contains(&key)
}
