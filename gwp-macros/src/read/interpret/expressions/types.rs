//! Applies the types that the user writes: casts, the lengths of arrays, and the generic parameters of helpers.

use quote::{ToTokens, quote};
use syn::{Expr, ExprCast, GenericArgument, GenericParam, Type};

use crate::read::bind::{TermId, TermOp};
use crate::read::interpret::context::limits::MAX_LENGTH;
use crate::read::interpret::{EvalResult, Reader};
use crate::read::shapes::is_borrow_free_type;
use crate::read::source_map::source_text;
use crate::read::syntax::{
    as_ident, first_type_argument, fn_argument_type, is_in_word_list, is_integer_type_name, mentions_name,
    returned_type, strip_parens_and_braces, strip_type_parens, type_name,
};
use crate::read::value::{Binding, ConstInt, FnDef, ListKind, Scope, Sizes, Value};

/// Arrays within arrays. The limit ends the walk on a value that refers to itself.
const MAX_ARRAY_DEPTH: usize = 8;

impl<'a> Reader<'a, '_> {
    pub fn array_lengths_of_type(&mut self, ty: &'a Type) -> EvalResult<Sizes> {
        match strip_type_parens(ty) {
            Type::Reference(reference) => self.array_lengths_of_type(&reference.elem),
            Type::Array(array) => match self.evaluate_array_length(&array.len)? {
                Some(length) => Ok(Sizes::new(length, self.array_lengths_of_type(&array.elem)?)),
                None => Ok(Sizes::UNKNOWN),
            },
            _ => Ok(Sizes::UNKNOWN),
        }
    }

    /// The value of a length in a type, if it is known.
    pub fn evaluate_array_length(&mut self, length: &'a Expr) -> EvalResult<Option<usize>> {
        let constants = &self.outline.constants;
        if let Expr::Binary(_) = strip_parens_and_braces(length)
            && self.scope().cache_key().is_empty()
            && let Some(&known) = constants.get(&source_text(strip_parens_and_braces(length)))
        {
            return Ok(Some(known));
        }
        let checkpoint = self.checkpoint();
        let value = self.evaluate(length)?;
        self.roll_back(&checkpoint);
        self.errors.drop_all_since(checkpoint.errors);
        Ok(value.as_usize().filter(|&length| length <= MAX_LENGTH))
    }

    /// `value`, now known to be of the type `ty`.
    pub fn apply_type_annotation(&mut self, value: Value<'a>, ty: &'a Type) -> EvalResult<Value<'a>> {
        self.spend_steps(1)?;
        if let Some(value) = self
            .coerce_to_long_vector(&value, ty)
            .map_or_else(|| self.coerce_to_matrix_type(&value, ty), |v| Ok(Some(v)))?
        {
            return Ok(value);
        }
        let (value, name) = (self.annotate_waveform_type(value, ty), type_name(ty).unwrap_or_default());
        Ok(match (&value, strip_type_parens(ty)) {
            (&Value::Float(number, _), _) if name == "f64" => Value::Float(number, true),
            // An empty sum does not know its type.
            (&Value::Float(number, _), _) if is_integer_type_name(&name) => {
                ConstInt::new(number as i128, &name).map_or(value, Value::Int)
            }
            // An `f32`, or an alias that may be one.
            (&Value::Float(number, false), Type::Path(_))
                if !self.scope().mentions_generic_parameter(ty.to_token_stream()) =>
            {
                let literal = self.float_term(number, false);
                Value::Rust(self.type_annotated_term(literal, ty))
            }
            (Value::Int(int), _) if is_integer_type_name(&name) => {
                ConstInt::new(int.value, &name).map_or(value, Value::Int)
            }
            (Value::Rust(_), _) if name == "f64" && self.is_varying_number(&value) => self.resolve_to_f64_value(&value),
            (&Value::Rust(term), _) => {
                let is_open =
                    matches!(self.terms[term].op, TermOp::Call(_) | TermOp::Inferred | TermOp::Block | TermOp::Literal);
                let value = if is_open && !self.is_varying_number(&value) {
                    Value::Rust(self.type_annotated_term(term, ty))
                } else {
                    value
                };
                self.record_lengths_from_type(value, ty)?
            }
            (Value::Lazy(lazy), Type::Array(array))
                if lazy.length.is_none() && !self.is_unresolved_const_generic(&array.len) =>
            {
                Value::lazy(Some(self.evaluate(&array.len)?), lazy.source.clone())
            }
            (Value::Shared(target), Type::Reference(reference)) => {
                match (&**target, strip_type_parens(&reference.elem)) {
                    (Value::List(..), Type::Array(_)) => {
                        self.apply_type_annotation((**target).clone(), &reference.elem)?.into_shared_ref()
                    }
                    _ => self.record_lengths_from_type(value, ty)?,
                }
            }
            (Value::List(ListKind::Array | ListKind::Vec, entries), Type::Array(array)) => {
                let entries = entries.iter().map(|entry| self.apply_type_annotation(entry.clone(), &array.elem));
                Value::array(entries.collect::<EvalResult<Vec<_>>>()?)
            }
            (Value::List(ListKind::Tuple, entries), Type::Tuple(tuple)) if entries.len() == tuple.elems.len() => {
                let entries =
                    entries.iter().zip(&tuple.elems).map(|(entry, ty)| self.apply_type_annotation(entry.clone(), ty));
                Value::list(ListKind::Tuple, entries.collect::<EvalResult<Vec<_>>>()?)
            }
            (Value::List(layout @ (ListKind::Vec | ListKind::Option), entries), _)
                if is_in_word_list(&name, "Vec Option") =>
            {
                let Some(ty) = first_type_argument(ty) else { return Ok(value) };
                let entries = entries.iter().map(|entry| self.apply_type_annotation(entry.clone(), ty));
                Value::list(*layout, entries.collect::<EvalResult<Vec<_>>>()?)
            }
            (Value::List(ListKind::Vec, _), Type::Path(_)) if name != "Vec" && name != "Box" => {
                self.refuse_at(ty, "the macro can follow only a `Vec` here; collect into that")
            }
            _ => value,
        })
    }

    /// Whether this is a generic constant that only the caller's types will give.
    fn is_unresolved_const_generic(&self, length: &Expr) -> bool {
        matches!(as_ident(length).and_then(|name| self.scope().find(name)), Some(Binding::Generic(None)))
    }

    fn record_lengths_from_type(&mut self, value: Value<'a>, ty: &'a Type) -> EvalResult<Value<'a>> {
        self.array_lengths_of_type(ty).map(|sizes| self.record_array_lengths(&value, &sizes)).map(|()| value)
    }

    /// Tells the compiler the type of a term, if `bind` can name it.
    pub fn type_annotated_term(&mut self, term: TermId, ty: &'a Type) -> TermId {
        let tokens = ty.to_token_stream();
        if self.scope().mentions_generic_parameter(tokens.clone())
            || mentions_name(tokens.clone(), &mut |name| name == "impl" || name == "'")
        {
            return term;
        }
        let (scope, conversion) = self.scope().wrap_in_local_items(quote!(::core::convert::identity::<#tokens>));
        let key = format!("typed {scope}{tokens}");
        let typed = self.terms.add(key, TermOp::Typed, &[term], move |_, bare| quote!((#conversion)(#(#bare)*)));
        if is_borrow_free_type(ty) {
            self.terms.mark_borrow_free(typed);
        }
        self.record_evaluation_for_sharing(typed, None);
        typed
    }

    pub fn evaluate_cast(&mut self, cast: &'a ExprCast) -> EvalResult<Value<'a>> {
        let (mut value, ty) = (self.evaluate(&cast.expr)?, &cast.ty);
        let name = type_name(ty).unwrap_or_default();
        let integer = |value: i128| ConstInt::new(value, &name).filter(|_| is_integer_type_name(&name));
        let known = match value {
            Value::Poison => Some(Value::Poison),
            Value::Float(number, _) if name == "f64" => Some(Value::Float(number, true)),
            Value::Int(int) if name == "f64" => Some(Value::Float(int.value as f64, true)),
            Value::Float(number, _) if number < i128::MAX as f64 => {
                integer(number as i128).map(|int| Value::Int(int.saturated()))
            }
            Value::Int(int) => integer(int.value).and_then(ConstInt::wrapped).map(Value::Int),
            Value::Bool(holds) => integer(holds.into()).map(Value::Int),
            _ if !self.is_varying_number(&value) => None,
            _ if name == "f64" => Some(self.cast_to_f64(&value)),
            _ if is_integer_type_name(&name) && self.depends_on_x(&value) => {
                Some(self.refuse_nonsmooth_function("trunc", &format!("as {name}")))
            }
            _ if is_integer_type_name(&name) && matches!(value, Value::Rust(_)) => {
                self.waveform_as_integer(&value, ty)?
            }
            _ if is_integer_type_name(&name) => {
                value = self.record_step_switch("trunc", &value);
                None
            }
            _ => Some(self.refuse("what depends on x or t must stay an `f64`; remove this cast")),
        };
        if let Some(known) = known {
            return Ok(known);
        }
        // A type that is left to inference has no context in `bind`.
        let operand = self
            .to_rust(&value)
            .filter(|&term| !self.terms[term].depends_on_x_or_t && !matches!(strip_type_parens(ty), Type::Infer(_)));
        let Some(operand) = operand else {
            let message = "the macro cannot follow this cast; name a numeric type, as in `as f64`";
            return Ok(self.refuse_fatally(cast, message));
        };
        let key = format!("as {}", ty.to_token_stream());
        Ok(Value::Rust(self.terms.add(key, TermOp::Operator, &[operand], move |o, _| quote!(#(#o)* as #ty))))
    }

    /// The scope of a helper's body. A const generic is as given, or from the length of an argument or of the result.
    pub fn bind_generic_parameters(
        &mut self,
        helper: &FnDef<'a>,
        inputs: &[Value<'a>],
        result: &Sizes,
    ) -> EvalResult<Scope<'a>> {
        let (signature, mut scope) = (helper.signature, helper.scope.clone());
        let given = helper.turbofish.into_iter().flat_map(|given| &given.args);
        let mut given = given.filter(|g| !matches!(g, GenericArgument::Lifetime(_)));
        for parameter in &signature.generics.params {
            match parameter {
                GenericParam::Lifetime(_) => {}
                GenericParam::Type(parameter) => {
                    given.next();
                    scope.add_generic(&parameter.ident, None);
                }
                GenericParam::Const(syn::ConstParam { ident, .. }) => {
                    let length = self.const_generic_value(given.next())?;
                    let inputs = signature.inputs.iter().zip(inputs);
                    let inputs = inputs
                        .filter_map(|(input, value)| Some((fn_argument_type(input)?, self.array_lengths_of(value))));
                    let mut known = inputs.chain(returned_type(&signature.output).map(|ty| (ty, result.clone())));
                    let length = length.or_else(|| known.find_map(|(ty, of)| infer_const_generic(ident, ty, &of)));
                    scope.add_generic(ident, length);
                }
            }
        }
        Ok(scope)
    }

    pub fn const_generic_value(&mut self, given: Option<&'a GenericArgument>) -> EvalResult<Option<usize>> {
        match given {
            Some(GenericArgument::Const(length)) => self.evaluate_array_length(length),
            Some(GenericArgument::Type(Type::Path(path))) => {
                let Some(name) = path.path.get_ident() else { return Ok(None) };
                Ok(match self.scope().find(name) {
                    Some(Binding::Generic(value)) => value,
                    Some(Binding::Item(syn::Item::Const(item), _)) => self.evaluate_array_length(&item.expr)?,
                    _ => self.outline.constants.get(&name.to_string()).copied(),
                })
            }
            _ => Ok(None),
        }
    }

    fn array_lengths_of(&self, value: &Value<'a>) -> Sizes {
        let (mut lengths, mut value) = (Vec::new(), self.deref_all(value));
        while let Value::List(ListKind::Array, entries) = &value
            && lengths.len() < MAX_ARRAY_DEPTH
        {
            lengths.push(entries.len());
            value = entries.first().map_or(Value::Poison, |first| self.deref_all(first));
        }
        let innermost =
            if let Value::Rust(term) = value { self.lengths.declared_lengths(term) } else { Sizes::UNKNOWN };
        lengths.into_iter().rfold(innermost, |entry, length| Sizes::new(length, entry))
    }
}

/// The length in `sizes` that stands where `ty` has `name`.
fn infer_const_generic(name: &syn::Ident, ty: &Type, sizes: &Sizes) -> Option<usize> {
    match strip_type_parens(ty) {
        Type::Reference(reference) => infer_const_generic(name, &reference.elem, sizes),
        Type::Array(array) if as_ident(strip_parens_and_braces(&array.len)) == Some(name) => sizes.length(),
        Type::Array(array) => infer_const_generic(name, &array.elem, &sizes.inner_lengths()),
        _ => None,
    }
}
