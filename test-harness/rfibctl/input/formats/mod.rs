//! The third layer: one file or folder for each format. None imports another.

pub mod bgpdump;
pub mod bird;
pub mod frr;
pub mod iproute;
pub mod mrt;
pub mod netstat;
pub mod plain;
