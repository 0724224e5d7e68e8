//! The module's logic bound to a FreeBSD kernel.

mod algo;
mod batch;
mod caller;
mod clock;
mod datapath;
mod entry;
mod epoch;
mod family;
mod fib_sysctl;
mod grace;
mod isa;
mod kernel;
mod lock;
mod log;
mod lookups;
mod next_hop;
mod pace;
mod ports;
mod probe;
mod request;
mod rib;
mod runtime;
mod sysctl;
mod text;
mod tree;
