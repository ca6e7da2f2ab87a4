//! Calls of closures, of helpers, which are inlined, and of outside functions.

use std::rc::Rc;

use proc_macro2::Span;
use quote::quote;
use syn::{Expr, ExprCall, FnArg, GenericArgument, GenericParam, PathArguments, ReturnType, Type};

use super::branch::Jump;
use super::types::as_size;
use super::{Scope, Sequence};
use crate::read::block::{bare, plain};
use crate::read::bind::{Form, TermId, kink_message};
use crate::read::reader::{Flow, MAX_CALL_DEPTH, Reader};
use crate::read::value::{Definition, Function, Layout, Sizes, Value};

pub type Turbofish<'a> = Option<&'a syn::AngleBracketedGenericArguments>;

impl<'a> Reader<'a, '_> {
    pub fn call_expression(&mut self, call: &'a ExprCall, sizes: &Sizes) -> Flow<Value<'a>> {
        let callee = self.callee(&call.func)?;
        let definition = match &callee {
            Value::Function(function) => {
                if let Function::Inline(definition, _) = &**function {
                    Some(definition)
                } else {
                    None
                }
            }
            _ => None,
        };
        let arguments = self.arguments(&call.args, definition, 0)?;
        let (&Value::Rust(mut term), Expr::Path(path)) = (&callee, bare(&call.func)) else {
            return self.call(&callee, arguments, sizes);
        };
        let Some(last) = path.path.segments.last() else { return Ok(Value::Poison) };
        match path.path.get_ident().and_then(|name| self.scope.variable(name)) {
            Some((_, true)) => term = self.frozen(term),
            Some(_) => {}
            None => {
                if let Some(value) = self.standard_function(path, &arguments, sizes)? {
                    return Ok(value);
                }
            }
        }
        if arguments.iter().any(|argument| self.depends_on_x(argument))
            && let Some(message) = kink_message(&last.ident.to_string())
        {
            return Ok(self.refuse(message));
        }
        if !last.arguments.is_none()
            && arguments.iter().any(|a| self.reify(a).is_some_and(|term| self.terms[term].is_dynamic))
        {
            term = self.path_term_on_duals(path);
        }
        let form = if last.ident == "default" { Form::Inferred } else { Form::Call(last.ident.span()) };
        Ok(self.outside_call(term, &arguments, form))
    }

    /// Evaluates arguments. Those of a helper get their lengths from its signature, from input `first` on.
    pub fn arguments(
        &mut self,
        arguments: impl IntoIterator<Item = &'a Expr>,
        helper: Option<&Definition<'a>>,
        first: usize,
    ) -> Flow<Vec<Value<'a>>> {
        let evaluate = |(index, argument)| {
            let mut sizes = Sizes::UNKNOWN;
            if let Some(helper) = helper.filter(|helper| helper.signature.generics.const_params().next().is_none())
                && let Some(FnArg::Typed(input)) = helper.signature.inputs.iter().nth(first + index)
            {
                sizes = self.within(helper.scope.clone(), |reader| reader.sizes(&input.ty))?;
            }
            self.evaluate_as(argument, &sizes)
        };
        arguments.into_iter().enumerate().map(evaluate).collect()
    }

    pub fn within<T>(&mut self, scope: Scope<'a>, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.scope, scope);
        let result = work(self);
        self.scope = outer;
        result
    }

    pub fn call(&mut self, callee: &Value<'a>, mut arguments: Vec<Value<'a>>, sizes: &Sizes) -> Flow<Value<'a>> {
        let function = match self.peel(callee) {
            Value::Function(function) => function,
            Value::Rust(term) if !self.terms[term].is_dynamic => {
                let span = self
                    .terms
                    .print(term, false)
                    .bare
                    .into_iter()
                    .last()
                    .map_or_else(Span::call_site, |last| last.span());
                return Ok(self.outside_call(term, &arguments, Form::Call(span)));
            }
            other => return Ok(self.refuse_unless_poisoned(&[other], "this is not a function; write `*` to multiply")),
        };
        match &*function {
            Function::Closure(closure, scope) => self.enter(
                std::ptr::from_ref(*closure).cast(),
                scope,
                arguments.len(),
                closure.inputs.len(),
                |reader| {
                    closure
                        .inputs
                        .iter()
                        .zip(arguments)
                        .try_for_each(|(input, value)| reader.bind_pattern(input, value))?;
                    reader.body(&closure.output, sizes, |reader, sizes| reader.evaluate_as(&closure.body, sizes))
                },
            ),
            Function::Inline(definition, path) => {
                let generics = path.and_then(|path| path.path.segments.last()).map(|last| &last.arguments);
                let turbofish =
                    if let Some(PathArguments::AngleBracketed(given)) = generics { Some(given) } else { None };
                self.inline(definition, turbofish, arguments, sizes)
            }
            Function::Method(name, path) => match self.number_function(name, &arguments)? {
                Some(value) => Ok(value),
                None => {
                    let term = self.path_term(path);
                    Ok(self.outside_call(
                        term,
                        &arguments,
                        Form::Call(path.path.segments.last().map_or_else(Span::call_site, |last| last.ident.span())),
                    ))
                }
            },
            Function::Some => Ok(Value::option(arguments.pop())),
        }
    }

    pub fn inline(
        &mut self,
        function: &Definition<'a>,
        turbofish: Turbofish<'a>,
        arguments: Vec<Value<'a>>,
        sizes: &Sizes,
    ) -> Flow<Value<'a>> {
        let signature = function.signature;
        let address = std::ptr::from_ref(signature).cast();
        if self.active.contains(&address) {
            let name = &signature.ident;
            return Ok(self.refuse(format!(
                "`{name}` calls itself, and recursion on x or t cannot be inlined; write it as a loop"
            )));
        }
        let mut scope = function.scope.clone();
        let mut given =
            turbofish.into_iter().flat_map(|given| &given.args).filter(|g| !matches!(g, GenericArgument::Lifetime(_)));
        for parameter in &signature.generics.params {
            match parameter {
                GenericParam::Lifetime(_) => {}
                GenericParam::Type(parameter) => {
                    given.next();
                    scope.add_generic(&parameter.ident, None);
                }
                GenericParam::Const(parameter) => {
                    let value = self.const_argument(&parameter.ident, given.next(), signature, &arguments, sizes)?;
                    scope.add_generic(&parameter.ident, value);
                }
            }
        }
        self.enter(address, &scope, arguments.len(), signature.inputs.len(), |reader| {
            for (input, value) in signature.inputs.iter().zip(arguments) {
                match input {
                    FnArg::Typed(input) => {
                        reader.ascribe(value, &input.ty).and_then(|v| reader.bind_pattern(&input.pat, v))?
                    }
                    FnArg::Receiver(_) if reader.is_self(&value) => {}
                    FnArg::Receiver(_) => {
                        return Ok(reader.refuse_unless_poisoned(
                            &[value],
                            "a helper can be inlined only on `self`; pass it the fields that it needs",
                        ));
                    }
                }
            }
            reader.body(&signature.output, sizes, |reader, sizes| reader.block(function.body, sizes))
        })
    }

    fn enter(
        &mut self,
        address: *const (),
        scope: &Scope<'a>,
        given: usize,
        wanted: usize,
        work: impl FnOnce(&mut Self) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        if given != wanted {
            return Ok(
                self.refuse(format!("this function takes {wanted} arguments, but gets {given}; make them agree"))
            );
        }
        if self.active.len() >= MAX_CALL_DEPTH {
            return Ok(
                self.refuse(format!("calls nest more than {MAX_CALL_DEPTH} deep here; use a loop, or fewer helpers"))
            );
        }
        self.active.push(address);
        let result = self.within(scope.clone(), work);
        self.active.pop();
        result
    }

    fn body(
        &mut self,
        output: &'a ReturnType,
        sizes: &Sizes,
        run: impl FnOnce(&mut Self, &Sizes) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        let ty = if let ReturnType::Type(_, ty) = output { Some(&**ty) } else { None };
        let declared = ty.map(|ty| self.sizes(ty)).transpose()?.filter(|declared| declared.length().is_some());
        let sizes = declared.as_ref().unwrap_or(sizes);
        let value = self.catch(Jump::Return, None, sizes, |reader| run(reader, sizes))?;
        ty.map_or(Ok(value.clone()), |ty| self.ascribe(value, ty))
    }

    /// The value of a helper's const generic: as given, or from the length of an argument or of the result.
    fn const_argument(
        &mut self,
        name: &syn::Ident,
        given: Option<&'a GenericArgument>,
        signature: &'a syn::Signature,
        arguments: &[Value<'a>],
        sizes: &Sizes,
    ) -> Flow<Option<usize>> {
        if let Some(length) = self.generic_length(given)? {
            return Ok(Some(length));
        }
        let inputs = signature.inputs.iter().zip(arguments);
        let inputs = inputs.filter_map(|(input, value)| {
            if let FnArg::Typed(input) = input { Some((&*input.ty, self.sizes_of(value))) } else { None }
        });
        let output = if let ReturnType::Type(_, ty) = &signature.output { Some((&**ty, sizes.clone())) } else { None };
        Ok(inputs.chain(output).find_map(|(ty, sizes)| length_named(name, ty, &sizes)))
    }

    pub fn generic_length(&mut self, given: Option<&'a GenericArgument>) -> Flow<Option<usize>> {
        match given {
            Some(GenericArgument::Const(length)) => self.written_length(length),
            Some(GenericArgument::Type(Type::Path(path))) => {
                let Some(name) = path.path.get_ident() else { return Ok(None) };
                Ok(match self.scope.find(name) {
                    Some(super::scope::Meaning::Generic(value)) => value,
                    Some(super::scope::Meaning::Item(syn::Item::Const(item), _)) => self.written_length(&item.expr)?,
                    _ => self.outline.constants.get(&name.to_string()).copied(),
                })
            }
            _ => Ok(None),
        }
    }

    fn sizes_of(&self, value: &Value<'a>) -> Sizes {
        let (mut lengths, mut value) = (Vec::new(), self.peel(value));
        while let Value::List(Layout::Array, entries) = &value
            && lengths.len() < 8
        {
            lengths.push(entries.len());
            value = entries.first().map_or(Value::Poison, |first| self.peel(first));
        }
        let innermost = if let Value::Rust(term) = value { self.lengths.sizes(term) } else { Sizes::UNKNOWN };
        lengths.into_iter().rfold(innermost, |entry, length| Sizes::new(length, entry))
    }

    /// The functions of the standard library that the macro knows.
    fn standard_function(
        &mut self,
        path: &'a syn::ExprPath,
        arguments: &[Value<'a>],
        sizes: &Sizes,
    ) -> Flow<Option<Value<'a>>> {
        let names: Vec<_> = path.path.segments.iter().map(|segment| segment.ident.to_string()).collect();
        let names: Vec<_> =
            names.iter().map(String::as_str).skip_while(|name| ["std", "core"].contains(name)).collect();
        let sequence = |sequence| Value::Sequence(Rc::new(sequence));
        Ok(Some(match (names.as_slice(), arguments) {
            (["array", "from_fn"], [entry]) => self.array_from_fn(path, entry, sizes)?,
            (["from_fn"], [entry]) if sizes.length().is_some() => self.array_from_fn(path, entry, sizes)?,
            (["Vec", "new"], []) | (["Vec", "with_capacity"], [_]) => Value::list(Layout::Vec, []),
            (["Vec", "from"] | ["vec", "Vec", "from"], [Value::List(Layout::Array, entries)]) => {
                Value::List(Layout::Vec, entries.clone())
            }
            (["iter", "zip"] | ["zip"], [a, b])
                if [a, b].iter().any(|v| matches!(self.peel(v), Value::List(..) | Value::Sequence(_))) =>
            {
                sequence(Sequence::Zip(Box::new(self.sequence(a)?), Box::new(self.sequence(b)?)))
            }
            (["iter", "once"], [item]) => sequence(Sequence::items([item.clone()])),
            (["iter", "repeat"], [item]) => sequence(Sequence::cycle(Sequence::items([item.clone()]))),
            (["iter", "repeat_n"], [item, count]) => match as_size(count) {
                Some(count) => sequence(Sequence::Take(Box::new(Sequence::items([item.clone()]).cycle()), count)),
                None if self.are_static(arguments) => return Ok(None),
                None => {
                    self.refuse_unless_poisoned(arguments, "this length is not known at compile time; use a number")
                }
            },
            (["cmp", name @ ("min" | "max")], [Value::Int(a), Value::Int(b)]) => return Ok(a.method(name, &[*b])),
            ([ty, "from"], [Value::Int(int)]) if super::is_integer(ty) => {
                return Ok(super::Int::new(int.value, ty).map(Value::Int));
            }
            ([ty, "from"], [Value::Bool(bit)]) if super::is_integer(ty) => {
                return Ok(super::Int::new((*bit).into(), ty).map(Value::Int));
            }
            (["mem", "swap"], [Value::Mutable(a), Value::Mutable(b)]) => {
                let (first, second) = (self.load(a), self.load(b));
                self.store(a, second)?;
                self.store(b, first).map(|()| Value::unit())?
            }
            (["mem", "replace"], [Value::Mutable(place), new]) => {
                let old = self.load(place);
                self.store(place, new.clone()).map(|()| old)?
            }
            _ => return Ok(None),
        }))
    }

    /// `f::<f64>` must become `f::<_>` to be called on dual numbers.
    fn path_term_on_duals(&mut self, path: &'a syn::ExprPath) -> TermId {
        let mut general = path.clone();
        if let Some(PathArguments::AngleBracketed(given)) =
            general.path.segments.last_mut().map(|last| &mut last.arguments)
        {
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
        Value::Rust(self.terms.add("call", form, &operands, move |operands| {
            let (function, arguments) = (&operands[0].bare, operands[1..].iter().map(|operand| &operand.bare));
            if is_path { quote!(#function(#(#arguments),*)) } else { quote!((#function)(#(#arguments),*)) }
        }))
    }

    /// The operands of a call that is left to the compiler; `None` after a refusal.
    pub fn operands(&mut self, first: TermId, arguments: &[Value<'a>]) -> Option<Vec<TermId>> {
        let operands: Option<Vec<_>> =
            [Some(first)].into_iter().chain(arguments.iter().map(|argument| self.reify(argument))).collect();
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
            other => other.is_poison() && self.has_refused(),
        }
    }
}

/// The length in `sizes` that stands where `ty` has `name`.
fn length_named(name: &syn::Ident, ty: &Type, sizes: &Sizes) -> Option<usize> {
    match plain(ty) {
        Type::Reference(reference) => length_named(name, &reference.elem, sizes),
        Type::Array(array) if matches!(bare(&array.len), Expr::Path(path) if path.path.is_ident(name)) => {
            sizes.length()
        }
        Type::Array(array) => length_named(name, &array.elem, &sizes.entry()),
        _ => None,
    }
}
