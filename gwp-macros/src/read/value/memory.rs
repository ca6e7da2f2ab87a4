//! The values of variables, with a journal so that a branch can be rolled back.

use std::collections::BTreeMap;

use super::Value;
use super::scope::Variable;

#[derive(Default)]
pub struct Memory<'a> {
    /// Never freed, since closures and references point into it.
    cells: Vec<Value<'a>>,
    /// Each write, with the value before it.
    journal: Vec<(usize, Value<'a>)>,
    /// Whether a `move` closure owns a `mut` variable.
    closures_have_state: bool,
}

#[derive(Clone, Copy)]
pub struct MemoryCheckpoint {
    cells: usize,
    journal: usize,
}

impl<'a> Memory<'a> {
    pub fn allocate(&mut self, value: Value<'a>) -> usize {
        self.cells.push(value);
        self.cells.len() - 1
    }

    /// A `move` closure's own copy of `variable`.
    pub fn copy_captured_variable(&mut self, variable: Variable<'a>, value: Value<'a>) -> Variable<'a> {
        self.closures_have_state |= variable.is_mutable;
        Variable { cell: self.allocate(value), ..variable }
    }

    /// Whether a closure owns a mutable variable. If none does, a copy of a closure equals the original.
    pub fn closures_have_state(&self) -> bool {
        self.closures_have_state
    }

    pub fn get(&self, cell: usize) -> &Value<'a> {
        &self.cells[cell]
    }

    pub fn set(&mut self, cell: usize, value: Value<'a>) {
        self.journal.push((cell, std::mem::replace(&mut self.cells[cell], value)));
    }

    pub fn mark(&self) -> MemoryCheckpoint {
        MemoryCheckpoint { cells: self.cells.len(), journal: self.journal.len() }
    }

    pub fn value_at_mark(&self, mark: MemoryCheckpoint, cell: usize) -> &Value<'a> {
        self.journal[mark.journal..].iter().find(|write| write.0 == cell).map_or(&self.cells[cell], |write| &write.1)
    }

    pub fn write_count_since(&self, mark: MemoryCheckpoint) -> usize {
        self.journal.len() - mark.journal
    }

    /// The cells older than `mark` that were written since, with their values now.
    pub fn changes_since(&self, mark: MemoryCheckpoint) -> BTreeMap<usize, Value<'a>> {
        let older = self.journal[mark.journal..].iter().filter(|write| write.0 < mark.cells);
        older.map(|&(cell, _)| (cell, self.cells[cell].clone())).collect()
    }

    /// What a refused loop leaves in its variables must not cause further errors.
    pub fn poison_changes(&mut self, mark: MemoryCheckpoint) {
        self.changes_since(mark).into_keys().for_each(|cell| self.set(cell, Value::Poison));
    }

    /// Restores the cells older than `mark`. Newer ones belong to one branch, and keep what it left in them.
    pub fn rewind(&mut self, mark: MemoryCheckpoint) {
        for (cell, before) in self.journal.drain(mark.journal..).rev() {
            if cell < mark.cells {
                self.cells[cell] = before;
            }
        }
    }
}
