//! Reading tables and updates. The format is found by content.

#![forbid(unsafe_code)]

// Each imports only from those before it; `make lint` checks that.
mod bytes;

mod shared;

mod formats;

mod detect;

mod traffic;

pub use bytes::limits::Limits;
pub use bytes::lines::Lines;
pub use shared::reader::{Options, Reader, Role};
pub use shared::words::address;
pub use traffic::Traffic;

use crate::routes::Routes;
use anyhow::{Context, Result, anyhow};
use bytes::source::{CutShort, Stream};
use shared::sink::Sink;
use std::path::Path;

impl Reader {
    /// Reads a file, or standard input for `-`.
    pub fn read(&mut self, path: &Path, role: Role) -> Result<Routes> {
        let (name, stream) = bytes::source::open(path)?;
        self.read_stream(name, stream, role)
    }

    pub fn read_bytes(&mut self, bytes: Vec<u8>, role: Role) -> Result<Routes> {
        self.read_stream("input".into(), Box::new(std::io::Cursor::new(bytes)), role)
    }

    fn read_stream(&mut self, name: String, stream: Stream, role: Role) -> Result<Routes> {
        let Options {
            partial, limits, ..
        } = self.options;
        let (parser, mut source) = detect::format(&name, stream, limits).context(name.clone())?;
        let is_blank = bytes::lines::clean(&source.head).is_empty();
        self.has_read_something |= !is_blank;
        let mut sink = Sink::new(self, role);
        match parser(&mut source, &mut sink) {
            Err(error) if error.is::<CutShort>() && partial => {
                sink.warn(format!("{error:#}; using what came before"))
            }
            Err(error) if error.is::<CutShort>() => {
                return Err(anyhow!("{error:#}; --partial uses what came before"));
            }
            result => result?,
        }
        sink.line = None;
        sink.decide()?;
        sink.name_next_hops().context(name.clone())?;
        sink.finish(&name, is_blank)
    }
}
