//! What a step may be off by, in the L² norm of the wave function and per unit norm.

/// The error of one step.
#[derive(Clone, Copy, Debug, Default)]
pub struct StepError {
    /// The distance of its end from the variational flow of its start.
    pub(crate) local: f64,
    /// What a packet that is read within it may be off by besides.
    pub(crate) output: f64,
    /// What it adds to the defect in Hagedorn's conditions.
    pub(crate) defect: f64,
    /// The phase that it took from ½ tr (QQ*)⁻¹, of which a defect spoils its own share.
    pub(crate) traced_phase: f64,
}

impl StepError {
    /// The error of a method with no estimate.
    pub(crate) const UNKNOWN: Self = Self { local: f64::INFINITY, output: 0.0, defect: 0.0, traced_phase: 0.0 };
}

/// For one coordinate: |q|, |p|, and the norms of its rows of Q and P. Or those of a change.
pub(crate) type CoordinateModuli = [f64; 4];

/// A small change of a packet's parameters, by the three ways in which it moves the wave function.
#[derive(Clone, Copy)]
pub(crate) struct PerturbationBounds {
    /// Bounds |δζ − p·δq|.
    action: f64,
    /// Bounds ‖Qᵀδp − Pᵀδq‖.
    shift: f64,
    /// Bounds ‖QᵀδP − PᵀδQ‖ and ‖Q*δP − P*δQ‖.
    pub shape: f64,
}

impl PerturbationBounds {
    /// From |δ Re ζ|, and the moduli of the packet and of the change in each coordinate.
    pub fn new(zeta: f64, coordinates: impl Iterator<Item = [CoordinateModuli; 2]>) -> Self {
        coordinates.fold(Self { action: zeta, shift: 0.0, shape: 0.0 }, |sum, [[_, p, big_q, big_p], change]| Self {
            action: sum.action + p * change[0],
            shift: sum.shift + big_q * change[1] + big_p * change[0],
            shape: sum.shape + big_q * change[3] + big_p * change[2],
        })
    }

    /// The distance that it makes at most, to first order.
    pub fn l2_distance_bound(self, eps: f64) -> f64 {
        self.action / eps + self.shift / (2.0 * eps).sqrt() + 2.0 * self.shape
    }
}
