//! Reads text files as editors, Windows and spreadsheets save them.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::Path;
use std::time::{Duration, Instant};

use rustix::fs::OFlags;

/// No list, table or settings file is longer, and an endless device must not fill the memory.
const MAX_BYTES: u64 = 64 << 20;
/// How long a pipe may have no writer, and how often it is looked at.
const PIPE_PATIENCE: Duration = Duration::from_secs(1);
const PIPE_INTERVAL: Duration = Duration::from_millis(5);

/// Why a file could not be read as text. The caller names the file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TextError {
    /// The file could not be read at all.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The bytes are in a code page, which cannot be told from another, or are not text.
    #[error("line {line} is not UTF-8 or UTF-16 text; save the file as UTF-8")]
    Encoding {
        /// The first line at fault, from 1.
        line: usize,
    },
}

/// Reads the file at `path` and [`decode`]s it.
pub fn read(path: &Path) -> Result<String, TextError> {
    decode(&bytes_of(path)?)
}

/// A pipe is read for as long as it has a writer.
fn bytes_of(path: &Path) -> io::Result<Vec<u8>> {
    // Opening a pipe would otherwise wait for a writer that may never come.
    let file =
        File::options().read(true).custom_flags(OFlags::NONBLOCK.bits() as i32).open(path)?;
    let (is_pipe, start) = (file.metadata()?.file_type().is_fifo(), Instant::now());
    let (mut file, mut bytes) = (file.take(MAX_BYTES + 1), Vec::new());
    loop {
        match file.read_to_end(&mut bytes) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            Err(error) => return Err(error),
            Ok(_) if bytes.len() as u64 > MAX_BYTES => {
                let mib = MAX_BYTES >> 20;
                return Err(io::Error::other(format!(
                    "it is past the limit of {mib} MiB for text"
                )));
            }
            Ok(_) if !is_pipe || !bytes.is_empty() => return Ok(bytes),
            Ok(_) if start.elapsed() > PIPE_PATIENCE => {
                return Err(io::Error::other("nothing writes to this pipe; give a regular file"));
            }
            Ok(_) => {}
        }
        std::thread::sleep(PIPE_INTERVAL);
    }
}

/// Decodes UTF-8 or UTF-16, drops the byte-order mark, and ends every line with `\n` alone.
pub fn decode(bytes: &[u8]) -> Result<String, TextError> {
    // Without a mark, the zero half of an ASCII first character shows UTF-16.
    let text = match bytes {
        [0xFF, 0xFE, ..] | [1..=0xFF, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, 1..=0xFF, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes.to_vec()).map_err(|error| {
            fault_after(&String::from_utf8_lossy(&bytes[..error.utf8_error().valid_up_to()]))
        })?,
    };
    if let Some(nul) = text.find('\0') {
        return Err(fault_after(&text[..nul]));
    }
    // The Ctrl-Z is the end-of-file mark that DOS tools append.
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\u{1A}');
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, TextError> {
    let (pairs, odd_byte) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.map_err(|_| fault_after(&text))?);
    }
    if odd_byte.is_empty() { Ok(text) } else { Err(fault_after(&text)) }
}

fn fault_after(text: &str) -> TextError {
    TextError::Encoding { line: line_after(text) }
}

/// The number, from 1, of the line on which whatever follows `text` stands.
pub(crate) fn line_after(text: &str) -> usize {
    text.matches('\n').count() + 1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_and_line_ending_gives_the_same_text() {
        for saved in ["a é\nb\n", "\u{FEFF}a é\r\nb\r\n", "a é\rb\r\u{1A}"] {
            let utf16 = |order: fn(u16) -> [u8; 2]| saved.encode_utf16().flat_map(order).collect();
            for bytes in [saved.into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
                let bytes: Vec<u8> = bytes;
                assert_eq!(decode(&bytes).unwrap(), "a é\nb\n");
            }
        }
    }

    #[test]
    fn a_code_page_is_refused_with_its_line() {
        assert!(matches!(decode(b"a\ncaf\xE9\n"), Err(TextError::Encoding { line: 2 })));
    }
}
