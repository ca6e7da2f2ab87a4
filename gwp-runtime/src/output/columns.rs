//! Checks on the columns that users add to a table.

use rustc_hash::FxHashSet;

use crate::error::{Error, Result, require_finite};

/// Refuses names that a reader of the file could not tell apart.
pub(super) fn require_distinct_names<'a>(names: impl IntoIterator<Item = &'a str>) -> Result<()> {
    let mut seen = FxHashSet::default();
    for name in names {
        if name.trim().is_empty() {
            return Err(column_name_error(name, "is blank"));
        }
        if !seen.insert(name.trim()) {
            return Err(column_name_error(name, "is already taken"));
        }
    }
    Ok(())
}

/// Requires one finite value for each of `rows` packets.
pub(super) fn require_full_finite_columns(columns: &[(&str, &[f64])], rows: usize) -> Result<()> {
    for (name, values) in columns {
        let what = format!("the column {name:?}");
        if values.len() != rows {
            return Err(Error::WrongLength { what, found: values.len(), expected: rows });
        }
        require_finite(&what, values.iter().copied())?;
    }
    Ok(())
}

pub(super) fn column_name_error(name: &str, problem: &'static str) -> Error {
    Error::InvalidColumnName { name: name.to_owned(), problem }
}
