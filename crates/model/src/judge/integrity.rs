//! Whether the state that the change leaves hangs together: no cycle, no clash, nothing left dangling.

use hashbrown::{HashMap, HashSet};

use super::{Judged, Trial};
use crate::record::*;
use crate::state::Index;
use crate::{Change, Code, Result, Uid, limits};

/// A node on a cycle that can be reached from `starts`. Each node is visited once, however many starts lead to it.
fn cycle(starts: impl IntoIterator<Item = Uid>, next: impl Fn(Uid) -> Vec<Uid>) -> Option<Uid> {
    let mut finished = HashMap::new();
    let mut stack: Vec<_> = starts.into_iter().map(|start| (start, false)).collect();
    while let Some((node, leaving)) = stack.pop() {
        match finished.get(&node) {
            _ if leaving => drop(finished.insert(node, true)),
            Some(false) => return Some(node),
            Some(true) => {}
            None => {
                finished.insert(node, false);
                stack.push((node, true));
                stack.extend(next(node).into_iter().map(|node| (node, false)));
            }
        }
    }
    None
}

impl Trial<'_> {
    /// Comes before the escalation check, which needs every place to lie under the root.
    pub(super) fn check_tree(&self) -> Judged {
        let after = self.after;
        let placed = || self.records().filter(|(_, _, new)| matches!(new, Some(Record::Ou(_))));
        let parent = |uid| after.record(uid).and_then(Record::ou).into_iter().collect();
        if let Some(uid) = cycle(placed().map(|(uid, ..)| uid), parent) {
            return Err(Code::Cycle.error(format!("{} would be inside itself", self.before.label(uid))).about(uid));
        }
        for (uid, old, _) in placed() {
            let (mut depth, mut level) = (after.ancestors(uid).len(), vec![uid]);
            while old.is_some() && depth <= limits::OU_DEPTH {
                level = level.iter().flat_map(|ou| after.referrers(Rel::Parent, *ou)).collect();
                if level.is_empty() {
                    break;
                }
                depth += 1;
            }
            if depth > limits::OU_DEPTH {
                return Err(Code::Limit.error(format!("OUs nest at most {} deep", limits::OU_DEPTH)).about(uid));
            }
        }
        Ok(())
    }

    pub(super) fn check_integrity(&self) -> Judged {
        let after = self.after;
        let joined = self
            .changes
            .iter()
            .filter_map(|it| if let Change::Joined { group, .. } = it { Some(*group) } else { None });
        let roles = self.records().filter(|(_, _, new)| matches!(new, Some(Record::Role(_)))).map(|(uid, ..)| uid);
        let inherits = |uid| after.get::<Role>(uid).map_or_else(Vec::new, |role| role.inherits.clone());
        if let Some(uid) = cycle(joined, |uid| after.groups_of(uid).collect()) {
            return Err(Code::Cycle.error(format!("{} would be a member of itself", after.label(uid))).about(uid));
        }
        if let Some(uid) = cycle(roles, inherits) {
            return Err(Code::Cycle.error(format!("{} would inherit from itself", after.label(uid))).about(uid));
        }
        let mut claimed = HashSet::new();
        for (uid, old, new) in self.records() {
            let checked = match (old, new) {
                (_, Some(new)) => self.has_own_name(uid, new, &mut claimed).and_then(|()| self.has_room(uid, new)),
                (Some(old), None) => self.leaves_nothing(uid, old),
                (None, None) => Ok(()),
            };
            checked.map_err(|error| error.about(uid))?;
        }
        Ok(())
    }

    fn has_own_name(&self, uid: Uid, record: &Record, claimed: &mut HashSet<(Kind, crate::Text)>) -> Result<()> {
        let (kind, key) = (record.kind(), record.key(uid));
        let holder = self.before.named(kind, &key).map(|ix| self.before.uid(ix)).filter(|holder| *holder != uid);
        let kept = holder.is_some_and(|holder| self.after.record(holder).is_some_and(|it| it.key(holder) == key));
        if kept || !claimed.insert((kind, key)) {
            return Err(Code::Conflict.error(format!("{} already exists", self.name(uid))));
        }
        Ok(())
    }

    fn has_room(&self, uid: Uid, record: &Record) -> Result<()> {
        let after = self.after;
        let other = |index| after.uids(&index).find(|other| *other != uid);
        match record {
            Record::Role(role) => other(Index::Spelling(role.id.to_lowercase().into())).map_or(Ok(()), |other| {
                Err(Code::Conflict.error(format!("roles {} and {} differ only by case", role.id, after.id(other))))
            }),
            Record::Piece(piece) => other(Index::Occupants(piece.board, piece.at)).map_or(Ok(()), |other| {
                Err(Code::Conflict.error(format!("hex {:?} is taken by {}", piece.at, after.label(other))).within("at"))
            }),
            Record::Workflow(_) => {
                let stranded =
                    after.referring::<Run>(Rel::Workflow, uid).find(|(_, run)| after.stage_role(run).is_none());
                stranded.map_or(Ok(()), |(_, run)| {
                    Err(Code::InUse.error(format!("run {} is at stage {}", run.id, run.stage)))
                })
            }
            // A permission that is also an alias is never asked for by its own name, so what names it would be dead.
            Record::Alias(alias) => {
                let chained = after.find::<Alias>(&alias.permission).is_some()
                    || after.indexed(&Index::AliasesOf(alias.id.clone())).next().is_some();
                if chained { Err(Code::Invalid.error("an alias cannot stand for another alias")) } else { Ok(()) }
            }
            _ => Ok(()),
        }
    }

    fn leaves_nothing(&self, uid: Uid, old: &Record) -> Result<()> {
        let after = self.after;
        if let Some((rel, other)) = Rel::ALL.into_iter().find_map(|rel| Some((rel, after.referrers(rel, uid).next()?)))
        {
            let (name, other) = (self.name(uid), self.name(other));
            return Err(match rel.on_remove(old.kind()) {
                OnRemove::NotEmpty => Code::NotEmpty.error(format!("{name} still holds {other}")),
                OnRemove::InUse | OnRemove::Cascade | OnRemove::Detach => {
                    Code::InUse.error(format!("{name} is still named by {other}"))
                }
            });
        }
        if after.members(uid).chain(after.groups_of(uid)).next().is_some() {
            return Err(Code::InUse.error(format!("{} still has a membership", self.name(uid))));
        }
        Ok(())
    }
}
