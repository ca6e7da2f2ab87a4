//! Prints the impls of the kernel type: one function for each program, and one type for each integrand.

use std::fmt::Write;

use gwp_symbolic::average::{
    EquationKernels, KernelOutputs, QuadraticSplit, SparsityPattern, SymbolicKernels, proportional_rows,
};
use gwp_symbolic::graph::{Dependence, Graph, Id, Monotonicity, Node, ZERO};

use super::body::BodyPrinter;
use super::describe;
use super::describe::IntegralNameAndCost;
use super::integrands::IntegrandPrinter;
use super::listing::{HoistedConstants, Listing};
use crate::read::Reading;

/// Stands for the number of constants, which is known only when every function is printed.
const CONSTANTS: &str = "{constants}";
/// The rates of a longer column do not fit the registers, so each is handed over as soon as it is known.
const MAX_WHOLE_COLUMN: usize = 8;

struct KernelPrinter<'a> {
    graph: &'a mut Graph,
    reading: &'a Reading,
    dim: usize,
    constants: HoistedConstants,
    integrands: IntegrandPrinter,
    /// The most operations in any function so far.
    largest: usize,
    /// Whether the potential may have no value just past a switch or the end of a run.
    has_edges: bool,
}

pub fn print_kernel(graph: &mut Graph, reading: &Reading, averages: &SymbolicKernels) -> String {
    let dim = reading.model.mass.len();
    let in_time = graph.varying_nodes(reading.model.fields(), |dependence| dependence.time);
    let has_edges = in_time.iter().any(|&id| match graph.node(id) {
        Node::Call(function, _) => matches!(function.monotonicity(), Monotonicity::Monotone | Monotonicity::Tan),
        node => matches!(node, Node::Recip(_) | Node::Powf(..) | Node::Atan2(..) | Node::Outside { .. }),
    });
    let (constants, integrands) = (HoistedConstants::new(Dependence::is_static), IntegrandPrinter::default());
    let mut printer = KernelPrinter { graph, reading, dim, constants, integrands, largest: 0, has_edges };
    let (mut integrands, mut integrals) = (String::new(), Vec::new());
    for integral in &averages.integrals {
        let (code, cost) = printer.integrands.print(printer.graph, reading, &integral.integrand);
        integrands.push_str(&code);
        integrals.push((
            describe::source_text_of_terms(printer.graph, reading, integral.sources.iter().map(|source| source.1)),
            cost,
        ));
    }
    let (energy, listing) = printer.print_function("energy", &format!("Energies<B, {dim}>"), &averages.energy);
    let (equations, main) = match &averages.equations {
        Some(equations) => printer.print_equations_impl(equations),
        None => (String::new(), listing),
    };
    let (count, largest) = (printer.constants.ids.len(), printer.largest.max(printer.integrands.largest));
    let constants = self::print_constants_fn(printer.graph, reading, &printer.constants.ids);
    let (text, operations) =
        (describe::describe_unrolled(reading, averages, &main.cost_text(), &integrals), main.steps.len());
    let own = format!(
        "text: {text:?}, constants: {count}, operations: {operations}, largest: {largest}, \
         lists: ::core::option::Option::None"
    );
    let description = print_description_constant(graph, reading, &integrals, &own);
    let [energy, equations] = [energy, equations].map(|code| code.replace(CONSTANTS, &count.to_string()));
    format!("impl Averages<{dim}> for __Kernel {{ {description} {constants} {energy} }} {equations} {integrands}")
}

impl KernelPrinter<'_> {
    /// The impl of the right-hand sides with their structure, and the listing of the canonical one.
    fn print_equations_impl(&mut self, equations: &EquationKernels) -> (String, Listing) {
        let (dim, EquationKernels { canonical, kinetic, omega, gauge, split }) = (self.dim, equations);
        let mut items = format!("const OMEGA: &'static [(usize, usize)] = &{omega:?};");
        let _ = write!(items, "const CURVED: bool = {};", !kinetic.column[1].is_empty());
        if self.reading.model.a.iter().all(|&component| component == ZERO) {
            items += "const MAGNETIC: bool = false;";
        }
        let repeat = |(row, source, factor)| format!("Repeat {{ row: {row}, source: {source}, factor: {factor:?} }},");
        let repeats: String = proportional_rows(self.graph, equations).into_iter().map(repeat).collect();
        let _ = write!(items, "const REPEATS: &'static [Repeat] = &[{repeats}];");
        let (update, mut marker) = (format!("impl CanonicalRates<B, {dim}>"), "");
        let (mut functions, listing) = self.print_function("canonical", &update, canonical);
        functions += &self.print_function("kinetic", &format!("impl KineticRates<B, {dim}>"), kinetic).0;
        functions += &self.print_function("gauge", &format!("GaugeShift<B, {dim}>"), gauge).0;
        if let Some(QuadraticSplit { quadratic, forms, slopes, curvatures, kick }) = split {
            let forms: String = forms.iter().map(|form| format!("&{form:?},")).collect();
            let terms =
                format!("QuadraticTerms {{ forms: &[{forms}], slopes: &{slopes:?}, curvatures: &{curvatures:?} }}");
            let form = if kick.is_some() { "Split" } else { "Quadratic" };
            let _ = write!(
                items,
                "const FORM: HamiltonianSplitting = HamiltonianSplitting::{form}; \
                 const QUADRATIC: QuadraticTerms = {terms};"
            );
            functions += &self.print_function("quadratic", &format!("Expansion<B::Lane, {dim}>"), quadratic).0;
            functions.extend(kick.iter().map(|kick| self.print_function("kick", &update, kick).0));
            if let (None, Some(SparsityPattern { j, omega, s, blocks })) =
                (kick, SparsityPattern::of(self.graph, equations))
            {
                let pattern = format!("Pattern {{ j: &{j:?}, omega: &{omega:?}, s: &{s:?}, blocks: &{blocks:?} }}");
                let _ = write!(items, "const PATTERN: Pattern = {pattern};");
            }
            if kick.is_none() && !self.reading.switched {
                marker = "impl StaticQuadratic for __Kernel {}";
            }
        }
        (format!("{marker} impl Equations<{dim}> for __Kernel {{ {items} {functions} }}"), listing)
    }

    fn print_function(&mut self, name: &str, output: &str, program: &KernelOutputs) -> (String, Listing) {
        let lists = program.centre.iter().chain(&program.column).zip(program.names.split(' '));
        let (results, names): (Vec<_>, Vec<_>) =
            lists.flat_map(|(ids, name)| ids.iter().map(move |&id| (id, name))).unzip();
        let listing = Listing::new(self.graph, &results, &mut self.constants, &self.integrands.known);
        self.largest = self.largest.max(listing.steps.len());
        let (centre, column) = listing.results.split_at(program.centre.iter().map(Vec::len).sum());
        let arguments = |body: &mut BodyPrinter, vectors: &[Vec<Id>], mut operands: &[_], per_column| {
            let vector = |ids: &Vec<Id>| {
                format!("[{}]", body.print_operands(operands.split_off(..ids.len()).unwrap_or(&[]), per_column))
            };
            vectors.iter().map(vector).collect::<Vec<_>>().join(", ")
        };
        let mut body = BodyPrinter::for_kernel(&listing, self.dim);
        if self.has_edges {
            body.push_statement("let _t = _rt.time(_t);");
        }
        let values = arguments(&mut body, &program.centre, centre, false);
        body.push_statement(&format!("_out.centre({values});"));
        if output.contains("CanonicalRates") && self.dim > MAX_WHOLE_COLUMN {
            body.print_column_loop(column, "", |body| {
                for (k, operand) in column.chunks(1).enumerate() {
                    let value = body.print_operands(operand, true);
                    body.push_statement(&format!("_out.entry([_s, {}, {}], {value});", k / self.dim, k % self.dim));
                }
            });
        } else if !column.is_empty() {
            body.print_column_loop(column, "", |body| {
                let values = arguments(body, &program.column, column, true);
                body.push_statement(&format!("_out.column(_s, {values});"));
            });
        }
        let dim = self.dim;
        let code = format!(
            "#[doc = \" {}.\"] #[inline(always)] fn {name}<B: Backend>(_cx: &mut Context<'_, B>, _t: B::Lane, \
             _at: &State<B, {dim}>, _out: &mut {output}) {{ \
             let _k = B::Lane::splat; let (_c, _rt, _calls) = _cx.open::<{CONSTANTS}>(); {} }}",
            listing.cost_text(),
            body.finish("", self.graph, self.reading, &names),
        );
        (code, listing)
    }
}

/// The function that computes what depends on the parameters alone, and then the masses.
pub fn print_constants_fn(graph: &mut Graph, reading: &Reading, hoisted: &[Id]) -> String {
    let results = [hoisted, &reading.model.mass].concat();
    let listing = Listing::new(graph, &results, &mut HoistedConstants::new(|_| false), &[]);
    let mut body = BodyPrinter::new(&listing);
    let values = body.print_operands(&listing.results, false);
    let names = vec!["the constants"; results.len()];
    let body = body.finish(&format!("_out.extend([{values}]);"), graph, reading, &names);
    format!("fn constants<L: Lane>(_slots: &[f64], _out: &mut Constants<L>) {{ let _k = L::splat; {body} }}")
}

/// The constant with the facts about a kernel. `own` has the fields that depend on how it is compiled.
pub fn print_description_constant(
    graph: &mut Graph,
    reading: &Reading,
    integrals: &[IntegralNameAndCost],
    own: &str,
) -> String {
    let has_nodes = integrals.iter().any(|integral| integral.1.is_some());
    let integrals: Vec<_> = integrals.iter().map(|integral| &integral.0).collect();
    let driven = reading.model.fields().any(|field| graph.dependence(field).time);
    let (Reading { slots, calls, switched, .. }, tapes) = (reading, super::graph::print_graph_loader(graph, reading));
    format!(
        "const DESCRIPTION: &'static Description = &Description {{ parameters: &{slots:?}, integrals: &{integrals:?}, \
         has_nodes: {has_nodes}, calls: {calls}, switched: {switched}, driven: {driven}, tapes: {tapes}, \
         {own} }};"
    )
}
