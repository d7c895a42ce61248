//! The four kinds of change, each with a question that it turns.

use grantlog_client::{ChangeOptions, Client};
use grantlog_document::Source;
use grantlog_model::{Answer, Consistency, Duration, Query, Result, Seq};
use serde::Serialize;

use crate::context::now;
use crate::output::{Output, Style};
use crate::question::verdict;

struct Change {
    kind: &'static str,
    summary: &'static str,
    document: &'static str,
    question: [&'static str; 3],
}

const CHANGES: [Change; 4] = [
    Change {
        kind: "role assignment",
        summary: "user:bo becomes an AgentViewer",
        document: "bindings: [{principal: 'user:bo', role: AgentViewer}]",
        question: ["user:bo", "agent:read", "agent:tagger"],
    },
    Change {
        kind: "binding",
        summary: "group:researchers may operate agents under /acme/research",
        document: "bindings: [{principal: 'group:researchers', role: AgentOperator, scope: /acme/research}]",
        question: ["user:ada", "agent:invoke", "agent:tagger"],
    },
    Change {
        kind: "elevation",
        summary: "user:cy administers /acme/finance for two hours",
        document: "bindings: [{principal: 'user:cy', role: OUAdmin, scope: /acme/finance, valid_until: '{until}'}]",
        question: ["user:cy", "agent:delete", "agent:payroll"],
    },
    Change {
        kind: "board move",
        summary: "agent:scout steps from the repository's read side to its write side",
        document: "boards: [{id: main, pieces: [{id: 'agent:scout', at: [1, 0]}]}]",
        question: ["agent:scout", "tool:write_file", "tool:repo"],
    },
];

const ELEVATION: Duration = Duration(2 * 3_600);

/// One change, and the answers around it.
#[derive(Serialize)]
pub struct Turn {
    kind: &'static str,
    summary: &'static str,
    pub seq: Seq,
    query: Query,
    before: Answer,
    after: Answer,
    /// Asked when all four had landed: at each entry from the one before the first, and then three hours on.
    replayed: Vec<Answer>,
}

impl Turn {
    /// Whether the change turned the answer, and the past agrees with what was said at the time.
    pub fn holds(&self) -> bool {
        let past = self.replayed.split_last().map(|(_, past)| past).unwrap_or_default();
        !self.before.allowed && self.after.allowed && past.iter().all(|it| it.allowed == (it.seq >= self.seq))
    }

    fn question(&self) -> String {
        let Query { subject, permission, resource, .. } = &self.query;
        format!("{subject} {permission} {}", resource.as_deref().unwrap_or_default())
    }
}

/// Makes the changes and asks the questions.
pub async fn take(client: &Client) -> Result<Vec<Turn>> {
    let mut turns = Vec::new();
    for Change { kind, summary, document, question: [subject, permission, resource] } in CHANGES {
        let query = Query { consistency: Consistency::Latest, ..Query::new(subject, permission).on(resource) };
        let text = document.replace("{until}", &now().plus(ELEVATION.delta()).to_string());
        let document = Source::from_bytes(kind, text.as_bytes())?.document(client.org())?.document;
        let before = client.check(&query).await?;
        let seq = client.change(document, ChangeOptions::default()).await?.seq;
        let after = client.check(&query).await?;
        turns.push(Turn { kind, summary, seq, query, before, after, replayed: Vec::new() });
    }
    let entries: Vec<Seq> = turns.iter().take(1).map(|it| it.before.seq).chain(turns.iter().map(|it| it.seq)).collect();
    for turn in &mut turns {
        let mut queries: Vec<_> = entries.iter().map(|seq| Query { seq: Some(*seq), ..turn.query.clone() }).collect();
        queries.push(Query { at: Some(now().plus(Duration(3 * 3_600).delta())), ..turn.query.clone() });
        turn.replayed = client.checks(&queries).await?.into_iter().collect::<Result<_>>()?;
    }
    Ok(turns)
}

pub fn print(out: &Output, turns: &[Turn]) -> Result<()> {
    super::heading(out, "Four kinds of signed change, each with a question asked before and after")?;
    for turn in turns {
        let change = format!("{}: {}", turn.kind, turn.summary);
        out.styled(&[(Style::Dim, &format!("entry {:<3}", turn.seq)), (Style::Plain, &change)])?;
        let question = format!("{:9}{:<40}", "", turn.question());
        out.styled(&[(Style::Dim, &question), verdict(&turn.before), (Style::Dim, " -> "), verdict(&turn.after)])?;
    }
    super::heading(out, "The same questions asked of the past, and of the future")?;
    let past = turns.iter().take(1).flat_map(|it| it.replayed.iter().rev().skip(1).rev());
    let entries: String = past.map(|answer| format!("{:<7}", answer.seq)).collect();
    out.styled(&[(Style::Dim, &format!("{:>38}  {entries}in 3h", "at entry"))])?;
    for turn in turns {
        let cells: Vec<_> =
            turn.replayed.iter().map(verdict).map(|(style, word)| (style, format!("{word:<7}"))).collect();
        let question = format!("{:<40}", turn.question());
        let mut spans = vec![(Style::Plain, question.as_str())];
        spans.extend(cells.iter().map(|(style, word)| (*style, word.as_str())));
        out.styled(&spans)?;
    }
    Ok(())
}
