//! Reference packets, comparisons, and potentials that several modules use.

use std::f64::consts::PI;
use std::sync::LazyLock;

use gwp_runtime::nalgebra::{Complex, DMatrix, SMatrix, SVector};
use gwp_runtime::prelude::*;
use serde_json::Value;

static CASES: LazyLock<Vec<Value>> =
    LazyLock::new(|| serde_json::from_str(include_str!("../reference/cases.json")).unwrap());

/// A start and an end packet from the independent solver.
pub struct Case<const D: usize> {
    pub start: Packet<D>,
    pub t_end: f64,
    pub end: Vec<f64>,
    pub energies: [f64; 2],
}

pub fn case<const D: usize>(name: &str) -> Case<D> {
    let case = CASES.iter().find(|case| case["name"] == name).unwrap();
    let number = |value: &Value| value.as_f64().unwrap();
    let vector = |value: &Value| SVector::<f64, D>::from_fn(|i, _| number(&value[i]));
    let matrix = |packet: &Value, name: &str| {
        let part = |part: &str, i: usize, j: usize| number(&packet[format!("{name}_{part}")][i][j]);
        SMatrix::<_, D, D>::from_fn(|i, j| Complex::new(part("re", i, j), part("im", i, j)))
    };
    let (start, end) = (&case["start"], &case["end"]);
    let (q, p) = (vector(&start["q"]), vector(&start["p"]));
    let packet = Packet::hagedorn(number(&case["eps"]), q, p, matrix(start, "Q"), matrix(start, "P")).unwrap();
    let zeta = Complex::new(number(&end["zeta"][0]), number(&end["zeta"][1]));
    Case {
        start: packet.at_time(number(&start["t"])).with_phase(number(&start["zeta"][0])),
        t_end: number(&end["t"]),
        end: flatten([vector(&end["q"]), vector(&end["p"])], [matrix(end, "Q"), matrix(end, "P")], zeta),
        energies: [number(&start["energy"]), number(&end["energy"])],
    }
}

fn flatten<const D: usize>(
    vectors: [SVector<f64, D>; 2],
    matrices: [SMatrix<Complex<f64>, D, D>; 2],
    zeta: Complex<f64>,
) -> Vec<f64> {
    let complex = matrices.iter().flatten().chain([&zeta]).flat_map(|z| [z.re, z.im]);
    vectors.iter().flatten().copied().chain(complex).collect()
}

pub fn entries<const D: usize>(packet: &Packet<D>) -> Vec<f64> {
    flatten([packet.position(), packet.momentum()], [packet.hagedorn_q(), packet.hagedorn_p()], packet.zeta())
}

/// The largest error relative to max(1, |entry|); infinite if one is NaN.
pub fn error_of(values: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(values.len(), expected.len());
    let errors =
        values.iter().zip(expected).map(|(value, expected)| (value - expected).abs() / expected.abs().max(1.0));
    errors.map(|error| if error.is_nan() { f64::INFINITY } else { error }).fold(0.0, f64::max)
}

pub fn difference<const D: usize>(packet: &Packet<D>, expected: &Packet<D>) -> f64 {
    error_of(&entries(packet), &entries(expected))
}

/// The norm by the Gaussian integral, with Im C from C = PQ⁻¹: Q*(Im C)Q = (Q*P − P*Q)/2i. A run sets Im ζ from Q alone,
/// so this is 1 only as far as the run has moved Q and P rightly.
pub fn integrated_norm<const D: usize>(packet: &Packet<D>) -> f64 {
    let [q, p] = [packet.hagedorn_q(), packet.hagedorn_p()].map(|m| DMatrix::from_column_slice(D, D, m.as_slice()));
    let form = (q.ad_mul(&p) - p.ad_mul(&q)) / Complex::new(0.0, 2.0);
    let ln_det_im_c = form.determinant().re.ln() - 2.0 * q.determinant().norm().ln();
    (0.25 * (D as f64 * (PI * packet.eps()).ln() - ln_det_im_c) - packet.zeta().im / packet.eps()).exp()
}

/// Number `i` of a family whose widths have no zero entry.
pub fn skewed_packet<const D: usize>(i: usize) -> Packet<D> {
    let wave = |k: usize| (1.7 * (i * 7 + k + 1) as f64).sin();
    let entry = |j: usize, k: usize| Complex::new(wave(j + k), if j == k { 1.5 } else { 0.0 } + 0.3 * wave(j * k + 5));
    let (q, p) = (std::array::from_fn(wave), std::array::from_fn(|k| wave(k + 3)));
    Packet::with_width(0.5, q, p, SMatrix::from_fn(entry)).unwrap()
}

#[track_caller]
pub fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance, "{value:e} is {:e} from {expected:e}", value - expected);
}

#[track_caller]
pub fn assert_under(value: f64, bound: f64) {
    assert!(value < bound, "{value:e} is not under {bound:e}");
}

/// Runs the body for each method that takes any potential.
macro_rules! for_each_method {
    ($tau:expr, |$method:ident| $body:expr) => {{
        for_each_method!(@ $method, $body, Boris::new($tau), Mrk4::new($tau), Rk4::new($tau), Adaptive::new(1e-10));
        for_each_method!(@ $method, $body, Symplectic::new(4, $tau));
    }};
    (@ $method:ident, $body:expr, $($each:expr),*) => {
        $({
            let $method = $each;
            $body;
        })*
    };
}
pub(crate) use for_each_method;

/// φ = ½kx² − fx.
pub struct Spring {
    pub k: f64,
    pub force: f64,
}

#[potential]
impl Spring {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        0.5 * self.k * x * x - self.force * x
    }
}

pub const UNIT_SPRING: Spring = Spring { k: 1.0, force: 0.0 };

/// A general static quadratic Hamiltonian in two dimensions.
pub struct Tilted {
    pub field: f64,
    pub k: [f64; 3],
}

#[potential]
impl Tilted {
    fn mass(&self) -> [f64; 2] {
        [1.0, if self.k[2] == 0.0 { 1.0 } else { 3.0 }]
    }
    fn a(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [0.3 * x + 0.2, self.field * x - 0.1 * y]
    }
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        0.5 * (self.k[0] * x * x + self.k[1] * y * y) + self.k[2] * x * y + 0.4 * y - 1.0
    }
}

/// φ = −x⁴/2. From q = p = 1 a point moves as 1/(1 − t).
pub struct Cliff;

#[potential]
impl Cliff {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        -0.5 * x.powi(4)
    }
}
