use super::columns::print_columns;
use crate::live::{self, Fib};
use crate::output::print;
use anyhow::Result;
use clap::Args;
use serde_json::json;

/// List the ports that have the receive hook, or turn it on or off for one (FreeBSD)
#[derive(Args)]
#[command(
    after_help = "Examples:\n  rfibctl prefetch\n  rfibctl prefetch ix0 --fib 1\n  rfibctl prefetch ix0 --off"
)]
pub struct Prefetch {
    /// A physical interface, and not the vlan or lagg above it
    port: Option<String>,
    /// The FIB in which the port's packets are looked up [default: this process's]
    #[arg(long, value_name = "N", requires = "port")]
    fib: Option<u32>,
    /// Take the hook off the port
    #[arg(long, requires = "port", conflicts_with = "fib")]
    off: bool,
    /// Only check that the port and the FIB exist, which needs no module
    #[arg(long, requires = "port", conflicts_with = "off")]
    check: bool,
}

impl Prefetch {
    pub fn run(self) -> Result<()> {
        if let Some(port) = &self.port {
            let fib = (!self.off).then(|| Fib::open(self.fib)).transpose()?;
            if self.check {
                return live::check_port(port);
            }
            live::set_prefetch(port, fib)?;
        }
        let row = |(port, fib)| json!({"port": port, "fib": fib});
        match &live::prefetch_ports()?
            .into_iter()
            .map(row)
            .collect::<Vec<_>>()[..]
        {
            [] => print("No port has the receive hook."),
            rows => print_columns(rows),
        }
    }
}
