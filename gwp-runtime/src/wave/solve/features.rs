//! Barriers and wells that are so thin that they could lie between the points of a grid. No comparison of samples
//! warns of those, so the potential's gauges are enclosed across the box.

use super::fields::{Bound, Sites};
use super::route::Route;
use crate::methods::{Ahead, Path, Track};
use crate::tape::{Gauge, Gauges, Interval, Values};
use crate::wave::data::WaveData;
use crate::wave::grid::{Matrix, Vector};

/// So many cells along each axis may not hide a feature.
const CELLS: f64 = 2.0;
/// What is still unresolved after so many halvings of each axis is a zero of a base, which has no width.
const DEPTH: u32 = 28;
/// Such a zero is sought so many times as far as a region reaches, with at most so many enclosures.
const NEAR: f64 = 5.0;
const EFFORT: u32 = 2000;

/// Some gauges, in a region of the points q + `lattice`·j.
#[derive(Clone, Copy)]
struct Term<'a> {
    gauges: &'a Gauges,
    t: f64,
    /// The value of each of their coordinates at q, and its gradient.
    coordinates: &'a [(f64, Vector)],
    constant: &'a dyn Fn(usize) -> f64,
    lattice: Matrix,
}

/// A centre and a radius, in indices.
type Region = [Vector; 2];

fn halves([centre, radius]: &Region, axis: usize) -> [Region; 2] {
    let step = Vector::ith(axis, 0.5 * radius[axis]);
    [[centre - step, radius - step], [centre + step, radius - step]]
}

impl Term<'_> {
    /// The range of each gauge in a region. Coordinates move together along `axis`, so that a slanted region is not
    /// taken for its hull.
    fn ranges(&self, [centre, radius]: &Region, axis: usize) -> Values<Interval> {
        self.gauges.over(&|k| match k.checked_sub(1).map(|k| (k, self.coordinates.get(k))) {
            None => Interval::point(self.t),
            Some((k, None)) => Interval::point((self.constant)(k - self.coordinates.len())),
            Some((_, Some((offset, gradient)))) => {
                let form = self.lattice.tr_mul(gradient);
                let across = (0..3).filter(|&a| a != axis).map(|a| form[a].abs() * radius[a]).sum();
                Interval { drift: form[axis] * radius[axis], ..Interval::about(offset + form.dot(centre), across) }
            }
        })
    }

    fn is_rough(&self, gauge: usize, ranges: &Values<Interval>) -> bool {
        !self.gauges.kinds[gauge].resolves(ranges.get(gauge).moduli(), Gauge::RATIO, 0.0)
    }

    /// The axis along which a region is longest in space.
    fn longest(&self, radius: &Vector) -> usize {
        let reach = |a: usize| {
            self.coordinates.iter().map(|(_, gradient)| self.lattice.column(a).dot(gradient).abs()).sum::<f64>()
        };
        let length = |a: usize| radius[a] * reach(a);
        (0..3).max_by(|&a, &b| length(a).total_cmp(&length(b))).unwrap_or(0)
    }

    /// An axis that is too coarse somewhere in a region.
    fn coarse_axis(&self, region: &Region) -> Option<usize> {
        let (&[centre, radii], ranges) = (region, self.ranges(region, self.longest(&region[1])));
        let mut rough = (0..self.gauges.kinds.len()).filter(|&gauge| self.is_rough(gauge, &ranges)).peekable();
        rough.peek()?;
        let (axis, radius) = radii.argmax();
        if 2.0 * radius > CELLS {
            drop(ranges);
            return halves(region, axis).iter().find_map(|half| self.coarse_axis(half));
        }
        let axes = || (0..3).filter(|&a| radii[a] > 0.0);
        let depth = DEPTH * axes().count() as u32;
        // Cells may be long and slanted, so what is near is a matter of space.
        let (space, size) = (Self { lattice: Matrix::identity(), ..*self }, NEAR * (self.lattice.abs() * radii).max());
        let cube = [self.lattice * centre, radii.map(|radius| if radius > 0.0 { size } else { 0.0 })];
        let gauge = rough.find(|&gauge| !space.has_zero(gauge, &cube, depth, &mut { EFFORT }))?;
        let change = |a: usize| self.ranges(&[centre, Vector::ith(a, radii[a])], a).get(gauge).width();
        axes().max_by(|&a, &b| change(a).total_cmp(&change(b)))
    }

    fn has_zero(&self, gauge: usize, region: &Region, depth: u32, effort: &mut u32) -> bool {
        let axis = self.longest(&region[1]);
        let ranges = self.ranges(region, axis);
        if *effort == 0 || !self.is_rough(gauge, &ranges) {
            return false;
        } else if depth == 0 {
            // An exponent with a pole, as in exp(−1/x²), has no peak there.
            return self.gauges.kinds[gauge] == Gauge::Base || !ranges.get(gauge).width().is_finite();
        }
        drop(ranges);
        *effort -= 1;
        halves(region, axis).iter().any(|half| self.has_zero(gauge, half, depth - 1, effort))
    }
}

impl Bound<'_> {
    /// An axis of the grid along which a feature could hide.
    pub fn coarse_axis(&self, sites: &Sites) -> Option<usize> {
        if !self.potential.description.has_gauges() {
            return None;
        }
        let (Sites { t, q, lattice, shape }, coefficients) = (*sites, &self.binding.coefficients);
        let whole = [Vector::zeros(), shape.sizes().map(|size| if size > 1.0 { 0.5 * size } else { 0.0 })];
        let (t, gauges) = (t.clamp(self.window[0], self.window[1]), &self.potential.description.gauges);
        let coordinates = &Vec::from_iter(shape.axes().map(|i| (q[i], Vector::ith(i, 1.0))));
        let own = Term { gauges, t, coordinates, constant: &|k| coefficients.constants[k], lattice };
        let Some(table) = &coefficients.table else { return own.coarse_axis(&whole) };
        table.gauged().find_map(|term| {
            let coordinate = |k: usize| {
                let (form, offset) = term.coordinate(k);
                let gradient: Vector = form.map(|(i, factor)| Vector::ith(i, factor)).sum();
                (offset + gradient.dot(&q), gradient)
            };
            let coordinates = &Vec::from_iter((0..term.kind.coordinates.len()).map(coordinate));
            Term { gauges: &term.kind.gauges, coordinates, constant: &|k| term.constant(k, &[]), ..own }
                .coarse_axis(&whole)
        })
    }

    /// The pulses and barriers that a wave's centre would jump on a route. `spread` is its covariance in indices.
    pub fn ahead(&self, wave: &WaveData, spread: &Matrix, route: &Route, least: f64) -> Ahead {
        if !self.potential.description.has_gauges() {
            return Ahead::Clear;
        }
        let (frame, coefficients) = (&wave.frame, &self.binding.coefficients);
        let covariance = frame.lattice * spread * frame.lattice.transpose();
        let track = |i: usize| Track {
            ends: [frame.q[i], route.end.q[i]],
            velocities: route.flow.velocities.map(|velocity| velocity[i]),
            width: covariance[(i, i)].sqrt(),
        };
        let (gauges, constant) = (&self.potential.description.gauges, &|k: usize| coefficients.constants[k]);
        let path = Path { gauges, constant, tracks: (wave.shape.dim(), &track), t: wave.time, h: route.h };
        path.ahead_among(coefficients.table.as_deref(), &[], least)
    }
}
