//! Vectors, matrices and complex numbers.

use gwp_runtime::nalgebra::{self, *};
use gwp_runtime::num_dual::DualNum;
use gwp_runtime::prelude::*;

use crate::support::{Checked, close, same, same_energy};

#[test]
fn magnetic_bottle_from_vectors_and_a_matrix() -> Checked {
    struct Bottle {
        b: Vector3<f64>,
        charge_at: Vector3<f64>,
        stiffness: Matrix3<f64>,
    }

    #[potential]
    impl Bottle {
        fn a(&self, x: [f64; 3]) -> [f64; 3] {
            (0.5 * self.b.cross(&Vector3::from(x))).into()
        }
        fn phi(&self, x: [f64; 3]) -> f64 {
            let r = Vector3::from(x);
            0.5 * r.dot(&(self.stiffness * r)) + 1.0 / (r - self.charge_at).norm()
        }
    }

    struct Plain;

    #[potential]
    impl Plain {
        fn a(&self, [x, y, z]: [f64; 3]) -> [f64; 3] {
            [0.5 * (0.2 * z - 2.0 * y), 0.5 * (2.0 * x - 0.1 * z), 0.5 * (0.1 * y - 0.2 * x)]
        }
        fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
            0.5 * (x * x + 2.0 * y * y + 3.0 * z * z + 0.4 * x * y)
                + 1.0 / ((x - 3.0).powi(2) + y * y + (z - 1.0).powi(2)).sqrt()
        }
    }

    let stiffness = Matrix3::new(1.0, 0.3, 0.0, 0.1, 2.0, 0.0, 0.0, 0.0, 3.0);
    let bottle = Bottle { b: Vector3::new(0.1, 0.2, 2.0), charge_at: Vector3::new(3.0, 0.0, 1.0), stiffness };
    same(&bottle, &Plain, &Packet::coherent(1e-3, [0.3, 0.1, -0.2], [0.0, 0.5, 0.1])?, 2.0)
}

#[test]
fn x_and_a_as_vectors() -> Checked {
    struct Sheared {
        k: Vector2<f64>,
    }

    #[potential]
    impl Sheared {
        fn a(&self, r: Vector2<f64>, t: f64) -> Vector2<f64> {
            Vector2::new(-r.y, r.x) * (self.k.dot(&r) - t).cos()
        }
        fn phi(&self, r: &Vector2<f64>) -> f64 {
            0.25 * r.norm_squared().powi(2)
        }
    }

    struct Plain;

    #[potential]
    impl Plain {
        fn a(&self, [x, y]: [f64; 2], t: f64) -> [f64; 2] {
            let c = (0.5 * x + y - t).cos();
            [-y * c, x * c]
        }
        fn phi(&self, [x, y]: [f64; 2]) -> f64 {
            0.25 * (x * x + y * y).powi(2)
        }
    }

    same(&Sheared { k: Vector2::new(0.5, 1.0) }, &Plain, &Packet::coherent(0.01, [0.3, 0.1], [0.0, 0.5])?, 2.0)
}

#[test]
fn multipole_as_a_complex_power() -> Checked {
    struct Hexapole {
        strength: Complex<f64>,
    }

    #[potential(closed_form)]
    impl Hexapole {
        fn phi(&self, [x, y]: [f64; 2]) -> f64 {
            let z = Complex::new(x, y);
            0.5 * z.norm_sqr() + (self.strength * z.powi(3)).re
        }
    }

    struct Plain;

    #[potential]
    impl Plain {
        fn phi(&self, [x, y]: [f64; 2]) -> f64 {
            0.5 * (x * x + y * y) + 0.1 * (x.powi(3) - 3.0 * x * y * y) - 0.05 * (3.0 * x * x * y - y.powi(3))
        }
    }

    same(&Hexapole { strength: Complex::new(0.1, 0.05) }, &Plain, &Packet::coherent(0.01, [0.3, 0.1], [0.0, 0.5])?, 2.0)
}

/// Parameters of every type that a vector or a complex number can meet.
struct Fields {
    k: f64,
    n: i32,
    b: Vector3<f64>,
    axis: Unit<Vector3<f64>>,
    centre: Point3<f64>,
    m: Matrix3<f64>,
    wide: Matrix2x3<f64>,
    turn: UnitQuaternion<f64>,
    tilt: Rotation3<f64>,
    frame: Isometry3<f64>,
    table: DMatrix<f64>,
    list: DVector<f64>,
    sites: [Vector3<f64>; 2],
    c: Complex<f64>,
    harmonics: [Complex<f64>; 3],
}

fn fields() -> Fields {
    let b = Vector3::new(0.3, -0.7, 1.1);
    Fields {
        k: 0.8,
        n: 3,
        b,
        axis: Unit::new_normalize(Vector3::new(1.0, 2.0, -2.0)),
        centre: Point3::new(2.0, -1.0, 0.5),
        m: Matrix3::from_fn(|i, j| ((i + 4 * j) as f64).cos()),
        wide: Matrix2x3::from_fn(|i, j| ((i + 3 * j) as f64).sin()),
        turn: UnitQuaternion::from_euler_angles(0.3, 0.5, -0.2),
        tilt: Rotation3::new(b),
        frame: Isometry3::new(Vector3::new(0.5, 0.2, -1.0), -b),
        table: DMatrix::from_fn(3, 3, |i, j| ((2 * i + 5 * j) as f64).sin()),
        list: DVector::from_vec(vec![0.2, 0.9, -0.4]),
        sites: [Vector3::new(2.0, 0.0, 1.0), Vector3::new(-1.0, 2.0, 0.0)],
        c: Complex::new(0.4, -0.6),
        harmonics: [Complex::new(0.1, 0.2), Complex::new(-0.3, 0.1), Complex::new(0.2, 0.5)],
    }
}

/// On both sides of every switch.
const TIMES: [f64; 2] = [0.7, 1.9];
const PLACE: [f64; 3] = [0.4, -0.3, 0.6];
/// So narrow that a mean is the value at the centre.
const EPS: f64 = 1e-13;

/// One test for each potential, which must have the value that Rust gives its function.
macro_rules! as_in_rust {
    ($($name:ident { $($items:tt)* })*) => {$(
        #[test]
        fn $name() -> Checked {
            struct Own(Fields);
            impl std::ops::Deref for Own {
                type Target = Fields;
                fn deref(&self) -> &Fields {
                    &self.0
                }
            }
            #[potential(dim = 3)]
            impl Own { $($items)* }
            for t in TIMES {
                let (own, packet) = (Own(fields()), Packet::coherent(EPS, PLACE, [0.0; 3])?.at_time(t));
                #[allow(clippy::useless_conversion)]
                close("value", own.potential_energy(&packet)?, own.phi(PLACE.into(), t), 1e-9);
            }
            Ok(())
        }
    )*};
}

type Position = Vector3<f64>;
type C64 = Complex<f64>;

fn softened<D: DualNum<Primitive = f64> + Copy>(r: Vector3<D>) -> D {
    (r[0] * r[0] + r[1] * r[2] + 2.0).sqrt()
}

fn swapped<D: DualNum<Primitive = f64> + Copy>(r: &Vector3<D>) -> Vector3<D> {
    Vector3::new(r[2], r[0] * r[1], r[1])
}

as_in_rust! {
    constructors {
        fn phi(&self, x: [f64; 3], t: f64) -> f64 {
            let typed: Vector3<f64> = x.into();
            let all = [
                typed,
                Vector3::from_row_slice(&x),
                SVector::<f64, 3>::from_column_slice(&x[..]),
                Vector3::from_fn(|i, _| x[2 - i]),
                Vector3::from_iterator(x.iter().map(|u| u * u)),
                Vector3::repeat(t),
                vector![x[1], self.k, t],
                point![x[2], 1.0, x[0]].coords,
                matrix![x[0], 1.0, t; 0.0, x[1], 2.0; 3.0, 0.5, 1.0] * vector![1.0, 2.0, 3.0],
                Matrix3::from_columns(&[typed, self.b, Vector3::z()]) * Matrix3::from_diagonal(&typed).column(1),
                Vector3::y() * x[0] + Vector3::z_axis().into_inner() * t,
            ];
            let back: [f64; 3] = (typed * 2.0).into();
            let list = DVector::from_vec(x.to_vec()) + DVector::from_row_slice(&x);
            all.iter().enumerate().map(|(i, v)| (i + 1) as f64 * v.dot(&self.b)).sum::<f64>() + back[1]
                + list.dot(&self.list)
        }
    }
    methods {
        fn phi(&self, r: Vector3<f64>, t: f64) -> f64 {
            let r = &r;
            let (d, s) = (r - self.sites[0], -r / self.k);
            let m = Matrix3::new(r.x, t, 1.0, 2.0, r.y, 0.5, r.z, -1.0, 3.0);
            let vectors = d.normalize() + self.b.cross(r) + r.component_mul(&self.b)
                + s.component_div(&self.b).scale(t);
            let others = r.map(f64::sin) + r.lerp(&self.b, 0.3) + m.tr_mul(r) + self.m.tr_mul(r) + r.zyx();
            let numbers = d.magnitude() + r.metric_distance(&self.b) + r.xy().perp(&s.yz()) + r.sum()
                + r.angle(&self.b);
            let parts = r.fixed_rows::<2>(1).norm_squared() + r.rows(0, 2)[1] + m.m12 + m[(2, 0)] + m[1];
            (vectors + others).dot(&self.axis) + numbers + parts + m.trace() + m.determinant()
                + r.iter().map(|u| u.powi(3)).sum::<f64>()
        }
    }
    factors_of_every_type {
        fn phi(&self, r: SVector<f64, 3>, _t: f64) -> f64 {
            let wide: Matrix2x3<f64> = self.wide;
            let linear = self.k * r + self.m * r + self.turn * r + self.tilt * r + self.frame * r
                + self.m.transpose() * r;
            let turned = self.turn.inverse_transform_vector(&r) + 0.5 * self.k * r * self.k;
            let list = DVector::from_column_slice(r.as_slice());
            (linear + turned).dot(&self.b) + (wide * r).y + list.dot(&(&self.table * &list))
        }
    }
    rows_and_quadratic_forms {
        fn phi(&self, r: Vector3<f64>, t: f64) -> f64 {
            let forms = (r.transpose() * self.m * r)[0] + 2.0 * (r.transpose() * self.m * self.b)[(0, 0)];
            let rows = (self.b.transpose() * r).x + (r.transpose() * self.b).to_scalar()
                + (0.5 * r.transpose() * self.k * r).x;
            let outer = r * r.transpose() * t - self.m;
            forms + rows + (outer * self.b).z + (r.transpose() * r)[0]
        }
    }
    points_and_isometries {
        fn phi(&self, p: Point3<f64>, t: f64) -> f64 {
            let (moved, apart) = (self.frame * p, p - self.centre);
            let back = self.frame.inverse_transform_point(&(self.centre + self.b * t));
            let shifted: Point3<f64> = self.centre + p.coords;
            moved.x + apart.norm() + distance(&p, &self.centre) + nalgebra::distance_squared(&moved, &p)
                + (self.frame * shifted).y + back.z
        }
    }
    rotations_in_time {
        fn phi(&self, r: Vector3<f64>, t: f64) -> f64 {
            let turn = Rotation3::from_axis_angle(&self.axis, self.k * t);
            let spin = UnitQuaternion::from_axis_angle(&Vector3::z_axis(), t);
            let stiffness = turn * self.m * turn.transpose();
            let turned = turn.inverse() * r + spin * self.b + Rotation3::from_euler_angles(t, 0.3, self.k) * r;
            let flat = Rotation2::new(self.k * t) * r.xy();
            turned.dot(&self.b) + (turn * self.b).dot(&r) + r.dot(&(stiffness * r)) + flat.y
                + (Rotation3::new(Vector3::x() * t) * r).y
        }
    }
    parameters_times_numbers {
        fn phi(&self, r: Vector3<f64>, t: f64) -> f64 {
            let field = self.k * t.cos() * self.b + self.sites[1] * t;
            let drift = r - self.b * t;
            let matrix: Matrix3<f64> = self.m * t.sin();
            field.dot(&r) + drift.norm_squared() + (self.b * r.x).norm() + field.y + self.b.dot(&field)
                + (matrix * r).x + self.k * r.z
        }
    }
    sums_and_changes {
        fn dipole(&self, r: &Vector3<f64>, site: Vector3<f64>) -> Vector3<f64> {
            let d = r - site;
            self.b.cross(&d) / d.norm().powi(3)
        }
        fn phi(&self, x: [f64; 3], t: f64) -> f64 {
            let (r, mut total, mut parts) = (Vector3::new(x[0], x[1], x[2]), Vector3::zeros(), Vector3::zeros());
            for i in 0..2 {
                total += self.dipole(&r, self.sites[i]);
            }
            total *= 2.0;
            total.z -= t;
            parts.x = 1.0;
            parts[1] = x[2];
            parts.z += x[0];
            parts.normalize_mut();
            for entry in total.iter_mut() {
                *entry *= t;
            }
            let summed: Vector3<f64> = (0..2).filter(|&i| self.sites[i].x > 0.0).map(|i| r - self.sites[i]).sum();
            let spanned = (0..2).map(|i| self.sites[i] * x[i]).sum::<Vector3<f64>>();
            (total + parts + summed + spanned).dot(&self.b)
        }
    }
    matrices_in_time {
        fn phi(&self, r: Vector3<f64>, t: f64) -> f64 {
            let stiffness = self.m + self.m.transpose() * t.cos();
            r.dot(&(stiffness * r)) + (self.k * t.sin() * r).x + (Rotation3::new(self.b * t) * r).y
        }
    }
    static_code_stays_rust {
        fn phi(&self, x: [f64; 3], _t: f64) -> f64 {
            let listed = Matrix2::from_iterator([1.0, 2.0, 3.0, self.k].iter().map(|u| u * 2.0));
            let mut v = Vector3::new(1.0, self.k, 3.0);
            v.swap_rows(0, 1);
            listed.try_inverse().unwrap().m12 * x[0] + v.amax() * x[1] + v.x * x[2]
        }
    }
    several_particles {
        fn phi(&self, [x, y, z]: [f64; 3], t: f64) -> f64 {
            let places: Vec<_> = [x, y, z, t].chunks(2).map(Vector2::from_row_slice).collect();
            let mut both = SVector::<f64, 6>::zeros();
            both.fixed_rows_mut::<2>(1).copy_from(&(places[0] - places[1]));
            both.rows_mut(3, 3).copy_from(&self.b);
            both.fixed_rows::<3>(0).dot(&both.fixed_rows::<3>(3))
        }
    }
    branches {
        fn phi(&self, r: Vector3<f64>, t: f64) -> f64 {
            let first = if t < 1.0 { self.b } else { r * t };
            let second = if t < 1.0 { self.b * t } else { Vector3::zeros() };
            let third = if t > 1.0 { self.b * t } else { self.sites[0] };
            let mut z = Complex::new(r.x, r.y);
            if t > 1.0 {
                z *= self.c;
            }
            (first + second).dot(&r) + third.dot(&r) + z.im
        }
    }
    aliases {
        fn shifted(&self, r: Position) -> Position {
            r - Position::new(r[1], 1.0, r.z)
        }
        fn phi(&self, r: Position, t: f64) -> f64 {
            let mut parts = Position::zeros();
            parts.y = r.z;
            parts.norm() + self.shifted(r).norm_squared() + r.map(|u| u * t).sum() + r.x
                + (C64::new(r.x, t) * self.c).re
        }
    }
    outside_functions {
        fn phi(&self, x: [f64; 3], _t: f64) -> f64 {
            let r = Vector3::new(x[0], x[1], x[2]);
            softened(r) + softened(r - self.b) + swapped(&r)[1] + (swapped(&r) + r).dot(&self.b)
        }
    }
    complex_arithmetic {
        fn field(&self, z: Complex<f64>) -> Complex<f64> {
            (0..3).map(|n| self.harmonics[n] * z.powu(n as u32 + 1)).sum()
        }
        fn phi(&self, [x, y, s]: [f64; 3], t: f64) -> f64 {
            let (z, i) = (Complex::new(x, y), Complex::<f64>::i());
            let mut sum = Complex::new(0.0, 0.0);
            sum += self.field(z) + (1.0 - z) / self.c + self.k / z - z.conj() * 2.0 + (x + i * s).powi(-2);
            sum += Complex::from_polar(self.k, s) + Complex::cis(t) * Complex::from(y) + (-z).inv().scale(t);
            sum += self.c * t.cos() * z + (i * self.k * x).exp();
            sum.re + 2.0 * sum.im + (self.c * s).im + (self.c * x).exp().re + (self.c * y + 1.0).norm_sqr()
        }
    }
    complex_functions {
        fn phi(&self, [x, y, _]: [f64; 3], t: f64) -> f64 {
            let z = Complex { re: x, im: y };
            let Complex { re, im } = z * Complex::I;
            let entire = z.exp() + z.sin() + 2.0 * z.cos() + 3.0 * z.sinh() + 4.0 * z.cosh() + z.tan() + z.tanh() * t;
            let cut = z.ln() + z.sqrt() + z.powf(1.5) + z.powi(self.n) + z.powc(self.c);
            (entire + cut).re + 0.3 * (entire + cut).im + z.norm() + z.arg() + re * im
        }
    }
}

#[test]
fn a_and_masses_in_every_spelling() -> Checked {
    struct Wave {
        amplitude: Vector2<f64>,
        masses: Vector2<f64>,
    }
    #[potential(closed_form)]
    impl Wave {
        fn a(&self, p: &Point<f64, 2>, t: f64) -> Vector2<f64> {
            self.amplitude * (p.y - t).cos()
        }
        fn phi(&self, x: [f64; 2]) -> f64 {
            (-Vector2::from(x).norm().powi(2)).exp()
        }
        fn mass(&self) -> Vector2<f64> {
            self.masses * 2.0
        }
    }
    struct Plain;
    #[potential]
    impl Plain {
        fn a(&self, [_, y]: [f64; 2], t: f64) -> [f64; 2] {
            [0.3 * (y - t).cos(), 0.1 * (y - t).cos()]
        }
        fn phi(&self, [x, y]: [f64; 2]) -> f64 {
            (-x * x - y * y).exp()
        }
        fn mass(&self) -> [f64; 2] {
            [2.0, 3.0]
        }
    }
    let wave = Wave { amplitude: Vector2::new(0.3, 0.1), masses: Vector2::new(1.0, 1.5) };
    same_energy(&wave, &Plain, &Packet::coherent(0.1, [0.3, 0.1], [0.2, 0.5])?.at_time(0.4))
}

#[test]
fn power_that_is_a_parameter_across_the_cut_and_at_the_origin() -> Checked {
    struct Multipole(i32);
    #[potential]
    impl Multipole {
        fn phi(&self, [x, y]: [f64; 2]) -> f64 {
            Complex::new(x, y).powi(self.0).re
        }
    }
    // The mean of a harmonic function over a round packet is its value at the centre.
    for (order, x) in [(3, -0.5), (3, 0.0), (2, 0.0), (1, 0.0), (0, 0.0), (4, 0.05)] {
        let mean = Multipole(order).potential_energy(&Packet::coherent(0.01, [x, 0.0], [0.0; 2])?)?;
        close("mean", mean, f64::powi(x, order), 1e-9);
    }
    Ok(())
}

#[test]
fn dynamic_parameter_of_the_wrong_size_is_an_error_that_names_it() -> Checked {
    struct Coupled {
        hessian: DMatrix<f64>,
        centre: DVector<f64>,
    }
    #[potential]
    impl Coupled {
        fn phi(&self, x: [f64; 2]) -> f64 {
            let d = DVector::from_row_slice(&x) - &self.centre;
            d.dot(&(&self.hessian * &d))
        }
    }
    let packet = Packet::coherent(0.01, [0.3, 0.1], [0.0; 2])?;
    for (rows, length, name) in
        [(3, 2, "self.hessian"), (1, 2, "self.hessian"), (2, 1, "self.centre"), (2, 3, "self.centre")]
    {
        let coupled = Coupled { hessian: DMatrix::identity(rows, 2), centre: DVector::zeros(length) };
        let error = coupled.energy(&packet).unwrap_err().to_string();
        assert!(error.contains(name), "{error}");
    }
    Ok(())
}

#[test]
fn own_vector_type_still_goes_into_an_outside_function() -> Checked {
    struct Vector2<D>(D, D);
    impl<D: DualNum<Primitive = f64> + Copy> Vector2<D> {
        fn new(first: D, second: D) -> Self {
            Self(second, first * 2.0)
        }
        fn twist(&self) -> D {
            self.0 - self.1
        }
    }
    struct Own;
    #[potential]
    impl Own {
        fn phi(&self, [x, y]: [f64; 2]) -> f64 {
            Vector2::new(x, y).twist()
        }
    }
    close("mean", Own.potential_energy(&Packet::coherent(0.01, [0.3, 0.1], [0.0; 2])?)?, -0.5, 1e-9);
    Ok(())
}

#[test]
fn own_method_of_a_number_is_not_taken_for_that_of_a_vector() -> Checked {
    trait Own {
        fn norm(self) -> f64;
    }
    impl Own for f64 {
        fn norm(self) -> f64 {
            self * self
        }
    }
    struct Well(f64);
    #[potential]
    impl Well {
        fn phi(&self, [x, _]: [f64; 2]) -> f64 {
            (self.0 * x).norm()
        }
    }
    let error = Well(2.0).energy(&Packet::coherent(0.01, [0.3, 0.1], [0.0; 2])?).unwrap_err().to_string();
    assert!(error.contains("`norm` is called on an `f64`"), "{error}");
    Ok(())
}
