//! The NATS accounts of a deployment.

use std::collections::BTreeMap;

use grantlog_model::Bytes32;
use serde::{Deserialize, Serialize};

const ACCOUNTS: &str = include_str!("../../../../ops/nats/accounts.conf");
const ORGANIZATION: &str = include_str!("../../../../ops/nats/organization.conf");

/// Who connects to NATS.
#[derive(Clone, Copy)]
pub enum User<'a> {
    Doctor,
    Sequencer,
    /// Gateways too.
    Projector,
    Operator,
    /// The applications of an organization, which is named with its password.
    Organization(&'a str, Bytes32),
}

/// The password of each NATS user.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Accounts {
    doctor: Bytes32,
    sequencer: Bytes32,
    projector: Bytes32,
    operator: Bytes32,
    pub organizations: BTreeMap<String, Bytes32>,
}

pub fn secret() -> Bytes32 {
    Bytes32(rand::random())
}

impl Accounts {
    /// New passwords, and no organization.
    pub fn generate() -> Self {
        let [doctor, sequencer, projector, operator] = std::array::from_fn(|_| secret());
        Self { doctor, sequencer, projector, operator, organizations: BTreeMap::new() }
    }

    /// `user:password`, as a URL holds them.
    pub fn login(&self, user: User) -> String {
        match user {
            User::Doctor => format!("doctor:{}", self.doctor),
            User::Sequencer => format!("sequencer:{}", self.sequencer),
            User::Projector => format!("projector:{}", self.projector),
            User::Operator => format!("operator:{}", self.operator),
            User::Organization(org, password) => format!("org-{org}:{password}"),
        }
    }

    /// The accounts, in nats-server's configuration language.
    pub fn configuration(&self) -> String {
        let Self { doctor, sequencer, projector, operator, organizations } = self;
        let account = |(org, password): (&String, &Bytes32)| {
            ORGANIZATION.replace("{org}", org).replace("{password}", &password.to_string())
        };
        let organizations: Vec<_> = organizations.iter().map(account).collect();
        format!(
            "DOCTOR_PASSWORD: \"{doctor}\"\nSEQUENCER_PASSWORD: \"{sequencer}\"\n\
             PROJECTOR_PASSWORD: \"{projector}\"\nOPERATOR_PASSWORD: \"{operator}\"\n\n{}",
            ACCOUNTS.replace("  # ORGANIZATIONS\n", &organizations.join("\n"))
        )
    }
}
