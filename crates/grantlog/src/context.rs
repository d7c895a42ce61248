//! The global flags, and what they select.

use std::path::PathBuf;

use grantlog_client::{Client, SecretKey};
use grantlog_model::{Code, Result, Text, Time};
use tokio::sync::OnceCell;

use crate::directory::{self, ClientFile, OPERATOR_KEY};
use crate::nats::NatsSettings;
use crate::output::Output;

/// The principal who founds organizations, and who acts unless `--as` names another.
pub const OPERATOR: &str = "operator:root";

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub struct Globals {
    /// The folder with client.json and the keys
    #[arg(long, global = true, env = "GRANTLOG_DIR", default_value = ".grantlog")]
    dir: PathBuf,
    /// The organization; needless when there is only one
    #[arg(long, global = true, env = "GRANTLOG_ORG")]
    org: Option<String>,
    /// Who acts; their key must be in the folder
    #[arg(long = "as", global = true, id = "as", value_name = "PRINCIPAL", default_value = OPERATOR)]
    actor: Text,
    /// Print JSON, errors included
    #[arg(long, global = true)]
    json: bool,
}

/// What every command is given.
pub struct Context {
    pub out: Output,
    /// `--dir`.
    pub dir: PathBuf,
    /// `--as`.
    pub actor: Text,
    /// `--org`, if it was given.
    pub org: Option<String>,
    nats: OnceCell<async_nats::Client>,
}

impl Context {
    pub fn new(globals: Globals) -> Self {
        let org = globals.org.filter(|it| !it.is_empty());
        Self { out: Output::new(globals.json), dir: globals.dir, actor: globals.actor, org, nats: OnceCell::new() }
    }

    /// The context of the operator in another folder's organization.
    pub fn elsewhere(&self, dir: PathBuf, org: &str) -> Self {
        Self::new(Globals { dir, org: Some(org.into()), actor: OPERATOR.into(), json: self.out.is_json() })
    }

    /// The connection that `client.json` describes.
    pub async fn nats(&self) -> Result<async_nats::Client> {
        let connect = || async {
            NatsSettings::default().or(ClientFile::read(&self.dir)?.nats, &self.dir).connect("grantlog").await
        };
        self.nats.get_or_try_init(connect).await.cloned()
    }

    /// The key that founds organizations.
    pub fn operator_key(&self) -> Result<SecretKey> {
        let path = self.dir.join(OPERATOR_KEY);
        let missing = || Code::Unauthorized.error(format!("this needs the operator's key, {}", path.display()));
        directory::find_key(&path)?.ok_or_else(missing)
    }

    /// A client for the organization that signs nothing, and so can only check.
    pub async fn reader(&self) -> Result<Client> {
        Client::new(self.nats().await?, &self.org().await?)
    }

    /// `--org`, or else the only organization that the server has.
    pub async fn org(&self) -> Result<String> {
        match &self.org {
            Some(org) => Ok(org.clone()),
            None => self.only_org().await,
        }
    }

    /// A client for the organization that signs as `--as`.
    pub async fn client(&self) -> Result<Client> {
        self.signing(self.reader().await?, &self.actor).await
    }

    /// The same client, signing with the key that the folder holds for a principal.
    pub async fn signing(&self, client: Client, principal: &str) -> Result<Client> {
        let operator_key =
            if principal == OPERATOR { directory::find_key(&self.dir.join(OPERATOR_KEY))? } else { None };
        let registered = match client.keys(principal).await {
            // An operator must be able to sign while the projectors are down, or nothing could be mended.
            Err(_) if operator_key.is_some() => Vec::new(),
            keys => keys?,
        };
        let kept =
            registered.iter().find_map(|key| directory::find_key(&directory::key_path(&self.dir, *key)).transpose());
        let keyless = || {
            Code::Unauthorized.error(format!(
                "{} holds no valid key for {principal}: an administrator makes one with `grantlog key new {principal}`",
                self.dir.display()
            ))
        };
        Ok(client.with_key(kept.transpose()?.or(operator_key).ok_or_else(keyless)?))
    }

    async fn only_org(&self) -> Result<String> {
        let unnamed = |why: &str| Code::Invalid.error(format!("name the organization with --org or GRANTLOG_ORG{why}"));
        let key = directory::find_key(&self.dir.join(OPERATOR_KEY))?.ok_or_else(|| unnamed(""))?;
        match Client::orgs(self.nats().await?, key).await?.as_slice() {
            [] => Err(Code::NotFound.error("there is no organization yet: run `grantlog org create NAME`")),
            [only] => Ok(only.clone()),
            many => Err(unnamed(&format!(": there are {} (see `grantlog org list`)", many.len()))),
        }
    }
}

/// This machine's clock.
pub fn now() -> Time {
    chrono::Utc::now().into()
}

/// A `value_parser` for RFC 3339, a date, `2h ago` or `in 2h`.
pub fn time(text: &str) -> Result<Time, String> {
    Time::parse_relative(text, now()).map_err(|error| error.message)
}
