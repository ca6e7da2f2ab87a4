//! The interpreter's values: constants, nodes of the graph, Rust terms, lists, closures and iterators. Variables live
//! in a journalled `memory`, so that a branch can be rolled back, and a persistent `scope` maps names to them.

mod integers;
mod lazy;
mod memory;
mod operator;
mod scope;
mod sequence;

use std::ops::Range;
use std::rc::Rc;

use gwp_symbolic::graph::Id;
use syn::{Block, ExprClosure, ExprMethodCall, ExprPath, ExprStruct, Member, Signature};

use crate::read::bind::TermId;
use crate::read::shapes::Shape;
use crate::read::syntax::Turbofish;

pub use integers::ConstInt;
pub use lazy::{ItemDecoder, LazyList, LazySource, ScatteredArray, VectorExpr};
pub use memory::{Memory, MemoryCheckpoint};
pub use operator::Operator;
pub use scope::{Binding, Scope, Variable};
pub use sequence::{Finiteness, Sequence};

#[derive(Clone)]
pub enum Value<'a> {
    /// A known number, and whether something has said that it is an `f64`.
    Float(f64, bool),
    Int(ConstInt),
    Bool(bool),
    /// A number that was computed from x or t. One of t alone also has a node with the operations as they were written,
    /// which a condition needs so that it rounds as the user's does.
    Real(Id, Id),
    /// A piece of the user's Rust, of a type that only the compiler knows.
    Rust(TermId),
    /// A shared reference. A copy of its target will do, as the borrow checker keeps that from changing.
    Shared(Rc<Self>),
    Mutable(Rc<Place>),
    List(ListKind<'a>, Rc<Vec<Self>>),
    Lazy(Rc<LazyList<'a>>),
    Function(Rc<Function<'a>>),
    Sequence(Rc<Sequence<'a>>),
    /// The result of an error that is already reported, or a variable that has no value yet.
    Poison,
}

#[derive(Clone, Copy)]
pub enum ListKind<'a> {
    /// An array or a slice.
    Array,
    Vec,
    Tuple,
    /// No entry for `None`, one for `Some`.
    Option,
    /// An option that is `Some` of its one entry where this condition on the parameters holds.
    Maybe(TermId),
    /// The fields, in the order of this literal.
    Struct(&'a ExprStruct),
    /// The start and the end, with `()` for one that is left out, and whether the end is included.
    Range(bool),
    Scattered(ScatteredArray),
    /// A vector, a matrix or a complex number that was computed from x or t: its numbers, column by column.
    Algebra(Shape),
    /// A pending product of a matrix and a parameter, in order. It has this shape unless its use asks otherwise.
    Product(Shape),
    /// What `into` was called on, until a written type says what it gives.
    Converted,
}

pub enum Function<'a> {
    Closure(&'a ExprClosure, Scope<'a>),
    /// A function of the block or of a body, with the path that named it.
    Inline(FnDef<'a>, &'a ExprPath),
    /// `f64::name`.
    Method(String, &'a ExprPath),
    Some,
    Decode(ItemDecoder<'a>),
}

pub struct FnDef<'a> {
    pub signature: &'a Signature,
    pub body: &'a Block,
    pub scope: Scope<'a>,
    /// The generic arguments that it was named with.
    pub turbofish: Turbofish<'a>,
}

impl<'a> FnDef<'a> {
    pub fn of_member(function: &'a syn::ImplItemFn, turbofish: Turbofish<'a>) -> Self {
        Self { signature: &function.sig, body: &function.block, scope: Scope::default(), turbofish }
    }
}

/// A variable, or a part of one.
#[derive(Clone, PartialEq)]
pub struct Place {
    pub cell: usize,
    pub path: Vec<usize>,
    /// The entries that a slice covers.
    pub window: Option<Range<usize>>,
}

impl Place {
    pub fn new(cell: usize) -> Self {
        Self { cell, path: Vec::new(), window: None }
    }

    pub fn entry(&self, index: usize) -> Self {
        let mut path = self.path.clone();
        path.push(self.slice_start() + index);
        Self { cell: self.cell, path, window: None }
    }

    pub fn slice(&self, range: Range<usize>) -> Self {
        Self { window: Some(self.slice_start() + range.start..self.slice_start() + range.end), ..self.clone() }
    }

    fn slice_start(&self) -> usize {
        self.window.as_ref().map_or(0, |window| window.start)
    }
}

impl<'a> Value<'a> {
    pub fn list(layout: ListKind<'a>, entries: impl IntoIterator<Item = Self>) -> Self {
        Self::List(layout, Rc::new(entries.into_iter().collect()))
    }

    pub fn from_node(id: Id) -> Self {
        Self::Real(id, id)
    }

    pub fn unit() -> Self {
        Self::list(ListKind::Tuple, [])
    }

    pub fn pair(first: Self, second: Self) -> Self {
        Self::list(ListKind::Tuple, [first, second])
    }

    pub fn option(value: Option<Self>) -> Self {
        Self::list(ListKind::Option, value)
    }

    pub fn array(entries: impl IntoIterator<Item = Self>) -> Self {
        Self::list(ListKind::Array, entries)
    }

    pub fn sequence(sequence: Sequence<'a>) -> Self {
        Self::Sequence(Rc::new(sequence))
    }

    pub fn from_usize(value: usize) -> Self {
        Self::Int(ConstInt::from_usize(value))
    }

    pub fn into_shared_ref(self) -> Self {
        if self.is_poison() { self } else { Self::Shared(Rc::new(self)) }
    }

    /// The value as a length or an index.
    pub fn as_usize(&self) -> Option<usize> {
        if let Self::Int(int) = self { int.value.try_into().ok() } else { None }
    }

    pub fn is_poison(&self) -> bool {
        matches!(self, Self::Poison)
    }

    pub fn is_known_scalar(&self) -> bool {
        matches!(self, Self::Float(..) | Self::Int(_) | Self::Bool(_))
    }

    pub fn is_unit(&self) -> bool {
        matches!(self, Self::List(ListKind::Tuple, entries) if entries.is_empty())
    }

    /// Whether the two are plainly the same. It does not look into lists.
    pub fn is_identical(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Float(a, _), Self::Float(b, _)) => a.to_bits() == b.to_bits(),
            (Self::Int(a), Self::Int(b)) => a.value == b.value,
            (Self::Bool(a), Self::Bool(b)) => a == b,
            (Self::Real(a, _), Self::Real(b, _)) => a == b,
            (Self::Rust(a), Self::Rust(b)) => a == b,
            (Self::Shared(a), Self::Shared(b)) => a.is_identical(b),
            (Self::Mutable(a), Self::Mutable(b)) => a == b,
            (Self::List(_, a), Self::List(_, b)) => Rc::ptr_eq(a, b),
            (Self::Lazy(a), Self::Lazy(b)) => Rc::ptr_eq(a, b),
            (Self::Function(a), Self::Function(b)) => Rc::ptr_eq(a, b),
            (Self::Sequence(a), Self::Sequence(b)) => Rc::ptr_eq(a, b),
            _ => false,
        }
    }
}

/// The lengths of the nested arrays that an expression is expected to give, outermost first, as far as they are known.
#[derive(Clone, Default)]
pub struct Sizes(Option<Rc<(usize, Sizes)>>);

impl Sizes {
    pub const UNKNOWN: Self = Self(None);

    pub fn new(length: usize, entry: Self) -> Self {
        Self(Some(Rc::new((length, entry))))
    }

    /// With entries of any kind.
    pub fn one_level(length: usize) -> Self {
        Self::new(length, Self::UNKNOWN)
    }

    pub fn length(&self) -> Option<usize> {
        self.0.as_ref().map(|sizes| sizes.0)
    }

    pub fn inner_lengths(&self) -> Self {
        self.0.as_ref().map_or(Self::UNKNOWN, |sizes| sizes.1.clone())
    }

    /// The outermost length alone.
    pub fn outermost_only(&self) -> Self {
        self.length().map_or(Self::UNKNOWN, Self::one_level)
    }
}

/// A method call with its operands evaluated.
pub struct MethodCall<'c, 'a> {
    pub name: &'c str,
    pub receiver: &'c Value<'a>,
    pub arguments: &'c [Value<'a>],
    pub syntax: &'a ExprMethodCall,
    /// What its result is expected to be.
    pub sizes: &'c Sizes,
}

/// Where a field is among the entries of a tuple or a struct.
pub fn field_index(value: &Value<'_>, member: &Member) -> Option<usize> {
    match (value, member) {
        (Value::List(ListKind::Tuple, all), Member::Unnamed(at)) => Some(at.index as usize).filter(|&i| i < all.len()),
        (Value::List(ListKind::Algebra(shape), _), Member::Named(name)) => shape.field_index(&name.to_string()),
        (Value::List(ListKind::Struct(literal), _), _) => {
            literal.fields.iter().position(|field| field.member == *member)
        }
        _ => None,
    }
}
