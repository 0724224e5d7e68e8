//! What the module's logic needs from a kernel, and containers that are safe in one.

mod event;
mod kernel;
mod rib;
mod sync;

pub use event::Event;
pub use kernel::{Job, Kernel, Lock, ReferenceLink};
pub use rib::{Destination, Rib, RibId, RouteChange, Subscriber, Tenant};
pub(crate) use sync::{Guarded, Shared, try_insert};
