use crate::live::Fib;
use crate::output::print;
use anyhow::{Context, Result};
use clap::Args;
use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};

/// The counters and the log come before `verify`, whose own lookups would show in them.
const COMMANDS: &[&str] = &[
    "date",
    "uname -aK",
    "rfibctl --version",
    "rfibctl check",
    "rfibctl algo",
    "rfibctl stats --jails --json",
    "sysctl net.route.algo net.fibs hw.model hw.ncpu hw.physmem",
    "dmesg | grep -E 'rfib|fib_algo'",
    "grep -E 'rfib|fib_algo' /var/log/messages",
    "grep -rs rfib /etc/rc.conf /etc/rc.conf.local /etc/rc.conf.d /etc/sysctl.conf /boot/loader.conf",
    "kldstat",
    "jls",
    "vmstat -m",
    "rfibctl verify --all-fibs",
];

/// Write all that a bug report needs into one file (FreeBSD, root)
#[derive(Args)]
#[command(after_help = "Examples:\n  rfibctl report\n  rfibctl report /tmp/rfib.txt --no-routes")]
pub struct Report {
    /// The file, which must not exist yet
    #[arg(default_value = "rfib-report.txt")]
    file: PathBuf,
    /// Leave out the FIBs' routes, without which a mismatch can seldom be reproduced
    #[arg(long)]
    no_routes: bool,
}

/// A command that fails is part of the evidence.
fn record(file: &mut File, command: &str) -> io::Result<()> {
    writeln!(file, "==== {command}")?;
    let status = Command::new("/bin/sh")
        .args(["-c", &format!("rfibctl() {{ \"$0\" \"$@\"; }}; {command}")])
        .arg(std::env::current_exe()?)
        .env_clear()
        .env("PATH", "/sbin:/bin:/usr/sbin:/usr/bin")
        .stdin(Stdio::null())
        .stdout(file.try_clone()?)
        .stderr(file.try_clone()?)
        .status()?;
    match status.success() {
        true => writeln!(file),
        false => writeln!(file, "({status})\n"),
    }
}

impl Report {
    pub fn run(self) -> Result<()> {
        let fibs = Fib::one_or_all(None)?
            .into_iter()
            .filter(|_| !self.no_routes);
        let dumps = fibs.map(|fib| format!("rfibctl convert --fib {}", fib.number()));
        let mut commands = COMMANDS.iter().map(|&it| it.to_owned()).chain(dumps);
        let name = self.file.display();
        (OpenOptions::new()
            .write(true)
            .create_new(true)
            .mode(0o600)
            .open(&self.file))
        .and_then(|mut file| commands.try_for_each(|command| record(&mut file, &command)))
        .with_context(|| format!("cannot write {name}"))?;
        print(format_args!(
            "Wrote {name}. It shows this router's addresses: read it before you pass it on."
        ))
    }
}
