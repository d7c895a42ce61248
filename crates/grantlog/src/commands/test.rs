//! `test`.

use std::path::{Path, PathBuf};

use grantlog_document::{Source, scenario};
use grantlog_model::Result;
use serde_json::json;

use crate::Exit;
use crate::context::{Context, now};
use crate::output::Style;

/// Run scenario files in memory, with no server
#[derive(clap::Args)]
pub struct Test {
    /// Scenarios in YAML or JSON
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

impl Test {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let (mut passed, mut failures) = (0, Vec::new());
        for path in &self.files {
            let outcome = scenario::play(&Source::read(path)?, path.parent().unwrap_or(Path::new("")), now())?;
            passed += outcome.passed;
            failures.extend(outcome.failures);
        }
        let (out, ok, failed) = (&context.out, failures.is_empty(), failures.len());
        out.either(&json!({"ok": ok, "passed": passed, "failed": failed, "failures": failures}), || {
            for failure in &failures {
                let place = format!("{}:{}: ", failure.file, failure.line);
                out.styled(&[(Style::Bold, &place), (Style::Plain, &failure.message)])?;
            }
            out.styled(&[(if ok { Style::Good } else { Style::Bad }, &format!("{passed} passed, {failed} failed"))])
        })?;
        Ok(Exit::success_if(ok))
    }
}
