//! The real organization and the naive one, given the same documents.

use chrono::{DateTime, Utc};
use grantlog_document::Sandbox;
use grantlog_model::{Code, Document, Query, Seq};
use serde_json::{Value, json};

use crate::dice::{Dice, hour, opening};
use crate::naive::{Ask, OPERATOR, ROOT, Scene, World, covers, field, texts};

pub struct Twins {
    pub real: Sandbox,
    pub world: World,
    /// The time of the latest change that was tried.
    pub now: DateTime<Utc>,
    story: String,
}

impl Twins {
    pub fn new(seed: u64, dice: &mut Dice) -> Self {
        let real = Sandbox::found("acme", Document::default(), hour(0).into()).unwrap();
        let mut twins = Self { real, world: World::founded(), now: hour(0), story: format!("seed {seed}\n") };
        twins.apply(OPERATOR, &opening()).unwrap();
        for _ in 0..30 {
            let _ = twins.apply(OPERATOR, &dice.furnishing(&twins.world));
        }
        twins
    }

    pub fn head(&self) -> Seq {
        self.real.state().head()
    }

    /// Tries a change. It must be refused if the naive model finds a fault in it, and only for a cause that it has.
    pub fn apply(&mut self, author: &str, document: &Value) -> Result<(), Code> {
        let (mut next, head) = (self.world.clone(), self.head());
        let faults = next.apply(document);
        let outcome = self.real.apply(author, serde_json::from_value(document.clone()).unwrap(), self.now.into());
        let Err(error) = outcome else {
            self.story += &format!("{} at {} {author}: {document}\n", self.head(), self.now);
            assert!(faults.is_empty(), "it landed in spite of {faults:?}");
            self.world = next;
            self.assert_sound();
            return Ok(());
        };
        let is_possible = match error.code {
            Code::Forbidden | Code::Unauthorized => author != OPERATOR,
            Code::AssignmentFailed => author != OPERATOR || next.all("separations").count() > 0,
            Code::LastAdmin => next.all("bindings").any(|it| cuts_into_ledger(&next, it)),
            code => faults.contains(code.as_str()),
        };
        assert!(is_possible, "{author}: {document}\nwas refused with {error}, but its faults are {faults:?}");
        assert_eq!(self.head(), head, "a refused change moved the head");
        Err(error.code)
    }

    /// What no change may break: somebody administers, and nobody holds two separated roles.
    fn assert_sound(&self) {
        for resource in &self.world.ous {
            let ask = plain(OPERATOR, "ledger:read", resource, self.now);
            assert!(self.world.check(&ask).is_allowed(), "the only administrator is shut out of {resource}");
        }
        let Some(separation) = self.world.all("separations").next() else { return };
        for (subject, binding) in
            self.world.ids("principals").into_iter().flat_map(|it| self.world.all("bindings").map(move |b| (it, b)))
        {
            let opens = binding["valid_from"].as_str().map_or(self.now, |it| it.parse().unwrap());
            let ask = plain(subject, "", field(binding, "scope", ROOT), opens.max(self.now));
            let held = Scene::new(&self.world, &ask).roles;
            assert!(!texts(&separation["roles"]).all(|it| held.contains(it)), "{ask:?} holds both of {separation}");
        }
    }
}

impl Drop for Twins {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.story);
        }
    }
}

fn cuts_into_ledger(world: &World, binding: &Value) -> bool {
    binding["effect"] == "deny" && world.patterns(binding).iter().any(|(it, _)| covers(it, "ledger:read"))
}

/// A question with no context.
pub fn plain(subject: &str, permission: &str, resource: &str, clock: DateTime<Utc>) -> Ask {
    let (subject, permission, resource) = (subject.into(), permission.into(), resource.into());
    Ask { subject, permission, resource, context: json!({}), properties: json!({}), on_behalf_of: None, clock }
}

/// The same question for the real model, which is yet to be told when it is asked.
pub fn query(ask: &Ask) -> Query {
    Query {
        context: serde_json::from_value(ask.context.clone()).unwrap(),
        properties: serde_json::from_value(ask.properties.clone()).unwrap(),
        on_behalf_of: ask.on_behalf_of.as_ref().map(Into::into),
        ..Query::new(&ask.subject, &ask.permission).on(&ask.resource)
    }
}
