//! Hex boards, where position is permission.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::is_default;
use crate::{Text, Uid};

/// Axial coordinates `[q, r]`, pointy top.
pub type Hex = [i32; 2];

/// What an operation needs of a zone.
#[derive(Clone, Copy, Debug, PartialOrd, Ord, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Level {
    /// Viewing.
    Read,
    /// Creating, changing and deleting.
    Write,
    /// Running commands and costly work.
    Execute,
}

/// The six zones around a tool.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "UPPERCASE")]
pub enum Direction {
    /// `[1, 0]`
    E,
    /// `[1, -1]`
    Ne,
    /// `[0, -1]`
    Nw,
    /// `[-1, 0]`
    W,
    /// `[-1, 1]`
    Sw,
    /// `[0, 1]`
    Se,
}

/// How a tool finds the hexes that it serves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Linking {
    /// Those within its range.
    #[default]
    Range,
    /// Only those that its links name.
    Explicit,
}

/// A hex that a tool serves under explicit linking.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Link {
    pub at: Hex,
    /// By default, what the zone in its direction gives.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub grants: Option<Vec<Level>>,
}

/// The operations of one kind of tool, by level.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ToolKind {
    pub id: Text,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub read: Vec<Text>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub write: Vec<Text>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub execute: Vec<Text>,
}

impl ToolKind {
    /// Each operation, with the level that it needs.
    pub fn operations(&self) -> impl Iterator<Item = (Level, &Text)> {
        let lists = [(Level::Read, &self.read), (Level::Write, &self.write), (Level::Execute, &self.execute)];
        lists.into_iter().flat_map(|(level, list)| list.iter().map(move |operation| (level, operation)))
    }
}

/// A board.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Board {
    pub id: Text,
    /// Where `ledger:boards` is needed to change it.
    pub ou: Uid,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<Text>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<Text>,
}

/// A principal or a tool on a hex.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Piece {
    pub board: Uid,
    pub entity: Uid,
    pub at: Hex,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tool: Option<ToolPiece>,
}

/// What makes a piece a tool.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ToolPiece {
    pub kind: Uid,
    pub pattern: Text,
    pub range: u32,
    /// Replaces the pattern whole: a direction left out gives nothing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub zones: Option<BTreeMap<Direction, Vec<Level>>>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub linking: Linking,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub links: Vec<Link>,
}
