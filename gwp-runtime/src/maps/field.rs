//! Interpolates a scalar field from its values on a grid, with a quintic spline.

use std::fmt;
use std::sync::Arc;

use crate::error::{Error, Result, require_finite};
use crate::parameters::FloatOrJet;
use crate::spline::{Axis, Coefficients, LEAST_NODES, Spline};

/// The most nodes of a map. Their values take 1 GiB.
const MAX_NODES: usize = 1 << 27;

/// A smooth function of `R` = 1, 2 or 3 coordinates through values on a grid, such as the potential of an electrode
/// from a field solver. In a block, [`at`](Self::at) is a term like any other. Clones share their values.
///
/// It is a quintic spline, whose error falls with the sixth power of the spacing.
///
/// ```
/// use gwp_runtime::prelude::*;
///
/// struct Well { map: FieldMap<1> }
///
/// #[potential]
/// impl Well {
///     fn phi(&self, x: [f64; 1]) -> f64 { self.map.at(x) }
/// }
///
/// let nodes: Vec<f64> = (-20..=20).map(|k| 0.1 * f64::from(k)).collect();
/// let values: Vec<f64> = nodes.iter().map(|x| x.cosh()).collect();
/// let well = Well { map: FieldMap::new([&nodes], &values)? };
/// let end = Simulation::new(&well, Adaptive::new(1e-9)).evolve(&Packet::coherent(1e-8, [1e-3], [0.0])?, 1.0)?;
/// assert!((end.position()[0] - 1e-3 * 1f64.cos()).abs() < 1e-9);
/// assert!(well.map.at([2.5]).is_nan());
/// # Ok::<(), gwp_runtime::Error>(())
/// ```
#[derive(Clone)]
pub struct FieldMap<const R: usize>(pub(super) Arc<Spline>);

pub(super) fn invalid_map_error<T>(problem: String) -> Result<T> {
    Err(Error::InvalidMap { problem })
}

impl<const R: usize> FieldMap<R> {
    /// From the rising nodes of each axis, which need not be even, and a value for each node of the grid. The first axis
    /// runs fastest. A node within an electrode may be NaN.
    ///
    /// Each axis needs six nodes, and the grid may have 2²⁷.
    pub fn new(axes: [&[f64]; R], values: &[f64]) -> Result<Self> {
        Self::from_nodes(axes.map(<[f64]>::to_vec).into(), values)
    }

    /// From a table as field solvers and spreadsheets export it. Each row has the `R` coordinates of a node and then its
    /// values, of which `column` picks one, counting from 0. Rows may come in any order, and no unit is converted.
    ///
    /// A node whose value is NaN or empty, or that has no row, is a hole. What is ambiguous or no grid is an error.
    #[cfg(feature = "files")]
    pub fn load(path: impl AsRef<std::path::Path>, column: usize) -> Result<Self> {
        use super::table::{self, TableError};

        let path = path.as_ref();
        let (line, cause) = match table::read(path, R, column, MAX_NODES) {
            Ok(grid) => match Self::from_nodes(grid.axes, &grid.values) {
                Ok(map) => return Ok(map),
                Err(error) => (None, error.to_string()),
            },
            Err(TableError::Content { line, cause }) => (line, cause),
            Err(TableError::Io(error)) => return Err(Error::io("read", path, error)),
        };
        invalid_map_error(format!("{path:?}{}: {cause}", line.map(|line| format!(", line {line}")).unwrap_or_default()))
    }

    fn from_nodes(axes: Vec<Vec<f64>>, values: &[f64]) -> Result<Self> {
        const { assert!(1 <= R && R <= 3, "a map has one, two or three axes") };
        for (a, nodes) in axes.iter().enumerate() {
            require_finite(&format!("axis {a} of the map"), nodes.iter().copied())?;
            if nodes.len() < LEAST_NODES {
                let count = nodes.len();
                return invalid_map_error(format!(
                    "axis {a} of the map has {count} nodes, and a quintic spline needs {LEAST_NODES}; give more, or \
                     leave out an axis along which the field does not vary"
                ));
            }
            if let Some(pair) = nodes.windows(2).find(|pair| !(pair[1] - pair[0]).is_normal() || pair[1] < pair[0]) {
                let (node, next) = (pair[0], pair[1]);
                return invalid_map_error(format!(
                    "on axis {a} of the map {next:?} follows {node:?}; give nodes that rise"
                ));
            }
        }
        let expected = axes.iter().fold(1, |count: usize, nodes| count.saturating_mul(nodes.len()));
        if expected > MAX_NODES {
            return invalid_map_error(format!(
                "the map has {expected} nodes, and the limit is {MAX_NODES}; crop it or thin it out"
            ));
        }
        if values.len() != expected {
            return Err(Error::WrongLength { what: "the map".to_owned(), found: values.len(), expected });
        }
        if let Some(index) = values.iter().position(|value| value.is_infinite()) {
            return invalid_map_error(format!(
                "value {index} of the map is infinite; give NaN for a node that has no value"
            ));
        }
        let axes: Vec<_> = axes.into_iter().map(Axis::new).collect();
        let coefficients = Coefficients::interpolating(&axes, values);
        if coefficients.values.iter().all(|own| own.is_nan()) {
            return invalid_map_error(format!(
                "the map has no {LEAST_NODES} nodes in a row along each axis that all have values; give NaN only \
                 within electrodes, or refine the grid between them"
            ));
        }
        Ok(Self(Arc::new(Spline::new(axes, coefficients))))
    }

    /// The value at a point. `T` is `f64`.
    ///
    /// It is NaN outside the grid, and within three cells of a node with no value. A run makes an error of that.
    pub fn at<T: FloatOrJet>(&self, x: [T; R]) -> T {
        T::evaluate(&self.0, x)
    }
}

impl<const R: usize> fmt::Debug for FieldMap<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (nodes, ends): (Vec<_>, Vec<_>) = self.0.axes.iter().map(|axis| (axis.nodes.len(), axis.ends())).unzip();
        f.debug_struct("FieldMap").field("nodes", &nodes).field("ends", &ends).finish()
    }
}
