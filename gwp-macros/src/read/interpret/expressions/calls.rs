//! Calls of closures, of helpers, which are inlined, and of outside functions.

use proc_macro2::Span;
use quote::{ToTokens, quote};
use syn::{Expr, ExprCall, FnArg, GenericArgument, PathArguments, ReturnType, Type};

use crate::read::bind::{BindOp, NestedBlockKind, Statement, TermId, TermOp};
use crate::read::interpret::context::limits::MAX_CALL_DEPTH;
use crate::read::interpret::control_flow::branches::Jump;
use crate::read::interpret::time::switches::nonsmooth_error_message;
use crate::read::interpret::{Checkpoint, EvalResult, Reader};
use crate::read::syntax::{fn_argument_type, last_span, returned_type, strip_parens_and_braces};
use crate::read::value::{FnDef, Function, ListKind, Scope, Sizes, Value};

type ArgumentExprs = syn::punctuated::Punctuated<Expr, syn::Token![,]>;

impl<'a> Reader<'a, '_> {
    pub fn call_expression(&mut self, call: &'a ExprCall, sizes: &Sizes) -> EvalResult<Value<'a>> {
        if let Some(value) = self.evaluate_matrix_macro(call)? {
            return Ok(value);
        }
        let callee = self.evaluate_callee(&call.func)?;
        let function = if let Value::Function(function) = &callee { Some(&**function) } else { None };
        let helper = if let Some(Function::Inline(helper, _)) = function { Some(helper) } else { None };
        let arguments =
            self.evaluate_field_arguments(call).unwrap_or_else(|| self.evaluate_arguments(&call.args, helper))?;
        let (&Value::Rust(mut term), Expr::Path(path)) = (&callee, strip_parens_and_braces(&call.func)) else {
            return self.call(&callee, arguments, sizes);
        };
        let Some(last) = path.path.segments.last() else { return Ok(Value::Poison) };
        match path.path.get_ident().and_then(|name| self.scope().variable(name)) {
            Some(variable) if variable.is_mutable => term = self.read_only_term(term),
            Some(_) => {}
            None => {
                if let Some(value) = self.interpret_std_call(path, &arguments, sizes)? {
                    return Ok(value);
                }
                if let Some(value) = self.inline_library_call(path, &arguments)? {
                    return Ok(value);
                }
            }
        }
        let name = last.ident.to_string();
        if arguments.iter().any(|argument| self.depends_on_x(argument))
            && let Some(message) = nonsmooth_error_message(&name, &name)
        {
            return Ok(self.refuse(message));
        }
        if !last.arguments.is_none()
            && arguments.iter().any(|a| self.to_rust(a).is_some_and(|term| self.terms[term].depends_on_x_or_t))
        {
            term = self.path_with_inferred_scalar(path);
        }
        let op = if name == "default" { TermOp::Inferred } else { TermOp::Call(last.ident.span()) };
        self.constructor_call(path, &arguments, sizes, |reader| reader.outside_call_term(term, &arguments, op))
    }

    /// Evaluates arguments. Those of a helper get their lengths from the end of its signature.
    pub fn evaluate_arguments(
        &mut self,
        given: &'a ArgumentExprs,
        helper: Option<&FnDef<'a>>,
    ) -> EvalResult<Vec<Value<'a>>> {
        let skipped = helper.map_or(0, |helper| helper.signature.inputs.len().saturating_sub(given.len()));
        let evaluate = |(index, argument)| {
            let mut sizes = Sizes::UNKNOWN;
            if let Some(helper) = helper.filter(|helper| helper.signature.generics.const_params().next().is_none())
                && let Some(ty) = helper.signature.inputs.iter().nth(skipped + index).and_then(fn_argument_type)
            {
                sizes = self.in_scope(&helper.scope, |reader| reader.array_lengths_of_type(ty))?;
            }
            self.evaluate_with_sizes(argument, &sizes)
        };
        given.iter().enumerate().map(evaluate).collect()
    }

    /// Calls a function whose result has no expected sizes.
    pub fn call_without_sizes<const N: usize>(
        &mut self,
        function: &Value<'a>,
        arguments: [Value<'a>; N],
    ) -> EvalResult<Value<'a>> {
        self.call(function, arguments.into(), &Sizes::UNKNOWN)
    }

    pub fn call(&mut self, callee: &Value<'a>, mut arguments: Vec<Value<'a>>, sizes: &Sizes) -> EvalResult<Value<'a>> {
        let function = match self.deref_all(callee) {
            Value::Function(function) => function,
            Value::Rust(term) if !self.terms[term].depends_on_x_or_t => {
                let span = last_span(&self.terms.print(term));
                let as_rust = |reader: &mut Self| reader.outside_call_term(term, &arguments, TermOp::Call(span));
                let Some(path) = self.as_constructor_path(term) else { return Ok(as_rust(self)) };
                return self.constructor_call(path, &arguments, sizes, as_rust);
            }
            other => return Ok(self.refuse_unless_poisoned(&[other], "this is not a function; write `*` to multiply")),
        };
        match &*function {
            Function::Closure(closure, scope) => {
                self.enter_function(*closure, scope, closure.inputs.len(), arguments.len(), |reader| {
                    for (input, value) in closure.inputs.iter().zip(arguments) {
                        reader.bind_pattern(input, value)?;
                    }
                    reader.evaluate_function_body(&closure.output, sizes, |reader, sizes| {
                        reader.evaluate_with_sizes(&closure.body, sizes)
                    })
                })
            }
            Function::Inline(definition, path) => {
                self.inline_or_defer_helper(definition, arguments, sizes, |reader, arguments| {
                    let function = reader.path_term(path);
                    Ok(reader.outside_call_term(function, arguments, TermOp::Call(definition.signature.ident.span())))
                })
            }
            Function::Method(name, path) => Ok(self.apply_f64_method(name, &arguments)?.unwrap_or_else(|| {
                let span = path.path.segments.last().map_or_else(Span::call_site, |last| last.ident.span());
                let term = self.path_term(path);
                self.outside_call_term(term, &arguments, TermOp::Call(span))
            })),
            Function::Some => Ok(Value::option(arguments.pop())),
            Function::Decode(decoder) => self.decode_item(decoder, arguments.remove(0)),
        }
    }

    /// Calls a function of the block. One that takes neither x nor t may be any Rust, so `as_rust` leaves it to the
    /// compiler, unless inlining it is plain arithmetic or shows entries and lengths that the kernels can use.
    pub fn inline_or_defer_helper(
        &mut self,
        function: &FnDef<'a>,
        arguments: Vec<Value<'a>>,
        sizes: &Sizes,
        as_rust: impl FnOnce(&mut Self, &[Value<'a>]) -> EvalResult<Value<'a>>,
    ) -> EvalResult<Value<'a>> {
        if !self.are_free_of_x_and_t(&arguments) {
            return self.inline_function(function, arguments, sizes);
        }
        let (start, is_recursion) = (self.checkpoint(), self.is_on_call_stack(function.signature));
        // The reader takes a number with no suffix for an `f64`.
        let inlined = match function.body.to_token_stream().to_string().contains("f32") {
            true => None,
            false => self.with_trial_budget(|reader| reader.inline_function(function, arguments.clone(), sizes))?,
        };
        let is_better = match &inlined {
            _ if is_recursion || self.errors.has_diagnostics_since(start.errors) => false,
            &Some(Ok(Value::Rust(term))) => {
                self.lengths.sequence_of(term).is_some() || self.is_plain_inlined_term(term, &start)
            }
            other => other.is_some(),
        };
        if let Some(inlined) = inlined.filter(|_| is_better) {
            return inlined;
        }
        self.roll_back(&start);
        self.errors.drop_all_since(start.errors);
        let value = as_rust(self, &arguments)?;
        let &Value::Rust(term) = &value else { return Ok(value) };
        self.record_evaluation_for_sharing(term, None);
        let scope = self.bind_generic_parameters(function, &arguments, sizes)?;
        let ty = returned_type(&function.signature.output);
        ty.map_or(Ok(value.clone()), |ty| self.in_scope(&scope, |reader| reader.apply_type_annotation(value, ty)))
    }

    /// Whether `term` was built since `start` with no variable of `bind`, and no code that the reader could not follow.
    fn is_plain_inlined_term(&self, term: TermId, start: &Checkpoint) -> bool {
        let is_plain = |(_, action): &Statement| match *action {
            BindOp::Evaluate(term, ..) => {
                !["verbatim", "after"].iter().any(|word| self.terms.key_has_first_word(term, word))
            }
            BindOp::Let(..) | BindOp::Nested(NestedBlockKind::For(..) | NestedBlockKind::Never, _) => false,
            _ => true,
        };
        self.program.statements()[start.statements..].iter().all(is_plain)
            && !self.terms.contains_op(term, |op| matches!(op, TermOp::ReadOnly | TermOp::Closure))
    }

    pub fn inline_function(
        &mut self,
        function: &FnDef<'a>,
        arguments: Vec<Value<'a>>,
        sizes: &Sizes,
    ) -> EvalResult<Value<'a>> {
        let (signature, name) = (function.signature, &function.signature.ident);
        if self.is_on_call_stack(signature) {
            let fault = "calls itself, and recursion on x or t cannot be inlined; write it as a loop";
            return Ok(self.refuse(format!("`{name}` {fault}")));
        }
        let scope = self.bind_generic_parameters(function, &arguments, sizes)?;
        self.enter_function(signature, &scope, signature.inputs.len(), arguments.len(), |reader| {
            for (input, value) in signature.inputs.iter().zip(arguments) {
                match input {
                    FnArg::Typed(input) => reader
                        .apply_type_annotation(value, &input.ty)
                        .and_then(|v| reader.bind_pattern(&input.pat, v))?,
                    FnArg::Receiver(_) if reader.is_self(&value) => {}
                    FnArg::Receiver(_) => {
                        let message = "a helper can be inlined only on `self`; pass it the fields that it needs";
                        return Ok(reader.refuse_unless_poisoned(&[value], message));
                    }
                }
            }
            reader.evaluate_function_body(&signature.output, sizes, |reader, sizes| {
                reader.evaluate_block(function.body, sizes)
            })
        })
    }

    fn enter_function<D>(
        &mut self,
        function: &D,
        scope: &Scope<'a>,
        wanted: usize,
        given: usize,
        work: impl FnOnce(&mut Self) -> EvalResult<Value<'a>>,
    ) -> EvalResult<Value<'a>> {
        let message = if given != wanted {
            format!("this function takes {wanted} arguments, but gets {given}; make them agree")
        } else if let Some(result) = self.with_call_frame(function, |reader| reader.in_scope(scope, work)) {
            return result;
        } else {
            format!("calls nest more than {MAX_CALL_DEPTH} deep here; use a loop, or fewer helpers")
        };
        Ok(self.refuse(message))
    }

    fn evaluate_function_body(
        &mut self,
        output: &'a ReturnType,
        sizes: &Sizes,
        run: impl FnOnce(&mut Self, &Sizes) -> EvalResult<Value<'a>>,
    ) -> EvalResult<Value<'a>> {
        let ty = returned_type(output);
        let declared =
            ty.map(|ty| self.array_lengths_of_type(ty)).transpose()?.filter(|declared| declared.length().is_some());
        let sizes = declared.as_ref().unwrap_or(sizes);
        let value = self.with_jump_target(Jump::Return, None, sizes, |reader| run(reader, sizes))?;
        ty.map_or(Ok(value.clone()), |ty| self.apply_type_annotation(value, ty))
    }

    /// `f::<f64>` must become `f::<_>` to be called on dual numbers.
    fn path_with_inferred_scalar(&mut self, path: &'a syn::ExprPath) -> TermId {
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

    fn outside_call_term(&mut self, function: TermId, arguments: &[Value<'a>], op: TermOp) -> Value<'a> {
        let Some(operands) = self.call_operand_terms(function, arguments) else { return Value::Poison };
        // `self.f(..)` would name a method.
        let is_path = matches!(self.terms.op_of(function), TermOp::Path);
        Value::Rust(self.terms.add("call", op, &operands, move |_, bare| {
            let (function, arguments) = (&bare[0], &bare[1..]);
            if is_path { quote!(#function(#(#arguments),*)) } else { quote!((#function)(#(#arguments),*)) }
        }))
    }

    /// The operands of a call that is left to the compiler; `None` after a refusal.
    pub fn call_operand_terms(&mut self, first: TermId, arguments: &[Value<'a>]) -> Option<Vec<TermId>> {
        let arguments: Vec<_> = arguments.iter().map(|argument| self.default_pending_product(argument)).collect();
        let operands: Option<_> =
            [Some(first)].into_iter().chain(arguments.iter().map(|a| self.argument_to_rust(a))).collect();
        if operands.is_none() && !arguments.iter().any(|argument| self.holds_poison(argument)) {
            self.refuse(
                "the macro cannot see into this call, and can pass it only numbers, arrays and shared references that \
                 depend on x or t, not closures, iterators or `&mut`; move the function into this block",
            );
        }
        operands
    }

    /// The function that takes the result of `into` tells the compiler its type.
    fn argument_to_rust(&mut self, argument: &Value<'a>) -> Option<TermId> {
        let Value::List(ListKind::Converted, source) = argument else { return self.to_rust(argument) };
        let source = self.to_rust(&source[0])?;
        Some(self.terms.add(
            "into",
            TermOp::Aggregate,
            &[source],
            |_, bare| quote!(::core::convert::Into::into(#(#bare)*)),
        ))
    }

    pub fn holds_poison(&mut self, value: &Value<'a>) -> bool {
        match self.deref_all(value) {
            // It might lead back to this list.
            Value::List(..) if matches!(value, Value::Mutable(_)) => false,
            Value::List(_, entries) => {
                self.spend_steps(1).is_ok() && entries.iter().any(|entry| self.holds_poison(entry))
            }
            other => other.is_poison() && self.errors.has_errors(),
        }
    }
}
