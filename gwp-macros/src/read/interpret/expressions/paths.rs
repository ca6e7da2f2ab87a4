//! Resolves paths, and interprets the functions of the standard library that the macro knows.

use std::collections::HashMap;
use std::f64::consts;
use std::rc::Rc;

use syn::{Expr, ExprPath, ImplItem, Item, Type};

use crate::read::bind::TermArena;
use crate::read::interpret::{EvalResult, Reader};
use crate::read::source_map::source_text;
use crate::read::syntax::{is_in_word_list, turbofish, type_name, unraw_name};
use crate::read::value::{Binding, ConstInt, FnDef, Function, ListKind, Scope, Sequence, Sizes, Value};

pub const AMBIGUOUS: &str =
    "this has several definitions, and the macro cannot tell which `#[cfg]` holds; use `if cfg!(..)` within one";

/// The values of the user's constants, by their addresses: a table may be read in every iteration of a loop.
#[derive(Default)]
pub struct ConstantCache<'a>(HashMap<*const Expr, Value<'a>>);

impl<'a> Reader<'a, '_> {
    pub fn resolve_path(&mut self, path: &'a ExprPath) -> EvalResult<Value<'a>> {
        let function = |function| Ok(Value::Function(Rc::new(function)));
        let float = |number| Ok(Value::Float(number, true));
        let helper = |definition| function(Function::Inline(definition, path));
        let (segments, turbofish) = (&path.path.segments, turbofish(path));
        let first = segments.first().filter(|_| path.qself.is_none() && path.path.leading_colon.is_none());
        if let Some(variable) =
            first.filter(|_| segments.len() == 1).and_then(|only| self.names.resolve_variable(&only.ident))
        {
            return Ok(self.memory.get(variable.cell).clone());
        }
        match (first.and_then(|first| self.scope().find(&first.ident)), segments.len()) {
            (Some(Binding::Item(Item::Const(item), scope)), 1) => {
                return self.evaluate_constant(&item.expr, &item.ty, scope);
            }
            (Some(Binding::Item(Item::Fn(item), scope)), 1) => {
                return helper(FnDef { signature: &item.sig, body: &item.block, scope, turbofish });
            }
            (Some(Binding::Generic(Some(value))), 1) => return Ok(Value::from_usize(value)),
            (Some(Binding::Generic(None)), 1) => {
                let message = "the macro cannot infer this constant; give it in the call, as in `f::<3>(..)`";
                return Ok(self.refuse_fatally(path, message));
            }
            // A helper that is generic over its numbers is called with `f64`.
            (Some(Binding::Generic(_)), 2) => {
                return function(Function::Method(segments[1].ident.to_string(), path));
            }
            (Some(Binding::Item(..)), _) => return Ok(Value::Rust(self.path_term(path))),
            _ => {}
        }
        match self.outline.resolve_associated_item(path) {
            Some([ImplItem::Fn(member)]) => return helper(FnDef::of_member(member, turbofish)),
            Some([ImplItem::Const(item)]) => return self.evaluate_constant(&item.expr, &item.ty, Scope::default()),
            Some(_) => return Ok(self.refuse(AMBIGUOUS)),
            None => {}
        }
        let owner =
            path.qself.as_ref().map(|owner| type_name(&owner.ty).filter(|_| owner.position == 0).unwrap_or_default());
        let names: Vec<_> =
            owner.into_iter().chain(segments.iter().map(|segment| unraw_name(&segment.ident))).collect();
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        match *names.as_slice() {
            ["self"] => return Ok(Value::Rust(TermArena::SELF)),
            ["None"] | ["Option", "None"] => return Ok(Value::option(None)),
            ["Some"] | ["Option", "Some"] => return function(Function::Some),
            ["f64", name] if name.starts_with(char::is_lowercase) => {
                return function(Function::Method(name.into(), path));
            }
            // The other constants of `std::f64::consts` become parameters, which is as right.
            ["std" | "core", "f64", "consts", name] => match name {
                "PI" => return float(consts::PI),
                "TAU" => return float(consts::TAU),
                "E" => return float(consts::E),
                "SQRT_2" => return float(consts::SQRT_2),
                "FRAC_PI_2" => return float(consts::FRAC_PI_2),
                _ => {}
            },
            // A change through a shared reference would get lost between two uses of a term.
            [.., owner, _]
                if is_in_word_list(owner, "Cell RefCell OnceCell Mutex RwLock") || owner.starts_with("Atomic") =>
            {
                let message = format!("the macro cannot follow changes to a `{owner}`; use `let mut`");
                return Ok(self.refuse_fatally(path, message));
            }
            _ => {}
        }
        let known =
            (!self.outline.constants.is_empty()).then(|| self.outline.constants.get(&source_text(path))).flatten();
        if let Some(&value) = known {
            return Ok(Value::from_usize(value));
        }
        let term = self.path_term(path);
        self.infer_path_type(term, path);
        Ok(Value::Rust(term))
    }

    fn evaluate_constant(&mut self, expr: &'a Expr, ty: &'a Type, scope: Scope<'a>) -> EvalResult<Value<'a>> {
        if let Some(known) = self.constants.0.get(&std::ptr::from_ref(expr)) {
            return Ok(known.clone());
        }
        let evaluate = |reader: &mut Self| {
            let value = reader.array_lengths_of_type(ty).and_then(|sizes| reader.evaluate_with_sizes(expr, &sizes))?;
            reader.apply_type_annotation(value, ty)
        };
        let value = if self.is_on_call_stack(expr) {
            None
        } else {
            self.with_call_frame(expr, |r| r.in_scope(&scope, evaluate))
        };
        let value = value.unwrap_or_else(|| Ok(self.refuse("this constant is defined by itself; give it a value")))?;
        if is_constant_data(&value) {
            self.constants.0.insert(expr, value.clone());
        }
        Ok(value)
    }

    pub fn interpret_std_call(
        &mut self,
        path: &'a ExprPath,
        given: &[Value<'a>],
        sizes: &Sizes,
    ) -> EvalResult<Option<Value<'a>>> {
        let names: Vec<_> = path.path.segments.iter().map(|segment| segment.ident.to_string()).collect();
        let names: Vec<_> =
            names.iter().map(String::as_str).skip_while(|name| is_in_word_list(name, "std core")).collect();
        let integer = |value, ty| ConstInt::new(value, ty).map(Value::Int);
        let repeated = |item: &Value<'a>| Sequence::from_items([item.clone()]).cycle();
        Ok(Some(match (names.as_slice(), given) {
            (["array", "from_fn"], [entry]) => self.array_from_fn(path, entry, sizes)?,
            (["from_fn"], [entry]) if sizes.length().is_some() => self.array_from_fn(path, entry, sizes)?,
            (["Vec", "new"], []) | (["Vec", "with_capacity"], [_]) => Value::list(ListKind::Vec, []),
            (["Vec", "from"] | ["vec", "Vec", "from"], [Value::List(ListKind::Array, entries)]) => {
                Value::List(ListKind::Vec, entries.clone())
            }
            (["iter", "zip"] | ["zip"], [a, b])
                if [a, b].iter().any(|v| matches!(self.deref_all(v), Value::List(..) | Value::Sequence(_))) =>
            {
                Value::sequence(Sequence::Zip(Box::new(self.to_sequence(a)?), Box::new(self.to_sequence(b)?)))
            }
            (["iter", "once"], [item]) => Value::sequence(Sequence::from_items([item.clone()])),
            (["iter", "repeat"], [item]) => Value::sequence(repeated(item)),
            (["iter", "repeat_n"], [item, count]) => match count.as_usize() {
                Some(count) => Value::sequence(Sequence::Take(Box::new(repeated(item)), count)),
                None if self.are_free_of_x_and_t(given) => return Ok(None),
                None => self.refuse_unless_poisoned(given, "this length is not known at compile time; use a number"),
            },
            (["cmp", name @ ("min" | "max")], [Value::Int(a), Value::Int(b)]) => return Ok(a.apply_method(name, &[*b])),
            ([ty, "from"], [Value::Int(int)]) => return Ok(integer(int.value, ty)),
            ([ty, "from"], &[Value::Bool(bit)]) => return Ok(integer(bit.into(), ty)),
            (["mem", "swap"], [Value::Mutable(a), Value::Mutable(b)]) => {
                let (first, second) = (self.load_place(a), self.load_place(b));
                self.store_place(a, second)?;
                self.store_place(b, first).map(|()| Value::unit())?
            }
            (["mem", "replace"], [Value::Mutable(place), new]) => {
                let old = self.load_place(place);
                self.store_place(place, new.clone()).map(|()| old)?
            }
            _ => return Ok(None),
        }))
    }
}

/// Whether a value holds numbers alone, and so is the same in every branch.
fn is_constant_data(value: &Value<'_>) -> bool {
    match value {
        Value::List(_, entries) => entries.iter().all(is_constant_data),
        Value::Shared(target) => is_constant_data(target),
        other => other.is_known_scalar(),
    }
}
