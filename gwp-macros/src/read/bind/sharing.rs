//! Evaluates once what the user's code evaluates once.
//!
//! The reader puts a term wherever the variable that holds it is used, so a list would be built anew for each of its
//! entries, and a `HashMap` in a new order. This pass finds the evaluation that each use stems from, and gives it a
//! variable if it would run more than once. A use borrows that variable where it is sure not to move it. Any other use
//! gets a clone, or evaluates the term again if its type has none.

use std::collections::HashMap;

use gwp_symbolic::graph::deeper;
use quote::quote;

use super::guard::Guard;
use super::program::{Action, Condition, Head, Program, Slot, Statement};
use super::terms::{Form, TermId, Terms, kept_name, local, parameters, temporary_name};
use crate::read::receivers::Receiver;

/// The depth of an outside call, which runs after `bind` has returned, and as often as a kernel asks.
const IN_CALL: usize = usize::MAX;

/// The statements of `program`, with a variable for each evaluation that needs one.
pub(super) fn share(program: &Program, terms: &mut Terms<'_>) -> Vec<Statement> {
    let (evaluations, available, variables, items, around, implications, temporaries, assignments) = Default::default();
    let mut sharing = Sharing {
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
    let mut resolved = sharing.resolve_block(program.statements());
    sharing.count_block(&mut resolved, 0);
    for number in (0..sharing.evaluations.len()).rev() {
        sharing.count_evaluation(number);
    }
    sharing.expand_block(resolved, 0)
}

struct Evaluation {
    /// Its term, with earlier evaluations in place of theirs.
    term: TermId,
    guard: Guard,
    /// The loops around it.
    depth: usize,
    /// Whether the user's code has the same term in more places, where it is a temporary of its own.
    is_repeated: bool,
    /// Whether it may borrow from a variable of `bind`, which an outside call would outlive.
    borrows: bool,
    /// How often it would be printed, and the greatest depth of that.
    uses: usize,
    deepest: usize,
}

impl Evaluation {
    /// An operator gives the same each time, so only a loop makes it worth a variable.
    fn is_shared(&self, terms: &Terms<'_>) -> bool {
        self.deepest > self.depth
            || self.uses > 1 && !matches!(terms.form(self.term), Form::Operator | Form::Scaled(..))
    }
}

/// What a term does with an operand.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Use {
    Borrows,
    Moves,
    /// It calls the operand or a method of it, or takes a field.
    MayMove,
    /// It takes the operand by value, which may be a field that is `Copy`.
    Reads,
}

struct Sharing<'p, 'a> {
    program: &'p Program,
    terms: &'p mut Terms<'a>,
    evaluations: Vec<Evaluation>,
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
fn terms_of((guard, action): &mut Statement) -> Option<(Guard, &mut TermId)> {
    match action {
        Action::Define(_, Condition::When(outer, term)) => Some((*outer, term)),
        Action::Fill(_, Slot::Term(term)) | Action::Keep(_, term) | Action::Assign(_, term) => Some((*guard, term)),
        Action::Check(term) | Action::Register(_, term, _) | Action::Run(term) => Some((*guard, term)),
        Action::Nested(Head::Unless(term) | Head::For(_, term), _) => Some((*guard, term)),
        _ => None,
    }
}

// Finds the evaluation that each use stems from.
impl Sharing<'_, '_> {
    fn resolve_block(&mut self, statements: &[Statement]) -> Vec<Statement> {
        let (mut resolved, mut own) = (Vec::new(), Vec::new());
        for mut statement in statements.iter().cloned() {
            let guard = statement.0;
            if let Action::Evaluate(term, site, _) = statement.1 {
                match self.find(term, guard) {
                    Some(earlier) => self.evaluations[earlier].is_repeated |= site.is_some(),
                    None => {
                        own.push(term);
                        resolved.push((guard, Action::Evaluate(self.evaluate(term, guard), None, None)));
                    }
                }
                continue;
            }
            if let Some((guard, term)) = terms_of(&mut statement) {
                *term = self.resolve(*term, guard);
            }
            match &mut statement.1 {
                Action::Keep(index, term) => {
                    self.variables.insert(*index, self.around.len());
                    let is_item = self.terms.has_key(*term, "copy of item") || self.is_view(*term);
                    self.items.extend(is_item.then_some((*index, *term)));
                }
                Action::Nested(Head::For(number, items), body) => {
                    self.note_item(*number, *items, body);
                    self.around.push(guard);
                    *body = self.resolve_block(body);
                    self.around.pop();
                }
                Action::Nested(_, body) => {
                    let terms = body.iter_mut().filter_map(terms_of);
                    terms.for_each(|(_, term)| *term = self.resolve(*term, guard));
                }
                _ => {}
            }
            resolved.push(statement);
        }
        own.iter().for_each(|term| _ = self.available.get_mut(term).and_then(Vec::pop));
        resolved
    }

    /// The earliest evaluation of a term that has run wherever `guard` holds.
    fn find(&mut self, term: TermId, guard: Guard) -> Option<usize> {
        self.available.get(&term)?.iter().copied().find(|&number| {
            let needed = self.evaluations[number].guard;
            self.around.iter().chain([&guard]).any(|&held| self.program.implies(held, needed, &mut self.implications))
        })
    }

    fn evaluate(&mut self, original: TermId, guard: Guard) -> TermId {
        let (term, number, depth) = (self.resolve(original, guard), self.evaluations.len(), self.around.len());
        let borrows = self.borrows(term);
        self.evaluations.push(Evaluation { term, guard, depth, is_repeated: false, borrows, uses: 0, deepest: 0 });
        self.available.entry(original).or_default().push(number);
        self.stand_in(number)
    }

    fn stand_in(&mut self, number: usize) -> TermId {
        self.terms.add(format!("evaluation {number}"), Form::Evaluation(number), &[], |_, _| quote!(_))
    }

    fn resolve(&mut self, term: TermId, guard: Guard) -> TermId {
        if let Some(number) = self.find(term, guard) {
            return self.stand_in(number);
        } else if self.terms.has_key(term, "part") {
            // Its first operand only names it.
            return self.resolve(self.terms[term].operands[1], guard);
        }
        let (guards, mut operands) = (self.terms.guards(term).map(<[_]>::to_vec), self.terms[term].operands.clone());
        for (position, operand) in operands.iter_mut().enumerate() {
            *operand = deeper(|| self.resolve(*operand, guards.as_ref().map_or(guard, |guards| guards[position])));
        }
        self.terms.with_operands(term, operands)
    }

    /// An outside call cannot capture an item that borrows from `bind`. It gets the number of the round instead.
    fn note_item(&mut self, number: usize, items: TermId, body: &mut Vec<Statement>) {
        let is_item = |own: &Statement| matches!(own.1, Action::Keep(_, term) if self.terms.has_key(term, &format!("item of {number}")));
        let Some(place) = body.iter().position(is_item).filter(|_| self.borrows(items)) else { return };
        let (guard, Action::Keep(item, _)) = body[place] else { return };
        let (index, parameters) = (self.program.variables() + item, parameters());
        let round =
            self.terms.add(format!("count {number}"), Form::Block, &[], move |_, _| quote!(#parameters.round(#number)));
        body.insert(place, (guard, Action::Keep(index, round)));
        let round = self.terms.kept(index);
        let again = self.terms.item(items, round);
        self.items.insert(item, again);
    }

    /// Whether the value of a term may borrow from a variable of `bind`, or from a temporary.
    fn borrows(&self, id: TermId) -> bool {
        let term = &self.terms[id];
        match term.form {
            Form::Evaluation(number) => self.evaluations[number].borrows,
            Form::Kept(index) => self.items.contains_key(&index),
            Form::Length | Form::Scaled(..) => false,
            _ if self.terms.is_owning(id) => false,
            _ => term.operands.iter().enumerate().any(|(position, &operand)| {
                let is_lent = !matches!(term.form, Form::Place)
                    && matches!(self.use_of(id, position, Use::Reads), Use::Borrows | Use::MayMove);
                is_lent && !matches!(self.terms.form(self.terms.root(operand)), Form::Path | Form::Literal)
                    || deeper(|| self.borrows(operand))
            }),
        }
    }

    /// Whether a term is a method that may return a part of an evaluation, as `as_slice` does.
    fn is_view(&self, id: TermId) -> bool {
        let id = if let Form::Evaluation(number) = self.terms.form(id) { self.evaluations[number].term } else { id };
        let is_local = |&receiver: &TermId| matches!(self.terms.form(self.terms.root(receiver)), Form::Evaluation(_));
        self.terms.member(id).is_some() && self.terms[id].operands.first().is_some_and(is_local) && self.borrows(id)
    }

    /// What a term does with an operand, given what is done with the term.
    fn use_of(&self, id: TermId, position: usize, own: Use) -> Use {
        match (self.terms.form(id), self.terms.member(id)) {
            (Form::Reference | Form::Frozen | Form::Lent, _) => Use::Borrows,
            (Form::Place, _) if position > 0 => Use::Reads,
            (Form::Place, Some(_)) if own == Use::Reads => Use::MayMove,
            (Form::Place, Some(_)) => own,
            (Form::Place, None) => Use::Borrows,
            (_, Some(method)) => match Receiver::of(method) {
                Receiver::Consumed => Use::Moves,
                _ if position > 0 => Use::Reads,
                Receiver::Borrowed => Use::Borrows,
                Receiver::Unknown => Use::MayMove,
            },
            _ if position == 0 && self.terms.has_key(id, "call") => Use::MayMove,
            (Form::Operator | Form::Scaled(..) | Form::Call(_), _) if !self.terms.is_a(id, "adapted") => Use::Reads,
            _ if self.terms.is_a(id, "range") => Use::Reads,
            _ => Use::Moves,
        }
    }
}

// Counts how often each evaluation would run.
impl Sharing<'_, '_> {
    fn count_block(&mut self, statements: &mut [Statement], depth: usize) {
        for statement in statements {
            if let Some((_, &mut term)) = terms_of(statement) {
                self.count(term, 1, if let Action::Register(..) = statement.1 { IN_CALL } else { depth });
            }
            if let Action::Nested(Head::For(..), body) = &mut statement.1 {
                self.count_block(body, depth + 1);
            }
        }
    }

    fn count_evaluation(&mut self, number: usize) {
        let evaluation @ &Evaluation { term, depth, uses, deepest, .. } = &self.evaluations[number];
        if evaluation.is_shared(self.terms) { self.count(term, 1, depth) } else { self.count(term, uses, deepest) }
    }

    fn count(&mut self, term: TermId, times: usize, depth: usize) {
        let mut pending = vec![(term, times)];
        while let Some((id, times)) = pending.pop().filter(|_| times > 0) {
            match (self.terms.form(id), self.again_in_call(id).filter(|_| depth == IN_CALL)) {
                (_, Some((again, _))) => pending.push((again, times)),
                (Form::Evaluation(number), _) => {
                    let evaluation = &mut self.evaluations[number];
                    (evaluation.uses, evaluation.deepest) =
                        (evaluation.uses.saturating_add(times), evaluation.deepest.max(depth));
                }
                // Only a variable lasts as long as what borrows from it.
                (form, _) => {
                    let times = if let Form::Lent = form { times.saturating_add(1) } else { times };
                    pending.extend(self.terms[id].operands.iter().map(|&operand| (operand, times)));
                }
            }
        }
    }

    /// What an outside call evaluates in place of a value that it cannot capture, and the depth of that.
    fn again_in_call(&self, id: TermId) -> Option<(TermId, usize)> {
        match self.terms.form(id) {
            Form::Evaluation(number) => {
                Some(&self.evaluations[number]).filter(|own| own.borrows).map(|own| (own.term, own.depth))
            }
            Form::Kept(index) => self.items.get(&index).map(|&again| (again, 0)),
            _ => None,
        }
    }
}

/// Where a term is printed.
#[derive(Clone, Copy)]
struct Site {
    /// The depth at which the user's code evaluates it.
    depth: usize,
    is_in_call: bool,
    /// Whether the value outlives the temporaries of its expression, which then need variables.
    lasts: bool,
}

// Puts in the variables.
impl Sharing<'_, '_> {
    fn index_of(&self, number: usize) -> usize {
        2 * self.program.variables() + number
    }

    fn expand_block(&mut self, statements: Vec<Statement>, depth: usize) -> Vec<Statement> {
        let mut expanded = Vec::new();
        for mut statement in statements {
            let (first, site) = (self.temporaries, Site { depth, is_in_call: false, lasts: false });
            match &mut statement.1 {
                &mut Action::Evaluate(term, ..) => match self.variable(term) {
                    Some(keep) => statement.1 = keep,
                    None => continue,
                },
                Action::Keep(_, term) => *term = self.expand_lasting(*term, Use::Reads, site),
                Action::Register(_, term, _) => {
                    let body = self.expand(*term, Use::Reads, Site { depth: IN_CALL, is_in_call: true, ..site });
                    let own = first..std::mem::replace(&mut self.temporaries, first);
                    let (key, is_empty, names) =
                        (format!("declaring {own:?}"), own.is_empty(), own.map(temporary_name).collect::<Vec<_>>());
                    let print =
                        move |_: &[_], bare: &[_]| quote!({ #(let mut #names;)* let _result = #(#bare)*; _result });
                    *term = if is_empty { body } else { self.terms.add(key, Form::Block, &[body], print) };
                }
                _ => terms_of(&mut statement)
                    .into_iter()
                    .for_each(|(_, term)| *term = self.expand(*term, Use::Reads, site)),
            }
            expanded.extend(
                (self.temporaries > first).then_some((Guard::ALWAYS, Action::Declare(first..self.temporaries))),
            );
            if let Action::Nested(head, body) = &mut statement.1 {
                *body = self.expand_block(std::mem::take(body), depth + usize::from(matches!(head, Head::For(..))));
            }
            expanded.push(statement);
        }
        expanded
    }

    fn variable(&mut self, stand_in: TermId) -> Option<Action> {
        let Form::Evaluation(number) = self.terms.form(stand_in) else { return None };
        let &Evaluation { term, depth, deepest, .. } =
            Some(&self.evaluations[number]).filter(|own| own.is_shared(self.terms))?;
        let mut value = self.expand_lasting(term, Use::Moves, Site { depth, is_in_call: false, lasts: true });
        if deepest == IN_CALL {
            value = self.terms.add("counted", Form::Block, &[value], |_, bare| quote!(::std::rc::Rc::new(#(#bare)*)));
        }
        Some(Action::Keep(self.index_of(number), value))
    }

    /// A block that assigns the temporaries of a term, and then gives its value. They are declared before the statement.
    fn expand_lasting(&mut self, term: TermId, own: Use, site: Site) -> TermId {
        let outer = std::mem::take(&mut self.assignments);
        let value = self.expand(term, own, Site { lasts: true, ..site });
        let (numbers, mut operands): (Vec<_>, Vec<_>) =
            std::mem::replace(&mut self.assignments, outer).into_iter().unzip();
        if numbers.is_empty() {
            return value;
        }
        operands.push(value);
        self.terms.add(format!("assigning {numbers:?}"), Form::Block, &operands, move |_, bare| {
            let (names, value) = (numbers.iter().copied().map(temporary_name), bare.last());
            quote!({ #(#names = #bare;)* #value })
        })
    }

    fn expand(&mut self, id: TermId, own: Use, site: Site) -> TermId {
        if let Some((again, depth)) = self.again_in_call(id).filter(|_| site.is_in_call) {
            return self.expand(again, own, Site { depth, ..site });
        }
        // What is used in each round of a loop that it was made outside of cannot be moved there.
        let is_borrowed = |made: usize| own == Use::Borrows || own == Use::MayMove && site.depth > made;
        match self.terms.form(id) {
            Form::Evaluation(number) => {
                let evaluation @ &Evaluation { term, depth, is_repeated, deepest, .. } = &self.evaluations[number];
                if !evaluation.is_shared(self.terms) || site.is_in_call && deepest != IN_CALL {
                    return self.expand(term, own, Site { depth, ..site });
                }
                let place = self.place(self.index_of(number), deepest == IN_CALL);
                let is_borrowed = is_borrowed(if is_repeated { IN_CALL } else { depth });
                return if is_borrowed { place } else { self.owned(place, term, Site { depth, ..site }) };
            }
            Form::Kept(index) => {
                let made = self.variables.get(&index).copied().filter(|_| !site.is_in_call).unwrap_or(IN_CALL);
                return if is_borrowed(made) { self.place(index, false) } else { id };
            }
            _ => {}
        }
        let (form, is_choice, mut operands) =
            (self.terms.form(id), self.terms.guards(id).is_some(), self.terms[id].operands.clone());
        for (position, operand) in operands.iter_mut().enumerate() {
            let using = self.use_of(id, position, own);
            *operand = deeper(|| {
                if is_choice { self.expand_lasting(*operand, using, site) } else { self.expand(*operand, using, site) }
            });
            let is_lent = matches!(using, Use::Borrows | Use::MayMove) && !matches!(form, Form::Lent);
            let is_place = matches!(
                self.terms.form(*operand),
                Form::Place | Form::Frozen | Form::Path | Form::Literal | Form::Closure
            );
            if site.lasts && is_lent && !is_place {
                let name = temporary_name(self.temporaries);
                self.assignments.push((self.temporaries, *operand));
                self.temporaries += 1;
                *operand = self.terms.add(name.to_string(), Form::Path, &[], move |_, _| quote!(#name));
            }
        }
        match form {
            Form::Lent if matches!(self.terms.form(self.terms.root(operands[0])), Form::Kept(_)) => {
                self.terms.reference(operands[0])
            }
            _ => self.terms.with_operands(id, operands),
        }
    }

    /// A variable as a place. One that an outside call captures is counted, since it need not be `Clone`.
    fn place(&mut self, index: usize, is_counted: bool) -> TermId {
        let (name, counted) = (kept_name(index), is_counted.then(|| quote!(*)));
        let variable = self.terms.add(format!("variable {index}"), Form::Kept(index), &[], move |_, _| quote!(#name));
        self.terms.add(
            format!("held {is_counted}"),
            Form::Place,
            &[variable],
            move |o, _| quote!((*#counted _Parameters::held(&#(#o)*))),
        )
    }

    /// A value like that in `place`, which `term` gave.
    fn owned(&mut self, place: TermId, term: TermId, site: Site) -> TermId {
        let first = self.temporaries;
        let again = self.expand_lasting(term, Use::Moves, site);
        let has_closure =
            |&id: &TermId| matches!(self.terms.form(id), Form::Closure) || self.terms.is_a(id, "verbatim");
        let is_own_type = self.temporaries == first && self.terms.within(again).iter().any(has_closure);
        self.terms.add(format!("owned {is_own_type}"), Form::Block, &[place, again], move |_, bare| {
            let (place, again, value) = (&bare[0], &bare[1], local("_value"));
            let shared = quote!((&_Parameters::shared(&#place)));
            match is_own_type {
                true => quote!(#shared.cloned_or(|| #again)),
                false => quote!(match #shared.cloned() { ::core::option::Option::Some(#value) => #value, _ => #again }),
            }
        })
    }
}
