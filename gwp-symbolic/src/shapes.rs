//! The fields of an electrode, a wire and a coil, written once for dual numbers and for the nodes of a graph.
//!
//! No formula has a branch, or a singularity away from its conductor, so its derivatives keep their digits too.

use std::array::from_fn;
use std::f64::consts::{FRAC_1_PI, PI};
use std::ops::{Add, Mul, Sub};

use crate::graph::Function;
use crate::tape::{Number, Symbolic};

/// The operators that the formulas use.
pub trait Ring:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Add<f64, Output = Self>
    + Mul<f64, Output = Self>
    + From<f64>
{
}

impl<N> Ring for N where
    N: Copy
        + Add<Output = N>
        + Sub<Output = N>
        + Mul<Output = N>
        + Add<f64, Output = N>
        + Mul<f64, Output = N>
        + From<f64>
{
}

/// The functions that the formulas use, on numbers of type `N`.
pub trait ElementaryFunctions<N> {
    fn recip(u: N) -> N;
    fn powf(u: N, exponent: f64) -> N;
    fn call(function: Function, u: N) -> N;
    fn atan2(y: N, x: N) -> N;
    /// `value`, whose narrow features are sought in the stand-in. Intervals would enclose its own parts too loosely.
    fn with_feature_stand_in(value: N, stand_in: impl Fn() -> N) -> N;

    /// `value`, whose differential is also Σ c du over the pairs [c, u]. That may be cheaper to differentiate.
    fn with_differential<const K: usize>(value: N, _pairs: impl FnOnce() -> [[N; 2]; K]) -> N {
        value
    }
}

/// The functions that build a graph.
pub struct GraphFunctions;

impl<'g> ElementaryFunctions<Symbolic<'g>> for GraphFunctions {
    fn recip(u: Symbolic<'g>) -> Symbolic<'g> {
        u.recip()
    }

    fn powf(u: Symbolic<'g>, exponent: f64) -> Symbolic<'g> {
        u.powf(exponent.into())
    }

    fn call(function: Function, u: Symbolic<'g>) -> Symbolic<'g> {
        u.call(function, f64::INFINITY)
    }

    fn atan2(y: Symbolic<'g>, x: Symbolic<'g>) -> Symbolic<'g> {
        y.atan2(x)
    }

    fn with_feature_stand_in(value: Symbolic<'g>, stand_in: impl Fn() -> Symbolic<'g>) -> Symbolic<'g> {
        value.with_feature_stand_in(stand_in())
    }

    fn with_differential<const K: usize>(
        value: Symbolic<'g>,
        pairs: impl FnOnce() -> [[Symbolic<'g>; 2]; K],
    ) -> Symbolic<'g> {
        let (Symbolic::Node(graph, id), pairs) = (value, pairs()) else { return value };
        Symbolic::new(graph, |graph| {
            let pairs = pairs.map(|pair| pair.map(|u| u.to_node(graph)));
            graph.with_differential(id, pairs.into())
        })
    }
}

fn dot<N: Ring>(u: [N; 3], v: [N; 3]) -> N {
    u[0] * v[0] + u[1] * v[1] + u[2] * v[2]
}

fn cross<N: Ring>(u: [N; 3], v: [N; 3]) -> [N; 3] {
    [[1, 2], [2, 0], [0, 1]].map(|[i, j]| u[i] * v[j] - u[j] * v[i])
}

/// The root of a square, and never zero. So a conductor of no size has no field, and not one of 0/0.
fn nonzero_sqrt<N: Ring, F: ElementaryFunctions<N>>(square: N) -> N {
    F::call(Function::Sqrt, square + f64::MIN_POSITIVE)
}

/// The distance from zero to the numbers between two ends. `direction` is the sign of the second less the first.
fn distance_to_interval<N: Ring, F: ElementaryFunctions<N>>([from, to]: [N; 2], direction: N) -> N {
    F::call(Function::PositivePart, from * direction) + F::call(Function::PositivePart, to * direction * -1.0)
}

/// s = r₁r₂ + R₁·R₂ for the vectors to the ends of a line, from that sum, 1/(r₁r₂) and |R₁ × R₂|².
///
/// The sum cancels beside the line. But s = (s² + |R₁ × R₂|²)/(2r₁r₂), and there each use of that squares the error.
fn refine_cancelling_sum<N: Ring, F: ElementaryFunctions<N>>(sum: N, recip: N, cross_squared: N) -> N {
    let refined = |s: N| (s * s + cross_squared) * recip * 0.5;
    let once = refined(sum);
    F::with_differential(refined(once), || [[N::from(1.0), once]])
}

/// One side of a rectangle, as a point sees it.
#[derive(Clone, Copy)]
struct RectangleSide<N> {
    /// The sum σ = r₁ + r₂ of the distances to its ends.
    sigma: N,
    /// (σ² − width²)/2.
    opening: N,
    /// Where the bisector of the angle between its ends meets it.
    foot: N,
}

impl<N: Ring> RectangleSide<N> {
    /// The side from a₁ to a₂ on a line at the distance ρ, with the distances r of its ends, and q = 1/r.
    fn new<F: ElementaryFunctions<N>>(
        [a1, a2]: [N; 2],
        width: N,
        rho_squared: N,
        [[r1, q1], [r2, q2]]: [[N; 2]; 2],
    ) -> Self {
        let opening =
            refine_cancelling_sum::<N, F>(r1 * r2 + (a1 * a2 + rho_squared), q1 * q2, width * width * rho_squared);
        let recip = F::recip(r1 + r2);
        let foot = (a1 + a2) * opening * (recip * recip);
        let sigma = F::with_differential(r1 + r2, || {
            // The two cosines cancel beside a long side.
            let cosines = F::with_differential(foot * (q1 + q2), || [[N::from(1.0), a1 * q1 + a2 * q2]]);
            [[cosines, a1 + a2], [a2 * q2 - a1 * q1, width], [q1 + q2, rho_squared]].map(|[c, u]| [c * 0.5, u])
        });
        Self { sigma, opening, foot }
    }

    /// σσ′ − width² for two opposite sides.
    fn denominator_factor<F: ElementaryFunctions<N>>([one, other]: [Self; 2], width: N) -> N {
        let (product, square) = (one.sigma * other.sigma, width * width);
        let of_squares = one.opening * other.opening * 4.0 + square * (one.opening + other.opening) * 2.0;
        F::with_differential(of_squares * F::recip(product + square), || [[N::from(1.0), product - square]])
    }
}

/// The solid angle Ω of a rectangle in the plane z = 0, over 2π.
///
/// For the widths w and h, tan(Ω/2) = 2zwh Σr/(EF − 2w²h²), where E and F are the factors of the two pairs of sides.
/// That denominator cancels near a side, so it gives the derivatives alone. Its value is Πσ/Πr times the scalar part
/// of the quaternion u₁u₂u₃u₄, where the u lead to the feet of the sides in turn: four half turns about them carry a
/// frame round the rectangle, and turn it by Ω.
pub fn rectangle_potential<N: Ring, F: ElementaryFunctions<N>>(xs: [N; 2], ys: [N; 2], [x, y, z]: [N; 3]) -> N {
    let (a, b, w, h) = (xs.map(|end| end - x), ys.map(|end| end - y), xs[1] - xs[0], ys[1] - ys[0]);
    let [to_a, to_b] = [a, b].map(|ends| ends.map(|end| end * end + z * z));
    let corners = a.map(|a| to_b.map(|rest| F::call(Function::Sqrt, a * a + rest)).map(|r| [r, F::recip(r)]));
    let along_x: [_; 2] = from_fn(|j| RectangleSide::new::<F>(a, w, to_b[j], corners.map(|own| own[j])));
    let along_y: [_; 2] = from_fn(|i| RectangleSide::new::<F>(b, h, to_a[i], corners[i]));

    let [u1, u3] = from_fn(|j| [along_x[j].foot, b[j], z]);
    let [u4, u2] = from_fn(|i| [a[i], along_y[i].foot, z]);
    let scalar_part = dot(u1, u2) * dot(u3, u4) + dot(u1, u4) * dot(u2, u3) - dot(u1, u3) * dot(u2, u4);
    let [first, second] = corners.map(|ends| ends[0][1] * ends[1][1]);
    let (area, [x_product, y_product]) = (w * h, [along_x, along_y].map(|sides| sides[0].sigma * sides[1].sigma));
    let denominator = F::with_differential(scalar_part * (x_product * first * (y_product * second)), || {
        [[
            N::from(1.0),
            RectangleSide::denominator_factor::<F>(along_x, w) * RectangleSide::denominator_factor::<F>(along_y, h)
                - area * area * 2.0,
        ]]
    });
    let signs = [w, h].map(|width| width * F::recip(nonzero_sqrt::<N, F>(width * width)));
    let numerator = z * (area * signs[0] * signs[1] * 2.0) * (along_x[0].sigma + along_x[1].sigma);
    // Any common factor will do, so it may count as constant. This one keeps the derivatives in range in any units.
    let root = F::recip(F::call(Function::Sqrt, x_product * y_product));
    let unit = F::with_differential(root * root, || []);
    let angle = F::with_feature_stand_in(F::atan2(numerator * unit, denominator * unit), || {
        // It has a pole on each side, and a cut on the electrode.
        let [gap_x, gap_y] = [distance_to_interval::<N, F>(a, signs[0]), distance_to_interval::<N, F>(b, signs[1])];
        let sides = [(to_a, gap_y), (to_b, gap_x)].map(|(lines, gap)| lines.map(|line| F::recip(line + gap * gap)));
        sides.as_flattened().iter().fold(F::atan2(z, gap_x + gap_y), |sum, &side| sum + side)
    });
    angle * FRAC_1_PI
}

/// A of a straight wire with μ₀I = 1: its direction times ln((σ + L)/(σ − L))/4π, for its length L and σ = r₁ + r₂.
pub fn segment_vector_potential<N: Ring, F: ElementaryFunctions<N>>(from: [N; 3], to: [N; 3], x: [N; 3]) -> [N; 3] {
    let [u, v, along] = [[from, x], [to, x], [to, from]].map(|[end, start]| from_fn(|k| end[k] - start[k]));
    let [r1, r2] = [u, v].map(|u| F::call(Function::Sqrt, dot(u, u)));
    let normal = cross(u, v);
    let opening = refine_cancelling_sum::<N, F>(r1 * r2 + dot(u, v), F::recip(r1) * F::recip(r2), dot(normal, normal));
    let length = nonzero_sqrt::<N, F>(dot(along, along));
    let logarithm = F::call(Function::Ln1p, length * (r1 + r2 + length) * F::recip(opening));
    let direction = along.map(|part| part * F::recip(length));
    let logarithm = F::with_feature_stand_in(logarithm, || {
        // It has a pole on the wire, and one at each end.
        let (gap, across) =
            (distance_to_interval::<N, F>([u, v].map(|end| dot(end, direction)), N::from(1.0)), cross(u, direction));
        F::recip(dot(across, across) + gap * gap) + F::recip(dot(u, u)) + F::recip(dot(v, v))
    });
    direction.map(|part| part * (0.25 / PI) * logarithm)
}

/// A of a circle of the radius a about the z axis, with μ₀I = 1.
///
/// For the least and the greatest distance r₁ and r₂ to it, and S = (r₁ + r₂)², Landen's transformation gives
/// A = (−y, x, 0)(8a²/π)(K − E)/(m S^{3/2}) at m = 1 − 4r₁r₂/S. It holds ρ only as ρ², so it is smooth on the axis.
pub fn loop_vector_potential<N: Ring, F: ElementaryFunctions<N>>(radius: N, [x, y, z]: [N; 3]) -> [N; 3] {
    let square = radius * radius;
    let (total, plain) = (x * x + y * y + z * z + square, x * x - square + y * y + z * z);
    // Where the wire crosses an axis, (u − a)(u + a) has digits that u² − a² lacks. At the centre its slope has fewer.
    let [by_x, by_y] = [x, y].map(|u| ((u - radius) * (u + radius) - (u * u - square)) * (u * u));
    let outside = F::with_differential(plain + (by_x + by_y) * F::recip(total) * 2.0, || [[N::from(1.0), plain]]);
    let product_squared = |outside: N| outside * outside + square * (z * z) * 4.0;
    let product = F::call(Function::Sqrt, product_squared(outside));
    let sum_squared = (total + product) * 2.0;
    // (K − E)/m is twice the slope of E in 1 − m.
    let slope = F::call(Function::EllipticE(1), product * F::recip(sum_squared) * 4.0);
    let strength = F::with_feature_stand_in(slope * F::powf(sum_squared, -1.5), || F::recip(product_squared(plain)));
    [y * -1.0, x, N::from(0.0)].map(|arm| arm * strength * square * (16.0 / PI))
}
