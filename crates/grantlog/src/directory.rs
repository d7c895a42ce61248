//! The folder that `--dir` names: how to reach NATS, and the keys. `dev` and `init` write it.

use std::fs;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use grantlog_entry::SecretKey;
use grantlog_model::{Bytes32, Code, Error, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::files;
use crate::nats::NatsSettings;

pub const CLIENT_FILE: &str = "client.json";
pub const SERVICE_FILE: &str = "service.json";
/// Signs entries and checkpoints.
pub const LEDGER_KEY: &str = "ledger.key";
/// Wraps the keys of the vault.
pub const MASTER_KEY: &str = "master.key";
/// Founds organizations, and is `operator:root` in each.
pub const OPERATOR_KEY: &str = "operator.key";
/// Signs, as a delegate, the changes that come over HTTP.
pub const GATEWAY_KEY: &str = "gateway.key";
pub const VIEWS: &str = "views";

/// `client.json`: what the command line and applications need.
#[derive(Clone, Serialize, Deserialize)]
pub struct ClientFile {
    #[serde(flatten)]
    pub nats: NatsSettings,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub http_url: Option<String>,
    /// The ledger's public key.
    pub ledger_key: Bytes32,
    /// The gateway's public key, which `org create` registers as a delegate.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gateway_key: Option<Bytes32>,
}

impl ClientFile {
    pub fn read(dir: &Path) -> Result<Self> {
        let missing = || {
            Code::Unavailable.error(format!(
                "{} has no {CLIENT_FILE}: start `grantlog dev`, or name a deployment's folder with --dir",
                dir.display()
            ))
        };
        read_json(&dir.join(CLIENT_FILE))?.ok_or_else(missing)
    }
}

/// `service.json`: what the services need. Flags and the environment override it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ServiceFile {
    #[serde(flatten)]
    pub nats: NatsSettings,
    /// The ledger's public key.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ledger_key: Option<Bytes32>,
    /// Every key that the ledger has had, oldest first: an organization's log begins under the key of its day.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ledger_keys: Vec<Bytes32>,
    /// The public keys that may found an organization.
    #[serde(default)]
    pub operator_keys: Vec<Bytes32>,
    /// Copies of each new stream.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub replicas: Option<usize>,
    /// Where a gateway serves HTTP.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gateway_listen: Option<String>,
}

impl ServiceFile {
    /// The file, or the defaults if there is none.
    pub fn read(dir: &Path) -> Result<Self> {
        Ok(read_json(&dir.join(SERVICE_FILE))?.unwrap_or_default())
    }
}

/// A file of settings, if it is there.
pub fn read_json<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    let Some(text) = read_text(path)? else { return Ok(None) };
    serde_json::from_str(&text).map(Some).map_err(|error| Code::Invalid.error(format!("{}: {error}", path.display())))
}

fn read_text(path: &Path) -> Result<Option<String>> {
    match fs::read_to_string(path) {
        Ok(text) => Ok(Some(text.trim_start_matches('\u{feff}').to_owned())),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(files::failure("read", path, &error)),
    }
}

/// Writes `client.json` or `service.json`.
pub fn write_json(path: &Path, value: &impl Serialize) -> Result<()> {
    let text = serde_json::to_string_pretty(value).map_err(Error::from_serde)?;
    files::write_private(path, format!("{text}\n").as_bytes())
}

/// The key in a file, if the file is there.
pub fn find_key<Key: FromStr<Err = Error>>(path: &Path) -> Result<Option<Key>> {
    let unreadable = |error: Error| error.code.error(format!("{}: {}", path.display(), error.message));
    read_text(path)?.map(|text| text.trim().parse().map_err(unreadable)).transpose()
}

/// The key in a file.
pub fn read_key<Key: FromStr<Err = Error>>(path: &Path) -> Result<Key> {
    find_key(path)?.ok_or_else(|| Code::NotFound.error(format!("there is no key file {}", path.display())))
}

pub fn write_key(path: &Path, key: &SecretKey) -> Result<()> {
    files::write_private(path, key.to_text().as_bytes())
}

/// The key in a file, which is filled with 32 random bytes if it is not there.
pub fn ensure_key<Key: FromStr<Err = Error>>(path: &Path) -> Result<Key> {
    if !path.exists() {
        write_key(path, &SecretKey::generate())?;
    }
    read_key(path)
}

/// Where a principal's private key is kept. It goes by its public half, since no file may hold a person's name.
pub fn key_path(dir: &Path, public: Bytes32) -> PathBuf {
    dir.join("keys").join(format!("{public}.key"))
}
