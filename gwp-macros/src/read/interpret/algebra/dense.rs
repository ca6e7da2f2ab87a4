//! Small dense matrices of nodes.

use gwp_symbolic::graph::{Graph, Id, ONE, ZERO};

use crate::read::shapes::{Family, Shape};
use crate::read::value::{Layout, Value};

#[derive(Clone)]
pub struct Dense {
    pub shape: Shape,
    /// Column by column, as nalgebra counts them.
    pub entries: Vec<Id>,
}

impl Dense {
    pub fn from_fn(shape: Shape, mut entry: impl FnMut(usize, usize) -> Id) -> Self {
        Self { shape, entries: (0..shape.count()).map(|k| entry(k % shape.rows, k / shape.rows)).collect() }
    }

    pub fn into_value<'a>(self) -> Value<'a> {
        Value::list(Layout::Algebra(self.shape), self.entries.into_iter().map(Value::real))
    }

    pub fn at(&self, row: usize, column: usize) -> Id {
        self.entries[column * self.shape.rows + row]
    }

    pub fn with(self, family: Family) -> Self {
        Self { shape: self.shape.with(family), ..self }
    }

    pub fn map(&self, change: impl FnMut(Id) -> Id) -> Self {
        Self { shape: self.shape, entries: self.entries.iter().copied().map(change).collect() }
    }

    pub fn zip(&self, other: &Self, graph: &mut Graph, combine: fn(&mut Graph, Id, Id) -> Id) -> Self {
        Self::from_fn(self.shape, |i, j| combine(graph, self.at(i, j), other.at(i, j)))
    }

    pub fn scaled(&self, graph: &mut Graph, factor: Id) -> Self {
        self.map(|entry| graph.mul(factor, entry))
    }

    pub fn transposed(&self) -> Self {
        let family = if self.shape.is_rotation() { self.shape.family } else { Family::Matrix };
        Self::from_fn(Shape::matrix(self.shape.columns, self.shape.rows).with(family), |i, j| self.at(j, i))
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
        let family = match (self.shape.family, other.shape.family) {
            (Family::Quaternion, _) if other.shape.is_rotation() => Family::Quaternion,
            (Family::Matrix | Family::Either, Family::Rotation) => Family::Matrix,
            (_, family) => family,
        };
        Self::from_fn(Shape { family, rows: self.shape.rows, columns: other.shape.columns }, |i, j| {
            (0..self.shape.columns).fold(ZERO, |sum, k| graph.add_product(sum, self.at(i, k), other.at(k, j)))
        })
    }

    /// aᵢbⱼ − aⱼbᵢ.
    pub fn wedge(&self, other: &Self, graph: &mut Graph, i: usize, j: usize) -> Id {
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
