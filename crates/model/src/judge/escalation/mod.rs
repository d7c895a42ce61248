//! Nobody confers what they do not hold.
//!
//! There is one test, whatever the road. `shifts` finds the claims that the entry can have moved, and [`weigh`] compares
//! them before and after: each pattern that is newly opened, or no longer shut, the author must hold there, at least as
//! widely and as long.
//!
//! [`weigh`]: Escalation::weigh

mod badges;
mod claims;
mod shifts;

use hashbrown::HashSet;

use self::claims::{Claim, Claims, Stake};
use super::holdings::Extent;
use super::{Judged, Trial};
use crate::permission::overlaps;
use crate::record::{Entity, Record};
use crate::{Code, Result, Time, Uid, View};

struct Escalation<'t, 'a> {
    trial: &'t Trial<'a>,
    /// The author's own claims before the entry, as a list and by stake, and their effective principals.
    held: &'t [Claim<'a>],
    by_stake: Claims<'t, 'a>,
    denies: Vec<&'t Claim<'a>>,
    effective: HashSet<Uid>,
    // What has been weighed already.
    sources: HashSet<Uid>,
    holders: HashSet<(Uid, bool)>,
    roles: HashSet<(Uid, bool, Extent)>,
}

impl<'a> Trial<'a> {
    pub(super) fn check_escalation(&self) -> Judged {
        if let (Some(old), Some(Record::Entity(new))) =
            (self.before.get::<Entity>(self.author), self.after.record(self.author))
            && old.attributes() != new.attributes()
        {
            return Err(Code::AssignmentFailed
                .error("only an administrator edits their own attributes")
                .about(self.author));
        }
        let held = self.authors_claims();
        let mut escalation = Escalation {
            trial: self,
            held: &held,
            by_stake: Claims::new(&held),
            denies: held.iter().filter(|claim| matches!(claim.stake, Stake::Shuts(_))).collect(),
            effective: self.before.effective(self.author).into_iter().collect(),
            sources: HashSet::new(),
            holders: HashSet::new(),
            roles: HashSet::new(),
        };
        escalation.weigh_shifts()
    }

    /// From bindings alone, rules aside: a run's stage or a place on a board can end at any moment. A deny counts unless
    /// the author's own attributes rule it out.
    fn authors_claims(&self) -> Vec<Claim<'a>> {
        let sources = self.before.sources(self.author, self.now).into_iter().filter(|it| it.denies() || !it.by_run);
        let claims =
            sources.filter_map(|source| Some(self.before.binding_claims(source.binding?, source.extent))).flatten();
        let never =
            |claim: &Claim<'_>| claim.when.iter().any(|when| self.before.is_never_true(self.author, when, self.now));
        claims.filter(|claim| !(matches!(claim.stake, Stake::Shuts(_)) && never(claim))).collect()
    }
}

impl<'a> Escalation<'_, 'a> {
    /// The state in which something gained is found, or something lost.
    fn side(&self, gained: bool) -> View<'a> {
        if gained { self.trial.after } else { self.trial.before }
    }

    fn weigh(&mut self, before: &[Claim<'a>], after: &[Claim<'a>]) -> Result<()> {
        for (gained, claims, others) in [(true, after, before), (false, before, after)] {
            let (view, others) = (self.side(!gained), Claims::new(others));
            for claim in claims {
                let matters = !matches!((&claim.stake, gained), (Stake::Opens(_), false) | (Stake::Shuts(_), true));
                if !matters || others.cover(claim, |scope| view.within(claim.extent.scope, scope)) {
                    continue;
                }
                match &claim.stake {
                    Stake::Opens(_) => self.demand(claim)?,
                    Stake::Shuts(pattern) => self.demand(&Claim::plain(Stake::Opens(pattern.clone()), claim.extent))?,
                    Stake::Holds(role) => self.role(*role, gained, claim.extent)?,
                }
            }
        }
        Ok(())
    }

    fn weigh_one_way(&mut self, claims: Vec<Claim<'a>>, gained: bool) -> Result<()> {
        if gained { self.weigh(&[], &claims) } else { self.weigh(&claims, &[]) }
    }

    fn holds(&self, claim: &Claim<'_>) -> bool {
        let (before, place) = (self.trial.before, self.trial.anchor(claim.extent.scope));
        let cuts = |deny: &&Claim<'_>| {
            let (Stake::Shuts(denied), Stake::Opens(pattern)) = (&deny.stake, &claim.stake) else { return false };
            let inside = place == claim.extent.scope && before.within(deny.extent.scope, place);
            overlaps(denied, pattern)
                && deny.extent.from.max(claim.extent.from) < deny.extent.until.min(claim.extent.until)
                && (inside || before.within(place, deny.extent.scope))
        };
        self.by_stake.cover(claim, |scope| before.within(place, scope)) && !self.denies.iter().any(cuts)
    }

    fn demand(&self, claim: &Claim<'_>) -> Result<()> {
        let Stake::Opens(pattern) = &claim.stake else { return Ok(()) };
        if self.holds(claim) {
            return Ok(());
        }
        let [author, place] = [self.trial.author, claim.extent.scope].map(|uid| self.trial.after.label(uid));
        let until = if claim.extent.until == Time::MAX {
            "for good".to_owned()
        } else {
            format!("until {}", claim.extent.until)
        };
        Err(Code::AssignmentFailed.error(format!(
            "this would confer {pattern} at {place} {until}, and {author} does not hold it as widely and as long"
        )))
    }
}
