//! `grantlog apply`.

use std::path::PathBuf;

use grantlog_document::{Loaded, Source};
use grantlog_model::{Code, Result};

use crate::Exit;
use crate::change::{ChangeFlags, print_receipt};
use crate::context::Context;

/// Apply documents, each as one atomic entry
///
/// Every file is read before the first is sent. They land in order, and a refusal stops the rest.
#[derive(clap::Args)]
pub struct Apply {
    /// YAML or JSON; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    flags: ChangeFlags,
}

impl Apply {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        if self.files.iter().filter(|it| *it == "-").count() > 1 {
            return Err(Code::Invalid.error("standard input can be read only once"));
        }
        let client = context.client().await?;
        let load = |path: &PathBuf| Source::read(path)?.document(client.org());
        let documents = self.files.iter().map(load).collect::<Result<Vec<_>>>()?;
        let mut flags = self.flags;
        for (index, (path, Loaded { document, places })) in self.files.iter().zip(documents).enumerate() {
            let label = if self.files.len() > 1 { format!("{}: ", path.display()) } else { String::new() };
            let mut options = flags.clone().options();
            if let Some(key) = options.idempotency_key.as_mut().filter(|_| index > 0) {
                key.push_str(&format!("\0{index}"));
            }
            let progress = context.out.progress(format!("{label}applying"));
            let receipt = client.change(document, options).await.map_err(|error| places.locate(error))?;
            drop(progress);
            print_receipt(&context.out, &receipt, &label)?;
            // Whoever expects a head wants nobody else's change between their files either.
            flags.expect_seq = flags.expect_seq.and(Some(receipt.seq));
        }
        Ok(Exit::Success)
    }
}
