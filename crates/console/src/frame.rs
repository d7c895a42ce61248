//! What surrounds every page: the sections, the account and the time control.

use askama::Template;
use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Response};
use grantlog_model::{Bytes32, Code, Error, Result};

use crate::clock::Control;
use crate::scene::{Right, Scene};
use crate::ui::{Cell, Icon, Link, Notice, Page, Tone};
use crate::visit::{Reply, Visit};

#[derive(Template)]
#[template(path = "frame.html")]
struct Frame {
    org: String,
    me: Link,
    csrf: Bytes32,
    sections: Vec<(&'static str, Vec<(Icon, Link)>)>,
    clock: Control,
    page: Page,
}

/// For a refusal that comes before the ledger can be read.
#[derive(Template)]
#[template(
    ext = "html",
    source = r#"{% extends "base.html" %}{% block title %}{{ title }}{% endblock %}{% block body %}<main class="gate">
        <div class="card"><h1>{{ title }}</h1>{{ notice }}<a href="/">Go to the overview</a></div></main>{% endblock %}"#
)]
struct Bare {
    title: &'static str,
    notice: Notice,
}

pub fn status(code: Code) -> StatusCode {
    StatusCode::from_u16(code.http_status()).unwrap_or(StatusCode::SERVICE_UNAVAILABLE)
}

fn headline(error: &Error) -> &'static str {
    match status(error.code) {
        StatusCode::FORBIDDEN => "Not allowed",
        StatusCode::NOT_FOUND => "Not found",
        StatusCode::SERVICE_UNAVAILABLE => "The ledger cannot answer now",
        _ => "That did not work",
    }
}

pub fn html(status: StatusCode, template: &impl Template) -> Response {
    match template.render() {
        Ok(text) => (status, Html(text)).into_response(),
        Err(_) => (StatusCode::INTERNAL_SERVER_ERROR, "The page could not be rendered.").into_response(),
    }
}

pub fn bare(error: &Error) -> Response {
    html(status(error.code), &Bare { title: headline(error), notice: Notice::refusal("", error) })
}

pub async fn respond(visit: &Visit, reply: Result<Reply>) -> Response {
    let (status, page) = match reply {
        Ok(Reply::Raw(response)) => return response,
        Ok(Reply::Page(page)) => (StatusCode::OK, *page),
        Ok(Reply::Refused(code, page)) => (status(code), *page),
        Err(error) => (status(error.code), Page::new(headline(&error), "").main(Notice::refusal("", &error))),
    };
    match visit.look(|scene| Ok(Frame::new(scene, page))).await {
        Ok(frame) => html(status, &frame),
        Err(error) => bare(&error),
    }
}

impl Frame {
    fn new(scene: &Scene<'_>, mut page: Page) -> Self {
        let audits = scene.reads_log();
        if let Some(receipt) = scene.session.receipt.lock().take() {
            let entry = Cell::new().link("See the entry", format!("/audit/entries/{}", receipt.seq));
            let notice = match receipt.changed {
                true => Notice::new(
                    Tone::Good,
                    format!("Recorded as entry {}.", receipt.seq),
                    if audits { entry } else { Cell::new() },
                ),
                false => Notice::new(Tone::Info, "Nothing changed.", "The ledger was already so."),
            };
            page.top.insert(0, notice.into());
        }
        let reads = scene.may_somewhere(Right::Read);
        let links = |links: &[(bool, Icon, &str, &str)]| -> Vec<_> {
            let here = |path: &str| scene.path == path || scene.path.starts_with(&format!("{path}/"));
            let shown = links.iter().filter(|(shown, ..)| *shown);
            shown.map(|(_, icon, text, path)| (*icon, Link::new(text, scene.href(path)).current(here(path)))).collect()
        };
        let start = [(true, Icon::Overview, "Overview", "/"), (true, Icon::Search, "Explorer", "/explorer")];
        let access = [
            (reads, Icon::Ou, "Directory", "/directory"),
            (reads, Icon::Role, "Roles", "/roles"),
            (reads, Icon::Tool, "Tools", "/tools"),
            (reads, Icon::Workflow, "Workflows", "/workflows"),
            (reads, Icon::Board, "Boards", "/boards"),
        ];
        let governance = [
            (true, Icon::Request, "Requests", "/requests"),
            (audits || scene.may_somewhere(Right::Review), Icon::Review, "Reviews", "/reviews"),
            (audits, Icon::Log, "Audit", "/audit"),
        ];
        let sections = [("", links(&start)), ("Access", links(&access)), ("Governance", links(&governance))];
        Self {
            org: scene.state.org().to_string(),
            me: Link::new(scene.head.label(scene.me()), scene.href("/me")),
            csrf: scene.session.csrf,
            sections: sections.into_iter().filter(|(_, links)| !links.is_empty()).collect(),
            clock: Control::new(scene),
            page,
        }
    }
}
