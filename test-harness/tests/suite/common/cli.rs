//! Running rfibctl as a user does.

use std::io::Write;
use std::process::{Child, Command, Stdio};
use tempfile::TempDir;

const RFIBCTL: &str = env!("CARGO_BIN_EXE_rfibctl");

#[derive(Debug)]
pub struct Outcome {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    #[track_caller]
    pub fn fine(self) -> String {
        assert_eq!(self.status, 0, "{self:?}");
        self.stdout
    }

    #[track_caller]
    pub fn refused_for(self, cause: &str) {
        assert!(
            self.status == 2 && self.stdout.is_empty() && self.stderr.contains(cause),
            "{self:?}"
        );
    }
}

/// A folder to run in.
pub struct Shell(TempDir);

impl Shell {
    pub fn with(files: &[(&str, &[u8])]) -> Self {
        let folder = TempDir::new().unwrap();
        for (name, content) in files {
            std::fs::write(folder.path().join(name), content).unwrap();
        }
        Self(folder)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    pub fn run(&self, arguments: &str) -> Outcome {
        self.pipe(b"", arguments)
    }

    /// Starts a line of sh(1), in which `rfibctl` is the program under test.
    pub fn start(&self, line: &str) -> Child {
        let function = format!("rfibctl() {{ '{RFIBCTL}' \"$@\"; }}");
        self.spawn(Command::new("sh").args(["-c", &format!("{function}; {line}")]))
    }

    pub fn script(&self, line: &str) -> Outcome {
        Self::finish(self.start(line), b"")
    }

    pub fn pipe(&self, input: &[u8], arguments: &str) -> Outcome {
        Self::finish(
            self.spawn(Command::new(RFIBCTL).args(arguments.split_whitespace())),
            input,
        )
    }

    fn spawn(&self, command: &mut Command) -> Child {
        command
            .current_dir(self.0.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    }

    fn finish(mut child: Child, input: &[u8]) -> Outcome {
        // It may refuse before it has read all.
        let _ = child.stdin.take().unwrap().write_all(input);
        let output = child.wait_with_output().unwrap();
        Outcome {
            status: output.status.code().unwrap(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

pub fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}
