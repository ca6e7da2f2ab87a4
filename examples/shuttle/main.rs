//! Moves a calcium ion 200 µm along a surface trap with the RF on, and shapes the waveform so that it arrives cold.

mod trap;

use std::array::from_fn;
use std::f64::consts::{FRAC_PI_2, TAU};

use gwp_runtime::prelude::*;
use gwp_runtime::{Error, NormalModes};
use rmpfit::{MPConfig, MPError, MPFitter, MPPar, MPResult, MPSide};
use trap::{DURATION, END, START, Trap, amplitudes, at_rest, route};

const KNOTS: usize = 12;
/// kT at 0.5 mK.
const KT: f64 = 1.380_649e-23 * 0.5e-3;
const DRAWS: usize = 16;
const TOLERANCE: f64 = 1e-8;
/// By which a knot moves for a finite difference.
const STEP: f64 = 1e-8;
/// A knot that strays this far from the first guess costs as much as one quantum. Twelve knots can cancel six
/// amplitudes in many ways, and this picks the nearest.
const LEEWAY: f64 = 100e-6;

/// Least squares for the knots. It takes the thawed Gaussian, whose centre moves classically.
struct Search {
    guess: [f64; KNOTS],
    start: Packet<3>,
    target: Packet<3>,
}

impl Search {
    /// For each waveform: Re α and Im α of the three modes at the end, and the change of each knot.
    fn residuals(&self, waveforms: &[Vec<f64>]) -> MPResult<Vec<Vec<f64>>> {
        let traps: Vec<_> = waveforms.iter().map(|knots| Trap::moving(knots)).collect();
        let pairs: Vec<_> = traps.iter().map(|trap| (trap.averaged(Averaging::Centre), self.start.clone())).collect();
        let ends = Sweep::new(Adaptive::new(TOLERANCE)).evolve_all(&pairs, DURATION);
        let row = |(end, knots): (Result<Packet<3>, Error>, &Vec<f64>)| {
            let end = end.inspect_err(|error| eprintln!("{error}")).map_err(|_| MPError::Eval)?;
            let changes = knots.iter().zip(self.guess).map(|(knot, guess)| (knot - guess) / LEEWAY);
            Ok(amplitudes(&end, &self.target).iter().flat_map(|alpha| [alpha.re, alpha.im]).chain(changes).collect())
        };
        ends.into_iter().zip(waveforms).map(row).collect()
    }
}

impl MPFitter for Search {
    fn number_of_points(&self) -> usize {
        6 + KNOTS
    }

    fn config(&self) -> &MPConfig {
        &const { MPConfig { ftol: 1e-2, max_iter: 10, ..MPConfig::new() } }
    }

    fn parameters(&self) -> &[MPPar] {
        &[const { MPPar { side: MPSide::User, ..MPPar::new() } }; KNOTS]
    }

    fn eval(&mut self, knots: &[f64], residuals: &mut [f64]) -> MPResult<()> {
        residuals.copy_from_slice(&self.residuals(&[knots.to_vec()])?[0]);
        Ok(())
    }

    /// One sweep runs a waveform for each knot, with that knot moved, and then the waveform itself.
    fn jacobian(&mut self, knots: &[f64], residuals: &mut [f64], columns: &mut [Option<Vec<f64>>]) -> MPResult<()> {
        let mut waveforms = vec![knots.to_vec(); KNOTS + 1];
        (0..KNOTS).for_each(|k| waveforms[k][k] += STEP);
        let rows = self.residuals(&waveforms)?;
        residuals.copy_from_slice(&rows[KNOTS]);
        for (column, moved) in columns.iter_mut().zip(&rows) {
            *column = Some(moved.iter().zip(&rows[KNOTS]).map(|(moved, base)| (moved - base) / STEP).collect());
        }
        Ok(())
    }
}

/// Thermal draws and their mirror images. A transport adds β to each α, and a pair cancels the cross term of |α + β|².
fn thermal(rest: &Packet<3>, modes: &NormalModes<3>) -> Result<Vec<Packet<3>>, Error> {
    let (occupations, mut packets) = (modes.occupations(KT)?, Vec::new());
    for index in 0..DRAWS {
        let draw = modes.draw(occupations, index)?;
        let (q, p) = (2.0 * rest.position() - draw.position(), 2.0 * rest.momentum() - draw.momentum());
        packets.extend([Packet::hagedorn(draw.eps(), q, p, draw.hagedorn_q(), draw.hagedorn_p())?, draw]);
    }
    Ok(packets)
}

/// The mean quanta of some packets.
fn mean(modes: &NormalModes<3>, packets: &[Packet<3>]) -> Result<[f64; 3], Error> {
    let quanta = packets.iter().map(|packet| modes.quanta(packet)).collect::<Result<Vec<_>, _>>()?;
    Ok(from_fn(|k| quanta.iter().map(|n| n[k]).sum::<f64>() / packets.len() as f64))
}

fn print_row(name: &str, [x, y, z]: [f64; 3]) {
    println!("{name:<32}{x:12.5}{y:12.5}{z:12.5}");
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // The first guess is the usual sin² profile.
    let guess = from_fn(|k| START + (END - START) * (FRAC_PI_2 * (k + 1) as f64 / (KNOTS + 1) as f64).sin().powi(2));
    let ((start, _), (target, _)) = (at_rest(START, Averaging::Centre)?, at_rest(END, Averaging::Centre)?);
    let mut knots = guess;
    let status = Search { guess, start, target }.mpfit(&mut knots).map_err(|error| error.to_string())?;
    println!("{:.0} µm in {:.1} µs. After {} iterations,", 1e6 * (END - START), 1e6 * DURATION, status.n_iter);
    println!("the knots are at {:.4?} µm\n", knots.map(|x| 1e6 * x));

    // From here on the packet is the variational one, which feels the trap across its width.
    let ((cold, first), (_, last)) = (at_rest(START, Averaging::default())?, at_rest(END, Averaging::default())?);
    let warm = thermal(&cold, &first)?;
    println!("{:32}{:>12}{:>12}{:>12}", "", "axial", "lateral", "vertical");
    print_row("secular frequency (MHz)", from_fn(|k| last.frequencies()[k] / TAU / 1e6));
    print_row("quanta at 0.5 mK", first.occupations(KT)?);
    print_row(&format!("those of {} packets at the start", warm.len()), mean(&first, &warm)?);

    // The run goes on in the last well, for the plot. The transport ends at sample `ARRIVAL`.
    const ARRIVAL: usize = 320;
    let times: Vec<_> = (0..=2 * ARRIVAL).map(|k| DURATION * k as f64 / ARRIVAL as f64).collect();
    let (mut axial, mut offsets) = (Vec::new(), Vec::<Vec<f64>>::new());
    for (name, knots) in [("before", guess), ("after", knots)] {
        let (trap, places) = (Trap::moving(&knots), route(&knots));
        let simulation = Simulation::new(&trap, Adaptive::new(TOLERANCE));
        let path = simulation.trajectory(&cold, times.iter().copied())?;
        let quanta = last.quanta(&path[ARRIVAL])?;
        print_row(&format!("{name}, from the ground state"), quanta);
        let ends = simulation.evolve_all(&warm, DURATION).into_iter().collect::<Result<Vec<_>, _>>()?;
        print_row(&format!("{name}, from 0.5 mK"), mean(&last, &ends)?);
        axial.push(quanta[0]);
        offsets.push(path.iter().map(|ion| 1e6 * (ion.position()[0] - Trap::ramp(&places, ion.time()))).collect());
    }
    let microseconds: Vec<_> = times.iter().map(|t| 1e6 * t).collect();
    let plot = Plot::over_time(&microseconds, &[("before", &offsets[0]), ("after", &offsets[1])])?;
    std::fs::create_dir_all("output")?;
    plot.title("The ion in its moving well").labels("t (µs)", "axial offset (µm)").save("output/shuttle.svg")?;
    println!("\nwrote output/shuttle.svg");
    if axial[0] > 100.0 && axial[1] < 0.1 {
        Ok(())
    } else {
        Err("the axial quanta did not fall from over 100 to under 0.1".into())
    }
}
