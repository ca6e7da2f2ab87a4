//! A user's potential or observable with its type erased, and its values between two switches.

use crate::error::{Error, Result};
use crate::host::{Host, next_switch};
use crate::kernel::{Averages, CompiledObservable, CompiledPotential, Constants, Description};
use crate::packet::PacketData;

type Bind<'a> = Box<dyn Fn(f64, &mut Host<'a>) + 'a>;

pub(crate) struct Source<'a> {
    bind: Bind<'a>,
    description: &'static Description,
    constants: fn(&[f64], &mut Constants<f64>),
}

/// What a kernel needs of the parameters.
#[derive(Clone)]
pub(crate) struct Values {
    pub constants: Vec<f64>,
    /// √m for each coordinate, or nothing if all masses are one.
    pub root_mass: Vec<f64>,
}

impl<'a> Source<'a> {
    pub fn potential<P: CompiledPotential<D> + ?Sized, const D: usize>(potential: &'a P) -> Self {
        Self::new::<P::Kernel, D>(Box::new(move |epoch, host| potential.bind(epoch, host)))
    }

    pub fn observable<O: CompiledObservable<D> + ?Sized, const D: usize>(observable: &'a O) -> Self {
        Self::new::<O::Kernel, D>(Box::new(move |epoch, host| observable.bind(epoch, host)))
    }

    fn new<K: Averages<D>, const D: usize>(bind: Bind<'a>) -> Self {
        Self { bind, description: K::DESCRIPTION, constants: K::constants }
    }

    fn host(&self) -> Host<'a> {
        Host::new(self.description.parameters.len(), self.description.calls)
    }

    /// Evaluates the parameters, with the conditions on t as they are at `epoch`.
    pub fn bind(&self, epoch: f64) -> Result<(Host<'a>, Values)> {
        let mut host = self.host();
        (self.bind)(epoch, &mut host);
        if let Some(problem) = host.fault.take() {
            return Err(Error::InvalidParameters { problem });
        }
        let mut constants = Constants::default();
        (self.constants)(&host.slots, &mut constants);
        let mut constants = constants.0;
        let mass = &constants[self.description.constants..];
        if let Some(index) = mass.iter().position(|&m| !(m > 0.0 && m.is_finite())) {
            return Err(Error::InvalidMass { index, mass: mass[index] });
        }
        let root_mass =
            if mass.iter().all(|&m| m == 1.0) { Vec::new() } else { mass.iter().map(|m| m.sqrt()).collect() };
        constants.truncate(self.description.constants);
        Ok((host, Values { constants, root_mass }))
    }

    /// The time just past the first switch on the way from `from` to `to`, or else `to`.
    pub fn next_switch(&self, from: f64, to: f64, step: Option<f64>) -> f64 {
        if !self.description.switched {
            return to;
        }
        let length = (to - from).abs();
        let resolution = step.unwrap_or(f64::INFINITY).clamp(length / 1048576.0, length / 4096.0);
        // Windows that double in length find a periodic condition whatever its period is.
        let (mut scratch, mut start) = (self.host(), from);
        for halvings in (0..32).rev() {
            let end = if halvings == 0 { to } else { from + (to - from) * 0.5f64.powi(halvings) };
            let resolution = resolution.min((end - start).abs() / 16.0);
            if let Some([_, after]) = next_switch(&self.bind, &mut scratch, start, end, resolution) {
                return after;
            }
            start = end;
        }
        to
    }

    /// Blames a parameter that is not finite for an average that failed at once. Such a parameter is no error in
    /// itself: a width may be infinite.
    pub fn explain(&self, host: &Host<'_>, error: Error) -> Error {
        let in_average = matches!(error, Error::BlowUp { .. } | Error::Diverges { .. } | Error::Quadrature { .. });
        match host.slots.iter().position(|slot| !slot.is_finite()).filter(|_| in_average) {
            Some(slot) => {
                let quantity = format!("the parameter `{}`", self.description.parameters[slot]);
                Error::NotFinite { quantity, value: host.slots[slot] }
            }
            None => error,
        }
    }
}

impl Values {
    /// Changes to the coordinates √m·x, in which every mass is one.
    pub fn weigh(&self, packet: &mut PacketData) {
        self.scale(packet, |root| root);
    }

    pub fn unweigh(&self, packet: &mut PacketData) {
        self.scale(packet, f64::recip);
    }

    fn scale(&self, packet: &mut PacketData, factor: fn(f64) -> f64) {
        for (i, factor) in self.root_mass.iter().copied().map(factor).enumerate() {
            packet.q[i] *= factor;
            packet.p[i] /= factor;
            packet.big_q.row_mut(i).scale_mut(factor);
            packet.big_p.row_mut(i).unscale_mut(factor);
        }
    }
}
