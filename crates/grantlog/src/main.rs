//! The `grantlog` command.

fn main() {}
