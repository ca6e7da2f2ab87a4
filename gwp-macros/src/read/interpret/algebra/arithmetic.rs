//! Sums, products and quotients of vectors and matrices, with inference of the shapes of parameters.
//!
//! A parameter before a vector may be a number, a square matrix, a rotation or an isometry, and is read as the map that
//! it applies. One after a column is a number. Where a product's shape depends on a parameter's, its use decides.

use gwp_symbolic::graph::{Graph, ONE};

use super::complex_matrix::ComplexMatrix;
use super::{NodeMatrix, Reader, TypeHint};
use crate::read::bind::TermId;
use crate::read::shapes::{Shape, ShapeKind};
use crate::read::value::{ListKind, Operator, Value};

const UNSUPPORTED: &str = "this operator is not supported on vectors, matrices and complex numbers that depend on x or \
    t; apply it to their components";

/// Marks a number of rows that only the use of a product can tell. It exceeds the greatest dimension.
const UNKNOWN_ROWS: usize = 1001;

impl<'a> Reader<'a, '_> {
    /// `a operator b`, if x or t is involved and one of the two is a vector, a matrix or a complex number.
    pub fn matrix_or_complex_binary(&mut self, operator: Operator, a: &Value<'a>, b: &Value<'a>) -> Option<Value<'a>> {
        let shapes = [a, b].map(|operand| match *operand {
            Value::Rust(term) if self.is_complex_term(term) => Some(Shape::COMPLEX),
            _ => self.shape_of(operand),
        });
        if shapes == [None; 2]
            || a.is_poison()
            || b.is_poison()
            || !(self.depends_on_x_or_t(a) || self.depends_on_x_or_t(b))
        {
            return None;
        }
        let matrices = shapes.map(|shape| shape.filter(|shape| !shape.is_complex()));
        let is_complex = shapes.iter().flatten().any(|shape| shape.is_complex() || shape.is_complex_matrix());
        let result = match operator {
            _ if is_complex && matrices != [None; 2] => {
                self.complex_matrix_binary(operator, [a, b], matrices).map(ComplexMatrix::into_value)
            }
            _ if is_complex => self.complex_binary(operator, a, b).map(NodeMatrix::into_value),
            Operator::Add | Operator::Sub => self.add_or_subtract(operator, a, b).map(NodeMatrix::into_value),
            Operator::Mul => Some(self.multiply(a, b)),
            Operator::Div if shapes[1].is_none() => self.to_node_matrix(a).map(|dividend| {
                let divisor = self.to_node(b);
                dividend.map(|entry| self.graph.div(entry, divisor)).into_value()
            }),
            _ => None,
        };
        Some(result.unwrap_or_else(|| self.refuse(UNSUPPORTED)))
    }

    pub fn negate_matrix_or_complex(&mut self, value: &Value<'a>) -> Option<Value<'a>> {
        self.shape_of(value)?;
        self.depends_on_x_or_t(value)
            .then(|| self.matrix_or_complex_binary(Operator::Mul, value, &Value::Float(-1.0, true)))?
    }

    fn add_or_subtract(&mut self, operator: Operator, a: &Value<'a>, b: &Value<'a>) -> Option<NodeMatrix> {
        let settled = |value: &Value<'a>| self.shape_of(value).filter(|_| !is_pending_product(value));
        let shape = settled(a).or(settled(b)).or(self.shape_of(a)).or(self.shape_of(b))?;
        let is_start = matches!(a, Value::Float(..));
        let unknown = if shape.columns == 1 && !is_start { ShapeKind::Column } else { ShapeKind::Matrix };
        let (a, b) = (
            self.to_shaped_node_matrix(a, shape.with_kind(unknown)),
            self.to_shaped_node_matrix(b, shape.with_kind(unknown)),
        );
        // A point can be shifted by a vector, and two points have a vector between them.
        let kind = match (a.shape.kind, operator, b.shape.kind) {
            (ShapeKind::Matrix, ..) | (_, _, ShapeKind::Point) => ShapeKind::Matrix,
            (_, Operator::Sub, ShapeKind::Column) => ShapeKind::Column,
            (kind, ..) => kind,
        };
        Some(a.zip_map(&b, self.graph, if operator == Operator::Add { Graph::add } else { Graph::sub }).with_kind(kind))
    }

    /// A parameter that may be a number or a matrix.
    pub(super) fn as_unknown_shape_parameter(&self, value: &Value<'a>) -> Option<TermId> {
        let &Value::Rust(term) = value else { return None };
        (self.shape_of(value).is_none() && !self.is_scalar_term(term)).then_some(term)
    }

    pub(super) fn multiply(&mut self, a: &Value<'a>, b: &Value<'a>) -> Value<'a> {
        let open = |shape, a: &Value<'a>, b: &Value<'a>| Value::list(ListKind::Product(shape), [a.clone(), b.clone()]);
        // (M·p)·b = M·(p·b), where b tells what p is.
        if let Value::List(ListKind::Product(_), factors) = a
            && let (left @ Value::List(..), &Value::Rust(term)) = (&factors[0], &factors[1])
        {
            return match (self.shape_of(b), b) {
                (Some(shape), _) if shape.rows > 1 => {
                    let right = self.multiply(&factors[1], b);
                    self.multiply(left, &right)
                }
                (Some(_), _) => self.to_entry_list(a).map_or(Value::Poison, |a| self.multiply(&a, b)),
                (_, &Value::Rust(next)) if !self.terms[next].depends_on_x_or_t => {
                    let right = self.operator_term(Operator::Mul, [term, next]);
                    self.multiply(left, &Value::Rust(right))
                }
                _ => {
                    let left = self.multiply(left, b);
                    self.multiply(&left, &factors[1])
                }
            };
        }
        if let (&Value::Real(id, _), Some(shape)) = (a, self.shape_of(b))
            && shape.rows > 1
            && self.may_be_square_matrix(id)
            && let Some(map) = self.promote_with_entry_helper("entry", id, Shape::matrix(shape.rows, shape.rows))
        {
            return self.matrix_product(&map.into_value(), b);
        }
        match (
            self.shape_of(a),
            self.shape_of(b),
            self.as_unknown_shape_parameter(a),
            self.as_unknown_shape_parameter(b),
        ) {
            (Some(_), Some(_), ..) => self.matrix_product(a, b),
            // A transposed parameter may be a row.
            (_, Some(shape), Some(term), _)
                if shape.columns == 1 && self.terms.display_text(term).contains("transpose") =>
            {
                self.to_entry_list(b).map_or(Value::Poison, |b| open(shape, a, &b))
            }
            (_, Some(shape), Some(term), _) if shape.columns == 1 && self.allows_rectangular_parameters() => {
                let operand = self.to_shaped_node_matrix(b, shape);
                match self.strategy.allows_runtime_loops() {
                    true => self.rectangular_product(term, &operand),
                    false => open(Shape { rows: UNKNOWN_ROWS, ..shape }, a, &operand.into_value()),
                }
            }
            (_, Some(shape), Some(term), _) => {
                let operand = self.to_shaped_node_matrix(b, shape);
                self.parameter_matrix_product(term, &operand, "fits", shape.rows).into_value()
            }
            (Some(shape), _, _, Some(_)) if shape.columns > 1 => {
                let column = if shape.rows == 1 { Shape::matrix(1, 1) } else { Shape::column(shape.rows) };
                self.to_entry_list(a).map_or(Value::Poison, |a| open(column, &a, b))
            }
            // Only a vector can follow a rotation.
            (Some(shape), ..) if shape.is_rotation() => {
                let b = self.to_shaped_entry_list(b, Shape::column(shape.columns));
                self.matrix_product(a, &b)
            }
            (shape, ..) => {
                let (matrix, factor) = if shape.is_some() { (a, b) } else { (b, a) };
                if let Value::List(ListKind::Product(_), factors) = matrix {
                    let [left, right] = [0, 1].map(|k| match &factors[k] {
                        known @ Value::List(..) => self.scale_matrix(known, factor),
                        parameter => parameter.clone(),
                    });
                    return self.multiply(&left, &right);
                }
                self.scale_matrix(matrix, factor)
            }
        }
    }

    /// Whether a matrix that is a parameter may have any number of rows. The compiler tells those of a fixed size.
    fn allows_rectangular_parameters(&mut self) -> bool {
        let has_dynamic = self.outline.has_dynamic_matrices;
        self.lengths.relevant.square |= has_dynamic;
        has_dynamic && !self.lengths.assumed.square
    }

    fn scale_matrix(&mut self, matrix: &Value<'a>, factor: &Value<'a>) -> Value<'a> {
        let factor = self.to_node(factor);
        self.to_node_matrix(matrix).map_or(Value::Poison, |matrix| matrix.scaled(self.graph, factor).into_value())
    }

    fn matrix_product(&mut self, a: &Value<'a>, b: &Value<'a>) -> Value<'a> {
        let (Some(a), Some(shape)) = (self.to_node_matrix(a), self.shape_of(b)) else { return Value::Poison };
        let b = self.to_shaped_node_matrix(b, Shape { rows: a.shape.columns, ..shape });
        let product = a.times(&b, self.graph);
        let is_dot = a.shape.rows == 1 && b.shape.kind == ShapeKind::Column;
        if is_dot { product.with_kind(ShapeKind::Matrix) } else { product }.into_value()
    }

    /// The first `rows` rows of a parameter times `operand`. The runtime's `test` checks the parameter's shape.
    pub(super) fn parameter_matrix_product(
        &mut self,
        term: TermId,
        operand: &NodeMatrix,
        test: &'static str,
        rows: usize,
    ) -> NodeMatrix {
        let shape = Shape::matrix(rows, operand.shape.rows);
        self.require_shape(test, term, shape);
        let image = self.parameter_entry_nodes("entry", term, shape).times(operand, self.graph);
        if operand.shape.kind == ShapeKind::Point {
            return image.zip_map(&self.translation_nodes(term, image.shape), self.graph, Graph::add);
        }
        if operand.shape.kind != ShapeKind::Matrix {
            self.emit_trait_bound_check("is_linear", term);
        }
        // The parameter need not be a rotation.
        if operand.shape.is_rotation() { image.with_kind(ShapeKind::Matrix) } else { image }
    }

    /// The product of a matrix and a parameter, in either order, now that its shape is known.
    pub(super) fn evaluate_pending_product(&mut self, a: &Value<'a>, b: &Value<'a>, shape: Shape) -> NodeMatrix {
        match (a, self.to_node_matrix(a), self.to_node_matrix(b)) {
            _ if shape.rows == UNKNOWN_ROWS => {
                self.abandon_loop_strategy();
                NodeMatrix::from_fn(shape, |_, _| ONE)
            }
            (&Value::Rust(term), None, Some(operand)) => {
                self.parameter_matrix_product(term, &operand, "fits", shape.rows)
            }
            (_, left, right) => {
                let left = left.unwrap_or_else(|| self.to_shaped_node_matrix(a, shape));
                let right = right.unwrap_or_else(|| match b {
                    &Value::Rust(term) if left.shape.columns == shape.columns => {
                        let square = Shape::matrix(shape.columns, shape.columns);
                        self.require_shape("fits", term, square);
                        self.emit_trait_bound_check("is_linear", term);
                        self.parameter_entry_nodes("entry", term, square)
                    }
                    _ => self.to_shaped_node_matrix(b, Shape { rows: left.shape.columns, ..shape }),
                });
                left.times(&right, self.graph)
            }
        }
    }

    /// A product whose use tells nothing of its shape, with the likeliest one. Any other value is unchanged.
    pub fn default_pending_product(&mut self, value: &Value<'a>) -> Value<'a> {
        match value {
            Value::Shared(target) if is_pending_product(target) => {
                self.default_pending_product(target).into_shared_ref()
            }
            _ => {
                is_pending_product(value).then(|| self.to_entry_list(value)).flatten().unwrap_or_else(|| value.clone())
            }
        }
    }

    /// Notes the shape of the result of an operator that the compiler evaluates, where no operand can change it.
    pub fn infer_operator_shape(&mut self, result: TermId, operator: Operator, a: &Value<'a>, b: &Value<'a>) {
        let is_number = |value: &Value<'a>| match *value {
            Value::Rust(term) => self.is_scalar_term(term),
            _ => matches!(value, Value::Float(..)),
        };
        let shape = match (self.shape_of(a), operator, self.shape_of(b)) {
            (Some(shape), Operator::Add | Operator::Sub, _)
                if matches!(shape.kind, ShapeKind::Matrix | ShapeKind::ComplexMatrix) =>
            {
                shape
            }
            (Some(shape), Operator::Mul | Operator::Div, None) if is_number(b) => shape,
            (None, Operator::Mul, Some(shape)) if is_number(a) => shape,
            _ => return,
        };
        self.algebra.hints.insert(result, TypeHint::Shaped(shape));
    }
}

/// Whether the shape of a value waits for its use.
pub fn is_pending_product(value: &Value<'_>) -> bool {
    matches!(value, Value::List(ListKind::Product(_), _))
}
