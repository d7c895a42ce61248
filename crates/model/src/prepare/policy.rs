//! A document's settings, roles, rules, routes, elevation policies and issuers.

use super::draft::{Draft, Origin, needed};
use crate::document::*;
use crate::record::*;
use crate::{Code, Document, Result, Text, Uid};

impl Draft<'_> {
    pub fn settings(&mut self, document: &Document) -> Result<()> {
        let whole = |list| Some(Origin { list, index: None, piece: None });
        self.origin = whole("timezone");
        match document.timezone.get().filter(|zone| **zone != "UTC") {
            Some(timezone) => self.put(Uid::SETTINGS, Settings { timezone: timezone.clone() }),
            None if document.timezone.is_keep() => {}
            None => self.remove(Uid::SETTINGS),
        }
        self.origin = whole("levels");
        for (id, words) in &document.levels {
            self.put_or_remove(id, words.clone().map(|words| Levels { id: id.clone(), words }));
        }
        self.origin = whole("aliases");
        for (id, permission) in &document.aliases {
            self.put_or_remove(id, permission.clone().map(|permission| Alias { id: id.clone(), permission }));
        }
        self.origin = None;
        Ok(())
    }

    fn put_or_remove<T: Stored>(&mut self, id: &Text, record: Option<T>) {
        let uid = self.declare(T::KIND, id);
        match record {
            Some(record) => self.put(uid, record),
            None => self.remove(uid),
        }
    }

    pub fn role_record(&self, item: &RoleItem, old: Option<&Role>) -> Result<Role> {
        let tools = |ids: &Vec<Text>| {
            self.patterns(&ids.iter().map(|id| NameOr::Name(format!("tool:{id}").into())).collect::<Vec<_>>())
        };
        let inherits =
            item.inherits.resolve("inherits", old.map(|it| it.inherits.clone()), |it| self.list(it, Self::role))?;
        let permissions =
            item.permissions.resolve("permissions", old.map(|it| it.permissions.clone()), |it| self.patterns(it))?;
        Ok(Role {
            id: item.id.clone(),
            name: item.name.over(old.and_then(|it| it.name.as_ref())),
            description: item.description.over(old.and_then(|it| it.description.as_ref())),
            inherits: inherits.unwrap_or_default(),
            permissions: permissions.unwrap_or_default(),
            tools: item.tool_ids.resolve("toolIds", old.map(|it| it.tools.clone()), tools)?.unwrap_or_default(),
        })
    }

    pub fn rule(&self, item: &RuleItem, old: Option<&Rule>) -> Result<Rule> {
        let read = |names: &Vec<Text>| Ok(names.iter().map(|name| self.permission(name)).collect());
        let permissions = item.permissions.resolve("permissions", old.map(|it| it.permissions.clone()), read)?;
        let conditions =
            item.conditions.resolve("conditions", old.map(|it| it.conditions.clone()), |it| self.condition(it))?;
        Ok(Rule {
            id: item.rule_id.clone(),
            description: item.description.over(old.and_then(|it| it.description.as_ref())),
            // The two effects are opposites, so neither is a safe guess.
            effect: needed("effect", item.effect.over(old.map(|it| &it.effect)))?,
            permissions: permissions.unwrap_or_else(|| vec!["*".into()]),
            scope: item.scope.resolve("scope", old.map(|it| it.scope), |it| self.scope(it))?.unwrap_or(Uid::ROOT),
            conditions: needed("conditions", conditions)?,
            code: item.code.over(old.and_then(|it| it.code.as_ref())),
        })
    }

    pub fn separation(&self, item: &SeparationItem, old: Option<&Separation>) -> Result<Separation> {
        let roles = item.roles.resolve("roles", old.map(|it| it.roles.clone()), |it| self.list(it, Self::role))?;
        let description = item.description.over(old.and_then(|it| it.description.as_ref()));
        Ok(Separation { id: item.id.clone(), roles: needed("roles", roles)?, description })
    }

    pub fn route(&self, item: &RouteItem, old: Option<&Route>) -> Result<Route> {
        // Giving one of the two guards takes the other's place.
        let guard = old.filter(|_| item.access.get().is_none());
        let permission = guard.and_then(|it| it.permission.clone());
        Ok(Route {
            method: item.method.to_uppercase().into(),
            path: item.path.clone(),
            permission: item.permission.resolve("permission", permission, |it| Ok(self.permission(it)))?,
            resource: item.resource.over(guard.and_then(|it| it.resource.as_ref())),
            query: item.query.over(guard.map(|it| &it.query)).unwrap_or_default(),
            access: item.access.over(old.filter(|_| item.permission.get().is_none()).and_then(|it| it.access.as_ref())),
        })
    }

    pub fn consent(&self, item: &ConsentItem) -> Result<(Text, Consent)> {
        let person = self.principal(&item.person).map_err(|error| error.within("person"))?;
        let to = self.principal(&item.to).map_err(|error| error.within("to"))?;
        if !item.person.starts_with("user:") {
            return Err(Code::Invalid.error("only a `user:` gives consent").within("person"));
        }
        Ok((pair(person, pair(to, &item.purpose)), Consent { person, to, purpose: item.purpose.clone() }))
    }

    pub fn elevation(&self, item: &ElevationItem, old: Option<&Elevation>) -> Result<Elevation> {
        let break_glass = item.break_glass.over(old.map(|it| &it.break_glass)).unwrap_or_default();
        Ok(Elevation {
            id: item.id.clone(),
            eligible: needed(
                "eligible",
                item.eligible.resolve("eligible", old.map(|it| it.eligible), |it| self.holder(it))?,
            )?,
            role: needed("role", item.role.resolve("role", old.map(|it| it.role), |it| self.role(it))?)?,
            scope: item.scope.resolve("scope", old.map(|it| it.scope), |it| self.scope(it))?.unwrap_or(Uid::ROOT),
            max: needed("max", item.max.over(old.map(|it| &it.max)))?,
            approvals: item.approvals.over(old.map(|it| &it.approvals)).unwrap_or(1),
            break_glass,
            description: item.description.over(old.and_then(|it| it.description.as_ref())),
        })
    }

    pub fn issuer(&self, item: &IssuerItem, old: Option<&Issuer>) -> Result<Issuer> {
        let algorithms = item.algorithms.over(old.map(|it| &it.algorithms));
        Ok(Issuer {
            id: item.id.clone(),
            issuer: needed("issuer", item.issuer.over(old.map(|it| &it.issuer)))?,
            audience: needed("audience", item.audience.over(old.map(|it| &it.audience)))?,
            jwks_url: item.jwks_url.over(old.and_then(|it| it.jwks_url.as_ref())),
            algorithms: algorithms.unwrap_or_else(|| vec!["RS256".into(), "ES256".into()]),
            subject_claim: item.subject_claim.over(old.map(|it| &it.subject_claim)).unwrap_or_else(|| "sub".into()),
            subject_type: item.subject_type.over(old.map(|it| &it.subject_type)).unwrap_or_else(|| "user".into()),
            client_id: item.client_id.over(old.and_then(|it| it.client_id.as_ref())),
        })
    }
}
