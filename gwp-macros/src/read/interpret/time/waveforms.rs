//! Waveforms: Rust that depends on t alone, which the compiler evaluates wherever a kernel needs its value.
//!
//! A waveform is a term of a type that the macro cannot see: the result of a call, or code that the interpreter cannot
//! follow. Operations on it are deferred until it is used as an `f64`. An *f64-only* one cannot run on dual numbers.

use std::collections::{HashMap, HashSet};

use gwp_symbolic::graph::{Id, Node, Variable};
use gwp_symbolic::model::SymbolicPotential;
use quote::{ToTokens, quote};
use syn::{Expr, Type};

use crate::read::bind::{BindOp, Guard, Parameters, TermId, TermOp};
use crate::read::interpret::{Checkpoint, EarlyExit, EvalResult, Reader};
use crate::read::syntax::{is_in_word_list, is_integer_type_name, type_name};
use crate::read::value::{MethodCall, Operator, Sequence, Value};

/// The macros that are called for their effect.
const EFFECT_MACROS: &str = "assert assert_eq assert_ne print println eprint eprintln";
/// The methods that integers share with `f64`, and that take another number.
const SHARED_METHODS: &str = "min max clamp rem_euclid div_euclid";

#[derive(Default)]
pub struct WaveformState<'a> {
    /// Whether code that is emitted verbatim may capture what depends on t.
    is_capturing: bool,
    /// The count of conditions on f64-only waveforms, which only a scan would find, and of loops over waveforms.
    scan_count: usize,
    deferred: HashMap<TermId, DeferredExpr<'a>>,
    /// The code that was emitted verbatim, by its term and by its address.
    written: HashMap<TermId, &'a Expr>,
    passed: HashSet<*const Expr>,
    /// The loops that have used up the steps.
    unbounded_loops: Vec<*const Expr>,
    /// The calls that are made for their effect. Each gives zero.
    effects: Vec<Id>,
    /// The calls whose rates ∂ₜA needs, though the graph does not show them.
    differentiated: Vec<usize>,
}

/// An operation on waveforms, which is replayed in the graph if its result turns out to be an `f64`.
#[derive(Clone)]
enum DeferredExpr<'a> {
    Binary(Operator, Value<'a>, Value<'a>),
    Choice(Vec<(Guard, Value<'a>)>),
}

impl WaveformState<'_> {
    pub fn opaque_condition_count(&self) -> usize {
        self.scan_count
    }

    pub fn restore_opaque_condition_count(&mut self, scan_count: usize) {
        self.scan_count = scan_count;
    }

    /// Whether code that the interpreter has followed is safer emitted verbatim. `scanned` is the count before it.
    pub fn prefers_verbatim(&self, expr: &Expr, scan_count: usize) -> bool {
        // What a chain of methods gives half-way may borrow the variables that were bound around it.
        let continues_chain =
            matches!(expr, Expr::MethodCall(call) if self.passed.contains(&(&raw const *call.receiver)));
        continues_chain || self.scan_count > scan_count
    }

    pub fn request_time_derivative(&mut self, call: usize) {
        self.differentiated.push(call);
    }

    pub fn is_deferred(&self, term: TermId) -> bool {
        self.deferred.contains_key(&term)
    }
}

impl<'a> Reader<'a, '_> {
    pub fn term_depends_on_x(&self, term: TermId) -> bool {
        self.terms.contains_op(term, |op| matches!(op, TermOp::Real(id, _) if self.graph.dependence(id).position))
    }

    pub fn is_waveform(&self, term: TermId) -> bool {
        self.terms[term].depends_on_x_or_t && !self.term_depends_on_x(term)
    }

    pub fn is_f64_only(&self, term: TermId) -> bool {
        self.terms[term].depends_on_x_or_t && self.terms.contains_op(term, |op| matches!(op, TermOp::NoDuals))
    }

    fn as_waveform(&self, value: &Value<'a>) -> Option<TermId> {
        let Value::Rust(term) = self.deref_all(value) else { return None };
        self.is_waveform(term).then_some(term)
    }

    fn is_f64_only_value(&self, value: &Value<'a>) -> bool {
        self.as_waveform(value).is_some_and(|term| self.is_f64_only(term))
    }

    /// Whether a value is known to be an integer.
    fn is_integer_value(&self, value: &Value<'a>) -> bool {
        match self.deref_all(value) {
            Value::Rust(term) => match self.terms[term].op {
                TermOp::Length => true,
                TermOp::Literal => self.terms.display_text(term).chars().all(|c| c.is_ascii_digit()),
                TermOp::Operator if !self.terms[term].depends_on_x_or_t && self.terms[term].operands.len() == 2 => {
                    self.terms[term].operands.iter().any(|&operand| self.is_integer_value(&Value::Rust(operand)))
                }
                _ => false,
            },
            other => matches!(other, Value::Int(_)),
        }
    }

    fn is_float(&self, value: &Value<'a>) -> bool {
        matches!(self.deref_all(value), Value::Real(..) | Value::Float(..))
    }

    /// `term` as an f64-only waveform, or as it is if it is static. There is none if x is involved.
    pub fn mark_f64_only(&mut self, term: TermId) -> Option<TermId> {
        match self.terms[term].depends_on_x_or_t {
            true if self.term_depends_on_x(term) => None,
            true if !self.is_f64_only(term) => {
                Some(self.terms.add("plain", TermOp::NoDuals, &[term], |o, _| quote!(#(#o)*)))
            }
            _ => Some(term),
        }
    }

    /// The Rust for a value that does not depend on x.
    pub fn to_f64_only_rust(&mut self, value: &Value<'a>) -> Option<TermId> {
        self.to_typed_rust(value).and_then(|term| self.mark_f64_only(term))
    }

    /// The Rust for a variable of code that is emitted verbatim.
    pub fn capture_to_rust(&mut self, value: &Value<'a>) -> Option<TermId> {
        if self.waveforms.is_capturing { self.to_f64_only_rust(value) } else { self.to_static_rust(value) }
    }

    /// The Rust for a value that may capture what depends on t.
    pub fn to_waveform_rust(&mut self, value: &Value<'a>) -> Option<TermId> {
        let was_capturing = std::mem::replace(&mut self.waveforms.is_capturing, true);
        let term = self.to_rust(value);
        self.waveforms.is_capturing = was_capturing;
        term
    }

    /// As [`Self::emit_verbatim`], for code that does not depend on x. `scanned` is the count before that code.
    pub fn emit_as_waveform(
        &mut self,
        expr: &'a Expr,
        checkpoint: &Checkpoint,
        is_statement: bool,
        scan_count: usize,
    ) -> Option<Value<'a>> {
        // A call for its effect becomes a term of φ, which cannot hold the slots of an iteration.
        if is_effect_only(expr) && matches!(expr, Expr::Macro(_)) && self.program.current_loop_and_slot().is_some()
            || self.features.is_active
        {
            return None;
        }
        let was_capturing = std::mem::replace(&mut self.waveforms.is_capturing, true);
        let passed = self.emit_verbatim(expr, checkpoint, is_statement);
        self.waveforms.is_capturing = was_capturing;
        let Value::Rust(term) = passed? else { return None };
        self.waveforms.scan_count = scan_count;
        self.waveforms.passed.insert(expr);
        // With variables that it changes, the code gives a tuple.
        let has_changes = self.memory.write_count_since(checkpoint.memory) > 0;
        self.waveforms.written.insert(if has_changes { self.terms[term].operands[0] } else { term }, expr);
        self.find_waveform_features(expr, checkpoint);
        if !(is_statement || is_effect_only(expr)) {
            return Some(Value::Rust(term));
        }
        if !has_changes && self.program.current_loop_and_slot().is_none() {
            let run = self.terms.add("effect", TermOp::Block, &[term], |_, bare| quote!({ let _ = #(#bare)*; 0.0f64 }));
            let effect = self.to_node(&Value::Rust(run));
            self.waveforms.effects.push(effect);
        }
        Some(Value::unit())
    }

    /// Runs a loop with no known end by `unroll`. A loop that iterates on t to convergence exhausts the steps, and is
    /// then emitted as a waveform, now and at each later visit.
    pub fn unroll_or_emit_waveform(
        &mut self,
        expr: &'a Expr,
        is_statement: bool,
        unroll: impl FnOnce(&mut Self) -> EvalResult<Value<'a>>,
    ) -> EvalResult<Value<'a>> {
        let (checkpoint, scan_count, steps) = (self.checkpoint(), self.waveforms.scan_count, self.budget.steps());
        let is_endless = self.waveforms.unbounded_loops.contains(&std::ptr::from_ref(expr));
        if is_endless && let Some(value) = self.emit_as_waveform(expr, &checkpoint, is_statement, scan_count) {
            return Ok(value);
        }
        let result = unroll(self);
        if is_endless || !matches!(result, Err(EarlyExit::OutOfSteps)) {
            return result;
        }
        let Some(spent) = self.budget.refund_steps_if_many(steps) else { return result };
        self.waveforms.unbounded_loops.push(expr);
        self.emit_as_waveform(expr, &checkpoint, is_statement, scan_count)
            .map_or_else(|| self.spend_steps(spent).and(result), Ok)
    }

    /// Notes a condition. A scan can miss a short span of one, so the code around it is better emitted verbatim whole.
    pub fn count_opaque_condition(&mut self, term: TermId) {
        self.waveforms.scan_count += usize::from(self.is_f64_only(term));
    }

    /// Has the kernels make the calls for effect, and tells the run which waveforms ∂ₜA needs the rates of.
    pub fn register_effects_and_rates(&mut self, model: &mut SymbolicPotential) {
        for effect in std::mem::take(&mut self.waveforms.effects) {
            model.phi = self.graph.add(model.phi, effect);
        }
        let nodes = self
            .graph
            .varying_nodes(model.a.iter().copied().chain(model.a_by_round.map(|a| a.1)), |dependence| dependence.time);
        let waveform = |id| match *self.graph.node(id) {
            Node::Outside { call, .. } if !self.graph.dependence(id).position => Some(call),
            _ => None,
        };
        let calls: Vec<_> =
            nodes.into_iter().filter_map(waveform).chain(self.waveforms.differentiated.clone()).collect();
        if !calls.is_empty() {
            self.program.push(Guard::ALWAYS, BindOp::Differentiate(calls));
        }
    }

    /// An operator between a waveform and anything but x, unless it makes a switch of numbers.
    pub fn waveform_binary(&mut self, operator: Operator, left: &Value<'a>, right: &Value<'a>) -> Option<Value<'a>> {
        let sides = [left, right];
        if sides.iter().all(|side| self.as_waveform(side).is_none()) || sides.iter().any(|side| self.depends_on_x(side))
        {
            return None;
        }
        let is_plain = sides.iter().any(|side| self.is_f64_only_value(side));
        let is_whole = sides.iter().any(|side| self.is_integer_value(side));
        let is_comparison = operator.comparison_result(None).is_some();
        let is_smooth = matches!(operator, Operator::Add | Operator::Sub | Operator::Mul | Operator::Div);
        let is_switch = match operator {
            Operator::Rem => !is_whole,
            _ => is_comparison && sides.iter().any(|side| self.is_float(side)),
        };
        if is_switch && !is_plain {
            return None;
        }
        let [a, b] = sides.map(|side| self.store_if_large(side.clone()));
        let operands = [self.to_rust(&a)?, self.to_rust(&b)?];
        let term = self.operator_term(operator, operands);
        if is_comparison && !is_plain {
            return Some(self.to_condition(Value::Rust(term)));
        }
        if is_whole || !is_smooth {
            return self.mark_f64_only(term).map(Value::Rust);
        }
        self.waveforms.deferred.insert(term, DeferredExpr::Binary(operator, a, b));
        Some(Value::Rust(term))
    }

    pub fn negate_waveform(&mut self, value: &Value<'a>) -> Option<Value<'a>> {
        let operand = self.as_waveform(value)?;
        let term = self.terms.add("negative", TermOp::Operator, &[operand], |o, _| quote!(-#(#o)*));
        self.waveforms
            .deferred
            .insert(term, DeferredExpr::Binary(Operator::Mul, Value::Float(-1.0, true), value.clone()));
        Some(Value::Rust(term))
    }

    /// The terms to choose from, if there is a waveform among the choices and none is known to be an `f64`.
    pub fn waveform_branch_terms(&mut self, choices: &[(Guard, Value<'a>)]) -> Option<Vec<TermId>> {
        let values = || choices.iter().map(|choice| &choice.1);
        if values().any(|value| self.is_float(value)) || values().all(|value| self.as_waveform(value).is_none()) {
            return None;
        }
        values().map(|value| self.to_typed_rust(value).filter(|&term| !self.term_depends_on_x(term))).collect()
    }

    pub fn defer_waveform_choice(&mut self, term: TermId, choices: &[(Guard, Value<'a>)]) {
        if self.terms[term].depends_on_x_or_t {
            self.waveforms.deferred.insert(term, DeferredExpr::Choice(choices.to_vec()));
        }
    }

    /// Replays the deferred operation of a term in the graph.
    pub fn lower_deferred_operation(&mut self, term: TermId) -> Value<'a> {
        match self.waveforms.deferred[&term].clone() {
            DeferredExpr::Choice(choices) => self.merge_branch_numbers(&choices, None),
            DeferredExpr::Binary(operator, a, b) => self.float_arithmetic(operator, &a, &b),
        }
    }

    /// The items of a waveform. `bind` counts them at its epoch only, so a loop without x is better emitted verbatim.
    pub fn waveform_to_sequence(&mut self, value: &Value<'a>) -> Sequence<'a> {
        self.waveforms.scan_count += 1;
        self.to_f64_only_rust(value).map_or(Sequence::Poison, |items| Sequence::Parameter(items, 0))
    }

    /// Whether a method is one of a waveform that need not be an `f64`, whatever its name suggests.
    pub fn is_waveform_method(&mut self, call: &MethodCall<'_, 'a>) -> bool {
        let operands = || std::iter::once(call.receiver).chain(call.arguments);
        let is_on_integers = is_in_word_list(call.name, SHARED_METHODS)
            && operands().any(|operand| self.is_integer_value(operand))
            && operands().any(|operand| self.as_waveform(operand).is_some());
        (is_on_integers || operands().any(|operand| self.is_f64_only_value(operand)))
            && operands()
                .all(|operand| self.to_rust(&self.deref_all(operand)).is_some_and(|term| !self.term_depends_on_x(term)))
    }

    /// A waveform with the type that the user wrote for it, unless it may yet run on dual numbers.
    pub fn annotate_waveform_type(&mut self, value: Value<'a>, ty: &'a Type) -> Value<'a> {
        let Value::Rust(term) = value else { return value };
        let is_whole = type_name(ty).is_some_and(|name| is_integer_type_name(&name));
        if !self.is_waveform(term) || self.waveforms.is_deferred(term) && !is_whole {
            return value;
        }
        let needs_type = [".into", ".parse"].iter().any(|method| self.terms.has_key(term, method));
        if !(is_whole || needs_type || self.is_f64_only(term)) {
            return value;
        }
        let typed = self.type_annotated_term(term, ty);
        self.mark_f64_only(typed).map_or(value, Value::Rust)
    }

    /// `value as f64` or `f64::from(value)`, for what depends on x or t.
    pub fn cast_to_f64(&mut self, value: &Value<'a>) -> Value<'a> {
        let is_number = |reader: &Self, term| match reader.waveforms.deferred.get(&term) {
            Some(DeferredExpr::Binary(_, a, b)) => {
                !reader.is_f64_only(term) && (reader.is_float(a) || reader.is_float(b))
            }
            _ => false,
        };
        let value = match self.as_waveform(value).filter(|&term| !is_number(self, term)) {
            Some(term) => {
                let print = |_: &[_], bare: &[_]| quote!(_Parameters::widen(#(#bare)*));
                Value::Rust(self.terms.add("widen", TermOp::Operator, &[term], print))
            }
            None => value.clone(),
        };
        self.resolve_to_f64_value(&value)
    }

    /// A waveform cast to an integer. Unless it is f64-only, that holds until the next switch, as for any number.
    pub fn waveform_as_integer(&mut self, value: &Value<'a>, ty: &'a Type) -> EvalResult<Option<Value<'a>>> {
        let Some(term) = self.as_waveform(value) else { return Ok(None) };
        self.spend_steps(self.terms[term].size)?;
        let key = format!("as {}", ty.to_token_stream());
        let cast = self.terms.add(key, TermOp::Operator, &[term], move |o, _| quote!(#(#o)* as #ty));
        if self.is_f64_only(cast) {
            return Ok(Some(Value::Rust(cast)));
        }
        let now = self.term_at_epoch(cast);
        let whole = self.store_in_bind_variable(now);
        let print =
            move |o: &[_], _: &[_]| quote!(#Parameters.step(::core::option::Option::None, f64::trunc, #(#o)* as f64));
        let watched = self.terms.add("whole", TermOp::Epoch, &[whole], print);
        self.store_in_bind_variable(watched);
        Ok(Some(Value::Rust(whole)))
    }

    /// A waveform as the user wrote it, for errors.
    pub fn waveform_source_text(&mut self, term: TermId) -> String {
        let term = self.simplify_term_for_display(term);
        self.terms.display_text(term)
    }

    fn simplify_term_for_display(&mut self, id: TermId) -> TermId {
        let term = self.terms[id].clone();
        if let Some(&expr) = self.waveforms.written.get(&id) {
            return self.terms.add(format!("written {expr:p}"), TermOp::Path, &[], move |_, _| quote!(#expr));
        }
        match term.op {
            TermOp::Real(node, _) if *self.graph.node(node) == Node::Variable(Variable::Time) => {
                self.terms.add("time", TermOp::Path, &[], |_, _| quote!(t))
            }
            TermOp::Real(..) => self.terms.add("elided", TermOp::Path, &[], |_, _| quote!(..)),
            _ if !term.depends_on_x_or_t => id,
            // The match of a pattern, a change of a variable, and our own wrappers would only hide the call.
            TermOp::Block | TermOp::NoDuals if term.operands.len() == 1 => {
                self.simplify_term_for_display(term.operands[0])
            }
            TermOp::Operator if self.terms.has_key(id, "widen") => self.simplify_term_for_display(term.operands[0]),
            _ => {
                let operands = term.operands.iter().map(|&operand| self.simplify_term_for_display(operand)).collect();
                self.terms.with_operands(id, operands)
            }
        }
    }
}

fn is_effect_only(expr: &Expr) -> bool {
    match expr {
        Expr::Macro(call) => {
            call.mac.path.segments.last().is_some_and(|last| is_in_word_list(&last.ident.to_string(), EFFECT_MACROS))
        }
        _ => matches!(expr, Expr::ForLoop(_) | Expr::While(_)),
    }
}
