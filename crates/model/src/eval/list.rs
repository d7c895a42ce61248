//! Lists. Indexes give every candidate, and the evaluator has the last word on each, so a list agrees with the check.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::decide::Inputs;
use super::parties::{Site, Subject, Target};
use super::plan::Plan;
use super::{check_name, inputs};
use crate::permission::{covers, is_wildcard};
use crate::record::{Attributes, Binding, Consent, Effect, Entity, Record, Rel, Run, is_default};
use crate::state::{Gives, Grant, Index, Ix};
use crate::{Code, Properties, Result, Seq, State, Text, Time, Uid, View};

/// What to list.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Listing {
    /// The principals who may, of one type or of all.
    Subjects { permission: Text, resource: Option<Text>, r#type: Option<Text> },
    /// The registered resources of a type on which the subject may. The type `ou` lists OUs.
    Resources { subject: Text, permission: Text, r#type: Text },
    /// What the subject may do, among all that the organization names.
    Permissions { subject: Text, resource: Option<Text> },
    /// Those of the candidates on which the subject may, in their own order. It is never paged.
    Filter { subject: Text, permission: Text, resources: Vec<Text> },
}

impl Listing {
    /// The subject and the resource that it asks about, where it names one.
    pub fn parties(&self) -> (Option<&Text>, Option<&Text>) {
        match self {
            Self::Subjects { resource, .. } => (None, resource.as_ref()),
            Self::Permissions { subject, resource } => (Some(subject), resource.as_ref()),
            Self::Resources { subject, .. } | Self::Filter { subject, .. } => (Some(subject), None),
        }
    }
}

/// A question whose answer is a list.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ListQuery {
    pub of: Listing,
    #[serde(default, skip_serializing_if = "is_default")]
    pub context: Attributes,
    #[serde(default, skip_serializing_if = "is_default")]
    pub properties: Properties,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub on_behalf_of: Option<Text>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<Time>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seq: Option<Seq>,
    /// The `next` of the page before. Send its `seq` and `at` too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub after: Option<Text>,
    /// The most items on the page. Without it there is one page.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limit: Option<usize>,
}

impl From<Listing> for ListQuery {
    fn from(of: Listing) -> Self {
        let (context, properties) = Default::default();
        Self { of, context, properties, on_behalf_of: None, at: None, seq: None, after: None, limit: None }
    }
}

/// One page of a list.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Page {
    /// The entry after which it holds.
    pub seq: Seq,
    /// The clock that it was read at.
    pub at: Time,
    pub items: Vec<Text>,
    /// Absent on the last page.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next: Option<Text>,
}

impl State {
    /// One page of a list, in the order of its items' names.
    pub fn list(&self, query: &ListQuery, now: Time) -> Result<Page> {
        let (view, clock) = self.moment(query.at, query.seq, now)?;
        if query.limit == Some(0) {
            return Err(Code::Invalid.error("`limit` must be at least 1"));
        }
        let served = query.on_behalf_of.as_ref().map(|id| (view.subject_named(id).ok(), query.properties.for_served()));
        let lister = Lister { view, query, inputs: inputs(&query.context, &query.properties, clock)?, served };
        let plan = |permission| check_name("permission", permission).map(|()| view.plan(permission));
        let (items, next) = match &query.of {
            Listing::Subjects { permission, resource, r#type } => {
                lister.subjects(&*plan(permission)?, resource.as_ref(), r#type.as_deref())
            }
            Listing::Resources { subject, permission, r#type } => {
                lister.resources(subject, &*plan(permission)?, r#type)
            }
            Listing::Permissions { subject, resource } => lister.permissions(subject, resource.as_ref()),
            Listing::Filter { subject, permission, resources } => {
                resources.iter().try_for_each(|resource| check_name("resources", resource))?;
                lister.filter(subject, &*plan(permission)?, resources)
            }
        }
        .unwrap_or_default();
        Ok(Page { seq: view.seq(), at: clock, items, next })
    }
}

/// Items and the next page's cursor, or `None` where the subject or the OU is unknown.
type Listed = Option<(Vec<Text>, Option<Text>)>;

/// Names of one type share their beginning, so most comparisons are settled by the eight bytes after it.
fn sort(names: &mut [Text]) {
    let Some(first) = names.first() else { return };
    let common =
        |shared: usize, name: &Text| first.bytes().zip(name.bytes()).take(shared).take_while(|(a, b)| a == b).count();
    let shared = names.iter().fold(first.len(), common);
    let key = |name: &Text| {
        let mut next = [0; 8];
        next.iter_mut().zip(&name.as_bytes()[shared..]).for_each(|(place, byte)| *place = *byte);
        u64::from_be_bytes(next)
    };
    let mut keyed: Vec<_> = names.iter_mut().map(|name| (key(name), std::mem::take(name))).collect();
    keyed.sort_unstable();
    names.iter_mut().zip(keyed).for_each(|(place, (_, name))| *place = name);
}

struct Lister<'a> {
    view: View<'a>,
    query: &'a ListQuery,
    inputs: Inputs<'a>,
    served: Option<(Option<Subject>, Properties)>,
}

impl Lister<'_> {
    fn allows(&self, subject: &Subject, plan: &Plan, site: &Site<'_>) -> bool {
        let theirs = |(served, properties): &(Option<Subject>, Properties)| {
            served.as_ref().is_some_and(|it| self.view.allows(it, plan, site, Inputs { properties, ..self.inputs }))
        };
        self.view.allows(subject, plan, site, self.inputs) && self.served.as_ref().is_none_or(theirs)
    }

    fn site<'t>(&self, resource: Option<&'t Text>) -> Option<Site<'t>> {
        self.view.site(resource.map(|name| Target::Name(name)), &self.query.properties.resource)
    }

    fn page<T>(&self, candidates: impl Iterator<Item = (Text, T)>, allowed: impl Fn(&Text, &T) -> bool) -> Listed {
        let after = self.query.after.as_ref();
        let mut rest: Vec<_> = candidates.filter(|(name, _)| after.is_none_or(|after| name > after)).collect();
        let (limit, mut items) = (self.query.limit.unwrap_or(usize::MAX), Vec::new());
        // Only as much is sorted and checked as the page needs.
        let mut batch = limit.saturating_add(1);
        while !rest.is_empty() && items.len() <= limit {
            if batch < rest.len() {
                rest.select_nth_unstable_by(batch, |one, other| one.0.cmp(&other.0));
            }
            let found = items.len();
            let least = rest.drain(..batch.min(rest.len()));
            items.extend(least.filter(|(name, item)| allowed(name, item)).map(|(name, _)| name));
            sort(&mut items[found..]);
            batch = batch.saturating_mul(2);
        }
        let more = items.len() > limit;
        items.truncate(limit);
        let next = items.last().filter(|_| more).cloned();
        Some((items, next))
    }

    fn subjects(&self, plan: &Plan, resource: Option<&Text>, type_name: Option<&str>) -> Listed {
        let (view, site) = (self.view, self.site(resource)?);
        let of_type =
            |uid: &Uid| type_name.is_none_or(|it| view.get::<Entity>(*uid).is_some_and(|e| e.type_name() == it));
        let candidates = view.candidates_at(plan, &site).into_iter().filter(of_type).map(|uid| (view.label(uid), uid));
        self.page(candidates, |_, uid| view.subject(view.state.ix(*uid)).is_ok_and(|it| self.allows(&it, plan, &site)))
    }

    fn resources(&self, subject: &str, plan: &Plan, type_name: &str) -> Listed {
        let (view, subject) = (self.view, self.view.subject_named(subject).ok()?);
        let offers = |grant: &&Grant| match grant.gives {
            Gives::Role(role) => !plan.conditions_of(role).is_empty(),
            Gives::Pattern(print) => plan.fingerprints.contains(&print),
            Gives::Patterns | Gives::Stage | Gives::Consent => true,
        };
        let scopes =
            view.allows_of(&subject).iter().filter(offers).map(|grant| view.uid(grant.scope)).collect::<Vec<_>>();
        let tools =
            view.neighbours(view.uid(subject.ix)).filter(|piece| piece.tool.is_some()).map(|piece| piece.entity);
        let named = |ix: Ix| match view.version(ix).record.as_ref()? {
            Record::Entity(entity) if entity.type_name() == type_name => {
                Some((entity.name().cloned().unwrap_or_else(|| view.uid(ix).pseudonym()), ix))
            }
            Record::Ou(_) if type_name == "ou" => Some((view.label(view.uid(ix)), ix)),
            _ => None,
        };
        let candidates = view.places_under(scopes.into_iter().chain(tools)).into_iter().filter_map(named);
        self.page(candidates, |_, ix| self.allows(&subject, plan, &view.site_at(*ix)))
    }

    fn permissions(&self, subject: &str, resource: Option<&Text>) -> Listed {
        let (view, subject, site) = (self.view, self.view.subject_named(subject).ok()?, self.site(resource)?);
        let mut named = BTreeSet::new();
        for grant in view.allows_of(&subject).iter().filter(|grant| site.is_under(grant.scope)) {
            let patterns = match &view.version(grant.source).record {
                Some(Record::Binding(binding)) => view.binding_patterns(binding),
                Some(Record::Run(run)) => view.stage_role(run).map_or_else(Vec::new, |role| view.role_patterns(role)),
                _ => Vec::new(),
            };
            named.extend(patterns.into_iter().map(|pattern| pattern.permission.clone()));
            named.extend(view.at::<Consent>(grant.source).map(Consent::permission));
        }
        for (_, tool) in site.ix().into_iter().flat_map(|ix| view.pieces_of(view.uid(ix))) {
            let open = view.pieces_of(view.uid(subject.ix)).flat_map(|(_, piece)| view.operations(tool, piece));
            named.extend(open.map(|operation| Text::from(format!("tool:{operation}"))));
        }
        let wildcards: Vec<_> = named.iter().filter(|pattern| is_wildcard(pattern)).cloned().collect();
        if !wildcards.is_empty() {
            let covered = |it: &Text| !is_wildcard(it) && wildcards.iter().any(|wildcard| covers(wildcard, it));
            named.extend(view.vocabulary().into_iter().filter(covered));
        }
        self.page(named.into_iter().map(|name| (name, ())), |name, ()| self.allows(&subject, &view.plan(name), &site))
    }

    fn filter(&self, subject: &str, plan: &Plan, resources: &[Text]) -> Listed {
        let subject = self.view.subject_named(subject).ok()?;
        let allowed = |it: &&Text| self.site(Some(it)).is_some_and(|site| self.allows(&subject, plan, &site));
        Some((resources.iter().filter(allowed).cloned().collect(), None))
    }
}

impl View<'_> {
    /// Every principal who might have the permission on the target at some time or with some request, and maybe more.
    pub fn candidates<'t>(self, permission: &str, target: impl Into<Target<'t>>) -> Vec<Uid> {
        let site = self.site(Some(target.into()), &Attributes::new());
        site.map_or_else(Vec::new, |site| self.candidates_at(&self.plan(permission), &site))
    }

    fn candidates_at(self, plan: &Plan, site: &Site<'_>) -> Vec<Uid> {
        let covers = |scope: Uid| self.state.ix(scope).is_some_and(|scope| site.is_under(scope));
        let roles = || plan.roles.iter().map(|(role, _)| self.uid(*role));
        let direct = plan.patterns.iter().flat_map(|pattern| self.indexed(&Index::BindingsWith(pattern.clone())));
        let bound = roles().flat_map(|role| self.indexed(&Index::Link(Rel::Role, role)));
        let bindings = direct.chain(bound).filter_map(|ix| self.at::<Binding>(ix));
        let mut holders: Vec<_> =
            bindings.filter(|it| it.effect == Effect::Allow && covers(it.scope)).map(|it| it.principal).collect();
        let runs = roles().flat_map(|role| self.runs_with(role));
        holders.extend(runs.filter(|(_, run)| covers(run.scope)).map(|(_, run)| run.agent));
        if let Some(resource) = site.ix().filter(|ix| self.at::<Entity>(*ix).is_some()).map(|ix| self.uid(ix)) {
            holders.extend(self.referring::<Consent>(Rel::Scope, resource).map(|(_, consent)| consent.to));
            holders.extend(self.neighbours(resource).map(|piece| piece.entity));
        }
        self.principals_under_any(holders)
    }

    /// Every allow that might reach the subject anywhere, at any time.
    fn allows_of(self, subject: &Subject) -> Vec<Grant> {
        let of =
            |holder: &Ix| self.state.slot(*holder).grants.at(self.tick).map(|edge| edge.item).filter(|it| !it.deny);
        let mut grants: Vec<_> = subject.holders.iter().flat_map(of).collect();
        let role = |grant: &Grant| match grant.gives {
            Gives::Role(role) => Some(role),
            Gives::Stage => self.state.ix(self.stage_role(self.at::<Run>(grant.source)?)?),
            Gives::Pattern(_) | Gives::Patterns | Gives::Consent => None,
        };
        let roles = self.inherited_at(grants.iter().filter_map(role));
        grants.extend(roles.iter().flat_map(of));
        grants
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_sort_as_text_does() {
        let ends = ["", "\0", "a", "abcdefgh", "abcdefgh\0", "abcdefghb", "abcdefgha", "\u{e9}", "\u{e8}", "10", "9"];
        for (start, ends) in [("", &ends[..]), ("doc:", &ends), ("doc:", &ends[7..9]), ("doc:", &[])] {
            let mut names: Vec<Text> = ends.iter().map(|end| format!("{start}{end}").into()).collect();
            let expected = Vec::from_iter(BTreeSet::from_iter(names.clone()));
            sort(&mut names);
            assert_eq!(names, expected);
        }
    }
}
