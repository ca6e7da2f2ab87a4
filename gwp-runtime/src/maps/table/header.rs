//! Where the rows begin, how they are laid out, and what the lines above them say.

use std::path::Path;

use super::fields::{FieldSplitter, SEPARATORS, count_without_trailing_blanks, parse_number};
use super::lines::{LineReader, comment_text};
use super::{Result, content_error};

/// So many like lines of numbers are a table. Fewer can be a header, such as a line of limits for each axis.
const TABLE_ROWS: usize = 4;
const MOST_HEADER_BYTES: usize = 1 << 20;

/// A line that holds numbers.
#[derive(Clone)]
pub struct RowLayout {
    pub line: u64,
    pub separator: Option<u8>,
    /// Empty columns on the left.
    pub indent: usize,
    /// All fields, with the empty ones at both ends.
    pub width: usize,
    /// The fields between the empty ones; `None` for text.
    pub numbers: Vec<Option<f64>>,
}

impl RowLayout {
    /// Splits at the separator that gives the most coordinates, and then the least text.
    fn detect(line: u64, text: &str, dimension: usize, splitters: &mut [FieldSplitter]) -> Result<Option<Self>> {
        let mut layouts = Vec::new();
        for (separator, splitter) in SEPARATORS.into_iter().zip(splitters) {
            let record = splitter.split(text)?;
            let indent = record.iter().take_while(|field| field.trim().is_empty()).count();
            let numbers =
                record.iter().take(count_without_trailing_blanks(record)).skip(indent).map(parse_number).collect();
            layouts.push(Self { line, separator, indent, width: record.len(), numbers });
        }
        layouts.retain(|layout| {
            (layout.leading_number_count() > 0 || layout.numbers.iter().flatten().count() > 1)
                && comment_text(text).is_none()
        });
        Ok(layouts.into_iter().min_by_key(|it| {
            (dimension.saturating_sub(it.leading_number_count()), it.width == 1, it.text_field_count())
        }))
    }

    fn leading_number_count(&self) -> usize {
        self.numbers.iter().take_while(|number| number.is_some_and(f64::is_finite)).count()
    }

    fn text_field_count(&self) -> usize {
        self.numbers.iter().filter(|number| number.is_none()).count()
    }

    fn has_same_format(&self, other: &Self) -> bool {
        (self.separator, self.indent) == (other.separator, other.indent)
            && (self.width == other.width || self.numbers.len() == other.numbers.len())
    }

    /// The products of the first one, two, … numbers, if all are whole as node counts are.
    pub fn candidate_node_totals(&self) -> Vec<usize> {
        let whole = |&x: &f64| (x >= 0.0 && x.fract() == 0.0).then_some(x as usize);
        let counts: Vec<_> = self.numbers.iter().flatten().map(whole).collect::<Option<_>>().unwrap_or_default();
        (1..=counts.len().min(3)).map(|n| counts[..n].iter().fold(1, |all, &count| count.saturating_mul(all))).collect()
    }
}

/// The lines above the first row.
pub struct Header(Vec<(u64, String, Option<RowLayout>)>);

impl Header {
    /// Also gives the layout of the first row.
    pub fn read(path: &Path, dimension: usize) -> Result<(Self, RowLayout)> {
        let (mut lines, mut splitters) = (LineReader::open(path)?, SEPARATORS.map(FieldSplitter::new));
        let (mut head, mut bytes) = (Vec::new(), 0);
        let mut runs: Vec<(RowLayout, usize)> = Vec::new();
        let mut in_run = false;
        while let Some(line) = lines.next()?
            && bytes < MOST_HEADER_BYTES
            && runs.last().is_none_or(|run| run.1 < TABLE_ROWS)
        {
            let layout = RowLayout::detect(line.number, line.text, dimension, &mut splitters)?;
            let row = layout.as_ref().filter(|layout| layout.width > 1 && layout.leading_number_count() >= dimension);
            match (row, runs.last_mut()) {
                (Some(row), Some((first, length))) if in_run && row.has_same_format(first) => *length += 1,
                (Some(row), _) => runs.push((row.clone(), 1)),
                (None, _) => {}
            }
            in_run = row.is_some() || (in_run && comment_text(line.text).is_some());
            bytes += line.text.len();
            head.push((line.number, line.text.to_owned(), layout));
        }
        // With no row at all, reading the first line of numbers as one will name its fault.
        let longest = runs.into_iter().rev().max_by_key(|run| run.1).map(|run| run.0);
        let Some(first) =
            longest.or_else(|| head.iter().find_map(|line| line.2.clone().filter(|it| it.leading_number_count() > 0)))
        else {
            return content_error(
                None,
                "no row begins with a number; export UTF-8 text with the coordinates first in each row",
            );
        };
        head.retain(|line| line.0 < first.line);
        Ok((Self(head), first))
    }

    /// Refuses a line that could be a damaged row, since skipping it would lose a node.
    pub fn require_no_skipped_rows(&self, first: &RowLayout, dimension: usize, rows: usize) -> Result<()> {
        let mut text_below = false;
        for (line, _, layout) in self.0.iter().rev() {
            let Some(layout) = layout.as_ref().filter(|layout| match layout.has_same_format(first) {
                true => layout.text_field_count() <= first.text_field_count() + 1,
                false => layout.leading_number_count() > 0 && 2 * layout.text_field_count() <= layout.numbers.len(),
            }) else {
                text_below = true;
                continue;
            };
            let counts = layout.candidate_node_totals().iter().any(|&nodes| nodes >= rows && nodes / 4 <= rows);
            let no_row = match layout.has_same_format(first) {
                true => text_below && layout.text_field_count() > first.text_field_count(),
                false => text_below || layout.numbers.len() < dimension,
            };
            if !counts && !no_row {
                let (start, remedy) = (first.line, "mend the rows, or begin the line with # if it is a header");
                if layout.leading_number_count() < dimension || layout.indent > first.indent {
                    return content_error(
                        *line,
                        format!("a coordinate is missing or is not a finite number; {remedy}"),
                    );
                }
                return content_error(
                    *line,
                    format!(
                        "text or another number of columns parts this row from the table at line {start}; {remedy}"
                    ),
                );
            }
        }
        Ok(())
    }

    /// Refuses names of columns that contradict the way the table is to be read.
    pub fn check_column_names(&self, first: &RowLayout, dimension: usize, column: usize) -> Result<()> {
        // A line of units may stand between the names and the rows.
        for (line, text, _) in self.0.iter().rev().take(2) {
            let mut names = column_names(text, first)?;
            let columns = first.numbers.len();
            if !names.iter().any(|name| is_coordinate_name(name)) {
                continue;
            } else if first.separator == Some(b',') && (dimension + 1..columns).contains(&names.len()) {
                let remedy = "name each, and use semicolons if the numbers hold commas";
                return content_error(
                    *line,
                    format!("the header names {} of {columns} columns; {remedy}", names.len()),
                );
            } else if !(columns..=first.width).contains(&names.len()) || names.len() <= dimension {
                continue;
            }
            // In "pos y" and "x y z", the last column is the value.
            if names[dimension..] == [["y", "z", ""][dimension - 1]] {
                names.pop();
            }
            let (leading, others) = names.split_at(dimension);
            let cartesian = |name: &&String| ["x", "y", "z"].contains(&name.as_str());
            let misplaced =
                !leading.iter().all(|name| is_coordinate_name(name)) && others.iter().any(|it| cartesian(&it));
            if misplaced || !leading.iter().filter(cartesian).is_sorted() {
                let remedy = "put the coordinates first, in the order x, y, z, or rename the columns";
                return content_error(*line, format!("the header begins with the columns {leading:?}; {remedy}"));
            } else if let Some(name) = others.get(column).filter(cartesian) {
                let remedy = "load the map with more dimensions, or choose a later column";
                return content_error(
                    *line,
                    format!("column {column} after the coordinates is the coordinate {name}; {remedy}"),
                );
            }
            break;
        }
        Ok(())
    }
}

/// The fields of a header as names, in lower case and without units.
pub fn column_names(text: &str, first: &RowLayout) -> Result<Vec<String>> {
    let mut splitter = FieldSplitter::new(first.separator);
    let record = splitter.split(comment_text(text).unwrap_or(text))?;
    let fields = record.iter().take(count_without_trailing_blanks(record)).skip(first.indent).map(str::trim);
    let fields = fields.filter(|field| first.separator.is_some() || !field.starts_with(['(', '[']));
    Ok(fields.map(|field| field.split(['(', '[', ' ', '_', '/']).take(1).map(str::to_lowercase).collect()).collect())
}

pub fn is_coordinate_name(name: &str) -> bool {
    ["x", "y", "z", "r", "rho", "phi", "theta", "s", "t"].contains(&name)
}
