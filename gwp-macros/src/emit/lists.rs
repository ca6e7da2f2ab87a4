//! Prints a potential with lists: its kinds of term as functions, and all else as data.

use gwp_symbolic::average::{Affine, Listed, Lists, LoopedTerm, Polynomial, Signal, TermDestination, TermKind};
use gwp_symbolic::graph::{Dependence, Fold, Graph, Id, Variable};

use super::body::BodyPrinter;
use super::describe::{self, IntegralNameAndCost};
use super::integrands::IntegrandPrinter;
use super::listing::{HoistedConstants, Listing};
use super::{kernel, source, tape};
use crate::read::Reading;

struct ListPrinter<'a> {
    graph: &'a mut Graph,
    reading: &'a Reading,
    integrals: Vec<IntegralNameAndCost>,
    /// The cost of one term of each kind.
    costs: Vec<String>,
    /// The most operations in any function so far.
    largest: usize,
}

pub fn print_listed_kernel(graph: &mut Graph, reading: &Reading, lists: &Lists) -> String {
    let mut printer = ListPrinter { graph, reading, integrals: Vec::new(), costs: Vec::new(), largest: 0 };
    let (kinds, functions): (Vec<_>, Vec<_>) = lists.kinds.iter().map(|kind| printer.print_term_kind(kind)).unzip();
    let arms: String = functions.iter().enumerate().map(|(k, function)| format!("{k} => {{ {function} }}")).collect();
    let (data, ListPrinter { integrals, costs, largest, .. }) =
        (printer.print_lists_data(lists, &kinds.join(", ")), printer);

    let text = describe::describe_listed(graph, reading, lists, &costs, &integrals);
    let own = format!(
        "text: {text:?}, constants: 0, operations: {largest}, largest: {largest}, lists: {}",
        print_option(Some(format!("&{data}")))
    );
    let (description, constants) = (
        kernel::print_description_constant(graph, reading, &integrals, &own),
        kernel::print_constants_fn(graph, reading, &[]),
    );
    let a = [!lists.curved.is_empty(), lists.curved.contains(&true)];
    let form = match () {
        () if a[1]
            || lists
                .terms
                .iter()
                .any(|term| term.each.part == TermDestination::A && !is_static_polynomial(&term.each.summand)) =>
        {
            "General"
        }
        () if lists.has_terms_for(TermDestination::Rest) => "Split",
        () => "Quadratic",
    };
    let marker = if form == "Quadratic" && !reading.switched { "impl StaticQuadratic for __Kernel {}" } else { "" };
    format!(
        "{marker} impl Kinds for __Kernel {{ {description} \
         const FORM: HamiltonianSplitting = HamiltonianSplitting::{form}; const A: [bool; 2] = {a:?}; \
         {constants} fn average<B: Backend, const ENERGY: bool>(_kind: usize, _batch: &mut TermKindEvaluation<'_, B>) {{ \
         let _k = B::Nodes::splat; match _kind {{ {arms} _ => {{}} }} }} }}"
    )
}

fn is_static_polynomial(summand: &Listed) -> bool {
    matches!(summand, Listed::Polynomial(_, None))
}

fn print_option(value: Option<impl std::fmt::Display>) -> String {
    value.map_or("::core::option::Option::None".to_owned(), |value| format!("::core::option::Option::Some({value})"))
}

fn print_slice<T>(items: impl IntoIterator<Item = T>, print: impl FnMut(T) -> String) -> String {
    format!("&[{}]", items.into_iter().map(print).collect::<Vec<_>>().join(", "))
}

impl ListPrinter<'_> {
    fn print_tape(&self, outputs: &[Id]) -> String {
        tape::print_tape(self.graph, outputs.iter().copied().zip(0..), &mut |_, _| None)
    }

    fn print_looped_terms<T>(&self, families: &[LoopedTerm<T>], print: impl Fn(&T) -> String) -> String {
        print_slice(families, |LoopedTerm { conditions, joins, each }| {
            let joins = print_slice(joins, |join| {
                let (number, outer, first, conditions) =
                    (join.number, print_option(join.outer), join.first, self.print_tape(&join.conditions));
                format!("FamilyLoop {{ number: {number}, outer: {outer}, first: {first}, conditions: {conditions} }}")
            });
            format!(
                "LoopedTerm {{ conditions: {}, joins: {joins}, each: {} }}",
                self.print_tape(conditions),
                print(each)
            )
        })
    }

    fn print_polynomial(&self, polynomial: &Polynomial) -> String {
        let variant = match polynomial {
            Polynomial::Number(number) => format!("Number({})", self.print_tape(&[*number])),
            Polynomial::Affine(number, signal) => format!("Affine({number}, {})", print_option(*signal)),
            Polynomial::Over(fold, members) => {
                let name = if *fold == Fold::Sum { "Sum" } else { "Product" };
                format!("{name}({})", self.print_looped_terms(members, |member| self.print_polynomial(member)))
            }
            Polynomial::Power(base, exponent, whole) => {
                let text = format!("`{}`", source::user_expression(self.graph, self.reading, *whole).1);
                format!("Power(&{}, {}, {text:?})", self.print_polynomial(base), self.print_tape(&[*exponent]))
            }
        };
        format!("Polynomial::{variant}")
    }

    fn print_lists_data(&self, lists: &Lists, kinds: &str) -> String {
        let terms = self.print_looped_terms(&lists.terms, |term| {
            let summand = match &term.summand {
                Listed::Row(kind) => format!("Row({kind})"),
                Listed::Polynomial(own, signal) => {
                    format!("Polynomial({}, {})", self.print_polynomial(own), print_option(*signal))
                }
            };
            format!("(Field::{:?}, {}, Summand::{summand})", term.part, self.print_tape(&[term.component, term.weight]))
        });
        let affines = print_slice(&lists.affines, |Affine { reads, parts }| {
            let reads = print_option(reads.as_ref().map(|reads| format!("&{reads:?}")));
            format!(
                "Affine {{ reads: {reads}, parts: {} }}",
                self.print_looped_terms(parts, |numbers| self.print_tape(numbers))
            )
        });
        let signals = print_slice(&lists.signals, |Signal { reads, parts }| {
            format!("Signal {{ reads: &{reads:?}, parts: {} }}", self.print_looped_terms(parts, usize::to_string))
        });
        let Lists { inv_sqrt_mass, curved, .. } = lists;
        format!(
            "Lists {{ inv_sqrt_mass: {inv_sqrt_mass}, curved: &{curved:?}, terms: {terms}, kinds: &[{kinds}], \
             affines: {affines}, signals: {signals} }}"
        )
    }

    /// The data of a kind, and the statements that average its terms.
    fn print_term_kind(&mut self, kind: &TermKind) -> (String, String) {
        let (first, mut integrands, mut items) = (self.integrals.len(), IntegrandPrinter::default(), String::new());
        for integral in &kind.integrals {
            let (code, cost) = integrands.print(self.graph, self.reading, &integral.integrand);
            items += &code;
            self.integrals.push((
                describe::source_text_of_terms(self.graph, self.reading, integral.sources.iter().map(|s| s.1)),
                cost,
            ));
        }
        let centres = kind.coordinates.iter().map(|coordinate| Variable::Centre(coordinate[0]));
        let covariances = kind.covariances.iter().map(|&[i, j]| Variable::Covariance(i, j));
        let inputs: Vec<_> =
            centres.chain(kind.signals.iter().map(|&k| Variable::Signal(k))).chain(covariances).collect();
        let mut constants = HoistedConstants::new(Dependence::is_static);
        let listings = [0, 1].map(|purpose| {
            let results: Vec<_> = kind.outputs.values().map(|both| both[purpose]).collect();
            Listing::new(self.graph, &results, &mut constants, &integrands.known)
        });
        self.largest =
            listings.iter().fold(self.largest.max(integrands.largest), |most, own| most.max(own.steps.len()));
        self.costs.push(listings[usize::from(listings[0].steps.len() < listings[1].steps.len())].cost_text());
        let coordinate = |i| kind.coordinates.iter().position(|coordinate| coordinate[0] == i);
        let gathered = kind.coordinates.len() + kind.signals.len();
        let form = |j: &usize| kind.forms.iter().position(|form| form.0 == *j).unwrap_or_default();
        // The runtime works with the lines of the forms, whose scales follow the constants.
        let scales =
            |by: &[usize]| String::from_iter(by.iter().map(|j| format!(" * _c[{}]", constants.ids.len() + form(j))));
        let factors =
            std::iter::repeat_n(String::new(), gathered).chain(kind.covariances.iter().map(|pair| scales(pair)));
        let scaled: String = factors.enumerate().map(|(k, factors)| format!("_in[{k}]{factors},")).collect();
        let [equations, energy] = listings.map(|listing| {
            let mut body = BodyPrinter::new(&listing);
            body.inputs = &inputs;
            body.push_statement(&format!("let _in: [B::Nodes; {}] = [{scaled}];", inputs.len()));
            let results = listing.results.iter().zip(kind.outputs.keys());
            let values: String =
                results.map(|(&result, by)| format!("{},", body.print_with_factors(result, &scales(by)))).collect();
            let body =
                body.finish(&format!("[{values}]"), self.graph, self.reading, &vec!["a term"; kind.outputs.len()]);
            let sizes = format!("{}, {}, {}", constants.ids.len() + kind.forms.len(), inputs.len(), kind.outputs.len());
            format!("_batch.each::<{sizes}>(#[inline(always)] |_t, _c, _in, _at, _rt, _calls| {{ {body} }})")
        });
        let function = format!("{items} if const {{ ENERGY }} {{ {energy} }} else {{ {equations} }}");

        let entries = kind.forms.iter().flat_map(|form| &form.1).map(|entry| entry.1);
        let statics = self.print_tape(&entries.chain(constants.ids.iter().copied()).collect::<Vec<_>>());
        let coordinates = print_slice(&kind.coordinates, |coordinate| format!("{:?}", &coordinate[1..]));
        let forms = print_slice(&kind.forms, |form| {
            print_slice(form.1.iter().filter_map(|entry| coordinate(entry.0)), |k| k.to_string())
        });
        let covariances = print_slice(&kind.covariances, |pair| format!("{:?}", pair.each_ref().map(form)));
        let outputs = print_slice(kind.outputs.keys(), |by| print_slice(by, |j| form(j).to_string()));
        let has_nodes = self.integrals[first..].iter().any(|integral| integral.1.is_some());
        let data = format!(
            "TermKind {{ field: Field::{:?}, coordinates: {coordinates}, signals: &{:?}, forms: {forms}, \
             statics: {statics}, \
             covariances: {covariances}, outputs: {outputs}, integrals: {first}..{}, \
             has_nodes: {has_nodes} }}",
            kind.part,
            kind.signals,
            self.integrals.len()
        );
        (data, function)
    }
}
