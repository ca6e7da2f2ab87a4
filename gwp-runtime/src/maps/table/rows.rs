//! The rows of a table, as coordinates and a value.

use std::path::Path;

use super::fields::{FieldSplitter, count_without_trailing_blanks, may_mark_thousands, parse_number};
use super::header::{Header, RowLayout, column_names, is_coordinate_name};
use super::lines::{LineReader, comment_text};
use super::{Result, content_error};

/// Rows are placed in batches, since one at a time each would wait for the memory.
const BATCH_ROWS: usize = 256;

#[derive(Default)]
pub struct RowBatch {
    pub lines: Vec<u64>,
    /// A column for each axis.
    pub coordinates: [Vec<f64>; 3],
    pub values: Vec<f64>,
}

impl RowBatch {
    pub fn point(&self, row: usize) -> Vec<f64> {
        self.coordinates.iter().filter_map(|column| column.get(row).copied()).collect()
    }
}

#[derive(Clone)]
pub struct TableFile<'a> {
    path: &'a Path,
    first: RowLayout,
    pub dimension: usize,
    pub column: usize,
    pub rows: usize,
}

impl<'a> TableFile<'a> {
    pub fn open(path: &'a Path, dimension: usize, column: usize, max_nodes: usize) -> Result<Self> {
        let (header, first) = Header::read(path, dimension)?;
        let (mut lines, mut rows) = (LineReader::open(path)?, 0);
        while let Some(line) = lines.next()? {
            rows += usize::from(line.number >= first.line && comment_text(line.text).is_none());
            if rows > max_nodes {
                return content_error(
                    line.number,
                    format!("the table has more than {max_nodes} rows; export a coarser grid"),
                );
            }
        }
        header.require_no_skipped_rows(&first, dimension, rows)?;
        header.check_column_names(&first, dimension, column)?;
        Ok(Self { path, first, dimension, column, rows })
    }

    /// The table without its first row, if that row could be the node counts of the others.
    pub fn without_node_count_row(&self) -> Option<Self> {
        let mut rest = self.clone();
        rest.first.line += 1;
        rest.rows = self.rows.checked_sub(1)?;
        (self.dimension > 1 && self.first.candidate_node_totals().contains(&rest.rows)).then_some(rest)
    }

    pub fn for_each_batch(&self, mut visit: impl FnMut(&RowBatch) -> Result<()>) -> Result<()> {
        let Self { ref first, dimension, column, .. } = *self;
        let (mut lines, mut splitter) = (LineReader::open(self.path)?, FieldSplitter::new(first.separator));
        let (mut marks, mut decimals) =
            (DecimalMarkTracker::default(), DecimalLengthRange { fewest: usize::MAX, most: 0 });
        let (mut batch, mut widest) = (RowBatch::default(), first.indent + first.numbers.len());
        while let Some(line) = lines.next()? {
            let at = line.number;
            if at < first.line {
                continue;
            } else if comment_text(line.text).is_some() {
                let names = column_names(line.text, first)?;
                if names.len() == first.numbers.len()
                    && names.iter().take(dimension).all(|name| is_coordinate_name(name))
                {
                    return content_error(at, "a second header begins another table; keep one table in a file");
                }
                continue;
            }
            let record = splitter.split(line.text)?;
            let (width, filled) = (record.len(), count_without_trailing_blanks(record));
            if (width != first.width && filled != widest) || record.iter().take(first.indent).any(|it| it.trim() != "")
            {
                if record.iter().all(|field| parse_number(field).is_none_or(f64::is_nan)) {
                    return content_error(
                        at,
                        "text stands amid the numbers; keep one table in a file, and begin notes with #",
                    );
                }
                let remedy = if line.ended { "give each row all columns, with NaN for a hole" } else { CUT_SHORT };
                return content_error(
                    at,
                    format!("the row has {width} columns, but the first has {}; {remedy}", first.width),
                );
            }
            widest = widest.max(filled);

            for (k, field) in record.iter().skip(first.indent).take(dimension).enumerate() {
                let x = marks.parse(at, field)?;
                batch.coordinates[k].push(x);
                if x.is_nan() {
                    return content_error(
                        at,
                        format!("coordinate {} is {field:?}; give each row its coordinates", k + 1),
                    );
                }
            }
            let value_index = (first.indent + dimension).saturating_add(column);
            let Some(value_field) = record.get(value_index) else {
                let (columns, remedy) =
                    (width - first.indent, "check the dimension and the column, which counts from 0");
                let wanted = format!("dimension {dimension} and column {column} after the coordinates");
                return content_error(at, format!("{columns} columns are too few for {wanted}; {remedy}"));
            };
            let value = marks.parse(at, value_field)?;
            if value_index + 1 == width
                && !value.is_nan()
                && decimals.record_and_detect_truncation(value_field)
                && !line.ended
            {
                return content_error(at, format!("the last number is shorter than all above it; {CUT_SHORT}"));
            }
            batch.lines.push(at);
            batch.values.push(value);
            if batch.lines.len() == BATCH_ROWS {
                visit(&std::mem::take(&mut batch))?;
            }
        }
        visit(&batch)?;
        marks.require_unambiguous()
    }
}

const CUT_SHORT: &str = "export the file again if it was cut short, or else complete and end the line";

/// The range of the lengths of a column's numbers, from the decimal mark on.
struct DecimalLengthRange {
    fewest: usize,
    most: usize,
}

impl DecimalLengthRange {
    /// Adds a number, and tells whether it falls short of the earlier ones by more than they differ.
    fn record_and_detect_truncation(&mut self, field: &str) -> bool {
        let length = field.trim_ascii().bytes().skip_while(|byte| !b".,".contains(byte)).count();
        let cut = (4..=self.most).contains(&self.fewest) && length + self.most < 2 * self.fewest;
        (self.fewest, self.most) = (self.fewest.min(length), self.most.max(length));
        cut
    }
}

/// What the numbers so far show about points and commas.
#[derive(Default)]
struct DecimalMarkTracker {
    point: Option<u64>,
    comma: Option<(u64, String)>,
    comma_is_decimal: bool,
}

impl DecimalMarkTracker {
    fn parse(&mut self, line: u64, field: &str) -> Result<f64> {
        let Some(x) = parse_number(field).filter(|x| !x.is_infinite()) else {
            let remedy = "keep one table in a file, with no units or thousands marks in its rows, and NaN for a hole";
            return content_error(
                line,
                format!("\"{:.40}\" is not a finite number; {remedy}", field.trim().escape_debug().to_string()),
            );
        };
        if self.point.is_none() && !x.is_nan() && field.contains('.') {
            self.point = Some(line);
        }
        if !self.comma_is_decimal && field.contains(',') {
            self.comma.get_or_insert_with(|| (line, field.trim().to_owned()));
            self.comma_is_decimal = !may_mark_thousands(field);
        }
        Ok(x)
    }

    fn require_unambiguous(self) -> Result<()> {
        let remedy = "write all numbers with decimal points and no thousands marks";
        match (self.comma, self.point) {
            (Some((line, field)), _) if !self.comma_is_decimal => {
                content_error(line, format!("the comma in {field:.40} could mark thousands or decimals; {remedy}"))
            }
            (Some((line, field)), Some(point)) => content_error(
                line,
                format!("{field:.40} has a comma, but a number in line {point} has a point; {remedy}"),
            ),
            _ => Ok(()),
        }
    }
}
