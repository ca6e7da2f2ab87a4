//! Two ions in a Penning trap. Their repulsion has no closed-form average, so it is integrated in three dimensions.

use gwp_runtime::prelude::*;

struct Ions {
    repulsion: f64,
}

#[potential]
impl Ions {
    fn a(&self, x: [f64; 6]) -> [f64; 6] {
        [-2.0 * x[1], 2.0 * x[0], 0.0, -2.0 * x[4], 2.0 * x[3], 0.0]
    }

    fn phi(&self, x: [f64; 6]) -> f64 {
        let trap: f64 = x.chunks(3).map(|r| r[2] * r[2] - 0.5 * (r[0] * r[0] + r[1] * r[1])).sum();
        let r2: f64 = (0..3).map(|k| (x[k] - x[k + 3]).powi(2)).sum();
        trap + self.repulsion / (r2 + 0.01).sqrt()
    }
}

fn main() -> Result<(), gwp_runtime::Error> {
    let ions = Ions { repulsion: 0.5 };
    println!("{}\n", ions.describe());
    let start = Packet::coherent(1e-3, [0.6, 0.0, 0.3, -0.6, 0.1, -0.3], [0.0, 1.0, 0.0, 0.0, -1.2, 0.1])?;
    let simulation = Simulation::new(&ions, Adaptive::new(1e-10));
    let height = |packet: &Packet<6>| packet.position()[2] - packet.position()[5];
    for crossing in simulation.run(&start, 10.0).crossings(height).finish()?.crossings {
        let packet = crossing.packet;
        println!("the ions are level at t = {:.8}, with the energy {:.10}", packet.time(), ions.energy(&packet)?);
    }
    Ok(())
}
