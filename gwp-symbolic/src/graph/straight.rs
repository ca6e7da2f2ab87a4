//! The square of an angle's distance from 0 or π. It is smooth there, though the arccosine that gives the angle is not.
//!
//! F(u) = acos² u = 2 Σ (2 − 2u)ⁿ / (n² C(2n, n)), and it solves (1 − u²)F″ − uF′ = 2.

use std::collections::HashMap;
use std::f64::consts::PI;

use super::{Function, Graph, Id, Node, ONE, ZERO};

/// The series serves from here on. Its terms fall fourfold, and so many reach rounding for each derivative.
const SERIES: (f64, u32) = (0.5, 36);

/// The derivative of F of this order.
pub(super) fn acos_squared_derivative<const ORDER: u32>(u: f64) -> f64 {
    if !(SERIES.0..2.0 - SERIES.0).contains(&u) {
        let (angle, square) = (u.acos(), (1.0 - u) * (1.0 + u));
        let slope = -2.0 * angle / square.sqrt();
        let next = |[lower, own]: [f64; 2], k: f64| [own, ((2.0 * k + 1.0) * u * own + k * k * lower) / square];
        let higher = (2..ORDER).map(|k| f64::from(k - 1)).fold([slope, (2.0 + u * slope) / square], next)[1];
        return [angle * angle, slope, higher][ORDER.min(2) as usize];
    }
    let (mut coefficient, mut power, mut sum) = (2.0, if ORDER == 0 { 1.0 - u } else { 1.0 }, 0.0);
    for n in (1..=SERIES.1).map(f64::from) {
        if n >= f64::from(ORDER) {
            let term = (0..ORDER).fold(coefficient * power, |term, k| term * (f64::from(k) - n));
            if term.abs() <= 0.1 * f64::EPSILON * f64::abs(sum) {
                break;
            }
            (sum, power) = (sum + term, power * (1.0 - u));
        }
        coefficient *= n * n / ((n + 1.0) * (2.0 * n + 1.0));
    }
    sum
}

impl Graph {
    /// The `roots`, with each even power of acos c or of acos c − π in its smooth form.
    pub fn smooth_even_angle_powers(&mut self, roots: &[Id]) -> Vec<Id> {
        let mut images = HashMap::new();
        for (id, half, (cosine, rest)) in self.find_even_angle_powers(roots) {
            if rest == ZERO || self.as_constant(rest) == Some(PI) {
                let cosine = if rest == ZERO { cosine } else { self.neg(cosine) };
                images.insert(id, self.power_of_acos_squared(cosine, half));
            }
        }
        if images.is_empty() {
            return roots.to_vec();
        }
        roots.iter().map(|&root| self.substitute(root, &mut images, |dependence| dependence.position)).collect()
    }

    /// A term with an even power of acos c − θ₀, as pieces with their weights. Where θ₀ is a parameter, a smooth piece
    /// counts if that is π, and the term as it is written otherwise.
    pub fn split_off_straight_angle(&mut self, term: Id) -> Option<Vec<(Id, Id)>> {
        let plain = self.smooth_even_angle_powers(&[term])[0];
        let powers = self.find_even_angle_powers(&[plain]);
        let Some((id, half, (cosine, rest))) = powers.into_iter().find(|own| self.as_constant(own.2.1).is_none())
        else {
            return (plain != term).then(|| vec![(plain, ONE)]);
        };
        let (straight, opposite) = (self.constant(PI), self.neg(cosine));
        let images = &mut HashMap::from([(id, self.power_of_acos_squared(opposite, half))]);
        let (smooth, bend) =
            (self.substitute(plain, images, |dependence| dependence.position), self.sub(straight, rest));
        let (is_bent, is_straight) = (self.gate(bend, ONE), self.logical_not(bend));
        Some(vec![(plain, is_bent), (smooth, self.gate(is_straight, ONE))])
    }

    fn power_of_acos_squared(&mut self, cosine: Id, exponent: u32) -> Id {
        let square = self.call(Function::AcosSquared, cosine);
        self.powi(square, exponent.into())
    }

    /// Each node (acos c − θ₀)²ⁿ, with n, c and θ₀.
    fn find_even_angle_powers(&mut self, roots: &[Id]) -> Vec<(Id, u32, (Id, Id))> {
        let nodes = self.varying_nodes(roots.iter().copied(), |dependence| dependence.position);
        let as_power = |id| match *self.node(id) {
            Node::Mul(a, b) if a == b => Some((id, 1, self.match_acos_minus_angle(a)?)),
            Node::Powi(a, n) if n % 2 == 0 => Some((id, n / 2, self.match_acos_minus_angle(a)?)),
            _ => None,
        };
        nodes.into_iter().filter_map(as_power).collect()
    }

    /// The cosine c and the static angle θ₀, for ±(acos c − θ₀).
    fn match_acos_minus_angle(&mut self, id: Id) -> Option<(Id, Id)> {
        let (a, b) = if let Node::Add(a, b) = *self.node(id) { (a, b) } else { (id, ZERO) };
        [(a, b), (b, a)].into_iter().find_map(|(angle, other)| {
            let (sign, angle) = self.split_constant(angle);
            let Node::Call(Function::Acos, cosine) = *self.node(angle) else { return None };
            let is_wanted = sign.abs() == 1.0 && self.dependence(cosine).position && self.dependence(other).is_static();
            is_wanted.then(|| (cosine, self.scale(-sign, other)))
        })
    }
}
