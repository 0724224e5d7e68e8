use super::Cli;
use crate::output::print_with;
use anyhow::Result;
use clap::{Args, CommandFactory};
use clap_complete::Shell;
use std::io::Write;

/// Print the completions for a shell
#[derive(Args)]
#[command(after_help = "Example:\n  rfibctl completions zsh > ~/.zfunc/_rfibctl")]
pub struct Completions {
    shell: Shell,
}

impl Completions {
    pub fn run(self) -> Result<()> {
        // The generator panics if a write fails, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "rfibctl", &mut script);
        print_with(|out| out.write_all(&script))
    }
}
