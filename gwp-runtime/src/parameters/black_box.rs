//! A surface that is known only through a call which gives its own derivatives.

use std::array::from_fn;
use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::fmt;
use std::rc::Rc;
use std::sync::{Arc, Mutex, PoisonError};

use super::coordinate::{Differentiable, FloatOrJet};
use super::differences::FiniteDifferences;
use super::jet::{Jet, RECORDING, RecordOpacity};
use crate::linalg::dot;

/// The points that a thread remembers: one, and those beside it for its rounding and its third derivative.
const REMEMBERED: usize = 8;

/// The value, the gradient, and the rows of the Hessian, one after the other.
type TaylorCoefficients = Rc<[f64]>;

thread_local! {
    /// The latest calls: the address of the function, the point and the result. Dual numbers ask for each many times.
    static LATEST: RefCell<VecDeque<(usize, Vec<f64>, TaylorCoefficients)>> = const { RefCell::new(VecDeque::new()) };
}

type GradientCallback<const R: usize> = dyn Fn([f64; R]) -> (f64, [f64; R]) + Send + Sync;
type HessianCallback<const R: usize> = dyn Fn([f64; R]) -> (f64, [f64; R], [[f64; R]; R]) + Send + Sync;

enum Callback<const R: usize> {
    WithGradient(Box<GradientCallback<R>>),
    WithHessian(Box<HessianCallback<R>>),
}

struct BlackBoxState<const R: usize> {
    function: Callback<R>,
    /// The point at which the latest run has recorded it. That lies within the packet, and off its planes of symmetry.
    anchor: Mutex<Option<[f64; R]>>,
    /// For each order of magnitude of that point. They are chosen when they are first needed.
    differences: Mutex<BTreeMap<i32, Arc<FiniteDifferences<R>>>>,
}

/// A function of `R` numbers that is known only through a costly call, as into an electronic-structure code or a learned
/// model. In a block, [`at`](Self::at) is a term like any other.
///
/// The function must be smooth: gwp does not search it for barriers between its steps or between the nodes of a rule.
/// Each node is one call, so give the potential an [`Averaging`](crate::Averaging) whose cost suits it.
///
/// ```
/// use gwp_runtime::prelude::*;
///
/// struct OnTheFly { surface: BlackBox<1> }
///
/// #[potential]
/// impl OnTheFly {
///     fn phi(&self, x: [f64; 1]) -> f64 { self.surface.at(x) }
/// }
///
/// let pendulum = OnTheFly { surface: BlackBox::new(|[x]| (-x.cos(), [x.sin()], [[x.cos()]])) };
/// let start = Packet::coherent(0.01, [1e-3], [0.0])?;
/// let end = Simulation::new(&pendulum.averaged(Averaging::Centre), Mrk4::new(0.01)).evolve(&start, 1.0)?;
/// assert!((end.position()[0] - 1e-3 * 1f64.cos()).abs() < 1e-9);
/// # Ok::<(), gwp_runtime::Error>(())
/// ```
#[derive(Clone)]
pub struct BlackBox<const R: usize>(Arc<BlackBoxState<R>>);

impl<const R: usize> BlackBox<R> {
    /// From a function that gives the value, the gradient and the Hessian at a point.
    pub fn new(function: impl Fn([f64; R]) -> (f64, [f64; R], [[f64; R]; R]) + Send + Sync + 'static) -> Self {
        Self::from_callback(Callback::WithHessian(Box::new(function)))
    }

    /// From a function that gives the value and the gradient. Each Hessian then takes 2`R` more calls, for central
    /// differences whose steps follow the function's own scale and noise.
    pub fn from_gradient(function: impl Fn([f64; R]) -> (f64, [f64; R]) + Send + Sync + 'static) -> Self {
        Self::from_callback(Callback::WithGradient(Box::new(function)))
    }

    fn from_callback(function: Callback<R>) -> Self {
        Self(Arc::new(BlackBoxState { function, anchor: Mutex::default(), differences: Mutex::default() }))
    }

    /// The value at a point. `T` is `f64`.
    pub fn at<T: FloatOrJet>(&self, x: [T; R]) -> T {
        T::evaluate(self, x)
    }

    fn value_and_gradient(&self, x: [f64; R]) -> (f64, [f64; R]) {
        match &self.0.function {
            Callback::WithGradient(function) => function(x),
            Callback::WithHessian(function) => {
                let (value, gradient, _) = function(x);
                (value, gradient)
            }
        }
    }

    fn calibrated_differences(&self, x: [f64; R]) -> Arc<FiniteDifferences<R>> {
        let anchor = self.0.anchor.lock().unwrap_or_else(PoisonError::into_inner).unwrap_or(x);
        let (key, known) = (FiniteDifferences::order_of_magnitude(anchor), || {
            self.0.differences.lock().unwrap_or_else(PoisonError::into_inner)
        });
        if let Some(differences) = known().get(&key) {
            return differences.clone();
        }
        // No lock is held over the user's calls, which may themselves wait for threads.
        let new = Arc::new(FiniteDifferences::calibrate_steps(&|x| self.value_and_gradient(x).1, anchor));
        known().entry(key).or_insert(new).clone()
    }

    /// It has the Hessian if that is wanted or free.
    fn taylor_coefficients(&self, x: [f64; R], wants_hessian: bool) -> TaylorCoefficients {
        let address = Arc::as_ptr(&self.0) as usize;
        let is_known = |own: &&(usize, Vec<f64>, TaylorCoefficients)| own.0 == address && own.1 == x;
        let known = LATEST.with_borrow(|latest| latest.iter().find(is_known).map(|own| own.2.clone()));
        let join = |value: f64, gradient: &[f64], hessian: &[[f64; R]]| {
            [&[value], gradient, hessian.as_flattened()].concat().into()
        };
        let expansion: TaylorCoefficients = match (&self.0.function, known) {
            (_, Some(known)) if !wants_hessian || known.len() > 1 + R => return known,
            (Callback::WithHessian(function), _) => {
                let (value, gradient, hessian) = function(x);
                join(value, &gradient, &hessian)
            }
            (Callback::WithGradient(function), known) => {
                let (value, gradient) =
                    known.map_or_else(|| function(x), |known| (known[0], from_fn(|k| known[1 + k])));
                let hessian = (wants_hessian && value.is_finite())
                    .then(|| self.calibrated_differences(x).hessian(&|x| function(x).1, x, gradient));
                join(value, &gradient, hessian.as_ref().map_or(&[], |hessian| hessian))
            }
        };
        LATEST.with_borrow_mut(|latest| {
            latest.truncate(REMEMBERED - 1);
            latest.push_front((address, x.to_vec(), expansion.clone()));
        });
        expansion
    }

    /// uᵀHv for the symmetric part of the Hessian. It makes no call if a vector is zero.
    fn hessian_bilinear_form(&self, x: [f64; R], [u, v]: [[f64; R]; 2]) -> f64 {
        if u == [0.0; R] || v == [0.0; R] {
            return 0.0;
        }
        let expansion = self.taylor_coefficients(x, true);
        let Some(hessian) = expansion.get(1 + R..1 + R + R * R) else { return f64::NAN };
        let form =
            |u: &[f64], v: &[f64]| u.iter().zip(hessian.chunks_exact(R)).map(|(u, row)| u * dot(row, v)).sum::<f64>();
        form(&u, &v).midpoint(form(&v, &u))
    }
}

impl<const R: usize> fmt::Debug for BlackBox<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "BlackBox<{R}>")
    }
}

impl<const R: usize> Differentiable<R> for BlackBox<R> {
    fn value(&self, x: [f64; R]) -> f64 {
        self.value_and_gradient(x).0
    }

    fn jet<const N: usize>(&self, arguments: [Jet<N>; R]) -> Jet<N> {
        let (x, [is_recorded, is_shaken]) =
            (arguments.map(|own| own.parts[0]), Jet::recording_and_noise_flags(&arguments));
        if is_recorded {
            // The parameters are being bound, and the function may have changed since.
            LATEST.with_borrow_mut(VecDeque::clear);
            RECORDING.with_borrow_mut(|recording| recording.1 = RecordOpacity::BlackBox);
        }
        if !x.iter().all(|x| x.is_finite()) {
            return Jet::multivariate_chain_rule(&arguments, (f64::NAN, &[f64::NAN; R]), |_| f64::NAN, |_| f64::NAN);
        }
        if is_recorded {
            *self.0.anchor.lock().unwrap_or_else(PoisonError::into_inner) = Some(x);
        }
        let noise = match &self.0.function {
            Callback::WithGradient(_) if is_shaken => self.calibrated_differences(x).error,
            _ => 0.0,
        };
        let third = |[u, v, w]: [[f64; R]; 3]| {
            if [u, v, w].contains(&[0.0; R]) {
                return 0.0;
            }
            let differences = self.calibrated_differences(x);
            let h = differences.step_size_along(x, w);
            let [ahead, behind] = [h, -h].map(|h| self.hessian_bilinear_form(from_fn(|k| x[k] + h * w[k]), [u, v]));
            (1.0 + if is_shaken { differences.error.powf(2.0 / 3.0) } else { 0.0 }) * (ahead - behind) / (2.0 * h)
        };
        let expansion = self.taylor_coefficients(x, false);
        Jet::multivariate_chain_rule(
            &arguments,
            (expansion[0], &expansion[1..]),
            |pair| (1.0 + noise) * self.hessian_bilinear_form(x, pair),
            third,
        )
    }
}
