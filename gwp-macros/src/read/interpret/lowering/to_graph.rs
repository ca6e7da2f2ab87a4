//! Turns values into nodes of the graph: parameters, and calls of outside functions and waveforms.

use gwp_symbolic::graph::{Id, ONE, Variable, with_growing_stack};
use proc_macro2::{Literal, Span, TokenStream};
use quote::{quote, quote_spanned};

use crate::read::bind::{
    BindOp, CallNumberType, Guard, NestedBlockKind, Parameters, SlotSource, TermId, TermOp, hygienic_ident,
    hygienic_span_at, print_f64_conversion, with_span,
};
use crate::read::interpret::Reader;
use crate::read::interpret::context::limits::MAX_INLINE_SIZE;
use crate::read::syntax::{COLLECTIONS, is_in_word_list, mentions_name};
use crate::read::value::Value;

/// The limit for a term that variables could not make smaller.
const MAX_TERM_SIZE: usize = 100_000;
/// Types that are generic over their numbers, but compute with no dual ones.
const OF_FLOATS: &str = "Complex Rotation2 Rotation3 UnitComplex UnitQuaternion";

impl<'a> Reader<'a, '_> {
    /// A value that is used as an `f64`. After an error, any node will do.
    pub fn to_node(&mut self, value: &Value<'a>) -> Id {
        match self.deref_all(value) {
            Value::Real(id, _) => id,
            Value::Float(number, _) => self.graph.constant(number),
            Value::Rust(term) => self.lower_term(term),
            other => {
                let message =
                    "this is not an `f64`; only those can be combined with x and t, so convert it with `as f64`";
                self.refuse_unless_poisoned(&[other], message);
                ONE
            }
        }
    }

    /// A value that is used as an `f64`, with its nodes if it depends on x or t.
    pub fn resolve_to_f64_value(&mut self, value: &Value<'a>) -> Value<'a> {
        match self.deref_all(value) {
            Value::Rust(term) if self.terms[term].depends_on_x_or_t => match self.terms.op_of(term) {
                TermOp::Real(id, written) => Value::Real(id, written),
                TermOp::Reference => self.resolve_to_f64_value(&Value::Rust(self.terms[term].operands[0])),
                _ if self.waveforms.is_deferred(term) && self.check_term_size(term) => {
                    with_growing_stack(|| self.lower_deferred_operation(term))
                }
                _ if self.waveforms.is_deferred(term) => Value::from_node(ONE),
                _ => Value::from_node(self.lower_term(term)),
            },
            other => other,
        }
    }

    /// The node of a number with its operations as they were written.
    pub fn unsimplified_node(&mut self, value: &Value<'a>) -> Id {
        match self.resolve_to_f64_value(value) {
            Value::Real(_, written) => written,
            Value::Rust(term) => match self.terms[term].op {
                TermOp::Scaled(factor, divisor) => {
                    let operand = self.unsimplified_node(&Value::Rust(self.terms[term].operands[0]));
                    let [factor, divisor] = [factor, divisor].map(|number| self.graph.constant(number));
                    let product = self.graph.unsimplified_operation("mul", &[factor, operand]);
                    self.graph.unsimplified_operation("div", &[product, divisor])
                }
                _ => self.lower_term(term),
            },
            other => self.to_node(&other),
        }
    }

    /// The number `id`, which the `f64` operator or method `name` gives on `operands`.
    pub fn with_unsimplified_node(&mut self, name: &str, operands: &[Value<'a>], id: Id) -> Value<'a> {
        if operands.iter().any(|operand| self.depends_on_x(operand)) {
            return Value::from_node(id);
        }
        let operands: Vec<_> = operands.iter().map(|operand| self.unsimplified_node(operand)).collect();
        Value::Real(id, self.graph.unsimplified_operation(name, &operands))
    }

    fn lower_term(&mut self, term: TermId) -> Id {
        let op = self.terms[term].op;
        match op {
            TermOp::Real(id, _) => id,
            TermOp::Reference => self.lower_term(self.terms[term].operands[0]),
            // The factor is split off, so that −k/2 and k/2 cancel.
            TermOp::Scaled(factor, divisor) => {
                let rest = self.lower_term(self.terms[term].operands[0]);
                self.graph.scale(factor / divisor, rest)
            }
            _ if !self.check_term_size(term) => ONE,
            _ if self.waveforms.is_deferred(term) => {
                let number = self.resolve_to_f64_value(&Value::Rust(term));
                self.to_node(&number)
            }
            _ if self.terms[term].depends_on_x_or_t => self.outside_call_node(term),
            _ => self.parameter_slot_node(self.current_guard(), SlotSource::Term(term)),
        }
    }

    /// One where `guard` holds, else zero.
    pub fn guard_indicator_node(&mut self, guard: Guard) -> Id {
        if guard == Guard::ALWAYS { ONE } else { self.parameter_slot_node(Guard::ALWAYS, SlotSource::Flag(guard)) }
    }

    fn parameter_slot_node(&mut self, guard: Guard, slot: SlotSource) -> Id {
        self.graph.variable(Variable::Parameter(self.program.fill_slot(guard, slot)))
    }

    /// Adds a statement to `bind`, to run where the current code does.
    pub fn append_to_bind(&mut self, action: BindOp) {
        let action = self.zero_time_arguments(action);
        self.program.push(self.current_guard(), action);
    }

    /// A waveform that the compiler is only to check gets a number for each argument.
    fn zero_time_arguments(&mut self, action: BindOp) -> BindOp {
        match action {
            BindOp::Run(term) if self.terms[term].depends_on_x_or_t => {
                let zero = self.float_term(0.0, true);
                BindOp::Run(self.replace_time_arguments(term, false, &mut |_, _| zero))
            }
            BindOp::Nested(head, statements) => BindOp::Nested(
                head,
                statements.into_iter().map(|(g, action)| (g, self.zero_time_arguments(action))).collect(),
            ),
            other => other,
        }
    }

    /// Charges for printing `term` once, and refuses it if it is too large.
    pub fn check_term_size(&mut self, term: TermId) -> bool {
        let size = self.terms[term].size;
        if size > MAX_TERM_SIZE {
            self.refuse(format!(
                "this grows to more than {MAX_TERM_SIZE} operations; move it into a function outside the block"
            ));
        }
        size <= MAX_TERM_SIZE && self.spend_steps(size).is_ok()
    }

    /// Evaluates a term into a variable of `bind`, unless it depends on x or t.
    pub fn store_in_bind_variable(&mut self, term: TermId) -> TermId {
        if self.terms[term].depends_on_x_or_t {
            return term;
        }
        // A term that is too large leaves an error, and so is never printed.
        self.check_term_size(term);
        let index = self.program.push_let(self.current_guard(), term);
        let variable = self.terms.variable_term(index);
        if let Some(name) = self.terms[term].name {
            self.terms.set_display_name(variable, name);
        }
        variable
    }

    /// `value` with a large term moved into a variable, as a recurrence would double its text in every iteration.
    pub fn store_if_large(&mut self, value: Value<'a>) -> Value<'a> {
        let Value::Rust(id) = value else { return value };
        if let TermOp::Operator | TermOp::Scaled(..) | TermOp::Block | TermOp::Typed = self.terms[id].op {
            self.record_evaluation_for_sharing(id, None);
        }
        let term = &self.terms[id];
        match term.op {
            _ if term.size <= MAX_INLINE_SIZE => value,
            TermOp::Place | TermOp::Reference | TermOp::Inferred | TermOp::Closure => value,
            // An outside function may return any type. Only a term far larger than a call on all of x is taken for a
            // recurrence of numbers.
            _ if term.depends_on_x_or_t && term.size < 16 * MAX_INLINE_SIZE + 4 * self.dim => value,
            _ if term.depends_on_x_or_t => self.resolve_to_f64_value(&value),
            _ => Value::Rust(self.store_in_bind_variable(id)),
        }
    }

    /// Notes that the user's code evaluates a term here, in the expression `site`, so that `bind` does so only once.
    pub fn record_evaluation_for_sharing(&mut self, term: TermId, site: Option<&syn::Expr>) {
        // An iterator is lazy, and is used up by each use. A type that only its use gives may differ from use to use.
        let is_open = |op| matches!(op, TermOp::Inferred);
        let is_worth_it = match self.terms[term].op {
            _ if self.terms[term].depends_on_x_or_t || self.lengths.sequence_of(term).is_some() => false,
            TermOp::Call(_) => !self.is_constructor_of_literals(term),
            TermOp::Operator | TermOp::Scaled(..) => {
                !self.terms[term].operands.iter().any(|&o| is_open(self.terms[o].op))
            }
            TermOp::Block if self.terms.if_chain_guards(term).is_some() => {
                self.terms.contains_op(term, |op| matches!(op, TermOp::Call(_)))
            }
            TermOp::Block | TermOp::Typed => true,
            _ => false,
        };
        if is_worth_it {
            self.program.note_evaluation(self.current_guard(), term, site.map(|site| std::ptr::from_ref(site).addr()));
        }
    }

    /// Whether a call is one such as `Vec::new()` or `SVector::zeros()`.
    fn is_constructor_of_literals(&self, call: TermId) -> bool {
        let Some((&function, arguments)) = self.terms[call].operands.split_first() else { return true };
        arguments.iter().all(|&argument| matches!(self.terms.op_of(argument), TermOp::Literal))
            && matches!(self.terms.op_of(function), TermOp::Path)
            && (self.as_constructor_path(function).is_some()
                || mentions_name(self.terms.print(function), &mut |name| is_in_word_list(name, COLLECTIONS)))
    }

    /// Makes `bind` fail here unless `condition` holds.
    pub fn require_in_bind(&mut self, condition: Option<TermId>, message: String) {
        match condition {
            None => self.append_to_bind(BindOp::Fail(message)),
            Some(term) if self.check_term_size(term) => {
                let term = self.term_at_epoch(term);
                self.append_to_bind(BindOp::Fail(message).wrap_in_block(NestedBlockKind::Unless(term)));
            }
            Some(_) => {}
        }
    }

    /// The node for one number that an outside function or a waveform returns.
    pub fn outside_call_node(&mut self, term: TermId) -> Id {
        let calls = self.terms.subterms(term).into_iter().filter(|&id| self.terms[id].depends_on_x_or_t);
        let mut spans =
            calls.filter_map(|id| if let TermOp::Call(span) = self.terms.op_of(id) { Some(span) } else { None });
        let span = hygienic_span_at(spans.next().unwrap_or_else(Span::call_site));
        let (mut arguments, numbers) = (Vec::new(), self.choose_call_number_type(term));
        let body = if let CallNumberType::Float(_) = numbers {
            let body = self.replace_time_arguments(term, true, &mut |reader, [node, written]| {
                let mut argument = |reader: &mut Self, node| {
                    let (index, point) =
                        (Literal::usize_unsuffixed(intern_argument(node, &mut arguments)), hygienic_ident("_point"));
                    let key = format!("value of {index}");
                    reader.terms.add(key, TermOp::Path, &[], move |_, _| quote!(#point.value(#index)))
                };
                // The waveform may make an index of it.
                match reader.is_short_time_polynomial(written) {
                    true => reader.polynomial_to_rust(written, &mut argument),
                    false => argument(reader, node),
                }
            });
            let op = self.terms[term].op;
            self.terms
                .add("plain result", TermOp::Call(span), &[body], move |_, bare| print_f64_conversion(op, &bare[0]))
        } else {
            let is_open = matches!(numbers, CallNumberType::DualOrFloat(_));
            let body = self.with_dual_arguments(term, span, !is_open, &mut arguments);
            self.terms.add(format!("result {is_open}"), TermOp::Call(span), &[body], move |_, bare| {
                let (value, sample) = (with_span(&bare[0], span), is_open.then(|| quote_spanned!(span=> .sample())));
                quote_spanned!(span=> _duals.result(#value) #sample)
            })
        };
        let call = self.program.register_call(self.current_guard(), body, numbers);
        if self.program.current_loop_and_slot().is_some() {
            let key = format!("latest {call}");
            let latest = self.terms.add(key, TermOp::Block, &[], move |_, _| quote!(#Parameters.latest(#call)));
            arguments.push(self.lower_term(latest));
        }
        let node = self.graph.user_function_call(call, arguments);
        if let Some(&expr) = self.term_origins.get(&term) {
            self.record_source_expression(node, expr);
        }
        node
    }

    /// Only a waveform in A can use dual numbers, and only if it consists of calls.
    fn choose_call_number_type(&mut self, term: TermId) -> CallNumberType {
        let serves_a = self.program.is_reading_vector_potential();
        match self.is_waveform(term) {
            false => CallNumberType::Dual { third_order: serves_a },
            true if serves_a && self.may_accept_duals(term) => {
                CallNumberType::DualOrFloat(self.waveform_source_text(term))
            }
            true => CallNumberType::Float(self.waveform_source_text(term)),
        }
    }

    fn may_accept_duals(&self, id: TermId) -> bool {
        let term = &self.terms[id];
        let is_fit = |(position, &operand): (usize, &TermId)| {
            !self.terms[operand].depends_on_x_or_t
                || self.is_precomputed_argument(id, position)
                || self.may_accept_duals(operand)
        };
        let needs_floats = || {
            let function = term.operands.first().filter(|&&first| matches!(self.terms.op_of(first), TermOp::Path));
            function.is_some_and(|&path| {
                mentions_name(self.terms.print(path), &mut |name| is_in_word_list(name, OF_FLOATS))
            })
        };
        !matches!(term.op, TermOp::NoDuals)
            && !needs_floats()
            && !self.waveforms.is_deferred(id)
            && term.operands.iter().enumerate().all(is_fit)
    }

    /// Whether an operand is an argument that is computed apart from its call, as an `f64`.
    fn is_precomputed_argument(&self, id: TermId, position: usize) -> bool {
        let (term, operand) = (&self.terms[id], self.terms[id].operands[position]);
        let is_argument = match term.op {
            TermOp::Call(_) => position > 0,
            op => matches!(op, TermOp::Aggregate | TermOp::Reference),
        };
        is_argument && self.waveforms.is_deferred(operand) && !self.is_f64_only(operand)
    }

    /// `id` with `argument` of each number that depends on t. If it `hoists`, `bind` computes the parameters of calls.
    fn replace_time_arguments(
        &mut self,
        id: TermId,
        hoists: bool,
        argument: &mut dyn FnMut(&mut Self, [Id; 2]) -> TermId,
    ) -> TermId {
        let term = self.terms[id].clone();
        if let TermOp::Real(node, written) = term.op {
            return argument(self, [node, written]);
        }
        // A block may not reach its operands.
        let hoists = hoists && !matches!(term.op, TermOp::Block);
        let mut operands = term.operands;
        for (position, operand) in operands.iter_mut().enumerate() {
            *operand = match (term.op, self.terms[*operand].op) {
                _ if self.terms[*operand].depends_on_x_or_t => {
                    with_growing_stack(|| self.replace_time_arguments(*operand, hoists, argument))
                }
                (TermOp::Call(_), TermOp::Call(_) | TermOp::Operator | TermOp::Block) if hoists && position > 0 => {
                    // The extra `let` keeps the function's parameter type from being imposed on the stored value.
                    let (variable, value) = (self.store_in_bind_variable(*operand), hygienic_ident("_value"));
                    let print = move |o: &[_], _: &[_]| quote!({ let #value = #(#o)*; #value });
                    self.terms.add("coerced", TermOp::Block, &[variable], print)
                }
                _ => *operand,
            };
        }
        self.terms.with_operands(id, operands)
    }

    /// `term` with a dual number for each number that depends on x or t. `span` is that of the nearest call, and
    /// `beside_x` tells whether that call takes x.
    fn with_dual_arguments(&mut self, id: TermId, span: Span, beside_x: bool, arguments: &mut Vec<Id>) -> TermId {
        let term = self.terms[id].clone();
        let is_list = matches!(term.op, TermOp::Aggregate | TermOp::Reference);
        let is_waveform = !is_list && self.is_waveform(id);
        if matches!(term.op, TermOp::Real(..)) || is_waveform && !self.may_accept_duals(id) {
            let index = intern_argument(self.lower_term(id), arguments);
            return self.terms.add(format!("argument {index} {span:?}"), TermOp::Call(span), &[], move |_, _| {
                let index = Literal::usize_unsuffixed(index);
                quote_spanned!(span=> _duals.argument(_point, #index))
            });
        }
        let span = if let TermOp::Call(own) = term.op { hygienic_span_at(own) } else { span };
        let mut operands = term.operands.clone();
        for (position, operand) in operands.iter_mut().enumerate() {
            *operand = match term.op {
                _ if self.terms[*operand].depends_on_x_or_t => {
                    self.with_dual_arguments(*operand, span, beside_x && !is_waveform, arguments)
                }
                // The first operand of a call is the function or the receiver.
                TermOp::Call(_) if position > 0 => self.lift_to_dual(*operand, span),
                TermOp::Aggregate => self.lift_to_dual(*operand, span),
                _ => *operand,
            };
        }
        let mut body = self.terms.with_operands(id, operands);
        if let TermOp::Call(_) = term.op {
            body =
                self.terms.add(format!("located {span:?}"), term.op, &[body], move |_, bare| with_span(&bare[0], span));
        }
        if beside_x && is_waveform { self.lift_nested_waveform(id, body, span) } else { body }
    }

    /// A waveform within a call that takes x. It runs on that call's dual numbers if it can, and is lifted otherwise.
    fn lift_nested_waveform(&mut self, waveform: TermId, body: TermId, span: Span) -> TermId {
        if self.program.is_reading_vector_potential() {
            let print = move |_: &[_], bare: &[_]| quote_spanned!(span=> _duals.result(#(#bare)*).stand_in());
            let placeholder = self.terms.add("stand-in", TermOp::Call(span), &[body], print);
            let numbers = CallNumberType::DualOrFloat(self.waveform_source_text(waveform));
            self.waveforms.request_time_derivative(self.program.register_call(
                self.current_guard(),
                placeholder,
                numbers,
            ));
        }
        self.terms.add("beside x", TermOp::Call(span), &[body], move |_, bare| {
            let value = quote_spanned!(span=> {
                let (_outer, _duals) = (&_duals, _Parameters::either());
                _duals.result(#(#bare)*).within(_outer)
            });
            print_lift_call(&value, span)
        })
    }

    /// A parameter as whatever the function takes: itself, or dual numbers.
    fn lift_to_dual(&mut self, term: TermId, span: Span) -> TermId {
        let term = match self.terms[term].op {
            TermOp::Closure | TermOp::Inferred => return term,
            TermOp::Literal if !self.terms.display_text(term).contains(['.', 'e']) => return term,
            // The function is called at every node of every step.
            TermOp::Call(_) | TermOp::Operator | TermOp::Block => self.store_in_bind_variable(term),
            _ => term,
        };
        self.terms
            .add("lift", TermOp::Call(span), &[term], move |_, bare| print_lift_call(&with_span(&bare[0], span), span))
    }
}

fn print_lift_call(value: &TokenStream, span: Span) -> TokenStream {
    quote_spanned!(span=> _Parameters::lift(#value, &mut ::core::option::Option::None))
}

/// The index of `node` among the arguments of a call, which gain it if it is new.
fn intern_argument(node: Id, arguments: &mut Vec<Id>) -> usize {
    arguments.iter().position(|&other| other == node).unwrap_or_else(|| {
        arguments.push(node);
        arguments.len() - 1
    })
}
