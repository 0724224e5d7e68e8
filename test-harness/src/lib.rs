//! The inside of `rfibctl`, shared with its tests. It is no interface for other programs.

#![doc(hidden)]

pub mod aggregate;
pub mod bench;
pub mod bgp;
pub mod commands;
pub mod generate;
pub mod input;
pub mod keys;
pub mod live;
pub mod model;
pub mod reference;
pub mod routes;
pub mod userspace;
pub mod verify;
