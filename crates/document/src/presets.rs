//! The ways of working that are built in. Each is an ordinary document.

use grantlog_model::{Code, Document, Result, suggestion};

use crate::Source;

/// A document that an organization may start from.
#[derive(Clone, Copy, Debug)]
pub struct Preset {
    pub name: &'static str,
    pub summary: &'static str,
    /// Its YAML, with comments.
    pub text: &'static str,
}

macro_rules! preset {
    ($name:literal, $summary:literal) => {
        Preset { name: $name, summary: $summary, text: include_str!(concat!("../presets/", $name, ".yaml")) }
    };
}

/// Every preset.
pub const ALL: [Preset; 4] = [
    preset!("fleet", "Roles for agents kept in a tree of OUs"),
    preset!("platform", "Six roles for a chat and retrieval platform, with visibility and access levels"),
    preset!("team", "A ladder of four roles with ownership, and its routes; an alternative to platform"),
    preset!("tools", "A tool catalogue, roles for coding agents, and the kinds of tool that boards use"),
];

/// What a new organization gets unless it is told otherwise.
pub const DEFAULT: [&str; 3] = ["fleet", "platform", "tools"];

/// The preset of this name.
pub fn find(name: &str) -> Result<Preset> {
    let names = ALL.map(|preset| preset.name);
    ALL.into_iter().find(|preset| preset.name == name).ok_or_else(|| {
        let (near, all) = (suggestion(name, names), names.join(", "));
        Code::NotFound.error(format!("there is no preset `{name}`{near}; the presets are {all}"))
    })
}

impl Preset {
    /// The preset as a document.
    pub fn document(&self) -> Result<Document> {
        Source::from_bytes(self.name, self.text.as_bytes())?.parse()
    }
}

/// These presets as one document. `none` alone is the empty one.
pub fn document(names: &[impl AsRef<str>]) -> Result<Document> {
    let mut names: Vec<&str> = names.iter().map(|name| name.as_ref().trim()).collect();
    names.sort_unstable();
    names.dedup();
    if names.contains(&"platform") && names.contains(&"team") {
        return Err(
            Code::Conflict.error("the presets platform and team are two ladders of like-named roles: choose one")
        );
    }
    let mut merged = Document::default();
    if names != ["none"] {
        for name in names {
            merged.merge(find(name)?.document()?);
        }
    }
    Ok(merged)
}
