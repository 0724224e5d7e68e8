//! FRR's `show ip route` and `show ipv6 route`.
//!
//! A recursive next hop is no path: those that it resolves to follow it.

pub mod json;
pub mod text;
