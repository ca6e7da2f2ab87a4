//! Creates and copies closures. A `move` closure owns its variables, so each copy has its own state.

use std::rc::Rc;

use syn::{Expr, ExprClosure, UnOp};

use crate::read::interpret::context::variable_usage::VariableUsage;
use crate::read::interpret::{EvalResult, Reader};
use crate::read::syntax::strip_parens_and_braces;
use crate::read::value::{Function, Sequence, Value};

/// Enough for any tuple or struct. The entries of a longer list have one type, so its first ones tell.
const MAX_SAMPLED: usize = 32;

impl<'a> Reader<'a, '_> {
    pub fn make_closure(&mut self, closure: &'a ExprClosure) -> Value<'a> {
        let mut scope = self.scope().clone();
        if closure.capture.is_some() {
            for name in VariableUsage::of_closure(closure).free {
                let Some(variable) = self.names.resolve_possible_variable(&scope, &name, closure) else { continue };
                let value = self.copy_value(&self.memory.get(variable.cell).clone());
                scope.add_variable(self.memory.copy_captured_variable(variable, value));
            }
        }
        Value::Function(Rc::new(Function::Closure(closure, scope)))
    }

    /// The value as Rust copies or clones it.
    pub fn copy_value(&mut self, value: &Value<'a>) -> Value<'a> {
        match value {
            _ if !self.memory.closures_have_state() || !may_hold_closure(value) => value.clone(),
            Value::Function(function) => match &**function {
                Function::Closure(closure, scope) => self.in_scope(scope, |reader| reader.make_closure(closure)),
                _ => value.clone(),
            },
            Value::List(layout, entries) => Value::list(*layout, entries.iter().map(|entry| self.copy_value(entry))),
            Value::Sequence(sequence) => Value::sequence(self.copy_sequence(sequence)),
            _ => value.clone(),
        }
    }

    pub fn dereference_and_copy(&mut self, reference: &Value<'a>) -> Value<'a> {
        let target = self.dereference(reference);
        self.copy_value(&target)
    }

    pub fn copy_sequence(&mut self, sequence: &Sequence<'a>) -> Sequence<'a> {
        let mut copy = sequence.clone();
        let mut pending = vec![&mut copy];
        while let Some(part) = pending.pop().filter(|_| self.memory.closures_have_state()) {
            match part {
                Sequence::Items(items) => items.iter_mut().for_each(|item| *item = self.copy_value(item)),
                Sequence::Map(inner, f)
                | Sequence::Filter(inner, f)
                | Sequence::TakeWhile(inner, f)
                | Sequence::Scan(inner, _, f) => {
                    *f = self.copy_value(f);
                    pending.push(inner);
                }
                Sequence::Copied(inner) | Sequence::Enumerate(inner, _) => pending.push(inner),
                Sequence::Skip(inner, ..) | Sequence::Take(inner, _) => pending.push(inner),
                Sequence::Flatten(a, b) | Sequence::Zip(a, b) => pending.extend([&mut **a, b]),
                Sequence::Chain(a, b) | Sequence::Cycle(a, b) => pending.extend([&mut **a, b]),
                Sequence::Range(..) | Sequence::OpenRange(..) | Sequence::Parameter(..) | Sequence::Poison => {}
            }
        }
        copy
    }

    /// Evaluates the function of a call. A closure is used in place, since a copy would lose its change of state.
    pub fn evaluate_callee(&mut self, expr: &'a Expr) -> EvalResult<Value<'a>> {
        match strip_parens_and_braces(expr) {
            _ if !self.memory.closures_have_state() => self.evaluate(expr),
            Expr::Path(path) => self.with_error_site(expr, |reader| reader.resolve_path(path)),
            Expr::Field(field) => self.evaluate_callee(&field.base).map(|base| self.read_field(&base, &field.member)),
            Expr::Index(entry) => {
                let (base, index) = (self.evaluate_callee(&entry.expr)?, self.evaluate(&entry.index)?);
                self.read_index(&base, &index)
            }
            Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => {
                self.evaluate_callee(&unary.expr).map(|value| self.dereference(&value))
            }
            _ => self.evaluate(expr),
        }
    }
}

fn may_hold_closure(value: &Value<'_>) -> bool {
    match value {
        Value::List(_, entries) => entries.iter().take(MAX_SAMPLED).any(may_hold_closure),
        other => matches!(other, Value::Function(_) | Value::Sequence(_)),
    }
}
