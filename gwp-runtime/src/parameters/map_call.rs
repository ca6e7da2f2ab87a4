//! A map on dual numbers, and the call that a record finds to be one map of its arguments.

use std::array::from_fn;
use std::cell::RefCell;
use std::sync::Arc;

use gwp_symbolic::tape::Op;

use super::coordinate::Differentiable;
use super::jet::Jet;
use crate::lanes::MAX_WIDTH;
use crate::spline::{DerivativeOrders, Spline, partials_at};

/// All derivatives of three axes up to the third order, from the highest.
#[rustfmt::skip]
const ALL_ORDERS: [DerivativeOrders; 20] = [
    [3, 0, 0], [2, 1, 0], [2, 0, 1], [1, 2, 0], [1, 1, 1], [1, 0, 2], [0, 3, 0], [0, 2, 1], [0, 1, 2], [0, 0, 3],
    [2, 0, 0], [1, 1, 0], [1, 0, 1], [0, 2, 0], [0, 1, 1], [0, 0, 2],
    [1, 0, 0], [0, 1, 0], [0, 0, 1],
    [0, 0, 0],
];
/// Where each order starts among them.
const FIRST_OF_ORDER: [usize; 4] = [19, 16, 10, 0];

thread_local! {
    /// The maps in the function that is being recorded, each with the place of its result.
    static RECORDED_MAPS: RefCell<Vec<(u32, MapCall)>> = const { RefCell::new(Vec::new()) };
}

pub(crate) struct MapCall {
    pub spline: Arc<Spline>,
    /// For each axis, the argument that is its coordinate, or else a constant.
    pub coordinates: [Result<u32, f64>; 3],
}

impl MapCall {
    /// Runs `work`, which records a function. Also gives the maps in that.
    pub(super) fn collect_during<T>(work: impl FnOnce() -> T) -> (T, Vec<(u32, Self)>) {
        let outer = RECORDED_MAPS.take();
        (work(), RECORDED_MAPS.replace(outer))
    }

    /// The one of the `maps` that is the result of a record, if each of its coordinates is a constant or its own
    /// argument, and each of the first so many `arguments` is a coordinate.
    pub(super) fn find_as_whole_function(maps: Vec<(u32, Self)>, ops: &[Op], arguments: u32) -> Option<Self> {
        let (_, map) = maps.into_iter().find(|own| ops.last() == Some(&Op::Output(0, own.0)))?;
        let is_own_argument = |(axis, coordinate): (usize, &Result<u32, f64>)| {
            coordinate.ok().is_none_or(|place| {
                matches!(ops[place as usize], Op::Input(_)) && !map.coordinates[..axis].contains(coordinate)
            })
        };
        let are_all_used = (0..arguments).all(|k| map.coordinates.contains(&Ok(k)));
        (are_all_used && map.coordinates.iter().enumerate().all(is_own_argument)).then_some(map)
    }

    #[inline]
    pub fn point_from_arguments(&self, argument: impl Fn(usize) -> f64) -> [f64; 3] {
        self.coordinates.map(|own| own.map_or_else(|constant| constant, |k| argument(k as usize)))
    }

    /// The argument of each axis, or a number that no argument has.
    #[inline(always)]
    pub fn argument_index_per_axis(&self) -> [usize; 3] {
        let of = |a: usize| self.coordinates[a].map_or(usize::MAX, |k| k as usize);
        [of(0), of(1), of(2)]
    }
}

/// The derivative `by` some of the `arguments` of the axes.
#[inline(always)]
pub(super) fn derivative_orders_per_axis([x, y, z]: [usize; 3], by: &[usize]) -> DerivativeOrders {
    by.iter().fold([0; 3], |[i, j, k], &own| [i + u8::from(own == x), j + u8::from(own == y), k + u8::from(own == z)])
}

fn padded<const R: usize>(x: [f64; R]) -> [f64; 3] {
    from_fn(|a| x.get(a).copied().unwrap_or(0.0))
}

impl<const R: usize> Differentiable<R> for Arc<Spline> {
    fn value(&self, x: [f64; R]) -> f64 {
        let mut results = [[0.0; MAX_WIDTH]];
        partials_at(self, padded(x), &[[0; 3]], &mut results);
        results[0][0]
    }

    fn jet<const N: usize>(&self, x: [Jet<N>; R]) -> Jet<N> {
        let is_seeded = x.iter().any(|own| own.parts[1..].iter().any(|&part| part != 0.0));
        let first = FIRST_OF_ORDER[if is_seeded { N.ilog2() as usize } else { 0 }];
        let mut results = [[0.0; MAX_WIDTH]; ALL_ORDERS.len()];
        partials_at(self, padded(x.map(|own| own.parts[0])), &ALL_ORDERS[first..], &mut results[first..]);
        // The derivative of the order `vectors.len()`, applied to them.
        let applied = |vectors: &[[f64; R]]| {
            let term = |mut axes: usize| {
                let (mut orders, mut factor) = ([0; 3], 1.0);
                for vector in vectors {
                    orders[axes % R] += 1;
                    (factor, axes) = (factor * vector[axes % R], axes / R);
                }
                let place = ALL_ORDERS.iter().position(|own| factor != 0.0 && *own == orders);
                place.map_or(0.0, |place| factor * results[place][0])
            };
            if is_seeded { (0..R.pow(vectors.len() as u32)).map(term).sum() } else { 0.0 }
        };
        let [.., d_x, d_y, d_z, value] = results.map(|row| row[0]);
        let result = Jet::multivariate_chain_rule(&x, (value, &[d_x, d_y, d_z]), |v| applied(&v), |v| applied(&v));
        if let Ok(place) = result.record_index_or_constant() {
            let coordinates = from_fn(|a| x.get(a).map_or(Err(0.0), Jet::record_index_or_constant));
            RECORDED_MAPS.with_borrow_mut(|maps| maps.push((place, MapCall { spline: self.clone(), coordinates })));
        }
        result
    }
}
