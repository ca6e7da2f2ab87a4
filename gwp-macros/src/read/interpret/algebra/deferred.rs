//! Deferred constructors of matrices: a call stays Rust until an operation on x or t needs its entries.

use gwp_symbolic::graph::{Id, Node, ONE, ZERO};

use super::complex::ComplexPair;
use super::{EvalResult, NodeMatrix, Reader, rotations};
use crate::read::bind::TermId;
use crate::read::shapes::Shape;
use crate::read::value::{ListKind, Sequence, Value};

const NO_AXIS: &str = "the axis of this rotation is undefined where its angle is zero; use `from_axis_angle`, \
    with a unit axis and an angle";

/// How to find the entries of what a constructor gives, should they be needed.
#[derive(Clone)]
pub struct DeferredMatrix<'a> {
    pub shape: Shape,
    /// Whether the type's name says nothing, so that its methods are left to the compiler.
    pub is_unnamed: bool,
    pub type_check: TermId,
    pub content: MatrixConstructor<'a>,
}

#[derive(Clone)]
pub enum MatrixConstructor<'a> {
    /// Column by column.
    Entries(Vec<Value<'a>>),
    Copy(Value<'a>),
    Normalized(Value<'a>),
    Diagonal(Value<'a>),
    /// The columns if the flag is set, else the rows.
    Lines(Vec<Value<'a>>, bool),
    Polar(Value<'a>, Value<'a>),
    Planar(Value<'a>),
    AxisAngle(Value<'a>, Value<'a>),
    ScaledAxis(Value<'a>),
    Euler([Value<'a>; 3]),
}

fn bool_to_float<'a>(holds: bool) -> Value<'a> {
    Value::Float(f64::from(u8::from(holds)), true)
}

/// The entries of an array of numbers, or of an array of columns.
pub fn flatten_columns<'a>(columns: &[Value<'a>]) -> Vec<Value<'a>> {
    let entries =
        |own: &Value<'a>| if let Value::List(ListKind::Array, all) = own { all.to_vec() } else { vec![own.clone()] };
    columns.iter().flat_map(entries).collect()
}

pub fn row_to_column_major<'a>(by_rows: &[Value<'a>], shape: Shape) -> Vec<Value<'a>> {
    (0..shape.entry_count()).map(|k| by_rows[k % shape.rows * shape.columns + k / shape.rows].clone()).collect()
}

impl<'a> Reader<'a, '_> {
    /// What the constructor `name` makes of its arguments, if it is known.
    pub(super) fn recognise_constructor(
        &mut self,
        name: &str,
        given: &[Value<'a>],
        shape: Shape,
        varies: bool,
    ) -> EvalResult<Option<MatrixConstructor<'a>>> {
        let count = shape.entry_count();
        let entries = |entry: &dyn Fn(usize) -> Value<'a>| MatrixConstructor::Entries((0..count).map(entry).collect());
        let axis = ["x", "y", "z", "w", "a", "b"].iter().position(|axis| *axis == name.trim_end_matches("_axis"));
        Ok(Some(match (name, given) {
            ("identity", []) => entries(&|k| bool_to_float(k % shape.rows == k / shape.rows)),
            ("new", [angle]) | ("from_angle", [angle]) if shape.is_rotation() && shape.rows == 2 && varies => {
                MatrixConstructor::Planar(angle.clone())
            }
            ("new" | "from_scaled_axis", [axis]) if shape.is_rotation() && shape.rows == 3 && varies => {
                MatrixConstructor::ScaledAxis(axis.clone())
            }
            ("from_axis_angle", [axis, angle]) if shape.rows_and_columns() == (3, 3) && varies => {
                MatrixConstructor::AxisAngle(axis.clone(), angle.clone())
            }
            ("from_euler_angles", [a, b, c]) if shape.rows_and_columns() == (3, 3) && varies => {
                MatrixConstructor::Euler([a, b, c].map(Value::clone))
            }
            _ if shape.is_rotation() => return Ok(None),
            ("zeros" | "zero" | "origin" | "default", []) => entries(&|_| bool_to_float(false)),
            ("new", all) if all.len() == count => MatrixConstructor::Entries(row_to_column_major(all, shape)),
            ("i" | "one", []) if shape.is_complex() => entries(&|k| bool_to_float((k == 1) == (name == "i"))),
            ("from_polar", [modulus, angle]) if shape.is_complex() && varies => {
                MatrixConstructor::Polar(modulus.clone(), angle.clone())
            }
            ("cis", [angle]) if shape.is_complex() => MatrixConstructor::Polar(bool_to_float(true), angle.clone()),
            (_, []) if axis.is_some() => entries(&|k| bool_to_float(Some(k) == axis)),
            ("repeat" | "from_element", [entry]) => entries(&|_| entry.clone()),
            ("from_diagonal_element", [entry]) => {
                entries(&|k| if k % shape.rows == k / shape.rows { entry.clone() } else { bool_to_float(false) })
            }
            ("from", [Value::List(ListKind::Array | ListKind::Vec, all)]) => {
                let all = flatten_columns(all);
                return Ok((all.len() == count).then_some(MatrixConstructor::Entries(all)));
            }
            (
                "from_row_slice" | "from_column_slice" | "from_slice" | "from_vec",
                [Value::List(ListKind::Array | ListKind::Vec, all)],
            ) if all.len() >= count => MatrixConstructor::Entries(if name == "from_row_slice" {
                row_to_column_major(all, shape)
            } else {
                all[..count].to_vec()
            }),
            ("from_row_slice" | "from_column_slice" | "from_slice", [list]) if list.is_lazy() && shape.columns == 1 => {
                MatrixConstructor::Entries(self.first_entries(list, count)?)
            }
            _ if !varies => return Ok(None),
            ("from_iterator" | "from_row_iterator", [items @ (Value::Sequence(_) | Value::List(..))]) => {
                let items = Sequence::Take(Box::new(self.to_sequence(items)?), count);
                let Some(all) = self.collect(items)?.filter(|all| all.len() == count) else { return Ok(None) };
                MatrixConstructor::Entries(if name == "from_iterator" { all } else { row_to_column_major(&all, shape) })
            }
            ("from_fn", [entry]) => {
                let entry =
                    |k: usize| self.call_without_sizes(entry, [k % shape.rows, k / shape.rows].map(Value::from_usize));
                MatrixConstructor::Entries((0..count).map(entry).collect::<EvalResult<_>>()?)
            }
            ("from", [array @ Value::Rust(_)])
                if self.shape_of(array).is_none() && shape.columns == 1 && !shape.is_complex() =>
            {
                MatrixConstructor::Entries(self.first_entries(array, count)?)
            }
            ("from" | "from_real" | "new_unchecked", [other]) => MatrixConstructor::Copy(other.clone()),
            ("new_normalize", [vector]) => MatrixConstructor::Normalized(vector.clone()),
            ("from_diagonal", [vector]) => MatrixConstructor::Diagonal(vector.clone()),
            ("from_columns", [Value::List(ListKind::Array, all)]) if all.len() == shape.columns => {
                MatrixConstructor::Lines(all.to_vec(), true)
            }
            ("from_rows", [Value::List(ListKind::Array, all)]) if all.len() == shape.rows => {
                MatrixConstructor::Lines(all.to_vec(), false)
            }
            _ => return Ok(None),
        }))
    }

    pub(super) fn evaluate_deferred(&mut self, deferred: &DeferredMatrix<'a>) -> NodeMatrix {
        self.emit_type_check(deferred.type_check);
        let (shape, column) = (deferred.shape, Shape::matrix(deferred.shape.rows, 1));
        let made = match &deferred.content {
            MatrixConstructor::Entries(all) => {
                NodeMatrix { shape, entries: all.iter().map(|entry| self.to_node(entry)).collect() }
            }
            MatrixConstructor::Copy(other) => self.to_shaped_node_matrix(other, shape),
            MatrixConstructor::Normalized(vector) => {
                let vector = self.to_shaped_node_matrix(vector, shape);
                self.normalized(&vector)
            }
            MatrixConstructor::Diagonal(vector) => self.to_shaped_node_matrix(vector, column).to_diagonal_matrix(shape),
            &MatrixConstructor::Lines(ref all, are_columns) => {
                let line = if are_columns { column } else { Shape::matrix(1, shape.columns) };
                let all: Vec<_> = all.iter().map(|value| self.to_shaped_node_matrix(value, line).entries).collect();
                NodeMatrix::from_fn(shape, |i, j| if are_columns { all[j][i] } else { all[i][j] })
            }
            MatrixConstructor::Polar(modulus, angle) => {
                let (modulus, angle) = (self.to_node(modulus), self.to_node(angle));
                ComplexPair::polar(self.graph, modulus, angle).into()
            }
            MatrixConstructor::Planar(angle) => {
                let angle = self.to_node(angle);
                rotations::planar_rotation(self.graph, angle)
            }
            MatrixConstructor::AxisAngle(axis, angle) => {
                let (axis, angle) = (self.to_shaped_node_matrix(axis, column), self.to_node(angle));
                rotations::axis_angle_rotation(self.graph, &axis.entries, angle)
            }
            MatrixConstructor::ScaledAxis(axis) => match self.axis_and_angle(axis) {
                Some((axis, angle)) => rotations::axis_angle_rotation(self.graph, &axis.entries, angle),
                None => {
                    self.refuse(NO_AXIS);
                    NodeMatrix::from_fn(shape, |_, _| ONE)
                }
            },
            MatrixConstructor::Euler(angles) => {
                let angles = angles.each_ref().map(|angle| self.to_node(angle));
                rotations::euler_rotation(self.graph, angles)
            }
        };
        made.with_kind(shape.kind)
    }

    /// The unit axis and the angle of a rotation vector, if that is a fixed vector times a number.
    fn axis_and_angle(&mut self, vector: &Value<'a>) -> Option<(NodeMatrix, Id)> {
        let column = Shape::matrix(3, 1);
        let Value::Real(id, _) = *vector else {
            let vector = self.to_shaped_node_matrix(vector, column);
            let mut turning = vector.entries.iter().copied().filter(|&entry| entry != ZERO);
            let angle = turning.next().filter(|_| turning.next().is_none())?;
            return Some((vector.map(|entry| if entry == ZERO { ZERO } else { ONE }), angle));
        };
        let (constant, rest) = self.graph.split_constant(id);
        let Node::Mul(a, b) = *self.graph.node(rest) else { return None };
        let (fixed, number) = [(a, b), (b, a)].into_iter().find(|pair| self.graph.dependence(pair.0).is_static())?;
        let fixed = self.promote_to_matrix(fixed, column)?;
        let (length, number) = (self.norm(&fixed), self.graph.scale(constant, number));
        // A zero rotation vector has no axis, and gives the identity.
        let axis = self.normalized(&fixed).map(|entry| self.graph.gate(length, entry));
        Some((axis, self.graph.mul(length, number)))
    }
}
