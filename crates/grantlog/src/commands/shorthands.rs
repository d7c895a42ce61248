//! `grant`, `revoke`, `elevate` and `move`: one-line documents.

use grantlog_client::wire;
use grantlog_model::document::{BindingItem, BoardItem, Field, MoveItem, NameOr, PieceItem};
use grantlog_model::record::{Effect, Hex};
use grantlog_model::{Code, Condition, Consistency, Document, Duration, Result, Text, Time, suggestion};

use crate::Exit;
use crate::change::ChangeFlags;
use crate::context::{Context, now, time};

#[derive(clap::Args)]
struct Access {
    /// A role
    role: Option<Text>,
    /// A permission instead of a role; repeat it for more
    #[arg(long = "permission", value_name = "PERMISSION", conflicts_with = "role")]
    permissions: Vec<Text>,
    /// An OU path or a resource [default: the root]
    #[arg(long)]
    scope: Option<Text>,
}

impl Access {
    fn binding(self, principal: Text, deny: bool) -> Result<BindingItem> {
        if self.role.is_none() && self.permissions.is_empty() {
            return Err(Code::Invalid.error("name a role, or a permission with --permission"));
        }
        let permissions: Vec<_> = self.permissions.into_iter().map(NameOr::Name).collect();
        Ok(BindingItem {
            principal: principal.into(),
            role: Field::given(self.role),
            permissions: Field::given(Some(permissions).filter(|it| !it.is_empty())),
            scope: Field::given(self.scope),
            effect: Field::given(deny.then_some(Effect::Deny)),
            ..BindingItem::default()
        })
    }
}

/// A role's id may hold a colon, so a permission in its place cannot be told from it, only pointed out.
async fn bind(context: &Context, flags: ChangeFlags, binding: BindingItem) -> Result<Exit> {
    let permission_like = binding.role.get().filter(|role| role.contains(':')).cloned();
    flags.submit(context, Document { bindings: vec![binding], ..Document::default() }).await.map_err(|mut error| {
        if let Some(word) = permission_like.filter(|_| error.code == Code::RoleNotFound) {
            error.message += &format!("; for a permission, write --permission {word}");
        }
        error
    })
}

/// Give a principal a role or permissions, or deny them
#[derive(clap::Args)]
pub struct Grant {
    /// A principal, group:NAME, ou:PATH, role:ID or everyone
    principal: Text,
    #[command(flatten)]
    access: Access,
    /// Deny instead; a deny overrides every allow
    #[arg(long)]
    deny: bool,
    /// A name for the binding, to change or revoke it by
    #[arg(long)]
    id: Option<Text>,
    /// A condition, in YAML or JSON: own, or '{env.ip_address: {cidr: 192.0.2.0/24}}'
    #[arg(long, value_name = "CONDITION", value_parser = condition)]
    when: Option<Condition>,
    /// When it starts
    #[arg(long, value_name = "TIME", value_parser = time)]
    from: Option<Time>,
    /// When it ends
    #[arg(long, value_name = "TIME", value_parser = time)]
    until: Option<Time>,
    #[command(flatten)]
    flags: ChangeFlags,
}

fn condition(text: &str) -> Result<Condition, String> {
    grantlog_document::Source::from_bytes("--when", text.as_bytes()).and_then(|it| it.parse()).map_err(|it| it.message)
}

impl Grant {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let binding = BindingItem {
            when: Field::given(self.when),
            valid_from: Field::given(self.from),
            valid_until: Field::given(self.until),
            ..self.access.binding(self.principal, self.deny)?
        };
        bind(context, self.flags, named(binding, self.id)).await
    }
}

/// The command line says all of a binding, so nothing may stay of an earlier one with the same id.
fn named(binding: BindingItem, id: Option<Text>) -> BindingItem {
    fn whole<T>(field: Field<T>) -> Field<T> {
        if field.is_keep() { Field::Clear } else { field }
    }
    let Some(id) = id else { return binding };
    BindingItem {
        id: id.into(),
        principal: binding.principal,
        role: whole(binding.role),
        permissions: whole(binding.permissions),
        scope: whole(binding.scope),
        effect: whole(binding.effect),
        when: whole(binding.when),
        valid_from: whole(binding.valid_from),
        valid_until: whole(binding.valid_until),
        reason: whole(binding.reason),
    }
}

/// Remove bindings, by description or by id
#[derive(clap::Args)]
pub struct Revoke {
    /// A principal, group:NAME, ou:PATH, role:ID or everyone
    #[arg(required_unless_present = "id")]
    principal: Option<Text>,
    #[command(flatten)]
    access: Access,
    /// Lift a deny instead
    #[arg(long)]
    deny: bool,
    /// The binding's id, as `show bindings` gives it
    #[arg(long, conflicts_with_all = ["principal", "permissions", "scope", "deny"])]
    id: Option<Text>,
    #[command(flatten)]
    flags: ChangeFlags,
}

impl Revoke {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let mut document = Document::default();
        document.remove.bindings.extend(self.id.map(NameOr::Name));
        if let Some(principal) = self.principal {
            document.remove.bindings.push(NameOr::Item(Box::new(self.access.binding(principal, self.deny)?)));
        }
        self.flags.submit(context, document).await
    }
}

/// Give a role or permissions for a limited time
#[derive(clap::Args)]
#[command(mut_arg("reason", |reason| reason.required(true)))]
pub struct Elevate {
    /// A principal or group:NAME
    principal: Text,
    #[command(flatten)]
    access: Access,
    /// For how long: 90m, 4h, 7d
    #[arg(long = "for", value_name = "DURATION", required_unless_present = "until", conflicts_with = "until")]
    duration: Option<Duration>,
    /// When it starts [default: now]
    #[arg(long, value_name = "TIME", value_parser = time)]
    from: Option<Time>,
    /// When it ends
    #[arg(long, value_name = "TIME", value_parser = time)]
    until: Option<Time>,
    /// A name for the binding, to revoke it by
    #[arg(long)]
    id: Option<Text>,
    #[command(flatten)]
    flags: ChangeFlags,
}

impl Elevate {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let start = self.from.unwrap_or_else(now);
        let until = self.duration.map(|it| start.plus(it.delta())).or(self.until).filter(|until| *until > start);
        let binding = BindingItem {
            valid_from: Field::given(self.from),
            valid_until: until.ok_or_else(|| Code::Invalid.error("an elevation must end after it starts"))?.into(),
            reason: Field::given(self.flags.reason.clone()),
            ..self.access.binding(self.principal, false)?
        };
        bind(context, self.flags, named(binding, self.id)).await
    }
}

/// Move a piece on a board, or rename or reparent an OU
#[derive(clap::Args)]
pub struct Move {
    /// A piece's id, or an OU's path
    what: Text,
    /// A hex as Q,R, or the OU's new path
    #[arg(allow_hyphen_values = true)]
    to: Text,
    /// The board; needless when the piece is on only one
    #[arg(long)]
    board: Option<Text>,
    #[command(flatten)]
    flags: ChangeFlags,
}

impl Move {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let mut document = Document::default();
        if self.what.starts_with('/') && self.board.is_none() {
            document.moves.push(MoveItem { ou: self.what, to: self.to });
        } else {
            let at = hex(&self.to)?.into();
            let id = board_of(context, &self.what, self.board).await?;
            let pieces = vec![PieceItem { id: self.what, at, ..PieceItem::default() }].into();
            document.boards.push(BoardItem { id, pieces, ..BoardItem::default() });
        }
        self.flags.submit(context, document).await
    }
}

fn hex(text: &str) -> Result<Hex> {
    let read = || {
        let (q, r) = text.trim_matches(['[', ']']).split_once(',')?;
        Some([q.trim().parse().ok()?, r.trim().parse().ok()?])
    };
    read().ok_or_else(|| Code::Invalid.error(format!("`{text}` is not a hex: write Q,R, as in -1,0")))
}

/// A document would create a misspelt board, and the piece would keep its access where it stands.
async fn board_of(context: &Context, piece: &Text, named: Option<Text>) -> Result<Text> {
    let request = wire::Show { kind: Some("boards".into()), consistency: Consistency::Latest, ..wire::Show::default() };
    let boards = match (context.client().await?.call::<_, wire::Shown>("show", &request).await, &named) {
        (Err(error), Some(named)) if error.code == Code::Forbidden => return Ok(named.clone()),
        (shown, _) => shown?.document.boards,
    };
    if let Some(named) = named {
        if boards.iter().any(|board| board.id == named) {
            return Ok(named);
        }
        let hint = suggestion(&named, boards.iter().map(|board| board.id.as_str()));
        return Err(Code::NotFound.error(format!("there is no board `{named}`{hint}")));
    }
    let holds = |board: &&BoardItem| board.pieces.get().into_iter().flatten().any(|it| it.id == *piece);
    match boards.iter().filter(holds).collect::<Vec<_>>()[..] {
        [only] => Ok(only.id.clone()),
        [] => Err(Code::NotFound.error(format!("`{piece}` is on no board: to place it, name one with --board"))),
        [_, _, ..] => Err(Code::Invalid.error(format!("`{piece}` is on several boards: name one with --board"))),
    }
}
