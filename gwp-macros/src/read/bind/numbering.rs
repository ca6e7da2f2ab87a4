//! Numbers things in the order in which they first appear.

use std::collections::HashMap;
use std::hash::Hash;

pub struct Numbering<T> {
    items: Vec<T>,
    numbers: HashMap<T, usize>,
}

impl<T> Default for Numbering<T> {
    fn default() -> Self {
        Self { items: Vec::new(), numbers: HashMap::new() }
    }
}

impl<T: Clone + Eq + Hash> Numbering<T> {
    pub fn number(&mut self, item: T) -> usize {
        *self.numbers.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            self.items.len() - 1
        })
    }

    pub fn contains(&self, item: &T) -> bool {
        self.numbers.contains_key(item)
    }

    pub fn items(&self) -> &[T] {
        &self.items
    }

    pub fn truncate(&mut self, length: usize) {
        for item in self.items.drain(length..) {
            self.numbers.remove(&item);
        }
    }
}
