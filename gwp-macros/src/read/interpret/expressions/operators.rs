//! Evaluates unary and binary operators: folds constants, and builds nodes for x or t and terms for parameters.

use quote::quote;
use syn::{ExprBinary, ExprUnary, UnOp};

use crate::read::bind::{TermId, TermOp};
use crate::read::interpret::{EvalResult, Reader};
use crate::read::value::{Operator, Value};

const OVERFLOW: &str = "this integer arithmetic overflows or divides by zero; use a wider or a signed type, or `f64`";
const UNSUPPORTED: &str = "this operator is not supported on these operands; apply it to numbers, one by one";

impl<'a> Reader<'a, '_> {
    /// Whether a value, without its references, is a number that depends on x or t or the result of a call on one.
    pub fn is_varying_number(&self, value: &Value<'a>) -> bool {
        match *value {
            Value::Real(..) => true,
            Value::Rust(term) => self.terms[term].depends_on_x_or_t,
            _ => false,
        }
    }

    pub fn evaluate_unary(&mut self, unary: &'a ExprUnary) -> EvalResult<Value<'a>> {
        let value = self.evaluate(&unary.expr)?;
        if let UnOp::Neg(_) = unary.op
            && let Some(negated) = self.negate_matrix_or_complex(&self.deref_all(&value))
        {
            return Ok(negated);
        }
        Ok(match (&unary.op, self.deref_all(&value)) {
            (UnOp::Deref(_), _) => self.dereference_and_copy(&value),
            (_, Value::Poison) => Value::Poison,
            (UnOp::Neg(_), long @ Value::Lazy(_)) => {
                self.apply_binary(Operator::Mul, &long, &Value::Float(-1.0, true))?
            }
            (UnOp::Not(_), Value::Int(int)) => int
                .not()
                .map_or_else(|| self.refuse("the macro cannot tell this integer's type; add a suffix"), Value::Int),
            (UnOp::Not(_), _) => self.logical_not(value),
            (_, Value::Float(number, typed)) => Value::Float(-number, typed),
            (_, Value::Int(int)) => int
                .value
                .checked_neg()
                .and_then(|n| int.checked_with_value(n))
                .map_or_else(|| self.refuse(OVERFLOW), Value::Int),
            (_, target) if self.is_varying_number(&target) => self
                .negate_waveform(&target)
                .unwrap_or_else(|| self.float_arithmetic(Operator::Mul, &Value::Float(-1.0, true), &target)),
            _ => match self.parameter_operand_term(&value) {
                Some(term) => {
                    Value::Rust(self.terms.add("neg", TermOp::Scaled(-1.0, 1.0), &[term], |o, _| quote!(-#(#o)*)))
                }
                None => self.refuse(UNSUPPORTED),
            },
        })
    }

    pub fn logical_not(&mut self, value: Value<'a>) -> Value<'a> {
        match self.to_condition(value) {
            Value::Bool(holds) => Value::Bool(!holds),
            Value::Rust(term) => Value::Rust(self.terms.add("not", TermOp::Operator, &[term], |o, _| quote!(!#(#o)*))),
            other => other,
        }
    }

    pub fn binary_expression(&mut self, binary: &'a ExprBinary) -> EvalResult<Value<'a>> {
        match Operator::of(&binary.op) {
            (None, _) => Ok(self.refuse(UNSUPPORTED)),
            (Some(operator), true) => {
                let right = self.evaluate(&binary.right)?;
                self.split_assignment_target(&binary.left, &right)?;
                self.update_place(&binary.left, &mut |reader, left| reader.apply_binary(operator, &left, &right))?;
                Ok(Value::unit())
            }
            (Some(operator @ (Operator::And | Operator::Or)), _) => {
                let left = self.evaluate(&binary.left)?;
                self.short_circuit_and_or(left, operator == Operator::Or, |reader| reader.evaluate(&binary.right))
            }
            (Some(operator), _) => {
                let (left, right) = (self.evaluate(&binary.left)?, self.evaluate(&binary.right)?);
                self.apply_binary(operator, &left, &right)
            }
        }
    }

    /// `left || right` if `deciding` is true, else `left && right`.
    pub fn short_circuit_and_or(
        &mut self,
        left: Value<'a>,
        deciding: bool,
        mut right: impl FnMut(&mut Self) -> EvalResult<Value<'a>>,
    ) -> EvalResult<Value<'a>> {
        self.run_both_branches(left, |reader, holds| match holds == deciding {
            true => Ok(Value::Bool(deciding)),
            false => right(reader).map(|value| reader.to_condition(value)),
        })
    }

    pub fn apply_binary(&mut self, operator: Operator, left: &Value<'a>, right: &Value<'a>) -> EvalResult<Value<'a>> {
        let (a, b) = (self.deref_all(left), self.deref_all(right));
        if let Some(value) =
            self.long_vector_binary(operator, &a, &b)?.or_else(|| self.matrix_or_complex_binary(operator, &a, &b))
        {
            return Ok(value);
        }
        if let Some(value) = self.waveform_binary(operator, left, right) {
            return Ok(value);
        }
        let comparison = |order| operator.comparison_result(order).map(Value::Bool);
        let known = match (&a, &b) {
            (Value::Poison, _) | (_, Value::Poison) => Some(Value::Poison),
            (&Value::Float(a, a_typed), &Value::Float(b, b_typed)) => comparison(a.partial_cmp(&b))
                .or(operator.apply_to_floats(a, b).map(|result| Value::Float(result, a_typed || b_typed))),
            (&Value::Int(a), &Value::Int(b)) => {
                let result =
                    comparison(a.value.partial_cmp(&b.value)).or(a.apply_operator(operator, b).map(Value::Int));
                Some(result.unwrap_or_else(|| self.refuse(OVERFLOW)))
            }
            (&Value::Bool(a), &Value::Bool(b)) => comparison(a.partial_cmp(&b)).or(match operator {
                Operator::BitAnd => Some(Value::Bool(a & b)),
                Operator::BitOr => Some(Value::Bool(a | b)),
                Operator::BitXor => Some(Value::Bool(a ^ b)),
                _ => None,
            }),
            _ if self.is_varying_number(&a) || self.is_varying_number(&b) => {
                return self.binary_on_varying_numbers(operator, &a, &b);
            }
            _ => self
                .binary_on_parameters(operator, left, right)
                .inspect(|&term| self.infer_operator_shape(term, operator, &a, &b))
                .map(Value::Rust),
        };
        Ok(known.unwrap_or_else(|| self.refuse(UNSUPPORTED)))
    }

    fn binary_on_varying_numbers(&mut self, operator: Operator, a: &Value<'a>, b: &Value<'a>) -> EvalResult<Value<'a>> {
        Ok(match operator {
            Operator::Add | Operator::Sub | Operator::Mul | Operator::Div => self.float_arithmetic(operator, a, b),
            Operator::Rem => self.remainder(a, b, false),
            _ if operator.comparison_result(None).is_some() => self.record_comparison_switch(operator, a, b),
            _ => self.refuse(UNSUPPORTED),
        })
    }

    /// One of the four basic operations on two `f64`.
    pub fn float_arithmetic(&mut self, operator: Operator, a: &Value<'a>, b: &Value<'a>) -> Value<'a> {
        let operands = [a, b].map(|operand| self.resolve_to_f64_value(operand));
        let [u, v] = operands.each_ref().map(|operand| self.to_node(operand));
        let id = match operator {
            Operator::Add => self.graph.add(u, v),
            Operator::Sub => self.graph.sub(u, v),
            Operator::Mul => self.simplify_squared_norm(u, v).unwrap_or_else(|| self.graph.mul(u, v)),
            _ => self.graph.div(u, v),
        };
        self.with_unsimplified_node(&operator.method(), &operands, id)
    }

    fn binary_on_parameters(&mut self, operator: Operator, left: &Value<'a>, right: &Value<'a>) -> Option<TermId> {
        let operands = [self.parameter_operand_term(left)?, self.parameter_operand_term(right)?];
        let (factor, divisor, scaled) = match (operator, left, right) {
            (Operator::Mul, &Value::Float(factor, _), _) => (factor, 1.0, 1),
            (Operator::Mul, _, &Value::Float(factor, _)) => (factor, 1.0, 0),
            (Operator::Div, _, &Value::Float(divisor, _)) => (1.0, divisor, 0),
            _ => return Some(self.operator_term(operator, operands)),
        };
        // A factor that far from 1 could overflow or vanish where the user's own order of operations does not.
        if !(1e-100..1e100).contains(&(factor / divisor).abs()) {
            return Some(self.operator_term(operator, operands));
        }
        let number = self.terms.print(operands[1 - scaled]);
        let key = format!("scaled {} {scaled} {number}", operator.symbol());
        Some(self.terms.add(key, TermOp::Scaled(factor, divisor), &[operands[scaled]], move |o, _| {
            match (operator, scaled) {
                (Operator::Div, _) => quote!(#(#o)* / #number),
                (_, 0) => quote!(#(#o)* * #number),
                _ => quote!(#number * #(#o)*),
            }
        }))
    }

    fn parameter_operand_term(&mut self, value: &Value<'a>) -> Option<TermId> {
        let value = self.store_if_large(value.clone());
        self.to_rust(&value).filter(|&term| !self.terms[term].depends_on_x_or_t)
    }
}
