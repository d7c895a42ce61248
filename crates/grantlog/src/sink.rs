//! Where `--out` points: standard output, or a file that appears whole or not at all.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use grantlog_model::{Code, Error, Result};
use tempfile::{NamedTempFile, TempPath};

use crate::files;

pub struct Sink {
    path: PathBuf,
    writer: BufWriter<Box<dyn Write + Send>>,
    /// What takes the file's place once it is finished, and is removed if it never is.
    draft: Option<TempPath>,
}

impl Sink {
    pub fn create(path: &Path) -> Result<Self> {
        let open = || -> io::Result<(Box<dyn Write + Send>, _)> {
            if path == "-" {
                return Ok((Box::new(io::stdout()), None));
            }
            // A pipe, a device or a link is written through, not replaced.
            if path.symlink_metadata().is_ok_and(|it| !it.is_file()) {
                return Ok((Box::new(File::create(path)?), None));
            }
            let (file, draft) = NamedTempFile::new_in(folder_of(path))?.into_parts();
            Ok((Box::new(file), Some(draft)))
        };
        let (writer, draft) = open().map_err(|error| failure(path, &error))?;
        Ok(Self { path: path.into(), writer: BufWriter::new(writer), draft })
    }

    pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
        let mut sink = Self::create(path)?;
        sink.write(bytes)?;
        sink.finish()
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.writer.write_all(bytes).map_err(|error| failure(&self.path, &error))
    }

    /// Makes it durable, under its name.
    pub fn finish(self) -> Result<()> {
        let Self { path, mut writer, draft } = self;
        let finish = || {
            writer.flush()?;
            let Some(draft) = draft else { return Ok(()) };
            File::open(&draft)?.sync_all()?;
            draft.persist(&path)?;
            File::open(folder_of(&path))?.sync_all()
        };
        finish().map_err(|error| failure(&path, &error))
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|it| *it != "").unwrap_or(Path::new("."))
}

fn failure(path: &Path, error: &io::Error) -> Error {
    match path == "-" {
        true => Code::Unavailable.error(format!("cannot write to standard output: {error}")),
        false => files::failure("write", path, error),
    }
}
