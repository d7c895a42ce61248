//! How records name each other and what they are called. Indexes, cascades and reference checks all come from here.

use super::{Kind, Record};
use crate::{Text, Uid};

/// A field by which one record names another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rel {
    /// An OU's parent.
    Parent,
    /// The OU of a principal.
    Home,
    /// The OU of a resource that is no principal, of a group or of a board.
    Location,
    /// An entity's owner.
    Owner,
    /// An entity's `allowed_roles`.
    AllowedRole,
    /// An entity's `allowed_teams`.
    AllowedTeam,
    /// An entity's `allowed_users`.
    AllowedUser,
    /// An entity's `members`.
    Member,
    /// A role that a role inherits.
    Inherits,
    /// Who a binding is for, or who is eligible under a policy.
    Holder,
    /// The principal of a run, a consent, a key or a token.
    Principal,
    /// The role of a binding, a stage, a policy or a separation.
    Role,
    /// The scope of a binding, a rule, a run or a policy, or the person of a consent.
    Scope,
    /// A tool's category.
    Category,
    /// A run's workflow.
    Workflow,
    /// A piece's board.
    Board,
    /// The entity that a piece stands for.
    Piece,
    /// A tool piece's kind.
    ToolKind,
}

/// What becomes of a record when something that it names is removed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OnRemove {
    Cascade,
    Detach,
    InUse,
    NotEmpty,
}

impl Rel {
    /// Every relation.
    pub const ALL: [Self; 18] = [
        Self::Parent,
        Self::Home,
        Self::Location,
        Self::Owner,
        Self::AllowedRole,
        Self::AllowedTeam,
        Self::AllowedUser,
        Self::Member,
        Self::Inherits,
        Self::Holder,
        Self::Principal,
        Self::Role,
        Self::Scope,
        Self::Category,
        Self::Workflow,
        Self::Board,
        Self::Piece,
        Self::ToolKind,
    ];

    pub(crate) fn on_remove(self, removed: Kind) -> OnRemove {
        match self {
            Self::Parent | Self::Home | Self::Location => OnRemove::NotEmpty,
            Self::AllowedRole | Self::Inherits | Self::Role | Self::Category | Self::ToolKind => OnRemove::InUse,
            Self::Holder | Self::Member if removed == Kind::Role => OnRemove::InUse,
            Self::Owner | Self::AllowedTeam | Self::AllowedUser | Self::Member => OnRemove::Detach,
            Self::Holder | Self::Principal | Self::Scope | Self::Workflow | Self::Board | Self::Piece => {
                OnRemove::Cascade
            }
        }
    }
}

/// The name under which a thing is found that is known only by two others, such as an OU by its parent and segment.
pub(crate) fn pair(first: Uid, second: impl std::fmt::Display) -> Text {
    format!("{first}/{second}").into()
}

/// Routes that differ only in what their placeholders are called are one route.
pub(crate) fn route_key(method: &str, path: &str) -> Text {
    let segments: Vec<_> = path.split('/').map(|it| if it.starts_with('{') { "{}" } else { it }).collect();
    format!("{} {}", method.to_uppercase(), segments.join("/")).into()
}

impl Record {
    /// The name that is unique among live records of its kind. An erased person has none but their pseudonym.
    pub(crate) fn key(&self, uid: Uid) -> Text {
        match self {
            Self::Settings(_) | Self::Request(_) => uid.to_string().into(),
            Self::Ou(it) => pair(it.parent.unwrap_or(Uid::LEDGER), &it.name),
            Self::Entity(it) => it.name().cloned().unwrap_or_else(|| uid.pseudonym()),
            Self::Route(it) => route_key(&it.method, &it.path),
            Self::Consent(it) => pair(it.person, pair(it.to, &it.purpose)),
            Self::Piece(it) => pair(it.board, it.entity),
            Self::Decision(it) => pair(it.review, it.binding),
            Self::Key(it) => it.public.to_string().into(),
            Self::Token(it) => it.digest.to_string().into(),
            Self::Hold(it) => it.person.to_string().into(),
            Self::ErasureRequest(it) => it.person.to_string().into(),
            Self::Levels(it) => it.id.clone(),
            Self::Alias(it) => it.id.clone(),
            Self::Group(it) => it.id.clone(),
            Self::Role(it) => it.id.clone(),
            Self::Binding(it) => it.id.clone(),
            Self::Rule(it) => it.id.clone(),
            Self::Separation(it) => it.id.clone(),
            Self::Category(it) => it.id.clone(),
            Self::Tool(it) => it.id.clone(),
            Self::Workflow(it) => it.id.clone(),
            Self::Run(it) => it.id.clone(),
            Self::ToolKind(it) => it.id.clone(),
            Self::Board(it) => it.id.clone(),
            Self::Delegate(it) => it.id.clone(),
            Self::Issuer(it) => it.id.clone(),
            Self::Elevation(it) => it.id.clone(),
            Self::Review(it) => it.id.clone(),
        }
    }

    /// The OU that it is in.
    pub(crate) fn ou(&self) -> Option<Uid> {
        match self {
            Self::Ou(ou) => ou.parent,
            Self::Entity(entity) => Some(entity.ou),
            Self::Group(group) => Some(group.ou),
            Self::Board(board) => Some(board.ou),
            _ => None,
        }
    }

    /// What it names and must not outlive. Records of what happened (requests, reviews, holds) name nothing so.
    pub fn links(&self) -> Vec<(Rel, Uid)> {
        fn each(rel: Rel, uids: impl IntoIterator<Item = Uid>) -> impl Iterator<Item = (Rel, Uid)> {
            uids.into_iter().map(move |uid| (rel, uid))
        }
        match self {
            Self::Ou(it) => each(Rel::Parent, it.parent).collect(),
            Self::Entity(it) => {
                let details = it.details();
                each(if it.principal { Rel::Home } else { Rel::Location }, [it.ou])
                    .chain(each(Rel::Owner, it.owner))
                    .chain(each(Rel::AllowedRole, details.allowed_roles.iter().copied()))
                    .chain(each(Rel::AllowedTeam, details.allowed_teams.iter().copied()))
                    .chain(each(Rel::AllowedUser, details.allowed_users.iter().copied()))
                    .chain(each(Rel::Member, details.members.iter().copied()))
                    .collect()
            }
            Self::Group(it) => vec![(Rel::Location, it.ou)],
            Self::Board(it) => vec![(Rel::Location, it.ou)],
            Self::Role(it) => each(Rel::Inherits, it.inherits.iter().copied()).collect(),
            Self::Binding(it) => {
                each(Rel::Role, it.role).chain([(Rel::Holder, it.principal), (Rel::Scope, it.scope)]).collect()
            }
            Self::Rule(it) => vec![(Rel::Scope, it.scope)],
            Self::Separation(it) => each(Rel::Role, it.roles.iter().copied()).collect(),
            Self::Consent(it) => vec![(Rel::Scope, it.person), (Rel::Principal, it.to)],
            Self::Tool(it) => each(Rel::Category, it.category).collect(),
            Self::Workflow(it) => each(Rel::Role, it.stages.iter().map(|stage| stage.role)).collect(),
            Self::Run(it) => vec![(Rel::Workflow, it.workflow), (Rel::Principal, it.agent), (Rel::Scope, it.scope)],
            Self::Piece(it) => each(Rel::ToolKind, it.tool.as_ref().map(|tool| tool.kind))
                .chain([(Rel::Board, it.board), (Rel::Piece, it.entity)])
                .collect(),
            Self::Key(it) => vec![(Rel::Principal, it.principal)],
            Self::Token(it) => vec![(Rel::Principal, it.principal)],
            Self::Elevation(it) => vec![(Rel::Holder, it.eligible), (Rel::Role, it.role), (Rel::Scope, it.scope)],
            Self::Settings(_)
            | Self::Levels(_)
            | Self::Alias(_)
            | Self::Route(_)
            | Self::Category(_)
            | Self::ToolKind(_)
            | Self::Delegate(_)
            | Self::Issuer(_)
            | Self::Request(_)
            | Self::Review(_)
            | Self::Decision(_)
            | Self::Hold(_)
            | Self::ErasureRequest(_) => Vec::new(),
        }
    }
}

impl super::Entity {
    /// This entity without the owner and audience entries that are `gone`.
    pub(crate) fn detached(&self, gone: impl Fn(Uid) -> bool) -> Self {
        let (mut entity, mut details) = (self.clone(), self.details().clone());
        entity.owner = entity.owner.filter(|owner| !gone(*owner));
        for list in [&mut details.allowed_teams, &mut details.allowed_users, &mut details.members] {
            list.retain(|uid| !gone(*uid));
        }
        entity.set_details(details);
        entity
    }
}
