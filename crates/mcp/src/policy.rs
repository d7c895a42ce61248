//! What the gate asks the ledger.

use std::collections::{HashMap, HashSet};

use grantlog_client::Client;
use grantlog_client::wire::ListPermissions;
use grantlog_model::{Consistency, Query, Result, Seq, Text, Time};
use parking_lot::Mutex;
use serde::Deserialize;

/// Whose tools the gate guards.
pub struct Policy {
    client: Client,
    /// The question, but for its permission.
    query: Query,
    under_wildcard: Mutex<Checked>,
}

/// What the checks of tools under a wildcard gave, and the list of permissions for which that holds.
#[derive(Default)]
struct Checked {
    held: Held,
    allowed: HashMap<String, bool>,
}

#[derive(Clone, Default, PartialEq)]
struct Held {
    seq: Seq,
    permissions: HashSet<Text>,
}

#[derive(Deserialize)]
struct Page {
    seq: Seq,
    at: Option<Time>,
    items: Vec<Text>,
    next: Option<Text>,
}

impl Policy {
    /// Each tool is asked about as `query`, with the permission `tool:NAME`, at the log's head.
    pub fn new(client: Client, query: Query) -> Self {
        Self { client, query: Query { consistency: Consistency::Latest, ..query }, under_wildcard: Mutex::default() }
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
    /// It reads a list, where checks would enter the decision log and count there as uses and as denials.
    pub(crate) async fn allowed(&self, tools: &[String]) -> Result<HashSet<String>> {
        let held = self.held().await?;
        let (mut allowed, others): (Vec<_>, Vec<_>) =
            tools.iter().partition(|tool| held.permissions.contains(&self.query(tool).permission));
        // A wildcard covers the tools that the organization never names, but not those that it denies.
        if held.permissions.contains("*") || held.permissions.contains("tool:*") {
            let mut known = {
                let checked = self.under_wildcard.lock();
                if checked.held == held { checked.allowed.clone() } else { HashMap::new() }
            };
            let unknown: Vec<_> = others.iter().filter(|tool| !known.contains_key(**tool)).collect();
            let queries: Vec<_> = unknown.iter().map(|tool| self.query(tool)).collect();
            for (tool, answer) in unknown.into_iter().zip(self.client.checks(&queries).await?) {
                match answer {
                    Err(cause) if cause.code == grantlog_model::Code::Unavailable => return Err(cause),
                    answer => known.insert((*tool).clone(), answer.is_ok_and(|it| it.allowed)),
                };
            }
            allowed.extend(others.into_iter().filter(|tool| known.get(*tool) == Some(&true)));
            *self.under_wildcard.lock() = Checked { held, allowed: known };
        }
        Ok(allowed.into_iter().cloned().collect())
    }

    async fn held(&self) -> Result<Held> {
        let Query { subject, resource, context, on_behalf_of, consistency, .. } = self.query.clone();
        let mut request =
            ListPermissions { subject, resource, context, on_behalf_of, consistency, ..Default::default() };
        let mut permissions = HashSet::new();
        loop {
            let page: Page = self.client.call("list.permissions", &request).await?;
            permissions.extend(page.items);
            if page.next.is_none() {
                return Ok(Held { seq: page.seq, permissions });
            }
            request = ListPermissions { seq: Some(page.seq), at: page.at, after: page.next, ..request };
        }
    }
}
