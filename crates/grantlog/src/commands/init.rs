//! `grantlog init`.

use grantlog_model::{Code, Result, check_org_name};
use serde_json::json;

use crate::Exit;
use crate::context::Context;
use crate::deployment::{Address, DEPLOYMENT_FILE, Deployment, accounts, client_folder, server_name};
use crate::directory::CLIENT_FILE;

/// Write the keys, certificates and configuration of a deployment into --dir
///
/// Run again, it keeps every key and password, adds the organizations named, and renews the certificates.
#[derive(clap::Args)]
pub struct Init {
    /// The NATS servers, one or three, separated by commas. Peers use the port 2000 above [default: 127.0.0.1:4222]
    #[arg(long, value_name = "HOST[:PORT]", value_delimiter = ',')]
    servers: Vec<String>,
    /// Where clients reach the gateway [default: 127.0.0.1:8443]
    #[arg(long, value_name = "HOST[:PORT]")]
    gateway: Option<String>,
    /// Organizations whose applications get NATS credentials of their own, separated by commas
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    orgs: Vec<String>,
}

impl Init {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let deployment = self.deployment(context)?;
        deployment.write(&context.dir)?;

        let mut folders =
            vec![(".".to_owned(), "you: it holds every key, and is --dir for the command line".to_owned())];
        let servers = deployment.servers.iter().enumerate();
        folders.extend(
            servers.map(|(index, it)| (server_name(index), format!("nats-server -c nats.conf, at {}", it.address))),
        );
        folders.extend(["sequencer", "projector", "gateway"].map(|it| (it.into(), format!("grantlog serve {it}"))));
        let orgs = deployment.accounts.organizations.keys();
        folders
            .extend(orgs.map(|org| (client_folder(org).display().to_string(), format!("the applications of {org}"))));
        let names: Vec<_> = folders.iter().map(|(folder, _)| folder).collect();
        context.out.either(&json!({"dir": context.dir.to_string_lossy(), "folders": names}), || {
            context.out.line(format!(
                "Wrote a deployment in {}. Each folder goes to its own machine.",
                context.dir.display()
            ))?;
            context.out.table(&["folder", "for"], folders.iter().map(|(folder, purpose)| [folder, purpose]))?;
            context.out.line("Once they run: `grantlog org create NAME`, then `grantlog doctor`.")
        })?;
        Ok(Exit::Success)
    }

    fn deployment(&self, context: &Context) -> Result<Deployment> {
        let dir = context.dir.display();
        let servers: Vec<_> = self.servers.iter().map(|it| Address::parse(it, 4222)).collect::<Result<_>>()?;
        let gateway = Address::parse(self.gateway.as_deref().unwrap_or("127.0.0.1"), 8443)?;
        let mut deployment = match Deployment::find(&context.dir)? {
            Some(kept) if servers.is_empty() || kept.servers.iter().map(|it| &it.address).eq(&servers) => kept,
            Some(_) => {
                let advice = format!("to move a server, edit {DEPLOYMENT_FILE} and run `init` without --servers");
                return Err(Code::Conflict.error(format!("{dir} holds a deployment with other servers: {advice}")));
            }
            None if context.dir.join(CLIENT_FILE).exists() => {
                return Err(
                    Code::Conflict.error(format!("{dir} is in use, by `dev` perhaps: name a new folder with --dir"))
                );
            }
            None if servers.is_empty() => Deployment::new(vec![Address::parse("127.0.0.1", 4222)?], gateway.clone())?,
            None => Deployment::new(servers, gateway.clone())?,
        };
        if self.gateway.is_some() {
            deployment.gateway = gateway;
        }
        for org in &self.orgs {
            check_org_name(org)?;
            deployment.accounts.organizations.entry(org.clone()).or_insert_with(accounts::secret);
        }
        Ok(deployment)
    }
}
