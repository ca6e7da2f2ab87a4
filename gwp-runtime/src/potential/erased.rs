//! A user's potential or observable with its type erased, and its values between two switches.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use rustc_hash::FxHashMap;

use super::check::{ComparisonPoints, MacroReadingCheck};
use crate::averages::Averaging;
use crate::error::{Error, Result};
use crate::features::WaveformScan;
use crate::kernel::{Averages, CompiledFields, CompiledObservable, Constants, Description, Role};
use crate::packet::PacketData;
use crate::parameters::Parameters;
use crate::residual::ErrorRateEstimator;
use crate::tables::TermTable;

/// A user's value with its generated `bind` and `call`.
trait ErasedPotentialFunctions {
    fn bind<'a>(&'a self, epoch: f64, parameters: &mut Parameters<'a>);
    fn call(&self, function: Role, x: &[f64], t: f64, out: &mut [f64]);
}

struct PotentialFunctionPointers<'a, T: ?Sized> {
    value: &'a T,
    bind: for<'v> fn(&'v T, f64, &mut Parameters<'v>),
    call: fn(&T, Role, &[f64], f64, &mut [f64]),
}

impl<T: ?Sized> ErasedPotentialFunctions for PotentialFunctionPointers<'_, T> {
    fn bind<'a>(&'a self, epoch: f64, parameters: &mut Parameters<'a>) {
        (self.bind)(self.value, epoch, parameters);
    }

    fn call(&self, function: Role, x: &[f64], t: f64, out: &mut [f64]) {
        (self.call)(self.value, function, x, t, out);
    }
}

pub(crate) struct AnyPotential<'a> {
    value: Box<dyn ErasedPotentialFunctions + 'a>,
    pub description: &'static Description,
    constants: fn(&[f64], &mut Constants<f64>),
    pub(super) dim: usize,
    /// The name of the user's scalar function.
    scalar: &'static str,
    /// How it takes its means, unless that is left to the run.
    pub averaging: Option<Averaging>,
    /// Present if an ensemble shares it.
    pub cache: Option<&'a EnsembleCache>,
}

/// What the packets of an ensemble have found out about the one potential that they share.
#[derive(Default)]
pub(crate) struct EnsembleCache {
    /// The time of the last check that passed.
    latest: Mutex<Option<f64>>,
    /// Whether a packet has passed all the checks of its run.
    is_whole: AtomicBool,
    /// The scans that hold for any packet, by the bits of their first time and of the end of the run.
    pub(super) scans: Mutex<FxHashMap<[u64; 2], Arc<WaveformScan>>>,
    /// The first table of terms that was built, with its time.
    table: OnceLock<(f64, Arc<TermTable>)>,
}

/// What a kernel needs of the parameters.
#[derive(Clone, Debug)]
pub(crate) struct KernelCoefficients {
    pub constants: Vec<f64>,
    /// √m for each coordinate, or nothing if all masses are one.
    pub root_mass: Vec<f64>,
    /// The terms, if they are data.
    pub table: Option<Arc<TermTable>>,
    pub averaging: Option<Averaging>,
}

/// A potential from one time up to its next switch.
pub(crate) struct PotentialOnSegment<'a> {
    pub parameters: Parameters<'a>,
    pub coefficients: KernelCoefficients,
    /// The last time at which they hold.
    pub last: f64,
}

impl<'a> AnyPotential<'a> {
    pub fn new<P: CompiledFields<D> + ?Sized, const D: usize>(potential: &'a P) -> Self {
        let block = PotentialFunctionPointers { value: potential, bind: P::bind, call: P::call };
        Self { averaging: potential.averaging(), ..Self::erase_type::<P, P::Kernel, D>(block, "phi") }
    }

    pub fn from_observable<O: CompiledObservable<D> + ?Sized, const D: usize>(observable: &'a O) -> Self {
        Self::erase_type::<O, O::Kernel, D>(
            PotentialFunctionPointers { value: observable, bind: O::bind, call: O::call },
            "value",
        )
    }

    fn erase_type<T: ?Sized, K: Averages<D>, const D: usize>(
        block: PotentialFunctionPointers<'a, T>,
        scalar: &'static str,
    ) -> Self {
        Self {
            value: Box::new(block),
            description: K::DESCRIPTION,
            constants: K::constants,
            dim: D,
            scalar,
            averaging: None,
            cache: None,
        }
    }

    pub fn describe(&self) -> String {
        self.averaging.map(|how| format!("averaging: {how:?}\n")).unwrap_or_default() + self.description.text
    }

    pub(super) fn empty_parameters(&self) -> Parameters<'_> {
        let Description { parameters, calls, tapes, has_nodes, .. } = self.description;
        let mut unbound = Parameters::new(parameters.len(), *calls, tapes());
        unbound.has_nodes = *has_nodes;
        unbound
    }

    /// Runs the user's code for the parameters, with the conditions on t as they are at `epoch`.
    pub(super) fn evaluate_parameters<'p>(&'p self, epoch: f64, parameters: &mut Parameters<'p>) {
        self.value.bind(epoch, parameters);
    }

    /// Evaluates the parameters and what follows from them.
    pub fn bind(&self, epoch: f64) -> Result<(Parameters<'_>, KernelCoefficients)> {
        self.averaging.map_or(Ok(()), Averaging::validate)?;
        let mut parameters = self.empty_parameters();
        self.evaluate_parameters(epoch, &mut parameters);
        if let Some(problem) = parameters.fault.take() {
            let (cause, remedy) = problem.split_at(problem.rfind("; ").unwrap_or(problem.len()));
            return Err(Error::InvalidParameters {
                problem: format!("{cause}{}{remedy}", parameters.current_round_text()),
            });
        }
        let mut constants = Constants::default();
        (self.constants)(&parameters.slots, &mut constants);
        let mut constants = constants.0;
        constants.append(&mut parameters.mass);
        let mass = &constants[self.description.constants..];
        if let Some(index) = mass.iter().position(|&m| !(m > 0.0 && m.is_finite())) {
            return Err(Error::InvalidMass { index, mass: mass[index] });
        }
        let root_mass: Vec<_> =
            if mass.iter().all(|&m| m == 1.0) { Vec::new() } else { mass.iter().map(|m| m.sqrt()).collect() };
        constants.truncate(self.description.constants);
        parameters.inv_sqrt_mass = root_mass.iter().map(|root| root.recip()).collect();
        let table = self.term_table(&parameters, epoch)?;
        Ok((parameters, KernelCoefficients { constants, root_mass, table, averaging: self.averaging }))
    }

    /// Binds at the time of a packet, and checks the reading about it.
    pub fn bind_at_packet(&self, packet: &PacketData) -> Result<(Parameters<'_>, KernelCoefficients)> {
        packet.validate()?;
        let (mut parameters, coefficients) = self.bind(packet.time)?;
        parameters.record_calls(self.dim, &|i| packet.probe_coordinate(i), packet.time);
        self.check_reading_near_packet((&parameters, &coefficients), packet, packet.time, ComparisonPoints::AROUND)?;
        Ok((parameters, coefficients))
    }

    /// Compares the user's functions with their reading, at a time at which these parameters hold.
    pub fn check_macro_reading(
        &self,
        (parameters, coefficients): (&Parameters<'_>, &KernelCoefficients),
        probe: &ComparisonPoints<'_>,
    ) -> Result<()> {
        let mut latest = match self.cache {
            Some(cache) if cache.is_whole.load(Ordering::Relaxed) => return Ok(()),
            cache => cache.map(|cache| &cache.latest),
        };
        if latest.is_some_and(|latest| latest.lock().is_ok_and(|latest| *latest == Some(probe.time))) {
            return Ok(());
        }
        let call = &|function, x: &[f64], t, out: &mut [f64]| self.value.call(function, x, t, out);
        let check = MacroReadingCheck { call, scalar: self.scalar, parameters };
        check.compare_masses(&coefficients.root_mass, self.dim)?;
        check.compare_fields(probe)?;
        if let Some(Ok(mut latest)) = latest.take().map(Mutex::lock) {
            *latest = Some(probe.time);
        }
        Ok(())
    }

    /// As [`check_macro_reading`](Self::check_macro_reading), about a packet.
    pub fn check_reading_near_packet(
        &self,
        bound: (&Parameters<'_>, &KernelCoefficients),
        packet: &PacketData,
        time: f64,
        reaches: &'static [f64],
    ) -> Result<()> {
        self.check_macro_reading(
            bound,
            &ComparisonPoints { centre: packet.q.as_slice(), width: &|i| packet.standard_deviation(i), reaches, time },
        )
    }

    /// The last check of a run.
    pub fn check_reading_at_end(
        &self,
        bound: (&Parameters<'_>, &KernelCoefficients),
        packet: &PacketData,
        time: f64,
    ) -> Result<()> {
        self.check_reading_near_packet(bound, packet, time, ComparisonPoints::WITHIN)?;
        self.cache.inspect(|cache| cache.is_whole.store(true, Ordering::Relaxed));
        Ok(())
    }

    fn term_table(&self, parameters: &Parameters<'_>, epoch: f64) -> Result<Option<Arc<TermTable>>> {
        let Some(lists) = self.description.lists else { return Ok(None) };
        let first = self.cache.and_then(|cache| cache.table.get());
        if let Some((_, table)) = first.filter(|first| first.0 == epoch) {
            return Ok(Some(table.clone()));
        }
        // A term with NaN in it might drop out of the table unseen.
        self.bad_parameter_error(parameters, f64::is_nan).map_or(Ok(()), Err)?;
        let table =
            TermTable::new(lists, parameters, self.dim).map_err(|problem| Error::InvalidParameters { problem })?;
        let table = Arc::new(table);
        self.cache.inspect(|cache| _ = cache.table.set((epoch, table.clone())));
        Ok(Some(table))
    }

    fn bad_parameter_error(&self, parameters: &Parameters<'_>, is_at_fault: fn(f64) -> bool) -> Option<Error> {
        let (slot, value, entry) = parameters.find_slot(is_at_fault)?;
        Some(Error::NotFinite {
            quantity: format!("the parameter `{}`{entry}", self.description.parameters[slot]),
            value,
        })
    }

    pub fn error_rate(&self, packet: &PacketData) -> Result<f64> {
        self.description.with_sufficient_stack(|| {
            let (parameters, _) = self.bind_at_packet(packet)?;
            // A term with NaN in it might be dropped as quadratic.
            self.bad_parameter_error(&parameters, f64::is_nan).map_or(Ok(()), Err)?;
            let rate = ErrorRateEstimator::new(&parameters, self.dim, [packet.time; 2]).error_rate(packet, &parameters);
            rate.map(|rate| rate.value)
                .map_err(|error| self.blame_non_finite_parameter(&parameters, parameters.blame_nan_call(error)))
        })
    }

    /// Blames a parameter that is not finite for an average that failed at once. Such a parameter is no error in
    /// itself: a width may be infinite.
    pub fn blame_non_finite_parameter(&self, parameters: &Parameters<'_>, error: Error) -> Error {
        let in_average = matches!(
            error,
            Error::BlowUp { .. }
                | Error::Diverges { .. }
                | Error::Quadrature { .. }
                | Error::Undefined { .. }
                | Error::NoErrorRate { .. }
        );
        self.bad_parameter_error(parameters, |value| !value.is_finite()).filter(|_| in_average).unwrap_or(error)
    }
}

impl KernelCoefficients {
    /// Changes to the coordinates √m·x, in which every mass is one.
    pub fn weight_packet_by_mass(&self, packet: &mut PacketData) {
        self.scale_by_masses(packet, |root| root);
    }

    pub fn unweight_packet_by_mass(&self, packet: &mut PacketData) {
        self.scale_by_masses(packet, f64::recip);
    }

    fn scale_by_masses(&self, packet: &mut PacketData, factor: fn(f64) -> f64) {
        for (i, factor) in self.root_mass.iter().copied().map(factor).enumerate() {
            packet.q[i] *= factor;
            packet.p[i] /= factor;
            for j in 0..packet.dim() {
                packet.big_q[(i, j)] *= factor;
                packet.big_p[(i, j)] /= factor;
            }
        }
    }
}
