//! All integration tests, in one program because that builds fastest.

#[macro_use]
mod common;

mod abi;
mod advice;
mod aggregation;
mod audit;
mod cache;
mod commands;
mod faults;
mod layers;
mod life_cycle;
mod lock_holds;
mod long_prefixes;
mod manners;
mod memory;
mod next_hops;
mod pacing;
mod packaging;
mod papers;
mod prefetch;
mod properties;
mod prove;
mod qualify;
mod races;
mod readers;
mod route_kinds;
mod route_script;
mod shadows;
mod states;
mod traffic;
mod verifier;
mod waiting;
mod widths;
