//! Groups and their members.

use axum::http::Method;
use grantlog_client::Receipt;
use grantlog_model::document::{Field, GroupItem, Removals};
use grantlog_model::record::Group;
use grantlog_model::{Code, Document, Result, Text, Uid};
use schemars::JsonSchema;
use serde::Deserialize;

use super::read::{List, Named, One, READ, Sight, reading};
use super::write::{Written, bare};
use crate::table::{Call, Operation};

const EDIT: &str = "ledger:groups";

pub(crate) fn operations() -> Vec<Operation> {
    let (all, one) = ("/api/v1/groups", "/api/v1/groups/{id}");
    let (users, groups) = ("/api/v1/groups/{parent}/users", "/api/v1/groups/{parent}/groups");
    let adds = |operation: Operation| operation.creates().reshape(|body| bare(body, "member"));
    vec![
        Operation::typed(Method::GET, all, "List groups, without their members", list),
        Operation::typed(Method::POST, all, "Create a group", create).creates().large(),
        Operation::typed(Method::GET, one, "Read a group and its direct members", read),
        Operation::typed(Method::PATCH, one, "Change a group", update).writes().large(),
        Operation::typed(Method::DELETE, one, "Delete a group, its memberships and its bindings", delete).writes(),
        adds(Operation::typed(Method::POST, users, "Add a principal to a group", |call, it: Member| {
            add(call, it.user())
        })),
        adds(Operation::typed(Method::POST, groups, "Nest a group in a group", |call, it: Member| {
            add(call, it.group())
        })),
        Operation::typed(Method::DELETE, &format!("{users}/{{member}}"), "Take a principal out", |call, it: Member| {
            take_out(call, it.user())
        })
        .writes(),
        Operation::typed(
            Method::DELETE,
            &format!("{groups}/{{member}}"),
            "Take a nested group out",
            |call, it: Member| take_out(call, it.group()),
        )
        .writes(),
    ]
}

fn plain(id: &str) -> &str {
    id.strip_prefix("group:").unwrap_or(id)
}

fn whole(sight: Sight<'_>, uid: Uid) -> Result<GroupItem> {
    let item = sight.item(uid, |document| document.groups)?;
    Ok(GroupItem { members: item.members.get().cloned().unwrap_or_default().into(), ..brief(sight, uid)? })
}

fn brief(sight: Sight<'_>, uid: Uid) -> Result<GroupItem> {
    let group = sight.view.get::<Group>(uid).ok_or_else(|| Code::NotFound.error("there is no such group"))?;
    Ok(GroupItem {
        id: group.id.clone(),
        name: Field::given(group.name.clone()),
        description: Field::given(group.description.clone()),
        ou: sight.view.label(group.ou).into(),
        ..GroupItem::default()
    })
}

reading!(paged Groups {
    /// Only the groups that are directly in this OU, given by id or path.
    #[serde(alias = "ou")]
    ou_id: Option<Text>,
});

async fn list(call: Call, query: Groups) -> Result<List<GroupItem>> {
    let paging = query.paging()?;
    call.look(paging.moment, READ, |sight| {
        let Some(ou) = &query.ou_id else { return sight.list::<Group, _>(&paging, brief) };
        let ou = sight.ou(ou)?;
        let there = sight.view.all::<Group>().filter(|(_, group)| group.ou == ou);
        sight.page(&paging, &there.map(|(uid, _)| uid).collect::<Vec<_>>(), brief)
    })
    .await
}

async fn read(call: Call, query: One) -> Result<GroupItem> {
    call.look(query.moment(), READ, |sight| whole(sight, sight.find::<Group>(plain(&query.id))?.0)).await
}

async fn put(
    call: Call,
    item: GroupItem,
    need: impl Fn(Sight<'_>, &str) -> Result<()> + Sync,
) -> Result<Written<GroupItem>> {
    let item = GroupItem { id: plain(&item.id).into(), ..item };
    let build = |sight: Sight<'_>| {
        need(sight, &item.id).map(|()| Document { groups: vec![item.clone()], ..Document::default() })
    };
    let receipt = call.edit(EDIT, build).await?;
    call.written(receipt, EDIT, |sight| whole(sight, sight.view.find::<Group>(&item.id)?.0).ok()).await
}

async fn create(call: Call, item: GroupItem) -> Result<Written<GroupItem>> {
    put(call, item, |sight, id| sight.vacant(sight.view.find::<Group>(id).map(|(uid, _)| uid))).await
}

async fn update(call: Call, item: GroupItem) -> Result<Written<GroupItem>> {
    put(call, item, |sight, id| sight.find::<Group>(id).map(drop)).await
}

async fn delete(call: Call, Named { id }: Named) -> Result<Receipt> {
    call.edit(EDIT, |sight: Sight<'_>| {
        let groups = vec![sight.find::<Group>(plain(&id))?.1.id.clone()];
        Ok(Document { remove: Removals { groups, ..Removals::default() }, ..Document::default() })
    })
    .await
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Member {
    /// The group's id.
    parent: Text,
    /// An id. A name without a type is a `user:` or a `group:`, as the path says.
    #[serde(alias = "id", alias = "principal", alias = "user", alias = "user_id", alias = "userId")]
    #[serde(alias = "group", alias = "group_id", alias = "groupId", alias = "member_group_id")]
    member: Text,
}

impl Member {
    fn user(self) -> Self {
        if self.member.contains(':') { self } else { Self { member: format!("user:{}", self.member).into(), ..self } }
    }

    fn group(self) -> Self {
        Self { member: format!("group:{}", plain(&self.member)).into(), ..self }
    }
}

async fn add(call: Call, Member { parent, member }: Member) -> Result<Written<GroupItem>> {
    update(call, GroupItem { id: parent, add_members: vec![member].into(), ..GroupItem::default() }).await
}

async fn take_out(call: Call, Member { parent, member }: Member) -> Result<Written<GroupItem>> {
    let item = GroupItem { id: parent, remove_members: vec![member.clone()].into(), ..GroupItem::default() };
    put(call, item, |sight, id| {
        let (view, (group, _)) = (sight.view, sight.find::<Group>(id)?);
        let nested = member.strip_prefix("group:").and_then(|id| Some(view.find::<Group>(id)?.0));
        let joined = nested.or_else(|| view.place(&member)).and_then(|uid| view.joined(group, uid));
        // Taking out someone who is in it only through another group would look like a success, and change nothing.
        joined.map(drop).ok_or_else(|| Code::NotFound.error(format!("`{member}` is no direct member of `{id}`")))
    })
    .await
}
