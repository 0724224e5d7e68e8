//! A file or standard input, decompressed, a line at a time.

use anyhow::{Context, Result};
use flate2::bufread::MultiGzDecoder;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

pub struct Source {
    name: String,
    reader: Box<dyn BufRead>,
}

impl Source {
    pub fn open(path: &Path) -> Result<Self> {
        let (name, raw): (String, Box<dyn Read>) = if path == Path::new("-") {
            ("standard input".into(), Box::new(io::stdin()))
        } else {
            let name = path.display().to_string();
            let file = File::open(path).context(name.clone())?;
            (name, Box::new(file))
        };
        let mut raw = BufReader::new(raw);
        let reader: Box<dyn BufRead> = match raw.fill_buf().context(name.clone())? {
            [0x1f, 0x8b, ..] => Box::new(BufReader::new(MultiGzDecoder::new(raw))),
            _ => Box::new(raw),
        };
        Ok(Self { name, reader })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// Calls `each` for every line, and adds the file and line to its error.
    pub fn for_each_line(&mut self, mut each: impl FnMut(&str) -> Result<()>) -> Result<()> {
        let mut line = String::new();
        for number in 1u64.. {
            line.clear();
            let place = || format!("{}:{number}", self.name);
            if self.reader.read_line(&mut line).with_context(place)? == 0 {
                break;
            }
            each(&line).with_context(place)?;
        }
        Ok(())
    }
}
