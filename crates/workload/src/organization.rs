//! People in nested groups, agents in an OU tree, and bindings of which one in twenty denies.

use grantlog_model::document::{BindingItem, EntityItem, GroupItem, RoleItem};
use grantlog_model::record::Effect;
use grantlog_model::{Document, Query, Text};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

/// What the roles are made of.
pub const PERMISSIONS: [&str; 6] =
    ["agent:read", "agent:logs", "agent:invoke", "agent:create", "agent:update", "agent:delete"];
/// Each role, with its permissions' positions.
pub const ROLES: [(&str, &[usize]); 4] =
    [("viewer", &[0, 1]), ("operator", &[0, 2]), ("builder", &[0, 1, 3, 4]), ("maintainer", &[0, 1, 2, 3, 4, 5])];

const DEPTH: usize = 7;
const ITEMS_A_DOCUMENT: usize = 2_000;

/// How many of each thing there are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Size {
    pub name: &'static str,
    pub users: usize,
    pub groups: usize,
    pub ous: usize,
    pub bindings: usize,
    pub resources: usize,
    pub checks: usize,
}

impl Size {
    pub const TINY: Self =
        Self { name: "tiny", users: 60, groups: 12, ous: 9, bindings: 60, resources: 80, checks: 300 };
    pub const S: Self =
        Self { name: "S", users: 1_000, groups: 100, ous: 50, bindings: 200, resources: 2_000, checks: 20_000 };
    pub const M: Self = Self {
        name: "M",
        users: 100_000,
        groups: 5_000,
        ous: 1_000,
        bindings: 20_000,
        resources: 200_000,
        checks: 20_000,
    };
    pub const L: Self = Self {
        name: "L",
        users: 1_000_000,
        groups: 50_000,
        ous: 10_000,
        bindings: 200_000,
        resources: 2_000_000,
        checks: 20_000,
    };
}

/// A person or a group, by number.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Holder {
    User(usize),
    Group(usize),
}

impl Holder {
    /// Its `type:name`.
    pub fn id(self) -> String {
        match self {
            Self::User(user) => format!("user:u{user}"),
            Self::Group(group) => format!("group:g{group}"),
        }
    }
}

/// A binding of one of [`ROLES`] at an OU.
#[derive(Clone, Copy)]
pub struct Grant {
    pub holder: Holder,
    pub role: usize,
    pub ou: usize,
    pub deny: bool,
}

/// A check, by numbers.
#[derive(Clone, Copy)]
pub struct Question {
    pub user: usize,
    pub permission: usize,
    pub resource: usize,
}

impl Question {
    /// The same check, by names.
    pub fn query(self) -> Query {
        Query::new(Holder::User(self.user).id(), PERMISSIONS[self.permission]).on(format!("agent:a{}", self.resource))
    }
}

/// One organization, and the checks to ask of it. Half of them are aimed at a binding.
pub struct Workload {
    pub size: Size,
    /// Each OU, then those above it. OU 0 is the root.
    pub chains: Vec<Vec<usize>>,
    /// The OU of each person, and of each resource.
    pub homes: Vec<usize>,
    pub places: Vec<usize>,
    pub members: Vec<Vec<Holder>>,
    pub grants: Vec<Grant>,
    pub questions: Vec<Question>,
}

impl Workload {
    /// The same seed gives the same organization.
    pub fn new(size: Size, seed: u64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut chains = vec![vec![0]];
        while chains.len() < size.ous {
            let parent = &chains[random.random_range(0..chains.len())];
            if parent.len() < DEPTH {
                chains.push([&[chains.len()], parent.as_slice()].concat());
            }
        }
        let mut members = vec![Vec::new(); size.groups];
        for user in 0..size.users {
            for group in rand::seq::index::sample(&mut random, size.groups, 3) {
                members[group].push(Holder::User(user));
            }
        }
        // A group lies only in later ones, so the documents can be applied one at a time.
        for group in 0..size.groups * 9 / 10 {
            members[random.random_range(group + 1..size.groups)].push(Holder::Group(group));
        }
        let [homes, places] = [size.users, size.resources]
            .map(|count| Vec::from_iter((0..count).map(|_| random.random_range(0..size.ous))));
        let mut workload = Self { size, chains, homes, places, members, grants: Vec::new(), questions: Vec::new() };
        workload.grants = (0..size.bindings).map(|_| workload.grant(&mut random)).collect();

        let mut under = vec![Vec::new(); size.ous];
        for (resource, ou) in workload.places.iter().enumerate() {
            workload.chains[*ou].iter().for_each(|ou| under[*ou].push(resource));
        }
        workload.questions = (0..size.checks).map(|_| workload.question(&under, &mut random)).collect();
        workload
    }

    /// One more binding like the others.
    pub fn grant(&self, random: &mut impl RngExt) -> Grant {
        let holder = match random.random_bool(0.8) {
            true => Holder::Group(random.random_range(0..self.size.groups)),
            false => Holder::User(random.random_range(0..self.size.users)),
        };
        Grant {
            holder,
            role: random.random_range(0..ROLES.len()),
            ou: random.random_range(0..self.size.ous),
            deny: random.random_bool(0.05),
        }
    }

    fn question(&self, under: &[Vec<usize>], random: &mut Xoshiro256PlusPlus) -> Question {
        let (mut user, mut resource) =
            (random.random_range(0..self.size.users), random.random_range(0..self.size.resources));
        if let Some(aim) = self.grants.choose(random).filter(|_| random.random_bool(0.5)) {
            resource = under[aim.ou].choose(random).copied().unwrap_or(resource);
            let mut holder = Some(aim.holder);
            while let Some(Holder::Group(group)) = holder {
                holder = self.members[group].choose(random).copied();
            }
            if let Some(Holder::User(member)) = holder {
                user = member;
            }
        }
        Question { user, permission: random.random_range(0..PERMISSIONS.len()), resource }
    }

    /// An OU's path in the organization `org`.
    pub fn path(&self, org: &str, ou: usize) -> Text {
        self.chains[ou].iter().rev().skip(1).fold(format!("/{org}"), |path, ou| format!("{path}/o{ou}")).into()
    }

    /// A binding, as a document has it.
    pub fn binding(&self, org: &str, id: &str, grant: Grant) -> BindingItem {
        BindingItem {
            id: Text::from(id).into(),
            principal: Text::from(grant.holder.id()).into(),
            role: Text::from(ROLES[grant.role].0).into(),
            scope: self.path(org, grant.ou).into(),
            effect: (if grant.deny { Effect::Deny } else { Effect::Allow }).into(),
            ..BindingItem::default()
        }
    }

    /// The documents that make the organization, to be applied in order.
    pub fn documents<'a>(&'a self, org: &'a str) -> impl Iterator<Item = Document> + 'a {
        fn chunks<T>(count: usize, step: usize, item: impl Fn(usize) -> T) -> impl Iterator<Item = Vec<T>> {
            (0..count).step_by(step).map(move |first| (first..count.min(first + step)).map(&item).collect())
        }
        let entity =
            move |id: String, ou| EntityItem { id: id.into(), ou: self.path(org, ou).into(), ..EntityItem::default() };
        let role = |(id, permissions): &(&str, &[usize])| {
            let permissions = Vec::from_iter(permissions.iter().map(|it| PERMISSIONS[*it].into())).into();
            RoleItem { id: (*id).into(), permissions, ..RoleItem::default() }
        };
        let group = move |group: usize| {
            let members = Vec::from_iter(self.members[group].iter().map(|member| member.id().into())).into();
            GroupItem { id: format!("g{group}").into(), members, ..GroupItem::default() }
        };
        let (size, step) = (self.size, ITEMS_A_DOCUMENT);
        let (ous, roles) = ((1..size.ous).map(|ou| self.path(org, ou)).collect(), ROLES.iter().map(role).collect());
        let people = chunks(size.users, step, move |user| entity(Holder::User(user).id(), self.homes[user]));
        let agents = chunks(size.resources, step, move |it| entity(format!("agent:a{it}"), self.places[it]));
        let bindings = chunks(size.bindings, step, move |it| self.binding(org, &format!("b{it}"), self.grants[it]));
        std::iter::once(Document { ous, roles, ..Document::default() })
            .chain(people.map(|principals| Document { principals, ..Document::default() }))
            .chain(chunks(size.groups, step / 10, group).map(|groups| Document { groups, ..Document::default() }))
            .chain(agents.map(|resources| Document { resources, ..Document::default() }))
            .chain(bindings.map(|bindings| Document { bindings, ..Document::default() }))
    }

    /// The checks, by names.
    pub fn queries(&self) -> Vec<Query> {
        self.questions.iter().map(|question| question.query()).collect()
    }
}
