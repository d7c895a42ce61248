//! From records back to a document that `apply` takes.

use serde_json::Value;

use crate::document::*;
use crate::record::*;
use crate::state::Index;
use crate::{Condition, Text, Uid, View};

/// The kinds that a document has, in the order that they are shown.
const SHOWN: [Kind; 22] = [
    Kind::Settings,
    Kind::Levels,
    Kind::Alias,
    Kind::Ou,
    Kind::Entity,
    Kind::Group,
    Kind::Role,
    Kind::Binding,
    Kind::Rule,
    Kind::Separation,
    Kind::Category,
    Kind::Tool,
    Kind::Workflow,
    Kind::Run,
    Kind::ToolKind,
    Kind::Board,
    Kind::Route,
    Kind::Consent,
    Kind::Elevation,
    Kind::Hold,
    Kind::Delegate,
    Kind::Issuer,
];

/// Leaves out what is the default.
fn unless_default<T: Default + PartialEq>(value: T) -> Field<T> {
    if is_default(&value) { Field::Keep } else { Field::Set(value) }
}

fn given<T: Clone>(value: &Option<T>) -> Field<T> {
    Field::given(value.clone())
}

impl View<'_> {
    /// The whole state, but for what is built in. Applying it changes nothing.
    pub fn show(self) -> Document {
        let mut document = Document::default();
        let kinds = SHOWN.into_iter();
        for uid in kinds
            .flat_map(|kind| self.uids(&Index::Kind(kind)))
            .filter(|uid| ![Uid::ROOT, Uid::ORG_ADMIN].contains(uid))
        {
            self.describe(&mut document, uid);
        }
        document.ous.sort();
        document
    }

    /// Adds one thing's item to a document: a group with its members, a board with its pieces. Keys, tokens, requests
    /// and reviews have none.
    pub fn describe(self, document: &mut Document, uid: Uid) {
        self.describe_alone(document, uid);
        if let (Some(Record::Group(_)), Some(group)) = (self.record(uid), document.groups.last_mut()) {
            group.members = Field::Set(self.members(uid).map(|member| self.holder_label(member)).collect());
        } else if let (Some(Record::Board(_)), Some(board)) = (self.record(uid), document.boards.last_mut()) {
            board.pieces =
                Field::Set(self.referring(Rel::Board, uid).map(|(_, piece)| self.piece_item(piece)).collect());
        }
    }

    /// Adds one record's item, with no members or pieces.
    pub fn describe_alone(self, document: &mut Document, uid: Uid) {
        let Some(record) = self.record(uid) else { return };
        match record {
            Record::Settings(it) => document.timezone = it.timezone.clone().into(),
            Record::Levels(it) => document.levels.extend([(it.id.clone(), Some(it.words.clone()))]),
            Record::Alias(it) => document.aliases.extend([(it.id.clone(), Some(it.permission.clone()))]),
            Record::Ou(_) => document.ous.push(self.label(uid)),
            Record::Entity(it) if it.principal => document.principals.push(self.entity_item(uid, it)),
            Record::Entity(it) => document.resources.push(self.entity_item(uid, it)),
            Record::Group(it) => {
                let (id, name, description) = (it.id.clone(), given(&it.name), given(&it.description));
                document.groups.push(GroupItem {
                    id,
                    name,
                    description,
                    ou: self.below_root(it.ou),
                    ..GroupItem::default()
                });
            }
            Record::Role(it) => document.roles.push(RoleItem {
                id: it.id.clone(),
                name: given(&it.name),
                description: given(&it.description),
                inherits: self.names(&it.inherits, Self::id),
                permissions: self.pattern_items(&it.permissions),
                tool_ids: unless_default(
                    it.tools.iter().filter_map(|it| it.permission.strip_prefix("tool:")).map(Text::from).collect(),
                ),
            }),
            Record::Binding(it) => document.bindings.push(BindingItem {
                id: it.id.clone().into(),
                principal: self.holder_label(it.principal).into(),
                role: Field::given(it.role.map(|role| self.id(role))),
                permissions: self.pattern_items(&it.permissions),
                scope: self.label(it.scope).into(),
                effect: it.effect.into(),
                when: Field::given(it.when.as_ref().map(|when| self.revealed(when))),
                valid_from: given(&it.valid_from),
                valid_until: given(&it.valid_until),
                reason: given(&it.reason),
            }),
            Record::Rule(it) => document.rules.push(RuleItem {
                rule_id: it.id.clone(),
                description: given(&it.description),
                effect: it.effect.into(),
                permissions: it.permissions.clone().into(),
                scope: self.below_root(it.scope),
                conditions: self.revealed(&it.conditions).into(),
                code: given(&it.code),
            }),
            Record::Separation(it) => {
                let (roles, description) = (self.names(&it.roles, Self::id), given(&it.description));
                document.separations.push(SeparationItem { id: it.id.clone(), roles, description });
            }
            Record::Route(it) => document.routes.push(RouteItem {
                method: it.method.clone(),
                path: it.path.clone(),
                permission: given(&it.permission),
                resource: given(&it.resource),
                query: unless_default(it.query.clone()),
                access: given(&it.access),
            }),
            Record::Consent(it) => {
                document.consents.push(ConsentItem {
                    person: self.id(it.person),
                    to: self.id(it.to),
                    purpose: it.purpose.clone(),
                });
            }
            Record::Category(it) => {
                let (name, description) = (given(&it.name), given(&it.description));
                document.categories.push(CategoryItem { id: it.id.clone(), name, description, order: it.order.into() });
            }
            Record::Tool(it) => document.tools.push(ToolItem {
                id: it.id.clone(),
                name: given(&it.name),
                description: given(&it.description),
                category: Field::given(it.category.map(|category| self.id(category))),
                mutates: it.mutates.into(),
                parameters: given(&it.parameters),
                retired: unless_default(it.retired),
            }),
            Record::Workflow(it) => {
                let stage =
                    |it: &Stage| StageItem { id: it.id.clone(), role_id: self.id(it.role), name: given(&it.name) };
                let (name, description, stages) =
                    (given(&it.name), given(&it.description), it.stages.iter().map(stage));
                document.workflows.push(WorkflowItem {
                    id: it.id.clone(),
                    name,
                    description,
                    stages: Field::Set(stages.collect()),
                });
            }
            Record::Run(it) => document.runs.push(RunItem {
                id: it.id.clone(),
                workflow: self.id(it.workflow).into(),
                stage: it.stage.clone().into(),
                agent: self.id(it.agent).into(),
                scope: self.below_root(it.scope),
            }),
            Record::ToolKind(it) => {
                let [read, write, execute] =
                    [&it.read, &it.write, &it.execute].map(|list| unless_default(list.clone()));
                document.kinds.push(KindItem { id: it.id.clone(), read, write, execute });
            }
            Record::Board(it) => {
                let (id, name, description) = (it.id.clone(), given(&it.name), given(&it.description));
                document.boards.push(BoardItem {
                    id,
                    name,
                    description,
                    ou: self.below_root(it.ou),
                    pieces: Field::Keep,
                });
            }
            Record::Piece(it) => {
                let (id, piece) = (self.id(it.board), self.piece_item(it));
                match document.boards.last_mut().filter(|board| board.id == id).map(|board| &mut board.pieces) {
                    Some(Field::Set(pieces)) => pieces.push(piece),
                    Some(pieces) => *pieces = vec![piece].into(),
                    None => document.boards.push(BoardItem { id, pieces: vec![piece].into(), ..BoardItem::default() }),
                }
            }
            Record::Elevation(it) => document.elevations.push(ElevationItem {
                id: it.id.clone(),
                eligible: self.holder_label(it.eligible).into(),
                role: self.id(it.role).into(),
                scope: self.label(it.scope).into(),
                max: it.max.into(),
                approvals: it.approvals.into(),
                break_glass: unless_default(it.break_glass),
                description: given(&it.description),
            }),
            Record::Hold(it) => document.holds.push(HoldItem { person: self.id(it.person), reason: it.reason.clone() }),
            Record::Delegate(it) => document.delegates.push(DelegateItem { id: it.id.clone(), key: it.public }),
            Record::Issuer(it) => document.issuers.push(IssuerItem {
                id: it.id.clone(),
                issuer: it.issuer.clone().into(),
                audience: it.audience.clone().into(),
                jwks_url: given(&it.jwks_url),
                algorithms: it.algorithms.clone().into(),
                subject_claim: it.subject_claim.clone().into(),
                subject_type: it.subject_type.clone().into(),
                client_id: given(&it.client_id),
            }),
            Record::Key(_)
            | Record::Token(_)
            | Record::Request(_)
            | Record::Review(_)
            | Record::Decision(_)
            | Record::ErasureRequest(_) => {}
        }
    }

    fn below_root(self, place: Uid) -> Field<Text> {
        Field::given((place != Uid::ROOT).then(|| self.label(place)))
    }

    fn names(self, uids: &[Uid], name: fn(Self, Uid) -> Text) -> Field<Vec<Text>> {
        unless_default(uids.iter().map(|uid| name(self, *uid)).collect())
    }

    fn reveal_in(self, value: &Value) -> Value {
        match value {
            Value::String(text) => self.reveal(text).into(),
            Value::Array(items) => items.iter().map(|item| self.reveal_in(item)).collect(),
            Value::Object(entries) => entries.iter().map(|(key, item)| (key.clone(), self.reveal_in(item))).collect(),
            Value::Null | Value::Bool(_) | Value::Number(_) => value.clone(),
        }
    }

    /// A condition with people's names in place of their pseudonyms.
    pub fn revealed(self, condition: &Condition) -> Condition {
        Condition::parse(self.reveal_in(condition.source())).unwrap_or_else(|_| condition.clone())
    }

    fn pattern_items(self, patterns: &[Pattern]) -> Field<Vec<PatternItem>> {
        let item = |Pattern { permission, when }: &Pattern| match when {
            None => NameOr::Name(permission.clone()),
            Some(when) => NameOr::Item(Box::new(ConditionalPattern {
                permission: permission.clone(),
                when: self.revealed(when).into(),
            })),
        };
        unless_default(patterns.iter().map(item).collect())
    }

    fn entity_item(self, uid: Uid, entity: &Entity) -> EntityItem {
        let details = entity.details();
        let shown = |attributes: Option<&Attributes>| {
            unless_default(
                attributes.into_iter().flatten().map(|(key, value)| (key.clone(), self.reveal_in(value))).collect(),
            )
        };
        EntityItem {
            id: self.id(uid),
            name: given(&details.name),
            description: given(&details.description),
            ou: self.below_root(entity.ou),
            owner: match entity.owner {
                None if entity.principal => Field::Clear,
                owner => Field::given(owner.filter(|owner| *owner != uid).map(|owner| self.id(owner))),
            },
            visibility: unless_default(entity.visibility),
            allowed_roles: self.names(&details.allowed_roles, Self::id),
            allowed_teams: self.names(&details.allowed_teams, Self::id),
            allowed_users: self.names(&details.allowed_users, Self::id),
            members: self.names(&details.members, Self::holder_label),
            attributes: shown(entity.attributes()),
            personal: shown(entity.profile().map(|profile| &profile.personal)),
            disabled: unless_default(entity.disabled),
            grants: Field::Keep,
        }
    }

    fn piece_item(self, piece: &Piece) -> PieceItem {
        let placed = PieceItem { id: self.id(piece.entity), at: piece.at.into(), ..PieceItem::default() };
        let Some(tool) = &piece.tool else { return placed };
        PieceItem {
            kind: self.id(tool.kind).into(),
            pattern: tool.pattern.clone().into(),
            range: tool.range.into(),
            zones: given(&tool.zones),
            linking: unless_default(tool.linking),
            links: unless_default(tool.links.clone()),
            ..placed
        }
    }
}
