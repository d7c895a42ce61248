//! Permissions and the patterns that cover them.

use crate::{Code, Result, limits};

/// The permissions by which the ledger governs itself.
pub const LEDGER: [&str; 17] = [
    "ledger:read",
    "ledger:check",
    "ledger:audit",
    "ledger:ous",
    "ledger:groups",
    "ledger:principals",
    "ledger:resources",
    "ledger:roles",
    "ledger:bind",
    "ledger:unbind",
    "ledger:rules",
    "ledger:boards",
    "ledger:tools",
    "ledger:approve",
    "ledger:review",
    "ledger:erase",
    "ledger:settings",
];

/// The `type` of `type:action`.
pub fn type_of(permission: &str) -> Option<&str> {
    permission.split_once(':').map(|(type_name, _)| type_name)
}

/// Whether it is `*` or `type:*`.
pub fn is_wildcard(pattern: &str) -> bool {
    pattern == "*" || pattern.split_once(':').is_some_and(|(_, action)| action == "*")
}

/// Whether `pattern` covers all that `other`, a permission or a pattern, does.
pub fn covers(pattern: &str, other: &str) -> bool {
    pattern == other || pattern == "*" || (is_wildcard(pattern) && type_of(pattern) == type_of(other))
}

/// Whether some permission is covered by both.
pub fn overlaps(one: &str, other: &str) -> bool {
    covers(one, other) || covers(other, one)
}

/// Refuses what is not `type:action`, `type:*` or `*`.
pub(crate) fn check_pattern(pattern: &str) -> Result<()> {
    if pattern.len() > limits::NAME_BYTES {
        return Err(Code::Limit.error(format!("a permission has at most {} bytes", limits::NAME_BYTES)));
    }
    match pattern.split_once(':') {
        _ if pattern == "*" => Ok(()),
        None | Some(("", _) | (_, "")) => {
            Err(Code::Invalid.error(format!("`{pattern}` is no permission or alias: write `type:action`")))
        }
        // As plain text it would never match, and a deny written so would deny nothing.
        Some((type_name, action)) if type_name.contains('*') || (action != "*" && action.ends_with('*')) => {
            Err(Code::Invalid.error(format!("`{pattern}` is no pattern: the only wildcards are `type:*` and `*`")))
        }
        Some(_) => Ok(()),
    }
}
