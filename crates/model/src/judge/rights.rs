//! Whether the author has the `ledger:` permission for each event, in the state before the entry.

use super::{Judged, Trial};
use crate::lists::includes;
use crate::record::*;
use crate::{Code, Event, Result, Uid};

impl Trial<'_> {
    pub(super) fn check_rights(&self) -> Judged {
        let mut last_group = None;
        for event in self.events {
            match event {
                Event::Put { uid, record } => {
                    // The folded record, because that one has a person's profile.
                    let record = self.after.record(*uid).unwrap_or(record);
                    self.may_put(*uid, self.before.record(*uid), record).map_err(|error| error.about(*uid))?;
                }
                Event::Remove { uid } => self.may_remove(*uid).map_err(|error| error.about(*uid))?,
                Event::Leave { group, member } if self.is_removed(*group) || self.is_removed(*member) => {}
                Event::Join { group, .. } | Event::Leave { group, .. } => {
                    if last_group.replace(*group) != Some(*group) {
                        self.require("ledger:groups", *group).map_err(|error| error.about(*group))?;
                    }
                }
                Event::Erase { person } => self.require("ledger:erase", self.whereabouts(*person))?,
                Event::RotateLedgerKey { .. } | Event::Recovered { .. } => {
                    return Err(Code::Forbidden
                        .error("only the ledger itself rotates its key or recovers its log")
                        .into());
                }
                // These are judged with the state of what they name.
                Event::Request { .. }
                | Event::Approve { .. }
                | Event::Start { .. }
                | Event::Reject { .. }
                | Event::End { .. }
                | Event::SignOff { .. }
                | Event::OpenReview { .. }
                | Event::Decide { .. }
                | Event::CloseReview { .. } => {}
            }
        }
        Ok(())
    }

    /// What the ledger's key may do with no principal behind it.
    pub(super) fn check_own_entry(&self) -> Result<()> {
        let administrators =
            |key: Option<&Key>| key.is_some_and(|key| self.before.is_administrator(key.principal, self.now));
        let permitted = |event: &Event| match event {
            Event::RotateLedgerKey { .. } | Event::Recovered { .. } | Event::Erase { .. } => true,
            Event::Put { uid, record } => administrators(Key::of(record)) || self.only_detaches(*uid, record),
            Event::Remove { uid } => administrators(self.before.get(*uid)) || self.follows_removal(*uid),
            Event::Leave { member, .. } => self.erases(*member),
            _ => false,
        };
        if self.events.iter().all(permitted) {
            return Ok(());
        }
        Err(Code::Forbidden
            .error("the ledger's key only replaces an administrator's key, rotates, recovers and erases again"))
    }

    pub(super) fn erases(&self, person: Uid) -> bool {
        // An erasure stands last, so that this is no search.
        let erasures = self
            .events
            .iter()
            .rev()
            .map_while(|it| if let Event::Erase { person } = it { Some(*person) } else { None });
        erasures.into_iter().any(|erased| erased == person)
    }

    /// A person's place, which is the root once they have been removed.
    fn whereabouts(&self, person: Uid) -> Uid {
        if self.before.record(person).is_some() { person } else { Uid::ROOT }
    }

    fn only_detaches(&self, uid: Uid, new: &Record) -> bool {
        let old = self.before.get::<Entity>(uid);
        old.zip(Entity::of(new)).is_some_and(|(old, new)| old != new && old.detached(|it| self.is_removed(it)) == *new)
    }

    fn only_registers_a_tool(&self, uid: Uid, entity: &Entity) -> bool {
        *entity == Entity::bare(entity.id.clone())
            && entity.type_name() == "tool"
            && self.after.pieces_of(uid).next().is_some()
    }

    /// Whether the record goes because something that it names does, whose removal is judged by itself.
    fn follows_removal(&self, uid: Uid) -> bool {
        let cascades = |(rel, to): (Rel, Uid)| {
            self.is_removed(to)
                && self.before.record(to).is_some_and(|it| rel.on_remove(it.kind()) == OnRemove::Cascade)
        };
        match self.before.record(uid) {
            Some(Record::Entity(_)) => self.erases(uid),
            Some(Record::ErasureRequest(request)) => self.erases(request.person),
            Some(Record::Hold(hold)) => self.author == Uid::LEDGER && self.erases(hold.person),
            other => other.is_some_and(|record| record.links().into_iter().any(cascades)),
        }
    }

    fn may_remove(&self, uid: Uid) -> Result<()> {
        let Some(old) = self.before.record(uid).filter(|_| !self.follows_removal(uid)) else { return Ok(()) };
        match old {
            Record::Consent(consent) if consent.person == self.author => Ok(()),
            Record::Consent(consent) => self.require("ledger:unbind", consent.person),
            Record::ErasureRequest(request) if request.person == self.author => Ok(()),
            Record::ErasureRequest(request) => self.require("ledger:erase", self.whereabouts(request.person)),
            Record::Binding(binding) => self.require("ledger:unbind", binding.scope),
            Record::Run(run) => self.require("ledger:unbind", run.scope),
            Record::Elevation(policy) => self.require("ledger:unbind", policy.scope),
            Record::Ou(_) => self.require("ledger:ous", uid),
            _ => self.may_change(uid, old),
        }
    }

    fn may_put(&self, uid: Uid, old: Option<&Record>, new: &Record) -> Result<()> {
        match (old, new) {
            (_, Record::Entity(_)) if self.only_detaches(uid, new) => return Ok(()),
            (None, Record::Entity(entity)) if self.only_registers_a_tool(uid, entity) => return Ok(()),
            (Some(Record::Entity(old)), Record::Entity(entity)) => {
                let entrusted = self.may_change(uid, new).and_then(|()| match old.ou == entity.ou {
                    true => Ok(()),
                    false => self.require(entity.right(), entity.ou),
                });
                return entrusted
                    .or_else(|refusal| if self.is_self_service(uid, old, entity) { Ok(()) } else { Err(refusal) });
            }
            (Some(Record::Binding(old)), Record::Binding(new)) if !new.keeps_all_of(old) => {
                self.require("ledger:unbind", old.scope)?
            }
            (Some(Record::Run(old)), Record::Run(new)) if (old.agent, old.scope) != (new.agent, new.scope) => {
                self.require("ledger:unbind", old.scope)?;
            }
            (Some(Record::Ou(_)), _) => self.require("ledger:ous", uid)?,
            (Some(Record::Elevation(old)), _) => self.require("ledger:bind", old.scope)?,
            (Some(old @ (Record::Group(_) | Record::Board(_))), _) => self.may_change(uid, old)?,
            _ => {}
        }
        self.may_change(uid, new)
    }

    /// The right over a record where it stands.
    fn may_change(&self, uid: Uid, record: &Record) -> Result<()> {
        let (permission, place) = match record {
            Record::Settings(_) | Record::Levels(_) | Record::Alias(_) | Record::Route(_) => {
                ("ledger:settings", Uid::ROOT)
            }
            Record::Role(_) | Record::Workflow(_) => ("ledger:roles", Uid::ROOT),
            Record::Rule(_) | Record::Separation(_) => ("ledger:rules", Uid::ROOT),
            Record::Category(_) | Record::Tool(_) | Record::ToolKind(_) => ("ledger:tools", Uid::ROOT),
            Record::Ou(ou) => ("ledger:ous", ou.parent.unwrap_or(Uid::ROOT)),
            Record::Entity(entity) => (entity.right(), uid),
            Record::Group(group) => ("ledger:groups", group.ou),
            Record::Binding(binding) => ("ledger:bind", binding.scope),
            Record::Run(run) => ("ledger:bind", run.scope),
            Record::Elevation(policy) => ("ledger:bind", policy.scope),
            Record::Board(board) => ("ledger:boards", board.ou),
            Record::Piece(piece) => ("ledger:boards", piece.board),
            Record::Hold(hold) => ("ledger:erase", self.whereabouts(hold.person)),
            Record::Consent(consent) => return self.only(consent.person, "gives their consent"),
            Record::ErasureRequest(request) => return self.only(request.person, "asks for their erasure"),
            Record::Key(key) if key.principal == self.author => return Ok(()),
            Record::Token(token) if token.principal == self.author => return Ok(()),
            Record::Key(_) | Record::Token(_) => return self.only_administrator("someone else's keys and tokens"),
            Record::Delegate(_) | Record::Issuer(_) => return self.only_administrator("delegates and issuers"),
            Record::Request(_) | Record::Review(_) | Record::Decision(_) => {
                return Err(Code::Invalid.error("only its own events change that"));
            }
        };
        self.require(permission, place)
    }

    fn only(&self, person: Uid, does: &str) -> Result<()> {
        if person == self.author {
            return Ok(());
        }
        Err(Code::Forbidden.error(format!("only {} {does}", self.after.label(person))))
    }

    fn only_administrator(&self, what: &str) -> Result<()> {
        if self.is_administrator() {
            return Ok(());
        }
        Err(Code::Forbidden.error(format!("only a permanent OrgAdmin at the root changes {what}")))
    }

    /// Sharing and editing a profile need the application's own permissions, and no `ledger:` one.
    fn is_self_service(&self, uid: Uid, old: &Entity, new: &Entity) -> bool {
        let may = |action| self.require(&format!("{}:{action}", old.type_name()), uid).is_ok();
        let was = old.details();
        let mut unshared = Entity { id: old.id.clone(), visibility: old.visibility, ..new.clone() };
        let shared = Entity { id: old.id.clone(), ..new.clone() } != *old;
        unshared.set_details(Details {
            allowed_roles: was.allowed_roles.clone(),
            allowed_teams: was.allowed_teams.clone(),
            allowed_users: was.allowed_users.clone(),
            ..new.details().clone()
        });
        let edited = old.id != new.id;
        unshared == *old
            && old.attributes() == new.attributes()
            && (shared || edited)
            && (!shared || may("share") || may("set_visibility"))
            && (!edited || may("update"))
    }
}

impl Entity {
    fn right(&self) -> &'static str {
        if self.principal { "ledger:principals" } else { "ledger:resources" }
    }
}

impl Binding {
    /// Whether an edit takes nothing away.
    fn keeps_all_of(&self, old: &Self) -> bool {
        (self.principal, self.role, self.scope, self.effect, &self.when)
            == (old.principal, old.role, old.scope, old.effect, &old.when)
            && includes(&self.permissions, &old.permissions)
            && self.window().0 <= old.window().0
            && self.window().1 >= old.window().1
    }
}
