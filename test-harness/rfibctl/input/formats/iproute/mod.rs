//! Linux's `ip route`.

mod json;
mod routes;
pub mod text;

pub use routes::{Kernel, Route};
