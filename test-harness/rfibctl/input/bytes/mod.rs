//! The first layer: bytes and lines.

pub mod limits;
pub mod lines;
pub mod source;
