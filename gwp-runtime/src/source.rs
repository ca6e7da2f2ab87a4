//! A user's potential or observable with its type erased, and its values between two switches.

use crate::error::{Error, Result};
use crate::host::{Host, scan};
use crate::kernel::{Averages, CompiledObservable, CompiledPotential, Constants, Description};
use crate::packet::PacketData;

type Bind<'a> = Box<dyn Fn(f64, &mut Host<'a>) + 'a>;

pub(crate) struct Source<'a> {
    bind: Bind<'a>,
    pub description: &'static Description,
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

    /// The last time on the way from `epoch` to `to` at which every condition is as `host` was bound at `epoch`.
    pub fn holds_until(&self, host: &Host<'a>, epoch: f64, to: f64, step: Option<f64>) -> Result<f64> {
        if !self.description.switched {
            return Ok(to);
        }
        let last = host.holds_until(self.description.switches, epoch, to)?;
        if !host.has_hidden_conditions() {
            return Ok(last);
        }
        let (length, mut scratch) = ((to - epoch).abs(), self.host());
        let resolution = step.unwrap_or(f64::INFINITY).clamp(length / 1048576.0, length / 4096.0);
        Ok(scan(epoch, last, resolution.max(f64::MIN_POSITIVE), |time| {
            scratch.reset();
            (self.bind)(time, &mut scratch);
            !host.agrees_with(&scratch)
        }))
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
