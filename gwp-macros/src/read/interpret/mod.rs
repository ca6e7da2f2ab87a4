//! Runs the user's functions on symbolic x and t, with Rust's meaning.
//!
//! Expressions nest, so the files here call each other, through methods of [`Reader`].

mod algebra;
mod branch;
mod calls;
mod control;
mod copies;
mod decoding;
mod expression;
mod indexing;
mod items;
mod iterators;
mod kept;
mod lengths;
mod limits;
mod lists;
mod lower;
mod methods;
mod mistakes;
mod names;
mod operators;
mod options;
mod parts;
mod paths;
mod patterns;
mod places;
mod reify;
mod rounds;
mod scattering;
mod select;
mod switches;
mod types;
mod usage;
mod waveforms;

use std::collections::HashMap;
use std::rc::Rc;

use gwp_symbolic::graph::{Graph, Id, Node, ONE, Variable, ZERO};
use gwp_symbolic::model::{Model, Sides};
use proc_macro2::TokenStream;
use quote::quote;
use syn::{Error, Expr, ItemImpl};

use crate::read::bind::{Action, Form, Guard, Program, Terms, body, parameters};
use crate::read::block::{Outline, Role};
use crate::read::origins::Origins;
use crate::read::syntax::is_reference;
use crate::read::value::{Definition, Layout, Memory, MemoryMark, Sizes, Source, Value};
use algebra::Algebra;
use branch::{BranchMark, Branches};
use kept::Kept;
pub use lengths::Assumptions;
use lengths::Lengths;
use limits::{Budget, too_many_steps};
use mistakes::{MistakeMark, Mistakes};
use names::Names;
use parts::Parts;
use paths::Constants;
pub use rounds::Strategy;
use waveforms::Waveforms;

const NEVER_RETURNS: &str = "this function never returns a value; remove it or finish it";

pub enum Stop {
    /// The path has ended, in `return`, `break`, `continue` or a panic.
    Left,
    /// The steps are used up.
    Exhausted,
}

pub type Flow<T> = Result<T, Stop>;

pub struct Reading {
    /// [`Graph::cancellation`] in the user's own sums.
    pub cancellation: f64,
    pub model: Model,
    pub origins: Origins,
    /// The source text of each parameter.
    pub slots: Vec<String>,
    /// The number of outside functions.
    pub calls: usize,
    /// Whether there is a condition on t.
    pub switched: bool,
    /// Those that no outside function enters.
    pub switches: Vec<Sides>,
    /// The statements that evaluate the parameters.
    pub bind: TokenStream,
}

impl Reading {
    /// Gives the user's words to further slots, which are `copies` of earlier ones, and to rewritten expressions.
    pub fn adopt(&mut self, graph: &Graph, copies: &[Option<usize>], aliases: &[[Id; 2]]) {
        for copy in copies {
            self.slots.push(copy.map_or("1".to_owned(), |slot| self.slots[slot].clone()));
        }
        for [(c, new), (d, old)] in aliases.iter().map(|pair| pair.map(|id| graph.split_constant(id))) {
            if let Some(&(factor, expr)) = self.origins.expressions.get(&old) {
                self.origins.expressions.entry(new).or_insert((factor * c / d, expr));
            }
        }
    }
}

/// Each part keeps its fields private, so only the file that defines it can change them.
pub struct Reader<'a, 'g> {
    outline: &'a Outline<'a>,
    graph: &'g mut Graph,
    strategy: Strategy,
    budget: Budget,
    mistakes: Mistakes<'a>,
    // The user's code as it runs.
    names: Names<'a>,
    memory: Memory<'a>,
    constants: Constants<'a>,
    branches: Branches<'a>,
    lengths: Lengths<'a>,
    kept: Kept<'a>,
    algebra: Algebra<'a>,
    // What it leaves to `bind`.
    terms: Terms<'a>,
    program: Program,
    waveforms: Waveforms<'a>,
    parts: Parts,

    /// Zero if it is not known.
    dim: usize,
    origins: HashMap<Id, (f64, *const Expr)>,
}

/// A state to come back to.
pub struct Checkpoint {
    mistakes: MistakeMark,
    memory: MemoryMark,
    branches: BranchMark,
    statements: usize,
}

/// Past this size of its graph, a potential builds sooner and runs no slower if its loops stay loops. In few dimensions
/// that takes more, since the phase then hides less of what the tables cost.
fn small_size(dim: usize) -> usize {
    if dim > 24 { 1000 } else { 5000 }
}

/// `assumed` is left with the assumptions that have a bearing on the reading.
pub fn run(
    item: &Rc<ItemImpl>,
    outline: &Outline<'_>,
    (strategy, assumed): (Strategy, &mut Assumptions),
    graph: &mut Graph,
    errors: &mut Vec<Error>,
) -> Option<Reading> {
    let (mut budget, names, memory, constants, branches, lengths, kept, program, origins): (
        Budget,
        _,
        _,
        _,
        _,
        _,
        _,
        _,
        _,
    ) = Default::default();
    let assumptions = std::mem::take(assumed);
    let dim = outline.dim.or(outline.length.as_ref().filter(|_| strategy.keeps_loops()).map(|_| 0))?;
    let (mistakes, terms) = (Mistakes::new(&outline.item.self_ty), Terms::new());
    budget.nodes = (strategy == Strategy::UnrollIfSmall).then(|| small_size(dim));
    let mut reader = Reader {
        outline,
        graph,
        strategy,
        budget,
        mistakes,
        names,
        memory,
        constants,
        branches,
        lengths,
        kept,
        algebra: Algebra::default(),
        terms,
        program,
        waveforms: Waveforms::default(),
        parts: Parts::default(),
        dim,
        origins,
    };
    reader.lengths.assumed = assumptions;
    let mut model = reader.read_model();
    *assumed = reader.lengths.relevant;
    reader.drop_widened_slots(&model);
    let slots = reader.program.slot_texts(&reader.terms);
    (model.slots, model.loops) = (slots.len(), reader.program.loops());
    reader.finish_parts(&mut model);
    errors.extend(reader.mistakes.errors());
    let Reader { graph, names, mut terms, program, origins, .. } = reader;
    errors.is_empty().then(|| Reading {
        cancellation: graph.cancellation,
        model,
        origins: Origins { item: item.clone(), expressions: origins },
        slots,
        calls: program.call_count(),
        switched: program.is_switched(&terms),
        switches: program.switches().to_vec(),
        bind: body(outline, names.checks(), &program, &mut terms),
    })
}

impl<'a> Reader<'a, '_> {
    fn read_model(&mut self) -> Model {
        let mut model = Model {
            a: vec![ZERO; self.dim],
            phi: ZERO,
            mass: vec![ONE; self.dim],
            a_by_round: None,
            waveform_parts: Vec::new(),
            loops: Vec::new(),
            has_lists: false,
            slots: 0,
        };
        for &(role, function) in &self.outline.roles {
            let (name, before) = (&function.sig.ident, self.mistakes.mark());
            self.program.serve(role);
            let read = |reader: &mut Self| reader.read_function(role, function, &mut model);
            match self.at(name, |reader| reader.under(Guard::ALWAYS, read)) {
                Ok(()) => {}
                Err(Stop::Left) if self.mistakes.any_since(before) => {}
                Err(Stop::Left) => _ = self.refuse_at(name, NEVER_RETURNS),
                Err(Stop::Exhausted) => {
                    self.refuse_at(name, too_many_steps());
                    break;
                }
            }
        }
        self.finish_waveforms(&mut model);
        let is_stand_in = |node: &Node| matches!(node, Node::Variable(Variable::Carried(_)));
        let has_stand_in =
            self.strategy.keeps_loops() && model.fields().any(|field| self.graph.holds(field, is_stand_in));
        if (has_stand_in || !self.kept.loans.is_empty()) && !self.mistakes.any() {
            self.refuse(scattering::NO_TERM);
        }
        if self.hides_distance(model.fields()) {
            self.refuse(rounds::UNKNOWN_PARAMETER);
        }
        model
    }

    fn read_function(&mut self, role: Role, function: &'a syn::ImplItemFn, model: &mut Model) -> Flow<()> {
        let dim = self.dim;
        if role == Role::Mass && self.strategy.keeps_loops() && dim == 0 {
            self.leave_mass_to_compiler(function);
            return Ok(());
        }
        let x = match self.outline.length.as_ref().filter(|_| dim == 0) {
            Some(length) => Value::lazy(Some(self.evaluate(length)?), Source::Coordinates),
            None => Value::array((0..dim).map(|i| Value::real(self.graph.variable(Variable::Position(i))))),
        };
        let length = self.length(&x);
        let mut inputs = [x, Value::real(self.graph.variable(Variable::Time))].into_iter();
        let arguments = function.sig.inputs.iter().filter_map(|input| match input {
            syn::FnArg::Receiver(_) => Some(Value::Rust(Terms::SELF)),
            syn::FnArg::Typed(input) if is_reference(&input.ty) => inputs.next().map(Value::shared),
            syn::FnArg::Typed(_) => inputs.next(),
        });
        let sizes = if role == Role::Phi || dim == 0 { Sizes::UNKNOWN } else { Sizes::flat(dim) };
        let value = self.inline(&Definition::of_member(function, None), arguments.collect(), &sizes)?;
        self.at(&function.sig.output, |reader| {
            let value = if role == Role::Phi { value } else { reader.returned_vector(value) };
            let entries = match &value {
                _ if role == Role::Phi => vec![value],
                _ if role == Role::A && (value.is_long() || dim == 0 && !matches!(value, Value::List(..))) => {
                    let component =
                        &mut |reader: &mut Self, m| reader.index(&value, &m).map(|entry| reader.real(&entry));
                    return reader
                        .for_each_index(&length, "a", component)
                        .map(|(number, _, a)| model.a_by_round = Some((number, a)));
                }
                Value::List(_, entries) if dim == 0 => entries.to_vec(),
                Value::List(Layout::Array | Layout::Vec, entries) if entries.len() != dim => {
                    let mistake = format!("a function returns {} components in {dim} dimensions", entries.len());
                    vec![reader.leave_to_compiler(mistake); dim]
                }
                _ => reader.first_entries(&value, dim)?,
            };
            let ids: Vec<_> = entries.iter().map(|entry| reader.real(entry)).collect();
            match role {
                Role::A => model.a = ids,
                Role::Phi => model.phi = ids[0],
                Role::Mass => model.mass = ids,
            }
            Ok(())
        })
    }

    fn leave_mass_to_compiler(&mut self, function: &'a syn::ImplItemFn) {
        let (parameters, name, has_receiver) = (parameters(), &function.sig.ident, function.sig.receiver().is_some());
        let print = move |this: &[_], _: &[_]| {
            let mass = if has_receiver { quote!(#(#this)*.#name()) } else { quote!(Self::#name()) };
            quote!(#parameters.mass.extend_from_slice(#mass.as_slice()))
        };
        let mass = self.terms.add("mass", Form::Block, &[Terms::SELF], print);
        self.append(Action::Run(mass));
    }

    /// Remembers the first expression that gives `id` times any constant.
    fn note_origin(&mut self, id: Id, expr: &'a Expr) {
        let (factor, rest) = self.graph.split_constant(id);
        self.origins.entry(rest).or_insert((factor, expr));
    }

    fn checkpoint(&self) -> Checkpoint {
        let (mistakes, memory, branches) = (self.mistakes.mark(), self.memory.mark(), self.branches.mark());
        Checkpoint { mistakes, memory, branches, statements: self.program.statements().len() }
    }

    fn roll_back(&mut self, checkpoint: &Checkpoint) {
        self.mistakes.forgive(checkpoint.mistakes);
        self.memory.rewind(checkpoint.memory);
        self.branches.rewind(checkpoint.branches);
        self.program.truncate(checkpoint.statements);
    }
}
