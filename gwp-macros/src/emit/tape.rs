//! Prints expressions as data, which the runtime interprets.

use gwp_symbolic::graph::{Graph, Id};
use gwp_symbolic::tape::{InputSelector, Op, from_graph_with_features};

use super::body::float_literal;

/// The tape with an output for each root and its label.
pub fn print_tape(graph: &Graph, roots: impl IntoIterator<Item = (Id, usize)>, cut: InputSelector<'_>) -> String {
    let print = |op| match op {
        Op::Literal(number) => format!("Op::Literal({})", float_literal(number)),
        Op::Call(function, u) => format!("Op::Call(Function::{function:?}, {u})"),
        Op::Over(fold, number, outer, body) => format!("Op::Over(Fold::{fold:?}, {number}, {outer}, {body})"),
        op => format!("Op::{op:?}"),
    };
    format!(
        "&[{}]",
        from_graph_with_features(graph, roots, &[], cut).into_iter().map(print).collect::<Vec<_>>().join(", ")
    )
}
