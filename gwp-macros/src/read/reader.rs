//! The state of a reading, its limits, and the way it reports mistakes.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use quote::ToTokens;
use syn::{Expr, ItemImpl};

use super::block::{Outline, Role};
use super::bind::{Guard, Program, Terms};
use super::interpret::{Exit, Lengths, Mark, Memory, Scope, Target};
use super::value::{Layout, Sizes, Value};
use super::{Origins, Reading};
use crate::graph::{Graph, Id, ONE, Variable, ZERO};
use crate::model::Model;

/// Expressions evaluated in all, with loops unrolled and helpers inlined.
const MAX_STEPS: usize = 2_000_000;
/// Rounds of one loop, and entries of one array.
pub const MAX_LENGTH: usize = 20_000;
/// Calls within calls.
pub const MAX_CALL_DEPTH: usize = 64;

/// The user's tokens that an error points to.
pub type Site<'a> = &'a dyn ToTokens;

pub enum Stop {
    /// The path has ended, in `return`, `break`, `continue` or a panic.
    Left,
    /// The steps are used up.
    Exhausted,
}

pub type Flow<T> = Result<T, Stop>;

pub struct Reader<'a, 'g> {
    pub outline: &'a Outline<'a>,
    pub dim: usize,
    pub graph: &'g mut Graph,
    pub terms: Terms<'a>,
    pub program: Program,
    pub memory: Memory<'a>,
    pub lengths: Lengths<'a>,
    pub scope: Scope<'a>,
    /// The condition on parameters and time under which the current code runs.
    pub guard: Guard,
    /// What `return`, `break` and `continue` can jump to, innermost last.
    pub targets: Vec<Target>,
    pub exits: Vec<Exit<'a>>,
    /// The addresses of the functions and constants being evaluated.
    pub active: Vec<*const ()>,
    /// The values of the constants, by their addresses: a table may be read in every round of a loop.
    pub constants: HashMap<*const (), Value<'a>>,
    /// Whether the current function needs third derivatives.
    pub third_order: bool,
    pub site: Site<'a>,
    pub origins: HashMap<Id, *const Expr>,
    /// Mistakes that are forgiven if the compiler can take the expression around them as it is.
    pub errors: Vec<(Site<'a>, String)>,
    /// Those that are not.
    pub lasting_errors: Vec<(Site<'a>, String)>,
    steps: usize,
}

/// A state to come back to.
pub struct Checkpoint {
    pub errors: usize,
    statements: usize,
    exits: usize,
    pub memory: Mark,
    guard: Guard,
}

impl<'a, 'g> Reader<'a, 'g> {
    pub fn new(outline: &'a Outline<'a>, dim: usize, graph: &'g mut Graph) -> Self {
        Self {
            outline,
            dim,
            graph,
            terms: Terms::new(),
            program: Program::new(),
            memory: Memory::default(),
            lengths: Lengths::default(),
            scope: Scope::default(),
            guard: Guard::ALWAYS,
            targets: Vec::new(),
            exits: Vec::new(),
            active: Vec::new(),
            constants: HashMap::new(),
            third_order: false,
            site: &outline.item.self_ty,
            origins: HashMap::new(),
            errors: Vec::new(),
            lasting_errors: Vec::new(),
            steps: 0,
        }
    }

    pub fn read(mut self, item: &Rc<ItemImpl>, errors: &mut Vec<syn::Error>) -> Option<Reading> {
        let mut model = Model { a: vec![ZERO; self.dim], phi: ZERO, mass: vec![ONE; self.dim] };
        for &(role, function) in &self.outline.roles {
            self.site = &function.sig.ident;
            let before = self.errors.len();
            match (self.read_function(role, function), role) {
                (Ok(ids), Role::A) => model.a = ids,
                (Ok(ids), Role::Phi) => model.phi = ids[0],
                (Ok(ids), Role::Mass) => model.mass = ids,
                (Err(Stop::Left), _) if self.errors.len() > before => {}
                (Err(Stop::Left), _) => _ = self.refuse("this function never returns a value; remove it or finish it"),
                (Err(Stop::Exhausted), _) => {
                    let message = format!(
                        "unrolling the loops and helpers of this block takes more than {MAX_STEPS} steps; shorten \
                         them, or move what depends on neither x nor t into a function outside the block"
                    );
                    self.refuse_at(&function.sig.ident, message);
                    break;
                }
            }
        }
        // A mistake in a loop or a helper is met many times.
        let mut seen = HashSet::new();
        for (site, message) in self.lasting_errors.iter().chain(&self.errors) {
            if seen.insert(std::ptr::from_ref(*site).cast::<()>()) {
                errors.push(syn::Error::new_spanned(site, message));
            }
        }
        errors.is_empty().then(|| Reading {
            model,
            slots: self.slot_texts(),
            calls: self.program.call_count(),
            switched: self.program.is_switched(&self.terms),
            switches: self.program.switches.items.clone(),
            bind: self.bind(),
            origins: Origins { item: item.clone(), expressions: self.origins },
        })
    }

    /// The components of what the function returns.
    fn read_function(&mut self, role: Role, function: &'a syn::ImplItemFn) -> Flow<Vec<Id>> {
        (self.guard, self.third_order) = (Guard::ALWAYS, role == Role::A);
        let x = (0..self.dim).map(|i| Value::Real(self.graph.variable(Variable::Position(i))));
        let x = Value::list(Layout::Array, x);
        let mut inputs = [x, Value::Real(self.graph.variable(Variable::Time))].into_iter();
        let arguments = function.sig.inputs.iter().filter_map(|input| match input {
            syn::FnArg::Receiver(_) => Some(Value::Rust(Terms::SELF)),
            syn::FnArg::Typed(input) if super::block::is_reference(&input.ty) => inputs.next().map(Value::shared),
            syn::FnArg::Typed(_) => inputs.next(),
        });
        let sizes = if role == Role::Phi { Sizes::UNKNOWN } else { Sizes::new(self.dim, Sizes::UNKNOWN) };
        let value = self.inline(&self.definition(function), None, arguments.collect(), &sizes)?;
        self.site = &function.sig.output;
        if role == Role::Phi {
            return Ok(vec![self.real(&value)]);
        }
        let entries = match &value {
            Value::List(_, entries) if entries.len() != self.dim => {
                let (found, dim) = (entries.len(), self.dim);
                vec![self.leave_to_compiler(format!("a function returns {found} components in {dim} dimensions")); dim]
            }
            _ => (0..self.dim).map(|i| self.index(&value, &Value::size(i))).collect::<Flow<Vec<_>>>()?,
        };
        Ok(entries.iter().map(|entry| self.real(entry)).collect())
    }

    pub fn spend(&mut self, steps: usize) -> Flow<()> {
        self.steps += steps;
        if self.steps > MAX_STEPS { Err(Stop::Exhausted) } else { Ok(()) }
    }

    /// Reports a mistake in the current expression.
    pub fn refuse(&mut self, message: impl Into<String>) -> Value<'a> {
        self.refuse_at(self.site, message)
    }

    pub fn refuse_at(&mut self, site: Site<'a>, message: impl Into<String>) -> Value<'a> {
        self.errors.push((site, message.into()));
        Value::Poison
    }

    /// Refuses, unless one of `causes` stems from a mistake that is already reported.
    pub fn refuse_unless_poisoned(&mut self, causes: &[Value<'a>], message: impl Into<String>) -> Value<'a> {
        let poisoned = causes.iter().any(Value::is_poison) && self.has_refused();
        if poisoned { Value::Poison } else { self.refuse(message) }
    }

    pub fn has_refused(&self) -> bool {
        !(self.errors.is_empty() && self.lasting_errors.is_empty())
    }

    /// For a mistake that the compiler finds in the user's own code. A second error would only repeat it, so it becomes
    /// a fault, which no program gets to see.
    pub fn leave_to_compiler(&mut self, mistake: String) -> Value<'a> {
        self.require(None, mistake);
        Value::Float(0.0, true)
    }

    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            errors: self.errors.len(),
            statements: self.program.len(),
            exits: self.exits.len(),
            memory: self.memory.mark(),
            guard: self.guard,
        }
    }

    pub fn roll_back(&mut self, checkpoint: &Checkpoint) {
        self.errors.truncate(checkpoint.errors);
        self.program.truncate(checkpoint.statements);
        self.exits.truncate(checkpoint.exits);
        self.memory.rewind(checkpoint.memory);
        self.guard = checkpoint.guard;
    }
}
