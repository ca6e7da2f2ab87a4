//! The potentials of electrodes, wires and coils.
//!
//! Each works on `f64`, in a `#[potential]` block, and on the dual numbers of an outside function. In a block, call it
//! as `fields::name`: the macro then compiles its formula, which is faster than a call.
//!
//! ```
//! use gwp_runtime::fields;
//!
//! // From the middle of a cube, one face fills a sixth of all directions.
//! let share: f64 = fields::rectangle([-1.0, 1.0], [-1.0, 1.0], [0.0, 0.0, 1.0]);
//! assert!((share - 1.0 / 3.0).abs() < 1e-15);
//! ```

use gwp_symbolic::graph::Function;
use gwp_symbolic::shapes::{self, ElementaryFunctions};
use num_dual::DualNum;

use crate::parameters::{special_function, with_feature_stand_in};

/// The potential at `x` over the plane z = 0, in which the rectangle between `xs` and `ys` is at 1 and all else at 0.
///
/// The ends may come in either order. Below the plane it is minus its mirror image.
pub fn rectangle<D: DualNum<Primitive = f64> + Copy>(xs: [D; 2], ys: [D; 2], x: [D; 3]) -> D {
    shapes::rectangle_potential::<D, DualFunctions>(xs, ys, x)
}

/// The vector potential at `x` of a circular current with μ₀I = 1.
///
/// The circle lies about the z axis in the plane z = 0, and the current runs anticlockwise, so B points along z at
/// its centre.
pub fn current_loop<D: DualNum<Primitive = f64> + Copy>(radius: D, x: [D; 3]) -> [D; 3] {
    shapes::loop_vector_potential::<D, DualFunctions>(radius, x)
}

/// The vector potential at `x` of a current with μ₀I = 1, on the straight line from `from` to `to`.
pub fn segment<D: DualNum<Primitive = f64> + Copy>(from: [D; 3], to: [D; 3], x: [D; 3]) -> [D; 3] {
    shapes::segment_vector_potential::<D, DualFunctions>(from, to, x)
}

struct DualFunctions;

impl<D: DualNum<Primitive = f64> + Copy> ElementaryFunctions<D> for DualFunctions {
    #[inline]
    fn recip(u: D) -> D {
        u.recip()
    }

    #[inline]
    fn powf(u: D, exponent: f64) -> D {
        u.powf(exponent)
    }

    #[inline]
    fn call(function: Function, u: D) -> D {
        match function {
            Function::Sqrt => u.sqrt(),
            Function::Ln1p => u.ln_1p(),
            _ => special_function(function, u),
        }
    }

    #[inline]
    fn atan2(y: D, x: D) -> D {
        y.atan2(x)
    }

    #[inline]
    fn with_feature_stand_in(value: D, stand_in: impl Fn() -> D) -> D {
        with_feature_stand_in(value, stand_in)
    }
}
