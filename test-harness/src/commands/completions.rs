use super::Cli;
use clap::{Args, CommandFactory};
use clap_complete::Shell;

/// Print the completions for a shell
#[derive(Args)]
#[command(after_help = "Example:\n  rfibctl completions zsh > ~/.zfunc/_rfibctl")]
pub struct Completions {
    shell: Shell,
}

impl Completions {
    pub fn run(self) {
        clap_complete::generate(
            self.shell,
            &mut Cli::command(),
            "rfibctl",
            &mut std::io::stdout(),
        );
    }
}
