//! Questions about time, and reports.
