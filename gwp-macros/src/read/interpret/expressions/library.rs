//! Calls of the runtime's `fields` and `special`, whose formulas join the graph.
//!
//! A path only suggests that a function is the runtime's, so the compiler confirms it. Under any other path such a
//! function is an outside one, as it is generic over its numbers.

use std::cell::RefCell;

use gwp_symbolic::graph::{Function, Id, ONE};
use gwp_symbolic::shapes::{self, OnGraph};
use gwp_symbolic::tape::Symbolic;
use quote::quote_spanned;
use syn::{Expr, ExprCall, ExprPath, Ident};

use crate::read::bind::{TermOp, hygienic_at, with_span};
use crate::read::interpret::{Flow, Reader};
use crate::read::syntax::unbraced;
use crate::read::value::{Sizes, Value};

/// The length of each argument of a shape, where a number has none.
fn argument_lengths(shape: &str) -> &'static [Option<usize>] {
    match shape {
        "rectangle" => &[Some(2), Some(2), Some(3)],
        "segment" => &[Some(3); 3],
        "current_loop" => &[None, Some(3)],
        _ => &[],
    }
}

impl<'a> Reader<'a, '_> {
    /// The module and the name in a path such as `fields::rectangle` or `gwp_runtime::special::erf`.
    fn library_path(&self, path: &'a ExprPath) -> Option<[&'a Ident; 2]> {
        let names: Vec<_> = path.path.segments.iter().map(|segment| &segment.ident).collect();
        let [ref owner @ .., module, name] = names[..] else { return None };
        let runtime = self.outline.options.runtime.segments.iter().map(|segment| &segment.ident);
        (path.qself.is_none() && (owner.is_empty() || owner.iter().copied().eq(runtime))).then_some([module, name])
    }

    /// The arguments of a call of a shape, which get their lengths from it.
    pub fn shape_arguments(&mut self, call: &'a ExprCall) -> Option<Flow<Vec<Value<'a>>>> {
        let Expr::Path(path) = unbraced(&call.func) else { return None };
        let [module, name] = self.library_path(path)?;
        let lengths = argument_lengths(&name.to_string());
        let evaluate = |(argument, length): (_, &Option<_>)| {
            self.evaluate_as(argument, &length.map_or(Sizes::UNKNOWN, Sizes::flat))
        };
        (module == "fields" && lengths.len() == call.args.len())
            .then(|| call.args.iter().zip(lengths).map(evaluate).collect())
    }

    /// The value of a shape on x, or of a special function on x or t.
    pub fn library_call(&mut self, path: &'a ExprPath, given: &[Value<'a>]) -> Flow<Option<Value<'a>>> {
        let Some([module, name]) = self.library_path(path) else { return Ok(None) };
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
        if !self.is_varying_number(&self.deref_all(argument)) {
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
        let lengths = argument_lengths(name);
        if lengths.len() != given.len() || !given.iter().any(|value| self.holds_x(value)) {
            return Ok(None);
        }
        let mut ids = Vec::new();
        for (value, &length) in given.iter().zip(lengths) {
            let entries = length.map_or(Ok(vec![value.clone()]), |length| self.first_entries(value, length))?;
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
