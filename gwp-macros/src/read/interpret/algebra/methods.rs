//! The methods of vectors, points, matrices and rotations.

use quote::quote;

use super::arithmetic::is_pending_product;
use super::views::OUT_OF_RANGE;
use super::{EvalResult, NodeMatrix, Reader};
use crate::read::bind::TermOp;
use crate::read::shapes::{Shape, ShapeKind};
use crate::read::syntax::is_in_word_list;
use crate::read::value::{ListKind, MethodCall, Operator, Sequence, Value};

/// Methods whose first argument has the shape of the receiver.
pub const SAME_SHAPE_METHODS: &str = "dot cross perp metric_distance component_mul component_div lerp angle zip_map";
const TRANSFORMS: &str = "transform_vector transform_point inverse_transform_vector inverse_transform_point";
/// Methods that show their receiver to be a vector, a square matrix, or complex.
const OF_VECTORS: &str = "norm magnitude norm_squared magnitude_squared normalize map sum transpose";
const OF_SQUARES: &str = "trace determinant inverse matrix diagonal";
const OF_COMPLEX: &str = "norm_sqr conj arg inv powu";
/// The methods of a point. Any other method of a vector would be the user's own.
const OF_POINTS: &str = "map iter len lerp";
const OF_ROTATIONS: &str = "inverse transpose conjugate matrix into_inner to_rotation_matrix";
/// Methods that need nalgebra's `ComplexField`, which gwp's dual numbers are not.
const NOT_ON_DUALS: &str = "try_inverse pseudo_inverse is_invertible determinant rank cholesky lu full_piv_lu qr col_piv_qr \
    svd singular_values schur eigenvalues complex_eigenvalues symmetric_eigen symmetric_eigenvalues exp lp_norm \
    try_normalize slerp adjoint dotc solve_lower_triangular solve_upper_triangular";
const KINKS: &str = "abs max min amax amin camax camin sup inf cap_magnitude l1_norm";

fn transform_operand_kind(method: &str) -> ShapeKind {
    if method.ends_with("point") { ShapeKind::Point } else { ShapeKind::Matrix }
}

impl<'a> Reader<'a, '_> {
    /// A method of a vector, a matrix or a complex number, or with one, where x or t is involved.
    pub fn dispatch_nalgebra_method(&mut self, call: &MethodCall<'_, 'a>) -> EvalResult<Option<Value<'a>>> {
        let (name, mut target) = (call.name, self.deref_all(call.receiver));
        let given: Vec<_> = call.arguments.iter().map(|argument| self.deref_all(argument)).collect();
        match (&target, name) {
            (Value::List(ListKind::Array, _), "into") if self.depends_on_x_or_t(&target) => {
                return Ok(Some(self.interpret_into_call(&target, call.sizes)));
            }
            (&Value::Real(id, _), "into") if call.sizes.length().is_some() && self.may_be_nonscalar(id) => {
                return Ok(Some(self.interpret_into_call(&target, call.sizes)));
            }
            (&Value::Real(id, _), "re") => self.mark_parameters_real(id),
            (Value::List(ListKind::Array, _), _) if self.shape_of(&target).is_some() => {
                if !self.depends_on_x_or_t(&target) {
                    return Ok(None);
                }
                let Some(value) = self.array_method(call)? else {
                    return self.method_on_known_shape(call, &target, &given);
                };
                if name == "map" {
                    self.propagate_vector_alias(&target, &value);
                }
                return Ok(Some(value));
            }
            _ => {}
        }
        let is_static = matches!(target, Value::Rust(term) if !self.terms[term].depends_on_x_or_t);
        let other = given.first().filter(|other| self.shape_of(other).is_some() && self.depends_on_x_or_t(other));
        match (self.shape_of(&target), other, &target) {
            (Some(_), ..) if self.is_varying_nalgebra_value(&target) => {}
            (Some(_), ..)
                if given.iter().any(|argument| self.depends_on_x_or_t(argument)) && (is_static || other.is_some()) => {}
            (Some(_), ..) => return Ok(None),
            (None, Some(other), Value::Rust(_) | Value::Real(..) | Value::Float(..)) => {
                // Two results of outside functions are combined on dual numbers, in Rust.
                if matches!((&target, other), (Value::Rust(_), Value::Rust(_))) && self.depends_on_x(&target) {
                    return Ok(None);
                }
                let Some(shape) = self.shape_of(other).filter(|_| is_in_word_list(name, SAME_SHAPE_METHODS)) else {
                    return self.transform_by_parameter(name, &target, other);
                };
                if let Value::Real(id, _) = target {
                    self.require_nonscalar(id, shape, name);
                }
                target = self.to_shaped_entry_list(
                    &target,
                    if name == "lerp" { shape } else { shape.with_kind(ShapeKind::Matrix) },
                );
            }
            (None, _, &Value::Real(id, _))
                if [OF_VECTORS, OF_COMPLEX, SAME_SHAPE_METHODS].iter().any(|all| is_in_word_list(name, all)) =>
            {
                let shape = match name {
                    _ if !self.may_be_nonscalar(id) => return Ok(None),
                    _ if is_in_word_list(name, OF_COMPLEX) => Shape::COMPLEX,
                    "cross" => Shape::matrix(3, 1),
                    "perp" => Shape::matrix(2, 1),
                    _ => given.first().and_then(|other| self.shape_of(other)).unwrap_or(self.default_vector_shape(0)),
                };
                self.require_nonscalar(id, shape, name);
                target = match shape.is_complex() {
                    true => NodeMatrix::from(self.promote_to_complex(id, true)).into_value(),
                    false => self.to_shaped_entry_list(&target, shape.with_kind(ShapeKind::Matrix)),
                };
            }
            (None, _, Value::Rust(_))
                if is_static && (is_in_word_list(name, "dot cross") || is_in_word_list(name, TRANSFORMS)) =>
            {
                let (&[Value::Real(id, _)], [Value::Shared(_)]) = (given.as_slice(), call.arguments) else {
                    return Ok(None);
                };
                if !self.may_be_nonscalar(id) {
                    return Ok(None);
                }
                let shape = self.default_vector_shape(if name == "cross" { 2 } else { 0 });
                let arguments = [self.to_shaped_entry_list(&given[0], shape).into_shared_ref()];
                return self.dispatch_nalgebra_method(&MethodCall { arguments: &arguments, ..*call });
            }
            _ => return Ok(None),
        }
        self.method_on_known_shape(call, &target, &given)
    }

    /// A method whose receiver has no known shape, and acts on `other`.
    fn transform_by_parameter(
        &mut self,
        name: &str,
        target: &Value<'a>,
        other: &Value<'a>,
    ) -> EvalResult<Option<Value<'a>>> {
        let (Some(shape), &Value::Rust(mut term)) = (self.shape_of(other), target) else { return Ok(None) };
        if self.terms[term].depends_on_x_or_t
            || shape.is_complex()
            || name != "tr_mul" && !is_in_word_list(name, TRANSFORMS)
        {
            return Ok(None);
        }
        if name == "tr_mul" {
            let transposed = self.terms.add(".transpose", TermOp::Place, &[term], |o, _| quote!(#(#o)*.transpose()));
            self.emit_trait_bound_check("shape", term);
            return Ok(Some(self.multiply(&Value::Rust(transposed), other)));
        }
        if name.starts_with("inverse") {
            self.emit_trait_bound_check("shape", term);
            term = self.terms.add(".inverse", TermOp::Place, &[term], |o, _| quote!(#(#o)*.inverse()));
        }
        let operand = self.to_shaped_node_matrix(other, shape).with_kind(transform_operand_kind(name));
        Ok(Some(self.parameter_matrix_product(term, &operand, "has_shape", shape.rows).into_value()))
    }

    fn method_on_known_shape(
        &mut self,
        call: &MethodCall<'_, 'a>,
        target: &Value<'a>,
        given: &[Value<'a>],
    ) -> EvalResult<Option<Value<'a>>> {
        let (name, Some(mut shape)) = (call.name, self.shape_of(target)) else { return Ok(None) };
        let (checkpoint, stem) = (
            self.checkpoint(),
            name.strip_suffix("_mut").filter(|stem| is_in_word_list(stem, "normalize scale unscale neg")),
        );
        if is_pending_product(target) && (is_in_word_list(name, OF_SQUARES) || is_in_word_list(name, TRANSFORMS)) {
            shape = Shape::matrix(shape.rows, shape.rows);
        }
        if is_pending_product(target) && is_in_word_list(name, SAME_SHAPE_METHODS) {
            shape = given.first().and_then(|other| self.shape_of(other)).unwrap_or(shape);
        }
        let value = match (name, given) {
            ("clone" | "to_owned", []) => Some(target.clone()),
            ("into", []) => Some(self.interpret_into_call(target, call.sizes)),
            ("neg", []) => self.negate_matrix_or_complex(target),
            ("add" | "sub" | "mul" | "div", [other]) => {
                Operator::of_method(name).and_then(|op| self.matrix_or_complex_binary(op, target, other))
            }
            ("to_scalar", []) => Some(self.matrix_entry(target, shape, 0)),
            ("as_scalar", []) => Some(self.matrix_entry(target, shape, 0).into_shared_ref()),
            _ if is_in_word_list(name, KINKS) && !shape.is_complex() && self.entries_depend_on_x(target) => {
                Some(self.refuse_nonsmooth_function("max", name))
            }
            _ if shape.is_complex() => self.complex_method(target, name, given),
            ("map", [function]) if shape.is_complex_matrix() => {
                let Value::List(_, entries) = self.to_shaped_entry_list(target, shape) else { return Ok(None) };
                let images = entries.iter().map(|entry| self.call_without_sizes(function, [entry.clone()]));
                let images = images.collect::<EvalResult<Vec<_>>>()?;
                Some(self.matrix_from_entries(shape.with_kind(ShapeKind::Matrix), &images))
            }
            _ if shape.is_complex_matrix() => {
                let matrix = self.to_complex_matrix(target, shape);
                self.complex_matrix_method(matrix, name, given)
            }
            ("iter_mut", []) => {
                let Value::Mutable(place) = call.receiver else { return Ok(None) };
                let place = self.deref_and_split_place((**place).clone())?;
                let entry = |index| Value::Mutable(place.entry(index).into());
                matches!(self.load_place(&place), Value::List(..))
                    .then(|| Value::sequence(Sequence::from_items((0..shape.entry_count()).map(entry))))
            }
            _ => {
                let dense = self.to_shaped_node_matrix(target, shape);
                self.real_matrix_method(call, stem.unwrap_or(name), &dense, given)?
            }
        };
        match (value, stem) {
            (Some(value), Some(stem)) => {
                let result = self
                    .to_node_matrix(target)
                    .filter(|_| stem == "normalize")
                    .map(|before| Value::from_node(self.norm(&before)));
                let Some(place) = self.evaluate_dereferenced_place(&call.syntax.receiver)? else {
                    return Ok(Some(Value::Poison));
                };
                self.store_place(&place, value).map(|()| Some(result.unwrap_or_else(Value::unit)))
            }
            (Some(value), None) if !self.is_static_closure_result(call, &value) => Ok(Some(value)),
            // It may be static, or generic over dual numbers.
            _ if matches!(self.deref_all(call.receiver), Value::Rust(_))
                && !(is_in_word_list(name, NOT_ON_DUALS) && self.depends_on_x(target)) =>
            {
                self.roll_back(&checkpoint);
                Ok(None)
            }
            _ => Ok(Some(self.refuse(format!(
                "the macro does not know `{name}` with these arguments on a vector, a matrix or a complex number that \
                 depends on x or t; write it with components, in a function of this block"
            )))),
        }
    }

    /// Whether a parameter was given a closure that has no Rust of its own, and yet involves neither x nor t.
    fn is_static_closure_result(&self, call: &MethodCall<'_, 'a>, result: &Value<'a>) -> bool {
        let is_static =
            |entry: &Value<'a>| matches!(*entry, Value::Real(id, _) if self.graph.dependence(id).is_static());
        matches!(self.deref_all(call.receiver), Value::Rust(term) if !self.terms[term].depends_on_x_or_t)
            && matches!(call.arguments, [Value::Function(_)])
            && matches!(result, Value::List(_, entries) if entries.iter().all(is_static))
    }

    fn entries_depend_on_x(&mut self, value: &Value<'a>) -> bool {
        self.to_node_matrix(value)
            .is_some_and(|dense| dense.entries.iter().any(|&entry| self.graph.dependence(entry).position))
    }

    fn real_matrix_method(
        &mut self,
        call: &MethodCall<'_, 'a>,
        name: &str,
        a: &NodeMatrix,
        given: &[Value<'a>],
    ) -> EvalResult<Option<Value<'a>>> {
        let (shape, values) = (a.shape, || a.entries.iter().copied().map(Value::from_node));
        let swizzle: Option<Vec<_>> = name.chars().map(|letter| shape.field_index(&letter.to_string())).collect();
        let matrix = match (name, given) {
            (_, [other]) if is_in_word_list(name, TRANSFORMS) && shape.rows == shape.columns => {
                let operand = self
                    .to_shaped_node_matrix(other, Shape::matrix(shape.rows, 1))
                    .with_kind(transform_operand_kind(name));
                if name.starts_with("inverse") { a.transposed() } else { a.clone() }.times(&operand, self.graph)
            }
            (_, []) if (2..=3).contains(&name.len()) && swizzle.is_some() && shape.columns == 1 => {
                let entries: Vec<_> = swizzle.into_iter().flatten().map(|index| a.entries[index]).collect();
                NodeMatrix { shape: Shape { rows: entries.len(), ..shape }, entries }
            }
            _ if shape.kind == ShapeKind::Point && !is_in_word_list(name, OF_POINTS) => return Ok(None),
            _ if shape.is_rotation()
                && !is_in_word_list(name, OF_ROTATIONS)
                && !is_in_word_list(name, "trace determinant") =>
            {
                return Ok(None);
            }
            ("into_inner", []) if shape.kind == ShapeKind::Quaternion => return Ok(None),
            ("inverse" | "conjugate", []) if shape.is_rotation() => a.transposed(),
            ("transpose", []) => a.transposed(),
            ("adjoint", []) => {
                a.entries.iter().for_each(|&entry| self.mark_parameters_real(entry));
                a.transposed()
            }
            ("to_rotation_matrix", []) => a.clone().with_kind(ShapeKind::Rotation),
            ("matrix" | "into_inner" | "clone_owned" | "into_owned" | "as_ref", []) => {
                a.clone().with_kind(ShapeKind::Matrix)
            }
            ("iter" | "into_iter", []) => {
                return Ok(Some(Value::sequence(Sequence::from_items(values().map(Value::into_shared_ref)))));
            }
            ("as_slice", []) => return Ok(Some(a.to_array().into_shared_ref())),
            ("column_iter" | "row_iter", []) => {
                let line = |k| {
                    if name == "row_iter" {
                        a.block((k, 0), (1, shape.columns))
                    } else {
                        a.block((0, k), (shape.rows, 1))
                    }
                };
                return Ok(Some(Value::sequence(Sequence::from_items(
                    (0..).map_while(line).map(NodeMatrix::into_value),
                ))));
            }
            ("len", []) => return Ok(Some(Value::from_usize(shape.entry_count()))),
            ("nrows", []) => return Ok(Some(Value::from_usize(shape.rows))),
            ("ncols", []) => return Ok(Some(Value::from_usize(shape.columns))),
            ("fold", [start, step]) => {
                return values()
                    .try_fold(start.clone(), |sum, entry| self.call_without_sizes(step, [sum, entry]))
                    .map(Some);
            }
            ("map" | "zip_map", [.., function]) => {
                let other =
                    given.first().filter(|_| name == "zip_map").map(|other| self.to_shaped_node_matrix(other, shape));
                let mut entries = Vec::new();
                for (index, entry) in values().enumerate() {
                    let operands =
                        [entry].into_iter().chain(other.iter().map(|other| Value::from_node(other.entries[index])));
                    entries.push(self.call(function, operands.collect(), &Default::default())?);
                }
                return Ok(Some(self.matrix_from_entries(shape, &entries)));
            }
            ("row" | "column" | "rows" | "columns" | "fixed_rows" | "fixed_columns" | "fixed_view", _) => {
                let Some([start, size]) = self.view_bounds(name, call.syntax, given, shape)? else { return Ok(None) };
                let Some(block) = a.block(start, size) else {
                    return self.report_out_of_range(OUT_OF_RANGE).map(Some);
                };
                block
            }
            _ => return Ok(self.matrix_arithmetic_method(name, a, given)),
        };
        Ok(Some(matrix.into_value()))
    }
}
