//! The error rate of many terms, and of narrow peaks in many dimensions.

use std::f64::consts::PI;

use gwp_runtime::nalgebra::{Complex, SMatrix};
use gwp_runtime::prelude::*;

use crate::support::{Checked, Random, close};

const DIM: usize = 12;

/// A packet whose coordinates are all correlated, and its covariance.
fn correlated(eps: f64, random: &mut Random) -> Result<(Packet<DIM>, SMatrix<f64, DIM, DIM>), gwp_runtime::Error> {
    let mixing = SMatrix::<f64, DIM, DIM>::from_fn(|i, j| f64::from(i == j) + random.between(-0.15, 0.15));
    let width = mixing * mixing.transpose();
    let packet = Packet::with_width(eps, [0.3; DIM], [0.0; DIM], width.map(|entry| Complex::new(0.0, entry)))?;
    Ok((packet, width.try_inverse().expect("it is positive") * (0.5 * eps)))
}

struct Cubic(Vec<([usize; 3], f64)>);

#[potential]
impl Cubic {
    fn phi(&self, x: [f64; DIM]) -> f64 {
        self.0.iter().map(|&([i, j, k], c)| c * x[i] * x[j] * x[k]).sum()
    }
}

#[test]
fn the_rate_of_a_cubic_force_field_is_that_of_wicks_theorem() -> Checked {
    let mut random = Random(80);
    let triples = (0..DIM).flat_map(|i| (0..=i).flat_map(move |j| (0..=j).map(move |k| [i, j, k])));
    let (field, (packet, sigma)) =
        (Cubic(triples.map(|own| (own, random.between(-1.0, 1.0))).collect()), correlated(0.01, &mut random)?);
    let mut square = 0.0;
    for (&([i, j, k], c), &(other, d)) in
        field.0.iter().flat_map(|first| field.0.iter().map(move |second| (first, second)))
    {
        for [a, b, e] in [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
            square += c * d * sigma[(i, other[a])] * sigma[(j, other[b])] * sigma[(k, other[e])];
        }
    }
    close("rate", field.error_rate(&packet)? * 0.01 / square.sqrt(), 1.0, 1e-6);
    Ok(())
}

struct Speckle(Vec<([f64; DIM], f64)>);

#[potential]
impl Speckle {
    fn phi(&self, x: [f64; DIM]) -> f64 {
        self.0.iter().map(|(k, phase)| (phase + (0..DIM).map(|i| k[i] * x[i]).sum::<f64>()).cos()).sum()
    }
}

#[test]
fn the_rate_of_many_waves_is_that_of_their_pairs() -> Checked {
    let mut random = Random(81);
    let speckle = Speckle(
        (0..1200).map(|_| ([(); DIM].map(|()| random.between(-1.0, 1.0)), random.between(0.0, 2.0 * PI))).collect(),
    );
    for eps in [1e-6, 1e-3, 0.05] {
        let (packet, sigma) = correlated(eps, &mut random)?;
        let waves =
            speckle.0.iter().map(|&(k, phase)| (SMatrix::<f64, DIM, 1>::from(k), phase + 0.3 * k.iter().sum::<f64>()));
        let waves: Vec<_> =
            waves.map(|(k, phase)| (k, sigma * k, phase.sin_cos(), (-0.5 * k.dot(&(sigma * k))).exp())).collect();
        let mut square = 0.0;
        for (a, b) in waves.iter().flat_map(|first| waves.iter().map(move |second| (first, second))) {
            // The terms of sinh c and of cosh c from the third power on.
            let c = a.0.dot(&b.1);
            let (odd, even) = (c.powi(3) / 6.0 * (1.0 + c * c / 20.0), c.powi(4) / 24.0 * (1.0 + c * c / 30.0));
            square += a.3 * b.3 * (a.2.0 * b.2.0 * odd + a.2.1 * b.2.1 * even);
        }
        close("rate", speckle.error_rate(&packet)? * eps / square.sqrt(), 1.0, 0.01);
    }
    Ok(())
}

/// A peak beside a weak smooth term of the same subspace.
struct Peak {
    is_gaussian: bool,
    centre: f64,
    width: f64,
    smooth: f64,
}

#[potential]
impl Peak {
    fn phi(&self, x: [f64; 5]) -> f64 {
        let square = x.iter().map(|x| (x - self.centre).powi(2)).sum::<f64>() / self.width.powi(2);
        let peak = if self.is_gaussian { (-square).exp() } else { (1.0 + square).powi(-4) };
        peak + self.smooth * (30.0 + x.iter().map(|x| x * x).sum::<f64>()).sqrt()
    }
}

#[test]
fn the_rate_sees_a_narrow_peak_in_five_dimensions() -> Checked {
    let packet = Packet::coherent(2.0, [0.0; 5], [0.0; 5])?;
    // ∫ peak² over all space is π^(5/2) times this. For the power it is Γ(11/2)/Γ(8).
    for (is_gaussian, volume) in [(true, 0.5f64.powf(2.5)), (false, 52.342_777_784_553_52 / 5040.0)] {
        // Whether the nearest random points happen to see the peak depends on its place.
        for (width, centre) in
            [0.03f64, 1e-3, 1e-5].into_iter().flat_map(|width| (-4..=4).map(move |k| (width, 0.1 * f64::from(k))))
        {
            let density = (2.0 * PI).powf(-2.5) * (-2.5 * centre * centre).exp();
            let rate = (density * volume * (PI * width * width).powf(2.5)).sqrt() / 2.0;
            let ratio = Peak { is_gaussian, centre, width, smooth: rate }.error_rate(&packet)? / rate;
            assert!((0.99..1.3).contains(&ratio), "{is_gaussian}, {width}, {centre}: {ratio}");
        }
    }
    Ok(())
}
