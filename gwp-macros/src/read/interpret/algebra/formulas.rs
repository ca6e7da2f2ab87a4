//! The methods of vectors and matrices that are a formula in the entries.

use gwp_symbolic::graph::{Function, Graph, Id, ONE, ZERO};

use super::methods::SAME_SHAPE_METHODS;
use super::{NodeMatrix, Reader, rotations};
use crate::read::shapes::{Shape, ShapeKind};
use crate::read::syntax::is_in_word_list;
use crate::read::value::Value;

/// Laplace's expansion grows as the factorial.
const MAX_DETERMINANT: usize = 6;

impl<'a> Reader<'a, '_> {
    pub(super) fn matrix_arithmetic_method(
        &mut self,
        name: &str,
        a: &NodeMatrix,
        given: &[Value<'a>],
    ) -> Option<Value<'a>> {
        let (shape, is_square) = (a.shape, a.shape.rows == a.shape.columns);
        let b = given
            .first()
            .filter(|_| is_in_word_list(name, SAME_SHAPE_METHODS))
            .map(|other| self.to_shaped_node_matrix(other, shape));
        let diagonal = || NodeMatrix::from_fn(Shape::matrix(shape.rows, 1), |i, _| a.at(i, i));
        let total =
            |graph: &mut Graph, all: &NodeMatrix| all.entries.iter().fold(ZERO, |sum, &entry| graph.add(sum, entry));
        let number = |id| Some(Value::from_node(id));
        let matrix = match (name, given, &b) {
            ("norm" | "magnitude", [], _) => return number(self.norm(a)),
            ("norm_squared" | "magnitude_squared", [], _) => return number(a.dot(a, self.graph)),
            ("sum", [], _) => return number(total(self.graph, a)),
            ("mean", [], _) => {
                let sum = total(self.graph, a);
                return number(self.graph.scale(1.0 / shape.entry_count() as f64, sum));
            }
            ("product", [], _) => return number(a.entries.iter().fold(ONE, |all, &entry| self.graph.mul(all, entry))),
            ("trace", [], _) if is_square => return number(total(self.graph, &diagonal())),
            ("determinant", [], _) if is_square && shape.rows <= MAX_DETERMINANT => {
                return number(a.determinant(self.graph));
            }
            ("dot", [_], Some(b)) => return number(a.dot(b, self.graph)),
            ("perp", [_], Some(b)) if shape.entry_count() == 2 => {
                return number(a.wedge_component(b, self.graph, 0, 1));
            }
            ("metric_distance", [_], Some(b)) => {
                let apart = a.zip_map(b, self.graph, Graph::sub);
                return number(self.norm(&apart));
            }
            ("angle", [_], Some(b)) => {
                let cosine = self.normalized(a).dot(&self.normalized(b), self.graph);
                return self.graph.build_f64_method("acos", &[cosine]).map(Value::from_node);
            }
            ("normalize", [], _) => self.normalized(a),
            ("neg", [], _) => a.map(|entry| self.graph.neg(entry)),
            ("diagonal", [], _) if is_square => diagonal(),
            ("cross_matrix", [], _) if shape.rows_and_columns() == (3, 1) => {
                rotations::cross_matrix(self.graph, &a.entries)
            }
            ("cross", [_], Some(b)) if shape.entry_count() == 3 => {
                NodeMatrix::from_fn(shape, |i, j| a.wedge_component(b, self.graph, (i + j + 1) % 3, (i + j + 2) % 3))
            }
            ("component_mul", [_], Some(b)) => a.zip_map(b, self.graph, Graph::mul),
            ("component_div", [_], Some(b)) => a.zip_map(b, self.graph, Graph::div),
            ("lerp", [_, share], Some(b)) => {
                let share = self.to_node(share);
                let step = b.zip_map(a, self.graph, Graph::sub).scaled(self.graph, share);
                return Some(a.zip_map(&step, self.graph, Graph::add).into_value());
            }
            ("scale" | "unscale" | "add_scalar", [number], _) => {
                let operation = match name {
                    "scale" => Graph::mul,
                    "unscale" => Graph::div,
                    _ => Graph::add,
                };
                let number = self.to_node(number);
                a.map(|entry| operation(self.graph, entry, number))
            }
            ("push", [entry], _) if shape.columns == 1 => NodeMatrix {
                shape: Shape::matrix(shape.rows + 1, 1),
                entries: [&a.entries[..], &[self.to_node(entry)]].concat(),
            },
            ("tr_mul", [other], _) => return Some(self.multiply(&a.transposed().into_value(), other)),
            _ => return None,
        };
        Some(matrix.with_kind(ShapeKind::Matrix).into_value())
    }

    pub(super) fn norm(&mut self, vector: &NodeMatrix) -> Id {
        let square = vector.dot(vector, self.graph);
        self.norm_from_square(square)
    }

    /// √`square`, with the square recorded for even powers.
    pub(super) fn norm_from_square(&mut self, square: Id) -> Id {
        let norm = self.graph.call(Function::Sqrt, square);
        self.algebra.squares.insert(norm, square);
        norm
    }

    pub(super) fn normalized(&mut self, vector: &NodeMatrix) -> NodeMatrix {
        let norm = self.norm(vector);
        vector.map(|entry| self.graph.div(entry, norm))
    }

    /// An even power of a norm, without the root that would cost its closed form.
    pub fn simplify_even_norm_power(&mut self, base: Id, exponent: Id) -> Option<Id> {
        let half = self.graph.as_constant(exponent).map(|n| n / 2.0).filter(|half| half.fract() == 0.0)?;
        let (square, half) = (*self.algebra.squares.get(&base)?, self.graph.constant(half));
        Some(self.graph.powf(square, half))
    }

    /// A norm times itself, without the root.
    pub fn simplify_squared_norm(&mut self, a: Id, b: Id) -> Option<Id> {
        let ((c, u), (d, v)) = (self.graph.split_constant(a), self.graph.split_constant(b));
        let square = *self.algebra.squares.get(&u).filter(|_| u == v)?;
        Some(self.graph.scale(c * d, square))
    }
}
