//! `grantlog report soc2`: every report, the export and a checkpoint, as one folder.

use std::fs;
use std::path::{Path, PathBuf};

use grantlog_audit::report::{
    CHECKPOINT_FILE, EXPORT_FILE, FolderFile, Format, INDEX_FILE, INDEX_PAGE, Kind, Manifest, ReportRequest,
    file_sha256, manifest_beside,
};
use grantlog_client::Client;
use grantlog_model::{Code, Result};

use super::report;
use crate::commands::proof::export;
use crate::output::Output;
use crate::sink::Sink;
use crate::{Exit, files};

/// `changes` comes first, and fixes the period's end for the others.
const KINDS: [Kind; 8] = [
    Kind::Changes,
    Kind::Access,
    Kind::Privileged,
    Kind::Leavers,
    Kind::Reviews,
    Kind::Separation,
    Kind::Unused,
    Kind::Elevations,
];

fn listed(path: &Path, manifest: Option<Manifest>) -> Result<FolderFile> {
    let sha256 = file_sha256(files::open(path)?).map_err(|error| files::failure("read", path, &error))?;
    Ok(FolderFile { name: path.file_name().unwrap_or_default().to_string_lossy().as_ref().into(), sha256, manifest })
}

pub(super) async fn write(
    client: &Client,
    out: &Output,
    asked: ReportRequest,
    folder: Option<PathBuf>,
) -> Result<Exit> {
    let today = || format!("soc2-{}-{}", client.org(), crate::context::now().0.date_naive()).into();
    let folder = folder.unwrap_or_else(today);
    if folder == *"-" || folder.is_file() || fs::read_dir(&folder).is_ok_and(|mut entries| entries.next().is_some()) {
        return Err(
            Code::Conflict.error(format!("--out must name a new or empty folder, and {} is not", folder.display()))
        );
    }
    let failed = |error| files::failure("write", &folder, &error);
    let parent = std::path::absolute(&folder).map_err(failed)?.parent().map(Path::to_owned).unwrap_or_default();
    let draft = fs::create_dir_all(&parent).and_then(|()| tempfile::tempdir_in(&parent)).map_err(failed)?;

    let mut period = ReportRequest { at: None, to: asked.to.or(asked.at), leavers: None, ..asked.clone() };
    let mut files = Vec::new();
    for kind in KINDS.into_iter().filter(|kind| *kind != Kind::Leavers || asked.leavers.is_some()) {
        for format in [Format::Html, Format::Csv, Format::Json] {
            let mut request = ReportRequest { format: Some(format), ..period.clone() };
            if kind == Kind::Access {
                (request.at, request.from, request.to) = (period.to, None, None);
            } else if kind == Kind::Leavers {
                request.leavers.clone_from(&asked.leavers);
            }
            let path = draft.path().join(format!("{kind}.{}", format.extension()));
            let manifest = report::write(client, out, kind, request, &path).await?;
            (period.to, period.seq) = (period.to.or(manifest.parameters.to), Some(manifest.to_seq));
            files.push(listed(&path, Some(manifest))?);
            files.extend((format == Format::Csv).then(|| listed(&manifest_beside(&path), None)).transpose()?);
        }
    }
    let [log, checkpoint_file, page, index] =
        [EXPORT_FILE, CHECKPOINT_FILE, INDEX_PAGE, INDEX_FILE].map(|it| draft.path().join(it));
    let (checkpoint, key) = export::write(client, out, &log).await?;
    Sink::write_whole(&checkpoint_file, checkpoint.to_string().as_bytes())?;
    files.extend([listed(&log, None)?, listed(&checkpoint_file, None)?]);
    let request = ReportRequest { format: Some(Format::Html), files: files.clone(), ..period.clone() };
    report::write(client, out, Kind::Soc2, request, &page).await?;
    files.push(listed(&page, None)?);
    let manifest =
        report::write(client, out, Kind::Soc2, ReportRequest { format: Some(Format::Json), files, ..period }, &index)
            .await?;
    fs::rename(draft.path(), &folder).map_err(failed)?;

    out.either(&serde_json::json!({"folder": folder, "manifest": manifest}), || {
        out.line(format!(
            "{} holds the evidence up to entry {}. Start at {INDEX_PAGE}.",
            folder.display(),
            manifest.to_seq
        ))?;
        manifest.cautions().iter().try_for_each(|caution| out.line(caution))?;
        out.line("Anyone can check it, with no server:")?;
        out.line(format!("  grantlog verify {} --key {key}", folder.display()))
    })?;
    Ok(Exit::Success)
}
