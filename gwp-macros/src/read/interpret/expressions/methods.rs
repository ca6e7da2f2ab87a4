//! Dispatches a method call by its receiver, and interprets the methods of `f64`.

use gwp_symbolic::graph::{Graph, Id, ONE, with_growing_stack};
use quote::{ToTokens, quote};
use syn::{Expr, ExprMethodCall, ImplItem};

use super::paths::AMBIGUOUS;
use crate::read::bind::{BindOp, NestedBlockKind, TermArena, TermId, TermOp, hygienic_ident, hygienic_span_at};
use crate::read::interpret::time::switches::nonsmooth_error_message;
use crate::read::interpret::{EvalResult, Reader};
use crate::read::method_names::{INFERRED, ReceiverMode, returns_mut_borrow};
use crate::read::shapes::is_borrow_free_type;
use crate::read::syntax::{as_ident, is_in_word_list, strip_parens, unraw_name};
use crate::read::value::{FnDef, Function, ListKind, MethodCall, Operator, Place, Sizes, Value};

/// The methods that take `&mut self`, of arrays and of iterators.
const MUTATING: &str = "iter_mut each_mut as_mut_slice chunks_mut chunks_exact_mut split_at_mut first_mut last_mut \
    get_mut swap reverse rotate_left rotate_right fill copy_from_slice clone_from_slice push pop extend \
    extend_from_slice next next_back nth by_ref any all find position";

/// The methods that take `&mut self`, of other collections and iterators.
const OTHER_MUTATING: &str =
    "insert remove swap_remove take drain split_off pop_front pop_back pop_first pop_last peek next_if";

impl<'a> Reader<'a, '_> {
    pub fn is_self(&self, value: &Value<'a>) -> bool {
        let Value::Rust(term) = self.deref_all(value) else { return false };
        term == TermArena::SELF || self.terms.is_dereference(term, TermArena::SELF)
    }

    pub fn evaluate_method_call(&mut self, call: &'a ExprMethodCall, sizes: &Sizes) -> EvalResult<Value<'a>> {
        if let Some(value) = self.copy_from_call(call)? {
            return Ok(value);
        }
        let name = unraw_name(&call.method);
        let is_changeable = self.is_mutable_place(&call.receiver, false);
        let receiver = match name.as_str() {
            name if is_changeable && is_in_word_list(name, MUTATING) => self.borrow_mutably(&call.receiver)?,
            "map" => self.evaluate_with_sizes(&call.receiver, &sizes.outermost_only())?,
            _ => self.evaluate(&call.receiver)?,
        };
        match self.outline.members.get(&name).filter(|_| self.is_self(&receiver)).map(Vec::as_slice) {
            Some([ImplItem::Fn(helper)]) if helper.sig.receiver().is_some() => {
                let helper = FnDef::of_member(helper, call.turbofish.as_ref());
                let arguments = [vec![receiver], self.evaluate_arguments(&call.args, Some(&helper))?].concat();
                return self.inline_or_defer_helper(&helper, arguments, sizes, |reader, arguments| {
                    let (receiver, arguments) = (&arguments[0], &arguments[1..]);
                    reader.defer_method_to_compiler(
                        &MethodCall { name: &name, receiver, arguments, syntax: call, sizes },
                        false,
                    )
                });
            }
            Some([_, _, ..]) => return Ok(self.refuse(AMBIGUOUS)),
            _ => {}
        }
        let arguments = self.evaluate_arguments(&call.args, None)?;
        let invocation = MethodCall { name: &name, receiver: &receiver, arguments: &arguments, syntax: call, sizes };
        // In a long chain, the name is the part to point to.
        self.with_error_site(&call.method, |reader| {
            reader.record_search_method_switches(&invocation)?;
            if let Some(value) = reader.dispatch_known_method(&invocation)? {
                return Ok(value);
            }
            let value = reader.defer_method_to_compiler(&invocation, is_changeable)?;
            Ok(match (name.as_str(), reader.deref_all(&receiver), arguments.as_slice()) {
                ("contains", Value::Rust(range), [time]) => reader.record_range_switches(range, time, value),
                _ => value,
            })
        })
    }

    /// Whether `expr` may be part of a `mut` variable, or of what a mutable reference points to. A call's result counts
    /// only if a part of it is taken, since it is a temporary otherwise.
    fn is_mutable_place(&self, expr: &Expr, is_part: bool) -> bool {
        // A bounded sample, as this runs for every method call: 8 entries of a list, 3 lists deep.
        fn holds_mut_ref(value: &Value<'_>, depth: usize) -> bool {
            match value {
                Value::List(_, entries) if depth > 0 => {
                    entries.iter().take(8).any(|entry| holds_mut_ref(entry, depth - 1))
                }
                other => matches!(other, Value::Mutable(_)),
            }
        }
        let (expr, part) = (strip_parens(expr), |inner| self.is_mutable_place(inner, true));
        match expr {
            Expr::Path(_) => as_ident(expr).and_then(|name| self.scope().variable(name)).is_some_and(|variable| {
                variable.is_mutable || holds_mut_ref(self.memory.get(variable.cell), if is_part { 3 } else { 0 })
            }),
            Expr::Field(field) => part(&field.base),
            Expr::Index(entry) => part(&entry.expr),
            Expr::Unary(unary) => matches!(unary.op, syn::UnOp::Deref(_)) && part(&unary.expr),
            Expr::Reference(reference) => is_part && reference.mutability.is_some(),
            Expr::MethodCall(call) => is_part && (part(&call.receiver) || call.args.iter().any(part)),
            Expr::Call(call) => is_part && call.args.iter().any(part),
            _ => false,
        }
    }

    fn dispatch_known_method(&mut self, call: &MethodCall<'_, 'a>) -> EvalResult<Option<Value<'a>>> {
        if let Some(value) = self
            .runtime_length_iter_mut(call)?
            .map_or_else(|| self.long_vector_method(call), |items| Ok(Some(items)))?
        {
            return Ok(Some(value));
        }
        if let Some(value) = self.dispatch_nalgebra_method(call)? {
            return Ok(Some(value));
        }
        let target = self.deref_all(call.receiver);
        match (&target, call.name, call.arguments) {
            (Value::Poison, ..) => {
                // Errors in a closure are worth reporting now.
                call.arguments.iter().try_for_each(|argument| self.run_closure_for_errors(argument))?;
                Ok(Some(Value::Poison))
            }
            (Value::Rust(_), ..) => self.opaque_receiver_method(call),
            (_, "clone" | "to_owned", []) => Ok(Some(self.copy_value(&target))),
            _ if target.is_lazy() => self.lazy_list_method(call),
            (Value::Real(..) | Value::Float(_, true), "into", []) => Ok(Some(target)),
            (Value::Int(int), ..) => {
                let ints = call.arguments.iter().map(|a| if let Value::Int(int) = a { Some(*int) } else { None });
                Ok(ints.collect::<Option<Vec<_>>>().and_then(|ints| int.apply_method(call.name, &ints)))
            }
            (Value::Real(..) | Value::Float(..), name, rest) => {
                self.apply_f64_method(name, &[&[target], rest].concat())
            }
            (Value::List(ListKind::Array | ListKind::Vec, _), ..) => self.array_method(call),
            (Value::List(ListKind::Option, entries), ..) => self.known_option_method(call, entries.first()),
            (Value::List(ListKind::Maybe(is_some), entries), ..) => {
                self.runtime_option_method(call, *is_some, &entries[0]).map(Some)
            }
            (Value::List(ListKind::Range(_), _), "contains", [value]) => self.range_contains(&target, value).map(Some),
            (Value::List(ListKind::Range(_), ends), ..) if self.is_static_range_call(ends, call) => Ok(None),
            (Value::List(ListKind::Range(_), _) | Value::Sequence(_), ..) => self.iterator_method(call),
            (Value::Bool(_), ..) => self.bool_then_method(call),
            _ => Ok(None),
        }
    }

    /// Whether a call on a range with an unknown end has nothing to do with x or t.
    fn is_static_range_call(&mut self, ends: &[Value<'a>], call: &MethodCall<'_, 'a>) -> bool {
        ends.iter().any(|end| matches!(end, Value::Rust(_))) && self.are_free_of_x_and_t(call.arguments)
    }

    pub fn are_free_of_x_and_t(&mut self, values: &[Value<'a>]) -> bool {
        values.iter().all(|value| self.to_static_rust(value).is_some())
    }

    /// Runs a closure on unknown arguments, for its errors alone.
    fn run_closure_for_errors(&mut self, value: &Value<'a>) -> EvalResult<()> {
        if let Value::Function(function) = value
            && let Function::Closure(closure, _) = &**function
        {
            self.call(value, vec![Value::Poison; closure.inputs.len()], &Sizes::UNKNOWN)?;
        }
        Ok(())
    }

    /// A method on something of a type that the macro cannot see, as far as its name and arguments tell what it is.
    fn opaque_receiver_method(&mut self, call: &MethodCall<'_, 'a>) -> EvalResult<Option<Value<'a>>> {
        if let Some(array) = self.receiver_as_array(call)?
            && let Some(value) = self.array_method(&MethodCall { receiver: &array, ..*call })?
        {
            return Ok(Some(value));
        }
        if self.is_waveform_method(call) {
            return Ok(None);
        }
        let operands = [&[self.deref_all(call.receiver)], call.arguments].concat();
        if operands.iter().any(|operand| self.is_varying_number(&self.deref_all(operand)))
            && let Some(value) = self.apply_f64_method(call.name, &operands)?
        {
            return Ok(Some(value));
        }
        if self.are_free_of_x_and_t(&operands) {
            return Ok(None);
        }
        if let Some(option) = self.bool_then_method(call)? {
            return Ok(Some(option));
        }
        self.parameter_option_method(call)?.map_or_else(|| self.iterator_method(call), |value| Ok(Some(value)))
    }

    /// `f64::name(operands)`, if that involves x or t or its value is known.
    pub fn apply_f64_method(&mut self, name: &str, operands: &[Value<'a>]) -> EvalResult<Option<Value<'a>>> {
        let operands: Vec<_> = operands.iter().map(|operand| self.deref_all(operand)).collect();
        if operands.iter().any(Value::is_poison) {
            return Ok(Some(Value::Poison));
        }
        let known = |operand: &Value<'a>| match *operand {
            Value::Float(number, _) => Some(number),
            Value::Int(int) => Some(int.value as f64),
            _ => None,
        };
        let numbers: Option<Vec<_>> = operands.iter().map(known).collect();
        let depends_on_x_or_t = operands.iter().any(|operand| self.is_varying_number(operand));
        let float = |number| Ok(Some(Value::Float(number, true)));
        match (name, numbers.as_deref(), operands.as_slice()) {
            ("zero", _, []) => float(0.0),
            ("one", _, []) => float(1.0),
            ("from", Some(&[u]), _) => float(u),
            ("from", _, [u]) if depends_on_x_or_t => Ok(Some(self.cast_to_f64(u))),
            ("from", _, [u @ Value::Rust(_)]) => {
                Ok(self.to_rust(u).map(|u| Value::Rust(self.f64_method_term("from", &[u]))))
            }
            ("abs", Some(&[u]), _) => float(u.abs()),
            ("floor", Some(&[u]), _) => float(u.floor()),
            ("ceil", Some(&[u]), _) => float(u.ceil()),
            ("round", Some(&[u]), _) => float(u.round()),
            ("max", Some(&[u, v]), _) => float(u.max(v)),
            ("min", Some(&[u, v]), _) => float(u.min(v)),
            ("add" | "sub" | "mul" | "div", _, [a, b]) if depends_on_x_or_t || numbers.is_some() => {
                Operator::of_method(name).map(|operator| self.apply_binary(operator, a, b)).transpose()
            }
            ("neg", _, [u]) if depends_on_x_or_t => {
                self.apply_binary(Operator::Mul, &Value::Float(-1.0, true), u).map(Some)
            }
            // On an `f64` it does nothing, but on a dual number it would drop the derivatives.
            ("re", _, [u]) if depends_on_x_or_t => Ok(Some(self.resolve_to_f64_value(u))),
            ("sin_cos", ..) => {
                let (sin, cos) = (self.apply_f64_method("sin", &operands)?, self.apply_f64_method("cos", &operands)?);
                Ok(sin.zip(cos).map(|(sin, cos)| Value::pair(sin, cos)))
            }
            (_, Some(numbers), _) => {
                Ok(Graph::evaluate_f64_method(name, numbers).map(|number| Value::Float(number, true)))
            }
            _ if !depends_on_x_or_t => Ok(None),
            _ if nonsmooth_error_message(name, name).is_some() => self.nonsmooth_method(name, &operands).map(Some),
            // Only a name and a count of operands that `f64` has tell that the operands are numbers.
            _ if Graph::evaluate_f64_method(name, &vec![1.0; operands.len()]).is_none() => Ok(None),
            _ => {
                let mut operands: Vec<_> = operands.iter().map(|operand| self.resolve_to_f64_value(operand)).collect();
                if name == "powi" {
                    operands[1] = Value::from_node(self.powi_exponent_node(&operands[1]));
                }
                let ids: Vec<_> = operands.iter().map(|operand| self.to_node(operand)).collect();
                let even = if name.starts_with("pow") { self.simplify_even_norm_power(ids[0], ids[1]) } else { None };
                let id = even.or_else(|| self.graph.build_f64_method(name, &ids));
                Ok(id.map(|id| self.with_unsimplified_node(name, &operands, id)))
            }
        }
    }

    fn powi_exponent_node(&mut self, exponent: &Value<'a>) -> Id {
        match *exponent {
            Value::Int(int) => self.graph.constant(int.value as f64),
            Value::Rust(term) if !self.terms[term].depends_on_x_or_t => {
                let print = |o: &[_], _: &[_]| quote!(<f64 as ::core::convert::From<i32>>::from(#(#o)*));
                let real = self.terms.add("exponent", TermOp::Typed, &[term], print);
                let real = self.to_node(&Value::Rust(real));
                self.graph.call(gwp_symbolic::graph::Function::Trunc, real)
            }
            _ => {
                self.refuse("the exponent of `powi` is an integer; use `powf` for any other");
                ONE
            }
        }
    }

    /// `term` as a place that cannot be changed, so that the compiler refuses a change that the macro would miss.
    pub fn read_only_term(&mut self, term: TermId) -> TermId {
        self.terms.add("frozen", TermOp::ReadOnly, &[term], |o, _| quote!((*&#(#o)*)))
    }

    /// The variable that a method is assumed to change. In a rolled loop, an unknown method is assumed only to read a
    /// variable that an earlier statement has changed, so that no iteration copies it.
    fn mutated_place(&mut self, call: &MethodCall<'_, 'a>) -> Option<Place> {
        match (call.receiver, as_ident(strip_parens(&call.syntax.receiver))) {
            (Value::Mutable(place), _) if matches!(self.load_place(place), Value::Rust(_)) => Some((**place).clone()),
            (Value::Rust(term), Some(name))
                if self.program.current_loop_and_slot().is_none()
                    || !self.names.changed.contains(term)
                    || is_in_word_list(call.name, OTHER_MUTATING) =>
            {
                self.scope().variable(name).map(|variable| Place::new(variable.cell))
            }
            _ => None,
        }
    }

    /// Whether a call may have been made to change a variable.
    pub fn may_change_variable(&self, call: TermId) -> bool {
        match self.terms[call].op {
            TermOp::ReadOnly => true,
            TermOp::Block | TermOp::Closure | TermOp::Typed => self.terms.has_key(call, "copy"),
            _ => self.terms[call]
                .operands
                .iter()
                .any(|&operand| with_growing_stack(|| self.may_change_variable(operand))),
        }
    }

    /// Leaves a method call to the compiler.
    fn defer_method_to_compiler(&mut self, call: &MethodCall<'_, 'a>, is_changeable: bool) -> EvalResult<Value<'a>> {
        let MethodCall { name, receiver, arguments, syntax, .. } = *call;
        let target = self.deref_all(receiver);
        let is_changeable = is_changeable && !target.is_known_scalar() || matches!(receiver, Value::Mutable(_));
        let is_changeable = match ReceiverMode::of_call(syntax) {
            ReceiverMode::Borrowed => false,
            ReceiverMode::Consumed => matches!(receiver, Value::Mutable(_)),
            ReceiverMode::Unknown => is_changeable,
        };
        if is_changeable && returns_mut_borrow(name) && !self.depends_on_x_or_t(&target) {
            return Ok(self.refuse(
                "the macro cannot follow a change through this borrow; make the change within one statement that holds \
                 neither x nor t, or assign to an entry",
            ));
        }
        let place = if is_changeable { self.mutated_place(call) } else { None };
        let receiver = if let Value::Mutable(_) = receiver { &target } else { receiver };
        let term = self
            .to_typed_rust(receiver)
            .filter(|&term| matches!(target, Value::Rust(_)) || !self.terms[term].depends_on_x_or_t);
        let Some(mut term) = term else { return Ok(self.refuse_method(name, &target)) };
        let Some(mut operands) = self.call_operand_terms(term, arguments) else { return Ok(Value::Poison) };
        let (method, turbofish) = (&syntax.method, &syntax.turbofish);
        let place = place.filter(|_| operands.iter().all(|&operand| !self.terms[operand].depends_on_x_or_t));
        if let Some(place) = &place {
            // The call runs on one copy for its result, and on another for what it leaves. That is printed only if the
            // variable is used again, and so never where the method consumes it.
            let (key, value) = (format!("after {name}{}", turbofish.to_token_stream()), hygienic_ident("_value"));
            let after = self.terms.add(key, TermOp::Block, &operands, move |_, bare| {
                let (before, arguments) = (&bare[0], &bare[1..]);
                quote!({ let mut #value = #before; let _ = #value.#method #turbofish(#(#arguments),*); #value })
            });
            self.copy_shape_hint(&target, &Value::Rust(after));
            self.store_place(place, Value::Rust(after))?;
            term = self.terms.add("copy", TermOp::Block, &[term], |_, bare| quote!({ #(#bare)* }));
        } else if is_changeable {
            term = self.read_only_term(term);
        }
        operands[0] = term;
        let is_inferred = turbofish.is_none() && is_in_word_list(name, INFERRED);
        let depends_on_x_or_t = operands.iter().any(|&operand| self.terms[operand].depends_on_x_or_t);
        let op = match name {
            _ if depends_on_x_or_t => TermOp::Call(method.span()),
            "len" => TermOp::Length,
            _ if is_inferred => TermOp::Inferred,
            _ => TermOp::Call(method.span()),
        };
        let key = format!(".{name}{}", turbofish.to_token_stream());
        // The compiler blames a receiver of dual numbers only if the method shares its hygiene.
        let mut method = method.clone();
        if depends_on_x_or_t {
            method.set_span(hygienic_span_at(method.span()));
        }
        let result = self.terms.add(key, op, &operands, move |closed, bare| {
            let (receiver, arguments) = (&closed[0], &bare[1..]);
            quote!(#receiver.#method #turbofish(#(#arguments),*))
        });
        if is_changeable
            && place.is_none()
            && !is_inferred
            && !self.terms[result].depends_on_x_or_t
            && self.check_term_size(result)
        {
            self.append_to_bind(BindOp::Run(result).wrap_in_block(NestedBlockKind::Never));
        }
        if let (true, Some(syn::GenericArgument::Type(ty))) =
            (is_in_word_list(name, INFERRED), turbofish.as_ref().and_then(|given| given.args.first()))
            && is_borrow_free_type(ty)
        {
            self.terms.mark_borrow_free(result);
        }
        self.infer_method_type(result, term, name);
        self.record_result_sequence(result, call).map(|()| Value::Rust(result))
    }

    fn refuse_method(&mut self, name: &str, target: &Value<'a>) -> Value<'a> {
        if self.holds_poison(target) {
            return Value::Poison;
        }
        let is_ordering =
            ["sort", "max_", "min_", "partial_cmp", "total_cmp", "is_sign"].iter().any(|start| name.starts_with(start));
        self.refuse(match target {
            _ if is_ordering => nonsmooth_error_message("max", name).unwrap_or_default(),
            Value::Real(..) => format!(
                "`{name}` is not a smooth method of `f64`; write it as a function of this block, or as an outside \
                 function that is generic over `DualNum`, and take vectors apart into their components"
            ),
            Value::List(ListKind::Struct(_), _) => {
                format!("the macro cannot see into `{name}`; make it a function of this block")
            }
            _ => {
                format!("the macro does not know `{name}` here, where x or t is involved; use a `for` loop and indices")
            }
        })
    }
}
