//! Claims: the one form in which every record says what it opens or shuts.

use hashbrown::HashMap;

use crate::judge::holdings::Extent;
use crate::permission::type_of;
use crate::record::*;
use crate::{Condition, Text, Time, Uid, View};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Stake {
    /// Lets a pattern be used.
    Opens(Text),
    /// Stands in the way of a pattern.
    Shuts(Text),
    /// Makes a role held, which conditions, audiences and `role:` principals can see.
    Holds(Uid),
}

#[derive(Clone)]
pub(super) struct Claim<'a> {
    pub stake: Stake,
    /// All must hold.
    pub when: Vec<&'a Condition>,
    pub extent: Extent,
}

impl Claim<'_> {
    pub fn plain(stake: Stake, extent: Extent) -> Self {
        Self { stake, when: Vec::new(), extent }
    }
}

/// Claims, found by the stakes that they cover.
pub(super) struct Claims<'c, 'a>(HashMap<&'c Stake, Vec<&'c Claim<'a>>>);

impl<'c, 'a> Claims<'c, 'a> {
    pub fn new(claims: &'c [Claim<'a>]) -> Self {
        let mut by_stake = HashMap::<_, Vec<_>>::new();
        for claim in claims {
            by_stake.entry(&claim.stake).or_default().push(claim);
        }
        Self(by_stake)
    }

    /// Whether these reach at least as widely and as long as `claim`, under the same conditions or fewer.
    pub fn cover(&self, claim: &Claim<'_>, within: impl Fn(Uid) -> bool) -> bool {
        let wider = |pattern: &Text, stake: fn(Text) -> Stake| {
            let by_type = type_of(pattern).map(|type_name| format!("{type_name}:*").into());
            [pattern.clone(), "*".into()].into_iter().chain(by_type).map(stake).collect()
        };
        let stakes: Vec<_> = match &claim.stake {
            Stake::Opens(pattern) => wider(pattern, Stake::Opens),
            Stake::Shuts(pattern) => wider(pattern, Stake::Shuts),
            Stake::Holds(role) => vec![Stake::Holds(*role)],
        };
        let alike = stakes.iter().filter_map(|stake| self.0.get(stake)).flatten();
        let enough = alike.filter(|it| it.when.iter().all(|when| claim.when.contains(when)) && within(it.extent.scope));
        let mut windows: Vec<_> = enough.map(|it| (it.extent.from, it.extent.until)).collect();
        windows.sort_unstable();
        let extend =
            |reached: Time, (from, until): (Time, Time)| if from <= reached { reached.max(until) } else { reached };
        windows.into_iter().fold(claim.extent.from, extend) >= claim.extent.until
    }
}

impl<'a> View<'a> {
    pub(super) fn binding_claims(self, binding: &'a Binding, extent: Extent) -> Vec<Claim<'a>> {
        let stake = if binding.effect == Effect::Allow { Stake::Opens } else { Stake::Shuts };
        let claim = |pattern: &'a Pattern| {
            let when = binding.when.iter().chain(&pattern.when).collect();
            Claim { stake: stake(pattern.permission.clone()), when, extent }
        };
        let held = self.held_role(binding).into_iter().flat_map(|role| self.role_closure(role));
        let held = held.map(|role| Claim::plain(Stake::Holds(role), extent));
        self.binding_patterns(binding).into_iter().map(claim).chain(held).collect()
    }

    fn role_claims(self, role: Uid, extent: Extent) -> Vec<Claim<'a>> {
        let claim = |it: &'a Pattern| Claim {
            stake: Stake::Opens(it.permission.clone()),
            when: it.when.iter().collect(),
            extent,
        };
        let held = self.role_closure(role).into_iter().map(|role| Claim::plain(Stake::Holds(role), extent));
        self.role_patterns(role).into_iter().map(claim).chain(held).collect()
    }

    /// What a record opens and shuts from `now` on.
    pub(super) fn claims(self, uid: Uid, now: Time) -> Vec<Claim<'a>> {
        let everywhere = |stake| Claim::plain(stake, Extent::for_good(Uid::ROOT, now));
        let Some(record) = self.record(uid) else { return Vec::new() };
        match record {
            Record::Binding(it) => Extent::of(it, now).map_or_else(Vec::new, |extent| self.binding_claims(it, extent)),
            Record::Run(it) => self
                .stage_role(it)
                .map_or_else(Vec::new, |role| self.role_claims(role, Extent::for_good(it.scope, now))),
            Record::Elevation(it) => self.role_claims(it.role, Extent::for_good(it.scope, now)),
            Record::Rule(it) => {
                let extent = Extent::for_good(it.scope, now);
                let claim =
                    |pattern: &Text| Claim { stake: Stake::Shuts(pattern.clone()), when: vec![&it.conditions], extent };
                it.permissions.iter().map(claim).collect()
            }
            Record::Tool(it) if it.retired => vec![everywhere(Stake::Shuts(format!("tool:{}", it.id).into()))],
            // An alias or a route decides which permission guards what callers ask for. Whoever makes, changes or
            // removes one must hold the permissions on both sides of it.
            Record::Alias(it) => {
                let sides = [&it.permission, &it.id].into_iter().filter(|side| side.contains(':'));
                sides
                    .flat_map(|side| [Stake::Opens(side.clone()), Stake::Shuts(side.clone())])
                    .map(everywhere)
                    .collect()
            }
            Record::Route(it) => {
                let shadowed = self.all::<Route>().filter(|(other, route)| *other != uid && route.may_match_with(it));
                let opened = shadowed.filter_map(|(_, route)| route.permission.clone()).map(Stake::Opens);
                opened.chain(it.permission.clone().map(Stake::Shuts)).map(everywhere).collect()
            }
            Record::Piece(it) => self.partners(it).flat_map(|(other, _)| self.zone_claims(uid, other, now)).collect(),
            // A consent is its person's to give. The rest open nothing themselves, though they may change what others do.
            Record::Consent(_)
            | Record::Settings(_)
            | Record::Levels(_)
            | Record::Ou(_)
            | Record::Entity(_)
            | Record::Group(_)
            | Record::Role(_)
            | Record::Separation(_)
            | Record::Category(_)
            | Record::Tool(_)
            | Record::Workflow(_)
            | Record::ToolKind(_)
            | Record::Board(_)
            | Record::Key(_)
            | Record::Token(_)
            | Record::Delegate(_)
            | Record::Issuer(_)
            | Record::Request(_)
            | Record::Review(_)
            | Record::Decision(_)
            | Record::Hold(_)
            | Record::ErasureRequest(_) => Vec::new(),
        }
    }

    /// What either of two pieces opens to the other.
    pub(super) fn zone_claims(self, one: Uid, other: Uid, now: Time) -> Vec<Claim<'a>> {
        let Some((one, other)) = self.get::<Piece>(one).zip(self.get::<Piece>(other)) else { return Vec::new() };
        let (tool, piece) = if one.tool.is_some() { (one, other) } else { (other, one) };
        let claim = |it| Claim::plain(Stake::Opens(format!("tool:{it}").into()), Extent::for_good(tool.entity, now));
        self.operations(tool, piece).into_iter().map(claim).collect()
    }
}

impl Route {
    /// Whether one request could match both. A `HEAD` may be served by a `GET`'s route.
    fn may_match_with(&self, other: &Self) -> bool {
        let method = |route: &Self| if route.method == "HEAD" { "GET".into() } else { route.method.clone() };
        let alike = |(one, other): (&str, &str)| one == other || one.starts_with('{') || other.starts_with('{');
        method(self) == method(other)
            && self.path.split('/').count() == other.path.split('/').count()
            && self.path.split('/').zip(other.path.split('/')).all(alike)
    }
}
