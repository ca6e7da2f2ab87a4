//! Vectors that are too long to take apart, or whose length is not known. A product with a matrix is a loop in `bind`.

use gwp_symbolic::graph::{Graph, Id};
use quote::{ToTokens, quote};
use syn::{ExprPath, GenericArgument, Type};

use super::{EvalResult, NodeMatrix, Reader};
use crate::read::bind::{BindOp, Parameters, TermId, TermOp};
use crate::read::interpret::collections::lazy_lists::MAX_EAGER_LENGTH;
use crate::read::interpret::loops::strategy::LoopStrategy;
use crate::read::shapes::{Dim, Shape, ShapeKind, shape_from_type_name, shape_of_type};
use crate::read::syntax::{is_in_word_list, strip_type_parens};
use crate::read::value::{ItemDecoder, LazySource, ListKind, MethodCall, Operator, Value, VectorExpr};

const UNSUPPORTED: &str = "the macro cannot follow this on a long vector; write it as a loop over the entries";

/// Whether a value is a long row, if it is a long vector at all.
fn long_vector_is_row(value: &Value<'_>) -> Option<bool> {
    let Value::Lazy(lazy) = value else { return None };
    if let LazySource::Vector(_, is_row) = lazy.source { Some(is_row) } else { None }
}

impl<'a> Reader<'a, '_> {
    fn long_vector_like(&mut self, like: &Value<'a>, vector: VectorExpr<'a>) -> Value<'a> {
        Value::lazy(Some(self.list_length(like)), LazySource::Vector(vector, long_vector_is_row(like) == Some(true)))
    }

    /// A list of numbers as a long column, if it is long.
    fn as_long_column(&mut self, list: &Value<'a>) -> Option<Value<'a>> {
        let list = self.deref_all(list);
        let is_long = match &list {
            Value::List(ListKind::Array | ListKind::Vec, entries) => {
                self.strategy == LoopStrategy::RollLong
                    && entries.len() > MAX_EAGER_LENGTH
                    && self.depends_on_x_or_t(&list)
            }
            _ => list.is_lazy(),
        };
        is_long.then(|| self.long_vector_like(&list, VectorExpr::Of(list.clone())))
    }

    /// `DVector::from_row_slice(&x)` and the like.
    pub(super) fn long_vector_constructor(&mut self, path: &'a ExprPath, given: &[Value<'a>]) -> Option<Value<'a>> {
        let mut segments = path.path.segments.iter().rev();
        let (name, owner) = (segments.next()?.ident.to_string(), &segments.next()?.ident);
        let list = match (&*name, given) {
            _ if !is_in_word_list(&owner.to_string(), "DVector SVector") || !self.strategy.allows_runtime_loops() => {
                return None;
            }
            ("from" | "from_vec" | "from_row_slice" | "from_column_slice", [list]) => list.clone(),
            ("from_iterator", [.., Value::Sequence(items)]) => self.collect_lazily(items)?,
            ("from_fn", [length, entry]) if length.as_usize().is_none_or(|length| length > MAX_EAGER_LENGTH) => {
                self.make_lazy_list(Some(length.clone()), None, &ItemDecoder::InColumn(entry.clone()))
            }
            _ => return None,
        };
        let column = self.as_long_column(&list)?;
        // A vector takes as many entries as it has.
        let rows = match (shape_from_type_name(path.path.segments.iter().nth_back(1)?)?.1[0], given) {
            (Dim::Unknown, [rows, _]) => Some(rows.clone()),
            (rows, _) => self.rows_of_type(rows),
        };
        let column = match rows {
            Some(rows) => self.first_rows(&column, rows)?,
            None => column,
        };
        let mut ty = path.path.clone();
        ty.segments.iter_mut().for_each(|segment| segment.arguments = syn::PathArguments::None);
        ty.segments.last_mut()?.ident = syn::Ident::new("__gwp_type", owner.span());
        let type_check = self.nalgebra_check_term(quote!(#ty()), owner.span(), Shape::matrix(1, 1));
        self.emit_type_check(type_check);
        Some(column)
    }

    /// A lazy list where the type that is written is a vector's, as x may have.
    pub fn coerce_to_long_vector(&mut self, value: &Value<'a>, ty: &'a Type) -> Option<Value<'a>> {
        if let (Value::Shared(target), Type::Reference(reference)) = (value, strip_type_parens(ty)) {
            return self.coerce_to_long_vector(target, &reference.elem).map(Value::into_shared_ref);
        }
        let list = if let Value::List(ListKind::Converted, inner) = value { &inner[0] } else { value };
        let (ShapeKind::Matrix, [rows, _]) = shape_of_type(ty)? else { return None };
        match long_vector_is_row(list) {
            Some(false) => self.rows_of_type(rows).map_or(Some(list.clone()), |rows| self.first_rows(list, rows)),
            Some(true) => Some(list.clone()),
            None => self.as_long_column(list),
        }
    }

    /// The number of rows that a type names, known or not.
    fn rows_of_type(&mut self, rows: Dim<'a>) -> Option<Value<'a>> {
        match (self.resolve_dim(rows).ok()?, rows) {
            (Some(rows), _) => Some(Value::from_usize(rows)),
            (_, Dim::Written(GenericArgument::Const(rows))) => self.evaluate(rows).ok(),
            (_, Dim::Written(GenericArgument::Type(Type::Path(rows))))
                if !self.scope().mentions_generic_parameter(rows.to_token_stream()) =>
            {
                Some(Value::Rust(self.path_term(&ExprPath { attrs: Vec::new(), qself: None, path: rows.path.clone() })))
            }
            _ => None,
        }
    }

    fn first_rows(&mut self, column: &Value<'a>, rows: Value<'a>) -> Option<Value<'a>> {
        let length = self.list_length(column);
        if length.is_identical(&rows) {
            return Some(column.clone());
        }
        self.emit_named_bounds_check("range_out_of_bounds_message", &[&Value::from_usize(0), &rows, &length]);
        self.slice_list(column, Value::from_usize(0), rows).ok().map(|entries| self.list_to_column(entries))
    }

    /// A list, short or long, as a column.
    fn list_to_column(&mut self, list: Value<'a>) -> Value<'a> {
        let Value::List(_, entries) = &list else { return self.long_vector_like(&list, VectorExpr::Of(list.clone())) };
        let entries: Vec<_> = entries.iter().map(|entry| self.to_node(entry)).collect();
        NodeMatrix { shape: Shape::matrix(entries.len(), 1), entries }.into_value()
    }

    /// A parameter times a short column, with as many rows as the parameter has.
    pub(super) fn rectangular_product(&mut self, term: TermId, column: &NodeMatrix) -> Value<'a> {
        let entries = column.to_array();
        let column = self.long_vector_like(&entries, VectorExpr::Of(entries.clone()));
        self.long_mat_vec(term, false, &column)
    }

    /// `helper(&term, indices)` for a function of the runtime.
    fn parameter_query_term(&mut self, helper: &'static str, term: TermId, indices: &[&Value<'a>]) -> Value<'a> {
        let mut operands = vec![self.terms.reference_term(term)];
        operands.extend(indices.iter().map(|index| self.usize_term(index)));
        Value::Rust(self.terms.runtime_call_term(helper, &operands))
    }

    fn parameter_entry_node(&mut self, term: TermId, indices: [&Value<'a>; 2]) -> Id {
        let number = self.parameter_query_term("entry", term, &indices);
        let number = self.usize_term(&number);
        let part = self.terms.add("part", TermOp::Typed, &[term, number], |_, bare| bare[1].clone());
        self.to_node(&Value::Rust(part))
    }

    fn entry_node(&mut self, vector: &Value<'a>, index: &Value<'a>) -> EvalResult<Id> {
        self.read_index(vector, index).map(|entry| self.to_node(&entry))
    }

    pub fn vector_expr_entry(&mut self, vector: &VectorExpr<'a>, index: &Value<'a>) -> EvalResult<Id> {
        match vector {
            VectorExpr::Of(list) => self.entry_node(list, index),
            &VectorExpr::Parameter(term) => Ok(self.parameter_entry_node(term, [index, &Value::from_usize(0)])),
            VectorExpr::Entrywise(operation, [a, b]) => {
                let (a, b) = (self.entry_node(a, index)?, self.entry_node(b, index)?);
                Ok(operation(self.graph, a, b))
            }
            VectorExpr::Scaled(factor, vector) => {
                self.entry_node(vector, index).map(|entry| self.graph.mul(*factor, entry))
            }
            &VectorExpr::MatVec(term, is_transposed, ref vector) => {
                let (length, text) = (
                    self.list_length(vector),
                    format!("0..{}.ncols()", self.terms.display_text(term).trim_start_matches('&')),
                );
                self.build_runtime_sum(&length, &text, &mut |reader, k| {
                    let factor =
                        reader.parameter_entry_node(term, if is_transposed { [&k, index] } else { [index, &k] });
                    reader.entry_node(vector, &k).map(|entry| reader.graph.mul(factor, entry))
                })
            }
        }
    }

    /// Has `bind` end unless two sizes agree.
    fn require_equal_sizes(&mut self, size: &Value<'a>, wanted: &Value<'a>, what: String) {
        let operands = [size, wanted].map(|size| self.usize_term(size));
        if operands[0] != operands[1] {
            let print = move |_: &[_], bare: &[_]| quote!(#Parameters.check_size(#(#bare),*, #what));
            let check = self.terms.add("check_size", TermOp::Block, &operands, print);
            self.append_to_bind(BindOp::Check(check));
        }
    }

    /// The other operand of a long vector, as one of the same length.
    fn to_matching_long_vector(&mut self, other: &Value<'a>, long: &Value<'a>) -> Option<Value<'a>> {
        let (other, length) = (self.deref_all(other), self.list_length(long));
        let (size, what, partner) = match other {
            Value::Lazy(_) => (self.list_length(&other), "the length of one vector".to_owned(), other),
            Value::Rust(term) if !self.terms[term].depends_on_x_or_t && long_vector_is_row(long) == Some(false) => {
                let what = format!("the length of `{}`", self.terms.display_text(term).trim_start_matches('&'));
                let size = self.parameter_query_term("column_length", term, &[]);
                (size, what, self.long_vector_like(long, VectorExpr::Parameter(term)))
            }
            _ => {
                let entries = self.to_node_matrix(&other)?.to_array();
                (self.list_length(&entries), "the length of one vector".to_owned(), entries)
            }
        };
        self.require_equal_sizes(&size, &length, what);
        Some(partner)
    }

    fn entrywise(
        &mut self,
        operation: fn(&mut Graph, Id, Id) -> Id,
        a: &Value<'a>,
        b: &Value<'a>,
    ) -> Option<Value<'a>> {
        let long = if long_vector_is_row(a).is_some() { a } else { b };
        let both = [self.to_matching_long_vector(a, long)?, self.to_matching_long_vector(b, long)?];
        Some(self.long_vector_like(long, VectorExpr::Entrywise(operation, both)))
    }

    fn long_vector_sum(&mut self, vector: &Value<'a>) -> EvalResult<Id> {
        let length = self.list_length(vector);
        self.build_runtime_sum(&length, &self.errors.current_source_text(), &mut |reader, index| {
            reader.entry_node(vector, &index)
        })
    }

    fn long_dot(&mut self, a: &Value<'a>, b: &Value<'a>) -> EvalResult<Option<Id>> {
        self.entrywise(Graph::mul, a, b).map(|products| self.long_vector_sum(&products)).transpose()
    }

    /// A parameter, which may be a number, times a column; or a row times that parameter.
    fn long_mat_vec(&mut self, term: TermId, is_transposed: bool, vector: &Value<'a>) -> Value<'a> {
        let (length, names) =
            (self.list_length(vector), if is_transposed { ["columns", "rows"] } else { ["rows", "columns"] });
        let [outer, inner] = names.map(|name| self.parameter_query_term(name, term, &[&length]));
        let what = format!("the number of {} of `{}`", names[1], self.terms.display_text(term).trim_start_matches('&'));
        self.require_equal_sizes(&inner, &length, what);
        let image = VectorExpr::MatVec(term, is_transposed, vector.clone());
        Value::lazy(Some(outer), LazySource::Vector(image, long_vector_is_row(vector) == Some(true)))
    }

    /// `a operator b`, if either is a long vector.
    pub fn long_vector_binary(
        &mut self,
        operator: Operator,
        a: &Value<'a>,
        b: &Value<'a>,
    ) -> EvalResult<Option<Value<'a>>> {
        let one_by_one = |entry| NodeMatrix { shape: Shape::matrix(1, 1), entries: vec![entry] }.into_value();
        let matrix = |reader: &Self, value: &Value<'a>| match *value {
            Value::Rust(term) if !reader.is_scalar_term(term) => Some(term),
            _ => None,
        };
        let result = match (operator, long_vector_is_row(a), long_vector_is_row(b), matrix(self, a), matrix(self, b)) {
            (_, None, None, ..) => return Ok(None),
            (Operator::Add, ..) => self.entrywise(Graph::add, a, b),
            (Operator::Sub, ..) => self.entrywise(Graph::sub, a, b),
            (Operator::Mul, Some(true), Some(false), ..) => self.long_dot(a, b)?.map(one_by_one),
            (Operator::Mul, None, Some(false), Some(term), _) => Some(self.long_mat_vec(term, false, b)),
            (Operator::Mul, Some(true), None, _, Some(term)) => Some(self.long_mat_vec(term, true, a)),
            (Operator::Mul, None, ..) => {
                Some(VectorExpr::Scaled(self.to_node(a), b.clone())).map(|v| self.long_vector_like(b, v))
            }
            (Operator::Mul | Operator::Div, _, None, ..) => {
                let factor = self.to_node(b);
                let factor = if operator == Operator::Div { self.graph.recip(factor) } else { factor };
                Some(self.long_vector_like(a, VectorExpr::Scaled(factor, a.clone())))
            }
            _ => None,
        };
        Ok(Some(result.unwrap_or_else(|| self.refuse_unless_poisoned(&[a.clone(), b.clone()], UNSUPPORTED))))
    }

    /// A method of a long vector or with one, or a block of any vector from a row that is data.
    pub fn long_vector_method(&mut self, call: &MethodCall<'_, 'a>) -> EvalResult<Option<Value<'a>>> {
        let (a, given) =
            (self.deref_all(call.receiver), call.arguments.iter().map(|v| self.deref_all(v)).collect::<Vec<_>>());
        if is_in_word_list(call.name, "rows fixed_rows") && self.strategy.allows_runtime_loops() {
            return self.row_range_method(call, &a, &given);
        }
        if [&a].into_iter().chain(given.first()).all(|operand| long_vector_is_row(operand).is_none()) {
            return Ok((call.name == "into" && a.is_lazy()).then_some(a));
        }
        let value = match (call.name, given.as_slice(), long_vector_is_row(&a)) {
            ("dot", [b], _) => self.long_dot(&a, b)?.map(Value::from_node),
            ("component_mul", [b], _) => self.entrywise(Graph::mul, &a, b),
            ("component_div", [b], _) => self.entrywise(Graph::div, &a, b),
            ("tr_mul", [b], None) => self.to_static_rust(&a).map(|term| self.long_mat_vec(term, true, b)),
            (.., None) => return Ok(None),
            ("norm_squared" | "magnitude_squared", [], _) => self.long_dot(&a, &a)?.map(Value::from_node),
            ("norm" | "magnitude", [], _) => {
                self.long_dot(&a, &a)?.map(|square| Value::from_node(self.norm_from_square(square)))
            }
            ("sum", [], _) => Some(Value::from_node(self.long_vector_sum(&a)?)),
            ("scale", [factor], _) => self.long_vector_binary(Operator::Mul, &a, factor)?,
            ("transpose", [], Some(is_row)) => {
                Some(Value::lazy(Some(self.list_length(&a)), LazySource::Vector(VectorExpr::Of(a.clone()), !is_row)))
            }
            ("clone_owned" | "into_owned" | "into", [], _) => Some(a),
            ("nrows", [], Some(false)) => Some(self.list_length(&a)),
            ("map", [_], _) => self.lazy_list_method(call)?.map(|list| self.long_vector_like(&a, VectorExpr::Of(list))),
            _ => return Ok(None),
        };
        Ok(Some(value.unwrap_or_else(|| self.refuse(UNSUPPORTED))))
    }

    fn row_range_method(
        &mut self,
        call: &MethodCall<'_, 'a>,
        vector: &Value<'a>,
        given: &[Value<'a>],
    ) -> EvalResult<Option<Value<'a>>> {
        let fixed = self.const_generic_value(call.syntax.turbofish.as_ref().and_then(|given| given.args.first()))?;
        let (Some(start), Some(count)) = (given.first(), fixed.map(Value::from_usize).or(given.get(1).cloned())) else {
            return Ok(None);
        };
        let is_short =
            self.is_varying_nalgebra_value(vector) && self.shape_of(vector).is_some_and(|shape| shape.columns == 1);
        let list = match (is_short && start.as_usize().is_none()).then(|| self.to_node_matrix(vector)).flatten() {
            Some(dense) => dense.to_array(),
            None if long_vector_is_row(vector) == Some(false) => vector.clone(),
            None => return Ok(None),
        };
        self.slice_list(&list, start.clone(), count).map(|entries| Some(self.list_to_column(entries)))
    }
}
