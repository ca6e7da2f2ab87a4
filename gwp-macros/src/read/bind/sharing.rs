//! Common subexpression elimination for `bind`: evaluates once what the user's code evaluates once.
//!
//! The reader puts a term wherever the variable that holds it is used, so a list would be built anew for each of its
//! entries, and a `HashMap` in a new order. This pass finds the evaluation that each use stems from, and gives it a
//! variable if it would run more than once. A use borrows that variable where it is sure not to move it. Any other use
//! gets a clone, or evaluates the term again if its type has none.

use std::collections::HashMap;

use gwp_symbolic::graph::with_growing_stack;
use quote::quote;

use super::guard::Guard;
use super::program::{BindOp, BindProgram, GuardExpr, NestedBlockKind, SlotSource, Statement};
use super::terms::{Parameters, TermArena, TermId, TermOp, hygienic_ident, temporary_name, variable_name};
use crate::read::method_names::ReceiverMode;

/// The depth of an outside call, which runs after `bind` has returned, and as often as a kernel asks.
const IN_CALL: usize = usize::MAX;

/// The statements of `program`, with a variable for each evaluation that needs one.
pub(super) fn eliminate_common_subexpressions(program: &BindProgram, terms: &mut TermArena<'_>) -> Vec<Statement> {
    let (evaluations, available, variables, items, around, implications, temporaries, assignments) = Default::default();
    let mut sharing = CommonSubexpressionPass {
        program,
        terms,
        evaluations,
        available,
        variables,
        items,
        around,
        implications,
        temporaries,
        assignments,
    };
    let mut resolved = sharing.mark_block_evaluations(program.statements());
    sharing.count_block_uses(&mut resolved, 0);
    for number in (0..sharing.evaluations.len()).rev() {
        sharing.count_operand_uses(number);
    }
    sharing.replace_block_placeholders(resolved, 0)
}

struct SubexpressionUsage {
    /// The evaluated term, with placeholders for earlier evaluations.
    term: TermId,
    guard: Guard,
    /// The number of loops around the evaluation.
    depth: usize,
    /// Whether the user's code has the same term in more places, where it is a temporary of its own.
    is_repeated: bool,
    /// Whether it may borrow from a variable of `bind`, which an outside call would outlive.
    borrows: bool,
    /// How often it would be printed, and the greatest depth of that.
    uses: usize,
    deepest: usize,
}

impl SubexpressionUsage {
    /// An operator gives the same each time, so only a loop makes it worth a variable.
    fn needs_variable(&self, terms: &TermArena<'_>) -> bool {
        self.deepest > self.depth
            || self.uses > 1 && !matches!(terms[self.term].op, TermOp::Operator | TermOp::Scaled(..))
    }
}

/// What a term does with an operand.
#[derive(Clone, Copy, PartialEq, Eq)]
enum OperandAccess {
    Borrows,
    Moves,
    /// The operand is called, or a method or a field of it is used.
    MayMove,
    /// The operand is taken by value, and may be a field that is `Copy`.
    Reads,
}

struct CommonSubexpressionPass<'p, 'a> {
    program: &'p BindProgram,
    terms: &'p mut TermArena<'a>,
    evaluations: Vec<SubexpressionUsage>,
    /// The evaluations of each term that are in scope, earliest first.
    available: HashMap<TermId, Vec<usize>>,
    /// The depth of each variable of the program.
    variables: HashMap<usize, usize>,
    /// For a variable that borrows from a value of `bind`'s own: the term by which an outside call finds it again.
    items: HashMap<usize, TermId>,
    /// The guards of the blocks around the current statement.
    around: Vec<Guard>,
    implications: HashMap<[Guard; 2], bool>,
    /// The number of variables for temporaries, and those that the current block has yet to assign.
    temporaries: usize,
    assignments: Vec<(usize, TermId)>,
}

/// The terms of a statement that is not nested, each with the guard that it runs under.
fn term_of_statement((guard, action): &mut Statement) -> Option<(Guard, &mut TermId)> {
    match action {
        BindOp::Define(_, GuardExpr::When(outer, term)) => Some((*outer, term)),
        BindOp::Fill(_, SlotSource::Term(term)) | BindOp::Let(_, term) | BindOp::Assign(_, term) => {
            Some((*guard, term))
        }
        BindOp::Check(term) | BindOp::Register(_, term, _) | BindOp::Run(term) => Some((*guard, term)),
        BindOp::Nested(NestedBlockKind::Unless(term) | NestedBlockKind::For(_, term), _) => Some((*guard, term)),
        _ => None,
    }
}

// Finds the evaluation that each use stems from.
impl CommonSubexpressionPass<'_, '_> {
    fn mark_block_evaluations(&mut self, statements: &[Statement]) -> Vec<Statement> {
        let (mut resolved, mut own) = (Vec::new(), Vec::new());
        for mut statement in statements.iter().cloned() {
            let guard = statement.0;
            if let BindOp::Evaluate(term, site, _) = statement.1 {
                match self.find_available_evaluation(term, guard) {
                    Some(earlier) => self.evaluations[earlier].is_repeated |= site.is_some(),
                    None => {
                        own.push(term);
                        resolved.push((guard, BindOp::Evaluate(self.add_evaluation(term, guard), None, None)));
                    }
                }
                continue;
            }
            if let Some((guard, term)) = term_of_statement(&mut statement) {
                *term = self.substitute_placeholders(*term, guard);
            }
            match &mut statement.1 {
                BindOp::Let(index, term) => {
                    self.variables.insert(*index, self.around.len());
                    let is_item = self.terms.has_key(*term, "copy of item") || self.is_borrowing_method(*term);
                    self.items.extend(is_item.then_some((*index, *term)));
                }
                BindOp::Nested(NestedBlockKind::For(number, items), body) => {
                    self.make_item_recomputable(*number, *items, body);
                    self.around.push(guard);
                    *body = self.mark_block_evaluations(body);
                    self.around.pop();
                }
                BindOp::Nested(_, body) => {
                    let terms = body.iter_mut().filter_map(term_of_statement);
                    terms.for_each(|(_, term)| *term = self.substitute_placeholders(*term, guard));
                }
                _ => {}
            }
            resolved.push(statement);
        }
        own.iter().for_each(|term| _ = self.available.get_mut(term).and_then(Vec::pop));
        resolved
    }

    /// The earliest evaluation of a term that has run wherever `guard` holds.
    fn find_available_evaluation(&mut self, term: TermId, guard: Guard) -> Option<usize> {
        self.available.get(&term)?.iter().copied().find(|&number| {
            let needed = self.evaluations[number].guard;
            self.around.iter().chain([&guard]).any(|&held| self.program.implies(held, needed, &mut self.implications))
        })
    }

    fn add_evaluation(&mut self, original: TermId, guard: Guard) -> TermId {
        let (term, number, depth) =
            (self.substitute_placeholders(original, guard), self.evaluations.len(), self.around.len());
        let borrows = self.may_borrow(term);
        self.evaluations.push(SubexpressionUsage {
            term,
            guard,
            depth,
            is_repeated: false,
            borrows,
            uses: 0,
            deepest: 0,
        });
        self.available.entry(original).or_default().push(number);
        self.placeholder(number)
    }

    fn placeholder(&mut self, number: usize) -> TermId {
        self.terms.add(format!("evaluation {number}"), TermOp::Evaluation(number), &[], |_, _| quote!(_))
    }

    fn substitute_placeholders(&mut self, term: TermId, guard: Guard) -> TermId {
        if let Some(number) = self.find_available_evaluation(term, guard) {
            return self.placeholder(number);
        } else if self.terms.has_key(term, "part") {
            // Its first operand only names it.
            return self.substitute_placeholders(self.terms[term].operands[1], guard);
        }
        let (guards, mut operands) =
            (self.terms.if_chain_guards(term).map(<[_]>::to_vec), self.terms[term].operands.clone());
        for (position, operand) in operands.iter_mut().enumerate() {
            *operand = with_growing_stack(|| {
                self.substitute_placeholders(*operand, guards.as_ref().map_or(guard, |guards| guards[position]))
            });
        }
        self.terms.with_operands(term, operands)
    }

    /// An outside call cannot capture an item that borrows from `bind`. It gets the number of the iteration instead.
    fn make_item_recomputable(&mut self, number: usize, items: TermId, body: &mut Vec<Statement>) {
        let is_item = |own: &Statement| matches!(own.1, BindOp::Let(_, term) if self.terms.has_key(term, &format!("item of {number}")));
        let Some(place) = body.iter().position(is_item).filter(|_| self.may_borrow(items)) else { return };
        let (guard, BindOp::Let(item, _)) = body[place] else { return };
        let index = self.program.variable_count() + item;
        let print = move |_: &[_], _: &[_]| quote!(#Parameters.round(#number));
        let iteration = self.terms.add(format!("count {number}"), TermOp::Block, &[], print);
        body.insert(place, (guard, BindOp::Let(index, iteration)));
        let iteration = self.terms.variable_term(index);
        let again = self.terms.nth_item_term(items, iteration);
        self.items.insert(item, again);
    }

    /// Whether the value of a term may borrow from a variable of `bind`, or from a temporary.
    fn may_borrow(&self, id: TermId) -> bool {
        let term = &self.terms[id];
        match term.op {
            TermOp::Evaluation(number) => self.evaluations[number].borrows,
            TermOp::Variable(index) => self.items.contains_key(&index),
            TermOp::Length | TermOp::Scaled(..) => false,
            _ if self.terms.is_borrow_free(id) => false,
            _ => term.operands.iter().enumerate().any(|(position, &operand)| {
                let is_borrowed_from = !matches!(term.op, TermOp::Place)
                    && matches!(
                        self.operand_access(id, position, OperandAccess::Reads),
                        OperandAccess::Borrows | OperandAccess::MayMove
                    );
                is_borrowed_from
                    && !matches!(self.terms[self.terms.place_root(operand)].op, TermOp::Path | TermOp::Literal)
                    || with_growing_stack(|| self.may_borrow(operand))
            }),
        }
    }

    /// Whether a term is a method that may return a part of an evaluation, as `as_slice` does.
    fn is_borrowing_method(&self, id: TermId) -> bool {
        let id = if let TermOp::Evaluation(number) = self.terms.op_of(id) { self.evaluations[number].term } else { id };
        let is_local =
            |&receiver: &TermId| matches!(self.terms[self.terms.place_root(receiver)].op, TermOp::Evaluation(_));
        self.terms.member_name(id).is_some()
            && self.terms[id].operands.first().is_some_and(is_local)
            && self.may_borrow(id)
    }

    /// What a term does with an operand, given what is done with the term.
    fn operand_access(&self, id: TermId, position: usize, own: OperandAccess) -> OperandAccess {
        match (self.terms[id].op, self.terms.member_name(id)) {
            (TermOp::Reference | TermOp::ReadOnly | TermOp::Boxed, _) => OperandAccess::Borrows,
            (TermOp::Place, _) if position > 0 => OperandAccess::Reads,
            (TermOp::Place, Some(_)) if own == OperandAccess::Reads => OperandAccess::MayMove,
            (TermOp::Place, Some(_)) => own,
            (TermOp::Place, None) => OperandAccess::Borrows,
            (_, Some(method)) => match ReceiverMode::of(method) {
                ReceiverMode::Consumed => OperandAccess::Moves,
                _ if position > 0 => OperandAccess::Reads,
                ReceiverMode::Borrowed => OperandAccess::Borrows,
                ReceiverMode::Unknown => OperandAccess::MayMove,
            },
            _ if position == 0 && self.terms.has_key(id, "call") => OperandAccess::MayMove,
            (TermOp::Operator | TermOp::Scaled(..) | TermOp::Call(_), _)
                if !self.terms.key_has_first_word(id, "adapted") =>
            {
                OperandAccess::Reads
            }
            _ if self.terms.key_has_first_word(id, "range") => OperandAccess::Reads,
            _ => OperandAccess::Moves,
        }
    }
}

// Counts how often each evaluation would run.
impl CommonSubexpressionPass<'_, '_> {
    fn count_block_uses(&mut self, statements: &mut [Statement], depth: usize) {
        for statement in statements {
            if let Some((_, &mut term)) = term_of_statement(statement) {
                self.count_uses(term, 1, if let BindOp::Register(..) = statement.1 { IN_CALL } else { depth });
            }
            if let BindOp::Nested(NestedBlockKind::For(..), body) = &mut statement.1 {
                self.count_block_uses(body, depth + 1);
            }
        }
    }

    fn count_operand_uses(&mut self, number: usize) {
        let evaluation @ &SubexpressionUsage { term, depth, uses, deepest, .. } = &self.evaluations[number];
        if evaluation.needs_variable(self.terms) {
            self.count_uses(term, 1, depth)
        } else {
            self.count_uses(term, uses, deepest)
        }
    }

    fn count_uses(&mut self, term: TermId, times: usize, depth: usize) {
        let mut pending = vec![(term, times)];
        while let Some((id, times)) = pending.pop().filter(|_| times > 0) {
            match (self.terms[id].op, self.substitute_for_uncapturable(id).filter(|_| depth == IN_CALL)) {
                (_, Some((again, _))) => pending.push((again, times)),
                (TermOp::Evaluation(number), _) => {
                    let evaluation = &mut self.evaluations[number];
                    (evaluation.uses, evaluation.deepest) =
                        (evaluation.uses.saturating_add(times), evaluation.deepest.max(depth));
                }
                // Only a variable lasts as long as what borrows from it.
                (op, _) => {
                    let times = if let TermOp::Boxed = op { times.saturating_add(1) } else { times };
                    pending.extend(self.terms[id].operands.iter().map(|&operand| (operand, times)));
                }
            }
        }
    }

    /// What an outside call evaluates in place of a value that it cannot capture, and the depth of that.
    fn substitute_for_uncapturable(&self, id: TermId) -> Option<(TermId, usize)> {
        match self.terms[id].op {
            TermOp::Evaluation(number) => {
                Some(&self.evaluations[number]).filter(|own| own.borrows).map(|own| (own.term, own.depth))
            }
            TermOp::Variable(index) => self.items.get(&index).map(|&again| (again, 0)),
            _ => None,
        }
    }
}

/// Where a term is printed.
#[derive(Clone, Copy)]
struct UseContext {
    /// The depth at which the user's code evaluates it.
    depth: usize,
    is_in_call: bool,
    /// Whether the value outlives the temporaries of its expression, which then need variables.
    lasts: bool,
}

// Puts in the variables.
impl CommonSubexpressionPass<'_, '_> {
    fn variable_index(&self, number: usize) -> usize {
        2 * self.program.variable_count() + number
    }

    fn replace_block_placeholders(&mut self, statements: Vec<Statement>, depth: usize) -> Vec<Statement> {
        let mut expanded = Vec::new();
        for mut statement in statements {
            let (first, site) = (self.temporaries, UseContext { depth, is_in_call: false, lasts: false });
            match &mut statement.1 {
                &mut BindOp::Evaluate(term, ..) => match self.let_statement_if_needed(term) {
                    Some(keep) => statement.1 = keep,
                    None => continue,
                },
                BindOp::Let(_, term) => *term = self.replace_hoisting_temporaries(*term, OperandAccess::Reads, site),
                BindOp::Register(_, term, _) => {
                    let body = self.replace_term_placeholders(
                        *term,
                        OperandAccess::Reads,
                        UseContext { depth: IN_CALL, is_in_call: true, ..site },
                    );
                    let own = first..std::mem::replace(&mut self.temporaries, first);
                    let (key, is_empty, names) =
                        (format!("declaring {own:?}"), own.is_empty(), own.map(temporary_name).collect::<Vec<_>>());
                    let print =
                        move |_: &[_], bare: &[_]| quote!({ #(let mut #names;)* let _result = #(#bare)*; _result });
                    *term = if is_empty { body } else { self.terms.add(key, TermOp::Block, &[body], print) };
                }
                _ => term_of_statement(&mut statement)
                    .into_iter()
                    .for_each(|(_, term)| *term = self.replace_term_placeholders(*term, OperandAccess::Reads, site)),
            }
            expanded.extend(
                (self.temporaries > first).then_some((Guard::ALWAYS, BindOp::Declare(first..self.temporaries))),
            );
            if let BindOp::Nested(head, body) = &mut statement.1 {
                *body = self.replace_block_placeholders(
                    std::mem::take(body),
                    depth + usize::from(matches!(head, NestedBlockKind::For(..))),
                );
            }
            expanded.push(statement);
        }
        expanded
    }

    fn let_statement_if_needed(&mut self, placeholder: TermId) -> Option<BindOp> {
        let TermOp::Evaluation(number) = self.terms[placeholder].op else { return None };
        let &SubexpressionUsage { term, depth, deepest, .. } =
            Some(&self.evaluations[number]).filter(|own| own.needs_variable(self.terms))?;
        let mut value = self.replace_hoisting_temporaries(
            term,
            OperandAccess::Moves,
            UseContext { depth, is_in_call: false, lasts: true },
        );
        if deepest == IN_CALL {
            value = self.terms.add("counted", TermOp::Block, &[value], |_, bare| quote!(::std::rc::Rc::new(#(#bare)*)));
        }
        Some(BindOp::Let(self.variable_index(number), value))
    }

    /// A block that assigns the temporaries of a term, which are declared earlier, and then gives its value.
    fn replace_hoisting_temporaries(&mut self, term: TermId, own: OperandAccess, site: UseContext) -> TermId {
        let outer = std::mem::take(&mut self.assignments);
        let value = self.replace_term_placeholders(term, own, UseContext { lasts: true, ..site });
        let (numbers, mut operands): (Vec<_>, Vec<_>) =
            std::mem::replace(&mut self.assignments, outer).into_iter().unzip();
        if numbers.is_empty() {
            return value;
        }
        operands.push(value);
        self.terms.add(format!("assigning {numbers:?}"), TermOp::Block, &operands, move |_, bare| {
            let (names, value) = (numbers.iter().copied().map(temporary_name), bare.last());
            quote!({ #(#names = #bare;)* #value })
        })
    }

    fn replace_term_placeholders(&mut self, id: TermId, own: OperandAccess, site: UseContext) -> TermId {
        if let Some((again, depth)) = self.substitute_for_uncapturable(id).filter(|_| site.is_in_call) {
            return self.replace_term_placeholders(again, own, UseContext { depth, ..site });
        }
        // What is used in each iteration of a loop that it was made outside of cannot be moved there.
        let is_borrowed =
            |made: usize| own == OperandAccess::Borrows || own == OperandAccess::MayMove && site.depth > made;
        match self.terms[id].op {
            TermOp::Evaluation(number) => {
                let evaluation @ &SubexpressionUsage { term, depth, is_repeated, deepest, .. } =
                    &self.evaluations[number];
                if !evaluation.needs_variable(self.terms) || site.is_in_call && deepest != IN_CALL {
                    return self.replace_term_placeholders(term, own, UseContext { depth, ..site });
                }
                let place = self.variable_place_term(self.variable_index(number), deepest == IN_CALL);
                let is_borrowed = is_borrowed(if is_repeated { IN_CALL } else { depth });
                return if is_borrowed {
                    place
                } else {
                    self.clone_or_reevaluate(place, term, UseContext { depth, ..site })
                };
            }
            TermOp::Variable(index) => {
                let made = self.variables.get(&index).copied().filter(|_| !site.is_in_call).unwrap_or(IN_CALL);
                return if is_borrowed(made) { self.variable_place_term(index, false) } else { id };
            }
            _ => {}
        }
        let (op, is_choice, mut operands) =
            (self.terms[id].op, self.terms.if_chain_guards(id).is_some(), self.terms[id].operands.clone());
        for (position, operand) in operands.iter_mut().enumerate() {
            let using = self.operand_access(id, position, own);
            *operand = with_growing_stack(|| {
                if is_choice {
                    self.replace_hoisting_temporaries(*operand, using, site)
                } else {
                    self.replace_term_placeholders(*operand, using, site)
                }
            });
            let is_borrowed_from =
                matches!(using, OperandAccess::Borrows | OperandAccess::MayMove) && !matches!(op, TermOp::Boxed);
            let is_place = matches!(
                self.terms[*operand].op,
                TermOp::Place | TermOp::ReadOnly | TermOp::Path | TermOp::Literal | TermOp::Closure
            );
            if site.lasts && is_borrowed_from && !is_place {
                let name = temporary_name(self.temporaries);
                self.assignments.push((self.temporaries, *operand));
                self.temporaries += 1;
                *operand = self.terms.add(name.to_string(), TermOp::Path, &[], move |_, _| quote!(#name));
            }
        }
        match op {
            TermOp::Boxed if matches!(self.terms[self.terms.place_root(operands[0])].op, TermOp::Variable(_)) => {
                self.terms.reference_term(operands[0])
            }
            _ => self.terms.with_operands(id, operands),
        }
    }

    /// A variable as a place. One that an outside call captures is in an `Rc`, since it need not be `Clone`.
    fn variable_place_term(&mut self, index: usize, is_counted: bool) -> TermId {
        let (name, counted) = (variable_name(index), is_counted.then(|| quote!(*)));
        let variable =
            self.terms.add(format!("variable {index}"), TermOp::Variable(index), &[], move |_, _| quote!(#name));
        let print = move |o: &[_], _: &[_]| quote!((*#counted _Parameters::held(&#(#o)*)));
        self.terms.add(format!("held {is_counted}"), TermOp::Place, &[variable], print)
    }

    /// An owned value: a clone of `place`, or `term` evaluated again if its type is not `Clone`.
    fn clone_or_reevaluate(&mut self, place: TermId, term: TermId, site: UseContext) -> TermId {
        let first = self.temporaries;
        let again = self.replace_hoisting_temporaries(term, OperandAccess::Moves, site);
        let has_closure = |&id: &TermId| {
            matches!(self.terms.op_of(id), TermOp::Closure) || self.terms.key_has_first_word(id, "verbatim")
        };
        let is_own_type = self.temporaries == first && self.terms.subterms(again).iter().any(has_closure);
        self.terms.add(format!("owned {is_own_type}"), TermOp::Block, &[place, again], move |_, bare| {
            let (place, again, value) = (&bare[0], &bare[1], hygienic_ident("_value"));
            let shared = quote!((&_Parameters::shared(&#place)));
            match is_own_type {
                true => quote!(#shared.cloned_or(|| #again)),
                false => quote!(match #shared.cloned() { ::core::option::Option::Some(#value) => #value, _ => #again }),
            }
        })
    }
}
