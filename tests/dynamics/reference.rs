//! One harness runs every method on every reference case.

use gwp_runtime::InstructionSet;
use gwp_runtime::prelude::*;

use crate::cases::*;
use crate::support::{Case, assert_near, assert_under, case, difference, entries, error_of};

struct Harness<P, const D: usize> {
    potential: P,
    case: Case<D>,
}

impl<P: Potential<D>, const D: usize> Harness<P, D> {
    fn error(&self, end: Result<Packet<D>, gwp_runtime::Error>) -> f64 {
        end.map_or(f64::INFINITY, |end| error_of(&entries(&end), &self.case.end))
    }

    /// Steps that halve at every second one, and their errors.
    fn errors<M: Method<P, D>>(&self, method: impl Fn(f64) -> M) -> impl Iterator<Item = (f64, f64)> {
        let Case { start, t_end, .. } = &self.case;
        (2..42).map(move |k| {
            let tau = (t_end - start.time()).abs() / std::f64::consts::SQRT_2.powi(k).round();
            (tau, self.error(Simulation::new(&self.potential, method(tau)).evolve(start, *t_end)))
        })
    }

    /// Shortens the step until the error is under `goal`. Returns that method, and the order in the last
    /// halving, unless the first step was good enough.
    fn converge<M: Method<P, D>>(&self, method: impl Fn(f64) -> M, goal: f64) -> (M, Option<f64>) {
        let mut errors = Vec::new();
        for (tau, error) in self.errors(&method) {
            if error < goal {
                let order = |&(longer, larger): &(f64, f64)| (larger / error).ln() / (longer / tau).ln();
                return (method(tau), errors.iter().rev().nth(1).map(order));
            }
            errors.push((tau, error));
        }
        panic!("no convergence: {errors:?}");
    }

    /// The method is as good alone and on lanes with every instruction set, keeps the norm, and runs backwards.
    fn check<M: Method<P, D> + Copy + std::fmt::Debug>(&self, method: M, goal: f64) {
        let Case { start, t_end, energies, .. } = &self.case;
        for set in InstructionSet::available() {
            let simulation = Simulation::new(&self.potential, method).instruction_set(set);
            let ends = simulation.evolve_all(&[start.clone(), start.clone()], *t_end);
            for end in ends.into_iter().chain([simulation.evolve(start, *t_end)]) {
                let (end, error) = (end.clone().unwrap(), self.error(end));
                assert!(error < goal, "{method:?} on {set:?}: {error:e}");
                assert_eq!(end.time(), *t_end);
                if goal <= 1e-8 {
                    assert_under(error_of(&[self.potential.energy(&end).unwrap()], &energies[1..]), 1e-8);
                }
                if !format!("{method:?}").starts_with("Rk4") {
                    assert_near(end.norm(), 1.0, 1e-12);
                }
            }
        }
        let simulation = Simulation::new(&self.potential, method);
        let back = simulation.evolve(&simulation.evolve(start, *t_end).unwrap(), start.time()).unwrap();
        assert_under(difference(&back, start), 1e3 * goal);
    }

    fn check_order<M: Method<P, D> + Copy + std::fmt::Debug>(&self, method: impl Fn(f64) -> M, order: f64, goal: f64) {
        let (method, measured) = self.converge(method, 0.2 * goal);
        // A higher order may show before the leading term of the error takes over.
        let allowed = if order == 2.0 { 1.9..2.1 } else { 0.85 * order..2.0 * order };
        assert!(measured.is_none_or(|measured| allowed.contains(&measured)), "{method:?} has the order {measured:?}");
        self.check(method, goal);
    }

    fn run(&self) {
        assert_under(error_of(&[self.potential.energy(&self.case.start).unwrap()], &self.case.energies[..1]), 1e-11);
        self.check_order(Boris::new, 2.0, 1e-3);
        self.check_order(Mrk4::new, 4.0, 1e-8);
        self.check_order(Rk4::new, 4.0, 1e-6);
        for (order, goal) in [(2, 1e-3), (4, 1e-7), (6, 1e-8)] {
            self.check_order(|tau| Symplectic::new(order, tau), order as f64, goal);
        }
        self.check(Adaptive::new(1e-12), 1e-8);
        self.check(self.converge(|tau| Symplectic::new(8, tau), 2e-9).0, 1e-8);
        self.check_high_order(|tau| Symplectic::new(8, tau), 8.0);
        // With a tolerance that any step meets, the longest step decides.
        self.check_high_order(|tau| Adaptive::new(1e9).max_step(tau), 9.0);
    }

    /// A high order shows only in a short stretch between coarse steps and rounding, so the steepest halving counts.
    fn check_high_order<M: Method<P, D>>(&self, method: impl Fn(f64) -> M, order: f64) {
        let mut at_rounding = 0;
        let more = |&(_, error): &(f64, f64)| {
            at_rounding += usize::from(error < 1e-10);
            at_rounding < 5
        };
        let errors: Vec<_> = self.errors(method).take_while(more).collect();
        let halvings = errors.windows(3).filter(|three| three[0].1 < 1e-4);
        let orders = halvings.map(|three| (three[0].1 / three[2].1).ln() / (three[0].0 / three[2].0).ln());
        let is_exact = errors[0].1 < 1e-10;
        assert!(is_exact || orders.fold(0.0, f64::max) > 0.9 * order, "no order {order} in {errors:?}");
    }
}

macro_rules! cases {
    ($($name:ident: $potential:expr;)*) => {$(
        #[test]
        fn $name() {
            Harness { potential: $potential, case: case(stringify!($name)) }.run();
        }
    )*};
}

fn molecule() -> Molecule {
    Molecule { stiffness: std::array::from_fn(|j| 0.2 + 0.01 * j as f64) }
}

cases! {
    sublinear: Ripple { alpha: 1.0 };
    sublinear_static: Ripple { alpha: 0.0 };
    penning: Penning { field: 114.25, well: 113.25 };
    magnetic_bottle: Bottle;
    morse: Morse { depth: 0.0572, stiffness: 0.983, length: 5.03855 };
    hill_in_field: Hill { width: 0.8 };
    divergent_gauge: Gauge;
    far_quartic: Well { centre: 4096.0 };
    torsional: Torsion;
    coupled_morse: molecule();
    two_masses: Pair { heavy: 16.0 };
    eckart: Eckart;
    two_ions: Ions { repulsion: 0.5 };
    outside_functions: Solenoid;
}

#[test]
fn the_repulsion_of_two_ions_is_integrated_in_three_dimensions() {
    let text = Ions { repulsion: 0.5 }.describe();
    let integrated: Vec<_> = text.lines().filter(|line| line.contains("quadrature")).collect();
    assert!(
        matches!(integrated[..], [line] if line.ends_with("quadrature, rank 3") && line.contains("sqrt")),
        "{text}"
    );
}

#[test]
fn the_molecule_needs_no_quadrature() {
    let text = molecule().describe();
    assert!(!text.contains("quadrature") && text.matches("exact").count() == 21, "{text}");
}

#[test]
fn the_papers_problems_cost_what_they_do_by_hand() {
    assert!(Ripple { alpha: 1.0 }.describe().ends_with("per column, 1 exp, 2 sin_cos"));
    assert!(Penning { field: 1.0, well: 1.0 }.describe().ends_with("per column"));
}

#[test]
fn energies_split_and_the_kinetic_momentum_drives_the_centre() {
    let (pair, start) = (Pair { heavy: 16.0 }, case::<2>("two_masses").start);
    let (kinetic, potential) = (pair.kinetic_energy(&start).unwrap(), pair.potential_energy(&start).unwrap());
    assert_near(kinetic + potential, pair.energy(&start).unwrap(), 1e-15);
    // Each coordinate has the variance s = ε/2.
    let s = 0.01;
    assert_near(potential, 0.5 * (0.36 + 2.0 * s) + 0.25 * (0.0256 + 6.0 * 0.16 * s + 3.0 * s * s), 1e-15);
    let position = |t| Simulation::new(&pair, Mrk4::new(1.0)).evolve(&start, t).unwrap().position();
    let velocity = (position(1e-5) - position(-1e-5)) / 2e-5;
    let momentum = pair.kinetic_momentum(&start).unwrap();
    assert_under(error_of(momentum.as_slice(), &[velocity[0], 16.0 * velocity[1]]), 1e-9);
}
