//! The rounding of an exact drift, as a distance of wave functions.
//!
//! The drift is that of a Hamiltonian whose terms are each off by a few roundings. So it is off by that share of the
//! time, times the sum of their moduli on the packet, over ε.

use super::flow::LinearFlow;
use crate::packet::PacketData;
use crate::stepping::PerturbationBounds;

const ROUNDINGS: f64 = 8.0 * f64::EPSILON;

/// The numbers of one packet's [`Drift`](super::drift::Drift).
pub(super) struct DriftRoundingModel<'a> {
    pub flow: &'a LinearFlow,
    /// q₀ and A(q₀), −∇φ(q₀) and φ(q₀).
    pub origin: Vec<f64>,
    pub force: Vec<f64>,
    pub phi: f64,
    /// The part of the action that is affine in y, with its constant last.
    pub action: Vec<f64>,
}

impl DriftRoundingModel<'_> {
    pub fn rounding_error(&self, ends: [&PacketData; 2]) -> f64 {
        let (LinearFlow { generator, h, .. }, d, eps) = (self.flow, ends[0].dim(), ends[0].eps);
        let larger = |of: &dyn Fn(&PacketData) -> f64| of(ends[0]).abs().max(of(ends[1]).abs());
        let centre = |end: &PacketData, k: usize| if k < d { end.q[k] } else { end.p[k - d] };
        let row = |k: usize| larger(&|end| if k < d { end.big_q.row(k) } else { end.big_p.row(k - d) }.norm());
        // How far the packet reaches from the origin, in q and in p.
        let reach = |k: usize| larger(&|end| centre(end, k) - self.origin[k]) + (0.5 * eps).sqrt() * row(k);
        let reach = Vec::from_iter((0..2 * d).map(reach));

        let (mut energy, mut action) = (self.phi.abs(), self.action[2 * d].abs());
        for i in 0..2 * d {
            let rate: f64 = (0..2 * d).map(|j| generator[(i, j)].abs() * reach[j]).sum();
            energy += 0.5 * rate * reach[(i + d) % (2 * d)];
            action += (self.action[i] * (centre(ends[0], i) - self.origin[i])).abs();
        }
        for i in 0..d {
            energy += self.force[i].abs() * (self.origin[i].abs() + reach[i]);
            action += (self.origin[d + i].abs() + reach[d + i]) * reach[i];
        }
        let moduli = |i| [larger(&|end| end.q[i]), larger(&|end| end.p[i]), row(i), row(d + i)];
        let stored = PerturbationBounds::new(larger(&|end| end.zeta.re), (0..d).map(|i| [moduli(i); 2]));
        ROUNDINGS * (h.abs() * energy + action) / eps + f64::EPSILON * stored.l2_distance_bound(eps)
    }
}
