//! Prints a potential with lists: its kinds of term as functions, and all else as data.

use gwp_symbolic::average::{Affine, Family, Kind, Listed, Lists, Part, Polynomial, Signal};
use gwp_symbolic::graph::{Dependence, Fold, Graph, Id, Variable};

use super::body::Body;
use super::describe::{self, Described};
use super::integrands::Integrands;
use super::listing::{Hoisted, Listing};
use super::{kernel, source, tape};
use crate::read::Reading;

struct Printer<'a> {
    graph: &'a mut Graph,
    reading: &'a Reading,
    integrals: Vec<Described>,
    /// That of one term of each kind.
    costs: Vec<String>,
    /// The most operations in any function so far.
    largest: usize,
}

pub fn print(graph: &mut Graph, reading: &Reading, lists: &Lists) -> String {
    let mut printer = Printer { graph, reading, integrals: Vec::new(), costs: Vec::new(), largest: 0 };
    let (kinds, functions): (Vec<_>, Vec<_>) = lists.kinds.iter().map(|kind| printer.kind(kind)).unzip();
    let arms: String = functions.iter().enumerate().map(|(k, function)| format!("{k} => {{ {function} }}")).collect();
    let (data, Printer { integrals, costs, largest, .. }) = (printer.lists(lists, &kinds.join(", ")), printer);

    let text = describe::text_of_lists(graph, reading, lists, &costs, &integrals);
    let own = format!(
        "text: {text:?}, constants: 0, operations: {largest}, largest: {largest}, lists: {}",
        option(Some(format!("&{data}")))
    );
    let (description, constants) =
        (kernel::description(graph, reading, &integrals, &own), kernel::constants(graph, reading, &[]));
    let a = [!lists.curved.is_empty(), lists.curved.contains(&true)];
    let form = match () {
        () if a[1] || lists.terms.iter().any(|term| term.each.part == Part::A && !is_static(&term.each.summand)) => {
            "General"
        }
        () if lists.has(Part::Rest) => "Split",
        () => "Quadratic",
    };
    let marker = if form == "Quadratic" && !reading.switched { "impl StaticQuadratic for __Kernel {}" } else { "" };
    format!(
        "{marker} impl Kinds for __Kernel {{ {description} const FORM: Form = Form::{form}; const A: [bool; 2] = {a:?}; \
         {constants} fn average<B: Backend, const ENERGY: bool>(_kind: usize, _batch: &mut Batch<'_, B>) {{ \
         let _k = B::Nodes::splat; match _kind {{ {arms} _ => {{}} }} }} }}"
    )
}

fn is_static(summand: &Listed) -> bool {
    matches!(summand, Listed::Polynomial(_, None))
}

fn option(value: Option<impl std::fmt::Display>) -> String {
    value.map_or("::core::option::Option::None".to_owned(), |value| format!("::core::option::Option::Some({value})"))
}

fn slice<T>(items: impl IntoIterator<Item = T>, print: impl FnMut(T) -> String) -> String {
    format!("&[{}]", items.into_iter().map(print).collect::<Vec<_>>().join(", "))
}

impl Printer<'_> {
    fn tape(&self, outputs: &[Id]) -> String {
        tape::print(self.graph, outputs.iter().copied().zip(0..), &mut |_, _| None)
    }

    fn families<T>(&self, families: &[Family<T>], print: impl Fn(&T) -> String) -> String {
        slice(families, |Family { conditions, joins, each }| {
            let joins = slice(joins, |join| {
                let (number, outer, first, conditions) =
                    (join.number, option(join.outer), join.first, self.tape(&join.conditions));
                format!("Join {{ number: {number}, outer: {outer}, first: {first}, conditions: {conditions} }}")
            });
            format!("Family {{ conditions: {}, joins: {joins}, each: {} }}", self.tape(conditions), print(each))
        })
    }

    fn polynomial(&self, polynomial: &Polynomial) -> String {
        let variant = match polynomial {
            Polynomial::Number(number) => format!("Number({})", self.tape(&[*number])),
            Polynomial::Affine(number, signal) => format!("Affine({number}, {})", option(*signal)),
            Polynomial::Over(fold, members) => {
                let name = if *fold == Fold::Sum { "Sum" } else { "Product" };
                format!("{name}({})", self.families(members, |member| self.polynomial(member)))
            }
            Polynomial::Power(base, exponent, whole) => {
                let text = format!("`{}`", source::origin(self.graph, self.reading, *whole).1);
                format!("Power(&{}, {}, {text:?})", self.polynomial(base), self.tape(&[*exponent]))
            }
        };
        format!("Polynomial::{variant}")
    }

    fn lists(&self, lists: &Lists, kinds: &str) -> String {
        let terms = self.families(&lists.terms, |term| {
            let summand = match &term.summand {
                Listed::Row(kind) => format!("Row({kind})"),
                Listed::Polynomial(own, signal) => format!("Polynomial({}, {})", self.polynomial(own), option(*signal)),
            };
            format!("(Field::{:?}, {}, Summand::{summand})", term.part, self.tape(&[term.component, term.weight]))
        });
        let affines = slice(&lists.affines, |Affine { reads, parts }| {
            let reads = option(reads.as_ref().map(|reads| format!("&{reads:?}")));
            format!("Affine {{ reads: {reads}, parts: {} }}", self.families(parts, |numbers| self.tape(numbers)))
        });
        let signals = slice(&lists.signals, |Signal { reads, parts }| {
            format!("Signal {{ reads: &{reads:?}, parts: {} }}", self.families(parts, usize::to_string))
        });
        let Lists { inv_sqrt_mass, curved, .. } = lists;
        format!(
            "Lists {{ inv_sqrt_mass: {inv_sqrt_mass}, curved: &{curved:?}, terms: {terms}, kinds: &[{kinds}], \
             affines: {affines}, signals: {signals} }}"
        )
    }

    /// The data of a kind, and the statements that average its terms.
    fn kind(&mut self, kind: &Kind) -> (String, String) {
        let (first, mut integrands, mut items) = (self.integrals.len(), Integrands::default(), String::new());
        for integral in &kind.integrals {
            let (code, cost) = integrands.print(self.graph, self.reading, &integral.integrand);
            items += &code;
            self.integrals
                .push((describe::terms(self.graph, self.reading, integral.sources.iter().map(|s| s.1)), cost));
        }
        let centres = kind.coordinates.iter().map(|coordinate| Variable::Centre(coordinate[0]));
        let covariances = kind.covariances.iter().map(|&[i, j]| Variable::Covariance(i, j));
        let inputs: Vec<_> =
            centres.chain(kind.signals.iter().map(|&k| Variable::Signal(k))).chain(covariances).collect();
        let mut constants = Hoisted::new(Dependence::is_static);
        let listings = [0, 1].map(|purpose| {
            let results: Vec<_> = kind.outputs.values().map(|both| both[purpose]).collect();
            Listing::new(self.graph, &results, &mut constants, &integrands.known)
        });
        self.largest =
            listings.iter().fold(self.largest.max(integrands.largest), |most, own| most.max(own.steps.len()));
        self.costs.push(listings[usize::from(listings[0].steps.len() < listings[1].steps.len())].cost());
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
            let mut body = Body::new(&listing);
            body.inputs = &inputs;
            body.statement(&format!("let _in: [B::Nodes; {}] = [{scaled}];", inputs.len()));
            let results = listing.results.iter().zip(kind.outputs.keys());
            let values: String =
                results.map(|(&result, by)| format!("{},", body.product(result, &scales(by)))).collect();
            let body =
                body.finish(&format!("[{values}]"), self.graph, self.reading, &vec!["a term"; kind.outputs.len()]);
            let sizes = format!("{}, {}, {}", constants.ids.len() + kind.forms.len(), inputs.len(), kind.outputs.len());
            format!("_batch.each::<{sizes}>(#[inline(always)] |_t, _c, _in, _at, _rt, _calls| {{ {body} }})")
        });
        let function = format!("{items} if const {{ ENERGY }} {{ {energy} }} else {{ {equations} }}");

        let entries = kind.forms.iter().flat_map(|form| &form.1).map(|entry| entry.1);
        let statics = self.tape(&entries.chain(constants.ids.iter().copied()).collect::<Vec<_>>());
        let coordinates = slice(&kind.coordinates, |coordinate| format!("{:?}", &coordinate[1..]));
        let forms =
            slice(&kind.forms, |form| slice(form.1.iter().filter_map(|entry| coordinate(entry.0)), |k| k.to_string()));
        let covariances = slice(&kind.covariances, |pair| format!("{:?}", pair.each_ref().map(form)));
        let outputs = slice(kind.outputs.keys(), |by| slice(by, |j| form(j).to_string()));
        let has_nodes = self.integrals[first..].iter().any(|integral| integral.1.is_some());
        let data = format!(
            "Kind {{ field: Field::{:?}, coordinates: {coordinates}, signals: &{:?}, forms: {forms}, statics: {statics}, \
             covariances: {covariances}, outputs: {outputs}, integrals: {first}..{}, \
             has_nodes: {has_nodes} }}",
            kind.part,
            kind.signals,
            self.integrals.len()
        );
        (data, function)
    }
}
