//! Small dense matrices of nodes.

use gwp_symbolic::graph::{Graph, Id, ONE, ZERO};

use crate::read::shapes::{Shape, ShapeKind};
use crate::read::value::{ListKind, Value};

#[derive(Clone)]
pub struct NodeMatrix {
    pub shape: Shape,
    /// Column by column, as nalgebra counts them.
    pub entries: Vec<Id>,
}

impl NodeMatrix {
    pub fn from_fn(shape: Shape, mut entry: impl FnMut(usize, usize) -> Id) -> Self {
        Self { shape, entries: (0..shape.entry_count()).map(|k| entry(k % shape.rows, k / shape.rows)).collect() }
    }

    pub fn into_value<'a>(self) -> Value<'a> {
        Value::list(ListKind::Algebra(self.shape), self.entries.into_iter().map(Value::from_node))
    }

    pub fn to_array<'a>(&self) -> Value<'a> {
        Value::array(self.entries.iter().copied().map(Value::from_node))
    }

    pub fn at(&self, row: usize, column: usize) -> Id {
        self.entries[column * self.shape.rows + row]
    }

    pub fn with_kind(self, kind: ShapeKind) -> Self {
        Self { shape: self.shape.with_kind(kind), ..self }
    }

    pub fn map(&self, change: impl FnMut(Id) -> Id) -> Self {
        Self { shape: self.shape, entries: self.entries.iter().copied().map(change).collect() }
    }

    pub fn zip_map(&self, other: &Self, graph: &mut Graph, combine: fn(&mut Graph, Id, Id) -> Id) -> Self {
        Self::from_fn(self.shape, |i, j| combine(graph, self.at(i, j), other.at(i, j)))
    }

    pub fn scaled(&self, graph: &mut Graph, factor: Id) -> Self {
        self.map(|entry| graph.mul(factor, entry))
    }

    pub fn transposed(&self) -> Self {
        let kind = if self.shape.is_rotation() { self.shape.kind } else { ShapeKind::Matrix };
        Self::from_fn(Shape::matrix(self.shape.columns, self.shape.rows).with_kind(kind), |i, j| self.at(j, i))
    }

    /// The matrix of this shape that has this vector on its diagonal.
    pub fn to_diagonal_matrix(&self, shape: Shape) -> Self {
        Self::from_fn(shape, |i, j| if i == j { self.entries[i] } else { ZERO })
    }

    /// The block of this size from `start` on, if it lies within.
    pub fn block(&self, start: (usize, usize), (rows, columns): (usize, usize)) -> Option<Self> {
        let fits = |start: usize, count: usize, all| count > 0 && start.saturating_add(count) <= all;
        (fits(start.0, rows, self.shape.rows) && fits(start.1, columns, self.shape.columns))
            .then(|| Self::from_fn(Shape::matrix(rows, columns), |i, j| self.at(start.0 + i, start.1 + j)))
    }

    pub fn dot(&self, other: &Self, graph: &mut Graph) -> Id {
        self.entries.iter().zip(&other.entries).fold(ZERO, |sum, (&a, &b)| graph.add_product(sum, a, b))
    }

    /// A rotation of a point is a point, and of a rotation a rotation.
    pub fn times(&self, other: &Self, graph: &mut Graph) -> Self {
        let kind = match (self.shape.kind, other.shape.kind) {
            (ShapeKind::Quaternion, _) if other.shape.is_rotation() => ShapeKind::Quaternion,
            (ShapeKind::Matrix | ShapeKind::Column, ShapeKind::Rotation) => ShapeKind::Matrix,
            (_, kind) => kind,
        };
        Self::from_fn(Shape { kind, rows: self.shape.rows, columns: other.shape.columns }, |i, j| {
            (0..self.shape.columns).fold(ZERO, |sum, k| graph.add_product(sum, self.at(i, k), other.at(k, j)))
        })
    }

    /// aᵢbⱼ − aⱼbᵢ.
    pub fn wedge_component(&self, other: &Self, graph: &mut Graph, i: usize, j: usize) -> Id {
        let (a, b) = (&self.entries, &other.entries);
        let (first, second) = (graph.mul(a[i], b[j]), graph.mul(a[j], b[i]));
        graph.sub(first, second)
    }

    /// By Laplace's expansion, which divides by nothing and so stays a polynomial.
    pub fn determinant(&self, graph: &mut Graph) -> Id {
        let Some(size) = self.shape.rows.checked_sub(1) else { return ONE };
        (0..=size).fold(ZERO, |sum, row| {
            let minor = Self::from_fn(Shape::matrix(size, size), |i, j| self.at(i + usize::from(i >= row), j + 1));
            let (minor, entry) = (minor.determinant(graph), graph.scale([1.0, -1.0][row % 2], self.at(row, 0)));
            graph.add_product(sum, entry, minor)
        })
    }
}
