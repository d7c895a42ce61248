//! The sequencer, the projector, the vault and the decision log.

mod keyring;

pub use keyring::Keyring;
