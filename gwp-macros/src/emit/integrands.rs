//! Prints the integrands of one kernel, each as a formula and as a type.

use std::collections::HashMap;
use std::fmt::Write;

use super::body::Body;
use super::listing::{Hoisted, Listing};
use super::tape;
use crate::average::{Integrand, Output};
use crate::graph::{Graph, Id, Node, Variable};
use crate::read::Reading;

#[derive(Default)]
pub struct Integrands {
    /// For each, what it takes from the kernel.
    pub known: Vec<Vec<Id>>,
    /// The most operations in any.
    pub largest: usize,
    /// The number of the first with each formula.
    formulas: HashMap<String, usize>,
}

impl Integrands {
    /// The formula of the next integrand, its type unless it only stands in for a closed form, and its cost at one node.
    pub fn print(&mut self, graph: &mut Graph, reading: &Reading, integrand: &Integrand) -> (String, Option<String>) {
        let (index, rank, outputs) = (self.known.len(), integrand.rank, integrand.outputs.len());
        let ids: Vec<_> = integrand.outputs.iter().map(|output| output.id).collect();
        let mut known = Hoisted::new(|dependence| !dependence.position);
        let listing = integrand.core.is_none().then(|| Listing::new(graph, &ids, &mut known, &[]));
        let mut inputs = |graph: &Graph, id| match *graph.node(id) {
            Node::Variable(Variable::Offset(k)) => Some(k),
            Node::Mul(factor, _) if graph.as_constant(factor).is_some() => None,
            _ => (!graph.dependence(id).position).then(|| rank + known.place(id)),
        };
        let tape = tape::print(graph, &[&ids, integrand.core.as_slice()].concat(), &mut inputs);
        let gauges = tape::gauges(graph, &integrand.gauges, &mut inputs);
        let output =
            |Output { function, units, by, .. }: &Output| format!("Output({function}, Units::{units}, &{by:?}),");
        let formula = format!(
            "&Formula {{ outputs: &[{}], tape: {tape}, gauges: {gauges}, hides_bases: {} }}",
            integrand.outputs.iter().map(output).collect::<String>(),
            integrand.hides_bases
        );
        let first = *self.formulas.entry(formula.clone()).or_insert(index);
        let formula = if first == index { formula } else { format!("__FORMULA{first}") };
        let (mut code, inputs) = (format!("const __FORMULA{index}: &Formula = {formula};"), known.ids.len());
        self.known.push(known.ids);
        let Some(listing) = listing else { return (code, None) };

        self.largest = self.largest.max(listing.steps.len());
        let (mut body, cost) = (Body::new(&listing), listing.cost());
        let values = body.list(&listing.results, false);
        let _ = write!(
            code,
            "struct __Integrand{index}; impl Integrand<{rank}, {inputs}, {outputs}> for __Integrand{index} {{ \
             const FORMULA: &'static Formula = __FORMULA{index}; #[doc = \" {cost}.\"] #[inline(always)] \
             fn at<L: Lane>(_offset: [L; {rank}], _c: &[L; {inputs}], _calls: Calls<'_>) -> [L; {outputs}] {{ \
             let _k = L::splat; {} }} }}",
            body.finish(&format!("[{values}]"), graph, reading, &vec!["a node"; outputs]),
        );
        (code, Some(cost))
    }
}
