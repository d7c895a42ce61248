//! What the gate remembers of one conversation. Nothing here decides a call.

use std::collections::{BTreeMap, HashMap, HashSet};

use grantlog_model::limits::{MCP_REQUESTS, MCP_TOOLS};
use serde_json::{Value, json};

use crate::request::Id;

pub(crate) const SUBSCRIPTION_KEY: &str = "io.modelcontextprotocol/subscriptionId";

/// A request that the server has yet to answer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pending {
    Initialize,
    /// A subscription to changes of the tool list. It may be written to once it is acknowledged.
    Listen {
        acknowledged: bool,
    },
    Other,
}

#[derive(Default)]
pub(crate) struct Session {
    pending: HashMap<Id, Pending>,
    /// There was a handshake, so changes may be announced unasked.
    initialized: bool,
    /// Each tool that the server has listed, and whether the client was last told that it may use it.
    shown: BTreeMap<String, bool>,
    listings: u64,
}

impl Session {
    /// Why a request cannot be forwarded now, if it cannot.
    pub(crate) fn obstacle(&self, id: &Id) -> Option<&'static str> {
        if self.pending.contains_key(id) {
            Some("a request with this id is still in flight")
        } else {
            (self.pending.len() >= MCP_REQUESTS).then_some("too many requests are in flight")
        }
    }

    pub(crate) fn begin(&mut self, id: Id, pending: Pending) {
        self.pending.insert(id, pending);
    }

    pub(crate) fn end(&mut self, id: &Id) -> Option<Pending> {
        self.pending.remove(id)
    }

    pub(crate) fn unanswered(&mut self) -> Vec<Id> {
        self.pending.drain().map(|(id, _)| id).collect()
    }

    pub(crate) fn awaits_replies(&self) -> bool {
        self.pending.values().any(|pending| !matches!(pending, Pending::Listen { .. }))
    }

    pub(crate) fn initialize(&mut self) {
        self.initialized = true;
    }

    pub(crate) fn is_listening(&self, id: &Id) -> bool {
        matches!(self.pending.get(id), Some(Pending::Listen { .. }))
    }

    pub(crate) fn acknowledge(&mut self, id: &Id) {
        if let Some(Pending::Listen { acknowledged }) = self.pending.get_mut(id) {
            *acknowledged = true;
        }
    }

    /// The tools that the server has listed, and how many listings there have been.
    pub(crate) fn tools(&self) -> (Vec<String>, u64) {
        (self.shown.keys().cloned().collect(), self.listings)
    }

    /// Notes a page of tools that the client is given.
    pub(crate) fn list(&mut self, tools: &[String], allowed: &HashSet<String>) {
        self.listings += 1;
        self.show(tools, allowed);
    }

    /// Notes which of `tools` are allowed, and says whether that is news.
    pub(crate) fn show(&mut self, tools: &[String], allowed: &HashSet<String>) -> bool {
        let mut changed = false;
        for tool in tools {
            if self.shown.len() < MCP_TOOLS || self.shown.contains_key(tool) {
                let now = allowed.contains(tool);
                changed |= self.shown.insert(tool.clone(), now) != Some(now);
            }
        }
        changed
    }

    /// The notifications that tell this client of a change to its tools.
    pub(crate) fn announcements(&self) -> Vec<Value> {
        const METHOD: &str = "notifications/tools/list_changed";
        let listeners = self.pending.iter().filter(|(_, it)| **it == Pending::Listen { acknowledged: true });
        listeners
            .map(|(id, _)| json!({"jsonrpc": "2.0", "method": METHOD, "params": {"_meta": {SUBSCRIPTION_KEY: id.to_json()}}}))
            .chain(self.initialized.then(|| json!({"jsonrpc": "2.0", "method": METHOD})))
            .collect()
    }
}
