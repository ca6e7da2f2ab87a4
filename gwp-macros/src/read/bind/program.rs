//! The statements of `bind`, the guards that they run under, and what they hand to the runtime.

use std::collections::HashMap;
use std::hash::Hash;
use std::ops::Range;

use gwp_symbolic::graph::deeper;
use gwp_symbolic::model::{Loop, Sides};

use super::guard::Guard;
use super::terms::{Form, TermId, Terms};
use crate::read::block::Role;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Condition {
    /// The first guard holds, and then the term.
    When(Guard, TermId),
    /// The first guard holds, and the second does not.
    Unless(Guard, Guard),
    Any(Vec<Guard>),
}

/// What a parameter of the kernels holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Slot {
    Term(TermId),
    Flag(Guard),
    /// The number of the round of the innermost loop. The runtime counts that itself.
    Round,
    /// The index of an array that is written at indices that are data. Every read replaces it.
    Index,
}

pub type Statement = (Guard, Action);

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Action {
    Define(Guard, Condition),
    Fill(usize, Slot),
    /// Evaluates a term into the variable with this index.
    Keep(usize, TermId),
    /// The user's code evaluates a term here. It has the address of its expression, unless it is only stored in a
    /// variable here, and the innermost loop.
    Evaluate(TermId, Option<usize>, Option<usize>),
    /// Declares the variables for the temporaries of the next statement.
    Declare(Range<usize>),
    /// Gives a variable of `Keep` a new value.
    Assign(usize, TermId),
    /// Ends the innermost loop after its round.
    Break,
    /// Ends `bind` unless a term holds, which has then noted the fault.
    Check(TermId),
    /// Hands the runtime the outside call with this index and body.
    Register(usize, TermId, Numbers),
    /// Names the calls of t alone that ∂ₜA differentiates.
    Differentiate(Vec<usize>),
    /// Evaluates a term for its panics.
    Run(TermId),
    /// Ends `bind` with a fault.
    Fail(String),
    /// Statements in a block of their own, with the guards and variables that they define.
    Nested(Head, Vec<Statement>),
}

/// What an outside call runs on. One of t alone has its text, for errors.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Numbers {
    Dual {
        third_order: bool,
    },
    Plain(String),
    /// Dual numbers if the compiler finds that it takes them, else plain ones.
    Either(String),
}

/// When a nested block runs.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Head {
    /// The compiler checks it, and no more.
    Never,
    Unless(TermId),
    /// For each item of a term. The loop has this number, and ends where a statement of its own says so.
    For(usize, TermId),
}

impl Action {
    pub fn under(self, head: Head) -> Self {
        Self::Nested(head, vec![(Guard::ALWAYS, self)])
    }
}

#[derive(Default)]
pub struct Program {
    statements: Numbering<Statement>,
    conditions: Numbering<Condition>,
    /// Each with the innermost loop around it.
    slots: Numbering<(Option<usize>, Slot)>,
    /// The text of each loop that has been begun, and those that are open.
    loops: Vec<String>,
    open: Vec<usize>,
    kept: Numbering<(Guard, TermId)>,
    /// The body of each outside call, and the innermost loop around it.
    calls: Numbering<(TermId, Numbers, Option<usize>)>,
    serves_a: bool,
    /// The conditions on t that no outside function enters, which the run can enclose.
    switches: Numbering<Sides>,
}

impl Program {
    pub fn statements(&self) -> &[Statement] {
        &self.statements.items
    }

    /// Guards, slots and variables keep their numbers, and are defined again by their next use.
    pub fn truncate(&mut self, statements: usize) {
        for statement in self.statements.items.drain(statements..) {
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
        let guard = Guard(Guard::FIRST + self.conditions.number(condition.clone()));
        self.push(Guard::ALWAYS, Action::Define(guard, condition));
        guard
    }

    /// The index of the slot, which is filled where `guard` holds.
    pub fn fill(&mut self, guard: Guard, slot: Slot) -> usize {
        let index = self.slots.number((self.open.last().copied(), slot));
        self.push(guard, Action::Fill(index, slot));
        index
    }

    /// Notes that the user's code evaluates `term` where `guard` holds, in the expression at `site`.
    pub fn evaluate(&mut self, guard: Guard, term: TermId, site: Option<usize>) {
        self.push(guard, Action::Evaluate(term, site, self.open.last().copied()));
    }

    /// Whether `other` holds wherever `guard` does.
    pub(super) fn implies(&self, guard: Guard, other: Guard, known: &mut HashMap<[Guard; 2], bool>) -> bool {
        // A guard has a higher number than those that it is made of.
        if guard.0 <= other.0 || other == Guard::ALWAYS {
            return guard == other || other == Guard::ALWAYS;
        } else if let Some(&answer) = known.get(&[guard, other]) {
            return answer;
        }
        let mut implies = |guard| deeper(|| self.implies(guard, other, known));
        let answer = match guard.0.checked_sub(Guard::FIRST).map(|number| &self.conditions.items[number]) {
            Some(Condition::When(outer, _) | Condition::Unless(outer, _)) => implies(*outer),
            Some(Condition::Any(guards)) => guards.iter().copied().all(implies),
            None => false,
        };
        known.insert([guard, other], answer);
        answer
    }

    /// The number of variables.
    pub(super) fn variables(&self) -> usize {
        self.kept.items.len()
    }

    pub fn index_slot(&mut self) -> usize {
        self.slots.number((None, Slot::Index))
    }

    /// The number of the innermost loop, and the slot of its round.
    pub fn round(&mut self) -> Option<[usize; 2]> {
        let number = *self.open.last()?;
        Some([number, self.slots.number((Some(number), Slot::Round))])
    }

    /// The number of a new loop, which is open until [`Self::close`].
    pub fn begin(&mut self, text: String) -> usize {
        self.loops.push(text);
        self.open.push(self.loops.len() - 1);
        self.loops.len() - 1
    }

    /// Takes out the statements of the innermost loop, which began at `start`.
    pub fn close(&mut self, start: usize) -> Vec<Statement> {
        self.round();
        self.open.pop();
        let body = self.statements()[start..].to_vec();
        self.truncate(start);
        body
    }

    /// Every statement, with the innermost loop around it.
    pub fn all_statements(&self) -> Vec<(Option<usize>, &Statement)> {
        let mut all: Vec<_> = self.statements().iter().map(|statement| (None, statement)).collect();
        for next in 0.. {
            match all.get(next) {
                Some((_, (_, Action::Nested(Head::For(number, _), body)))) => {
                    all.extend(body.iter().map(|own| (Some(*number), own)))
                }
                Some(_) => {}
                None => break,
            }
        }
        all
    }

    /// Changes the outermost statements, or the body of a loop, with its number.
    pub fn edit(&mut self, change: &mut dyn FnMut(Option<usize>, &mut Vec<Statement>)) {
        fn edit(
            number: Option<usize>,
            body: &mut Vec<Statement>,
            change: &mut dyn FnMut(Option<usize>, &mut Vec<Statement>),
        ) {
            change(number, body);
            for (_, action) in body {
                if let Action::Nested(Head::For(number, _), body) = action {
                    edit(Some(*number), body, change);
                }
            }
        }
        edit(None, &mut self.statements.items, change);
        self.statements.numbers = self.statements.items.iter().cloned().zip(0..).collect();
    }

    /// Opens a loop again, until [`Self::close`].
    pub fn reopen(&mut self, number: usize) {
        self.open.push(number);
    }

    /// The loop that a slot belongs to, if that is closed.
    pub fn closed_loop(&self, slot: usize) -> Option<usize> {
        self.slots.items[slot].0.filter(|number| !self.open.contains(number))
    }

    /// The loops that have been begun.
    pub fn loop_count(&self) -> usize {
        self.loops.len()
    }

    /// The loops by their numbers, unless all have been taken back.
    pub fn loops(&self) -> Vec<Loop> {
        let (mut loops, mut is_any) = (vec![Loop::default(); self.loops.len()], false);
        for (around, (_, action)) in self.all_statements() {
            match (action, around) {
                (&Action::Nested(Head::For(number, _), _), _) => {
                    loops[number].outer = around;
                    let round = self.slots.numbers[&(Some(number), Slot::Round)];
                    (loops[number].text, loops[number].round, is_any) = (self.loops[number].clone(), round, true);
                }
                (Action::Fill(slot, _), Some(number)) if !loops[number].slots.contains(slot) => {
                    loops[number].slots.push(*slot)
                }
                _ => {}
            }
        }
        if is_any { loops } else { Vec::new() }
    }

    /// The index of the variable that keeps `term` where `guard` holds.
    pub fn keep(&mut self, guard: Guard, term: TermId) -> usize {
        let index = self.variable(guard, term);
        self.push(guard, Action::Keep(index, term));
        index
    }

    /// The same, with the statement left to the caller.
    pub fn variable(&mut self, guard: Guard, term: TermId) -> usize {
        self.kept.number((guard, term))
    }

    /// Begins the statements of one function.
    pub fn serve(&mut self, role: Role) {
        self.serves_a = role == Role::A;
    }

    /// Only A is differentiated three times, and by t.
    pub fn serves_a(&self) -> bool {
        self.serves_a
    }

    /// The index of the outside call, which is handed over where `guard` holds.
    pub fn register(&mut self, guard: Guard, body: TermId, numbers: Numbers) -> usize {
        let index = self.calls.number((body, numbers.clone(), self.open.last().copied()));
        self.push(guard, Action::Register(index, body, numbers));
        index
    }

    pub fn call_count(&self) -> usize {
        self.calls.items.len()
    }

    pub fn switch(&mut self, sides: Sides) -> usize {
        self.switches.number(sides)
    }

    pub fn switches(&self) -> &[Sides] {
        &self.switches.items
    }

    pub fn is_switched(&self, terms: &Terms<'_>) -> bool {
        self.all_statements().into_iter().any(|(_, (_, action))| {
            matches!(*action, Action::Keep(_, term) if terms.contains(term, |form| matches!(form, Form::Epoch)))
        })
    }

    pub fn slot_texts(&self, terms: &Terms<'_>) -> Vec<String> {
        let condition = |guard: Guard| self.conditions.items.get(guard.0.checked_sub(Guard::FIRST)?);
        let when =
            |guard| if let &Condition::When(_, term) = condition(guard)? { Some(terms.text(term)) } else { None };
        let text = |(_, slot): &(_, Slot)| match *slot {
            Slot::Round | Slot::Index => "index".to_owned(),
            Slot::Term(term) => terms.text(term),
            Slot::Flag(guard) => match condition(guard) {
                Some(&Condition::Unless(_, other)) => {
                    when(other).map_or("[otherwise]".into(), |text| format!("[not {text}]"))
                }
                _ => when(guard).map_or("[otherwise]".into(), |text| format!("[{text}]")),
            },
        };
        self.slots.items.iter().map(text).collect()
    }
}

/// Numbers things in the order in which they first appear.
struct Numbering<T> {
    items: Vec<T>,
    numbers: HashMap<T, usize>,
}

impl<T> Default for Numbering<T> {
    fn default() -> Self {
        Self { items: Vec::new(), numbers: HashMap::new() }
    }
}

impl<T: Clone + Eq + Hash> Numbering<T> {
    fn number(&mut self, item: T) -> usize {
        *self.numbers.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            self.items.len() - 1
        })
    }
}
