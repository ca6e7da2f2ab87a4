//! The terms of a potential for one set of parameters.

use std::sync::OnceLock;

use super::builder::{MeanTaylorCoefficient, TableBuilder};
use super::lists::{Field, Lists};
use super::panels::PackedSums;
use super::plan::{KernelPlan, KernelPurpose};
use super::program::{IndexedProduct, LinearForm, MatrixRowIndex, SumsOfProducts, ValueIndex, sorted_by_key};
use super::quartic::QuarticMatrix;
use super::rows::{BLOCK, TermRows};
use super::stage::{PackedProgramStage, SymmetricTimesQ};
use super::walk::{AffineCoordinate, TermWalker};
use crate::parameters::Parameters;

/// An evaluation runs the rows of the signals, `gather`, the other rows, `scatter`, `quartic` and then a plan.
#[derive(Debug)]
pub(crate) struct TermTable {
    pub lists: &'static Lists,
    pub dim: usize,
    /// The rows of each kind of term.
    pub rows: Vec<TermRows>,
    /// The places that quadrature keeps.
    pub places: usize,
    pub gather: PackedProgramStage,
    pub scatter: PackedSums<BLOCK>,
    pub quartic: QuarticMatrix,
    /// The moments that `gather` writes, and for each form whether it makes its line.
    pub(super) moments: Vec<[u32; 3]>,
    pub(super) is_made: Vec<bool>,
    /// The values and the lines in use.
    pub(super) sizes: [u32; 2],
    pub(super) forms: Vec<LinearForm>,
    coordinates: Vec<AffineCoordinate>,
    /// For the quadratic part they are taken at the centre, and those of second order are the `curvatures`.
    pub(super) coefficients: Vec<MeanTaylorCoefficient>,
    pub(super) curvatures: Vec<([MatrixRowIndex; 2], f64)>,
    pub(super) plans: [OnceLock<KernelPlan>; KernelPurpose::COUNT],
}

impl TermTable {
    /// A failure is its cause and the remedy.
    pub fn new(lists: &'static Lists, parameters: &Parameters<'_>, dim: usize) -> Result<Self, String> {
        let rows = lists.kinds.iter().map(|_| TermRows::default()).collect();
        let (room, signals, means, mean_terms, quartic, curvatures, coefficients, places, scatter) = Default::default();
        let walk = TermWalker::new(lists, parameters, dim);
        let mut builder = TableBuilder {
            walk,
            rows,
            room,
            signals,
            means,
            mean_terms,
            quartic,
            curvatures,
            coefficients,
            places,
            scatter,
        };
        builder.add_all_terms()?;
        let quartic = builder.finish_quartic();
        let TableBuilder { walk: TermWalker { writer, forms, coordinates, .. }, mut rows, coefficients, .. } = builder;
        let mut places = 0;
        for (rows, kind) in rows.iter_mut().zip(lists.kinds).filter(|(_, kind)| kind.has_nodes) {
            (rows.first_place, places) = (places, places + rows.count * kind.integrals.len());
        }
        let (terms, curvatures) = (sorted_by_key(builder.scatter), sorted_by_key(builder.curvatures));
        let mut scatter = SumsOfProducts::default();
        terms.into_iter().for_each(|([place, a, b], factor)| scatter.push(place, [IndexedProduct { factor, a, b }]));
        let (moments, mut is_made) =
            (writer.stage.moments.clone(), Vec::from_iter((0..forms.len()).map(|line| line < 2 * dim)));
        let gather =
            PackedProgramStage::new(writer.stage, SymmetricTimesQ::default(), &[], (dim, &forms), &mut is_made);
        let (sizes, plans) = ([writer.values, writer.lines], Default::default());
        Ok(Self {
            lists,
            dim,
            rows,
            places,
            gather,
            scatter: PackedSums::new(&scatter, true),
            quartic,
            moments,
            is_made,
            sizes,
            forms,
            coordinates,
            coefficients,
            curvatures,
            plans,
        })
    }

    /// Calls `visit` with the row and the column of each part of J = ∇A, for a linear A, and the number that it is a
    /// multiple of.
    pub fn visit_jacobian_of_a(&self, mut visit: impl FnMut([usize; 2], f64, ValueIndex)) {
        for MeanTaylorCoefficient { component, by, value, .. } in
            self.coefficients.iter().filter(|c| c.field == Field::A)
        {
            if let &[form] = by.forms() {
                self.forms[form as usize].iter().for_each(|&(k, entry)| visit([*component, k as usize], entry, *value));
            }
        }
    }

    /// Calls `visit` with the row, the column and the value of each part of the Hessian of the quadratic part.
    pub fn visit_quadratic_hessian(&self, mut visit: impl FnMut([usize; 2], f64)) {
        for &([a, b], curvature) in &self.curvatures {
            for &(k, u) in &self.forms[a as usize] {
                for &(l, v) in &self.forms[b as usize] {
                    [[k, l], [l, k]].into_iter().for_each(|place| visit(place.map(|i| i as usize), curvature * u * v));
                }
            }
        }
    }

    /// The form of one coordinate of a row, and the multiple of it that the coordinate is.
    pub fn form_of_coordinate(&self, rows: &TermRows, row: usize, k: usize) -> (&[(u32, f64)], f64) {
        let value = rows.row_entry(&rows.inputs, row, k);
        let AffineCoordinate { form, scale, .. } =
            self.coordinates[self.coordinates.partition_point(|own| own.value < value)];
        (&self.forms[form as usize], scale)
    }
}
