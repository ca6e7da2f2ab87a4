//! Prints expressions as data, which the runtime interprets.

use std::cell::RefCell;
use std::collections::HashMap;

use gwp_symbolic::average::Gauges;
use gwp_symbolic::graph::{Graph, Id, Node, Variable};
use gwp_symbolic::model::Sides;

use super::body::literal;

/// The number of the input that a node is, if it is one.
pub type Inputs<'a> = &'a mut dyn FnMut(&Graph, Id) -> Option<usize>;

pub fn print(graph: &Graph, outputs: &[Id], inputs: Inputs<'_>) -> String {
    if outputs.is_empty() {
        return "Tape::EMPTY".to_owned();
    }
    let inputs = RefCell::new(inputs);
    let input = |id| if graph.as_constant(id).is_some() { None } else { inputs.borrow_mut()(graph, id) };
    let (mut ops, mut places) = (Vec::new(), HashMap::new());
    for id in graph.reachable(outputs.iter().copied(), |id| input(id).is_none()) {
        let at = |operand: Id| -> usize { places[&operand] };
        let op = match (input(id), graph.node(id)) {
            (Some(k), _) => format!("Op::Input({k})"),
            (_, &Node::Constant(bits)) => format!("Op::Literal({})", literal(f64::from_bits(bits))),
            (_, &Node::Add(a, b)) => format!("Op::Add({}, {})", at(a), at(b)),
            (_, &Node::Mul(a, b)) => format!("Op::Mul({}, {})", at(a), at(b)),
            (_, &Node::Div(a, b)) => format!("Op::Div({}, {})", at(a), at(b)),
            (_, &Node::MulAdd(a, b, c)) => format!("Op::MulAdd({}, {}, {})", at(a), at(b), at(c)),
            (_, &Node::Recip(a)) => format!("Op::Recip({})", at(a)),
            (_, &Node::Powi(a, n)) => {
                ops.push(format!("Op::Literal({n}.0)"));
                format!("Op::Pow({}, {})", at(a), ops.len() - 1)
            }
            (_, &Node::Powf(a, b)) => format!("Op::Pow({}, {})", at(a), at(b)),
            (_, &Node::Atan2(y, x)) => format!("Op::Atan2({}, {})", at(y), at(x)),
            (_, &Node::Call(f, a)) => format!("Op::Call(Function::{f:?}, {})", at(a)),
            (_, &Node::Gate { flag, value }) => format!("Op::Gate({}, {})", at(flag), at(value)),
            (_, &Node::Share(a, b)) => format!("Op::Share({}, {})", at(a), at(b)),
            (_, Node::Outside { call, arguments, by }) => {
                format!("Op::Outside({call}, &{:?}, &{by:?})", arguments.iter().map(|&a| at(a)).collect::<Vec<_>>())
            }
            _ => unreachable!("variables and what only kernels hold are inputs"),
        };
        places.insert(id, ops.len());
        ops.push(op);
    }
    let outputs: Vec<_> = outputs.iter().map(|id| places[id]).collect();
    format!("Tape {{ ops: &[{}], outputs: &{outputs:?} }}", ops.join(", "))
}

pub fn gauges(graph: &Graph, gauges: &Gauges, inputs: Inputs<'_>) -> String {
    if gauges.is_empty() {
        return "Gauges::NONE".to_owned();
    }
    let (ids, kinds): (Vec<_>, Vec<_>) = gauges.iter().map(|&(id, kind)| (id, format!("Gauge::{kind:?}"))).unzip();
    format!("Gauges {{ tape: {}, kinds: &[{}] }}", print(graph, &ids, inputs), kinds.join(", "))
}

/// The sides keep their order of operations, so that they round as they do in `bind`.
pub fn switches(graph: &mut Graph, switches: &[Sides]) -> String {
    if switches.is_empty() {
        return "Switches::NONE".to_owned();
    }
    let mut outputs = Vec::new();
    let mut side = |side: Option<Id>| {
        let Some(id) = side else { return "::core::option::Option::None".to_owned() };
        outputs.extend([id, graph.derivative(id, Variable::Time)]);
        format!("::core::option::Option::Some({})", outputs.len() - 2)
    };
    let sides: String = switches.iter().map(|&[u, v]| format!("[{}, {}],", side(u), side(v))).collect();
    let tape = print(graph, &outputs, &mut |graph, id| match *graph.node(id) {
        Node::Variable(Variable::Time) => Some(0),
        Node::Variable(Variable::Parameter(slot)) => Some(1 + slot),
        _ => None,
    });
    format!("Switches {{ tape: {tape}, sides: &[{sides}] }}")
}
