//! Records of outside functions. They are generic over their numbers, so a number that notes its operations turns one
//! into a tape.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use gwp_symbolic::graph::{Graph, Id, Variable};
use gwp_symbolic::indicator::{self, IndicatorKind};
use gwp_symbolic::tape::{Inputs, Op, PooledVec, Symbolic, from_graph};

use super::Parameters;
use super::dual::SeededPoint;
use super::jet::{RECORDING, RecordOpacity, mode};
use super::map_call::MapCall;

/// Each by its arguments.
pub(super) type DerivativeIndexLists = &'static [&'static [usize]];

pub(crate) struct RecordedFunction {
    /// Its inputs are the arguments, and its one output is the result. A plain waveform has none.
    pub ops: Vec<Op>,
    pub opacity: RecordOpacity,
    /// Present if its opacity is that of a map.
    pub map: Option<MapCall>,
    indicators: OnceCell<Vec<Op>>,
    pub(super) digest: OnceCell<u64>,
    /// For each list of derivatives that a kernel has wanted, their tape.
    pub(super) derivatives: RefCell<Vec<(DerivativeIndexLists, Rc<[Op]>)>>,
}

impl RecordedFunction {
    pub fn is_opaque(&self) -> bool {
        self.opacity != RecordOpacity::Clear
    }

    /// Its value, if it depends on no argument.
    pub fn constant(&self) -> Option<f64> {
        if let ([Op::Literal(value), _], RecordOpacity::Clear) = (&self.ops[..], self.opacity) {
            Some(*value)
        } else {
            None
        }
    }

    /// Its result as a function of the position, whose coordinates are the arguments.
    pub(super) fn result_in_graph(&self, graph: &RefCell<Graph>) -> Id {
        let (input, mut result) =
            (&|k| Symbolic::new(graph, |graph| graph.variable(Variable::Position(k))), Symbolic::Constant(0.0));
        Inputs { input, ..Inputs::unset() }
            .run_with_workspace(&self.ops, &mut Vec::new(), &mut |_, value| result = value);
        result.to_node(&mut graph.borrow_mut())
    }

    /// The indicators of the function, labelled by their kind, and last its result.
    pub fn indicator_tape(&self) -> &[Op] {
        self.indicators.get_or_init(|| {
            let is_function = |op: &Op| !matches!(op, Op::Input(_) | Op::Literal(_) | Op::Add(..) | Op::AddScaled(..));
            let mut functions = self.ops.iter().filter(|op| is_function(op));
            if self.is_opaque() && functions.all(|op| matches!(op, Op::Mul(..) | Op::Scale(..) | Op::Output(..))) {
                return Vec::new();
            }
            let graph = RefCell::new(Graph::new());
            let (result, graph) = (self.result_in_graph(&graph), &mut *graph.borrow_mut());
            let mut roots = indicator::find_indicators(graph, &[result], &[], |dependence| dependence.position);
            roots.push((result, IndicatorKind::Call));
            from_graph(graph, roots.into_iter().map(|(id, kind)| (id, kind as usize)), &[], &mut |_, _| None)
        })
    }
}

impl Parameters<'_> {
    /// The latest record of a call. Only the last of its `arguments` matters, and only in a loop.
    pub(crate) fn cached_record(&self, call: usize, arguments: &[f64]) -> Option<Rc<RecordedFunction>> {
        self.calls[call].call_for_round(arguments)?.record.borrow().clone()
    }

    /// The opacity of a call. In a loop it is that of the first round that hides anything.
    pub(crate) fn opacity(&self, call: usize) -> RecordOpacity {
        let mut opacities = self.calls[call].all.iter().filter_map(|own| Some(own.record.borrow().as_ref()?.opacity));
        opacities.find(|&own| own != RecordOpacity::Clear).unwrap_or_default()
    }

    /// The record of a call, unless that is in a branch that is not taken. An opaque one is made anew if it is `stale`.
    pub(crate) fn record_call(&self, call: usize, arguments: &[f64], stale: bool) -> Option<Rc<RecordedFunction>> {
        let (own, known) = (self.calls[call].call_for_round(arguments)?, self.cached_record(call, arguments));
        if known.as_ref().is_some_and(|known| !(stale && known.opacity == RecordOpacity::Branches) || own.is_f64_only())
        {
            return known;
        }
        let outer =
            RECORDING.replace((Vec::from_iter((0..arguments.len() as u32).map(Op::Input)), RecordOpacity::Clear));
        let point = SeededPoint::new(arguments, mode::RECORDED);
        let (result, mut maps) =
            MapCall::collect_during(|| (!own.is_f64_only()).then(|| self.call_catching_panics(call, &point)).flatten());
        let (mut ops, opacity) = RECORDING.replace(outer);
        match (result, ops.last()) {
            (None, _) => ops.clear(),
            (_, Some(Op::Output(..))) => {}
            (Some([constant, ..]), _) => (ops, maps) = (vec![Op::Literal(constant), Op::Output(0, 0)], Vec::new()),
        }
        let has_maps = !maps.is_empty();
        let own_arguments = arguments.len() as u32 - u32::from(self.calls[call].is_in_loop);
        let map =
            MapCall::find_as_whole_function(maps, &ops, own_arguments).filter(|_| opacity == RecordOpacity::Clear);
        let opacity = match opacity {
            _ if map.is_some() => RecordOpacity::Map,
            // A map within another function picks its cell as any table does.
            _ if result.is_none() || has_maps && opacity == RecordOpacity::Clear => RecordOpacity::Branches,
            _ => opacity,
        };
        let (known, (indicators, digest, derivatives)) = (known.filter(|known| known.ops == ops), Default::default());
        let new = || Rc::new(RecordedFunction { ops, opacity, map, indicators, digest, derivatives });
        Some(own.record.borrow_mut().insert(known.unwrap_or_else(new)).clone())
    }

    /// Visits each call with its arguments at a point. A call with NaN among them is not made.
    pub(crate) fn visit_calls(&self, x: &dyn Fn(usize) -> f64, time: f64, visit: &dyn Fn(usize, &[f64])) {
        let outside = &|call, arguments: &[f64], _: &_| {
            visit(call, arguments);
            let is_defined = !arguments.iter().any(|argument| argument.is_nan());
            is_defined.then(|| self.try_value(call, arguments)).flatten().unwrap_or(f64::NAN)
        };
        self.run_tape(
            &self.tapes.calls,
            Inputs { input: x, time, outside, ..Inputs::unset() },
            &mut PooledVec::new(),
            &mut |_, _| {},
        );
    }

    /// Records each call at a point, and notes what the records may hide.
    pub(crate) fn record_calls(&mut self, dim: usize, x: &dyn Fn(usize) -> f64, time: f64) {
        if self.tapes.calls.is_empty() {
            return;
        }
        // An index that is out of range belongs to a branch that is not taken.
        self.visit_calls(&|i| if i < dim { x(i) } else { 0.0 }, time, &|call, arguments| {
            drop(self.record_call(call, arguments, false))
        });
        for call in self.calls.iter().flat_map(|calls| &calls.all).filter(|call| !call.is_f64_only()) {
            let Some(record) = &*call.record.borrow() else { continue };
            self.has_branches |= record.opacity == RecordOpacity::Branches && call.waveform.is_none();
            self.has_maps |= record.opacity == RecordOpacity::Map;
            self.has_black_boxes |= record.opacity == RecordOpacity::BlackBox;
            self.has_cuts |= record.ops.iter().any(|op| matches!(op, Op::Atan2(..))) && call.waveform.is_none();
        }
    }
}
