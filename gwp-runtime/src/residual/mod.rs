//! The error rate of a packet: the root mean square of the part of W = Hu/u that is not quadratic, over ε.
//!
//! `terms` sorts the potential by subspaces into each `group`, which the `machine` evaluates at nodes. A group's
//! remainder under the packet's `frame` comes from `smooth`, from `rough` and its `cell`s, or from `sampled`. `pairs`
//! adds a few groups up, and `moments` many. None of it is generic, so a user's build compiles none.

mod cell;
mod frame;
mod group;
mod machine;
mod moments;
mod pairs;
mod rough;
mod sampled;
mod smooth;
mod tensor;
mod terms;

use frame::PacketFrame;
use group::{EvaluationContext, TermGroup};
use gwp_symbolic::graph::{Id, Node, ONE};
use gwp_symbolic::terms::SparseVector;
use machine::NodeEvaluator;
use pairs::MeanSquareEnclosure;
use rustc_hash::FxHashSet;
use sampled::ImportanceSamples;
use smooth::HermiteExpander;
use terms::TermsBySubspace;

use crate::averages::quadrature::SETTLED_SHARE;
use crate::error::{Error, Result};
use crate::features::{CoordinateOverStep, StepPath};
use crate::packet::PacketData;
use crate::parameters::Parameters;
use crate::points::PotentialGraph;

/// The share of the mean square that may be in doubt for the rate to count as the true one.
const SLACK: f64 = 8e-3;
/// So many independent errors cover a value, a gradient and a Hessian in nine dimensions.
const SETTLED_MEANS: f64 = 55.0;
/// Groups that cancel to under these shares are taken as one, and are nothing but rounding.
const CANCELLED: [f64; 2] = [0.1, 1e-14];
/// The degrees to which rough terms along single directions are expanded, in turn.
const SIDES: [usize; 4] = [12, 64, 512, 4096];
/// So many groups have too many pairs, if they can be taken as one.
const MANY_GROUPS: usize = 200;
/// An error names at most so many terms.
const MAX_NAMES: usize = 3;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ErrorRate {
    pub value: f64,
    /// How far rounding may have moved it.
    pub noise: f64,
}

/// A potential between two switches.
pub(crate) struct ErrorRateEstimator {
    expression: PotentialGraph,
    groups: Vec<TermGroup>,
    /// For each group, the pivots of its basis, if that does not change in time.
    pivots: Vec<Option<Vec<usize>>>,
    /// In up to three dimensions: the one group of all terms, once it has been needed.
    whole: Option<TermGroup>,
    /// For each curved component of A, the form of its affine part.
    affine: Vec<(usize, usize)>,
    pub inverse_mass: Vec<f64>,
    has_calls: bool,
    /// The times at which the parameters hold.
    window: [f64; 2],
    frame: PacketFrame,
    machine: NodeEvaluator,
    smooth: HermiteExpander,
    clouds: Vec<ImportanceSamples>,
}

impl ErrorRateEstimator {
    pub fn new(parameters: &Parameters<'_>, dim: usize, window: [f64; 2]) -> Self {
        let inverse_mass: Vec<_> = (0..dim).map(|i| parameters.inv_sqrt_mass(i).powi(2)).collect();
        let mut expression = PotentialGraph::of(parameters, &parameters.tapes.fields, dim);
        let (TermsBySubspace { by_subspace, affine }, (mut groups, mut pivots)) =
            (TermsBySubspace::of(&mut expression, &inverse_mass), <(Vec<_>, Vec<_>)>::default());
        for (subspace, terms) in by_subspace {
            let basis =
                subspace.basis().into_iter().map(|direction| expression.add_linear_form(ONE, direction)).collect();
            groups.push(TermGroup::new(&mut expression, terms, basis));
            pivots.extend((dim <= rough::MAX_RANK).then(|| subspace.pivots()));
        }
        let has_calls = !parameters.tapes.calls.is_empty()
            && expression
                .roots
                .iter()
                .any(|&field| expression.graph.any_node(field, |node| matches!(node, Node::Outside { .. })));
        let (whole, frame, machine, smooth, clouds) = Default::default();
        Self {
            expression,
            groups,
            pivots,
            whole,
            affine,
            inverse_mass,
            has_calls,
            window,
            frame,
            machine,
            smooth,
            clouds,
        }
    }

    /// Whether every packet solves the Schrödinger equation.
    pub fn is_zero(&self) -> bool {
        self.groups.is_empty()
    }

    /// Whether it holds code that no indicator can see into.
    pub fn has_opaque_calls(&self) -> bool {
        self.has_calls
    }

    pub fn error_rate(&mut self, packet: &PacketData, parameters: &Parameters<'_>) -> Result<ErrorRate> {
        if self.is_zero() {
            return Ok(ErrorRate { value: 0.0, noise: 0.0 });
        }
        self.load_packet(packet, parameters)?;
        if self.groups.len() >= MANY_GROUPS
            && let Some(rate) = self.rate_as_one_group(parameters)
        {
            return Ok(rate);
        }
        let mut groups = std::mem::take(&mut self.groups);
        let total = self.mean_square_by_groups(&mut groups, parameters);
        let noise = groups.iter().map(|group| group.remainder.noise).sum();
        self.groups = groups;
        let MeanSquareEnclosure { known, slack, apart } = total?;
        if (slack > SLACK * known || known < CANCELLED[0] * apart)
            && let Some(rate) = self.rate_as_one_group(parameters)
        {
            return Ok(rate);
        }
        // A rule that has settled errs by a share of its term's residual in each mean, within the tangent space.
        let settled = if parameters.has_nodes { SETTLED_SHARE.powi(2) * SETTLED_MEANS * apart } else { 0.0 };
        let value = if known + slack <= CANCELLED[1] * apart { 0.0 } else { (known + slack + settled).sqrt() };
        crate::error::require_in_range("the error rate", [value]).map(|()| ErrorRate { value, noise })
    }

    /// Whether a pulse or a barrier may lie between two packets, or many waves.
    pub fn is_undersampled(&self, [from, to]: [&PacketData; 2], parameters: &Parameters<'_>) -> bool {
        if parameters.tapes.with_phases.is_empty() {
            return false;
        }
        let track = |i: usize| CoordinateOverStep::straight([from.q[i], to.q[i]], from.standard_deviation(i));
        let tracks: Vec<_> = (0..from.dim()).map(track).collect();
        let [start, end] = [from, to].map(|packet| packet.time.clamp(self.window[0], self.window[1]));
        StepPath { parameters, tracks: &tracks, t: start, h: end - start }.is_undersampled()
    }

    fn load_packet(&mut self, packet: &PacketData, parameters: &Parameters<'_>) -> Result<()> {
        let (frame, d) = (&mut self.frame, packet.dim());
        frame.load_packet(packet, packet.time.clamp(self.window[0], self.window[1]));
        self.expression.update_forms(parameters, packet.q.as_slice(), packet.time, self.window);
        if self.affine.is_empty() && !moments::is_tensor_sum_cheaper(self.groups.len(), d) {
            return Ok(());
        } else if !frame.triangularise_and_load_momentum(packet) {
            return Err(Error::SingularPacket { time: packet.time });
        }
        for (m, form) in self.affine.iter().map(|&(m, form)| (m, &self.expression.forms[form])) {
            frame.momentum[m] -= form.value;
            PacketFrame::add_whitened_gradient(&frame.z, &form.entries, -1.0, &mut frame.slopes[0][m * d..][..d]);
        }
        for (m, scale) in self.inverse_mass.iter().map(|inverse| inverse / packet.eps).enumerate() {
            frame.momentum[m] *= scale;
            frame.slopes.iter_mut().flat_map(|slopes| &mut slopes[m * d..][..d]).for_each(|slope| *slope *= scale);
        }
        Ok(())
    }

    fn mean_square_by_groups(
        &mut self,
        groups: &mut [TermGroup],
        parameters: &Parameters<'_>,
    ) -> Result<MeanSquareEnclosure> {
        let side = if groups.len() > 1 { SIDES[0] } else { 4 };
        groups.iter_mut().try_for_each(|group| self.find_remainder(group, side, parameters))?;
        if moments::is_tensor_sum_cheaper(groups.len(), self.inverse_mass.len()) {
            let total = moments::total_mean_square(groups, &self.frame);
            // Only along single directions do the pairs know more.
            if total.slack <= SLACK * total.known || groups.iter().any(|group| group.rank > 1) {
                return Ok(total);
            }
        }
        let mut total = pairs::total_mean_square(groups, self.frame.width);
        for &side in &SIDES[1..] {
            if total.slack <= SLACK * total.known || groups.iter().any(|group| group.rank > 1) {
                break;
            }
            let mut rough = groups.iter_mut().filter(|group| group.remainder.past_known > 0.0);
            rough.try_for_each(|group| self.find_remainder(group, side, parameters))?;
            total = pairs::total_mean_square(groups, self.frame.width);
        }
        Ok(total)
    }

    /// The rate from all terms as one group, if that is affordable.
    fn rate_as_one_group(&mut self, parameters: &Parameters<'_>) -> Option<ErrorRate> {
        if self.pivots.len() < 2 {
            return None;
        }
        let mut whole = self.whole.take().unwrap_or_else(|| {
            // A thin sheet or a line is cheap to resolve if the first axes lie across it.
            let groups =
                self.groups.iter().zip(&self.pivots).filter_map(|(group, pivots)| Some((group, pivots.as_ref()?)));
            let roughest =
                groups.reduce(|a, b| if b.0.remainder.past_known > a.0.remainder.past_known { b } else { a });
            let (mut basis, pivots) =
                roughest.map(|(group, pivots)| (group.basis.clone(), &pivots[..])).unwrap_or_default();
            for i in (0..self.inverse_mass.len()).filter(|i| !pivots.contains(i)) {
                let axis = self.expression.directions.intern_form(SparseVector::from([(i, ONE)]));
                basis.push(self.expression.add_linear_form(ONE, axis));
            }
            let terms = self.groups.iter().flat_map(|group| &group.terms).copied().collect();
            let mut whole = TermGroup::new(&mut self.expression, terms, basis);
            whole.leading = pivots.len();
            whole
        });
        let result = self.find_remainder(&mut whole, 4, parameters);
        let remainder = &self.whole.insert(whole).remainder;
        result.ok().map(|()| ErrorRate { value: remainder.square.sqrt(), noise: remainder.noise })
    }

    /// Finds a group's remainder. If it is rough and has rank one, it gets coefficients of the degrees under `side`.
    fn find_remainder(&mut self, group: &mut TermGroup, side: usize, parameters: &Parameters<'_>) -> Result<()> {
        let setting = &mut EvaluationContext { parameters, has_calls: self.has_calls, machine: &mut self.machine };
        group.fit_axes_to_packet(&self.frame, &self.expression.forms, false);
        let result = if group.rank <= smooth::MAX_RANK && self.smooth.expand_remainder(group, setting) {
            Ok(())
        } else if group.rank <= rough::MAX_RANK {
            group.fit_axes_to_packet(&self.frame, &self.expression.forms, true);
            rough::remainder_by_cubature(group, setting, if group.rank == 1 { side } else { 4 })
        } else {
            let known = self.clouds.iter().position(|cloud| cloud.rank == group.rank).unwrap_or(self.clouds.len());
            self.clouds.extend((known == self.clouds.len()).then(|| ImportanceSamples::new(group.rank)));
            self.clouds[known].estimate_remainder(group, setting)
        };
        result.map_err(|blame| {
            let sources: Vec<_> =
                blame.map_or_else(|| group.terms.iter().map(|term| term.source).collect(), |term| vec![term]);
            Error::NoErrorRate { term: self.term_names(&sources, parameters), time: self.frame.time }
        })
    }

    /// The user's words for the terms that hold one of `sources`, or lie within one.
    fn term_names(&mut self, sources: &[Id], parameters: &Parameters<'_>) -> String {
        let terms = self.expression.add_tape(parameters, &parameters.tapes.terms, self.inverse_mass.len());
        let (graph, mut names) = (&self.expression.graph, Vec::new());
        let within = |roots: &[Id]| graph.varying_nodes(roots.iter().copied(), |dependence| dependence.position);
        let (parts, sources) = (within(sources), FxHashSet::from_iter(sources));
        for (label, term) in terms {
            let (name, term) = (parameters.tapes.data.names[label], graph.split_constant(term).1);
            let is_at_fault =
                || parts.binary_search(&term).is_ok() || within(&[term]).iter().any(|id| sources.contains(id));
            names.extend((names.len() < MAX_NAMES && !names.contains(&name) && is_at_fault()).then_some(name));
        }
        if names.is_empty() { "a polynomial".to_owned() } else { format!("`{}`", names.join("` or `")) }
    }
}
