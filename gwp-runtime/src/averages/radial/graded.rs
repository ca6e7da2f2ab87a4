//! Any function of the distance, under a packet that covers the centre.
//!
//! The rule is a product over the packet's axes. Each is folded at zero, and its nodes crowd towards zero geometrically,
//! so that a cusp or a pole there costs a few nodes for each decade, whatever the packet's shape. Only F and F′ are
//! evaluated. Further derivatives come from the density (Stein's identity), and so hold the delta of a singularity.

use std::f64::consts::TAU;

use gwp_symbolic::tape::{Interval, Rounded};

use super::axes::PrincipalAxes;
use super::jet::Jet;
use crate::averages::quadrature::{Fault, IntegrandTape};
use crate::features::{RATIO, may_hide_feature};
use crate::lanes::MAX_WIDTH;
use crate::linalg::{add_multiple, dot};

/// Of the first rule: its spacing in ln z near zero, that in standard deviations further out, and how many it reaches.
const FIRST_RULE: [f64; 3] = [0.36, 0.72, 8.0];
/// What each further rule divides the spacings by. A sharp function needs more of the second.
const REFINEMENT: [f64; 2] = [1.12, 1.35];
/// Each also reaches one further, up to here.
const MAX_REACH: f64 = 11.0;
const MAX_RULES: i32 = 14;
const MAX_NODES: usize = 12_000_000;
/// Where the centre holds less than this share of the mean, the nodes thin out doubly exponentially.
const CORE: f64 = 1e-9;
/// The centre is searched down to so many halvings of the packet's width.
const MAX_HALVINGS: usize = 200;
/// Stands in for a standard deviation of zero, relative to the largest.
const FLAT: f64 = 1e-7;
/// A feature of F that is narrower than this share of the packet, or of its radius, could pass between all nodes.
const FINEST: f64 = 0.02;

/// Fills F and F′ for each u.
pub type ProfileEvaluator<'a> = &'a dyn Fn(&[f64], [&mut [f64]; 2]);

/// F and F′ as functions of u.
pub struct RadialProfile<'a> {
    pub terms: IntegrandTape<'a>,
    pub evaluate: ProfileEvaluator<'a>,
}

impl RadialProfile<'_> {
    pub fn at(&self, u: f64) -> [Rounded; 2] {
        let values = self.terms.at_offset(&|_| u);
        [values[0], values[1]]
    }

    /// Whether F′ has no value at the centre, or leaves it as a root of u does.
    pub fn is_singular(&self, softening: f64, variance: f64) -> bool {
        let slope = |share: f64| self.at(softening + share * variance)[1].value;
        let centre = slope(0.0);
        !centre.is_finite() || (slope(4e-6) - centre).abs() < 3.0 * (slope(1e-6) - centre).abs()
    }

    /// Whether the formula keeps its digits, and has no feature that the nodes could miss.
    fn can_be_integrated<const R: usize>(
        &self,
        axes: &PrincipalAxes<R>,
        [core, width]: [f64; 2],
        tolerance: f64,
    ) -> bool {
        let (mut size, mut error) = (0.0, 0.0);
        for u in [0.3, 1.0, 3.0].map(|share| share * axes.unit) {
            let [_, slope] = self.at(u);
            (size, error) = (size + (u * slope.value).abs(), error + u * slope.error);
        }
        let distance = dot(&axes.mean, &axes.mean).sqrt();
        let radii = [(distance - FIRST_RULE[2] * width).max(core), distance + FIRST_RULE[2] * width];
        error <= 0.1 * tolerance * size
            && self.has_no_narrow_feature(&|r| axes.unit * (r * r + axes.softening), radii, width)
    }

    fn has_no_narrow_feature(&self, u: &dyn Fn(f64) -> f64, [low, high]: [f64; 2], width: f64) -> bool {
        let input = &|k: usize| {
            if k == 0 { Interval::between(u(low), u(high)) } else { Interval::point(self.terms.known[k - 1]) }
        };
        let is_plain = !self
            .terms
            .indicators()
            .with_fresh_records()
            .ranges_over(Interval::point(f64::NAN), input)
            .iter()
            .any(|&own| may_hide_feature(own, RATIO, 0.0));
        let middle = (low * high).sqrt();
        is_plain
            || high - low > FINEST * width.min(low)
                && low < middle
                && middle < high
                && [[low, middle], [middle, high]].into_iter().all(|half| self.has_no_narrow_feature(u, half, width))
    }

    /// The radius within which the centre no longer matters.
    fn core_radius<const R: usize>(&self, axes: &PrincipalAxes<R>, narrowest: f64) -> Result<f64, Fault> {
        let (mut radius, mut largest, mut shares) = (narrowest, 0.0f64, [f64::INFINITY; 3]);
        for _ in 0..MAX_HALVINGS {
            let slope = self.at(axes.unit * (radius * radius + axes.softening))[1].value;
            let share = (slope * axes.unit * radius * radius).abs() * (radius / narrowest).powi(R as i32);
            if !share.is_finite() {
                break;
            }
            (largest, shares) = (largest.max(share), [shares[1], shares[2], share]);
            if shares.iter().all(|&share| share <= CORE * largest) {
                return Ok(4.0 * radius);
            }
            radius *= 0.5;
        }
        Err(if shares[1].is_finite() && shares[2] > 0.999 * shares[1] { Fault::NoMean } else { Fault::Unresolved })
    }
}

/// The nodes of one axis, which lie at both ±z.
#[derive(Clone, Default)]
struct AxisNodes {
    squares: Vec<f64>,
    /// The weights for no, one and two derivatives of the density, and then the same times 2z.
    weights: [Vec<f64>; 6],
}

impl AxisNodes {
    fn new(mean: f64, width: f64, core: f64, [spacing, far, reach]: [f64; 3]) -> Self {
        let mut axis = Self::default();
        if mean.abs() > (reach + 2.0) * width {
            let count = (reach / far).ceil() as i32;
            for xi in (-count..=count).map(|k| far * f64::from(k)) {
                axis.push(width, far, &[(mean + width * xi, xi)]);
            }
            return axis;
        }
        let unit = width * far / spacing;
        let lowest = (core / unit).ln().min(-2.0);
        for t in (0..).map(|k| lowest - 3.0 + spacing * f64::from(k)) {
            let tail = (lowest - t).exp();
            let growth = (t - tail).exp();
            let z = unit * growth.ln_1p();
            if z > mean.abs() + reach * width {
                break;
            }
            let step = far * (1.0 + tail) * growth / (1.0 + growth);
            axis.push(width, step, &[z, -z].map(|z| (z, (z - mean) / width)));
        }
        axis
    }

    /// Adds a node, from its points and their places under the standard normal density.
    fn push(&mut self, width: f64, step: f64, points: &[(f64, f64)]) {
        let mut sums = [0.0; 6];
        for &(z, xi) in points {
            let weight = step * (-0.5 * xi * xi).exp() / TAU.sqrt();
            for (k, hermite) in [1.0, xi / width, (xi * xi - 1.0) / (width * width)].into_iter().enumerate() {
                (sums[k], sums[k + 3]) = (sums[k] + weight * hermite, sums[k + 3] + 2.0 * z * weight * hermite);
            }
        }
        self.squares.push(points[0].0.powi(2));
        self.weights.iter_mut().zip(sums).for_each(|(weights, sum)| weights.push(sum));
    }
}

/// The means, on the axes.
pub fn means_by_graded_rule<const R: usize>(
    axes: &PrincipalAxes<R>,
    profile: &RadialProfile<'_>,
    order: usize,
    tolerance: f64,
) -> Result<Jet<f64, R>, Fault> {
    let widest = axes.variances[R - 1].sqrt().max(f64::EPSILON);
    let widths = axes.variances.map(|variance| if variance > 0.0 { variance.sqrt() } else { FLAT * widest });
    let clearance = (0..R).map(|k| axes.mean[k].abs() - (MAX_REACH + 2.0) * widths[k]).fold(0.0, f64::max);
    let core = if clearance > widths[0] { 0.1 * clearance } else { profile.core_radius(axes, widths[0])? };
    if !profile.can_be_integrated(axes, [core, widest], tolerance) {
        return Err(Fault::Unresolved);
    }
    // Far along a thin axis, the density's derivative multiplies what rounding has left of z.
    let rounding = (0..R).map(|k| 16.0 * f64::EPSILON * axes.mean[k].abs() / widths[k]).fold(1e-14, f64::max);
    let mut coarser = None;
    for level in 0..MAX_RULES {
        let rule = [0, 1].map(|k| FIRST_RULE[k] / REFINEMENT[k].powi(level));
        let rule = [rule[0], rule[1], MAX_REACH.min(FIRST_RULE[2] + f64::from(level))];
        let core = core * 0.5f64.powi(level);
        let mut nodes: Vec<_> = (0..R).map(|k| AxisNodes::new(axes.mean[k], widths[k], core, rule)).collect();
        if nodes.iter().map(|axis| axis.squares.len()).product::<usize>() > MAX_NODES {
            break;
        }
        if R == 2 {
            nodes.insert(
                0,
                AxisNodes { squares: vec![0.0], weights: [1.0, 0.0, 0.0, 0.0, 0.0, 0.0].map(|weight| vec![weight]) },
            );
        }
        let (jet, [size, slope]) = apply_tensor_rule(axes, profile, &nodes, order);
        let own = jet.max_differences_by_order(&Jet::zero());
        let bend = own[2].max(slope);
        let sizes = [size, own[1].max(slope), bend, own[3].max(bend / widths[0])];
        if !sizes.iter().all(|size| size.is_finite()) {
            break;
        }
        // The finer rule is better by two digits or more.
        let allowed = (10.0 * tolerance).max(rounding);
        if coarser
            .replace(jet)
            .is_some_and(|coarser| (0..=order).all(|k| jet.max_differences_by_order(&coarser)[k] <= allowed * sizes[k]))
        {
            return Ok(jet);
        }
    }
    Err(Fault::Unresolved)
}

/// The product rule on three axes, with the means of |F| and |uF′|.
fn apply_tensor_rule<const R: usize>(
    axes: &PrincipalAxes<R>,
    profile: &RadialProfile<'_>,
    nodes: &[AxisNodes],
    order: usize,
) -> (Jet<f64, R>, [f64; 2]) {
    let [outer, middle, inner] = [0, 1, 2].map(|k| &nodes[k]);
    let (count, padded) = (inner.squares.len(), inner.squares.len().next_multiple_of(MAX_WIDTH));
    let [mut u, mut values, mut slopes] = [(); 3].map(|()| vec![axes.unit; padded]);
    // For each inner node: the sums over the middle axis of F′ with each of its weights, and of F, |F| and |uF′|.
    let mut rows = [(); 9].map(|()| vec![0.0; count]);
    let (mut sums, mut plain) = ([[[0.0; 6]; 6]; 6], [0.0; 3]);
    let is_wanted = |kinds: &[usize]| kinds.iter().map(|kind| kind % 3 + kind / 3).sum::<usize>() <= order;
    for (i, first) in outer.squares.iter().enumerate() {
        rows.iter_mut().for_each(|row| row.fill(0.0));
        for (j, second) in middle.squares.iter().enumerate() {
            let rest = axes.softening + first + second;
            u.iter_mut().zip(&inner.squares).for_each(|(u, third)| *u = axes.unit * (rest + third));
            (profile.evaluate)(&u, [&mut values, &mut slopes]);
            for kind in (0..6).filter(|&kind| is_wanted(&[kind])) {
                add_multiple(&mut rows[kind], middle.weights[kind][j] * axes.unit, &slopes);
            }
            let weight = middle.weights[0][j];
            add_multiple(&mut rows[6], weight, &values);
            rows[7].iter_mut().zip(&values).for_each(|(sum, value)| *sum += weight * value.abs());
            rows[8]
                .iter_mut()
                .zip(slopes.iter().zip(&u))
                .for_each(|(sum, (slope, u))| *sum += weight * (slope * u).abs());
        }
        for (b, c) in (0..36).map(|pair| (pair / 6, pair % 6)).filter(|&(b, c)| is_wanted(&[b, c])) {
            let total = dot(&rows[b], &inner.weights[c]);
            (0..6).for_each(|a| sums[a][b][c] += outer.weights[a][i] * total);
        }
        (0..3).for_each(|k| plain[k] += outer.weights[0][i] * dot(&rows[6 + k], &inner.weights[0]));
    }
    // The thinnest axis takes its derivative from F′, since the density's would cancel most there.
    let entry = |by: &[usize]| {
        let mut kinds = [0; 3];
        by.iter().enumerate().for_each(|(n, axis)| kinds[axis + 3 - R] += if n == 0 { 3 } else { 1 });
        if by.len() <= order { sums[kinds[0]][kinds[1]][kinds[2]] } else { 0.0 }
    };
    let mut jet = Jet { value: plain[0], ..Jet::zero() };
    for k in 0..R {
        jet.gradient[k] = entry(&[k]);
        for l in 0..=k {
            jet.hessian[k][l] = entry(&[l, k]);
            (0..=l).for_each(|m| jet.third[k][l][m] = entry(&[m, l, k]));
        }
    }
    (jet, [plain[1], plain[2]])
}
