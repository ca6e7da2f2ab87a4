//! The three ways to lay packets in registers.

use std::marker::PhantomData;

use super::scalar::Scalar;
use super::sets::SimdInstructionSet;
use super::vector::Vector;
use super::{Backend, Lane};

/// One packet, with SIMD across the columns of Q and P.
#[derive(Debug)]
pub struct SinglePacket<S>(PhantomData<S>);

impl<S: SimdInstructionSet> Backend for SinglePacket<S> {
    type Lane = Scalar<S>;
    type Strip = Vector<S>;
    type Nodes = Vector<S>;

    #[inline(always)]
    fn spread(value: Self::Lane) -> Self::Strip {
        Vector::splat(value.get(0))
    }

    #[inline(always)]
    fn sum_over_columns(strip: Self::Strip) -> Self::Lane {
        Scalar::splat(strip.total())
    }
}

/// One packet in each lane.
#[derive(Debug)]
pub struct PacketPerLane<S>(PhantomData<S>);

impl<S: SimdInstructionSet> Backend for PacketPerLane<S> {
    type Lane = Vector<S>;
    type Strip = Vector<S>;
    type Nodes = Vector<S>;

    #[inline(always)]
    fn spread(value: Self::Lane) -> Self::Strip {
        value
    }

    #[inline(always)]
    fn sum_over_columns(strip: Self::Strip) -> Self::Lane {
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
    fn sum_over_columns(strip: Self::Strip) -> Self::Lane {
        strip
    }
}
