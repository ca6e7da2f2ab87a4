//! Turns values into nodes of the graph: parameters, and calls of outside functions, which run on dual numbers.

use proc_macro2::{Literal, Span};
use quote::{quote, quote_spanned};

use super::Reader;
use crate::graph::{Id, ONE, Variable};
use crate::read::bind::{Action, Form, Guard, Head, Slot, TermId, kept_name, located, ours_at};
use crate::read::value::Value;

/// A term is printed once for each use, so a larger one is evaluated into a variable.
const MAX_SHARED_SIZE: usize = 32;
/// A term that could not be cut down that way.
const MAX_SIZE: usize = 100_000;

impl<'a> Reader<'a, '_> {
    /// A value that is used as an `f64`. After a mistake, any node will do.
    pub fn real(&mut self, value: &Value<'a>) -> Id {
        match self.peel(value) {
            Value::Real(id) => id,
            Value::Float(number, _) => self.graph.constant(number),
            Value::Rust(term) => self.lower(term),
            other => {
                let message =
                    "this is not an `f64`; only those can be combined with x and t, so convert it with `as f64`";
                self.refuse_unless_poisoned(&[other], message);
                ONE
            }
        }
    }

    fn lower(&mut self, term: TermId) -> Id {
        let form = self.terms[term].form;
        match form {
            Form::Real(id) => id,
            Form::Reference => self.lower(self.terms[term].operands[0]),
            // So that −k/2 and k/2 are seen to cancel.
            Form::Scaled(factor) => {
                let rest = self.lower(self.terms[term].operands[0]);
                self.graph.scale(factor, rest)
            }
            _ if !self.is_printable(term) => ONE,
            _ if self.terms[term].is_dynamic => self.outside(term),
            _ => self.slot(self.guard(), Slot::Term(term)),
        }
    }

    /// One where `guard` holds, else zero.
    pub fn flag(&mut self, guard: Guard) -> Id {
        if guard == Guard::ALWAYS { ONE } else { self.slot(Guard::ALWAYS, Slot::Flag(guard)) }
    }

    fn slot(&mut self, guard: Guard, slot: Slot) -> Id {
        self.graph.variable(Variable::Parameter(self.program.fill(guard, slot)))
    }

    /// Adds a statement to `bind`, to run where the current code does.
    pub fn append(&mut self, action: Action) {
        self.program.push(self.guard(), action);
    }

    /// Charges for printing `term` once, and refuses it if it is too large.
    pub fn is_printable(&mut self, term: TermId) -> bool {
        let size = self.terms[term].size;
        if size > MAX_SIZE {
            self.refuse(format!(
                "this grows to more than {MAX_SIZE} operations; move it into a function outside the block"
            ));
        }
        size <= MAX_SIZE && self.spend(size).is_ok()
    }

    /// Evaluates a term here and now.
    pub fn keep(&mut self, term: TermId) -> TermId {
        // A term that is too large leaves an error, and so is never printed.
        self.is_printable(term);
        let index = self.program.keep(self.guard(), term);
        let kept = self.kept_term(index);
        if let Some(name) = self.terms[term].name {
            self.terms.name(kept, name);
        }
        kept
    }

    /// The value of a variable of `bind`.
    pub fn kept_term(&mut self, index: usize) -> TermId {
        self.terms.add(format!("kept {index}"), Form::Kept(index), &[], move |_, _| {
            let name = kept_name(index);
            quote!(_Parameters::kept(&#name))
        })
    }

    /// The same value, safe to use many times: a recurrence would otherwise double its text in every round.
    pub fn compact(&mut self, value: Value<'a>) -> Value<'a> {
        let Value::Rust(id) = value else { return value };
        let term = &self.terms[id];
        match term.form {
            _ if term.size <= MAX_SHARED_SIZE => value,
            Form::Place | Form::Reference | Form::Inferred | Form::Closure => value,
            // An outside function may return anything, so only a recurrence is taken to be one of numbers.
            _ if term.is_dynamic && term.size < 16 * MAX_SHARED_SIZE + 4 * self.dim => value,
            _ if term.is_dynamic => Value::Real(self.lower(id)),
            _ => Value::Rust(self.keep(id)),
        }
    }

    /// Makes `bind` fail here unless `condition` holds.
    pub fn require(&mut self, condition: Option<TermId>, message: String) {
        match condition {
            None => self.append(Action::Fail(message)),
            Some(term) if self.is_printable(term) => self.append(Action::Fail(message).under(Head::Unless(term))),
            Some(_) => {}
        }
    }

    /// The node for one number that an outside function returns.
    pub fn outside(&mut self, term: TermId) -> Id {
        let calls = self.terms.within(term).into_iter().filter(|&id| self.terms[id].is_dynamic);
        let mut spans =
            calls.filter_map(|id| if let Form::Call(span) = self.terms[id].form { Some(span) } else { None });
        let span = ours_at(spans.next().unwrap_or_else(Span::call_site));
        let mut arguments = Vec::new();
        let body = self.on_duals(term, span, &mut arguments);
        let body = self.terms.add("result", Form::Call(span), &[body], move |_, bare| {
            let value = located(&bare[0], span);
            quote_spanned!(span=> _duals.result(#value))
        });
        let call = self.program.register(self.guard(), body);
        self.graph.outside(call, arguments)
    }

    /// `term` with a dual number for each number that depends on x or t. `span` is that of the nearest call.
    fn on_duals(&mut self, id: TermId, span: Span, arguments: &mut Vec<Id>) -> TermId {
        let term = self.terms[id].clone();
        if let Form::Real(node) = term.form {
            let index = arguments.iter().position(|&other| other == node).unwrap_or_else(|| {
                arguments.push(node);
                arguments.len() - 1
            });
            return self.terms.add(format!("argument {index} {span:?}"), Form::Call(span), &[], move |_, _| {
                let index = Literal::usize_unsuffixed(index);
                quote_spanned!(span=> _duals.argument(_point, #index))
            });
        }
        let span = if let Form::Call(own) = term.form { ours_at(own) } else { span };
        let mut operands = term.operands.clone();
        for (position, operand) in operands.iter_mut().enumerate() {
            *operand = match term.form {
                _ if self.terms[*operand].is_dynamic => self.on_duals(*operand, span, arguments),
                // The first operand of a call is the function or the receiver.
                Form::Call(_) if position > 0 => self.lifted(*operand, span),
                Form::Aggregate => self.lifted(*operand, span),
                _ => *operand,
            };
        }
        self.terms.with_operands(id, operands)
    }

    /// A parameter as whatever the function takes: itself, or dual numbers.
    fn lifted(&mut self, term: TermId, span: Span) -> TermId {
        let term = match self.terms[term].form {
            Form::Closure | Form::Inferred => return term,
            Form::Literal if !self.terms.text(term).contains(['.', 'e']) => return term,
            // The function is called at every node of every step.
            Form::Call(_) | Form::Operator | Form::Block => self.keep(term),
            _ => term,
        };
        self.terms.add("lift", Form::Call(span), &[term], move |_, bare| {
            let value = located(&bare[0], span);
            quote_spanned!(span=> _Parameters::lift(#value, &mut ::core::option::Option::None))
        })
    }
}
