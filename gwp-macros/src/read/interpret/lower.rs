//! Turns values into nodes of the graph: parameters, and calls of outside functions and waveforms.

use gwp_symbolic::graph::{Id, ONE, Variable, deeper};
use proc_macro2::{Literal, Span};
use quote::{quote, quote_spanned};

use super::Reader;
use crate::read::bind::{
    Action, Form, Guard, Head, Numbers, Slot, TermId, as_f64, local, located, ours_at, parameters,
};
use crate::read::syntax::{COLLECTIONS, is_among, mentions};
use crate::read::value::Value;

/// A term is printed once for each use, so a larger one is evaluated into a variable.
pub const MAX_SHARED_SIZE: usize = 32;
/// A term that could not be cut down that way.
const MAX_SIZE: usize = 100_000;
/// Types that are generic over their numbers, but compute with no dual ones.
const OF_FLOATS: &str = "Complex Rotation2 Rotation3 UnitComplex UnitQuaternion";

impl<'a> Reader<'a, '_> {
    /// A value that is used as an `f64`. After a mistake, any node will do.
    pub fn real(&mut self, value: &Value<'a>) -> Id {
        match self.peel(value) {
            Value::Real(id, _) => id,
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

    /// A value that is used as an `f64`, with its nodes if it depends on x or t.
    pub fn number(&mut self, value: &Value<'a>) -> Value<'a> {
        match self.peel(value) {
            Value::Rust(term) if self.terms[term].is_dynamic => match self.terms.form(term) {
                Form::Real(id, written) => Value::Real(id, written),
                Form::Reference => self.number(&Value::Rust(self.terms[term].operands[0])),
                _ if self.waveforms.has_recipe(term) && self.is_printable(term) => deeper(|| self.follow_recipe(term)),
                _ if self.waveforms.has_recipe(term) => Value::real(ONE),
                _ => Value::real(self.lower(term)),
            },
            other => other,
        }
    }

    /// The node of a number with its operations as they were written.
    pub fn written(&mut self, value: &Value<'a>) -> Id {
        match self.number(value) {
            Value::Real(_, written) => written,
            Value::Rust(term) => match self.terms[term].form {
                Form::Scaled(factor, divisor) => {
                    let operand = self.written(&Value::Rust(self.terms[term].operands[0]));
                    let [factor, divisor] = [factor, divisor].map(|number| self.graph.constant(number));
                    let product = self.graph.as_written("mul", &[factor, operand]);
                    self.graph.as_written("div", &[product, divisor])
                }
                _ => self.lower(term),
            },
            other => self.real(&other),
        }
    }

    /// The number `id`, which the `f64` operator or method `name` gives on `operands`.
    pub fn result_of(&mut self, name: &str, operands: &[Value<'a>], id: Id) -> Value<'a> {
        if operands.iter().any(|operand| self.depends_on_x(operand)) {
            return Value::real(id);
        }
        let operands: Vec<_> = operands.iter().map(|operand| self.written(operand)).collect();
        Value::Real(id, self.graph.as_written(name, &operands))
    }

    fn lower(&mut self, term: TermId) -> Id {
        let form = self.terms[term].form;
        match form {
            Form::Real(id, _) => id,
            Form::Reference => self.lower(self.terms[term].operands[0]),
            // So that −k/2 and k/2 are seen to cancel.
            Form::Scaled(factor, divisor) => {
                let rest = self.lower(self.terms[term].operands[0]);
                self.graph.scale(factor / divisor, rest)
            }
            _ if !self.is_printable(term) => ONE,
            _ if self.waveforms.has_recipe(term) => {
                let number = self.number(&Value::Rust(term));
                self.real(&number)
            }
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
        let action = self.without_time(action);
        self.program.push(self.guard(), action);
    }

    /// A waveform that the compiler is only to check gets a number for each argument.
    fn without_time(&mut self, action: Action) -> Action {
        match action {
            Action::Run(term) if self.terms[term].is_dynamic => {
                let zero = self.float_term(0.0, true);
                Action::Run(self.with_arguments(term, false, &mut |_, _| zero))
            }
            Action::Nested(head, statements) => {
                Action::Nested(head, statements.into_iter().map(|(g, action)| (g, self.without_time(action))).collect())
            }
            other => other,
        }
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

    /// Evaluates a term here and now, unless it is a waveform.
    pub fn keep(&mut self, term: TermId) -> TermId {
        if self.terms[term].is_dynamic {
            return term;
        }
        // A term that is too large leaves an error, and so is never printed.
        self.is_printable(term);
        let index = self.program.keep(self.guard(), term);
        let kept = self.terms.kept(index);
        if let Some(name) = self.terms[term].name {
            self.terms.name(kept, name);
        }
        kept
    }

    /// The same value, safe to use many times: a recurrence would otherwise double its text in every round.
    pub fn compact(&mut self, value: Value<'a>) -> Value<'a> {
        let Value::Rust(id) = value else { return value };
        if let Form::Operator | Form::Scaled(..) | Form::Block | Form::Typed = self.terms[id].form {
            self.note_evaluation(id, None);
        }
        let term = &self.terms[id];
        match term.form {
            _ if term.size <= MAX_SHARED_SIZE => value,
            Form::Place | Form::Reference | Form::Inferred | Form::Closure => value,
            // An outside function may return anything, so only a recurrence is taken to be one of numbers.
            _ if term.is_dynamic && term.size < 16 * MAX_SHARED_SIZE + 4 * self.dim => value,
            _ if term.is_dynamic => self.number(&value),
            _ => Value::Rust(self.keep(id)),
        }
    }

    /// Notes that the user's code evaluates a term here, in the expression `site`, so that `bind` does so only once.
    pub fn note_evaluation(&mut self, term: TermId, site: Option<&syn::Expr>) {
        // An iterator is lazy, and is used up by each use. A type that only its use gives may differ from use to use.
        let is_open = |form| matches!(form, Form::Inferred);
        let is_worth_it = match self.terms[term].form {
            _ if self.terms[term].is_dynamic || self.lengths.view(term).is_some() => false,
            Form::Call(_) => !self.is_open_constant(term),
            Form::Operator | Form::Scaled(..) => {
                !self.terms[term].operands.iter().any(|&o| is_open(self.terms[o].form))
            }
            Form::Block if self.terms.guards(term).is_some() => {
                self.terms.contains(term, |form| matches!(form, Form::Call(_)))
            }
            Form::Block | Form::Typed => true,
            _ => false,
        };
        if is_worth_it {
            self.program.evaluate(self.guard(), term, site.map(|site| std::ptr::from_ref(site).addr()));
        }
    }

    /// Whether a call is one such as `Vec::new()` or `SVector::zeros()`.
    fn is_open_constant(&self, call: TermId) -> bool {
        let Some((&function, arguments)) = self.terms[call].operands.split_first() else { return true };
        arguments.iter().all(|&argument| matches!(self.terms[argument].form, Form::Literal))
            && matches!(self.terms[function].form, Form::Path)
            && (self.constructor(function).is_some()
                || mentions(self.terms.print(function), &mut |name| is_among(name, COLLECTIONS)))
    }

    /// Makes `bind` fail here unless `condition` holds.
    pub fn require(&mut self, condition: Option<TermId>, message: String) {
        match condition {
            None => self.append(Action::Fail(message)),
            Some(term) if self.is_printable(term) => {
                let term = self.term_now(term);
                self.append(Action::Fail(message).under(Head::Unless(term)));
            }
            Some(_) => {}
        }
    }

    /// The node for one number that an outside function or a waveform returns.
    pub fn outside(&mut self, term: TermId) -> Id {
        let calls = self.terms.within(term).into_iter().filter(|&id| self.terms[id].is_dynamic);
        let mut spans =
            calls.filter_map(|id| if let Form::Call(span) = self.terms[id].form { Some(span) } else { None });
        let span = ours_at(spans.next().unwrap_or_else(Span::call_site));
        let (mut arguments, numbers) = (Vec::new(), self.numbers_for(term));
        let body = if let Numbers::Plain(_) = numbers {
            let body = self.with_arguments(term, true, &mut |reader, [node, written]| {
                let mut argument = |reader: &mut Self, node| {
                    let (index, point) = (Literal::usize_unsuffixed(place_of(node, &mut arguments)), local("_point"));
                    reader.terms.add(
                        format!("value of {index}"),
                        Form::Path,
                        &[],
                        move |_, _| quote!(#point.value(#index)),
                    )
                };
                // The waveform may make an index of it.
                match reader.is_short_polynomial(written) {
                    true => reader.translate_with(written, &mut argument),
                    false => argument(reader, node),
                }
            });
            let form = self.terms[term].form;
            self.terms.add("plain result", Form::Call(span), &[body], move |_, bare| as_f64(form, &bare[0]))
        } else {
            let is_open = matches!(numbers, Numbers::Either(_));
            let body = self.on_duals(term, span, !is_open, &mut arguments);
            self.terms.add(format!("result {is_open}"), Form::Call(span), &[body], move |_, bare| {
                let (value, sample) = (located(&bare[0], span), is_open.then(|| quote_spanned!(span=> .sample())));
                quote_spanned!(span=> _duals.result(#value) #sample)
            })
        };
        let call = self.program.register(self.guard(), body, numbers);
        if self.program.round().is_some() {
            let (key, parameters) = (format!("latest {call}"), parameters());
            let latest = self.terms.add(key, Form::Block, &[], move |_, _| quote!(#parameters.latest(#call)));
            arguments.push(self.lower(latest));
        }
        self.graph.outside(call, arguments)
    }

    /// Only a waveform in A can use dual numbers, and only if it consists of calls.
    fn numbers_for(&mut self, term: TermId) -> Numbers {
        let serves_a = self.program.serves_a();
        match self.is_waveform(term) {
            false => Numbers::Dual { third_order: serves_a },
            true if serves_a && self.may_be_generic(term) => Numbers::Either(self.quoted(term)),
            true => Numbers::Plain(self.quoted(term)),
        }
    }

    fn may_be_generic(&self, id: TermId) -> bool {
        let term = &self.terms[id];
        let is_fit = |(position, &operand): (usize, &TermId)| {
            !self.terms[operand].is_dynamic || self.is_own_argument(id, position) || self.may_be_generic(operand)
        };
        let needs_floats = || {
            let function = term.operands.first().filter(|&&first| matches!(self.terms[first].form, Form::Path));
            function.is_some_and(|&path| mentions(self.terms.print(path), &mut |name| is_among(name, OF_FLOATS)))
        };
        !matches!(term.form, Form::Plain)
            && !needs_floats()
            && !self.waveforms.has_recipe(id)
            && term.operands.iter().enumerate().all(is_fit)
    }

    /// Whether an operand is an argument that is computed apart from its call, as an `f64`.
    fn is_own_argument(&self, id: TermId, position: usize) -> bool {
        let (term, operand) = (&self.terms[id], self.terms[id].operands[position]);
        let is_argument = match term.form {
            Form::Call(_) => position > 0,
            form => matches!(form, Form::Aggregate | Form::Reference),
        };
        is_argument && self.waveforms.has_recipe(operand) && !self.is_plain(operand)
    }

    /// `id` with `argument` of each number that depends on t. If it `hoists`, `bind` computes the parameters of calls.
    fn with_arguments(
        &mut self,
        id: TermId,
        hoists: bool,
        argument: &mut dyn FnMut(&mut Self, [Id; 2]) -> TermId,
    ) -> TermId {
        let term = self.terms[id].clone();
        if let Form::Real(node, written) = term.form {
            return argument(self, [node, written]);
        }
        // A block may not reach its operands.
        let hoists = hoists && !matches!(term.form, Form::Block);
        let mut operands = term.operands;
        for (position, operand) in operands.iter_mut().enumerate() {
            *operand = match (term.form, self.terms[*operand].form) {
                _ if self.terms[*operand].is_dynamic => deeper(|| self.with_arguments(*operand, hoists, argument)),
                (Form::Call(_), Form::Call(_) | Form::Operator | Form::Block) if hoists && position > 0 => {
                    // Through a variable, or the type that the function takes would be asked of what is kept.
                    let (kept, value) = (self.keep(*operand), local("_value"));
                    self.terms.add("coerced", Form::Block, &[kept], move |o, _| quote!({ let #value = #(#o)*; #value }))
                }
                _ => *operand,
            };
        }
        self.terms.with_operands(id, operands)
    }

    /// `term` with a dual number for each number that depends on x or t. `span` is that of the nearest call, and
    /// `beside_x` tells whether that call takes x.
    fn on_duals(&mut self, id: TermId, span: Span, beside_x: bool, arguments: &mut Vec<Id>) -> TermId {
        let term = self.terms[id].clone();
        let is_list = matches!(term.form, Form::Aggregate | Form::Reference);
        let is_waveform = !is_list && self.is_waveform(id);
        if matches!(term.form, Form::Real(..)) || is_waveform && !self.may_be_generic(id) {
            let index = place_of(self.lower(id), arguments);
            return self.terms.add(format!("argument {index} {span:?}"), Form::Call(span), &[], move |_, _| {
                let index = Literal::usize_unsuffixed(index);
                quote_spanned!(span=> _duals.argument(_point, #index))
            });
        }
        let span = if let Form::Call(own) = term.form { ours_at(own) } else { span };
        let mut operands = term.operands.clone();
        for (position, operand) in operands.iter_mut().enumerate() {
            *operand = match term.form {
                _ if self.terms[*operand].is_dynamic => {
                    self.on_duals(*operand, span, beside_x && !is_waveform, arguments)
                }
                // The first operand of a call is the function or the receiver.
                Form::Call(_) if position > 0 => self.lifted(*operand, span),
                Form::Aggregate => self.lifted(*operand, span),
                _ => *operand,
            };
        }
        let mut body = self.terms.with_operands(id, operands);
        if let Form::Call(_) = term.form {
            body =
                self.terms.add(format!("located {span:?}"), term.form, &[body], move |_, bare| located(&bare[0], span));
        }
        if beside_x && is_waveform { self.beside_x(id, body, span) } else { body }
    }

    /// A waveform within a call that takes x. It runs on that call's dual numbers if it can, and is lifted otherwise.
    fn beside_x(&mut self, waveform: TermId, body: TermId, span: Span) -> TermId {
        if self.program.serves_a() {
            let print = move |_: &[_], bare: &[_]| quote_spanned!(span=> _duals.result(#(#bare)*).stand_in());
            let stand_in = self.terms.add("stand-in", Form::Call(span), &[body], print);
            let numbers = Numbers::Either(self.quoted(waveform));
            self.waveforms.differentiate(self.program.register(self.guard(), stand_in, numbers));
        }
        self.terms.add("beside x", Form::Call(span), &[body], move |_, bare| {
            let value = quote_spanned!(span=> {
                let (_outer, _duals) = (&_duals, _Parameters::either());
                _duals.result(#(#bare)*).within(_outer)
            });
            quote_spanned!(span=> _Parameters::lift(#value, &mut ::core::option::Option::None))
        })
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

/// The index of `node` among the arguments of a call, which gain it if it is new.
fn place_of(node: Id, arguments: &mut Vec<Id>) -> usize {
    arguments.iter().position(|&other| other == node).unwrap_or_else(|| {
        arguments.push(node);
        arguments.len() - 1
    })
}
