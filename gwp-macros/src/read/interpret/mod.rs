//! Runs the user's functions on symbolic x and t, with Rust's meaning.
//!
//! Expressions nest, so the files here call each other, through methods of [`Reader`].

mod algebra;
mod branch;
mod calls;
mod control;
mod copies;
mod expression;
mod items;
mod iterators;
mod limits;
mod lists;
mod lower;
mod methods;
mod mistakes;
mod names;
mod operators;
mod paths;
mod patterns;
mod places;
mod reify;
mod rounds;
mod select;
mod switches;
mod types;
mod usage;

use std::collections::HashMap;
use std::rc::Rc;

use proc_macro2::TokenStream;
use syn::{Error, Expr, ItemImpl};

use crate::graph::{Graph, Id, ONE, Variable, ZERO};
use crate::model::{Model, Sides};
use crate::read::bind::{Guard, Program, Terms, method};
use crate::read::block::{Outline, Role};
use crate::read::origins::Origins;
use crate::read::syntax::is_reference;
use crate::read::value::{Definition, Layout, Memory, MemoryMark, Sizes, Value};
use algebra::Algebra;
use branch::{BranchMark, Branches};
use limits::{Budget, too_many_steps};
use mistakes::{MistakeMark, Mistakes};
use names::Names;
use paths::Constants;
use rounds::Lengths;

const NEVER_RETURNS: &str = "this function never returns a value; remove it or finish it";

pub enum Stop {
    /// The path has ended, in `return`, `break`, `continue` or a panic.
    Left,
    /// The steps are used up.
    Exhausted,
}

pub type Flow<T> = Result<T, Stop>;

pub struct Reading {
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
    /// The method that evaluates the parameters.
    pub bind: TokenStream,
}

/// Each part keeps its fields private, so only the file that defines it can change them.
pub struct Reader<'a, 'g> {
    outline: &'a Outline<'a>,
    graph: &'g mut Graph,
    budget: Budget,
    mistakes: Mistakes<'a>,
    // The user's code as it runs.
    names: Names<'a>,
    memory: Memory<'a>,
    constants: Constants<'a>,
    branches: Branches<'a>,
    lengths: Lengths<'a>,
    algebra: Algebra<'a>,
    // What it leaves to `bind`.
    terms: Terms<'a>,
    program: Program,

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

pub fn run(item: &Rc<ItemImpl>, outline: &Outline<'_>, graph: &mut Graph, errors: &mut Vec<Error>) -> Option<Reading> {
    let (budget, names, memory, constants, branches, lengths, program, origins) = Default::default();
    let (mistakes, terms, dim) = (Mistakes::new(&outline.item.self_ty), Terms::new(), outline.dim?);
    let mut reader = Reader {
        outline,
        graph,
        budget,
        mistakes,
        names,
        memory,
        constants,
        branches,
        lengths,
        algebra: Algebra::default(),
        terms,
        program,
        dim,
        origins,
    };
    let model = reader.read_model();
    reader.drop_widened_slots(&model);
    errors.extend(reader.mistakes.errors());
    let Reader { names, terms, program, origins, .. } = reader;
    errors.is_empty().then(|| Reading {
        model,
        origins: Origins { item: item.clone(), expressions: origins },
        slots: program.slot_texts(&terms),
        calls: program.call_count(),
        switched: program.is_switched(&terms),
        switches: program.switches().to_vec(),
        bind: method(outline, names.checks(), &program, &terms),
    })
}

impl<'a> Reader<'a, '_> {
    fn read_model(&mut self) -> Model {
        let mut model = Model { a: vec![ZERO; self.dim], phi: ZERO, mass: vec![ONE; self.dim] };
        for &(role, function) in &self.outline.roles {
            let (name, before) = (&function.sig.ident, self.mistakes.mark());
            self.program.serve(role);
            let read = |reader: &mut Self| reader.under(Guard::ALWAYS, |reader| reader.read_function(role, function));
            match (self.at(name, read), role) {
                (Ok(ids), Role::A) => model.a = ids,
                (Ok(ids), Role::Phi) => model.phi = ids[0],
                (Ok(ids), Role::Mass) => model.mass = ids,
                (Err(Stop::Left), _) if self.mistakes.any_since(before) => {}
                (Err(Stop::Left), _) => _ = self.refuse_at(name, NEVER_RETURNS),
                (Err(Stop::Exhausted), _) => {
                    self.refuse_at(name, too_many_steps());
                    break;
                }
            }
        }
        model
    }

    /// The components of what the function returns.
    fn read_function(&mut self, role: Role, function: &'a syn::ImplItemFn) -> Flow<Vec<Id>> {
        let dim = self.dim;
        let x = Value::array((0..dim).map(|i| Value::Real(self.graph.variable(Variable::Position(i)))));
        let mut inputs = [x, Value::Real(self.graph.variable(Variable::Time))].into_iter();
        let arguments = function.sig.inputs.iter().filter_map(|input| match input {
            syn::FnArg::Receiver(_) => Some(Value::Rust(Terms::SELF)),
            syn::FnArg::Typed(input) if is_reference(&input.ty) => inputs.next().map(Value::shared),
            syn::FnArg::Typed(_) => inputs.next(),
        });
        let sizes = if role == Role::Phi { Sizes::UNKNOWN } else { Sizes::flat(dim) };
        let value = self.inline(&Definition::of_member(function, None), arguments.collect(), &sizes)?;
        self.at(&function.sig.output, |reader| {
            let value = if role == Role::Phi { value } else { reader.returned_vector(value) };
            let entries = match &value {
                _ if role == Role::Phi => vec![value],
                Value::List(Layout::Array | Layout::Vec, entries) if entries.len() != dim => {
                    let mistake = format!("a function returns {} components in {dim} dimensions", entries.len());
                    vec![reader.leave_to_compiler(mistake); dim]
                }
                _ => reader.first_entries(&value, dim)?,
            };
            Ok(entries.iter().map(|entry| reader.real(entry)).collect())
        })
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
