//! Reads the tools of a live server, as items of the catalogue.

use std::ffi::OsString;
use std::time::Duration;

use grantlog_model::document::{Field, ToolItem};
use grantlog_model::limits::{MCP_MESSAGE_BYTES, MCP_TOOLS};
use grantlog_model::{Code, Error, Result};
use serde_json::{Value, json};
use tokio::process::{ChildStdin, ChildStdout};
use tokio::time::timeout;

use crate::lines::{self, Line, Lines};
use crate::request::{METHOD_NOT_FOUND, VERSION_KEY};
use crate::server::Server;

/// Long, because a command such as `npx` may first fetch the server.
const PATIENCE: Duration = Duration::from_secs(120);

/// Starts `command`, lists all its tools and stops it.
pub async fn tools_of(command: &[OsString]) -> Result<Vec<ToolItem>> {
    let (server, input, output) = Server::start(command)?;
    let listed = timeout(PATIENCE, Conversation { input, output, last_id: 0 }.list()).await;
    server.stop().await;
    listed.unwrap_or_else(|_| Err(failure(format_args!("listed no tools in {} seconds", PATIENCE.as_secs()))))
}

fn failure(what: impl std::fmt::Display) -> Error {
    Code::Unavailable.error(format!("the MCP server {what}"))
}

struct Conversation {
    input: ChildStdin,
    output: Lines<ChildStdout>,
    last_id: u64,
}

impl Conversation {
    async fn list(mut self) -> Result<Vec<ToolItem>> {
        let client = json!({"name": "grantlog", "version": env!("CARGO_PKG_VERSION")});
        let hello = json!({"protocolVersion": "2025-11-25", "capabilities": {}, "clientInfo": client});
        // The handshake goes first: a server without one refuses it, whereas an older one may ignore a probe.
        let mut params = if self.ask("initialize", &hello).await?.get("result").is_some() {
            self.send(&json!({"jsonrpc": "2.0", "method": "notifications/initialized"})).await?;
            json!({})
        } else {
            json!({"_meta": {
                VERSION_KEY: "2026-07-28",
                "io.modelcontextprotocol/clientCapabilities": {},
                "io.modelcontextprotocol/clientInfo": client,
            }})
        };
        let mut items = Vec::new();
        for _ in 0..MCP_TOOLS {
            let reply = self.ask("tools/list", &params).await?;
            let Some(tools) = reply["result"]["tools"].as_array() else {
                return Err(failure(format_args!("did not list its tools: {}", reply["error"])));
            };
            for tool in tools {
                items.push(item(tool)?);
            }
            match &reply["result"]["nextCursor"] {
                _ if items.len() > MCP_TOOLS => break,
                Value::Null => return Ok(items),
                cursor => params["cursor"] = cursor.clone(),
            }
        }
        Err(Code::Limit.error(format!("the MCP server lists more than {MCP_TOOLS} tools or pages")))
    }

    async fn send(&mut self, message: &Value) -> Result<()> {
        let line = message.to_string().into_bytes();
        lines::write(&mut self.input, line).await.map_err(|_| failure("ended before it listed its tools"))
    }

    async fn ask(&mut self, method: &str, params: &Value) -> Result<Value> {
        self.last_id += 1;
        self.send(&json!({"jsonrpc": "2.0", "id": self.last_id, "method": method, "params": params})).await?;
        loop {
            let message: Value = match self.output.next().await {
                Ok(Some(Line::Text(line))) => serde_json::from_slice(&line).unwrap_or_default(),
                Ok(Some(Line::TooLong)) => {
                    return Err(
                        Code::Limit.error(format!("the MCP server sent over {MCP_MESSAGE_BYTES} bytes in a line"))
                    );
                }
                Ok(None) | Err(_) => return Err(failure("ended before it listed its tools")),
            };
            match (message["method"].as_str(), message.get("id")) {
                (None, Some(id)) if *id == self.last_id => return Ok(message),
                (Some("ping"), Some(id)) => self.send(&json!({"jsonrpc": "2.0", "id": id, "result": {}})).await?,
                (Some(_), Some(id)) => {
                    let error = json!({"code": METHOD_NOT_FOUND, "message": "this client only lists tools"});
                    self.send(&json!({"jsonrpc": "2.0", "id": id, "error": error})).await?;
                }
                _ => {}
            }
        }
    }
}

fn item(tool: &Value) -> Result<ToolItem> {
    let id = tool["name"].as_str().ok_or_else(|| Code::Invalid.error("the MCP server listed a tool with no name"))?;
    let title = tool["title"].as_str().or(tool["annotations"]["title"].as_str());
    Ok(ToolItem {
        id: id.into(),
        name: Field::given(title.map(Into::into)),
        description: Field::given(tool["description"].as_str().map(Into::into)),
        mutates: (tool["annotations"]["readOnlyHint"] != true).into(),
        parameters: Field::given(tool.get("inputSchema").filter(|schema| schema.is_object()).cloned()),
        ..ToolItem::default()
    })
}
