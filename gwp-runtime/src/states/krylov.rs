//! Newton's step from products with the Hessian, which has d⁴ entries and is never formed. The frozen Hamiltonian is
//! the preconditioner, so a narrow packet needs one or two products. They also find a way down from a saddle.

use super::landscape::EnergyLandscape;
use super::model::{LocalEnergyModel, PROBE};
use super::point::{ROUNDING, Vector};
use super::widths::max_abs;

const MAX_PRODUCTS: usize = 40;
/// The share of the slope that a step may leave.
const FORCING: f64 = 1e-3;

enum KrylovOutcome {
    Solved(Vector),
    /// The step so far, and a direction in which the energy curves down.
    Concave(Vector, Vector),
}

/// Conjugate gradients for (Hessian + shift·metric)·step = right side. The shift covers the error of the products along
/// a family of minima.
fn conjugate_gradients(
    model: &LocalEnergyModel,
    landscape: &mut dyn EnergyLandscape,
    mut rest: Vector,
    shift: f64,
) -> KrylovOutcome {
    let (mut step, mut direction) = (Vector::zeros(rest.len()), rest.component_div(&model.metric));
    let mut square = rest.dot(&direction);
    let goal = FORCING * FORCING * square;
    for _ in 0..MAX_PRODUCTS {
        let Some(product) = model.hessian_times(landscape, &direction) else { break };
        let product = product + model.metric.component_mul(&direction) * shift;
        let curvature = product.dot(&direction);
        if curvature <= 0.0 {
            return KrylovOutcome::Concave(step, direction);
        }
        step.axpy(square / curvature, &direction, 1.0);
        rest.axpy(-square / curvature, &product, 1.0);
        let next = rest.component_div(&model.metric);
        let previous = std::mem::replace(&mut square, rest.dot(&next));
        if square <= goal {
            break;
        }
        direction = next + direction * (square / previous);
    }
    KrylovOutcome::Solved(step)
}

/// Newton's step towards a minimum. Where the energy is concave, it goes on downhill.
pub(super) fn newton_step_to_minimum(model: &LocalEnergyModel, landscape: &mut dyn EnergyLandscape) -> Vector {
    match conjugate_gradients(model, landscape, -&model.slope, 2.0 * PROBE) {
        KrylovOutcome::Solved(step) => step,
        KrylovOutcome::Concave(step, direction) => step + &direction * (0.5 / model.step_length(&direction)),
    }
}

/// A step that leads down from a saddle. Symmetry may hide it from the slope, so the search starts from an irregular
/// vector.
pub(super) fn negative_curvature_step(model: &LocalEnergyModel, landscape: &mut dyn EnergyLandscape) -> Option<Vector> {
    let (d, momenta) = (model.dim(), &model.widths.momenta);
    let start = Vector::from_fn(model.slope.len(), |n, _| {
        // A squeeze is symmetric, and a flat direction has no curvature to measure.
        let noise = |i: usize, j: usize| model.noise[n].max(ROUNDING * momenta[i] * momenta[j]);
        let (seed, is_flat) = match n.checked_sub(d).map(|n| (n % d, n / d % d, n / (d * d))) {
            Some((i, j, part)) => (d + i.min(j) + d * (i.max(j) + d * part), model.metric[n] < 1e6 * noise(i, j)),
            None => (n, model.centre.is_flat(n)),
        };
        if is_flat { 0.0 } else { ((seed + 1) as f64).powi(2).sin() * model.metric[n].sqrt() }
    });
    match conjugate_gradients(model, landscape, start, 10.0 * PROBE) {
        KrylovOutcome::Solved(_) => None,
        KrylovOutcome::Concave(_, direction) => Some(&direction * (0.25 / model.step_length(&direction))),
    }
}

/// Newton's step towards a zero of the slope, by generalised conjugate residuals.
pub(super) fn newton_step_to_stationary_point(model: &LocalEnergyModel, landscape: &mut dyn EnergyLandscape) -> Vector {
    let (mut rest, inverse) =
        (-model.slope.component_div(&model.metric), model.inverse_curvature().component_mul(&model.metric));
    let (mut step, goal) = (Vector::zeros(rest.len()), FORCING * rest.norm());
    let mut basis: Vec<(Vector, Vector)> = Vec::new();
    while basis.len() < MAX_PRODUCTS && rest.norm() > goal {
        let mut direction = rest.component_mul(&inverse);
        let Some(mut product) = model.hessian_times(landscape, &direction) else { break };
        product.component_div_assign(&model.metric);
        for (earlier, image) in &basis {
            let share = image.dot(&product);
            direction.axpy(-share, earlier, 1.0);
            product.axpy(-share, image, 1.0);
        }
        let size = product.norm();
        // Along a family of states the product is its own error.
        if size.is_nan() || size <= PROBE * max_abs(&direction) {
            break;
        }
        let (direction, product) = (direction / size, product / size);
        let share = product.dot(&rest);
        step.axpy(share, &direction, 1.0);
        rest.axpy(-share, &product, 1.0);
        basis.push((direction, product));
    }
    step
}
