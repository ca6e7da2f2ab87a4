//! The overlap and the distance of two waves, as sums over a lattice that resolves both.

use std::f64::consts::{PI, TAU};

use super::data::{DEFAULT_MAX_POINTS, Frame, WaveData};
use super::grid::{Complex, Matrix, Shape, Vector, inner_product, inverse_or_nan, resample};
use super::starts::FrameTransform;
use crate::error::{Error, Result, require_in_range};

/// Under this share of the norms, a distance from the overlap has lost half its digits.
const NEAR: f64 = 1e-4;

impl WaveData {
    pub(crate) fn overlap(&self, other: &Self) -> Result<Complex> {
        let overlap = self.overlap_per_norm(other)? * (self.norm * other.norm);
        require_in_range("the overlap", [overlap.re, overlap.im]).map(|()| overlap)
    }

    pub(super) fn distance(&self, other: &Self) -> Result<f64> {
        let scale = self.norm.max(other.norm).max(f64::MIN_POSITIVE);
        let (a, b) = (self.norm / scale, other.norm / scale);
        let square = a * a + b * b - 2.0 * a * b * self.overlap_per_norm(other)?.re;
        match if square < NEAR * NEAR { self.resample_on_common_lattice(other, true)? } else { None } {
            Some([u, v]) => Ok(scale * u.iter().zip(v).map(|(u, v)| (u * a - v * b).norm_sqr()).sum::<f64>().sqrt()),
            None => Ok(scale * square.max(0.0).sqrt()),
        }
    }

    /// This wave in another frame, whose grid must hold it. A grid in between may have so many points.
    pub(super) fn resampled_in_frame(&self, frame: Frame, shape: Shape, allowed: usize) -> Result<Self> {
        let (FrameTransform { map, offset, phase }, zero) =
            (FrameTransform::new(&frame, &self.frame, self.eps), Vector::zeros());
        let [shear, sheared] = triangular_factors(map);
        let mut values = if shear == Matrix::identity() {
            resample(&self.values, self.shape, &sheared, &offset, shape)
        } else {
            let spacing = Matrix::from_diagonal(&sheared.abs().row_sum_tr().map(f64::recip));
            let back = inverse_or_nan(&(sheared * spacing));
            let lengths = back.abs() * self.shape.sizes();
            let between = Shape::at_least(shape.dim(), lengths, allowed, self.time)?;
            let values = resample(&self.values, self.shape, &(sheared * spacing), &zero, between);
            // Cofactors keep the zeros of a triangular matrix.
            resample(&values, between, &inverse_or_nan(&(shear * spacing)), &(back * offset), shape)
        };
        phase.multiply_by_phase(shape, 0, 0, map.determinant().abs().sqrt(), &mut values);
        Ok(Self { frame, shape, values, ..*self })
    }

    fn overlap_per_norm(&self, other: &Self) -> Result<Complex> {
        let pairs = self.resample_on_common_lattice(other, false)?;
        Ok(pairs.map_or(Complex::ZERO, |[u, v]| inner_product(&u, &v)))
    }

    /// Both waves per unit norm, times the root of a cell's volume: where both lie, or else on the `whole` of each.
    /// There are none if they are apart in position or in momentum.
    fn resample_on_common_lattice(&self, other: &Self, whole: bool) -> Result<Option<[Vec<Complex>; 2]>> {
        if self.eps != other.eps {
            return Err(Error::DifferentEps { first: self.eps, second: other.eps });
        }
        other.require_component_count(self.component_count(), "the other wave")?;
        let (dim, FrameTransform { map, offset, phase }) =
            (self.shape.dim(), FrameTransform::new(&self.frame, &other.frame, self.eps));
        let maps = triangular_factors(map);
        let (backs, offsets) = (maps.map(|map| inverse_or_nan(&map)), [Vector::zeros(), offset]);
        let radii = [backs[0].abs() * self.shape.sizes() * 0.5, backs[1].abs() * other.shape.sizes() * 0.5];
        let middle = -backs[1] * offset;
        let (low, high) = match whole {
            true => ((-radii[0]).inf(&(middle - radii[1])), radii[0].sup(&(middle + radii[1]))),
            false => ((-radii[0]).sup(&(middle - radii[1])), radii[0].inf(&(middle + radii[1]))),
        };
        let centre = Vector::from_fn(|b, _| if b < dim { low[b].midpoint(high[b]) } else { 0.0 });
        let (phase, radius) = (phase.pulled_back(&maps[0]).shifted(&centre), (high - low) * 0.5);
        let (mut spacing, swing) = (Vector::repeat(1.0), phase.curvature.abs() * radius);
        for b in 0..dim {
            let [first, second] = maps.map(|map| PI * map.column(b).abs().sum());
            if radius[b] <= 0.0 || phase.slope[b].abs() > swing[b] + first + second {
                return Ok(None);
            }
            // No wave number of a product may alias to zero.
            let product = first + second + phase.slope[b].abs() + swing[b];
            spacing[b] = TAU / if whole { product.max(2.0 * first.max(second)) } else { product };
        }
        let allowed = 8 * DEFAULT_MAX_POINTS.max(self.shape.len()).max(other.shape.len());
        let shape = Shape::at_least(dim, (radius * 2.0).component_div(&spacing), allowed, self.time)?;
        let spacing = Matrix::from_diagonal(&spacing);
        let mut samples = [0, 1].map(|k| {
            let wave = [self, other][k];
            resample(&wave.values, wave.shape, &(maps[k] * spacing), &(offsets[k] + maps[k] * centre), shape)
        });
        let [first, second] = maps.map(|map| (map * spacing).determinant().abs().sqrt());
        samples[0].iter_mut().for_each(|value| *value *= first);
        phase.pulled_back(&spacing).multiply_by_phase(shape, 0, 0, second, &mut samples[1]);
        Ok(Some(samples))
    }
}

/// X and map·X, which are both triangular up to the order of the axes. With map = PᵀLDUQᵀ from full pivoting, they are
/// QU⁻¹Qᵀ and PᵀLDQᵀ.
fn triangular_factors(map: Matrix) -> [Matrix; 2] {
    let (p, lower, upper, q) = map.full_piv_lu().unpack();
    let pivots = Matrix::from_diagonal(&upper.diagonal());
    [(upper.solve_upper_triangular_unchecked(&pivots), &q), (lower * pivots, &p)].map(|(mut matrix, rows)| {
        rows.inv_permute_rows(&mut matrix);
        q.inv_permute_columns(&mut matrix);
        matrix
    })
}

#[test]
fn a_triangular_pair_is_related_by_its_map() {
    let mut random = crate::lanes::tests::uniform(1);
    for (dim, scale) in (1..=4).flat_map(|dim| [1e-9, 1.0, 2.0, 3.0, 1e9].map(|scale| (dim, scale))) {
        let map = Matrix::from_fn(|i, j| if i.max(j) < dim { scale * random() } else { f64::from(i == j) });
        let [x, image] = triangular_factors(map);
        assert!((map * x - image).amax() < 1e-14 * scale && x.diagonal() == Vector::repeat(1.0));
        assert!([x, image].iter().all(|matrix| matrix.iter().filter(|&&entry| entry == 0.0).count() >= 6));
    }
}
