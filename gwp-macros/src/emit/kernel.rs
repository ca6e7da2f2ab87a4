//! Prints the impls of the kernel type: one function for each program, and one type for each integrand.

use std::collections::HashMap;
use std::fmt::Write;

use super::body::Body;
use super::listing::{Hoisted, Listing};
use super::{describe, tape};
use crate::average::{Averages, Equations, Integrand, Output, Pattern, Program, Split, repeats};
use crate::graph::{Dependence, Graph, Id, Node, Trend, Variable};
use crate::read::Reading;

/// Stands for the number of constants, which is known only when every function is printed.
const CONSTANTS: &str = "{constants}";

struct Printer<'a> {
    graph: &'a mut Graph,
    reading: &'a Reading,
    dim: usize,
    constants: Hoisted,
    /// For each integral, what its integrand takes from the kernel.
    known: Vec<Vec<Id>>,
    /// The most operations in any function so far.
    largest: usize,
    /// Whether the potential may have no value just past a switch or the end of a run.
    has_edges: bool,
    /// The number of the first integrand with each formula.
    formulas: HashMap<String, usize>,
}

pub fn print(graph: &mut Graph, reading: &Reading, averages: &Averages) -> String {
    let dim = reading.model.mass.len();
    let fields = reading.model.a.iter().copied().chain([reading.model.phi]);
    let in_time = graph.varying(fields, |dependence| dependence.time);
    let has_edges = in_time.iter().any(|&id| match graph.node(id) {
        Node::Call(function, _) => matches!(function.trend(), Trend::Monotone | Trend::Tan),
        node => matches!(node, Node::Recip(_) | Node::Powf(..) | Node::Atan2(..) | Node::Outside { .. }),
    });
    let (constants, (known, formulas)) = (Hoisted::new(Dependence::is_static), Default::default());
    let mut printer = Printer { graph, reading, dim, constants, known, largest: 0, has_edges, formulas };
    let (mut integrands, mut integrals) = (String::new(), Vec::new());
    for integral in &averages.integrals {
        let (code, cost) = printer.integrand(&integral.integrand);
        integrands.push_str(&code);
        integrals.push((describe::terms(printer.graph, reading, integral.sources.iter().map(|source| source.1)), cost));
    }
    let (energy, listing) = printer.function("energy", &format!("Energies<B, {dim}>"), &averages.energy);
    let (equations, main) = match &averages.equations {
        Some(equations) => printer.equations(equations),
        None => (String::new(), listing),
    };
    let gauges = tape::gauges(printer.graph, &averages.gauges, &mut |graph, id| match *graph.node(id) {
        Node::Variable(Variable::Time) => Some(0),
        Node::Variable(Variable::Centre(i)) => Some(1 + i),
        _ => graph.dependence(id).is_static().then(|| 1 + dim + printer.constants.place(id)),
    });
    let switches = tape::switches(printer.graph, &reading.switches);
    let driven = !in_time.is_empty();
    let count = printer.constants.ids.len();
    let constants = printer.constants(&reading.model.mass);

    let largest = printer.largest;
    let text = describe::text(reading, averages, &main.cost(), &integrals);
    let has_nodes = integrals.iter().any(|integral| integral.1.is_some());
    let integrals: Vec<_> = integrals.into_iter().map(|integral| integral.0).collect();
    let Reading { slots, calls, switched, .. } = reading;
    let description = format!(
        "const DESCRIPTION: &'static Description = &Description {{ text: {text:?}, parameters: &{slots:?}, \
         integrals: &{integrals:?}, has_nodes: {has_nodes}, calls: {calls}, switched: {switched}, driven: {driven}, \
         switches: {switches}, gauges: {gauges}, constants: {count}, operations: {}, largest: {largest} }};",
        main.steps.len()
    );
    let [energy, equations] = [energy, equations].map(|code| code.replace(CONSTANTS, &count.to_string()));
    format!("impl Averages<{dim}> for __Kernel {{ {description} {constants} {energy} }} {equations} {integrands}")
}

impl Printer<'_> {
    /// The impl of the right-hand sides with their structure, and the listing of the canonical one.
    fn equations(&mut self, equations: &Equations) -> (String, Listing) {
        let (dim, Equations { canonical, kinetic, omega, gauge, split }) = (self.dim, equations);
        let mut items = format!("const OMEGA: &'static [(usize, usize)] = &{omega:?};");
        let _ = write!(items, "const CURVED: bool = {};", !kinetic.column[1].is_empty());
        let repeat = |(row, source, factor)| format!("Repeat {{ row: {row}, source: {source}, factor: {factor:?} }},");
        let repeats: String = repeats(self.graph, equations).into_iter().map(repeat).collect();
        let _ = write!(items, "const REPEATS: &'static [Repeat] = &[{repeats}];");
        let (update, mut marker) = (format!("Update<'_, B, {dim}>"), "");
        let (mut functions, listing) = self.function("canonical", &update, canonical);
        functions += &self.function("kinetic", &format!("impl KineticRates<B, {dim}>"), kinetic).0;
        functions += &self.function("gauge", &format!("GaugeShift<B, {dim}>"), gauge).0;
        if let Some(Split { quadratic, forms, slopes, curvatures, kick }) = split {
            let forms: String = forms.iter().map(|form| format!("&{form:?},")).collect();
            let terms =
                format!("QuadraticTerms {{ forms: &[{forms}], slopes: &{slopes:?}, curvatures: &{curvatures:?} }}");
            let form = if kick.is_some() { "Split" } else { "Quadratic" };
            let _ = write!(items, "const FORM: Form = Form::{form}; const QUADRATIC: QuadraticTerms = {terms};");
            functions += &self.function("quadratic", &format!("Expansion<B::Lane, {dim}>"), quadratic).0;
            functions.extend(kick.iter().map(|kick| self.function("kick", &update, kick).0));
            if let (None, Some(Pattern { j, omega, s, blocks })) = (kick, Pattern::of(self.graph, equations)) {
                let pattern = format!("Pattern {{ j: &{j:?}, omega: &{omega:?}, s: &{s:?}, blocks: &{blocks:?} }}");
                let _ = write!(items, "const PATTERN: Pattern = {pattern};");
            }
            if kick.is_none() && !self.reading.switched {
                marker = "impl StaticQuadratic for __Kernel {}";
            }
        }
        (format!("{marker} impl Equations<{dim}> for __Kernel {{ {items} {functions} }}"), listing)
    }

    fn function(&mut self, name: &str, output: &str, program: &Program) -> (String, Listing) {
        let lists = program.centre.iter().chain(&program.column).zip(program.names.split(' '));
        let (results, names): (Vec<_>, Vec<_>) =
            lists.flat_map(|(ids, name)| ids.iter().map(move |&id| (id, name))).unzip();
        let listing = Listing::new(self.graph, &results, &mut self.constants, &self.known);
        self.largest = self.largest.max(listing.steps.len());
        let (centre, column) = listing.results.split_at(program.centre.iter().map(Vec::len).sum());
        let arguments = |body: &mut Body, vectors: &[Vec<Id>], mut operands: &[_], per_column| {
            let vector =
                |ids: &Vec<Id>| format!("[{}]", body.list(operands.split_off(..ids.len()).unwrap_or(&[]), per_column));
            vectors.iter().map(vector).collect::<Vec<_>>().join(", ")
        };
        let mut body = Body::of_kernel(&listing);
        if self.has_edges {
            body.statement("let _t = _rt.time(_t);");
        }
        let values = arguments(&mut body, &program.centre, centre, false);
        body.statement(&format!("_out.centre({values});"));
        if !column.is_empty() {
            body.column_loop(column, "", |body| {
                let values = arguments(body, &program.column, column, true);
                body.statement(&format!("_out.column(_s, {values});"));
            });
        }
        let dim = self.dim;
        let code = format!(
            "#[doc = \" {}.\"] #[inline(always)] fn {name}<B: Backend>(_cx: &mut Context<'_, B>, _t: B::Lane, \
             _at: &State<B, {dim}>, _out: &mut {output}) {{ \
             let _k = B::Lane::splat; let (_c, _rt, _calls) = _cx.open::<{CONSTANTS}>(); {} }}",
            listing.cost(),
            body.finish("", self.graph, self.reading, &names),
        );
        (code, listing)
    }

    /// The formula of the next integrand, its type unless it only stands in for a closed form, and its cost at one node.
    fn integrand(&mut self, integrand: &Integrand) -> (String, Option<String>) {
        let (index, rank, outputs) = (self.known.len(), integrand.rank, integrand.outputs.len());
        let ids: Vec<_> = integrand.outputs.iter().map(|output| output.id).collect();
        let mut known = Hoisted::new(|dependence| !dependence.position);
        let listing = integrand.core.is_none().then(|| Listing::new(self.graph, &ids, &mut known, &[]));
        let mut inputs = |graph: &Graph, id| match *graph.node(id) {
            Node::Variable(Variable::Offset(k)) => Some(k),
            Node::Mul(factor, _) if graph.as_constant(factor).is_some() => None,
            _ => (!graph.dependence(id).position).then(|| rank + known.place(id)),
        };
        let tape = tape::print(self.graph, &[&ids, integrand.core.as_slice()].concat(), &mut inputs);
        let gauges = tape::gauges(self.graph, &integrand.gauges, &mut inputs);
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
            body.finish(&format!("[{values}]"), self.graph, self.reading, &vec!["a node"; outputs]),
        );
        (code, Some(cost))
    }

    /// What depends on the parameters alone, and then the masses.
    fn constants(&mut self, mass: &[Id]) -> String {
        let results = [self.constants.ids.as_slice(), mass].concat();
        let listing = Listing::new(self.graph, &results, &mut Hoisted::new(|_| false), &[]);
        let mut body = Body::new(&listing);
        let values = body.list(&listing.results, false);
        let names = vec!["the constants"; results.len()];
        let body = body.finish(&format!("_out.extend([{values}]);"), self.graph, self.reading, &names);
        format!("fn constants<L: Lane>(_slots: &[f64], _out: &mut Constants<L>) {{ let _k = L::splat; {body} }}")
    }
}
