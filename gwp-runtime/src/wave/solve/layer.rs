//! An absorbing layer far around the wave. It removes a faint part that runs off to infinity, which no grid could hold
//! for long.

use super::fields::PotentialBetweenSwitches;
use super::flow::FlowSnapshot;
use crate::wave::data::WaveData;
use crate::wave::grid::{BLOCK, Complex, Matrix, Quadratic, Shape, Vector, quantile_indices};
use crate::wave::moments::PhaseSpaceMoments;

/// The inner radius over the radius that leaves out the faint part, and the outer radius over the inner.
const CLEARANCE: f64 = 1.25;
const THICKNESS: f64 = 1.35;
/// The factor for the radii after a step that absorbed too much.
const ENLARGEMENT: f64 = 1.15;
/// The factor by which the wave may widen before the layer does.
const SLACK: f64 = 1.6;
/// The points that stand for what lies in the layer, and the factor on their distance at which the potential is taken.
const SAMPLE: usize = 16;
const BEYOND: f64 = 32.0;

/// An ellipsoidal shell about the mean position. It widens as the wave does, and never narrows.
#[derive(Clone, Copy)]
pub(super) struct AbsorbingLayer {
    /// Its inner radius along each coordinate, and the least number of deviations that this is.
    radii: Vector,
    deviations: f64,
}

/// The standard deviation of each coordinate, for these columns of position.
fn standard_deviations(moments: &PhaseSpaceMoments, [y, k]: &[Matrix; 2]) -> Vector {
    let mixed = k * moments.ky * y.transpose() * 2.0;
    (y * moments.yy * y.transpose() + mixed + k * moments.kk * k.transpose()).diagonal().map(f64::sqrt)
}

/// The squared radius as a function of the indices, whose zero lies at `offset` from the centre.
fn squared_radius(radii: &Vector, lattice: &Matrix, offset: &Vector) -> Quadratic {
    let curvature = Matrix::from_diagonal(&radii.map(|radius| 2.0 / (radius * radius)));
    Quadratic { curvature, ..Quadratic::default() }.shifted(offset).pulled_back(lattice)
}

impl AbsorbingLayer {
    /// A layer around all of the wave but a norm of `faint`.
    pub fn around(wave: &WaveData, moments: &PhaseSpaceMoments, faint: f64) -> Self {
        let (lattice, mut squares) = (&wave.frame.lattice, vec![0.0; wave.shape.len()]);
        let widths = standard_deviations(moments, &[*lattice, Matrix::zeros()]);
        squared_radius(&widths, lattice, &-(lattice * moments.mean[0])).evaluate_on_lines(
            wave.shape,
            0,
            0,
            &mut squares,
        );
        let outside = |radius: f64| -> f64 {
            wave.values
                .iter()
                .zip(squares.iter().cycle())
                .filter(|pair| *pair.1 > radius * radius)
                .map(|pair| pair.0.norm_sqr())
                .sum()
        };
        let mut radius = 2.0;
        while outside(radius) > faint * faint {
            radius *= 1.05;
        }
        Self { radii: widths * (CLEARANCE * radius), deviations: CLEARANCE * radius / SLACK }
    }

    pub fn enlarge(&mut self) {
        *self = Self { radii: self.radii * ENLARGEMENT, deviations: self.deviations * ENLARGEMENT };
    }

    /// Widens it for an `instant` of a step, at whose start the wave has these moments.
    pub fn widen_with_wave(&mut self, moments: &PhaseSpaceMoments, instant: &FlowSnapshot) {
        self.radii = self.radii.sup(&(standard_deviations(moments, &instant.x) * self.deviations));
    }

    /// The depth within it at that instant, from 0 to 1, as a function of the indices of a lattice.
    pub fn depth_quadratic(&self, moments: &PhaseSpaceMoments, instant: &FlowSnapshot, lattice: &Matrix) -> Quadratic {
        let mean = instant.x[0] * moments.mean[0] + instant.x[1] * moments.mean[1];
        let scale = (THICKNESS * THICKNESS - 1.0).recip();
        Quadratic { value: -scale, ..Quadratic::default() }
            .plus_scaled(scale, &squared_radius(&self.radii, lattice, &-mean))
    }
}

/// Whether most of what lies in the layer is confined by φ or by a magnetic field: far out, both on its own side and
/// on the other, it lacks the energy.
pub(super) fn is_absorbed_part_confined(
    potential: &PotentialBetweenSwitches<'_>,
    wave: &WaveData,
    depth: &Quadratic,
) -> bool {
    let (WaveData { shape, values, .. }, mut depths) = (wave, vec![0.0; wave.values.len()]);
    depth.evaluate_on_lines(*shape, 0, 0, &mut depths);
    let [inside, outside] = [false, true].map(|is_in_layer| {
        quantile_indices::<SAMPLE>(values.len(), |place| {
            if (depths[place] > 0.0) == is_in_layer { values[place].norm_sqr() } else { 0.0 }
        })
    });
    let centre = inside.iter().map(|&place| wave.grid_point_position(place)).sum::<Vector>() / SAMPLE as f64;
    let turns = |&&place: &&usize| {
        let (j, mut k) = (shape.centred_indices(place), Vector::zeros());
        for a in shape.axes() {
            let next = place - place % shape.len() + shape.nearest_flat_index(&(j + Vector::ith(a, 1.0)));
            k[a] = (values[place].conj() * values[next]).arg();
        }
        let fields = potential.fields_at(
            wave.time,
            &[1.0, BEYOND, -BEYOND].map(|factor| centre + (wave.grid_point_position(place) - centre) * factor),
        );
        let (a, phi) = fields[0];
        let energy = phi + 0.5 * (wave.local_momentum(&[j, k]) - a).norm_squared();
        fields[1..].iter().all(|far| far.1 + 0.5 * (far.0 - a).norm_squared() > energy)
    };
    2 * outside.iter().filter(turns).count() > SAMPLE
}

/// Multiplies by (1 − depth³)², which is smooth so that little is reflected or scattered. Returns the weight taken.
pub(super) fn apply_absorption(depth: &Quadratic, values: &mut [Complex], shape: Shape) -> f64 {
    apply_mask(depth, values, shape, |depth| (1.0 - depth.powi(3)).powi(2))
}

/// Sets the values in the layer to zero.
pub(super) fn zero_within_layer(depth: &Quadratic, values: &mut [Complex], shape: Shape) {
    apply_mask(depth, values, shape, |depth| if depth > 0.0 { 0.0 } else { 1.0 });
}

/// Multiplies by a `factor` of the depth, and returns the weight taken.
fn apply_mask(depth: &Quadratic, values: &mut [Complex], shape: Shape, factor: impl Fn(f64) -> f64) -> f64 {
    let (mut depths, mut taken) = ([0.0; BLOCK], [0.0; BLOCK]);
    for (k, values) in values.chunks_mut(BLOCK).enumerate() {
        depth.evaluate_on_lines(shape, 0, k * BLOCK, &mut depths[..values.len()]);
        for ((w, depth), taken) in values.iter_mut().zip(&depths).zip(&mut taken) {
            let factor = factor(depth.clamp(0.0, 1.0));
            (*taken, *w) = (*taken + (1.0 - factor * factor) * w.norm_sqr(), *w * factor);
        }
    }
    taken.iter().sum()
}
