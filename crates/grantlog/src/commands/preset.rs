//! `preset`.

use grantlog_document::presets;
use grantlog_model::Result;
use serde_json::json;

use crate::Exit;
use crate::context::Context;

/// Print the built-in roles, rules and tools that an organization can start from
#[derive(clap::Args)]
pub struct Preset {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Name the presets
    List,
    /// Print a preset as a document that `apply` takes
    Show {
        /// fleet, platform, team or tools; without one, they are listed
        name: Option<String>,
    },
}

impl Preset {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let out = &context.out;
        match self.action {
            Action::Show { name: Some(name) } => {
                let preset = presets::find(&name)?;
                out.either(&preset.document()?, || out.raw(preset.text.as_bytes()))?;
            }
            Action::List | Action::Show { name: None } => {
                let is_default = |name| presets::DEFAULT.contains(&name);
                let items = presets::ALL
                    .map(|it| json!({"name": it.name, "default": is_default(it.name), "summary": it.summary}));
                let rows = presets::ALL.map(|it| [it.name, if is_default(it.name) { "yes" } else { "no" }, it.summary]);
                out.either(&json!({"items": items}), || out.table(&["preset", "default", "what"], rows))?;
            }
        }
        Ok(Exit::Success)
    }
}
