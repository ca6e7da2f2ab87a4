//! Calls of the runtime's `fields` and `special`, whose formulas join the graph.
//!
//! A path only suggests that a function is the runtime's, so the compiler confirms it. Under any other path such a
//! function is an outside one, as it is generic over its numbers.

use std::cell::RefCell;

use gwp_symbolic::graph::{Function, Id, ONE};
use gwp_symbolic::shapes::{self, OnGraph};
use gwp_symbolic::tape::Symbolic;
use quote::quote_spanned;
use syn::{ExprPath, Ident};

use crate::read::bind::{TermOp, hygienic_at, with_span};
use crate::read::interpret::{Flow, Reader};
use crate::read::value::Value;

impl<'a> Reader<'a, '_> {
    /// The value of a call such as `fields::rectangle(..)` or `gwp_runtime::special::erf(..)` on x or t.
    pub fn library_call(&mut self, path: &'a ExprPath, given: &[Value<'a>]) -> Flow<Option<Value<'a>>> {
        let names: Vec<_> = path.path.segments.iter().map(|segment| &segment.ident).collect();
        let [ref owner @ .., module, name] = names[..] else { return Ok(None) };
        let runtime = self.outline.options.runtime.segments.iter().map(|segment| &segment.ident);
        if path.qself.is_some() || !(owner.is_empty() || owner.iter().copied().eq(runtime)) {
            return Ok(None);
        }
        let value = match &*module.to_string() {
            "fields" => self.shape_call(&name.to_string(), given)?,
            "special" => self.special_call(&name.to_string(), given),
            _ => None,
        };
        if value.is_some() {
            self.confirm_library_function(path, [module, name]);
        }
        Ok(value)
    }

    fn special_call(&mut self, name: &str, given: &[Value<'a>]) -> Option<Value<'a>> {
        let (argument, orders) = given.split_last()?;
        let order = |order: &Value<'a>| match self.deref_all(order) {
            Value::Int(int) => i32::try_from(int.value).ok(),
            _ => None,
        };
        // An order that is a parameter leaves an outside function, whose record knows it.
        let function = match (name, &orders.iter().map(order).collect::<Option<Vec<_>>>()?[..]) {
            ("erf", []) => Function::Erf,
            ("elliptic_k", []) => Function::EllipticK(0),
            ("elliptic_e", []) => Function::EllipticE(0),
            ("bessel_j", &[n]) => Function::BesselJ(n),
            ("bessel_i", &[n]) => Function::BesselI(n),
            _ => return None,
        };
        if !self.is_dynamic(&self.deref_all(argument)) {
            return None;
        }
        let argument = self.to_number(argument);
        let [id, written] = [self.to_node(&argument), self.unsimplified_node(&argument)].map(|u| {
            let u = if name.starts_with("elliptic") { self.graph.sub(ONE, u) } else { u };
            self.graph.call(function, u)
        });
        Some(Value::Real(id, written))
    }

    fn shape_call(&mut self, name: &str, given: &[Value<'a>]) -> Flow<Option<Value<'a>>> {
        // The entries of each argument; a number has none.
        let lengths: &[usize] = match name {
            "rectangle" => &[2, 2, 3],
            "segment" => &[3, 3, 3],
            "current_loop" => &[0, 3],
            _ => return Ok(None),
        };
        if lengths.len() != given.len() || !given.iter().any(|value| self.holds_x(value)) {
            return Ok(None);
        }
        let mut ids = Vec::new();
        for (value, &length) in given.iter().zip(lengths) {
            let entries = if length == 0 { vec![value.clone()] } else { self.first_entries(value, length)? };
            ids.extend(entries.iter().map(|entry| self.to_node(entry)));
        }
        let graph = RefCell::new(std::mem::take(self.graph));
        let u: Vec<_> = ids.iter().map(|&id| Symbolic::new(&graph, |_| id)).collect();
        let point = |first: usize| [u[first], u[first + 1], u[first + 2]];
        let results = match name {
            "rectangle" => vec![shapes::rectangle::<_, OnGraph>([u[0], u[1]], [u[2], u[3]], point(4))],
            "segment" => shapes::segment::<_, OnGraph>(point(0), point(3), point(6)).into(),
            _ => shapes::current_loop::<_, OnGraph>(u[0], point(1)).into(),
        };
        let ids: Vec<Id> = results.into_iter().map(|result| result.id(&mut graph.borrow_mut())).collect();
        *self.graph = graph.take();
        Ok(Some(if let [id] = ids[..] { Value::real(id) } else { Value::array(ids.into_iter().map(Value::real)) }))
    }

    fn holds_x(&mut self, value: &Value<'a>) -> bool {
        self.to_rust(value).is_none_or(|term| self.involves_x(term))
    }

    fn confirm_library_function(&mut self, path: &'a ExprPath, [module, name]: [&'a Ident; 2]) {
        let (span, runtime, function) = (hygienic_at(name.span()), &self.outline.options.runtime, self.path_term(path));
        let check = self.terms.add(format!("is {module} {name}"), TermOp::Block, &[function], move |_, bare| {
            let function = with_span(&quote_spanned!(span=> (#(#bare)*)), span);
            quote_spanned!(span=> _Parameters::confirm_library(#runtime::#module::#name::<f64>, #function))
        });
        self.type_check(check);
    }
}
