//! Going on after a bad entry, in a successor stream.

use std::collections::BTreeMap;

use bytes::Bytes;
use grantlog_model::{Code, Event, Intent, Result, Seq, Text};
use serde::Serialize;

use super::Custodian;
use super::history::{Found, History};
use crate::log::Log;

/// What `recover` or `restore` left.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Mended {
    /// The organization.
    pub org: String,
    /// The stream that holds its log now.
    pub stream: String,
    /// How many entries that has.
    pub entries: Seq,
    /// The stream that was sealed and kept as evidence, if one was.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub old_stream: Option<String>,
    /// Where the old stream stopped being good.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first_bad_seq: Option<Seq>,
    /// How many entries that the ledger had signed could not be kept.
    pub lost: usize,
    /// How many erasures were applied again.
    pub erased: usize,
    /// Whether a rotation of the ledger's key was.
    pub rotated: bool,
}

impl Custodian {
    /// Copies a broken log's good entries to a successor, with an entry that says why. To a log that is whole it only
    /// adds the erasures and the rotation that it lacks.
    ///
    /// `force` accepts a loss: of signed entries beyond the bad one, or of those that a rolled-back server forgot.
    pub async fn recover(&self, org: &str, reason: &Text, force: bool) -> Result<Mended> {
        let mut found = self.read(org, self.log(org).await?).await?;
        let history = std::mem::replace(&mut found.history, History::new(org, &[]));
        if history.head() == 0 {
            let fault = found.fault.map(|fault| format!(" ({fault})")).unwrap_or_default();
            return Err(Code::Conflict.error(format!("no entry of {org} verifies{fault}: restore it from a backup")));
        }
        let good = history.head();
        if found.fault.is_none() && !force {
            return self.complete(history, &found, reason).await;
        }
        self.succeed(history, found, good + 1, reason, force).await
    }

    /// Appends to the live log the erasures and the rotation that it lacks.
    pub(super) async fn complete(&self, mut history: History, live: &Found, reason: &Text) -> Result<Mended> {
        let head = history.head();
        let (rotated, erased) = self.make_up(&mut history, reason).await?;
        live.log.fill(live.end, &history.stored_after(head)).await?;
        Ok(Mended { erased, rotated, ..Mended::of(&history, &live.log) })
    }

    /// Makes `history`, and whatever of the old stream continues it, the next generation.
    pub(super) async fn succeed(
        &self,
        mut history: History,
        old: Found,
        first_bad_seq: Seq,
        reason: &Text,
        force: bool,
    ) -> Result<Mended> {
        let lost = salvage(&mut history, old.beyond);
        if lost > 0 && !force {
            let (org, gap) = (history.org(), history.head() + 1);
            return Err(Code::Conflict.error(format!(
                "entry {gap} of {org} is lost, and {lost} that the ledger signed, which may revoke access, cannot \
                 follow without it: restore a backup that holds it, or give them up with --force"
            )));
        }
        let (stamp, old_stream) = (self.stamp(&history, reason), old.log.name().to_owned());
        self.add(&mut history, &stamp, vec![Event::Recovered { first_bad_seq, old_stream: (&old_stream).into() }])?;
        let (rotated, erased) = self.make_up(&mut history, reason).await?;

        let successor = Log::new(&self.nats, history.org(), old.log.generation() + 1);
        successor.draft(&history.stored_after(0), self.replicas).await?;
        old.log.seal().await?;
        if old.log.head().await?.is_none_or(|head| head.position != old.end) {
            return Err(Code::Conflict.error(format!("{old_stream} grew meanwhile, and is sealed now: run this again")));
        }
        successor.adopt().await?;
        let (old_stream, first_bad_seq) = (Some(old_stream), Some(first_bad_seq));
        Ok(Mended { old_stream, first_bad_seq, lost, erased, rotated, ..Mended::of(&history, &successor) })
    }

    /// Adds what an older log must not undo, and says whether that was a rotation, and how many erasures.
    pub(super) async fn make_up(&self, history: &mut History, reason: &Text) -> Result<(bool, usize)> {
        let (ring, key) = (self.ledger.publics(), history.verifier.chain().key());
        let mut later = ring.into_iter().skip_while(|public| *public != key).skip(1);
        let due = later.find(|public| Some(*public) == self.announced);
        if let Some(public) = due {
            let stamp = self.stamp(history, reason);
            self.add(history, &stamp, vec![Event::RotateLedgerKey { public }])?;
        }
        Ok((due.is_some(), self.erase_again(history, reason).await?))
    }

    /// Adds an entry for each person whose key was destroyed by an entry that `history` does not have.
    async fn erase_again(&self, history: &mut History, reason: &Text) -> Result<usize> {
        let vault = self.vault(history.org());
        let people = history.unerased(&vault.erased().await?);
        if people.is_empty() {
            return Ok(0);
        }
        let mut state = history.fold(&vault).await?;
        for person in &people {
            let (stamp, intent) =
                (self.stamp(history, reason), Intent::Erase { person: person.pseudonym(), reason: reason.clone() });
            let events = state.prepare(stamp.clone(), &intent, &mut rand::random)?.events;
            state.fold(stamp.clone(), &events);
            self.add(history, &stamp, events)?;
        }
        Ok(people.len())
    }
}

/// Continues `history` with the entries that follow it, and counts those that are cut off by a gap.
fn salvage(history: &mut History, mut beyond: BTreeMap<Seq, Bytes>) -> usize {
    while beyond.get(&(history.head() + 1)).is_some_and(|next| history.push(next.clone()).is_ok()) {}
    beyond.split_off(&(history.head() + 1)).len()
}

impl Mended {
    pub(super) fn of(history: &History, log: &Log) -> Self {
        Self { org: history.org().into(), stream: log.name().into(), entries: history.head(), ..Self::default() }
    }
}
