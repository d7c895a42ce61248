//! Questions about access: checks with a caller, lists and `why`.

use grantlog_client::wire::{Answers, Checks, Filter, ListPermissions, ListResources, ListSubjects};
use grantlog_model::{Answer, Consistency, Explanation, ListQuery, Listing, Page, Query, Result, Seq, Text, Uid, View};

use super::Call;
use crate::blocking;

impl Call {
    /// Anyone may ask about themselves. About others, one needs `ledger:check` where the resource is.
    pub fn may_ask(
        &self,
        view: View,
        subject: Option<&Text>,
        on_behalf_of: Option<&Text>,
        resource: Option<&Text>,
    ) -> Result<()> {
        let is_caller = |id: &Text| view.principal(id) == Some(self.caller);
        if subject.is_some_and(is_caller) && on_behalf_of.is_none_or(is_caller) {
            return Ok(());
        }
        let place = resource.and_then(|resource| view.place(resource)).unwrap_or(Uid::ROOT);
        view.require(self.caller, "ledger:check", place, self.now)
    }

    fn may_check(&self, view: View, query: &Query) -> Result<()> {
        self.may_ask(view, Some(&query.subject), query.on_behalf_of.as_ref(), query.resource.as_ref())
    }

    /// Who may read the whole ledger could work any answer out, and so may have it listed or explained.
    fn or_reader(&self, view: View, asked: Result<()>) -> Result<()> {
        asked.or_else(|refusal| view.require(self.caller, "ledger:read", Uid::ROOT, self.now).map_err(|_| refusal))
    }
}

pub(super) async fn check(call: Call, query: Query) -> Result<Answer> {
    let state = call.org.read_at(query.seq, query.min_seq, query.consistency).await?;
    call.may_check(state.latest(), &query)?;
    call.org.decide(&state, &query)
}

pub(super) async fn checks(call: Call, Checks { queries }: Checks) -> Result<Answers> {
    let state = call.org.read(None, Consistency::Bounded).await?;
    queries.iter().try_for_each(|query| call.may_check(state.latest(), query))?;
    drop(state);
    Ok(Answers { answers: call.org.checks(&queries).await? })
}

pub(super) async fn why(call: Call, query: Query) -> Result<Explanation> {
    let state = call.org.read_at(query.seq, query.min_seq, query.consistency).await?;
    call.or_reader(state.latest(), call.may_check(state.latest(), &query))?;
    blocking(|| state.why(&query, call.now))
}

async fn list(call: Call, query: ListQuery, min_seq: Option<Seq>, consistency: Consistency) -> Result<Page> {
    let state = call.org.read_at(query.seq, min_seq, consistency).await?;
    let (subject, resource) = query.of.parties();
    call.or_reader(state.latest(), call.may_ask(state.latest(), subject, query.on_behalf_of.as_ref(), resource))?;
    blocking(|| {
        let page = state.list(&query, call.now)?;
        // What a filter lets through is used, and the reports on use must know of it.
        if let ListQuery { of: Listing::Filter { subject, permission, .. }, at: None, seq: None, .. } = &query {
            let ListQuery { context, properties, on_behalf_of, .. } = query.clone();
            let mut used = Query { context, properties, on_behalf_of, ..Query::new(subject, permission) };
            for resource in &page.items {
                used.resource = Some(resource.clone());
                call.org.decide(&state, &used)?;
            }
        }
        Ok(page)
    })
}

macro_rules! listing {
    ($verb:ident, $request:ident { $($field:ident),* } => $of:expr) => {
        pub(super) async fn $verb(call: Call, request: $request) -> Result<Page> {
            let $request { $($field,)* context, properties, on_behalf_of, at, seq, after, limit, min_seq, consistency } =
                request;
            let query = ListQuery { of: $of, context, properties, on_behalf_of, at, seq, after, limit };
            list(call, query, min_seq, consistency).await
        }
    };
}

listing!(subjects, ListSubjects { permission, resource, type_name } =>
    Listing::Subjects { permission, resource, r#type: type_name });
listing!(resources, ListResources { subject, permission, type_name } =>
    Listing::Resources { subject, permission, r#type: type_name });
listing!(permissions, ListPermissions { subject, resource } => Listing::Permissions { subject, resource });
listing!(filter, Filter { subject, permission, resources } => Listing::Filter { subject, permission, resources });
