//! The state of a reading, and its course through the functions of the block.

use std::collections::HashMap;
use std::rc::Rc;

use syn::{Expr, ItemImpl};

use super::bind::{Guard, OutsideCalls, Program, Switches, Terms};
use super::block::{Outline, Role};
use super::interpret::{BranchMark, Branches, Constants, Lengths, Memory, MemoryMark, Names};
use super::limits::{Budget, Flow, Stop, too_many_steps};
use super::mistakes::{MistakeMark, Mistakes};
use super::syntax::is_reference;
use super::value::{Definition, Layout, Sizes, Value};
use super::{Origins, Reading};
use crate::graph::{Graph, Id, ONE, Variable, ZERO};
use crate::model::Model;

/// Each part keeps its fields private, so only the file that defines it can change them.
pub struct Reader<'a, 'g> {
    pub outline: &'a Outline<'a>,
    pub graph: &'g mut Graph,
    pub budget: Budget,
    pub mistakes: Mistakes<'a>,
    // The user's code as it runs.
    pub names: Names<'a>,
    pub memory: Memory<'a>,
    pub constants: Constants<'a>,
    pub branches: Branches<'a>,
    pub lengths: Lengths<'a>,
    // What it leaves to `bind`.
    pub terms: Terms<'a>,
    pub program: Program,
    pub switches: Switches,
    pub outside_calls: OutsideCalls,
    dim: usize,
    origins: HashMap<Id, *const Expr>,
}

/// A state to come back to.
pub struct Checkpoint {
    pub mistakes: MistakeMark,
    pub memory: MemoryMark,
    pub branches: BranchMark,
    statements: usize,
}

impl<'a, 'g> Reader<'a, 'g> {
    pub fn new(outline: &'a Outline<'a>, dim: usize, graph: &'g mut Graph) -> Self {
        Self {
            outline,
            graph,
            budget: Budget::default(),
            mistakes: Mistakes::new(&outline.item.self_ty),
            names: Names::default(),
            memory: Memory::default(),
            constants: Constants::default(),
            branches: Branches::default(),
            lengths: Lengths::default(),
            terms: Terms::new(),
            program: Program::default(),
            switches: Switches::default(),
            outside_calls: OutsideCalls::default(),
            dim,
            origins: HashMap::new(),
        }
    }

    pub fn read(mut self, item: &Rc<ItemImpl>, errors: &mut Vec<syn::Error>) -> Option<Reading> {
        let mut model = Model { a: vec![ZERO; self.dim], phi: ZERO, mass: vec![ONE; self.dim] };
        for &(role, function) in &self.outline.roles {
            let (name, before) = (&function.sig.ident, self.mistakes.mark());
            self.outside_calls.serve(role);
            let read = |reader: &mut Self| reader.under(Guard::ALWAYS, |reader| reader.read_function(role, function));
            match (self.at(name, read), role) {
                (Ok(ids), Role::A) => model.a = ids,
                (Ok(ids), Role::Phi) => model.phi = ids[0],
                (Ok(ids), Role::Mass) => model.mass = ids,
                (Err(Stop::Left), _) if self.mistakes.any_since(before) => {}
                (Err(Stop::Left), _) => {
                    self.refuse_at(name, "this function never returns a value; remove it or finish it");
                }
                (Err(Stop::Exhausted), _) => {
                    self.refuse_at(name, too_many_steps());
                    break;
                }
            }
        }
        errors.extend(self.mistakes.errors());
        errors.is_empty().then(|| Reading {
            model,
            slots: self.program.slot_texts(&self.terms),
            calls: self.outside_calls.count(),
            switched: self.program.is_switched(&self.terms),
            bind: self.bind(),
            switches: self.switches.into_sides(),
            origins: Origins { item: item.clone(), expressions: self.origins },
        })
    }

    /// The components of what the function returns.
    fn read_function(&mut self, role: Role, function: &'a syn::ImplItemFn) -> Flow<Vec<Id>> {
        let dim = self.dim;
        let x = Value::list(Layout::Array, (0..dim).map(|i| Value::Real(self.graph.variable(Variable::Position(i)))));
        let mut inputs = [x, Value::Real(self.graph.variable(Variable::Time))].into_iter();
        let arguments = function.sig.inputs.iter().filter_map(|input| match input {
            syn::FnArg::Receiver(_) => Some(Value::Rust(Terms::SELF)),
            syn::FnArg::Typed(input) if is_reference(&input.ty) => inputs.next().map(Value::shared),
            syn::FnArg::Typed(_) => inputs.next(),
        });
        let sizes = if role == Role::Phi { Sizes::UNKNOWN } else { Sizes::flat(dim) };
        let value = self.inline(&Definition::of_member(function), None, arguments.collect(), &sizes)?;
        self.at(&function.sig.output, |reader| {
            let entries = match &value {
                _ if role == Role::Phi => vec![value],
                Value::List(_, entries) if entries.len() != dim => {
                    let mistake = format!("a function returns {} components in {dim} dimensions", entries.len());
                    vec![reader.leave_to_compiler(mistake); dim]
                }
                _ => reader.first_entries(&value, dim)?,
            };
            Ok(entries.iter().map(|entry| reader.real(entry)).collect())
        })
    }

    pub fn dim(&self) -> usize {
        self.dim
    }

    /// Remembers the first expression that gives `id` times any constant.
    pub fn note_origin(&mut self, id: Id, expr: &'a Expr) {
        self.origins.entry(self.graph.split_constant(id).1).or_insert(expr);
    }

    pub fn checkpoint(&self) -> Checkpoint {
        let (mistakes, memory, branches) = (self.mistakes.mark(), self.memory.mark(), self.branches.mark());
        Checkpoint { mistakes, memory, branches, statements: self.program.statements().len() }
    }

    pub fn roll_back(&mut self, checkpoint: &Checkpoint) {
        self.mistakes.forgive(checkpoint.mistakes);
        self.memory.rewind(checkpoint.memory);
        self.branches.rewind(checkpoint.branches);
        self.program.truncate(checkpoint.statements);
    }
}
