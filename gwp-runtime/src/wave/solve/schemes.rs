//! The coefficients of the splittings, as stages at which the wave gets a kick, with free flights between them.

use std::sync::LazyLock;

use crate::methods::{complete_symmetric_weights, splitting_coefficients};
use crate::wave::chebyshev::{CHEBYSHEV, ChebyshevValues};

/// SRKN₁₁ᵇ of S. Blanes and P. C. Moan, J. Comput. Appl. Math. 142 (2002) 313: kicks and drifts, up to the middle. It
/// has order six where a kick is a multiplication by a scalar.
const NYSTROM: [&[f64]; 2] = [
    &[0.0414649985182624, 0.198128671918067, -0.0400061921041533, 0.0752539843015807, -0.0115113874206879],
    &[0.123229775946271, 0.290553797799558, -0.127049212625417, -0.246331761062075, 0.357208872795928],
];
pub(super) const ORDER: f64 = 6.0;

pub(super) struct SplittingStage {
    /// Its time as a share of the step, and the weights that interpolate there.
    pub share: f64,
    pub weights: ChebyshevValues,
    /// The shares of the step that its kick stands for: up to its time, and from there on. If a kick is split with
    /// these weights, the scheme is a composition of a first-order method and its adjoint, and keeps its order
    /// (McLachlan, 1995).
    pub kick: [f64; 2],
    /// The halves of the step in whose charts the wave arrives and leaves.
    pub halves: [usize; 2],
}

/// The stages of two steps of half the length, and those of one whole step to compare with. A kick that moves the wave or
/// mixes its components needs the general scheme.
pub(super) fn step_doubling_stages(is_general: bool) -> &'static [Vec<SplittingStage>; 2] {
    static SCHEMES: LazyLock<[[Vec<SplittingStage>; 2]; 2]> = LazyLock::new(|| {
        let [drifts, kicks] = splitting_coefficients(ORDER as usize);
        let general = [[&[0.0], kicks.as_slice(), &[0.0]].concat(), drifts];
        [[complete_symmetric_weights(NYSTROM[0], 2), complete_symmetric_weights(NYSTROM[1], 1)], general]
            .map(|scheme| [2, 1].map(|parts| composed_stages(&scheme, parts)))
    });
    &SCHEMES[usize::from(is_general)]
}

/// The stages of so many `parts` of a step, each by this scheme.
fn composed_stages([kicks, drifts]: &[Vec<f64>; 2], parts: usize) -> Vec<SplittingStage> {
    let mut kicked = 0.0;
    let mut stage = |share: f64, kick: f64, halves| {
        let (before, whole) = (if kick == 0.0 { 0.0 } else { share - kicked }, kick / parts as f64);
        kicked += whole;
        SplittingStage {
            share,
            weights: CHEBYSHEV.interpolation_weights(share),
            kick: [before, whole - before],
            halves,
        }
    };
    let mut stages = vec![stage(0.0, kicks[0], [0, 0])];
    for part in 0..parts {
        let mut within = 0.0;
        for (k, drift) in drifts.iter().enumerate() {
            let is_last = k + 1 == drifts.len();
            within = if is_last { 1.0 } else { within + drift };
            let (share, from) = ((part as f64 + within) / parts as f64, stages[stages.len() - 1].halves[1]);
            if is_last && part + 1 < parts {
                stages.push(stage(share, kicks[k + 1] + kicks[0], [0, 1]));
                continue;
            }
            let half = usize::from(share > 0.5);
            stages.extend((half != from).then(|| stage(0.5, 0.0, [from, half])));
            stages.push(stage(share, kicks[k + 1], [half; 2]));
        }
    }
    stages
}
