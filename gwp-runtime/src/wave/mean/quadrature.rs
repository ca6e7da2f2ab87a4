//! Adaptive quadrature along one axis, by Clenshaw and Curtis's rule. Its nodes include the ends, so no jump hides
//! there.

use std::collections::BinaryHeap;

use crate::wave::chebyshev::{CHEBYSHEV, NODES};

/// The most cells of a first panel.
const PANEL: f64 = 6.0;

/// A value of the integrand, or an integral.
#[derive(Clone, Copy, Default)]
pub(super) struct Estimate {
    pub value: f64,
    /// Its counterpart for the modulus of the function.
    size: f64,
    /// The error that could not be brought under the tolerance.
    noise: f64,
}

impl Estimate {
    pub fn exact(value: f64) -> Self {
        Self { value, size: value.abs(), noise: 0.0 }
    }
}

pub(super) struct RefinementLimits<'a> {
    /// The error of a panel, over the greater of `scale` and the integral's own size.
    pub tolerance: f64,
    pub scale: f64,
    /// A panel that is no longer is a trapezium.
    pub shortest: f64,
    /// The most halvings, for each of the first panels.
    pub halvings: usize,
    pub may_refine: &'a dyn Fn() -> bool,
}

/// An index with the integrand there.
type Node = (f64, Estimate);

struct Panel {
    ends: [Node; 2],
    sum: Estimate,
    /// The error of the rule, beyond what the noise of the integrand explains.
    error: f64,
}

impl Panel {
    fn new([a, b]: [Node; 2], shortest: f64, integrand: &mut dyn FnMut(f64) -> Estimate) -> Self {
        let h = b.0 - a.0;
        let values: [_; NODES] = std::array::from_fn(|k| match k {
            _ if k > 0 && k + 1 < NODES && h > shortest => integrand(a.0 + h * CHEBYSHEV.shares[k]),
            _ if 2 * k < NODES => a.1,
            _ => b.1,
        });
        let total = |part: fn(Estimate) -> f64| CHEBYSHEV.definite_integral(h, &values.map(part));
        let sum = Estimate { value: total(|v| v.value), size: total(|v| v.size), noise: total(|v| v.noise) };
        let error =
            if h > shortest { CHEBYSHEV.truncation_error(h, &values.map(|v| v.value)) - sum.noise } else { 0.0 };
        Self { ends: [a, b], sum, error: error.max(0.0) }
    }
}

/// The integral over `spans`. Panels end at the rising `chebyshev`, and the worst is halved first.
pub(super) fn integrate(
    spans: &[[f64; 2]],
    nodes: &[f64],
    accuracy: &RefinementLimits<'_>,
    integrand: &mut dyn FnMut(f64) -> Estimate,
) -> Estimate {
    let mut panels = Vec::new();
    for &[low, high] in spans {
        let mut last = (low, integrand(low));
        let inside = &nodes[nodes.partition_point(|&node| node < low)..nodes.partition_point(|&node| node < high)];
        for &end in inside.iter().chain([&high]) {
            for left in (1..=((end - last.0) / PANEL).ceil() as usize).rev() {
                let index = if left == 1 { end } else { last.0 + (end - last.0) / left as f64 };
                let next = (index, integrand(index));
                panels.push(Panel::new([std::mem::replace(&mut last, next), next], accuracy.shortest, integrand));
            }
        }
    }
    let allowed = accuracy.tolerance * accuracy.scale.max(panels.iter().map(|panel| panel.sum.size).sum());
    // The bits of positive numbers have their order.
    let mut worst: BinaryHeap<_> = panels.iter().map(|panel| panel.error.to_bits()).zip(0..).collect();
    for _ in 0..accuracy.halvings * panels.len() {
        let Some((_, k)) = worst.pop().filter(|&(_, k)| panels[k].error > allowed && (accuracy.may_refine)()) else {
            break;
        };
        let [a, b] = panels[k].ends;
        let middle = (a.0.midpoint(b.0), integrand(a.0.midpoint(b.0)));
        panels[k] = Panel::new([a, middle], accuracy.shortest, integrand);
        panels.push(Panel::new([middle, b], accuracy.shortest, integrand));
        worst.extend([k, panels.len() - 1].map(|k| (panels[k].error.to_bits(), k)));
    }
    panels.iter().fold(Estimate::default(), |all, Panel { sum, error, .. }| Estimate {
        value: all.value + sum.value,
        size: all.size + sum.size,
        noise: all.noise + sum.noise + if *error > allowed { 4.0 * error } else { 0.0 },
    })
}
