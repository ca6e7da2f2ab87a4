//! The three ways to lay packets in registers.

use std::marker::PhantomData;

use super::scalar::Scalar;
use super::sets::Set;
use super::vector::Vector;
use super::{Backend, Lane};

/// One packet, with SIMD across the columns of Q and P.
#[derive(Debug)]
pub struct Single<S>(PhantomData<S>);

impl<S: Set> Backend for Single<S> {
    type Lane = Scalar<S>;
    type Strip = Vector<S>;
    type Nodes = Vector<S>;

    #[inline(always)]
    fn spread(value: Self::Lane) -> Self::Strip {
        Vector::splat(value.get(0))
    }

    #[inline(always)]
    fn total(strip: Self::Strip) -> Self::Lane {
        Scalar::splat(strip.total())
    }
}

/// One packet in each lane.
#[derive(Debug)]
pub struct Wide<S>(PhantomData<S>);

impl<S: Set> Backend for Wide<S> {
    type Lane = Vector<S>;
    type Strip = Vector<S>;
    type Nodes = Vector<S>;

    #[inline(always)]
    fn spread(value: Self::Lane) -> Self::Strip {
        value
    }

    #[inline(always)]
    fn total(strip: Self::Strip) -> Self::Lane {
        strip
    }
}

/// One packet in plain `f64`, on any machine.
#[derive(Debug)]
pub struct Plain;

impl Backend for Plain {
    type Lane = f64;
    type Strip = f64;
    type Nodes = f64;

    #[inline(always)]
    fn spread(value: Self::Lane) -> Self::Strip {
        value
    }

    #[inline(always)]
    fn total(strip: Self::Strip) -> Self::Lane {
        strip
    }
}
