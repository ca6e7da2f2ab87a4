//! A potential between two switches, as a graph whose only variables are x and t.

use std::cell::RefCell;

use gwp_symbolic::graph::{Function, Graph, Id, Variable};
use gwp_symbolic::tape::{Inputs, Number, Op, PooledVec, Symbolic, from_graph};
use gwp_symbolic::terms::{DirectionIndex, DirectionTable};
use rustc_hash::FxHashMap;

use super::SimdProgram;
use crate::parameters::Parameters;

/// An affine function of x, at one time.
#[derive(Clone, Default)]
pub(crate) struct AffineFunction {
    /// The coordinates, rising, and their factors.
    pub entries: Vec<(usize, f64)>,
    /// Its value at the point of the last update.
    pub value: f64,
}

pub(crate) struct PotentialGraph {
    pub graph: Graph,
    pub directions: DirectionTable,
    /// The outputs of the tape that it was made from.
    pub roots: Vec<Id>,
    pub forms: Vec<AffineFunction>,
    places: FxHashMap<Id, usize>,
    /// The numbers of the forms that change, each with its form and its entry, and the tape that computes the first so
    /// many.
    changing: Vec<(Id, usize, Option<usize>)>,
    tape: (Vec<Op>, usize),
}

impl PotentialGraph {
    /// The expression of one of a potential's tapes, in so many dimensions.
    pub fn of(parameters: &Parameters<'_>, ops: &[Op], dim: usize) -> Self {
        let mut graph = Graph::new();
        let (directions, (roots, forms, places, changing, tape)) =
            (DirectionTable::new(&mut graph, &[]), Default::default());
        let mut new = Self { graph, directions, roots, forms, places, changing, tape };
        new.roots = new.add_tape(parameters, ops, dim).into_iter().map(|output| output.1).collect();
        new
    }

    /// The outputs of a further tape, with their labels. A record takes the place of its call, unless it is opaque.
    pub fn add_tape(&mut self, parameters: &Parameters<'_>, ops: &[Op], dim: usize) -> Vec<(usize, Id)> {
        let (graph, mut outputs) = (RefCell::new(std::mem::take(&mut self.graph)), Vec::new());
        let variable = |variable| Symbolic::new(&graph, |graph| graph.variable(variable));
        let input = &|i| if i < dim { variable(Variable::Position(i)) } else { Symbolic::Constant(0.0) };
        let outside = &|call, arguments: &[_], _: &_| {
            let last = arguments.last().map(|&last: &Symbolic<'_>| last.static_value());
            let mut result = Symbolic::Constant(0.0);
            match parameters.cached_record(call, last.as_slice()) {
                None => {}
                Some(record) if record.is_opaque() => {
                    result = Symbolic::new(&graph, |graph| {
                        let arguments = arguments.iter().map(|argument| argument.to_node(graph)).collect();
                        graph.user_function_call(call, arguments)
                    });
                }
                Some(record) => Inputs { input: &|k| arguments[k], ..Inputs::unset() }.run_with_workspace(
                    &record.ops,
                    &mut Vec::new(),
                    &mut |_, value| result = value,
                ),
            }
            result
        };
        let inputs = Inputs { input, time: variable(Variable::Time), outside, ..Inputs::unset() };
        parameters.run_tape(ops, inputs, &mut Vec::new(), &mut |label, value| {
            outputs.push((label, value.to_node(&mut graph.borrow_mut())))
        });
        self.graph = graph.take();
        if ops.iter().any(|op| matches!(op, Op::Call(Function::Acos, _))) {
            let smooth = self.graph.smooth_even_angle_powers(&Vec::from_iter(outputs.iter().map(|output| output.1)));
            outputs.iter_mut().zip(smooth).for_each(|(output, smooth)| output.1 = smooth);
        }
        outputs
    }

    /// The program with the row of each root as an output, and the form that each of its inputs is.
    pub fn compile_program(&mut self, roots: impl IntoIterator<Item = (Id, usize)>) -> (SimdProgram, Vec<usize>) {
        let (mut inputs, mut places) = (Vec::new(), FxHashMap::default());
        let ops = from_graph(&self.graph, roots, &[], &mut |graph, id| {
            (graph.degree_in_x(id) <= 1).then(|| {
                *places.entry(id).or_insert_with(|| {
                    inputs.push(id);
                    inputs.len() - 1
                })
            })
        });
        (SimdProgram::new(ops), inputs.into_iter().map(|id| self.intern_affine_form(id)).collect())
    }

    /// The number of the form that an affine expression is.
    pub fn intern_affine_form(&mut self, affine: Id) -> usize {
        if let Some(&known) = self.places.get(&affine) {
            return known;
        }
        let form = match self.directions.slope_and_direction(&mut self.graph, affine) {
            Some((slope, direction)) => self.add_linear_form(slope, direction),
            None => {
                self.forms.push(AffineFunction::default());
                self.forms.len() - 1
            }
        };
        self.changing.push((affine, form, None));
        self.places.insert(affine, form);
        form
    }

    /// The number of a new form for a multiple of a direction. It has no value.
    pub fn add_linear_form(&mut self, slope: Id, direction: DirectionIndex) -> usize {
        let (place, mut form) = (self.forms.len(), AffineFunction::default());
        for (k, (&i, &entry)) in self.directions.form(direction).iter().enumerate() {
            let entry = self.graph.mul(slope, entry);
            form.entries.push((i, self.graph.as_constant(entry).unwrap_or(0.0)));
            self.changing.extend(self.graph.as_constant(entry).is_none().then_some((entry, place, Some(k))));
        }
        self.forms.push(form);
        place
    }

    /// Brings the forms to a point, and to a time within the `window` in which the parameters hold.
    pub fn update_forms(&mut self, parameters: &Parameters<'_>, x: &[f64], t: f64, [earliest, latest]: [f64; 2]) {
        let Self { graph, forms, changing, tape, .. } = self;
        if tape.1 != changing.len() {
            *tape =
                (from_graph(graph, changing.iter().map(|own| own.0).zip(0..), &[], &mut |_, _| None), changing.len());
        }
        // A ramp may end at the edge of a function's domain, and the order of operations here is not the user's.
        let (t, middle) = (t.clamp(earliest, latest), earliest.midpoint(latest));
        let nudge = (8.0 * f64::EPSILON * earliest.abs().max(latest.abs())).min((middle - t).abs());
        for time in [t, t + nudge.copysign(middle - t)] {
            let (outside, mut is_defined) = (&|call, at: &[f64], _: &_| parameters.value(call, at), true);
            Inputs { input: &|i| x[i], time, outside, ..Inputs::unset() }.run_with_workspace(
                &tape.0,
                &mut PooledVec::new(),
                &mut |k, value| {
                    let (_, form, entry) = changing[k];
                    let AffineFunction { entries, value: own } = &mut forms[form];
                    *entry.map_or(own, |entry| &mut entries[entry].1) = value;
                    is_defined &= !value.is_nan();
                },
            );
            if is_defined {
                break;
            }
        }
    }
}
