//! The statements of `bind`, and the guards that they run under.

use std::collections::HashMap;
use std::hash::Hash;

use super::{Form, TermId, Terms};
use crate::model::Sides;

/// A `bool` of `bind` that holds where the user's code reaches some point.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Guard(pub(super) usize);

impl Guard {
    pub const ALWAYS: Self = Self(0);
    /// Behind a condition that was refused.
    pub const POISONED: Self = Self(1);
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Condition {
    /// The first guard holds, and then the term.
    When(Guard, TermId),
    /// The first guard holds, and the second does not.
    Unless(Guard, Guard),
    Any(Vec<Guard>),
}

/// What fills a slot.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Slot {
    Term(TermId),
    Flag(Guard),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Action {
    Define(Guard),
    Fill(usize),
    /// Evaluates a term into the variable with this index.
    Keep(usize, TermId),
    Register(usize),
    /// Evaluates a term for its panics.
    Run(TermId),
    /// Has the compiler check a term, and no more.
    Check(TermId),
    /// Ends `bind` with a fault unless the term holds.
    Require(Option<TermId>, String),
}

/// Numbers things in the order in which they first appear.
pub struct Numbering<T> {
    pub items: Vec<T>,
    numbers: HashMap<T, usize>,
}

impl<T: Clone + Eq + Hash> Numbering<T> {
    fn new() -> Self {
        Self { items: Vec::new(), numbers: HashMap::new() }
    }

    pub fn number(&mut self, item: T) -> usize {
        *self.numbers.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            self.items.len() - 1
        })
    }
}

pub struct Program {
    pub(super) statements: Numbering<(Guard, Action)>,
    pub(super) conditions: Numbering<Condition>,
    pub(super) slots: Numbering<Slot>,
    pub(super) kept: Numbering<(Guard, TermId)>,
    /// The body of each outside call, and whether it needs third derivatives.
    pub(super) calls: Numbering<(TermId, bool)>,
    pub switches: Numbering<Sides>,
}

impl Program {
    pub fn new() -> Self {
        let mut conditions = Numbering::new();
        // These hold the numbers of the two fixed guards, and are never printed.
        conditions.number(Condition::Any(vec![Guard::ALWAYS]));
        conditions.number(Condition::Any(Vec::new()));
        let (statements, slots) = (Numbering::new(), Numbering::new());
        Self {
            statements,
            conditions,
            slots,
            kept: Numbering::new(),
            calls: Numbering::new(),
            switches: Numbering::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.statements.items.len()
    }

    pub fn truncate(&mut self, length: usize) {
        for statement in self.statements.items.drain(length..) {
            self.statements.numbers.remove(&statement);
        }
    }

    /// Appends a statement, unless it has run already.
    pub fn push(&mut self, guard: Guard, action: Action) {
        if !self.statements.numbers.contains_key(&(Guard::ALWAYS, action.clone())) {
            self.statements.number((guard, action));
        }
    }

    pub fn guard(&mut self, condition: Condition) -> Guard {
        let is_poisoned = match &condition {
            Condition::When(guard, _) | Condition::Unless(_, guard) => *guard == Guard::POISONED,
            Condition::Any(guards) => guards.contains(&Guard::POISONED),
        };
        if is_poisoned {
            return Guard::POISONED;
        }
        let guard = Guard(self.conditions.number(condition));
        self.push(Guard::ALWAYS, Action::Define(guard));
        guard
    }

    pub fn call_count(&self) -> usize {
        self.calls.items.len()
    }

    pub fn is_switched(&self, terms: &Terms<'_>) -> bool {
        self.statements.items.iter().any(|(_, action)| {
            matches!(*action, Action::Keep(_, term) if terms.contains(term, |form| matches!(form, Form::Epoch)))
        })
    }
}
