//! Text, a line at a time.

use super::source::{Source, read_error};
use anyhow::{Context, Result, bail};
use std::io::{BufRead, Read};

/// Calls `each` for every line that is not blank, trimmed, and says whether the
/// line had its end. Errors get the file and the line's number.
pub fn for_each(
    source: &mut Source,
    most_bytes: usize,
    mut each: impl FnMut(&str, bool) -> Result<()>,
) -> Result<()> {
    let old_mac = source.head().contains('\r') && !source.head().contains('\n');
    let end = if old_mac { b'\r' } else { b'\n' };
    let mut bytes = Vec::new();
    for number in 1u64.. {
        bytes.clear();
        let read = source
            .stream
            .by_ref()
            .take(most_bytes as u64 + 1)
            .read_until(end, &mut bytes);
        let result = read.map_err(read_error).and_then(|_| {
            let ended = bytes.last() == Some(&end);
            if bytes.len() > most_bytes && !ended {
                bail!("the line is over the limit of {most_bytes} bytes");
            }
            // A comment may be in any encoding; a field is checked where it is used.
            let line =
                str::from_utf8(&bytes).map_or_else(|_| String::from_utf8_lossy(&bytes), Into::into);
            // Files that were joined keep their byte-order marks.
            match line.trim_start_matches('\u{feff}').trim() {
                "" => Ok(()),
                line => each(line, ended),
            }
        });
        result.with_context(|| format!("{}:{number}", source.name()))?;
        if bytes.is_empty() {
            break;
        }
    }
    Ok(())
}
