//! The fields of a line, and the numbers in them.

use std::io::{self, Cursor, SeekFrom};

use csv::{Position, ReaderBuilder, StringRecord};

/// `None` is any run of spaces and tabs. Of two separators that fit a line equally well, the earlier one is meant.
pub const SEPARATORS: [Option<u8>; 6] = [Some(b';'), Some(b'|'), Some(b'\t'), Some(b','), None, Some(b' ')];

pub struct FieldSplitter {
    reader: Option<csv::Reader<Cursor<Vec<u8>>>>,
    record: StringRecord,
}

impl FieldSplitter {
    pub fn new(separator: Option<u8>) -> Self {
        let reader = |byte| {
            ReaderBuilder::new().delimiter(byte).has_headers(false).flexible(true).from_reader(Cursor::default())
        };
        Self { reader: separator.map(reader), record: StringRecord::new() }
    }

    /// Each line is split alone, so that a stray quote in a title cannot swallow rows.
    pub fn split(&mut self, line: &str) -> io::Result<&StringRecord> {
        self.record.clear();
        if let Some(reader) = &mut self.reader {
            let bytes = reader.get_mut().get_mut();
            bytes.clear();
            bytes.extend_from_slice(line.as_bytes());
            bytes.push(b'\n');
            reader.seek_raw(SeekFrom::Start(0), Position::new())?;
            reader.read_record(&mut self.record)?;
        } else {
            self.record.extend(line.split_ascii_whitespace());
        }
        Ok(&self.record)
    }
}

/// The number of fields up to the last that is not empty.
pub fn count_without_trailing_blanks(record: &StringRecord) -> usize {
    record.len() - record.iter().rev().take_while(|field| field.trim().is_empty()).count()
}

/// The number in a field, with a comma as a decimal mark. A hole is NaN, and text is `None`.
pub fn parse_number(field: &str) -> Option<f64> {
    const HOLES: [&str; 11] = ["", "na", "n/a", "#n/a", "#na", "#nv", "#num!", "null", "none", "nosoln", "missing"];
    const NAN_PREFIXES: [&str; 6] = ["nan(", "nanq", "nans", "1.#ind", "1.#qnan", "1.#snan"];
    field.trim_ascii().parse().ok().or_else(|| {
        let mut plain = String::with_capacity(field.len());
        plain.extend(field.trim().chars().map(|letter| match letter {
            ',' => '.',
            '−' => '-',
            _ => letter.to_ascii_lowercase(),
        }));
        plain.parse().or_else(|_| plain.replace('d', "e").parse()).ok().or_else(|| {
            let word = plain.trim_start_matches(['-', '+']);
            (HOLES.contains(&word) || NAN_PREFIXES.iter().any(|prefix| word.starts_with(prefix))).then_some(f64::NAN)
        })
    })
}

/// Whether the comma could mark thousands, as in 1,234 but not in 0,234 or 1,23.
pub fn may_mark_thousands(field: &str) -> bool {
    field.trim().trim_start_matches(['-', '+', '−']).split_once(',').is_some_and(|(high, low)| {
        matches!(high.as_bytes(), [b'1'..=b'9', ..] if high.len() <= 3)
            && low.len() == 3
            && low.bytes().all(|byte| byte.is_ascii_digit())
    })
}
