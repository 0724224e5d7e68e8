//! What stands in for the kernel: a radix tree, its lock and an epoch.

mod epoch;
mod radix;
mod rib;
mod router;

pub use epoch::Epoch;
pub use radix::Radix;
pub use rib::Rib;
pub use router::{Router, data_path, finish, lookup_like_kernel};
