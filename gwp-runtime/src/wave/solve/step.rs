//! One split step along a path of the frame: free flights in Fourier space, and kicks by the remainder H − H₂.

use std::sync::Mutex;

use super::aliasing::{AliasingProbe, GridOffset};
use super::coupling::apply_traceless_exponential;
use super::envelope::{PhaseSpaceSupport, clear_edges};
use super::fields::{GridPoints, PHI, PotentialBetweenSwitches, StepFault, WantedFields};
use super::flow::FlowSnapshot;
use super::layer::{self, AbsorbingLayer};
use super::model::MagneticRemainder;
use super::path::FramePath;
use super::schemes::SplittingStage;
use super::transport::transport;
use crate::linalg::add_multiple;
use crate::wave::data::{MAX_COMPONENTS, WaveData};
use crate::wave::grid::{
    BLOCK, Complex, FftPlan, MAX_DIM, Matrix, Quadratic, Vector, apply_phases, column_blocks, for_each_chunk,
    for_each_line, inverse_or_nan, norm,
};
use crate::wave::moments::PhaseSpaceMoments;

pub(super) struct SplitStep<'a> {
    potential: &'a PotentialBetweenSwitches<'a>,
    start: &'a WaveData,
    path: &'a FramePath,
    /// With the moments at the start.
    layer: Option<(AbsorbingLayer, &'a PhaseSpaceMoments)>,
    /// The L² error that one kick may make.
    negligible: f64,
    transforms: Vec<FftPlan>,
}

impl<'a> SplitStep<'a> {
    pub fn new(
        potential: &'a PotentialBetweenSwitches<'a>,
        start: &'a WaveData,
        path: &'a FramePath,
        layer: Option<(AbsorbingLayer, &'a PhaseSpaceMoments)>,
        negligible: f64,
    ) -> Self {
        let transforms = start.shape.axes().map(|a| FftPlan::new(start.shape.0[a])).collect();
        Self { potential, start, path, layer, negligible, transforms }
    }

    /// w at the end, and the norms that were lost where the potential has no value, and in the layer. With `records`,
    /// those note where the wave has been and what aliases, and the edges are cleared at the end.
    pub fn run(
        &self,
        stages: &[SplittingStage],
        offset: &GridOffset,
        records: Option<(&mut PhaseSpaceSupport, &mut AliasingProbe)>,
    ) -> Result<(Vec<Complex>, [f64; 2]), StepFault> {
        let (mut support, mut aliasing) = records.unzip();
        let (mut values, mut flown, mut lost) = (self.start.values.clone(), Matrix::zeros(), [0.0; 2]);
        let (path, shape, last) = (self.path, self.start.shape, stages.len() - 1);
        let bend = |curvature: Matrix| Quadratic { curvature, ..Quadratic::default() };
        for (k, stage) in stages.iter().enumerate() {
            let (instant, [from, to]) = (path.flow.at(&stage.weights), stage.halves);
            let flight = path.free_flight_matrix(from, &instant);
            if k > 0 {
                let moved = offset.shift * (f64::from(k == 1) - f64::from(k == last));
                let phase =
                    bend(flown - flight).shifted(&offset.twist).plus_scaled(1.0, &Quadratic::linear(0.0, moved));
                let is_at_an_end = k == 1 || k == last || from != to || stages[k - 1].halves[0] != from;
                self.free_flight(&mut values, &phase, support.as_deref_mut().filter(|_| is_at_an_end), k == last);
            }
            flown = if from == to { flight } else { path.middle[to] };
            let here = if k == 0 || k == last { GridOffset::default() } else { *offset };
            let chirp = if k == 0 { -path.chirps[0] } else { path.chirps[1] * (from as f64 - to as f64) };
            let unwind = Quadratic::linear(0.0, offset.twist * (f64::from(k == last) - f64::from(k == 0)));
            let phase = bend(chirp).shifted(&here.shift).plus_scaled(1.0, &unwind);
            if let Some(depth) = self.layer_depth(from, &instant) {
                lost[1] += layer::apply_absorption(&depth.shifted(&here.shift), &mut values, shape);
            }
            if let Some(aliasing) = &mut aliasing {
                aliasing.probe_stage(k, |shift| self.kick_aliasing_norm(&values, stage, shift))?;
            }
            lost[0] +=
                self.kick(&mut values, (stage, &instant), stage.kick.map(|share| share * path.h), &here, &phase)?;
            if let Some(support) = support.as_deref_mut().filter(|_| from != to || k == last) {
                support.add_marginals(0, &values, 1.0, k == last);
            }
        }
        if support.is_some() {
            clear_edges(&mut values, shape);
        }
        Ok((values, lost.map(f64::sqrt)))
    }

    fn layer_depth(&self, half: usize, instant: &FlowSnapshot) -> Option<Quadratic> {
        self.layer.map(|(layer, moments)| layer.depth_quadratic(moments, instant, &self.path.lattice(half, instant)))
    }

    /// The distance of two results at a stage, outside the layer.
    pub fn distance_outside_layer(&self, stage: &SplittingStage, mut values: Vec<Complex>, others: &[Complex]) -> f64 {
        values.iter_mut().zip(others).for_each(|(value, other)| *value -= other);
        if let Some(depth) =
            self.layer.and_then(|_| self.layer_depth(stage.halves[0], &self.path.flow.at(&stage.weights)))
        {
            layer::zero_within_layer(&depth, &mut values, self.start.shape);
        }
        norm(&values)
    }

    /// How much a kick at this stage changes when the grid is moved by `shift`, over its share of the step.
    fn kick_aliasing_norm(&self, values: &[Complex], stage: &SplittingStage, shift: Vector) -> Result<f64, StepFault> {
        const SHARE: f64 = 0.1;
        let (at, tau, none) = ((stage, &self.path.flow.at(&stage.weights)), SHARE * self.path.h, Quadratic::default());
        let mut moved = values.to_vec();
        self.free_flight(&mut moved, &Quadratic::linear(0.0, shift), None, false);
        self.kick(&mut moved, at, [0.5 * tau; 2], &GridOffset { shift, ..GridOffset::default() }, &none)?;
        self.free_flight(&mut moved, &Quadratic::linear(0.0, -shift), None, false);
        self.kick(&mut moved, at, [-0.5 * tau; 2], &GridOffset::default(), &none)?;
        Ok(self.distance_outside_layer(stage, moved, values) / SHARE)
    }

    /// Multiplies the transform by the exponential of i·`phase`, a function of the wave numbers.
    fn free_flight(
        &self,
        values: &mut [Complex],
        phase: &Quadratic,
        support: Option<&mut PhaseSpaceSupport>,
        is_last: bool,
    ) {
        let (shape, scale, transforms) = (self.start.shape, 1.0 / self.start.shape.len() as f64, &self.transforms);
        let phase = phase.pulled_back(&Matrix::from_diagonal(&shape.sizes().map(|size| std::f64::consts::TAU / size)));
        let last = shape.dim() - 1;
        // All but the last axis are taken while a slab is in the cache.
        let within_slabs = |values: &mut [Complex], transform: fn(&FftPlan, &mut [Complex], &mut Vec<Complex>)| {
            for_each_chunk(values, shape.slab_length(), &|_, slabs| {
                for a in 0..last {
                    for_each_line(None, slabs, shape, a, &|lines| {
                        transform(&transforms[a], lines.values, lines.scratch)
                    });
                }
            });
        };
        within_slabs(values, FftPlan::forward);
        if let Some(support) = support {
            for_each_line(None, values, shape, last, &|lines| transforms[last].forward(lines.values, lines.scratch));
            support.add_marginals(1, values, scale, is_last);
            if is_last {
                clear_edges(values, shape);
            }
            for_each_chunk(values, BLOCK, &|first, part| phase.multiply_by_phase(shape, 0, first, scale, part));
            for_each_line(None, values, shape, last, &|lines| transforms[last].backward(lines.values, lines.scratch));
        } else {
            for_each_line(None, values, shape, last, &|lines| {
                transforms[last].forward(lines.values, lines.scratch);
                phase.multiply_by_phase(shape, last, lines.first, scale, lines.values);
                transforms[last].backward(lines.values, lines.scratch);
            });
        }
        within_slabs(values, FftPlan::backward);
    }

    /// Applies the rest of the Hamiltonian for the sum of two times, and the exponential of i·`phase`. Returns the weight
    /// lost. With a curved A, the pointwise part acts for one time before the transport, and for the other after it.
    fn kick(
        &self,
        values: &mut [Complex],
        (stage, instant): (&SplittingStage, &FlowSnapshot),
        [before, after]: [f64; 2],
        offset: &GridOffset,
        phase: &Quadratic,
    ) -> Result<f64, StepFault> {
        let (WaveData { time, frame, shape, .. }, half, tau) = (self.start, stage.halves[0], before + after);
        if tau == 0.0 {
            for_each_chunk(values, BLOCK, &|first, part| phase.multiply_by_phase(*shape, 0, first, 1.0, part));
            return Ok(0.0);
        }
        let lattice = self.path.lattice(half, instant);
        let q = frame.q + (instant.dq + lattice * offset.shift);
        let sites = GridPoints { t: time + stage.share * self.path.h, q, lattice, shape: *shape };
        let model = instant.local.phi.pulled_back(&lattice).shifted(&offset.shift);
        let mut pointwise = PointwiseKick { potential: self.potential, sites, model, remainder: None };
        if !self.potential.is_curved {
            return Ok(pointwise.apply(values, tau, phase, &mut []));
        }
        let momenta =
            Quadratic::affine_components(&(frame.p + instant.dp), &self.path.chirp_momentum_slopes(half, instant));
        let remainder = MagneticRemainder::new(&instant.local, &lattice, &momenta).shifted(&offset.shift);
        pointwise.remainder = Some((remainder, inverse_or_nan(&lattice) * -tau));
        let mut shifts = vec![0.0; shape.dim() * shape.len()];
        let lost = pointwise.apply(values, before, phase, &mut shifts);
        transport(values, *shape, &mut shifts, &offset.twist, self.negligible)?;
        Ok(lost + pointwise.apply(values, after, &Quadratic::default(), &mut []))
    }
}

/// The part of the remainder that is a number or a matrix at each point.
struct PointwiseKick<'a> {
    potential: &'a PotentialBetweenSwitches<'a>,
    sites: GridPoints,
    /// φ₂ as a function of the indices.
    model: Quadratic,
    /// For a curved A, with the matrix that turns δA into the shifts of the transport.
    remainder: Option<(MagneticRemainder, Matrix)>,
}

impl PointwiseKick<'_> {
    /// Acts for a time τ, adds `phase`, and fills the `shifts` if there are any. Returns the weight lost.
    fn apply(&self, values: &mut [Complex], tau: f64, phase: &Quadratic, shifts: &mut [f64]) -> f64 {
        let (Self { potential, sites, model, remainder }, shape, lost) = (self, self.sites.shape, Mutex::new(0.0));
        let (factor, n) = (-tau / potential.eps, potential.components);
        let (phase, wanted) = (
            phase.plus_scaled(-factor, model),
            if remainder.is_some() { WantedFields::All } else { WantedFields::Phi },
        );
        let blocks = column_blocks::<_, MAX_COMPONENTS>(values, shape.len())
            .zip(column_blocks::<_, MAX_DIM>(shifts, shape.len()));
        potential.for_each_block(wanted, sites, blocks, &|points, first, (mut components, mut shifts)| {
            let mut phases = [0.0; BLOCK];
            phase.evaluate_on_lines(shape, 0, first, &mut phases[..points.count]);
            if let Some((remainder, to_shifts)) = remainder {
                let (energy, delta_a) = remainder.at(points, shape, first);
                phases.iter_mut().zip(energy).for_each(|(phase, energy)| *phase += factor * energy);
                for (a, shifts) in shifts.iter_mut().enumerate() {
                    shape.axes().for_each(|m| add_multiple(shifts, to_shifts[(a, m)], &delta_a[m]));
                }
            }
            let mean = (n > 1).then(|| apply_traceless_exponential(points.phi_rows(n), factor, &mut components[..n]));
            for values in &mut components[..n] {
                let weight = apply_phases(values, &phases, (factor, mean.as_ref().unwrap_or(&points.values[PHI])), 1.0);
                if weight != 0.0 {
                    _ = lost.lock().map(|mut lost| *lost += weight);
                }
            }
        });
        lost.into_inner().unwrap_or(f64::INFINITY)
    }
}
