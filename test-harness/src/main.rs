use clap::Parser;
use rfibctl::bench::Allocator;
use rfibctl::commands::{Cli, Verdict};
use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

fn main() -> ExitCode {
    // SAFETY: no other thread runs yet. A closed pipe then ends the program quietly.
    unsafe { libc::signal(libc::SIGPIPE, libc::SIG_DFL) };
    match Cli::parse().run() {
        Ok(Verdict::Fine) => ExitCode::SUCCESS,
        Ok(Verdict::Mismatch) => ExitCode::from(1),
        Err(error) => {
            eprintln!("rfibctl: {error:#}");
            ExitCode::from(2)
        }
    }
}
