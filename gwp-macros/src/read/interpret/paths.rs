//! What a path refers to.

use std::f64::consts;
use std::rc::Rc;

use syn::{Expr, ExprPath, ImplItem, Item, Type};

use super::Scope;
use super::scope::{Meaning, name_of};
use crate::read::block::type_name;
use crate::read::bind::Terms;
use crate::read::origins::readable;
use crate::read::reader::{Flow, MAX_CALL_DEPTH, Reader};
use crate::read::value::{Definition, Function, Value};

/// The other constants of `std::f64::consts` become parameters, which is as right.
const CONSTANTS: &[(&str, f64)] = &[
    ("PI", consts::PI),
    ("TAU", consts::TAU),
    ("E", consts::E),
    ("SQRT_2", consts::SQRT_2),
    ("FRAC_PI_2", consts::FRAC_PI_2),
];

impl<'a> Reader<'a, '_> {
    pub fn path(&mut self, path: &'a ExprPath) -> Flow<Value<'a>> {
        let function = |function| Ok(Value::Function(Rc::new(function)));
        let segments = &path.path.segments;
        let first = segments.first().filter(|_| path.qself.is_none() && path.path.leading_colon.is_none());
        match (first.and_then(|first| self.scope.find(&first.ident)), segments.len()) {
            (Some(Meaning::Variable { cell, .. }), 1) => return Ok(self.memory.get(cell).clone()),
            (Some(Meaning::Item(Item::Const(item), scope)), 1) => return self.constant(&item.expr, &item.ty, scope),
            (Some(Meaning::Item(Item::Fn(item), scope)), 1) => {
                return function(Function::Inline(
                    Definition { signature: &item.sig, body: &item.block, scope },
                    Some(path),
                ));
            }
            (Some(Meaning::Generic(Some(value))), 1) => return Ok(Value::size(value)),
            (Some(Meaning::Generic(None)), 1) => {
                self.lasting_errors.push((
                    path,
                    "the macro cannot infer this constant; give it in the call, as in `f::<3>(..)`".into(),
                ));
                return Ok(Value::Poison);
            }
            // A helper that is generic over its numbers is called with `f64`.
            (Some(Meaning::Generic(_)), 2) => return function(Function::Method(segments[1].ident.to_string(), path)),
            (Some(Meaning::Item(..)), _) => return Ok(Value::Rust(self.path_term(path))),
            _ => {}
        }
        match self.outline.member(path) {
            Some([ImplItem::Fn(helper)]) => return function(Function::Inline(self.definition(helper), Some(path))),
            Some([ImplItem::Const(item)]) => return self.constant(&item.expr, &item.ty, Scope::default()),
            Some(_) => return Ok(self.refuse_ambiguous()),
            None => {}
        }
        let owner =
            path.qself.as_ref().map(|owner| type_name(&owner.ty).filter(|_| owner.position == 0).unwrap_or_default());
        let names: Vec<_> = owner.into_iter().chain(segments.iter().map(|segment| name_of(&segment.ident))).collect();
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        match *names.as_slice() {
            ["self"] => return Ok(Value::Rust(Terms::SELF)),
            ["None"] | ["Option", "None"] => return Ok(Value::option(None)),
            ["Some"] | ["Option", "Some"] => return function(Function::Some),
            ["f64", name] if name.starts_with(char::is_lowercase) => {
                return function(Function::Method(name.to_owned(), path));
            }
            ["std" | "core", "f64", "consts", name] => {
                if let Some(&(_, value)) = CONSTANTS.iter().find(|constant| constant.0 == name) {
                    return Ok(Value::Float(value, true));
                }
            }
            // A change through a shared reference would get lost between two uses of a term.
            [.., owner, _]
                if ["Cell", "RefCell", "OnceCell", "Mutex", "RwLock"].contains(&owner)
                    || owner.starts_with("Atomic") =>
            {
                self.lasting_errors
                    .push((path, format!("the macro cannot follow changes to a `{owner}`; use `let mut`")));
                return Ok(Value::Poison);
            }
            _ => {}
        }
        let known = (!self.outline.constants.is_empty()).then(|| self.outline.constants.get(&readable(path))).flatten();
        Ok(known.map_or_else(|| Value::Rust(self.path_term(path)), |&value| Value::size(value)))
    }

    pub fn refuse_ambiguous(&mut self) -> Value<'a> {
        self.refuse(
            "this has several definitions, and the macro cannot tell which `#[cfg]` holds; use `if \
            cfg!(..)` within one",
        )
    }

    pub fn definition(&self, function: &'a syn::ImplItemFn) -> Definition<'a> {
        Definition { signature: &function.sig, body: &function.block, scope: Scope::default() }
    }

    fn constant(&mut self, expr: &'a Expr, ty: &'a Type, scope: Scope<'a>) -> Flow<Value<'a>> {
        let address = std::ptr::from_ref(expr).cast();
        if let Some(known) = self.constants.get(&address) {
            return Ok(known.clone());
        }
        if self.active.contains(&address) || self.active.len() >= MAX_CALL_DEPTH {
            return Ok(self.refuse("this constant is defined by itself; give it a value"));
        }
        self.active.push(address);
        let outer = std::mem::replace(&mut self.scope, scope);
        let result =
            self.sizes(ty).and_then(|sizes| self.evaluate_as(expr, &sizes)).and_then(|value| self.ascribe(value, ty));
        self.scope = outer;
        self.active.pop();
        let value = result?;
        if is_known(&value) {
            self.constants.insert(address, value.clone());
        }
        Ok(value)
    }
}

/// Whether a value holds numbers alone, and so is the same in every branch.
fn is_known(value: &Value<'_>) -> bool {
    match value {
        Value::List(_, entries) => entries.iter().all(is_known),
        Value::Shared(target) => is_known(target),
        other => matches!(other, Value::Float(..) | Value::Int(_) | Value::Bool(_)),
    }
}
