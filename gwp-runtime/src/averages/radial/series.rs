//! The means as a series in the covariance S, for lanes whose packets are far from the centre, or over a smooth one.
//!
//! Let μ be the mean of z, and D the derivative by u at z = μ. The mean of a Gaussian, with −D in place of its τ, is
//!
//! ```text
//! ⟨F⟩ = exp(Σₖ ψₖDᵏ) F,    ψₖ = tr (2S)ᵏ/2k + μᵀ(2S)ᵏ⁻¹μ, without that last part for k = 1
//! ```
//!
//! A derivative by μ brings the factor 2D(Id − 2DS)⁻¹μ.

use super::Radial;
use super::jet::{Jet, NormalDistribution, adjugate_and_determinant_coefficients};
use super::taylor::Taylor;
use crate::lanes::Lane;
use crate::linalg::{dot, matrix_times_vector, trace};

/// The coefficients for the third and the ninth power of S, with three derivatives.
const SHORT: usize = 10;
const LONG: usize = 22;
/// Past these ratios of the spread of u to its value at the centre, the series of a power does not converge in time.
const SHORT_LIMIT: f64 = 0.006;
const LONG_LIMIT: f64 = 0.1;
/// The limit for the short series of a formula, which as a rule varies faster.
const SHORT_LIMIT_OF_FORMULA: f64 = 0.002;

/// Fills `jet` in those of the `lanes` where a series converges, and gives them.
#[inline(never)]
pub fn means_by_series<L: Lane, I: Radial<R, E, O>, const R: usize, const E: usize, const O: usize>(
    normal: &NormalDistribution<L, R>,
    known: &[L; E],
    (order, tolerance): (usize, f64),
    lanes: u32,
    jet: &mut Jet<L, R>,
) -> u32 {
    L::enter(
        #[inline(always)]
        || {
            let (centre, unit) = (normal.u_at_mean(), deviation_of_u(normal));
            let limit = if I::IS_POWER { SHORT_LIMIT } else { SHORT_LIMIT_OF_FORMULA };
            let (mut done, is_far) = (0, unit.less(L::splat(limit) * centre));
            if is_far & lanes != 0 {
                let Some(f) = I::expand::<L, SHORT>(Taylor::linear(centre, unit), known) else { return 0 };
                done = lanes & is_far & sum_series(normal, unit, &f, (order, tolerance), u32::MAX, jet);
            }
            // For one packet, a few nodes of quadrature cost less than the long series of a formula.
            let is_worthwhile = if I::IS_POWER {
                unit.less(L::splat(LONG_LIMIT) * centre.abs())
            } else if L::WIDTH > 1 {
                u32::MAX
            } else {
                0
            };
            if lanes & !done & is_worthwhile != 0 {
                let Some(f) = I::expand::<L, LONG>(Taylor::linear(centre, unit), known) else { return 0 };
                if f.smooth & lanes & !done != 0 {
                    done |= lanes & sum_series(normal, unit, &f, (order, tolerance), !done, jet);
                }
            }
            done
        },
    )
}

/// About the standard deviation of u.
#[inline(always)]
fn deviation_of_u<L: Lane, const R: usize>(normal: &NormalDistribution<L, R>) -> L {
    let trace = trace(&normal.covariance);
    // Its square may be out of range.
    let (mut direction, scale) = (normal.mean, L::splat(1.0) / trace);
    for entry in &mut direction {
        *entry = *entry * scale;
    }
    let along = dot(&direction, &matrix_times_vector(&normal.covariance, &direction));
    trace * along.mul_add(L::splat(4.0), L::splat(2.0)).sqrt()
}

/// Sums the series into the `lanes` of `jet`, with u in this `unit`. Gives the lanes whose last terms are negligible.
#[inline(never)]
fn sum_series<L: Lane, const R: usize, const N: usize>(
    normal: &NormalDistribution<L, R>,
    unit: L,
    function: &Taylor<L, N>,
    (order, tolerance): (usize, f64),
    lanes: u32,
    jet: &mut Jet<L, R>,
) -> u32 {
    L::enter(
        #[inline(always)]
        || {
            let (zero, splat, scale) = (L::splat(0.0), L::splat, L::splat(2.0) / unit);
            // With T for −2S, the inverse of Id + DT is a polynomial in D over another.
            let (mut t, mut mean) = (normal.covariance, normal.mean);
            for k in 0..R {
                mean[k] = mean[k] * scale;
                for l in 0..R {
                    t[k][l] = -scale * t[k][l];
                }
            }
            let (adjugate, determinant) = adjugate_and_determinant_coefficients(&t);
            let mut w = [mean; R];
            for n in 1..R {
                w[n] = matrix_times_vector(&adjugate[n], &mean);
            }
            // The coefficients of kψₖ. The form is μᵀ((Id + DT)⁻¹ − Id)μ, whose numerator does not cancel this way.
            let (mut traces, mut forms, turned) = ([zero; N], [zero; N], matrix_times_vector(&t, &normal.mean));
            for n in 0..R {
                traces[n + 1] = splat(-0.5 * (n + 1) as f64) * determinant[n];
                forms[n + 2] = splat(-0.5) * dot(&turned, &w[n]);
            }
            let (mut psi, mut h) = ([zero; N], [splat(1.0); N]);
            for n in 1..N - 3 {
                for k in 0..R.min(n) {
                    traces[n] = (-determinant[k]).mul_add(traces[n - k - 1], traces[n]);
                    forms[n] = (-determinant[k]).mul_add(forms[n - k - 1], forms[n]);
                }
                psi[n] = splat(n as f64).mul_add(forms[n], traces[n]);
                let mut total = psi[n];
                for k in 1..n {
                    total = psi[n - k].mul_add(h[k], total);
                }
                h[n] = total * splat(1.0 / n as f64);
            }
            let (mut f, mut factorial, mut converged) = (function.terms, 1.0, function.smooth);
            for n in 2..N {
                factorial *= n as f64;
                f[n] = f[n] * splat(factorial);
            }
            let is_over = (splat(0.2) * dot(&normal.mean, &normal.mean)).less(unit);
            // From here on, f has the means of the derivatives by u.
            for j in 0..N {
                let (count, mut total) = ((N - 3).min(N - j), f[j]);
                for n in 1..count {
                    total = h[n].mul_add(f[n + j], total);
                }
                if j < 3 {
                    let mut last = zero;
                    for n in count / 2..count {
                        // Over the centre, a function of a high power of u has gaps between its terms.
                        let term = (h[n] * f[n + j]).abs();
                        last = last + if n + 2 < count { term.select(is_over, zero) } else { term };
                    }
                    let size = f[j].abs() + (h[1] * f[j + 1]).abs() + (h[2] * f[j + 2]).abs();
                    converged &=
                        last.less(splat(tolerance).mul_add(size, splat(f64::MIN_POSITIVE))) & total.finite_mask();
                }
                f[j] = total;
            }
            let mut own = Jet::zero();
            own.value = f[0];
            divide_by_determinant(&mut f, &determinant);
            let once = f;
            divide_by_determinant(&mut f, &determinant);
            for n in 0..R {
                let mut partner = [zero; R];
                for k in 0..R {
                    own.gradient[k] = w[n][k].mul_add(once[n + 1], own.gradient[k]);
                    for m in 0..R {
                        partner[k] = w[m][k].mul_add(f[n + m + 2], partner[k]);
                    }
                    for l in 0..k + 1 {
                        let bend = adjugate[n][k][l].mul_add(scale * once[n + 1], own.hessian[k][l]);
                        own.hessian[k][l] = w[n][k].mul_add(partner[l], bend);
                    }
                }
            }
            if order > 2 {
                own.third = third_derivatives(f, scale, (&adjugate, &determinant), &w);
            }
            jet.zip_entries(
                &own,
                order,
                #[inline(always)]
                |_, entry, own| *entry = own.select(lanes, *entry),
            );
            converged
        },
    )
}

/// Applies 1/det(Id + DT) to the means of the derivatives.
#[inline(always)]
fn divide_by_determinant<L: Lane, const R: usize, const N: usize>(f: &mut [L; N], determinant: &[L; R]) {
    for j in (1..N - R).rev() {
        for k in (0..R).rev() {
            f[j] = (-determinant[k]).mul_add(f[j + k + 1], f[j]);
        }
    }
}

/// The third derivatives, from means that are divided by the determinant twice.
#[inline(never)]
fn third_derivatives<L: Lane, const R: usize, const N: usize>(
    twice: [L; N],
    scale: L,
    (adjugate, determinant): (&[[[L; R]; R]; R], &[L; R]),
    w: &[[L; R]; R],
) -> [[[L; R]; R]; R] {
    L::enter(
        #[inline(always)]
        || {
            let (mut f, mut third) = (twice, Jet::<L, R>::zero().third);
            divide_by_determinant(&mut f, determinant);
            for pair in 0..R * R {
                let (a, b, mut partner) = (pair / R, pair % R, [L::splat(0.0); R]);
                let (bend, factor) = (&adjugate[a], scale * twice[a + b + 2]);
                for k in 0..R {
                    for c in 0..R {
                        partner[k] = w[c][k].mul_add(f[a + b + c + 3], partner[k]);
                    }
                    for l in 0..k + 1 {
                        for m in 0..l + 1 {
                            let mixed = bend[k][l] * w[b][m] + bend[k][m] * w[b][l] + bend[l][m] * w[b][k];
                            third[k][l][m] = third[k][l][m] + w[a][k] * w[b][l] * partner[m] + factor * mixed;
                        }
                    }
                }
            }
            third
        },
    )
}
