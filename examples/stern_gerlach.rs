//! Stern and Gerlach's experiment: a field gradient splits a beam of spin ½ into two.

use gwp_runtime::nalgebra::Complex;
use gwp_runtime::prelude::*;

/// In the frame of the beam, across it: −μ·B for B = (−gx, 0, b + gz), which has no divergence and no curl.
struct Magnet {
    bias: f64,
    gradient: f64,
}

#[potential]
impl Magnet {
    fn phi(&self, [x, z]: [f64; 2]) -> [[f64; 2]; 2] {
        let (b_x, b_z) = (-self.gradient * x, self.bias + self.gradient * z);
        [[-b_z, -b_x], [-b_x, b_z]]
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (magnet, time, tilt) = (Magnet { bias: 4.0, gradient: 0.4 }, 2.5, 1.2_f64);
    let spin = [(0.5 * tilt).cos(), (0.5 * tilt).sin()].map(Complex::from);
    let start = Wave::with_components(&Packet::coherent(0.05, [0.0; 2], [0.0; 2])?, &spin)?;
    let end = Schrodinger::new(&magnet, 1e-4).evolve(&start, time)?;

    // In a strong bias the spin follows B, and each part falls as a classical magnet does.
    let fall = 0.5 * magnet.gradient * time * time;
    let mut is_right = true;
    for (k, (name, sign)) in [("up", 1.0), ("down", -1.0)].into_iter().enumerate() {
        let (share, z) = (end.populations()[k], end.component(k)?.position()[1]);
        println!(
            "spin {name}: {share:.3} of the beam at z = {z:.3}; expected {:.3} at {:.3}",
            spin[k].norm_sqr(),
            sign * fall
        );
        is_right &= (share - spin[k].norm_sqr()).abs() < 0.01 && (z - sign * fall).abs() < 0.03;
    }
    std::fs::create_dir_all("output")?;
    Plot::wave(&end, None)?
        .title("A beam behind a Stern–Gerlach magnet")
        .labels("x", "z")
        .save("output/stern_gerlach.svg")?;
    println!("wrote output/stern_gerlach.svg");
    if is_right { Ok(()) } else { Err("the beams are not where they should be".into()) }
}
