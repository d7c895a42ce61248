//! A document's OUs, principals, resources and groups.

use std::sync::Arc;

use hashbrown::HashSet;

use super::draft::Draft;
use crate::document::{EntityItem, Field, GroupItem, MoveItem};
use crate::record::*;
use crate::{Code, Document, Result, Text, Uid, limits};

impl Draft<'_> {
    pub fn create_ou(&mut self, segments: &[&str]) -> Result<Uid> {
        if segments.len() >= limits::OU_DEPTH {
            return Err(Code::Limit.error(format!("OUs nest at most {} deep", limits::OU_DEPTH)));
        }
        Ok(segments.iter().fold(Uid::ROOT, |parent, segment| {
            let uid = self.declare(Kind::Ou, &pair(parent, segment));
            if self.record(uid).is_none() {
                self.put(uid, Ou { name: (*segment).into(), parent: Some(parent) });
            }
            uid
        }))
    }

    /// Every `ou` is a path as it was, and every `to` a path as it will be, so the moves' order does not matter.
    pub fn moves(&mut self, document: &Document) -> Result<()> {
        let mut moving = Vec::new();
        let mut seen = HashSet::new();
        self.each("move", &document.moves, |draft, item: &MoveItem| {
            let uid = draft.ou(&item.ou).map_err(|error| error.within("ou"))?;
            let to = draft.segments(&item.to).map_err(|error| error.within("to"))?;
            if uid == Uid::ROOT || !seen.insert(uid) {
                return Err(Code::Invalid.error("the root cannot move, and no OU can move twice"));
            }
            moving.push((draft.origin, uid, to, item));
            Ok(())
        })?;
        for (_, uid, ..) in &moving {
            self.name(Kind::Ou, self.view.id(*uid), None);
        }
        moving.sort_by_key(|(_, _, to, _)| to.len());
        for (origin, uid, to, item) in moving {
            self.origin = origin;
            self.move_ou(uid, &to, item, document)
                .map_err(|error| origin.into_iter().fold(error.within("to"), crate::Error::within))?;
        }
        self.origin = None;
        Ok(())
    }

    fn move_ou(&mut self, uid: Uid, to: &[&str], item: &MoveItem, document: &Document) -> Result<()> {
        let Some((name, above)) = to.split_last() else { return Err(Code::Conflict.error("the root's path is taken")) };
        let listed =
            document.ous.iter().filter_map(|path| self.segments(path).ok()).any(|path| path.starts_with(above));
        let parent = match self.ou_below(above) {
            Some(parent) => parent,
            // Into itself: the judge refuses that as a cycle, once it has seen to the author's rights.
            None if above.starts_with(&self.segments(&item.ou)?) => uid,
            None if listed => self.create_ou(above)?,
            None => {
                return Err(
                    Code::NotFound.error(format!("the parent of `{}` does not exist: list it under `ous`", item.to))
                );
            }
        };
        if self.find(Kind::Ou, &pair(parent, name)).is_none() {
            self.name(Kind::Ou, pair(parent, name), Some(uid));
        }
        self.put(uid, Ou { name: (*name).into(), parent: Some(parent) });
        Ok(())
    }

    pub fn entity(&mut self, item: &EntityItem, principal: bool) -> Result<()> {
        let uid = self.declare(Kind::Entity, &item.id);
        let old = self.get::<Entity>(uid).cloned();
        let was = old.as_ref().map(Entity::details);
        let person = item.id.starts_with("user:");
        if !person && !item.personal.is_keep() {
            return Err(Code::Invalid.error("only a `user:` has `personal` fields").within("personal"));
        }
        let list = |name, field: &Field<Vec<Text>>, old: Option<&Vec<Uid>>, read: fn(&Self, &Text) -> Result<Uid>| {
            field.resolve(name, old.cloned(), |names| self.list(names, read)).map(Option::unwrap_or_default)
        };
        let attributes = old.as_ref().and_then(Entity::attributes).cloned();
        let mut attributes = item.attributes.resolve("attributes", attributes, |it| self.attributes(it, !person))?;
        let details = Details {
            name: item.name.over(was.and_then(|it| it.name.as_ref())),
            description: item.description.over(was.and_then(|it| it.description.as_ref())),
            allowed_roles: list("allowed_roles", &item.allowed_roles, was.map(|it| &it.allowed_roles), Self::role)?,
            allowed_teams: list("allowed_teams", &item.allowed_teams, was.map(|it| &it.allowed_teams), Self::group)?,
            allowed_users: list(
                "allowed_users",
                &item.allowed_users,
                was.map(|it| &it.allowed_users),
                Self::principal,
            )?,
            members: list("members", &item.members, was.map(|it| &it.members), Self::holder)?,
            attributes: attributes.take_if(|_| !person).unwrap_or_default(),
        };
        let promoted = principal && !old.as_ref().is_some_and(|it| it.principal);
        let owner = old.as_ref().and_then(|it| it.owner).or(promoted.then_some(uid));
        let mut entity = Entity {
            id: Identity::Name(item.id.clone()),
            principal: principal || old.as_ref().is_some_and(|it| it.principal),
            disabled: item.disabled.over(old.as_ref().map(|it| &it.disabled)).unwrap_or_default(),
            ou: item.ou.resolve("ou", old.as_ref().map(|it| it.ou), |path| self.ou(path))?.unwrap_or(Uid::ROOT),
            owner: item.owner.resolve(
                "owner",
                owner,
                |id| if *id == item.id { Ok(uid) } else { self.principal(id) },
            )?,
            visibility: item.visibility.over(old.as_ref().map(|it| &it.visibility)).unwrap_or_default(),
            details: None,
        };
        entity.set_details(details);
        if person {
            entity.id = self.identity(uid, item, old.as_ref(), attributes.unwrap_or_default())?;
        }
        self.put(uid, entity);
        Ok(())
    }

    /// A person's commitment: the one that they had, unless their profile changes.
    fn identity(
        &mut self,
        uid: Uid,
        item: &EntityItem,
        old: Option<&Entity>,
        attributes: Attributes,
    ) -> Result<Identity> {
        let known = old.and_then(Entity::profile);
        let personal =
            item.personal.resolve("personal", known.map(|it| it.personal.clone()), |it| self.attributes(it, false))?;
        let personal = personal.unwrap_or_default();
        if let Some(old) =
            old.filter(|_| known.is_some_and(|it| it.attributes == attributes && it.personal == personal))
        {
            // That nothing would change tells the author that they guessed right.
            let may = |permission| self.view.require(self.author, permission, uid, self.now);
            let guessed = !(item.attributes.is_keep() && item.personal.is_keep()) && uid != self.author;
            if guessed && may("ledger:read").or_else(|_| may("user:update")).is_err() {
                may("ledger:principals")?;
            }
            return Ok(old.id.clone());
        }
        let profile = Profile { salt: self.salt(), id: item.id.clone(), attributes, personal };
        let bytes = serde_json::to_vec(&profile).map_err(crate::Error::from_serde)?;
        let commitment = Profile::commitment(uid, &bytes);
        self.profiles.push((uid, bytes));
        Ok(Identity::Person(Box::new(Person { commitment, profile: Some(Arc::new(profile)) })))
    }

    pub fn put_group(&mut self, item: &GroupItem) -> Result<()> {
        if item.id.starts_with("group:") {
            return Err(Code::Invalid.error("a group's own id goes without `group:`").within("id"));
        }
        let group = self.edit(&item.id, |draft, old: Option<&Group>| {
            Ok(Group {
                id: item.id.clone(),
                ou: item.ou.resolve("ou", old.map(|it| it.ou), |path| draft.ou(path))?.unwrap_or(Uid::ROOT),
                name: item.name.over(old.and_then(|it| it.name.as_ref())),
                description: item.description.over(old.and_then(|it| it.description.as_ref())),
            })
        })?;
        let read = |name, field: &Field<Vec<Text>>| {
            field.resolve(name, None, |names| self.list(names, Self::holder)).map(Option::unwrap_or_default)
        };
        let (mut joining, mut leaving) =
            (read("add_members", &item.add_members)?, read("remove_members", &item.remove_members)?);
        if !item.members.is_keep() {
            if !joining.is_empty() || !leaving.is_empty() {
                return Err(Code::Invalid
                    .error("`members` is the whole list: it does not go with `add_members` or `remove_members`"));
            }
            joining = read("members", &item.members)?;
        }
        let staying: HashSet<_> = joining.iter().collect();
        if let Some(stranger) =
            leaving.iter().find(|it| staying.contains(it) || self.view.joined(group, **it).is_none())
        {
            let message = format!("{} is no direct member of {}", self.view.holder_label(*stranger), item.id);
            return Err(Code::NotFound.error(message).within("remove_members"));
        }
        if !item.members.is_keep() {
            leaving = self.view.members(group).filter(|member| !staying.contains(member)).collect();
        }
        leaving.iter().for_each(|member| self.set_member(group, *member, false));
        joining.iter().for_each(|member| self.set_member(group, *member, true));
        Ok(())
    }
}
