//! Whether all that the change names exists, and is of the right kind.

use super::{Judged, Trial};
use crate::record::*;
use crate::{Change, Code, Event, Result, Uid};

impl Trial<'_> {
    pub(super) fn check_references(&self) -> Judged {
        for change in &self.changes {
            match *change {
                Change::Record { uid, after: Some(record), .. } => {
                    self.names(record).map_err(|error| error.about(uid))?
                }
                Change::Joined { group, member } => self.joins(group, member).map_err(|error| error.about(group))?,
                Change::Record { after: None, .. } | Change::Left { .. } => {}
            }
        }
        for event in self.events {
            if let Event::Erase { person } = event {
                self.was_person(*person)?;
            }
        }
        Ok(())
    }

    fn joins(&self, group: Uid, member: Uid) -> Result<()> {
        if self.after.get::<Group>(group).is_none() {
            return Err(Code::NotFound.error(format!("there is no group {}", self.after.id(group))));
        }
        match self.after.record(member) {
            Some(Record::Group(_) | Record::Ou(_)) => Ok(()),
            Some(Record::Entity(entity)) if entity.principal => Ok(()),
            None if member != Uid::EVERYONE => Err(Code::NotFound.error(format!("there is no {}", self.name(member)))),
            _ => Err(Code::Invalid.error(format!("{} cannot be a member", self.name(member))).within("members")),
        }
    }

    fn was_person(&self, uid: Uid) -> Result<()> {
        match self.after.last_record(uid) {
            Some((_, Record::Entity(it))) if it.is_person() && !self.after.state().is_erased(uid) => Ok(()),
            _ => Err(Code::NotFound.error(format!("{} is no person, or has been erased", self.after.label(uid)))),
        }
    }

    fn names(&self, record: &Record) -> Result<()> {
        for (rel, uid) in record.links() {
            let target = self.after.record(uid);
            let fits = match target {
                Some(target) => fits(record, rel, target),
                None if uid == Uid::EVERYONE => matches!(rel, Rel::Holder | Rel::Member),
                // That something still names what is being removed is a refusal of its own, after rights.
                None if self.is_removed(uid) => true,
                None => {
                    let role = matches!(rel, Rel::Role | Rel::Inherits | Rel::AllowedRole);
                    let code = if role { Code::RoleNotFound } else { Code::NotFound };
                    return Err(code.error(format!("there is no {}", self.name(uid))));
                }
            };
            if !fits {
                return Err(Code::Invalid.error(format!(
                    "a {} cannot name {} there",
                    record.kind().noun(),
                    self.name(uid)
                )));
            }
        }
        match record {
            Record::Role(role) => role.tools.iter().try_for_each(|tool| {
                let id = tool.permission.strip_prefix("tool:").unwrap_or_default();
                let missing = || Code::NotFound.error(format!("the catalogue has no tool `{id}`")).within("toolIds");
                self.after.find::<Tool>(id).map(drop).ok_or_else(missing)
            }),
            Record::Run(run) if self.after.stage_role(run).is_none() && !self.is_removed(run.workflow) => {
                let workflow = self.after.id(run.workflow);
                Err(Code::NotFound.error(format!("workflow {workflow} has no stage `{}`", run.stage)).within("stage"))
            }
            Record::Hold(hold) => self.was_person(hold.person),
            Record::ErasureRequest(request) => self.was_person(request.person),
            _ => Ok(()),
        }
    }
}

fn fits(record: &Record, rel: Rel, target: &Record) -> bool {
    let (kind, entity) = (target.kind(), Entity::of(target));
    let principal = entity.is_some_and(|entity| entity.principal);
    match rel {
        Rel::Parent | Rel::Home | Rel::Location => kind == Kind::Ou,
        Rel::Owner | Rel::AllowedUser | Rel::Principal => principal,
        Rel::AllowedRole | Rel::Inherits | Rel::Role => kind == Kind::Role,
        Rel::AllowedTeam => kind == Kind::Group,
        Rel::Holder if record.kind() == Kind::Elevation => principal || matches!(kind, Kind::Group | Kind::Ou),
        Rel::Holder | Rel::Member => principal || matches!(kind, Kind::Group | Kind::Ou | Kind::Role),
        Rel::Scope if record.kind() == Kind::Consent => entity.is_some_and(Entity::is_person),
        Rel::Scope => matches!(kind, Kind::Ou | Kind::Entity),
        Rel::Category => kind == Kind::Category,
        Rel::Workflow => kind == Kind::Workflow,
        Rel::Board => kind == Kind::Board,
        Rel::Piece if Piece::of(record).is_some_and(|piece| piece.tool.is_none()) => principal,
        Rel::Piece => kind == Kind::Entity,
        Rel::ToolKind => kind == Kind::ToolKind,
    }
}
