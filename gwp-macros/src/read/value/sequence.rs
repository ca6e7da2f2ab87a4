//! Iterators, as data: a source and the adaptors around it.

use std::collections::VecDeque;

use super::Value;
use super::integers::ConstInt;
use crate::read::bind::TermId;

type BoxedSequence<'a> = Box<Sequence<'a>>;

#[derive(Clone)]
pub enum Sequence<'a> {
    Items(VecDeque<Value<'a>>),
    /// The next number, and the first one past the end if there is one.
    Range(ConstInt, Option<i128>),
    /// A range up to a parameter: the next number, the end, and whether that is included.
    OpenRange(ConstInt, TermId, bool),
    /// The items of a parameter, from this index on.
    Parameter(TermId, usize),
    Map(BoxedSequence<'a>, Value<'a>),
    Copied(BoxedSequence<'a>),
    Filter(BoxedSequence<'a>, Value<'a>),
    TakeWhile(BoxedSequence<'a>, Value<'a>),
    /// The sequences, and what is left of the current one.
    Flatten(BoxedSequence<'a>, BoxedSequence<'a>),
    /// With the state and the function.
    Scan(BoxedSequence<'a>, Value<'a>, Value<'a>),
    Enumerate(BoxedSequence<'a>, usize),
    Zip(BoxedSequence<'a>, BoxedSequence<'a>),
    Chain(BoxedSequence<'a>, BoxedSequence<'a>),
    /// How many items to drop before the next one, and before each later one.
    Skip(BoxedSequence<'a>, usize, usize),
    Take(BoxedSequence<'a>, usize),
    /// The whole, and what is left of the current pass.
    Cycle(BoxedSequence<'a>, BoxedSequence<'a>),
    /// The result of an error.
    Poison,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Finiteness {
    Finite,
    /// It depends on a parameter.
    Unknown,
    Infinite,
}

impl<'a> Sequence<'a> {
    pub fn from_items(items: impl IntoIterator<Item = Value<'a>>) -> Self {
        Self::Items(items.into_iter().collect())
    }

    pub fn flatten(self) -> Self {
        Self::Flatten(Box::new(self), Box::new(Self::from_items([])))
    }

    pub fn cycle(self) -> Self {
        Self::Cycle(Box::new(self.clone()), Box::new(self))
    }

    /// Whether its items come with an index that the macro knows.
    pub fn has_known_index(&self) -> bool {
        match self {
            Self::OpenRange(..) | Self::Enumerate(..) | Self::Range(..) => true,
            Self::Map(inner, _) | Self::Copied(inner) | Self::Skip(inner, ..) => inner.has_known_index(),
            Self::Zip(a, b) => a.has_known_index() || b.has_known_index(),
            _ => false,
        }
    }

    /// Whether a parameter has a say in how many items it has.
    pub fn length_depends_on_parameter(&self) -> bool {
        match self {
            Self::Map(inner, _) | Self::Copied(inner) | Self::Enumerate(inner, _) => {
                inner.length_depends_on_parameter()
            }
            Self::Skip(inner, ..) | Self::Take(inner, _) => inner.length_depends_on_parameter(),
            Self::Zip(a, b) => a.length_depends_on_parameter() || b.length_depends_on_parameter(),
            _ => matches!(self, Self::Parameter(..) | Self::OpenRange(..)),
        }
    }

    /// The most items that it can have, if that is known.
    pub fn max_length(&self) -> Option<usize> {
        match self {
            Self::Items(items) => Some(items.len()),
            Self::Range(start, end) => {
                end.map(|end| end.saturating_sub(start.value).clamp(0, usize::MAX as i128) as usize)
            }
            Self::Map(inner, _) | Self::Copied(inner) | Self::Enumerate(inner, _) => inner.max_length(),
            Self::Zip(a, b) => a.max_length().into_iter().chain(b.max_length()).min(),
            Self::Skip(inner, first, later) => Some(inner.max_length()?.saturating_sub(*first).div_ceil(later + 1)),
            Self::Take(inner, count) => Some(inner.max_length().map_or(*count, |length| length.min(*count))),
            _ => None,
        }
    }

    pub fn finiteness(&self) -> Finiteness {
        match self {
            Self::Items(_) | Self::Range(_, Some(_)) | Self::Take(..) | Self::Poison => Finiteness::Finite,

            Self::OpenRange(..) | Self::Parameter(..) => Finiteness::Unknown,
            Self::Range(_, None) | Self::Cycle(..) => Finiteness::Infinite,
            Self::Map(inner, _) | Self::Copied(inner) | Self::Flatten(inner, _) => inner.finiteness(),
            Self::Filter(inner, _) | Self::TakeWhile(inner, _) => inner.finiteness(),
            Self::Scan(inner, ..) | Self::Enumerate(inner, _) | Self::Skip(inner, ..) => inner.finiteness(),
            Self::Zip(a, b) => a.finiteness().min(b.finiteness()),
            Self::Chain(a, b) => a.finiteness().max(b.finiteness()),
        }
    }
}
