//! One split step along a path of the frame: free flights in Fourier space, and kicks by the remainder H − H₂.

use std::sync::Mutex;

use super::aliasing::{AliasingProbe, GridOffset};
use super::coupling::mix_components;
use super::envelope::{PhaseSpaceSupport, clear_edges};
use super::fields::{GridPoints, PHI, SegmentPotential, StepFault, WantedFields};
use super::flow::FlowSnapshot;
use super::layer::{self, AbsorbingLayer};
use super::model::MagneticRemainder;
use super::path::FramePath;
use super::schemes::SplittingStage;
use super::transport::TransportKick;
use crate::wave::data::WaveData;
use crate::wave::grid::{
    BLOCK, Complex, FftPlan, Matrix, Quadratic, Vector, apply_phases, blocks_of, for_each_chunk, for_each_line, norm,
};
use crate::wave::moments::Moments;

pub(super) struct SplitStep<'a> {
    potential: &'a SegmentPotential<'a>,
    start: &'a WaveData,
    path: &'a FramePath,
    /// With the moments at the start.
    layer: Option<(AbsorbingLayer, &'a Moments)>,
    /// The L² error that one kick may make.
    negligible: f64,
    transforms: Vec<FftPlan>,
}

impl<'a> SplitStep<'a> {
    pub fn new(
        potential: &'a SegmentPotential<'a>,
        start: &'a WaveData,
        path: &'a FramePath,
        layer: Option<(AbsorbingLayer, &'a Moments)>,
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
            let flight = path.flight_matrix(from, &instant);
            if k > 0 {
                let moved = offset.shift * (f64::from(k == 1) - f64::from(k == last));
                let phase = bend(flown - flight).shifted(&offset.twist).plus(1.0, &Quadratic::linear(0.0, moved));
                let is_at_an_end = k == 1 || k == last || from != to || stages[k - 1].halves[0] != from;
                self.free_flight(&mut values, &phase, support.as_deref_mut().filter(|_| is_at_an_end), k == last);
            }
            flown = if from == to { flight } else { path.middle[to] };
            let here = if k == 0 || k == last { GridOffset::default() } else { *offset };
            let chirp = if k == 0 { -path.chirps[0] } else { path.chirps[1] * (from as f64 - to as f64) };
            let unwind = Quadratic::linear(0.0, offset.twist * (f64::from(k == last) - f64::from(k == 0)));
            let phase = bend(chirp).shifted(&here.shift).plus(1.0, &unwind);
            if let Some(depth) = self.layer_depth(from, &instant) {
                lost[1] += layer::apply_absorption(&depth.shifted(&here.shift), &mut values, shape);
            }
            if let Some(aliasing) = &mut aliasing {
                aliasing.probe_stage(k, |shift| self.scattered_norm(&values, stage, shift))?;
            }
            lost[0] += self.kick(&mut values, (stage, &instant), stage.kick * path.h, &here, &phase)?;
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
        self.layer.map(|(layer, moments)| layer.depth(moments, instant, &self.path.lattice(half, instant)))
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
    fn scattered_norm(&self, values: &[Complex], stage: &SplittingStage, shift: Vector) -> Result<f64, StepFault> {
        const SHARE: f64 = 0.1;
        let (at, tau, none) = ((stage, &self.path.flow.at(&stage.weights)), SHARE * self.path.h, Quadratic::default());
        let mut moved = values.to_vec();
        self.free_flight(&mut moved, &Quadratic::linear(0.0, shift), None, false);
        self.kick(&mut moved, at, tau, &GridOffset { shift, ..GridOffset::default() }, &none)?;
        self.free_flight(&mut moved, &Quadratic::linear(0.0, -shift), None, false);
        self.kick(&mut moved, at, -tau, &GridOffset::default(), &none)?;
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
        // Unless the whole transform is wanted, the last axis goes there and back while its lines are in the cache.
        let apart = shape.dim() - usize::from(support.is_none());
        for a in 0..apart {
            for_each_line(None, values, shape, a, &|lines| transforms[a].forward(lines.values, lines.scratch));
        }
        if let Some(support) = support {
            support.add_marginals(1, values, scale, is_last);
            if is_last {
                clear_edges(values, shape);
            }
            for_each_chunk(values, BLOCK, &|first, part| phase.multiply_by_phase(shape, 0, first, scale, part));
        } else {
            for_each_line(None, values, shape, apart, &|lines| {
                transforms[apart].forward(lines.values, lines.scratch);
                phase.multiply_by_phase(shape, apart, lines.first, scale, lines.values);
                transforms[apart].backward(lines.values, lines.scratch);
            });
        }
        for a in (0..apart).rev() {
            for_each_line(None, values, shape, a, &|lines| transforms[a].backward(lines.values, lines.scratch));
        }
    }

    /// Applies the rest of the Hamiltonian for a time τ, and the exponential of i·`phase`. Returns the weight lost.
    fn kick(
        &self,
        values: &mut [Complex],
        (stage, instant): (&SplittingStage, &FlowSnapshot),
        tau: f64,
        offset: &GridOffset,
        phase: &Quadratic,
    ) -> Result<f64, StepFault> {
        let (WaveData { eps, time, frame, shape, .. }, half) = (self.start, stage.halves[0]);
        if tau == 0.0 {
            for_each_chunk(values, BLOCK, &|first, part| phase.multiply_by_phase(*shape, 0, first, 1.0, part));
            return Ok(0.0);
        }
        let lattice = self.path.lattice(half, instant);
        let q = frame.q + (instant.dq + lattice * offset.shift);
        let sites = GridPoints { t: time + stage.share * self.path.h, q, lattice, shape: *shape };
        let model = instant.local.phi.pulled_back(&lattice).shifted(&offset.shift);
        if self.potential.is_curved {
            // The general splitting has no kick where the chart changes.
            let momenta =
                Quadratic::affine_components(&(frame.p + instant.dp), &self.path.chirp_momentum_slopes(half, instant));
            let remainder = MagneticRemainder::new(&instant.local, &lattice, &momenta).shifted(&offset.shift);
            let transport = TransportKick {
                sites: &sites,
                remainder,
                model,
                tau,
                twist: offset.twist,
                negligible: self.negligible,
            };
            return transport.apply(self.potential, values).map(|()| 0.0);
        }
        let (phase, lost) = (phase.plus(tau / eps, &model), Mutex::new(0.0));
        let turn = |values: &mut [Complex], first: usize, phi: &[f64; BLOCK]| {
            let mut phases = [0.0; BLOCK];
            phase.evaluate_on_lines(sites.shape, 0, first, &mut phases[..values.len()]);
            let weight = apply_phases(values, &mut phases, (-tau / eps, phi), 1.0);
            if weight != 0.0 {
                _ = lost.lock().map(|mut lost| *lost += weight);
            }
        };
        match self.potential.components {
            1 => self.potential.for_each_block(
                WantedFields::Phi,
                &sites,
                values.chunks_mut(BLOCK),
                &|points, first, values| {
                    turn(values, first, &points.values[PHI]);
                },
            ),
            n => self.potential.for_each_block(
                WantedFields::Phi,
                &sites,
                blocks_of(values, shape.len()),
                &|points, first, mut components| {
                    let mean = mix_components(points.entries(n), -tau / eps, &mut components);
                    components.into_iter().for_each(|values| turn(values, first, &mean));
                },
            ),
        }
        lost.into_inner().map_err(|_| StepFault::NotFinite)
    }
}
