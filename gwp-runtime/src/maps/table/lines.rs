//! The lines of a text file.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use encoding_rs_io::{DecodeReaderBytes, DecodeReaderBytesBuilder};

use super::{Result, content_error};

/// Keeps a foreign file from filling the memory.
const LONGEST_LINE: usize = 1 << 20;
/// A row that begins with one of these is no comment.
const SPREADSHEET_ERRORS: [&str; 6] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?"];

pub struct Line<'a> {
    pub number: u64,
    pub text: &'a str,
    /// False if the file ends within the line.
    pub ended: bool,
}

pub struct LineReader {
    reader: BufReader<DecodeReaderBytes<File, Vec<u8>>>,
    bytes: Vec<u8>,
    number: u64,
}

impl LineReader {
    pub fn open(path: &Path) -> io::Result<Self> {
        // A pipe cannot be read twice, and opening one could block for ever.
        if !fs::metadata(path)?.is_file() {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "it is not a regular file"));
        }
        let mut decoder = DecodeReaderBytesBuilder::new();
        let text = decoder.encoding(Some(encoding_rs::UTF_8)).bom_override(true).build(File::open(path)?);
        Ok(Self { reader: BufReader::new(text), bytes: Vec::new(), number: 0 })
    }

    /// The next line that holds more than separators and rules. Lines end in LF, CRLF or CR.
    pub fn next(&mut self) -> Result<Option<Line<'_>>> {
        self.bytes.clear();
        loop {
            let buffer = self.reader.fill_buf()?;
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let (at_end, carriage_return) = (buffer.is_empty(), end.is_some_and(|end| buffer[end] == b'\r'));
            self.bytes.extend_from_slice(&buffer[..end.unwrap_or(buffer.len())]);
            let used = end.map_or(buffer.len(), |end| end + 1);
            self.reader.consume(used);
            if carriage_return && self.reader.fill_buf()?.starts_with(b"\n") {
                self.reader.consume(1);
            }
            if self.bytes.len() > LONGEST_LINE {
                return content_error(
                    self.number + 1,
                    "the line is over a megabyte long; export text with one node in a row",
                );
            }
            if end.is_none() && !at_end {
                continue;
            }
            self.number += 1;
            if !self.bytes.iter().all(|byte| b" \t,;|\"-=+_*:`\x0c\x1a".contains(byte)) {
                let text = str::from_utf8(&self.bytes).map_err(io::Error::other)?;
                return Ok(Some(Line { number: self.number, text, ended: !at_end }));
            } else if at_end {
                return Ok(None);
            }
            self.bytes.clear();
        }
    }
}

/// The text after the mark, if the line is a comment.
pub fn comment_text(line: &str) -> Option<&str> {
    let line = line.trim_ascii_start();
    let text = line.strip_prefix(['%', '#', '!']).or_else(|| line.strip_prefix("//"))?;
    (!SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error))).then_some(text)
}
