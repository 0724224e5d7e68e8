//! All integration tests, in one program because that builds fastest.

#[macro_use]
mod common;

mod aggregation;
mod commands;
mod life_cycle;
mod papers;
mod properties;
mod readers;
mod verifier;
