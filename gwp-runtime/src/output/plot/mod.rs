//! Figures as SVG. A [`Plot`] holds series and at most one map of cells, which `packets` and `waves` fill and `render`
//! draws.

mod axis;
mod marks;
mod packets;
mod render;
#[cfg(feature = "wave")]
mod waves;

use std::io::Write;
use std::path::Path;

use super::destination;
use crate::error::{Error, Result, require_finite};
use crate::packet::show_in_notebook;

/// A figure, saved as SVG. The file stays small however many points there are, and a line keeps its extremes.
///
/// ```
/// use gwp_runtime::Plot;
///
/// let errors = [1e-2, 2.5e-3, 6.3e-4];
/// let plot = Plot::convergence(&[0.1, 0.05, 0.025], &[("Boris", &errors)])?.title("Second order");
/// assert!(plot.to_svg()?.contains("Second order"));
/// # Ok::<(), gwp_runtime::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[must_use = "a plot is drawn only by `save` or `to_svg`"]
pub struct Plot {
    title: String,
    labels: [String; 2],
    log_x: bool,
    /// For the colours if there is a grid, and otherwise for the vertical axis.
    log_values: bool,
    style: Style,
    series: Vec<Series>,
    grid: Option<HeatMap>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Style {
    Plain,
    Dotted,
    EqualScales,
}

/// Lines that share a colour and an entry in the legend.
#[derive(Clone, Debug, PartialEq)]
struct Series {
    name: String,
    pieces: Vec<Vec<[f64; 2]>>,
}

#[derive(Clone, Debug, PartialEq)]
struct HeatMap {
    name: String,
    edges: [Vec<f64>; 2],
    /// Row by row, with x running fastest.
    values: Vec<f64>,
}

impl Plot {
    /// Quantities over time. Each of `series` is a name and one value for each of `times`.
    ///
    /// # Errors
    /// If there is no series, or as [`line`](Self::line).
    pub fn over_time(times: &[f64], series: &[(&str, &[f64])]) -> Result<Self> {
        if series.is_empty() {
            return invalid_plot_error("there is no series; give at least one".to_owned());
        }
        let empty = Self::empty().labels("t", if let [(name, _)] = series { name } else { "value" });
        series.iter().try_fold(empty, |plot, (name, values)| plot.line(name, times, values))
    }

    /// Errors against step sizes, on logarithmic axes. Each of `series` is a name and one error for each of `steps`.
    ///
    /// # Errors
    /// As [`over_time`](Self::over_time).
    pub fn convergence(steps: &[f64], series: &[(&str, &[f64])]) -> Result<Self> {
        let plot = Self::over_time(steps, series)?.labels("step size τ", "error");
        Ok(Self { log_x: true, log_values: true, style: Style::Dotted, ..plot })
    }

    /// A quantity over two parameters, in colour. Its value at `xs[i]` and `ys[j]` is `values[j * xs.len() + i]`.
    ///
    /// # Errors
    /// If a number is not finite, the count of values is wrong, or `xs` or `ys` are not two or more rising values.
    pub fn map(xs: &[f64], ys: &[f64], name: &str, values: &[f64]) -> Result<Self> {
        let edges = [cell_edges("the map's x", xs)?, cell_edges("the map's y", ys)?];
        require_length_and_finite(format!("the map {name:?}"), values, xs.len().saturating_mul(ys.len()))?;
        let grid = HeatMap { name: name.to_owned(), edges, values: values.to_vec() };
        Ok(Self { grid: Some(grid), ..Self::empty() })
    }

    /// Adds a line with its own `xs`. An empty `name` keeps it out of the legend.
    ///
    /// # Errors
    /// If there are no points, a number is not finite, or the lengths differ.
    pub fn line(mut self, name: &str, xs: &[f64], ys: &[f64]) -> Result<Self> {
        require_finite(&format!("the horizontal coordinate of the series {name:?}"), xs.iter().copied())?;
        require_length_and_finite(format!("the series {name:?}"), ys, xs.len())?;
        if xs.is_empty() {
            return invalid_plot_error(format!("the series {name:?} has no points; give at least one"));
        }
        let points = xs.iter().zip(ys).map(|(&x, &y)| [x, y]).collect();
        self.series.push(Series { name: name.to_owned(), pieces: vec![points] });
        Ok(self)
    }

    /// Sets the title.
    pub fn title(self, title: &str) -> Self {
        Self { title: title.to_owned(), ..self }
    }

    /// Sets the labels of the horizontal and the vertical axis.
    pub fn labels(self, x: &str, y: &str) -> Self {
        Self { labels: [x, y].map(str::to_owned), ..self }
    }

    /// Puts the values on a logarithmic scale: the colours of a map, and otherwise the vertical axis.
    pub fn logarithmic(self) -> Self {
        Self { log_values: true, ..self }
    }

    /// The figure as the text of an SVG file.
    ///
    /// # Errors
    /// If a value on a logarithmic scale is not positive, or a value is beyond 1e300.
    pub fn to_svg(&self) -> Result<String> {
        for series in &self.series {
            for k in 0..2 {
                require_drawable(&series.name, series.pieces.iter().flatten().map(|point| point[k]), self.is_log(k))?;
            }
        }
        if let Some(grid) = &self.grid {
            require_drawable(&grid.name, grid.edges.iter().flatten().copied(), false)?;
            require_drawable(&grid.name, grid.values.iter().copied(), self.log_values)?;
        }
        Ok(render::plot_svg(self))
    }

    /// Writes the figure as an SVG file.
    ///
    /// # Errors
    /// As [`to_svg`](Self::to_svg), if the path ends in another extension than `.svg`, or if the file cannot be
    /// written. An old file then stays as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        if path.extension().is_some_and(|extension| !extension.eq_ignore_ascii_case("svg")) {
            return invalid_plot_error(format!("figures are SVG, but the path is {path:?}; end it in .svg"));
        }
        let svg = self.to_svg()?;
        destination::write_file(path, |file| file.write_all(svg.as_bytes()))
    }

    /// Shows the figure in an evcxr notebook, which calls this for the last value of a cell.
    pub fn evcxr_display(&self) {
        match self.to_svg() {
            Ok(svg) => show_in_notebook("text/html", &svg),
            Err(error) => show_in_notebook("text/plain", &error),
        }
    }

    fn empty() -> Self {
        Self {
            title: String::new(),
            labels: ["x", "y"].map(str::to_owned),
            log_x: false,
            log_values: false,
            style: Style::Plain,
            series: Vec::new(),
            grid: None,
        }
    }

    fn points(&self) -> impl Iterator<Item = &[f64; 2]> {
        self.series.iter().flat_map(|series| &series.pieces).flatten()
    }

    fn is_log(&self, axis: usize) -> bool {
        if axis == 0 { self.log_x } else { self.log_values && self.grid.is_none() }
    }
}

/// Cells end halfway between their centres.
fn cell_edges(what: &str, centres: &[f64]) -> Result<Vec<f64>> {
    require_finite(what, centres.iter().copied())?;
    if centres.len() < 2 || !centres.is_sorted_by(|a, b| a < b) {
        return invalid_plot_error(format!("{what} does not rise; give two or more values in rising order"));
    }
    let mut edges: Vec<_> = centres.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect();
    edges.push(2.0 * centres[centres.len() - 1] - edges[edges.len() - 1]);
    edges.insert(0, 2.0 * centres[0] - edges[0]);
    Ok(edges)
}

fn require_length_and_finite(what: String, values: &[f64], expected: usize) -> Result<()> {
    if values.len() != expected {
        return Err(Error::WrongLength { what, found: values.len(), expected });
    }
    require_finite(&what, values.iter().copied())
}

fn require_drawable(name: &str, values: impl Iterator<Item = f64>, log: bool) -> Result<()> {
    for value in values {
        if log && value <= 0.0 {
            return invalid_plot_error(format!(
                "{name:?} holds {value:?}, which a logarithmic scale cannot show; leave it out or use a linear scale"
            ));
        }
        if !(if log { axis::TINY } else { 0.0 }..=axis::HUGE).contains(&value.abs()) {
            return invalid_plot_error(format!(
                "{name:?} holds {value:e}, which is out of an axis's range; rescale the values"
            ));
        }
    }
    Ok(())
}

fn invalid_plot_error<T>(reason: String) -> Result<T> {
    Err(Error::CannotPlot { reason })
}
