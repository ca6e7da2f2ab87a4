//! Polynomials whose shape is data. They are multiplied out into monomials in affine expressions, which stay whole.
//! All monomials share their means.

use gwp_symbolic::equations::DerivativeIndex;
use gwp_symbolic::moments::{GaussianMoments, MomentCache, lower_power};

use super::builder::{Monomial, TableBuilder};
use super::lists::{Field, LoopedTerm, Polynomial};
use super::program::{MatrixRowIndex, ONE, ValueIndex, scaled_product};
use super::quartic::{AffineFactor, CONSTANT};
use super::walk::{BuildResult, for_each_looped_term};
use crate::parameters::MAX_TERMS;

/// The means recur to this depth.
const MAX_DEGREE: u32 = 1000;
/// A longer form that meets a single coordinate is taken apart, so that a dense Hessian is one matrix product.
const MAX_WHOLE_FORM: usize = 4;

type MonomialSum = Vec<(f64, Monomial)>;

const TOO_LARGE: &str = "the exact mean of a product over a list needs too many terms; use fewer distinct factors";

fn multiply_polynomials(a: &MonomialSum, b: &MonomialSum) -> BuildResult<MonomialSum> {
    if a.len() * b.len() > MAX_TERMS / 16 {
        return Err(TOO_LARGE.to_owned());
    }
    let mut all = MonomialSum::new();
    for ((c, first), (d, second)) in a.iter().flat_map(|first| b.iter().map(move |second| (first, second))) {
        let mut monomial = first.clone();
        for &(own, power) in second {
            match monomial.binary_search_by_key(&own.0, |factor| factor.0.0) {
                Ok(k) => monomial[k].1 += power,
                Err(k) => monomial.insert(k, (own, power)),
            }
        }
        if monomial.iter().map(|factor| factor.1).sum::<u32>() > MAX_DEGREE {
            return Err(format!("a product over a list passes the degree {MAX_DEGREE}; lower its powers"));
        }
        all.push((c * d, monomial));
    }
    all.sort_by(|a, b| a.1.cmp(&b.1));
    all.dedup_by(|later, first| {
        let is_repeat = later.1 == first.1;
        first.0 += if is_repeat { later.0 } else { 0.0 };
        is_repeat
    });
    Ok(all)
}

/// Each as often as it occurs.
fn factors_with_multiplicity(monomial: &Monomial) -> impl Iterator<Item = AffineFactor> {
    monomial.iter().flat_map(|&(factor, n)| std::iter::repeat_n(factor, n as usize))
}

impl TableBuilder<'_> {
    /// Files `weight` times the number `signal` times a polynomial, in the rounds at hand.
    pub(super) fn add_polynomial(
        &mut self,
        of: (Field, u32),
        weight: f64,
        signal: ValueIndex,
        polynomial: &Polynomial,
    ) -> BuildResult {
        for (factor, monomial) in
            self.expand_to_monomials(polynomial)?.into_iter().filter(|term| weight * term.0 != 0.0)
        {
            let degree: u32 = monomial.iter().map(|factor| factor.1).sum();
            match of.0 {
                Field::Rest if signal == ONE && matches!(degree, 3 | 4) => {
                    let mut factors =
                        std::iter::repeat_n(CONSTANT, 4 - degree as usize).chain(factors_with_multiplicity(&monomial));
                    let factors = [(); 4].map(|()| factors.next().expect("there are four"));
                    if self.quartic.add_product(weight * factor, factors) > MAX_TERMS {
                        return Err(TOO_LARGE.to_owned());
                    }
                }
                Field::Quadratic => self.add_quadratic_monomial(weight * factor, &monomial),
                _ => self.add_mean_derivatives(of, (weight * factor, signal), &monomial, &mut Vec::new())?,
            }
        }
        Ok(())
    }

    fn expand_to_monomials(&mut self, polynomial: &Polynomial) -> BuildResult<MonomialSum> {
        match *polynomial {
            Polynomial::Number(tape) => Ok(vec![(self.walk.evaluate_to_array::<1>(tape)[0], Vec::new())]),
            Polynomial::Affine(number, Some(signal)) => {
                let (u, shift) = (self.walk.intern_affine(number, false)?, self.intern_signal(signal)?);
                let value = self
                    .walk
                    .writer
                    .value_of_sum(&[scaled_product(1.0, u.value, ONE), scaled_product(1.0, shift, ONE)]);
                Ok(vec![(1.0, vec![((value, u.form), 1)])])
            }
            Polynomial::Affine(number, None) => {
                let u = self.walk.intern_affine(number, false)?;
                let is_constant = self.walk.forms[u.form as usize].is_empty();
                Ok(vec![if is_constant { (u.offset, Vec::new()) } else { (1.0, vec![((u.value, u.form), 1)]) }])
            }
            Polynomial::Product(parts) => {
                self.fold_polynomials(parts, vec![(1.0, Vec::new())], |all, next| multiply_polynomials(&all, &next))
            }
            Polynomial::Sum(parts) => self.fold_polynomials(parts, Vec::new(), |mut all, next| {
                all.extend(next.into_iter().filter(|term| term.0 != 0.0));
                if all.len() > MAX_TERMS { Err(TOO_LARGE.to_owned()) } else { Ok(all) }
            }),
            Polynomial::Power(base, exponent, text) => {
                let [n] = self.walk.evaluate_to_array(exponent);
                if !(0.0..=MAX_DEGREE.into()).contains(&n) || n.fract() != 0.0 {
                    return Err(format!(
                        "the power in {text} is {n}, but a product over a list needs whole powers from 0 to {MAX_DEGREE}; \
                         write this term outside the product"
                    ));
                }
                let base = self.expand_to_monomials(base)?;
                (0..n as u32).try_fold(vec![(1.0, Vec::new())], |all, _| multiply_polynomials(&all, &base))
            }
        }
    }

    fn fold_polynomials(
        &mut self,
        parts: &[LoopedTerm<Polynomial>],
        mut all: MonomialSum,
        step: fn(MonomialSum, MonomialSum) -> BuildResult<MonomialSum>,
    ) -> BuildResult<MonomialSum> {
        for part in parts {
            for_each_looped_term(self, part, &mut |builder| {
                all = step(std::mem::take(&mut all), builder.expand_to_monomials(&part.each)?)?;
                Ok(())
            })?;
        }
        Ok(all)
    }

    /// Its value at the centre and its gradient are numbers of each evaluation, and its Hessian is a constant.
    fn add_quadratic_monomial(&mut self, weight: f64, monomial: &Monomial) {
        let mut factors = factors_with_multiplicity(monomial);
        let (u, v) = (factors.next(), factors.next());
        let value = |factor: Option<(ValueIndex, MatrixRowIndex)>| factor.map_or(ONE, |factor| factor.0);
        self.add_to_coefficient(
            (Field::Quadratic, 0),
            DerivativeIndex::new([]),
            scaled_product(weight, value(u), value(v)),
        );
        for (own, other) in [(u, v), (v, u)] {
            if let Some((_, form)) = own {
                self.add_to_coefficient(
                    (Field::Quadratic, 0),
                    DerivativeIndex::new([form]),
                    scaled_product(weight, value(other), ONE),
                );
            }
        }
        let (Some((_, a)), Some((_, b))) = (u, v) else { return };
        let length = |form: MatrixRowIndex| self.walk.forms[form as usize].len();
        let (short, long) = if length(a) < length(b) { (a, b) } else { (b, a) };
        let mut add = |a: MatrixRowIndex, b: MatrixRowIndex, weight| {
            *self.curvatures.entry([a.min(b), a.max(b)]).or_default() += weight
        };
        match (&*self.walk.forms[short as usize], &*self.walk.forms[long as usize]) {
            (&[(i, factor)], entries) if entries.len() > MAX_WHOLE_FORM => {
                entries.iter().for_each(|&(j, entry)| add(i, j, weight * factor * entry));
            }
            _ => add(a, b, weight),
        }
    }

    /// Files the mean Taylor coefficient `by` some expressions, of which `monomial` is what is left, and all higher ones.
    fn add_mean_derivatives(
        &mut self,
        of: (Field, u32),
        (weight, signal): (f64, ValueIndex),
        monomial: &Monomial,
        by: &mut Vec<(ValueIndex, MatrixRowIndex)>,
    ) -> BuildResult {
        let mean = self.moment(monomial).ok_or(TOO_LARGE)?;
        self.add_to_coefficient(
            of,
            DerivativeIndex::new(by.iter().map(|factor| factor.1)),
            scaled_product(weight, signal, mean),
        );
        let order = match of.0 {
            Field::A => 3,
            Field::Rate => 1,
            _ => 2,
        };
        for (k, &((value, form), power)) in monomial.iter().enumerate() {
            if by.len() < order && by.last().is_none_or(|last| last.0 <= value) {
                by.push((value, form));
                let repeats = by.iter().filter(|factor| factor.0 == value).count();
                self.add_mean_derivatives(
                    of,
                    (weight * f64::from(power) / repeats as f64, signal),
                    &lower_power(monomial, k),
                    by,
                )?;
                by.pop();
            }
        }
        Ok(())
    }
}

impl GaussianMoments for TableBuilder<'_> {
    type Factor = AffineFactor;
    type Number = ValueIndex;
    const ONE: ValueIndex = ONE;

    fn factor_mean(&mut self, (value, _): AffineFactor) -> Option<ValueIndex> {
        Some(value)
    }

    fn covariance(&mut self, (_, a): AffineFactor, (_, b): AffineFactor) -> ValueIndex {
        self.walk.writer.intern_moment(a, b)
    }

    fn sum_of_products(&mut self, terms: &[(f64, ValueIndex, ValueIndex)]) -> Option<ValueIndex> {
        self.mean_terms += terms.len();
        let terms = Vec::from_iter(terms.iter().map(|&(factor, a, b)| scaled_product(factor, a, b)));
        (self.mean_terms <= 2 * MAX_TERMS).then(|| self.walk.writer.value_of_sum(&terms))
    }

    fn moment_cache(&mut self) -> &mut MomentCache<AffineFactor, ValueIndex> {
        &mut self.means
    }
}
