//! The coefficients of the splittings.

/// S₆ and S₁₀ of S. Blanes and P. C. Moan, J. Comput. Appl. Math. 142 (2002) 313: drifts and kicks, up to the middle.
const BLANES_MOAN_4: [&[f64]; 2] =
    [&[0.0792036964311957, 0.353172906049774, -0.0420650803577195], &[0.209515106613362, -0.143851773179818]];
const BLANES_MOAN_6: [&[f64]; 2] = [
    &[0.0502627644003922, 0.413514300428344, 0.0450798897943977, -0.188054853819569, 0.54196067845078],
    &[0.148816447901042, -0.132385865767784, 0.067307604692185, 0.432666402578175],
];

/// s17odr8a of W. Kahan and R.-C. Li, Math. Comp. 66 (1997) 1089: the lengths of Strang steps, up to the middle.
const KAHAN_LI_8: [f64; 8] = [
    0.13020248308889007,
    0.5611629817751084,
    -0.3894749626448473,
    0.1588419065551556,
    -0.39590389413323757,
    0.1845396409783157,
    0.25837438768632204,
    0.2950117236093103,
];

/// The fractions of a step for the drifts and the kicks, which alternate. A drift comes first and last.
pub(crate) fn splitting_coefficients(order: usize) -> [Vec<f64>; 2] {
    let [drifts, kicks] = match order {
        2 => return [vec![0.5, 0.5], vec![1.0]],
        4 => BLANES_MOAN_4,
        6 => BLANES_MOAN_6,
        _ => {
            let kicks = complete_symmetric_weights(&KAHAN_LI_8, 1);
            let padded = [&[0.0], kicks.as_slice(), &[0.0]].concat();
            return [padded.windows(2).map(|pair| 0.5 * (pair[0] + pair[1])).collect(), kicks];
        }
    };
    [complete_symmetric_weights(drifts, 1), complete_symmetric_weights(kicks, 2)]
}

/// The symmetric sequence with this start and `middle` equal entries in the middle, that sums to one.
pub(crate) fn complete_symmetric_weights(start: &[f64], middle: usize) -> Vec<f64> {
    let rest = (1.0 - 2.0 * start.iter().sum::<f64>()) / middle as f64;
    start.iter().copied().chain(std::iter::repeat_n(rest, middle)).chain(start.iter().rev().copied()).collect()
}
