//! Versioned views in sled.
