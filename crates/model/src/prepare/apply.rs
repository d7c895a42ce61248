//! Reads a whole document into a draft: moves first, removals last, and between them an order that does not show.

use hashbrown::HashMap;

use super::bindings::Lookalikes;
use super::draft::Draft;
use crate::document::{NameOr, Removals};
use crate::record::{Delegate, Hold, Kind, Stored, pair, route_key};
use crate::{Code, Document, Result, Text, Uid};

impl Draft<'_> {
    pub fn apply(&mut self, document: &Document) -> Result<()> {
        self.moves(document)?;
        self.each("ous", &document.ous, |draft, path| draft.create_ou(&draft.segments(path)?).map(drop))?;
        self.settings(document)?;

        // These may name each other in any order.
        self.declare_all("principals", Kind::Entity, &document.principals, |it| Some(it.id.clone()))?;
        self.declare_all("resources", Kind::Entity, &document.resources, |it| Some(it.id.clone()))?;
        self.declare_all("groups", Kind::Group, &document.groups, |it| Some(it.id.clone()))?;
        self.declare_all("bindings", Kind::Binding, &document.bindings, |it| it.id.get().cloned())?;
        self.declare_all("boards", Kind::Board, &document.boards, |it| Some(it.id.clone()))?;
        self.records("roles", &document.roles, |it| it.id.clone(), Self::role_record)?;
        let mut once = hashbrown::HashSet::new();
        let mut first = |id: &Text| once.insert(id.clone());
        self.each(
            "principals",
            &document.principals,
            |draft, it| if first(&it.id) { draft.entity(it, true) } else { Ok(()) },
        )?;
        let principals: hashbrown::HashSet<_> = document.principals.iter().map(|it| &it.id).collect();
        self.each("resources", &document.resources, |draft, it| match first(&it.id) {
            true => draft.entity(it, false),
            false if !principals.contains(&it.id) => Ok(()),
            false => {
                Err(Code::Invalid.error(format!("`{}` is under `principals` too, which takes the same fields", it.id)))
            }
        })?;
        self.each("boards", &document.boards, Self::register_tools)?;
        once.clear();
        self.each(
            "groups",
            &document.groups,
            |draft, it| if once.insert(it.id.clone()) { draft.put_group(it) } else { Ok(()) },
        )?;

        self.records("categories", &document.categories, |it| it.id.clone(), Self::category)?;
        self.records("tools", &document.tools, |it| it.id.clone(), Self::tool)?;
        self.records("workflows", &document.workflows, |it| it.id.clone(), Self::workflow)?;
        self.records("runs", &document.runs, |it| it.id.clone(), Self::run)?;
        self.records("kinds", &document.kinds, |it| it.id.clone(), Self::tool_kind)?;
        self.each("boards", &document.boards, Self::board)?;
        self.records("rules", &document.rules, |it| it.rule_id.clone(), Self::rule)?;
        self.records("separations", &document.separations, |it| it.id.clone(), Self::separation)?;
        self.records("routes", &document.routes, |it| route_key(&it.method, &it.path), Self::route)?;
        self.records("elevations", &document.elevations, |it| it.id.clone(), Self::elevation)?;
        self.records("issuers", &document.issuers, |it| it.id.clone(), Self::issuer)?;
        self.records(
            "delegates",
            &document.delegates,
            |it| it.id.clone(),
            |_, it, _| Ok(Delegate { id: it.id.clone(), public: it.key }),
        )?;
        self.each("consents", &document.consents, |draft, item| {
            let (key, consent) = draft.consent(item)?;
            draft.edit(&key, |_, _| Ok(consent)).map(drop)
        })?;
        self.each("holds", &document.holds, |draft, item| {
            let person = draft.person(&item.person)?;
            draft.edit(&person.to_string().into(), |_, _| Ok(Hold { person, reason: item.reason.clone() })).map(drop)
        })?;

        self.each("bindings", &document.bindings, Self::named_binding)?;
        self.each("principals", &document.principals, Self::inline_grants)?;
        self.each("resources", &document.resources, Self::inline_grants)?;
        let mut lookalikes = Lookalikes::new(self);
        self.each("bindings", &document.bindings, |draft, item| draft.unnamed_binding(item, &mut lookalikes))?;
        self.removals(&document.remove, &mut lookalikes)
    }

    /// Two items that say different things of one id would make the order matter.
    fn declare_all<I: PartialEq>(
        &mut self,
        list: &'static str,
        kind: Kind,
        items: &[I],
        key: impl Fn(&I) -> Option<Text>,
    ) -> Result<()> {
        let mut seen = HashMap::new();
        self.each(list, items, |draft, item| {
            let Some(key) = key(item) else { return Ok(()) };
            draft.declare(kind, &key);
            match seen.insert(key.clone(), item) {
                Some(other) if other != item => {
                    Err(Code::Invalid.error(format!("`{key}` is listed twice, differently")))
                }
                _ => Ok(()),
            }
        })
    }

    fn records<I: PartialEq, T: Stored>(
        &mut self,
        list: &'static str,
        items: &[I],
        key: impl Fn(&I) -> Text,
        make: impl Fn(&Self, &I, Option<&T>) -> Result<T>,
    ) -> Result<()> {
        self.declare_all(list, T::KIND, items, |item| Some(key(item)))?;
        self.each(list, items, |draft, item| draft.edit(&key(item), |draft, old| make(draft, item, old)).map(drop))
    }

    /// Everything is found before anything goes.
    fn removals(&mut self, remove: &Removals, lookalikes: &mut Lookalikes) -> Result<()> {
        let mut going = Vec::new();
        let mut go = |draft: &Self, uids: Result<Vec<Uid>>| {
            uids.map(|uids| going.extend(uids.into_iter().map(|uid| (draft.origin, uid))))
        };
        let one = |uid: Result<Uid>| uid.map(|uid| vec![uid]);
        for (list, kind, ids) in [
            ("remove.resources", Kind::Entity, &remove.resources),
            ("remove.roles", Kind::Role, &remove.roles),
            ("remove.rules", Kind::Rule, &remove.rules),
            ("remove.separations", Kind::Separation, &remove.separations),
            ("remove.categories", Kind::Category, &remove.categories),
            ("remove.workflows", Kind::Workflow, &remove.workflows),
            ("remove.runs", Kind::Run, &remove.runs),
            ("remove.kinds", Kind::ToolKind, &remove.kinds),
            ("remove.boards", Kind::Board, &remove.boards),
            ("remove.elevations", Kind::Elevation, &remove.elevations),
            ("remove.delegates", Kind::Delegate, &remove.delegates),
            ("remove.issuers", Kind::Issuer, &remove.issuers),
        ] {
            self.each(list, ids, |draft, id| go(draft, one(draft.named(kind, id))))?;
        }
        self.each("remove.ous", &remove.ous, |draft, path| go(draft, one(draft.ou(path))))?;
        self.each("remove.principals", &remove.principals, |draft, id| go(draft, one(draft.principal(id))))?;
        self.each("remove.groups", &remove.groups, |draft, id| go(draft, one(draft.group(id))))?;
        self.each("remove.bindings", &remove.bindings, |draft, item| match item {
            NameOr::Name(id) => go(draft, one(draft.named(Kind::Binding, id))),
            NameOr::Item(item) => go(draft, draft.described_bindings(item, lookalikes)),
        })?;
        let absent = |what: &str| Code::NotFound.error(format!("there is no such {what}"));
        self.each("remove.pieces", &remove.pieces, |draft, item| {
            let key = pair(draft.named(Kind::Board, &item.board)?, draft.named(Kind::Entity, &item.id)?);
            go(draft, one(draft.find(Kind::Piece, &key).ok_or_else(|| absent("piece on that board"))))
        })?;
        self.each("remove.routes", &remove.routes, |draft, item| {
            let found = draft.find(Kind::Route, &route_key(&item.method, &item.path));
            let fits =
                |uid: &Uid| draft.get(*uid).is_some_and(|old| draft.route(item, Some(old)).is_ok_and(|it| it == *old));
            go(draft, one(found.filter(fits).ok_or_else(|| absent("route"))))
        })?;
        self.each("remove.consents", &remove.consents, |draft, item| {
            go(draft, one(draft.find(Kind::Consent, &draft.consent(item)?.0).ok_or_else(|| absent("consent"))))
        })?;
        self.each("remove.holds", &remove.holds, |draft, person| {
            go(
                draft,
                one(draft.find(Kind::Hold, &draft.person(person)?.to_string().into()).ok_or_else(|| absent("hold"))),
            )
        })?;
        for (origin, uid) in going {
            self.origin = origin;
            self.remove(uid);
        }
        self.origin = None;
        Ok(())
    }
}
