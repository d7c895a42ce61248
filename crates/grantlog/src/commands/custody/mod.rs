//! The commands for whoever holds the ledger's key and the master key.

pub mod backup;
pub mod keys;
pub mod recover;

use std::path::{Path, PathBuf};

use grantlog_ledger::{Clock, Custodian, Keyring, Mended};
use grantlog_model::{Code, Result};

use crate::context::Context;
use crate::directory::{LEDGER_KEY, MASTER_KEY, SERVICE_FILE, ServiceFile};
use crate::nats::NatsSettings;
use crate::output::Output;

// The services' credentials and keys. A doc comment here would replace a command's help.
#[derive(clap::Args)]
#[command(next_help_heading = "Access, if it is not in --dir")]
pub struct Access {
    #[command(flatten)]
    nats: NatsSettings,
    /// The ledger's private keys [default: DIR/ledger.key]
    #[arg(long, env = "GRANTLOG_LEDGER_KEY_FILE", value_name = "FILE")]
    ledger_key_file: Option<PathBuf>,
    /// The master keys [default: $GRANTLOG_MASTER_KEY, or DIR/master.key]
    #[arg(long, env = "GRANTLOG_MASTER_KEY_FILE", value_name = "FILE")]
    master_key_file: Option<PathBuf>,
    /// Copies of each new stream [default: service.json's, or 1]
    #[arg(long, env = "GRANTLOG_REPLICAS", value_name = "N", value_parser = clap::value_parser!(u8).range(1..=5))]
    replicas: Option<u8>,
}

impl Access {
    fn ledger_file(&self, dir: &Path) -> PathBuf {
        self.ledger_key_file.clone().unwrap_or_else(|| dir.join(LEDGER_KEY))
    }

    /// The master keys' file, or else their text.
    fn master(&self, dir: &Path) -> Result<PathBuf, String> {
        match (&self.master_key_file, std::env::var("GRANTLOG_MASTER_KEY")) {
            (None, Ok(text)) if !text.is_empty() => Err(text),
            (file, _) => Ok(file.clone().unwrap_or_else(|| dir.join(MASTER_KEY))),
        }
    }

    async fn custodian(&self, dir: &Path) -> Result<Custodian> {
        let service = ServiceFile::read(dir)?;
        let nats = self.nats.clone().or(service.nats, dir);
        if nats.nats_url.is_none() {
            let file = dir.join(SERVICE_FILE);
            return Err(Code::Unauthorized
                .error(format!("this needs the sequencer's NATS credentials: {} or --nats-url", file.display())));
        }
        Ok(Custodian {
            ledger: Keyring::from_file(self.ledger_file(dir))?,
            announced: service.ledger_key,
            master: self.master(dir).map_or_else(|text| Keyring::from_text(&text), Keyring::from_file)?,
            nats: nats.connect("grantlog operator").await?,
            replicas: self.replicas.map(usize::from).or(service.replicas).unwrap_or(1),
            clock: Clock::default(),
        })
    }
}

/// `--org`, or the only one. No service is asked, since none may be able to answer.
async fn chosen_org(context: &Context, custodian: &Custodian) -> Result<String> {
    match (&context.org, custodian.orgs().await?.as_slice()) {
        (Some(org), _) | (None, [org]) => Ok(org.clone()),
        (None, _) => Err(Code::Invalid.error("name the organization with --org or GRANTLOG_ORG")),
    }
}

fn print_mended(out: &Output, mended: &Mended) -> Result<()> {
    let Mended { org, stream, entries, old_stream, first_bad_seq, lost, erased, rotated } = mended;
    out.either(mended, || {
        out.line(format!("{org}: the log in {stream} verifies, up to entry {entries}"))?;
        if let (Some(old), Some(seq)) = (old_stream, first_bad_seq) {
            out.line(format!("  {old}, which fails from entry {seq} on, is sealed and kept as evidence"))?;
        }
        if *rotated {
            out.line("  it was under a retired key of the ledger, and goes on under the current one")?;
        }
        let counts = [("signed entries given up", lost), ("erasures applied again", erased)];
        counts
            .iter()
            .filter(|(_, count)| **count > 0)
            .try_for_each(|(what, count)| out.line(format!("  {what}: {count}")))
    })
}
