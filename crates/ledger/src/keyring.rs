//! The ledger's keys, or the master keys: one for years, and several while one replaces another.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use grantlog_entry::SecretKey;
use grantlog_model::{Bytes32, Code, Result};
use parking_lot::RwLock;
use zeroize::Zeroizing;

/// Private keys, oldest first. One that comes from a file follows the file, so a rotation needs no restart.
#[derive(Clone, Debug)]
pub struct Keyring {
    file: Option<Arc<PathBuf>>,
    keys: Arc<RwLock<Vec<SecretKey>>>,
}

impl Keyring {
    /// Reads a file with a key a line.
    pub fn from_file(path: impl Into<PathBuf>) -> Result<Self> {
        let path = path.into();
        Ok(Self { keys: Arc::new(read(&path)?.into()), file: Some(Arc::new(path)) })
    }

    /// Reads keys that are separated by commas or white space.
    pub fn from_text(text: &str) -> Result<Self> {
        Ok(Self { file: None, keys: Arc::new(parse(text)?.into()) })
    }

    /// The last key.
    pub fn newest(&self) -> Result<SecretKey> {
        self.reload();
        self.keys.read().last().cloned().ok_or_else(|| Code::Unavailable.error("the key ring is empty"))
    }

    /// The key with this public half.
    pub fn get(&self, public: Bytes32) -> Result<SecretKey> {
        let find = || self.keys.read().iter().find(|key| key.public() == public).cloned();
        let reloaded = || {
            self.reload();
            find()
        };
        find().or_else(reloaded).ok_or_else(|| {
            let place = self.file.as_ref().map_or("the keys given".into(), |path| path.display().to_string());
            Code::Unavailable.error(format!("the private half of the key {public} is not in {place}"))
        })
    }

    /// The public halves, oldest first.
    pub fn publics(&self) -> Vec<Bytes32> {
        self.reload();
        self.keys.read().iter().map(SecretKey::public).collect()
    }

    /// A file that cannot be read now, as one that was mounted only for the start, leaves the keys as they are.
    fn reload(&self) {
        if let Some(Ok(keys)) = self.file.as_ref().map(|path| read(path)) {
            *self.keys.write() = keys;
        }
    }
}

impl From<SecretKey> for Keyring {
    fn from(key: SecretKey) -> Self {
        Self { file: None, keys: Arc::new(vec![key].into()) }
    }
}

fn read(path: &Path) -> Result<Vec<SecretKey>> {
    let at = |cause: &dyn std::fmt::Display| Code::Invalid.error(format!("{}: {cause}", path.display()));
    let text = Zeroizing::new(std::fs::read_to_string(path).map_err(|error| at(&error))?);
    parse(&text).map_err(|error| at(&error.message))
}

fn parse(text: &str) -> Result<Vec<SecretKey>> {
    let words = text.split(|it: char| it == ',' || it.is_whitespace()).filter(|word| !word.is_empty());
    let keys = words.map(str::parse).collect::<Result<Vec<_>>>()?;
    if keys.is_empty() {
        return Err(Code::Invalid.error("there is no key in it"));
    }
    Ok(keys)
}
