//! Calls of outside functions on x or t, which run on dual numbers.

use proc_macro2::{Literal, Span};
use quote::quote_spanned;

use super::numbering::Numbering;
use super::print::{located, ours_at};
use super::{Action, Form, TermId};
use crate::graph::Id;
use crate::read::block::Role;
use crate::read::reader::Reader;

#[derive(Default)]
pub struct OutsideCalls {
    /// The body of each, and whether it needs third derivatives.
    bodies: Numbering<(TermId, bool)>,
    third_order: bool,
}

impl OutsideCalls {
    /// Begins the calls of one function. Only A is differentiated three times.
    pub fn serve(&mut self, role: Role) {
        self.third_order = role == Role::A;
    }

    pub fn count(&self) -> usize {
        self.bodies.items().len()
    }
}

impl Reader<'_, '_> {
    /// The node for one number that an outside function returns.
    pub(super) fn outside(&mut self, term: TermId) -> Id {
        let calls = self.terms.within(term).into_iter().filter(|&id| self.terms[id].is_dynamic);
        let mut spans =
            calls.filter_map(|id| if let Form::Call(span) = self.terms[id].form { Some(span) } else { None });
        let span = ours_at(spans.next().unwrap_or_else(Span::call_site));
        let mut arguments = Vec::new();
        let body = self.on_duals(term, span, &mut arguments);
        let body = self.terms.add("result", Form::Call(span), &[body], move |operands| {
            let value = located(&operands[0].bare, span);
            quote_spanned!(span=> _duals.result(#value))
        });
        let third_order = self.outside_calls.third_order;
        let call = self.outside_calls.bodies.number((body, third_order));
        self.append(Action::Register(call, body, third_order));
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
            return self.terms.add(format!("argument {index} {span:?}"), Form::Call(span), &[], move |_| {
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
        self.terms.add("lift", Form::Call(span), &[term], move |operands| {
            let value = located(&operands[0].bare, span);
            quote_spanned!(span=> _Host::lift(#value, &mut ::core::option::Option::None))
        })
    }
}
