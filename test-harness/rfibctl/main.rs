use anyhow::{Context, Result};
use clap::Parser;
use rfibctl::allocator::Allocator;
use rfibctl::commands::{Cli, Health};
use rfibctl::output::{CANNOT_WRITE, remark};
use std::io::{self, ErrorKind};
use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

const BAD_USAGE_OR_INPUT: u8 = 2;
/// What a shell reports of a program that SIGPIPE ended.
const PIPE_CLOSED: u8 = 128 + libc::SIGPIPE as u8;

fn run() -> Result<u8> {
    match Cli::try_parse() {
        Ok(cli) => Ok(cli.run()?.exit_status()),
        // To Nagios, the usual status for bad usage would mean CRITICAL.
        Err(usage)
            if usage.use_stderr() && std::env::args_os().nth(1).is_some_and(|it| it == "check") =>
        {
            remark(usage);
            Ok(Health::Unknown as u8)
        }
        Err(usage) if usage.use_stderr() => usage.exit(),
        Err(help) => help.print().map(|()| 0).context(CANNOT_WRITE),
    }
}

fn main() -> ExitCode {
    // SAFETY: no other thread runs yet. A closed pipe then ends the program quietly.
    unsafe { libc::signal(libc::SIGPIPE, libc::SIG_DFL) };
    ExitCode::from(run().unwrap_or_else(|error| {
        // The signal may be blocked, or caught.
        if error
            .downcast_ref()
            .is_some_and(|it: &io::Error| it.kind() == ErrorKind::BrokenPipe)
        {
            return PIPE_CLOSED;
        }
        remark(format_args!("rfibctl: {error:#}"));
        BAD_USAGE_OR_INPUT
    }))
}
