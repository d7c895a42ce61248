//! `grantlog report`.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use grantlog_audit::read_leavers;
use grantlog_audit::report::{Column, Download, Format, Kind, Manifest, ReportPage, ReportRequest, manifest_beside};
use grantlog_client::Client;
use grantlog_document::Source;
use grantlog_model::{Error, Result, Seq, Text, Time};
use serde_json::{Map, Value};

use crate::Exit;
use crate::context::{Context, time};
use crate::output::{Output, Style, counted};
use crate::sink::Sink;

/// Write a report for an auditor, under a manifest that the ledger signs
///
/// A period begins after --from and ends with --to. `access`, `privileged` and `separation` are of one instant unless
/// they are given a period; the others cover all of history unless they are.
#[derive(clap::Args)]
pub struct Report {
    #[arg(value_parser = kinds())]
    kind: Kind,
    /// For `person`: whose data [default: your own]
    principal: Option<Text>,
    /// Report on this instant [default: now]
    #[arg(long, value_name = "TIME", value_parser = time, conflicts_with_all = ["from", "to"])]
    at: Option<Time>,
    /// Leave out the entries after this one
    #[arg(long, value_name = "N")]
    seq: Option<Seq>,
    /// The start of the period
    #[arg(long, value_name = "TIME", value_parser = time)]
    from: Option<Time>,
    /// The end of the period; a date is the midnight that begins it, in UTC [default: now]
    #[arg(long, value_name = "TIME", value_parser = time)]
    to: Option<Time>,
    /// For `leavers` and `soc2`: HR's CSV of leavers, with `end date` and one of `principal`, `email`, `id` or `name`
    #[arg(long, value_name = "FILE", required_if_eq("kind", "leavers"))]
    hr: Option<PathBuf>,
    /// [default: by the extension of --out, or else table]
    #[arg(long, value_parser = ["table", "csv", "json", "html"])]
    format: Option<String>,
    /// The file to write, or the folder for `soc2`. A CSV file's manifest goes beside it
    #[arg(long, value_name = "PATH")]
    out: Option<PathBuf>,
}

fn kinds() -> impl TypedValueParser<Value = Kind> {
    let described = Kind::ALL.map(|kind| PossibleValue::new(kind.name()).help(kind.title()));
    PossibleValuesParser::new(described).try_map(|name| name.parse::<Kind>())
}

impl Report {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let Self { kind, principal: person, at, seq, from, to, hr, format, out: path } = self;
        let leavers = hr.map(|path| read_leavers(&Source::read(&path)?)).transpose()?;
        let request = ReportRequest { at, seq, from, to, person, leavers, ..ReportRequest::default() };
        let (client, out) = (context.client().await?, &context.out);
        if kind == Kind::Soc2 {
            return super::evidence::write(&client, out, request, path).await;
        }
        let path = path.unwrap_or_else(|| "-".into());
        let extension = path.extension().map(|it| it.to_string_lossy().to_lowercase());
        let named =
            |name: &String| [Format::Json, Format::Csv, Format::Html].into_iter().find(|it| it.extension() == name);
        let format = match format {
            Some(name) => named(&name),
            None => extension.as_ref().and_then(named).or(out.is_json().then_some(Format::Json)),
        };
        let manifest = match format {
            Some(_) => write(&client, out, kind, ReportRequest { format, ..request }, &path).await?,
            None if path == *"-" => return print(&client, out, kind, request).await.map(|_| Exit::Success),
            None => {
                let (plain, mut sink) = (Output::plain(), Sink::create(&path)?);
                let manifest = table(&client, out, kind, request, &plain, |text| sink.write(text.as_bytes())).await?;
                sink.finish().map(|()| manifest)?
            }
        };
        if path != *"-" {
            out.either(&serde_json::json!({"file": path, "manifest": manifest}), || {
                out.line(format!(
                    "{}: {}, up to entry {}",
                    path.display(),
                    counted(manifest.row_count, "row"),
                    manifest.to_seq
                ))
            })?;
        } else if format == Some(Format::Csv) {
            out.note(serde_json::json!({"manifest": manifest}).to_string());
        }
        Ok(Exit::Success)
    }
}

/// Asks for every page of a report, and gives each to `take`.
pub async fn fetch(
    client: &Client,
    out: &Output,
    kind: Kind,
    request: ReportRequest,
    mut take: impl FnMut(&ReportPage) -> Result<()>,
) -> Result<Manifest> {
    let (mut download, progress) = (Download::new(request), out.progress(kind.name()));
    loop {
        let page: ReportPage = client.call(kind.verb(), download.request()).await?;
        let manifest = download.accept(&page)?;
        progress.suspend(|| take(&page))?;
        progress.set_position(page.row_count);
        progress.set_message(format!("{kind}, {}%, rows:", page.percent));
        if let Some(manifest) = manifest {
            return Ok(manifest);
        }
    }
}

/// Writes a report in the format of the request, whole or not at all.
pub(super) async fn write(
    client: &Client,
    out: &Output,
    kind: Kind,
    request: ReportRequest,
    path: &Path,
) -> Result<Manifest> {
    let (mut sink, format) = (Sink::create(path)?, request.format);
    let manifest = fetch(client, out, kind, request, |page| sink.write(page.text.as_bytes())).await?;
    sink.finish()?;
    if format == Some(Format::Csv) && path.symlink_metadata().is_ok_and(|it| it.is_file()) {
        let json = serde_json::to_string(&manifest).map_err(Error::from_serde)?;
        Sink::write_whole(&manifest_beside(path), format!("{json}\n").as_bytes())?;
    }
    Ok(manifest)
}

/// Prints a report as a table.
async fn print(client: &Client, out: &Output, kind: Kind, request: ReportRequest) -> Result<Manifest> {
    table(client, out, kind, request, out, |text| out.raw(text.as_bytes())).await
}

async fn table(
    client: &Client,
    out: &Output,
    kind: Kind,
    request: ReportRequest,
    look: &Output,
    mut write: impl FnMut(&str) -> Result<()>,
) -> Result<Manifest> {
    let manifest = fetch(client, out, kind, request, |page| {
        let cell = |row: &Map<String, Value>, column: &Column| {
            row.get(column.key).map(|it| column.lines(it).join("; ")).unwrap_or_default()
        };
        let filled = kind.columns().iter().filter(|it| page.rows.iter().any(|row| !cell(row, it).is_empty()));
        let columns: Vec<_> = filled.collect();
        let header: Vec<String> = columns.iter().map(|it| it.heading()).collect();
        let rows = page.rows.iter().map(|row| columns.iter().map(move |column| cell(row, column)));
        if columns.is_empty() {
            Ok(())
        } else {
            write(&look.tabulate(&header.iter().map(String::as_str).collect::<Vec<_>>(), rows))
        }
    })
    .await?;
    let title = format!(
        "{}, {}. {}, entry {}: {}",
        kind.title(),
        manifest.org,
        manifest.when(),
        manifest.to_seq,
        counted(manifest.row_count, "row")
    );
    let signed = format!("Rows' SHA-256 {}. The other formats carry the signed manifest.", manifest.rows_sha256);
    let lines = [title].into_iter().chain(manifest.summary()).map(|it| (Style::Plain, it));
    let lines = lines.chain(manifest.cautions().into_iter().map(|it| (Style::Bold, it)));
    let mut lines = lines.chain([(Style::Dim, signed)]);
    lines.try_for_each(|(style, line)| write(&look.paint(&[(style, &line)])))?;
    Ok(manifest)
}
