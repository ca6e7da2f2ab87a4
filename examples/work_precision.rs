//! Draws the error of each method against its work, for the paper's two-dimensional problem.

use gwp_runtime::prelude::*;

struct Ripple;

#[potential]
impl Ripple {
    fn a(&self, [x, y]: [f64; 2], t: f64) -> [f64; 2] {
        [(x + y + t).sin(), -(x + y + t).sin()]
    }

    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        (x + y).sin()
    }
}

/// The evaluations and the L² errors of some settings of one method.
fn curve<M: Method<Ripple, 2>>(methods: impl Iterator<Item = M>) -> Result<(Vec<f64>, Vec<f64>), gwp_runtime::Error> {
    let start = Packet::coherent(1e-3, [0.0, 0.0], [1.0, 0.0])?;
    let truth = Simulation::new(&Ripple, Adaptive::new(1e-15)).evolve(&start, 8.0)?;
    let point = |method| {
        let outcome = Simulation::new(&Ripple, method).run(&start, 8.0).finish()?;
        Ok((outcome.statistics.evaluations as f64, outcome.last.distance(&truth)?))
    };
    methods.map(point).collect()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let steps = |halvings: std::ops::Range<i32>| halvings.map(|k| 0.5f64.powi(k));
    let curves = [
        ("Boris", curve(steps(5..15).map(Boris::new))?),
        ("Mrk4", curve(steps(3..12).map(Mrk4::new))?),
        ("Symplectic, order 4", curve(steps(3..11).map(|tau| Symplectic::new(4, tau)))?),
        ("Symplectic, order 8", curve(steps(2..6).map(|tau| Symplectic::new(8, tau)))?),
        ("Adaptive", curve((4..13).map(|k| Adaptive::new(0.1f64.powi(k))))?),
    ];
    let [(name, (work, errors)), others @ ..] = &curves;
    let first = Plot::convergence(work, &[(name, errors)])?;
    let plot = others.iter().try_fold(first, |plot, (name, (work, errors))| plot.line(name, work, errors))?;
    let path = std::env::args().nth(1).unwrap_or("output/work_precision.svg".to_owned());
    std::fs::create_dir_all("output")?;
    plot.title("Work and precision").labels("evaluations of the averages", "L² error at t = 8").save(&path)?;
    println!("wrote {path}");
    Ok(())
}
