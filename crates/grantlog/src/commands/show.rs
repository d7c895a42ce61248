//! `grantlog show`.

use grantlog_client::wire;
use grantlog_model::{Consistency, Result, Seq, Text, Time};

use crate::Exit;
use crate::context::{Context, time};

/// Print the state, now or in the past, as a document that `apply` takes back
#[derive(clap::Args)]
pub struct Show {
    /// Only this key of the document: principals, groups, roles, bindings, boards, ...
    kind: Option<Text>,
    /// Only this one thing
    id: Option<Text>,
    /// The state at this time
    #[arg(long, value_name = "TIME", value_parser = time)]
    at: Option<Time>,
    /// The state after this entry
    #[arg(long, value_name = "N")]
    seq: Option<Seq>,
}

impl Show {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let Self { kind, id, at, seq } = self;
        let request = wire::Show { kind, id, at, seq, min_seq: None, consistency: Consistency::Latest };
        let client = context.client().await?;
        let wire::Shown { seq, document } = client.call("show", &request).await?;
        context.out.either(&document, || {
            let yaml = grantlog_document::to_yaml(&document)?;
            context.out.raw(format!("# {} after entry {seq}\n{yaml}", client.org()).as_bytes())
        })?;
        Ok(Exit::Success)
    }
}
