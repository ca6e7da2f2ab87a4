//! Compares values and three derivatives with those of `reference/laboratory.py`, and runs with each other.

use std::cell::RefCell;

use gwp_runtime::num_dual::HyperHyperDual64;
use gwp_runtime::prelude::*;
use gwp_symbolic::graph::{Graph, Variable};
use gwp_symbolic::tape::{Inputs, Symbolic, from_graph};

use crate::support::{Checked, close};

/// Of the largest derivative of the same order.
const TOLERANCE: f64 = 1e-12;

pub struct Case {
    /// The ends or the radius of a shape, or the order of a function.
    pub given: Vec<f64>,
    pub point: Vec<f64>,
    /// By order, then by the rising list of coordinates, then by component.
    derivatives: [Vec<f64>; 4],
}

pub fn cases(name: &str) -> Vec<Case> {
    let rows: Vec<(String, _, _, _)> = serde_json::from_str(include_str!("../reference/laboratory.json")).unwrap();
    let own = rows.into_iter().filter(|row| row.0 == name);
    let cases: Vec<_> = own.map(|(_, given, point, derivatives)| Case { given, point, derivatives }).collect();
    assert!(cases.len() >= 7, "{name}");
    cases
}

impl Case {
    /// `derivative` gives all components, from the coordinates to differentiate by.
    fn compare(&self, how: &str, orders: usize, mut derivative: impl FnMut(&[usize]) -> Vec<f64>) {
        let mut lists = vec![Vec::new()];
        for (order, want) in self.derivatives.iter().enumerate().take(orders) {
            let got: Vec<_> = lists.iter().flat_map(|by| derivative(by)).collect();
            let largest = want.iter().fold(0.0, |largest, entry| entry.abs().max(largest));
            assert_eq!(got.len(), want.len());
            for (&got, &want) in got.iter().zip(want) {
                let what = format!("{how}, order {order}, {:?} at {:?}", self.given, self.point);
                close(&what, got, want, TOLERANCE * largest);
            }
            let longer = |by: Vec<usize>| {
                (by.last().copied().unwrap_or(0)..self.point.len()).map(move |k| [&by[..], &[k]].concat())
            };
            lists = lists.into_iter().flat_map(longer).collect();
        }
    }

    pub fn check_plain(&self, values: Vec<f64>) {
        self.compare("f64", 1, |_| values.clone());
    }

    /// The function takes what is given, and then the point.
    pub fn check_on_duals(&self, function: impl Fn(&[HyperHyperDual64]) -> Vec<HyperHyperDual64>) {
        self.compare("num-dual", 4, |by| {
            let seeded = |(k, &x)| {
                let [a, b, c] = [0, 1, 2].map(|seed| f64::from(by.get(seed) == Some(&k)));
                HyperHyperDual64::new(x, a, b, c, 0.0, 0.0, 0.0, 0.0)
            };
            let given = self.given.iter().map(|&number| HyperHyperDual64::from(number));
            let results = function(&given.chain(self.point.iter().enumerate().map(seeded)).collect::<Vec<_>>());
            results.iter().map(|f| [f.re, f.eps1, f.eps1eps2, f.eps1eps2eps3][by.len()]).collect()
        });
    }

    /// The derivatives that the macro would take. The function takes what is given, and then the point.
    pub fn check_in_graph(&self, function: impl for<'g> Fn(&[Symbolic<'g>]) -> Vec<Symbolic<'g>>) {
        let graph = RefCell::new(Graph::new());
        let variables =
            (0..self.given.len()).map(Variable::Parameter).chain((0..self.point.len()).map(Variable::Position));
        let results = function(&variables.map(|own| Symbolic::new(&graph, |g| g.variable(own))).collect::<Vec<_>>());
        self.compare("graph", 4, |by| {
            let (graph, mut roots) = (&mut *graph.borrow_mut(), Vec::new());
            for result in &results {
                let value = result.to_node(graph);
                roots.push((by.iter().fold(value, |id, &k| graph.derivative(id, Variable::Position(k))), 0));
            }
            let inputs = Inputs { input: &|k| self.point[k], slots: &self.given, ..Inputs::unset() };
            inputs.evaluate_outputs(&from_graph(graph, roots, &[], &mut |_, _| None)).to_vec()
        });
    }

    /// Each potential has one component as its φ. A short step of a thawed packet at rest shows two derivatives.
    pub fn check_in_blocks<const D: usize>(&self, how: &str, components: &[impl Potential<D>]) -> Checked {
        const STEP: f64 = 1e-150;
        let start = Packet::coherent(1e-100, std::array::from_fn::<_, D, _>(|k| self.point[k]), [0.0; D])?;
        let mut results = Vec::new();
        for potential in components {
            let thawed = potential.averaged(Averaging::Centre);
            results.push((
                thawed.potential_energy(&start)?,
                Simulation::new(&thawed, Mrk4::new(1.0)).evolve(&start, STEP)?,
            ));
        }
        self.compare(how, 3, |by| {
            let derivative = |(value, end): &(f64, Packet<D>)| match *by {
                [] => *value,
                [k] => -end.momentum()[k] / STEP,
                _ => -end.hagedorn_p()[(by[0], by[1])].re / STEP,
            };
            results.iter().map(derivative).collect()
        });
        Ok(())
    }
}

/// Two spellings of one potential give the same energy, error rate and packet: by each method, and on lanes.
pub fn same_runs<const D: usize>(
    new: &impl Potential<D>,
    known: &impl Potential<D>,
    start: &Packet<D>,
    t: f64,
) -> Checked {
    close("energy", new.energy(start)?, known.energy(start)?, 1e-10);
    close("error rate", new.error_rate(start)? / known.error_rate(start)?, 1.0, 1e-2);
    let want = Simulation::new(known, Adaptive::new(1e-11)).evolve(start, t)?;
    let check = |what: &str, got: Packet<D>, tolerance: f64| {
        let centres = (got.position() - want.position()).norm() + (got.momentum() - want.momentum()).norm();
        close(what, centres + (got.hagedorn_q() - want.hagedorn_q()).norm(), 0.0, tolerance);
    };
    let fixed = Simulation::new(new, Mrk4::new(t / 100.0));
    check("adaptive", Simulation::new(new, Adaptive::new(1e-11)).evolve(start, t)?, 1e-7);
    check("mRK4", fixed.evolve(start, t)?, 1e-7);
    check("lanes", fixed.evolve_all(&vec![start.clone(); 5], t).remove(4)?, 1e-7);
    check("Boris", Simulation::new(new, Boris::new(t / 400.0)).evolve(start, t)?, 1e-5);
    check("symplectic", Simulation::new(new, Symplectic::new(6, t / 20.0)).evolve(start, t)?, 1e-7);
    Ok(())
}
