//! What the sysctls show. The log's events are in `platform`, since every layer has some.

#![forbid(unsafe_code)]

mod figures;

pub use figures::Reading;
