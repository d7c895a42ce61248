//! What the sequencer asks of a change before the model judges it: who signed it, when, and whether it has landed.

use grantlog_client::wire::{Blob, Prepare, Prepared, Receipt};
use grantlog_entry::{Chain, Change, Delegation, FORMAT, SignedChange, SignedEntry, SignedRequest};
use grantlog_model::record::Issuer;
use grantlog_model::{Bytes32, Code, Error, Intent, Result, Seq, Stamp, State, Time, Uid};

use crate::Keyring;
use crate::replica::{Receipts, no_such_org};
use crate::service::{check_age, principal};
use crate::vault::{self, Profiles};

/// The keys that a sequencer holds or trusts.
pub(super) struct Authority {
    pub ledger: Keyring,
    pub master: Keyring,
    pub operators: Vec<Bytes32>,
}

impl Authority {
    pub fn require_operator(&self, key: Bytes32) -> Result<()> {
        if self.operators.contains(&key) {
            return Ok(());
        }
        Err(Code::Unauthorized.error(format!("the key {key} is not one of this installation's operator keys")))
    }
}

/// A change whose signature holds.
pub(super) struct Submission {
    pub signed: SignedChange,
    pub change: Change,
    pub profiles: Profiles,
}

impl Submission {
    pub fn is_founding(&self) -> bool {
        self.change.base == 0 && self.change.author == Uid::FOUNDER
    }
}

pub(super) enum Verdict {
    /// The state and the chain have moved on to this entry, which is yet to be stored.
    Admitted(Box<SignedEntry>),
    /// There is nothing to store.
    Settled(Receipt),
}

/// One organization, at the entry that the next would follow.
pub(super) struct Judge<'a> {
    pub authority: &'a Authority,
    pub state: &'a mut State,
    pub chain: Chain,
    /// Of the entries that are stored, and of those that this judge has admitted.
    pub receipts: (Option<&'a Receipts>, Receipts),
    pub now: Time,
}

impl Judge<'_> {
    /// The principal that a key signs for.
    pub fn author(&self, key: Bytes32, speaks_for: Option<Uid>) -> Result<Uid> {
        match speaks_for {
            _ if self.state.head() == 0 => Err(no_such_org(self.state.org())),
            None if key == self.chain.key() => Ok(Uid::LEDGER),
            _ => principal(self.state.latest(), key, speaks_for),
        }
    }

    /// What the entry would be stamped with.
    pub fn stamp(&self, author: Uid, reason: Option<grantlog_model::Text>) -> Stamp {
        Stamp { at: self.chain.next_time(self.now), author, reason }
    }

    pub fn receipt(&self, author: Uid, id: Bytes32, key: Bytes32) -> Option<(Receipt, bool)> {
        let (stored, admitted) = &self.receipts;
        stored.iter().copied().chain([admitted]).find_map(|receipts| receipts.get(self.state, author, id, key))
    }

    fn unchanged(&self) -> Result<Receipt> {
        let at =
            self.chain.at().ok_or_else(|| Code::Invalid.error("an organization's first change cannot be empty"))?;
        Ok(Receipt { seq: self.chain.seq(), at, changed: false, id: None })
    }

    fn already_founded(&self) -> Error {
        Code::Conflict.error(format!("the organization `{}` exists already", self.state.org()))
    }

    fn check_expected(&self, expected: Option<Seq>) -> Result<()> {
        match (expected, self.state.head()) {
            (Some(expected), head) if expected != head => {
                Err(Code::Conflict.error(format!("the newest entry is {head}, not the expected {expected}")))
            }
            _ => Ok(()),
        }
    }

    /// A delegate may speak only on the strength of a token that the organization honours.
    fn check_token(&self, author: Uid, delegation: &Delegation) -> Result<()> {
        let view = self.state.latest();
        let issued_outside = || view.all::<Issuer>().any(|(_, issuer)| issuer.issuer == delegation.issuer);
        if view.token(delegation.token, self.now) == Some(author) || issued_outside() {
            return Ok(());
        }
        Err(Code::Unauthorized.error("the token is revoked or expired, or its issuer is not registered"))
    }

    pub fn prepare(&mut self, signer: SignedRequest, asked: Prepare) -> Result<Prepared> {
        let Prepare { intent, id, reason, expect_seq, delegate } = asked;
        let founding = matches!(intent, Intent::Found { .. });
        let author = if founding { Uid::FOUNDER } else { self.author(signer.key, signer.principal)? };
        match (&delegate, signer.principal) {
            (Some(delegation), Some(_)) => self.check_token(author, delegation)?,
            (None, None) => {}
            _ => return Err(Code::Invalid.error("`delegate` in the body and `for` in the signature go together")),
        }
        let base = self.state.head();
        let settled = |receipt| Prepared { base, change: None, profiles: None, receipt: Some(receipt) };
        if let Some((receipt, _)) = id.and_then(|id| self.receipt(author, id, signer.key)) {
            return Ok(settled(receipt));
        }
        if founding && base > 0 {
            return Err(self.already_founded());
        }
        self.check_expected(expect_seq)?;
        let prepared = self.state.prepare(self.stamp(author, reason.clone()), &intent, &mut rand::random)?;
        if prepared.events.is_empty() {
            return self.unchanged().map(settled);
        }
        let change = Change {
            v: FORMAT,
            org: self.state.org().into(),
            id: id.unwrap_or_else(|| Bytes32(rand::random())),
            issued: self.now,
            author,
            key: signer.key,
            delegate,
            base,
            expect_seq,
            reason,
            events: prepared.events,
        };
        let parcel = vault::seal_parcel(&self.authority.master, self.state.org(), &prepared.profiles)?;
        let profiles = (!parcel.is_empty()).then(|| Blob(parcel.into()));
        Ok(Prepared { base, change: Some(Blob(change.encode()?.into())), profiles, receipt: None })
    }

    fn authenticate(&self, submission: &Submission) -> Result<()> {
        let Change { author, key, delegate, .. } = &submission.change;
        if submission.is_founding() && delegate.is_none() {
            return self.authority.require_operator(*key);
        }
        if self.author(*key, delegate.as_ref().map(|_| *author))? != *author {
            return Err(Code::Unauthorized.error(format!("the key {key} is not the author's")));
        }
        delegate.as_ref().map_or(Ok(()), |delegation| self.check_token(*author, delegation))
    }

    pub fn admit(&mut self, submission: &mut Submission) -> Result<Verdict> {
        let authentic = self.authenticate(submission);
        let founding = submission.is_founding();
        let Submission { signed, change, profiles } = submission;
        // A change may revoke the key that signed it, and must still get its receipt when it is sent again.
        if let Some((receipt, same_key)) = self.receipt(change.author, change.id, change.key)
            && (same_key || authentic.is_ok())
        {
            return Ok(Verdict::Settled(receipt));
        }
        authentic?;
        check_age("change", change.issued, self.now)?;
        if founding && self.state.head() > 0 {
            return Err(self.already_founded());
        }
        self.check_expected(change.expect_seq)?;
        if change.events.is_empty() {
            return self.unchanged().map(Verdict::Settled);
        }
        if change.next_ledger_key().is_some_and(|next| self.authority.ledger.get(next).is_err()) {
            return Err(Code::Invalid.error("the sequencer does not hold the new ledger key: add it to its key file"));
        }
        let key = self.authority.ledger.get(self.chain.key())?;
        profiles.open(self.state, &mut change.events)?;
        let stamp = self.stamp(change.author, change.reason.clone());
        let at = stamp.at;
        self.state.admit(stamp, change.base, &change.events)?;
        let entry = self.chain.append(at, signed, change, &key).inspect_err(|_| self.state.undo())?;
        self.receipts.1.insert(entry.seq, change);
        Ok(Verdict::Admitted(Box::new(entry)))
    }
}
