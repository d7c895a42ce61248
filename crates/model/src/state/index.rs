//! The sets that a record belongs to, and the compact form in which a check meets it.

use std::hash::BuildHasher;

use super::Ix;
use super::timeline::Keyed;
use crate::condition::Mention;
use crate::record::{Effect, Hex, Kind, Pattern, Record, Rel};
use crate::{Condition, Text, Uid};

/// Names one versioned set of things.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Index {
    Kind(Kind),
    /// Records that name this one so.
    Link(Rel, Uid),
    Members(Uid),
    Principals,
    /// Bindings whose principal is a role.
    ToRoles,
    /// Roles that themselves list this pattern.
    RolesWith(Text),
    /// Direct grants that list this pattern.
    BindingsWith(Text),
    /// Aliases that stand for this permission.
    AliasesOf(Text),
    /// Records with a condition that reads this.
    Mentions(Mention),
    Occupants(Uid, Hex),
    /// The pieces on this board that are tools.
    Tools(Uid),
    /// Roles whose id is this, in lower case.
    Spelling(Text),
}

impl Record {
    /// Every condition in it.
    pub(crate) fn conditions(&self) -> Vec<&Condition> {
        fn of<'a>(patterns: impl Iterator<Item = &'a Pattern>) -> impl Iterator<Item = &'a Condition> {
            patterns.filter_map(|pattern| pattern.when.as_ref())
        }
        if let Self::Binding(binding) = self {
            of(binding.permissions.iter()).chain(&binding.when).collect()
        } else if let Self::Role(role) = self {
            of(role.patterns()).collect()
        } else if let Self::Rule(rule) = self {
            vec![&rule.conditions]
        } else {
            Vec::new()
        }
    }

    /// May hold repeats.
    pub(super) fn indexes(&self, uid: Uid) -> Vec<Index> {
        let links = self.links().into_iter().filter(|(_, to)| *to != uid).map(|(rel, to)| Index::Link(rel, to));
        let mut all: Vec<_> = links.chain([Index::Kind(self.kind())]).collect();
        let mentions = self.conditions().into_iter().flat_map(Condition::mentions);
        all.extend(mentions.map(|(mention, _)| Index::Mentions(mention)));
        if let Self::Entity(entity) = self {
            all.extend(entity.principal.then_some(Index::Principals));
        } else if let Self::Role(role) = self {
            all.extend(role.patterns().map(|pattern| Index::RolesWith(pattern.permission.clone())));
            all.push(Index::Spelling(role.id.to_lowercase().into()));
        } else if let Self::Binding(binding) = self {
            all.extend(binding.permissions.iter().map(|pattern| Index::BindingsWith(pattern.permission.clone())));
        } else if let Self::Alias(alias) = self {
            all.push(Index::AliasesOf(alias.permission.clone()));
        } else if let Self::Piece(piece) = self {
            all.push(Index::Occupants(piece.board, piece.at));
            all.extend(piece.tool.as_ref().map(|_| Index::Tools(piece.board)));
        }
        all
    }
}

/// What a [`Grant`] gives.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Gives {
    Role(Ix),
    /// One pattern, by its [`fingerprint`]. A match is confirmed against the record.
    Pattern(u32),
    Patterns,
    Stage,
    Consent,
}

/// A binding, a run or a consent, kept beside its principal so that most checks never read the record.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Grant {
    pub source: Ix,
    pub scope: Ix,
    pub gives: Gives,
    pub deny: bool,
    pub windowed: bool,
    pub conditional: bool,
}

impl Keyed for Grant {
    fn key(&self) -> Ix {
        self.source
    }
}

pub(crate) fn fingerprint(pattern: &str) -> u32 {
    foldhash::fast::FixedState::default().hash_one(pattern) as u32
}

impl Grant {
    /// The record's principal and its grant, if it is one.
    pub(super) fn of(record: &Record, source: Ix, mut intern: impl FnMut(Uid) -> Ix) -> Option<(Ix, Self)> {
        let plain = |scope, gives| Self { source, scope, gives, deny: false, windowed: false, conditional: false };
        if let Record::Binding(binding) = record {
            let gives = match (binding.role, binding.permissions.as_slice()) {
                (Some(role), _) => Gives::Role(intern(role)),
                (None, [one]) => Gives::Pattern(fingerprint(&one.permission)),
                (None, _) => Gives::Patterns,
            };
            let grant = Self {
                deny: binding.effect == Effect::Deny,
                windowed: binding.valid_from.is_some() || binding.valid_until.is_some(),
                conditional: binding.when.is_some(),
                ..plain(intern(binding.scope), gives)
            };
            Some((intern(binding.principal), grant))
        } else if let Record::Run(run) = record {
            Some((intern(run.agent), plain(intern(run.scope), Gives::Stage)))
        } else if let Record::Consent(consent) = record {
            Some((intern(consent.to), plain(intern(consent.person), Gives::Consent)))
        } else {
            None
        }
    }
}
