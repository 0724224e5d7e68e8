//! A file or standard input, decompressed, and turned into UTF-8 if it is UTF-16.

use super::Limits;
use anyhow::{Context, Result, anyhow, bail};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use indicatif::ProgressBar;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};
use std::path::Path;
use std::{error, fmt};

/// Enough to tell every format by.
const HEAD_BYTES: u64 = 8 << 10;
const BUFFER_BYTES: usize = 64 << 10;
/// Four times what `xz -9` needs.
const XZ_MEMORY_KB: u32 = 256 << 10;
const UTF_8_BOM: &[u8] = b"\xef\xbb\xbf";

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

type Stream = Box<dyn Read>;

/// Gives an error that was met while looking ahead when the reader gets there.
struct Deferred(Option<io::Error>);

impl Read for Deferred {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.take().map_or(Ok(0), Err)
    }
}

/// The first bytes, and a stream that still has them.
fn peek(mut stream: Stream) -> (Vec<u8>, Stream) {
    let mut head = Vec::new();
    let error = stream
        .by_ref()
        .take(HEAD_BYTES)
        .read_to_end(&mut head)
        .err();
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

fn decompress(stream: Stream) -> Result<Stream> {
    let (head, stream) = peek(stream);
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

/// A first record of a table dump or of BGP messages, of a sane size.
fn is_mrt(head: &[u8]) -> bool {
    matches!(head, [_, _, _, _, 0, 12 | 13 | 16 | 17, 0, _, 0, ..])
}

fn utf_16(head: &[u8]) -> Option<&'static Encoding> {
    match head {
        [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    }
}

pub struct Source {
    name: String,
    head: String,
    is_mrt: bool,
    pub stream: BufReader<Limited>,
    progress: ProgressBar,
}

impl Drop for Source {
    fn drop(&mut self) {
        self.progress.finish_and_clear();
    }
}

impl Source {
    pub fn open(path: &Path, limits: Limits) -> Result<Self> {
        if path == Path::new("-") {
            return Self::new("standard input".into(), Box::new(io::stdin()), limits);
        }
        let name = path.display().to_string();
        let file = File::open(path).context(name.clone())?;
        let progress = ProgressBar::new(file.metadata().map_or(0, |it| it.len()));
        let mut source = Self::new(name, Box::new(progress.wrap_read(file)), limits)?;
        source.progress = progress;
        Ok(source)
    }

    pub fn new(name: String, stream: Stream, limits: Limits) -> Result<Self> {
        let (mut head, mut stream) = peek(decompress(stream).context(name.clone())?);
        let is_mrt = is_mrt(&head);
        if let Some(encoding) = utf_16(&head).filter(|_| !is_mrt) {
            let mut decoder = DecodeReaderBytesBuilder::new();
            (head, stream) = peek(Box::new(
                decoder
                    .encoding(Some(encoding))
                    .strip_bom(true)
                    .build(stream),
            ));
        }
        if !is_mrt && head.contains(&0) {
            bail!("{name}: this is neither text in UTF-8 or UTF-16, nor an MRT dump");
        }
        let most = if is_mrt {
            limits.mrt_bytes
        } else {
            limits.text_bytes
        };
        let mut stream = BufReader::with_capacity(
            BUFFER_BYTES,
            Limited {
                stream,
                most,
                seen: 0,
            },
        );
        if head.starts_with(UTF_8_BOM) {
            stream.fill_buf()?;
            stream.consume(UTF_8_BOM.len());
            head.drain(..UTF_8_BOM.len());
        }
        let head = String::from_utf8_lossy(&head).into_owned();
        Ok(Self {
            name,
            head,
            is_mrt,
            stream,
            progress: ProgressBar::hidden(),
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn is_mrt(&self) -> bool {
        self.is_mrt
    }

    /// The first few thousand characters.
    pub fn head(&self) -> &str {
        &self.head
    }
}
