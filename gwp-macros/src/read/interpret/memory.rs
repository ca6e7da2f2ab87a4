//! The values of variables, with a journal so that a branch can be taken back.

use std::collections::BTreeMap;

use crate::read::value::Value;

#[derive(Default)]
pub struct Memory<'a> {
    /// Never freed, since closures and references point into it.
    cells: Vec<Value<'a>>,
    /// Each write, with the value before it.
    journal: Vec<(usize, Value<'a>)>,
    /// Whether a `move` closure owns a `mut` variable.
    pub closures_have_state: bool,
}

#[derive(Clone, Copy)]
pub struct Mark {
    cells: usize,
    journal: usize,
}

impl<'a> Memory<'a> {
    pub fn allocate(&mut self, value: Value<'a>) -> usize {
        self.cells.push(value);
        self.cells.len() - 1
    }

    pub fn get(&self, cell: usize) -> &Value<'a> {
        &self.cells[cell]
    }

    pub fn set(&mut self, cell: usize, value: Value<'a>) {
        self.journal.push((cell, std::mem::replace(&mut self.cells[cell], value)));
    }

    pub fn mark(&self) -> Mark {
        Mark { cells: self.cells.len(), journal: self.journal.len() }
    }

    pub fn as_at(&self, mark: Mark, cell: usize) -> &Value<'a> {
        self.journal[mark.journal..].iter().find(|write| write.0 == cell).map_or(&self.cells[cell], |write| &write.1)
    }

    pub fn writes_since(&self, mark: Mark) -> usize {
        self.journal.len() - mark.journal
    }

    /// The cells older than `mark` that were written since, with their values now.
    pub fn changes(&self, mark: Mark) -> BTreeMap<usize, Value<'a>> {
        let older = self.journal[mark.journal..].iter().filter(|write| write.0 < mark.cells);
        older.map(|&(cell, _)| (cell, self.cells[cell].clone())).collect()
    }

    /// Restores the cells older than `mark`. Newer ones belong to one branch, and keep what it left in them.
    pub fn rewind(&mut self, mark: Mark) {
        for (cell, before) in self.journal.drain(mark.journal..).rev() {
            if cell < mark.cells {
                self.cells[cell] = before;
            }
        }
    }
}
