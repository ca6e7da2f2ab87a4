//! Lays a figure out and draws it.

use std::error::Error;

use plotters::coord::Shift;
use plotters::coord::ranged1d::ValueFormatter;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Axis;
use super::marks::{self, Point};
use super::{Grid, Plot, Style};

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn<T> = Result<T, Box<dyn Error>>;

/// The box that holds the data, in pixels.
const LEFT: i32 = 100;
const TOP: i32 = 44;
const WIDTH: i32 = 560;
const HEIGHT: i32 = 420;
/// The room for the horizontal axis's labels.
const BOTTOM: i32 = 56;
/// Where the legend or the colour bar starts.
const SIDE: i32 = LEFT + WIDTH + 24;
const LEGEND_ROW: i32 = 22;
const FONT: (&str, i32) = ("sans-serif", 17);
const SHADES: usize = 64;
/// More dots than this would hide their line.
const MOST_DOTS: usize = 100;

/// From the palette of Okabe and Ito, which colour-blind readers can tell apart, and a grey.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(140, 140, 140),
];

/// Draws a plot whose numbers have been checked.
pub(super) fn svg(plot: &Plot) -> Drawn<String> {
    let [x, y] = axes(plot);
    let pixel = |&[u, v]: &[f64; 2]| -> Point {
        [f64::from(LEFT) + x.share(u) * f64::from(WIDTH), f64::from(TOP + HEIGHT) - y.share(v) * f64::from(HEIGHT)]
    };
    // The first colour, a blue, is lost on a map.
    let colour = |index| colour(index + usize::from(plot.grid.is_some()));
    let legend_left = if plot.grid.is_some() { SIDE + 130 } else { SIDE };
    let names = || plot.series.iter().enumerate().filter(|(_, series)| !series.name.is_empty());
    let legend_width = names().map(|(_, series)| 40 + 8 * series.name.chars().count().min(100)).max().unwrap_or(0);
    let height = (TOP + HEIGHT + BOTTOM).max(TOP + LEGEND_ROW * (names().count() as i32 + 1));

    let (mut frame, mut data) = (String::new(), String::new());
    {
        let size = (legend_left as u32 + 10 + legend_width as u32, height as u32);
        let area = SVGBackend::with_string(&mut frame, size).into_drawing_area();
        area.fill(&WHITE)?;
        let centred = TextStyle::from((FONT.0, 21)).pos(Pos::new(HPos::Center, VPos::Center));
        area.draw_text(&printable(&plot.title), &centred, (LEFT + WIDTH / 2, TOP / 2))?;
        draw_axes(&area, &x, &y, plot)?;
        if let Some(grid) = &plot.grid {
            let scale = Axis::around(grid.values.iter().copied(), plot.log_values, 0.0);
            data += &shade(grid, &scale, &pixel);
            draw_colour_bar(&area, scale, &grid.name)?;
        }
        for (row, (index, series)) in names().enumerate() {
            let level = TOP + 10 + LEGEND_ROW * row as i32;
            area.draw(&PathElement::new(
                [(legend_left, level), (legend_left + 22, level)],
                colour(index).stroke_width(3),
            ))?;
            let style = TextStyle::from(FONT).pos(Pos::new(HPos::Left, VPos::Center));
            area.draw_text(&printable(&series.name), &style, (legend_left + 30, level))?;
        }
        area.present()?;
    }
    for (index, series) in plot.series.iter().enumerate() {
        for piece in &series.pieces {
            let points: Vec<_> = piece.iter().map(pixel).collect();
            data += &marks::line(&points, colour(index));
            let dotted = plot.style == Style::Dotted && points.len() <= MOST_DOTS;
            // A line of no length would not show.
            if dotted || points.iter().all(|point| *point == points[0]) {
                data += &marks::dots(&points[..points.len().min(MOST_DOTS)], colour(index));
            }
        }
    }
    frame.insert_str(frame.rfind("</svg>").ok_or("the SVG has no end")?, &data);
    Ok(frame)
}

fn axes(plot: &Plot) -> [Axis; 2] {
    let [mut x, mut y] = [0, 1].map(|k| {
        let edges = plot.grid.iter().flat_map(|grid| grid.edges[k].iter().copied());
        let margin = if plot.grid.is_some() { 0.0 } else { 0.04 };
        Axis::around(plot.points().map(|point| point[k]).chain(edges), plot.is_log(k), margin)
    });
    if plot.style == Style::EqualScales && !plot.is_log(0) && !plot.is_log(1) {
        let aspect = f64::from(WIDTH) / f64::from(HEIGHT);
        x.widen_to(y.span() * aspect);
        y.widen_to(x.span() / aspect);
    }
    [x, y]
}

fn draw_axes(area: &Area<'_>, x: &Axis, y: &Axis, plot: &Plot) -> Drawn<()> {
    let area = area.clone().shrink((8, TOP), (LEFT - 8 + WIDTH + 1, HEIGHT + 1 + BOTTOM - 8));
    let mut builder = ChartBuilder::on(&area);
    builder.y_label_area_size(LEFT - 8).x_label_area_size(BOTTOM - 8);
    builder
        .build_cartesian_2d(x.clone(), y.clone())?
        .configure_mesh()
        .bold_line_style(RGBColor(228, 228, 228))
        .label_style(FONT)
        .x_desc(x.caption(&printable(&plot.labels[0])))
        .y_desc(y.caption(&printable(&plot.labels[1])))
        .draw()?;
    Ok(())
}

fn draw_colour_bar(area: &Area<'_>, scale: Axis, name: &str) -> Drawn<()> {
    const BAR: i32 = 18;
    const LABELS: i32 = 92;
    let level = |shade: usize| TOP + HEIGHT - HEIGHT * shade as i32 / SHADES as i32;
    // Each shade reaches the top, so that no seams show between them.
    for shade in 0..SHADES {
        area.draw(&Rectangle::new([(SIDE, TOP), (SIDE + BAR, level(shade))], shade_colour(shade).filled()))?;
    }
    // plotters would align these labels raggedly.
    let style = TextStyle::from(FONT).pos(Pos::new(HPos::Left, VPos::Center));
    for tick in scale.ticks() {
        let level = scale.map(&tick, (TOP + HEIGHT, TOP));
        area.draw(&PathElement::new([(SIDE + BAR, level), (SIDE + BAR + 5, level)], BLACK))?;
        area.draw_text(&scale.format_ext(&tick), &style, (SIDE + BAR + 8, level))?;
    }
    let upright = style.pos(Pos::new(HPos::Center, VPos::Center)).transform(FontTransform::Rotate270);
    area.draw_text(&scale.caption(&printable(name)), &upright, (SIDE + BAR + LABELS, TOP + HEIGHT / 2))?;
    Ok(())
}

/// One path for each shade. Equal neighbours in a row merge, and a cell that holds no pixel's centre is left out.
fn shade(grid: &Grid, scale: &Axis, pixel: &dyn Fn(&[f64; 2]) -> Point) -> String {
    let [xs, ys] = &grid.edges;
    let shade_of = |value: f64| ((scale.share(value) * SHADES as f64) as usize).min(SHADES - 1);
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
    used.map(|(shade, cells)| marks::cells(cells, shade_colour(shade))).collect()
}

fn shade_colour(shade: usize) -> RGBColor {
    ViridisRGB::get_color(shade as f64 / (SHADES - 1) as f64)
}

/// Each further round through the palette is paler.
fn colour(index: usize) -> RGBColor {
    let RGBColor(red, green, blue) = COLOURS[index % COLOURS.len()];
    let strength = 1.0 / (1 + index / COLOURS.len()) as f64;
    let [red, green, blue] = [red, green, blue].map(|channel| 255 - (f64::from(255 - channel) * strength) as u8);
    RGBColor(red, green, blue)
}

/// plotters escapes markup, but passes on the characters that XML forbids.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ")
}
