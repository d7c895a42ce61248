//! What the gate asks the ledger.

use std::collections::HashSet;

use futures_util::{StreamExt, TryStreamExt, stream};
use grantlog_client::Client;
use grantlog_client::wire::ListPermissions;
use grantlog_model::{Code, Consistency, Explanation, Query, Result, Text};

/// Questions about tools that are asked at once.
const IN_FLIGHT: usize = 16;

/// Whose tools the gate guards.
pub struct Policy {
    client: Client,
    /// The question, but for its permission.
    query: Query,
}

impl Policy {
    /// Each tool is asked about as `query`, with the permission `tool:NAME`, at the log's head.
    pub fn new(client: Client, query: Query) -> Self {
        Self { client, query: Query { consistency: Consistency::Latest, ..query } }
    }

    fn query(&self, tool: &str) -> Query {
        Query { permission: format!("tool:{tool}").into(), ..self.query.clone() }
    }

    /// Decides one call. The error is for the model to read.
    pub(crate) async fn decide(&self, tool: &str) -> Result<(), String> {
        let answer = match self.client.check(&self.query(tool)).await {
            Ok(answer) if answer.allowed => return Ok(()),
            Ok(answer) => answer,
            Err(cause) => return Err(format!("{tool} was refused, because the ledger gave no decision. {cause}")),
        };
        let code = answer.code.as_deref().unwrap_or("FORBIDDEN");
        let place = self.query.resource.as_ref().map(|resource| format!(" on {resource}")).unwrap_or_default();
        let role = answer.required_role.map(|role| format!(" The role {role} has it.")).unwrap_or_default();
        Err(format!("{code}: {} may not use {tool}{place}.{role}", self.query.subject))
    }

    /// Those of `tools` that may be called now.
    ///
    /// It asks `why`, since checks would enter the decision log and count there as uses and as denials.
    pub(crate) async fn allowed(&self, tools: &[String]) -> Result<HashSet<String>> {
        let ask = async |tool: String| match self.client.call::<_, Explanation>("why", &self.query(&tool)).await {
            Ok(explanation) => Ok(explanation.answer.allowed.then_some(tool)),
            // No permission can be spelt with this name, so no call of it would be allowed.
            Err(cause) if matches!(cause.code, Code::Invalid | Code::Limit) => Ok(None),
            Err(cause) => Err(cause),
        };
        let answers: Vec<_> = stream::iter(tools.to_vec()).map(ask).buffer_unordered(IN_FLIGHT).try_collect().await?;
        Ok(answers.into_iter().flatten().collect())
    }

    /// The subject's permissions: one request that shows nearly every change to its tools. It leaves out those that
    /// only a wildcard covers.
    pub(crate) async fn permissions(&self) -> Result<Vec<Text>> {
        let Query { subject, resource, context, on_behalf_of, consistency, .. } = self.query.clone();
        let request = ListPermissions { subject, resource, context, on_behalf_of, consistency, ..Default::default() };
        Ok(self.client.list(request).await?.items)
    }
}
