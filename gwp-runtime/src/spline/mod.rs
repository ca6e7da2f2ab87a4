//! Tensor products of quintic B-splines through values on a grid, after de Boor, *A Practical Guide to Splines*.
//!
//! An `axis` has the B-splines, with a knot at each node. `fit` finds the `coefficients` line by line, and `roughness`
//! the interpolation error. `grid` joins these into a spline, and `evaluate` gives its derivatives at a register of
//! points.

mod axis;
mod coefficients;
mod evaluate;
mod fit;
mod grid;
mod roughness;

pub(crate) use axis::{Axis, LEAST_NODES};
pub(crate) use coefficients::Coefficients;
pub(crate) use evaluate::{DerivativeOrders, LanePoints, LaneValues, UndefinedPoint, partials, partials_at};
pub(crate) use grid::Spline;
