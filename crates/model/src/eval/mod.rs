//! The evaluator, and the questions that it answers.

mod clock;
mod compare;
mod decide;
mod list;
mod parties;
mod plan;
mod reach;
mod values;
mod why;
mod words;

use serde_json::Value;

use self::decide::{Evaluation, Inputs, Mode};
use self::decide::{Outcome, Ruling};
pub use self::list::{ListQuery, Listing, Page};
pub use self::parties::Target;
use self::parties::{Site, Subject};
use self::plan::Plan;
pub(crate) use self::plan::Plans;
pub use self::reach::{Reach, Verdict};
pub use self::why::{Explanation, Hop, Path};
use crate::record::{Attributes, Kind, Record, Role};
use crate::state::Ix;
use crate::{Answer, Because, Cause, Code, Properties, Query, Result, State, Text, Time, Uid, View, limits};

impl State {
    /// Answers a query at the moment that it picks.
    pub fn check(&self, query: &Query, now: Time) -> Result<Answer> {
        let (view, clock) = self.moment(query.at, query.seq, now)?;
        view.check(query, clock)
    }
}

#[inline]
fn check_name(field: &str, text: &str) -> Result<()> {
    if text.is_empty() {
        return Err(Code::Invalid.error(format!("`{field}` is empty")));
    }
    let longest =
        if text.starts_with('/') || text.starts_with("ou:") { limits::TEXT_BYTES } else { limits::NAME_BYTES };
    if text.len() > longest {
        return Err(Code::Limit.error(format!("`{field}` has at most {longest} bytes")));
    }
    Ok(())
}

/// Whether a value nests deeper than `room`.
pub(crate) fn too_deep(value: &Value, room: usize) -> bool {
    let deeper = |item| room == 0 || too_deep(item, room - 1);
    match value {
        Value::Array(items) => items.iter().any(deeper),
        Value::Object(entries) => entries.values().any(deeper),
        Value::Null | Value::Bool(_) | Value::Number(_) | Value::String(_) => false,
    }
}

#[inline]
fn inputs<'a>(context: &'a Attributes, properties: &'a Properties, clock: Time) -> Result<Inputs<'a>> {
    for given in [context, &properties.subject, &properties.resource, &properties.action] {
        if !given.is_empty() && given.values().any(|value| too_deep(value, limits::NESTING)) {
            return Err(Code::Limit.error(format!("context and properties nest at most {} deep", limits::NESTING)));
        }
    }
    Ok(Inputs { context, properties, clock, mode: Mode::Check })
}

impl View<'_> {
    /// Answers a query here, at `clock`, whatever its `at` and `seq` say.
    #[inline]
    pub fn check(self, query: &Query, clock: Time) -> Result<Answer> {
        check_name("subject", &query.subject)?;
        check_name("permission", &query.permission)?;
        query.resource.iter().try_for_each(|resource| check_name("resource", resource))?;
        query.on_behalf_of.iter().try_for_each(|principal| check_name("on_behalf_of", principal))?;
        let inputs = inputs(&query.context, &query.properties, clock)?;
        let subject = self.named(Kind::Entity, &query.subject);
        // Read now, so that the wait for memory overlaps with those for the resource.
        std::hint::black_box(subject.map(|ix| self.node(ix).principal));
        let site = self.site(query.resource.as_deref().map(Target::Name), &query.properties.resource);
        let plan = self.plan(&query.permission);
        let Some(served) = &query.on_behalf_of else { return Ok(self.answer(subject, &plan, site.as_ref(), inputs)) };
        let answer = self.answer(subject, &plan, site.as_ref(), inputs);
        if !answer.allowed && !answer.indeterminate {
            return Ok(answer);
        }
        let properties = query.properties.for_served();
        let inputs = Inputs { properties: &properties, ..inputs };
        let mut theirs = self.answer(self.named(Kind::Entity, served), &plan, site.as_ref(), inputs);
        theirs.because.on_behalf_of = true;
        Ok(if theirs.allowed { answer } else { theirs })
    }

    /// Refuses with `FORBIDDEN` unless the principal has the permission at a place.
    pub fn require(self, principal: Uid, permission: &str, place: Uid, clock: Time) -> Result<()> {
        let site = self.site(Some(place.into()), &Attributes::new());
        let plan = self.plan(permission);
        let answer = self.answer(self.state.ix(principal), &plan, site.as_ref(), Inputs::bare(clock, Mode::Check));
        if answer.allowed {
            return Ok(());
        }
        let (who, place) = (self.label(principal), self.label(place));
        let mut error = Code::Forbidden.error(format!("{who} lacks {permission} at {place}"));
        error.required_role = answer.required_role;
        error.current_roles = answer.current_roles.unwrap_or_default();
        Err(error)
    }

    fn allows(self, subject: &Subject, plan: &Plan, site: &Site<'_>, inputs: Inputs<'_>) -> bool {
        Evaluation::new(self, plan, subject, site, inputs).decide().outcome == Outcome::Allow
    }

    #[inline]
    fn answer(self, subject: Option<Ix>, plan: &Plan, site: Option<&Site<'_>>, inputs: Inputs<'_>) -> Answer {
        let unregistered = site.is_none_or(|site| site.ix().is_none());
        let subject = self.subject(subject);
        let (subject, site) = match (&subject, site) {
            (Ok(subject), Some(site)) => (subject, site),
            (Err(cause), _) => return self.put(Ruling::denial(*cause), plan, unregistered),
            (_, None) => return self.put(Ruling::denial(Cause::UnknownOu), plan, unregistered),
        };
        let mut evaluation = Evaluation::new(self, plan, subject, site, inputs);
        let mut answer = self.put(evaluation.decide(), plan, unregistered);
        if let Some(roles) = &mut answer.current_roles {
            let bound = evaluation.covers.iter().filter(|cover| !cover.grant.deny && !cover.derived);
            roles.extend(bound.filter_map(|cover| Some(self.at::<Role>(cover.role?)?.id.clone())));
            answer.missing = evaluation.missing.take();
            for list in [roles, &mut answer.missing].into_iter().filter(|list| list.len() > 1) {
                list.sort_unstable();
                list.dedup();
            }
        }
        answer
    }

    /// A ruling, put as an answer.
    #[inline]
    fn put(self, ruling: Ruling<'_>, plan: &Plan, unregistered: bool) -> Answer {
        let id = ruling.source.and_then(|source| match self.version(source).record.as_ref()? {
            Record::Binding(binding) => Some(binding.id.clone()),
            Record::Run(run) => Some(run.id.clone()),
            Record::Piece(piece) => Some(self.id(piece.board)),
            _ => None,
        });
        let because = Because {
            kind: ruling.cause,
            id: id.or_else(|| ruling.rule.map(|rule| rule.id.clone())),
            role: ruling.role.and_then(|role| Some(self.at::<Role>(role)?.id.clone())),
            on_behalf_of: false,
        };
        let code = match ruling.outcome {
            Outcome::Allow => None,
            Outcome::Maybe => Some(Code::Indeterminate.as_str().into()),
            Outcome::Deny => ruling.rule.and_then(|rule| rule.code.clone()).or(Some(Text::from(ruling.code.as_str()))),
        };
        let denied = code.is_some();
        Answer {
            allowed: !denied,
            seq: self.seq(),
            code,
            because,
            missing: Vec::new(),
            required_role: if denied { plan.required_role(self) } else { None },
            current_roles: denied.then(Vec::new),
            unregistered,
            indeterminate: ruling.outcome == Outcome::Maybe,
        }
    }
}

impl Properties {
    /// What is said of the subject is not said of the principal that it serves.
    fn for_served(&self) -> Self {
        Self { subject: Attributes::new(), resource: self.resource.clone(), action: self.action.clone() }
    }
}
