//! Every bound on what users send. `docs/limits.md` is the same table for readers.

/// One change, or one document, in bytes.
pub const CHANGE_BYTES: usize = 64 << 20;
/// Events in one change.
pub const EVENTS: usize = 1_000_000;
/// An id, a permission or one segment of an OU path, in bytes.
pub const NAME_BYTES: usize = 1024;
/// An organization's name, in bytes.
pub const ORG_NAME_BYTES: usize = 63;
/// A reason or a description, in bytes.
pub const TEXT_BYTES: usize = 64 << 10;
/// The attributes of one thing, or one tool's parameters, as JSON, in bytes.
pub const ATTRIBUTE_BYTES: usize = 256 << 10;
/// Nesting of a condition or an attribute's value.
pub const NESTING: usize = 32;
/// Tests and operands in one condition.
pub const CONDITION_PARTS: usize = 100_000;
/// Depth of the OU tree.
pub const OU_DEPTH: usize = 2_000;
/// A board coordinate, either way from the centre, and a tool's range.
pub const BOARD_RADIUS: i32 = 1_000_000;
/// The longest elevation that a policy may offer, in seconds.
pub const ELEVATION_SECONDS: u64 = 366 * 86_400;
/// Entries in one organization's log.
pub const ENTRIES: u64 = u32::MAX as u64 - 1;
/// Compiled permissions that one organization keeps in memory.
pub const CACHED_PERMISSIONS: usize = 32_768;
