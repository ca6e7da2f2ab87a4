//! The elements of a figure as compact SVG.

/// In pixels.
pub(super) type Point = [f64; 2];
/// Red, green and blue.
pub(super) type Colour = [u8; 3];

/// A longer path is drawn as the pixels that it covers.
const MOST_POINTS: usize = 20_000;

/// A line through `points`, whose size is bounded by the figure's and not by their number.
pub(super) fn polyline_svg(points: &[Point], colour: Colour) -> String {
    let points = decimate_to_envelope(points);
    let (path, width) = if points.len() <= MOST_POINTS {
        let pairs: Vec<_> = points.iter().map(|[x, y]| format!("{x:.1} {y:.1}")).collect();
        (format!("M{}", pairs.join(" ")), 1.4)
    } else {
        (rasterised_path(&points), 1.1)
    };
    let colour = hex_colour(colour);
    format!(
        "<path fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\" stroke-linejoin=\"round\" d=\"{path}\"/>\n"
    )
}

pub(super) fn dots_svg(points: &[Point], colour: Colour) -> String {
    let colour = hex_colour(colour);
    points.iter().map(|[x, y]| format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"3\" fill=\"{colour}\"/>\n")).collect()
}

/// Rectangles of one colour, each given by two opposite corners.
pub(super) fn rectangles_svg(corners: &[[Point; 2]], colour: Colour) -> String {
    let path: String = corners.iter().map(|[[x0, y0], [x1, y1]]| format!("M{x0} {y0}H{x1}V{y1}H{x0}z")).collect();
    format!("<path fill=\"{}\" shape-rendering=\"crispEdges\" d=\"{path}\"/>\n", hex_colour(colour))
}

pub(super) fn straight_line_svg([x1, y1]: Point, [x2, y2]: Point, colour: Colour, width: u8) -> String {
    let ends = format!("x1=\"{x1:.0}\" y1=\"{y1:.0}\" x2=\"{x2:.0}\" y2=\"{y2:.0}\"");
    format!("<line {ends} stroke=\"{}\" stroke-width=\"{width}\"/>\n", hex_colour(colour))
}

/// A line of text whose `anchor`, which is "start", "middle" or "end", lies at a point.
pub(super) fn text_svg(text: &str, [x, y]: Point, anchor: &str, attributes: &str) -> String {
    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    // XML forbids these in any form.
    let text = text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ");
    format!("<text x=\"{x:.0}\" y=\"{y:.0}\" dy=\"0.5ex\" text-anchor=\"{anchor}\"{attributes}>{text}</text>\n")
}

pub(super) fn vertical_text_svg(name: &str, [x, y]: Point) -> String {
    text_svg(name, [x, y], "middle", &format!(" transform=\"rotate(270, {x:.0}, {y:.0})\""))
}

pub(super) fn hex_colour([red, green, blue]: Colour) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// Of each run of points within half a pixel's width, keeps the first, the lowest, the highest and the last.
fn decimate_to_envelope(points: &[Point]) -> Vec<Point> {
    let mut kept = Vec::new();
    for run in points.chunk_by(|a, b| (2.0 * a[0]) as i32 == (2.0 * b[0]) as i32) {
        let by_height = |&i: &usize, &j: &usize| run[i][1].total_cmp(&run[j][1]);
        let mut picks = vec![0, run.len() - 1];
        picks.extend((0..run.len()).min_by(by_height).into_iter().chain((0..run.len()).max_by(by_height)));
        picks.sort_unstable();
        picks.dedup();
        kept.extend(picks.into_iter().map(|i| run[i]));
    }
    kept
}

/// The pixels under a path, as horizontal strokes.
fn rasterised_path(points: &[Point]) -> String {
    let [width, height] = [0, 1].map(|k| points.iter().map(|point| point[k] as usize).max().unwrap_or(0) + 2);
    let mut covered = vec![false; width * height];
    for pair in points.windows(2) {
        let ([x, y], [dx, dy]) = (pair[0], [0, 1].map(|k| pair[1][k] - pair[0][k]));
        let steps = dx.abs().max(dy.abs()).ceil().max(1.0);
        for k in 0..=steps as usize {
            let along = k as f64 / steps;
            covered[(y + along * dy) as usize * width + (x + along * dx) as usize] = true;
        }
    }
    let mut path = String::new();
    for (y, row) in covered.chunks(width).enumerate() {
        let mut x = 0;
        for run in row.chunk_by(|a, b| a == b) {
            if run[0] {
                path += &format!("M{x} {y}.5h{}", run.len());
            }
            x += run.len();
        }
    }
    path
}
