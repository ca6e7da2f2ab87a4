//! Checks on the columns that users add to a table.

use rustc_hash::FxHashSet;

use crate::error::{Error, Result, require_finite};

/// Refuses names that a reader of the file could not tell apart.
pub(super) fn require_distinct<'a>(names: impl IntoIterator<Item = &'a str>) -> Result<()> {
    let mut seen = FxHashSet::default();
    for name in names {
        if name.trim().is_empty() {
            return Err(bad_name(name, "is blank"));
        }
        if !seen.insert(name.trim()) {
            return Err(bad_name(name, "is already taken"));
        }
    }
    Ok(())
}

/// Requires one finite value for each of `rows` packets.
pub(super) fn require_filled(columns: &[(&str, &[f64])], rows: usize) -> Result<()> {
    for (name, values) in columns {
        let what = format!("the column {name:?}");
        if values.len() != rows {
            return Err(Error::WrongLength { what, found: values.len(), expected: rows });
        }
        require_finite(&what, values.iter().copied())?;
    }
    Ok(())
}

pub(super) fn bad_name(name: &str, problem: &'static str) -> Error {
    Error::InvalidColumnName { name: name.to_owned(), problem }
}
