//! What holding a role, or being in a group, opens with no binding of its own: `role:` principals, audiences, and
//! conditions that look for it. Losing one can open things too.

use super::Escalation;
use super::claims::{Claim, Stake};
use crate::condition::{Mention, Polarity};
use crate::judge::holdings::Extent;
use crate::record::*;
use crate::state::Index;
use crate::{Code, Condition, Result, Text, Uid};

/// A pattern that hangs on conditions.
struct Gate<'a> {
    pattern: &'a Text,
    when: Vec<&'a Condition>,
    /// Whether it lets in when they are true.
    effect: Effect,
    extent: Extent,
    rule: Option<&'a Rule>,
}

impl<'a> Escalation<'_, 'a> {
    /// Somebody gains or loses a role.
    pub(super) fn role(&mut self, role: Uid, gained: bool, extent: Extent) -> Result<()> {
        if !self.roles.insert((role, gained, extent)) {
            return Ok(());
        }
        let view = self.side(gained);
        for (_, binding) in view.referring::<Binding>(Rel::Holder, role) {
            if let Some(extent) = Extent::of(binding, self.trial.now).and_then(|own| own.meet(extent, view)) {
                self.weigh_one_way(view.binding_claims(binding, extent), gained)?;
            }
        }
        let stake = Stake::Holds(role);
        let alike = match gained {
            true => self.holds(&Claim::plain(stake, extent)),
            false => !self.held.iter().any(|it| it.stake == stake && it.extent.meet(extent, view).is_some()),
        };
        self.audiences(role, gained, alike, extent)?;
        self.unlocks(&Mention::Role(view.id(role)), gained, Some(alike), extent)?;
        self.unlocks(&Mention::AnyRole, gained, Some(alike), extent)
    }

    /// Somebody enters or leaves the audiences that name `holder`.
    pub(super) fn audiences(&mut self, holder: Uid, gained: bool, alike: bool, extent: Extent) -> Result<()> {
        let view = self.side(gained);
        let selected = [
            (Rel::AllowedRole, Some(Visibility::Role)),
            (Rel::AllowedTeam, Some(Visibility::Team)),
            (Rel::Member, None),
        ];
        for (rel, visibility) in selected {
            for (resource, entity) in view.referring::<Entity>(rel, holder) {
                if visibility.is_none_or(|it| it == entity.visibility) && view.within(resource, extent.scope) {
                    self.unlocks(&Mention::Audience, gained, Some(alike), Extent { scope: resource, ..extent })?;
                }
            }
        }
        Ok(())
    }

    /// Demands each pattern whose conditions may now let somebody in. `alike` says whether the author already stands as
    /// that somebody will: only then is it enough to hold the pattern under the same conditions, or to be past a rule.
    pub(super) fn unlocks(
        &mut self,
        mention: &Mention,
        gained: bool,
        alike: Option<bool>,
        extent: Extent,
    ) -> Result<()> {
        let view = self.trial.after;
        for gate in view.uids(&Index::Mentions(mention.clone())).flat_map(|uid| self.gates(uid)) {
            let wanted = if gained == (gate.effect == Effect::Allow) { Polarity::Truer } else { Polarity::Falser };
            let mut mentions = gate.when.iter().flat_map(|when| when.mentions());
            let opens =
                mentions.any(|(it, polarity)| it == *mention && (polarity == wanted || polarity == Polarity::Either));
            let Some(extent) = gate.extent.meet(extent, view).filter(|_| opens) else { continue };
            if let (Some(rule), Some(false)) = (gate.rule, alike) {
                let author = self.trial.before.label(self.trial.author);
                let message =
                    format!("this would get someone past rule {} in a way that is not open to {author}", rule.id);
                return Err(Code::AssignmentFailed.error(message));
            }
            let same = alike == Some(true) && gate.effect == Effect::Allow && gate.rule.is_none();
            let when = if same { gate.when } else { Vec::new() };
            self.demand(&Claim { stake: Stake::Opens(gate.pattern.clone()), when, extent })?;
        }
        Ok(())
    }

    fn gates(&self, uid: Uid) -> Vec<Gate<'a>> {
        let (view, now) = (self.trial.after, self.trial.now);
        let gate = |pattern: &'a Pattern, own: Option<&'a Condition>, effect, extent| Gate {
            pattern: &pattern.permission,
            when: own.into_iter().chain(&pattern.when).collect(),
            effect,
            extent,
            rule: None,
        };
        match view.record(uid) {
            Some(Record::Binding(it)) => {
                let Some(extent) = Extent::of(it, now) else { return Vec::new() };
                view.binding_patterns(it)
                    .into_iter()
                    .map(|pattern| gate(pattern, it.when.as_ref(), it.effect, extent))
                    .collect()
            }
            // A role's patterns count wherever it is bound, which is taken to be everywhere once it is bound at all.
            Some(Record::Role(role)) => {
                let users = || view.role_heirs([uid]).into_iter().flat_map(|heir| view.referrers(Rel::Role, heir));
                let effect = |user| view.get::<Binding>(user).map_or(Effect::Allow, |binding| binding.effect);
                let effects =
                    [Effect::Allow, Effect::Deny].into_iter().filter(|it| users().any(|user| effect(user) == *it));
                let everywhere = Extent::for_good(Uid::ROOT, now);
                effects.flat_map(|effect| role.patterns().map(move |it| gate(it, None, effect, everywhere))).collect()
            }
            Some(Record::Rule(rule)) => {
                let (effect, extent) = (rule.effect, Extent::for_good(rule.scope, now));
                let gate = |pattern| Gate { pattern, when: vec![&rule.conditions], effect, extent, rule: Some(rule) };
                rule.permissions.iter().map(gate).collect()
            }
            _ => Vec::new(),
        }
    }
}
