//! Hash-consed expressions. Nodes come only from constructors that fold and deduplicate, so equal subexpressions are
//! one node, and the operands of a node have smaller ids than it has.

mod arithmetic;
mod derivative;
mod functions;
mod special;
mod straight;
mod walks;
mod written;

use std::collections::{BTreeSet, HashMap};

pub use functions::{Function, Monotonicity};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};
pub use walks::Summand;

/// A node of a [`Graph`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(pub(crate) u32);

pub const ZERO: Id = Id(0);
pub const ONE: Id = Id(1);

/// The degree of what is no polynomial, or one whose degree is data.
pub const ANY_DEGREE: u32 = u32::MAX;

/// The stack that a recursion gets once it has used up its own. Only the pages that are touched take memory.
const STACK_SIZE: usize = 256 << 20;

/// Runs `work` on such a stack. The room on the compiler's own is not known, and tokens are bound to its thread.
pub fn on_large_stack<R>(work: impl FnOnce() -> R) -> R {
    stacker::grow(STACK_SIZE, work)
}

/// Runs one level of a recursion over an expression, which a long loop makes deep.
pub fn with_growing_stack<R>(work: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(512 << 10, STACK_SIZE, work)
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of an `f64`.
    Constant(u64),
    Variable(Variable),
    Add(Id, Id),
    /// A constant factor stands first, and outside every other product.
    Mul(Id, Id),
    /// This and the next stand only in a condition on t, which keeps its operations as they were written.
    Div(Id, Id),
    MulAdd(Id, Id, Id),
    Recip(Id),
    /// A whole power from 3 on.
    Powi(Id, u32),
    Powf(Id, Id),
    Atan2(Id, Id),
    Call(Function, Id),
    /// `value` where `flag` is not zero, else zero, even if `value` is NaN there.
    Gate {
        flag: Id,
        value: Id,
    },
    /// The product of a reciprocal and a derivative of its argument; zero where that argument overflows.
    Share(Id, Id),
    /// A value, and pairs [c, u] for which its differential is Σ c du. Only `derivative` evaluates the pairs.
    WithDifferential(Id, Vec<[Id; 2]>),
    /// A value, and a simpler stand-in whose indicators serve in place of its own.
    WithFeatures(Id, Id),
    /// A user's function on dual numbers, differentiated by the arguments that the sorted `by` lists.
    Outside {
        call: usize,
        arguments: Vec<Id>,
        by: Vec<usize>,
    },
    /// The coordinate of x with an index that is a parameter.
    Coordinate(Id),
    /// The sum or the product of `body` over the rounds of a loop that stays a loop. `outer` is the number of the round
    /// of the loop around that one, or zero.
    Over {
        fold: Fold,
        number: usize,
        outer: Id,
        body: Id,
    },
    /// ε/2 times the sum of a product over the real columns of Q and P.
    Moment(Id, Id),
    /// A call into the runtime, read through [`Node::Output`].
    Routine(RuntimeRoutine, Vec<Id>),
    Output(Id, usize),
    Symbol(FormulaSymbol),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fold {
    Sum,
    Product,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Variable {
    /// A slot that the user's own Rust fills, once per run and switch.
    Parameter(usize),
    Time,
    /// A coordinate of the user's x.
    Position(usize),
    /// The distance from the centre along one direction of an integral.
    Offset(usize),
    Centre(usize),
    Momentum(usize),
    /// An entry of one real column of Q.
    ColumnQ(usize),
    /// An entry of one real column of P.
    ColumnP(usize),
    /// A sum over a list that depends on t alone, as a term of another list reads it.
    Signal(usize),
    /// The covariance of two directions, as a term of a list reads it.
    Covariance(usize, usize),
    /// What a variable held before the round of a loop that is being read.
    Carried(usize),
}

/// Notation that only the formulas of `describe()` hold. The first number counts the primes on Σ.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FormulaSymbol {
    ImaginaryUnit,
    RealPart(Id),
    Entry(usize, [usize; 2]),
    /// The covariance of two linear forms in x.
    Covariance(usize, [Id; 2]),
    /// det √(Id + ΣM).
    Root(usize),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum RuntimeRoutine {
    /// Multiplies a Gaussian by exp(−½ yᵀMy). Takes Σ, Re M, perhaps Im M, and the forms, by rows.
    Narrow { rank: usize, complex: bool },
    /// Takes the weight, the covariance by rows, the lengths of the forms, and if it is radial the `RadialTermInputs`.
    /// Only a radial one lists the `coordinates` of each form.
    Integral { index: usize, rank: usize, coordinates: Option<Vec<Vec<usize>>> },
    /// Replaces a closed form that is under the share `limit` of its terms. Takes the weight, that form, the sum of its
    /// terms' moduli, the integral of its Gaussian factors, the covariance by rows, and the `outputs`.
    Guard { index: usize, rank: usize, outputs: usize, limit: u64 },
    /// The velocity, which the runtime may base on E and Ω. Takes E, then the entries of Ω above the diagonal.
    Velocity { dim: usize },
}

/// What a node is built from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dependence {
    pub time: bool,
    /// On a [`Variable::Position`] or [`Variable::Offset`].
    pub position: bool,
    pub packet: bool,
    pub column: bool,
    /// As a polynomial in x.
    pub degree: u32,
    /// On a function that overflows for moderate arguments.
    overflows: bool,
}

impl Dependence {
    /// Whether the value is fixed by the parameters.
    pub fn is_static(self) -> bool {
        !(self.time || self.position || self.packet)
    }

    fn join(self, other: Self) -> Self {
        Self {
            time: self.time || other.time,
            position: self.position || other.position,
            packet: self.packet || other.packet,
            column: self.column || other.column,
            degree: self.degree.max(other.degree),
            overflows: self.overflows || other.overflows,
        }
    }
}

impl Node {
    pub fn operands(&self) -> SmallVec<[Id; 4]> {
        match *self {
            Self::Constant(_) | Self::Variable(_) | Self::Symbol(_) => smallvec![],
            Self::Recip(a) | Self::Powi(a, _) | Self::Call(_, a) | Self::Output(a, _) => smallvec![a],
            Self::Coordinate(index) => smallvec![index],
            Self::Over { outer, body, .. } => smallvec![outer, body],
            Self::MulAdd(a, b, c) => smallvec![a, b, c],
            Self::Add(a, b) | Self::Mul(a, b) | Self::Div(a, b) | Self::Powf(a, b) | Self::Atan2(a, b) => {
                smallvec![a, b]
            }
            Self::Share(a, b) | Self::Moment(a, b) | Self::Gate { flag: a, value: b } => smallvec![a, b],
            Self::WithFeatures(value, stand_in) => smallvec![value, stand_in],
            Self::WithDifferential(value, ref pairs) => [&[value], pairs.as_flattened()].concat().into(),
            Self::Outside { ref arguments, .. } | Self::Routine(_, ref arguments) => arguments[..].into(),
        }
    }
}

#[derive(Clone, Default)]
pub struct Graph {
    nodes: Vec<(Node, Dependence)>,
    ids: FxHashMap<Node, Id>,
    derivatives: FxHashMap<(Id, Variable), Id>,
    /// The greatest |c/(c + d)| among the terms cu + du that were merged, and did not vanish.
    pub cancellation: f64,
    /// Whether the fields below are filled. They serve snapshots alone.
    pub keeps_names: bool,
    /// By a node without its constant factor: the factors and names of its multiples.
    pub names: HashMap<Id, Vec<(f64, String)>>,
    /// Likewise the terms whose averages asked for a node. `serving` has those that are being averaged.
    pub served: HashMap<Id, BTreeSet<Id>>,
    pub serving: Vec<Id>,
}

impl Graph {
    pub fn new() -> Self {
        let mut graph = Self::default();
        graph.nodes.reserve(64);
        graph.ids.reserve(64);
        graph.constant(0.0);
        graph.constant(1.0);
        graph
    }

    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    pub fn node(&self, id: Id) -> &Node {
        &self.nodes[id.0 as usize].0
    }

    pub fn dependence(&self, id: Id) -> Dependence {
        self.nodes[id.0 as usize].1
    }

    pub fn degree_in_x(&self, id: Id) -> u32 {
        self.dependence(id).degree
    }

    pub fn as_constant(&self, id: Id) -> Option<f64> {
        match *self.node(id) {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn constant(&mut self, value: f64) -> Id {
        // Adding zero turns −0 into 0.
        self.intern(Node::Constant((value + 0.0).to_bits()))
    }

    pub fn variable(&mut self, variable: Variable) -> Id {
        self.intern(Node::Variable(variable))
    }

    pub fn symbol(&mut self, symbol: FormulaSymbol) -> Id {
        self.intern(Node::Symbol(symbol))
    }

    /// The value of the user's function number `call`.
    pub fn user_function_call(&mut self, call: usize, arguments: Vec<Id>) -> Id {
        self.intern(Node::Outside { call, arguments, by: Vec::new() })
    }

    /// `value`, whose derivatives are taken from its differential Σ c du over the pairs [c, u].
    pub fn with_differential(&mut self, value: Id, pairs: Vec<[Id; 2]>) -> Id {
        if self.dependence(value).is_static() { value } else { self.intern(Node::WithDifferential(value, pairs)) }
    }

    /// `value`, which has its narrow features where `stand_in` has them.
    pub fn with_feature_stand_in(&mut self, value: Id, stand_in: Id) -> Id {
        if self.dependence(value).is_static() { value } else { self.intern(Node::WithFeatures(value, stand_in)) }
    }

    pub fn indexed_coordinate(&mut self, index: Id) -> Id {
        match self.as_constant(index) {
            Some(index) => self.variable(Variable::Position(index as usize)),
            None => self.intern(Node::Coordinate(index)),
        }
    }

    pub fn fold_over_loop(&mut self, fold: Fold, number: usize, outer: Id, body: Id) -> Id {
        match (fold, body) {
            (Fold::Sum, ZERO) | (Fold::Product, ONE) => body,
            _ => self.intern(Node::Over { fold, number, outer, body }),
        }
    }

    pub fn column_moment(&mut self, a: Id, b: Id) -> Id {
        let ((c, a), (d, b)) = (self.split_constant(a), self.split_constant(b));
        let moment = self.intern(Node::Moment(a.min(b), a.max(b)));
        self.scale(c * d, moment)
    }

    /// The first `outputs` results of a routine.
    pub fn routine_outputs(&mut self, routine: RuntimeRoutine, arguments: Vec<Id>, outputs: usize) -> Vec<Id> {
        let call = self.intern(Node::Routine(routine, arguments));
        (0..outputs).map(|index| self.intern(Node::Output(call, index))).collect()
    }

    /// Names a node, and returns it.
    pub fn label_node(&mut self, id: Id, name: impl FnOnce() -> String) -> Id {
        if self.keeps_names {
            let (factor, rest) = self.split_constant(id);
            self.names.entry(rest).or_default().push((factor, name()));
        }
        id
    }

    pub(crate) fn intern(&mut self, node: Node) -> Id {
        let id = self.ids.get(&node).copied().unwrap_or_else(|| self.insert(node));
        if self.keeps_names {
            self.served.entry(id).or_default().extend(&self.serving);
        }
        id
    }

    fn insert(&mut self, node: Node) -> Id {
        let mut dependence = node.operands().iter().fold(Dependence::default(), |d, &id| d.join(self.dependence(id)));
        match node {
            Node::Variable(Variable::Time | Variable::Signal(_)) => dependence.time = true,
            Node::Variable(Variable::Carried(_)) | Node::Coordinate(_) => dependence.position = true,
            Node::Variable(Variable::Position(_) | Variable::Offset(_)) => dependence.position = true,
            Node::Variable(Variable::Centre(_) | Variable::Momentum(_) | Variable::Covariance(..))
            | Node::Routine(..) => dependence.packet = true,
            Node::Variable(Variable::ColumnQ(_) | Variable::ColumnP(_)) => {
                (dependence.packet, dependence.column) = (true, true);
            }
            Node::Moment(..) => dependence.column = false,
            Node::Call(function, _) => dependence.overflows |= function.can_overflow(),
            Node::Powf(..) => dependence.overflows = true,
            // Only kernels can evaluate these, so they must not count as static where their operands are.
            Node::Outside { .. } | Node::Over { .. } => dependence.time |= dependence.is_static(),
            _ => {}
        }
        dependence.degree = match node {
            _ if !dependence.position => 0,
            Node::Variable(_) | Node::Coordinate(_) => 1,
            Node::Add(..) | Node::Gate { .. } | Node::Over { fold: Fold::Sum, .. } => dependence.degree,
            Node::Mul(a, b) => self.degree_in_x(a).saturating_add(self.degree_in_x(b)),
            Node::Powi(a, n) => self.degree_in_x(a).saturating_mul(n),
            _ => ANY_DEGREE,
        };
        let id = Id(self.nodes.len() as u32);
        self.nodes.push((node.clone(), dependence));
        self.ids.insert(node, id);
        id
    }
}
