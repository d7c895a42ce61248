//! Reading the files that users name, and writing ours.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;

use grantlog_model::{Code, Error, Result, limits};

/// What messages call a file argument.
pub fn name(path: &Path) -> String {
    if path == "-" { "standard input".into() } else { path.display().to_string() }
}

/// An error that names what could not be done (`read`, `write`) to which file.
pub fn failure(action: &str, path: &Path, error: &io::Error) -> Error {
    let code = match error.kind() {
        io::ErrorKind::NotFound => Code::NotFound,
        io::ErrorKind::IsADirectory | io::ErrorKind::NotADirectory | io::ErrorKind::InvalidData => Code::Invalid,
        _ => Code::Unavailable,
    };
    code.error(format!("cannot {action} {}: {error}", name(path)))
}

/// Opens a file argument, which is standard input if it is `-`.
pub fn open(path: &Path) -> Result<Box<dyn Read + Send>> {
    if path == "-" {
        return Ok(Box::new(io::stdin()));
    }
    Ok(Box::new(File::open(path).map_err(|error| failure("read", path, &error))?))
}

/// The bytes of a file argument, up to the size of one change.
pub fn read(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut bounded = open(path)?.take(limits::CHANGE_BYTES as u64 + 1);
    bounded.read_to_end(&mut bytes).map_err(|error| failure("read", path, &error))?;
    if bytes.len() > limits::CHANGE_BYTES {
        let limit = limits::CHANGE_BYTES >> 20;
        return Err(Code::Limit.error(format!("{} is larger than {limit} MiB: split it", name(path))));
    }
    Ok(bytes)
}

/// Makes a folder, and any missing parents, that only its owner can enter.
pub fn private_folder(path: &Path) -> Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path).map_err(|error| failure("create", path, &error))
}

/// Writes a file that only its owner can read, durably, and whole or not at all.
pub fn write_private(path: &Path, bytes: &[u8]) -> Result<()> {
    let folder = path.parent().filter(|it| *it != "").unwrap_or(Path::new("."));
    private_folder(folder)?;
    let write = || {
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(bytes)?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        File::open(folder)?.sync_all()
    };
    write().map_err(|error| failure("write", path, &error))
}

/// Removes a file, if it is there.
pub fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(failure("remove", path, &error)),
        _ => Ok(()),
    }
}
