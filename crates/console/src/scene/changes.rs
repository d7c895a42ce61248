//! What an entry did, in words.

use grantlog_model::record::{Act, Effect, Record, Request};
use grantlog_model::{Change, Seq, Uid};

use super::Scene;
use crate::ui::{Cell, Tone, words};

fn verb(tone: Tone, word: &str) -> Cell {
    Cell::new().badge(tone, word)
}

impl Scene<'_> {
    /// The first `most` changes of an entry, a line each, and how many it has in all.
    pub fn changes(&self, seq: Seq, most: usize) -> (Vec<Cell>, usize) {
        let (then, mut changes) = (self.at(self.state.view(seq)), self.state.changes(seq));
        // A request says more than the binding that it makes, and a binding more than who or what it names.
        changes.sort_by_key(|change| match change {
            Change::Record { after: Some(Record::Request(_) | Record::Decision(_)), .. } => 0,
            Change::Record { after: Some(Record::Binding(_)), .. } => 1,
            Change::Record { .. } => 2,
            Change::Joined { .. } | Change::Left { .. } => 3,
        });
        (changes.iter().take(most).map(|change| then.change(change)).collect(), changes.len())
    }

    /// An entry in one line, with its reason below.
    pub fn summary(&self, seq: Seq) -> Cell {
        let (first, count) = self.changes(seq, 1);
        let reason = self.state.stamp(seq).map(|stamp| Cell::from(&stamp.reason)).unwrap_or_default();
        let line = match seq {
            1 => verb(Tone::Info, "Founded").and(self.chip(Uid::ROOT)),
            _ => first.into_iter().collect::<Cell>().or("A step of the ledger's own"),
        };
        line.when(count > 1, |line| line.soft(format!("and {} more", words::number(count - 1)))).note(reason)
    }

    fn change(&self, change: &Change<'_>) -> Cell {
        let (uid, before, after) = match *change {
            Change::Joined { group, member } => {
                return verb(Tone::Good, "Added").and(self.chip(member)).soft("to").and(self.chip(group));
            }
            Change::Left { group, member } => {
                return verb(Tone::Bad, "Removed").and(self.chip(member)).soft("from").and(self.chip(group));
            }
            Change::Record { uid, before, after } => (uid, before, after),
        };
        let plain = |added: &str, removed: &str| match (before, after) {
            (None, _) => verb(Tone::Good, added),
            (_, None) => verb(Tone::Bad, removed),
            _ => verb(Tone::Info, "Changed"),
        };
        let Some(record) = after.or(before) else { return Cell::new() };
        match record {
            Record::Binding(binding) => {
                let denies = binding.effect == Effect::Deny;
                let what = if denies { plain("Added", "Lifted") } else { plain("Granted", "Revoked") };
                let what = what.and(self.grant(binding)).soft("for").and(self.chip(binding.principal));
                what.soft("at").and(self.chip(binding.scope))
            }
            Record::Piece(piece) => {
                let moved = matches!((before, after), (Some(Record::Piece(was)), Some(_)) if was.at != piece.at);
                let what = if moved { verb(Tone::Info, "Moved") } else { plain("Placed", "Took off") };
                let hex = format!("at {}, {} on", piece.at[0], piece.at[1]);
                what.and(self.chip(piece.entity)).soft(hex).and(self.chip(piece.board))
            }
            Record::Request(request) => self.request_step(request),
            Record::Decision(decision) => {
                let what = if decision.keep { verb(Tone::Good, "Kept") } else { verb(Tone::Bad, "Revoked") };
                what.and(self.chip(decision.binding)).soft("in").and(self.chip(decision.review))
            }
            Record::Review(review) => verb(Tone::Info, if review.closed.is_some() { "Closed" } else { "Opened" })
                .soft("review")
                .and(self.chip(uid)),
            Record::Key(key) => plain("Added", "Revoked").soft("a key of").and(self.chip(key.principal)),
            Record::Token(token) => plain("Issued", "Revoked").soft("a token for").and(self.chip(token.principal)),
            Record::Hold(hold) => plain("Placed", "Lifted").soft("a legal hold on").and(self.chip(hold.person)),
            Record::ErasureRequest(it) => {
                plain("Opened", "Closed").soft("a request to erase").and(self.chip(it.person))
            }
            Record::Consent(it) => plain("Gave", "Withdrew").soft("consent to").and(self.chip(it.to)).code(&it.purpose),
            Record::Run(run) => {
                plain("Started", "Ended").soft("run").and(self.chip(uid)).soft("at stage").code(&run.stage)
            }
            Record::Settings(_) => verb(Tone::Info, "Changed").soft("the settings"),
            Record::Entity(_) | Record::Group(_) | Record::Ou(_) => plain("Created", "Removed").and(self.chip(uid)),
            other => plain("Created", "Removed").soft(other.kind().noun()).and(self.chip(uid)),
        }
    }

    fn request_step(&self, request: &Request) -> Cell {
        let here = |act: Option<&Act>| act.is_some_and(|act| act.seq == self.view.seq());
        let steps = [
            (request.signed_off.as_ref(), Tone::Good, "Signed off"),
            (request.ended.as_ref(), Tone::Plain, "Ended"),
            (request.rejected.as_ref(), Tone::Bad, "Rejected"),
            (request.approvals.last(), Tone::Good, "Approved"),
            (request.started.as_ref().filter(|_| request.terms.break_glass), Tone::Bad, "Broke glass"),
        ];
        let step = steps.into_iter().find(|(act, ..)| here(*act));
        let what = step.map_or_else(|| verb(Tone::Warn, "Requested"), |(_, tone, word)| verb(tone, word));
        what.and(self.chip(request.terms.role)).soft("for").and(self.chip(request.asked.by)).soft(request.duration)
    }
}
