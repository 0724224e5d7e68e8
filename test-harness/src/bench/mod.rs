//! Timing lookups.

mod contender;
mod run;

pub use contender::Contender;
pub use run::{Measurement, Mode, Pattern, Plan, measure};
