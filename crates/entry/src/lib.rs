//! Signed changes and entries, the chain, checkpoints and offline verification.
