//! Prints the integrands of one kernel, each as a formula and as a type.

use std::collections::HashMap;
use std::fmt::Write;

use gwp_symbolic::average::{Integrand, IntegrandOutput};
use gwp_symbolic::graph::{Graph, Id, Node, Variable};

use super::body::BodyPrinter;
use super::listing::{HoistedConstants, Listing};
use super::{tape, taylor};
use crate::read::Reading;

#[derive(Default)]
pub struct IntegrandPrinter {
    /// For each, what it takes from the kernel.
    pub known: Vec<Vec<Id>>,
    /// The most operations in any.
    pub largest: usize,
    /// The first constant with each formula.
    formulas: HashMap<String, String>,
}

impl IntegrandPrinter {
    /// The formula of the next integrand, its type unless it only stands in for a closed form, and its cost at one node.
    pub fn print(&mut self, graph: &mut Graph, reading: &Reading, integrand: &Integrand) -> (String, Option<String>) {
        let (index, mut known) = (self.known.len(), HoistedConstants::new(|dependence| !dependence.position));
        let (name, profile_name) = (index.to_string(), format!("{index}Profile"));
        let (mut code, listing) = self.print_formula_constant(graph, integrand, &name, &mut known);
        let radial = integrand.radial.as_ref().map(|radial| {
            let profile = Integrand::of_profile(radial);
            let (formula, listing) = self.print_formula_constant(graph, &profile, &profile_name, &mut known);
            code += &formula;
            (radial.is_power, taylor::print_expand_body(graph, radial, &mut known), profile, listing)
        });
        let inputs = known.ids.len();
        self.known.push(known.ids);
        let Some(listing) = listing else { return (code, None) };

        code += &self.print_impl(graph, reading, (integrand, &listing), &name, inputs);
        if let Some((is_power, series, profile, Some(listing))) = radial {
            code += &self.print_impl(graph, reading, (&profile, &listing), &profile_name, inputs);
            let _ = write!(
                code,
                "impl Radial<{}, {inputs}, {}> for __Integrand{name} {{ type Profile = __Integrand{profile_name}; \
                 const IS_POWER: bool = {is_power}; #[inline(always)] fn expand<L: Lane, const __N: usize>(\
                 _u: Taylor<L, __N>, _c: &[L; {inputs}]) -> ::core::option::Option<Taylor<L, __N>> {{ {series} }} }}",
                integrand.rank,
                integrand.outputs.len(),
            );
        }
        (code, Some(listing.cost_text()))
    }

    /// The constant with its formula, and its steps if it has nodes.
    fn print_formula_constant(
        &mut self,
        graph: &mut Graph,
        integrand: &Integrand,
        name: &str,
        known: &mut HoistedConstants,
    ) -> (String, Option<Listing>) {
        let ids: Vec<_> = integrand.outputs.iter().map(|output| output.id).collect();
        let listing = integrand.core.is_none().then(|| Listing::new(graph, &ids, known, &[]));
        let mut inputs = |graph: &Graph, id| match *graph.node(id) {
            Node::Variable(Variable::Offset(k)) => Some(k),
            Node::Mul(factor, _) if graph.as_constant(factor).is_some() => None,
            _ => (!graph.dependence(id).position).then(|| integrand.rank + known.intern(id)),
        };
        let tape = tape::print_tape(graph, ids.iter().copied().chain(integrand.core).zip(0..), &mut inputs);
        let indicators =
            tape::print_tape(graph, integrand.indicators.iter().map(|&(id, kind)| (id, kind as usize)), &mut inputs);
        let output = |IntegrandOutput { function, units, by, .. }: &IntegrandOutput| {
            format!("Output({function}, Units::{units}, &{by:?}),")
        };
        let formula = format!(
            "&Formula {{ outputs: &[{}], tape: {tape}, indicators: {indicators}, hides_bases: {} }}",
            integrand.outputs.iter().map(output).collect::<String>(),
            integrand.hides_bases
        );
        let constant = format!("__FORMULA{}", name.to_uppercase());
        let first = self.formulas.entry(formula.clone()).or_insert(constant.clone());
        (format!("const {constant}: &Formula = {};", if *first == constant { &formula } else { &*first }), listing)
    }

    fn print_impl(
        &mut self,
        graph: &Graph,
        reading: &Reading,
        (integrand, listing): (&Integrand, &Listing),
        name: &str,
        inputs: usize,
    ) -> String {
        self.largest = self.largest.max(listing.steps.len());
        let (mut body, cost, rank, outputs) =
            (BodyPrinter::new(listing), listing.cost_text(), integrand.rank, integrand.outputs.len());
        let values = body.print_operands(&listing.results, false);
        format!(
            "struct __Integrand{name}; impl Integrand<{rank}, {inputs}, {outputs}> for __Integrand{name} {{ \
             const FORMULA: &'static Formula = __FORMULA{}; #[doc = \" {cost}.\"] #[inline(always)] \
             fn at<L: Lane>(_offset: [L; {rank}], _c: &[L; {inputs}], _calls: Calls<'_>) -> [L; {outputs}] {{ \
             let _k = L::splat; {} }} }}",
            name.to_uppercase(),
            body.finish(&format!("[{values}]"), graph, reading, &vec!["a node"; outputs]),
        )
    }
}
