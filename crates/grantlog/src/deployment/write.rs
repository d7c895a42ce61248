//! Writes a deployment's folders. Keys that are there stay; everything else is made again from them.

use std::path::Path;

use grantlog_entry::SecretKey;
use grantlog_ledger::Keyring;
use grantlog_model::{Code, Result};

use super::accounts::User;
use super::certificates::{Authority, Use};
use super::{DEPLOYMENT_FILE, Deployment, client_folder, server_name};
use crate::directory::{
    CLIENT_FILE, ClientFile, GATEWAY_KEY, LEDGER_KEY, MASTER_KEY, OPERATOR_KEY, SERVICE_FILE, ServiceFile, ensure_key,
    write_json,
};
use crate::files::{self, write_private};

const SINGLE: &str = include_str!("../../../../ops/nats/single.conf");
const CLUSTER: &str = include_str!("../../../../ops/nats/cluster.conf");

/// Each service with its NATS user, and the only keys that it may hold.
const SERVICES: [(&str, User, &[&str]); 3] = [
    ("sequencer", User::Sequencer, &[LEDGER_KEY, MASTER_KEY]),
    ("projector", User::Projector, &[MASTER_KEY]),
    ("gateway", User::Projector, &[MASTER_KEY, GATEWAY_KEY]),
];

impl Deployment {
    pub fn write(&self, dir: &Path) -> Result<()> {
        let is_new = !dir.join(DEPLOYMENT_FILE).exists();
        for name in [LEDGER_KEY, MASTER_KEY, OPERATOR_KEY, GATEWAY_KEY].into_iter().filter(|it| !dir.join(it).exists())
        {
            if !is_new {
                let path = dir.join(name);
                return Err(Code::NotFound
                    .error(format!("{} is missing: put it back, as a new one would not do", path.display())));
            }
            ensure_key::<SecretKey>(&dir.join(name))?;
        }
        for (name, _, keys) in SERVICES {
            keys.iter().try_for_each(|key| check_copy(&dir.join(key), &dir.join(name).join(key)))?;
        }
        let authority = Authority::ensure(dir)?;
        write_json(&dir.join(DEPLOYMENT_FILE), self)?;
        self.write_servers(dir, &authority)?;

        let public = |name| ensure_key::<SecretKey>(&dir.join(name)).map(|key| key.public());
        let ledger = Keyring::from_file(dir.join(LEDGER_KEY))?;
        let client = ClientFile {
            nats: self.nats(User::Operator),
            http_url: Some(format!("https://{}", self.gateway)),
            ledger_key: ledger.newest()?.public(),
            gateway_key: Some(public(GATEWAY_KEY)?),
        };
        let service = ServiceFile {
            nats: self.nats(User::Sequencer),
            ledger_key: Some(client.ledger_key),
            ledger_keys: ledger.publics(),
            operator_keys: vec![public(OPERATOR_KEY)?],
            replicas: Some(self.servers.len()),
            gateway_listen: Some(self.gateway.binding().to_string()),
        };
        write_json(&dir.join(CLIENT_FILE), &client)?;
        write_json(&dir.join(SERVICE_FILE), &service)?;
        for (name, user, keys) in SERVICES {
            let folder = dir.join(name);
            authority.introduce(&folder)?;
            write_json(&folder.join(SERVICE_FILE), &ServiceFile { nats: self.nats(user), ..service.clone() })?;
            for key in keys {
                write_private(&folder.join(key), &files::read(&dir.join(key))?)?;
            }
        }
        authority.issue(&dir.join("gateway"), &self.gateway.host, Use::Server)?;
        for (org, &password) in &self.accounts.organizations {
            let folder = dir.join(client_folder(org));
            authority.introduce(&folder)?;
            let nats = self.nats(User::Organization(org, password));
            write_json(&folder.join(CLIENT_FILE), &ClientFile { nats, gateway_key: None, ..client.clone() })?;
        }
        Ok(())
    }

    fn write_servers(&self, dir: &Path, authority: &Authority) -> Result<()> {
        for (index, server) in self.servers.iter().enumerate() {
            let name = server_name(index);
            let folder = dir.join(&name);
            let write = |file, text: &str| write_private(&folder.join(file), text.as_bytes());
            let (listen, key) = (server.address.binding(), server.store_key);
            let mut node = format!("NAME: \"{name}\"\nLISTEN: \"{listen}\"\nSTORE_KEY: \"{key}\"\n");
            if self.servers.len() == 1 {
                write("nats.conf", SINGLE)?;
            } else {
                let peers = self.servers.iter().filter(|peer| peer.route != server.route);
                let routes: Vec<_> = peers.map(|peer| format!("\"nats-route://{}\"", peer.route)).collect();
                let (listen, route, routes) = (server.route.binding(), &server.route, routes.join(", "));
                node += &format!("ROUTE_LISTEN: \"{listen}\"\nROUTE_ADVERTISE: \"{route}\"\nROUTES: [{routes}]\n");
                write("single.conf", SINGLE)?;
                write("nats.conf", CLUSTER)?;
            }
            write("node.conf", &node)?;
            write("accounts.conf", &self.accounts.configuration())?;
            authority.introduce(&folder)?;
            authority.issue(&folder, &server.address.host, Use::Peer)?;
        }
        Ok(())
    }
}

/// A key that was rotated in a service's folder exists nowhere else, and must not be overwritten.
fn check_copy(original: &Path, copy: &Path) -> Result<()> {
    if copy.exists() && Keyring::from_file(original)?.get(Keyring::from_file(copy)?.newest()?.public()).is_err() {
        let (original, copy) = (original.display(), copy.display());
        return Err(Code::Conflict
            .error(format!("{copy} holds a key that {original} lacks: copy the right one over the other")));
    }
    Ok(())
}
