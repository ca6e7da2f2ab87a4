//! Seeded random potentials: each tolerance is met, and the error bound of a packet holds for every method.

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
    }
    Ok(())
}

/// Compares the packet of a method with the true wave, at the end or at a limit. Returns whether the bound is under 1.
fn holds<P: Potential<D>, const D: usize>(
    potential: &P,
    method: impl Method<P, D> + Copy,
    (start, end, limit): (&Packet<D>, f64, f64),
) -> Result<bool, gwp_runtime::Error> {
    const TOLERANCE: f64 = 1e-6;
    let outcome = Simulation::new(potential, method).run(start, end).stop_at_error(limit).finish()?;
    let bound = outcome.error_bound.unwrap();
    if bound >= 1.0 {
        return Ok(false);
    }
    let wave = Schrodinger::new(potential, TOLERANCE).evolve(&Wave::new(start)?, outcome.last.time())?;
    let error = distance(&wave, &outcome.last);
    assert!(error <= 1.01 * bound + TOLERANCE, "{method:?} to {end}: {error:e} with the bound {bound:e} from {start}");
    Ok(true)
}

/// A potential, a start, an end time, a limit and a step. The errors of the model and of the steps vary by decades.
fn case<P, const D: usize>(make: fn([f64; 8]) -> P, seed: u64) -> (P, Packet<D>, [f64; 3]) {
    let random = &mut Random(seed * 7919 + D as u64);
    random.signed();
    let (potential, eps) = (make([(); 8].map(|()| random.signed())), 0.02 * 1e-4_f64.powf(random.signed().abs()));
    let start = Packet::coherent(eps, [(); D].map(|()| random.signed()), [(); D].map(|()| random.signed())).unwrap();
    let (end, tau) = (1.5 * random.signed(), 0.4 * 0.02_f64.powf(random.signed().abs()));
    (potential, start, [end, if random.signed() > 0.4 { 0.05 } else { f64::INFINITY }, tau])
}

#[test]
fn the_bound_holds_for_any_method_and_step() -> Checked {
    let mut counts = [0; 7];
    for seed in 0..20 {
        let (line, start, [end, limit, tau]) = case::<_, 1>(Line, seed);
        let run = (&start, end, limit);
        let (curved, start, [end, limit, step]) = case::<_, 2>(Curved, seed);
        let in_a_plane = (&start, 0.5 * end, limit);
        let held = [
            holds(&line, Boris::new(0.2 * tau), run)?,
            holds(&line, Mrk4::new(tau), run)?,
            holds(&line, Rk4::new(tau), run)?,
            holds(&line, Symplectic::new(2 + 2 * (seed as usize % 2), 0.5 * tau), run)?,
            holds(&line, Adaptive::new(tau.powi(5)), run)?,
            seed < 8 && holds(&curved, Boris::new(0.2 * step), in_a_plane)?,
            seed < 8 && holds(&curved, Adaptive::new(step.powi(5)), in_a_plane)?,
        ];
        counts.iter_mut().zip(held).for_each(|(count, held)| *count += u32::from(held));
    }
    println!("bounds under 1: {counts:?}");
    assert!(counts.iter().sum::<u32>() >= 50 && counts.iter().all(|&count| count >= 4), "{counts:?}");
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
