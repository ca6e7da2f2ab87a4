//! Traps and magnetic mirrors.

use std::f64::consts::TAU;

use gwp_runtime::nalgebra::{Matrix3, Vector3};
use gwp_runtime::prelude::*;

use crate::brute::Untouched;

#[test]
fn paul_trap_with_a_struct_pattern_on_self() {
    struct Paul {
        dc: f64,
        rf: f64,
        frequency: f64,
    }
    #[potential]
    impl Paul {
        fn phi(&self, &[x, y, z]: &[f64; 3], t: f64) -> f64 {
            let Self { dc, rf, frequency: f } = self;
            (dc + rf * (TAU * f * t).cos()) * (x * x + y * y - 2. * z * z)
        }
    }
    let trap = Paul { dc: 0.1, rf: 0.7, frequency: 0.4 };
    Untouched::phi(|x, t| trap.phi(&x, t)).check(&trap);
}

#[test]
fn ioffe_pritchard_trap_with_a_tuple_struct_and_helpers_that_return_arrays() {
    struct Ioffe(f64, f64, f64);
    #[potential]
    impl Ioffe {
        fn field(&self, [x, y, z]: [f64; 3]) -> [f64; 3] {
            let half = self.2 / 2.0;
            [self.1 * x - half * x * z, -self.1 * y - half * y * z, self.0 + half * (z * z - 0.5 * (x * x + y * y))]
        }
        fn norm<const N: usize>(v: &[f64; N]) -> f64 {
            (0..N).fold(0.0, |sum, i| v[i].mul_add(v[i], sum)).sqrt()
        }
        fn phi(&self, r: [f64; 3]) -> f64 {
            Self::norm(&self.field(r))
        }
    }
    let trap = Ioffe(2.0, 0.8, 0.3);
    Untouched::phi(|x, _| trap.phi(x)).check(&trap);
}

#[test]
fn magnetic_mirror_with_associated_constants_and_a_match_on_the_index() {
    struct Mirror;
    #[potential]
    impl Mirror {
        const DIM: usize = 3;
        const RATIO: f64 = 3.0;
        const LENGTH: f64 = 2.0 * Self::RATIO.recip() + 1.0;

        fn a(&self, r: [f64; Self::DIM]) -> [f64; Self::DIM] {
            let field = 1.0 + (Mirror::RATIO - 1.0) * (r[2] / Self::LENGTH).sin().powi(2);
            std::array::from_fn(|k| match k {
                0 | 1 => f64::from(2 * k as i32 - 1) * 0.5 * field * r[1 - k],
                _ => 0.0,
            })
        }
    }
    Untouched::a(|x, _| Mirror.a(x)).check(&Mirror);
}

#[test]
fn dipole_field_with_nalgebra_parameters_and_a_cross_product_in_a_loop() {
    struct Dipole {
        moment: Vector3<f64>,
        tilt: Matrix3<f64>,
    }
    #[potential]
    impl Dipole {
        fn a(&self, mut r: [f64; 3]) -> [f64; 3] {
            r[2] += 3.0;
            let m = self.tilt * self.moment.normalize();
            let cube = r.iter().map(|c| c * c).sum::<f64>().powf(1.5);
            let mut a = [0.0; 3];
            for (i, component) in a.iter_mut().enumerate() {
                let (j, k) = ((i + 1) % 3, (i + 2) % 3);
                *component = (m[j] * r[k] - m[k] * r[j]) / cube * self.tilt[(0, 0)] * self.moment.z;
            }
            a
        }
    }
    let dipole =
        Dipole { moment: Vector3::new(1.0, 2.0, 9.0), tilt: Matrix3::from_fn(|i, j| ((i + 2 * j) as f64).cos()) };
    Untouched::a(|x, _| dipole.a(x)).check(&dipole);
}

#[test]
fn uniform_field_in_a_gauge_that_an_enum_chooses() {
    #[derive(Clone, Copy, PartialEq)]
    enum Gauge {
        Symmetric,
        Landau { axis: usize },
        Shifted(f64, f64),
    }
    struct FockDarwin {
        gauge: Gauge,
        field: f64,
    }
    #[potential]
    impl FockDarwin {
        fn a(&self, x: [f64; 2]) -> [f64; 2] {
            use Gauge::*;
            match self.gauge {
                Symmetric => [-x[1], x[0]].map(|c| 0.5 * self.field * c),
                Landau { axis } => {
                    let mut a = [0.0; 2];
                    a[axis] = self.field * x[1 - axis] * if axis == 0 { -1.0 } else { 1.0 };
                    a
                }
                Shifted(u, _) if u > 1.0 => [0.0, self.field * (x[0] - 1.0)],
                Shifted(u, v) => [self.field * (v - x[1]), u],
            }
        }
        fn phi(&self, x: [f64; 2]) -> f64 {
            let is_round = self.gauge == Gauge::Symmetric || matches!(self.gauge, Gauge::Landau { axis: 1 });
            x[0] * x[0] + x[1] * x[1] * f64::from(1 + u8::from(!is_round))
        }
    }
    let landau = [0, 1].map(|axis| Gauge::Landau { axis });
    for gauge in [Gauge::Symmetric, landau[0], landau[1], Gauge::Shifted(2.0, 0.0), Gauge::Shifted(0.5, 0.3)] {
        let dot = FockDarwin { gauge, field: 1.4 };
        Untouched::phi(|x, _| dot.phi(x)).and_a(|x, _| dot.a(x)).check(&dot);
    }
}

#[test]
fn optical_tweezer_with_optional_parts_and_early_returns() {
    struct Tweezer {
        waist: f64,
        gravity: Option<f64>,
        dimple: Option<(f64, f64)>,
        pinch: Option<f64>,
    }
    #[potential]
    impl Tweezer {
        fn phi(&self, [r, z]: [f64; 2]) -> f64 {
            let spread = 1.0 + (z / 2.0).powi(2);
            let mut energy = -(-2.0 * r * r / (self.waist.powi(2) * spread)).exp() / spread;
            energy += self.pinch.map(|k| k * r * r).unwrap_or(0.0);
            if let Some(g) = self.gravity
                && g != 0.0
            {
                energy += z / g.recip();
            }
            let Some((depth, width)) = self.dimple else { return energy };
            if width == 0.0 {
                return 2.0 * energy;
            }
            energy - depth * (-(r / width).powi(2)).exp()
        }
    }
    let settings = [(None, None, None), (Some(0.2), Some((0.5, 0.9)), Some(0.3)), (Some(0.0), Some((1.0, 0.0)), None)];
    for (gravity, dimple, pinch) in settings {
        let tweezer = Tweezer { waist: 1.3, gravity, dimple, pinch };
        Untouched::phi(|x, _| tweezer.phi(x)).check(&tweezer);
    }
}

#[test]
fn ion_chain_with_chunks_labels_and_a_length_that_is_a_product() {
    const IONS: usize = 2;
    struct Chain {
        masses: [f64; IONS],
    }
    #[potential(dim = 4)]
    impl Chain {
        fn mass(&self) -> [f64; 2 * IONS] {
            std::array::from_fn(|k| self.masses[k / 2])
        }
        fn phi(&self, x: [f64; 2 * IONS]) -> f64 {
            let ions: Vec<_> = x.chunks(2).enumerate().map(|(n, r)| (r[0] + 4.0 * n as f64, r[1])).collect();
            let mut energy = 0.0;
            'ions: for i in 0..IONS {
                energy += 0.1 * ions[i].0.powi(2) + ions[i].1.powi(2);
                for j in 0.. {
                    if j == i {
                        continue 'ions;
                    }
                    energy += (ions[i].0 - ions[j].0).hypot(ions[i].1 - ions[j].1).recip();
                }
            }
            energy
        }
    }
    let chain = Chain { masses: [9.0, 24.0] };
    Untouched::phi(|x, _| chain.phi(x)).and_mass(chain.mass()).check(&chain);
}

#[test]
fn tokamak_field_with_type_aliases_and_a_struct_of_coordinates() {
    type Real = f64;
    type Position = [Real; 3];
    struct Cylinder {
        radius: f64,
        angle: f64,
    }
    struct Tokamak {
        major: f32,
    }
    #[potential(dim = 3)]
    impl Tokamak {
        fn cylinder(x: Real, y: Real) -> Cylinder {
            Cylinder { angle: y.atan2(x), radius: f64::hypot(x, y) }
        }
        fn a(&self, r: &Position) -> Position {
            let major = f64::from(self.major * 1.1);
            let Cylinder { radius, angle } = Self::cylinder(r[0] + major, r[1]);
            let flux: Real = ((radius - major).powi(2) + r[2].powi(2)) / (2.0 * radius);
            let (sin, cos) = angle.sin_cos();
            [-flux * sin, flux * cos, -major * (radius / major).ln()]
        }
    }
    let tokamak = Tokamak { major: 3.1 };
    Untouched::a(|x, _| tokamak.a(&x)).check(&tokamak);
}
