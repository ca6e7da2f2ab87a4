//! Corners of Rust's semantics. The mean under a very narrow packet must be the value of the untouched function.

#![allow(clippy::all, unused_assignments, unused_mut, reason = "the code is odd on purpose")]

use gwp_runtime::prelude::*;

#[derive(Debug)]
pub struct Parameters {
    pub k: [f64; 3],
    pub n: usize,
    pub on: bool,
    pub extra: Option<f64>,
}

/// Compares the two for parameters and times that take every branch.
#[track_caller]
pub fn check<O: Observable<3>>(make: fn(Parameters) -> O, value: fn(&O, [f64; 3], f64) -> f64) {
    for case in 0..12 {
        let (on, extra) = (case % 2 == 0, (case % 4 < 2).then_some(0.6));
        let observable = make(Parameters { k: [0.7, -1.3, 0.4 - 0.1 * case as f64], n: case % 3, on, extra });
        let (x, t) = ([0.3, -0.8, 1.1], 0.37 * case as f64 - 0.9);
        let mean = observable.mean(&Packet::coherent(1e-20, x, [0.0; 3]).unwrap().at_time(t)).unwrap();
        let expected = value(&observable, x, t);
        assert!((mean - expected).abs() <= 1e-10 * expected.abs().max(1.0), "case {case}: {mean} is not {expected}");
    }
}

/// Each entry is a test with the body of a function of the parameters `p`, of `x` and of `t`.
#[macro_export]
macro_rules! bodies {
    (|$p:ident, $x:ident, $t:ident| $($name:ident $body:block)*) => {$(
        #[test]
        fn $name() {
            struct Body($crate::meaning::Parameters);
            #[gwp_runtime::observable]
            impl Body {
                #[allow(unused_variables)]
                fn value(&self, $x: [f64; 3], $t: f64) -> f64 {
                    let $p = &self.0;
                    $body
                }
            }
            $crate::meaning::check(Body, Body::value);
        }
    )*};
}

bodies! { |p, x, t|
    integer_arithmetic {
        let known = (7 / 2 + -7 / 2 + -7 % 3 + (-7i32).rem_euclid(3) + (1 << 4) + (!5u8 as i32) + 2i32.pow(3)) as f64;
        known * x[0] + (p.n / 2) as f64 * x[1] + (7 / (p.n + 1)) as f64 * x[2usize.saturating_sub(5)]
    }
    casts {
        let known = 300i32 as u8 as f64 + (-1i32 as u16) as f64 + (-2.7 as i32) as f64 + (-2.7 as u8) as f64;
        let single: f32 = 0.1;
        (known + 1e9 as i16 as f64 + true as u8 as f64) * x[0]
            + 1e9 * (single as f64 - 0.1 + 0.3f32 as f64 - 0.3) * x[1]
    }
    move_closures_copy_and_others_borrow {
        let mut k = x[0];
        let early = move |u: f64| k * u;
        k = x[1];
        let mut calls = 0;
        let mut count = |u: f64| { calls += 1; u * calls as f64 };
        let sum = count(k) + count(x[2]);
        early(sum) + calls as f64
    }
    adaptors_run_closures_as_often_as_rust_does {
        let mut seen = 0.0;
        let sum: f64 = x.iter().map(|u| { seen += u; u * seen }).skip(1).step_by(2).sum();
        let mut pulled = 0.0;
        let count = (0..2).zip((0..9).map(|i| { pulled += x[0]; i })).count();
        sum + seen + pulled * count as f64 + (0..).map(|i| x[i]).take(3).last().unwrap()
    }
    reversed_enumerations_keep_their_indices {
        let a: f64 = x.iter().enumerate().rev().take(2).map(|(i, u)| i as f64 * u).sum();
        let b: f64 = x.iter().rev().enumerate().map(|(i, u)| i as f64 * u).sum();
        let ring = x.iter().zip(x.iter().cycle().skip(1));
        a * b + ring.chain(std::iter::once((&1.0, &t))).map(|(u, v)| u * v).sum::<f64>()
    }
    iterators_in_variables_advance {
        let mut rest = x.iter().copied();
        let mut sum = 3.0 * rest.next().unwrap();
        while let Some(u) = rest.next() { sum = sum * u + 1.0; }
        sum + x.get(3).copied().unwrap_or(0.5) + x.get(1).map_or(0.0, |u| u * u)
    }
    arrays_are_copied_and_references_are_not {
        let (mut a, mut b) = (x, x);
        let alias = &mut a;
        alias[0] *= 2.0;
        let (left, right) = b.split_at_mut(1);
        std::mem::swap(&mut left[0], &mut right[1]);
        let [.., last] = &mut b;
        *last += 1.0;
        a[0] * x[0] + b[0] - 3.0 * b[2]
    }
    shadowing_ends_with_its_block {
        let u = x[0];
        let v = { let u = u + 1.0; let x = [u; 2]; x[1] * u };
        if let Some(u) = p.extra { u * v } else { u * v * x[2] }
    }
    untaken_branches_do_not_run {
        let table = vec![1.0; p.n];
        let first = if p.n > 1 { table[1] * x[0] } else { x[1] };
        let guarded = if p.n > 0 && 6 / p.n == 3 { x[2] } else { 0.0 };
        first + guarded + if p.k[2] > 0.0 { (p.k[2] * x[0]).ln() } else { 0.0 }
    }
    exits_under_conditions_keep_their_state {
        let mut sum = x[0];
        let found = 'search: loop {
            for i in 0..3 {
                sum *= x[i];
                if i == p.n && p.on { break 'search sum + 1.0; }
                if p.k[i] < 0.0 { continue; }
                if t > 2.0 { return sum - 7.0; }
                sum += 2.0;
            }
            break -sum;
        };
        found * sum
    }
    indices_may_be_parameters {
        let mut a = [[1.0, x[0]], [x[1], x[2]], [t, 2.0]];
        a[0][p.n % 2] += x[p.n];
        a[p.n][1] * a[0][0] * p.k[p.n]
    }
    parameters_change_as_rust_changes_them {
        let mut k = p.k;
        k.reverse();
        if p.on { k[0] *= 2.0; }
        let mut list = Vec::new();
        for &entry in &k { if entry > 0.0 { list.push(entry); } }
        let mut steps = 0;
        while steps * steps < 10 * p.n { steps += 1; }
        k[0] * x[0] + list.len() as f64 * x[1] + steps as f64 * x[2]
    }
    sums_of_parameters_infer_their_types {
        let total: f64 = p.k.iter().sum();
        let count: usize = (0..3).map(|i| i * p.n).sum();
        let positive = (0..3).filter(|&i| p.k[i] > 0.0).count();
        let norm: f64 = (0..3).filter(|&i| i != p.n).map(|i| p.k[i] * p.k[i]).sum();
        total * x[0] + (count / 2 + positive) as f64 * x[1] + norm.sqrt() * x[2]
    }
    patterns_on_tuples_of_parameters {
        match (p.on, p.n, p.extra) {
            (true, 0 | 1, Some(k)) => k * x[0],
            (_, n @ 1..=2, None) => n as f64 * x[1],
            (false, ..) => x[2],
            _ => t,
        }
    }
    parts_of_borrowed_parts_change {
        let mut rows = [[1.0, 2.0], [3.0, 4.0]];
        let pair = (&mut rows, 1);
        pair.0[pair.1].swap(0, 1);
        rows.first_mut().unwrap()[..].reverse();
        let mut list = Vec::new();
        p.k.iter().for_each(|k| list.push(2.0 * k));
        rows[0][0] * x[0] + rows[1][0] * x[1] + list[2] * x[2].powf((p.n as u8).into())
    }
    a_last_arm_may_be_out_of_reach {
        match (p.on, 1) {
            (true, 1) => x[0],
            (false, 1) => x[1],
            (_, 2..) => x[2],
            (_, ..=0) => t,
        }
    }
    an_untaken_branch_cannot_diverge {
        if p.n > 5 { (1e30 * p.k[0] * x[0] * x[0]).exp() } else { x[1] }
    }
    nested_loops_infer_one_length {
        let n = p.k.len();
        let mut e = 0.0;
        for i in 0..n { for j in i + 1..n { e += p.k[i] * p.k[j] * x[i] * x[j]; } }
        e
    }
    signs_alternate {
        let sign = |i: usize| if i % 2 == 0 { 1.0 } else { -1.0 };
        (0..3).map(|i| sign(i) * x[i] * (-1f64).powi(i as i32) * (-1.0_f64).powi(p.n as i32)).sum()
    }
    functions_are_values {
        let f: fn(f64) -> f64 = f64::sin;
        let g: &dyn Fn(f64) -> f64 = &|u| u * u;
        f(x[0]) + g(x[1]) + [f64::sin, f64::cos].iter().map(|h| h(x[2])).sum::<f64>()
    }
    options_of_parameters {
        p.extra.unwrap_or(1.0) * x[0] + p.extra.map_or_else(|| x[1], |e| e * x[2])
            + p.extra.unwrap_or_default() * t + if p.extra.is_some() { p.extra.unwrap() * x[0] } else { 0.0 }
    }
    conditions_on_time_are_values {
        let on = t > 0.0 && t < 2.0;
        let f = on as u8 as f64;
        f * x[0] + f64::from(on) * x[1] + if on ^ p.on { x[2] } else { 0.0 }
    }
    nested_arrays_fill_in_place {
        let mut g = [[0.0; 3]; 3];
        for (i, row) in g.iter_mut().enumerate() { for (j, e) in row.iter_mut().enumerate() { *e = x[i] * x[j]; } }
        g.iter().flatten().sum::<f64>() + g.concat()[1]
    }
    a_vector_parameter_changes_in_place {
        let mut w = p.k[0];
        w *= 2.0;
        w = w.sqrt();
        let mut v = gwp_runtime::nalgebra::Vector3::from(p.k);
        v.normalize_mut();
        v *= 2.0;
        v.x += 1.0;
        w * x[0] + v.x * x[1] + v[2] * x[2]
    }
    rings_and_prefixes {
        (0..3).map(|i| (i, (i + 1) % 3)).map(|(i, j)| 1.0 - (x[i] - x[j]).cos()).sum::<f64>()
            + x.iter().enumerate().take_while(|(i, _)| *i < 2).map(|(_, u)| u).sum::<f64>()
    }
    every_smooth_method {
        let (u, v) = (x[0], x[2]);
        u.tan() + u.asin() + u.acos() * u.atan() + u.asinh() + v.acosh() + u.atanh() + v.cbrt() + u.exp2() + v.log2()
            + v.log10() + v.log(p.k[0]) + u.ln_1p() + v.powf(u) + 2f64.powf(u) + u.to_degrees() + u.midpoint(v)
            + p.k[0].atan2(u) + f64::mul_add(u, v, t) + <f64>::sinh(u) + (900.0 * v).tanh()
    }
}
