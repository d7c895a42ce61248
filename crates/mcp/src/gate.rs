//! The gate: a pump each way, and a watch on the subject's tools.

use std::collections::HashSet;
use std::ffi::OsString;
use std::io;
use std::time::{Duration, Instant};

use grantlog_model::limits::MCP_MESSAGE_BYTES;
use grantlog_model::{Code, Result};
use parking_lot::Mutex;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tokio::io::{Stdout, stdin, stdout};
use tokio::process::{ChildStdin, ChildStdout};
use tokio::time::{sleep, timeout};

use crate::lines::{self, Line, Lines};
use crate::policy::Policy;
use crate::request::{INTERNAL_ERROR, INVALID_REQUEST, Id, Kind, METHOD_NOT_FOUND, Message, error};
use crate::server::Server;
use crate::session::{Pending, SUBSCRIPTION_KEY, Session};

/// An elevation ends with no entry in the log, so the ledger is asked by the clock.
const WATCH_EVERY: Duration = Duration::from_secs(1);
/// How often each tool is asked about, even though the list of permissions shows no change.
const LOOK_EVERY: Duration = Duration::from_secs(30);
/// How long replies are still awaited once the client has closed its end.
const LAST_REPLIES: Duration = Duration::from_secs(30);
const ACKNOWLEDGED: &str = "notifications/subscriptions/acknowledged";

/// Stands between an MCP client, on standard input and output, and a server that it starts.
pub struct Gate {
    policy: Policy,
    tools_only: bool,
    session: Mutex<Session>,
    client: tokio::sync::Mutex<Stdout>,
}

/// Enough of a server's message to route it. The rest stays as the server wrote it.
#[derive(Deserialize)]
struct Envelope<'a> {
    #[serde(default)]
    id: Value,
    method: Option<String>,
    #[serde(borrow)]
    result: Option<&'a RawValue>,
}

#[derive(Deserialize)]
struct Listing {
    tools: Option<IgnoredAny>,
}

impl Gate {
    /// With `tools_only`, the server's resources and prompts are refused; without, they pass unchecked.
    pub fn new(policy: Policy, tools_only: bool) -> Self {
        Self { policy, tools_only, session: Mutex::default(), client: stdout().into() }
    }

    /// Runs `command` behind the gate until the client or the server leaves, or `stop` is ready.
    pub async fn run(&self, command: &[OsString], stop: impl Future<Output = ()>) -> Result<()> {
        let (server, input, output) = Server::start(command)?;
        let mut replies = Box::pin(self.pump_server(output));
        let (server_left, stopped) = tokio::select! {
            _ = &mut replies => (true, false),
            pumped = self.pump_client(input) => (pumped.is_err(), false),
            _ = self.watch() => (false, true),
            () = stop => (false, true),
        };
        if !server_left && !stopped {
            let answered = async {
                while self.session.lock().awaits_replies() {
                    sleep(Duration::from_millis(20)).await;
                }
                // The last reply may be on its way through the filter.
                sleep(WATCH_EVERY).await;
            };
            tokio::select! { _ = &mut replies => {}, _ = timeout(LAST_REPLIES, answered) => {} }
        }
        drop(replies);
        let status = server.stop().await;
        let unanswered = self.session.lock().unanswered();
        for id in unanswered.iter().filter(|_| server_left) {
            // The client may be gone as well.
            let _ = self.tell(&error(Some(id), INTERNAL_ERROR, "the MCP server ended")).await;
        }
        match status.filter(|status| !status.success() && (server_left || status.code().is_some())) {
            Some(status) if !stopped => Err(Code::Unavailable.error(format!("the MCP server ended with {status}"))),
            _ => Ok(()),
        }
    }

    async fn tell(&self, message: &Value) -> io::Result<()> {
        self.pass(message.to_string().into_bytes()).await
    }

    async fn pass(&self, line: Vec<u8>) -> io::Result<()> {
        lines::write(&mut *self.client.lock().await, line).await
    }

    /// Takes the client's messages one by one, so that the server gets them in their order.
    async fn pump_client(&self, mut server: ChildStdin) -> io::Result<()> {
        let mut lines = Lines::new(stdin());
        while let Some(line) = lines.next().await? {
            let parsed = match line {
                Line::Text(text) => Message::parse(&text),
                Line::TooLong => {
                    let message = format!("LIMIT: a message is at most {MCP_MESSAGE_BYTES} bytes");
                    Err(Some(error(None, INVALID_REQUEST, &message)))
                }
            };
            match parsed {
                Ok(message) => match self.refusal(&message).await {
                    Some(refusal) => self.tell(&refusal).await?,
                    None => lines::write(&mut server, message.body.to_string().into_bytes()).await?,
                },
                Err(Some(refusal)) => self.tell(&refusal).await?,
                Err(None) => tracing::warn!("dropped a message that has no id and is no notification"),
            }
        }
        Ok(())
    }

    /// The gate's own answer to a message, or `None` after noting that it goes to the server.
    async fn refusal(&self, message: &Message) -> Option<Value> {
        let params = &message.body["params"];
        let (id, pending) = match &message.kind {
            Kind::Reply => return None,
            Kind::Notification { method } => {
                if let Some(id) = Id::of(&params["requestId"]).filter(|_| method == "notifications/cancelled") {
                    self.session.lock().end(&id);
                }
                return None;
            }
            Kind::Call { id, .. } => (id, Pending::Other),
            Kind::Request { id, method } => match method.as_str() {
                "initialize" => (id, Pending::Initialize),
                "subscriptions/listen" if params["notifications"]["toolsListChanged"] == true => {
                    (id, Pending::Listen { acknowledged: false })
                }
                method if self.tools_only && !serves_tools(method) => {
                    return Some(error(Some(id), METHOD_NOT_FOUND, "the gate passes only tools"));
                }
                _ => (id, Pending::Other),
            },
        };
        if let Some(obstacle) = self.session.lock().obstacle(id) {
            return Some(error(Some(id), INVALID_REQUEST, obstacle));
        }
        if let Kind::Call { tool, .. } = &message.kind
            && let Err(why) = self.policy.decide(tool).await
        {
            // A result, unlike a protocol error, is shown to the model, which can then change course.
            let mut result = json!({"content": [{"type": "text", "text": why}], "isError": true});
            if message.is_versioned() {
                result["resultType"] = json!("complete");
            }
            return Some(json!({"jsonrpc": "2.0", "id": id.to_json(), "result": result}));
        }
        self.session.lock().begin(id.clone(), pending);
        None
    }

    async fn pump_server(&self, mut server: Lines<ChildStdout>) -> io::Result<()> {
        while let Some(line) = server.next().await? {
            match line {
                Line::Text(text) => self.relay(text).await?,
                Line::TooLong => tracing::warn!("dropped a message of the server's over {MCP_MESSAGE_BYTES} bytes"),
            }
        }
        Ok(())
    }

    async fn relay(&self, line: Vec<u8>) -> io::Result<()> {
        let envelope = serde_json::from_slice::<Envelope>(&line).ok().filter(|_| line.trim_ascii().starts_with(b"{"));
        let Some(envelope) = envelope else {
            tracing::warn!("dropped a line of the server's that is no JSON-RPC message");
            return Ok(());
        };
        let whole = || serde_json::from_slice::<Value>(&line).unwrap_or_default();
        if envelope.method.as_deref() == Some(ACKNOWLEDGED) {
            return self.acknowledge(whole()).await;
        }
        let Some(id) = Id::of(&envelope.id).filter(|_| envelope.method.is_none()) else {
            return self.pass(line).await;
        };
        let pending = self.session.lock().end(&id);
        match (pending, envelope.result) {
            // Told by its shape, since an id can be cancelled and then used for another method.
            (_, Some(result)) if serde_json::from_str(result.get()).is_ok_and(|it: Listing| it.tools.is_some()) => {
                self.tell(&self.filter(&id, whole()).await).await
            }
            (Some(Pending::Initialize), Some(_)) => {
                let mut reply = whole();
                if let Some(Value::Object(tools)) = reply.pointer_mut("/result/capabilities/tools") {
                    tools.insert("listChanged".into(), true.into());
                }
                if let Some(Value::Object(offers)) = reply.pointer_mut("/result/capabilities") {
                    offers.retain(|offer, _| {
                        !self.tools_only || !matches!(&**offer, "resources" | "prompts" | "completions")
                    });
                }
                self.session.lock().initialize();
                self.tell(&reply).await
            }
            // The server has no subscriptions, but the gate has changes of its own to announce.
            (Some(listen @ Pending::Listen { acknowledged: false }), None)
                if whole()["error"]["code"] == METHOD_NOT_FOUND =>
            {
                self.session.lock().begin(id.clone(), listen);
                let params = json!({"_meta": {SUBSCRIPTION_KEY: id.to_json()}, "notifications": {}});
                self.acknowledge(json!({"jsonrpc": "2.0", "method": ACKNOWLEDGED, "params": params})).await
            }
            _ => self.pass(line).await,
        }
    }

    async fn acknowledge(&self, mut message: Value) -> io::Result<()> {
        let id =
            Id::of(&message["params"]["_meta"][SUBSCRIPTION_KEY]).filter(|id| self.session.lock().is_listening(id));
        if let (Some(_), Some(Value::Object(honoured))) = (&id, message.pointer_mut("/params/notifications")) {
            honoured.insert("toolsListChanged".into(), true.into());
        }
        self.tell(&message).await?;
        id.inspect(|id| self.session.lock().acknowledge(id));
        Ok(())
    }

    /// One page of the server's tools, with only those that the subject may call.
    async fn filter(&self, id: &Id, mut reply: Value) -> Value {
        let Some(Value::Array(tools)) = reply.pointer_mut("/result/tools") else {
            return error(Some(id), INTERNAL_ERROR, "the MCP server's list of tools is malformed");
        };
        let names: Vec<String> = tools.iter().filter_map(|tool| Some(tool["name"].as_str()?.to_owned())).collect();
        let allowed = self.policy.allowed(&names).await;
        // After a failure the client has none of them, and is told when it may have some again.
        self.session.lock().list(&names, allowed.as_ref().unwrap_or(&HashSet::new()));
        let allowed = match allowed {
            Ok(allowed) => allowed,
            Err(cause) => {
                return error(Some(id), INTERNAL_ERROR, &format!("the ledger gave no list of tools: {cause}"));
            }
        };
        tools.retain(|tool| tool["name"].as_str().is_some_and(|name| allowed.contains(name)));
        let result = &mut reply["result"];
        if ["resultType", "ttlMs", "cacheScope"].iter().any(|key| result.get(key).is_some()) {
            result["ttlMs"] = json!(0);
            result["cacheScope"] = json!("private");
        }
        reply
    }

    /// Ends only when the client can no longer be written to.
    async fn watch(&self) -> io::Result<()> {
        let mut last_look = None;
        loop {
            sleep(WATCH_EVERY).await;
            let (tools, listings) = self.session.lock().tools();
            if tools.is_empty() {
                continue;
            }
            let Ok(permissions) = self.policy.permissions().await else { continue };
            let signs = (permissions, listings);
            if last_look.as_ref().is_some_and(|(seen, at): &(_, Instant)| *seen == signs && at.elapsed() < LOOK_EVERY) {
                continue;
            }
            let Ok(allowed) = self.policy.allowed(&tools).await else { continue };
            last_look = Some((signs, Instant::now()));
            let announcements = {
                let mut session = self.session.lock();
                if session.show(&tools, &allowed) { session.announcements() } else { Vec::new() }
            };
            for announcement in &announcements {
                self.tell(announcement).await?;
            }
        }
    }
}

fn serves_tools(method: &str) -> bool {
    matches!(method, "ping" | "server/discover" | "tools/list" | "logging/setLevel") || method.starts_with("tasks/")
}
