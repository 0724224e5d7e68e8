//! Timing lookups and updates.

mod advice;
mod chart;
mod churn;
mod contender;
#[cfg(feature = "dpdk")]
pub mod dpdk;
mod hook;
mod locks;
mod loops;
mod packets;
mod pages;
#[cfg(feature = "poptrie")]
pub mod poptrie;
mod report;
mod rounds;
mod single;
mod updates;
mod workload;

pub use advice::{Router, WITH_ORTC, advice};
pub use chart::chart;
pub use churn::time_under_churn;
pub use contender::Contender;
pub use locks::time_locks;
pub use loops::Mode;
pub use pages::{ON_SMALL_PAGES, PagedAllocator, Pages};
pub use report::{Rates, Report, Timing, word};
pub use rounds::{Plan, time_lookups};
pub use updates::time_updates;
pub use workload::{Keys, Pattern, Workload};
