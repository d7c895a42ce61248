//! What the client sends, read strictly: the server must never understand a line otherwise than the gate did.

use serde_json::{Map, Value, json};

pub(crate) const PARSE_ERROR: i32 = -32700;
pub(crate) const INVALID_REQUEST: i32 = -32600;
pub(crate) const METHOD_NOT_FOUND: i32 = -32601;
pub(crate) const INVALID_PARAMS: i32 = -32602;
pub(crate) const INTERNAL_ERROR: i32 = -32603;

pub(crate) const VERSION_KEY: &str = "io.modelcontextprotocol/protocolVersion";

/// A JavaScript server would round a larger id, and answer under another.
const LARGEST_ID: u64 = (1 << 53) - 1;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Id {
    Number(i64),
    Text(String),
}

impl Id {
    pub(crate) fn of(value: &Value) -> Option<Self> {
        match value.as_str() {
            Some(text) => (text.len() <= grantlog_model::limits::NAME_BYTES).then(|| Self::Text(text.to_owned())),
            None => value.as_i64().filter(|number| number.unsigned_abs() <= LARGEST_ID).map(Self::Number),
        }
    }

    pub(crate) fn to_json(&self) -> Value {
        match self {
            Self::Number(number) => json!(number),
            Self::Text(text) => json!(text),
        }
    }
}

#[derive(Debug, PartialEq)]
pub(crate) enum Kind {
    Call {
        id: Id,
        tool: String,
    },
    Request {
        id: Id,
        method: String,
    },
    Notification {
        method: String,
    },
    /// To a request of the server's own.
    Reply,
}

#[derive(Debug)]
pub(crate) struct Message {
    pub(crate) kind: Kind,
    /// What is forwarded. The raw line could hold a key twice, or a carriage return that some servers split at.
    pub(crate) body: Value,
}

impl Message {
    /// Reads a line. The error is the reply to send, if the line may have one.
    pub(crate) fn parse(line: &[u8]) -> Result<Self, Option<Value>> {
        let body: Value =
            serde_json::from_slice(line).map_err(|cause| error(None, PARSE_ERROR, &format!("not JSON: {cause}")))?;
        let Some(fields) = body.as_object() else {
            return Err(Some(error(None, INVALID_REQUEST, "a message is one JSON object; batches are not taken")));
        };
        let id = fields.get("id").and_then(Id::of);
        let refuse = |code, message: &str| fields.contains_key("id").then(|| error(id.as_ref(), code, message));
        if has_lookalike(fields, &["id", "method", "params"]) {
            return Err(refuse(INVALID_REQUEST, "a key differs from one of JSON-RPC's by letter case alone"));
        }
        let kind = match (fields.get("method"), id.clone()) {
            (None, _) if fields.contains_key("result") || fields.contains_key("error") => Kind::Reply,
            (Some(Value::String(method)), Some(id)) if method == "tools/call" => {
                let params = fields.get("params").and_then(Value::as_object);
                match params.filter(|it| !has_lookalike(it, &["name"])).and_then(|it| it.get("name")?.as_str()) {
                    Some(tool) => Kind::Call { id, tool: tool.to_owned() },
                    None => return Err(refuse(INVALID_PARAMS, "a call names its tool once, as text, in params.name")),
                }
            }
            (Some(Value::String(method)), Some(id)) => Kind::Request { id, method: method.clone() },
            (Some(Value::String(_)), None) if fields.contains_key("id") => {
                return Err(refuse(INVALID_REQUEST, "an id is a short string or an integer below 2^53"));
            }
            // A request without an id, such as a call, would run with nobody to tell of a refusal.
            (Some(Value::String(method)), None) if method.starts_with("notifications/") => {
                Kind::Notification { method: method.clone() }
            }
            _ => return Err(refuse(INVALID_REQUEST, "a request has a method, as text")),
        };
        Ok(Self { kind, body })
    }

    /// Whether it is of the era in which each request names its version.
    pub(crate) fn is_versioned(&self) -> bool {
        !self.body["params"]["_meta"][VERSION_KEY].is_null()
    }
}

/// Go's decoder matches keys without regard to case, so to a Go server `Name` would override `name`.
fn has_lookalike(fields: &Map<String, Value>, keys: &[&str]) -> bool {
    fields.keys().any(|field| keys.iter().any(|key| field != key && field.to_uppercase() == key.to_uppercase()))
}

pub(crate) fn error(id: Option<&Id>, code: i32, message: &str) -> Value {
    json!({"jsonrpc": "2.0", "id": id.map(Id::to_json), "error": {"code": code, "message": message}})
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(line: &str) -> Option<i64> {
        Message::parse(line.as_bytes()).unwrap_err().map(|reply| reply["error"]["code"].as_i64().unwrap())
    }

    #[test]
    fn what_is_forwarded_is_what_was_judged() {
        let line = "{\"id\":1,\r\"method\":\"tools/call\",\"params\":{\"name\":\"write\",\"name\":\"read\"},\"x\":2}";
        let message = Message::parse(line.as_bytes()).unwrap();
        assert_eq!(message.kind, Kind::Call { id: Id::Number(1), tool: "read".into() });
        assert_eq!(message.body.to_string(), r#"{"id":1,"method":"tools/call","params":{"name":"read"},"x":2}"#);
    }

    #[test]
    fn malformed_lines_are_refused() {
        assert_eq!(refusal("{"), Some(-32700));
        assert_eq!(refusal(r#"[{"id":1,"method":"ping"}]"#), Some(-32600));
        assert_eq!(refusal(r#"{"id":null,"method":"ping"}"#), Some(-32600));
        assert_eq!(refusal(r#"{"id":9007199254740993,"method":"ping"}"#), Some(-32600));
        assert_eq!(refusal(r#"{"id":1,"method":["tools/call"]}"#), Some(-32600));
        assert_eq!(refusal(r#"{"id":1,"method":"tools/call","params":["write"]}"#), Some(-32602));
        assert_eq!(refusal(r#"{"method":"tools/call","params":{"name":"write"}}"#), None);
    }

    #[test]
    fn keys_that_some_servers_would_confuse_are_refused() {
        assert_eq!(refusal(r#"{"id":1,"method":"ping","Method":"tools/call"}"#), Some(-32600));
        assert_eq!(refusal(r#"{"id":1,"method":"tools/call","params":{"name":"a"},"paramſ":{}}"#), Some(-32600));
        assert_eq!(refusal(r#"{"id":1,"method":"tools/call","params":{"name":"a","NAME":"b"}}"#), Some(-32602));
    }
}
