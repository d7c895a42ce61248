//! The sequencer, the projector, the vault and the decision log.
