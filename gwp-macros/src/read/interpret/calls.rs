//! Calls of closures, of helpers, which are inlined, and of outside functions.

use proc_macro2::Span;
use quote::{ToTokens, quote};
use syn::{Expr, ExprCall, FnArg, GenericArgument, PathArguments, ReturnType, Type};

use super::branch::Jump;
use super::limits::MAX_CALL_DEPTH;
use super::switches::kink_message;
use super::{Checkpoint, Flow, Reader};
use crate::read::bind::{Action, Form, Head, Statement, TermId};
use crate::read::syntax::{bare, input_type, last_span, returned_type};
use crate::read::value::{Definition, Function, Scope, Sizes, Value};

type Arguments = syn::punctuated::Punctuated<Expr, syn::Token![,]>;

impl<'a> Reader<'a, '_> {
    pub fn call_expression(&mut self, call: &'a ExprCall, sizes: &Sizes) -> Flow<Value<'a>> {
        if let Some(value) = self.algebra_literal(call)? {
            return Ok(value);
        }
        let callee = self.callee(&call.func)?;
        let function = if let Value::Function(function) = &callee { Some(&**function) } else { None };
        let helper = if let Some(Function::Inline(helper, _)) = function { Some(helper) } else { None };
        let arguments = self.arguments(&call.args, helper)?;
        let (&Value::Rust(mut term), Expr::Path(path)) = (&callee, bare(&call.func)) else {
            return self.call(&callee, arguments, sizes);
        };
        let Some(last) = path.path.segments.last() else { return Ok(Value::Poison) };
        match path.path.get_ident().and_then(|name| self.scope().variable(name)) {
            Some(variable) if variable.is_mutable => term = self.frozen(term),
            Some(_) => {}
            None => {
                if let Some(value) = self.standard_call(path, &arguments, sizes)? {
                    return Ok(value);
                }
            }
        }
        let name = last.ident.to_string();
        if arguments.iter().any(|argument| self.depends_on_x(argument))
            && let Some(message) = kink_message(&name, &name)
        {
            return Ok(self.refuse(message));
        }
        if !last.arguments.is_none()
            && arguments.iter().any(|a| self.reify(a).is_some_and(|term| self.terms[term].is_dynamic))
        {
            term = self.path_term_on_duals(path);
        }
        let form = if name == "default" { Form::Inferred } else { Form::Call(last.ident.span()) };
        self.algebra_call(path, &arguments, sizes, |reader| reader.outside_call(term, &arguments, form))
    }

    /// Evaluates arguments. Those of a helper get their lengths from the end of its signature.
    pub fn arguments(&mut self, given: &'a Arguments, helper: Option<&Definition<'a>>) -> Flow<Vec<Value<'a>>> {
        let skipped = helper.map_or(0, |helper| helper.signature.inputs.len().saturating_sub(given.len()));
        let evaluate = |(index, argument)| {
            let mut sizes = Sizes::UNKNOWN;
            if let Some(helper) = helper.filter(|helper| helper.signature.generics.const_params().next().is_none())
                && let Some(ty) = helper.signature.inputs.iter().nth(skipped + index).and_then(input_type)
            {
                sizes = self.within(&helper.scope, |reader| reader.sizes(ty))?;
            }
            self.evaluate_as(argument, &sizes)
        };
        given.iter().enumerate().map(evaluate).collect()
    }

    /// Calls a function whose result has no expected sizes.
    pub fn apply<const N: usize>(&mut self, function: &Value<'a>, arguments: [Value<'a>; N]) -> Flow<Value<'a>> {
        self.call(function, arguments.into(), &Sizes::UNKNOWN)
    }

    pub fn call(&mut self, callee: &Value<'a>, mut arguments: Vec<Value<'a>>, sizes: &Sizes) -> Flow<Value<'a>> {
        let function = match self.peel(callee) {
            Value::Function(function) => function,
            Value::Rust(term) if !self.terms[term].is_dynamic => {
                let span = last_span(&self.terms.print(term));
                let as_rust = |reader: &mut Self| reader.outside_call(term, &arguments, Form::Call(span));
                let Some(path) = self.constructor(term) else { return Ok(as_rust(self)) };
                return self.algebra_call(path, &arguments, sizes, as_rust);
            }
            other => return Ok(self.refuse_unless_poisoned(&[other], "this is not a function; write `*` to multiply")),
        };
        match &*function {
            Function::Closure(closure, scope) => {
                self.enter(*closure, scope, closure.inputs.len(), arguments.len(), |reader| {
                    for (input, value) in closure.inputs.iter().zip(arguments) {
                        reader.bind_pattern(input, value)?;
                    }
                    reader.body(&closure.output, sizes, |reader, sizes| reader.evaluate_as(&closure.body, sizes))
                })
            }
            Function::Inline(definition, path) => self.helper(definition, arguments, sizes, |reader, arguments| {
                let function = reader.path_term(path);
                Ok(reader.outside_call(function, arguments, Form::Call(definition.signature.ident.span())))
            }),
            Function::Method(name, path) => Ok(self.number_function(name, &arguments)?.unwrap_or_else(|| {
                let span = path.path.segments.last().map_or_else(Span::call_site, |last| last.ident.span());
                let term = self.path_term(path);
                self.outside_call(term, &arguments, Form::Call(span))
            })),
            Function::Some => Ok(Value::option(arguments.pop())),
            Function::Decode(decoder) => self.decode(decoder, arguments.remove(0)),
        }
    }

    /// Calls a function of the block. One that takes neither x nor t may be any Rust, so `as_rust` leaves it to the
    /// compiler, unless inlining it is plain arithmetic or shows entries and lengths that the kernels can use.
    pub fn helper(
        &mut self,
        function: &Definition<'a>,
        arguments: Vec<Value<'a>>,
        sizes: &Sizes,
        as_rust: impl FnOnce(&mut Self, &[Value<'a>]) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        if !self.are_static(&arguments) {
            return self.inline(function, arguments, sizes);
        }
        let (start, is_recursion) = (self.checkpoint(), self.is_evaluating(function.signature));
        // The reader takes a number with no suffix for an `f64`.
        let inlined = match function.body.to_token_stream().to_string().contains("f32") {
            true => None,
            false => self.on_trial(|reader| reader.inline(function, arguments.clone(), sizes))?,
        };
        let is_better = match &inlined {
            _ if is_recursion || self.mistakes.any_at_all_since(start.mistakes) => false,
            &Some(Ok(Value::Rust(term))) => self.lengths.view(term).is_some() || self.is_plain_code(term, &start),
            other => other.is_some(),
        };
        if let Some(inlined) = inlined.filter(|_| is_better) {
            return inlined;
        }
        self.roll_back(&start);
        self.mistakes.forget(start.mistakes);
        let value = as_rust(self, &arguments)?;
        let &Value::Rust(term) = &value else { return Ok(value) };
        self.note_evaluation(term, None);
        let scope = self.generic_scope(function, &arguments, sizes)?;
        let ty = returned_type(&function.signature.output);
        ty.map_or(Ok(value.clone()), |ty| self.within(&scope, |reader| reader.ascribe(value, ty)))
    }

    /// Whether `term` came about since `start` with no variable of `bind`, and no code that the reader could not follow.
    fn is_plain_code(&self, term: TermId, start: &Checkpoint) -> bool {
        let is_plain = |(_, action): &Statement| match *action {
            Action::Evaluate(term, ..) => !["verbatim", "after"].iter().any(|word| self.terms.is_a(term, word)),
            Action::Keep(..) | Action::Nested(Head::For(..) | Head::Never, _) => false,
            _ => true,
        };
        self.program.statements()[start.statements..].iter().all(is_plain)
            && !self.terms.contains(term, |form| matches!(form, Form::Frozen | Form::Closure))
    }

    pub fn inline(&mut self, function: &Definition<'a>, arguments: Vec<Value<'a>>, sizes: &Sizes) -> Flow<Value<'a>> {
        let (signature, name) = (function.signature, &function.signature.ident);
        if self.is_evaluating(signature) {
            let fault = "calls itself, and recursion on x or t cannot be inlined; write it as a loop";
            return Ok(self.refuse(format!("`{name}` {fault}")));
        }
        let scope = self.generic_scope(function, &arguments, sizes)?;
        self.enter(signature, &scope, signature.inputs.len(), arguments.len(), |reader| {
            for (input, value) in signature.inputs.iter().zip(arguments) {
                match input {
                    FnArg::Typed(input) => {
                        reader.ascribe(value, &input.ty).and_then(|v| reader.bind_pattern(&input.pat, v))?
                    }
                    FnArg::Receiver(_) if reader.is_self(&value) => {}
                    FnArg::Receiver(_) => {
                        let message = "a helper can be inlined only on `self`; pass it the fields that it needs";
                        return Ok(reader.refuse_unless_poisoned(&[value], message));
                    }
                }
            }
            reader.body(&signature.output, sizes, |reader, sizes| reader.block(function.body, sizes))
        })
    }

    fn enter<D>(
        &mut self,
        function: &D,
        scope: &Scope<'a>,
        wanted: usize,
        given: usize,
        work: impl FnOnce(&mut Self) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        let message = if given != wanted {
            format!("this function takes {wanted} arguments, but gets {given}; make them agree")
        } else if let Some(result) = self.nested(function, |reader| reader.within(scope, work)) {
            return result;
        } else {
            format!("calls nest more than {MAX_CALL_DEPTH} deep here; use a loop, or fewer helpers")
        };
        Ok(self.refuse(message))
    }

    fn body(
        &mut self,
        output: &'a ReturnType,
        sizes: &Sizes,
        run: impl FnOnce(&mut Self, &Sizes) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        let ty = returned_type(output);
        let declared = ty.map(|ty| self.sizes(ty)).transpose()?.filter(|declared| declared.length().is_some());
        let sizes = declared.as_ref().unwrap_or(sizes);
        let value = self.catch(Jump::Return, None, sizes, |reader| run(reader, sizes))?;
        ty.map_or(Ok(value.clone()), |ty| self.ascribe(value, ty))
    }

    /// `f::<f64>` must become `f::<_>` to be called on dual numbers.
    fn path_term_on_duals(&mut self, path: &'a syn::ExprPath) -> TermId {
        let mut general = path.clone();
        let given = general.path.segments.last_mut().map(|last| &mut last.arguments);
        if let Some(PathArguments::AngleBracketed(given)) = given {
            for argument in &mut given.args {
                if matches!(argument, GenericArgument::Type(Type::Path(ty)) if ty.path.is_ident("f64")) {
                    *argument = syn::parse_quote!(_);
                }
            }
        }
        self.path_term(&general)
    }

    fn outside_call(&mut self, function: TermId, arguments: &[Value<'a>], form: Form) -> Value<'a> {
        let Some(operands) = self.operands(function, arguments) else { return Value::Poison };
        // `self.f(..)` would name a method.
        let is_path = matches!(self.terms[function].form, Form::Path);
        Value::Rust(self.terms.add("call", form, &operands, move |_, bare| {
            let (function, arguments) = (&bare[0], &bare[1..]);
            if is_path { quote!(#function(#(#arguments),*)) } else { quote!((#function)(#(#arguments),*)) }
        }))
    }

    /// The operands of a call that is left to the compiler; `None` after a refusal.
    pub fn operands(&mut self, first: TermId, arguments: &[Value<'a>]) -> Option<Vec<TermId>> {
        let arguments: Vec<_> = arguments.iter().map(|argument| self.settled(argument)).collect();
        let operands: Option<_> = [Some(first)].into_iter().chain(arguments.iter().map(|a| self.reify(a))).collect();
        if operands.is_none() && !arguments.iter().any(|argument| self.holds_poison(argument)) {
            self.refuse(
                "the macro cannot see into this call, and can pass it only numbers, arrays and shared references that \
                 depend on x or t, not closures, iterators or `&mut`; move the function into this block",
            );
        }
        operands
    }

    pub fn holds_poison(&mut self, value: &Value<'a>) -> bool {
        match self.peel(value) {
            // It might lead back to this list.
            Value::List(..) if matches!(value, Value::Mutable(_)) => false,
            Value::List(_, entries) => self.spend(1).is_ok() && entries.iter().any(|entry| self.holds_poison(entry)),
            other => other.is_poison() && self.mistakes.any(),
        }
    }
}
