//! The directory: OUs, groups, principals, resources, bindings, rules and elevation policies.

mod detail;
mod forms;
mod lists;
mod matrix;
mod tree;

use grantlog_model::record::{Binding, Elevation, Entity, Group, Ou, Rule};
use grantlog_model::{Code, Result, Uid};

pub use self::detail::{detail, me};
pub use self::forms::{edit, members, remove, stored_item};
pub use self::lists::{bindings_card, list};
pub use self::matrix::matrix;
pub use self::tree::tree;
use crate::scene::{Right, Scene};
use crate::ui::{Cell, Page, Tone};
use crate::visit::Visit;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Section {
    Ous,
    Groups,
    Principals,
    Resources,
    Bindings,
    Rules,
    Policies,
}

struct About {
    /// Its segment of a path.
    slug: &'static str,
    title: &'static str,
    noun: &'static str,
    /// Its list in a document.
    key: &'static str,
    right: Right,
}

impl Section {
    const ALL: [Self; 7] =
        [Self::Ous, Self::Groups, Self::Principals, Self::Resources, Self::Bindings, Self::Rules, Self::Policies];

    fn of(visit: &Visit) -> Result<Self> {
        let slug = visit.segment("section").unwrap_or_default();
        let found = Self::ALL.into_iter().find(|section| slug == section.about().slug);
        found.ok_or_else(|| Code::NotFound.error(format!("The directory has no `{slug}`.")))
    }

    fn about(self) -> About {
        let (slug, title, noun, key, right) = match self {
            Self::Ous => ("ous", "OUs", "OU", "ous", Right::Ous),
            Self::Groups => ("groups", "Groups", "group", "groups", Right::Groups),
            Self::Principals => ("principals", "Principals", "principal", "principals", Right::Principals),
            Self::Resources => ("resources", "Resources", "resource", "resources", Right::Resources),
            Self::Bindings => ("bindings", "Bindings", "binding", "bindings", Right::Bind),
            Self::Rules => ("rules", "Rules", "rule", "rules", Right::Rules),
            Self::Policies => ("policies", "Elevation policies", "policy", "elevations", Right::Bind),
        };
        About { slug, title, noun, key, right }
    }

    fn path(self) -> String {
        format!("/directory/{}", self.about().slug)
    }

    /// The thing that the route names, if it is of this section and the viewer may read it.
    fn subject(self, scene: &Scene<'_>) -> Result<Uid> {
        match self {
            Self::Ous => scene.subject::<Ou>().map(|(uid, _)| uid),
            Self::Groups => scene.subject::<Group>().map(|(uid, _)| uid),
            Self::Principals | Self::Resources => match scene.subject::<Entity>() {
                Ok((uid, entity)) if entity.principal == (self == Self::Principals) => Ok(uid),
                _ => Err(scene.absent(self.about().noun)),
            },
            Self::Bindings => scene.subject::<Binding>().map(|(uid, _)| uid),
            Self::Rules => scene.subject::<Rule>().map(|(uid, _)| uid),
            Self::Policies => scene.subject::<Elevation>().map(|(uid, _)| uid),
        }
    }

    /// The directory's page, open at this section.
    fn page(self, scene: &Scene<'_>) -> Result<Page> {
        let About { noun, right, .. } = self.about();
        let new = scene.href(&format!("{}/new", self.path()));
        let create =
            Cell::new().when(scene.creates(right), |cell| cell.button(Tone::Info, &format!("New {noun}"), new));
        Ok(directory(scene, &self.path())?.actions(create))
    }
}

fn directory(scene: &Scene<'_>, current: &str) -> Result<Page> {
    scene.require_somewhere(Right::Read)?;
    let paths = Section::ALL.map(|section| (section.about().title, section.path()));
    let mut tabs: Vec<_> = paths.iter().map(|(title, path)| (*title, path.as_str())).collect();
    tabs.push(("Matrix", "/directory/matrix"));
    let page = Page::new("Directory", "Who and what there is, and what connects them.");
    Ok(Page { tabs: super::tabs(scene, current, &tabs), ..page })
}
