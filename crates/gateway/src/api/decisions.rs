//! Checks and lists.

use axum::http::Method;
use axum::response::IntoResponse;
use grantlog_client::wire::{Answers, Checks, Filter, ListPermissions, ListResources, ListSubjects};
use grantlog_model::{Answer, Code, Consistency, Error, Explanation, Page, Query, Result, Text, View};

use super::verb;
use crate::table::{Call, Operation, Reply};

pub(crate) fn operations() -> Vec<Operation> {
    let checks = [Method::GET, Method::POST]
        .map(|method| Operation::typed(method, "/api/v1/check", "Ask one question. A denial is a 200 too", check));
    let batch = Operation::raw(Method::POST, "/api/v1/checks", "Ask many questions", batch);
    let lists = [
        verb::<ListSubjects, Page>("list.subjects", "/api/v1/list/subjects", "Who may do this?"),
        verb::<ListResources, Page>("list.resources", "/api/v1/list/resources", "To what may this subject do this?"),
        verb::<ListPermissions, Page>("list.permissions", "/api/v1/list/permissions", "What may this subject do here?"),
        verb::<Filter, Page>("filter", "/api/v1/filter", "To which of these may this subject do this?"),
    ];
    let asked_often = checks
        .into_iter()
        .chain([batch.takes::<Checks>().gives::<Answers>().large()])
        .chain(lists.into_iter().flatten());
    asked_often
        .map(Operation::checks)
        .chain(verb::<Query, Explanation>("why", "/api/v1/why", "Explain an answer"))
        .collect()
}

impl Call {
    /// Refuses a question about anyone else from a caller without `ledger:check` where the resource is.
    pub(crate) fn may_ask(
        &self,
        view: View<'_>,
        subject: Option<&Text>,
        on_behalf_of: Option<&Text>,
        resource: Option<&Text>,
    ) -> Result<()> {
        let call =
            grantlog_ledger::Call { org: self.caller.org.clone(), caller: self.caller.uid, now: self.gateway.now() };
        call.may_ask(view, subject, on_behalf_of, resource)
    }

    async fn vet(&self, queries: &mut [Query]) -> Result<()> {
        let state = self.caller.org.read(None, Consistency::Bounded).await?;
        queries.iter_mut().try_for_each(|query| {
            if self.gateway.0.config.consistency == Consistency::Latest {
                // The head was learned for the token, after this request arrived.
                query.consistency = Consistency::Bounded;
            }
            self.may_ask(state.latest(), Some(&query.subject), query.on_behalf_of.as_ref(), query.resource.as_ref())
        })
    }

    /// Answers a question that the caller may ask, and logs the decision.
    pub(crate) async fn ask(&self, mut query: Query) -> Result<Answer> {
        self.vet(std::slice::from_mut(&mut query)).await?;
        self.caller.org.check(&query).await
    }
}

async fn check(call: Call, query: Query) -> Result<Answer> {
    call.ask(query).await
}

async fn batch(call: Call) -> Reply {
    if call.parameters().next().is_some() {
        return Err(Code::Invalid.error("a batch takes no parameters: each query has its own").into());
    }
    let bare = call.body.trim_ascii_start().starts_with(b"[");
    let mut queries: Vec<Query> = match bare {
        true => serde_json::from_slice(&call.body).map_err(Error::from_serde)?,
        false => call.input::<Checks>()?.queries,
    };
    call.vet(&mut queries).await?;
    let answers = call.caller.org.checks(&queries).await?;
    Ok(if bare { axum::Json(answers).into_response() } else { axum::Json(Answers { answers }).into_response() })
}
