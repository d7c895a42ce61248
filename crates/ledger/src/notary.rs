//! What a projector needs the ledger's key for, and so asks a sequencer: checkpoints, proofs and signed manifests.
//!
//! The verb `notary` is the services' own. Its requests are signed with a master key, which only they have.

use grantlog_client::Client;
use grantlog_client::wire::Blob;
use grantlog_entry::{Attestation, Checkpoint, Tree};
use grantlog_model::{Bytes32, Code, Error, Result, Seq};
use serde::{Deserialize, Serialize};

use crate::Keyring;
use crate::replica::{Replica, no_such_org};

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum Question {
    Checkpoint {},
    Inclusion { seq: Seq },
    Consistency { from: Seq },
    Attest { manifest: Blob },
}

/// Every question gets the newest checkpoint, and what more it asked for.
#[derive(Serialize, Deserialize)]
pub(crate) struct Notarized {
    pub checkpoint: String,
    pub key: Bytes32,
    pub path: Vec<Bytes32>,
    pub attestation: Option<Attestation>,
}

/// Asks a sequencer. While a master key is being replaced, it may know only some of ours.
pub(crate) async fn ask(
    nats: &async_nats::Client,
    masters: &Keyring,
    org: &str,
    question: &Question,
) -> Result<Notarized> {
    for master in masters.publics() {
        match ask_as(nats, masters, master, org, question).await {
            Err(Error { code: Code::Unauthorized, .. }) => {}
            outcome => return outcome,
        }
    }
    Err(Code::Unavailable.error("the sequencer does not take this service's master key, or their clocks differ"))
}

pub(crate) async fn ask_as(
    nats: &async_nats::Client,
    masters: &Keyring,
    master: Bytes32,
    org: &str,
    question: &Question,
) -> Result<Notarized> {
    Client::new(nats.clone(), org)?.with_key(masters.get(master)?).call("notary", question).await
}

/// The tree over one organization's entries. It grows when it is asked, so a ledger that nobody audits keeps none.
#[derive(Default)]
pub(crate) struct Notary {
    tree: Tree,
    generation: u32,
}

impl Notary {
    /// Answers for a replica that has just reached the log's head.
    pub fn answer(&mut self, replica: &Replica, ledger: &Keyring, question: &Question) -> Result<Notarized> {
        let index = replica.folded.index.read();
        if self.generation != index.log.generation() {
            *self = Self { tree: Tree::default(), generation: index.log.generation() };
        }
        index.marks.iter().skip(self.tree.size() as usize).for_each(|mark| self.tree.push(&mark.hash.0));
        drop(index);

        let (chain, size) = (&replica.chain, self.tree.size());
        let root = self.tree.root(size).filter(|_| size > 0).ok_or_else(|| no_such_org(chain.org()))?;
        let (key, at) = (ledger.get(chain.key())?, chain.next_time(replica.context.config.clock.now()));
        let absent = |seq| Code::Invalid.error(format!("there is no entry {seq}: the log has 1 to {size}"));
        let (path, attestation) = match *question {
            Question::Checkpoint {} => (Vec::new(), None),
            Question::Inclusion { seq } => (
                seq.checked_sub(1).and_then(|index| self.tree.inclusion(index, size)).ok_or_else(|| absent(seq))?,
                None,
            ),
            // A log that has become shorter still gets its checkpoint signed: that is the evidence against it.
            Question::Consistency { from } => {
                (self.tree.consistency(from.min(size), size).ok_or_else(|| absent(from))?, None)
            }
            Question::Attest { ref manifest } => (Vec::new(), Some(Attestation::sign(&key, &manifest.0))),
        };
        let checkpoint = Checkpoint::sign(chain.org(), size, root, at, &key).to_string();
        Ok(Notarized { checkpoint, key: key.public(), path, attestation })
    }
}
