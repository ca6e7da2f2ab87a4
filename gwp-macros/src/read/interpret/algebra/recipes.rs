//! What a constructor gives, kept until its entries are needed.

use gwp_symbolic::graph::{Id, Node, ONE, ZERO};

use super::complex::Pair;
use super::{Dense, Reader, rotations};
use crate::read::bind::TermId;
use crate::read::interpret::Flow;
use crate::read::shapes::Shape;
use crate::read::value::{Layout, Sequence, Value};

const NO_AXIS: &str = "the axis of this rotation is undefined where its angle is zero; use `from_axis_angle`, \
    with a unit axis and an angle";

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

fn number<'a>(holds: bool) -> Value<'a> {
    Value::Float(f64::from(u8::from(holds)), true)
}

pub fn by_columns<'a>(by_rows: &[Value<'a>], shape: Shape) -> Vec<Value<'a>> {
    (0..shape.count()).map(|k| by_rows[k % shape.rows * shape.columns + k / shape.rows].clone()).collect()
}

impl<'a> Reader<'a, '_> {
    /// What the constructor `name` makes of its arguments, if it is known.
    pub(super) fn content(
        &mut self,
        name: &str,
        given: &[Value<'a>],
        shape: Shape,
        varies: bool,
    ) -> Flow<Option<Content<'a>>> {
        let count = shape.count();
        let entries = |entry: &dyn Fn(usize) -> Value<'a>| Content::Entries((0..count).map(entry).collect());
        let axis = ["x", "y", "z", "w", "a", "b"].iter().position(|axis| *axis == name.trim_end_matches("_axis"));
        Ok(Some(match (name, given) {
            ("identity", []) => entries(&|k| number(k % shape.rows == k / shape.rows)),
            ("new", [angle]) | ("from_angle", [angle]) if shape.is_rotation() && shape.rows == 2 && varies => {
                Content::Planar(angle.clone())
            }
            ("new" | "from_scaled_axis", [axis]) if shape.is_rotation() && shape.rows == 3 && varies => {
                Content::ScaledAxis(axis.clone())
            }
            ("from_axis_angle", [axis, angle]) if shape.size() == (3, 3) && varies => {
                Content::AxisAngle(axis.clone(), angle.clone())
            }
            ("from_euler_angles", [a, b, c]) if shape.size() == (3, 3) && varies => {
                Content::Euler([a, b, c].map(Value::clone))
            }
            _ if shape.is_rotation() => return Ok(None),
            ("zeros" | "zero" | "origin" | "default", []) => entries(&|_| number(false)),
            ("new", all) if all.len() == count => Content::Entries(by_columns(all, shape)),
            ("i" | "one", []) if shape.is_complex() => entries(&|k| number((k == 1) == (name == "i"))),
            ("from_polar", [modulus, angle]) if shape.is_complex() && varies => {
                Content::Polar(modulus.clone(), angle.clone())
            }
            ("cis", [angle]) if shape.is_complex() => Content::Polar(number(true), angle.clone()),
            (_, []) if axis.is_some() => entries(&|k| number(Some(k) == axis)),
            ("repeat" | "from_element", [entry]) => entries(&|_| entry.clone()),
            ("from_diagonal_element", [entry]) => {
                entries(&|k| if k % shape.rows == k / shape.rows { entry.clone() } else { number(false) })
            }
            ("from", [Value::List(Layout::Array | Layout::Vec, all)]) => {
                // A nested array lists the columns.
                let column = |column: &Value<'a>| match column {
                    Value::List(Layout::Array, entries) => entries.to_vec(),
                    entry => vec![entry.clone()],
                };
                let all: Vec<_> = all.iter().flat_map(column).collect();
                return Ok((all.len() == count).then_some(Content::Entries(all)));
            }
            (
                "from_row_slice" | "from_column_slice" | "from_slice" | "from_vec",
                [Value::List(Layout::Array | Layout::Vec, all)],
            ) if all.len() >= count => {
                Content::Entries(if name == "from_row_slice" { by_columns(all, shape) } else { all[..count].to_vec() })
            }
            ("from_row_slice" | "from_column_slice" | "from_slice", [list]) if list.is_long() && shape.columns == 1 => {
                Content::Entries(self.first_entries(list, count)?)
            }
            _ if !varies => return Ok(None),
            ("from_iterator" | "from_row_iterator", [items @ (Value::Sequence(_) | Value::List(..))]) => {
                let items = Sequence::Take(Box::new(self.sequence(items)?), count);
                let Some(all) = self.collect(items)?.filter(|all| all.len() == count) else { return Ok(None) };
                Content::Entries(if name == "from_iterator" { all } else { by_columns(&all, shape) })
            }
            ("from_fn", [entry]) => {
                let entry = |k: usize| self.apply(entry, [k % shape.rows, k / shape.rows].map(Value::size));
                Content::Entries((0..count).map(entry).collect::<Flow<_>>()?)
            }
            ("from", [array @ Value::Rust(_)])
                if self.shape_of(array).is_none() && shape.columns == 1 && !shape.is_complex() =>
            {
                Content::Entries(self.first_entries(array, count)?)
            }
            ("from" | "from_real" | "new_unchecked", [other]) => Content::Copy(other.clone()),
            ("new_normalize", [vector]) => Content::Normalized(vector.clone()),
            ("from_diagonal", [vector]) => Content::Diagonal(vector.clone()),
            ("from_columns", [Value::List(Layout::Array, all)]) if all.len() == shape.columns => {
                Content::Lines(all.to_vec(), true)
            }
            ("from_rows", [Value::List(Layout::Array, all)]) if all.len() == shape.rows => {
                Content::Lines(all.to_vec(), false)
            }
            _ => return Ok(None),
        }))
    }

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
        let Value::Real(id, _) = *vector else {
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
