//! The inside of `rfibctl`, shared with its tests. It is no interface for other programs.

#![doc(hidden)]
// They panic if the stream is full.
#![deny(clippy::print_stdout, clippy::print_stderr)]

pub mod aggregate;
pub mod allocator;
pub mod bench;
pub mod bgp;
pub mod commands;
pub mod generate;
pub mod input;
pub mod keys;
pub mod live;
pub mod next_hop;
pub mod output;
pub mod reference;
pub mod route_script;
pub mod routes;
pub mod userspace;
pub mod verify;
