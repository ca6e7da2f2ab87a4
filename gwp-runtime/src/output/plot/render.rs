//! Lays a figure out and draws it.

use super::axis::Axis;
use super::marks::{self, Colour, Point, straight_line_svg, text_svg, vertical_text_svg};
use super::{HeatMap, Plot, Style};

/// The box that holds the data, in pixels.
const LEFT: f64 = 100.0;
const TOP: f64 = 44.0;
const WIDTH: f64 = 560.0;
const HEIGHT: f64 = 420.0;
const BOTTOM: f64 = TOP + HEIGHT;
/// Where the legend or the colour bar starts.
const SIDE: f64 = LEFT + WIDTH + 24.0;
const LEGEND_ROW: f64 = 22.0;
const SHADES: usize = 64;
/// More dots than this would hide their line.
const MOST_DOTS: usize = 100;

const BLACK: Colour = [0; 3];
const GRID: Colour = [228; 3];
/// From the palette of Okabe and Ito, which colour-blind readers can tell apart, and a grey.
const COLOURS: [Colour; 8] =
    [[0, 114, 178], [213, 94, 0], [0, 158, 115], [204, 121, 167], [230, 159, 0], [86, 180, 233], BLACK, [140; 3]];
/// Even steps along the viridis of van der Walt and Smith.
const VIRIDIS: [Colour; 8] = [
    [68, 1, 84],
    [70, 50, 127],
    [54, 92, 141],
    [39, 127, 143],
    [31, 162, 136],
    [74, 194, 110],
    [160, 219, 57],
    [254, 232, 37],
];

/// Draws a plot whose numbers have been checked.
pub(super) fn plot_svg(plot: &Plot) -> String {
    let [x, y] = choose_axes(plot);
    let pixel =
        |&[u, v]: &[f64; 2]| -> Point { [LEFT + x.fraction_along(u) * WIDTH, BOTTOM - y.fraction_along(v) * HEIGHT] };
    // The first colour, a blue, is lost on a map.
    let colour = |index| series_colour(index + usize::from(plot.grid.is_some()));
    let legend = if plot.grid.is_some() { SIDE + 130.0 } else { SIDE };
    let names = || plot.series.iter().enumerate().filter(|(_, series)| !series.name.is_empty());
    let legend_width = names().map(|(_, series)| 40 + 8 * series.name.chars().count().min(100)).max().unwrap_or(0);
    let width = legend + 10.0 + legend_width as f64;
    let height = (BOTTOM + 56.0).max(TOP + LEGEND_ROW * (names().count() + 1) as f64);

    let mut svg = format!(
        "<svg width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" xmlns=\"http://www.w3.org/2000/svg\" \
         font-family=\"sans-serif\" font-size=\"13.7\">\n<rect width=\"{width}\" height=\"{height}\" fill=\"#ffffff\"/>\n"
    );
    svg += &text_svg(&plot.title, [LEFT + 0.5 * WIDTH, 0.5 * TOP], "middle", " font-size=\"17\"");
    svg += &grid_and_axes_svg(&x, &y, &plot.labels);
    if let Some(grid) = &plot.grid {
        let scale = Axis::enclosing(grid.values.iter().copied(), plot.log_values, 0.0);
        svg += &(colour_bar_svg(&scale, &grid.name) + &heat_map_svg(grid, &scale, &pixel));
    }
    for (row, (index, series)) in names().enumerate() {
        let level = TOP + 10.0 + LEGEND_ROW * row as f64;
        svg += &straight_line_svg([legend, level], [legend + 22.0, level], colour(index), 3);
        svg += &text_svg(&series.name, [legend + 30.0, level], "start", "");
    }
    for (index, series) in plot.series.iter().enumerate() {
        for piece in &series.pieces {
            let points: Vec<_> = piece.iter().map(pixel).collect();
            svg += &marks::polyline_svg(&points, colour(index));
            let dotted = plot.style == Style::Dotted && points.len() <= MOST_DOTS;
            // A line of no length would not show.
            if dotted || points.iter().all(|point| *point == points[0]) {
                svg += &marks::dots_svg(&points[..points.len().min(MOST_DOTS)], colour(index));
            }
        }
    }
    svg + "</svg>\n"
}

fn choose_axes(plot: &Plot) -> [Axis; 2] {
    let [mut x, mut y] = [0, 1].map(|k| {
        let edges = plot.grid.iter().flat_map(|grid| grid.edges[k].iter().copied());
        let margin = if plot.grid.is_some() { 0.0 } else { 0.04 };
        Axis::enclosing(plot.points().map(|point| point[k]).chain(edges), plot.is_log(k), margin)
    });
    if plot.style == Style::EqualScales && !plot.is_log(0) && !plot.is_log(1) {
        let aspect = WIDTH / HEIGHT;
        x.widen_to(y.span() * aspect);
        y.widen_to(x.span() / aspect);
    }
    [x, y]
}

/// The grid, the axes and their labels.
fn grid_and_axes_svg(x: &Axis, y: &Axis, labels: &[String; 2]) -> String {
    let mut svg = text_svg(&x.label_with_offset(&labels[0]), [LEFT + 0.5 * WIDTH, BOTTOM + 42.0], "middle", "");
    svg += &vertical_text_svg(&y.label_with_offset(&labels[1]), [15.0, TOP + 0.5 * HEIGHT]);
    for tick in x.ticks() {
        let at = LEFT + x.fraction_along(tick) * WIDTH;
        svg += &(straight_line_svg([at, TOP], [at, BOTTOM], GRID, 1)
            + &straight_line_svg([at, BOTTOM], [at, BOTTOM + 6.0], BLACK, 1));
        svg += &text_svg(&x.tick_label(tick), [at, BOTTOM + 17.0], "middle", "");
    }
    for tick in y.ticks() {
        let at = BOTTOM - y.fraction_along(tick) * HEIGHT;
        svg += &(straight_line_svg([LEFT, at], [LEFT + WIDTH, at], GRID, 1)
            + &straight_line_svg([LEFT - 6.0, at], [LEFT, at], BLACK, 1));
        svg += &text_svg(&y.tick_label(tick), [LEFT - 10.0, at], "end", "");
    }
    let corner = [LEFT - 1.0, BOTTOM + 1.0];
    svg + &straight_line_svg([corner[0], TOP], corner, BLACK, 1)
        + &straight_line_svg(corner, [LEFT + WIDTH, corner[1]], BLACK, 1)
}

fn colour_bar_svg(scale: &Axis, name: &str) -> String {
    let mut svg = vertical_text_svg(&scale.label_with_offset(name), [SIDE + 110.0, TOP + 0.5 * HEIGHT]);
    // Each shade reaches the top, so that no seams show between them.
    for shade in 0..SHADES {
        let (height, fill) = (HEIGHT * (1.0 - shade as f64 / SHADES as f64), marks::hex_colour(shade_colour(shade)));
        svg += &format!("<rect x=\"{SIDE}\" y=\"{TOP}\" width=\"18\" height=\"{height:.0}\" fill=\"{fill}\"/>\n");
    }
    for tick in scale.ticks() {
        let level = BOTTOM - scale.fraction_along(tick) * HEIGHT;
        svg += &straight_line_svg([SIDE + 18.0, level], [SIDE + 23.0, level], BLACK, 1);
        svg += &text_svg(&scale.tick_label(tick), [SIDE + 26.0, level], "start", "");
    }
    svg
}

/// One path for each shade. Equal neighbours in a row merge, and a cell that holds no pixel's centre is left out.
fn heat_map_svg(grid: &HeatMap, scale: &Axis, pixel: &dyn Fn(&[f64; 2]) -> Point) -> String {
    let [xs, ys] = &grid.edges;
    let shade_of = |value: f64| ((scale.fraction_along(value) * SHADES as f64) as usize).min(SHADES - 1);
    let mut cells = vec![Vec::new(); SHADES];
    for (j, row) in grid.values.chunks(xs.len() - 1).enumerate() {
        let mut i = 0;
        for run in row.chunk_by(|&a, &b| shade_of(a) == shade_of(b)) {
            let [from, to] =
                [[xs[i], ys[j]], [xs[i + run.len()], ys[j + 1]]].map(|point| pixel(&point).map(f64::round));
            if from[0] != to[0] && from[1] != to[1] {
                cells[shade_of(run[0])].push([from, to]);
            }
            i += run.len();
        }
    }
    let used = cells.iter().enumerate().filter(|(_, cells)| !cells.is_empty());
    used.map(|(shade, cells)| marks::rectangles_svg(cells, shade_colour(shade))).collect()
}

fn shade_colour(shade: usize) -> Colour {
    let place = (shade * (VIRIDIS.len() - 1)) as f64 / (SHADES - 1) as f64;
    let (lower, upper) = (VIRIDIS[place as usize], VIRIDIS[place.ceil() as usize]);
    [0, 1, 2].map(|k| (f64::from(lower[k]) * (1.0 - place.fract()) + f64::from(upper[k]) * place.fract()).round() as u8)
}

/// Each further round through the palette is paler.
fn series_colour(index: usize) -> Colour {
    let strength = 1.0 / (1 + index / COLOURS.len()) as f64;
    COLOURS[index % COLOURS.len()].map(|channel| 255 - (f64::from(255 - channel) * strength) as u8)
}
