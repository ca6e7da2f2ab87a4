//! Values on a grid, from a table as field solvers and spreadsheets export it.
//!
//! The file is streamed three times: to count the rows, to find the axes, and to place the values.

mod axis;
mod fields;
mod grid;
mod header;
mod lines;
mod rows;
#[cfg(test)]
mod tests;

use std::io;
use std::path::Path;

use rows::TableFile;

/// Values at the nodes of a product of axes.
#[derive(Debug)]
pub struct Grid {
    /// Each axis rises, and has at least two nodes.
    pub axes: Vec<Vec<f64>>,
    /// The first axis runs fastest. A hole is NaN.
    pub values: Vec<f64>,
}

/// Why a table was not read.
#[derive(Debug)]
pub enum TableError {
    Io(io::Error),
    /// Lines count from 1. The cause reads "what is wrong; the remedy".
    Content {
        line: Option<u64>,
        cause: String,
    },
}

impl From<io::Error> for TableError {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

type Result<T> = std::result::Result<T, TableError>;

fn content_error<T>(line: impl Into<Option<u64>>, cause: impl Into<String>) -> Result<T> {
    Err(TableError::Content { line: line.into(), cause: cause.into() })
}

/// Reads a table whose first `dimension` columns, 1 to 3, are coordinates. `column` counts the others from 0.
pub fn read(path: &Path, dimension: usize, column: usize, max_nodes: usize) -> Result<Grid> {
    let table = TableFile::open(path, dimension, column, max_nodes)?;
    // Node counts can look like a first row. They are none if the other rows fill a grid of just that size.
    if let Some(rest) = table.without_node_count_row()
        && let Ok(grid) = grid::assemble(&rest, max_nodes)
        && grid.values.len() == rest.rows
    {
        return Ok(grid);
    }
    grid::assemble(&table, max_nodes)
}
