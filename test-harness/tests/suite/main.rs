//! All integration tests, in one program because that builds fastest.

#[macro_use]
mod common;

mod commands;
mod life_cycle;
mod papers;
mod properties;
mod verifier;
