//! One step along a path: free flights, and kicks with what the model leaves of the Hamiltonian.

use std::sync::Mutex;

use super::aliasing::{Aliasing, Offset};
use super::envelope::{Survey, clear_edges};
use super::fields::{Bound, Fault, PHI, Sites, Wanted};
use super::flow::Instant;
use super::layer::{self, AbsorbingLayer};
use super::model::Slip;
use super::path::FramePath;
use super::schemes::Stop;
use super::transport::Transport;
use crate::wave::data::WaveData;
use crate::wave::grid::{BLOCK, Complex, Matrix, Quadratic, Transforms, Vector, chunks, each_line, norm, rotate};
use crate::wave::moments::Moments;

pub(super) struct Step<'a> {
    bound: &'a Bound<'a>,
    start: &'a WaveData,
    path: &'a FramePath,
    /// With the moments at the start.
    layer: Option<(AbsorbingLayer, &'a Moments)>,
    /// The L² error that one kick may make.
    negligible: f64,
    transforms: Vec<Transforms>,
}

impl<'a> Step<'a> {
    pub fn new(
        bound: &'a Bound<'a>,
        start: &'a WaveData,
        path: &'a FramePath,
        layer: Option<(AbsorbingLayer, &'a Moments)>,
        negligible: f64,
    ) -> Self {
        let transforms = start.shape.axes().map(|a| Transforms::new(start.shape.0[a])).collect();
        Self { bound, start, path, layer, negligible, transforms }
    }

    /// w at the end, and the norms that were lost where the potential has no value, and in the layer. With `records`,
    /// those note where the wave has been and what aliases, and the edges are cleared at the end.
    pub fn run(
        &self,
        stops: &[Stop],
        offset: &Offset,
        records: Option<(&mut Survey, &mut Aliasing)>,
    ) -> Result<(Vec<Complex>, [f64; 2]), Fault> {
        let (mut survey, mut aliasing) = records.unzip();
        let (mut values, mut flown, mut lost) = (self.start.values.clone(), Matrix::zeros(), [0.0; 2]);
        let (path, shape, last) = (self.path, self.start.shape, stops.len() - 1);
        let bend = |curvature: Matrix| Quadratic { curvature, ..Quadratic::default() };
        for (k, stop) in stops.iter().enumerate() {
            let (instant, [from, to]) = (path.flow.at(&stop.weights), stop.halves);
            let flight = path.flight(from, &instant);
            if k > 0 {
                let moved = offset.shift * (f64::from(k == 1) - f64::from(k == last));
                let phase = bend(flown - flight).shifted(&offset.twist).plus(1.0, &Quadratic::linear(0.0, moved));
                let is_at_an_end = k == 1 || k == last || from != to || stops[k - 1].halves[0] != from;
                self.fly(&mut values, &phase, survey.as_deref_mut().filter(|_| is_at_an_end), k == last);
            }
            flown = if from == to { flight } else { path.middle[to] };
            let here = if k == 0 || k == last { Offset::default() } else { *offset };
            let chirp = if k == 0 { -path.chirps[0] } else { path.chirps[1] * (from as f64 - to as f64) };
            let unwind = Quadratic::linear(0.0, offset.twist * (f64::from(k == last) - f64::from(k == 0)));
            let phase = bend(chirp).shifted(&here.shift).plus(1.0, &unwind);
            if let Some(depth) = self.depth(from, &instant) {
                lost[1] += layer::absorb(&depth.shifted(&here.shift), &mut values, shape);
            }
            if let Some(aliasing) = &mut aliasing {
                aliasing.probe(k, |shift| self.aliasing(&values, stop, shift))?;
            }
            lost[0] += self.kick(&mut values, (stop, &instant), stop.kick * path.h, &here, &phase)?;
            if let Some(survey) = survey.as_deref_mut().filter(|_| from != to || k == last) {
                survey.add(0, &values, 1.0, k == last);
            }
        }
        if survey.is_some() {
            clear_edges(&mut values, shape);
        }
        Ok((values, lost.map(f64::sqrt)))
    }

    fn depth(&self, half: usize, instant: &Instant) -> Option<Quadratic> {
        self.layer.map(|(layer, moments)| layer.depth(moments, instant, &self.path.lattice(half, instant)))
    }

    /// The distance of two results at a stop, outside the layer.
    pub fn distance(&self, stop: &Stop, mut values: Vec<Complex>, others: &[Complex]) -> f64 {
        values.iter_mut().zip(others).for_each(|(value, other)| *value -= other);
        if let Some(depth) = self.layer.and_then(|_| self.depth(stop.halves[0], &self.path.flow.at(&stop.weights))) {
            layer::clear(&depth, &mut values, self.start.shape);
        }
        norm(&values)
    }

    /// How much a kick at this stop changes when the grid is moved by `shift`, over its share of the step.
    fn aliasing(&self, values: &[Complex], stop: &Stop, shift: Vector) -> Result<f64, Fault> {
        const SHARE: f64 = 0.1;
        let (at, tau, none) = ((stop, &self.path.flow.at(&stop.weights)), SHARE * self.path.h, Quadratic::default());
        let mut moved = values.to_vec();
        self.fly(&mut moved, &Quadratic::linear(0.0, shift), None, false);
        self.kick(&mut moved, at, tau, &Offset { shift, ..Offset::default() }, &none)?;
        self.fly(&mut moved, &Quadratic::linear(0.0, -shift), None, false);
        self.kick(&mut moved, at, -tau, &Offset::default(), &none)?;
        Ok(self.distance(stop, moved, values) / SHARE)
    }

    /// Multiplies the transform by the exponential of i·`phase`, a function of the wave numbers.
    fn fly(&self, values: &mut [Complex], phase: &Quadratic, survey: Option<&mut Survey>, is_last: bool) {
        let (shape, scale, transforms) = (self.start.shape, 1.0 / values.len() as f64, &self.transforms);
        let phase = phase.pulled(&Matrix::from_diagonal(&shape.sizes().map(|size| std::f64::consts::TAU / size)));
        // Unless the whole transform is wanted, the last axis goes there and back while its lines are in the cache.
        let apart = shape.dim() - usize::from(survey.is_none());
        for a in 0..apart {
            each_line(None, values, shape, a, &|lines| transforms[a].forward(lines.values, lines.scratch));
        }
        if let Some(survey) = survey {
            survey.add(1, values, scale, is_last);
            if is_last {
                clear_edges(values, shape);
            }
            chunks(values, BLOCK, &|first, part| phase.turn(shape, 0, first, scale, part));
        } else {
            each_line(None, values, shape, apart, &|lines| {
                transforms[apart].forward(lines.values, lines.scratch);
                phase.turn(shape, apart, lines.first, scale, lines.values);
                transforms[apart].backward(lines.values, lines.scratch);
            });
        }
        for a in (0..apart).rev() {
            each_line(None, values, shape, a, &|lines| transforms[a].backward(lines.values, lines.scratch));
        }
    }

    /// Applies the rest of the Hamiltonian for a time τ, and the exponential of i·`phase`. Returns the weight lost.
    fn kick(
        &self,
        values: &mut [Complex],
        (stop, instant): (&Stop, &Instant),
        tau: f64,
        offset: &Offset,
        phase: &Quadratic,
    ) -> Result<f64, Fault> {
        let (WaveData { eps, time, frame, shape, .. }, half) = (self.start, stop.halves[0]);
        if tau == 0.0 {
            chunks(values, BLOCK, &|first, part| phase.turn(*shape, 0, first, 1.0, part));
            return Ok(0.0);
        }
        let lattice = self.path.lattice(half, instant);
        let q = frame.q + (instant.dq + lattice * offset.shift);
        let sites = Sites { t: time + stop.share * self.path.h, q, lattice, shape: *shape };
        let model = instant.local.phi.pulled(&lattice).shifted(&offset.shift);
        if self.bound.is_curved {
            // The general splitting has no kick where the chart changes.
            let momenta = Quadratic::rows(&(frame.p + instant.dp), &self.path.slopes(half, instant));
            let slip = Slip::new(&instant.local, &lattice, &momenta).shifted(&offset.shift);
            let transport =
                Transport { sites: &sites, slip, model, tau, twist: offset.twist, negligible: self.negligible };
            return transport.apply(self.bound, values).map(|()| 0.0);
        }
        let (phase, lost) = (phase.plus(tau / eps, &model), Mutex::new(0.0));
        self.bound.pass(Wanted::Phi, &sites, values, &mut vec![(); shape.len()], &|points, first, values, _| {
            let mut phases = [0.0; BLOCK];
            phase.fill(sites.shape, 0, first, &mut phases[..values.len()]);
            let weight = rotate(values, &mut phases, (-tau / eps, &points.values[PHI]), 1.0);
            if weight != 0.0 {
                _ = lost.lock().map(|mut lost| *lost += weight);
            }
        });
        lost.into_inner().map_err(|_| Fault::NotFinite)
    }
}
