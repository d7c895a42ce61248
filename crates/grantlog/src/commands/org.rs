//! `grantlog org`.

use grantlog_client::{ChangeOptions, Client, Intent, Receipt};
use grantlog_document::presets;
use grantlog_model::document::DelegateItem;
use grantlog_model::{Document, Result, check_org_name};
use serde_json::json;

use crate::Exit;
use crate::change::print_receipt;
use crate::context::{Context, OPERATOR};
use crate::directory::ClientFile;

/// Create and list organizations
#[derive(clap::Args)]
pub struct Org {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Found an organization, with the operator as its first administrator
    Create {
        /// Lower-case letters, digits and hyphens
        name: String,
        /// Sets of roles to start with, or `none`
        #[arg(long, value_delimiter = ',', default_values = presets::DEFAULT)]
        presets: Vec<String>,
    },
    /// List the organizations
    List,
}

impl Org {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        match self.action {
            Action::Create { name, presets } => {
                check_org_name(&name)?;
                let receipt = create(context, &name, presets::document(&presets)?).await?;
                print_receipt(&context.out, &receipt, &format!("Created {name}: "))?;
            }
            Action::List => {
                let names = Client::orgs(context.nats().await?, context.operator_key()?).await?;
                context
                    .out
                    .either(&json!({"items": names}), || names.iter().try_for_each(|it| context.out.line(it)))?;
            }
        }
        Ok(Exit::Success)
    }
}

/// Founds an organization on a document, and lets the folder's gateway sign for its principals.
pub async fn create(context: &Context, name: &str, mut document: Document) -> Result<Receipt> {
    let gateway = ClientFile::read(&context.dir)?.gateway_key;
    document.delegates.extend(gateway.map(|key| DelegateItem { id: "gateway".into(), key }));
    let key = context.operator_key()?;
    let intent = Intent::Found { operator: OPERATOR.into(), public: key.public(), document: Box::new(document) };
    Client::new(context.nats().await?, name)?.with_key(key).change(intent, ChangeOptions::default()).await
}
