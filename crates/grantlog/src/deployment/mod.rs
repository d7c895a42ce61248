//! What `init` writes: the operator's folder, and in it a folder to hand to each server, service and organization.

pub mod accounts;
mod address;
pub mod certificates;
mod write;

use std::path::{Path, PathBuf};

use grantlog_model::{Bytes32, Code, Result};
use serde::{Deserialize, Serialize};

use self::accounts::{Accounts, User};
pub use self::address::Address;
use crate::directory;
use crate::nats::NatsSettings;

pub const DEPLOYMENT_FILE: &str = "deployment.json";

/// A server's peers reach it this far above its clients' port, as 6222 is above 4222.
const ROUTE_OFFSET: u16 = 2000;

/// `deployment.json`: all that `init` needs, beside the key files, to write the same deployment again.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Deployment {
    pub servers: Vec<Server>,
    pub gateway: Address,
    pub accounts: Accounts,
}

/// A NATS server.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Server {
    pub address: Address,
    route: Address,
    /// Encrypts its store.
    store_key: Bytes32,
}

impl Deployment {
    pub fn new(addresses: Vec<Address>, gateway: Address) -> Result<Self> {
        if ![1, 3, 5].contains(&addresses.len()) {
            return Err(
                Code::Invalid.error("name one NATS server, three or five: an even number survives no more loss")
            );
        }
        let mut servers: Vec<Server> = Vec::new();
        for address in addresses {
            let too_high = || Code::Invalid.error(format!("{address}: its peers need the port {ROUTE_OFFSET} above"));
            let route =
                Address { port: address.port.checked_add(ROUTE_OFFSET).ok_or_else(too_high)?, ..address.clone() };
            if servers.iter().any(|it| [&it.address, &it.route].iter().any(|it| **it == address || **it == route)) {
                return Err(Code::Invalid.error(format!("{address}, or its peers' port {}, is used twice", route.port)));
            }
            servers.push(Server { address, route, store_key: accounts::secret() });
        }
        Ok(Self { servers, gateway, accounts: Accounts::generate() })
    }

    /// The deployment in `dir`, if `init` wrote one there.
    pub fn find(dir: &Path) -> Result<Option<Self>> {
        directory::read_json(&dir.join(DEPLOYMENT_FILE))
    }

    /// How `user` reaches the servers, from a folder that holds the authority's certificate.
    pub fn nats(&self, user: User) -> NatsSettings {
        let login = self.accounts.login(user);
        let urls: Vec<_> = self.servers.iter().map(|server| format!("tls://{login}@{}", server.address)).collect();
        NatsSettings { nats_ca: Some(certificates::AUTHORITY.into()), ..NatsSettings::at(urls.join(",")) }
    }
}

/// The name, and the folder, of the server at an index.
pub fn server_name(index: usize) -> String {
    format!("nats-{}", index + 1)
}

/// The folder for an organization's applications.
pub fn client_folder(org: &str) -> PathBuf {
    Path::new("clients").join(org)
}
