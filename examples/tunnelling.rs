//! Tunnelling through Eckart's barrier. One Gaussian goes as far as its error bound allows, and then the whole wave
//! takes over. The weight that passes is compared with the analytic transmission, and the run is drawn.

use std::f64::consts::PI;

use gwp_runtime::Error;
use gwp_runtime::prelude::*;

const EPS: f64 = 0.05;
const MOMENTUM: f64 = 1.4;
const END: f64 = 14.0;
/// The L² error that the packet may gather.
pub const LIMIT: f64 = 1e-4;

struct Eckart {
    height: f64,
    width: f64,
}

#[potential]
impl Eckart {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        self.height / (x / self.width).cosh().powi(2)
    }
}

impl Eckart {
    /// The share of a plane wave that passes, from C. Eckart, Phys. Rev. 35 (1930) 1303.
    fn transmission(&self, momentum: f64) -> f64 {
        let open = (PI * momentum * self.width / EPS).sinh().powi(2);
        let shut = (0.5 * PI * (8.0 * self.height * (self.width / EPS).powi(2) - 1.0).sqrt()).cosh().powi(2);
        open / (open + shut)
    }
}

pub struct Scattering {
    pub handover: f64,
    pub transmitted: f64,
    pub analytic: f64,
    plot: Plot,
}

pub fn scatter() -> Result<Scattering, Error> {
    let barrier = Eckart { height: 1.0, width: 1.0 / 3.0 };
    let start = Packet::coherent(EPS, [-6.0], [MOMENTUM])?;
    let times = || (0..=140).map(|k| END * f64::from(k) / 140.0);

    let simulation = Simulation::new(&barrier, Adaptive::new(1e-10));
    let early = simulation.run(&start, END).sample(times()).stop_at_error(LIMIT).finish()?;
    let handover = early.last.time();
    let later = times().skip(early.samples.len());
    let mut waves = early.samples.iter().map(Wave::new).collect::<Result<Vec<_>, _>>()?;
    waves.extend(Schrodinger::new(&barrier, 1e-6).trajectory(&Wave::new(&early.last)?, later)?);
    let transmitted = waves[waves.len() - 1].mean(|[x]| f64::from(x > 0.0));

    // The packet's momenta are normal, with the variance ε/2.
    let term = |u: f64| barrier.transmission(MOMENTUM + u * EPS.sqrt()) * (-u * u).exp() / PI.sqrt();
    let analytic = (-500..=500).map(|k| 0.01 * term(0.01 * f64::from(k))).sum();

    let shown = &waves[..=75];
    let centres: Vec<_> = early.samples.iter().map(|packet| packet.position()[0]).collect();
    let plot = Plot::waves_over_time(shown)?
        .line("one Gaussian", &times().take(centres.len()).collect::<Vec<_>>(), &centres)?
        .title("A packet meets a barrier at x = 0, and the whole wave takes over");
    Ok(Scattering { handover, transmitted, analytic, plot })
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let Scattering { handover, transmitted, analytic, plot } = scatter()?;
    println!("the error bound of one Gaussian reaches {LIMIT:e} at t = {handover:.3}");
    println!("transmitted weight {transmitted:.6}, analytic {analytic:.6}");
    std::fs::create_dir_all("output")?;
    plot.save("output/tunnelling.svg")?;
    println!("wrote output/tunnelling.svg");
    Ok(())
}
