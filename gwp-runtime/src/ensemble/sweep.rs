//! Ensembles in which each packet has its own parameters.

use super::{Folded, GeneratedEnsemble};
use crate::driver::{Options, option_methods};
use crate::error::Error;
use crate::packet::Packet;
use crate::potential::Potential;
use crate::stepping::Method;

/// A method for pairs of a potential and a packet. The potentials have one type and differ in their fields.
///
/// Its runs are those of [`Simulation`](crate::Simulation) with the same names, on lanes and threads too.
///
/// ```
/// use gwp_runtime::prelude::*;
///
/// struct Well { omega: f64 }
///
/// #[potential]
/// impl Well {
///     fn phi(&self, x: [f64; 1]) -> f64 { 0.5 * (self.omega * x[0]).powi(2) }
/// }
///
/// let start = Packet::coherent(0.01, [1.0], [0.0])?;
/// let pairs = [1.0, 2.0, 3.0].map(|omega| (Well { omega }, start.clone()));
/// for ((well, _), end) in pairs.iter().zip(Sweep::new(Exact).evolve_all(&pairs, 1.0)) {
///     assert!((end?.position()[0] - well.omega.cos()).abs() < 1e-14);
/// }
/// # Ok::<(), gwp_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Sweep<M> {
    method: M,
    options: Options,
}

impl<M> Sweep<M> {
    /// Bad settings of the method are reported for each packet.
    pub fn new(method: M) -> Self {
        Self { method, options: Options::default() }
    }

    option_methods!();

    /// Each packet at `t_end` in its own potential, in order.
    pub fn evolve_all<P: Potential<D>, const D: usize>(
        &self,
        pairs: &[(P, Packet<D>)],
        t_end: f64,
    ) -> Vec<Result<Packet<D>, Error>>
    where
        M: Method<P, D>,
    {
        let pair = |index: usize| Ok((&pairs[index].0, pairs[index].1.clone()));
        super::evolve_and_collect(&GeneratedEnsemble::<P, _, _, D>::new(
            &self.method,
            self.options,
            pairs.len(),
            pair,
            t_end,
        ))
    }

    /// The streaming form: `pair(i)` makes potential i and its packet.
    pub fn fold<T, P: Potential<D>, const D: usize>(
        &self,
        count: usize,
        pair: impl Fn(usize) -> Result<(P, Packet<D>), Error> + Sync,
        t_end: f64,
        init: T,
        fold: impl FnMut(T, usize, Packet<D>) -> T,
    ) -> Folded<T>
    where
        M: Method<P, D>,
    {
        super::fold_ensemble(
            &GeneratedEnsemble::<P, _, _, D>::new(&self.method, self.options, count, pair, t_end),
            init,
            fold,
        )
    }

    /// The streaming form across the ranks of an MPI communicator.
    ///
    /// # Errors
    /// As [`Simulation::fold_across`](crate::Simulation::fold_across).
    #[cfg(feature = "mpi")]
    pub fn fold_across<T, P: Potential<D>, const D: usize>(
        &self,
        ranks: &impl mpi::traits::Communicator,
        count: usize,
        pair: impl Fn(usize) -> Result<(P, Packet<D>), Error> + Sync,
        t_end: f64,
        init: T,
        fold: impl FnMut(T, usize, Packet<D>) -> T,
    ) -> Result<Option<Folded<T>>, Error>
    where
        M: Method<P, D>,
    {
        super::fold_across(
            ranks,
            &GeneratedEnsemble::<P, _, _, D>::new(&self.method, self.options, count, pair, t_end),
            init,
            fold,
        )
    }
}
