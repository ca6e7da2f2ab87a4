//! The subspace that a term varies in.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::directions::{DirectionIndex, DirectionTable, SparseVector};
use crate::graph::{Graph, Id, ONE, Variable};

/// A basis. Directions that hold parameters count as independent, which at worst makes the covariance singular.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Subspace {
    /// Constant forms in reduced echelon form, by their pivots.
    constant: BTreeMap<usize, DirectionIndex>,
    variable: BTreeSet<DirectionIndex>,
}

/// The value of an affine part at the origin of the offsets, from that at the centre, its slope and its direction.
type OriginShiftFn<'a> = &'a mut dyn FnMut(&mut Graph, Id, Id, DirectionIndex) -> Id;

type Row = BTreeMap<usize, f64>;

impl Subspace {
    pub fn of(graph: &mut Graph, directions: &mut DirectionTable, term: Id) -> Self {
        let spanning = spanning_directions(graph, directions, term);
        let coordinates: BTreeSet<usize> = spanning.iter().flat_map(|&j| directions.form(j).keys().copied()).collect();
        let (mut rows, mut variable) = (BTreeMap::new(), BTreeSet::new());
        for j in spanning {
            match directions.form(j).iter().map(|(&i, &entry)| Some((i, graph.as_constant(entry)?))).collect() {
                Some(row) => add_to_echelon_form(&mut rows, row),
                None => drop(variable.insert(j)),
            }
        }
        if rows.len() + variable.len() >= coordinates.len() {
            rows = coordinates.into_iter().map(|i| (i, Row::from([(i, 1.0)]))).collect();
            variable.clear();
        }
        let mut register =
            |row: Row| directions.intern_form(row.into_iter().map(|(i, c)| (i, graph.constant(c))).collect());
        Self { constant: rows.into_iter().map(|(pivot, row)| (pivot, register(row))).collect(), variable }
    }

    /// These directions as they are.
    pub fn from_directions(directions: BTreeSet<DirectionIndex>) -> Self {
        Self { constant: BTreeMap::new(), variable: directions }
    }

    pub fn basis(&self) -> Vec<DirectionIndex> {
        self.constant.values().chain(&self.variable).copied().collect()
    }

    /// The pivots of the basis, unless it holds parameters. The other coordinates complete it.
    pub fn pivots(&self) -> Option<Vec<usize>> {
        self.variable.is_empty().then(|| self.constant.keys().copied().collect())
    }

    pub fn rank(&self) -> usize {
        self.constant.len() + self.variable.len()
    }

    /// The term as a function of the offsets along the basis, from where `origin` puts each affine part.
    pub fn restrict_term(
        &self,
        graph: &mut Graph,
        directions: &mut DirectionTable,
        term: Id,
        origin: OriginShiftFn<'_>,
    ) -> Id {
        let mut images = HashMap::new();
        for atom in maximal_affine_parts(graph, directions, term) {
            let mut image = directions.at_centre(graph, atom);
            if let Some((slope, direction)) = directions.slope_and_direction(graph, atom) {
                let coordinates = self.coordinates_in_basis(directions.form(direction), direction);
                let pairs: Vec<_> =
                    coordinates.into_iter().map(|(k, c)| (c, graph.variable(Variable::Offset(k)))).collect();
                let offset = graph.dot(pairs);
                image = origin(graph, image, slope, direction);
                image = graph.add_product(image, slope, offset);
            }
            images.insert(atom, image);
        }
        graph.substitute(term, &mut images, |dependence| dependence.position)
    }

    fn coordinates_in_basis(&self, form: &SparseVector, direction: DirectionIndex) -> SparseVector {
        match self.variable.iter().position(|&j| j == direction) {
            Some(k) => SparseVector::from([(self.constant.len() + k, ONE)]),
            None => self.constant.keys().enumerate().filter_map(|(k, pivot)| Some((k, *form.get(pivot)?))).collect(),
        }
    }
}

/// The directions of an expression's affine parts.
pub fn spanning_directions(graph: &mut Graph, directions: &mut DirectionTable, term: Id) -> BTreeSet<DirectionIndex> {
    let atoms = maximal_affine_parts(graph, directions, term);
    atoms.into_iter().filter_map(|atom| Some(directions.slope_and_direction(graph, atom)?.1)).collect()
}

/// The largest affine parts of an expression.
fn maximal_affine_parts(graph: &mut Graph, directions: &mut DirectionTable, term: Id) -> Vec<Id> {
    let (mut atoms, mut pending) = (Vec::new(), BTreeSet::from([term]));
    // Operands have smaller ids, so no node comes up twice.
    while let Some(id) = pending.pop_last() {
        if !directions.is_affine(graph, id) {
            pending.extend(graph.node(id).operands());
        } else if graph.dependence(id).position {
            atoms.push(id);
        }
    }
    atoms
}

/// Adds `row` to the span of `rows`, and keeps them reduced.
fn add_to_echelon_form(rows: &mut BTreeMap<usize, Row>, mut row: Row) {
    for (&pivot, other) in rows.iter() {
        clear_pivot(&mut row, pivot, other);
    }
    let Some((&pivot, &largest)) = row.iter().rev().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())) else { return };
    row.values_mut().for_each(|entry| *entry /= largest);
    rows.values_mut().for_each(|other| clear_pivot(other, pivot, &row));
    rows.insert(pivot, row);
}

/// Clears the `pivot` entry of `row` with a multiple of `other`. What cancels to rounding is zero.
fn clear_pivot(row: &mut Row, pivot: usize, other: &Row) {
    let Some(&multiple) = row.get(&pivot) else { return };
    for (&i, &entry) in other {
        let difference = row.remove(&i).unwrap_or(0.0) - multiple * entry;
        if difference.abs() > 16.0 * f64::EPSILON * (multiple * entry).abs() {
            row.insert(i, difference);
        }
    }
}
