//! The exact flow of the static quadratic part of the Hamiltonian, on lanes.
//!
//! It is taken about the start of the packet at rest, (q₀, A(q₀)), which keeps far centres accurate. With y the
//! distance from there and g = (0, −∇φ(q₀)), ẏ = My + g, and the action is
//! A(q₀)·Δq + ½Δ(y_p·y_q) + ½ g_p·∫y_q − hφ(q₀).

use std::rc::Rc;

use nalgebra::{DMatrix, DVector};

use super::flow::{LinearFlow, hamiltonian_matrix, spectral_radius_bound};
use super::rounding::DriftRoundingModel;
use crate::kernel::{Context, Equations, Expansion, State};
use crate::lanes::{Backend, Lane};
use crate::packet::PacketData;
use crate::potential::{QueryKernel, query};

/// The quadratic part, as the kernel gives it.
pub(super) struct QuadraticPart<B: Backend, const D: usize> {
    kernel: QueryKernel<B, Expansion<B::Lane, D>, D>,
    q0: [B::Lane; D],
    expansion: Expansion<B::Lane, D>,
    /// M for each lane.
    pub generators: Vec<DMatrix<f64>>,
    /// κ for each lane.
    pub highest_rate: B::Lane,
}

impl<B: Backend, const D: usize> QuadraticPart<B, D> {
    pub fn new<K: Equations<D>>() -> Self {
        let (zero, expansion) = (B::Lane::splat(0.0), Expansion::new(K::QUADRATIC));
        Self { kernel: query!(B, K::quadratic), q0: [zero; D], expansion, generators: Vec::new(), highest_rate: zero }
    }

    /// Expands about the centre of `state`.
    pub fn expand_about_centre(&mut self, cx: &mut Context<'_, B>, state: &State<B, D>, t: B::Lane) {
        (self.kernel)(cx, &t, state, &mut self.expansion);
        let matrix = |rows: &[[B::Lane; D]], lane| DMatrix::from_fn(D, D, |i, k| rows[i][k].get(lane));
        let generator = |lane| hamiltonian_matrix(&matrix(&self.expansion.j, lane), &matrix(&self.expansion.s, lane));
        (self.q0, self.generators) = (state.q, (0..B::Lane::WIDTH).map(generator).collect());
        self.highest_rate = B::Lane::from_fn(|lane| spectral_radius_bound(&self.generators[lane]));
    }
}

/// The flow over one fraction of a step.
pub(super) struct Drift<B: Backend, const D: usize> {
    pub flows: Vec<Rc<LinearFlow>>,
    /// q₀ and A(q₀).
    origin: [[B::Lane; D]; 2],
    /// The entries of exp(hM) − Id that are not zero in every lane, by rows: a free particle has D of them.
    rows: Vec<Vec<(usize, B::Lane)>>,
    /// The change of y from zero.
    shift: Vec<B::Lane>,
    /// The part of the action that is affine in y, with its constant last.
    action: Vec<B::Lane>,
    /// The weights of ‖Q‖² and ‖P‖² in a bound on the change of arg det Q, with the sign of h.
    bound: [B::Lane; 2],
}

impl<B: Backend, const D: usize> Drift<B, D> {
    pub fn new(quadratic: &QuadraticPart<B, D>, flows: Vec<Rc<LinearFlow>>) -> Self {
        let entry = |i, j| {
            let used = flows.iter().any(|flow| flow.change[(i, j)] != 0.0);
            used.then(|| (j, B::Lane::from_fn(|lane| flows[lane].change[(i, j)])))
        };
        let rows = (0..2 * D).map(|i| (0..2 * D).filter_map(|j| entry(i, j)).collect()).collect();
        let (mut shift, mut action) = (vec![B::Lane::splat(0.0); 2 * D], vec![B::Lane::splat(0.0); 2 * D + 1]);
        for (lane, flow) in flows.iter().enumerate() {
            let force = DVector::from_fn(D, |i, _| quadratic.expansion.force[i].get(lane));
            for i in 0..2 * D {
                shift[i].set(lane, flow.integral.view((i, D), (1, D)).tr_dot(&force));
                action[i].set(lane, 0.5 * flow.integral.view((0, i), (D, 1)).dot(&force));
            }
            let work = force.dot(&(flow.second_integral.view((0, D), (D, D)) * &force));
            action[2 * D].set(lane, 0.5 * work - flow.h * quadratic.expansion.phi.get(lane));
        }
        // The rate is tr (QQ*)⁻¹ ≤ ‖P‖², which gains no more than (‖P‖² + κ²‖Q‖²)(exp(2κ|h|) − 1).
        let kappa = quadratic.highest_rate;
        let h = B::Lane::from_fn(|lane| flows[lane].h);
        let gain = h * (B::Lane::splat(2.0) * kappa * h.abs()).map(f64::exp_m1);
        let origin = [quadratic.q0, quadratic.expansion.a];
        Self { flows, origin, rows, shift, action, bound: [gain * kappa * kappa, h + gain] }
    }

    /// The change of arg det Q in this drift lies between zero and this.
    #[inline(always)]
    pub fn arg_det_change_bound(&self, state: &State<B, D>) -> B::Lane {
        let [big_q, big_p] = [state.squared_frobenius_norm(0), state.squared_frobenius_norm(1)];
        self.bound[0].mul_add(big_q, self.bound[1] * big_p)
    }

    /// What rounding may have done to the first lane in this drift between two packets.
    pub fn rounding_error(&self, quadratic: &QuadraticPart<B, D>, ends: [&PacketData; 2]) -> f64 {
        let first = |lanes: &[B::Lane]| Vec::from_iter(lanes.iter().map(|lanes| lanes.get(0)));
        let Expansion { force, phi, .. } = &quadratic.expansion;
        let (origin, action) = (first(self.origin.as_flattened()), first(&self.action));
        DriftRoundingModel { flow: &self.flows[0], origin, force: first(force), phi: phi.get(0), action }
            .rounding_error(ends)
    }

    /// Drifts, and adds the action to Re ζ.
    #[inline(always)]
    pub fn apply(&self, state: &mut State<B, D>) {
        let (mut y, mut change) = ([state.q, state.p], [state.q, state.p]);
        for i in 0..D {
            (y[0][i], y[1][i]) = (state.q[i] - self.origin[0][i], state.p[i] - self.origin[1][i]);
        }
        let mut action = self.action[2 * D];
        for (i, row) in self.rows.iter().enumerate() {
            let mut sum = B::Lane::splat(0.0);
            for &(j, entry) in row {
                sum = entry.mul_add(y.as_flattened()[j], sum);
            }
            change.as_flattened_mut()[i] = sum + self.shift[i];
            action = self.action[i].mul_add(y.as_flattened()[i], action);
        }
        let half = B::Lane::splat(0.5);
        for i in 0..D {
            action = half.mul_add(y[1][i], self.origin[1][i]).mul_add(change[0][i], action);
            action = (half * change[1][i]).mul_add(y[0][i] + change[0][i], action);
            (state.q[i], state.p[i]) = (state.q[i] + change[0][i], state.p[i] + change[1][i]);
        }
        state.re_zeta = state.re_zeta + action;

        for strip in state.strips_mut() {
            let before = *strip;
            for (value, row) in strip.as_flattened_mut().iter_mut().zip(&self.rows) {
                let mut sum = B::Strip::splat(0.0);
                for &(j, entry) in row {
                    sum = B::spread(entry).mul_add(before.as_flattened()[j], sum);
                }
                *value = *value + sum;
            }
        }
    }
}
