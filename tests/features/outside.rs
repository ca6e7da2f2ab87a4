//! Outside functions that look at their values.

use gwp_runtime::Error;
use gwp_runtime::num_dual::DualNum;
use gwp_runtime::prelude::*;

use crate::support::{Checked, Random, close};

trait Dual: DualNum<Primitive = f64> + Copy {}
impl<D: DualNum<Primitive = f64> + Copy> Dual for D {}

#[derive(Clone, Copy, Debug)]
enum Shape {
    /// ½x² in plain Rust, with so many of its derivatives given by hand.
    Plain(usize),
    /// ½x², and a hill at 0.3 in plain Rust.
    PlainHill,
    Abs,
    Step,
    /// A wall of this width at 0.1, which is cut off where it has underflown.
    GuardedWall(f64),
    /// ½x² as a spline whose cubic pieces differ by this much.
    Spline(f64),
    /// ln(2 cosh x), with the larger exponent taken out.
    Softplus,
}

fn shaped<D: Dual>(shape: Shape, x: D) -> D {
    let (at, well) = (x.re(), x * x * 0.5);
    match shape {
        Shape::Plain(order) => {
            [D::from(0.5 * at * at), (x - at) * at, (x - at).powi(2) * 0.5][..=order].iter().copied().sum()
        }
        Shape::PlainHill => well + 0.1 * (-((at - 0.3) / 0.02).powi(2)).exp(),
        Shape::Abs => well + x.abs() * 0.1,
        Shape::Step => well + if at > 0.0 { 0.01 } else { 0.0 },
        Shape::GuardedWall(width) if (at - 0.1).abs() > 30.0 * width => well,
        Shape::GuardedWall(width) => well + (-((x - 0.1) / width).powi(2)).exp() * 2.0,
        Shape::Spline(size) => {
            let cell = (at * 10.0).floor();
            let u = x * 10.0 - cell - 0.5;
            well + u * (u * u - 0.75) * size * if cell.rem_euclid(2.0) == 0.0 { 1.0 } else { -1.0 }
        }
        Shape::Softplus => ((x - at.abs()).exp() + (-x - at.abs()).exp()).ln() + at.abs(),
    }
}

struct Shaped(Shape);

#[potential]
impl Shaped {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        shaped(self.0, x)
    }
}

/// The end of a run from x = 1 with each kind of step, alone and on lanes.
fn ends(shape: Shape, eps: f64) -> Result<Vec<Result<Packet<1>, Error>>, Error> {
    let (potential, start) = (Shaped(shape), Packet::coherent(eps, [1.0], [0.0])?);
    let (adaptive, fixed) =
        (Simulation::new(&potential, Adaptive::new(1e-10)), Simulation::new(&potential, Mrk4::new(1e-3)));
    let starts = vec![start.clone(); 3];
    Ok(vec![
        adaptive.evolve(&start, 3.0),
        adaptive.evolve_all(&starts, 3.0).remove(1),
        fixed.evolve(&start, 3.0),
        fixed.evolve_all(&starts, 3.0).remove(1),
    ])
}

#[test]
fn a_function_that_loses_its_derivatives_is_an_error() -> Checked {
    for (shape, eps) in [Shape::Plain(0), Shape::Plain(1), Shape::PlainHill]
        .into_iter()
        .flat_map(|shape| [(shape, 1e-4), (shape, 1e-20)])
    {
        for end in ends(shape, eps)? {
            assert!(
                matches!(&end, Err(Error::NotSmooth { problem, .. }) if problem.contains("re()")),
                "{shape:?}, {eps}: {end:?}"
            );
        }
    }
    let start = Packet::coherent(0.01, [1.0], [0.0])?;
    assert!(matches!(Shaped(Shape::Plain(0)).ground_state(&start), Err(Error::NotSmooth { .. })));
    // Values alone are right.
    close("energy", Shaped(Shape::Plain(0)).energy(&start)?, 0.505, 1e-12);
    let wave = Schrodinger::new(&Shaped(Shape::Plain(0)), 1e-6).evolve(&Wave::new(&start)?, 3.0)?;
    close("wave", wave.position()[0], 3f64.cos(), 1e-6);
    Ok(())
}

#[test]
fn a_kink_or_a_jump_on_the_way_is_an_error() -> Checked {
    for (shape, eps) in
        [Shape::Abs, Shape::Step].into_iter().flat_map(|shape| [(shape, 1e-3), (shape, 1e-12), (shape, 1e-24)])
    {
        for end in ends(shape, eps)? {
            let is_refused =
                matches!(end, Err(Error::NotSmooth { .. } | Error::Quadrature { .. } | Error::StepCollapsed { .. }));
            assert!(is_refused, "{shape:?}, {eps}: {end:?}");
        }
    }
    Ok(())
}

#[test]
fn a_smooth_function_may_look_at_its_values() -> Checked {
    for end in ends(Shape::Plain(2), 0.01)? {
        close("by hand", end?.position()[0], 3f64.cos(), 1e-9);
    }
    for (shape, eps) in [(Shape::Spline(1e-4), 1e-20), (Shape::Softplus, 1e-2), (Shape::Softplus, 1e-20)] {
        let energy = Shaped(shape).energy(&Packet::coherent(eps, [1.0], [0.0])?)?;
        for end in ends(shape, eps)? {
            close(&format!("{shape:?}"), Shaped(shape).energy(&end?)?, energy, 1e-7);
        }
    }
    Ok(())
}

#[test]
fn a_wall_behind_a_branch_is_found() -> Checked {
    let mut random = Random(79);
    for _ in 0..8 {
        let (wall, from) = (Shaped(Shape::GuardedWall(random.decades(-3.5, -2.0))), -random.between(0.9, 1.1));
        let end = Simulation::new(&wall, Adaptive::new(1e-10)).evolve(&Packet::coherent(1e-16, [from], [0.0])?, 3.0)?;
        assert!(end.position()[0] < 0.0, "{:?}", wall.0);
    }
    Ok(())
}

fn bump<D: Dual>(x: D, width: f64) -> D {
    (-(x / width).powi(2)).exp()
}

struct Split;

#[potential]
impl Split {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        0.5 * x * x + 2.0 * bump(x, 0.001)
    }
}

#[test]
fn a_packet_bounces_off_a_wall_in_a_well() -> Checked {
    let end = Simulation::new(&Split, Adaptive::new(1e-10)).evolve(&Packet::coherent(1e-8, [-1.0], [0.0])?, 3.0)?;
    close("position", end.position()[0], -0.9902, 1e-3);
    Ok(())
}
