//! The terms that share a subspace, and their part of W/ε under a packet.
//!
//! With z the part of y in the subspace, that is a function of z, plus further functions of z times directions across
//! it, since the momentum varies along those too. Real and imaginary parts are kept apart. Each such real function is a
//! *channel*, and all channels of a group are orthogonal.

use gwp_symbolic::graph::ANY_DEGREE;
use gwp_symbolic::indicator::{self, IndicatorKind};
use rustc_hash::FxHashSet;

use super::frame::PacketFrame;
use super::machine::{NodeEvaluator, TermProgram, reset_to_zeros};
use super::terms::FieldTerm;
use crate::features::VariationLimits;
use crate::linalg::{add_multiple, dot, one_sided_jacobi, orthonormalise_next};
use crate::parameters::Parameters;
use crate::points::{AffineFunction, PotentialGraph};

#[derive(Clone, Copy)]
pub(super) struct OrthogonalResidualPart {
    pub is_imaginary: bool,
    /// The number of the direction that multiplies it.
    pub across: Option<usize>,
}

impl OrthogonalResidualPart {
    /// The lowest degree in z that a Gaussian cannot follow.
    pub fn lowest_residual_degree(self) -> usize {
        if self.across.is_some() { 2 } else { 3 }
    }
}

/// The part of a group that a Gaussian cannot follow.
#[derive(Default)]
pub(super) struct NonQuadraticRemainder {
    /// Its mean square, and how far rounding may have moved the root of that.
    pub square: f64,
    pub noise: f64,
    /// For each channel a tensor of this side, with the coefficients of normalised Hermite polynomials. With a side
    /// of zero, not even the cubic ones are known.
    pub side: usize,
    pub coefficients: Vec<f64>,
    /// The mean squares from the degree 4 on, and from the degree `side` on, as far as that has no coefficients.
    pub past_cubic: f64,
    pub past_known: f64,
}

/// What an evaluation needs beside its group.
pub(super) struct EvaluationContext<'a> {
    pub parameters: &'a Parameters<'a>,
    pub has_calls: bool,
    pub machine: &'a mut NodeEvaluator,
}

pub(super) struct TermGroup {
    /// Its outputs are the terms of φ + ½|A|², and then those of the `components` of A.
    pub rows: TermProgram,
    /// The form that each of its inputs is.
    inputs: Vec<usize>,
    pub components: Vec<usize>,
    pub basis: Vec<usize>,
    pub rank: usize,
    /// The first forms of the basis, in whose span the roughest terms vary.
    pub leading: usize,
    /// The degree of its part of W.
    pub degree: u32,
    pub terms: Vec<FieldTerm>,
    /// Unit vectors in y: the axes of z, and then the directions across.
    pub vectors: Vec<f64>,
    pub channels: Vec<OrthogonalResidualPart>,
    /// For each channel, the factor of each output.
    pub factors: Vec<f64>,
    /// For the real and the imaginary part and each component, the slopes of its factor in z.
    pub slopes: Vec<f64>,
    /// For each form, its value at the centre and its slopes in z.
    forms: Vec<f64>,
    /// The factor by which the nodes were last spread.
    pub spread: f64,
    pub remainder: NonQuadraticRemainder,
}

impl TermGroup {
    pub fn new(expression: &mut PotentialGraph, terms: Vec<FieldTerm>, basis: Vec<usize>) -> Self {
        let (graph, mut components, mut degree, mut seen) =
            (&mut expression.graph, Vec::new(), 0, FxHashSet::default());
        let (mut roots, mut outputs, mut indicators) = (Vec::new(), Vec::new(), Vec::new());
        for (row, &FieldTerm { value, component, source }) in terms.iter().enumerate() {
            components.extend(component.filter(|m| !components.contains(m)));
            outputs.push(components.iter().position(|&m| Some(m) == component).map_or(0, |k| k + 1));
            degree = degree.max(graph.degree_in_x(value).saturating_add(component.is_some().into()));
            roots.push((value, row));
            let own = (graph.degree_in_x(value) == ANY_DEGREE)
                .then(|| indicator::find_indicators(graph, &[value], &[], |on| on.position));
            for (id, kind) in own.into_iter().flatten().filter(|&own| own.1 >= IndicatorKind::Phase && seen.insert(own))
            {
                roots.push((id, terms.len() + indicators.len()));
                indicators.push((kind, graph.degree_in_x(id) == 2, source));
            }
        }
        let (program, inputs) = expression.compile_program(roots);
        let rows = TermProgram { program, terms: outputs, outputs: 1 + components.len(), indicators };
        let (rank, (vectors, channels, factors, slopes, forms, remainder)) = (basis.len(), Default::default());
        Self {
            rows,
            inputs,
            components,
            basis,
            rank,
            leading: rank,
            degree,
            terms,
            vectors,
            channels,
            factors,
            slopes,
            forms,
            spread: 1.0,
            remainder,
        }
    }

    /// Finds the axes and the channels for a packet. Under a squeezed one a pole is a needle, which cells can follow
    /// only along the `principal` axes.
    pub fn fit_axes_to_packet(&mut self, frame: &PacketFrame, forms: &[AffineFunction], principal: bool) {
        // Loops of known length are several times as fast.
        match [frame.width, self.rank] {
            [2, 1] => self.fit_axes_with_sizes([2, 1], frame, forms, false),
            shape => self.fit_axes_with_sizes(shape, frame, forms, principal),
        }
    }

    #[inline(always)]
    fn fit_axes_with_sizes(
        &mut self,
        [width, rank]: [usize; 2],
        frame: &PacketFrame,
        forms: &[AffineFunction],
        principal: bool,
    ) {
        let vectors = &mut self.vectors;
        reset_to_zeros(vectors, rank * width);
        for (a, &form) in self.basis.iter().enumerate() {
            PacketFrame::add_whitened_gradient(&frame.z, &forms[form].entries, 1.0, &mut vectors[a * width..][..width]);
        }
        if principal {
            one_sided_jacobi(&mut vectors[..self.leading * width], width);
        }
        for a in 0..rank {
            orthonormalise_next(vectors, 0..0, 0..a, width);
        }
        self.forms.clear();
        for form in self.inputs.iter().map(|&form| &forms[form]) {
            self.forms.push(form.value);
            for axis in (0..rank).map(|a| &vectors[a * width..][..width]) {
                self.forms.push(form.entries.iter().map(|&(i, entry)| entry * dot(&frame.z[i * width..], axis)).sum());
            }
        }
        self.channels.clear();
        self.factors.clear();
        self.slopes.clear();
        self.channels.push(OrthogonalResidualPart { is_imaginary: false, across: None });
        self.factors.push(frame.eps.recip());
        if self.components.is_empty() {
            return;
        }
        self.factors.extend(self.components.iter().map(|&m| -frame.momentum[m]));
        self.channels.push(OrthogonalResidualPart { is_imaginary: true, across: None });
        self.factors.resize(2 * self.factors.len(), 0.0);
        let mut next = rank;
        for (slopes, is_imaginary) in frame.slopes.iter().zip([false, true]) {
            let (rows, first) = (self.components.iter().map(|&m| &slopes[m * width..][..width]), next);
            for row in rows.clone() {
                (0..rank).for_each(|a| self.slopes.push(-dot(row, &vectors[a * width..])));
                if rank + next - first == width {
                    continue;
                }
                vectors.extend(row.iter().copied());
                if orthonormalise_next(vectors, 0..rank, first..next, width) {
                    self.channels.push(OrthogonalResidualPart { is_imaginary, across: Some(next) });
                    self.factors.push(0.0);
                    rows.clone().for_each(|row| self.factors.push(-dot(row, &vectors[next * width..])));
                    next += 1;
                }
                vectors.truncate(next * width);
            }
        }
    }

    /// The slopes in z of a component's factor, in the real or the imaginary part.
    #[inline]
    pub fn factor_slopes(&self, part: usize, component: usize) -> &[f64] {
        &self.slopes[(part * self.components.len() + component) * self.rank..][..self.rank]
    }

    /// How much of an error in each output reaches the channels, with the nodes so far spread.
    pub fn propagated_error(&self, spread: f64, error: impl Fn(usize) -> f64) -> f64 {
        let outputs = 1 + self.components.len();
        let of_output = |output: usize| {
            let size = |sum: f64, factor: &f64| sum + factor.abs();
            let across = (2..self.channels.len()).map(|c| &self.factors[c * outputs + output]).fold(0.0, size);
            let along =
                |part| output.checked_sub(1).map_or(0.0, |m| self.factor_slopes(part, m).iter().fold(0.0, size));
            error(output) * (self.factors[output].abs() + spread * (across + 2.0 * (along(0) + along(1))))
        };
        (0..outputs).map(of_output).sum()
    }

    /// Leaves the outputs in the machine, at nodes that are given axis by axis and multiplied by `spread`.
    pub fn evaluate_terms(
        &self,
        setting: &mut EvaluationContext<'_>,
        (z, spread): (&[f64], f64),
        limits: Option<VariationLimits>,
        shaken: bool,
    ) {
        setting.machine.run(&self.rows, &self.forms, (z, z.len() / self.rank, spread), setting.parameters, shaken);
        limits.into_iter().for_each(|limits| setting.machine.detect_hidden_features(&self.rows, limits));
    }

    /// The channels at such nodes, one after another. `steps` are those of the differences for div A.
    pub fn sample_channels(
        &self,
        setting: &mut EvaluationContext<'_>,
        (z, spread): (&[f64], f64),
        steps: &[f64],
        limits: VariationLimits,
    ) -> Vec<f64> {
        let (count, outputs, mut values) = (z.len() / self.rank, 1 + self.components.len(), Vec::new());
        reset_to_zeros(&mut values, self.channels.len() * count);
        for (axis, step) in
            steps.iter().enumerate().flat_map(|(a, &step)| [(a, step), (a, -step)]).filter(|_| outputs > 1)
        {
            let mut moved = z.to_vec();
            moved[axis * count..][..count].iter_mut().for_each(|z| *z += step);
            self.evaluate_terms(setting, (&moved, spread), None, false);
            for (m, a) in setting.machine.outputs.chunks_exact(count).skip(1).enumerate() {
                add_multiple(&mut values[count..], -0.5 * spread * self.factor_slopes(1, m)[axis] / step, a);
            }
        }
        self.evaluate_terms(setting, (z, spread), Some(limits), false);
        for (c, (channel, values)) in self.channels.iter().zip(values.chunks_exact_mut(count)).enumerate() {
            let scale = if channel.across.is_some() { spread } else { 1.0 };
            for (k, output) in setting.machine.outputs.chunks_exact(count).enumerate() {
                add_multiple(values, scale * self.factors[c * outputs + k], output);
                let slopes = if k > 0 && channel.across.is_none() { self.factor_slopes(c, k - 1) } else { &[] };
                for (slope, z) in slopes.iter().zip(z.chunks_exact(count)) {
                    (0..count).for_each(|i| values[i] += spread * slope * z[i] * output[i]);
                }
            }
        }
        values
    }
}
