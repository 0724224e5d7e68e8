//! All integration tests, in one program because that builds fastest.

#[macro_use]
mod common;

mod commands;
mod life_cycle;
mod properties;
mod verifier;
