//! Where a change can have moved access.
//!
//! Access is a source (a binding, a rule, a zone) that reaches somebody and covers some place. So it moves only where a
//! source's claims change, where somebody's effective principals do, or where a place's ancestors do. Each of the three
//! is found through indexes from what the entry touched, and handed on as claims before and after.

use hashbrown::HashSet;

use super::Escalation;
use super::claims::{Claim, Stake};
use crate::condition::Mention;
use crate::judge::Judged;
use crate::judge::holdings::Extent;
use crate::permission::type_of;
use crate::record::*;
use crate::{Change, Result, Uid, View};

fn difference(one: &[Uid], other: &[Uid]) -> Vec<Uid> {
    let other: HashSet<_> = other.iter().collect();
    one.iter().copied().filter(|uid| !other.contains(uid)).collect()
}

/// Whether two versions are one source, so that what the old one claimed is not conferred anew.
fn continues(old: &Record, new: &Record) -> bool {
    match (old, new) {
        (Record::Binding(old), Record::Binding(new)) => old.principal == new.principal,
        (Record::Run(old), Record::Run(new)) => old.agent == new.agent,
        (Record::Rule(old), Record::Rule(new)) => old.effect == new.effect,
        (Record::Elevation(old), Record::Elevation(new)) => {
            (old.eligible, old.break_glass) == (new.eligible, new.break_glass)
                && new.max <= old.max
                && new.approvals >= old.approvals
        }
        _ => old == new || old.kind() == Kind::Tool,
    }
}

impl<'a> Escalation<'_, 'a> {
    pub(super) fn weigh_shifts(&mut self) -> Judged {
        for change in &self.trial.changes {
            match *change {
                Change::Record { uid, before, after } => {
                    self.record(uid, before, after).map_err(|error| error.about(uid))?
                }
                Change::Joined { group, member } | Change::Left { group, member } => {
                    self.reach(member).map_err(|error| error.about(group))?;
                }
            }
        }
        Ok(())
    }

    fn record(&mut self, uid: Uid, old: Option<&Record>, new: Option<&Record>) -> Result<()> {
        let (after, everywhere) = (self.trial.after, Extent::for_good(Uid::ROOT, self.trial.now));
        match new.or(old) {
            Some(Record::Ou(_) | Record::Entity(_)) => {
                let is_moved = |(old, new): (&Record, &Record)| old.ou() != new.ou() || old.kind() == Kind::Ou;
                if old.zip(new).is_some_and(is_moved) {
                    self.unlocks(&Mention::Path, true, None, Extent { scope: uid, ..everywhere })?;
                }
                self.reach(uid).and_then(|()| self.cover(uid))
            }
            Some(Record::Role(_)) => {
                let heirs = after.role_heirs([uid]);
                let runs = heirs.iter().flat_map(|role| after.runs_with(*role)).map(|(run, _)| run);
                let sources = heirs.iter().flat_map(|role| after.referrers(Rel::Role, *role)).chain(runs);
                sources.into_iter().try_for_each(|source| self.source(source))
            }
            Some(Record::Workflow(_)) => after.referrers(Rel::Workflow, uid).try_for_each(|run| self.source(run)),
            Some(Record::ToolKind(_)) => after.referrers(Rel::ToolKind, uid).try_for_each(|piece| self.piece(piece)),
            Some(Record::Piece(_)) => self.piece(uid),
            Some(Record::Settings(_)) => self.unlocks(&Mention::Zone, true, None, everywhere),
            Some(Record::Levels(_)) => self.unlocks(&Mention::Levels, true, None, everywhere),
            _ => self.source(uid),
        }
    }

    /// A source's claims have changed.
    fn source(&mut self, uid: Uid) -> Result<()> {
        let (before, after, now) = (self.trial.before, self.trial.after, self.trial.now);
        let (old, new) = (before.record(uid), after.record(uid));
        // What goes with its holder or its scope is weighed from there.
        let gone = |(rel, to)| matches!(rel, Rel::Holder | Rel::Principal | Rel::Scope) && self.trial.is_removed(to);
        if !self.sources.insert(uid) || (new.is_none() && old.is_some_and(|old| old.links().into_iter().any(gone))) {
            return Ok(());
        }
        let (was, is) = (before.claims(uid, now), after.claims(uid, now));
        if old.zip(new).is_some_and(|(old, new)| continues(old, new)) {
            return self.weigh(&was, &is);
        }
        self.weigh(&was, &[])?;
        self.weigh(&[], &is)
    }

    /// Each pair of pieces is a source of its own.
    fn piece(&mut self, uid: Uid) -> Result<()> {
        let (before, after, now) = (self.trial.before, self.trial.after, self.trial.now);
        let mut others = after.get::<Piece>(uid).into_iter().flat_map(|piece| after.partners(piece));
        others.try_for_each(|(other, _)| {
            self.weigh(&before.zone_claims(uid, other, now), &after.zone_claims(uid, other, now))
        })
    }

    /// The effective principals of a principal, a group or an OU may have changed.
    fn reach(&mut self, uid: Uid) -> Result<()> {
        let (before, after) = (self.trial.before, self.trial.after);
        let was = match (before.record(uid), after.record(uid)) {
            (old, Some(Record::Entity(new))) if new.principal => {
                let awake =
                    old.and_then(Entity::of).is_some_and(|old| old.principal && (!old.disabled || new.disabled));
                if awake { before.effective(uid) } else { Vec::new() }
            }
            (Some(Record::Group(_) | Record::Ou(_)), Some(_)) => before.effective(uid),
            // Nobody is in a new group or OU but by a change that is weighed itself.
            _ => return Ok(()),
        };
        let is = after.effective(uid);
        difference(&is, &was).into_iter().try_for_each(|holder| self.holder(holder, true))?;
        difference(&was, &is).into_iter().try_for_each(|holder| self.holder(holder, false))
    }

    fn holder(&mut self, holder: Uid, gained: bool) -> Result<()> {
        if !self.holders.insert((holder, gained)) {
            return Ok(());
        }
        let view = self.side(gained);
        for source in [Rel::Holder, Rel::Principal, Rel::Piece].into_iter().flat_map(|rel| view.referrers(rel, holder))
        {
            self.weigh_one_way(view.claims(source, self.trial.now), gained)?;
        }
        let alike = self.effective.contains(&holder) == gained;
        self.audiences(holder, gained, alike, Extent::for_good(Uid::ROOT, self.trial.now))
    }

    /// The scopes above a place may have changed. A resource that is removed lives on, unregistered, in the root.
    fn cover(&mut self, place: Uid) -> Result<()> {
        let (before, after, now) = (self.trial.before, self.trial.after, self.trial.now);
        let claims = |view: View<'a>, scopes: Vec<Uid>| {
            let sources = scopes.into_iter().flat_map(move |scope| view.referrers(Rel::Scope, scope));
            let here = move |claim: Claim<'a>| Claim { extent: Extent { scope: place, ..claim.extent }, ..claim };
            sources.flat_map(move |source| view.claims(source, now)).map(here)
        };
        let was = before.ancestors(place);
        match (before.record(place), after.record(place)) {
            (Some(old), Some(new)) if old.ou() != new.ou() => {
                let is = after.ancestors(place);
                self.weigh_one_way(claims(after, difference(&is, &was)).collect(), true)?;
                self.weigh_one_way(claims(before, difference(&was, &is)).collect(), false)
            }
            (Some(old), None) => {
                let resource = Entity::of(old).filter(|it| !it.is_person());
                let concerns = |it: &Claim<'_>| match (&it.stake, resource) {
                    (Stake::Shuts(pattern), Some(old)) => type_of(pattern).is_none_or(|it| it == old.type_name()),
                    _ => false,
                };
                let above = claims(before, difference(&was, &[Uid::ROOT, place])).filter(concerns);
                // The place can be made again, so removing it lifts every deny and rule that has it as its scope.
                let own = claims(before, vec![place]).filter(|it| matches!(it.stake, Stake::Shuts(_)));
                self.weigh_one_way(above.chain(own).collect(), false)
            }
            _ => Ok(()),
        }
    }
}
