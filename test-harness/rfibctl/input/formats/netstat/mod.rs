//! What netstat(1) shows of the routes on FreeBSD, the other BSDs and macOS.

pub mod json;
mod rows;
pub mod text;

pub use rows::Families;
