//! Ordinary Rust means what it does to the compiler, in every dimension.

#![allow(clippy::explicit_counter_loop, clippy::needless_range_loop, clippy::useless_vec, reason = "as users write")]

use std::collections::{BTreeMap, BinaryHeap, HashMap, VecDeque};
use std::sync::atomic::{AtomicUsize, Ordering};

use gwp_runtime::nalgebra::{DMatrix, DVector, Matrix3, SVector, Vector2, Vector3};
use gwp_runtime::prelude::*;

struct Data {
    w: Vec<f64>,
    /// Shorter than x.
    k: Vec<f64>,
    /// As long as x.
    c: Vec<f64>,
    /// It has two rows.
    m: DMatrix<f64>,
    s: Matrix3<f64>,
    o: Option<Vec<f64>>,
    names: Vec<String>,
    pairs: Vec<(usize, usize)>,
    n: usize,
    on: bool,
}

/// It is not `Clone`.
struct Spline(Vec<f64>);

impl Spline {
    fn new(values: &[f64]) -> Self {
        Self(values.to_vec())
    }

    fn at(&self, t: f64) -> f64 {
        self.0[0] * t
    }

    fn get(&self, n: usize) -> f64 {
        self.0[n]
    }

    fn finish(self) -> f64 {
        self.0.iter().sum()
    }
}

struct Pulse {
    c: f64,
}

impl Pulse {
    fn at(&self, t: f64) -> f64 {
        (t - self.c).cos()
    }
}

#[track_caller]
fn close(got: f64, want: f64, tolerance: f64) {
    assert!((got - want).abs() <= tolerance, "{got} is not {want}");
}

/// The mean under a packet of no width is the value at its centre.
fn agrees<P: Potential<D>, const D: usize>(make: fn(Data) -> P, plain: fn(&P, [f64; D], f64) -> f64) {
    let potential = make(Data {
        w: vec![0.5, 1.5, -0.3, 2.0],
        k: vec![1.0, 2.0],
        c: vec![0.1; D],
        m: DMatrix::from_fn(2, D, |i, j| (i + 2 * j) as f64 * 0.1 + 0.3),
        s: Matrix3::new(2.0, 0.1, 0.0, 0.1, 3.0, 0.2, 0.0, 0.2, 1.0),
        o: Some(vec![0.3, 0.4]),
        names: vec!["a".into(), "bb".into()],
        pairs: vec![(0, 1), (1, 2), (2, 99)],
        n: 1,
        on: true,
    });
    let x = std::array::from_fn(|k| 0.3 + 0.25 * k as f64);
    let packet = Packet::coherent(1e-16, x, [0.0; D]).unwrap().at_time(0.7);
    close(potential.potential_energy(&packet).unwrap(), plain(&potential, x, 0.7), 1e-11);
}

/// One test for each body, in a dimension that the macro sees and in one that it does not.
macro_rules! spellings {
    (|$p:ident, $x:ident, $t:ident| $($name:ident $body:block)*) => {$(
        #[test]
        fn $name() {
            struct Known(Data);
            #[potential]
            impl Known {
                fn phi(&self, $x: [f64; 3], $t: f64) -> f64 {
                    let ($p, _) = (&self.0, $t);
                    let _ = $p;
                    $body
                }
            }
            struct Generic<const N: usize>(Data);
            #[potential]
            impl<const N: usize> Generic<N> {
                fn phi(&self, $x: [f64; N], $t: f64) -> f64 {
                    let ($p, _) = (&self.0, $t);
                    let _ = $p;
                    $body
                }
            }
            agrees(Known, Known::phi);
            agrees(Generic::<9>, Generic::phi);
        }
    )*};
}

spellings! { |p, x, t|
    inverse {
        let inv = p.s.try_inverse().unwrap();
        let r = Vector3::new(x[0], x[1], x[2]);
        r.dot(&(inv * r))
    }
    inverse_of_a_changed_matrix {
        let mut m = DMatrix::<f64>::identity(2, 2);
        m[(0, 1)] = p.w[0];
        let inv = m.try_inverse().unwrap();
        inv[(0, 1)] * x[0] * x[1] + inv[(1, 1)] * x[0]
    }
    value_without_clone {
        let s = Spline::new(&p.w);
        s.at(t) * x[0] + (0..p.w.len()).map(|n| s.get(n) * x[1]).sum::<f64>()
    }
    consumed_value {
        let s = Spline::new(&p.w);
        let a = s.get(1);
        let b = s.finish();
        (a + b) * x[0] + b * x[1]
    }
    local_pulses {
        let all: Vec<Pulse> = p.w.iter().map(|&c| Pulse { c }).collect();
        all.iter().map(|q| q.at(t) * x[0]).sum::<f64>()
    }
    local_pulses_in_a_loop {
        let all: Vec<Pulse> = p.w.iter().map(|&c| Pulse { c }).collect();
        let mut e = 0.0;
        for q in &all {
            e += q.at(t) * x[0];
        }
        e
    }
    map_with_entries {
        let mut m = BTreeMap::new();
        for &(i, j) in &p.pairs {
            *m.entry(i).or_insert(0.0) += j as f64;
        }
        m.iter().map(|(&i, k)| k * x[i]).sum::<f64>()
    }
    map_of_names {
        let m: HashMap<&str, f64> = p.names.iter().map(|s| (s.as_str(), s.len() as f64)).collect();
        m["bb"] * x[0] + m.get("a").unwrap() * x[1]
    }
    map_by_value {
        let m: HashMap<usize, f64> = p.w.iter().copied().take(3).enumerate().collect();
        let mut e = 0.0;
        for (i, k) in m {
            e += k * x[i] * x[i];
        }
        e
    }
    unzipped_map {
        let m: HashMap<usize, f64> = p.w.iter().copied().take(3).enumerate().collect();
        let (a, b): (Vec<usize>, Vec<f64>) = m.into_iter().unzip();
        (0..a.len()).map(|n| b[n] * x[a[n]]).sum::<f64>()
    }
    heap {
        let mut h: BinaryHeap<usize> = p.pairs.iter().map(|q| q.0).collect();
        let a = h.pop().unwrap();
        let b = h.pop().unwrap();
        x[a] * x[a] * x[b]
    }
    first_and_rest {
        let mut it = p.w.iter();
        let first = it.next().unwrap();
        first * x[0] + it.map(|k| (k * x[1]).cos()).sum::<f64>()
    }
    guarded_index {
        p.pairs.iter().map(|&(i, j)| (x[i] - x.get(j).copied().unwrap_or(0.0)).powi(2)).sum::<f64>()
    }
    matched_index {
        p.pairs
            .iter()
            .map(|&(i, j)| match x.get(j) {
                Some(y) => (x[i] - y).cos(),
                None => x[i],
            })
            .sum::<f64>()
    }
    distance {
        1.0 / x.iter().take(3).zip(&p.c).map(|(x, c)| (x - c).powi(2)).sum::<f64>().sqrt()
    }
    oblong_residual {
        let b = DVector::from_column_slice(&p.k);
        (&p.m * DVector::from_column_slice(&x) - b).norm_squared()
    }
    oblong_entries {
        let y = &p.m * DVector::from_row_slice(&x);
        y.iter().map(|u| u.cos()).sum::<f64>() + y[1]
    }
    oblong_square {
        let y = &p.m * DVector::from_row_slice(&x);
        y.dot(&y)
    }
    gram_matrix {
        let g = p.m.transpose() * &p.m;
        let v = DVector::from_row_slice(&x);
        v.dot(&(&g * &v))
    }
    short_take {
        p.w.iter().take(6).enumerate().map(|(n, k)| k * x[0].powi(n as i32)).sum::<f64>()
    }
    optional_list {
        let w = p.o.clone().unwrap_or_default();
        w.iter().zip(x.iter()).map(|(k, x)| k * x * x).sum::<f64>()
    }
    borrowed_option {
        match &p.o {
            Some(w) => w.iter().map(|k| (k * x[0]).sin()).sum::<f64>(),
            None => 0.0,
        }
    }
    choice_of_lists {
        let own = vec![1.0, p.w[0]];
        let w = if p.on { &own } else { &p.k };
        w[0] * x[0] + w[1] * x[1]
    }
    closure_over_a_list {
        let sq: Vec<f64> = p.w.iter().map(|w| w * w).collect();
        let f = |n: usize| sq[n] + sq[0];
        (0..sq.len()).map(|n| f(n) * x[0] + p.pairs.iter().map(|q| sq[q.0]).sum::<f64>() * x[1]).sum::<f64>()
    }
    nested_lists {
        let lists: Vec<Vec<usize>> = (0..3).map(|i| (0..i + p.n).filter(|&j| j < 3).collect()).collect();
        (0..3).flat_map(|i| lists[i].iter().map(move |&j| (i, j))).map(|(i, j)| x[i] * x[j]).sum::<f64>()
    }
    greatest {
        let v: Vec<f64> = p.w.iter().map(|w| -w).collect();
        let m = v.iter().max_by(|a, b| a.total_cmp(b)).unwrap();
        m * x[0] + m * m * x[1]
    }
    assertion {
        let mut v = p.w.clone();
        v.reverse();
        let n = v.len();
        assert!(n > 0);
        v[n - 1] * x[0]
    }
    boxed_closure {
        let k = p.w[0];
        let f: Box<dyn Fn(f64) -> f64> = Box::new(move |u| k * u);
        f(1.0) * x[0] + f(2.0) * x[1]
    }
    last_chunk {
        x.chunks(2).map(|c| if c.len() == 2 { c[0] * c[1] } else { c[0] }).sum::<f64>()
    }
    reversed_zips {
        x.iter().rev().zip(&p.w).map(|(x, k)| k * x).sum::<f64>()
            + x.iter().zip(&p.w).rev().enumerate().map(|(n, (x, k))| n as f64 * k * x).sum::<f64>()
    }
    ends_of_slices {
        x[p.n..].first().map_or(0.0, |u| u * u) + x[..p.n - 1].last().map_or(1.0, |u| *u)
    }
    typed_slice {
        let r: SVector<f64, 2> = SVector::from_column_slice(&x[p.n..]);
        r.norm_squared()
    }
    from_iterator {
        SVector::<f64, 2>::from_iterator(x.iter().copied()).norm_squared()
            + Vector2::from_iterator(x.iter().skip(1).copied()).sum()
    }
    counter {
        let mut i = 0;
        let mut e = 0.0;
        for (a, k) in x.iter().zip(&p.k) {
            e += k * a * x[i];
            i += 1;
        }
        e
    }
    strings {
        let label = format!("{}{}", p.names[0], p.n);
        let n = label.len();
        if label.starts_with('a') {
            n as f64 * x[0]
        } else {
            x[1]
        }
    }
    pushed_terms {
        let mut terms = Vec::new();
        for i in 0..3 {
            terms.push(p.w[i] * x[i]);
        }
        terms.iter().sum::<f64>()
    }
    sorted_indices {
        let mut order: Vec<usize> = (0..3).collect();
        order.sort_by(|&a, &b| p.w[a].total_cmp(&p.w[b]));
        x[order[0]] * x[order[2]]
    }
    queue {
        let mut q: VecDeque<f64> = p.w.iter().copied().collect();
        q.rotate_left(1);
        let mut s = 0.0;
        while let Some(v) = q.pop_front() {
            s = 0.5 * s + v;
        }
        s * x[0]
    }
    position {
        let i = p.w.iter().position(|&w| w < 0.0).unwrap_or(0);
        x[i] * x[i]
    }
    local_table {
        let sq: Vec<_> = p.w.iter().map(|w| w * w).collect();
        sq[(t * 2.0) as usize] * x[0]
    }
    hashed_springs {
        let total: HashMap<usize, f64> = p.w.iter().copied().take(3).enumerate().collect();
        total.keys().zip(total.values()).map(|(&i, k)| 0.5 * k * x[i] * x[i]).sum()
    }
    picked_atoms {
        let picked: Vec<usize> = p.pairs.iter().map(|pair| pair.0).filter(|&i| i != 1).collect();
        let terms: Vec<f64> = picked.iter().map(|&i| x[i] * x[i]).collect();
        terms.iter().sum()
    }
    atoms_from_a_slice {
        (0..p.n).map(|i| 0.5 * SVector::<f64, 3>::from_column_slice(&x[3 * i..]).norm_squared()).sum()
    }
    loop_with_break {
        let mut sum = 0.0;
        for (i, &k) in p.c.iter().enumerate() {
            if k < 0.0 {
                break;
            }
            sum += k * x[i] * x[i];
        }
        sum
    }
    oblong_matrix {
        let rows: &DMatrix<f64> = &p.m;
        (rows * DVector::from_column_slice(&x)).norm_squared()
    }
    chunks {
        x.chunks(2).map(|c| c.iter().sum::<f64>().powi(2)).sum()
    }
    backwards {
        x.iter().enumerate().rev().map(|(k, x)| k as f64 * x * x).sum()
    }
    envelope {
        f64::max(0.0, (0.25 - t * t).sqrt()) * x[0] + x[0] * x[0]
    }
    capped_pulses {
        let envelope: f64 = p.w.iter().map(|s| (-(t - s).powi(2)).exp()).sum();
        envelope.min(1.0) * x[0]
    }
    converted {
        let pair: Result<[f64; 2], _> = x[..2].try_into();
        match pair {
            Err(_) => 0.0,
            Ok([a, b]) => a * a + b * b,
        }
    }
}

#[test]
fn a_local_list_is_built_once() {
    static BUILT: AtomicUsize = AtomicUsize::new(0);
    fn shares(weights: &[f64]) -> Vec<f64> {
        BUILT.fetch_add(1, Ordering::Relaxed);
        let total: f64 = weights.iter().sum();
        weights.iter().map(|w| w / total).collect()
    }
    struct Waves(Vec<f64>);
    #[potential]
    impl Waves {
        fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
            let mut shares = shares(&self.0);
            shares.reverse();
            let spline = Spline::new(&shares);
            let near = |n: usize| (n..shares.len()).take(self.0.len() % 7).map(|m| shares[m]).sum::<f64>();
            (0..shares.len()).map(|n| (shares[n] + near(n) + spline.get(n)) * (x - n as f64).cos()).sum::<f64>()
                + spline.at(t) * x
        }
    }
    let waves = Waves(vec![1.0; 1000]);
    let read = gwp_runtime::__private::fields_as_parsed(&waves, [0.3], 0.5).unwrap().0;
    assert_eq!(BUILT.load(Ordering::Relaxed), 1);
    close(read, waves.phi([0.3], 0.5), 1e-12);
}

#[test]
fn an_index_that_is_guarded_may_pass_the_only_coordinate() {
    struct Chain<const N: usize>(Vec<(usize, usize)>);
    #[potential]
    impl<const N: usize> Chain<N> {
        fn phi(&self, x: [f64; N]) -> f64 {
            self.0.iter().map(|&(i, j)| (x[i] - if j < N { x[j] } else { 0.0 }).cos()).sum()
        }
    }
    let mean = Chain::<1>(vec![(0, 1)]).potential_energy(&Packet::coherent(0.1, [0.0], [0.0]).unwrap()).unwrap();
    close(mean, (-0.025_f64).exp(), 1e-12);
}

#[test]
fn a_generic_length_may_come_from_the_caller() {
    struct Doubles;
    #[potential]
    impl Doubles {
        fn multiples<const N: usize>(u: f64) -> Option<[f64; N]> {
            Some(std::array::from_fn(|k| u * k as f64))
        }
        fn phi(&self, [x]: [f64; 1]) -> f64 {
            let multiples: [f64; 3] = Self::multiples(x).unwrap();
            multiples.iter().sum()
        }
    }
    close(Doubles.potential_energy(&Packet::coherent(0.1, [0.5], [0.0]).unwrap()).unwrap(), 1.5, 1e-12);
}

#[test]
fn a_table_of_voltages_is_read_as_rust_reads_it() {
    struct Generator(Vec<f64>, f64);
    #[potential]
    impl Generator {
        fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
            0.5 * x * x - x * self.0[(t / self.1) as usize]
        }
    }
    let ramp = Generator((0..9).map(f64::from).collect(), 0.1);
    for t in (0..9).map(|k| f64::from(k) / 10.0) {
        let packet = Packet::coherent(1e-12, [1.0], [0.0]).unwrap().at_time(t);
        close(ramp.potential_energy(&packet).unwrap(), ramp.phi([1.0], t), 1e-9);
    }
    let (flat, start) = (Generator(vec![1.0; 9], 0.1), Packet::coherent(0.1, [0.0], [0.0]).unwrap());
    let end = Simulation::new(&flat, Mrk4::new(0.001)).evolve(&start, 0.9).unwrap();
    close(end.position()[0], 1.0 - 0.9_f64.cos(), 1e-9);
}
