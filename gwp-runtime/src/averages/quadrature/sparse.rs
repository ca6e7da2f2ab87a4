//! Smolyak's sparse rules, over the Gauss–Hermite rules U₀, U₁, … with 1, 3, … nodes.
//!
//! The rule of level k is the sum of the products of Δ_l = U_l − U_(l−1) whose levels add up to at most k. It is exact
//! to degree 2k + 1. Give each point on an axis the series Σ_l Δ_l(point) tˡ: a node's weight is then the sum of the
//! coefficients, up to tᵏ, of the product of the series of its coordinates.

use super::rules::{AxisRule, Rule, SparseNodes, gauss_hermite};

/// Coefficients up to the level of the rule.
type LevelSeries = Vec<f64>;

fn truncated_series_product(a: &[f64], b: &[f64]) -> LevelSeries {
    (0..a.len()).map(|n| (0..=n).map(|k| a[k] * b[n - k]).sum()).collect()
}

fn powers(series: &[f64], highest: usize) -> Vec<LevelSeries> {
    let one = (0..series.len()).map(|n| f64::from(n == 0)).collect();
    std::iter::successors(Some(one), |power: &LevelSeries| Some(truncated_series_product(power, series)))
        .take(highest + 1)
        .collect()
}

/// A bound on the number of nodes.
pub fn node_count_bound(rank: usize, level: usize) -> f64 {
    let new_points: LevelSeries = (0..=level).map(|l| (2 * l).max(1) as f64).collect();
    powers(&new_points, rank)[rank].iter().sum()
}

pub fn rule(rank: usize, level: usize, is_mirrored: bool) -> Rule {
    let axes: Vec<_> = (0..=level).map(|l| gauss_hermite(2 * l + 1)).collect();
    let centre: LevelSeries =
        (0..=level).map(|l| axes[l][l].1 - if l > 0 { axes[l - 1][l - 1].1 } else { 0.0 }).collect();
    let zeros = powers(&centre, rank);
    let mut grid = SmolyakGrid { rank, axes, zeros, nodes: SparseNodes::default() };
    grid.add_nodes_recursively(&mut Vec::new(), 1.0, level);
    grid.nodes.into_rule(rank, is_mirrored)
}

struct SmolyakGrid {
    rank: usize,
    axes: Vec<AxisRule>,
    /// The series of 0, 1, … coordinates that are zero.
    zeros: Vec<LevelSeries>,
    nodes: SparseNodes,
}

impl SmolyakGrid {
    /// Adds `node`, and all that differ from it on later axes by at most `spare` levels.
    ///
    /// A point other than zero is in one U_l only, so its series is w tˡ (1 − t). `weight` is the product of the w.
    fn add_nodes_recursively(&mut self, node: &mut Vec<(usize, f64)>, weight: f64, spare: usize) {
        let mut series = self.zeros[self.rank - node.len()][..=spare].to_vec();
        for _ in 0..node.len() {
            (1..=spare).rev().for_each(|n| series[n] -= series[n - 1]);
        }
        let total = weight * series.iter().sum::<f64>();
        if total != 0.0 || node.is_empty() {
            self.nodes.push(total, node);
        }
        for axis in node.last().map_or(0, |last| last.0 + 1)..self.rank {
            for level in 1..=spare {
                for i in (0..=2 * level).filter(|&i| i != level) {
                    let (z, w) = self.axes[level][i];
                    node.push((axis, z));
                    self.add_nodes_recursively(node, weight * w, spare - level);
                    node.pop();
                }
            }
        }
    }
}
