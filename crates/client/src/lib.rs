//! The grantlog client: decisions, changes and middleware over NATS.
