//! The OpenAPI document.

use schemars::SchemaGenerator;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use super::{Handler, Operation, operations};
use crate::refusal::Refusal;

const JSON: &str = "application/json";
const REFUSALS: [(&str, &str, &str); 8] = [
    ("400", "Invalid", "The request is malformed."),
    ("401", "Unauthorized", "There is no valid token for this organization."),
    ("403", "Forbidden", "The principal lacks the right, or the change would escalate."),
    ("404", "NotFound", "The request names something that does not exist."),
    ("409", "Conflict", "The change does not fit the state, or the log is not at the expected entry."),
    ("413", "Limit", "The request is past a limit on size."),
    ("429", "TooOften", "The principal is past its rate. `Retry-After` says how many seconds to wait."),
    ("503", "Unavailable", "The ledger cannot answer now."),
];

/// Describes every operation that the gateway serves.
pub fn openapi() -> Value {
    let settings = SchemaSettings::draft2020_12().with(|it| it.definitions_path = "/components/schemas".into());
    let mut generator = settings.into_generator();
    let mut paths = json!({});
    for operation in operations() {
        paths[operation.template()][operation.method.as_str().to_lowercase()] = describe(&operation, &mut generator);
    }
    let content = json!({JSON: {"schema": generator.subschema_for::<Refusal>()}});
    let responses = REFUSALS.map(|(_, name, why)| (name.to_owned(), json!({"description": why, "content": content})));
    let mut schemas = generator.take_definitions(true);
    schemas.sort_keys();
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "grantlog",
            "version": "1",
            "description": "An authorization ledger. A token's principal needs the same rights here as anywhere else.",
        },
        "security": [{"bearer": []}],
        "paths": paths,
        "components": {
            "securitySchemes": {"bearer": {"type": "http", "scheme": "bearer", "bearerFormat": "JWT"}},
            "parameters": shared_parameters(),
            "responses": Map::from_iter(responses),
            "schemas": schemas,
        },
    })
}

fn shared_parameters() -> Value {
    let text = json!({"type": "string"});
    let parameter = |name: &str, place: &str, schema: &Value, description: &str| json!({"name": name, "in": place, "required": name.starts_with("X-Forwarded"), "schema": schema, "description": description});
    let (seq, etag) =
        (json!({"type": "integer", "minimum": 0}), json!({"type": "string", "pattern": "^\"?[0-9]+\"?$"}));
    json!({
        "Organization": parameter("X-Organization-Id", "header", &text, "Needless if the token points to one organization."),
        "IdempotencyKey": parameter("Idempotency-Key", "header", &text, "A change that is sent again under its key lands once."),
        "ExpectSeq": parameter("expect_seq", "query", &seq, "Refuses with 409 unless this is the newest entry."),
        "IfMatch": parameter("If-Match", "header", &etag, "Another way to give `expect_seq`."),
        "Reason": parameter("reason", "query", &text, "Why. It stays on the log for good."),
        "ForwardedMethod": parameter("X-Forwarded-Method", "header", &text, "The method of the request to judge."),
        "ForwardedUri": parameter("X-Forwarded-Uri", "header", &text, "Its path and query, as the client sent them."),
    })
}

fn describe(operation: &Operation, generator: &mut SchemaGenerator) -> Value {
    let guarded = matches!(operation.handler, Handler::Guarded(_));
    let template = operation.template();
    let words = template.trim_start_matches("/api/v1").split(|it: char| !it.is_ascii_alphanumeric());
    let id: Vec<_> = [operation.method.as_str()].into_iter().chain(words).filter(|it| !it.is_empty()).collect();
    let mut described =
        json!({"operationId": id.join("_").to_lowercase(), "summary": operation.summary, "tags": [operation.tag]});

    let shared: &[&str] = match (guarded, operation.writes, operation.any_method) {
        (true, true, _) => &["Organization", "IdempotencyKey", "ExpectSeq", "IfMatch", "Reason"],
        (true, false, _) => &["Organization"],
        (false, _, true) => &["Organization", "ForwardedMethod", "ForwardedUri"],
        (false, _, false) => &[],
    };
    let mut parameters = Vec::new();
    if let Some(input) = operation.input {
        let mut schema = input(generator).to_value();
        parameters = take_parameters(operation, &mut schema);
        let spent = schema["properties"].as_object().is_some_and(Map::is_empty);
        if operation.has_body() && !spent {
            described["requestBody"] = json!({"required": true, "content": {JSON: {"schema": schema}}});
        }
    }
    parameters.extend(shared.iter().map(|name| json!({"$ref": format!("#/components/parameters/{name}")})));
    described["parameters"] = parameters.into();

    let mut success = json!({"description": operation.status.canonical_reason()});
    if let Some(output) = operation.output {
        success["content"][JSON] = json!({"schema": output(generator)});
    }
    for kind in operation.media {
        success["content"][kind] = json!({"schema": {"type": "string"}});
    }
    described["responses"][operation.status.as_str()] = success;
    for (status, name, _) in REFUSALS {
        if guarded || operation.any_method || matches!(status, "400" | "503") {
            described["responses"][status] = json!({"$ref": format!("#/components/responses/{name}")});
        }
    }
    if !guarded {
        described["security"] = if operation.any_method { json!([{"bearer": []}, {}]) } else { json!([]) };
    }
    described
}

/// Takes the fields that travel in the path, and without a body all the others, out of an input's schema.
fn take_parameters(operation: &Operation, schema: &mut Value) -> Vec<Value> {
    let template = operation.template();
    let in_path = |name: &str| template.contains(&format!("{{{name}}}"));
    let fields = schema["properties"].as_object().cloned().unwrap_or_default();
    let required = schema["required"].as_array().cloned().unwrap_or_default();
    let (taken, kept): (Map<_, _>, Map<_, _>) =
        fields.into_iter().partition(|(name, _)| in_path(name) || !operation.has_body());
    if !taken.is_empty() {
        schema["required"] = required.iter().filter(|it| it.as_str().is_some_and(|it| !in_path(it))).cloned().collect();
        schema["properties"] = kept.into();
    }
    let parameter = |(name, field): (String, Value)| {
        let field = never_null(field);
        let place = if in_path(&name) { "path" } else { "query" };
        let needed = in_path(&name) || required.contains(&name.as_str().into());
        let mut parameter = json!({"name": name, "in": place, "required": needed});
        if let Some(description) = field.get("description") {
            parameter["description"] = description.clone();
        }
        if operation.literals.contains(&name) && field["type"] != "integer" && field["type"] != "boolean" {
            parameter["content"] = json!({JSON: {"schema": field}});
        } else {
            parameter["schema"] = field;
        }
        parameter
    };
    taken.into_iter().map(parameter).collect()
}

/// A parameter is left out, where a field may be `null`.
fn never_null(mut field: Value) -> Value {
    if let Some([kind, _null]) = field["type"].as_array().map(Vec::as_slice) {
        field["type"] = kind.clone();
    }
    if let Some(choices) = field.get_mut("anyOf").and_then(Value::as_array_mut) {
        choices.retain(|choice| choice["type"] != "null");
    }
    if let Some(field) = field.as_object_mut() {
        field.retain(|key, value| key != "default" || !value.is_null());
    }
    field
}
