//! From names to things, and back.

use std::borrow::Cow;

use super::{Ix, View};
use crate::record::{Delegate, Entity, Key, Kind, Ou, Record, Stored, Token, pair};
use crate::text::nfc;
use crate::{Bytes32, Text, Time, Uid, limits};

impl<'a> View<'a> {
    /// A principal by its `type:name`, enabled or not.
    pub fn principal(self, id: &str) -> Option<Uid> {
        self.find::<Entity>(&nfc(id)).filter(|(_, entity)| entity.principal).map(|(uid, _)| uid)
    }

    /// A person by pseudonym, or the last one to have had a name, even if they have since been removed.
    pub fn person(self, id: &str) -> Option<Uid> {
        let named = || self.state.names.last(Kind::Entity, &nfc(id), self.tick).map(|ix| self.uid(ix));
        let uid = Uid::from_pseudonym(id).or_else(named)?;
        Entity::of(self.last_record(uid)?.1)?.is_person().then_some(uid)
    }

    /// An OU by its path, with or without `ou:`.
    pub fn ou(self, path: &str) -> Option<Uid> {
        self.ou_at(&nfc(path)).map(|ix| self.uid(ix))
    }

    pub(crate) fn ou_at(self, path: &str) -> Option<Ix> {
        let path = path.strip_prefix("ou:").unwrap_or(path).strip_prefix('/')?;
        let mut segments = path.strip_suffix('/').unwrap_or(path).split('/');
        if segments.next()? != self.state.org() || self.tick == 0 {
            return None;
        }
        segments.try_fold(Ix::ROOT, |parent, segment| self.named(Kind::Ou, &pair(self.uid(parent), segment)))
    }

    /// An OU by its path, or a registered resource by its id.
    pub fn place(self, text: &str) -> Option<Uid> {
        self.ou(text).or_else(|| Some(self.find::<Entity>(&nfc(text))?.0))
    }

    /// The name of the person that a pseudonym stands for, if they are here and not erased. Any other text as it is.
    pub fn reveal<'t>(self, text: &'t str) -> Cow<'t, str>
    where
        'a: 't,
    {
        let person = Uid::from_pseudonym(text).and_then(|uid| self.get::<Entity>(uid)?.profile());
        Cow::Borrowed(person.map_or(text, |profile| &profile.id))
    }

    /// The record as it is here or, if it has been removed, as it last was, with the view in which it was so.
    pub fn last_record(self, uid: Uid) -> Option<(Self, &'a Record)> {
        let slot = self.state.slot_of(uid)?;
        let version = slot.at(self.tick);
        match &version.record {
            Some(record) => Some((self, record)),
            None => {
                let tick = version.since.checked_sub(1)?;
                Some((Self { tick, ..self }, slot.at(tick).record.as_ref()?))
            }
        }
    }

    /// What users call a thing: `user:ada`, `group:sre`, `role:Editor`, `everyone`, `/acme/eng`, or its id.
    pub fn label(self, uid: Uid) -> Text {
        let Some((view, record)) = self.last_record(uid) else {
            return match uid {
                Uid::LEDGER => "ledger".into(),
                Uid::EVERYONE => "everyone".into(),
                _ => uid.to_string().into(),
            };
        };
        match record {
            Record::Ou(_) => view.path(uid),
            Record::Group(group) => format!("group:{}", group.id).into(),
            Record::Role(role) => format!("role:{}", role.id).into(),
            Record::Route(route) => format!("{} {}", route.method, route.path).into(),
            Record::Piece(piece) => format!("{} on {}", view.id(piece.entity), view.id(piece.board)).into(),
            Record::Consent(it) => format!("{} of {} to {}", it.purpose, view.id(it.person), view.id(it.to)).into(),
            Record::Decision(it) => format!("{} in {}", view.id(it.binding), view.id(it.review)).into(),
            Record::Hold(hold) => view.id(hold.person),
            Record::ErasureRequest(_) => uid.to_string().into(),
            Record::Settings(_) => "timezone".into(),
            Record::Entity(_)
            | Record::Levels(_)
            | Record::Alias(_)
            | Record::Binding(_)
            | Record::Rule(_)
            | Record::Separation(_)
            | Record::Category(_)
            | Record::Tool(_)
            | Record::Workflow(_)
            | Record::Run(_)
            | Record::ToolKind(_)
            | Record::Board(_)
            | Record::Key(_)
            | Record::Token(_)
            | Record::Delegate(_)
            | Record::Issuer(_)
            | Record::Elevation(_)
            | Record::Request(_)
            | Record::Review(_) => record.key(uid),
        }
    }

    /// A record's own id, with no `group:` or `role:` before it.
    pub fn id(self, uid: Uid) -> Text {
        self.last_record(uid).map_or_else(|| uid.to_string().into(), |(_, record)| record.key(uid))
    }

    /// The label of something that stands as a principal, where an OU is `ou:/acme/eng`.
    pub fn holder_label(self, uid: Uid) -> Text {
        match self.last_record(uid) {
            Some((view, Record::Ou(_))) => format!("ou:{}", view.path(uid)).into(),
            _ => self.label(uid),
        }
    }

    fn path(self, uid: Uid) -> Text {
        let ous = std::iter::successors(self.get::<Ou>(uid), |ou| self.get(ou.parent?));
        let names: Vec<_> = ous.take(limits::OU_DEPTH + 1).map(|ou| ou.name.as_str()).collect();
        names.iter().rev().flat_map(|name| ["/", name]).collect::<String>().into()
    }

    fn enabled(self, principal: Uid) -> Option<Uid> {
        self.get::<Entity>(principal).is_some_and(|it| it.principal && !it.disabled).then_some(principal)
    }

    /// The enabled principal for whom this key signs.
    pub fn signer(self, public: Bytes32) -> Option<Uid> {
        self.enabled(self.find::<Key>(&public.to_string())?.1.principal)
    }

    /// The delegate that has this key.
    pub fn delegate(self, public: Bytes32) -> Option<Uid> {
        self.all::<Delegate>().find(|(_, delegate)| delegate.public == public).map(|(uid, _)| uid)
    }

    /// The enabled principal for whom the token with this hash stands at `clock`.
    pub fn token(self, digest: Bytes32, clock: Time) -> Option<Uid> {
        self.enabled(self.find::<Token>(&digest.to_string()).filter(|(_, token)| clock < token.expires)?.1.principal)
    }
}
