//! The statements of `bind`, the guards that they run under, and what they hand to the runtime.

use std::collections::HashMap;
use std::hash::Hash;
use std::ops::Range;

use gwp_symbolic::graph::with_growing_stack;
use gwp_symbolic::model::{RuntimeLoop, TimeConditionSides};

use super::guard::Guard;
use super::terms::{TermArena, TermId, TermOp};
use crate::read::block::FunctionRole;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum GuardExpr {
    /// guard && term.
    When(Guard, TermId),
    /// first && !second.
    Unless(Guard, Guard),
    Any(Vec<Guard>),
}

/// What a parameter of the kernels holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum SlotSource {
    Term(TermId),
    Flag(Guard),
    /// The number of the iteration of the innermost loop. The runtime counts that itself.
    Iteration,
    /// The index of an array that is written at run-time indices. Every read replaces it.
    Index,
}

pub type Statement = (Guard, BindOp);

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum BindOp {
    Define(Guard, GuardExpr),
    Fill(usize, SlotSource),
    /// Evaluates a term into the variable with this index.
    Let(usize, TermId),
    /// Marks where the user's code evaluates a term, for `sharing`: with the address of its expression, unless it is
    /// only stored in a variable here, and the innermost loop.
    Evaluate(TermId, Option<usize>, Option<usize>),
    /// Declares the variables for the temporaries of the next statement.
    Declare(Range<usize>),
    /// Assigns to a variable that `Let` declared.
    Assign(usize, TermId),
    /// Ends the innermost loop after its iteration.
    Break,
    /// Ends `bind` unless a term holds, which has then noted the fault.
    Check(TermId),
    /// Hands the runtime the outside call with this index and body.
    Register(usize, TermId, CallNumberType),
    /// Names the calls of t alone that ∂ₜA differentiates.
    Differentiate(Vec<usize>),
    /// Evaluates a term for its panics.
    Run(TermId),
    /// Ends `bind` with a fault.
    Fail(String),
    /// Statements in a block of their own, with the guards and variables that they define.
    Nested(NestedBlockKind, Vec<Statement>),
}

/// The number type of an outside call. A call of t alone carries its source text, for errors.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum CallNumberType {
    Dual {
        third_order: bool,
    },
    Float(String),
    /// Dual numbers if the compiler finds that it takes them, else plain ones.
    DualOrFloat(String),
}

/// When a nested block runs.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum NestedBlockKind {
    /// The block is type-checked, and never run.
    Never,
    Unless(TermId),
    /// For each item of a term. The loop has this number, and ends where a statement of its own says so.
    For(usize, TermId),
}

impl BindOp {
    pub fn wrap_in_block(self, head: NestedBlockKind) -> Self {
        Self::Nested(head, vec![(Guard::ALWAYS, self)])
    }
}

#[derive(Default)]
pub struct BindProgram {
    statements: Interner<Statement>,
    conditions: Interner<GuardExpr>,
    /// The kernels' parameters, each with the innermost loop around it.
    slots: Interner<(Option<usize>, SlotSource)>,
    /// The source text of every loop so far, and the stack of open loops.
    loops: Vec<String>,
    open: Vec<usize>,
    variables: Interner<(Guard, TermId)>,
    /// The body of each outside call, and the innermost loop around it.
    calls: Interner<(TermId, CallNumberType, Option<usize>)>,
    is_reading_a: bool,
    /// The conditions on t that no outside function enters, which the run can enclose.
    switches: Interner<TimeConditionSides>,
}

impl BindProgram {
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
    pub fn push(&mut self, guard: Guard, action: BindOp) {
        if !self.statements.numbers.contains_key(&(Guard::ALWAYS, action.clone())) {
            self.statements.intern((guard, action));
        }
    }

    pub fn define_guard(&mut self, condition: GuardExpr) -> Guard {
        let is_poisoned = match &condition {
            GuardExpr::When(guard, _) | GuardExpr::Unless(_, guard) => *guard == Guard::POISONED,
            GuardExpr::Any(guards) => guards.contains(&Guard::POISONED),
        };
        if is_poisoned {
            return Guard::POISONED;
        }
        let guard = Guard(Guard::FIRST + self.conditions.intern(condition.clone()));
        self.push(Guard::ALWAYS, BindOp::Define(guard, condition));
        guard
    }

    /// The index of the slot, which is filled where `guard` holds.
    pub fn fill_slot(&mut self, guard: Guard, slot: SlotSource) -> usize {
        let index = self.slots.intern((self.open.last().copied(), slot));
        self.push(guard, BindOp::Fill(index, slot));
        index
    }

    /// Notes that the user's code evaluates `term` where `guard` holds, in the expression at `site`.
    pub fn note_evaluation(&mut self, guard: Guard, term: TermId, site: Option<usize>) {
        self.push(guard, BindOp::Evaluate(term, site, self.open.last().copied()));
    }

    /// Whether `other` holds wherever `guard` does.
    pub(super) fn implies(&self, guard: Guard, other: Guard, known: &mut HashMap<[Guard; 2], bool>) -> bool {
        // A guard has a higher number than those that it is made of.
        if guard.0 <= other.0 || other == Guard::ALWAYS {
            return guard == other || other == Guard::ALWAYS;
        } else if let Some(&answer) = known.get(&[guard, other]) {
            return answer;
        }
        let mut implies = |guard| with_growing_stack(|| self.implies(guard, other, known));
        let answer = match guard.0.checked_sub(Guard::FIRST).map(|number| &self.conditions.items[number]) {
            Some(GuardExpr::When(outer, _) | GuardExpr::Unless(outer, _)) => implies(*outer),
            Some(GuardExpr::Any(guards)) => guards.iter().copied().all(implies),
            None => false,
        };
        known.insert([guard, other], answer);
        answer
    }

    pub(super) fn variable_count(&self) -> usize {
        self.variables.items.len()
    }

    pub fn scatter_index_slot(&mut self) -> usize {
        self.slots.intern((None, SlotSource::Index))
    }

    /// The number of the innermost loop, and the slot of its iteration.
    pub fn current_loop_and_slot(&mut self) -> Option<[usize; 2]> {
        let number = *self.open.last()?;
        Some([number, self.slots.intern((Some(number), SlotSource::Iteration))])
    }

    /// The number of a new loop, which is open until [`Self::close_loop`].
    pub fn open_loop(&mut self, text: String) -> usize {
        self.loops.push(text);
        self.open.push(self.loops.len() - 1);
        self.loops.len() - 1
    }

    /// Takes out the statements of the innermost loop, which began at `start`.
    pub fn close_loop(&mut self, start: usize) -> Vec<Statement> {
        self.current_loop_and_slot();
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
                Some((_, (_, BindOp::Nested(NestedBlockKind::For(number, _), body)))) => {
                    all.extend(body.iter().map(|own| (Some(*number), own)))
                }
                Some(_) => {}
                None => break,
            }
        }
        all
    }

    /// Calls `change` on the outermost statements, and on the body of each loop with its number.
    pub fn edit_blocks(&mut self, change: &mut dyn FnMut(Option<usize>, &mut Vec<Statement>)) {
        fn edit(
            number: Option<usize>,
            body: &mut Vec<Statement>,
            change: &mut dyn FnMut(Option<usize>, &mut Vec<Statement>),
        ) {
            change(number, body);
            for (_, action) in body {
                if let BindOp::Nested(NestedBlockKind::For(number, _), body) = action {
                    edit(Some(*number), body, change);
                }
            }
        }
        edit(None, &mut self.statements.items, change);
        self.statements.numbers = self.statements.items.iter().cloned().zip(0..).collect();
    }

    /// Opens a loop again, until [`Self::close_loop`].
    pub fn reopen_loop(&mut self, number: usize) {
        self.open.push(number);
    }

    /// The loop that a slot belongs to, if that is closed.
    pub fn closed_loop_of_slot(&self, slot: usize) -> Option<usize> {
        self.slots.items[slot].0.filter(|number| !self.open.contains(number))
    }

    pub fn loop_count(&self) -> usize {
        self.loops.len()
    }

    /// The loops by their numbers, or none if all were rolled back.
    pub fn loops(&self) -> Vec<RuntimeLoop> {
        let (mut loops, mut is_any) = (vec![RuntimeLoop::default(); self.loops.len()], false);
        for (around, (_, action)) in self.all_statements() {
            match (action, around) {
                (&BindOp::Nested(NestedBlockKind::For(number, _), _), _) => {
                    loops[number].outer = around;
                    let round = self.slots.numbers[&(Some(number), SlotSource::Iteration)];
                    (loops[number].text, loops[number].round, is_any) = (self.loops[number].clone(), round, true);
                }
                (BindOp::Fill(slot, _), Some(number)) if !loops[number].slots.contains(slot) => {
                    loops[number].slots.push(*slot)
                }
                _ => {}
            }
        }
        if is_any { loops } else { Vec::new() }
    }

    /// The index of the variable that keeps `term` where `guard` holds.
    pub fn push_let(&mut self, guard: Guard, term: TermId) -> usize {
        let index = self.intern_variable(guard, term);
        self.push(guard, BindOp::Let(index, term));
        index
    }

    /// The index of the variable for `term` under `guard`. The caller declares it.
    pub fn intern_variable(&mut self, guard: Guard, term: TermId) -> usize {
        self.variables.intern((guard, term))
    }

    /// Begins the statements of one function.
    pub fn begin_function(&mut self, role: FunctionRole) {
        self.is_reading_a = role == FunctionRole::A;
    }

    /// Only A is differentiated three times, and by t.
    pub fn is_reading_vector_potential(&self) -> bool {
        self.is_reading_a
    }

    /// The index of the outside call, which is handed over where `guard` holds.
    pub fn register_call(&mut self, guard: Guard, body: TermId, numbers: CallNumberType) -> usize {
        let index = self.calls.intern((body, numbers.clone(), self.open.last().copied()));
        self.push(guard, BindOp::Register(index, body, numbers));
        index
    }

    pub fn call_count(&self) -> usize {
        self.calls.items.len()
    }

    pub fn intern_switch(&mut self, sides: TimeConditionSides) -> usize {
        self.switches.intern(sides)
    }

    pub fn switches(&self) -> &[TimeConditionSides] {
        &self.switches.items
    }

    pub fn has_time_condition(&self, terms: &TermArena<'_>) -> bool {
        self.all_statements().into_iter().any(|(_, (_, action))| {
            matches!(*action, BindOp::Let(_, term) if terms.contains_op(term, |op| matches!(op, TermOp::Epoch)))
        })
    }

    pub fn slot_source_texts(&self, terms: &TermArena<'_>) -> Vec<String> {
        let condition = |guard: Guard| self.conditions.items.get(guard.0.checked_sub(Guard::FIRST)?);
        let when = |guard| {
            if let &GuardExpr::When(_, term) = condition(guard)? { Some(terms.display_text(term)) } else { None }
        };
        let text = |(_, slot): &(_, SlotSource)| match *slot {
            SlotSource::Iteration | SlotSource::Index => "index".to_owned(),
            SlotSource::Term(term) => terms.display_text(term),
            SlotSource::Flag(guard) => match condition(guard) {
                Some(&GuardExpr::Unless(_, other)) => {
                    when(other).map_or("[otherwise]".into(), |text| format!("[not {text}]"))
                }
                _ => when(guard).map_or("[otherwise]".into(), |text| format!("[{text}]")),
            },
        };
        self.slots.items.iter().map(text).collect()
    }
}

/// Numbers things in the order in which they first appear.
struct Interner<T> {
    items: Vec<T>,
    numbers: HashMap<T, usize>,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Self { items: Vec::new(), numbers: HashMap::new() }
    }
}

impl<T: Clone + Eq + Hash> Interner<T> {
    fn intern(&mut self, item: T) -> usize {
        *self.numbers.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            self.items.len() - 1
        })
    }
}
