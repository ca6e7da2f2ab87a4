use super::{Grid, Result, TableError, read};

fn load(bytes: impl AsRef<[u8]>, dimension: usize, column: usize) -> Result<Grid> {
    let file = tempfile::NamedTempFile::new()?;
    std::fs::write(&file, bytes)?;
    read(file.path(), dimension, column, 100_000)
}

const X: [f64; 4] = [-0.5, 0.0, 0.5, 1.0];
const Y: [f64; 3] = [0.0, 0.25, 2.0];

fn rows(xs: &[f64], ys: &[f64], row: impl Fn(f64, f64, f64) -> String) -> String {
    let nodes = ys.iter().flat_map(|&y| xs.iter().map(move |&x| (x, y)));
    nodes.enumerate().map(|(i, (x, y))| row(x, y, i as f64 + 0.5) + "\n").collect()
}

/// Twelve rows on `X` and `Y`, with the values 0.5, 1.5, …
fn table(separator: &str) -> String {
    rows(&X, &Y, |x, y, v| format!("{x}{separator}{y}{separator}{v}"))
}

fn with_line(text: &str, number: usize, new: &str) -> String {
    text.lines().enumerate().map(|(i, old)| if i + 1 == number { new } else { old }.to_owned() + "\n").collect()
}

/// A number in [-1, 1] that differs from row to row.
fn noise(value: f64) -> f64 {
    (1e3 * value).sin()
}

#[track_caller]
fn assert_values(grid: &Grid, count: usize, holes: &[usize]) {
    let expected: Vec<_> = (0..count).map(|i| (!holes.contains(&i)).then_some(i as f64 + 0.5)).collect();
    assert_eq!(grid.values.iter().map(|&v| (!v.is_nan()).then_some(v)).collect::<Vec<_>>(), expected);
}

#[track_caller]
fn assert_reads(bytes: impl AsRef<[u8]>, holes: &[usize]) {
    let grid = load(&bytes, 2, 0).unwrap_or_else(|e| panic!("{e:?} in\n{}", String::from_utf8_lossy(bytes.as_ref())));
    assert_eq!(grid.axes, [&X[..], &Y[..]]);
    assert_values(&grid, 12, holes);
}

#[track_caller]
fn assert_refused(result: Result<Grid>, expected: impl Into<Option<u64>>, words: &str) {
    let Err(TableError::Content { line, cause }) = result else { panic!("{result:?}") };
    assert!(line == expected.into() && cause.contains(words) && cause.contains("; "), "{line:?}: {cause}");
}

#[test]
fn separators_and_quotes() {
    for separator in [" ", "   ", "\t", "\t\t", " \t ", ",", ", ", ";", " ; ", "|"] {
        assert_reads(table(separator), &[]);
        assert_reads(table(separator).replace('\n', &format!("{separator}\n{separator}{separator}\n\n")), &[]);
        assert_reads(table(separator).replacen('\n', &format!("{separator}\n"), 2), &[]);
    }
    for s in [" ", "\t", ",", ";"] {
        assert_reads(rows(&X, &Y, |x, y, v| format!("\"{x}\"{s}\"{y}\"{s}\"{v}\"").replace('.', ",")), &[]);
    }
    assert_reads(
        "| x | y | V |\n|---|---|---|\n".to_owned() + &rows(&X, &Y, |x, y, v| format!("| {x} | {y} | {v} |")),
        &[],
    );
    assert_reads(rows(&X, &Y, |x, y, v| format!("{x},{y},{v},\"vacuum, outer\"")), &[]);
}

#[test]
fn encodings_and_line_ends() {
    let text = "\u{feff}".to_owned() + &table(",");
    assert_reads(text.trim_end(), &[]);
    assert_reads(text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(), &[]);
    assert_reads(text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>(), &[]);
    assert_reads([b"x [\xb5m],y [\xb5m],V\n", table(",").as_bytes()].concat(), &[]);
    for end in ["\r\n", "\r"] {
        assert_reads(text.replace('\n', end), &[]);
        assert_refused(load(with_line(&text, 7, "\n1,2").replace('\n', end), 2, 0), 8, "has 2 columns");
    }
}

#[test]
fn titles_and_headers() {
    for header in [
        "% Nodes: 12\n% x  y  V (V)\n",
        "// a\n! b\n# c\n",
        "Trap, \"second try\n\nx [mm] y [mm] V\n------\n",
        "2024 trap run\nx y z\n",
        "4 3\n",
        "12\n",
        "4 3 1\n",
        "1 3 4 2\n1 X [MM]\n2 Y [MM]\n3 V [VOLT]\n0\n",
        "1 3 4\n1 X [MM]\n2 Y [MM]\n3 V [VOLT]\n4 W [VOLT]\n0\n",
        "-0.5 1.0\n0.0 2.0\nx y V\n",
    ] {
        assert_reads(header.to_owned() + &table(" "), &[]);
    }
    assert_reads(table(" ").replace('\n', "\n# next\n"), &[]);
}

#[test]
fn a_first_row_that_looks_like_node_counts_is_kept() {
    let rest = rows(&[2.0, 3.0, 4.0], &[4.0, 5.0, 6.0], |x, y, v| format!("{x} {y} {v}"));
    assert_eq!(load(with_line(&rest, 1, "2 4 7"), 2, 0).unwrap().values[0], 7.0);
}

#[test]
fn spellings_of_numbers() {
    for separator in [";", "\t", " "] {
        assert_reads(table(separator).replace('.', ","), &[]);
    }
    assert_reads(rows(&X, &Y, |x, y, v| format!("{x:+E} {y:E} {v:E}").replace('E', "D").replace('-', "−")), &[]);
    assert_eq!(load("0,5 1,5 2,5 3,5\n1,5 4,5 5,5 6,5\n", 1, 2).unwrap().values, [3.5, 6.5]);
    assert_eq!(load("0;1,234\n1;0,234\n", 1, 0).unwrap().values, [1.234, 0.234]);
    assert_refused(load("0;12\n1;1,234\n", 1, 0), 2, "1,234 could mark thousands");
    assert_refused(load("0;1.234\n1;1,5\n", 1, 0), 2, "line 1 has a point");
    for field in ["1,234.5", "inf", "1e999", "3V"] {
        assert_refused(load(format!("0;1\n1;{field}\n"), 1, 0), 2, "not a finite number");
    }
}

#[test]
fn holes() {
    for hole in ["NaN", "nan", "-nan", "-nan(ind)", "#N/A", "-1.#IND", "1.#QNAN0", ""] {
        for s in [",", "\t"] {
            let text = with_line(&table(s), 1, &format!("-0.5{s}0{s}{hole}"));
            assert_reads(with_line(&text, 7, &format!("0.5{s}0.25{s}{hole}")), &[0, 6]);
        }
    }
    assert_reads(with_line(&with_line(&table(" "), 1, ""), 7, ""), &[0, 6]);
    assert_refused(load("0,,1\n1,,2\n", 1, 0), None, "only holes");
}

#[test]
fn three_dimensions_in_any_order() {
    let row = |i: usize| format!("{} {} {} 0 {i}.5\n", i % 3, i / 3 % 4, i / 12);
    let text: String = (0..61).map(|i| row(i * 7 % 60)).collect();
    let grid = load(&text, 3, 1).unwrap();
    assert_eq!(grid.axes, [&[0.0, 1.0, 2.0][..], &[0.0, 1.0, 2.0, 3.0], &[0.0, 1.0, 2.0, 3.0, 4.0]]);
    assert_values(&grid, 60, &[]);
    assert_refused(load(&text, 2, 0), 13, "[0.0, 0.0] has two values");
    assert_refused(load(&text, 3, 2), 1, "5 columns are too few");
    assert_refused(load(&text, 3, usize::MAX), 1, "5 columns are too few");
}

#[test]
fn noise_is_merged_and_fine_spacing_is_kept() {
    let graded: Vec<_> = (0..30).map(|i| 0.4f64.powi(29 - i)).collect();
    let layers = [0.0, 1e-6, 2e-6, 0.5, 1.0, 1.000005, 2.0];
    let even = [-1.0, -0.5, 0.0, 0.5, 1.0];
    let offset = [1e6, 1e6 + 0.01, 1e6 + 0.0201, 1e6 + 0.03];
    for (axis, relative, absolute) in [
        (&even[..], 0.0, 1e-16),
        (&even, 5e-6, 1e-7),
        (&graded, 1e-7, 0.0),
        (&layers, 0.0, 0.0),
        (&layers, 1e-9, 1e-9),
        (&offset, 2e-16, 0.0),
    ] {
        let shaken = |x: f64, v: f64| x + (relative * x + absolute) * noise(v);
        let grid = load(rows(axis, axis, |x, y, v| format!("{} {} {v}", shaken(x, v), shaken(y, -v))), 2, 0).unwrap();
        assert_values(&grid, axis.len().pow(2), &[]);
        for (found, x) in grid.axes.iter().flat_map(|found| found.iter().zip(axis)) {
            assert!((found - x).abs() <= 2.0 * (relative * x.abs().max(axis[0].abs()) + absolute), "{found} for {x}");
        }
    }
    for axis in [&graded[..], &layers, &offset] {
        assert_eq!(load(rows(axis, &[0.0], |x, _, v| format!("{x} {v}")), 1, 0).unwrap().axes, [axis]);
    }
}

#[test]
fn rounded_axes_become_even() {
    let axis: Vec<_> = (0..=42).map(|i| -2.0 + 14.0 * f64::from(i) / 42.0).collect();
    let formats: [fn(f64) -> String; 5] = [
        |x| format!("{x:.6}"),
        |x| format!("{x:.3}"),
        |x| format!("{x:.5e}"),
        |x| format!("{}", x as f32),
        |x| format!("{}", f64::from(x as f32)),
    ];
    for format in formats {
        assert_eq!(load(rows(&axis, &[0.0], |x, _, v| format!("{} {v}", format(x))), 1, 0).unwrap().axes[0], axis);
    }
    for uneven in [[0.0, 0.3, 0.7, 1.0], [0.0, 1.0, 3.0, 4.0], [0.0, 0.333333, 0.666669, 1.0]] {
        assert_eq!(load(rows(&uneven, &[0.0], |x, _, v| format!("{x} {v}")), 1, 0).unwrap().axes, [uneven]);
    }
}

#[test]
fn damaged_rows_are_named() {
    for (line, new, words) in [
        (1, "-0.5 0", "another number of columns"),
        (1, "-0.5 0 0.5 9", "another number of columns"),
        (1, "-0.5 0 oops", "\"oops\" is not"),
        (1, "-0.5 O 0.5", "a coordinate is missing or is not"),
        (1, "-O.5 0 0.5", "a coordinate is missing or is not"),
        (1, "#REF! 0 0.5", "a coordinate is missing or is not"),
        (7, "#N/A 0.25 1", "coordinate 1 is"),
        (7, "0.5 0.25", "has 2 columns, but the first has 3"),
        (7, "0.5 0.25 1 2", "has 4 columns"),
        (7, "second part", "text stands amid"),
        (7, "x y V", "\"x\" is not"),
        (7, "# x y V", "another table"),
        (7, "nan 0.25 1", "coordinate 1 is \"nan\""),
        (7, "0.51 0.25 1", "[0.51, 0.25] is off the grid"),
        (7, "0 0 1", "two values, 1.5 and 1.0"),
    ] {
        assert_refused(load(with_line(&table(" "), line, new), 2, 0), line as u64, words);
    }
    assert_refused(load(with_line(&table(" "), 2, "a note here"), 2, 0), 1, "parts this row");
    assert_refused(load(with_line(&table(","), 1, ",0,0.5"), 2, 0), 1, "a coordinate is missing");
}

#[test]
fn a_truncated_last_line_is_refused() {
    let text = rows(&X, &Y, |x, y, v| format!("{x} {y} {v:.4e}"));
    assert_reads(text.trim_end(), &[]);
    for cut in [3, 6, 10] {
        assert_refused(load(&text[..text.len() - cut], 2, 0), 12, "cut short");
    }
}

#[test]
fn a_header_can_contradict_the_reading() {
    let indexed = rows(&X, &Y, |x, y, v| format!("{},{x},{y},{v}", v - 0.5));
    assert_refused(load(format!(",x,y,V\n{indexed}"), 2, 0), 1, "put the coordinates first");
    assert_refused(load(format!("Node,X (mm),Y (mm),V\n{indexed}"), 1, 0), 1, "put the coordinates first");
    assert_refused(load(format!("y x V\n{}", table(" ")), 2, 0), 1, "in the order x, y, z");
    assert_refused(load("x,V\n0,0,1,5\n1,0,2,5\n", 1, 0), 1, "names 2 of 4 columns");
    assert_refused(load("V,z\n5,0\n7,1\n", 1, 0), 1, "put the coordinates first");
    let slice = "% x y z V\n".to_owned() + &rows(&X, &Y, |x, y, v| format!("{x} {y} 7 {v}"));
    assert_values(&load(&slice, 2, 1).unwrap(), 12, &[]);
    assert_refused(load(&slice, 2, 0), 1, "is the coordinate z");
    assert_refused(load(&slice, 3, 0), None, "coordinate 3 is the same in all rows");
}

#[test]
fn scattered_points_and_large_grids_are_refused() {
    let cloud = |points: u32| -> String {
        (1..=points).map(f64::from).map(|i| format!("{} {} {} 1\n", noise(i), noise(i * 1.1), noise(i * 1.7))).collect()
    };
    assert_refused(load(cloud(5000), 3, 0), None, "5000 rows are scattered");
    assert_refused(load("0 0 1\n1 2 1\n2 1 1\n3 3 1\n", 2, 0), 2, "off the grid");
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, table(" ")).unwrap();
    assert_values(&read(file.path(), 2, 0, 12).unwrap(), 12, &[]);
    assert_refused(read(file.path(), 2, 0, 5), 6, "more than 5 rows");
    std::fs::write(&file, with_line(&table(" "), 1, "")).unwrap();
    assert_refused(read(file.path(), 2, 0, 11), None, "4 × 3 has more than 11 nodes");
}

#[test]
fn foreign_files_are_refused() {
    for bytes in [&b""[..], b"x y V\n", b"\x89PNG\r\n\x1a\n\0\0\xff"] {
        assert_refused(load(bytes, 2, 0), None, "no row begins with a number");
    }
    assert_refused(load(vec![0; 1 << 21], 2, 0), 1, "over a megabyte");
    let folder = tempfile::tempdir().unwrap();
    for path in [folder.path(), &folder.path().join("absent")] {
        assert!(matches!(read(path, 2, 0, 10), Err(TableError::Io(_))));
    }
}
