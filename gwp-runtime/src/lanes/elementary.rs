//! Elementary functions on lanes, from polynomials in Estrin's order, which keeps their latency short.
//!
//! | Function | Fast range | Error there |
//! |---|---|---|
//! | `sin_cos` | \|x\| < 10⁶ | 2 ulp |
//! | `exp` | \|x\| < 700 | 2 ulp |
//! | `ln` | positive normal numbers | 2 ulp |
//! | `ln_1p` | finite x > −1 | 2 ulp |
//! | `exp_m1`, `sinh_cosh` | \|x\| < 700 | 4 ulp |
//! | `tanh` | all | 4 ulp |
//! | `asin`, `acos`, `atan`, `asinh`, `atan2` | \|x\| < 10¹⁵⁰ | 4 ulp |
//! | `powf` | positive normal x, \|n\| < 16, with a fused multiply-add | (3 + \|n\|) ulp |
//!
//! A lane outside the range gets the standard library's result. The reductions are Cody and Waite's, and the logarithm
//! is arranged as in fdlibm.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, PI, SQRT_2};

use super::Lane;
use super::bits::Bits;
use super::coefficients::{ATAN, COS, EXP, HALF_PI_PIECES, HALF_PI_TAIL, LN, LN_2_PIECES, SIN};

/// The multiples of π/2 below this have at most 20 bits, so their products with 33-bit pieces are exact.
const MAX_ANGLE: f64 = 1e6;
const MAX_EXPONENT: f64 = 700.0;
/// Squares of numbers under this do not overflow.
const MAX_ROOT: f64 = 1e150;
/// The greatest exponent of a power, and the greatest binary exponent of its result.
const MAX_POWER: (f64, f64) = (16.0, 950.0);
/// Adding this rounds to a whole number, and leaves it in the lowest bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
const MANTISSA_BITS: u32 = f64::MANTISSA_DIGITS - 1;
const EXPONENT_BIAS: f64 = 1023.0;

/// The elementary methods of `Lane`. Through `enter`, each is optimised once however often a kernel calls it.
macro_rules! elementary_methods {
    () => {
        elementary_methods!(pairs: sin_cos, sinh_cosh);
        elementary_methods!(singles: exp, exp_m1, ln, ln_1p, tanh, asin, acos, atan, asinh);
        elementary_methods!(binary: atan2, powf);
    };
    (binary: $($name:ident),*) => {$(
        #[inline(always)]
        fn $name(self, other: Self) -> Self {
            Self::enter(#[inline(always)] move || $crate::lanes::elementary::$name(self, other))
        }
    )*};
    (pairs: $($name:ident),*) => {$(
        #[inline(always)]
        fn $name(self) -> (Self, Self) {
            // LLVM does not inline across instruction sets where a pair is returned.
            let mut pair = (self, self);
            let place = &mut pair;
            Self::enter(#[inline(always)] move || *place = $crate::lanes::elementary::$name(self));
            pair
        }
    )*};
    (singles: $($name:ident),*) => {$(
        #[inline(always)]
        fn $name(self) -> Self {
            Self::enter(#[inline(always)] move || $crate::lanes::elementary::$name(self))
        }
    )*};
}
pub(super) use elementary_methods;

#[inline(always)]
pub fn sin_cos<L: Bits>(x: L) -> (L, L) {
    let k = L::splat;
    let quadrant = x.mul_add(k(FRAC_2_PI), k(ROUNDER));
    let n = quadrant - k(ROUNDER);
    // The last piece matters only where r is tiny, so the polynomials need not wait for it.
    let (rough, last) = if L::FUSED {
        (n.mul_add(k(-HALF_PI_TAIL[0]), n.mul_add(k(-FRAC_PI_2), x)), HALF_PI_TAIL[1])
    } else {
        let (head, middle) = (x - n * k(HALF_PI_PIECES[0]), n * k(HALF_PI_PIECES[1]));
        let rounded = head - middle;
        (rounded - (n * k(HALF_PI_PIECES[2]) - ((head - rounded) - middle)), HALF_PI_PIECES[3])
    };
    let r = n.mul_add(k(-last), rough);
    let z = rough * rough;
    let z2 = z * z;
    let z4 = z2 * z2;
    // Adding zero to r³ keeps the sign of sin(−0).
    let sin = r.mul_add(z, k(0.0)).mul_add(linear(&SIN[4..], z).mul_add(z4, cubic(&SIN, z, z2)), r);
    let cos = if L::FUSED {
        z.mul_add(quadratic(&COS[4..], z, z2).mul_add(z4, cubic(&COS, z, z2)), k(1.0))
    } else {
        z2.mul_add(linear(&COS[5..], z).mul_add(z4, cubic(&COS[1..], z, z2)), z * k(COS[0])) + k(1.0)
    };
    // The second bit of the quadrant is the sign of the sine, and that of the next quadrant the sign of the cosine.
    let signs = (sign_bit(quadrant.shift_left(62)), sign_bit(quadrant.add_bits(1).shift_left(62)));
    let (sin, cos) = (cos.if_odd(quadrant, sin).xor(signs.0), sin.if_odd(quadrant, cos).xor(signs.1));
    let fast = x.abs().less(k(MAX_ANGLE));
    if all_lanes_set::<L>(fast) { (sin, cos) } else { scalar_fallback_pair(x, (sin, cos), fast, [f64::sin, f64::cos]) }
}

#[inline(always)]
pub fn exp<L: Bits>(x: L) -> L {
    let (scale, r, fast) = reduce_exp_argument(x);
    let value = (scale * (r * r)).mul_add(exp_remainder(r), scale.mul_add(r, scale));
    // Far tails are common, and the library is slow to underflow.
    if all_lanes_set::<L>(fast) {
        value
    } else {
        scalar_fallback(x, value, fast, |x| if x < -746.0 { 0.0 } else { x.exp() })
    }
}

#[inline(always)]
pub fn exp_m1<L: Bits>(x: L) -> L {
    let (value, fast) = exp_m1_in_range(x);
    let value = value.or(sign_bit(x));
    if all_lanes_set::<L>(fast) { value } else { scalar_fallback(x, value, fast, f64::exp_m1) }
}

#[inline(always)]
pub fn sinh_cosh<L: Bits>(x: L) -> (L, L) {
    let (less_one, fast) = exp_m1_in_range(x.abs());
    let grown = less_one + L::splat(1.0);
    let (half, half_inverse) = (L::splat(0.5), L::splat(0.5) / grown);
    let pair = (less_one.mul_add(half_inverse, half * less_one).or(sign_bit(x)), half.mul_add(grown, half_inverse));
    if all_lanes_set::<L>(fast) { pair } else { scalar_fallback_pair(x, pair, fast, [f64::sinh, f64::cosh]) }
}

#[inline(always)]
pub fn tanh<L: Bits>(x: L) -> L {
    // From here on the result rounds to one.
    let (limit, size) = (L::splat(20.0), x.abs());
    let size = limit.select(limit.less(size), size);
    let (less_one, _) = exp_m1_in_range(size + size);
    (less_one / (less_one + L::splat(2.0))).or(sign_bit(x))
}

#[inline(always)]
pub fn ln<L: Bits>(x: L) -> L {
    let (value, fast) = ln_in_range(x, L::splat(-0.0));
    if all_lanes_set::<L>(fast) { value } else { scalar_fallback(x, value, fast, f64::ln) }
}

#[inline(always)]
pub fn ln_1p<L: Bits>(x: L) -> L {
    let sum = x + L::splat(1.0);
    let (value, fast) = ln_in_range(sum, (x - (sum - L::splat(1.0))) / sum);
    let value = value.or(sign_bit(x));
    if all_lanes_set::<L>(fast) { value } else { scalar_fallback(x, value, fast, f64::ln_1p) }
}

#[inline(always)]
pub fn asin<L: Bits>(x: L) -> L {
    atan2(x, sqrt_one_minus_square(x))
}

#[inline(always)]
pub fn acos<L: Bits>(x: L) -> L {
    atan2(sqrt_one_minus_square(x), x)
}

/// √(1 − x²).
#[inline(always)]
fn sqrt_one_minus_square<L: Lane>(x: L) -> L {
    ((L::splat(1.0) - x) * (L::splat(1.0) + x)).sqrt()
}

#[inline(always)]
pub fn atan<L: Bits>(x: L) -> L {
    let (value, fast) = (first_quadrant_angle(L::splat(1.0), x.abs()).or(sign_bit(x)), x.finite_mask());
    if all_lanes_set::<L>(fast) { value } else { scalar_fallback(x, value, fast, f64::atan) }
}

#[inline(always)]
pub fn atan2<L: Bits>(y: L, x: L) -> L {
    let (value, size) = (complex_argument(x, y.abs()).or(sign_bit(y)), x.abs() + y.abs());
    let fast = L::splat(MAX_ROOT.recip()).less(size) & size.less(L::splat(MAX_ROOT));
    if all_lanes_set::<L>(fast) { value } else { scalar_fallback_binary([y, x], value, fast, f64::atan2) }
}

#[inline(always)]
pub fn asinh<L: Bits>(x: L) -> L {
    let (one, square) = (L::splat(1.0), x * x);
    let value = ln_1p(x.abs() + square / (one + (one + square).sqrt())).or(sign_bit(x));
    let fast = x.abs().less(L::splat(MAX_ROOT));
    if all_lanes_set::<L>(fast) { value } else { scalar_fallback(x, value, fast, f64::asinh) }
}

/// With x = 2ᵏm and nk = j + f for a whole j, it is 2ʲ exp(f ln 2 + n ln m). No large logarithm is rounded.
#[inline(always)]
pub fn powf<L: Bits>(x: L, n: L) -> L {
    let k = L::splat;
    let (exponent, mantissa) = split_exponent(x);
    let biased = n.mul_add(exponent, k(ROUNDER + EXPONENT_BIAS));
    let whole = biased - k(ROUNDER + EXPONENT_BIAS);
    let rest = n.mul_add(exponent, -whole).mul_add(k(LN_2), n * ln_in_range(mantissa, k(0.0)).0);
    let is_normal = k(f64::MIN_POSITIVE).less(x) & x.less(k(f64::INFINITY));
    let fast = if L::FUSED { is_normal & n.abs().less(k(MAX_POWER.0)) & whole.abs().less(k(MAX_POWER.1)) } else { 0 };
    let value = biased.shift_left(MANTISSA_BITS) * exp(rest.select(fast, k(0.0)));
    if all_lanes_set::<L>(fast) { value } else { scalar_fallback_binary([x, n], value, fast, f64::powf) }
}

/// The argument of x + iy, for finite numbers that are not both zero. On the cut it is π, whatever the sign of zero.
#[inline(always)]
pub fn complex_argument<L: Lane>(x: L, y: L) -> L {
    let (angle, zero) = (first_quadrant_angle(x.abs(), y.abs()), L::splat(0.0));
    let angle = (L::splat(PI) - angle).select(x.less(zero), angle);
    (-angle).select(y.less(zero), angle)
}

/// The argument of x + iy in the first quadrant.
#[inline(always)]
fn first_quadrant_angle<L: Lane>(x: L, y: L) -> L {
    let k = L::splat;
    let steep = x.less(y);
    let (low, high) = (x.select(steep, y), x.max(y));
    let far = (k(SQRT_2 - 1.0) * high).less(low);
    let r = (low - high).select(far, low) / (low + high).select(far, high);
    let z = r * r;
    let z2 = z * z;
    let z4 = z2 * z2;
    let series = quadratic(&ATAN[8..], z, z2).mul_add(z4, cubic(&ATAN[4..], z, z2)).mul_add(z4, cubic(&ATAN, z, z2));
    let angle = (r * z).mul_add(series, r) + k(FRAC_PI_4).select(far, k(0.0));
    (k(FRAC_PI_2) - angle).select(steep, angle)
}

/// 2ⁿ and r for x = n ln 2 + r, and the lanes in which they hold.
#[inline(always)]
fn reduce_exp_argument<L: Bits>(x: L) -> (L, L, u32) {
    let k = L::splat;
    // The damping of a narrow packet is small. The reduction would give the same bits.
    let small = x.abs().less(k(0.34));
    if all_lanes_set::<L>(small) {
        return (k(1.0), x, small);
    }
    let biased = x.mul_add(k(LOG2_E), k(ROUNDER + EXPONENT_BIAS));
    let n = biased - k(ROUNDER + EXPONENT_BIAS);
    let r = n.mul_add(k(-LN_2_PIECES[1]), n.mul_add(k(-LN_2_PIECES[0]), x));
    (biased.shift_left(MANTISSA_BITS), r, x.abs().less(k(MAX_EXPONENT)))
}

/// (eʳ − 1 − r)/r².
#[inline(always)]
fn exp_remainder<L: Lane>(r: L) -> L {
    let r2 = r * r;
    let r4 = r2 * r2;
    linear(&EXP[8..], r).mul_add(r4, cubic(&EXP[4..], r, r2)).mul_add(r4, cubic(&EXP, r, r2))
}

#[inline(always)]
fn exp_m1_in_range<L: Bits>(x: L) -> (L, u32) {
    let (scale, r, fast) = reduce_exp_argument(x);
    ((scale * (r * r)).mul_add(exp_remainder(r), scale.mul_add(r, scale - L::splat(1.0))), fast)
}

/// n and m for x = 2ⁿm, with m between 1/√2 and √2.
#[inline(always)]
fn split_exponent<L: Bits>(x: L) -> (L, L) {
    let k = L::splat;
    let shifted = x.add_bits(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let n = shifted.shift_right(MANTISSA_BITS).or(k(ROUNDER)) - k(ROUNDER + EXPONENT_BIAS);
    (n, shifted.and(k(f64::from_bits((1 << MANTISSA_BITS) - 1))).add_bits(FRAC_1_SQRT_2.to_bits()))
}

/// ln x + `correction`, from x = 2ⁿ(1 + f).
#[inline(always)]
fn ln_in_range<L: Bits>(x: L, correction: L) -> (L, u32) {
    let (k, (n, mantissa)) = (L::splat, split_exponent(x));
    let f = mantissa - k(1.0);
    let s = f / (f + k(2.0));
    let z = s * s;
    let z2 = z * z;
    let half_square = k(0.5) * f * f;
    let series = quadratic(&LN[4..], z, z2).mul_add(z2 * z2, cubic(&LN, z, z2));
    let low = s.mul_add(z.mul_add(series, half_square), n.mul_add(k(LN_2_PIECES[1]), correction) - half_square);
    (n.mul_add(k(LN_2_PIECES[0]), f + low), k(f64::MIN_POSITIVE).less(x) & x.less(k(f64::INFINITY)))
}

#[inline(always)]
fn linear<L: Lane>(c: &[f64], x: L) -> L {
    x.mul_add(L::splat(c[1]), L::splat(c[0]))
}

#[inline(always)]
fn quadratic<L: Lane>(c: &[f64], x: L, square: L) -> L {
    square.mul_add(L::splat(c[2]), linear(c, x))
}

#[inline(always)]
fn cubic<L: Lane>(c: &[f64], x: L, square: L) -> L {
    square.mul_add(linear(&c[2..], x), linear(c, x))
}

/// Only the sign bit.
#[inline(always)]
fn sign_bit<L: Bits>(x: L) -> L {
    x.and(L::splat(-0.0))
}

#[inline(always)]
fn all_lanes_set<L: Lane>(mask: u32) -> bool {
    mask == (1 << L::WIDTH) - 1
}

/// `value` in the lanes `fast`, and `function` of x in the others.
#[inline(always)]
fn scalar_fallback<L: Lane>(x: L, value: L, fast: u32, function: fn(f64) -> f64) -> L {
    // Vectors are passed by address. Passing other values than the fast path has keeps those in registers.
    -scalar_fallback_negated(-x, -value, fast, function)
}

#[inline(always)]
fn scalar_fallback_pair<L: Lane>(x: L, values: (L, L), fast: u32, functions: [fn(f64) -> f64; 2]) -> (L, L) {
    (scalar_fallback(x, values.0, fast, functions[0]), scalar_fallback(x, values.1, fast, functions[1]))
}

#[cold]
#[inline(never)]
fn scalar_fallback_negated<L: Lane>(x: L, mut value: L, fast: u32, function: fn(f64) -> f64) -> L {
    for lane in (0..L::WIDTH).filter(|lane| fast >> lane & 1 == 0) {
        value.set(lane, -function(-x.get(lane)));
    }
    value
}

#[cold]
#[inline(never)]
fn scalar_fallback_binary<L: Lane>([u, v]: [L; 2], mut value: L, fast: u32, function: fn(f64, f64) -> f64) -> L {
    for lane in (0..L::WIDTH).filter(|lane| fast >> lane & 1 == 0) {
        value.set(lane, function(u.get(lane), v.get(lane)));
    }
    value
}
