//! The packets of a run at chosen times.

use std::ops::Deref;

use super::Packet;

/// Packets in the order of their times. It derefs to `[Packet<D>]`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Trajectory<const D: usize>(Vec<Packet<D>>);

impl<const D: usize> Deref for Trajectory<D> {
    type Target = [Packet<D>];

    fn deref(&self) -> &[Packet<D>] {
        &self.0
    }
}

impl<const D: usize> FromIterator<Packet<D>> for Trajectory<D> {
    fn from_iter<I: IntoIterator<Item = Packet<D>>>(packets: I) -> Self {
        Self(packets.into_iter().collect())
    }
}

impl<const D: usize> IntoIterator for Trajectory<D> {
    type Item = Packet<D>;
    type IntoIter = std::vec::IntoIter<Packet<D>>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

impl<'a, const D: usize> IntoIterator for &'a Trajectory<D> {
    type Item = &'a Packet<D>;
    type IntoIter = std::slice::Iter<'a, Packet<D>>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.iter()
    }
}
