//! What a constructor gives, kept until its entries are needed.

use super::complex::Pair;
use super::{Dense, Reader, rotations};
use crate::graph::{Id, Node, ONE, ZERO};
use crate::read::bind::TermId;
use crate::read::shapes::Shape;
use crate::read::value::Value;

const NO_AXIS: &str = "the axis of this rotation is undefined where its angle is zero; use `from_axis_angle`, with a unit axis and an angle";

/// How to find the entries of what a constructor gives, should they be needed.
pub struct Recipe<'a> {
    pub shape: Shape,
    /// Whether the type's name says nothing, so that its methods are left to the compiler.
    pub is_unnamed: bool,
    pub confirmation: TermId,
    pub content: Content<'a>,
}

pub enum Content<'a> {
    /// Column by column.
    Entries(Vec<Value<'a>>),
    Copy(Value<'a>),
    Normalized(Value<'a>),
    Diagonal(Value<'a>),
    /// Its columns, or else its rows.
    Lines(Vec<Value<'a>>, bool),
    Polar(Value<'a>, Value<'a>),
    Planar(Value<'a>),
    AxisAngle(Value<'a>, Value<'a>),
    ScaledAxis(Value<'a>),
    Euler([Value<'a>; 3]),
}

impl<'a> Reader<'a, '_> {
    pub(super) fn make(&mut self, recipe: &Recipe<'a>) -> Dense {
        self.check(recipe.confirmation);
        let (shape, column) = (recipe.shape, Shape::matrix(recipe.shape.rows, 1));
        let made = match &recipe.content {
            Content::Entries(all) => Dense { shape, entries: all.iter().map(|entry| self.real(entry)).collect() },
            Content::Copy(other) => self.dense_as(other, shape),
            Content::Normalized(vector) => {
                let vector = self.dense_as(vector, shape);
                self.normalized(&vector)
            }
            Content::Diagonal(vector) => {
                let vector = self.dense_as(vector, column);
                Dense::from_fn(shape, |i, j| if i == j { vector.entries[i] } else { ZERO })
            }
            &Content::Lines(ref all, are_columns) => {
                let line = if are_columns { column } else { Shape::matrix(1, shape.columns) };
                let all: Vec<_> = all.iter().map(|value| self.dense_as(value, line).entries).collect();
                Dense::from_fn(shape, |i, j| if are_columns { all[j][i] } else { all[i][j] })
            }
            Content::Polar(modulus, angle) => {
                let (modulus, angle) = (self.real(modulus), self.real(angle));
                Pair::polar(self.graph, modulus, angle).into()
            }
            Content::Planar(angle) => {
                let angle = self.real(angle);
                rotations::planar(self.graph, angle)
            }
            Content::AxisAngle(axis, angle) => {
                let (axis, angle) = (self.dense_as(axis, column), self.real(angle));
                rotations::about(self.graph, &axis.entries, angle)
            }
            Content::ScaledAxis(axis) => match self.axis_and_angle(axis) {
                Some((axis, angle)) => rotations::about(self.graph, &axis.entries, angle),
                None => {
                    self.refuse(NO_AXIS);
                    Dense::from_fn(shape, |_, _| ONE)
                }
            },
            Content::Euler(angles) => {
                let angles = angles.each_ref().map(|angle| self.real(angle));
                rotations::euler(self.graph, angles)
            }
        };
        made.with(shape.family)
    }

    /// The unit axis and the angle of a rotation vector, if that is a fixed vector times a number.
    fn axis_and_angle(&mut self, vector: &Value<'a>) -> Option<(Dense, Id)> {
        let column = Shape::matrix(3, 1);
        let Value::Real(id) = *vector else {
            let vector = self.dense_as(vector, column);
            let mut turning = vector.entries.iter().copied().filter(|&entry| entry != ZERO);
            let angle = turning.next().filter(|_| turning.next().is_none())?;
            return Some((vector.map(|entry| if entry == ZERO { ZERO } else { ONE }), angle));
        };
        let (constant, rest) = self.graph.split_constant(id);
        let Node::Mul(a, b) = *self.graph.node(rest) else { return None };
        let (fixed, number) = [(a, b), (b, a)].into_iter().find(|pair| self.graph.dependence(pair.0).is_static())?;
        let fixed = self.widen(fixed, column)?;
        let (length, number) = (self.norm(&fixed), self.graph.scale(constant, number));
        // Without a length there is no turn, about whatever axis.
        let axis = self.normalized(&fixed).map(|entry| self.graph.gate(length, entry));
        Some((axis, self.graph.mul(length, number)))
    }
}
