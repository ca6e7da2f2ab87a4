//! Iterators, as data: a source and the adaptors around it.

use std::collections::VecDeque;

use super::Value;
use super::integers::Int;
use crate::read::bind::TermId;

type Inner<'a> = Box<Sequence<'a>>;

#[derive(Clone)]
pub enum Sequence<'a> {
    Items(VecDeque<Value<'a>>),
    /// The next number, and the first one past the end if there is one.
    Range(Int, Option<i128>),
    /// A range up to a parameter: the next number, the end, and whether that is included.
    OpenRange(Int, TermId, bool),
    /// The items of a parameter, from this index on.
    Parameter(TermId, usize),
    Map(Inner<'a>, Value<'a>),
    Copied(Inner<'a>),
    Filter(Inner<'a>, Value<'a>),
    TakeWhile(Inner<'a>, Value<'a>),
    /// The sequences, and what is left of the current one.
    Flatten(Inner<'a>, Inner<'a>),
    /// With the state and the function.
    Scan(Inner<'a>, Value<'a>, Value<'a>),
    Enumerate(Inner<'a>, usize),
    Zip(Inner<'a>, Inner<'a>),
    Chain(Inner<'a>, Inner<'a>),
    /// How many items to drop before the next one, and before each later one.
    Skip(Inner<'a>, usize, usize),
    Take(Inner<'a>, usize),
    /// The whole, and what is left of the current pass.
    Cycle(Inner<'a>, Inner<'a>),
    /// The result of a mistake.
    Poison,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Extent {
    Finite,
    /// It depends on a parameter.
    Unknown,
    Infinite,
}

impl<'a> Sequence<'a> {
    pub fn items(items: impl IntoIterator<Item = Value<'a>>) -> Self {
        Self::Items(items.into_iter().collect())
    }

    pub fn flatten(self) -> Self {
        Self::Flatten(Box::new(self), Box::new(Self::items([])))
    }

    pub fn cycle(self) -> Self {
        Self::Cycle(Box::new(self.clone()), Box::new(self))
    }

    /// Whether its items come with an index that the macro knows.
    pub fn counts(&self) -> bool {
        match self {
            Self::OpenRange(..) | Self::Enumerate(..) | Self::Range(..) => true,
            Self::Map(inner, _) | Self::Copied(inner) | Self::Skip(inner, ..) => inner.counts(),
            Self::Zip(a, b) => a.counts() || b.counts(),
            _ => false,
        }
    }

    /// Whether a parameter has a say in how many items it has.
    pub fn has_parameter(&self) -> bool {
        match self {
            Self::Map(inner, _) | Self::Copied(inner) | Self::Enumerate(inner, _) => inner.has_parameter(),
            Self::Skip(inner, ..) | Self::Take(inner, _) => inner.has_parameter(),
            Self::Zip(a, b) => a.has_parameter() || b.has_parameter(),
            _ => matches!(self, Self::Parameter(..) | Self::OpenRange(..)),
        }
    }

    /// The most items that it can have, if that is known.
    pub fn length(&self) -> Option<usize> {
        match self {
            Self::Items(items) => Some(items.len()),
            Self::Range(start, end) => {
                end.map(|end| end.saturating_sub(start.value).clamp(0, usize::MAX as i128) as usize)
            }
            Self::Map(inner, _) | Self::Copied(inner) | Self::Enumerate(inner, _) => inner.length(),
            Self::Zip(a, b) => a.length().into_iter().chain(b.length()).min(),
            Self::Skip(inner, first, later) => Some(inner.length()?.saturating_sub(*first).div_ceil(later + 1)),
            Self::Take(inner, count) => Some(inner.length().map_or(*count, |length| length.min(*count))),
            _ => None,
        }
    }

    pub fn extent(&self) -> Extent {
        match self {
            Self::Items(_) | Self::Range(_, Some(_)) | Self::Take(..) | Self::Poison => Extent::Finite,

            Self::OpenRange(..) | Self::Parameter(..) => Extent::Unknown,
            Self::Range(_, None) | Self::Cycle(..) => Extent::Infinite,
            Self::Map(inner, _) | Self::Copied(inner) | Self::Flatten(inner, _) => inner.extent(),
            Self::Filter(inner, _) | Self::TakeWhile(inner, _) => inner.extent(),
            Self::Scan(inner, ..) | Self::Enumerate(inner, _) | Self::Skip(inner, ..) => inner.extent(),
            Self::Zip(a, b) => a.extent().min(b.extent()),
            Self::Chain(a, b) => a.extent().max(b.extent()),
        }
    }
}
