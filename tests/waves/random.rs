//! Seeded random potentials: each tolerance is met, and the error bound of one Gaussian holds.

use gwp_runtime::prelude::*;

use crate::support::*;

pub struct Random(pub u64);

impl Random {
    /// From −1 to 1, by Knuth's congruence.
    pub fn signed(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    }
}

struct Line([f64; 8]);

#[potential]
impl Line {
    fn a(&self, _: [f64; 1], t: f64) -> [f64; 1] {
        [self.0[7] * (2.0 * t).sin()]
    }

    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        let c = self.0;
        let bump = c[3] * (-4.0 * (x - c[4]).powi(2)).exp();
        c[0] * x * x
            + 0.1 * (1.1 + c[1]) * x.powi(4)
            + 0.5 * c[2] * (3.0 * x + c[5] * t).cos()
            + bump
            + 0.5 * c[6] * (2.0 * x).tanh()
    }
}

struct Plane([f64; 8]);

#[potential]
impl Plane {
    fn a(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [self.0[6] * y, self.0[7] * x]
    }

    fn phi(&self, [x, y]: [f64; 2], t: f64) -> f64 {
        let c = self.0;
        let waves = 0.4 * c[2] * (x + 2.0 * c[3] * y + t).sin() + 0.4 * c[4] * (-(x - c[5]).powi(2) - y * y).exp();
        0.5 * (x * x + y * y) + 0.3 * c[0] * x * y + 0.05 * (1.0 + c[1]) * (x * y).powi(2) + waves
    }
}

struct Curved([f64; 8]);

#[potential]
impl Curved {
    fn a(&self, [x, y]: [f64; 2], t: f64) -> [f64; 2] {
        let c = self.0;
        [c[0] * y + 0.3 * c[1] * (x + c[2] * y).sin(), 0.2 * c[3] * x * x + 0.3 * c[4] * (y + t).cos()]
    }

    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        0.5 * (x * x + y * y) + 0.3 * self.0[5] * (x + y).cos() + 0.1 * self.0[6] * x * y * y
    }
}

fn check<P: Potential<D>, const D: usize>(
    make: fn([f64; 8]) -> P,
    seeds: u64,
    largest_eps: f64,
    longest: f64,
) -> Checked {
    for seed in 0..seeds {
        let random = &mut Random(seed * 977 + D as u64);
        random.signed();
        let (potential, eps) =
            (make([(); 8].map(|()| random.signed())), largest_eps * 10f64.powf(-2.5 * random.signed().abs()));
        let start = Packet::coherent(eps, [(); D].map(|()| random.signed()), [(); D].map(|()| random.signed()))?;
        let (wave, end) = (Wave::new(&start)?, longest * random.signed());
        let best = Schrodinger::new(&potential, 1e-9).evolve(&wave, end)?;
        for tolerance in [1e-3, 1e-5, 1e-7] {
            let error = Schrodinger::new(&potential, tolerance).evolve(&wave, end)?.distance(&best)?;
            assert!(error <= tolerance, "seed {seed}: {error:e} at {tolerance:e}");
        }
        let gaussian = Simulation::new(&potential, Adaptive::new(1e-13)).run(&start, end).bound_error().finish()?;
        let (bound, error) = (gaussian.error_bound.unwrap(), distance(&best, &gaussian.last));
        assert!(error <= 1.01 * bound + 1e-8, "seed {seed}: {error:e} with the bound {bound:e}");
    }
    Ok(())
}

#[test]
fn on_a_line() -> Checked {
    check(Line, 40, 0.3, 6.0)
}

#[test]
fn in_a_plane_with_a_uniform_field() -> Checked {
    check(Plane, 8, 0.1, 3.0)
}

#[test]
fn in_a_plane_with_any_field() -> Checked {
    check(Curved, 4, 0.03, 1.5)
}
