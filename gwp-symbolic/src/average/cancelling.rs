//! Products whose closed form may cancel, as that of sin² kx does where kx is small under the whole packet.
//!
//! The kernel compares such a closed form with the moduli of its terms. Where it has lost its digits, the runtime
//! integrates the product as written instead, under the packet times the product's Gaussian factors.

use std::collections::{BTreeMap, BTreeSet};

use super::WeightedTerm;
use super::integral::{Integrand, IntegrandOutput, nonzero_derivatives};
use super::narrow::NarrowedGaussian;
use super::polynomial::{Complex, Monomial};
use super::{Averager, Integral, Jet, closed};
use crate::graph::{Function, Id, Node, ONE, RuntimeRoutine, ZERO};
use crate::indicator;
use crate::terms::{Subspace, spanning_directions};

/// A term's factors.
pub(super) struct GaussianWaveFactors {
    /// The product of those with one quadratic exponent.
    gaussian: Id,
    polynomial: Id,
    /// The product of the others.
    waves: Id,
}

impl Averager<'_> {
    /// The factors of an expression with a closed form, if that adds cancellation to the user's own.
    pub(super) fn factors_if_ill_conditioned(&mut self, body: Id) -> Option<GaussianWaveFactors> {
        if self.as_exponential_polynomial(body)?.0.len() < 2 {
            return None;
        }
        let is_sum = |averager: &mut Self, id| {
            averager.as_exponential_polynomial(id).is_some_and(|series| {
                series.0.len() > 1 || series.0.keys().any(|exponential| !exponential.phase.is_empty())
            })
        };
        let nodes = self.graph.varying_nodes([body], |dependence| dependence.position);
        nodes.into_iter().find(|&id| match *self.graph.node(id) {
            Node::Call(Function::Sinh, _) => true,
            Node::Mul(a, b) => is_sum(self, a) && is_sum(self, b),
            Node::Powi(a, _) => is_sum(self, a),
            _ => false,
        })?;
        let (mut products, mut pending) = ([ONE; 3], BTreeMap::from([(body, 1)]));
        while let Some((id, power)) = pending.pop_last() {
            let series = self.as_exponential_polynomial(id)?;
            let kind = match self.graph.node(id).clone() {
                _ if series.as_polynomial().is_some() => 1,
                Node::Mul(a, b) => {
                    [a, b].into_iter().for_each(|factor| *pending.entry(factor).or_insert(0) += power);
                    continue;
                }
                Node::Powi(a, n) => {
                    *pending.entry(a).or_insert(0) += power * i64::from(n);
                    continue;
                }
                Node::Call(Function::Exp, u) if !self.directions.is_affine(self.graph, u) => 0,
                _ => 2,
            };
            let factor = self.graph.powi(id, power);
            products[kind] = self.graph.mul(products[kind], factor);
        }
        let [gaussian, polynomial, waves] = products;
        Some(GaussianWaveFactors { gaussian, polynomial, waves })
    }

    /// The jet of the body of a term with these factors.
    pub(super) fn jet_with_quadrature_fallback(
        &mut self,
        term: WeightedTerm,
        factors: &GaussianWaveFactors,
        order: usize,
    ) -> Option<Jet> {
        let (body, core) =
            (self.as_exponential_polynomial(term.body)?, self.graph.mul(factors.gaussian, factors.waves));
        let (core, gaussian) =
            (self.as_exponential_polynomial(core)?, self.as_exponential_polynomial(factors.gaussian)?);
        let [(mut jet, _), (core, bound)] = [(body, order), (core, 0)].map(|(series, order)| {
            let (mut jet, mut bound) = (Jet::default(), ZERO);
            for part in &series.0 {
                let size = closed::add_closed_form_averages(self, part, order, &mut jet);
                bound = self.graph.add(bound, size);
            }
            (jet, bound)
        });

        let rest = self.graph.mul(factors.polynomial, factors.waves);
        let span: BTreeSet<_> = spanning_directions(self.graph, &mut self.directions, rest);
        let exponent = self.expansions.exponent_polynomial(self.graph, gaussian.0.keys().next()?);
        let mut narrowed = (factors.gaussian != ONE)
            .then(|| NarrowedGaussian::new(self.graph, &mut self.directions, &exponent, &span));
        let subspace = Subspace::from_directions(span);
        let basis = subspace.basis();
        let mut gaussians = self.graph.varying_nodes([factors.waves], |dependence| dependence.position);
        gaussians.retain(|&id| match *self.graph.node(id) {
            Node::Call(Function::Exp, u) => !self.directions.is_affine(self.graph, u),
            _ => false,
        });
        let gaussians = gaussians.into_iter().fold(ZERO, |sum, gaussian| self.graph.add(sum, gaussian));
        let [rest, waves, gaussians] = [rest, factors.waves, gaussians].map(|id| {
            subspace.restrict_term(self.graph, &mut self.directions, id, &mut |graph, value, slope, direction| {
                let Some(narrowed) = &mut narrowed else { return value };
                let value = narrowed.at_shifted_centre(graph, Complex::real(value)).re;
                graph.add_product(value, slope, narrowed.mean[&direction].re)
            })
        });

        let mut wanted = nonzero_derivatives(self.graph, rest, basis.len(), order);
        let keys: Vec<Monomial> = wanted.iter().map(|(by, _)| by.iter().map(|&k| basis[k]).collect()).collect();
        // Constant factors stay outside the routine, where they fold into what follows.
        let (unit, mean) = self.graph.split_constant(core.value());
        let (unit, mean) = if unit.is_normal() { (unit, mean) } else { (1.0, core.value()) };
        let [bound, waves] =
            [(1.0 / unit.abs(), bound), (1.0 / unit, waves)].map(|(factor, id)| self.graph.scale(factor, id));

        let mut arguments = vec![term.weight, mean, bound, narrowed.as_ref().map_or(ONE, |own| own.integral.re)];
        for (&i, &j) in basis.iter().flat_map(|i| basis.iter().map(move |j| (i, j))) {
            let own = narrowed.as_ref().map(|narrowed| narrowed.covariance[&[i, j]].re);
            arguments.push(own.unwrap_or_else(|| self.directions.covariance(self.graph, i, j)));
        }
        // The routine hands these back unless it integrates. Beside a Gaussian, the last is then the flag of the closed
        // form.
        let mut units = Vec::new();
        for (by, (_, output)) in keys.iter().zip(&mut wanted) {
            let closed =
                jet.0.get(by).filter(|_| narrowed.is_none()).map(|&average| self.graph.split_constant(average));
            let (unit, rest) = closed.filter(|&(unit, _)| unit != 0.0).unwrap_or((1.0, ZERO));
            *output = self.graph.scale(1.0 / unit, *output);
            arguments.push(rest);
            units.push(unit);
        }
        if narrowed.is_some() {
            arguments.push(ONE);
            wanted.push((Vec::new(), ZERO));
        }
        let outputs: Vec<_> =
            wanted.into_iter().map(|(by, id)| IntegrandOutput { function: 0, units: "Unknown", by, id }).collect();
        let (rank, count) = (basis.len(), outputs.len());
        let indicators = indicator::of_integrand(self.graph, &[gaussians]);
        let integrand = Integrand { rank, outputs, indicators, hides_bases: false, core: Some(waves), radial: None };
        let index = Integral::intern_integrand(&mut self.integrals, integrand, vec![(term.field, term.source)]);
        let routine = RuntimeRoutine::Guard { index, rank, outputs: count, limit: self.cancellation_limit.to_bits() };
        let results = self.graph.routine_outputs(routine, arguments, count);

        let Some(narrowed) = narrowed else {
            let means = units.into_iter().zip(results).map(|(unit, mean)| self.graph.scale(unit, mean));
            jet.0.extend(keys.into_iter().zip(means));
            return Some(jet);
        };
        jet.0.values_mut().for_each(|average| *average = self.graph.mul(results[count - 1], *average));
        let means = keys.into_iter().zip(results.iter().map(|&mean| Complex::real(mean))).collect();
        narrowed
            .whole_term_averages(self.graph, &means, order)
            .into_iter()
            .for_each(|(by, mean)| jet.add(self.graph, by, mean));
        Some(jet)
    }
}
