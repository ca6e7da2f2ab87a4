//! Pyrazine's states S₁ and S₂ in the modes 10a, 6a, 1 and 9a, after Raab, Worth, Meyer and Cederbaum, J. Chem. Phys.
//! 110, 936 (1999). Energies are in eV, the coordinates have no dimension, and ε = 1.

use gwp_runtime::prelude::*;

/// One femtosecond in units of ħ/eV.
pub const FEMTOSECOND: f64 = 1.0 / 0.658_211_956_9;

/// The population of S₂ every 5 fs, from Heidelberg's MCTDH on the same model, as the Renormalizer project records it.
pub const PUBLISHED: [f64; 25] = [
    1.0, 0.92986, 0.859893, 0.727809, 0.606919, 0.518202, 0.471478, 0.42566, 0.365229, 0.28328, 0.20994, 0.190615,
    0.220276, 0.22063, 0.183752, 0.190701, 0.282428, 0.357862, 0.37961, 0.367826, 0.295359, 0.219576, 0.18118,
    0.168001, 0.150098,
];

const OMEGA: [f64; 4] = [0.1139, 0.0739, 0.1258, 0.1525];
const HALF_GAP: f64 = 0.423;
/// For S₁, S₂ and their coupling: the slopes, and the upper triangle of the symmetric matrix of bilinear terms.
const LINEAR: [[f64; 4]; 3] =
    [[0.0, 0.09806, 0.05033, 0.14521], [0.0, -0.13545, 0.171, 0.03746], [0.20804, 0.0, 0.0, 0.0]];
const BILINEAR: [&[(usize, usize, f64)]; 3] = [
    &[(0, 0, -0.01159), (1, 2, 0.00108), (1, 3, 0.00204), (2, 3, -0.00474)],
    &[(0, 0, -0.01159), (1, 2, -0.00298), (1, 3, 0.00189), (2, 3, -0.00155)],
    &[(0, 1, 0.01), (0, 2, 0.00553), (0, 3, 0.00126)],
];

pub struct Pyrazine;

#[potential]
impl Pyrazine {
    fn mass(&self) -> [f64; 4] {
        OMEGA.map(f64::recip)
    }

    fn entry(n: usize, q: [f64; 4]) -> f64 {
        let bilinear = BILINEAR[n].iter().map(|&(i, j, c)| if i == j { c } else { 2.0 * c } * q[i] * q[j]);
        (0..4).map(|k| LINEAR[n][k] * q[k]).sum::<f64>() + bilinear.sum::<f64>()
    }

    fn phi(&self, q: [f64; 4]) -> [[f64; 2]; 2] {
        let (well, coupling) = ((0..4).map(|k| 0.5 * OMEGA[k] * q[k] * q[k]).sum::<f64>(), Self::entry(2, q));
        [[well - HALF_GAP + Self::entry(0, q), coupling], [coupling, well + HALF_GAP + Self::entry(1, q)]]
    }
}

/// The vibrational ground state, lifted to S₂.
pub fn start() -> Result<Wave<4>, gwp_runtime::Error> {
    Wave::with_components(&Packet::coherent(1.0, [0.0; 4], [0.0; 4])?, &[0.0.into(), 1.0.into()])
}
