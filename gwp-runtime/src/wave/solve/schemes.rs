//! The splittings of a step, as stops at which the wave gets a kick. It flies freely between them.

use std::sync::LazyLock;

use crate::methods::{mirrored, splitting};
use crate::wave::nodes::{Series, TABLE};

/// SRKN₁₁ᵇ of S. Blanes and P. C. Moan, J. Comput. Appl. Math. 142 (2002) 313: kicks and drifts, up to the middle. It
/// has order six where a kick is a multiplication.
const NYSTROM: [&[f64]; 2] = [
    &[0.0414649985182624, 0.198128671918067, -0.0400061921041533, 0.0752539843015807, -0.0115113874206879],
    &[0.123229775946271, 0.290553797799558, -0.127049212625417, -0.246331761062075, 0.357208872795928],
];
pub(super) const ORDER: f64 = 6.0;

pub(super) struct Stop {
    pub share: f64,
    pub weights: Series,
    /// The share of the step that its kick stands for.
    pub kick: f64,
    /// The halves of the step in whose charts the wave arrives and leaves.
    pub halves: [usize; 2],
}

/// The stops of two steps of half the length, and those of one whole step to compare with.
pub(super) fn stops(curved: bool) -> &'static [Vec<Stop>; 2] {
    static SCHEMES: LazyLock<[[Vec<Stop>; 2]; 2]> = LazyLock::new(|| {
        let [drifts, kicks] = splitting(ORDER as usize);
        let general = [[&[0.0], kicks.as_slice(), &[0.0]].concat(), drifts];
        [[mirrored(NYSTROM[0], 2), mirrored(NYSTROM[1], 1)], general]
            .map(|scheme| [2, 1].map(|parts| repeated(&scheme, parts)))
    });
    &SCHEMES[usize::from(curved)]
}

fn repeated([kicks, drifts]: &[Vec<f64>; 2], parts: usize) -> Vec<Stop> {
    let stop = |share: f64, kick: f64, halves| Stop {
        share,
        weights: TABLE.weights(share),
        kick: kick / parts as f64,
        halves,
    };
    let mut stops = vec![stop(0.0, kicks[0], [0, 0])];
    for part in 0..parts {
        let mut within = 0.0;
        for (k, drift) in drifts.iter().enumerate() {
            let is_last = k + 1 == drifts.len();
            within = if is_last { 1.0 } else { within + drift };
            let (share, from) = ((part as f64 + within) / parts as f64, stops[stops.len() - 1].halves[1]);
            if is_last && part + 1 < parts {
                stops.push(stop(share, kicks[k + 1] + kicks[0], [0, 1]));
                continue;
            }
            let half = usize::from(share > 0.5);
            stops.extend((half != from).then(|| stop(0.5, 0.0, [from, half])));
            stops.push(stop(share, kicks[k + 1], [half; 2]));
        }
    }
    stops
}
