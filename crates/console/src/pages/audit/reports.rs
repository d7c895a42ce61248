//! Reports to download.

use axum::body::Body;
use axum::http::header;
use axum::response::IntoResponse;
use futures_util::{StreamExt, stream};
use grantlog_audit::read_leavers;
use grantlog_audit::report::{Download, Format, Kind, ReportPage, ReportRequest};
use grantlog_document::Source;
use grantlog_model::{Code, Error, Result};

use super::{audit, period, period_fields};
use crate::ui::{Card, Cell, Field, Form, Page, Prose, Shape, Table, Tone};
use crate::visit::{Reply, Visit};

const DOWNLOAD: &str = "/audit/reports/download";
const FORMATS: [(Format, &str); 3] = [(Format::Html, "HTML"), (Format::Csv, "CSV"), (Format::Json, "JSON")];

pub async fn reports(visit: Visit) -> Result<Page> {
    let page = audit(&visit, "/audit/reports").await?;
    let rows =
        Kind::ALL.into_iter().filter(|kind| !matches!(kind, Kind::Leavers | Kind::Person | Kind::Soc2)).map(|kind| {
            let of_kind = visit.query.with("kind", kind);
            let files = FORMATS.map(|(format, name)| {
                Cell::new().button(Tone::Plain, name, of_kind.with("format", format.extension()).on(DOWNLOAD))
            });
            let controls = kind.controls().iter().map(|control| Cell::new().badge(Tone::Plain, control));
            vec![
                Cell::new().text(kind.title()).and(controls.collect()).note(kind.question()),
                files.into_iter().collect(),
            ]
        });
    let filters = visit.filters(period_fields("The beginning").into(), "Set the period");
    let person =
        vec![Field::text("person", "Person").suggest("principals").example("user:ada").required(), format_field()];
    let person = visit.filters_to(DOWNLOAD, &[("kind", "person")], person, "Download");
    let folder =
        Cell::new().text("All of the reports with the log and a checkpoint, as one folder that verifies offline:");
    Ok(page
        .main(Card::default().with(filters).with(Table::new("Reports", &[], rows)))
        .side(Card::new(Kind::Person.title()).with(person))
        .side(Card::new(Kind::Leavers.title()).with(leavers_form(&visit)))
        .side(Card::new(Kind::Soc2.title()).with(Prose(folder.code("grantlog report soc2 --out FOLDER")))))
}

fn format_field() -> Field {
    Field::choice("format", "Format", FORMATS.map(|(format, name)| (format.extension(), name)))
}

fn leavers_form(visit: &Visit) -> Form {
    let hr = Field::new("hr", "The HR file", Shape::List)
        .example("person,left\nuser:ada,2031-01-16")
        .hint("Paste it as CSV.");
    let mut form = Form::new(vec![hr.required(), format_field().half()]);
    (form.submit, form.quiet) = ("Download", true);
    form.action = visit.query.with("kind", Kind::Leavers).on(DOWNLOAD);
    form.hidden.add("csrf", visit.session.csrf);
    form
}

fn request(visit: &Visit) -> Result<(Kind, Format, ReportRequest)> {
    let kind: Kind = visit.query.text("kind").unwrap_or_default().parse()?;
    let named = visit.given("format").unwrap_or_else(|| "html".into());
    let format = FORMATS.into_iter().map(|(format, _)| format).find(|format| named == format.extension());
    let format = format.ok_or_else(|| Code::Invalid.error(format!("`{named}` is no format: use html, csv or json")))?;
    let leavers =
        visit.given("hr").map(|text| read_leavers(&Source::from_bytes("line", text.as_bytes())?)).transpose()?;
    let (from, end) = period(visit)?;
    let (at, to) = if from.is_none() && visit.query.text("to").is_none() { (end, None) } else { (None, end) };
    let seq = (!visit.moment.is_present()).then_some(visit.moment.seq);
    let person = visit.query.text("person");
    Ok((kind, format, ReportRequest { at, seq, from, to, person, leavers, format: Some(format), ..Default::default() }))
}

/// The next piece of the file, and what is left to fetch.
async fn fetch(visit: &Visit, kind: Kind, mut download: Download) -> Result<(String, Option<Download>)> {
    let page: ReportPage = visit.call(kind.verb(), download.request()).await?;
    let finished = download.accept(&page)?.is_some();
    Ok((page.text, (!finished).then_some(download)))
}

pub async fn download(visit: Visit) -> Result<Reply> {
    let (kind, format, request) = match (request(&visit), &visit.posted) {
        (Err(error), Some(typed)) => {
            let mut form = leavers_form(&visit);
            form.fill(typed, true);
            let page = Page::new(Kind::Leavers.title(), "").under("Reports", visit.href("/audit/reports"));
            return Ok(Reply::answer(page.main(Card::default().with(form)), Err(error)));
        }
        (other, _) => other?,
    };
    // A refusal of the first piece can still be a page. A later one breaks the download off, as it must.
    let (first, rest) = fetch(&visit, kind, Download::new(request)).await?;
    let name = format!(
        "{}-{kind}-{}.{}",
        visit.session.caller.org.name(),
        visit.moment.clock.0.format("%Y-%m-%d"),
        format.extension()
    );
    let rest = stream::try_unfold((visit, rest), move |(visit, rest)| async move {
        let Some(download) = rest else { return Ok::<_, Error>(None) };
        let (text, rest) = fetch(&visit, kind, download).await?;
        Ok(Some((text, (visit, rest))))
    });
    let headers = [
        (header::CONTENT_TYPE, format.content_type().to_owned()),
        (header::CONTENT_DISPOSITION, format!("attachment; filename=\"{name}\"")),
    ];
    Ok(Reply::Raw((headers, Body::from_stream(stream::iter([Ok(first)]).chain(rest))).into_response()))
}
