//! nalgebra's matrices of complex numbers, as pairs of real matrices.

use gwp_symbolic::graph::{Graph, ZERO};

use super::complex::ComplexPair;
use super::deferred::{DeferredMatrix, MatrixConstructor};
use super::{NOT_ALGEBRA, NodeMatrix, Reader, TypeHint};
use crate::read::shapes::{Shape, ShapeKind};
use crate::read::value::{ListKind, Operator, Value};

/// The real and the imaginary part.
pub struct ComplexMatrix(NodeMatrix, NodeMatrix);

impl ComplexMatrix {
    /// From its entries, column by column.
    fn new(shape: Shape, entries: impl IntoIterator<Item = ComplexPair>) -> Self {
        let (shape, (re, im)) = (shape.with_kind(ShapeKind::Matrix), entries.into_iter().map(|z| (z.0, z.1)).unzip());
        Self(NodeMatrix { shape, entries: re }, NodeMatrix { shape, entries: im })
    }

    pub fn entries(&self) -> impl Iterator<Item = ComplexPair> {
        self.0.entries.iter().zip(&self.1.entries).map(|(&re, &im)| ComplexPair(re, im))
    }

    pub fn into_value<'a>(self) -> Value<'a> {
        let kind = ListKind::Algebra(self.0.shape.with_kind(ShapeKind::ComplexMatrix));
        Value::list(kind, self.entries().map(|z| NodeMatrix::from(z).into_value()))
    }

    pub fn transposed(&self) -> Self {
        Self(self.0.transposed(), self.1.transposed())
    }

    fn conjugate(self, graph: &mut Graph) -> Self {
        Self(self.0, self.1.map(|im| graph.neg(im)))
    }

    fn scaled(&self, graph: &mut Graph, factor: ComplexPair) -> Self {
        Self::new(self.0.shape, self.entries().map(|z| factor.times(graph, z)))
    }

    fn times(&self, other: &Self, graph: &mut Graph) -> Self {
        let [ac, bd, ad, bc] = [(&self.0, &other.0), (&self.1, &other.1), (&self.0, &other.1), (&self.1, &other.0)]
            .map(|(a, b)| a.times(b, graph));
        Self(ac.zip_map(&bd, graph, Graph::sub), ad.zip_map(&bc, graph, Graph::add))
    }
}

impl<'a> Reader<'a, '_> {
    /// The shape of a matrix with these entries or lines: one that is complex makes it so.
    pub(super) fn complexify_shape_by_entries(&self, shape: Shape, entries: &[Value<'a>]) -> Shape {
        let is_complex = |entry: &Value<'a>| match *entry {
            Value::Real(..) => false,
            Value::Rust(term) if self.is_complex_term(term) => true,
            // A reference is left alone, since code that does not compile may make a cycle of them.
            Value::List(..) | Value::Rust(_) => {
                self.shape_of(entry).is_some_and(|own| own.is_complex() || own.is_complex_matrix())
            }
            _ => false,
        };
        let is_complex = shape.kind == ShapeKind::Matrix && entries.iter().any(is_complex);
        if is_complex { shape.with_kind(ShapeKind::ComplexMatrix) } else { shape }
    }

    /// The real or complex matrix with these entries, column by column.
    pub(super) fn matrix_from_entries(&mut self, shape: Shape, entries: &[Value<'a>]) -> Value<'a> {
        match self.complexify_shape_by_entries(shape, entries).is_complex_matrix() {
            true => ComplexMatrix::new(shape, entries.iter().map(|entry| self.to_complex_pair(entry))).into_value(),
            false => {
                NodeMatrix { shape, entries: entries.iter().map(|entry| self.to_node(entry)).collect() }.into_value()
            }
        }
    }

    /// The entries of a value that must be a complex matrix of this size.
    pub(super) fn to_complex_matrix(&mut self, value: &Value<'a>, shape: Shape) -> ComplexMatrix {
        let (value, shape) = (self.deref_all(value), shape.with_kind(ShapeKind::Matrix));
        let own = self.shape_of(&value).filter(|own| !own.is_complex());
        let found = match (&value, own) {
            _ if self.spend_steps(2 * shape.entry_count()).is_err() => None,
            (Value::List(ListKind::Algebra(_), entries), Some(own)) => {
                Some(ComplexMatrix::new(own, entries.iter().map(|entry| self.to_complex_pair(entry))))
            }
            (&Value::Rust(term), _) => match self.type_hint(term) {
                Some(TypeHint::Deferred(deferred)) => self.evaluate_deferred_complex(&deferred),
                _ if self.terms[term].depends_on_x_or_t => None,
                _ => {
                    self.require_shape("fits_complex", term, shape);
                    let [re, im] = [0, 1].map(|part| self.complex_part_nodes("entry_part", term, part, shape));
                    Some(ComplexMatrix(re, im))
                }
            },
            // A parameter times a number was read as a number.
            (Value::Real(..) | Value::List(..), None) => {
                let z = self.to_complex_pair(&value);
                self.promote_to_complex_matrix(z, shape).map(|[re, im]| ComplexMatrix(re, im))
            }
            _ => {
                Some(ComplexMatrix(self.to_shaped_node_matrix(&value, shape), NodeMatrix::from_fn(shape, |_, _| ZERO)))
            }
        };
        let (re, im) = found.map(|found| (found.0, found.1)).unzip();
        let re = self.check_matrix_shape(re, value, shape);
        ComplexMatrix(re.clone(), im.filter(|im| im.shape.rows_and_columns() == shape.rows_and_columns()).unwrap_or(re))
    }

    /// The entries of a constructor's result, real or complex.
    pub(super) fn deferred_matrix_to_value(&mut self, deferred: &DeferredMatrix<'a>) -> Value<'a> {
        match self.complexify_shape_by_content(deferred.shape, &deferred.content).is_complex_matrix() {
            true => self
                .evaluate_deferred_complex(deferred)
                .map_or_else(|| self.refuse(NOT_ALGEBRA), ComplexMatrix::into_value),
            false => self.evaluate_deferred(deferred).into_value(),
        }
    }

    /// The shape of a matrix that is made of `content`.
    pub(super) fn complexify_shape_by_content(&self, shape: Shape, content: &MatrixConstructor<'a>) -> Shape {
        match content {
            MatrixConstructor::Entries(all) => self.complexify_shape_by_entries(shape, all),
            MatrixConstructor::Copy(one) | MatrixConstructor::Diagonal(one) => {
                self.complexify_shape_by_entries(shape, std::slice::from_ref(one))
            }
            _ => shape,
        }
    }

    fn evaluate_deferred_complex(&mut self, deferred: &DeferredMatrix<'a>) -> Option<ComplexMatrix> {
        let shape = Some(deferred.shape).filter(|shape| !shape.is_complex())?;
        self.emit_type_check(deferred.type_check);
        Some(match &deferred.content {
            MatrixConstructor::Entries(all) => {
                ComplexMatrix::new(shape, all.iter().map(|entry| self.to_complex_pair(entry)))
            }
            MatrixConstructor::Copy(other) => self.to_complex_matrix(other, shape),
            MatrixConstructor::Diagonal(vector) => {
                let ComplexMatrix(re, im) = self.to_complex_matrix(vector, Shape::matrix(shape.rows, 1));
                ComplexMatrix(re.to_diagonal_matrix(shape), im.to_diagonal_matrix(shape))
            }
            _ => return None,
        })
    }

    /// `a operator b`, where one is a matrix and one is complex. `shapes` has those that are known to be matrices.
    pub(super) fn complex_matrix_binary(
        &mut self,
        operator: Operator,
        [a, b]: [&Value<'a>; 2],
        shapes: [Option<Shape>; 2],
    ) -> Option<ComplexMatrix> {
        let shape = shapes[0].or(shapes[1])?;
        // A parameter of unknown type is read as the matrix that it applies.
        let square = |value, size| {
            let term = self.as_unknown_shape_parameter(value).filter(|&term| !self.is_complex_term(term));
            term.map(|_| Shape::matrix(size, size))
        };
        let factors = [shapes[0].or(square(a, shape.rows)), shapes[1].or(square(b, shape.columns))];
        Some(match (operator, factors) {
            (Operator::Add | Operator::Sub, _) => {
                let (a, b) = (self.to_complex_matrix(a, shape), self.to_complex_matrix(b, shape));
                let combine = if operator == Operator::Add { Graph::add } else { Graph::sub };
                ComplexMatrix(a.0.zip_map(&b.0, self.graph, combine), a.1.zip_map(&b.1, self.graph, combine))
            }
            (Operator::Mul, [Some(left), Some(right)]) => {
                let a = self.to_complex_matrix(a, left);
                a.times(&self.to_complex_matrix(b, Shape { rows: left.columns, ..right }), self.graph)
            }
            (Operator::Mul, [left, _]) => {
                let (matrix, factor) = if left.is_some() { (a, b) } else { (b, a) };
                let (matrix, factor) = (self.to_complex_matrix(matrix, shape), self.to_complex_pair(factor));
                matrix.scaled(self.graph, factor)
            }
            (Operator::Div, _) if shapes[1].is_none() => {
                let (matrix, factor) = (self.to_complex_matrix(a, shape), self.to_complex_pair(b).inverse(self.graph));
                matrix.scaled(self.graph, factor)
            }
            _ => return None,
        })
    }

    pub(super) fn complex_matrix_method(
        &mut self,
        a: ComplexMatrix,
        name: &str,
        given: &[Value<'a>],
    ) -> Option<Value<'a>> {
        let result = match (name, given) {
            ("clone_owned" | "into_owned", []) => a,
            ("transpose", []) => a.transposed(),
            ("conjugate", []) => a.conjugate(self.graph),
            ("adjoint", []) => a.transposed().conjugate(self.graph),
            ("scale" | "unscale", [factor]) => {
                let factor = ComplexPair(self.to_node(factor), ZERO);
                let factor = if name == "scale" { factor } else { factor.inverse(self.graph) };
                a.scaled(self.graph, factor)
            }
            _ => return None,
        };
        Some(result.into_value())
    }
}
