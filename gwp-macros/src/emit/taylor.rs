//! Prints a function of one variable as operations on the runtime's power series.

use std::fmt::Write;

use gwp_symbolic::average::RadialIntegrand;
use gwp_symbolic::graph::{Function, Graph, Id, Node};

use super::listing::HoistedConstants;

/// Up to here a whole power is a product, so that its base may pass through zero.
const MAX_FACTORS: u32 = 16;

/// The body of `Radial::expand`, whose argument is `_u`.
pub fn print_expand_body(graph: &mut Graph, radial: &RadialIntegrand, known: &mut HoistedConstants) -> String {
    let series = match radial.plain_power {
        Some([value, beta]) => Some(format!("_u.power_from(_c[{}], _c[{}])", known.intern(value), known.intern(beta))),
        None => taylor_statements(graph, radial.profile[0], known),
    };
    series.map_or("::core::option::Option::None".to_owned(), |series| format!("::core::option::Option::Some({series})"))
}

/// `None` if there is a function with no series.
fn taylor_statements(graph: &mut Graph, profile: Id, known: &mut HoistedConstants) -> Option<String> {
    let (mut code, ids) = (String::new(), graph.varying_nodes([profile], |dependence| dependence.position));
    let place = |id| ids.binary_search(&id).ok();
    for (step, &id) in ids.iter().enumerate() {
        let mut with_number =
            |a, method, number| Some(format!("_u{}.{method}(_c[{}])", place(a)?, known.intern(number)));
        let mut either = |a, b, [by_series, by_number]: [_; 2]| match (place(a), place(b)) {
            (Some(a), Some(b)) => Some(format!("_u{a}.{by_series}(_u{b})")),
            (Some(_), None) => with_number(a, by_number, b),
            _ => with_number(b, by_number, a),
        };
        let value = match *graph.node(id) {
            Node::Variable(_) => "_u".to_owned(),
            Node::Add(a, b) => either(a, b, ["plus", "shifted"])?,
            Node::Mul(a, b) => either(a, b, ["times", "scaled"])?,
            Node::Recip(a) => format!("_u{}.recip()", place(a)?),
            Node::Powi(a, n @ ..=MAX_FACTORS) => format!("_u{}.powi({n})", place(a)?),
            Node::Powi(a, n) => with_number(a, "powf", graph.constant(n.into()))?,
            Node::Powf(a, n) => with_number(a, "powf", n)?,
            Node::Gate { flag, value } => with_number(value, "gated", flag)?,
            Node::Call(f @ (Function::Sqrt | Function::Exp | Function::Ln), a) => {
                format!("_u{}.{}()", place(a)?, f.name())
            }
            _ => return None,
        };
        let _ = write!(code, "let _u{step} = {value};");
    }
    Some(format!("{{ {code} _u{} }}", place(profile)?))
}
