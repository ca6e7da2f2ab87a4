//! A partial evaluator: runs the user's functions on symbolic x and t, with Rust's semantics.
//!
//! A *dynamic* value depends on x or t and becomes nodes of the graph. A *static* one is folded, or stays Rust in
//! `bind`. Each folder adds methods to [`Reader`], which recurse into each other as expressions nest.

mod algebra;
mod collections;
mod context;
mod control_flow;
mod expressions;
mod loops;
mod lowering;
mod time;

use std::collections::HashMap;
use std::rc::Rc;

use gwp_symbolic::graph::{Graph, Id, Node, ONE, Variable, ZERO};
use gwp_symbolic::model::{SymbolicPotential, TimeConditionSides};
use proc_macro2::TokenStream;
use quote::quote;
use syn::{Error, Expr, ItemImpl};

use crate::read::bind::{BindOp, BindProgram, Guard, Parameters, TermArena, TermId, TermOp, print_bind_body};
use crate::read::block::{BlockOutline, FunctionRole, matrix_return_type};
use crate::read::source_map::SourceMap;
use crate::read::syntax::is_reference;
use crate::read::value::{FnDef, LazySource, ListKind, Memory, MemoryCheckpoint, Sizes, Value};
use algebra::ShapeInferenceState;
use context::diagnostics::{DiagnosticCheckpoint, Diagnostics};
use context::limits::{StepBudget, too_many_steps_message};
use context::names::NameResolver;
use control_flow::branches::{BranchCheckpoint, BranchState};
use expressions::paths::ConstantCache;
pub use loops::parameter_lengths::LengthAssumptions;
use loops::parameter_lengths::ParameterLengths;
use loops::rolled::RolledLoopState;
pub use loops::strategy::LoopStrategy;
use time::features::WaveformFeatureSearch;
use time::waveforms::WaveformState;

const NEVER_RETURNS: &str = "this function never returns a value; remove it or finish it";

pub enum EarlyExit {
    /// The path has ended, in `return`, `break`, `continue` or a panic.
    Diverged,
    /// The steps are used up.
    OutOfSteps,
}

pub type EvalResult<T> = Result<T, EarlyExit>;

pub struct Reading {
    /// [`Graph::cancellation`] in the user's own sums.
    pub cancellation: f64,
    pub model: SymbolicPotential,
    pub origins: SourceMap,
    /// The source text of each parameter.
    pub slots: Vec<String>,
    /// The number of outside functions.
    pub calls: usize,
    /// Whether there is a condition on t.
    pub switched: bool,
    /// The conditions on t that no outside function enters.
    pub switches: Vec<TimeConditionSides>,
    /// The statements that evaluate the parameters.
    pub bind: TokenStream,
}

impl Reading {
    /// Gives source text to further slots, which are `copies` of earlier ones, and to rewritten expressions.
    pub fn inherit_source_labels(&mut self, graph: &Graph, copies: &[Option<usize>], aliases: &[[Id; 2]]) {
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

/// The state of the interpreter.
pub struct Reader<'a, 'g> {
    outline: &'a BlockOutline<'a>,
    graph: &'g mut Graph,
    strategy: LoopStrategy,
    budget: StepBudget,
    errors: Diagnostics<'a>,
    // The user's code as it runs.
    names: NameResolver<'a>,
    memory: Memory<'a>,
    constants: ConstantCache<'a>,
    branches: BranchState<'a>,
    lengths: ParameterLengths<'a>,
    rolled: RolledLoopState<'a>,
    algebra: ShapeInferenceState<'a>,
    // What it leaves to `bind`.
    terms: TermArena<'a>,
    program: BindProgram,
    waveforms: WaveformState<'a>,
    features: WaveformFeatureSearch,

    /// Zero if it is not known.
    dim: usize,
    origins: HashMap<Id, (f64, *const Expr)>,
    /// The first expression that gave each piece of Rust. An outside call becomes a node only when it is used.
    term_origins: HashMap<TermId, &'a Expr>,
}

/// A state to come back to.
pub struct Checkpoint {
    errors: DiagnosticCheckpoint,
    memory: MemoryCheckpoint,
    branches: BranchCheckpoint,
    statements: usize,
}

/// Past this size of its graph, a potential builds sooner and runs no slower with rolled loops. In few dimensions the
/// threshold is higher, since the phase then hides less of what the tables cost.
fn max_unrolled_nodes(dim: usize) -> usize {
    if dim > 24 { 1000 } else { 5000 }
}

/// Interprets `a`, `phi` and `mass`. On return, `assumed` holds the assumptions that would affect the result.
pub fn interpret_block(
    item: &Rc<ItemImpl>,
    outline: &BlockOutline<'_>,
    (strategy, assumed): (LoopStrategy, &mut LengthAssumptions),
    graph: &mut Graph,
    errors: &mut Vec<Error>,
) -> Option<Reading> {
    let assumptions = std::mem::take(assumed);
    let dim = outline.dim.or(outline.length.as_ref().filter(|_| strategy.allows_runtime_loops()).map(|_| 0))?;
    let mut reader = Reader {
        outline,
        graph,
        strategy,
        budget: StepBudget::default(),
        errors: Diagnostics::new(&outline.item.self_ty),
        names: NameResolver::default(),
        memory: Memory::default(),
        constants: ConstantCache::default(),
        branches: BranchState::default(),
        lengths: ParameterLengths::default(),
        rolled: RolledLoopState::default(),
        algebra: ShapeInferenceState::default(),
        terms: TermArena::new(),
        program: BindProgram::default(),
        waveforms: WaveformState::default(),
        features: WaveformFeatureSearch::default(),
        dim,
        origins: HashMap::new(),
        term_origins: HashMap::new(),
    };
    reader.budget.nodes = (strategy == LoopStrategy::UnrollIfSmall).then(|| max_unrolled_nodes(dim));
    reader.lengths.assumed = assumptions;
    let mut model = reader.read_model();
    *assumed = reader.lengths.relevant;
    reader.drop_unused_scalar_slots(&model);
    let slots = reader.program.slot_source_texts(&reader.terms);
    (model.slots, model.loops) = (slots.len(), reader.program.loops());
    reader.store_features_in_model(&mut model);
    errors.extend(reader.errors.distinct_errors());
    let Reader { graph, names, mut terms, program, origins, .. } = reader;
    errors.is_empty().then(|| Reading {
        cancellation: graph.cancellation,
        model,
        origins: SourceMap { item: item.clone(), expressions: origins },
        slots,
        calls: program.call_count(),
        switched: program.has_time_condition(&terms),
        switches: program.switches().to_vec(),
        bind: print_bind_body(outline, names.hygiene_assertions(), &program, &mut terms),
    })
}

impl<'a> Reader<'a, '_> {
    fn read_model(&mut self) -> SymbolicPotential {
        let mut model = SymbolicPotential {
            a: vec![ZERO; self.dim],
            phi: ZERO,
            matrix: Vec::new(),
            mass: vec![ONE; self.dim],
            a_by_round: None,
            waveform_parts: Vec::new(),
            loops: Vec::new(),
            has_lists: false,
            slots: 0,
        };
        for &(role, function) in &self.outline.roles {
            let (name, before) = (&function.sig.ident, self.errors.mark());
            self.program.begin_function(role);
            let read = |reader: &mut Self| reader.read_role_function(role, function, &mut model);
            match self.with_error_site(name, |reader| reader.with_guard(Guard::ALWAYS, read)) {
                Ok(()) => {}
                Err(EarlyExit::Diverged) if self.errors.has_recoverable_since(before) => {}
                Err(EarlyExit::Diverged) => _ = self.refuse_at(name, NEVER_RETURNS),
                Err(EarlyExit::OutOfSteps) => {
                    self.refuse_at(name, too_many_steps_message());
                    break;
                }
            }
        }
        self.register_effects_and_rates(&mut model);
        let is_placeholder = |node: &Node| matches!(node, Node::Variable(Variable::Carried(_)));
        let has_placeholder = self.strategy.allows_runtime_loops()
            && model.fields().any(|field| self.graph.any_node(field, is_placeholder));
        if (has_placeholder || !self.rolled.borrowed.is_empty()) && !self.errors.has_errors() {
            self.refuse(loops::scatter::UNSUPPORTED_WRITE);
        }
        if self.has_guarded_nonlinear_argument(model.fields()) {
            self.refuse(loops::strategy::UNCOUNTABLE_ITEMS);
        }
        model
    }

    fn read_role_function(
        &mut self,
        role: FunctionRole,
        function: &'a syn::ImplItemFn,
        model: &mut SymbolicPotential,
    ) -> EvalResult<()> {
        let dim = self.dim;
        if role == FunctionRole::Mass && self.strategy.allows_runtime_loops() && dim == 0 {
            self.leave_mass_to_compiler(function);
            return Ok(());
        }
        let x = match self.outline.length.as_ref().filter(|_| dim == 0) {
            Some(length) => Value::lazy(Some(self.evaluate(length)?), LazySource::Coordinates),
            None => Value::array((0..dim).map(|i| Value::from_node(self.graph.variable(Variable::Position(i))))),
        };
        let length = self.list_length(&x);
        let mut inputs = [x, Value::from_node(self.graph.variable(Variable::Time))].into_iter();
        let arguments = function.sig.inputs.iter().filter_map(|input| match input {
            syn::FnArg::Receiver(_) => Some(Value::Rust(TermArena::SELF)),
            syn::FnArg::Typed(input) if is_reference(&input.ty) => inputs.next().map(Value::into_shared_ref),
            syn::FnArg::Typed(_) => inputs.next(),
        });
        let sizes = if role == FunctionRole::Phi || dim == 0 { Sizes::UNKNOWN } else { Sizes::one_level(dim) };
        let value = self.inline_function(&FnDef::of_member(function, None), arguments.collect(), &sizes)?;
        if let Some(ty) = matrix_return_type(function) {
            return self.with_error_site(ty, |reader| reader.read_matrix_potential(&value, ty, model));
        }
        self.with_error_site(&function.sig.output, |reader| {
            let value = if role == FunctionRole::Phi { value } else { reader.coerce_returned_vector(value) };
            let entries = match &value {
                _ if role == FunctionRole::Phi => vec![value],
                _ if role == FunctionRole::A && (value.is_lazy() || dim == 0 && !matches!(value, Value::List(..))) => {
                    let component =
                        &mut |reader: &mut Self, m| reader.read_index(&value, &m).map(|entry| reader.to_node(&entry));
                    return reader
                        .build_index_loop(&length, "a", component)
                        .map(|(number, _, a)| model.a_by_round = Some((number, a)));
                }
                Value::List(_, entries) if dim == 0 => entries.to_vec(),
                Value::List(ListKind::Array | ListKind::Vec, entries) if entries.len() != dim => {
                    let message = format!("a function returns {} components in {dim} dimensions", entries.len());
                    vec![reader.leave_error_to_compiler(message); dim]
                }
                _ => reader.first_entries(&value, dim)?,
            };
            let ids: Vec<_> = entries.iter().map(|entry| reader.to_node(entry)).collect();
            match role {
                FunctionRole::A => model.a = ids,
                FunctionRole::Phi => model.phi = ids[0],
                FunctionRole::Mass => model.mass = ids,
            }
            Ok(())
        })
    }

    fn leave_mass_to_compiler(&mut self, function: &'a syn::ImplItemFn) {
        let (name, has_receiver) = (&function.sig.ident, function.sig.receiver().is_some());
        let print = move |this: &[_], _: &[_]| {
            let mass = if has_receiver { quote!(#(#this)*.#name()) } else { quote!(Self::#name()) };
            quote!(#Parameters.mass.extend_from_slice(#mass.as_slice()))
        };
        let mass = self.terms.add("mass", TermOp::Block, &[TermArena::SELF], print);
        self.append_to_bind(BindOp::Run(mass));
    }

    /// Remembers the first expression that gives `id` times any constant.
    fn record_source_expression(&mut self, id: Id, expr: &'a Expr) {
        let (factor, rest) = self.graph.split_constant(id);
        self.origins.entry(rest).or_insert((factor, expr));
    }

    fn checkpoint(&self) -> Checkpoint {
        let (errors, memory, branches) = (self.errors.mark(), self.memory.mark(), self.branches.mark());
        Checkpoint { errors, memory, branches, statements: self.program.statements().len() }
    }

    fn roll_back(&mut self, checkpoint: &Checkpoint) {
        self.errors.drop_recoverable_since(checkpoint.errors);
        self.memory.rewind(checkpoint.memory);
        self.branches.rewind(checkpoint.branches);
        self.program.truncate(checkpoint.statements);
    }
}
