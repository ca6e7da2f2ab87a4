//! One block for every dimension.

use gwp_runtime::prelude::*;

use crate::brute::Untouched;
use crate::support::{Checked, all_methods, apart, close};

struct Crystal<const N: usize> {
    masses: Vec<f64>,
    field: f64,
}

#[potential]
impl<const N: usize> Crystal<N> {
    fn mass(&self) -> [f64; N] {
        std::array::from_fn(|i| self.masses[i / 2])
    }

    fn a(&self, x: [f64; N]) -> [f64; N] {
        let mut a = [0.0; N];
        for ion in 0..N / 2 {
            a[2 * ion] = -0.5 * self.field * x[2 * ion + 1];
            a[2 * ion + 1] = 0.5 * self.field * x[2 * ion];
        }
        a
    }

    fn phi(&self, x: &[f64; N]) -> f64 {
        let ions: Vec<_> = x.chunks(2).map(|r| (r[0], r[1])).collect();
        let mut energy = x.iter().map(|x| 0.5 * x * x).sum::<f64>();
        for (i, first) in ions.iter().enumerate() {
            for second in &ions[i + 1..] {
                energy += 1.0 / ((first.0 - second.0).powi(2) + (first.1 - second.1).powi(2) + 2.0).sqrt();
            }
        }
        energy
    }
}

#[test]
fn ions_in_a_plane_with_a_field_and_masses() -> Checked {
    let (one, two) =
        (Crystal::<2> { masses: vec![2.0], field: 1.3 }, Crystal::<4> { masses: vec![1.0, 3.0], field: 0.7 });
    Untouched::phi(|x, _| one.phi(&x)).and_a(|x, _| one.a(x)).and_mass(one.mass()).check(&one);
    Untouched::phi(|x, _| two.phi(&x)).and_a(|x, _| two.a(x)).and_mass(two.mass()).check(&two);
    all_methods(&two)
}

#[test]
fn a_ring_with_windows_and_a_curved_field() -> Checked {
    struct Ring<const N: usize> {
        rest: [f64; N],
    }
    #[potential(closed_form)]
    impl<const N: usize> Ring<N> {
        fn a(&self, x: [f64; N], t: f64) -> [f64; N] {
            std::array::from_fn(|i| if i % 2 == 0 { 0.3 * (x[(i + 1) % N] - t).sin() } else { 0.2 * x[0] })
        }
        fn phi(&self, x: [f64; N]) -> f64 {
            let u: [f64; N] = std::array::from_fn(|i| x[i] - self.rest[i]);
            let bonds: f64 = u.windows(2).map(|pair| (pair[1] - pair[0]).powi(4)).sum();
            let (centre, radius) = (x.iter().sum::<f64>() / N as f64, x.map(|x| x * x).iter().sum::<f64>());
            0.1 * bonds + centre.cos() + 0.02 * radius.powi(2) + (x[0] - x[N - 1]).powi(2)
        }
    }
    let (one, three) = (Ring { rest: [0.2] }, Ring { rest: [0.1, -0.3, 0.4] });
    Untouched::phi(|x, _| one.phi(x)).and_a(|x, t| one.a(x, t)).check(&one);
    Untouched::phi(|x, _| three.phi(x)).and_a(|x, t| three.a(x, t)).check(&three);
    all_methods(&three)
}

const DIM: usize = 3;

#[test]
fn an_outside_constant_is_the_dimension() -> Checked {
    struct Penning(f64);
    #[potential]
    impl Penning {
        fn a(&self, [x, y, _]: [f64; DIM]) -> [f64; DIM] {
            [-0.5 * self.0 * y, 0.5 * self.0 * x, 0.0]
        }
        fn phi(&self, x: [f64; DIM]) -> f64 {
            0.5 * x[DIM - 1].powi(2) - 0.25 * x[..2].iter().map(|x| x * x).sum::<f64>()
        }
    }
    let trap = Penning(3.0);
    Untouched::phi(|x, _| trap.phi(x)).and_a(|x, _| trap.a(x)).check(&trap);
    let start = Packet::coherent(0.01, [0.3, 0.1, 0.2], [0.0, 0.5, 0.1])?;
    let [exact, fine] = [
        Simulation::new(&trap, Exact).evolve(&start, 1.0)?,
        Simulation::new(&trap, Mrk4::new(1e-3)).evolve(&start, 1.0)?,
    ];
    close("apart", apart(&exact, &fine), 0.0, 1e-9);
    all_methods(&trap)
}

#[test]
fn a_function_of_the_radius_is_compiled_for_each_small_dimension() {
    struct Wells<const N: usize>(Vec<[f64; N]>);
    #[potential(closed_form)]
    impl<const N: usize> Wells<N> {
        fn phi(&self, x: [f64; N]) -> f64 {
            let square = |centre: &[f64; N]| (0..N).map(|i| (x[i] - centre[i]).powi(2)).sum::<f64>();
            self.0.iter().map(|centre| -(-square(centre)).exp()).sum()
        }
    }
    let (line, space) = (Wells(vec![[0.2], [1.0]]), Wells(vec![[0.1, -0.3, 0.4]]));
    Untouched::phi(|x, _| line.phi(x)).check(&line);
    Untouched::phi(|x, _| space.phi(x)).check(&space);
}

#[test]
fn a_is_filled_through_mutable_references() -> Checked {
    struct Field<const N: usize>(f64);
    #[potential]
    impl<const N: usize> Field<N> {
        fn a(&self, x: [f64; N]) -> [f64; N] {
            let mut a = [0.0; N];
            for (a, r) in a.chunks_mut(2).zip(x.chunks(2)) {
                a[0] = -self.0 * r[1];
                a[1] = self.0 * r[0];
            }
            a.iter_mut().zip(x.iter().rev()).for_each(|(a, x)| *a += 0.1 * x.sin());
            a
        }
    }
    Untouched::a(|x, _| Field::<4>(0.6).a(x)).check(&Field::<4>(0.6));
    // Past the dimensions that are compiled one by one. Each coordinate has ε/4, and ε/400 from A.
    let energy = Field::<8>(0.0).energy(&Packet::coherent(1e-6, [0.0; 8], [0.0; 8])?)?;
    close("energy", energy, 8.0 * 0.25e-6 * 1.01, 1e-13);
    Ok(())
}
