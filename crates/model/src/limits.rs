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
/// One message through the MCP gate, in bytes.
pub const MCP_MESSAGE_BYTES: usize = 64 << 20;
/// Requests that an MCP client may have in flight.
pub const MCP_REQUESTS: usize = 4096;
/// Tools of one MCP server.
pub const MCP_TOOLS: usize = 10_000;
/// Entries in one organization's log.
pub const ENTRIES: u64 = u32::MAX as u64 - 1;
/// Compiled permissions that one organization keeps in memory.
pub const CACHED_PERMISSIONS: usize = 32_768;
/// Nesting of a YAML or JSON file.
pub const DOCUMENT_NESTING: usize = 64;
/// Keys and values in one YAML or JSON file.
pub const DOCUMENT_VALUES: usize = 8_000_000;
/// Keys and values that the aliases of one YAML file stand for.
pub const ALIASED_VALUES: usize = 1_000_000;
/// Text that the aliases of one YAML file stand for, in bytes.
pub const ALIASED_BYTES: usize = 32 << 20;
/// Punctuation marks in one YAML collection in brackets that starts a line. JSON is not bound by it.
pub const YAML_BRACKETED_MARKS: usize = 1_000_000;
/// Rows in one `plan` or `diff`.
pub const DIFF_ROWS: usize = 500_000;
/// Checks and places visited in finding one `plan` or `diff`.
pub const DIFF_STEPS: usize = 20_000_000;
/// The same for a preview, which stops there and says so.
pub const PREVIEW_STEPS: usize = 1_000_000;
/// Checks in one `history` or `list subjects --during`, besides one for each entry.
pub const TIME_STEPS: usize = 20_000_000;
/// Intervals of one kind in one `history`.
pub const INTERVALS: usize = 100_000;
/// The rows of one page of a report, as JSON, in bytes. A page ends with the row that passes it.
pub const REPORT_PAGE_BYTES: usize = 8 << 20;
/// Reports whose place one projector keeps between pages. Others are worked out again.
pub const OPEN_REPORTS: usize = 16;
/// Files in one evidence folder.
pub const FOLDER_FILES: usize = 100;
/// Questions in one step of a scenario.
pub const STEP_QUESTIONS: usize = 100_000;
/// Rows in one CSV file.
pub const TABLE_ROWS: usize = 1_000_000;
/// Columns in one CSV file.
pub const TABLE_COLUMNS: usize = 16_384;
/// One request's body, all its parts together, in bytes. A change of the largest size fits, also in base64.
pub const REQUEST_BYTES: usize = 128 << 20;
/// One reply's body, all its parts together, in bytes.
pub const REPLY_BYTES: usize = 1 << 30;
/// Queries in one `checks` request.
pub const BATCH_QUERIES: usize = 10_000;
/// Rows in one page of the log, the decision log or the alerts.
pub const PAGE_ROWS: usize = 10_000;
/// How far the time of a change or of a signed request may be from the ledger's, in seconds.
pub const SIGNATURE_AGE_SECONDS: i64 = 600;
/// Requests that may wait in one service for one organization.
pub const WAITING_REQUESTS: usize = 4096;
/// The body of an HTTP request, in bytes. A document, a group or a batch may have [`CHANGE_BYTES`].
pub const HTTP_BODY_BYTES: usize = 1 << 20;
/// Larger bodies that one gateway holds at once. Others wait.
pub const HTTP_LARGE_BODIES: usize = 8;
/// The request line and headers of an HTTP request, in bytes.
pub const HTTP_HEAD_BYTES: usize = 128 << 10;
/// Open connections to one gateway. Others wait.
pub const HTTP_CONNECTIONS: usize = 16_384;
/// Items in one page of the directory, or of an AuthZEN search.
pub const HTTP_PAGE_ITEMS: usize = 1000;
/// Levels of OUs in one reply of `/ous/tree`, since JSON parsers bound nesting.
pub const HTTP_TREE_DEPTH: usize = 50;
/// An address that `/forward-auth` judges, in bytes.
pub const URI_BYTES: usize = 16 << 10;
/// A form that is posted to the console, in bytes.
pub const CONSOLE_FORM_BYTES: usize = 4 << 20;
/// Console sessions that one gateway keeps. Past it, the least used is signed out.
pub const CONSOLE_SESSIONS: usize = 65_536;
/// The longest that a console session lasts, in seconds.
pub const CONSOLE_SESSION_SECONDS: u64 = 12 * 3600;
/// A bearer token, in bytes.
pub const TOKEN_BYTES: usize = 32 << 10;
/// An issuer's discovery document or key set, in bytes.
pub const ISSUER_REPLY_BYTES: usize = 1 << 20;
/// One principal's checks a second at one gateway, by default.
pub const CHECKS_A_SECOND: std::num::NonZeroU32 = std::num::NonZeroU32::new(1_000_000).unwrap();
/// One principal's other requests a second at one gateway, by default.
pub const CALLS_A_SECOND: std::num::NonZeroU32 = std::num::NonZeroU32::new(1000).unwrap();
/// One line of `check --batch`, in bytes.
pub const QUERY_LINE_BYTES: usize = 1 << 20;
