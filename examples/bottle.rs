//! Follows a packet through 100,000 gyrations in a magnetic bottle with each method, and draws the error of the energy
//! and the Hagedorn defect against the work.

use std::f64::consts::TAU;
use std::ops::ControlFlow;

use gwp_runtime::Error;
use gwp_runtime::prelude::*;

/// In the middle of the bottle a gyration takes the time 2π.
const GYRATIONS: f64 = 1e5;

/// A field with no curl, which is 1 + (z/length)² on the axis.
struct Bottle {
    length: f64,
}

#[potential]
impl Bottle {
    fn a(&self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        let half = 0.5 * (1.0 + (z * z - 0.25 * (x * x + y * y)) / (self.length * self.length));
        [-half * y, half * x, 0.0]
    }
}

/// The evaluations in a gyration, and the largest relative error of the energy and defect at a thousand times.
fn measure(method: impl Method<Bottle, 3> + Copy) -> Result<[f64; 3], Error> {
    // The orbit has radius 1, and bounces once in 20 gyrations.
    let (bottle, start) = (Bottle { length: 20.0 }, Packet::coherent(0.01, [1.5, 0.0, 0.0], [0.0, -0.25, 0.4])?);
    let (energy, t_end) = (bottle.energy(&start)?, GYRATIONS * TAU);
    let mut worst: Result<[f64; 2], Error> = Ok([0.0; 2]);
    let outcome = Simulation::new(&bottle, method)
        .run(&start, t_end)
        .observe_at((1..=1000).map(|k| t_end * f64::from(k) / 1000.0), |packet| {
            worst = worst.clone().and_then(|[error, defect]| {
                Ok([error.max((bottle.energy(packet)? / energy - 1.0).abs()), defect.max(packet.hagedorn_defect())])
            });
            ControlFlow::Continue(())
        })
        .finish()?;
    let (work, [error, defect]) = (outcome.statistics.evaluations as f64 / GYRATIONS, worst?);
    println!("{work:11.0} {error:8.1e} {defect:8.1e}  {method:?}");
    Ok([work, error, defect])
}

/// Each setting has a thread of its own.
fn curve<M: Method<Bottle, 3> + Copy>(settings: &[f64], method: fn(f64) -> M) -> Result<Vec<[f64; 3]>, Error> {
    std::thread::scope(|scope| {
        let runs: Vec<_> = settings.iter().map(|&setting| scope.spawn(move || measure(method(setting)))).collect();
        runs.into_iter().map(|run| run.join().expect("a run does not panic")).collect()
    })
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("evaluations   energy   defect");
    let curves = [
        ("Boris", curve(&[128.0, 256.0], |steps| Boris::new(TAU / steps))?),
        ("Mrk4", curve(&[64.0, 128.0], |steps| Mrk4::new(TAU / steps))?),
        ("Symplectic, order 4", curve(&[8.0, 16.0, 32.0], |steps| Symplectic::new(4, TAU / steps))?),
        ("Symplectic, order 8", curve(&[4.0, 8.0, 16.0], |steps| Symplectic::new(8, TAU / steps))?),
        ("Adaptive", curve(&[1e-8, 1e-12], Adaptive::new)?),
    ];
    let folder = std::env::args().nth(1).unwrap_or("output".to_owned());
    std::fs::create_dir_all(&folder)?;
    for (index, file, label) in [(1, "energy", "relative error of the energy"), (2, "defect", "Hagedorn defect")] {
        let column = |points: &[[f64; 3]], index: usize| points.iter().map(|point| point[index]).collect::<Vec<_>>();
        let [(name, points), others @ ..] = &curves;
        let mut plot = Plot::convergence(&column(points, 0), &[(name, &column(points, index))])?;
        for (name, points) in others {
            plot = plot.line(name, &column(points, 0), &column(points, index))?;
        }
        let path = format!("{folder}/bottle_{file}.svg");
        plot.title("100,000 gyrations in a magnetic bottle").labels("evaluations in a gyration", label).save(&path)?;
        println!("wrote {path}");
    }
    Ok(())
}
