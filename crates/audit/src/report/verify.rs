//! Checking a report, or a folder of them, with no server.

use std::collections::BTreeMap;
use std::fmt;
use std::fs::{self, File};
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use grantlog_entry::{Checkpoint, Verified, verify_export};
use grantlog_model::{Bytes32, Seq};
use serde::Deserialize;
use serde::de::{Deserializer, SeqAccess, Visitor};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::render::SEAL;
use super::{CHECKPOINT_FILE, EXPORT_FILE, INDEX_FILE, Kind, Manifest};

/// More than any manifest or checkpoint takes.
const MANIFEST_BYTES: u64 = 1 << 20;

/// Why a file did not verify.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refuted {
    /// The file's name.
    pub file: String,
    pub problem: String,
    /// If the fault is in the export.
    pub first_bad_seq: Option<Seq>,
}

fn refuted(path: &Path, problem: impl fmt::Display) -> Refuted {
    let file = path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned();
    Refuted { file, problem: problem.to_string(), first_bad_seq: None }
}

/// Where a CSV file's manifest is kept.
pub fn manifest_beside(csv: &Path) -> PathBuf {
    csv.with_added_extension("manifest.json")
}

/// The SHA-256 of all that `reader` gives.
pub fn file_sha256(mut reader: impl Read) -> io::Result<Bytes32> {
    let (mut hash, mut buffer) = (Sha256::new(), vec![0; 1 << 16]);
    loop {
        match reader.read(&mut buffer)? {
            0 => return Ok(Bytes32(hash.finalize().into())),
            read => hash.update(&buffer[..read]),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Json,
    Html,
    Csv,
}

fn shape(path: &Path) -> Option<Shape> {
    let mut start = Vec::new();
    File::open(path).ok()?.take(256).read_to_end(&mut start).ok()?;
    start.retain(|byte| !byte.is_ascii_whitespace());
    if start.starts_with(b"{\"rows\"") || start.starts_with(b"{\"manifest\"") {
        Some(Shape::Json)
    } else if start.starts_with(b"<!DOCTYPE") {
        Some(Shape::Html)
    } else {
        manifest_beside(path).exists().then_some(Shape::Csv)
    }
}

/// Whether a file is a report, rather than an export.
pub fn is_report(path: &Path) -> bool {
    path.is_file() && shape(path).is_some()
}

/// Counts and hashes rows as they are read, so that a report of any length fits in memory.
struct Rows(u64, Bytes32);

impl<'de> Deserialize<'de> for Rows {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Hashing;
        impl<'de> Visitor<'de> for Hashing {
            type Value = Rows;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a list of rows")
            }

            fn visit_seq<A: SeqAccess<'de>>(self, mut rows: A) -> Result<Rows, A::Error> {
                let (mut count, mut hash) = (0, Sha256::new());
                while let Some(row) = rows.next_element::<Value>()? {
                    hash.update(format!("{row}\n"));
                    count += 1;
                }
                Ok(Rows(count, Bytes32(hash.finalize().into())))
            }
        }
        deserializer.deserialize_seq(Hashing)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Report<R> {
    manifest: Manifest,
    rows: R,
}

/// A file's manifest, and whether the file is what that describes.
fn read(path: &Path) -> io::Result<(Manifest, bool)> {
    let mut file = File::open(path)?;
    match shape(path).ok_or_else(|| io::Error::other("it is not a report, or its manifest is not beside it"))? {
        Shape::Json => {
            let Report { manifest, rows: Rows(count, hash) } = serde_json::from_reader(BufReader::new(file))?;
            let holds = (count, hash) == (manifest.row_count, manifest.rows_sha256);
            Ok((manifest, holds))
        }
        Shape::Csv => {
            let beside = File::open(manifest_beside(path))?.take(MANIFEST_BYTES);
            let manifest: Manifest = serde_json::from_reader(BufReader::new(beside))?;
            let holds = manifest.file_sha256 == Some(file_sha256(file)?);
            Ok((manifest, holds))
        }
        Shape::Html => {
            let (length, mut end) = (file.metadata()?.len(), Vec::new());
            file.seek(SeekFrom::Start(length.saturating_sub(MANIFEST_BYTES)))?;
            (&mut file).take(MANIFEST_BYTES).read_to_end(&mut end)?;
            let end = String::from_utf8_lossy(&end);
            let json = end.strip_suffix(SEAL[1]).and_then(|it| it.rsplit_once(SEAL[0])).map(|(_, json)| json);
            let json = json
                .filter(|it| !it.contains('<'))
                .ok_or_else(|| io::Error::other("it does not end with its manifest"))?;
            let manifest: Manifest = serde_json::from_str(json)?;
            file.rewind()?;
            let body = file.take(length.saturating_sub((SEAL[0].len() + json.len() + SEAL[1].len()) as u64));
            let holds = manifest.file_sha256 == Some(file_sha256(body)?);
            Ok((manifest, holds))
        }
    }
}

/// Checks that a report in JSON, HTML or CSV is as one of the `trusted` ledger keys signed it.
pub fn verify_report(path: &Path, trusted: &[Bytes32]) -> Result<Manifest, Refuted> {
    let (manifest, holds) = read(path).map_err(|error| refuted(path, error))?;
    if !manifest.is_signed() {
        Err(refuted(path, "its manifest was altered after it was signed"))
    } else if !trusted.contains(&manifest.key) {
        Err(refuted(
            path,
            format!("it is signed by the key {}, which is not the ledger's key that was given", manifest.key),
        ))
    } else if !holds {
        Err(refuted(path, "it is not what its manifest was signed for"))
    } else {
        Ok(manifest)
    }
}

/// Checks an evidence folder: its export, that against the `kept` checkpoints, and every other file against both.
/// Gives the log, and the number of files.
pub fn verify_folder(folder: &Path, trusted: &[Bytes32], kept: &[Checkpoint]) -> Result<(Verified, usize), Refuted> {
    let open = |path: &Path| File::open(path).map_err(|error| refuted(path, error));
    let export = folder.join(EXPORT_FILE);
    let log = verify_export(BufReader::new(open(&export)?), trusted, kept)
        .map_err(|fault| Refuted { first_bad_seq: Some(fault.seq), ..refuted(&export, fault.problem) })?;
    let of_this_log = |path: &Path, checkpoint: &str, reaching: Seq| {
        let checkpoint: Checkpoint =
            checkpoint.parse().map_err(|error: grantlog_model::Error| refuted(path, error.message))?;
        log.check(&checkpoint)
            .map_err(|fault| refuted(path, format!("its checkpoint is not of this export: {}", fault.problem)))?;
        if checkpoint.size() < reaching {
            Err(refuted(path, "it covers entries that its checkpoint does not"))
        } else {
            Ok(())
        }
    };

    #[derive(Deserialize)]
    struct Listed {
        file: String,
        sha256: Bytes32,
    }
    let path = folder.join(INDEX_FILE);
    let index = verify_report(&path, &log.keys)?;
    let Report::<Vec<Listed>> { rows, .. } =
        serde_json::from_reader(BufReader::new(open(&path)?)).map_err(|error| refuted(&path, error))?;
    if (index.kind, index.org.as_str()) != (Kind::Soc2, &log.org) || log.entries < index.to_seq {
        return Err(refuted(&path, "it is not the index of this export's evidence"));
    }
    let mut listed: BTreeMap<String, Bytes32> = rows.into_iter().map(|it| (it.file, it.sha256)).collect();
    let (files, mut matching) = (listed.len() + 1, Vec::new());
    for entry in fs::read_dir(folder).map_err(|error| refuted(folder, error))? {
        let entry = entry.map_err(|error| refuted(folder, error))?;
        let (name, path) = (entry.file_name().to_string_lossy().into_owned(), entry.path());
        // File managers leave these behind.
        if [INDEX_FILE, ".DS_Store", "Thumbs.db", "desktop.ini"].contains(&name.as_str()) {
            continue;
        }
        let signed = listed.remove(&name).ok_or_else(|| refuted(&path, "it is not in the folder's signed index"))?;
        if file_sha256(open(&path)?).map_err(|error| refuted(&path, error))? != signed {
            return Err(refuted(&path, "it is not the file that the folder's index was signed for"));
        }
        matching.push((name, path));
    }
    if let Some(name) = listed.into_keys().next() {
        return Err(refuted(Path::new(&name), "it is in the folder's signed index, and is missing"));
    }
    // The index has the requester's word for the files' hashes, so each file must also stand by itself.
    for (name, path) in matching {
        if name == CHECKPOINT_FILE {
            of_this_log(
                &path,
                &io::read_to_string(open(&path)?.take(MANIFEST_BYTES)).unwrap_or_default(),
                index.to_seq,
            )?;
        } else if name != EXPORT_FILE && !name.ends_with(".manifest.json") {
            let manifest = verify_report(&path, &log.keys)?;
            // The index's own page is made after the export, so its checkpoint may be a later one.
            if manifest.kind != Kind::Soc2 {
                of_this_log(&path, &manifest.checkpoint, manifest.to_seq)?;
            }
        }
    }
    Ok((log, files))
}
