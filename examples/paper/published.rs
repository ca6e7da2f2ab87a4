//! The values in the paper's figures of the two-dimensional problem.

use super::experiments::Scheme;

pub fn parameter_errors(scheme: Scheme, tau: f64) -> Vec<f64> {
    row(include_str!("../../tests/reference/paper_parameter_errors.csv"), scheme, &[tau])
}

pub fn l2_error(scheme: Scheme, eps: f64, tau: f64) -> f64 {
    row(include_str!("../../tests/reference/paper_l2_errors.csv"), scheme, &[eps, tau])[0]
}

/// The numbers that follow the method's name and `key`.
fn row(table: &str, scheme: Scheme, key: &[f64]) -> Vec<f64> {
    let key: String = key.iter().map(|number| format!("{number},")).collect();
    let start = format!("{},{key}", scheme.name().to_lowercase());
    let rest = table.lines().find_map(|line| line.strip_prefix(&start)).expect("the paper has this row");
    rest.split(',').map(|number| number.parse().expect("the table holds numbers")).collect()
}
