//! Waves with several components, and in four dimensions.

use gwp_runtime::Error;
use gwp_runtime::nalgebra::Complex;
use gwp_runtime::nalgebra::SMatrix;
use gwp_runtime::prelude::*;

use crate::plain::PlainGrid;
use crate::pyrazine;
use crate::seeded::Random;
use crate::support::*;

const UP: [C64; 2] = [C64::ONE, C64::ZERO];

struct Spin;

#[potential]
impl Spin {
    fn a(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [-0.25 * y, 0.25 * x]
    }

    fn phi(&self, [_, y]: [f64; 2]) -> [[f64; 2]; 2] {
        [[0.0, 1.0 + 0.2 * y], [1.0 + 0.2 * y, 0.0]]
    }
}

struct Branch(f64);

#[potential]
impl Branch {
    fn a(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [-0.25 * y, 0.25 * x]
    }

    fn phi(&self, [_, y]: [f64; 2]) -> f64 {
        self.0 * (1.0 + 0.2 * y)
    }
}

#[test]
fn a_spin_splits_into_two_exact_gaussians() -> Checked {
    let packet = Packet::coherent(0.01, [0.0; 2], [0.5, 0.0])?;
    let end = Schrodinger::new(&Spin, 1e-6).evolve(&Wave::with_components(&packet, &UP)?, 2.0)?;
    let branch = |sign: f64| Simulation::new(&Branch(sign), Exact).evolve(&packet, 2.0);
    let mut density = 0.0;
    for (k, weight) in [(0, 0.5), (1, -0.5)] {
        let want = Wave::superposition(&[(0.5.into(), branch(1.0)?), (weight.into(), branch(-1.0)?)])?;
        assert_under(end.component(k)?.distance(&want)?, 2e-6);
        density += want.density([0.8, -0.2])?;
    }
    assert_under(end.density([0.8, -0.2])? - density, 1e-5);
    let (left, right) = (branch(1.0)?, branch(-1.0)?);
    assert_under((end.position() - (left.position() + right.position()) / 2.0).norm(), 1e-6);
    let beyond = |packet| Wave::new(packet).map(|wave| wave.mean(|[_, y]| f64::from(y > -0.2)));
    assert_under(end.mean(|[_, y]| f64::from(y > -0.2)) - f64::midpoint(beyond(&left)?, beyond(&right)?), 3e-6);
    Ok(())
}

/// Tully's dual avoided crossing, J. Chem. Phys. 93, 1061 (1990).
struct DualCrossing;

#[potential]
impl DualCrossing {
    fn mass(&self) -> [f64; 1] {
        [2000.0]
    }

    fn phi(&self, [x]: [f64; 1]) -> [[f64; 2]; 2] {
        let coupling = 0.015 * (-0.06 * x * x).exp();
        [[0.0, coupling], [coupling, 0.05 - 0.1 * (-0.28 * x * x).exp()]]
    }
}

#[test]
fn two_crossings_give_the_populations_of_a_split_step_solver() -> Checked {
    let start = Wave::with_components(&Packet::coherent(1.0, [-15.0], [25.0])?, &UP)?;
    let solver = Schrodinger::new(&DualCrossing, 1e-6);
    let waves = solver.trajectory(&start, [1200.0, 2400.0])?;
    assert_under(waves[0].populations()[1] - 0.7622488, 3e-6);
    assert_under(solver.adiabatic_populations(&waves[0])?[1] - 0.1905021, 3e-6);
    assert_under(waves[1].component(1)?.norm().powi(2) - 0.2407490, 3e-6);
    assert_under(waves[1].position()[0] - 14.738242, 1e-4);
    assert_under(solver.energy(&waves[1])? - solver.energy(&start)?, 1e-6);
    Ok(())
}

#[test]
fn pyrazine_decays_as_published() -> Checked {
    let times = [10.0, 20.0, 30.0].map(|fs| fs * pyrazine::FEMTOSECOND);
    let waves = Schrodinger::new(&pyrazine::Pyrazine, 1e-2).trajectory(&pyrazine::start()?, times)?;
    waves
        .iter()
        .zip([2, 4, 6])
        .for_each(|(wave, k)| assert_under(wave.populations()[1] - pyrazine::PUBLISHED[k], 2.5e-3));
    Ok(())
}

/// Two particles in a plane, in a field and on a spring.
struct Pair;

#[potential]
impl Pair {
    fn a(&self, x: [f64; 4]) -> [f64; 4] {
        [-0.3 * x[1], 0.3 * x[0], -0.3 * x[3], 0.3 * x[2]]
    }

    fn phi(&self, x: [f64; 4]) -> f64 {
        0.5 * x.iter().map(|x| x * x).sum::<f64>() + 0.2 * ((x[0] - x[2]).powi(2) + (x[1] - x[3]).powi(2))
    }
}

#[test]
fn a_gaussian_in_four_dimensions_stays_exact() -> Checked {
    let start = Packet::coherent(1e-3, [0.3, 0.0, -0.2, 0.1], [0.0, 0.2, 0.1, 0.0])?;
    let solver = Schrodinger::new(&Pair, 1e-4);
    let (end, want) = (solver.evolve(&Wave::new(&start)?, 1.0)?, Simulation::new(&Pair, Exact).evolve(&start, 1.0)?);
    assert_under((end.wave_function(want.position())? / want.wave_function(want.position())? - 1.0).norm(), 1e-4);
    assert_under((end.position_covariance()? - want.position_covariance()?).norm(), 1e-7);
    assert_under(solver.energy(&end)? - Pair.energy(&start)?, 1e-6);
    assert_under(end.mean(|x| x[3] * x[3]) - want.position()[3].powi(2) - want.position_covariance()?[15], 1e-6);
    Ok(())
}

/// A well with a constant, a linear and a Gaussian matrix in it, and a uniform field with a ripple.
macro_rules! surfaces {
    ($name:ident, $d:literal, $n:literal, |$x:ident, $own:ident| $a:expr) => {
        struct $name {
            matrices: [[[C64; $n]; $n]; 3],
            field: f64,
        }

        #[potential]
        impl $name {
            fn a(&self, $x: [f64; $d]) -> [f64; $d] {
                let $own = self.field;
                $a
            }

            fn phi(&self, x: [f64; $d]) -> [[C64; $n]; $n] {
                let (square, m) = (x.iter().map(|x| x * x).sum::<f64>(), &self.matrices);
                let entry = |i: usize, j: usize| m[0][i][j] + m[1][i][j] * x[$d - 1] + m[2][i][j] * (-square).exp();
                std::array::from_fn(|i| std::array::from_fn(|j| entry(i, j) + if i == j { 0.5 * square } else { 0.0 }))
            }
        }

        impl $name {
            /// Also in a basis that is turned by a constant unitary matrix.
            fn check(seed: u64, field: f64, (end, steps): (f64, usize), (side, size): (f64, usize)) -> Checked {
                let random = &mut Random(seed);
                let mut any = || {
                    SMatrix::<C64, $n, $n>::from_fn(|_, _| {
                        C64::new(random.between(-0.2, 0.2), random.between(-0.2, 0.2))
                    })
                };
                let (matrices, unitary, spin) =
                    ([(); 3].map(|()| any()).map(|m| m + m.adjoint()), any().qr().q(), any().column(0).normalize());
                let new = |matrices: [SMatrix<C64, $n, $n>; 3]| Self {
                    matrices: matrices.map(|m| m.transpose().into()),
                    field,
                };
                let (own, turned) = (new(matrices), new(matrices.map(|m| unitary * m * unitary.adjoint())));
                let packet = Packet::coherent(0.25, [0.4; $d], [0.2; $d])?;
                let mut plain = PlainGrid::new(&packet, spin.into(), side, size);
                plain.evolve(|x| own.a(x), |x| own.phi(x), end, steps);
                for tolerance in [1e-3, 1e-5, 1e-7] {
                    let wave = Schrodinger::new(&own, tolerance)
                        .evolve(&Wave::with_components(&packet, spin.as_slice())?, end)?;
                    assert_under(plain.distance(&wave), tolerance);
                    let solver = Schrodinger::new(&turned, tolerance);
                    let other = solver.evolve(&Wave::with_components(&packet, (unitary * spin).as_slice())?, end)?;
                    assert_under((other.position() - wave.position()).norm(), 2.0 * tolerance);
                    assert_under(
                        solver.energy(&other)? - Schrodinger::new(&own, tolerance).energy(&wave)?,
                        4.0 * tolerance,
                    );
                }
                Ok(())
            }
        }
    };
}

surfaces!(Line, 1, 5, |x, field| [field * x[0].sin()]);
surfaces!(Plane, 2, 2, |x, field| [-field * x[1], field * x[0]]);

#[test]
fn seeded_matrices_in_one_dimension_agree_with_a_plain_grid() -> Checked {
    // The long runs let the frame rest.
    [(0.0, 1.0), (0.3, 1.0), (0.0, 30.0), (0.3, 30.0)]
        .into_iter()
        .zip(1..)
        .try_for_each(|((field, end), seed)| Line::check(seed, field, (end, 25 * end as usize), (14.0, 128)))
}

#[test]
fn seeded_matrices_in_two_dimensions_agree_with_a_plain_grid() -> Checked {
    [0.0, 0.3].into_iter().zip(1..).try_for_each(|(field, seed)| Plane::check(seed, field, (1.5, 40), (10.0, 64)))
}

/// A spin in a well, in a field that turns about z.
struct Rabi {
    drive: f64,
    /// It breaks the symmetry of the matrix.
    fault: f64,
}

#[potential]
impl Rabi {
    fn phi(&self, [x]: [f64; 1], t: f64) -> [[C64; 2]; 2] {
        let (well, coupling) = (Complex::from(0.5 * x * x), Complex::cis(-2.0 * self.drive * t) * 0.25);
        [[well + self.drive, coupling], [coupling.conj() + self.fault * t * x, well - self.drive]]
    }
}

#[test]
fn a_resonant_drive_gives_rabi_s_oscillation() -> Checked {
    let start = Wave::with_components(&Packet::coherent(1.0, [1.0], [0.0])?, &UP.map(|weight| 2.0 * weight))?;
    let solver = Schrodinger::new(&Rabi { drive: 1.5, fault: 0.0 }, 1e-8);
    assert_under(solver.evolve(&start, 5.0)?.populations()[1] - 4.0 * 1.25f64.sin().powi(2), 1e-7);
    assert!(matches!(solver.spectrum(&start, 50.0), Err(Error::NoSpectrum { .. })));
    let spectrum = Schrodinger::new(&Rabi { drive: 0.0, fault: 0.0 }, 1e-5).spectrum(&start, 150.0)?;
    for (line, energy) in spectrum.lines().iter().zip([0.25, 0.75, 1.25]) {
        assert_under(line.energy - energy, 1e-4);
    }
    assert_under(spectrum.lines()[0].weight - 2.0 * (-0.5f64).exp(), 1e-4);
    Ok(())
}

#[test]
fn wrong_matrices_and_components_are_errors() -> Checked {
    let packet = Packet::coherent(1.0, [1.0], [0.0])?;
    let (scalar, spinor) = (Wave::new(&packet)?, Wave::with_components(&packet, &UP)?);
    let solver = Schrodinger::new(&Rabi { drive: 0.0, fault: 1e-3 }, 1e-5);
    assert!(solver.evolve(&spinor, 1.0).unwrap_err().to_string().contains("not Hermitian in its entry [0, 1]"));
    for error in [
        solver.evolve(&scalar, 1.0).err(),
        solver.energy(&scalar).err(),
        Schrodinger::new(&WELL, 1e-5).evolve(&spinor, 1.0).err(),
        spinor.overlap(&scalar).err(),
        spinor.wave_function([0.0]).err(),
    ] {
        assert!(matches!(error, Some(Error::WrongComponents { .. })), "{error:?}");
    }
    for weights in [&[][..], &[C64::ZERO; 2], &[C64::ONE; 9], &[f64::NAN.into()]] {
        assert!(Wave::with_components(&packet, weights).is_err());
    }
    assert!(spinor.component(2).is_err() && spinor.component(1)?.norm() == 0.0);
    Ok(())
}
