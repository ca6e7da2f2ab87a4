use gwp_runtime::nalgebra::Matrix2x3;
use gwp_runtime::prelude::*;

struct Oblong;
#[potential]
impl Oblong {
    fn phi(&self, [x]: [f64; 1]) -> [[f64; 2]; 1] { [[x, x]] }
}

struct Wide;
#[potential]
impl Wide {
    fn phi(&self, [x]: [f64; 1]) -> Matrix2x3<f64> { Matrix2x3::repeat(x) }
}

struct Large;
#[potential]
impl Large {
    fn phi(&self, [x]: [f64; 1]) -> [[f64; 9]; 9] { [[x; 9]; 9] }
}

struct Unseen<const N: usize>([[f64; N]; N]);
#[potential]
impl<const N: usize> Unseen<N> {
    fn phi(&self, _: [f64; 1]) -> [[f64; N]; N] { self.0 }
}

struct Spin;
#[potential]
impl Spin {
    fn phi(&self, [x]: [f64; 1]) -> [[f64; 2]; 2] { [[0.0, x], [x, 0.0]] }
}
#[observable]
impl Spin {
    fn value(&self, [x]: [f64; 1]) -> [[f64; 2]; 2] { [[0.0, x], [x, 0.0]] }
}

fn main() {
    let packet = Packet::coherent(0.1, [0.0], [0.0]).unwrap();
    let _ = Simulation::new(&Spin, Mrk4::new(0.1));
    let _ = Spin.energy(&packet);
    let _ = Sweep::new(Mrk4::new(0.1)).evolve_all(&[(Spin, packet)], 1.0);
}
