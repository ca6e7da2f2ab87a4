//! The partial derivatives of splines at a register of points, by contracting one axis after the other.

use std::array::from_fn;
use std::cell::Cell;
use std::sync::LazyLock;

use super::axis::{self, CellRef, ORDER};
use super::grid::Spline;
use crate::lanes::{Backend, BackendTask, InstructionSet, Lane, MAX_WIDTH};

/// The lanes of the widest set that evaluates splines. The nodes of a narrow packet would not fill AVX-512.
const REGISTER: usize = 4;

/// How often a derivative is taken along each axis. They add up to three at most.
pub(crate) type DerivativeOrders = [u8; 3];

/// One number for each lane.
pub(crate) type LaneValues = [f64; MAX_WIDTH];

/// A point in each of `width` lanes.
#[derive(Clone, Copy)]
pub(crate) struct LanePoints<'a> {
    /// One for each lane, or one for all. They have as many axes.
    pub splines: &'a [&'a Spline],
    /// For each axis. Those beyond the splines' axes are not read.
    pub coordinates: [&'a LaneValues; 3],
    pub width: usize,
}

impl<'a> LanePoints<'a> {
    /// The last site fills the lanes beyond it.
    #[inline(always)]
    fn at(&self, lane: usize) -> (&'a Spline, [f64; 3]) {
        let ([x, y, z], lane) = (self.coordinates, lane.min(self.width - 1));
        (self.splines[lane.min(self.splines.len() - 1)], [x[lane], y[lane], z[lane]])
    }
}

/// A point at which a spline has no value.
#[derive(Clone, Copy, Debug)]
pub(crate) struct UndefinedPoint {
    pub point: [f64; 3],
    /// The first and the last node of each axis that it has.
    pub ends: [Option<[f64; 2]>; 3],
}

thread_local!(static LATEST_MISS: Cell<Option<UndefinedPoint>> = const { Cell::new(None) });

impl UndefinedPoint {
    /// For a site whose value is NaN. A point that is NaN itself is no fault of the spline.
    pub fn of_lane(sites: &LanePoints<'_>, lane: usize) -> Option<Self> {
        let (spline, point) = sites.at(lane);
        let ends = from_fn(|a| Some(spline.axes.get(a)?.ends()));
        (!point.iter().any(|x| x.is_nan())).then_some(Self { point, ends })
    }

    /// Runs `work`, and gives the last miss of [`partials_at`] in it too.
    #[inline(always)]
    pub fn capture_during<T>(work: impl FnOnce() -> T) -> (T, Option<Self>) {
        LATEST_MISS.set(None);
        (work(), LATEST_MISS.get())
    }
}

/// As [`partials`] at one point, for a caller that cannot hand on a [`UndefinedPoint`].
pub(crate) fn partials_at(
    spline: &Spline,
    [x, y, z]: [f64; 3],
    wanted: &[DerivativeOrders],
    results: &mut [LaneValues],
) {
    let coordinates = [&[x; MAX_WIDTH], &[y; MAX_WIDTH], &[z; MAX_WIDTH]];
    let sites = LanePoints { splines: &[spline], coordinates, width: 1 };
    partials(&sites, wanted, results);
    if results[0][0].is_nan() {
        LATEST_MISS.set(UndefinedPoint::of_lane(&sites, 0));
    }
}

type Evaluator = fn(&LanePoints<'_>, &[DerivativeOrders], &mut [LaneValues]);

/// Writes each `wanted` derivative at each site, or NaN outside the grid and near a hole. The highest must come first.
#[inline]
pub(crate) fn partials(sites: &LanePoints<'_>, wanted: &[DerivativeOrders], results: &mut [LaneValues]) {
    static EVALUATOR: LazyLock<Evaluator> =
        LazyLock::new(|| InstructionSet::best().run_single_without_avx512(SelectEvaluator));
    EVALUATOR(sites, wanted, results);
}

struct SelectEvaluator;

impl BackendTask for SelectEvaluator {
    type Output = Evaluator;

    fn run<B: Backend>(self) -> Evaluator {
        |sites, wanted, results| {
            let evaluate = match wanted[0].iter().sum() {
                0u8 => evaluate_register::<B::Nodes, 1>,
                1 | 2 => evaluate_register::<B::Nodes, 3>,
                _ => evaluate_register::<B::Nodes, 4>,
            };
            (0..sites.width).step_by(B::Nodes::WIDTH).for_each(|first| evaluate(sites, first, wanted, results));
        }
    }
}

/// The cell of one point.
struct Stencil<'a> {
    cells: [CellRef<'a>; 3],
    /// The coefficients from the cell's first on.
    coefficients: &'a [f64],
    strides: &'a [usize; 4],
}

impl<'a> Stencil<'a> {
    /// An axis that the spline lacks repeats the first.
    #[inline(always)]
    fn at((spline, point): (&'a Spline, [f64; 3])) -> Self {
        let (mut first, mut numbers) = (0, [(0, 0); 3]);
        for (a, axis) in spline.axes.iter().enumerate().take(3) {
            let number = axis.cell_of(point[a]);
            first += number * spline.coefficients.strides[a];
            numbers[a] = (a, number);
        }
        let [(a, i), (b, j), (c, k)] = numbers;
        let cells = [spline.axes[a].cell(i), spline.axes[b].cell(j), spline.axes[c].cell(k)];
        Self { cells, coefficients: &spline.coefficients.values[first..], strides: &spline.coefficients.strides }
    }
}

/// The register of sites from the `first` on, for derivatives of an order under `N`.
#[inline(never)]
fn evaluate_register<L: Lane, const N: usize>(
    sites: &LanePoints<'_>,
    first: usize,
    wanted: &[DerivativeOrders],
    results: &mut [LaneValues],
) {
    L::enter(
        #[inline(always)]
        || {
            let (dimension, stencil) = (sites.splines[0].axes.len().min(3), Stencil::at(sites.at(first)));
            let used = (1 << L::WIDTH.min(sites.width - first)) - 1;
            let (mut point, mut in_same_cell) = ([L::splat(0.0); 3], if sites.splines.len() == 1 { used } else { 0 });
            for a in 0..dimension {
                let axis::CellBasis { start, end, .. } = *stencil.cells[a];
                point[a] = L::load(&sites.coordinates[a][first..]);
                in_same_cell &= !point[a].less(L::splat(start)) & point[a].less(L::splat(end));
            }
            if in_same_cell == used {
                return contract_with_basis::<L, N, true>(
                    (dimension, &point),
                    [&stencil; REGISTER],
                    (wanted, results, first),
                );
            }
            for a in 0..dimension {
                let within = |(spline, point): (&Spline, [f64; 3])| {
                    let [low, high] = spline.axes[a].ends();
                    // A point that was computed to lie on an edge may be off it by rounding.
                    let slack = 4.0 * f64::EPSILON * low.abs().max(high.abs());
                    if (low - slack..=high + slack).contains(&point[a]) { point[a] } else { f64::NAN }
                };
                point[a] = L::from_fn(|lane| within(sites.at(first + lane)));
            }
            let other = |lane: usize| Stencil::at(sites.at(first + lane));
            let stencils = [&stencil, &other(1), &other(2), &other(3)];
            contract_with_basis::<L, N, false>((dimension, &point), stencils, (wanted, results, first));
        },
    );
}

/// A number from the stencil of each lane.
#[inline(always)]
fn gather<L: Lane, const IS_SHARED: bool>(number: impl Fn(usize) -> f64) -> L {
    if IS_SHARED { L::splat(number(0)) } else { L::from_fn(number) }
}

/// Sums the coefficients times the B-splines and their derivatives, along x, then y, then z.
#[inline(always)]
fn contract_with_basis<L: Lane, const N: usize, const IS_SHARED: bool>(
    (dimension, point): (usize, &[L; 3]),
    stencils: [&Stencil<'_>; REGISTER],
    (wanted, results, first): (&[DerivativeOrders], &mut [LaneValues], usize),
) {
    let zero = L::splat(0.0);
    // For each axis and B-spline, its derivatives. An axis that is absent has the one function 1.
    let (mut basis, mut counts) = ([[[zero; N]; ORDER]; 3], [1; 3]);
    for a in 0..3 {
        basis[a][0][0] = L::splat(1.0);
        if a >= dimension {
            continue;
        }
        counts[a] = ORDER;
        let mut cells = [&*stencils[0].cells[a]; REGISTER];
        for lane in 1..L::WIDTH {
            cells[lane] = &stencils[lane].cells[a];
        }
        let inverse_width = gather::<L, IS_SHARED>(|lane| cells[lane].inverse_width);
        let u = (point[a] - gather::<L, IS_SHARED>(|lane| cells[lane].start)) * inverse_width;
        for r in 0..ORDER {
            // Horner's rule gives each derivative by u over its factorial.
            let mut taylor = [zero; N];
            for power in (0..ORDER).rev() {
                for n in (0..N.min(ORDER - power)).rev() {
                    let below =
                        if n > 0 { taylor[n - 1] } else { gather::<L, IS_SHARED>(|l| cells[l].basis[r][power]) };
                    taylor[n] = if n + power == ORDER - 1 { below } else { taylor[n].mul_add(u, below) };
                }
            }
            let mut factor = inverse_width;
            for n in 1..N {
                (taylor[n], factor) = (taylor[n] * factor, factor * inverse_width * L::splat((n + 1) as f64));
            }
            basis[a][r] = taylor;
        }
    }
    let mut totals = [[[zero; N]; N]; N];
    for z in 0..counts[2] {
        let mut plane = [[zero; N]; N];
        for y in 0..counts[1] {
            let mut rows = [&[0.0; ORDER][..]; REGISTER];
            for lane in 0..L::WIDTH {
                let Stencil { coefficients, strides, .. } = stencils[lane];
                rows[lane] = &coefficients[y * strides[1] + z * strides[2]..][..ORDER];
            }
            let mut line = [zero; N];
            for x in 0..ORDER {
                let coefficient = gather::<L, IS_SHARED>(|lane| rows[lane][x]);
                for i in 0..N {
                    line[i] = coefficient.mul_add(basis[0][x][i], line[i]);
                }
            }
            for i in 0..N {
                for j in 0..N - i {
                    plane[i][j] = line[i].mul_add(basis[1][y][j], plane[i][j]);
                }
            }
        }
        for i in 0..N {
            for j in 0..N - i {
                for k in 0..N - i - j {
                    totals[i][j][k] = plane[i][j].mul_add(basis[2][z][k], totals[i][j][k]);
                }
            }
        }
    }
    for (&[i, j, k], result) in wanted.iter().zip(results) {
        totals[usize::from(i)][usize::from(j)][usize::from(k)].store(&mut result[first..]);
    }
}
