//! A vector potential for a magnetic field on a grid:
//!
//! ```text
//! A_x = ∫ B_y dz,    A_y = −∫ B_x dz + ∫ B_z(x, y, z₀) dx,    A_z = 0.
//! ```
//!
//! Its curl has the given B_x and B_y, and the given B_z as far as div B = 0 holds.

use std::sync::Arc;

use super::field::{FieldMap, invalid_map_error};
use crate::error::Result;
use crate::lanes::MAX_WIDTH;
use crate::parameters::FloatOrJet;
use crate::spline::{DerivativeOrders, Spline, partials_at};

/// The curl may miss B by this share of how much B varies, beyond what the errors of the maps explain.
const MAX_MISMATCH: f64 = 0.05;
/// A derivative's error over the estimate, for maps of noisy measurements.
const NOISE_MARGIN: f64 = 30.0;
/// The nodes along each axis at which the curl is compared with B.
const SAMPLES: usize = 24;

/// A vector potential for three maps of a magnetic field B. In a block, [`a`](Self::a) is a term like any other.
///
/// The gauge has A_z = 0 and A = 0 in the middle of a map with no holes. Clones share their values.
///
/// ```
/// use gwp_runtime::prelude::*;
///
/// struct Ion { magnet: MagneticMap, charge: f64 }
///
/// #[potential]
/// impl Ion {
///     fn a(&self, x: [f64; 3]) -> [f64; 3] { self.magnet.a(x).map(|a| self.charge * a) }
/// }
///
/// let nodes = [-3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0];
/// let uniform = |b| FieldMap::new([&nodes; 3], &[b; 343]);
/// let ion = Ion { magnet: MagneticMap::new([uniform(0.0)?, uniform(0.0)?, uniform(1.0)?])?, charge: 1.0 };
/// let start = Packet::coherent(1e-4, [0.0; 3], [1.0, 0.0, 0.0])?;
/// let end = Simulation::new(&ion, Adaptive::new(1e-10)).evolve(&start, std::f64::consts::PI)?;
/// assert!((end.position()[1] + 2.0).abs() < 1e-8);
/// # Ok::<(), gwp_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MagneticMap([FieldMap<3>; 2]);

fn derivative(spline: &Spline, point: [f64; 3], orders: DerivativeOrders) -> f64 {
    let mut results = [[0.0; MAX_WIDTH]];
    partials_at(spline, point, &[orders], &mut results);
    results[0][0]
}

impl MagneticMap {
    /// From maps of B_x, B_y and B_z on one grid.
    ///
    /// Maps that are far from free of divergence are an error, as they come from swapped columns or mixed units.
    pub fn new(b: [FieldMap<3>; 3]) -> Result<Self> {
        let b = b.each_ref().map(|map| &*map.0);
        let axes = &b[0].axes;
        if let Some(a) = (0..3).find(|&a| b.iter().any(|own| own.axes[a].nodes != axes[a].nodes)) {
            return invalid_map_error(format!("the maps of B differ in their axis {a}; give all three on one grid"));
        }
        let [b_x, b_y, b_z] = b.map(|own| own.coefficients.clone());
        let z0 = b_z.cell_with_fewest_holes(2);
        let in_plane = b_z.held_constant_along(2, &axes[2], z0);
        let x0 = in_plane.cell_with_fewest_holes(0);
        let [a_x, of_b_x] = [b_y, b_x].map(|own| own.integrated_from(2, &axes[2], z0));
        let mut a_y = in_plane.integrated_from(0, &axes[0], x0);
        a_y.values.iter_mut().zip(of_b_x.values).for_each(|(a_y, of_b_x)| *a_y -= of_b_x);

        let a = [a_x, a_y].map(|own| Spline::new(axes.clone(), own));
        require_no_divergence(&a, b)?;
        Ok(Self(a.map(|spline| FieldMap(Arc::new(spline)))))
    }

    /// A at a point, in the units of B times those of the axes. It does not hold the charge. `T` is `f64`.
    ///
    /// It is NaN outside the grid, and near or behind nodes with no value. A run makes an error of that.
    pub fn a<T: FloatOrJet>(&self, x: [T; 3]) -> [T; 3] {
        [self.0[0].at(x), self.0[1].at(x), 0.0.into()]
    }
}

/// At one node: B, how far the curl of A misses it, and the interpolation error of that.
struct CurlMismatchSample {
    field: [f64; 3],
    mismatch: f64,
    error: f64,
}

/// Compares ∂ₓA_y − ∂_yAₓ with B_z.
fn require_no_divergence([a_x, a_y]: &[Spline; 2], b: [&Spline; 3]) -> Result<()> {
    let sampled = |a: usize| a_x.axes[a].nodes.iter().step_by(a_x.axes[a].nodes.len().div_ceil(SAMPLES));
    let points = sampled(2).flat_map(|&z| sampled(1).flat_map(move |&y| sampled(0).map(move |&x| [x, y, z])));
    let sample = |point| {
        let curl = derivative(a_y, point, [1, 0, 0]) - derivative(a_x, point, [0, 1, 0]);
        let error = a_y.interpolation_error(point, [1, 0, 0])
            + a_x.interpolation_error(point, [0, 1, 0])
            + b[2].interpolation_error(point, [0; 3]);
        let field = b.map(|own| derivative(own, point, [0; 3]));
        CurlMismatchSample { field, mismatch: (curl - field[2]).abs(), error }
    };
    let samples: Vec<_> = points.map(sample).filter(|own| !own.mismatch.is_nan()).collect();
    if samples.is_empty() {
        return invalid_map_error(
            "nodes with no value cut the maps of B apart; crop them to the region of the motion".to_owned(),
        );
    }
    let count = samples.len() as f64;
    let root_mean_square =
        |of: &dyn Fn(&CurlMismatchSample) -> f64| samples.iter().map(of).fold(0.0, f64::hypot) / count.sqrt();
    let mean = [0, 1, 2].map(|k| samples.iter().map(|own| own.field[k]).sum::<f64>() / count);
    let variation = root_mean_square(&|own| (0..3).map(|k| own.field[k] - mean[k]).fold(0.0, f64::hypot));
    let mismatch = root_mean_square(&|own| (own.mismatch - NOISE_MARGIN * own.error).max(0.0));
    if mismatch <= MAX_MISMATCH * variation {
        return Ok(());
    }
    invalid_map_error(format!(
        "the maps of B are far from free of divergence: div B = 0 would change B_z by {mismatch:.1e}, where B varies by \
         {variation:.1e}; check for swapped columns, a wrong sign, and mixed units among the axes or the components"
    ))
}
