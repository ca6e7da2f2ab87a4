//! Prints a potential whose φ is a matrix. No packet moves in it, so it has its graph and its masses, and no averages.

use gwp_symbolic::graph::Graph;

use super::{describe, kernel};
use crate::read::Reading;

pub fn print_matrix_kernel(graph: &mut Graph, reading: &Reading) -> String {
    let (model, text) = (&reading.model, describe::describe_matrix(graph, reading));
    let is_curved = model.a.iter().chain(model.a_by_round.as_ref().map(|a| &a.1)).any(|&a| graph.degree_in_x(a) > 1);
    let own = format!("text: {text:?}, constants: 0, operations: 0, largest: 0, lists: ::core::option::Option::None");
    let (description, constants) = (
        kernel::print_description_constant(graph, reading, &[], &own),
        kernel::print_constants_fn(graph, reading, &[]),
    );
    format!(
        "impl<const D: usize> Averages<D> for __Kernel {{ {description} {constants} }} \
         impl<const D: usize> Equations<D> for __Kernel {{ const CURVED: bool = {is_curved}; }}"
    )
}
