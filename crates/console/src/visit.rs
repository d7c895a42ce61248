//! One request for a page: who asks, for what, and at which moment.

use std::ops::Deref;
use std::sync::Arc;

use axum::extract::{RawPathParams, Request, State};
use axum::http::Method;
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::{MethodRouter, get};
use grantlog_model::{Code, Consistency, Result, Text, Uid, limits};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::clock::Moment;
use crate::params::Params;
use crate::scene::Scene;
use crate::session::{Session, same};
use crate::ui::{Card, Field, Filters, Hidden, Html, Notice, Page, Table};
use crate::{Console, frame};

#[derive(Clone)]
pub struct Visit(Arc<Facts>);

pub struct Facts {
    pub(crate) console: Console,
    pub session: Arc<Session>,
    pub path: String,
    route: Params,
    pub query: Params,
    /// A form that has passed the check against cross-site posts.
    pub posted: Option<Params>,
    pub moment: Moment,
}

impl Deref for Visit {
    type Target = Facts;

    fn deref(&self) -> &Facts {
        &self.0
    }
}

pub enum Reply {
    Page(Box<Page>),
    /// A page that shows a refusal beside its form.
    Refused(Code, Box<Page>),
    Raw(Response),
}

impl Reply {
    pub fn redirect(href: &str) -> Self {
        Self::Raw(Redirect::to(href).into_response())
    }

    /// A page that asks a question, with its answer below or else the refusal.
    pub fn answer(mut page: Page, parts: Result<Vec<Html>>) -> Self {
        match parts {
            Ok(parts) => {
                page.main.extend(parts);
                page.into()
            }
            Err(error) => Self::Refused(error.code, Box::new(page.main(Notice::refusal("No answer:", &error)))),
        }
    }

    /// The same before anything has been asked.
    pub fn prompt(page: Page, words: &str) -> Self {
        page.main(Card::default().with(Table::new("Answer", &[], []).or(words))).into()
    }
}

impl From<Page> for Reply {
    fn from(page: Page) -> Self {
        Self::Page(Box::new(page))
    }
}

/// The route of a page. Nothing reaches `handler` without a live session.
pub fn page<R, F>(handler: fn(Visit) -> F) -> MethodRouter<Console>
where
    R: Into<Reply> + 'static,
    F: Future<Output = Result<R>> + Send + 'static,
{
    let serve = move |State(console): State<Console>, route: RawPathParams, request: Request| async move {
        let route = Params(route.iter().map(|(name, value)| (name.into(), value.into())).collect());
        let login = Params::default().with("next", request.uri().path_and_query().map_or("/", |it| it.as_str()));
        let Some(session) = console.session(request.headers()) else {
            return Redirect::to(&login.on("/login")).into_response();
        };
        match Visit::begin(&console, &session, route, request).await {
            Ok((visit, Ok(None))) => frame::respond(&visit, handler(visit.clone()).await.map(Into::into)).await,
            Ok((_, Ok(Some(elsewhere)))) => Redirect::to(&elsewhere).into_response(),
            Ok((visit, Err(error))) => frame::respond(&visit, Err(error)).await,
            Err(error) if error.code == Code::Unauthorized => {
                console.sessions.close(session.id);
                Redirect::to(&login.with("org", session.caller.org.name()).on("/login")).into_response()
            }
            Err(error) => frame::bare(&error),
        }
    };
    get(serve).post(serve)
}

/// The fields of a post, if it came from one of this session's own pages.
pub async fn read_form(session: &Session, request: Request) -> Result<Params> {
    let foreign = request.headers().get("sec-fetch-site").is_some_and(|site| site != "same-origin" && site != "none");
    let too_large = |_| Code::Limit.error(format!("a form holds at most {} bytes", limits::CONSOLE_FORM_BYTES));
    let body = axum::body::to_bytes(request.into_body(), limits::CONSOLE_FORM_BYTES).await.map_err(too_large)?;
    let form = Params::parse(&body);
    if foreign || !same(form.raw("csrf"), &session.csrf.to_string()) {
        return Err(Code::Forbidden.error("this form is from another site or an earlier sign-in: open its page again"));
    }
    Ok(form)
}

impl Visit {
    /// The visit, and what its time control says: go on, go elsewhere, or that there is no such moment.
    async fn begin(
        console: &Console,
        session: &Arc<Session>,
        route: Params,
        request: Request,
    ) -> Result<(Self, Result<Option<String>>)> {
        console.gateway.confirm(&session.caller).await?;
        let path = request.uri().path().to_owned();
        let query = Params::parse(request.uri().query().unwrap_or_default().as_bytes());
        let posted = if request.method() == Method::POST { Some(read_form(session, request).await?) } else { None };
        let state = session.caller.org.read(None, Consistency::Latest).await?;
        let now = console.gateway.projector().now();
        let (moment, travel) = match Moment::asked(&state, &query, now) {
            Ok(moment) => (moment, Moment::typed(&query, state.head(), now).map(|to| to.map(|query| query.on(&path)))),
            Err(error) => (Moment::present(&state, now), Err(error)),
        };
        let facts = Facts { console: console.clone(), session: session.clone(), path, route, query, posted, moment };
        Ok((Self(Arc::new(facts)), travel))
    }

    /// Reads the state at the visit's moment.
    pub async fn look<T>(&self, read: impl FnOnce(&Scene<'_>) -> Result<T>) -> Result<T> {
        let state = self.session.caller.org.read(None, Consistency::Bounded).await?;
        // A search of a large organization must not hold up the checks that share this thread.
        grantlog_ledger::blocking(|| read(&Scene::new(self, &state)))
    }

    /// Calls one of the projector's verbs as the signed-in principal. The verb checks their rights.
    pub async fn call<Res: DeserializeOwned>(&self, verb: &str, request: &(impl Serialize + Sync)) -> Result<Res> {
        self.console.gateway.call(&self.session.caller, verb, request).await
    }

    pub fn me(&self) -> Uid {
        self.session.caller.uid
    }

    /// One of the route's `{name}`s.
    pub fn segment(&self, name: &str) -> Option<Text> {
        self.route.raw(name).map(Text::from)
    }

    /// A posted field, or else a parameter of the query.
    pub fn given(&self, name: &str) -> Option<Text> {
        self.posted.as_ref().and_then(|posted| posted.text(name)).or_else(|| self.query.text(name))
    }

    /// A link that stays at the visit's moment.
    pub fn href(&self, path: &str) -> String {
        self.moment.params.on(path)
    }

    pub fn href_with(&self, path: &str, params: &[(&str, &str)]) -> String {
        params.iter().fold(self.moment.params.clone(), |all, (name, value)| all.with(name, value)).on(path)
    }

    /// This page with one parameter changed.
    pub fn here_with(&self, name: &str, value: impl ToString) -> String {
        self.query.with(name, value).on(&self.path)
    }

    /// A form that asks this page again, at the same moment.
    pub fn filters(&self, fields: Vec<Field>, submit: &'static str) -> Filters {
        self.filters_to(&self.path, &[], fields, submit)
    }

    pub fn filters_to(&self, path: &str, fixed: &[(&str, &str)], fields: Vec<Field>, submit: &'static str) -> Filters {
        let hidden = fixed.iter().fold(self.moment.params.clone(), |all, (name, value)| all.with(name, value));
        Filters::new(path.into(), Hidden(hidden.0), fields, &self.query, submit)
    }
}
