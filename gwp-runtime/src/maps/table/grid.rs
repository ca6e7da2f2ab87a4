//! The grid that the rows of a table fill.

use std::mem::replace;

use super::axis::{SortedCoordinates, nearest_node_indices};
use super::rows::TableFile;
use super::{Grid, Result, content_error};

/// With more nodes than this for each row, the rows are scattered points and not a grid with holes.
const MOST_NODES_PER_ROW: usize = 16;
const USE_A_GRID: &str = "export on a regular grid, with the coordinates first and to six digits or more";

pub fn assemble(table: &TableFile, max_nodes: usize) -> Result<Grid> {
    let axes = find_axes(table, max_nodes)?;
    let nodes = axes.iter().map(Vec::len).product();
    let (mut values, mut given) = (vec![f64::NAN; nodes], vec![false; nodes]);
    table.for_each_batch(|batch| {
        let mut indices = vec![0; batch.lines.len()];
        for (axis, xs) in axes.iter().zip(&batch.coordinates).rev() {
            indices
                .iter_mut()
                .zip(nearest_node_indices(axis, xs))
                .for_each(|(index, i)| *index = *index * axis.len() + i);
        }
        for (row, (node, &value)) in indices.into_iter().zip(&batch.values).enumerate() {
            let old = replace(&mut values[node], value);
            if replace(&mut given[node], true) && old != value && !(old.is_nan() && value.is_nan()) {
                let fault = format!("the node {:?} has two values, {old:?} and {value:?}", batch.point(row));
                let remedy = format!("keep one table in a file, and check that its dimension is {}", axes.len());
                return content_error(batch.lines[row], format!("{fault}; {remedy}"));
            }
        }
        Ok(())
    })?;
    if let Some((k, plane)) = (0..axes.len()).find_map(|k| Some((k, find_off_grid_plane(&axes, k, &given)?))) {
        table.for_each_batch(|batch| {
            let Some(row) = nearest_node_indices(&axes[k], &batch.coordinates[k]).iter().position(|&i| i == plane)
            else {
                return Ok(());
            };
            let point = batch.point(row);
            content_error(
                batch.lines[row],
                format!("the point {point:?} is off the grid of the other rows; {USE_A_GRID}"),
            )
        })?;
    }
    if values.iter().all(|value| value.is_nan()) {
        return content_error(
            None,
            format!("column {} after the coordinates has only holes; choose another", table.column),
        );
    }
    Ok(Grid { axes, values })
}

fn find_axes(table: &TableFile, max_nodes: usize) -> Result<Vec<Vec<f64>>> {
    let mut columns: Vec<_> = (0..table.dimension).map(|_| Vec::with_capacity(table.rows)).collect();
    table.for_each_batch(|batch| {
        columns.iter_mut().zip(&batch.coordinates).for_each(|(column, xs)| column.extend_from_slice(xs));
        Ok(())
    })?;
    let columns: Vec<_> = columns.into_iter().map(SortedCoordinates::new).collect();
    let product = |shape: &[usize]| shape.iter().fold(1, |nodes, &length| length.saturating_mul(nodes));

    // A plane holds the nodes of the other axes. Thin layers in those make that too few, as holes do the median.
    let (coarse, medians): (Vec<_>, Vec<_>) =
        columns.iter().map(|column| column.plane_count_and_size(usize::MAX)).unzip();
    let most_rows = |k: usize| (product(&coarse) / coarse[k].max(1)).max(medians[k]).saturating_mul(3) / 2;
    let shape: Vec<_> =
        columns.iter().enumerate().map(|(k, column)| column.plane_count_and_size(most_rows(k)).0).collect();

    let size = shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" × ");
    if let Some(k) = shape.iter().position(|&length| length < 2) {
        content_error(
            None,
            format!("coordinate {} is the same in all rows; drop its column, or export a range of it", k + 1),
        )
    } else if product(&shape) / MOST_NODES_PER_ROW > table.rows {
        content_error(None, format!("the {} rows are scattered over {size} nodes; {USE_A_GRID}", table.rows))
    } else if product(&shape) > max_nodes {
        content_error(None, format!("the grid of {size} has more than {max_nodes} nodes; export a coarser grid"))
    } else {
        Ok(columns.into_iter().enumerate().map(|(k, column)| column.into_nodes(most_rows(k), shape[k])).collect())
    }
}

/// A plane across axis k that holes do not explain: none of its rows faces one of the next plane, or it has a single
/// row between two well-filled planes.
fn find_off_grid_plane(axes: &[Vec<f64>], k: usize, given: &[bool]) -> Option<usize> {
    let (stride, planes): (usize, _) = (axes[..k].iter().map(Vec::len).product(), axes[k].len());
    let nodes = |i: usize| given[i * stride..].chunks(stride).step_by(planes).flatten();
    let rows = |i: usize| nodes(i).filter(|&&given| given).count();
    (1..planes).find_map(|i| {
        if !nodes(i - 1).zip(nodes(i)).any(|(&a, &b)| a && b) {
            return Some(if rows(i - 1) < rows(i) { i - 1 } else { i });
        }
        (i + 1 < planes && rows(i) == 1 && rows(i - 1) > 3 && rows(i + 1) > 3).then_some(i)
    })
}
