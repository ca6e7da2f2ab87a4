//! Newton's step from products with the Hessian, which has d⁴ entries and is never formed. The frozen Hamiltonian is
//! the preconditioner, so a narrow packet needs one or two products.

use super::landscape::Landscape;
use super::model::{Model, PROBE};
use super::point::{ROUNDING, Vector};
use super::widths::largest;

const MAX_PRODUCTS: usize = 40;
/// The share of the slope that a step may leave.
const FORCING: f64 = 1e-3;

enum Outcome {
    Solved(Vector),
    /// The step so far, and a direction in which the energy curves down.
    Concave(Vector, Vector),
}

/// Conjugate gradients for (Hessian + shift·metric)·step = right side. The shift covers the error of the products along
/// a family of minima.
fn conjugate_gradients(model: &Model, landscape: &mut dyn Landscape, mut rest: Vector, shift: f64) -> Outcome {
    let (mut step, mut direction) = (Vector::zeros(rest.len()), rest.component_div(&model.metric));
    let mut square = rest.dot(&direction);
    let goal = FORCING * FORCING * square;
    for _ in 0..MAX_PRODUCTS {
        let Some(product) = model.curve(landscape, &direction) else { break };
        let product = product + model.metric.component_mul(&direction) * shift;
        let curvature = product.dot(&direction);
        if curvature <= 0.0 {
            return Outcome::Concave(step, direction);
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
    Outcome::Solved(step)
}

/// Newton's step towards a minimum. Where the energy is concave, it goes on downhill.
pub(super) fn descent(model: &Model, landscape: &mut dyn Landscape) -> Vector {
    match conjugate_gradients(model, landscape, -&model.slope, 2.0 * PROBE) {
        Outcome::Solved(step) => step,
        Outcome::Concave(step, direction) => step + &direction * (0.5 / model.length(&direction)),
    }
}

/// A step that leads down from a saddle. Symmetry may hide it from the slope, so the search starts from an irregular
/// vector.
pub(super) fn way_down(model: &Model, landscape: &mut dyn Landscape) -> Option<Vector> {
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
        Outcome::Solved(_) => None,
        Outcome::Concave(_, direction) => Some(&direction * (0.25 / model.length(&direction))),
    }
}

/// Newton's step towards a zero of the slope, by generalised conjugate residuals.
pub(super) fn balance(model: &Model, landscape: &mut dyn Landscape) -> Vector {
    let (mut rest, inverse) = (-model.slope.component_div(&model.metric), model.inverse().component_mul(&model.metric));
    let (mut step, goal) = (Vector::zeros(rest.len()), FORCING * rest.norm());
    let mut basis: Vec<(Vector, Vector)> = Vec::new();
    while basis.len() < MAX_PRODUCTS && rest.norm() > goal {
        let mut direction = rest.component_mul(&inverse);
        let Some(mut product) = model.curve(landscape, &direction) else { break };
        product.component_div_assign(&model.metric);
        for (earlier, image) in &basis {
            let share = image.dot(&product);
            direction.axpy(-share, earlier, 1.0);
            product.axpy(-share, image, 1.0);
        }
        let size = product.norm();
        // Along a family of states the product is its own error.
        if size.is_nan() || size <= PROBE * largest(&direction) {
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
