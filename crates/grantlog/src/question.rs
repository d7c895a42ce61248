//! What `check`, `list` and `why` share: the flags that place a question, and how an answer reads.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use grantlog_model::{Answer, Cause, Code, Consistency, Query, Result, Seq, Text, Time};
use serde_json::Value;

use crate::context::time;
use crate::output::{Output, Style};

#[derive(clap::Args)]
pub struct QuestionFlags {
    /// Ask at this time: RFC 3339, a date, `2h ago` or `in 2h`
    #[arg(long, value_name = "TIME", value_parser = time)]
    at: Option<Time>,
    /// Ask of the state after this entry
    #[arg(long, value_name = "N")]
    seq: Option<Seq>,
    /// What conditions read as env.K; V is JSON, or else text
    #[arg(long, value_name = "K=V", value_parser = pair)]
    context: Vec<(Text, Value)>,
    /// An attribute that the ledger does not hold, as in resource.ou=/acme/sales
    #[arg(long, value_name = "SIDE.K=V", value_parser = pair)]
    property: Vec<(Text, Value)>,
    /// A principal who must be allowed as well
    #[arg(long, value_name = "PRINCIPAL")]
    on_behalf_of: Option<Text>,
    /// Wait for this entry, or fail
    #[arg(long, value_name = "N")]
    min_seq: Option<Seq>,
    /// `latest` first learns the log's head; `bounded` answers from what the projector has
    #[arg(long, default_value = "latest", value_parser = consistency())]
    consistency: Consistency,
}

/// A `value_parser` for `latest` or `bounded`.
pub fn consistency() -> impl TypedValueParser<Value = Consistency> {
    let read = |word: String| if word == "bounded" { Consistency::Bounded } else { Consistency::Latest };
    PossibleValuesParser::new(["latest", "bounded"]).map(read)
}

/// A `value_parser` for `KEY=VALUE`.
pub fn pair(text: &str) -> Result<(Text, Value), &'static str> {
    let (key, value) = text.split_once('=').filter(|(key, _)| !key.is_empty()).ok_or("write it as KEY=VALUE")?;
    Ok((key.into(), serde_json::from_str(value).unwrap_or_else(|_| value.into())))
}

impl QuestionFlags {
    /// A query that has all that the flags say, and no subject or permission yet.
    pub fn template(self) -> Result<Query> {
        let Self { at, seq, on_behalf_of, min_seq, consistency, .. } = self;
        let mut query = Query { at, seq, on_behalf_of, min_seq, consistency, ..Query::default() };
        let twice = |flag, key| Code::Invalid.error(format!("{flag} gives `{key}` twice"));
        for (key, value) in self.context {
            if query.context.insert(key.clone(), value).is_some() {
                return Err(twice("--context", key));
            }
        }
        for (key, value) in self.property {
            let (side, name) = match key.split_once('.') {
                Some(("subject" | "user", name)) => (&mut query.properties.subject, name),
                Some(("resource", name)) => (&mut query.properties.resource, name),
                Some(("action", name)) => (&mut query.properties.action, name),
                _ => {
                    let message = format!("--property `{key}` must start with subject., resource. or action.");
                    return Err(Code::Invalid.error(message));
                }
            };
            if side.insert(name.into(), value).is_some() {
                return Err(twice("--property", key));
            }
        }
        Ok(query)
    }
}

/// `allow` or `deny`, in its colour.
pub fn verdict(answer: &Answer) -> (Style, &'static str) {
    match (answer.allowed, answer.indeterminate) {
        (true, _) => (Style::Good, "allow"),
        (false, true) => (Style::Bad, "indeterminate"),
        (false, false) => (Style::Bad, "deny"),
    }
}

/// Prints an answer for people.
pub fn print_answer(out: &Output, answer: &Answer, summary: &str) -> Result<()> {
    let code = answer.code.as_ref().map(|code| format!("{code}, ")).unwrap_or_default();
    let place = format!(" ({code}entry {})", answer.seq);
    out.styled(&[verdict(answer), (Style::Plain, &format!(": {summary}")), (Style::Dim, &place)])?;
    let role_could_help = matches!(answer.because.kind, Cause::NoGrant | Cause::Condition);
    let wanted = answer.required_role.as_ref().filter(|_| role_could_help);
    let details = [
        ("smallest role with the permission", wanted.map(Text::to_string)),
        ("roles held there", answer.current_roles.as_ref().map(|roles| roles.join(", "))),
        ("note", answer.unregistered.then(|| "the ledger does not know this resource".into())),
    ];
    for (label, detail) in details {
        if let Some(detail) = detail.filter(|it| !it.is_empty()) {
            out.styled(&[(Style::Dim, &format!("  {label}: ")), (Style::Plain, &detail)])?;
        }
    }
    Ok(())
}
