//! The frames of one step.
//!
//! The model's flow carries the grid's points, with the momenta that the chirp gives them. In such a chart the model
//! leaves w only a free flight, exp(−½i kᵀMk). The chirp is chosen for each half of the step, to fit the wave in the
//! middle of that half.

use std::sync::LazyLock;

use super::flow::{FlowSnapshot, ModelFlow};
use crate::wave::chebyshev::{CHEBYSHEV, ChebyshevValues};
use crate::wave::data::{Frame, WaveData};
use crate::wave::grid::{Matrix, inverse_or_nan, symmetric_part};
use crate::wave::moments::PhaseSpaceMoments;

/// The indices and the wave numbers of a chart, each in the first indices and wave numbers of the step.
#[derive(Clone, Copy)]
struct PhaseSpaceBasis([[Matrix; 2]; 2]);

impl PhaseSpaceBasis {
    /// The blocks of an instant for this chart's indices, or for its wave numbers.
    fn transform_flow_blocks(&self, blocks: &[Matrix; 2], part: usize) -> Matrix {
        blocks[0] * self.0[part][0] + blocks[1] * self.0[part][1]
    }

    /// L and M.
    fn lattice_and_flight_matrix(&self, instant: &FlowSnapshot) -> (Matrix, Matrix) {
        let lattice = self.transform_flow_blocks(&instant.x, 0);
        (lattice, symmetric_part(&(inverse_or_nan(&lattice) * self.transform_flow_blocks(&instant.x, 1))))
    }

    fn chirped(self, c: &Matrix) -> Self {
        let [y, k] = self.0;
        Self([[y[0] + k[0] * c, y[1] + k[1] * c], k])
    }

    /// The chart whose free flight is zero where this one has M.
    fn with_flight_reset(self, m: &Matrix) -> Self {
        let [y, k] = self.0;
        Self([y, [k[0] - y[0] * m, k[1] - y[1] * m]])
    }
}

pub(super) struct FramePath {
    pub flow: Box<ModelFlow>,
    pub h: f64,
    charts: [PhaseSpaceBasis; 2],
    /// The chirp that each half adds.
    pub chirps: [Matrix; 2],
    /// M in the middle of the step, for each chart.
    pub middle: [Matrix; 2],
    /// How far the wave turns in phase space: the largest spread of the free flight Mk over a quarter step, over the
    /// width.
    pub turn: f64,
    pub end: Frame,
    /// The ellipsoid at the start and at the end of each half, if the model were exact.
    pub ellipsoids: [PhaseSpaceMoments; 4],
}

impl FramePath {
    /// The turn is infinite if the grid's points pass through each other.
    pub fn new(flow: Box<ModelFlow>, wave: &WaveData, ellipsoid: &PhaseSpaceMoments, h: f64) -> Self {
        static QUARTERS: LazyLock<[ChebyshevValues; 4]> =
            LazyLock::new(|| [0.25, 0.5, 0.75, 1.0].map(|share| CHEBYSHEV.interpolation_weights(share)));
        let (one, zero) = (Matrix::identity(), Matrix::zeros());
        let (mut chart, mut moments, mut turn) = (PhaseSpaceBasis([[one, zero], [zero, one]]), *ellipsoid, 0.0f64);
        let mut ellipsoids = [moments; 4];
        let (mut charts, mut chirps, mut middle, mut end) = ([chart; 2], [zero; 2], [zero; 2], wave.frame);
        for half in 0..2 {
            let [inside, last] = [0, 1].map(|k| flow.at(&QUARTERS[2 * half + k]));
            let flight = chart.lattice_and_flight_matrix(&inside).1;
            let best = moments.after_free_flight(&flight).best_chirp();
            chirps[half] = symmetric_part(&(inverse_or_nan(&(one - best * flight)) * best));
            (chart, moments) = (chart.chirped(&chirps[half]), moments.chirped(&chirps[half]));
            let [(passing, first), (lattice, whole)] =
                [&inside, &last].map(|instant| chart.lattice_and_flight_matrix(instant));
            let widths = moments.after_free_flight(&first).yy;
            for flight in [first, whole - first] {
                let spread = flight * moments.kk * flight;
                turn = wave.shape.axes().fold(turn, |turn, a| turn.max((spread[(a, a)] / widths[(a, a)]).sqrt()));
            }
            let keeps_order = |lattice: &Matrix| lattice.determinant() / wave.frame.lattice.determinant() > 0.0;
            if !(keeps_order(&passing) && keeps_order(&lattice) && whole.sum().is_finite()) {
                turn = f64::INFINITY;
            }
            (charts[half], ellipsoids[2 * half], ellipsoids[2 * half + 1]) =
                (chart, moments, moments.after_free_flight(&whole));
            if half == 0 {
                (middle[0], chart, moments) = (whole, chart.with_flight_reset(&whole), ellipsoids[1]);
            } else {
                let chirp = symmetric_part(&lattice.tr_mul(&chart.transform_flow_blocks(&last.xi, 0))) / wave.eps;
                end = Frame { lattice, chirp, ..wave.frame.moved(wave.eps, &last.dq, &last.dp, last.action) };
            }
        }
        Self { flow, h, charts, chirps, middle, turn, end, ellipsoids }
    }

    /// M in the chart of one half.
    pub fn free_flight_matrix(&self, half: usize, instant: &FlowSnapshot) -> Matrix {
        self.charts[half].lattice_and_flight_matrix(instant).1
    }

    pub fn lattice(&self, half: usize, instant: &FlowSnapshot) -> Matrix {
        self.charts[half].transform_flow_blocks(&instant.x, 0)
    }

    /// The momentum that the chirp gives for a unit of each index.
    pub fn chirp_momentum_slopes(&self, half: usize, instant: &FlowSnapshot) -> Matrix {
        self.charts[half].transform_flow_blocks(&instant.xi, 0)
    }
}
