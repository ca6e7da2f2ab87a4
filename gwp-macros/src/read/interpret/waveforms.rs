//! Waveforms: Rust that depends on t alone, which the compiler evaluates wherever a kernel needs its value.
//!
//! A waveform is a term of a type that the macro cannot see: the result of a call, or code that the interpreter cannot
//! follow. It stays a term through whatever is done to it, until it is used as an `f64`. A *plain* one is known not to
//! run on dual numbers.

use std::collections::{HashMap, HashSet};

use gwp_symbolic::graph::{Id, Node, Variable};
use gwp_symbolic::model::Model;
use quote::{ToTokens, quote};
use syn::{Expr, Type};

use super::methods::Invocation;
use super::{Checkpoint, Flow, Reader, Stop};
use crate::read::bind::{Action, Form, Guard, TermId, parameters};
use crate::read::syntax::{is_among, is_integer, type_name};
use crate::read::value::{Operator, Sequence, Value};

/// The macros that are called for their effect.
const EFFECTS: &str = "assert assert_eq assert_ne print println eprint eprintln";
/// The methods that integers share with `f64`, and that take another number.
const SHARED_METHODS: &str = "min max clamp rem_euclid div_euclid";
/// The characters of a call that an error quotes.
const MAX_QUOTED: usize = 100;

#[derive(Default)]
pub struct Waveforms<'a> {
    /// Whether code that is passed through may capture what depends on t.
    is_capturing: bool,
    /// The count of conditions on plain waveforms, which only a scan would find, and of loops over waveforms.
    scanned: usize,
    recipes: HashMap<TermId, Recipe<'a>>,
    /// The code that was passed through, by its term and by its address.
    written: HashMap<TermId, &'a Expr>,
    passed: HashSet<*const Expr>,
    /// The loops that have used up the steps.
    endless: Vec<*const Expr>,
    /// The calls that are made for their effect. Each gives zero.
    effects: Vec<Id>,
    /// The calls whose rates ∂ₜA needs, though the graph does not show them.
    differentiated: Vec<usize>,
}

/// How a term is made of others, if it turns out to be an `f64`. The graph then sees the parts.
#[derive(Clone)]
enum Recipe<'a> {
    Binary(Operator, Value<'a>, Value<'a>),
    Choice(Vec<(Guard, Value<'a>)>),
}

impl Waveforms<'_> {
    pub fn scanned(&self) -> usize {
        self.scanned
    }

    pub fn restore(&mut self, scanned: usize) {
        self.scanned = scanned;
    }

    /// Whether code that the interpreter has followed is safer passed through. `scanned` is the count before it.
    pub fn is_better_passed(&self, expr: &Expr, scanned: usize) -> bool {
        // What a chain of methods gives half-way may borrow the variables that were bound around it.
        let continues_chain =
            matches!(expr, Expr::MethodCall(call) if self.passed.contains(&(&raw const *call.receiver)));
        continues_chain || self.scanned > scanned
    }

    pub fn differentiate(&mut self, call: usize) {
        self.differentiated.push(call);
    }

    pub fn has_recipe(&self, term: TermId) -> bool {
        self.recipes.contains_key(&term)
    }
}

impl<'a> Reader<'a, '_> {
    fn involves_x(&self, term: TermId) -> bool {
        self.terms.contains(term, |form| matches!(form, Form::Real(id, _) if self.graph.dependence(id).position))
    }

    pub fn is_waveform(&self, term: TermId) -> bool {
        self.terms[term].is_dynamic && !self.involves_x(term)
    }

    pub fn is_plain(&self, term: TermId) -> bool {
        self.terms[term].is_dynamic && self.terms.contains(term, |form| matches!(form, Form::Plain))
    }

    fn waveform_in(&self, value: &Value<'a>) -> Option<TermId> {
        if let Value::Rust(term) = self.peel(value) { Some(term).filter(|&term| self.is_waveform(term)) } else { None }
    }

    fn holds_plain(&self, value: &Value<'a>) -> bool {
        self.waveform_in(value).is_some_and(|term| self.is_plain(term))
    }

    /// Whether a value is known to be an integer.
    fn is_whole(&self, value: &Value<'a>) -> bool {
        match self.peel(value) {
            Value::Rust(term) => match self.terms[term].form {
                Form::Length => true,
                Form::Literal => self.terms.text(term).chars().all(|c| c.is_ascii_digit()),
                Form::Operator if !self.terms[term].is_dynamic && self.terms[term].operands.len() == 2 => {
                    self.terms[term].operands.iter().any(|&operand| self.is_whole(&Value::Rust(operand)))
                }
                _ => false,
            },
            other => matches!(other, Value::Int(_)),
        }
    }

    fn is_float(&self, value: &Value<'a>) -> bool {
        matches!(self.peel(value), Value::Real(..) | Value::Float(..))
    }

    /// `term` as a plain waveform, or as it is if it is static. There is none if x is involved.
    pub fn plain(&mut self, term: TermId) -> Option<TermId> {
        match self.terms[term].is_dynamic {
            true if self.involves_x(term) => None,
            true if !self.is_plain(term) => Some(self.terms.add("plain", Form::Plain, &[term], |o, _| quote!(#(#o)*))),
            _ => Some(term),
        }
    }

    /// The Rust for a value that does not depend on x.
    pub fn reify_plain(&mut self, value: &Value<'a>) -> Option<TermId> {
        self.reify_typed(value).and_then(|term| self.plain(term))
    }

    /// The Rust for a variable of code that is passed through.
    pub fn reify_captured(&mut self, value: &Value<'a>) -> Option<TermId> {
        if self.waveforms.is_capturing { self.reify_plain(value) } else { self.reify_static(value) }
    }

    /// The Rust for a value that may capture what depends on t.
    pub fn reify_as_waveform(&mut self, value: &Value<'a>) -> Option<TermId> {
        let was_capturing = std::mem::replace(&mut self.waveforms.is_capturing, true);
        let term = self.reify(value);
        self.waveforms.is_capturing = was_capturing;
        term
    }

    /// As [`Self::pass_through`], for code that does not depend on x. `scanned` is the count before that code.
    pub fn pass_as_waveform(
        &mut self,
        expr: &'a Expr,
        checkpoint: &Checkpoint,
        is_statement: bool,
        scanned: usize,
    ) -> Option<Value<'a>> {
        // A call for its effect becomes a term of φ, which cannot hold the slots of a round.
        if has_no_value(expr) && matches!(expr, Expr::Macro(_)) && self.program.round().is_some()
            || self.parts.is_reading
        {
            return None;
        }
        let was_capturing = std::mem::replace(&mut self.waveforms.is_capturing, true);
        let passed = self.pass_through(expr, checkpoint, is_statement);
        self.waveforms.is_capturing = was_capturing;
        let Value::Rust(term) = passed? else { return None };
        self.waveforms.scanned = scanned;
        self.waveforms.passed.insert(expr);
        // With variables that it changes, the code gives a tuple.
        let has_changes = self.memory.writes_since(checkpoint.memory) > 0;
        self.waveforms.written.insert(if has_changes { self.terms[term].operands[0] } else { term }, expr);
        self.read_parts(expr, checkpoint);
        if !(is_statement || has_no_value(expr)) {
            return Some(Value::Rust(term));
        }
        if !has_changes && self.program.round().is_none() {
            let run = self.terms.add("effect", Form::Block, &[term], |_, bare| quote!({ let _ = #(#bare)*; 0.0f64 }));
            let effect = self.real(&Value::Rust(run));
            self.waveforms.effects.push(effect);
        }
        Some(Value::unit())
    }

    /// Has `unroll` run a loop with no known end. One that iterates on t until it converges uses up the steps first, so
    /// it is passed through then, and from then on.
    pub fn open_loop(
        &mut self,
        expr: &'a Expr,
        is_statement: bool,
        unroll: impl FnOnce(&mut Self) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        let (checkpoint, scanned, steps) = (self.checkpoint(), self.waveforms.scanned, self.budget.steps());
        let is_endless = self.waveforms.endless.contains(&std::ptr::from_ref(expr));
        if is_endless && let Some(value) = self.pass_as_waveform(expr, &checkpoint, is_statement, scanned) {
            return Ok(value);
        }
        let result = unroll(self);
        if is_endless || !matches!(result, Err(Stop::Exhausted)) {
            return result;
        }
        let Some(spent) = self.budget.refund(steps) else { return result };
        self.waveforms.endless.push(expr);
        self.pass_as_waveform(expr, &checkpoint, is_statement, scanned)
            .map_or_else(|| self.spend(spent).and(result), Ok)
    }

    /// Notes a condition. A scan can miss a short span of one, so the code around it is better passed through whole.
    pub fn note_condition(&mut self, term: TermId) {
        self.waveforms.scanned += usize::from(self.is_plain(term));
    }

    /// Has the kernels make the calls for effect, and tells the run which waveforms ∂ₜA needs the rates of.
    pub fn finish_waveforms(&mut self, model: &mut Model) {
        for effect in std::mem::take(&mut self.waveforms.effects) {
            model.phi = self.graph.add(model.phi, effect);
        }
        let nodes = self
            .graph
            .varying(model.a.iter().copied().chain(model.a_by_round.map(|a| a.1)), |dependence| dependence.time);
        let waveform = |id| match *self.graph.node(id) {
            Node::Outside { call, .. } if !self.graph.dependence(id).position => Some(call),
            _ => None,
        };
        let calls: Vec<_> =
            nodes.into_iter().filter_map(waveform).chain(self.waveforms.differentiated.clone()).collect();
        if !calls.is_empty() {
            self.program.push(Guard::ALWAYS, Action::Differentiate(calls));
        }
    }

    /// An operator between a waveform and anything but x, unless it makes a switch of numbers.
    pub fn waveform_binary(&mut self, operator: Operator, left: &Value<'a>, right: &Value<'a>) -> Option<Value<'a>> {
        let sides = [left, right];
        if sides.iter().all(|side| self.waveform_in(side).is_none()) || sides.iter().any(|side| self.depends_on_x(side))
        {
            return None;
        }
        let is_plain = sides.iter().any(|side| self.holds_plain(side));
        let is_whole = sides.iter().any(|side| self.is_whole(side));
        let is_comparison = operator.compare(None).is_some();
        let is_smooth = matches!(operator, Operator::Add | Operator::Sub | Operator::Mul | Operator::Div);
        let is_switch = match operator {
            Operator::Rem => !is_whole,
            _ => is_comparison && sides.iter().any(|side| self.is_float(side)),
        };
        if is_switch && !is_plain {
            return None;
        }
        let [a, b] = sides.map(|side| self.compact(side.clone()));
        let operands = [self.reify(&a)?, self.reify(&b)?];
        let term = self.operator_term(operator, operands);
        if is_comparison && !is_plain {
            return Some(self.condition(Value::Rust(term)));
        }
        if is_whole || !is_smooth {
            return self.plain(term).map(Value::Rust);
        }
        self.waveforms.recipes.insert(term, Recipe::Binary(operator, a, b));
        Some(Value::Rust(term))
    }

    pub fn waveform_negative(&mut self, value: &Value<'a>) -> Option<Value<'a>> {
        let operand = self.waveform_in(value)?;
        let term = self.terms.add("negative", Form::Operator, &[operand], |o, _| quote!(-#(#o)*));
        self.waveforms.recipes.insert(term, Recipe::Binary(Operator::Mul, Value::Float(-1.0, true), value.clone()));
        Some(Value::Rust(term))
    }

    /// The terms to choose from, if there is a waveform among the choices and none is known to be an `f64`.
    pub fn waveform_choices(&mut self, choices: &[(Guard, Value<'a>)]) -> Option<Vec<TermId>> {
        let values = || choices.iter().map(|choice| &choice.1);
        if values().any(|value| self.is_float(value)) || values().all(|value| self.waveform_in(value).is_none()) {
            return None;
        }
        values().map(|value| self.reify_typed(value).filter(|&term| !self.involves_x(term))).collect()
    }

    pub fn note_choice(&mut self, term: TermId, choices: &[(Guard, Value<'a>)]) {
        if self.terms[term].is_dynamic {
            self.waveforms.recipes.insert(term, Recipe::Choice(choices.to_vec()));
        }
    }

    /// The number that a term with a recipe is.
    pub fn follow_recipe(&mut self, term: TermId) -> Value<'a> {
        match self.waveforms.recipes[&term].clone() {
            Recipe::Choice(choices) => self.select_real(&choices, None),
            Recipe::Binary(operator, a, b) => self.arithmetic(operator, &a, &b),
        }
    }

    /// The items of a waveform. `bind` counts them at its epoch only, so a loop without x is better passed through.
    pub fn waveform_items(&mut self, value: &Value<'a>) -> Sequence<'a> {
        self.waveforms.scanned += 1;
        self.reify_plain(value).map_or(Sequence::Poison, |items| Sequence::Parameter(items, 0))
    }

    /// Whether a method is one of a waveform that need not be an `f64`, whatever its name suggests.
    pub fn is_waveform_method(&mut self, call: &Invocation<'_, 'a>) -> bool {
        let operands = || std::iter::once(call.receiver).chain(call.arguments);
        let is_on_integers = is_among(call.name, SHARED_METHODS)
            && operands().any(|operand| self.is_whole(operand))
            && operands().any(|operand| self.waveform_in(operand).is_some());
        (is_on_integers || operands().any(|operand| self.holds_plain(operand)))
            && operands().all(|operand| self.reify(&self.peel(operand)).is_some_and(|term| !self.involves_x(term)))
    }

    /// A waveform with the type that the user wrote for it, unless it may yet run on dual numbers.
    pub fn ascribe_waveform(&mut self, value: Value<'a>, ty: &'a Type) -> Value<'a> {
        let Value::Rust(term) = value else { return value };
        let is_whole = type_name(ty).is_some_and(|name| is_integer(&name));
        if !self.is_waveform(term) || self.waveforms.has_recipe(term) && !is_whole {
            return value;
        }
        let needs_type = [".into", ".parse"].iter().any(|method| self.terms.has_key(term, method));
        if !(is_whole || needs_type || self.is_plain(term)) {
            return value;
        }
        let typed = self.typed(term, ty);
        self.plain(typed).map_or(value, Value::Rust)
    }

    /// `value as f64` or `f64::from(value)`, for what depends on x or t.
    pub fn widened(&mut self, value: &Value<'a>) -> Value<'a> {
        let is_number = |reader: &Self, term| match reader.waveforms.recipes.get(&term) {
            Some(Recipe::Binary(_, a, b)) => !reader.is_plain(term) && (reader.is_float(a) || reader.is_float(b)),
            _ => false,
        };
        let value = match self.waveform_in(value).filter(|&term| !is_number(self, term)) {
            Some(term) => {
                let print = |_: &[_], bare: &[_]| quote!(_Parameters::widen(#(#bare)*));
                Value::Rust(self.terms.add("widen", Form::Operator, &[term], print))
            }
            None => value.clone(),
        };
        self.number(&value)
    }

    /// A waveform cast to an integer. Unless it is plain, that holds until the next switch, as for any number.
    pub fn waveform_as_integer(&mut self, value: &Value<'a>, ty: &'a Type) -> Flow<Option<Value<'a>>> {
        let Some(term) = self.waveform_in(value) else { return Ok(None) };
        self.spend(self.terms[term].size)?;
        let key = format!("as {}", ty.to_token_stream());
        let cast = self.terms.add(key, Form::Operator, &[term], move |o, _| quote!(#(#o)* as #ty));
        if self.is_plain(cast) {
            return Ok(Some(Value::Rust(cast)));
        }
        let now = self.term_now(cast);
        let (whole, parameters) = (self.keep(now), parameters());
        let watched = self.terms.add(
            "whole",
            Form::Epoch,
            &[whole],
            move |o, _| quote!(#parameters.step(::core::option::Option::None, f64::trunc, #(#o)* as f64)),
        );
        self.keep(watched);
        Ok(Some(Value::Rust(whole)))
    }

    /// A waveform as the user wrote it, for errors.
    pub fn quoted(&mut self, term: TermId) -> String {
        let term = self.for_people(term);
        let text = self.terms.text(term);
        text.char_indices().nth(MAX_QUOTED).map_or(text.clone(), |(end, _)| format!("{}…", &text[..end]))
    }

    fn for_people(&mut self, id: TermId) -> TermId {
        let term = self.terms[id].clone();
        if let Some(&expr) = self.waveforms.written.get(&id) {
            return self.terms.add(format!("written {expr:p}"), Form::Path, &[], move |_, _| quote!(#expr));
        }
        match term.form {
            Form::Real(node, _) if *self.graph.node(node) == Node::Variable(Variable::Time) => {
                self.terms.add("time", Form::Path, &[], |_, _| quote!(t))
            }
            Form::Real(..) => self.terms.add("elided", Form::Path, &[], |_, _| quote!(..)),
            _ if !term.is_dynamic => id,
            // The match of a pattern, a change of a variable, and our own wrappers would only hide the call.
            Form::Block | Form::Plain if term.operands.len() == 1 => self.for_people(term.operands[0]),
            Form::Operator if self.terms.has_key(id, "widen") => self.for_people(term.operands[0]),
            _ => {
                let operands = term.operands.iter().map(|&operand| self.for_people(operand)).collect();
                self.terms.with_operands(id, operands)
            }
        }
    }
}

fn has_no_value(expr: &Expr) -> bool {
    match expr {
        Expr::Macro(call) => {
            call.mac.path.segments.last().is_some_and(|last| is_among(&last.ident.to_string(), EFFECTS))
        }
        _ => matches!(expr, Expr::ForLoop(_) | Expr::While(_)),
    }
}
