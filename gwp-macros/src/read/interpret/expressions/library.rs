//! Calls of the runtime's `fields` and `special`, whose formulas join the graph.
//!
//! A path only suggests that a function is the runtime's, so the compiler confirms it. Under any other path such a
//! function is an outside one, as it is generic over its numbers.

use std::cell::RefCell;

use gwp_symbolic::graph::{Function, Id, ONE};
use gwp_symbolic::shapes::{self, GraphFunctions};
use gwp_symbolic::tape::Symbolic;
use quote::quote_spanned;
use syn::{Expr, ExprCall, ExprPath, Ident};

use crate::read::bind::{TermOp, hygienic_span_at, with_span};
use crate::read::interpret::{EvalResult, Reader};
use crate::read::syntax::strip_parens_and_braces;
use crate::read::value::{Sizes, Value};

/// The length of each argument of a shape, where a number has none.
fn field_argument_lengths(shape: &str) -> &'static [Option<usize>] {
    match shape {
        "rectangle" => &[Some(2), Some(2), Some(3)],
        "segment" => &[Some(3); 3],
        "current_loop" => &[None, Some(3)],
        _ => &[],
    }
}

impl<'a> Reader<'a, '_> {
    /// The module and the name in a path such as `fields::rectangle` or `gwp_runtime::special::erf`.
    fn split_library_path(&self, path: &'a ExprPath) -> Option<[&'a Ident; 2]> {
        let names: Vec<_> = path.path.segments.iter().map(|segment| &segment.ident).collect();
        let [ref owner @ .., module, name] = names[..] else { return None };
        let runtime = self.outline.options.runtime.segments.iter().map(|segment| &segment.ident);
        (path.qself.is_none() && (owner.is_empty() || owner.iter().copied().eq(runtime))).then_some([module, name])
    }

    /// The arguments of a call of a shape, which get their lengths from it.
    pub fn evaluate_field_arguments(&mut self, call: &'a ExprCall) -> Option<EvalResult<Vec<Value<'a>>>> {
        let Expr::Path(path) = strip_parens_and_braces(&call.func) else { return None };
        let [module, name] = self.split_library_path(path)?;
        let lengths = field_argument_lengths(&name.to_string());
        let evaluate = |(argument, length): (_, &Option<_>)| {
            self.evaluate_with_sizes(argument, &length.map_or(Sizes::UNKNOWN, Sizes::one_level))
        };
        (module == "fields" && lengths.len() == call.args.len())
            .then(|| call.args.iter().zip(lengths).map(evaluate).collect())
    }

    /// The value of a shape on x, or of a special function on x or t.
    pub fn inline_library_call(&mut self, path: &'a ExprPath, given: &[Value<'a>]) -> EvalResult<Option<Value<'a>>> {
        let Some([module, name]) = self.split_library_path(path) else { return Ok(None) };
        let value = match &*module.to_string() {
            "fields" => self.inline_field_formula(&name.to_string(), given)?,
            "special" => self.special_function_call(&name.to_string(), given),
            _ => None,
        };
        if value.is_some() {
            self.emit_library_identity_check(path, [module, name]);
        }
        Ok(value)
    }

    fn special_function_call(&mut self, name: &str, given: &[Value<'a>]) -> Option<Value<'a>> {
        let (argument, orders) = given.split_last()?;
        let order = |order: &Value<'a>| match self.deref_all(order) {
            Value::Int(int) => i32::try_from(int.value).ok(),
            _ => None,
        };
        // If the order is a parameter, the call stays an outside function, and the run finds the order.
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
        let argument = self.resolve_to_f64_value(argument);
        let [id, written] = [self.to_node(&argument), self.unsimplified_node(&argument)].map(|u| {
            // The graph's elliptic integrals take the complementary parameter 1 − m.
            let u = if name.starts_with("elliptic") { self.graph.sub(ONE, u) } else { u };
            self.graph.call(function, u)
        });
        Some(Value::Real(id, written))
    }

    fn inline_field_formula(&mut self, name: &str, given: &[Value<'a>]) -> EvalResult<Option<Value<'a>>> {
        let lengths = field_argument_lengths(name);
        if lengths.len() != given.len() || !given.iter().any(|value| self.may_depend_on_x(value)) {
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
            "rectangle" => vec![shapes::rectangle_potential::<_, GraphFunctions>([u[0], u[1]], [u[2], u[3]], point(4))],
            "segment" => shapes::segment_vector_potential::<_, GraphFunctions>(point(0), point(3), point(6)).into(),
            _ => shapes::loop_vector_potential::<_, GraphFunctions>(u[0], point(1)).into(),
        };
        let ids: Vec<Id> = results.into_iter().map(|result| result.to_node(&mut graph.borrow_mut())).collect();
        *self.graph = graph.take();
        Ok(Some(if let [id] = ids[..] {
            Value::from_node(id)
        } else {
            Value::array(ids.into_iter().map(Value::from_node))
        }))
    }

    fn may_depend_on_x(&mut self, value: &Value<'a>) -> bool {
        self.to_rust(value).is_none_or(|term| self.term_depends_on_x(term))
    }

    fn emit_library_identity_check(&mut self, path: &'a ExprPath, [module, name]: [&'a Ident; 2]) {
        let (span, runtime, function) =
            (hygienic_span_at(name.span()), &self.outline.options.runtime, self.path_term(path));
        let check = self.terms.add(format!("is {module} {name}"), TermOp::Block, &[function], move |_, bare| {
            let function = with_span(&quote_spanned!(span=> (#(#bare)*)), span);
            quote_spanned!(span=> _Parameters::confirm_library(#runtime::#module::#name::<f64>, #function))
        });
        self.emit_type_check(check);
    }
}
