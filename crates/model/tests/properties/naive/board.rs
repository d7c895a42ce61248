//! Boards, by trigonometry.

use serde_json::Value;

use super::{World, field, list, texts};

pub const LEVELS: [&str; 3] = ["read", "write", "execute"];
/// Counter-clockwise from the east, 60 degrees apart.
const DIRECTIONS: [&str; 6] = ["E", "NE", "NW", "W", "SW", "SE"];

impl World {
    pub fn board_grants(&self, subject: &str, permission: &str, resource: &str) -> bool {
        let Some(operation) = permission.strip_prefix("tool:") else { return false };
        self.all("pieces").filter(|tool| tool["id"] == resource).any(|tool| {
            let kind = self.get("kinds", field(tool, "kind", ""));
            let piece = self.get("pieces", &format!("{}/{subject}", field(tool, "board", "")));
            let Some((kind, piece)) = kind.zip(piece) else { return false };
            LEVELS
                .iter()
                .any(|level| texts(&kind[level]).any(|it| it == operation) && reaches(tool, &piece["at"], level))
        })
    }
}

fn reaches(tool: &Value, at: &Value, level: &str) -> bool {
    let [q, r] = [0, 1].map(|axis| at[axis].as_f64().unwrap() - tool["at"][axis].as_f64().unwrap());
    if tool["linking"] == "explicit" {
        let grants = |link: &Value| match &link["grants"] {
            Value::Null => zone_gives(tool, q, r, level),
            levels => texts(levels).any(|it| it == level),
        };
        return list(&tool["links"]).iter().any(|link| link["at"] == *at && grants(link));
    }
    q.abs().max(r.abs()).max((q + r).abs()) <= tool["range"].as_f64().unwrap_or(1.0) && zone_gives(tool, q, r, level)
}

fn zone_gives(tool: &Value, q: f64, r: f64, level: &str) -> bool {
    let angle = (-1.5 * r).atan2(3f64.sqrt() * (q + r / 2.0)).to_degrees();
    let is_nearest = |turn: &u8| ((angle - 60.0 * f64::from(*turn) + 540.0).rem_euclid(360.0) - 180.0).abs() < 30.001;
    (0..6).filter(is_nearest).all(|turn| gives(tool, DIRECTIONS[usize::from(turn)], level))
}

fn gives(tool: &Value, direction: &str, level: &str) -> bool {
    if !tool["zones"].is_null() {
        return texts(&tool["zones"][direction]).any(|it| it == level);
    }
    let (top, west) = (direction.starts_with('N'), direction.ends_with('W'));
    let side = match field(tool, "pattern", "full-access").split('-').collect::<Vec<_>>()[..] {
        ["full", "access"] => return true,
        [side, "only"] => side,
        ["top", "rw", "sides", "split"] if top => "rw",
        ["top", "rw", "sides", "split"] if west => "read",
        ["top", "rw", "sides", "split"] => "write",
        ["left", side, "right", _] if west => side,
        ["left", _, "right", side] => side,
        ["top", side, "bottom", _] if top => side,
        ["top", _, "bottom", side] if direction.starts_with('S') => side,
        _ => return false,
    };
    side == level || side == "rw" && level != "execute"
}
