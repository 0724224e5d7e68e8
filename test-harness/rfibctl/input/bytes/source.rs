//! A file or standard input, decompressed, and turned into UTF-8 if it is UTF-16.

use super::limits::Limits;
use anyhow::{Context, Result, anyhow, bail};
use encoding_rs_io::DecodeReaderBytesBuilder;
use indicatif::ProgressBar;
use std::fs::File;
use std::io::{self, BufReader, Cursor, ErrorKind, Read};
use std::path::Path;
use std::{error, fmt};

/// Enough to tell a format by, unless a long preamble comes first.
pub const HEAD_BYTES: u64 = 8 << 10;
pub const LONG_HEAD_BYTES: u64 = 4 << 20;
const BUFFER_BYTES: usize = 64 << 10;
/// Four times what `xz -9` needs.
const XZ_MEMORY_KB: u32 = 256 << 10;

/// The input ends in the middle of something.
#[derive(Debug)]
pub struct CutShort;

impl fmt::Display for CutShort {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("the input is cut short, like a broken download")
    }
}

impl error::Error for CutShort {}

pub fn read_error(error: io::Error) -> anyhow::Error {
    match error.kind() {
        ErrorKind::UnexpectedEof => anyhow!(CutShort),
        _ => anyhow!(error),
    }
}

pub type Stream = Box<dyn Read>;

/// Gives an error that was met while looking ahead when the reader gets there.
struct Deferred(Option<io::Error>);

impl Read for Deferred {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.take().map_or(Ok(0), Err)
    }
}

/// The first bytes, and a stream that still has them.
pub fn peek(mut stream: Stream, count: u64) -> (Vec<u8>, Stream) {
    let mut head = Vec::new();
    let error = stream.by_ref().take(count).read_to_end(&mut head).err();
    (
        head.clone(),
        Box::new(Cursor::new(head).chain(Deferred(error)).chain(stream)),
    )
}

pub struct Limited {
    stream: Stream,
    most: u64,
    seen: u64,
}

impl Read for Limited {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(buffer)?;
        self.seen += count as u64;
        if self.seen > self.most {
            return Err(io::Error::other(format!(
                "it is over the limit of {} bytes, decompressed",
                self.most
            )));
        }
        Ok(count)
    }
}

pub fn decompress(stream: Stream) -> Result<Stream> {
    let (head, stream) = peek(stream, HEAD_BYTES);
    let buffered = BufReader::with_capacity(BUFFER_BYTES, stream);
    Ok(match head[..] {
        [0x1f, 0x8b, 8, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(buffered)),
        // An MRT file from April 2005 can also begin with "BZh".
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, ..] => {
            Box::new(bzip2::bufread::MultiBzDecoder::new(buffered))
        }
        [0xfd, b'7', b'z', b'X', b'Z', ..] => Box::new(lzma_rust2::XzReader::new_mem_limit(
            buffered,
            true,
            XZ_MEMORY_KB,
        )),
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [b'P', b'K', 3, 4, ..] => {
            bail!(
                "this is zstd, zip or a spreadsheet; rfibctl reads text or MRT, plain or in gzip, bzip2 or xz"
            )
        }
        _ => Box::new(buffered),
    })
}

/// The first bytes of a text in UTF-8, and a stream that still has them.
pub fn as_text(stream: Stream) -> Result<(Vec<u8>, Stream)> {
    let decoded = DecodeReaderBytesBuilder::new()
        .utf8_passthru(true)
        .strip_bom(true)
        .build(stream);
    let (head, stream) = peek(Box::new(decoded), HEAD_BYTES);
    if head.contains(&0) {
        bail!(
            "this is neither text, in UTF-8 or in UTF-16 with a byte-order mark, nor an MRT dump"
        );
    }
    Ok((head, stream))
}

/// The name and the bytes of a file, or of standard input for `-`.
pub fn open(path: &Path) -> Result<(String, Stream)> {
    if path == Path::new("-") {
        return Ok(("standard input".into(), Box::new(io::stdin())));
    }
    let name = path.display().to_string();
    let file = File::open(path).context(name.clone())?;
    // It clears itself when the stream is dropped.
    let progress = ProgressBar::new(file.metadata().map_or(0, |it| it.len()));
    Ok((name, Box::new(progress.wrap_read(file))))
}

pub struct Source {
    pub name: String,
    /// The first few thousand bytes, at least.
    pub head: Vec<u8>,
    pub limits: Limits,
    pub stream: BufReader<Limited>,
}

/// A stream that fails beyond `most` bytes.
pub fn limited(stream: Stream, most: u64) -> BufReader<Limited> {
    let seen = 0;
    BufReader::with_capacity(BUFFER_BYTES, Limited { stream, most, seen })
}
