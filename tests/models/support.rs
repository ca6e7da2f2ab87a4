//! Comparisons of two spellings of one potential. NaN fails them.

use gwp_runtime::prelude::*;

/// What a test returns, so that it can use `?`.
pub type Checked = Result<(), Box<dyn std::error::Error>>;

#[track_caller]
pub fn close(what: &str, got: f64, want: f64, tolerance: f64) {
    assert!((got - want).abs() <= tolerance, "{what}: {got:e} misses {want:e} by {:.1e}", (got - want).abs());
}

pub fn apart<const D: usize>(a: &Packet<D>, b: &Packet<D>) -> f64 {
    (a.position() - b.position()).norm()
        + (a.momentum() - b.momentum()).norm()
        + (a.zeta() - b.zeta()).norm()
        + (a.hagedorn_q() - b.hagedorn_q()).norm()
        + (a.hagedorn_p() - b.hagedorn_p()).norm()
}

/// The same packet at `t` by one method.
#[track_caller]
pub fn same_by<N: Potential<D>, P: Potential<D>, M: Method<N, D> + Method<P, D> + Copy, const D: usize>(
    method: M,
    (new, plain): (&N, &P),
    start: &Packet<D>,
    t: f64,
) -> Checked {
    let ends = [Simulation::new(new, method).evolve(start, t)?, Simulation::new(plain, method).evolve(start, t)?];
    close(std::any::type_name::<M>(), apart(&ends[0], &ends[1]), 0.0, 1e-12);
    Ok(())
}

/// The same energy. That compiles a small part of what a run does.
#[track_caller]
pub fn same_energy<const D: usize>(new: &impl Potential<D>, plain: &impl Potential<D>, start: &Packet<D>) -> Checked {
    close("energy", new.energy(start)?, plain.energy(start)?, 1e-12);
    Ok(())
}

/// The same energy and the same packet: alone, by Boris, and in an ensemble.
#[track_caller]
pub fn same<const D: usize>(new: &impl Potential<D>, plain: &impl Potential<D>, start: &Packet<D>, t: f64) -> Checked {
    same_energy(new, plain, start)?;
    let fine = Mrk4::new(t / 400.0);
    same_by(fine, (new, plain), start, t)?;
    same_by(Boris::new(t / 400.0), (new, plain), start, t)?;
    let last = Simulation::new(new, fine).evolve_all(&vec![start.clone(); 5], t).remove(4)?;
    close("ensemble", apart(&last, &Simulation::new(plain, fine).evolve(start, t)?), 0.0, 1e-12);
    Ok(())
}

/// Every method agrees with mRK4, and Boris comes to it at its order. The phase and the kinetic variables show here.
#[track_caller]
pub fn all_methods<const D: usize>(potential: &impl Potential<D>) -> Checked {
    let (q, p) = (std::array::from_fn(|i| 0.4 - 0.3 * i as f64), std::array::from_fn(|i| 0.3 * i as f64 - 0.5));
    let (start, t) = (Packet::coherent(0.02, q, p)?, 0.5);
    let fine = Simulation::new(potential, Mrk4::new(1e-3)).evolve(&start, t)?;
    close("Adaptive", apart(&Simulation::new(potential, Adaptive::new(1e-11)).evolve(&start, t)?, &fine), 0.0, 1e-8);
    close(
        "Symplectic",
        apart(&Simulation::new(potential, Symplectic::new(6, 0.01)).evolve(&start, t)?, &fine),
        0.0,
        1e-8,
    );
    let boris = |tau| Simulation::new(potential, Boris::new(tau)).evolve(&start, t).map(|end| apart(&end, &fine));
    close("the fall of Boris's error", boris(1e-3)? / boris(2.5e-4)?, 16.0, 0.5);
    Ok(())
}
