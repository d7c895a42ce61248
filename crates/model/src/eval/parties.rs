//! The two sides of a question, looked up once: who asks, and about what.

use serde_json::Value;
use smallvec::SmallVec;

use crate::record::{Attributes, Entity, Kind, Record};
use crate::state::{Blur, Ix, Set};
use crate::text::nfc;
use crate::{Cause, Uid, View};

/// An enabled principal.
pub(crate) struct Subject {
    pub ix: Ix,
    /// Its effective principals, but for `role:` ones and perhaps its OUs, where those hold nothing.
    pub holders: Set<Ix>,
}

/// A resource, and the scopes that cover it.
pub(crate) struct Site<'a> {
    pub what: What<'a>,
    pub chain: SmallVec<[Ix; 12]>,
    pub blur: Blur,
}

#[derive(Clone, Copy)]
pub(crate) enum What<'a> {
    /// An OU, an entity or a group.
    Known(Ix),
    Unregistered(&'a str),
}

/// The resource of a question.
#[derive(Clone, Copy, Debug)]
pub enum Target<'a> {
    /// An OU or a registered resource.
    Place(Uid),
    /// An id or a path in NFC, which need not be registered.
    Name(&'a str),
}

impl From<Uid> for Target<'_> {
    fn from(place: Uid) -> Self {
        Self::Place(place)
    }
}

impl<'a> From<&'a str> for Target<'a> {
    fn from(name: &'a str) -> Self {
        Self::Name(name)
    }
}

impl View<'_> {
    #[inline]
    pub(crate) fn subject(self, ix: Option<Ix>) -> Result<Subject, Cause> {
        match ix.map(|ix| (ix, self.node(ix))).filter(|(_, node)| node.principal) {
            None => Err(Cause::UnknownSubject),
            Some((_, node)) if node.disabled => Err(Cause::DisabledSubject),
            Some((ix, _)) => Ok(Subject { ix, holders: self.holders_for(ix) }),
        }
    }

    #[inline]
    pub(crate) fn subject_named(self, id: &str) -> Result<Subject, Cause> {
        self.subject(self.named(Kind::Entity, id))
    }

    #[inline]
    pub(crate) fn site_at(self, ix: Ix) -> Site<'static> {
        self.site_from(What::Known(ix), ix)
    }

    #[inline]
    fn site_from(self, what: What<'_>, place: Ix) -> Site<'_> {
        let (mut chain, mut blur) = (SmallVec::new(), Blur::NONE);
        for scope in self.chain(place) {
            chain.push(scope);
            blur = blur.with(scope);
        }
        Site { what, chain, blur }
    }

    /// `None` if the resource is, or is said to be in, an OU that does not exist.
    #[inline]
    pub(crate) fn site<'t>(self, target: Option<Target<'t>>, properties: &Attributes) -> Option<Site<'t>> {
        let name = match target {
            None => return Some(self.site_at(Ix::ROOT)),
            Some(Target::Name(name)) => name,
            Some(Target::Place(uid)) => {
                return self.state.ix(uid).filter(|ix| self.version(*ix).record.is_some()).map(|ix| self.site_at(ix));
            }
        };
        if name.starts_with('/') || name.starts_with("ou:") {
            return self.ou_at(name).map(|ix| self.site_at(ix));
        }
        let group = || self.named(Kind::Group, name.strip_prefix("group:")?);
        if let Some(ix) = self.named(Kind::Entity, name).or_else(group) {
            return Some(self.site_at(ix));
        }
        let ou = match properties.get("ou") {
            None | Some(Value::Null) => Ix::ROOT,
            Some(path) => self.ou_at(&nfc(path.as_str()?))?,
        };
        Some(self.site_from(What::Unregistered(name), ou))
    }
}

impl Site<'_> {
    #[inline]
    pub fn is_under(&self, scope: Ix) -> bool {
        self.blur.meets(Blur::NONE.with(scope)) && self.chain.contains(&scope)
    }

    #[inline]
    pub fn ix(&self) -> Option<Ix> {
        match self.what {
            What::Known(ix) => Some(ix),
            What::Unregistered(_) => None,
        }
    }

    pub fn entity<'v>(&self, view: View<'v>) -> Option<&'v Entity> {
        match &view.version(self.ix()?).record {
            Some(Record::Entity(entity)) => Some(entity),
            _ => None,
        }
    }
}
