//! The graph of a potential as the macro prints it, and the tapes that are made of it once for each type.

use gwp_symbolic::graph::{Dependence, Id, Node, Variable};
use gwp_symbolic::indicator::{self, IndicatorKind};
use gwp_symbolic::model::RuntimeLoop;
use gwp_symbolic::tape::{
    Inputs, Number, Op, Pooled, PooledVec, Rounded, Tape, from_graph, from_graph_with_features, to_graph,
};

use super::{Calls, Parameters};

/// A loop of `bind`: its text, the loop around it, the slot of its round, and the slots that each round fills.
type LoopData = (&'static str, Option<usize>, usize, &'static [usize]);

/// A potential as it was written.
#[derive(Debug, Default)]
pub struct GraphData {
    /// Its outputs are the `fields`, the `matrix`, the `waveform_parts`, the terms with `names`, and the `sides` that
    /// depend on t.
    pub ops: Tape,
    /// The number of outputs for φ and the components of A.
    pub fields: usize,
    /// The number of outputs for the entries of φ: 2N² for a matrix, and none for a scalar.
    pub matrix: usize,
    /// The number of outputs that only tell where waveforms have narrow features.
    pub waveform_parts: usize,
    /// The user's words for the terms that are no polynomials.
    pub names: &'static [&'static str],
    /// For each condition on t, whether each of its sides depends on t.
    pub sides: &'static [[bool; 2]],
    /// The loops that stay loops.
    pub loops: &'static [LoopData],
    /// The user's code may round so many times worse, since like terms that nearly cancel are merged here.
    pub cancellation: f64,
}

/// One tape for each question about a potential. Their inputs are the user's coordinates.
#[derive(Debug)]
pub struct Tapes {
    /// φ, and then the components of A unless that is zero. For a matrix, φ is here the mean of its diagonal.
    pub(crate) fields: Vec<Op>,
    /// N, the rows of φ.
    pub(crate) components: usize,
    /// Output 2(Ni + j) is Re φᵢⱼ, and the next Im φᵢⱼ. It is empty for a scalar.
    pub(crate) matrix: Vec<Op>,
    /// The indicators of narrow features, labelled by their kind; and the same with the phases of waves.
    pub(crate) indicators: Vec<Op>,
    pub(crate) with_phases: Vec<Op>,
    /// The calls of outside functions.
    pub(crate) calls: Vec<Op>,
    /// The terms, labelled by the places of their names.
    pub(crate) terms: Vec<Op>,
    /// The value and the rate of each side of a condition, and for each condition the first output of each side.
    pub(crate) switches: Vec<Op>,
    pub(crate) sides: Vec<[Option<usize>; 2]>,
    pub(crate) has_cuts: bool,
    /// No cut is crossed while these keep their signs. There are none where an outside function may have a cut.
    pub(crate) cut_ordinates: Option<Vec<Op>>,
    /// Whether a call has an argument of t alone.
    pub(crate) has_timed_calls: bool,
    pub(crate) loops: Vec<RuntimeLoop>,
    pub(crate) data: GraphData,
}

impl Tapes {
    /// Makes them.
    pub fn load(data: GraphData) -> Self {
        let (mut graph, outputs) = to_graph(data.ops);
        let own = |&(text, outer, round, slots): &LoopData| RuntimeLoop {
            text: text.into(),
            outer,
            round,
            slots: slots.into(),
        };
        let loops: Vec<_> = data.loops.iter().map(own).collect();
        let (roots, rest) = outputs.split_at(data.fields + data.matrix + data.waveform_parts);
        let (values, (terms, sides)) = (&roots[..data.fields + data.matrix], rest.split_at(data.names.len()));
        let (fields, matrix) = values.split_at(data.fields);

        let varies = |dependence: Dependence| !dependence.is_static();
        let mut indicators = indicator::find_indicators(&mut graph, roots, &loops, varies);
        let mut calls = graph.varying_nodes(values.iter().copied(), varies);
        calls.retain(|&id| matches!(graph.node(id), Node::Outside { .. }));
        // A waveform runs on dual numbers only in A, so no other can be recorded.
        let in_a = graph.varying_nodes(fields.iter().skip(1).copied(), varies);
        indicators
            .retain(|&(id, kind)| kind != IndicatorKind::Call || graph.dependence(id).position || in_a.contains(&id));
        let is_timed = |dependence: Dependence| dependence.time && !dependence.position;
        let has_timed_calls =
            calls.iter().flat_map(|&id| graph.node(id).operands()).any(|id| is_timed(graph.dependence(id)));
        let with_rates: Vec<_> =
            sides.iter().flat_map(|&side| [side, graph.derivative(side, Variable::Time)]).collect();

        let tape = |roots: &[Id], loops: &[RuntimeLoop]| {
            from_graph_with_features(&graph, roots.iter().copied().zip(0..), loops, &mut |_, _| None)
        };
        let of_kinds = |unwanted: Option<IndicatorKind>| {
            let roots = indicators.iter().filter(|own| Some(own.1) != unwanted).map(|&(id, kind)| (id, kind as usize));
            from_graph(&graph, roots, &loops, &mut |_, _| None)
        };
        let cut_ordinates =
            indicator::atan2_ordinates(&graph, &indicators).into_iter().map(|id| (id, IndicatorKind::Base as usize));
        let mut firsts = (0..).step_by(2);
        Self {
            fields: tape(fields, &loops),
            components: (matrix.len() / 2).isqrt().max(1),
            matrix: tape(matrix, &loops),
            indicators: of_kinds(Some(IndicatorKind::Phase)),
            with_phases: of_kinds(None),
            calls: tape(&calls, &loops),
            terms: tape(terms, &loops),
            switches: tape(&with_rates, &[]),
            sides: data.sides.iter().map(|sides| sides.map(|is_timed| is_timed.then(|| firsts.next())?)).collect(),
            has_cuts: indicators.iter().any(|own| own.1 == IndicatorKind::Cut),
            cut_ordinates: (!calls.iter().any(|&id| graph.dependence(id).position))
                .then(|| from_graph(&graph, cut_ordinates, &loops, &mut |_, _| None)),
            has_timed_calls,
            loops,
            data,
        }
    }
}

impl Parameters<'_> {
    /// Runs a tape with these slots and rounds.
    #[inline]
    pub(crate) fn run_tape<N: Number>(
        &self,
        ops: &[Op],
        inputs: Inputs<'_, N>,
        values: &mut Vec<N>,
        output: &mut dyn FnMut(usize, N),
    ) {
        self.with_inputs(inputs, |inputs| inputs.run_with_workspace(ops, values, output));
    }

    pub(crate) fn tape_outputs<N: Number + Pooled>(&self, ops: &[Op], inputs: Inputs<'_, N>) -> PooledVec<N> {
        self.with_inputs(inputs, |inputs| inputs.evaluate_outputs(ops))
    }

    #[inline]
    fn with_inputs<N: Number, T>(&self, inputs: Inputs<'_, N>, work: impl FnOnce(Inputs<'_, N>) -> T) -> T {
        let rounds =
            &|number: usize, outer| (self.rounds[number].rounds_within(outer), self.rounds[number].all_slots());
        let Inputs { input, time, outside, saturation, .. } = inputs;
        work(Inputs { input, time, outside, saturation, slots: &self.slots, rounds })
    }

    /// φ and A at a point.
    pub(crate) fn fields_at(&self, x: &[f64], time: f64) -> PooledVec<f64> {
        self.outputs_at(&self.tapes.fields, x, time)
    }

    /// An index that is out of range belongs to a branch that is not taken.
    pub(crate) fn outputs_at(&self, ops: &[Op], x: &[f64], time: f64) -> PooledVec<f64> {
        let (input, outside) = (&|i| x.get(i).copied().unwrap_or(0.0), &|call, at: &[f64], _: &_| self.value(call, at));
        self.tape_outputs(ops, Inputs { input, time, outside, ..Inputs::unset() })
    }

    /// φ and A with bounds on their rounding.
    #[cfg(feature = "wave")]
    pub(crate) fn fields_with_rounding_bounds(&self, x: &[f64], t: f64) -> PooledVec<Rounded<false>> {
        self.outputs_with_rounding_bounds(&self.tapes.fields, x, 0.0, t)
    }

    /// The parts of the entries of a matrix φ, with bounds on their rounding.
    pub(crate) fn matrix_with_rounding_bounds(&self, x: &[f64], t: f64) -> PooledVec<Rounded<false>> {
        self.outputs_with_rounding_bounds(&self.tapes.matrix, x, 0.0, t)
    }

    /// Each coordinate is off by `blur`.
    pub(crate) fn outputs_with_rounding_bounds<const ANY_ORDER: bool>(
        &self,
        ops: &[Op],
        x: &[f64],
        blur: f64,
        t: f64,
    ) -> PooledVec<Rounded<ANY_ORDER>>
    where
        Rounded<ANY_ORDER>: Pooled,
    {
        let input = &|i| Rounded { value: x.get(i).copied().unwrap_or(0.0), error: blur };
        let outside = &|call, at: &[_], _: &_| {
            Calls(std::slice::from_ref(self)).derivative_with_rounding(call, at, &[], f64::INFINITY)
        };
        self.tape_outputs(ops, Inputs { input, time: Rounded::exact(t), outside, ..Inputs::unset() })
    }
}
