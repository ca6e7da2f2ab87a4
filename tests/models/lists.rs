//! Sums whose length is data, as users write them, against brute-force averages of the untouched Rust.

use gwp_runtime::num_dual::DualNum;
use gwp_runtime::prelude::*;

use crate::brute::Untouched;
use crate::support::{Checked, all_methods, apart, close};

#[test]
fn a_force_field_with_kinds_of_term() -> Checked {
    enum Term {
        Bond { atoms: [usize; 2], k: f64, length: f64 },
        Morse(usize, usize, f64),
        Torsion { atom: usize, orders: Vec<(u32, f64)> },
        Wall(usize),
        Off,
    }
    struct Field {
        terms: Vec<Term>,
        scale: f64,
    }
    #[potential]
    impl Field {
        fn mass(&self) -> [f64; 3] {
            [1.0, 2.5, 0.4]
        }
        fn phi(&self, x: [f64; 3]) -> f64 {
            let mut energy = 0.0;
            for term in &self.terms {
                energy += match term {
                    Term::Bond { atoms: [i, j], k, length } => 0.5 * k * (x[*j] - x[*i] - length).powi(2),
                    &Term::Morse(i, j, depth) => depth * (1.0 - (x[i] - x[j]).exp()).powi(2),
                    Term::Torsion { atom, orders } => {
                        orders.iter().map(|&(n, height)| height * (f64::from(n) * x[*atom]).cos()).sum()
                    }
                    Term::Wall(i) => x[*i].tanh(),
                    Term::Off => continue,
                };
            }
            self.scale * energy
        }
    }
    let mut terms = vec![Term::Off, Term::Wall(1), Term::Torsion { atom: 2, orders: vec![(1, 0.3), (3, -0.2)] }];
    for n in 0..11 {
        terms.push(Term::Bond { atoms: [n % 3, n * n % 3], k: 0.1 * n as f64, length: 0.2 });
        terms.extend([Term::Morse(n % 2, n % 3, 0.1), Term::Wall(n % 3), Term::Torsion { atom: 0, orders: vec![] }]);
    }
    let field = Field { terms, scale: 0.3 };
    Untouched::phi(|x, _| field.phi(x)).and_mass(field.mass()).check(&field);
    let text = field.describe();
    assert!(text.contains("x[*i].tanh(), over `self.terms` — quadrature, rank 1"), "{text}");
    all_methods(&field)
}

#[test]
fn coils_with_pulses_in_a_curved_vector_potential() -> Checked {
    struct Coil {
        centre: [f64; 2],
        current: f64,
        on: std::ops::Range<f64>,
    }
    struct Magnet {
        coils: Vec<Coil>,
        waves: Vec<([f64; 2], f64)>,
    }
    #[potential(closed_form)]
    impl Magnet {
        fn mass(&self) -> [f64; 2] {
            [0.7, 1.6]
        }
        fn a(&self, [x, y]: [f64; 2], t: f64) -> [f64; 2] {
            let mut a = [-0.3 * y, 0.2 * x * t.cos()];
            for coil in self.coils.iter().filter(|coil| coil.current != 0.0) {
                let [dx, dy] = [x - coil.centre[0], y - coil.centre[1]];
                if t >= coil.on.start && t < coil.on.end {
                    let size = coil.current * (-dx * dx - dy * dy).exp();
                    a[0] -= size * dy;
                    a[1] += size * dx;
                }
            }
            a[1] += self.waves.iter().map(|(k, w)| 0.3 * (k[0] * x + k[1] * y - w * t).sin()).sum::<f64>();
            a
        }
    }
    let coil = |c: f64, current, on| Coil { centre: [c, 0.5 - c], current, on };
    let coils = vec![coil(0.1, 0.8, 0.0..1.0), coil(0.6, 0.0, 0.0..9.0), coil(-0.4, -0.5, 0.2..2.0)];
    let magnet = Magnet { coils, waves: vec![([1.0, 0.5], 1.0), ([-0.7, 0.0], 2.0)] };
    Untouched::a(|x, t| magnet.a(x, t)).and_mass(magnet.mass()).check(&magnet);
    all_methods(&magnet)
}

#[test]
fn sums_of_t_alone_within_functions_of_x() -> Checked {
    struct Shaken {
        harmonics: Vec<(f64, f64)>,
        traps: Vec<(f64, Vec<f64>)>,
        power: i32,
    }
    #[potential(closed_form)]
    impl Shaken {
        fn shift(&self, t: f64) -> f64 {
            self.harmonics.iter().map(|(height, w)| height * (w * t).sin()).sum()
        }
        fn a(&self, [x, y]: [f64; 2], t: f64) -> [f64; 2] {
            [self.shift(t) * y, (x - self.shift(t)).cos()]
        }
        fn phi(&self, [x, y]: [f64; 2], t: f64) -> f64 {
            let trap = |(depth, path): &(f64, Vec<f64>)| {
                let centre: f64 = path.iter().enumerate().map(|(n, c)| c * (0.2 * t).powi(n as i32)).sum();
                -depth * (-(y - centre).powi(2)).exp()
            };
            0.1 * t.cos() * (x - self.shift(t)).powi(self.power) + self.traps.iter().map(trap).sum::<f64>()
        }
    }
    let traps = vec![(1.0, vec![0.1, 0.3, -0.2]), (0.5, vec![])];
    let shaken = Shaken { harmonics: vec![(0.3, 1.0), (0.1, 2.5)], traps, power: 4 };
    Untouched::phi(|x, t| shaken.phi(x, t)).and_a(|x, t| shaken.a(x, t)).check(&shaken);
    all_methods(&shaken)
}

#[test]
fn counters_breaks_and_while_loops() -> Checked {
    struct Series {
        rows: Vec<Vec<f64>>,
        count: usize,
    }
    #[potential(closed_form)]
    impl Series {
        fn phi(&self, x: [f64; 2]) -> f64 {
            let (mut energy, mut sign, mut taken, mut total) = (self.rows[0][0], 1.0, 0, 0.0);
            'rows: for row in &self.rows {
                for &c in row {
                    if c > 5.0 {
                        break 'rows;
                    } else if c < 0.0 {
                        continue 'rows;
                    }
                    taken += 1;
                    energy += sign * c * (taken as f64 * x[taken % 2]).cos();
                    sign = -sign;
                    total += c;
                }
                energy += 0.1 * x[0] * x[1];
            }
            let (mut n, mut factorial) = (0, 1.0);
            while n < self.count {
                n += 1;
                factorial *= n as f64;
                energy += x[1].powi(n as i32) / factorial;
            }
            energy / total
        }
    }
    let rows = vec![vec![0.3, 0.2], vec![0.5, -1.0, 0.7], vec![], vec![0.1, 9.0, 0.4], vec![0.6]];
    let series = Series { rows, count: 5 };
    Untouched::phi(|x, _| series.phi(x)).check(&series);
    all_methods(&series)
}

#[test]
fn normal_modes_and_products_of_sums() -> Checked {
    struct Modes {
        modes: Vec<(f64, Vec<(usize, f64)>)>,
        sites: Vec<usize>,
        monomials: Vec<(f64, Vec<(usize, i32)>)>,
    }
    #[potential]
    impl Modes {
        fn a(&self, x: [f64; 3]) -> [f64; 3] {
            let mut a = [0.0; 3];
            for (m, (c, powers)) in self.monomials.iter().enumerate() {
                a[m % 3] += c * powers.iter().map(|&(k, n)| x[k].powi(n)).product::<f64>();
            }
            a
        }
        fn phi(&self, x: [f64; 3], t: f64) -> f64 {
            let along = |mode: &[(usize, f64)]| mode.iter().fold(-0.1, |sum, &(k, c)| sum + c * x[k]);
            let local: f64 = self.modes.iter().map(|(depth, mode)| depth / along(mode).cosh()).sum();
            let squares: f64 = self.sites.iter().map(|&k| x[k] * x[k]).sum();
            let mut product = t.sin();
            for &k in &self.sites {
                if k != 1 {
                    product *= x[k] - 0.3;
                }
            }
            local + 0.05 * squares * squares + product
        }
    }
    let modes = vec![(1.0, vec![(0, 0.6), (2, -0.8)]), (0.4, vec![(1, 1.0), (1, 0.5)]), (0.2, vec![])];
    let monomials = vec![(0.3, vec![(1, 2), (2, 1)]), (-0.4, vec![(0, 1)]), (0.2, vec![]), (0.1, vec![(0, 0), (1, 3)])];
    let model = Modes { modes, sites: vec![0, 1, 2, 2], monomials };
    Untouched::phi(|x, t| model.phi(x, t)).and_a(|x, _| model.a(x)).check(&model);
    all_methods(&model)
}

#[test]
fn pairs_of_particles_in_a_plane() -> Checked {
    struct Pairs {
        pairs: Vec<(usize, usize, f64)>,
        tethers: Vec<(usize, [f64; 2])>,
        skipped: usize,
    }
    #[potential]
    impl Pairs {
        fn phi(&self, x: [f64; 4], t: f64) -> f64 {
            let places: Vec<[f64; 2]> = x.chunks(2).map(|r| [r[0], r[1]]).collect();
            let mut energy = 0.0;
            for &(i, j, charge) in &self.pairs {
                let square: f64 = (0..2).map(|k| (places[i][k] - places[j][k]).powi(2)).sum();
                energy += charge / (square + 2.0).sqrt();
            }
            self.tethers.iter().for_each(|(i, to)| {
                let r = &x[2 * i..2 * (i + 1)];
                let turned = r[0] * t.cos() + r[1] * t.sin();
                energy += turned.sin() - (-r.iter().zip(to).map(|(r, to)| (r - to).powi(2)).sum::<f64>()).exp();
            });
            energy + x.iter().rev().skip(self.skipped).map(|x| 0.1 * x.powi(4)).sum::<f64>()
        }
    }
    let model =
        Pairs { pairs: vec![(0, 1, 0.7), (1, 1, 0.2)], tethers: vec![(1, [0.2, -0.1]), (0, [0.0; 2])], skipped: 1 };
    Untouched::phi(|x, t| model.phi(x, t)).check(&model);
    all_methods(&model)
}

fn spline<D: DualNum<Primitive = f64> + Copy>(coefficients: &[f64], u: D) -> D {
    coefficients.iter().rev().fold(D::zero(), |sum, &c| sum * u + c)
}

#[test]
fn each_electrode_has_its_own_function_and_waveform() -> Checked {
    struct Electrode {
        shape: Vec<f64>,
        voltage: Box<dyn Fn(f64) -> f64 + Sync>,
        is_grounded: bool,
    }
    struct Trap(Vec<Electrode>);
    #[potential]
    impl Trap {
        fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
            let of = |e: &Electrode| if e.is_grounded { 0.0 } else { (e.voltage)(t) * spline(&e.shape, x) };
            self.0.iter().map(of).sum()
        }
    }
    let electrode = |n: usize| Electrode {
        shape: (0..n % 4 + 1).map(|k| 0.1 * (n + k) as f64).collect(),
        voltage: Box::new(move |t| (t * n as f64).cos()),
        is_grounded: n % 3 == 1,
    };
    let trap = Trap((0..10).map(electrode).collect());
    Untouched::phi(|x, t| trap.phi(x, t)).check(&trap);
    all_methods(&trap)
}

struct Wells(Vec<[f64; 3]>);

#[potential(closed_form)]
impl Wells {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        self.0.iter().map(|[height, centre, width]| height * (-((x - centre) / width).powi(2)).exp()).sum()
    }
}

#[test]
fn a_sweep_has_lists_of_different_lengths() -> Checked {
    let member = |n: usize| Wells((0..n).map(|k| [-0.3, 0.2 * k as f64, 1.0]).collect());
    let start = Packet::coherent(0.02, [0.3], [0.5])?;
    let members: Vec<_> = [3, 0, 19, 1, 8].into_iter().map(|n| (member(n), start.clone())).collect();
    for ((wells, _), end) in members.iter().zip(Sweep::new(Mrk4::new(0.01)).evolve_all(&members, 1.0)) {
        close("apart", apart(&end?, &Simulation::new(wells, Mrk4::new(0.01)).evolve(&start, 1.0)?), 0.0, 1e-13);
    }
    close("no wells", members[1].0.potential_energy(&start)?, 0.0, 0.0);
    Ok(())
}

#[test]
fn adaptive_steps_do_not_jump_a_thin_wall_in_a_list() -> Checked {
    let (wells, start) = (Wells(vec![[0.0, 3.0, 1.0], [2.0, 70.0, 0.01]]), Packet::coherent(1e-10, [0.0], [1.0])?);
    let end = Simulation::new(&wells, Adaptive::new(1e-8)).evolve(&start, 100.0)?;
    close("momentum", end.momentum()[0], -1.0, 1e-3);
    Ok(())
}

#[test]
fn a_pulse_in_a_list_is_found_however_short() -> Checked {
    struct Kicks(Vec<[f64; 3]>);
    #[potential(closed_form)]
    impl Kicks {
        fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
            let is_on = |kick: &&[f64; 3]| (t - kick[0]).abs() < 0.5 * kick[1];
            self.0.iter().filter(is_on).map(|kick| -kick[2] / kick[1] * x).sum()
        }
    }
    let kicks = Kicks(vec![[0.25, 2f64.powi(-30), 0.3], [0.5, 0.25, 0.4], [7.0, 0.1, 9.0]]);
    let end = Simulation::new(&kicks, Mrk4::new(1.0)).evolve(&Packet::coherent(0.1, [0.0], [0.0])?, 1.0)?;
    close("momentum", end.momentum()[0], 0.7, 1e-7);
    Ok(())
}

#[test]
fn an_observable_sums_over_a_list() -> Checked {
    struct Moments(Vec<(usize, i32)>);
    #[observable(closed_form)]
    impl Moments {
        fn value(&self, x: [f64; 2]) -> f64 {
            self.0.iter().map(|&(i, n)| x[i].powi(n) + x[i].cos()).sum()
        }
    }
    // The variance is one.
    let mean = Moments(vec![(0, 20), (1, 3)]).mean(&Packet::coherent(2.0, [0.0, 1e-30], [0.0; 2])?)?;
    close("19!! and two cosines", mean, 654_729_075.0 + 2.0 * (-0.5f64).exp(), 1e-6);
    Ok(())
}

#[test]
fn a_power_that_is_data_is_exact_and_may_be_negative() -> Checked {
    struct Power(i32);
    #[potential(closed_form)]
    impl Power {
        fn phi(&self, [x, y]: [f64; 2]) -> f64 {
            0.1 * y * (x + 4.0).powi(self.0)
        }
    }
    for n in [-2, 0, 1, 3] {
        Untouched::phi(|x, _| Power(n).phi(x)).check(&Power(n));
    }
    assert!(!Power(3).describe().contains("quadrature"));
    let mean = Power(3).potential_energy(&Packet::coherent(2e-40, [-4.0 + 2f64.powi(-40), 10.0], [0.0; 2])?)?;
    close("relative", mean / (2f64.powi(-120) + 3e-40 * 2f64.powi(-40)), 1.0, 1e-14);
    Ok(())
}

#[test]
fn a_list_that_indexes_x_may_end_before_x_does() {
    struct Chain(Vec<f64>);
    #[potential]
    impl Chain {
        fn phi(&self, x: [f64; 3]) -> f64 {
            self.0.iter().enumerate().map(|(i, k)| k * (x[i + 1] - x[i]).cos()).sum()
        }
    }
    for chain in [vec![], vec![0.4], vec![0.4, 0.7]].map(Chain) {
        Untouched::phi(|x, _| chain.phi(x)).check(&chain);
    }
    assert!(Chain(vec![1.0; 3]).energy(&Packet::coherent(0.1, [0.0; 3], [0.0; 3]).unwrap()).is_err());
}
