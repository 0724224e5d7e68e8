use super::subject::Subject;
use crate::output::print_with;
use anyhow::Result;
use clap::Args;

/// Print a table in plain format, sorted
#[derive(Args)]
#[command(
    after_help = "Examples:\n  rfibctl convert table.txt.gz --updates changes.txt\n  rfibctl convert --fib 1"
)]
pub struct Convert {
    #[command(flatten)]
    subject: Subject,
}

impl Convert {
    pub fn run(self) -> Result<()> {
        let mut loaded = self.subject.load()?;
        loaded.routes.apply(&loaded.changes);
        print_with(|out| loaded.routes.write_plain(&loaded.names, out))
    }
}
