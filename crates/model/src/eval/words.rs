//! Conditions: the logic, and the words `own`, `public`, `member` and `visible`.

use super::decide::{Evaluation, Mode};
use super::parties::What;
use super::values::Val;
use crate::Uid;
use crate::condition::{Attribute, Node, Side, Truth, Word};
use crate::record::{Ou, Visibility};

impl Evaluation<'_> {
    pub fn holds(&self, node: &Node) -> Truth {
        let missing = self.missing.borrow().len();
        let truth = match node {
            Node::Word(_) if self.waived.get() => Truth::TRUE,
            Node::Word(_) if self.inputs.mode == Mode::AnyOccasion => Truth::ANY,
            Node::Word(word) => self.word(*word),
            Node::All(nodes) => Truth::all(nodes.iter().map(|node| self.holds(node))),
            Node::Any(nodes) => Truth::any(nodes.iter().map(|node| self.holds(node))),
            Node::Not(node) => {
                // Under a `not`, a word taken as true would be one more obstacle instead of one fewer.
                let waived = self.waived.replace(false);
                let truth = self.holds(node).not();
                self.waived.set(waived);
                truth
            }
            Node::Test(attribute, test) => self.test(attribute, test),
        };
        // What was missing from a part that did not matter is not worth naming.
        if !truth.may_be(Truth::UNKNOWN) {
            self.missing.borrow_mut().truncate(missing);
        }
        truth
    }

    fn word(&self, word: Word) -> Truth {
        let entity = self.site.entity(self.view);
        let details = entity.map(|entity| entity.details());
        match word {
            Word::Own => match entity.and_then(|entity| entity.owner) {
                Some(owner) => (owner == self.view.uid(self.subject.ix)).into(),
                None => self.claimed("owner", |owner| Some(*owner.text()? == *self.subject_id())),
            },
            Word::Public => self.visibility().map_or_else(|doubt| doubt, |it| (it == Visibility::Public).into()),
            Word::Member => self.admits(details.map(|it| &it.members), "members", ""),
            Word::Visible => self.word(Word::Own).or(match self.visibility() {
                Ok(Visibility::Public) => Truth::TRUE,
                Ok(Visibility::Role) => self.admits(details.map(|it| &it.allowed_roles), "allowed_roles", "role:"),
                Ok(Visibility::Team) => self.admits(details.map(|it| &it.allowed_teams), "allowed_teams", "group:"),
                Ok(Visibility::Private) => self.admits(details.map(|it| &it.allowed_users), "allowed_users", ""),
                Ok(Visibility::Personal | Visibility::Draft) => Truth::FALSE,
                Err(doubt) => doubt,
            }),
        }
    }

    /// The resource's visibility or, if it has none, what that makes of a test on it.
    pub fn visibility(&self) -> Result<Visibility, Truth> {
        let attribute = Attribute { side: Side::Resource, name: "visibility".into() };
        let value = self.read(&attribute);
        let known = value.text().and_then(|word| Visibility::ALL.into_iter().find(|it| it.as_str() == word));
        known.ok_or_else(|| self.doubt(&attribute, &value))
    }

    /// Whether one of the subject's effective principals is in a list that the ledger holds, or else the request gives.
    fn admits(&self, held: Option<&Vec<Uid>>, property: &str, prefix: &str) -> Truth {
        if let Some(list) = held {
            let mut listed = list.iter().filter_map(|uid| self.view.state.ix(*uid));
            let is_home = |ix| self.view.at::<Ou>(ix).is_some() && self.view.chain(self.subject.ix).any(|ou| ou == ix);
            return listed.any(|ix| self.subject.holders.has(ix) || is_home(ix) || self.held().has(ix)).into();
        }
        self.claimed(property, |list| {
            let Val::List(items) = list else { return None };
            let names = items.iter().map(Val::text).collect::<Option<Vec<_>>>()?;
            let effective = self.view.effective_at(self.subject.ix);
            Some(effective.iter().chain(self.held().iter()).any(|ix| {
                let label = self.view.holder_label(self.view.uid(*ix));
                label.strip_prefix(prefix).is_some_and(|name| names.contains(&name))
            }))
        })
    }

    /// Tests a property of the resource. Where the ledger knows the resource and nobody gives one, it has none.
    fn claimed(&self, property: &str, test: impl Fn(&Val<'_>) -> Option<bool>) -> Truth {
        let attribute = Attribute { side: Side::Resource, name: property.into() };
        match (self.read(&attribute), self.site.what) {
            (Val::Missing, What::Known(_)) => Truth::FALSE,
            (value, _) => test(&value).map_or_else(|| self.doubt(&attribute, &value), Truth::from),
        }
    }

    /// Notes that an attribute was of no use, and says what that leaves.
    pub fn doubt(&self, attribute: &Attribute, value: &Val<'_>) -> Truth {
        self.missing.borrow_mut().push(attribute.to_string().into());
        if matches!(value, Val::Hidden) { Truth::ANY } else { Truth::UNKNOWN }
    }
}
