//! The methods of vectors, points, matrices and rotations.

use quote::quote;

use super::arithmetic::is_open;
use super::views::OUT_OF_RANGE;
use super::{Dense, Reader};
use crate::read::bind::Form;
use crate::read::interpret::Flow;
use crate::read::interpret::methods::Invocation;
use crate::read::shapes::{Family, Shape};
use crate::read::syntax::is_among;
use crate::read::value::{Layout, Operator, Sequence, Value};

/// Methods whose first argument has the shape of the receiver.
pub const PAIRED: &str = "dot cross perp metric_distance component_mul component_div lerp angle zip_map";
const TRANSFORMS: &str = "transform_vector transform_point inverse_transform_vector inverse_transform_point";
/// Methods that show their receiver to be a vector, a square matrix, or complex.
const OF_VECTORS: &str = "norm magnitude norm_squared magnitude_squared normalize map sum transpose";
const OF_SQUARES: &str = "trace determinant inverse matrix diagonal";
const OF_COMPLEX: &str = "norm_sqr conj arg inv powu";
/// All that a point has. Any other method of a vector would be the user's own.
const OF_POINTS: &str = "map iter len lerp";
const OF_ROTATIONS: &str = "inverse transpose conjugate matrix into_inner to_rotation_matrix";
/// These need nalgebra's `ComplexField`, which gwp's dual numbers are not.
const NOT_ON_DUALS: &str = "try_inverse pseudo_inverse is_invertible determinant rank cholesky lu full_piv_lu qr col_piv_qr \
    svd singular_values schur eigenvalues complex_eigenvalues symmetric_eigen symmetric_eigenvalues exp lp_norm \
    try_normalize slerp adjoint dotc solve_lower_triangular solve_upper_triangular";
const KINKS: &str = "abs max min amax amin camax camin sup inf cap_magnitude l1_norm";

impl<'a> Reader<'a, '_> {
    /// A method of a vector, a matrix or a complex number, or with one, where x or t is involved.
    pub fn algebra_method(&mut self, call: &Invocation<'_, 'a>) -> Flow<Option<Value<'a>>> {
        let (name, mut target) = (call.name, self.peel(call.receiver));
        let given: Vec<_> = call.arguments.iter().map(|argument| self.peel(argument)).collect();
        match (&target, name) {
            (Value::List(Layout::Array, _), "into") if self.varies(&target) => {
                return Ok(Some(self.converted(&target, call.sizes)));
            }
            (&Value::Real(id, _), "into") if call.sizes.length().is_some() && self.may_be_wide(id) => {
                return Ok(Some(self.converted(&target, call.sizes)));
            }
            (&Value::Real(id, _), "re") => self.insist_on_real(id),
            (Value::List(Layout::Array, _), _) if self.shape_of(&target).is_some() => {
                if !self.varies(&target) {
                    return Ok(None);
                }
                let Some(value) = self.array_method(call)? else {
                    return self.method_of_shaped(call, &target, &given);
                };
                if name == "map" {
                    self.note_mapped(&target, &value);
                }
                return Ok(Some(value));
            }
            _ => {}
        }
        let is_static = matches!(target, Value::Rust(term) if !self.terms[term].is_dynamic);
        let other = given.first().filter(|other| self.shape_of(other).is_some() && self.varies(other));
        match (self.shape_of(&target), other, &target) {
            (Some(_), ..) if self.is_algebra(&target) => {}
            (Some(_), ..) if given.iter().any(|argument| self.varies(argument)) && (is_static || other.is_some()) => {}
            (Some(_), ..) => return Ok(None),
            (None, Some(other), Value::Rust(_) | Value::Real(..) | Value::Float(..)) => {
                // Between the results of outside functions, dual numbers do it all.
                if matches!((&target, other), (Value::Rust(_), Value::Rust(_))) && self.depends_on_x(&target) {
                    return Ok(None);
                }
                let Some(shape) = self.shape_of(other).filter(|_| is_among(name, PAIRED)) else {
                    return self.method_with_shaped(name, &target, other);
                };
                if let Value::Real(id, _) = target {
                    self.require_wide(id, shape, name);
                }
                target = self.algebraic_as(&target, if name == "lerp" { shape } else { shape.with(Family::Matrix) });
            }
            (None, _, &Value::Real(id, _))
                if [OF_VECTORS, OF_COMPLEX, PAIRED].iter().any(|all| is_among(name, all)) =>
            {
                let shape = match name {
                    _ if !self.may_be_wide(id) => return Ok(None),
                    _ if is_among(name, OF_COMPLEX) => Shape::COMPLEX,
                    "cross" => Shape::matrix(3, 1),
                    "perp" => Shape::matrix(2, 1),
                    _ => given.first().and_then(|other| self.shape_of(other)).unwrap_or(self.assumed_shape(0)),
                };
                self.require_wide(id, shape, name);
                target = match shape.is_complex() {
                    true => Dense::from(self.widen_to_complex(id, true)).into_value(),
                    false => self.algebraic_as(&target, shape.with(Family::Matrix)),
                };
            }
            (None, _, Value::Rust(_)) if is_static && (is_among(name, "dot cross") || is_among(name, TRANSFORMS)) => {
                let (&[Value::Real(id, _)], [Value::Shared(_)]) = (given.as_slice(), call.arguments) else {
                    return Ok(None);
                };
                if !self.may_be_wide(id) {
                    return Ok(None);
                }
                let shape = self.assumed_shape(if name == "cross" { 2 } else { 0 });
                let arguments = [self.algebraic_as(&given[0], shape).shared()];
                return self.algebra_method(&Invocation { arguments: &arguments, ..*call });
            }
            _ => return Ok(None),
        }
        self.method_of_shaped(call, &target, &given)
    }

    /// A method whose receiver has no known shape, and acts on `other`.
    fn method_with_shaped(&mut self, name: &str, target: &Value<'a>, other: &Value<'a>) -> Flow<Option<Value<'a>>> {
        let (Some(shape), &Value::Rust(mut term)) = (self.shape_of(other), target) else { return Ok(None) };
        if self.terms[term].is_dynamic || shape.is_complex() || name != "tr_mul" && !is_among(name, TRANSFORMS) {
            return Ok(None);
        }
        if name == "tr_mul" {
            let transposed = self.terms.add(".transpose", Form::Place, &[term], |o, _| quote!(#(#o)*.transpose()));
            self.check_with("shape", term);
            return Ok(Some(self.product(&Value::Rust(transposed), other)));
        }
        if name.starts_with("inverse") {
            self.check_with("shape", term);
            term = self.terms.add(".inverse", Form::Place, &[term], |o, _| quote!(#(#o)*.inverse()));
        }
        let operand =
            self.dense_as(other, shape).with(if name.ends_with("point") { Family::Point } else { Family::Matrix });
        Ok(Some(self.apply_factor(term, &operand, "has_shape", shape.rows).into_value()))
    }

    fn method_of_shaped(
        &mut self,
        call: &Invocation<'_, 'a>,
        target: &Value<'a>,
        given: &[Value<'a>],
    ) -> Flow<Option<Value<'a>>> {
        let (name, Some(mut shape)) = (call.name, self.shape_of(target)) else { return Ok(None) };
        let (checkpoint, stem) =
            (self.checkpoint(), name.strip_suffix("_mut").filter(|stem| is_among(stem, "normalize scale unscale neg")));
        if is_open(target) && (is_among(name, OF_SQUARES) || is_among(name, TRANSFORMS)) {
            shape = Shape::matrix(shape.rows, shape.rows);
        }
        if is_open(target) && is_among(name, PAIRED) {
            shape = given.first().and_then(|other| self.shape_of(other)).unwrap_or(shape);
        }
        let value = match (name, given) {
            ("clone" | "to_owned", []) => Some(target.clone()),
            ("into", []) => Some(self.converted(target, call.sizes)),
            ("neg", []) => self.algebra_negation(target),
            ("add" | "sub" | "mul" | "div", [other]) => {
                Operator::of_method(name).and_then(|op| self.algebra_binary(op, target, other))
            }
            ("to_scalar", []) => Some(self.entry_of(target, shape, 0)),
            ("as_scalar", []) => Some(self.entry_of(target, shape, 0).shared()),
            _ if is_among(name, KINKS) && !shape.is_complex() && self.depends_on_entries(target) => {
                Some(self.refuse_kink("max", name))
            }
            _ if shape.is_complex() => self.complex_method(target, name, given),
            ("iter_mut", []) => {
                let Value::Mutable(place) = call.receiver else { return Ok(None) };
                let place = self.open((**place).clone())?;
                let entry = |index| Value::Mutable(place.entry(index).into());
                matches!(self.load(&place), Value::List(..))
                    .then(|| Value::sequence(Sequence::items((0..shape.count()).map(entry))))
            }
            _ => {
                let dense = self.dense_as(target, shape);
                self.dense_method(call, stem.unwrap_or(name), &dense, given)?
            }
        };
        match (value, stem) {
            (Some(value), Some(stem)) => {
                let result =
                    self.dense(target).filter(|_| stem == "normalize").map(|before| Value::real(self.norm(&before)));
                let Some(place) = self.container(&call.syntax.receiver)? else { return Ok(Some(Value::Poison)) };
                self.store(&place, value).map(|()| Some(result.unwrap_or_else(Value::unit)))
            }
            (Some(value), None) if !self.only_seems_to_vary(call, &value) => Ok(Some(value)),
            // It may be static, or generic over dual numbers.
            _ if matches!(self.peel(call.receiver), Value::Rust(_))
                && !(is_among(name, NOT_ON_DUALS) && self.depends_on_x(target)) =>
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
    fn only_seems_to_vary(&self, call: &Invocation<'_, 'a>, result: &Value<'a>) -> bool {
        let is_static =
            |entry: &Value<'a>| matches!(*entry, Value::Real(id, _) if self.graph.dependence(id).is_static());
        matches!(self.peel(call.receiver), Value::Rust(term) if !self.terms[term].is_dynamic)
            && matches!(call.arguments, [Value::Function(_)])
            && matches!(result, Value::List(_, entries) if entries.iter().all(is_static))
    }

    fn depends_on_entries(&mut self, value: &Value<'a>) -> bool {
        self.dense(value).is_some_and(|dense| dense.entries.iter().any(|&entry| self.graph.dependence(entry).position))
    }

    fn dense_method(
        &mut self,
        call: &Invocation<'_, 'a>,
        name: &str,
        a: &Dense,
        given: &[Value<'a>],
    ) -> Flow<Option<Value<'a>>> {
        let (shape, values) = (a.shape, || a.entries.iter().copied().map(Value::real));
        let swizzle: Option<Vec<_>> = name.chars().map(|letter| shape.position(&letter.to_string())).collect();
        let matrix = match (name, given) {
            (_, [other]) if is_among(name, TRANSFORMS) && shape.rows == shape.columns => {
                let family = if name.ends_with("point") { Family::Point } else { Family::Matrix };
                let operand = self.dense_as(other, Shape::matrix(shape.rows, 1)).with(family);
                if name.starts_with("inverse") { a.transposed() } else { a.clone() }.times(&operand, self.graph)
            }
            (_, []) if (2..=3).contains(&name.len()) && swizzle.is_some() && shape.columns == 1 => {
                let entries: Vec<_> = swizzle.into_iter().flatten().map(|index| a.entries[index]).collect();
                Dense { shape: Shape { rows: entries.len(), ..shape }, entries }
            }
            _ if shape.family == Family::Point && !is_among(name, OF_POINTS) => return Ok(None),
            _ if shape.is_rotation() && !is_among(name, OF_ROTATIONS) && !is_among(name, "trace determinant") => {
                return Ok(None);
            }
            ("into_inner", []) if shape.family == Family::Quaternion => return Ok(None),
            ("inverse" | "conjugate", []) if shape.is_rotation() => a.transposed(),
            ("transpose" | "adjoint", []) => a.transposed(),
            ("to_rotation_matrix", []) => a.clone().with(Family::Rotation),
            ("matrix" | "into_inner" | "clone_owned" | "into_owned" | "as_ref", []) => a.clone().with(Family::Matrix),
            ("iter" | "into_iter", []) => {
                return Ok(Some(Value::sequence(Sequence::items(values().map(Value::shared)))));
            }
            ("as_slice", []) => return Ok(Some(Value::array(values()).shared())),
            ("column_iter" | "row_iter", []) => {
                let line = |k| {
                    if name == "row_iter" {
                        a.block((k, 0), (1, shape.columns))
                    } else {
                        a.block((0, k), (shape.rows, 1))
                    }
                };
                return Ok(Some(Value::sequence(Sequence::items((0..).map_while(line).map(Dense::into_value)))));
            }
            ("len", []) => return Ok(Some(Value::size(shape.count()))),
            ("nrows", []) => return Ok(Some(Value::size(shape.rows))),
            ("ncols", []) => return Ok(Some(Value::size(shape.columns))),
            ("fold", [start, step]) => {
                return values().try_fold(start.clone(), |sum, entry| self.apply(step, [sum, entry])).map(Some);
            }
            ("map" | "zip_map", [.., function]) => {
                let other = given.first().filter(|_| name == "zip_map").map(|other| self.dense_as(other, shape));
                let mut entries = Vec::new();
                for (index, entry) in values().enumerate() {
                    let operands =
                        [entry].into_iter().chain(other.iter().map(|other| Value::real(other.entries[index])));
                    let result = self.call(function, operands.collect(), &Default::default())?;
                    entries.push(self.real(&result));
                }
                Dense { shape, entries }
            }
            ("row" | "column" | "rows" | "columns" | "fixed_rows" | "fixed_columns" | "fixed_view", _) => {
                let Some([start, size]) = self.view(name, call.syntax, given, shape)? else { return Ok(None) };
                let Some(block) = a.block(start, size) else {
                    return self.out_of_range(OUT_OF_RANGE).map(Some);
                };
                block
            }
            _ => return Ok(self.algebra_formula(name, a, given)),
        };
        Ok(Some(matrix.into_value()))
    }
}
