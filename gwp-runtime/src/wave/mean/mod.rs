//! The mean of any function of position.
//!
//! The sum over the grid is exact for a smooth function. Any other is integrated axis by axis, by `quadrature` between
//! its jumps. A value of the function costs far less than one of the wave, so `probes` of it alone find those jumps,
//! and `cuts` follow them across a plane, into tips that are thinner than any spacing of probes.

mod cuts;
mod probes;
mod quadrature;
mod support;

use cuts::ScanLines;
use probes::JumpFinder;
use quadrature::{Estimate, RefinementLimits};
use support::Support;

use super::data::{Frame, WaveData};
use super::grid::{Complex, MAX_DIM, Vector};
use super::series::NufftInterpolator;

/// The error allowed in one panel over the size of the mean, in one to four dimensions.
const TOLERANCES: [f64; MAX_DIM] = [1e-12, 1e-9, 2e-6, 1e-4];
/// The mean of a function that is zero nearly everywhere is judged as if it covered this share of the wave.
const LEAST_SHARE: [f64; MAX_DIM] = [1e-3, 1e-2, 0.3, 1.0];
/// The halvings for each of the first panels of an axis.
const HALVINGS: [usize; MAX_DIM] = [256, 16, 8, 2];
/// Two lattices that agree this well have integrated a smooth function.
const SMOOTH: f64 = 1e-10;
/// Where a point has less weight, a function need not have a value.
const NO_WEIGHT: f64 = 1e-24;

/// Fills in a function's values at an origin, plus a start, plus whole steps.
type RowFunction<'a> = &'a dyn Fn([Vector; 3], &mut [f64]);

impl WaveData {
    pub(super) fn mean(&self, coefficients: &[Complex], function: RowFunction<'_>) -> f64 {
        let (terms, shape) = (self.weighted_values(function), self.shape);
        let [sum, moved] = [&terms, &self.resampled_in_same_box(shape, true).weighted_values(function)]
            .map(|terms| terms.iter().sum::<f64>());
        if !sum.is_finite() {
            return sum;
        }
        let size: f64 = terms.iter().map(|term| term.abs()).sum();
        let covered: f64 =
            (0..terms.len()).filter(|&place| terms[place] != 0.0).map(|place| self.probability_at(place)).sum();
        let scale = size * (LEAST_SHARE[shape.dim() - 1] / covered.max(NO_WEIGHT)).max(1.0);
        let weight = |place: usize| self.probability_at(place).max(terms[place].abs() / scale);
        let (support, tolerance) = (Support::new(shape, weight), TOLERANCES[shape.dim() - 1]);
        let Frame { q, lattice, .. } = &self.frame;
        let function =
            |y: &Vector, step: &Vector, values: &mut [f64]| function([*q, lattice * y, lattice * step], values);
        let probes = JumpFinder::new(&function, &support, tolerance * scale);
        if (sum - moved).abs() <= SMOOTH * size && probes.looks_smooth() {
            return sum;
        }
        let interpolants = shape.axes().map(|axis| NufftInterpolator::new(shape, axis)).collect();
        let integral = IteratedIntegral { probes, interpolants, tolerance };
        let components = Vec::from_iter(coefficients.chunks(shape.len()));
        integral.integrate_axes_up_to(&components, shape.dim() - 1, Vector::zeros(), scale, None).value
    }

    /// The function times the weight at each point.
    fn weighted_values(&self, function: RowFunction<'_>) -> Vec<f64> {
        let at = |place: usize| {
            let mut value = [0.0];
            function([self.grid_point_position(place), Vector::zeros(), Vector::zeros()], &mut value);
            value[0]
        };
        (0..self.shape.len()).map(|place| times_weight(self.probability_at(place), || at(place))).collect()
    }
}

fn times_weight(weight: f64, value: impl FnOnce() -> f64) -> f64 {
    if weight < NO_WEIGHT { 0.0 } else { weight * value() }
}

struct IteratedIntegral<'a> {
    probes: JumpFinder<'a>,
    interpolants: Vec<NufftInterpolator>,
    tolerance: f64,
}

impl IteratedIntegral<'_> {
    /// Over the axes up to `axis`, where the later ones are at `y`. The result is usually of the size `scale`. A line
    /// comes with the cuts of its plane.
    fn integrate_axes_up_to(
        &self,
        components: &[impl AsRef<[Complex]>],
        axis: usize,
        mut y: Vector,
        scale: f64,
        plane: Option<&ScanLines>,
    ) -> Estimate {
        let Self { probes, interpolants, tolerance } = self;
        let spans = probes.support.occupied_ranges(axis, &y, axis);
        if spans.is_empty() {
            return Estimate::default();
        }
        let cuts = (axis == 1).then(|| ScanLines::new(probes, y, &spans));
        let nodes = match &cuts {
            Some(cuts) => cuts.nodes.clone(),
            None if axis == 0 => probes
                .scan_line(0, y, plane.map_or(Vec::new(), |plane| plane.expected_jump_midpoints(y[1])))
                .quadrature_breakpoints(),
            None => probes.outer_axis_breakpoints(axis, y),
        };
        let samples = Vec::from_iter(components.iter().map(|own| interpolants[axis].oversampled_values(own.as_ref())));
        let mut sums = vec![Vec::new(); samples.len()];
        let inner_scale = scale / spans.iter().map(|[low, high]| high - low).sum::<f64>();
        let mut integrand = |index: f64| {
            y[axis] = index;
            let value = if axis == 0 { probes.value(&y) } else { f64::NAN };
            if value == 0.0 {
                return Estimate::default();
            }
            samples
                .iter()
                .zip(&mut sums)
                .for_each(|(samples, sums)| interpolants[axis].interpolate_at(samples, index, sums));
            match axis {
                0 => Estimate::exact(times_weight(sums.iter().map(|own| own[0].norm_sqr()).sum(), || value)),
                _ => self.integrate_axes_up_to(&sums, axis - 1, y, inner_scale, cuts.as_ref()),
            }
        };
        let accuracy = RefinementLimits {
            tolerance: *tolerance,
            scale,
            shortest: probes.precision,
            halvings: HALVINGS[interpolants.len() - 1],
            may_refine: &|| probes.has_calls_left(),
        };
        quadrature::integrate(&spans, &nodes, &accuracy, &mut integrand)
    }
}
