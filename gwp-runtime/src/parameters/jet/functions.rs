//! The elementary functions of a [`Jet`], and the special functions of any dual number.

use std::any::Any;
use std::f64::consts::{LN_2, LOG2_E, LOG10_E};

use gwp_symbolic::graph::{Function, Monotonicity};
use gwp_symbolic::tape::Op;
use num_dual::DualNum;

use super::{Jet, mode};

/// Under this argument the closed forms of the spherical Bessel functions cancel, and this many terms of their series
/// reach rounding.
const BESSEL_SERIES: (f64, u32) = (2.0, 14);

/// A special function. A jet records it as one operation, and any other dual number gets its Taylor polynomial.
pub(crate) fn special_function<D: DualNum<Primitive = f64> + Copy>(function: Function, mut u: D) -> D {
    let number: &mut dyn Any = &mut u;
    if let Some(jet) = number.downcast_mut::<Jet<4>>() {
        *jet = jet.apply_special_function(function);
    } else if let Some(jet) = number.downcast_mut::<Jet<8>>() {
        *jet = jet.apply_special_function(function);
    } else {
        let (derivative, order) = (|k| function.special_derivative(k, u.re()).unwrap_or(f64::NAN), D::NDERIV as u32);
        let lower = |rest: D, k: u32| rest * (u - u.re()) / f64::from(k + 1) + derivative(k);
        return (0..order).rev().fold(D::from(derivative(order)), lower);
    }
    u
}

/// `value`. A jet that is being recorded notes the stand-in for its features.
#[inline]
pub(crate) fn with_feature_stand_in<D: 'static>(mut value: D, stand_in: impl Fn() -> D) -> D {
    Jet::<4>::record_feature_proxy(&mut value, &stand_in);
    Jet::<8>::record_feature_proxy(&mut value, &stand_in);
    value
}

impl<const N: usize> Jet<N> {
    #[inline]
    fn record_feature_proxy<D: 'static>(value: &mut D, stand_in: impl Fn() -> D) {
        if let Some(jet) = (value as &mut dyn Any).downcast_mut::<Self>()
            && jet.mode & mode::RECORDED != 0
            && let Some(stand_in) = (&stand_in() as &dyn Any).downcast_ref()
        {
            *jet = jet.recorded_as_op([jet, stand_in], Op::WithFeatures);
        }
    }

    fn apply_special_function(self, function: Function) -> Self {
        let is_exponential = matches!(function.monotonicity(), Monotonicity::Exponential | Monotonicity::Cosh);
        let u = if is_exponential { self.exponent_clamped_if_saturated() } else { self.parts[0] };
        let derivative = |k| (k <= N.ilog2()).then(|| function.special_derivative(k, u)).flatten().unwrap_or(f64::NAN);
        self.chain_rule([function.evaluate(u), derivative(1), derivative(2), derivative(3)])
            .recorded_as_function(function, &self)
    }

    /// The argument of an exponential.
    #[inline]
    fn exponent_clamped_if_saturated(&self) -> f64 {
        if self.mode & mode::SATURATED == 0 { self.parts[0] } else { self.parts[0].clamp(-1.0, 1.0) }
    }

    /// The function with the value `f` and the derivative `sign`·`base`^`n`, where `base` is a constant plus `bend`·u².
    fn inverse_trig_chain_rule(self, f: f64, sign: f64, base: f64, bend: f64, n: f64) -> Self {
        let (f1, rate) = (sign * base.powf(n), 2.0 * bend * self.parts[0] / base);
        self.chain_rule([f, f1, f1 * n * rate, f1 * n * ((n - 1.0) * rate * rate + 2.0 * bend / base)])
    }

    fn spherical_bessel(self, order: u32) -> Self {
        if self.value_marking_opaque().abs()
            < if self.mode & mode::AS_F64 == 0 { BESSEL_SERIES.0 } else { f64::EPSILON }
        {
            let square = self * self;
            let term = |rest: Self, k: u32| rest * square / -f64::from(2 * k * (2 * k + 2 * order + 1)) + 1.0;
            let series = (1..=BESSEL_SERIES.1).rev().fold(Self::constant(1.0), term);
            return (1..=order).fold(series, |product, k| product * self / f64::from(2 * k + 1));
        }
        let (sin, cos) = self.sin_cos();
        let next = |(lower, own): (Self, Self), k: u32| (own, own * f64::from(2 * k + 1) / self - lower);
        (0..order).fold((cos / self, sin / self), next).1
    }
}

impl<const N: usize> DualNum for Jet<N> {
    type Primitive = f64;
    type InnerDual = f64;
    const NDERIV: usize = N.ilog2() as usize;

    fn from_re(re: f64) -> Self {
        Self::constant(re)
    }

    fn scale(self, factor: &f64) -> Self {
        self.scaled(*factor)
    }

    #[inline]
    fn recip(&self) -> Self {
        self.power(-1.0, self.parts[0].recip())
    }

    #[inline]
    fn powi(&self, n: i32) -> Self {
        match n {
            0 => Self::constant(1.0),
            1 => *self,
            2 => *self * *self,
            3.. => {
                let (u, lowest, n) = (self.parts[0], self.parts[0].powi(n - 3), f64::from(n));
                let falling = n * (n - 1.0) * lowest;
                let power = self.chain_rule([lowest * u * u * u, n * lowest * u * u, falling * u, falling * (n - 2.0)]);
                power.recorded_as_op([self; 2], move |u, _| Op::Powi(u, n as u32))
            }
            _ => self.power(n.into(), self.parts[0].powi(n)),
        }
    }

    fn powf(&self, n: f64) -> Self {
        if n == f64::from(n as i32) { self.powi(n as i32) } else { self.power(n, self.parts[0].powf(n)) }
    }

    #[inline]
    fn sqrt(&self) -> Self {
        self.power(0.5, self.parts[0].sqrt())
    }

    fn cbrt(&self) -> Self {
        self.power(1.0 / 3.0, self.parts[0].cbrt()).recorded_as_function(Function::Cbrt, self)
    }

    #[inline]
    fn exp(&self) -> Self {
        self.chain_rule([self.exponent_clamped_if_saturated().exp(); 4]).recorded_as_function(Function::Exp, self)
    }

    fn exp2(&self) -> Self {
        self.scaled(LN_2)
            .chain_rule([self.exponent_clamped_if_saturated().exp2(); 4])
            .recorded_as_function(Function::Exp2, self)
    }

    fn exp_m1(&self) -> Self {
        let slope = self.exponent_clamped_if_saturated().exp();
        self.chain_rule([self.exponent_clamped_if_saturated().exp_m1(), slope, slope, slope])
            .recorded_as_function(Function::ExpM1, self)
    }

    fn ln(&self) -> Self {
        self.scaled_chain_rule([self.parts[0].ln(), 1.0, -1.0, 2.0]).recorded_as_function(Function::Ln, self)
    }

    fn log(&self, base: f64) -> Self {
        self.ln() / base.ln()
    }

    fn log2(&self) -> Self {
        self.ln().scaled(LOG2_E)
    }

    fn log10(&self) -> Self {
        self.ln().scaled(LOG10_E)
    }

    fn ln_1p(&self) -> Self {
        (*self + 1.0)
            .scaled_chain_rule([self.parts[0].ln_1p(), 1.0, -1.0, 2.0])
            .recorded_as_function(Function::Ln1p, self)
    }

    #[inline]
    fn sin(&self) -> Self {
        self.sin_cos().0
    }

    #[inline]
    fn cos(&self) -> Self {
        self.sin_cos().1
    }

    #[inline]
    fn sin_cos(&self) -> (Self, Self) {
        let (sin, cos) = self.parts[0].sin_cos();
        let (sin, cos) = (self.chain_rule([sin, cos, -sin, -cos]), self.chain_rule([cos, -sin, -cos, sin]));
        (sin.recorded_as_function(Function::Sin, self), cos.recorded_as_function(Function::Cos, self))
    }

    fn tan(&self) -> Self {
        let f = self.parts[0].tan();
        let slope = 1.0 + f * f;
        self.chain_rule([f, slope, 2.0 * f * slope, slope * (2.0 + 6.0 * f * f)])
            .recorded_as_function(Function::Tan, self)
    }

    fn asin(&self) -> Self {
        let u = self.parts[0];
        self.inverse_trig_chain_rule(u.asin(), 1.0, (1.0 - u) * (1.0 + u), -1.0, -0.5)
            .recorded_as_function(Function::Asin, self)
    }

    fn acos(&self) -> Self {
        let u = self.parts[0];
        self.inverse_trig_chain_rule(u.acos(), -1.0, (1.0 - u) * (1.0 + u), -1.0, -0.5)
            .recorded_as_function(Function::Acos, self)
    }

    fn atan(&self) -> Self {
        let u = self.parts[0];
        self.inverse_trig_chain_rule(u.atan(), 1.0, 1.0 + u * u, 1.0, -1.0).recorded_as_function(Function::Atan, self)
    }

    fn atan2(&self, x: Self) -> Self {
        let mut angle = if self.parts[0].abs() < x.parts[0].abs() { (*self / x).atan() } else { -(x / *self).atan() };
        angle.parts[0] = self.parts[0].atan2(x.parts[0]);
        angle.recorded_as_op([self, &x], Op::Atan2)
    }

    fn sinh(&self) -> Self {
        let (sinh, cosh) = (self.exponent_clamped_if_saturated().sinh(), self.exponent_clamped_if_saturated().cosh());
        self.chain_rule([sinh, cosh, sinh, cosh]).recorded_as_function(Function::Sinh, self)
    }

    fn cosh(&self) -> Self {
        let (sinh, cosh) = (self.exponent_clamped_if_saturated().sinh(), self.exponent_clamped_if_saturated().cosh());
        self.chain_rule([cosh, sinh, cosh, sinh]).recorded_as_function(Function::Cosh, self)
    }

    fn tanh(&self) -> Self {
        let (f, slope) =
            (self.exponent_clamped_if_saturated().tanh(), self.exponent_clamped_if_saturated().cosh().powi(-2));
        self.chain_rule([f, slope, -2.0 * f * slope, slope * (6.0 * f * f - 2.0)])
            .recorded_as_function(Function::Tanh, self)
    }

    fn asinh(&self) -> Self {
        let u = self.parts[0];
        self.inverse_trig_chain_rule(u.asinh(), 1.0, 1.0 + u * u, 1.0, -0.5).recorded_as_function(Function::Asinh, self)
    }

    fn acosh(&self) -> Self {
        let u = self.parts[0];
        self.inverse_trig_chain_rule(u.acosh(), 1.0, (u - 1.0) * (u + 1.0), 1.0, -0.5)
            .recorded_as_function(Function::Acosh, self)
    }

    fn atanh(&self) -> Self {
        let u = self.parts[0];
        self.inverse_trig_chain_rule(u.atanh(), 1.0, (1.0 - u) * (1.0 + u), -1.0, -1.0)
            .recorded_as_function(Function::Atanh, self)
    }

    fn sph_j0(&self) -> Self {
        self.spherical_bessel(0)
    }

    fn sph_j1(&self) -> Self {
        self.spherical_bessel(1)
    }

    fn sph_j2(&self) -> Self {
        self.spherical_bessel(2)
    }
}

#[cfg(test)]
mod tests {
    use num_dual::HyperHyperDual64;

    use super::*;

    fn apply_every_function<D: DualNum<Primitive = f64> + Copy>(u: D) -> Vec<D> {
        let v = u * u.sin() + 0.4;
        let powers = [v.recip(), v.powi(5), v.powi(-2), v.powf(2.5), v.sqrt(), v.cbrt(), v.powd(u), u / v];
        let growth = [v.exp(), v.exp2(), v.exp_m1(), v.ln(), v.log(3.0), v.log2(), v.log10(), v.ln_1p()];
        let angles = [v.cos(), v.tan(), v.asin(), v.acos(), v.atan(), v.atan2(-u), u.atan2(v), (-v).abs()];
        let others = [v.sinh(), v.cosh(), v.tanh(), v.asinh(), (v + 1.0).acosh(), v.atanh(), v - u, -v];
        let bessel = [v * 3.0, v * 9.0].map(|w| [w.sph_j0(), w.sph_j1(), w.sph_j2()]);
        [&powers[..], &growth, &angles, &others, bessel.as_flattened()].concat()
    }

    #[test]
    fn every_function_agrees_with_num_dual_where_that_is_sound() {
        let theirs = apply_every_function(HyperHyperDual64::new(0.45, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0));
        for (k, (ours, theirs)) in
            apply_every_function(Jet::<8>::seeded((0, 0.45), [1.0; 3], 0)).into_iter().zip(theirs).enumerate()
        {
            let wanted = [theirs.re, theirs.eps1, theirs.eps1eps2, theirs.eps1eps2eps3];
            for (b, got) in ours.parts.into_iter().enumerate() {
                let wanted = wanted[b.count_ones() as usize];
                assert!((got - wanted).abs() <= 1e-12 * (1.0 + wanted.abs()), "{k}, {b}: {got} is not {wanted}");
            }
        }
    }

    #[test]
    fn a_record_gives_the_values_of_its_function_elsewhere() {
        super::super::RECORDING.set((vec![Op::Input(0)], super::super::RecordOpacity::Clear));
        apply_every_function(Jet::<4>::seeded((0, 0.3), [0.0; 3], mode::RECORDED))
            .into_iter()
            .for_each(Jet::record_as_output);
        let inputs = gwp_symbolic::tape::Inputs { input: &|_| 0.31, ..gwp_symbolic::tape::Inputs::unset() };
        let (recorded, plain) =
            (inputs.evaluate_outputs(&super::super::RECORDING.take().0), apply_every_function(0.31));
        assert_eq!(recorded.len(), plain.len());
        for (k, (got, wanted)) in recorded.iter().zip(plain).enumerate() {
            assert!((got - wanted).abs() <= 1e-12 * (1.0 + wanted.abs()), "{k}: {got} is not {wanted}");
        }
    }
}
