//! Conditions and step functions of t. `bind` evaluates them at its epoch, and they hold until the next switch.

use std::collections::HashMap;

use gwp_symbolic::graph::{Id, Node, Variable};
use proc_macro2::{Literal, Span, TokenStream};
use quote::quote;

use crate::read::bind::{Parameters, TermId, TermOp, hygienic_ident, print_f64_conversion};
use crate::read::interpret::context::limits::MAX_INLINE_SIZE;
use crate::read::interpret::{EvalResult, Reader};
use crate::read::syntax::is_in_word_list;
use crate::read::value::{Operator, Value};

/// The methods of `f64` that are not smooth, and what to write instead of each.
const KINKS: &[(&str, &str)] = &[
    ("abs fabs", "round it off, as in `(u * u + width * width).sqrt()`"),
    ("max min maximum minimum clamp amax amin", "round it off, as in `(k * u).exp().ln_1p() / k` for `u.max(0.0)`"),
    ("signum copysign", "use a smooth step, as in `(u / width).tanh()`"),
    (
        "floor ceil round round_ties_even trunc fract rem_euclid div_euclid",
        "write a periodic function with `sin` and `cos`",
    ),
];

const HIDDEN: &str = "so its derivatives hold a delta that no average would see";

/// If the method `name` is a kink, the refusal of `written`, which is that method or works like it, on x.
pub fn nonsmooth_error_message(name: &str, written: &str) -> Option<String> {
    let (_, remedy) = KINKS.iter().find(|kink| is_in_word_list(name, kink.0))?;
    Some(format!("`{written}` of something that depends on x is not smooth, {HIDDEN}; {remedy}"))
}

impl<'a> Reader<'a, '_> {
    pub fn depends_on_x(&self, value: &Value<'a>) -> bool {
        match self.deref_all(value) {
            Value::Real(id, _) => self.graph.dependence(id).position,
            Value::Rust(term) => self.term_depends_on_x(term),
            _ => false,
        }
    }

    pub fn refuse_nonsmooth_function(&mut self, name: &str, written: &str) -> Value<'a> {
        self.refuse(nonsmooth_error_message(name, written).unwrap_or_default())
    }

    fn refuse_branch_on_x(&mut self) -> Value<'a> {
        self.refuse(format!(
            "a condition on x makes a jump or a kink, {HIDDEN}; blend the two sides with a smooth step, \
             as in `0.5 * (1.0 + (u / width).tanh())`"
        ))
    }

    /// A comparison of numbers of which at least one depends on x or t.
    pub fn record_comparison_switch(&mut self, operator: Operator, a: &Value<'a>, b: &Value<'a>) -> Value<'a> {
        if self.depends_on_x(a) || self.depends_on_x(b) {
            return self.refuse_branch_on_x();
        }
        self.record_switch("compare", &format!("f64::{}", operator.method()), &[a, b])
    }

    /// The condition that a parameter `contains` a time. For a range, each end is a switch.
    pub fn record_range_switches(&mut self, range: TermId, time: &Value<'a>, contains: Value<'a>) -> Value<'a> {
        if self.terms[range].depends_on_x_or_t
            || self.depends_on_x(time)
            || !matches!(self.deref_all(time), Value::Real(..))
        {
            return contains;
        }
        for k in 0..2usize {
            let print = move |o: &[_], _: &[_]| quote!(_Parameters::ends(&#(#o)*).get(#k));
            let end = self.terms.add(format!("end {k}"), TermOp::Call(Span::call_site()), &[range], print);
            for operator in [Operator::Lt, Operator::Le] {
                self.record_comparison_switch(operator, time, &Value::Rust(end));
            }
        }
        self.to_condition(contains)
    }

    /// A `bool` that `bind` can evaluate.
    pub fn to_condition(&mut self, value: Value<'a>) -> Value<'a> {
        match self.deref_all(&value) {
            Value::Rust(term) if self.terms[term].depends_on_x_or_t => {
                if self.depends_on_x(&value) {
                    return self.refuse_branch_on_x();
                }
                if !self.check_term_size(term) {
                    return Value::Poison;
                }
                self.count_opaque_condition(term);
                let term = self.term_at_epoch(term);
                let print = move |_: &[_], bare: &[_]| quote!(#Parameters.outcome(#(#bare)*));
                let noted = self.terms.add("outcome", TermOp::Epoch, &[term], print);
                Value::Rust(self.store_in_bind_variable(noted))
            }
            value @ (Value::Bool(_) | Value::Rust(_)) => value,
            other => self.refuse_unless_poisoned(&[other], "this is not a `bool`; write a comparison"),
        }
    }

    /// One of the [`KINKS`], on numbers of which at least one depends on x or t.
    pub fn nonsmooth_method(&mut self, name: &str, arguments: &[Value<'a>]) -> EvalResult<Value<'a>> {
        if arguments.iter().any(|argument| self.depends_on_x(argument)) {
            return Ok(self.refuse_nonsmooth_function(name, name));
        }
        let one = Value::Float(1.0, true);
        match (name, arguments) {
            ("floor" | "ceil" | "round" | "round_ties_even" | "trunc" | "signum", [u]) => {
                Ok(self.record_step_switch(name, u))
            }
            ("abs", [u]) => self.nonsmooth_method("copysign", &[u.clone(), one]),
            ("copysign", [u, sign]) => {
                let (own, wanted) = (self.record_step_switch("signum", u), self.record_step_switch("signum", sign));
                self.apply_binary(Operator::Mul, &own, &wanted)
                    .and_then(|factor| self.apply_binary(Operator::Mul, &factor, u))
            }
            ("max" | "min", [u, v]) => {
                let first = self.record_switch("compare", &format!("_Parameters::is_{name}"), &[u, v]);
                self.run_both_branches(first, |_, first| Ok(if first { u } else { v }.clone()))
            }
            ("clamp", [u, low, high]) => {
                [(Operator::Lt, low), (Operator::Gt, high)].into_iter().try_fold(u.clone(), |u, (beyond, end)| {
                    let is_beyond = self.record_comparison_switch(beyond, &u, end);
                    self.run_both_branches(is_beyond, |_, is_beyond| Ok(if is_beyond { end } else { &u }.clone()))
                })
            }
            ("fract", [u]) => Ok(self.remainder(u, &one, false)),
            ("rem_euclid", [u, v]) => Ok(self.remainder(u, v, true)),
            ("div_euclid", [u, v]) => Ok(self.integer_quotient_switch(u, v, true)),
            _ => Ok(self.refuse(format!("`{name}` of t is not supported; write it with `if`"))),
        }
    }

    /// `u % v`, which is smooth while the quotient stays the same.
    pub fn remainder(&mut self, u: &Value<'a>, v: &Value<'a>, euclidean: bool) -> Value<'a> {
        if self.depends_on_x(u) || self.depends_on_x(v) {
            return self.refuse_nonsmooth_function("rem_euclid", "%");
        }
        let quotient = self.integer_quotient_switch(u, v, euclidean);
        let [quotient, dividend, divisor] = [&quotient, u, v].map(|operand| self.to_node(operand));
        let (whole, negated) = (self.graph.mul(quotient, divisor), self.graph.neg(quotient));
        // With one rounding it is Rust's remainder to the last bit.
        let id = self.graph.sub(dividend, whole);
        self.with_unsimplified_node("mul_add", &[Value::from_node(negated), v.clone(), u.clone()], id)
    }

    fn integer_quotient_switch(&mut self, u: &Value<'a>, v: &Value<'a>, euclidean: bool) -> Value<'a> {
        self.record_switch("quotient", if euclidean { "f64::rem_euclid" } else { "::core::ops::Rem::rem" }, &[u, v])
    }

    /// The piecewise constant method `name` of `u`.
    pub fn record_step_switch(&mut self, name: &str, u: &Value<'a>) -> Value<'a> {
        self.record_switch("step", &format!("f64::{name}"), &[u])
    }

    /// Has the runtime's `method` apply `function` to the sides, and note them for the search for switches.
    fn record_switch(&mut self, method: &'static str, function: &str, sides: &[&Value<'a>]) -> Value<'a> {
        let (terms, nodes): (Vec<_>, Vec<_>) = sides.iter().map(|side| self.value_at_epoch(side)).unzip();
        let parts = self.graph.reachable(nodes.iter().flatten().copied(), |_| true);
        let is_hidden =
            parts.into_iter().any(|id| matches!(self.graph.node(id), Node::Outside { .. } | Node::Over { .. }));
        let number = (!is_hidden).then(|| self.program.intern_switch([nodes[0], nodes.get(1).copied().flatten()]));
        let (key, function) = (format!("{method} {function} {number:?}"), function.parse::<TokenStream>().ok());
        let noted = self.terms.add(key, TermOp::Epoch, &terms, move |_, sides| {
            let method = hygienic_ident(method);
            let number = number.map_or(quote!(None), |number| quote!(Some(#number)));
            quote!(#Parameters.#method(::core::option::Option::#number, #function, #(#sides),*))
        });
        Value::Rust(self.store_in_bind_variable(noted))
    }

    pub fn f64_method_term(&mut self, name: &str, operands: &[TermId]) -> TermId {
        let (op, method) = (TermOp::Call(Span::call_site()), hygienic_ident(name));
        self.terms.add(format!("f64::{name}"), op, operands, move |_, bare| quote!(f64::#method(#(#bare),*)))
    }

    /// A number that does not depend on x, at the epoch, and its node unless it is a parameter.
    fn value_at_epoch(&mut self, value: &Value<'a>) -> (TermId, Option<Id>) {
        match self.deref_all(value) {
            // Not through a slot, which would have to be finite: a field may well be switched off at t = ∞.
            Value::Rust(term) if !self.terms[term].depends_on_x_or_t => {
                let (op, call) = (self.terms[term].op, TermOp::Call(Span::call_site()));
                (self.terms.add("real", call, &[term], move |_, bare| print_f64_conversion(op, &bare[0])), None)
            }
            other => {
                let id = self.unsimplified_node(&other);
                (self.node_at_epoch(id), Some(id))
            }
        }
    }

    /// A term that does not depend on x, at the epoch.
    pub fn term_at_epoch(&mut self, id: TermId) -> TermId {
        let term = self.terms[id].clone();
        match term.op {
            TermOp::Real(_, written) => self.node_at_epoch(written),
            _ if !term.depends_on_x_or_t => id,
            _ => {
                let operands = term.operands.iter().map(|&operand| self.term_at_epoch(operand)).collect();
                self.terms.with_operands(id, operands)
            }
        }
    }

    fn node_at_epoch(&mut self, root: Id) -> TermId {
        let mut terms = HashMap::new();
        let nodes = self.graph.reachable([root], |_| true);
        if nodes.iter().any(|&id| matches!(self.graph.node(id), Node::Over { .. })) {
            self.refuse("a switch cannot depend on a sum over a list; put the sum and this in one function of t alone");
            return self.float_term(0.0, true);
        }
        if self.spend_steps(nodes.len()).is_err() {
            return self.float_term(0.0, true);
        }
        for id in nodes {
            let node = self.graph.node(id).clone();
            let operands: Vec<TermId> = node.operands().iter().map(|operand| terms[operand]).collect();
            let term = self.node_to_rust(node, &operands);
            terms.insert(
                id,
                if self.terms[term].size > MAX_INLINE_SIZE { self.store_in_bind_variable(term) } else { term },
            );
        }
        terms[&root]
    }

    /// Whether a node is made of t and the parameters by a few sums and products, which hide no narrow feature.
    pub fn is_short_time_polynomial(&self, root: Id) -> bool {
        let mut pending = vec![root];
        for _ in 0..MAX_INLINE_SIZE {
            match pending.pop().map(|id| self.graph.node(id)) {
                None => return self.graph.dependence(root).time,
                Some(&Node::Div(_, divisor)) if !self.graph.dependence(divisor).is_static() => break,
                Some(node @ (Node::Add(..) | Node::Mul(..) | Node::Div(..) | Node::MulAdd(..))) => {
                    pending.extend(node.operands())
                }
                Some(Node::Constant(_) | Node::Variable(Variable::Time | Variable::Parameter(_))) => {}
                Some(_) => break,
            }
        }
        false
    }

    /// The Rust for a short polynomial, with `variable` for t and each parameter.
    pub fn polynomial_to_rust(&mut self, id: Id, variable: &mut dyn FnMut(&mut Self, Id) -> TermId) -> TermId {
        let node = self.graph.node(id).clone();
        let operands: Vec<_> =
            node.operands().into_iter().map(|operand| self.polynomial_to_rust(operand, variable)).collect();
        if let Node::Variable(_) = node { variable(self, id) } else { self.node_to_rust(node, &operands) }
    }

    fn node_to_rust(&mut self, node: Node, operands: &[TermId]) -> TermId {
        let epoch = hygienic_ident("_epoch");
        match node {
            Node::Constant(bits) => self.float_term(f64::from_bits(bits), true),
            Node::Variable(Variable::Time) => self.terms.add("epoch", TermOp::Epoch, &[], move |_, _| quote!(#epoch)),
            Node::Variable(Variable::Parameter(slot)) => {
                let index = Literal::usize_unsuffixed(slot);
                let print = move |_: &[_], _: &[_]| quote!(#Parameters.slots[#index]);
                self.terms.add(format!("slot {slot}"), TermOp::Path, &[], print)
            }
            Node::Add(..) => self.operator_term(Operator::Add, [operands[0], operands[1]]),
            Node::Mul(..) => self.operator_term(Operator::Mul, [operands[0], operands[1]]),
            Node::Div(..) => self.operator_term(Operator::Div, [operands[0], operands[1]]),
            Node::MulAdd(..) => self.f64_method_term("mul_add", operands),
            Node::Recip(_) => self.f64_method_term("recip", operands),
            Node::Powi(_, power) => {
                let power = self.float_term(power.into(), true);
                self.f64_method_term("powf", &[operands[0], power])
            }
            Node::Powf(..) => self.f64_method_term("powf", operands),
            Node::Atan2(..) => self.f64_method_term("atan2", operands),
            Node::Call(function, _) if function.is_special() => {
                let (runtime, name) = (&self.outline.options.runtime, format!("Function::{function:?}"));
                let function: TokenStream = name.parse().expect("it is the name of a variant");
                let print = move |_: &[_], o: &[_]| quote!(#runtime::__private::kernel::#function.evaluate(#(#o)*));
                self.terms.add(name, TermOp::Operator, operands, print)
            }
            Node::Call(function, _) => self.f64_method_term(function.name(), operands),
            Node::Gate { .. } => self.terms.add("gate", TermOp::Block, operands, |closed, bare| {
                let (flag, value) = (&closed[0], &bare[1]);
                quote!(if #flag == 0.0 { 0.0 } else { #value })
            }),
            Node::Outside { call, .. } => {
                let key = format!("value {call}");
                let print = move |o: &[_], _: &[_]| quote!(#Parameters.value(#call, &[#(#o),*]));
                self.terms.add(key, TermOp::Operator, operands, print)
            }
            _ => unreachable!("the reader makes no other nodes, and x is ruled out before"),
        }
    }
}
