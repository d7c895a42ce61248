//! Board geometry: which levels a tool gives to which hex.

use std::collections::BTreeMap;

use crate::record::{Direction, Hex, Level, Linking, Piece, Rel, ToolKind, ToolPiece};
use crate::state::Index;
use crate::{Text, Uid, View};

/// Every zone pattern. The first is the default.
pub const PATTERNS: [&str; 16] = [
    "full-access",
    "read-only",
    "write-only",
    "left-read-right-write",
    "left-write-right-read",
    "left-rw-right-read",
    "left-rw-right-write",
    "left-read-right-rw",
    "left-write-right-rw",
    "top-read-bottom-write",
    "top-write-bottom-read",
    "top-rw-bottom-read",
    "top-rw-bottom-write",
    "top-read-bottom-rw",
    "top-write-bottom-rw",
    "top-rw-sides-split",
];

/// Each direction with its step.
pub const DIRECTIONS: [(Direction, Hex); 6] = [
    (Direction::E, [1, 0]),
    (Direction::Ne, [1, -1]),
    (Direction::Nw, [0, -1]),
    (Direction::W, [-1, 0]),
    (Direction::Sw, [-1, 1]),
    (Direction::Se, [0, 1]),
];

fn zone(tool: &ToolPiece, direction: Direction) -> &[Level] {
    use Direction::{E, Ne, Nw, Se, Sw, W};
    if let Some(zones) = &tool.zones {
        return zones.get(&direction).map_or(&[], Vec::as_slice);
    }
    let sides = |first, second| tool.pattern.strip_prefix(first).and_then(|rest: &str| rest.split_once(second));
    let word = match (tool.pattern.as_str(), direction) {
        ("full-access", _) => return &[Level::Read, Level::Write, Level::Execute],
        ("read-only", _) | ("top-rw-sides-split", W | Sw) => Some("read"),
        ("write-only", _) | ("top-rw-sides-split", E | Se) => Some("write"),
        ("top-rw-sides-split", Nw | Ne) => Some("rw"),
        _ => match (sides("left-", "-right-"), sides("top-", "-bottom-"), direction) {
            (Some((word, _)), _, W | Nw | Sw) | (Some((_, word)), _, E | Ne | Se) => Some(word),
            (_, Some((word, _)), Nw | Ne) | (_, Some((_, word)), Sw | Se) => Some(word),
            _ => None,
        },
    };
    match word {
        Some("read") => &[Level::Read],
        Some("write") => &[Level::Write],
        Some("rw") => &[Level::Read, Level::Write],
        _ => &[],
    }
}

/// What each of a tool's zones gives.
pub fn zones(tool: &ToolPiece) -> BTreeMap<Direction, Vec<Level>> {
    DIRECTIONS.iter().map(|(direction, _)| (*direction, zone(tool, *direction).to_vec())).collect()
}

fn offset(from: Hex, to: Hex) -> [i64; 3] {
    let [q, r] = [0, 1].map(|axis| i64::from(to[axis]) - i64::from(from[axis]));
    [q, r, -q - r]
}

/// The number of steps between two hexes.
pub fn distance(from: Hex, to: Hex) -> u64 {
    offset(from, to).iter().map(|along| along.unsigned_abs()).sum::<u64>() / 2
}

/// The levels that a tool at `from` gives to a piece at `to`.
pub fn levels(tool: &ToolPiece, from: Hex, to: Hex) -> Vec<Level> {
    let link = tool.links.iter().find(|link| link.at == to);
    match (tool.linking, link.map(|link| &link.grants)) {
        _ if from == to => return Vec::new(),
        (Linking::Explicit, Some(Some(grants))) => return grants.clone(),
        (Linking::Explicit, None) => return Vec::new(),
        (Linking::Range, _) if distance(from, to) > tool.range.into() => return Vec::new(),
        (Linking::Explicit, Some(None)) | (Linking::Range, _) => {}
    }
    // In cube coordinates the nearest direction has the greatest dot product, and a tie is exact.
    let nearness = |step: Hex| offset([0, 0], step).iter().zip(offset(from, to)).map(|(a, b)| a * b).sum::<i64>();
    let best = DIRECTIONS.iter().map(|(_, step)| nearness(*step)).max();
    let nearest = || DIRECTIONS.iter().filter(|(_, step)| Some(nearness(*step)) == best);
    let given = |level: &Level| nearest().all(|(direction, _)| zone(tool, *direction).contains(level));
    [Level::Read, Level::Write, Level::Execute].into_iter().filter(given).collect()
}

impl<'a> View<'a> {
    /// The operations that one piece, if it is a tool, opens to another.
    pub fn operations(self, tool_piece: &Piece, piece: &Piece) -> Vec<&'a Text> {
        let Some(tool) = tool_piece.tool.as_ref().filter(|_| tool_piece.board == piece.board && piece.tool.is_none())
        else {
            return Vec::new();
        };
        let given = levels(tool, tool_piece.at, piece.at);
        let operations = self.get::<ToolKind>(tool.kind).into_iter().flat_map(ToolKind::operations);
        operations.filter(|(level, _)| given.contains(level)).map(|(_, operation)| operation).collect()
    }

    /// The pieces that stand for an entity.
    pub fn pieces_of(self, entity: Uid) -> impl Iterator<Item = (Uid, &'a Piece)> + use<'a> {
        self.referring(Rel::Piece, entity)
    }

    /// The pieces that a zone may join to this one: a tool's whole board, or the tools on any other's.
    pub(crate) fn partners(self, piece: &Piece) -> impl Iterator<Item = (Uid, &'a Piece)> + use<'a> {
        let index = if piece.tool.is_some() { Index::Link(Rel::Board, piece.board) } else { Index::Tools(piece.board) };
        self.indexed(&index).filter_map(move |ix| Some((self.uid(ix), self.at(ix)?)))
    }

    /// The partners of an entity's pieces, on every board.
    pub fn neighbours(self, entity: Uid) -> impl Iterator<Item = &'a Piece> + use<'a> {
        let pieces = self.pieces_of(entity).flat_map(move |(_, piece)| self.partners(piece));
        pieces.map(|(_, piece)| piece).filter(move |piece| piece.entity != entity)
    }
}
